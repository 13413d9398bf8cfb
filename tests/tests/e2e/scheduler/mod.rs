//! The scheduler service.

pub(crate) mod alarms;
mod commands;
mod events;
mod kills;
mod live;
mod orders;
mod refusals;
pub(crate) mod rig;
mod streams;
pub(crate) mod valley;
mod what_if;
