//! The rolling loop, apart from its clock.

mod calendar;
mod fallback;
mod ledger;
mod merit_order;
mod sequel;
mod solver;
mod stages;
mod switches;
mod task;
mod urgent;

pub use ledger::Ledger;
pub use solver::{CapExperiment, Solver};
pub use task::Task;
