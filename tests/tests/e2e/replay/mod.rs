//! Replays and single solves.

mod caps;
mod causality;
mod commands;
mod events;
mod failures;
mod manual;
mod public_data;
mod results;
mod resume;
mod settlement;
mod solve;
mod sweep;
pub(crate) mod synthetic;
mod varying;
