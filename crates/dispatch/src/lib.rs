//! Commitment and dispatch formulations, solvers, prices and the schedule checker.
//!
//! [`solve_case`] makes one deterministic solve. The rolling loop is a [`Ledger`], which remembers plans and
//! measurements and says which stages are due, and a [`Solver`], which turns a [`Task`] into a [`Schedule`].

mod assemble;
mod budget;
pub mod check;
mod fleet;
mod formulation;
mod participation;
mod policy;
mod ramps;
mod rolling;
mod schedule;
mod settings;
mod single;
mod solver;
mod topology;
mod uncertainty;
mod window;

pub use rolling::{CapExperiment, Ledger, Measurement, Solver, StorageReading, Task, UnitReading};
pub use schedule::{
    BusSchedule, Costs, Fan, FlowSchedule, LineRisk, LineSchedule, Margin, MarginKind, ProductSchedule, Risk, Schedule,
    Shortfall, SiteSchedule, SolveStatus, Stage, StorageSchedule, UnitSchedule,
};
pub use settings::{Notices, Policy, Prices, RiskLevels, Settings, SettingsError, Shares, StageSettings, Tuning};
pub use single::{CaseOptions, SolveError, solve_case};
pub use uncertainty::{
    CapPoint, CapQuery, CapSurrogates, CappedSum, FarmSurrogate, LatestActual, LossPoint, LossQuery, Losses, Measure,
    QuantileQuery, SiteOutlook, SumSurrogate, Tail, Target, Unavailable, Uncertainty,
};
