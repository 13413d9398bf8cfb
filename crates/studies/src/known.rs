//! Errors whose distribution a paper states outright, in place of a fitted model.

use headroom_dispatch::{
    LossPoint, LossQuery, Losses, Measure, QuantileQuery, SiteOutlook, Tail, Target, Unavailable, Uncertainty,
};
use headroom_formats::BadInput;
use headroom_grid::Horizon;
use headroom_stats::{Distribution, JointComponent, JointMixture, Mixture, Rows};
use jiff::Timestamp;
use nalgebra::{DMatrix, DVector};

use crate::solve::{HOUR, START};

/// Hourly forecasts from [`START`], with the same distribution of errors in every hour.
#[derive(Clone)]
pub(crate) struct Known {
    /// By hour, then by site. The last hour holds from then on.
    pub(crate) forecasts_mw: Vec<Vec<f64>>,
    /// Over all the sites. A site that is certain has no variance.
    pub(crate) errors: JointMixture,
    /// The errors that `adjusted` tunes on.
    pub(crate) past_errors_mw: Option<Rows>,
}

/// Gaussian errors with these moments. The covariance is given row by row.
pub(crate) fn gaussian(mean_mw: &[f64], covariance_mw2: &[f64]) -> Result<JointMixture, BadInput> {
    let sites = mean_mw.len();
    if covariance_mw2.len() != sites * sites {
        return Err(BadInput(format!("the covariance of {sites} sites needs {} entries", sites * sites)));
    }
    let (mean, covariance) = (DVector::from_row_slice(mean_mw), DMatrix::from_row_slice(sites, sites, covariance_mw2));
    JointMixture::new(vec![JointComponent { weight: 1.0, mean, covariance }])
        .map_err(|error| BadInput(format!("the errors' distribution: {error}")))
}

/// The power available at each site, for each row of errors.
pub(crate) fn outcomes(forecast_mw: &[f64], errors_mw: &Rows) -> Rows {
    let mut rows = Rows::new(forecast_mw.len());
    for errors_mw in errors_mw.iter() {
        rows.push(&forecast_mw.iter().zip(errors_mw).map(|(forecast, error)| forecast + error).collect::<Vec<_>>());
    }
    rows
}

/// The answer to a query whose target has this distribution.
pub(crate) fn losses_under(law: &Mixture, query: &LossQuery) -> Losses {
    let point = |threshold_mw| {
        let (expected_mw, probability) = match query.tail {
            Tail::Above => (law.expected_excess(threshold_mw), law.exceedance(threshold_mw)),
            Tail::Below => (law.expected_shortfall(threshold_mw), law.cdf(threshold_mw)),
        };
        LossPoint { threshold_mw, expected_mw, probability }
    };
    let thresholds_mw = query.thresholds_mw.iter().copied().chain(law.quantiles(&query.levels));
    Losses { mean_mw: law.mean(), points: thresholds_mw.map(point).collect() }
}

impl Known {
    pub(crate) fn new(forecasts_mw: Vec<Vec<f64>>, errors: JointMixture) -> Self {
        Self { forecasts_mw, errors, past_errors_mw: None }
    }

    fn forecast_mw(&self, time: Timestamp) -> &[f64] {
        let hours = Horizon { start: START, step: HOUR, periods: self.forecasts_mw.len() };
        &self.forecasts_mw[hours.period_at(time).unwrap_or(hours.periods - 1)]
    }

    fn forecast_sum_mw(&self, target: &Target) -> f64 {
        target.weights.iter().zip(self.forecast_mw(target.start)).map(|(weight, mw)| weight * mw).sum()
    }

    fn law(&self, target: &Target) -> Result<Mixture, Unavailable> {
        if target.measure != Measure::Output {
            return Err(Unavailable("the stated distribution says nothing of ramps".into()));
        }
        let error = self.errors.project(&target.weights).map_err(|error| Unavailable(error.to_string()))?;
        Ok(error.affine(1.0, self.forecast_sum_mw(target)))
    }
}

impl Uncertainty for Known {
    fn outlook(&mut self, horizon: &Horizon, _forecast_only: bool) -> Result<Vec<SiteOutlook>, Unavailable> {
        let (mean_mw, covariance_mw2) = (self.errors.mean(), self.errors.covariance());
        let site = |s: usize| {
            let forecast_mw: Vec<f64> = (0..horizon.periods).map(|t| self.forecast_mw(horizon.time(t))[s]).collect();
            SiteOutlook {
                expected_mw: forecast_mw.iter().map(|forecast_mw| forecast_mw + mean_mw[s]).collect(),
                deviation_mw: vec![covariance_mw2[(s, s)].sqrt(); horizon.periods],
                forecast_mw,
                ..SiteOutlook::default()
            }
        };
        Ok((0..self.errors.dimension()).map(site).collect())
    }

    fn quantiles(&mut self, queries: &[QuantileQuery]) -> Result<Vec<Vec<f64>>, Unavailable> {
        queries.iter().map(|query| Ok(self.law(&query.target)?.quantiles(&query.levels))).collect()
    }

    fn losses(&mut self, queries: &[LossQuery]) -> Result<Vec<Losses>, Unavailable> {
        queries.iter().map(|query| Ok(losses_under(&self.law(&query.target)?, query))).collect()
    }

    fn covariances(&mut self, horizon: &Horizon) -> Result<Vec<Vec<f64>>, Unavailable> {
        Ok(vec![self.errors.covariance().as_slice().to_vec(); horizon.periods])
    }

    fn history(&mut self, targets: &[Target]) -> Result<Vec<Vec<f64>>, Unavailable> {
        let past = |target: &Target| {
            let errors_mw = self.past_errors_mw.iter().flat_map(|errors_mw| errors_mw.project(&target.weights));
            errors_mw.map(|error_mw| self.forecast_sum_mw(target) + error_mw).collect()
        };
        Ok(targets.iter().map(past).collect())
    }

    fn model_version(&self) -> Option<u64> {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_covariance_that_is_not_positive_semidefinite_is_refused() {
        let refusal = gaussian(&[0.0, 0.0], &[900.0, 1300.0, 1300.0, 1600.0]).unwrap_err().0;
        assert!(refusal.contains("not symmetric and positive semidefinite"), "{refusal}");
        assert!(gaussian(&[0.0, 0.0], &[900.0, 1200.0, 1200.0, 1600.0]).is_ok());
    }
}
