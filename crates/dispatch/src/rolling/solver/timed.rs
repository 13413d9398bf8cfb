//! Times a solve's queries.

use std::time::{Duration, Instant};

use headroom_grid::Horizon;

use crate::{CapQuery, CapSurrogates, LossQuery, Losses, QuantileQuery, SiteOutlook, Target, Unavailable, Uncertainty};

/// Counts the time spent waiting for answers.
pub(super) struct Timed<'a> {
    pub(super) inner: &'a mut dyn Uncertainty,
    pub(super) waited: Duration,
}

impl Timed<'_> {
    fn time<T>(&mut self, call: impl FnOnce(&mut dyn Uncertainty) -> T) -> T {
        let began = Instant::now();
        let answer = call(self.inner);
        self.waited += began.elapsed();
        answer
    }
}

impl Uncertainty for Timed<'_> {
    fn outlook(&mut self, horizon: &Horizon, forecast_only: bool) -> Result<Vec<SiteOutlook>, Unavailable> {
        self.time(|inner| inner.outlook(horizon, forecast_only))
    }

    fn quantiles(&mut self, queries: &[QuantileQuery]) -> Result<Vec<Vec<f64>>, Unavailable> {
        self.time(|inner| inner.quantiles(queries))
    }

    fn past_quantiles(&mut self, queries: &[QuantileQuery]) -> Result<Vec<Vec<f64>>, Unavailable> {
        self.time(|inner| inner.past_quantiles(queries))
    }

    fn losses(&mut self, queries: &[LossQuery]) -> Result<Vec<Losses>, Unavailable> {
        self.time(|inner| inner.losses(queries))
    }

    fn covariances(&mut self, horizon: &Horizon) -> Result<Vec<Vec<f64>>, Unavailable> {
        self.time(|inner| inner.covariances(horizon))
    }

    fn history(&mut self, targets: &[Target]) -> Result<Vec<Vec<f64>>, Unavailable> {
        self.time(|inner| inner.history(targets))
    }

    fn cap_surrogates(&mut self, query: &CapQuery) -> Result<CapSurrogates, Unavailable> {
        self.time(|inner| inner.cap_surrogates(query))
    }

    fn model_version(&self) -> Option<u64> {
        self.inner.model_version()
    }
}
