//! The point forecast: the power of each site that a schedule plans on.

use headroom_grid::{Horizon, Quantity, Site, hours};

use crate::problem::Problem;
use crate::{Forecast, SiteOutlook, Unavailable, Uncertainty};

/// The latest error fades by a factor of e in this many hours.
const PERSISTENCE_H: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum PointForecast {
    /// The uncertainty model's mean.
    Model,
    /// The publisher's forecast, corrected by its latest error.
    Persistence,
    /// The publisher's forecast, taken as true. Its outlook has a value for each dispatch interval.
    AsIssued,
}

impl PointForecast {
    /// This forecast, or the one that the operator has `chosen`. Forecasts that are true need no correction.
    pub(super) fn or_chosen(self, chosen: Option<Forecast>) -> Self {
        match (self, chosen) {
            (Self::AsIssued, _) | (_, None) => self,
            (_, Some(Forecast::Model)) => Self::Model,
            (_, Some(Forecast::Persistence)) => Self::Persistence,
        }
    }

    /// Each site's outlook, with the model's moments if this forecast or the caller `wants_moments`.
    pub(super) fn outlook(
        self,
        problem: &Problem,
        wants_moments: bool,
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<Vec<SiteOutlook>, Unavailable> {
        match self {
            Self::Model => uncertainty.outlook(&problem.horizon, false),
            Self::Persistence => uncertainty.outlook(&problem.horizon, !wants_moments),
            Self::AsIssued => {
                let periods = problem.horizon.periods * intervals_per_period(problem);
                uncertainty.outlook(&Horizon { step: problem.interval(), periods, ..problem.horizon }, true)
            }
        }
    }

    /// Each site's power in each period.
    pub(super) fn planned_mw(self, problem: &Problem, outlook: &[SiteOutlook]) -> Vec<Vec<f64>> {
        let count = intervals_per_period(problem);
        let period_means = |site: &SiteOutlook| {
            site.forecast_mw.chunks(count).map(|part| part.iter().sum::<f64>() / count as f64).collect()
        };
        match self {
            Self::Model => outlook.iter().map(|site| site.expected_mw.clone()).collect(),
            Self::Persistence => persisted(problem, outlook),
            Self::AsIssued => outlook.iter().map(period_means).collect(),
        }
    }
}

pub(super) fn intervals_per_period(problem: &Problem) -> usize {
    Horizon { step: problem.interval(), ..problem.horizon }.periods_covering(problem.horizon.step)
}

/// Each site's forecast, corrected by its latest error.
fn persisted(problem: &Problem, outlook: &[SiteOutlook]) -> Vec<Vec<f64>> {
    let corrected = |site: &Site, outlook: &SiteOutlook, t: usize| {
        let forecast_mw = outlook.forecast_mw[t];
        let Some((latest, forecast_then_mw)) = outlook.latest.and_then(|latest| Some((latest, latest.forecast_mw?)))
        else {
            return forecast_mw;
        };
        let beyond_a_period = problem.horizon.time(t + 1).duration_since(latest.time) - problem.interval() * 2;
        let error_mw = (latest.actual_mw - forecast_then_mw) * (-hours(beyond_a_period).max(0.0) / PERSISTENCE_H).exp();
        match site.quantity {
            Quantity::Solar if forecast_mw <= 0.0 && latest.time < problem.horizon.time(t) => 0.0,
            Quantity::Wind | Quantity::Solar => {
                (forecast_mw + error_mw).min(site.capacity_mw.unwrap_or(f64::INFINITY).max(latest.actual_mw)).max(0.0)
            }
            _ => forecast_mw + error_mw,
        }
    };
    let sites = problem.system.sites.iter().zip(outlook);
    sites.map(|(site, outlook)| (0..problem.horizon.periods).map(|t| corrected(site, outlook, t)).collect()).collect()
}
