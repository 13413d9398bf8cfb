//! Margins at a set risk: quantiles of the error mixture (Yang et al., 29–30).

use super::exposure::{Batch, Exposure, covered_by};
use super::forecast::PointForecast;
use super::line_rule::LineRule;
use super::requirements::{empty_requirements, required, risk_of, risks_allowed};
use super::rule::{Margins, ReservePolicy, RiskTreatment, SolveContext, Traits};
use crate::problem::{Problem, Requirement};
use crate::{Settings, SiteOutlook, Stage, Unavailable, Uncertainty};

pub(crate) struct Mixture;

impl ReservePolicy for Mixture {
    fn traits(&self) -> Traits {
        Traits {
            risk: RiskTreatment::SetRisk,
            forecast: PointForecast::Model,
            decides_participation: false,
            assumes_gaussian_errors: false,
        }
    }

    fn margins(
        &self,
        problem: &Problem,
        context: SolveContext,
        _: &[SiteOutlook],
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<Margins, Unavailable> {
        let requirements = requirements(problem, context.stage, uncertainty)?;
        Ok(Margins { requirements, absorbing_mw: Vec::new(), line_rule: Some(LineRule::Quantile) })
    }

    fn assumptions(&self, settings: &Settings) -> Option<String> {
        Some(risks_allowed(settings))
    }
}

pub(super) fn requirements(
    problem: &Problem,
    stage: Stage,
    uncertainty: &mut dyn Uncertainty,
) -> Result<Vec<Requirement>, Unavailable> {
    let mut requirements = empty_requirements(problem, stage, false, true);
    let (mut batch, mut asked) = (Batch::default(), Vec::new());
    for (n, requirement) in requirements.iter().enumerate() {
        let risk = risk_of(problem, requirement.direction);
        for t in 0..problem.horizon.periods {
            let exposure = Exposure::of(problem, requirement.kind, covered_by(problem, requirement), t);
            asked.extend(exposure.map(|exposure| (n, t, batch.at_risks(exposure, &[risk]))));
        }
    }
    let answers = batch.send(uncertainty)?;
    for (n, t, id) in asked {
        requirements[n].tiers[t] = required(problem, &requirements[n], answers.point(id).threshold_mw);
    }
    Ok(requirements)
}
