//! Checked conversions between protobuf's times and jiff's.

use jiff::{SignedDuration, Timestamp};

use crate::{FieldError, required};

const NANOS_PER_SECOND: i32 = 1_000_000_000;
/// 0001-01-01 to 9000-01-01. It ends early so that adding a horizon to a time cannot overflow.
const TIMESTAMP_SECONDS: std::ops::Range<i64> = -62_135_596_800..221_845_392_000;
/// Protobuf's own limit: 10,000 years.
const MAX_DURATION_SECONDS: u64 = 315_576_000_000;

/// Reads a time that must be set.
pub fn timestamp(field: &str, value: Option<prost_types::Timestamp>) -> Result<Timestamp, FieldError> {
    let prost_types::Timestamp { seconds, nanos } = required(field, value)?;
    if !(0..NANOS_PER_SECOND).contains(&nanos) {
        return Err(FieldError::new(field, format!("nanos is {nanos}, not from 0 to 999,999,999")));
    }
    if !TIMESTAMP_SECONDS.contains(&seconds) {
        return Err(FieldError::new(field, format!("{seconds} seconds from 1970 is outside the years 1 to 8999")));
    }
    Timestamp::new(seconds, nanos).map_err(|error| FieldError::new(field, error))
}

/// Reads a time that may be absent.
pub fn optional_timestamp(field: &str, value: Option<prost_types::Timestamp>) -> Result<Option<Timestamp>, FieldError> {
    value.map(|value| timestamp(field, Some(value))).transpose()
}

/// Reads a duration that must be set. It may be negative.
pub fn duration(field: &str, value: Option<prost_types::Duration>) -> Result<SignedDuration, FieldError> {
    let prost_types::Duration { seconds, nanos } = required(field, value)?;
    if nanos.unsigned_abs() >= NANOS_PER_SECOND.unsigned_abs() || seconds.signum() * i64::from(nanos.signum()) < 0 {
        return Err(FieldError::new(field, format!("nanos is {nanos}: it must be under a second, with seconds' sign")));
    }
    if seconds.unsigned_abs() > MAX_DURATION_SECONDS {
        return Err(FieldError::new(field, format!("{seconds} seconds is over 10,000 years")));
    }
    Ok(SignedDuration::new(seconds, nanos))
}

/// Reads a duration that may be absent.
pub fn optional_duration(
    field: &str,
    value: Option<prost_types::Duration>,
) -> Result<Option<SignedDuration>, FieldError> {
    value.map(|value| duration(field, Some(value))).transpose()
}

/// Writes a time.
pub fn to_timestamp(time: Timestamp) -> prost_types::Timestamp {
    // Before 1970 jiff counts the fraction backwards; protobuf always counts it forwards.
    let (seconds, nanos) = (time.as_second(), time.subsec_nanosecond());
    prost_types::Timestamp { seconds: seconds - i64::from(nanos < 0), nanos: nanos.rem_euclid(NANOS_PER_SECOND) }
}

/// Writes a duration.
pub fn to_duration(duration: SignedDuration) -> prost_types::Duration {
    prost_types::Duration { seconds: duration.as_secs(), nanos: duration.subsec_nanos() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_agree_with_protobufs_own_reading() {
        for text in ["2020-07-06T00:05:00Z", "1969-12-31T23:59:59.25Z", "0001-01-01T00:00:00Z", "8999-12-31T23:59:59Z"]
        {
            let (ours, theirs): (Timestamp, prost_types::Timestamp) = (text.parse().unwrap(), text.parse().unwrap());
            assert_eq!(to_timestamp(ours), theirs);
            assert_eq!(timestamp("time", Some(theirs)), Ok(ours));
        }
    }

    #[test]
    fn a_bad_time_is_an_invalid_argument_that_names_its_field() {
        let bad = [(0, -1), (0, NANOS_PER_SECOND), (i64::MAX, 0), (i64::MIN, 0)];
        for value in
            bad.map(|(seconds, nanos)| Some(prost_types::Timestamp { seconds, nanos })).into_iter().chain([None])
        {
            let status = tonic::Status::from(timestamp("start", value).unwrap_err().within("runs[2]"));
            assert_eq!(status.code(), tonic::Code::InvalidArgument);
            assert!(status.message().starts_with("runs[2].start: "), "{status}");
        }
    }

    #[test]
    fn malformed_durations_are_refused() {
        let read = |seconds, nanos| duration("lead", Some(prost_types::Duration { seconds, nanos }));
        assert_eq!(read(-1, -500_000_000), Ok(SignedDuration::from_millis(-1500)));
        for (seconds, nanos) in [(1, -1), (-1, 1), (0, i32::MIN), (i64::MIN, 0), (i64::MAX, 999_999_999)] {
            assert!(read(seconds, nanos).is_err(), "{seconds} s {nanos} ns");
        }
    }
}
