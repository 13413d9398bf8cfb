//! One site's actuals and forecasts, and what can be read from them. A suspect value reads as a missing one.

use std::sync::Arc;

use headroom_proto::v1::Quantity;
use serde::{Deserialize, Serialize};

use super::Site;
use super::availability::Bookings;
use super::forecasts::{Forecasts, Sieve};
use super::lens::Lens;
use super::norms::{Figures, NORM_DAYS, Norms, Yardstick};
use super::paged::{Daily, Paged};
use super::screen::{Measured, Verdict};
use crate::time::{DAY, Grid, MINUTE, Span, day_of};

/// What a fit can learn from: believed measurements that no cap held down, and how many of them had a forecast.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Evidence {
    pub(crate) actuals: u32,
    pub(crate) forecasts: u32,
}

/// What is always in memory of a day that has actuals. An interval counts for the day in which it ends.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Day {
    pub(super) held: u16,
    pub(super) believed: u16,
    pub(super) evidence: Evidence,
    /// Of the days before it.
    pub(super) norms: Norms,
    /// Its own figures, if it has readings enough. The outer `None` means that they are yet to be worked out.
    pub(super) figures: Option<Option<Figures>>,
}

impl Day {
    pub(super) fn count(&mut self, cell: &Measured, sign: i16) {
        let change = |holds: bool| sign * i16::from(holds);
        self.held = self.held.saturating_add_signed(change(cell.is_held()));
        self.believed = self.believed.saturating_add_signed(change(cell.is_believed()));
        let Evidence { actuals, forecasts } = &mut self.evidence;
        *actuals = actuals.saturating_add_signed(change(cell.is_available()).into());
        *forecasts = forecasts.saturating_add_signed(change(cell.is_available() && !cell.error_mw.is_nan()).into());
    }
}

/// The points themselves are stored apart, by the day.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SiteHistory {
    pub(crate) site: Site,
    /// It was removed or reset, and keeps its number only because stored models name it.
    pub(crate) is_retired: bool,
    /// The highest capacity ever declared. A derating must not make the past implausible.
    pub(super) rating_mw: Option<f64>,
    /// The first actual fixes the phase.
    pub(super) grid: Option<Grid>,
    #[serde(skip)]
    pub(super) actuals: Paged<Measured, 512>,
    pub(super) forecasts: Forecasts,
    pub(super) bookings: Arc<Bookings>,
    #[serde(skip)]
    pub(super) lens: Lens,
    pub(super) days: Daily<Day>,
    pub(super) points: u64,
    /// When a reading last arrived before its time, and the start of its interval.
    pub(super) early: Option<(i64, i64)>,
}

impl SiteHistory {
    pub(super) fn new(site: Site) -> Self {
        let (actuals, forecasts, bookings, lens, days) = Default::default();
        let rating_mw = site.capacity_mw.filter(|mw| *mw > 0.0);
        Self {
            site,
            is_retired: false,
            rating_mw,
            grid: None,
            actuals,
            forecasts,
            bookings,
            lens,
            days,
            points: 0,
            early: None,
        }
    }

    #[inline]
    pub(crate) fn grid(&self) -> Grid {
        self.grid.unwrap_or(Grid { step: self.site.resolution, phase: 0 })
    }

    pub(crate) fn quantity(&self) -> Quantity {
        self.site.quantity
    }

    pub(super) fn day_of(&self, index: i64) -> i64 {
        day_of(self.grid().span(index).end - 1)
    }

    pub(super) fn indices_on(&self, day: i64) -> std::ops::Range<i64> {
        self.grid().index(day * DAY)..self.grid().index((day + 1) * DAY)
    }

    /// The readings of a range of intervals, believed or not.
    pub(super) fn readings(&self, indices: std::ops::Range<i64>) -> impl DoubleEndedIterator<Item = (i64, Measured)> {
        let cells = self.actuals.within(indices.start..=indices.end - 1);
        cells.filter(|(_, cell)| cell.is_held()).map(|(index, cell)| (index, *cell))
    }

    #[inline]
    pub(super) fn yardstick(&self, norms: Norms) -> Yardstick {
        Yardstick { quantity: self.quantity(), rating_mw: self.rating_mw, resolution: self.site.resolution, norms }
    }

    /// Forecasts are held against the norms of an earlier day, which do not change as today's readings come.
    #[inline]
    pub(super) fn sieve(&self, as_of: i64) -> Sieve {
        let yesterday = day_of(as_of - 1) - 1;
        let earlier = || Some(self.days.days(yesterday - NORM_DAYS + 1..=yesterday).next_back()?.1);
        let norms = self.days.on(yesterday).or_else(earlier).map(|day| day.norms).unwrap_or_default();
        Sieve { as_of, plausible: self.yardstick(norms).plausible(0.0) }
    }

    /// The measurement of an interval, capped or not. The caller sees to it that the interval has ended.
    pub(crate) fn measured(&self, index: i64) -> Option<Measured> {
        self.actuals.get(index).copied().filter(Measured::is_believed)
    }

    /// The same, unless a cap held it down.
    #[inline]
    pub(crate) fn available(&self, index: i64) -> Option<Measured> {
        self.actuals.get(index).copied().filter(Measured::is_available)
    }

    /// The last interval that is measured at `as_of`.
    pub(crate) fn latest(&self, as_of: i64) -> Option<i64> {
        self.actuals.last_up_to(self.grid().last_ended(as_of), Measured::is_believed)
    }

    /// The last interval up to `index` that was measured with no cap.
    pub(super) fn last_available(&self, index: i64) -> Option<i64> {
        self.actuals.last_up_to(index, Measured::is_available)
    }

    /// The time since the end of the latest measurement.
    pub(crate) fn age(&self, as_of: i64) -> Option<i64> {
        self.latest(as_of).map(|index| as_of - self.grid().span(index).end)
    }

    /// Whether the next measurement is more than ten minutes overdue, or there never was one.
    pub(crate) fn is_stale(&self, as_of: i64) -> bool {
        self.age(as_of).is_none_or(|age| age > self.site.resolution + 10 * MINUTE)
    }

    /// The names of its forecasts' sources, by number.
    pub(crate) fn sources(&self) -> &[String] {
        &self.forecasts.sources
    }

    #[inline]
    pub(crate) fn has_several_sources(&self) -> bool {
        self.forecasts.sources.len() > 1
    }

    pub(crate) fn has_quantiles(&self) -> bool {
        self.forecasts.has_quantiles()
    }

    /// Every forecast value in use whose interval begins in `span`.
    pub(crate) fn forecasts_beginning_in(&self, span: Span) -> impl Iterator<Item = (Span, super::Issuer<'_>, f64)> {
        self.forecasts.beginning_in(span)
    }

    pub(crate) fn forecast_reach(&self, as_of: i64) -> Option<i64> {
        self.forecasts.reach(&self.sieve(as_of))
    }

    /// The evidence in the intervals that end within a span of whole days.
    pub(crate) fn evidence(&self, span: Span) -> Evidence {
        self.days.days(day_of(span.start)..=day_of(span.end) - 1).fold(Evidence::default(), |sum, (_, day)| Evidence {
            actuals: sum.actuals + day.evidence.actuals,
            forecasts: sum.forecasts + day.evidence.forecasts,
        })
    }

    /// How many actuals are held, and how many of them are not believed.
    pub(crate) fn actual_counts(&self) -> (u64, u64) {
        self.days.days(i64::MIN..=i64::MAX).fold((0, 0), |(held, suspect), (_, day)| {
            (held + u64::from(day.held), suspect + u64::from(day.held - day.believed))
        })
    }

    /// The readings in `window` that hindsight shows to be wrong, though they were believed when they came: those
    /// outside the whole window's range, and brief excursions that begin and end with a jump.
    pub(super) fn outliers(&self, window: Span) -> Vec<i64> {
        // The last day's figures may not be worked out yet, and a fit must not depend on whether they are.
        let days = self.days.days(day_of(window.start)..=day_of(window.end) - 2);
        let yardstick = self.yardstick(Norms::of(&days.filter_map(|(_, day)| day.figures?).collect::<Vec<_>>()));
        let (plausible, jump_mw, grid) = (yardstick.plausible(0.0), yardstick.jump_mw(0.0), self.grid());
        let longest = (30 * MINUTE / grid.step).max(3);
        let (mut outliers, mut last, mut departure) = (Vec::new(), None, None);
        for (index, cell) in self.readings(grid.index(window.start)..grid.index(window.end)) {
            if !cell.is_available() {
                continue;
            } else if !plausible.contains(cell.mw) {
                outliers.push(index);
                continue;
            }
            if self.is_explained_by_booking(index, cell.mw) {
                (last, departure) = (None, None);
            }
            if let Some((then, earlier_mw)) = last.replace((index, cell.mw))
                && (cell.mw - earlier_mw).abs() > jump_mw
            {
                match departure.replace((then, earlier_mw)) {
                    Some((left, left_mw)) if then - left <= longest && (cell.mw - left_mw).abs() < jump_mw => {
                        outliers.extend(left + 1..index);
                        departure = None;
                    }
                    _ => {}
                }
            }
        }
        outliers
    }

    /// Takes readings out of use in a copy that is made for a fit. The daily counts are left as they are.
    pub(super) fn set_aside(&mut self, indices: Vec<i64>) {
        indices.into_iter().for_each(|index| self.actuals.get_mut(index).verdict = Verdict::OutOfRange);
    }
}
