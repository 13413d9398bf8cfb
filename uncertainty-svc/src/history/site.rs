//! One site's actuals and forecasts.

use headroom_proto::v1::Quantity;

use super::forecasts::{Forecast, Forecasts, Known, MOST_GRIDS};
use super::paged::Paged;
use super::{Changes, Site};
use crate::time::{DAY, Grid, MINUTE, Span, timestamp};

/// One interval's measurement.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measured {
    /// NaN in a cell that holds none.
    pub(crate) mw: f64,
    /// The value minus the last forecast known by the interval's end; NaN if there was none.
    pub(crate) error_mw: f32,
    pub(crate) is_capped: bool,
}

impl Default for Measured {
    fn default() -> Self {
        Self { mw: f64::NAN, error_mw: f32::NAN, is_capped: false }
    }
}

impl Measured {
    #[inline]
    fn is_available(&self) -> bool {
        !self.mw.is_nan() && !self.is_capped
    }
}

/// What a fit can learn from: measurements that no cap held down, and how many of them had a forecast.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
pub(crate) struct Evidence {
    pub(crate) actuals: u32,
    pub(crate) forecasts: u32,
}

#[derive(Clone, Debug)]
pub(crate) struct SiteHistory {
    pub(crate) site: Site,
    /// The first actual fixes the phase.
    grid: Option<Grid>,
    actuals: Paged<Measured>,
    forecasts: Forecasts,
    evidence_by_day: Paged<Evidence>,
}

impl SiteHistory {
    pub(super) fn new(site: Site) -> Self {
        let (actuals, forecasts, evidence_by_day) = Default::default();
        Self { site, grid: None, actuals, forecasts, evidence_by_day }
    }

    #[inline]
    pub(crate) fn grid(&self) -> Grid {
        self.grid.unwrap_or(Grid { step: self.site.resolution, phase: 0 })
    }

    pub(super) fn was_measured(&self) -> bool {
        self.grid.is_some()
    }

    pub(crate) fn quantity(&self) -> Quantity {
        self.site.quantity
    }

    /// The measurement of an interval, capped or not. The caller sees to it that the interval has ended.
    pub(crate) fn measured(&self, index: i64) -> Option<Measured> {
        self.actuals.get(index).copied().filter(|cell| !cell.mw.is_nan())
    }

    /// The same, unless a cap held it down.
    #[inline]
    pub(crate) fn available(&self, index: i64) -> Option<Measured> {
        self.actuals.get(index).copied().filter(Measured::is_available)
    }

    /// The last interval that is measured at `as_of`.
    pub(crate) fn latest(&self, as_of: i64) -> Option<i64> {
        self.actuals.last_up_to(self.grid().last_ended(as_of), |_, cell| !cell.mw.is_nan())
    }

    /// The last interval up to `index` that was measured with no cap.
    pub(crate) fn last_available(&self, index: i64) -> Option<i64> {
        self.actuals.last_up_to(index, |_, cell| cell.is_available())
    }

    /// The time since the end of the latest measurement.
    pub(crate) fn age(&self, as_of: i64) -> Option<i64> {
        self.latest(as_of).map(|index| as_of - self.grid().span(index).end)
    }

    /// Whether the next measurement is more than ten minutes overdue, or there never was one.
    pub(crate) fn is_stale(&self, as_of: i64) -> bool {
        self.age(as_of).is_none_or(|age| age > self.site.resolution + 10 * MINUTE)
    }

    #[inline]
    pub(crate) fn forecast_over(&self, span: Span, as_of: i64) -> Option<Forecast> {
        self.forecasts.over(span, as_of)
    }

    #[inline]
    pub(crate) fn forecast(&self, index: i64, as_of: i64) -> Option<Forecast> {
        self.forecasts.over(self.grid().span(index), as_of)
    }

    pub(crate) fn forecast_reach(&self, as_of: i64) -> Option<i64> {
        self.forecasts.reach(as_of)
    }

    /// The evidence in the intervals that end within a span of whole days.
    pub(crate) fn evidence(&self, span: Span) -> Evidence {
        let days =
            (span.start.div_euclid(DAY)..span.end.div_euclid(DAY)).filter_map(|day| self.evidence_by_day.get(day));
        days.fold(Evidence::default(), |sum, day| Evidence {
            actuals: sum.actuals + day.actuals,
            forecasts: sum.forecasts + day.forecasts,
        })
    }

    /// Stores measurements. One that spans several intervals is held over each.
    pub(super) fn insert_actuals(
        &mut self,
        first: Span,
        values_mw: &[f64],
        is_capped: bool,
    ) -> Result<Changes, String> {
        let resolution = self.site.resolution;
        if first.length() % resolution != 0 {
            return Err(format!("a step of {} s is not a multiple of the site's {resolution} s", first.length()));
        }
        let grid = *self.grid.get_or_insert(Grid::through(first.start, resolution));
        let (start, repeats) = (grid.index(first.start), first.length() / resolution);
        if grid.span(start).start != first.start {
            let (asked, nearest) = (timestamp(first.start), timestamp(grid.span(start).start));
            return Err(format!("{asked} does not start one of the site's intervals, as {nearest} does"));
        }
        let mut changes = Changes::default();
        self.revise(start..start + repeats * values_mw.len() as i64, |index, cell| {
            let mw = values_mw[((index - start) / repeats) as usize];
            changes.added += u64::from(cell.mw.is_nan());
            changes.any |= cell.mw != mw || cell.is_capped != is_capped;
            (cell.mw, cell.is_capped) = (mw, is_capped);
        });
        Ok(changes)
    }

    pub(super) fn insert_forecasts(&mut self, first: Span, values_mw: &[f64], known: Known) -> Result<Changes, String> {
        let changes = self.forecasts.insert(first, values_mw, known).ok_or_else(|| {
            format!("the site's forecasts already have {MOST_GRIDS} combinations of step and alignment")
        })?;
        // Interpolation carries a value into its neighbours' intervals.
        let end = first.end + first.length() * values_mw.len() as i64;
        let reached = self.grid().covering(Span { start: first.start - first.length(), end });
        for written in self.actuals.written(*reached.start()..reached.end() + 1).into_iter().filter(|_| changes.any) {
            // Pages are copied when written to, so a forecast for the future leaves them alone.
            if written.clone().any(|index| self.measured(index).is_some()) {
                self.revise(written, |_, _| {});
            }
        }
        Ok(changes)
    }

    /// Edits cells, then brings their errors and the daily evidence up to date.
    fn revise(&mut self, range: std::ops::Range<i64>, mut edit: impl FnMut(i64, &mut Measured)) {
        let grid = self.grid();
        let day_of = |index: i64| (grid.span(index).end - 1).div_euclid(DAY);
        let mut start = range.start;
        while start < range.end {
            let day = day_of(start);
            let end = range.end.min(grid.index((day + 1) * DAY));
            let (mut actuals, mut forecasts) = (0, 0);
            let mut tally = |cell: &Measured, sign: i32| {
                actuals += sign * i32::from(cell.is_available());
                forecasts += sign * i32::from(cell.is_available() && !cell.error_mw.is_nan());
            };
            self.actuals.update(start..end, |index, cell| {
                tally(cell, -1);
                edit(index, cell);
                let forecast = self.forecasts.over(grid.span(index), grid.span(index).end);
                cell.error_mw = forecast.map_or(f32::NAN, |forecast| (cell.mw - forecast.mw) as f32);
                tally(cell, 1);
            });
            self.evidence_by_day.update(day..day + 1, |_, evidence| {
                evidence.actuals = evidence.actuals.saturating_add_signed(actuals);
                evidence.forecasts = evidence.forecasts.saturating_add_signed(forecasts);
            });
            start = end;
        }
    }

    /// Drops whole pages before `time`, and counts their values.
    pub(super) fn drop_before(&mut self, time: i64) -> u64 {
        let actuals = self.actuals.drop_before(self.grid().index(time), |cell| u64::from(!cell.mw.is_nan()));
        actuals + self.forecasts.drop_before(time)
    }
}
