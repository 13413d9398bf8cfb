//! Schedules.

mod detail;
mod enums;
mod read;
mod reasons;
mod totals;
mod write;

pub use detail::{schedule_first_period, schedule_summary};
pub use enums::{stage_from_proto, stage_to_proto};
pub use read::schedule_from_proto;
pub use reasons::switch_reason_name;
pub use write::schedule_to_proto;
