//! Which stretch of the data a replay plays.

use std::str::FromStr;

use headroom_formats::BadInput;
use headroom_grid::floor_to_step;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, ToSpan, civil};
use serde::{Deserialize, Serialize};

/// One of several parts that a replay's days are split into.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shard {
    /// Counted from zero.
    pub(crate) index: u32,
    pub(crate) count: u32,
}

impl FromStr for Shard {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers = text.split_once('/').and_then(|(index, count)| index.parse().ok().zip(count.parse().ok()));
        let shard = numbers.map(|(index, count)| Self { index, count }).filter(|shard| shard.index < shard.count);
        shard.ok_or("write I/N with I from 0 to N - 1, such as 0/4")
    }
}

/// How long a replay lasts.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Length {
    /// Calendar days, which a clock change makes longer or shorter.
    Days(u32),
    Hours(u32),
}

/// The intervals from `warm_up` to `end` are played, and those from `start` are scored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Window {
    /// Where the whole run begins, of which this may be a shard.
    pub(crate) origin: Timestamp,
    pub(crate) warm_up: Timestamp,
    pub(crate) start: Timestamp,
    pub(crate) end: Timestamp,
    pub(crate) shard: Option<Shard>,
}

impl Window {
    /// The window of a whole run, or of one shard with up to `warm_up` of the days before its own. Each edge moves
    /// up to the next multiple of `step`.
    pub(crate) fn new(
        start: civil::DateTime,
        length: Length,
        shard: Option<(Shard, SignedDuration)>,
        zone: &TimeZone,
        step: SignedDuration,
    ) -> Result<Self, BadInput> {
        let (shard, warm_up) = shard.unzip();
        let spans = match (length, shard) {
            (Length::Hours(_), Some(_)) => return Err(BadInput("--shard splits whole days; give --days".into())),
            (Length::Days(days), Some(Shard { count, .. })) if count > days => {
                return Err(BadInput(format!("--shard: {days} days cannot be split into {count} shards")));
            }
            (Length::Days(days), Some(Shard { index, count })) => {
                [index, index + 1].map(|part| (i64::from(days) * i64::from(part) / i64::from(count)).days())
            }
            (Length::Days(days), None) => [0.days(), i64::from(days).days()],
            (Length::Hours(hours), None) => [0.hours(), i64::from(hours).hours()],
        };
        let edges = || {
            let first = start.to_zoned_datetime(zone.clone())?;
            let aligned = |time: Timestamp| {
                time.checked_add(SignedDuration::from_nanos((-time.as_nanosecond()).rem_euclid(step.as_nanos()) as i64))
            };
            let [start, end] = spans.map(|span| aligned(first.checked_add(span)?.timestamp()));
            let (start, end) = (start?, end?);
            let warm_up = aligned(start.checked_sub(warm_up.unwrap_or_default())?.max(first.timestamp()))?;
            Ok::<_, jiff::Error>(Self { origin: aligned(first.timestamp())?, warm_up, start, end, shard })
        };
        match edges() {
            Ok(window) if window.start < window.end => Ok(window),
            Ok(_) => Err(BadInput(format!("the replay is shorter than one dispatch interval ({step:#})"))),
            Err(error) => Err(BadInput(format!("--start {start}: {error}"))),
        }
    }

    /// The same run with at least `warm_up` played before it, unscored.
    pub(crate) fn warmed_up(self, warm_up: SignedDuration, step: SignedDuration) -> Option<Self> {
        let origin = floor_to_step(self.start.checked_sub(warm_up).ok()?, step);
        Some(Self { origin, warm_up: origin, ..self })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn march(days: u32, shard: Option<&str>) -> Result<Window, BadInput> {
        let shard = shard.map(|text| (text.parse().unwrap(), SignedDuration::from_hours(72)));
        let zone = TimeZone::get("America/Los_Angeles").unwrap();
        Window::new(civil::date(2016, 3, 10).into(), Length::Days(days), shard, &zone, SignedDuration::from_mins(5))
    }

    #[test]
    fn the_week_of_the_spring_clock_change_has_167_hours() {
        let week = march(7, None).unwrap();
        assert_eq!(week.start, "2016-03-10T08:00:00Z".parse().unwrap());
        assert_eq!(week.end.duration_since(week.start), SignedDuration::from_hours(167));
    }

    #[test]
    fn shards_tile_the_run_and_warm_up_inside_it() {
        let (whole, shards) = (march(7, None).unwrap(), ["0/3", "1/3", "2/3"].map(|it| march(7, Some(it)).unwrap()));
        assert_eq!([shards[0].start, shards[0].end, shards[1].end], [whole.start, shards[1].start, shards[2].start]);
        assert_eq!(shards[2].end, whole.end);
        assert_eq!([shards[0].warm_up, shards[1].warm_up], [whole.start; 2]);
        assert_eq!(shards[2].start.duration_since(shards[2].warm_up), SignedDuration::from_hours(72));
        assert!(march(2, Some("0/3")).is_err());
        assert!("3/3".parse::<Shard>().is_err());
    }
}
