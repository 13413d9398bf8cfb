//! Tables of past actuals and forecasts.

use headroom_stats::Rows;

use crate::history::History;
use crate::model::scramble;
use crate::time::{DAY, Grid, Span};
use crate::view::Forecaster;

/// Leads that share a fit, in intervals. A lead matters only through which forecast was known.
const LEAD_BANDS: [i64; 4] = [6, 12, 48, 288];

/// The columns of a table: Wang's `[X Y]` (62, 63). The actuals come first, then the forecasts, each series by series
/// and, within one, period by period.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Layout {
    pub(super) grid: Grid,
    /// Each series is the sum of some sites.
    pub(super) series: Vec<Vec<usize>>,
    /// The periods, in intervals before the last, which is 0.
    pub(super) lags: Vec<i64>,
    lead: i64,
}

impl Layout {
    /// One period for a value. For a ramp, up to `periods` spread over its span.
    pub(super) fn new(grid: Grid, series: Vec<Vec<usize>>, lead: i64, span: i64, periods: i64) -> Self {
        let steps = span.min(periods - 1);
        let lags = (0..=steps).rev().map(|step| span * step / steps.max(1)).collect();
        let band = LEAD_BANDS.into_iter().find(|band| *band >= lead).unwrap_or(i64::MAX);
        Self { grid, series, lags, lead: band.min(2 * DAY / grid.step) }
    }

    /// The number of actuals in a row, and of forecasts.
    pub(super) fn half_width(&self) -> usize {
        self.series.len() * self.lags.len()
    }

    /// The forecasts of the row whose last period is `target`, as known at `as_of`.
    pub(super) fn forecasts(&self, history: &History, target: i64, as_of: i64) -> Vec<f64> {
        let mut row = vec![0.0; self.half_width()];
        for (sites, sums) in self.series.iter().zip(row.chunks_exact_mut(self.lags.len())) {
            for &site in sites {
                // A ramp's stand-ins are made at the lead that was trained on; later ones hold measured changes.
                let trained_at = as_of.min(self.grid.span(target - self.lead).end);
                let [now, then] = [as_of, trained_at].map(|time| Forecaster::new(history.site(site), time));
                let forecast = |index: i64| match now.at(index) {
                    (_, true) if self.lags.len() > 1 => then.at(index).0,
                    (mw, _) => mw,
                };
                sums.iter_mut().zip(&self.lags).for_each(|(sum, lag)| *sum += forecast(target - lag));
            }
        }
        row
    }

    /// About `most` rows from the window, leaving out any with a missing or capped actual.
    pub(super) fn table(&self, history: &History, window: Span, most: usize) -> Rows {
        let actuals = |target: i64| -> Option<Vec<f64>> {
            let total = |sites: &[usize], lag: i64| -> Option<f64> {
                sites.iter().map(|&site| Some(history.site(site).available(target - lag)?.mw)).sum()
            };
            self.series.iter().flat_map(|sites| self.lags.iter().map(move |&lag| total(sites, lag))).collect()
        };
        let is_measured = |target: &i64| history.site(self.series[0][0]).available(*target).is_some();
        let targets: Vec<i64> =
            (self.grid.index(window.start)..=self.grid.last_ended(window.end)).filter(is_measured).collect();
        let mut rows = Rows::new(2 * self.half_width());
        for &target in targets.iter().filter(|&&target| scramble(target) * (targets.len() as f64) < most as f64) {
            let Some(mut row) = actuals(target) else { continue };
            row.extend(self.forecasts(history, target, self.grid.span(target - self.lead).end));
            rows.push(&row);
        }
        rows
    }

    /// Each series' value in the last period, or its change since the first, given one half of a row.
    pub(super) fn outcomes<'a>(&self, half: &'a [f64]) -> impl Iterator<Item = f64> + 'a {
        let outcome = |periods: &[f64]| periods[periods.len() - 1] - if periods.len() > 1 { periods[0] } else { 0.0 };
        half.chunks_exact(self.lags.len()).map(outcome)
    }

    /// Each series' changes from period to period, or its value if there is one period.
    pub(super) fn steps(&self, half: &[f64]) -> Vec<f64> {
        if self.lags.len() == 1 {
            return half.to_vec();
        }
        half.chunks_exact(self.lags.len())
            .flat_map(|periods| periods.windows(2).map(|pair| pair[1] - pair[0]))
            .collect()
    }
}
