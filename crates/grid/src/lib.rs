//! The power-system model and its shift factors.
//!
//! Assets refer to each other by position in the [`System`]'s lists. [`System::validate`] checks those
//! references and every number; the rest of Headroom relies on a system having passed it.

mod cost;
mod network;
mod reliability;
mod system;
mod time;
mod unit;
mod validate;

pub use cost::{CostCurve, CostPoint};
pub use network::{Network, NetworkError};
pub use reliability::Reliability;
pub use system::{
    Asset, Bus, BusShare, Case, Direction, FlexibleLoad, Interface, InterfaceLine, Line, Link, Quantity, ReserveKind,
    ReserveProduct, Restriction, RestrictionKind, Site, SiteProfile, Storage, System,
};
pub use time::{Horizon, Profile, floor_to_step, hours, minutes};
pub use unit::{EnergyBudget, StartCost, Technology, Unit, UnitState};
pub use validate::{Fault, Faults, MAX_SITES, MAX_UNITS};
