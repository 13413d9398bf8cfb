//! All that the scheduler remembers.

mod compact;
mod differences;
mod draft;
mod inputs;
mod loading;
mod orders;
mod published;
mod rewind;
mod run;
mod stored;

pub(crate) use self::draft::{Attribution, CheckedSchedule, Draft};
pub(crate) use self::loading::Load;
pub(crate) use self::orders::Clock;
pub(crate) use self::published::{Detail, PublishedSchedule};
pub(crate) use self::rewind::{RecentEntries, Recollection};
pub(crate) use self::run::{PerStage, Run, State};
pub(crate) use self::stored::{Ends, loaded_system, restore};
