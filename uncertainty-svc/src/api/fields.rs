//! Checks of single fields.

use std::ops::RangeInclusive;

use headroom_proto::{FieldError, time};
use tonic::Status;

use crate::time::{DAY, now};

/// The years 1900 to 2199. The history's index spans a site's times, so they must not lie aeons apart.
pub(super) const TIMES: RangeInclusive<i64> = -25_567 * DAY..=84_006 * DAY;
/// No value, weight or threshold may be larger, so that sums of squares stay far from overflow.
const LARGEST: f64 = 1e9;

/// A time that data can have. A fraction of a second is dropped if `exact` is false, and refused otherwise.
fn seconds(field: &str, value: Option<prost_types::Timestamp>, exact: bool) -> Result<i64, FieldError> {
    let instant = time::timestamp(field, value)?;
    if !TIMES.contains(&instant.as_second()) {
        return Err(FieldError::new(field, format!("{instant} is outside the years 1900 to 2199")));
    }
    if exact && instant.subsec_nanosecond() != 0 {
        return Err(FieldError::new(field, format!("{instant} is not a whole second")));
    }
    Ok(time::to_timestamp(instant).seconds)
}

pub(super) fn instant(field: &str, value: Option<prost_types::Timestamp>) -> Result<i64, FieldError> {
    seconds(field, value, true)
}

/// Rounded down, so that nothing later is known.
pub(super) fn as_of(value: Option<prost_types::Timestamp>) -> Result<i64, FieldError> {
    value.map_or_else(|| Ok(now()), |_| seconds("as_of", value, false))
}

/// Rounded up, for the same reason.
pub(super) fn issue_time(value: prost_types::Timestamp) -> Result<i64, FieldError> {
    Ok(seconds("issue_time", Some(value), false)? + i64::from(value.nanos > 0))
}

pub(super) fn duration(
    field: &str,
    value: Option<prost_types::Duration>,
    allowed: RangeInclusive<i64>,
) -> Result<i64, FieldError> {
    let length = time::duration(field, value)?;
    if length.subsec_nanos() != 0 || !allowed.contains(&length.as_secs()) {
        let [least, most] = [allowed.start(), allowed.end()].map(|limit| jiff::SignedDuration::from_secs(*limit));
        return Err(FieldError::new(field, format!("{length:#} is not whole seconds from {least:#} to {most:#}")));
    }
    Ok(length.as_secs())
}

pub(super) fn numbers(field: &str, values: &[f64]) -> Result<(), FieldError> {
    match values.iter().position(|value| value.is_nan() || value.abs() > LARGEST) {
        Some(at) => {
            Err(FieldError::new(format!("{field}[{at}]"), format!("{} is not a number within ±1e9", values[at])))
        }
        None => Ok(()),
    }
}

pub(super) fn levels(values: &[f64]) -> Result<(), FieldError> {
    match values.iter().position(|level| !(*level > 0.0 && *level < 1.0)) {
        Some(at) => {
            Err(FieldError::new(format!("levels[{at}]"), format!("{} is not strictly between 0 and 1", values[at])))
        }
        None => Ok(()),
    }
}

pub(super) fn at_most(what: &str, count: usize, limit: usize) -> Result<(), Status> {
    if count > limit {
        return Err(Status::resource_exhausted(format!("{what}: {count} is over the limit of {limit}")));
    }
    Ok(())
}

/// Places an error inside an entry of a list.
pub(super) fn within(list: &str, index: usize, status: Status) -> Status {
    Status::new(status.code(), format!("{list}[{index}]: {}", status.message()))
}

pub(super) fn to_timestamp(seconds: i64) -> prost_types::Timestamp {
    prost_types::Timestamp { seconds, nanos: 0 }
}

pub(super) fn to_duration(seconds: i64) -> prost_types::Duration {
    prost_types::Duration { seconds, nanos: 0 }
}
