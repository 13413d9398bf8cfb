//! Checks an operator's changes, and makes them in a history. Stored ones take the same path.

use headroom_proto::v1::data_change::Change;
use headroom_proto::v1::{self, Voiding};
use headroom_proto::{FieldError, required};
use tonic::Status;

use super::fields::{self, at_most};
use crate::history::{Days, History};
use crate::time::{DAY, Span, now, timestamp};

const LONGEST_REASON: usize = 1000;
/// All of a span is in memory while it is voided.
const LONGEST_SPAN: i64 = 366 * DAY;

/// The audit entry of a change that is yet to be made.
pub(super) fn entry(caller: String, reason: String, change: Change) -> Result<v1::DataChange, Status> {
    at_most("bytes of reason", reason.len(), LONGEST_REASON)?;
    let time = Some(fields::to_timestamp(now()));
    Ok(v1::DataChange { time, caller, reason, change: Some(change), ..Default::default() })
}

fn span(voided: &v1::VoidedSpan) -> Result<Span, FieldError> {
    let span =
        Span { start: fields::instant("span.start", voided.start)?, end: fields::instant("span.end", voided.end)? };
    if !(1..=LONGEST_SPAN).contains(&span.length()) {
        let [start, end] = [span.start, span.end].map(timestamp);
        return Err(FieldError::new("span.end", format!("{end} is not within the 366 days after the start, {start}")));
    }
    if voided.voiding() == Voiding::Unspecified {
        return Err(FieldError::new("span.voiding", "must be actuals, forecasts or restore actuals"));
    }
    Ok(span)
}

/// Adds the days that must be in memory for [`apply`].
pub(crate) fn add_days(change: &v1::DataChange, days: &mut Days) {
    if let Some(Change::PointsVoided(voided)) = &change.change
        && let Ok(span) = span(voided)
    {
        days.add_written(span);
    }
}

/// Makes a change, and counts the values that it touched.
pub(crate) fn apply(history: &mut History, change: &v1::DataChange) -> Result<u64, Status> {
    let points = match required("change", change.change.as_ref())? {
        Change::PointsVoided(voided) => history.void(&voided.site, span(voided)?, voided.voiding())?,
        Change::RefitForced(_) => 0,
        Change::SiteRemoved(name) => history.retire(name)?.1,
        Change::SiteReset(name) => {
            let (site, points) = history.retire(name)?;
            history.register(site)?;
            points
        }
    };
    history.revision += 1;
    Ok(points)
}
