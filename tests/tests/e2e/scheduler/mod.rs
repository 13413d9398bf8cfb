//! The scheduler service.

pub(crate) mod alarms;
mod availability;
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
mod what_if;
mod yesterday;
