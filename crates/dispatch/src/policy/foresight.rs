//! The yardstick: forecasts are taken as true, and the only room held is for each period's own peak.

use super::exposure::covered_by;
use super::forecast::{PointForecast, intervals_per_period};
use super::requirements::{empty_requirements, required};
use super::rule::{Margins, ReservePolicy, RiskTreatment, SolveContext, Traits};
use crate::problem::Problem;
use crate::{Settings, SiteOutlook, Stage, Unavailable, Uncertainty};

pub(super) struct Foresight;

impl ReservePolicy for Foresight {
    fn traits(&self) -> Traits {
        Traits {
            risk: RiskTreatment::Foresight,
            forecast: PointForecast::AsIssued,
            decides_participation: false,
            assumes_gaussian_errors: false,
        }
    }

    fn margins(
        &self,
        problem: &Problem,
        _: SolveContext,
        outlook: &[SiteOutlook],
        _: &mut dyn Uncertainty,
    ) -> Result<Margins, Unavailable> {
        let per_period = intervals_per_period(problem);
        // No stage holds ramp, since no ramp is unforeseen.
        let mut requirements = empty_requirements(problem, Stage::Intraday, true, true);
        for requirement in &mut requirements {
            let weights = covered_by(problem, requirement);
            for t in 0..problem.horizon.periods {
                let sites = || weights.iter().zip(outlook).zip(&problem.sites);
                let swing = |i: usize| {
                    sites().map(|((weight, site), mean)| weight * (site.forecast_mw[i] - mean.expected_mw[t])).sum()
                };
                let peak_mw = (t * per_period..(t + 1) * per_period).map(swing).fold(0.0, f64::max);
                requirement.tiers[t] = required(problem, requirement, peak_mw);
            }
        }
        // With nothing unforeseen, any curtailment can be given back at the peak.
        let absorbing_mw = problem.sites.iter().map(|site| site.expected_mw.clone()).collect();
        Ok(Margins { requirements, absorbing_mw, line_rule: None })
    }

    fn assumptions(&self, _: &Settings) -> Option<String> {
        Some("The actuals are fed as forecasts, so this is a yardstick and not a policy.".into())
    }
}
