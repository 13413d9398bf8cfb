//! The scheduler service.

mod commands;
mod events;
mod inputs;
mod island_day;
mod kills;
mod live;
mod orders;
mod refusals;
mod reloading;
pub(crate) mod rig;
mod streams;
pub(crate) mod valley;
