//! Wind caps (Lei et al.): how they are posed as decisions, and how a policy sees them once they are chosen.

mod capped;

use headroom_grid::Quantity;

pub(crate) use self::capped::Capped;
use super::cap_reliefs::ask_reliefs;
use super::exposure::{covered_by, net_load};
use super::mixture;
use super::requirements::risk_of;
use crate::problem::{CapChoice, EligibleSupply, Problem};
use crate::{MarginKind, SiteOutlook, Stage, Unavailable, Uncertainty};

/// The surrogates' design grows with the farms, so only those with the widest errors may be capped.
const MOST_FARMS: usize = 8;
/// A farm whose deviation is less than this is not worth a cap.
const LEAST_DEVIATION_MW: f64 = 0.1;

/// Makes the first period's caps decisions of a prepared problem, if it has a farm worth one.
pub(crate) fn offer(
    problem: &mut Problem,
    outlook: &[SiteOutlook],
    uncertainty: &mut dyn Uncertainty,
) -> Result<(), Unavailable> {
    let deviation_mw = |s: usize| outlook[s].deviation_mw[0];
    let is_worth_a_cap = |&s: &usize| {
        let site = &problem.system.sites[s];
        let is_windy = outlook[s].expected_mw[0] > 0.0 && deviation_mw(s) >= LEAST_DEVIATION_MW;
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
    for (n, requirement) in problem.requirements.iter().enumerate() {
        for (k, tier) in requirement.tiers[0].iter().enumerate().filter(|(_, tier)| tier.trips_within.is_none()) {
            let weights = match tier.supply {
                EligibleSupply::Awards => net_load(problem, &requirement.area, requirement.direction, |_| true),
                _ => covered_by(problem, requirement),
            };
            let sum = (weights, risk_of(problem, requirement.direction));
            let known = sums.iter().position(|other| *other == sum);
            asked.push(((n, k), known.unwrap_or(sums.len())));
            sums.extend(known.is_none().then_some(sum));
        }
    }
    let (surrogates, reliefs) = ask_reliefs(problem, &farms, sums, uncertainty)?;
    let reliefs = asked.into_iter().filter_map(|(tier, sum)| Some((tier, reliefs[sum].clone()?))).collect();
    problem.caps = Some(CapChoice { farms, surrogates, reliefs });
    Ok(())
}

/// A capped farm is not Gaussian, so margins that assume it take the corrected quantiles in the first period (22).
/// The other multiples of the deviation are wide enough for a capped farm, or are tuned on one.
pub(crate) fn correct(problem: &mut Problem, stage: Stage, capped: &mut Capped) -> Result<(), Unavailable> {
    let corrected = mixture::requirements(problem, stage, capped)?;
    for (requirement, corrected) in problem.requirements.iter_mut().zip(corrected) {
        let tiers = requirement.tiers[0].iter_mut().zip(&corrected.tiers[0]);
        tiers.for_each(|(tier, corrected)| tier.demand.clone_from(&corrected.demand));
    }
    Ok(())
}

/// Turns a problem under `mixture` into the paper's own (3): each unit holds its participation factor's share of the
/// reserve, there is no ramp product, and nothing but a cap holds a site down.
pub(crate) fn as_in_paper(problem: &mut Problem) {
    problem.requirements.retain(|requirement| requirement.kind == MarginKind::Reserve);
    problem
        .requirements
        .iter_mut()
        .flat_map(|requirement| &mut requirement.tiers)
        .flatten()
        .for_each(|tier| tier.supply = EligibleSupply::FixedShares);
    problem.requirements.iter_mut().for_each(|requirement| requirement.must_be_deliverable = false);
    problem.sites.iter_mut().for_each(|site| site.minimum_mw.clone_from(&site.expected_mw));
}
