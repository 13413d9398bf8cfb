//! One site's forecasts, each value with the time from which it was known.

use super::Changes;
use super::paged::Paged;
use crate::time::{Grid, Span};

/// The most grids that one site's forecasts may lie on.
pub(super) const MOST_GRIDS: usize = 24;

/// When a run's values became known.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Known {
    At(i64),
    /// This long before the start of each.
    Ahead(i64),
}

/// A forecast of the mean over some span.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Forecast {
    /// Interpolated between midpoints where the forecast is coarser than the span.
    pub(crate) mw: f64,
    /// The same without interpolation.
    pub(crate) stepped_mw: f64,
    known: i64,
}

#[derive(Clone, Copy, Debug)]
struct Issue {
    known: i64,
    mw: f64,
}

/// Every issue for one interval, oldest first. Most intervals have one, which then needs no allocation.
#[derive(Clone, Debug, Default)]
enum Issues {
    #[default]
    None,
    One(Issue),
    Many(Vec<Issue>),
}

impl Issues {
    fn as_slice(&self) -> &[Issue] {
        match self {
            Self::None => &[],
            Self::One(issue) => std::slice::from_ref(issue),
            Self::Many(issues) => issues,
        }
    }

    #[inline]
    fn latest(&self, as_of: i64) -> Option<Issue> {
        self.as_slice().iter().rev().find(|issue| issue.known <= as_of).copied()
    }

    fn insert(&mut self, new: Issue, changes: &mut Changes) {
        let place = self.as_slice().binary_search_by_key(&new.known, |issue| issue.known);
        changes.added += u64::from(place.is_err());
        changes.any |= !place.is_ok_and(|index| self.as_slice()[index].mw == new.mw);
        match (&mut *self, place) {
            (Self::None, _) | (Self::One(_), Ok(_)) => *self = Self::One(new),
            (Self::One(old), Err(0)) => *self = Self::Many(vec![new, *old]),
            (Self::One(old), Err(_)) => *self = Self::Many(vec![*old, new]),
            (Self::Many(issues), Ok(index)) => issues[index] = new,
            (Self::Many(issues), Err(index)) => issues.insert(index, new),
        }
    }
}

/// The forecasts that lie on one grid.
#[derive(Clone, Debug)]
struct Layer {
    grid: Grid,
    issues: Paged<Issues>,
}

impl Layer {
    #[inline]
    fn at(&self, index: i64, as_of: i64) -> Option<Issue> {
        self.issues.get(index)?.latest(as_of)
    }

    #[inline]
    fn over(&self, span: Span, as_of: i64) -> Option<Forecast> {
        if self.grid.step > span.length() { self.interpolated(span, as_of) } else { self.averaged(span, as_of) }
    }

    #[inline]
    fn interpolated(&self, span: Span, as_of: i64) -> Option<Forecast> {
        let index = self.grid.index(span.start + span.length() / 2);
        let (own, interval) = (self.at(index, as_of)?, self.grid.span(index));
        let along = (span.start + span.end - interval.start - interval.end) as f64 / (2 * self.grid.step) as f64;
        let neighbour = self.at(if along < 0.0 { index - 1 } else { index + 1 }, as_of).unwrap_or(own);
        Some(Forecast { mw: own.mw + along.abs() * (neighbour.mw - own.mw), stepped_mw: own.mw, known: own.known })
    }

    fn averaged(&self, span: Span, as_of: i64) -> Option<Forecast> {
        let (mut mw, mut known) = (0.0, i64::MIN);
        for index in self.grid.covering(span) {
            let issue = self.at(index, as_of)?;
            mw += issue.mw * (self.grid.span(index).overlap(span) as f64 / span.length() as f64);
            known = known.max(issue.known);
        }
        Some(Forecast { mw, stepped_mw: mw, known })
    }
}

/// The layers, finest first.
#[derive(Clone, Debug, Default)]
pub(super) struct Forecasts(Vec<Layer>);

impl Forecasts {
    /// The most recently issued forecast that covers `span`, of those known at `as_of`. The finer wins a tie.
    #[inline]
    pub(super) fn over(&self, span: Span, as_of: i64) -> Option<Forecast> {
        let mut best: Option<Forecast> = None;
        for layer in &self.0 {
            if let Some(forecast) = layer.over(span, as_of)
                && best.is_none_or(|best| forecast.known > best.known)
            {
                best = Some(forecast);
            }
        }
        best
    }

    /// Stores a run, unless it would need one grid too many.
    pub(super) fn insert(&mut self, first: Span, values_mw: &[f64], known: Known) -> Option<Changes> {
        let grid = Grid::through(first.start, first.length());
        let place = match self.0.binary_search_by_key(&grid, |layer| layer.grid) {
            Ok(place) => place,
            Err(_) if self.0.len() == MOST_GRIDS => return None,
            Err(place) => {
                self.0.insert(place, Layer { grid, issues: Paged::default() });
                place
            }
        };
        let (start, mut changes) = (grid.index(first.start), Changes::default());
        self.0[place].issues.update(start..start + values_mw.len() as i64, |index, issues| {
            let known = match known {
                Known::At(time) => time,
                Known::Ahead(lead) => grid.span(index).start - lead,
            };
            issues.insert(Issue { known, mw: values_mw[(index - start) as usize] }, &mut changes);
        });
        Some(changes)
    }

    /// The end of the last interval that is forecast at `as_of`.
    pub(super) fn reach(&self, as_of: i64) -> Option<i64> {
        let end = |layer: &Layer| {
            let last = layer.issues.last_up_to(i64::MAX, |_, issues| issues.latest(as_of).is_some())?;
            Some(layer.grid.span(last).end)
        };
        self.0.iter().filter_map(end).max()
    }

    /// Drops whole pages before `time`, and counts their values.
    pub(super) fn drop_before(&mut self, time: i64) -> u64 {
        let count = |issues: &Issues| issues.as_slice().len() as u64;
        self.0.iter_mut().map(|layer| layer.issues.drop_before(layer.grid.index(time), count)).sum()
    }
}
