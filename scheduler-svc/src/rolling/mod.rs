//! The rolling loop. [`runner`] runs a stage and publishes its schedule; [`wall`] and [`replay`] say when.

mod difference;
mod job;
mod leadership;
mod replay;
mod runner;
mod stage_solver;
#[cfg(test)]
pub(crate) mod tests;
mod wall;
mod what_if;

pub(crate) use self::job::{Solve, checked_message};
pub(crate) use self::leadership::lead_or_follow;
pub(crate) use self::runner::Runner;
pub(crate) use self::stage_solver::solver_thread;
pub(crate) use self::what_if::WhatIfs;
