//! Margins of K standard deviations, with participation factors as decisions (Fang et al.).

use super::covariances::Covariances;
use super::exposure::{covered_by, past_errors};
use super::forecast::PointForecast;
use super::line_rule::LineRule;
use super::multiple::{Multiple, tuned_on};
use super::requirements::{empty_requirements, required, risk_of, risks_allowed};
use super::rule::{Margins, ReservePolicy, RiskTreatment, SolveContext, Traits};
use crate::problem::{EligibleSupply, Problem, Requirement};
use crate::{MarginKind, Settings, SiteOutlook, Stage, Unavailable, Uncertainty};

pub(super) struct Moments(pub(super) Multiple);

impl ReservePolicy for Moments {
    fn traits(&self) -> Traits {
        Traits {
            risk: RiskTreatment::SetRisk,
            forecast: PointForecast::Model,
            decides_participation: true,
            assumes_gaussian_errors: self.0 == Multiple::Gaussian,
        }
    }

    fn margins(
        &self,
        problem: &Problem,
        context: SolveContext,
        _: &[SiteOutlook],
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<Margins, Unavailable> {
        let covariances = Covariances::ask(problem, uncertainty)?;
        let requirements = requirements(problem, context.stage, self.0, &covariances, uncertainty)?;
        let line_rule = Some(LineRule::Deviations(covariances, self.0));
        Ok(Margins { requirements, absorbing_mw: Vec::new(), line_rule })
    }

    fn assumptions(&self, settings: &Settings) -> Option<String> {
        Some(risks_allowed(settings))
    }
}

/// The period whose history tunes a solve's multiples: the binding one, or the middle of a commitment.
fn tuning_period(problem: &Problem, stage: Stage) -> usize {
    if stage == Stage::Dispatch { 0 } else { problem.horizon.periods / 2 }
}

fn requirements(
    problem: &Problem,
    stage: Stage,
    rule: Multiple,
    covariances: &Covariances,
    uncertainty: &mut dyn Uncertainty,
) -> Result<Vec<Requirement>, Unavailable> {
    let (settings, tuned_at) = (problem.settings, tuning_period(problem, stage));
    let mut requirements = empty_requirements(problem, stage, false, true);
    let sums: Vec<Vec<f64>> = requirements.iter().map(|requirement| covered_by(problem, requirement)).collect();
    let is_tuned = rule == Multiple::Tuned;
    let history = past_errors(problem, tuned_at, if is_tuned { &sums } else { &[] }, uncertainty)?;
    for (n, (requirement, weights)) in requirements.iter_mut().zip(&sums).enumerate() {
        requirement.must_be_deliverable = false;
        let risk = risk_of(problem, requirement.direction);
        let multiple = rule.assumed(risk).unwrap_or_else(|| {
            tuned_on(settings.tuning, history[n].iter().copied(), covariances.deviation_mw(tuned_at, weights), risk)
        });
        // A ramp over some periods is as uncertain as the level that many periods ahead.
        let (first, lead) =
            if let MarginKind::Ramp(span) = requirement.kind { (span - 1, Some(span - 1)) } else { (0, None) };
        let is_shared = requirement.kind == MarginKind::Reserve && requirement.area.is_whole_island;
        for t in first..problem.horizon.periods {
            requirement.tiers[t] =
                required(problem, requirement, multiple * covariances.deviation_mw(lead.unwrap_or(t), weights));
            // A commitment needs only the total for later periods: dispatch will share it out.
            let is_shared = is_shared && (t == 0 || stage == Stage::Dispatch);
            requirement.tiers[t]
                .iter_mut()
                .filter(|_| is_shared)
                .for_each(|tier| tier.supply = EligibleSupply::DecidedShares);
        }
    }
    Ok(requirements)
}
