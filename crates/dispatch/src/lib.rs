//! Commitment and dispatch formulations, solvers, prices and the schedule checker.
//!
//! [`solve_case`] makes one deterministic solve. The rolling loop is a [`Ledger`], which remembers plans and
//! measurements and says which stages are due, and a [`Solver`], which turns a [`Task`] into a [`Schedule`].

mod alarm;
mod assemble;
mod band;
mod budget;
pub mod check;
mod event;
mod fleet;
mod formulation;
mod hindsight;
mod initial_conditions;
mod lower_bound;
mod measurement;
mod participation;
mod policy;
mod problem;
mod reasons;
mod rolling;
mod room;
mod schedule;
mod settings;
mod single;
mod solver;
mod table;
mod topology;
mod uncertainty;

pub use alarm::{Alarm, AlarmKind, AlarmReview};
pub use event::{Bulletin, Event, EventKind, OutOfService, SuspectReading};
pub use hindsight::MeasuredInterval;
pub use lower_bound::lower_bound;
pub use measurement::{Measurement, StorageReading, UnitReading};
pub use policy::RiskTreatment;
pub use reasons::{MarginalOffer, PriceSplit, PricedConstraint, Reasons, Switch, SwitchReason};
pub use rolling::{CapExperiment, Ledger, Solver, Task};
pub use schedule::{
    BusSchedule, Costs, Fan, FlowSchedule, LargestLoss, LineRisk, LineSchedule, Margin, MarginKind,
    OnlineFloorSchedule, ProductSchedule, Risk, Schedule, Shortfall, SiteSchedule, SolveStatus, Stage, StorageSchedule,
    UnitSchedule,
};
pub use settings::{
    Forecast, LineMarginRule, Notices, Policy, Prices, RiskLevels, Settings, SettingsError, Shares, StageSettings,
    Tuning,
};
pub use single::{CaseOptions, SolveError, solve_case};
pub use uncertainty::{
    CapPoint, CapQuery, CapSurrogates, CappedSum, FarmSurrogate, LatestActual, LossPoint, LossQuery, Losses, Measure,
    QuantileQuery, SiteOutlook, SumSurrogate, Tail, Target, Unavailable, Uncertainty,
};
