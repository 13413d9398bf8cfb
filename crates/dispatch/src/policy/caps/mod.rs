//! Wind caps (Lei et al.): how they are posed as decisions, and how a policy sees them once they are chosen.

mod capped;

use headroom_grid::Quantity;

pub(crate) use self::capped::Capped;
use super::exposure::{covered_by, net_load};
use super::{Posed, mixture, risk_of};
use crate::formulation::problem::{Cover, Problem};
use crate::formulation::{CapChoice, Relief};
use crate::{CapQuery, CappedSum, FarmSurrogate, MarginKind, Policy, Stage, Unavailable, Uncertainty};

/// The surrogates' design grows with the farms, so only those with the widest errors may be capped.
const MOST_FARMS: usize = 8;
/// A farm whose deviation is less than this is not worth a cap.
const LEAST_DEVIATION_MW: f64 = 0.1;

/// Makes the first period's caps decisions of a posed problem, if it has a farm worth one.
pub(crate) fn offer(
    problem: &mut Problem,
    posed: &Posed,
    uncertainty: &mut dyn Uncertainty,
) -> Result<(), Unavailable> {
    let deviation_mw = |s: usize| posed.outlook[s].deviation_mw[0];
    let is_worth_a_cap = |&s: &usize| {
        let site = &problem.system.sites[s];
        let is_windy = posed.outlook[s].expected_mw[0] > 0.0 && deviation_mw(s) >= LEAST_DEVIATION_MW;
        site.quantity == Quantity::Wind && site.curtailable && is_windy
    };
    let mut farms: Vec<usize> = (0..problem.sites.len()).filter(is_worth_a_cap).collect();
    farms.sort_by(|&a, &b| deviation_mw(b).total_cmp(&deviation_mw(a)));
    farms.truncate(MOST_FARMS);
    farms.sort_unstable();
    if farms.is_empty() {
        return Ok(());
    }

    let (mut sums, mut asked) = (Vec::new(), Vec::new());
    for (n, need) in problem.needs.iter().enumerate() {
        for (k, tier) in need.tiers[0].iter().enumerate() {
            let weights = match tier.cover {
                Cover::Awards => net_load(problem, &need.area, need.direction, |_| true),
                _ => covered_by(problem, need),
            };
            let sum = (weights, risk_of(problem, need.direction));
            let known = sums.iter().position(|other| *other == sum);
            asked.push(((n, k), known.unwrap_or(sums.len())));
            sums.extend(known.is_none().then_some(sum));
        }
    }
    let (surrogates, reliefs) = ask(problem, &farms, sums, uncertainty)?;
    let reliefs = asked.into_iter().filter_map(|(tier, sum)| Some((tier, reliefs[sum].clone()?))).collect();
    problem.caps = Some(CapChoice { farms, surrogates, reliefs });
    Ok(())
}

/// The farms' curves, and the relief of each weighted sum's margin at its risk. A sum with no farm in it has none.
pub(super) fn ask(
    problem: &Problem,
    farms: &[usize],
    sums: Vec<(Vec<f64>, f64)>,
    uncertainty: &mut dyn Uncertainty,
) -> Result<(Vec<FarmSurrogate>, Vec<Option<Relief>>), Unavailable> {
    let sum = |(weights, risk): &(Vec<f64>, f64)| CappedSum {
        weights: weights.clone(),
        thresholds_mw: Vec::new(),
        levels: vec![1.0 - risk],
    };
    let answer = uncertainty.cap_surrogates(&CapQuery {
        start: problem.horizon.start,
        duration: problem.horizon.step,
        farms: farms.to_vec(),
        caps_mw: Vec::new(),
        sums: sums.iter().filter(|(weights, _)| weighs_any(weights, farms)).map(sum).collect(),
    })?;
    let mut answers = answer.sums.into_iter();
    let relief = |(weights, risk): &(Vec<f64>, f64)| {
        let mut answer = weighs_any(weights, farms).then(|| answers.next())??;
        Some(Relief {
            weights: farms.iter().map(|&s| weights[s]).collect(),
            multiple: Policy::Gaussian.multiple(*risk)?,
            rest_loadings_mw: answer.rest_loadings_mw,
            slopes: answer.slopes.pop()?,
        })
    };
    Ok((answer.farms, sums.iter().map(relief).collect()))
}

fn weighs_any(weights: &[f64], farms: &[usize]) -> bool {
    farms.iter().any(|&s| weights[s] != 0.0)
}

/// A capped farm is not Gaussian, so under that policy the first period's margins take the corrected quantiles (22).
/// The other multiples of the deviation are wide enough for a capped farm, or are tuned on one.
pub(crate) fn correct(problem: &mut Problem, stage: Stage, capped: &mut Capped) -> Result<(), Unavailable> {
    if problem.settings.policy == Policy::Gaussian {
        let corrected = mixture::needs(problem, stage, capped)?;
        for (need, corrected) in problem.needs.iter_mut().zip(corrected) {
            let tiers = need.tiers[0].iter_mut().zip(&corrected.tiers[0]);
            tiers.for_each(|(tier, corrected)| tier.shortage.clone_from(&corrected.shortage));
        }
    }
    Ok(())
}

/// Turns a problem under `mixture` into the paper's own (3): each unit holds its participation factor's share of the
/// reserve, there is no ramp product, and nothing but a cap holds a site down.
pub(crate) fn as_in_paper(problem: &mut Problem) {
    problem.needs.retain(|need| need.kind == MarginKind::Reserve);
    problem.needs.iter_mut().flat_map(|need| &mut need.tiers).flatten().for_each(|tier| tier.cover = Cover::Shares);
    problem.sites.iter_mut().for_each(|site| site.minimum_mw.clone_from(&site.expected_mw));
}
