//! When the stages fall due.

use jiff::Timestamp;

use crate::Settings;

/// The start of the next local day, once the hour for committing it has come.
pub(super) fn next_day_if_due(settings: &Settings, now: Timestamp) -> Option<Timestamp> {
    let local = now.to_zoned_datetime(settings.time_zone());
    let midnight = local.tomorrow().and_then(|tomorrow| tomorrow.start_of_day()).ok()?;
    (local.time() >= settings.day_ahead_at).then(|| midnight.timestamp())
}
