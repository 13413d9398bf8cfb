//! One site's forecasts, each value with the time from which it was known.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::issues::{DayIssues, Issue, Known};
use super::norms::Plausible;
use super::paged::Daily;
use super::{Changes, REACH_DAYS};
use crate::time::{DAY, Grid, Span, day_of};

/// The most grids that one site's forecasts may lie on.
pub(super) const MOST_GRIDS: usize = 24;
/// Calibration scores the last days again after a restart, so their issues stay whole.
const WHOLE_DAYS: i64 = 3;

/// A forecast of the mean over some span.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Forecast {
    /// Interpolated between midpoints where the forecast is coarser than the span.
    pub(crate) mw: f64,
    /// The same without interpolation.
    pub(crate) stepped_mw: f64,
    known: i64,
}

/// Which values a look-up may use: the plausible ones that are known at `as_of`.
#[derive(Clone, Copy)]
pub(super) struct Sieve {
    pub(super) as_of: i64,
    pub(super) plausible: Plausible,
}

/// The forecasts that lie on one grid, by the day on which their intervals begin.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Layer {
    grid: Grid,
    /// The latest day on which a run has begun, which is about the present.
    newest_day: i64,
    #[serde(skip)]
    days: Daily<Arc<DayIssues>>,
}

impl Layer {
    fn indices_on(&self, day: i64) -> std::ops::Range<i64> {
        self.grid.index(day * DAY - 1) + 1..self.grid.index((day + 1) * DAY - 1) + 1
    }

    #[inline]
    fn latest(&self, index: i64, as_of: i64, test: impl Fn(f64) -> bool) -> Option<Issue> {
        let start = self.grid.span(index).start;
        self.days.on(day_of(start))?.latest(index, start, as_of, test)
    }

    /// The newest plausible value. A lone spike gives way to the mean of its neighbours.
    #[inline]
    fn at(&self, index: i64, sieve: &Sieve) -> Option<Issue> {
        let within_range = |index: i64| self.latest(index, sieve.as_of, |mw| sieve.plausible.contains(mw));
        let own = within_range(index)?;
        let Some(spike_mw) = sieve.plausible.spike_mw(self.grid.step) else { return Some(own) };
        let smoothed = || {
            let before = within_range(index - 1).filter(|before| (own.mw - before.mw).abs() > spike_mw)?;
            let after = within_range(index + 1).filter(|after| (after.mw - before.mw).abs() < 0.5 * spike_mw)?;
            Some(Issue { mw: 0.5 * (before.mw + after.mw), ..own })
        };
        smoothed().or(Some(own))
    }

    #[inline]
    fn over(&self, span: Span, sieve: &Sieve) -> Option<Forecast> {
        if self.grid.step > span.length() { self.interpolated(span, sieve) } else { self.averaged(span, sieve) }
    }

    #[inline]
    fn interpolated(&self, span: Span, sieve: &Sieve) -> Option<Forecast> {
        let index = self.grid.index(span.start + span.length() / 2);
        let (own, interval) = (self.at(index, sieve)?, self.grid.span(index));
        let along = (span.start + span.end - interval.start - interval.end) as f64 / (2 * self.grid.step) as f64;
        let neighbour = self.at(if along < 0.0 { index - 1 } else { index + 1 }, sieve).unwrap_or(own);
        Some(Forecast { mw: own.mw + along.abs() * (neighbour.mw - own.mw), stepped_mw: own.mw, known: own.known })
    }

    fn averaged(&self, span: Span, sieve: &Sieve) -> Option<Forecast> {
        let (mut mw, mut known) = (0.0, i64::MIN);
        for index in self.grid.covering(span) {
            let issue = self.at(index, sieve)?;
            mw += issue.mw * (self.grid.span(index).overlap(span) as f64 / span.length() as f64);
            known = known.max(issue.known);
        }
        Some(Forecast { mw, stepped_mw: mw, known })
    }
}

/// One day's issues on each grid, as they are stored.
pub(super) type ForecastDay = Vec<(Grid, Arc<DayIssues>)>;

/// The layers, finest first. A method that writes adds the days that it changed to `changed`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Forecasts(Vec<Layer>);

impl Forecasts {
    /// The most recently issued forecast that covers `span`. The finer wins a tie.
    #[inline]
    pub(super) fn over(&self, span: Span, sieve: &Sieve) -> Option<Forecast> {
        let mut best: Option<Forecast> = None;
        for layer in &self.0 {
            if let Some(forecast) = layer.over(span, sieve)
                && best.is_none_or(|best| forecast.known > best.known)
            {
                best = Some(forecast);
            }
        }
        best
    }

    /// The start and the value of the first interval in `span` whose newest issue does not pass the sieve.
    pub(super) fn first_rejected(&self, span: Span, sieve: &Sieve) -> Option<(i64, f64)> {
        let rejected = |layer: &Layer| {
            layer.grid.covering(span).find_map(|index| {
                let newest = layer.latest(index, sieve.as_of, |_| true)?;
                let is_used = layer.at(index, sieve).is_some_and(|used| used.mw == newest.mw);
                (!is_used).then(|| (layer.grid.span(index).start, newest.mw))
            })
        };
        self.0.iter().filter_map(rejected).min_by_key(|(start, _)| *start)
    }

    /// Stores a run, unless it would need one grid too many.
    pub(super) fn insert(
        &mut self,
        first: Span,
        values_mw: &[f64],
        known: Known,
        changed: &mut BTreeSet<i64>,
    ) -> Option<Changes> {
        let grid = Grid::through(first.start, first.length());
        let place = match self.0.binary_search_by_key(&grid, |layer| layer.grid) {
            Ok(place) => place,
            Err(_) if self.0.len() == MOST_GRIDS => return None,
            Err(place) => {
                self.0.insert(place, Layer { grid, newest_day: day_of(first.start), days: Daily::default() });
                place
            }
        };
        let (layer, mut changes) = (&mut self.0[place], Changes::default());
        layer.newest_day = layer.newest_day.max(day_of(first.start));
        let (mut index, mut rest) = (grid.index(first.start), values_mw);
        while !rest.is_empty() {
            let day = day_of(grid.span(index).start);
            let (today, later) = rest.split_at(rest.len().min((layer.indices_on(day).end - index) as usize));
            let issues = Arc::make_mut(layer.days.get_mut(day).get_or_insert_default());
            let today_changes = issues.insert(grid, index, today, known);
            changed.extend(today_changes.any.then_some(day));
            changes += today_changes;
            (index, rest) = (index + today.len() as i64, later);
        }
        Some(changes)
    }

    /// Thins the old and crowded days that a write to `span` has in memory.
    pub(super) fn thin(&mut self, span: Span, changed: &mut BTreeSet<i64>) {
        for layer in &mut self.0 {
            let days = day_of(span.start) - REACH_DAYS..=day_of(span.end).min(layer.newest_day - WHOLE_DAYS - 1);
            let crowded = layer.days.days(days).filter(|(_, issues)| issues.is_crowded());
            let thinned: Vec<_> =
                crowded.map(|(day, issues)| (day, issues.thinned(layer.grid, layer.indices_on(day)))).collect();
            for (day, issues) in thinned {
                *layer.days.get_mut(day) = Some(Arc::new(issues));
                changed.insert(day);
            }
        }
    }

    /// Withdraws every issue for the intervals that overlap `span`, and counts the values.
    pub(super) fn withdraw(&mut self, span: Span, changed: &mut BTreeSet<i64>) -> u64 {
        let mut withdrawn = 0;
        for layer in &mut self.0 {
            for index in layer.grid.covering(span) {
                let day = day_of(layer.grid.span(index).start);
                if let Some(issues) = layer.days.get_mut(day) {
                    withdrawn += Arc::make_mut(issues).withdraw(layer.grid, index);
                    changed.insert(day);
                }
            }
        }
        withdrawn
    }

    /// Every value in use whose interval begins in `span`, grid by grid in order of time.
    pub(super) fn beginning_in(&self, span: Span) -> impl Iterator<Item = (Span, Known, f64)> {
        self.0.iter().flat_map(move |layer| {
            let intervals = layer.grid.covering(span).map(|index| (index, layer.grid.span(index)));
            intervals.filter(move |(_, interval)| interval.start >= span.start).flat_map(|(index, interval)| {
                let day = layer.days.on(day_of(interval.start)).into_iter();
                day.flat_map(move |day| day.in_use(index, interval.start)).map(move |(known, mw)| (interval, known, mw))
            })
        })
    }

    /// The longest step of any grid.
    pub(super) fn coarsest_step(&self) -> i64 {
        self.0.last().map_or(0, |layer| layer.grid.step)
    }

    /// The end of the last interval that is forecast.
    pub(super) fn reach(&self, sieve: &Sieve) -> Option<i64> {
        let end = |layer: &Layer| {
            let mut indices = layer.days.days(i64::MIN..=i64::MAX).flat_map(|(day, _)| layer.indices_on(day));
            Some(layer.grid.span(indices.rfind(|&index| layer.at(index, sieve).is_some())?).end)
        };
        self.0.iter().filter_map(end).max()
    }

    pub(super) fn on(&self, day: i64) -> ForecastDay {
        self.0.iter().filter_map(|layer| Some((layer.grid, layer.days.on(day)?.clone()))).collect()
    }

    pub(super) fn restore(&mut self, day: i64, stored: ForecastDay) {
        for (grid, issues) in stored {
            if let Some(layer) = self.0.iter_mut().find(|layer| layer.grid == grid) {
                *layer.days.get_mut(day) = Some(issues);
            }
        }
    }

    /// Lets go of one day, and counts its values.
    pub(super) fn release(&mut self, day: i64) -> u64 {
        self.0.iter_mut().filter_map(|layer| layer.days.take(day)).map(|issues| issues.points).sum()
    }
}
