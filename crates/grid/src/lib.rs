//! The power-system model and its shift factors.
//!
//! Assets refer to each other by position in the [`System`]'s lists. [`System::validate`] checks those
//! references and every number; the rest of Headroom relies on a system having passed it, and then
//! [`System::normalise`].

mod cost;
mod fuel;
mod input;
mod network;
mod online_floor;
mod reliability;
mod restriction;
mod steps;
mod system;
mod tie;
mod time;
mod unit;
mod validate;
mod variation;

pub use cost::{CostCurve, CostPoint};
pub use fuel::{Fuel, FuelUse, HeatPoint, StartHeat};
pub use input::{Input, Key};
pub use network::{Network, NetworkError};
pub use online_floor::{OnlineFloor, UnitWeight};
pub use reliability::Reliability;
pub use restriction::{Asset, Restriction, RestrictionKind};
pub use steps::{ALWAYS, Step, Steps};
pub use system::{
    Bus, BusShare, Case, Direction, FlexibleLoad, Interface, InterfaceLine, Line, Link, Quantity, ReserveKind,
    ReserveProduct, Site, SiteProfile, Storage, System,
};
pub use tie::Tie;
pub use time::{Horizon, Profile, floor_to_step, hours, minutes};
pub use unit::{EnergyBudget, StartCost, Technology, Unit, UnitState};
pub use validate::{Fault, Faults, MAX_SITES, MAX_STEPS, MAX_UNITS};
pub use variation::{Timeline, Variations};
