//! The forecast issues for one day of one grid, and how old ones are thinned.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::Changes;
use crate::time::{Grid, MINUTE};

/// Stands for a value that its feeder or an operator has marked as bad. It lies outside every plausible range.
pub(super) const WITHDRAWN: f64 = f64::INFINITY;
/// A day that more issues than this reach is worth thinning.
const CROWDED: usize = 32;
/// Of the issues in one such span of time, thinning keeps at most one.
const FINEST_THINNING: i64 = 15 * MINUTE;

/// When a run's values became known.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Known {
    At(i64),
    /// This long before the start of each.
    Ahead(i64),
}

/// One interval's value in one issue.
#[derive(Clone, Copy, Debug)]
pub(super) struct Issue {
    pub(super) known: i64,
    pub(super) mw: f64,
}

/// Values for consecutive intervals that share an issue time or a lead, which is the `key`. NaN where there is none.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Strip {
    key: i64,
    first: i64,
    values_mw: Arc<[f64]>,
}

impl Strip {
    #[inline]
    fn at(&self, index: i64) -> Option<f64> {
        self.values_mw.get(usize::try_from(index - self.first).ok()?).copied().filter(|mw| !mw.is_nan())
    }
}

/// Strips in the order of their keys.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Strips(Vec<Strip>);

impl Strips {
    fn find(&self, key: i64) -> Result<usize, usize> {
        self.0.binary_search_by_key(&key, |strip| strip.key)
    }

    fn holds(&self, key: i64, index: i64) -> bool {
        self.find(key).is_ok_and(|place| self.0[place].at(index).is_some())
    }

    /// Lays values over the strip of `key`. A NaN leaves its interval as it was.
    fn write(&mut self, key: i64, first: i64, values_mw: &[f64]) -> Changes {
        let place = self.find(key);
        let held = place.ok().map(|place| &self.0[place]);
        let mut changes = Changes::default();
        for (index, &mw) in (first..).zip(values_mw).filter(|(_, mw)| !mw.is_nan()) {
            let old = held.and_then(|held| held.at(index));
            changes += Changes { added: u64::from(old.is_none()), any: old != Some(mw) };
        }
        let new = Strip { key, first, values_mw: values_mw.into() };
        match place {
            _ if !changes.any => {}
            Err(place) => self.0.insert(place, new),
            Ok(place) => {
                let old = &self.0[place];
                let end = |strip: &Strip| strip.first + strip.values_mw.len() as i64;
                let indices = first.min(old.first)..end(old).max(end(&new));
                let merged = indices.clone().map(|index| new.at(index).or(old.at(index)).unwrap_or(f64::NAN));
                self.0[place] = Strip { key, first: indices.start, values_mw: merged.collect() };
            }
        }
        changes
    }
}

/// What thinning has left: for each interval its issues, newest first, as a lead in seconds and a value.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
struct Thinned {
    first: i64,
    /// Where each interval's issues begin, and where the last one's end.
    bounds: Vec<u32>,
    issues: Vec<(i32, f32)>,
}

impl Thinned {
    #[inline]
    fn places(&self, index: i64) -> std::ops::Range<usize> {
        let bounds = usize::try_from(index - self.first).ok().and_then(|at| self.bounds.get(at..at + 2));
        bounds.map_or(0..0, |bounds| bounds[0] as usize..bounds[1] as usize)
    }

    #[inline]
    fn at(&self, index: i64, start: i64) -> impl Iterator<Item = Issue> {
        self.issues[self.places(index)]
            .iter()
            .map(move |&(lead, mw)| Issue { known: start - i64::from(lead), mw: mw.into() })
    }
}

/// An interval has at most one value for each time of issue, in one of these three.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct DayIssues {
    by_time: Strips,
    by_lead: Strips,
    thinned: Option<Arc<Thinned>>,
    /// The values stored, including those since thinned out.
    pub(super) points: u64,
}

impl DayIssues {
    /// The newest value that is known at `as_of` and passes the test, for the interval `index` that begins at `start`.
    #[inline]
    pub(super) fn latest(&self, index: i64, start: i64, as_of: i64, test: impl Fn(f64) -> bool) -> Option<Issue> {
        let passes = |issue: &Issue| issue.known <= as_of && test(issue.mw);
        let led = |strip: &Strip| Some(Issue { known: start - strip.key, mw: strip.at(index)? });
        let led = self.by_lead.0.iter().filter_map(led).find(passes);
        if self.by_time.0.is_empty() && self.thinned.is_none() {
            return led;
        }
        let known = &self.by_time.0[..self.by_time.0.partition_point(|strip| strip.key <= as_of)];
        let timed = |strip: &Strip| Some(Issue { known: strip.key, mw: strip.at(index)? });
        let timed = known.iter().rev().filter_map(timed).find(passes);
        let thinned = self.thinned.as_ref().and_then(|thinned| thinned.at(index, start).find(passes));
        [led, timed, thinned].into_iter().flatten().max_by_key(|issue| issue.known)
    }

    /// Every issue for an interval, in no order.
    fn all(&self, index: i64, start: i64) -> impl Iterator<Item = Issue> {
        let led = move |strip: &Strip| Some(Issue { known: start - strip.key, mw: strip.at(index)? });
        let timed = move |strip: &Strip| Some(Issue { known: strip.key, mw: strip.at(index)? });
        let thinned = self.thinned.iter().flat_map(move |thinned| thinned.at(index, start));
        self.by_lead.0.iter().filter_map(led).chain(self.by_time.0.iter().filter_map(timed)).chain(thinned)
    }

    /// The same, each with the form in which it was sent. Those that are withdrawn are left out.
    pub(super) fn in_use(&self, index: i64, start: i64) -> impl Iterator<Item = (Known, f64)> {
        let led = move |strip: &Strip| Some((Known::Ahead(strip.key), strip.at(index)?));
        let timed = move |strip: &Strip| Some((Known::At(strip.key), strip.at(index)?));
        let thinned = self.thinned.iter().flat_map(move |thinned| thinned.at(index, start));
        (self.by_lead.0.iter().filter_map(led).chain(self.by_time.0.iter().filter_map(timed)))
            .chain(thinned.map(|issue| (Known::At(issue.known), issue.mw)))
            .filter(|(_, mw)| *mw != WITHDRAWN)
    }

    /// Stores values for the intervals from `first` on.
    pub(super) fn insert(&mut self, grid: Grid, first: i64, values_mw: &[f64], known: Known) -> Changes {
        let (mut changes, mut values_mw) = (Changes::default(), values_mw.to_vec());
        let others = if let Known::At(_) = known { &self.by_lead } else { &self.by_time };
        if self.thinned.is_some() || !others.0.is_empty() {
            for (index, mw) in (first..).zip(&mut values_mw) {
                if let Some(is_changed) = self.correct_elsewhere(index, grid.span(index).start, *mw, known) {
                    (changes.any, *mw) = (changes.any || is_changed, f64::NAN);
                }
            }
        }
        changes += match known {
            Known::At(time) => self.by_time.write(time, first, &values_mw),
            Known::Ahead(lead) => self.by_lead.write(lead, first, &values_mw),
        };
        self.points += changes.added;
        changes
    }

    /// Replaces the value of an issue that is held in another form than `known`, and tells whether it differed.
    fn correct_elsewhere(&mut self, index: i64, start: i64, mw: f64, known: Known) -> Option<bool> {
        let (lead, others, key) = match known {
            Known::At(time) => (start - time, &mut self.by_lead, start - time),
            Known::Ahead(lead) => (lead, &mut self.by_time, start - lead),
        };
        if others.holds(key, index) {
            return Some(others.write(key, index, &[mw]).any);
        }
        let thinned = self.thinned.as_mut()?;
        let place = thinned.places(index).find(|&place| i64::from(thinned.issues[place].0) == lead)?;
        let is_changed = thinned.issues[place].1 != mw as f32;
        if is_changed {
            Arc::make_mut(thinned).issues[place].1 = mw as f32;
        }
        Some(is_changed)
    }

    /// Withdraws every issue for one interval, and counts those that were in use.
    pub(super) fn withdraw(&mut self, grid: Grid, index: i64) -> u64 {
        let issues: Vec<Issue> =
            self.all(index, grid.span(index).start).filter(|issue| issue.mw != WITHDRAWN).collect();
        for issue in &issues {
            self.insert(grid, index, &[WITHDRAWN], Known::At(issue.known));
        }
        issues.len() as u64
    }

    pub(super) fn is_crowded(&self) -> bool {
        self.by_time.0.len() + self.by_lead.0.len() > CROWDED
    }

    /// Keeps each interval's first issue, and enough of the others that at any lead there is one which is at most
    /// half that lead older, or 15 minutes. Which ones are kept does not depend on the order in which they came.
    pub(super) fn thinned(&self, grid: Grid, indices: std::ops::Range<i64>) -> Self {
        let mut thinned = Thinned { first: indices.start, bounds: vec![0], issues: Vec::new() };
        let mut issues = Vec::new();
        for index in indices {
            let start = grid.span(index).start;
            issues.clear();
            issues.extend(self.all(index, start));
            issues.sort_by_key(|issue| std::cmp::Reverse(issue.known));
            let mut newer: Option<i64> = None;
            for (rank, issue) in issues.iter().enumerate() {
                let lead = start - issue.known;
                let width = FINEST_THINNING << (lead / (2 * FINEST_THINNING)).max(1).ilog2();
                // A span ends on the hour, so that the issues made on the hour are the ones that stay.
                let span_of = |known: i64| (known - 1).div_euclid(width);
                if rank + 1 == issues.len() || newer.is_none_or(|newer| span_of(newer) != span_of(issue.known)) {
                    thinned.issues.push((lead.clamp(i32::MIN.into(), i32::MAX.into()) as i32, issue.mw as f32));
                }
                newer = Some(issue.known);
            }
            thinned.bounds.push(thinned.issues.len() as u32);
        }
        thinned.issues.shrink_to_fit();
        Self { thinned: Some(Arc::new(thinned)), points: self.points, ..Self::default() }
    }
}
