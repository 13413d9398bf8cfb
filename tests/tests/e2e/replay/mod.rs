//! Replays and single solves.

mod caps;
mod causality;
mod commands;
mod events;
mod failures;
mod public_data;
mod results;
mod solve;
pub(crate) mod synthetic;
mod varying;
