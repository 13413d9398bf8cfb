//! Times and durations, which inside the service are whole seconds since 1970 in UTC.

use serde::{Deserialize, Serialize};

pub(crate) const MINUTE: i64 = 60;
pub(crate) const HOUR: i64 = 60 * MINUTE;
pub(crate) const DAY: i64 = 24 * HOUR;
/// How far from `as_of` a query's window may lie, either way.
pub(crate) const HORIZON: i64 = 72 * HOUR;

/// The latest multiple of `step` that is not after `time`.
pub(crate) fn floor(time: i64, step: i64) -> i64 {
    time - time.rem_euclid(step)
}

/// The UTC day that holds `time`, counted from 1970.
#[inline]
pub(crate) fn day_of(time: i64) -> i64 {
    time.div_euclid(DAY)
}

pub(crate) fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}

pub(crate) fn timestamp(time: i64) -> jiff::Timestamp {
    jiff::Timestamp::from_second(time).unwrap_or(jiff::Timestamp::MAX)
}

/// A span of time, from `start` up to `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct Span {
    pub(crate) start: i64,
    pub(crate) end: i64,
}

impl Span {
    pub(crate) fn length(self) -> i64 {
        self.end - self.start
    }

    pub(crate) fn middle(self) -> i64 {
        self.start + self.length() / 2
    }

    pub(crate) fn overlap(self, other: Span) -> i64 {
        (self.end.min(other.end) - self.start.max(other.start)).max(0)
    }
}

/// Numbered intervals of one length.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Grid {
    pub(crate) step: i64,
    /// When interval 0 starts. It is not zero for hourly data from a zone such as India's.
    pub(crate) phase: i64,
}

impl Grid {
    /// The grid on which an interval starts at `start`.
    pub(crate) fn through(start: i64, step: i64) -> Self {
        Self { step, phase: start.rem_euclid(step) }
    }

    /// The interval that holds `time`.
    pub(crate) fn index(self, time: i64) -> i64 {
        (time - self.phase).div_euclid(self.step)
    }

    pub(crate) fn span(self, index: i64) -> Span {
        let start = self.phase + index * self.step;
        Span { start, end: start + self.step }
    }

    /// The last interval that has ended by `time`.
    pub(crate) fn last_ended(self, time: i64) -> i64 {
        self.index(time) - 1
    }

    /// The intervals that overlap `span`.
    pub(crate) fn covering(self, span: Span) -> std::ops::RangeInclusive<i64> {
        self.index(span.start)..=self.index(span.end - 1)
    }

    pub(crate) fn per_day(self) -> i64 {
        DAY / self.step
    }
}
