//! When the stages fall due.

use jiff::{SignedDuration, Timestamp};

use crate::Settings;

/// The latest multiple of `step` at or before `time`.
pub(super) fn floor(time: Timestamp, step: SignedDuration) -> Timestamp {
    let second = time.as_second();
    Timestamp::from_second(second - second.rem_euclid(step.as_secs().max(1))).unwrap_or(time)
}

/// The start of the next local day, once the hour for committing it has come.
pub(super) fn next_day_if_due(settings: &Settings, now: Timestamp) -> Option<Timestamp> {
    let local = now.to_zoned_datetime(settings.time_zone());
    let midnight = local.tomorrow().and_then(|tomorrow| tomorrow.start_of_day()).ok()?;
    (local.time() >= settings.day_ahead_at).then(|| midnight.timestamp())
}
