//! Margins at a set risk: quantiles of the error mixture (Yang et al., 29–30).

use super::exposure::{Batch, Exposure, covered_by};
use super::{empty_needs, required, risk_of};
use crate::formulation::problem::{Need, Problem};
use crate::{Stage, Unavailable, Uncertainty};

pub(super) fn needs(
    problem: &Problem,
    stage: Stage,
    uncertainty: &mut dyn Uncertainty,
) -> Result<Vec<Need>, Unavailable> {
    let mut needs = empty_needs(problem, stage, false, true);
    let (mut batch, mut asked) = (Batch::default(), Vec::new());
    for (n, need) in needs.iter().enumerate() {
        let risk = risk_of(problem, need.direction);
        for t in 0..problem.horizon.periods {
            let exposure = Exposure::of(problem, need.kind, covered_by(problem, need), t);
            asked.extend(exposure.map(|exposure| (n, t, batch.at_risks(exposure, &[risk]))));
        }
    }
    let answers = batch.send(uncertainty)?;
    for (n, t, ticket) in asked {
        needs[n].tiers[t] = required(problem, &needs[n], answers.point(ticket).threshold_mw);
    }
    Ok(needs)
}
