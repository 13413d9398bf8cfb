//! System operators' better practice: percentiles of past errors at each lead, whatever the present weather.

use headroom_grid::{Direction, Quantity};

use super::exposure::{covered_by, target};
use super::forecast::PointForecast;
use super::line_rule::LineRule;
use super::priced::absorbing_mw;
use super::requirements::{empty_requirements, required, risk_of, risks_allowed};
use super::rule::{Margins, ReservePolicy, RiskTreatment, SolveContext, Traits};
use crate::problem::{Problem, Requirement};
use crate::{MarginKind, Measure, QuantileQuery, Settings, SiteOutlook, Unavailable, Uncertainty};

/// Sites other than wind farms are taken to stray by at most this many deviations.
const FURTHEST_DEVIATIONS: f64 = 3.0;

pub(super) struct Percentile;

impl ReservePolicy for Percentile {
    fn traits(&self) -> Traits {
        Traits {
            risk: RiskTreatment::Rule,
            forecast: PointForecast::Model,
            decides_participation: false,
            assumes_gaussian_errors: false,
        }
    }

    fn margins(
        &self,
        problem: &Problem,
        context: SolveContext,
        outlook: &[SiteOutlook],
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<Margins, Unavailable> {
        let mut requirements = empty_requirements(problem, context.stage, true, true);
        let knots = knots(problem.horizon.periods);
        let queries = requirements.iter().flat_map(|it| knots.iter().flat_map(move |&t| queries(problem, it, t)));
        let answers = uncertainty.past_quantiles(&queries.collect::<Vec<_>>())?;
        // At a short lead the error is the change since now, and at a long one the forecast's own.
        let width_mw = |quantiles: &[f64]| quantiles[1] - quantiles[0];
        let at_knots: Vec<f64> = answers.chunks(2).map(|pair| width_mw(&pair[0]).min(width_mw(&pair[1]))).collect();
        for (requirement, at_knots) in requirements.iter_mut().zip(at_knots.chunks(knots.len())) {
            for t in 0..problem.horizon.periods {
                let lead = if let MarginKind::Ramp(span) = requirement.kind { span - 1 } else { t };
                let margin_mw = interpolated(&knots, at_knots, lead).min(most_mw(problem, requirement, outlook, t));
                requirement.tiers[t] = required(problem, requirement, margin_mw);
            }
        }
        let has_deviations = outlook.iter().all(|site| !site.deviation_mw.is_empty());
        let absorbing_mw = if has_deviations { absorbing_mw(outlook) } else { Vec::new() };
        Ok(Margins { requirements, absorbing_mw, line_rule: has_deviations.then_some(LineRule::Priced) })
    }

    fn assumptions(&self, settings: &Settings) -> Option<String> {
        Some(risks_allowed(settings))
    }
}

/// The periods at which percentiles are taken: 0, 2, 8, 26 and so on, and the last.
fn knots(periods: usize) -> Vec<usize> {
    let rising = std::iter::successors(Some(0), |t| Some(3 * t + 2)).take_while(|t| t + 1 < periods);
    rising.chain([periods - 1]).collect()
}

/// The median and the far percentile in period `t`, of the change since the solve and of the forecast's error.
fn queries(problem: &Problem, requirement: &Requirement, t: usize) -> [QuantileQuery; 2] {
    let lead = problem.horizon.time(t + 1).duration_since(problem.now);
    [Measure::Ramp(lead.min(jiff::SignedDuration::from_hours(12))), Measure::Output].map(|measure| QuantileQuery {
        target: target(problem, measure, covered_by(problem, requirement), t),
        levels: vec![0.5, 1.0 - risk_of(problem, requirement.direction)],
    })
}

fn interpolated(knots: &[usize], values: &[f64], t: usize) -> f64 {
    let after = knots.partition_point(|&knot| knot < t);
    if after == 0 {
        return values[0];
    }
    let share = (t - knots[after - 1]) as f64 / (knots[after] - knots[after - 1]) as f64;
    values[after - 1] + share * (values[after] - values[after - 1])
}

/// No more wind can be lost than is planned on.
fn most_mw(problem: &Problem, requirement: &Requirement, outlook: &[SiteOutlook], t: usize) -> f64 {
    let of_site = |s: usize| match problem.system.sites[s].quantity {
        _ if requirement.direction == Direction::Down => f64::INFINITY,
        Quantity::Wind => problem.sites[s].expected_mw[t],
        _ => outlook[s].deviation_mw.get(t).map_or(f64::INFINITY, |deviation_mw| FURTHEST_DEVIATIONS * deviation_mw),
    };
    (0..outlook.len()).map(of_site).sum()
}
