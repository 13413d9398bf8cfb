//! Turns clock readings into the instants at which intervals begin: resolution, end labels and clock changes.

use std::collections::{BTreeMap, HashSet};

use jiff::Timestamp;
use jiff::tz::{AmbiguousOffset, TimeZone};

use super::Job;
use super::rows::{Local, TimedRow};
use super::stamp::{DAY, civil};
use crate::Fault;
use crate::options::TimeLabels;

/// Spreadsheet times drift, and telemetry is stamped a little late.
const JITTER_SECONDS: i32 = 2;
const SUSTAINED_ROWS: usize = 7;

/// The instants of some rows, in seconds from 1970. A time that the clocks skipped has none.
pub(super) struct Instants {
    pub(super) starts: Vec<Option<i64>>,
    /// How many rows fell in the first pass of a repeated hour, and how many in the second.
    pub(super) repeated: [usize; 2],
}

impl Instants {
    /// Rows that were skipped or that collide with the row before.
    fn misfits(&self) -> usize {
        self.starts.iter().filter(|start| start.is_none()).count()
            + self.starts.windows(2).filter(|pair| pair[0] == pair[1]).count()
    }
}

/// One reading's instant. In a repeated hour it is the first pass.
pub(super) fn instant(time: Local, zone: &TimeZone) -> i64 {
    let offset =
        time.clock.offset.unwrap_or_else(|| match zone.to_ambiguous_timestamp(civil(time.seconds())).offset() {
            AmbiguousOffset::Unambiguous { offset } => offset.seconds(),
            AmbiguousOffset::Gap { before, .. } | AmbiguousOffset::Fold { before, .. } => before.seconds(),
        });
    time.seconds() - i64::from(offset)
}

pub(super) fn timestamp(seconds: i64) -> Timestamp {
    Timestamp::from_second(seconds).expect("dates are read only between 1900 and 2200")
}

/// Places readings, less `shift` seconds, in a zone. A repeated hour's second pass begins where the clock steps back,
/// or, if the passes are interleaved, at each reading's second appearance.
fn resolve(rows: &[TimedRow], zone: &TimeZone, shift: i64) -> Instants {
    let fixed = zone.to_fixed_offset().ok().map(|offset| offset.seconds());
    let is_descending = rows.first().zip(rows.last()).is_some_and(|(a, b)| a.time.seconds() > b.time.seconds());
    let (mut seen, mut previous, mut stepped_back, mut repeated) = (HashSet::new(), None, false, [0; 2]);
    let place = |row: &TimedRow| {
        let local = row.time.seconds() - shift;
        if let Some(offset) = row.time.clock.offset.or(fixed) {
            return Some(local - i64::from(offset));
        }
        let offset = match zone.to_ambiguous_timestamp(civil(local)).offset() {
            AmbiguousOffset::Gap { .. } => return None,
            AmbiguousOffset::Unambiguous { offset } => {
                (previous, stepped_back) = (None, false);
                offset
            }
            AmbiguousOffset::Fold { before, after } => {
                stepped_back |= previous.replace(local).is_some_and(|previous| local < previous);
                let is_second = !seen.insert(local) || stepped_back;
                repeated[usize::from(is_second)] += 1;
                if is_second { after } else { before }
            }
        };
        Some(local - i64::from(offset.seconds()))
    };
    let mut starts: Vec<_> =
        if is_descending { rows.iter().rev().map(place).collect() } else { rows.iter().map(place).collect() };
    if is_descending {
        starts.reverse();
    }
    Instants { starts, repeated }
}

/// Where each row's interval begins.
pub(super) fn interval_starts(
    rows: &[TimedRow],
    zone: &TimeZone,
    labels: TimeLabels,
    step: i64,
    pads_spring: bool,
) -> Instants {
    let mut read = resolve(rows, zone, 0);
    if labels == TimeLabels::Start {
        return read;
    }
    // An end label is either what the clock showed at the end, or the start's reading plus one step. The two differ
    // only where the clocks change.
    if read.misfits() > 0 {
        let counted = resolve(rows, zone, step);
        // A row that pads the short day is the one that would begin in the skipped hour.
        if counted.misfits() < read.misfits() + usize::from(pads_spring) {
            return counted;
        }
    }
    read.starts.iter_mut().flatten().for_each(|start| *start -= step);
    read
}

/// Moves times that all lie within two seconds of a whole minute onto it, and says whether any moved.
pub(super) fn remove_jitter(rows: &mut [TimedRow]) -> bool {
    let error = |row: &TimedRow| (row.time.clock.second + 30) % 60 - 30;
    let is_jitter = rows.iter().any(|row| error(row) != 0)
        && rows.iter().all(|row| error(row).abs() <= JITTER_SECONDS)
        && rows.iter().any(|row| (row.time.seconds() - rows[0].time.seconds()).abs() > 30);
    if is_jitter {
        for row in rows.iter_mut().filter(|row| error(row) != 0) {
            let second = row.time.clock.second - error(row);
            (row.time.day, row.time.clock.second) = (row.time.day + second / DAY as i32, second % DAY as i32);
        }
    }
    is_jitter
}

/// Reads 0:00 as 24:00 if every midnight follows the last hour of the same date, and says whether it did.
pub(super) fn mend_midnights(rows: &mut [TimedRow]) -> bool {
    let midnights: Vec<_> = (0..rows.len()).filter(|&at| rows[at].time.clock.second == 0).collect();
    let closes_day = |&at: &usize| {
        at > 0 && rows[at - 1].time.day == rows[at].time.day && rows[at - 1].time.clock.second >= 23 * 3600
    };
    let is_quirk = !midnights.is_empty() && midnights.iter().all(closes_day);
    if is_quirk {
        midnights.iter().for_each(|&at| rows[at].time.clock.second = DAY as i32);
    }
    is_quirk
}

/// How often each spacing, in seconds, occurs between neighbouring times.
#[derive(Default)]
pub(super) struct Spacings {
    counts: BTreeMap<i64, usize>,
    /// The spacings that come many times running, as stray rows' do not.
    sustained: HashSet<i64>,
}

impl Spacings {
    pub(super) fn add(&mut self, rows: &[TimedRow]) {
        let absolute = |row: &TimedRow| row.time.seconds() - i64::from(row.time.clock.offset.unwrap_or(0));
        let mut times: Vec<_> = rows.iter().map(absolute).collect();
        times.sort_unstable();
        times.dedup();
        let stated = rows.iter().filter_map(|row| row.time.clock.lasts).min().filter(|_| times.len() == 1);
        let spacings: Vec<_> = times.windows(2).map(|pair| pair[1] - pair[0]).chain(stated.map(i64::from)).collect();
        for run in spacings.chunk_by(|a, b| a == b) {
            *self.counts.entry(run[0]).or_default() += run.len();
            self.sustained.extend((run.len() >= SUSTAINED_ROWS).then_some(run[0]));
        }
    }

    /// The shortest spacing if it is common, as where a publisher changed resolution; else the commonest.
    pub(super) fn step(&self) -> Option<i64> {
        let (&commonest, &most) = self.counts.iter().rev().max_by_key(|(_, count)| **count)?;
        let is_step = |(spacing, count): &(&i64, &usize)| {
            commonest % **spacing == 0 && (self.sustained.contains(spacing) || 2 * **count >= most)
        };
        self.counts.iter().find(is_step).map(|(&spacing, _)| spacing)
    }
}

impl Job<'_> {
    /// The step that a flag or the folder gives, in seconds.
    pub(super) fn given_step(&self) -> Option<i64> {
        let step = self.options.series_step.map(|step| step.0).or(self.conventions.step)?;
        Some(step.as_secs()).filter(|&seconds| seconds > 0)
    }

    /// The step that the layout gives for a table with too few rows to show it.
    pub(super) fn usual_step(&self) -> Option<i64> {
        Some(self.conventions.layout.series_step?.0.as_secs()).filter(|&seconds| seconds > 0)
    }

    /// For a day when the clocks change, its offset at midnight and its length in seconds.
    pub(super) fn changing_day(&self, day: i32) -> Option<(i32, i64)> {
        if self.zone.to_fixed_offset().is_ok() {
            return None;
        }
        let [start, end] = [day, day + 1].map(|day| instant(Local { day, ..Local::default() }, &self.zone));
        (end - start != DAY).then_some(((i64::from(day) * DAY - start) as i32, end - start))
    }

    /// Whether times are starts or ends: as a flag says, else the heading or publisher, else as 24:00 shows.
    pub(super) fn labels<'r>(&self, rows: impl Iterator<Item = &'r TimedRow> + Clone) -> TimeLabels {
        let has = |second: i64| rows.clone().any(|row| i64::from(row.time.clock.second) == second);
        let is_interval = rows.clone().any(|row| row.time.clock.lasts.is_some());
        let is_end = !is_interval && (self.header.heading_says_end() || (has(DAY) && !has(0)));
        let shown = if is_end { TimeLabels::End } else { TimeLabels::Start };
        self.options.time_labels.or(self.conventions.labels).unwrap_or(shown)
    }

    pub(super) fn check_step(&self, step: Option<i64>, line: usize) -> Result<i64, Fault> {
        let fault = |cause| self.fault(line, self.header.clock_column(), cause);
        match step {
            None => Err(fault("one time alone does not show how long its interval is; pass --series-step, such as 5m")),
            Some(step) if step > DAY => Err(fault(
                "its rows are more than a day apart; if day and month are the wrong way round, pass --date-order",
            )),
            Some(step) => Ok(step),
        }
    }
}
