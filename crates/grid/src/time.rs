//! Horizons of equal periods, and values that step through time.

use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

/// A duration in hours.
pub fn hours(duration: SignedDuration) -> f64 {
    duration.as_secs_f64() / 3600.0
}

/// A duration in minutes.
pub fn minutes(duration: SignedDuration) -> f64 {
    duration.as_secs_f64() / 60.0
}

/// The latest multiple of `step` at or before `time`.
pub fn floor_to_step(time: Timestamp, step: SignedDuration) -> Timestamp {
    let second = time.as_second();
    Timestamp::from_second(second - second.rem_euclid(step.as_secs().max(1))).unwrap_or(time)
}

/// Consecutive periods of equal length.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Horizon {
    /// When the first period begins.
    pub start: Timestamp,
    /// The length of each period. Positive.
    pub step: SignedDuration,
    /// How many periods there are.
    pub periods: usize,
}

impl Horizon {
    /// When period `t` begins.
    pub fn time(&self, t: usize) -> Timestamp {
        let offset = self.step.saturating_mul(i32::try_from(t).unwrap_or(i32::MAX));
        self.start.checked_add(offset).unwrap_or(Timestamp::MAX)
    }

    /// When the last period ends.
    pub fn end(&self) -> Timestamp {
        self.time(self.periods)
    }

    /// The period that holds `time`, if any does.
    pub fn period_at(&self, time: Timestamp) -> Option<usize> {
        let t = time.duration_since(self.start).as_nanos().checked_div_euclid(self.step.as_nanos())?;
        usize::try_from(t).ok().filter(|&t| t < self.periods)
    }

    /// How many periods it takes to cover `duration`. Durations become periods here alone, rounded up.
    pub fn periods_covering(&self, duration: SignedDuration) -> usize {
        let (span, step) = (duration.as_nanos().max(0).unsigned_abs(), self.step.as_nanos().max(1).unsigned_abs());
        usize::try_from(span.div_ceil(step)).unwrap_or(usize::MAX)
    }
}

/// A quantity known in advance that holds each value for one step.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    /// When the first value begins to hold.
    pub start: Timestamp,
    /// How long each value holds.
    pub step: SignedDuration,
    /// The values, in time order.
    pub values_mw: Arc<[f64]>,
}

impl Profile {
    /// The value at `time`, or `None` outside the profile.
    pub fn at(&self, time: Timestamp) -> Option<f64> {
        let span = Horizon { start: self.start, step: self.step, periods: self.values_mw.len() };
        span.period_at(time).map(|t| self.values_mw[t])
    }
}
