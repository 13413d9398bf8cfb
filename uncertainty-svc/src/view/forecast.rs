//! The forecast for a period, which needs no model.

use crate::history::SiteHistory;
use crate::model::{Recent, stand_in};
use crate::time::Span;

/// A site's forecasts as known at one time.
pub(crate) struct Forecaster<'a> {
    site: &'a SiteHistory,
    as_of: i64,
    recent: std::cell::OnceCell<Option<Recent>>,
}

impl<'a> Forecaster<'a> {
    pub(crate) fn new(site: &'a SiteHistory, as_of: i64) -> Self {
        Self { site, as_of, recent: std::cell::OnceCell::new() }
    }

    /// The mean forecast over `period`, and whether any of it comes from history alone.
    pub(crate) fn over(&self, period: Span) -> (f64, bool) {
        self.site
            .forecast_over(period, self.as_of)
            .map_or_else(|| self.by_intervals(period), |forecast| (forecast.mw, false))
    }

    fn by_intervals(&self, period: Span) -> (f64, bool) {
        let grid = self.site.grid();
        grid.covering(period).fold((0.0, false), |(sum, any), index| {
            let (mw, is_history_only) = self.at(index);
            (sum + mw * (grid.span(index).overlap(period) as f64 / period.length() as f64), any || is_history_only)
        })
    }

    /// By how much the forecasts of a period's intervals, being interpolated, exceed the period's own on average.
    pub(crate) fn interpolation_gain(&self, period: Span) -> f64 {
        self.by_intervals(period).0 - self.over(period).0
    }

    /// The forecast for one measurement interval.
    pub(crate) fn at(&self, index: i64) -> (f64, bool) {
        if let Some(forecast) = self.site.forecast(index, self.as_of) {
            return (forecast.mw, false);
        }
        let mw = match self.recent.get_or_init(|| Recent::before(self.site, i64::MAX, self.as_of)) {
            Some(recent) if recent.origin >= index => {
                stand_in(self.site, Recent::before(self.site, index, self.as_of).as_ref(), index)
            }
            recent => stand_in(self.site, recent.as_ref(), index),
        };
        ((mw * self.site.share(index)).min(self.site.ceiling_mw(index).unwrap_or(f64::INFINITY)), true)
    }
}
