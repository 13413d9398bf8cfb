//! Risk as a decision: the cost of room is traded against the expected loss without it (Wang et al.).
//!
//! A shortfall is priced at what would really meet it. The first MW past the room held come from a later start, or
//! from the spinning reserve; only what passes all of those is lost load.

use headroom_grid::Direction;

use super::exposure::{Answers, Batch, Exposure, QueryId, covered_by, net_load, risk_grid};
use super::forecast::PointForecast;
use super::line_rule::LineRule;
use super::requirements::{empty_requirements, extra_mw};
use super::rule::{Margins, ReservePolicy, RiskTreatment, SolveContext, Traits};
use crate::problem::{EligibleSupply, Problem, Requirement, Tier};
use crate::settings::QUICK_NOTICE;
use crate::{MarginKind, Settings, SiteOutlook, Stage, Unavailable, Uncertainty};

/// A site's curtailment counts as room up to its part of an error this many deviations wide.
const ABSORBED_DEVIATIONS: f64 = 4.0;

/// A tier whose expected loss has been asked for.
struct Asked {
    supply: EligibleSupply,
    price_per_mwh: f64,
    loss: QueryId,
    /// The ramp that a later stage will want to be ready for.
    later_margin: Option<QueryId>,
}

pub(super) struct Priced;

impl ReservePolicy for Priced {
    fn traits(&self) -> Traits {
        Traits {
            risk: RiskTreatment::Priced,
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
        let requirements = requirements(problem, context, uncertainty)?;
        Ok(Margins { requirements, absorbing_mw: absorbing_mw(outlook), line_rule: Some(LineRule::Priced) })
    }

    fn assumptions(&self, settings: &Settings) -> Option<String> {
        let derived = "The price of covering a shortfall at a later stage is derived from the fleet.";
        settings.prices.recourse_per_mwh.is_none().then(|| derived.into())
    }
}

/// Each site's part of the joint error, in proportion to its variance.
fn absorbing_mw(outlook: &[SiteOutlook]) -> Vec<Vec<f64>> {
    let periods = outlook.first().map_or(0, |site| site.expected_mw.len());
    let joint_mw = |t: usize| outlook.iter().map(|site| site.deviation_mw[t].powi(2)).sum::<f64>().sqrt().max(1e-9);
    let joint_mw: Vec<f64> = (0..periods).map(joint_mw).collect();
    let part = |(own_mw, joint_mw): (&f64, &f64)| {
        let part_mw = ABSORBED_DEVIATIONS * own_mw * own_mw / joint_mw;
        if part_mw < 0.1 { 0.0 } else { part_mw }
    };
    outlook.iter().map(|site| site.deviation_mw.iter().zip(&joint_mw).map(part).collect()).collect()
}

fn requirements(
    problem: &Problem,
    context: SolveContext,
    uncertainty: &mut dyn Uncertainty,
) -> Result<Vec<Requirement>, Unavailable> {
    let mut requirements = empty_requirements(problem, context.stage, true, false);
    let (mut batch, mut asked) = (Batch::default(), Vec::new());
    for (n, requirement) in requirements.iter().enumerate() {
        // Over the first dispatch interval the error and the ramp are one event, to be charged once.
        let first = usize::from(context.stage == Stage::Dispatch && requirement.kind == MarginKind::Reserve);
        for t in first..problem.horizon.periods {
            let tiers = match requirement.direction {
                Direction::Up => ask_upward(problem, context, requirement, t, &mut batch),
                Direction::Down => ask_downward(problem, requirement, t, &mut batch),
            };
            asked.extend(tiers.into_iter().filter(|tier| tier.price_per_mwh > 0.0).map(|tier| (n, t, tier)));
        }
    }
    let answers = batch.send(uncertainty)?;
    for (n, t, tier) in asked {
        let set_aside_mw = extra_mw(problem, &requirements[n]) + later_margin_mw(problem, &answers, &tier, t);
        let demand = answers.expected_loss(tier.loss, tier.price_per_mwh, set_aside_mw);
        if demand.enough_mw > 1e-6 {
            requirements[n].tiers[t].push(Tier { supply: tier.supply, demand });
        }
    }
    Ok(requirements)
}

fn ask_upward(
    problem: &Problem,
    context: SolveContext,
    requirement: &Requirement,
    t: usize,
    batch: &mut Batch,
) -> Vec<Asked> {
    let Some(exposure) = Exposure::of(problem, requirement.kind, covered_by(problem, requirement), t) else {
        return Vec::new();
    };
    let (prices, fleet) = (&problem.settings.prices, context.fleet);
    // A zone that runs short can import, at worst over full lines.
    let last_price = if requirement.area.is_whole_island { prices.lost_load_per_mwh } else { prices.overload_per_mwh };
    let first_price =
        if requirement.kind == MarginKind::Reserve { fleet.recourse_per_mwh } else { prices.overload_per_mwh }
            .min(last_price);
    let best_risks = [first_price, last_price].map(|penalty| prices.reserve_offer_per_mwh / penalty);
    let loss = batch.at_risks(exposure, &risk_grid(best_risks));

    let next_commitment = problem.settings.intraday.step;
    let notice_left = problem.horizon.time(t).duration_since(context.now) - next_commitment;
    let has_recourse = requirement.kind == MarginKind::Reserve && !notice_left.is_negative();
    let later_margin =
        (has_recourse && context.stage != Stage::Dispatch && notice_left >= fleet.quick_notice).then(|| {
            let blind_for = next_commitment + fleet.quick_notice;
            let exposure = Exposure::surprise(problem, covered_by(problem, requirement), t, blind_for);
            batch.at_risks(exposure, &[(first_price / last_price).clamp(1e-4, 0.5)])
        });
    let last_supply = match requirement.kind {
        _ if has_recourse => EligibleSupply::WithQuickStarts(notice_left.min(QUICK_NOTICE)),
        MarginKind::Reserve => EligibleSupply::WithSpinning,
        MarginKind::Ramp(_) => EligibleSupply::WithCurtailment,
    };
    vec![
        Asked { supply: EligibleSupply::Held, price_per_mwh: first_price, loss, later_margin },
        Asked { supply: last_supply, price_per_mwh: last_price - first_price, loss, later_margin: None },
    ]
}

/// Surplus that units cannot absorb is spilled, and only what cannot be spilled is over-generation.
fn ask_downward(problem: &Problem, requirement: &Requirement, t: usize, batch: &mut Batch) -> Vec<Asked> {
    let prices = &problem.settings.prices;
    let last_price = if requirement.area.is_whole_island { prices.lost_load_per_mwh } else { prices.overload_per_mwh };
    let mut ask = |supply, weights, price_per_mwh: f64| {
        let exposure = Exposure::of(problem, requirement.kind, weights, t).filter(|_| price_per_mwh > 0.0)?;
        let loss = batch.at_risks(exposure, &risk_grid([prices.reserve_offer_per_mwh / price_per_mwh]));
        Some(Asked { supply, price_per_mwh, loss, later_margin: None })
    };
    let spill = ask(
        EligibleSupply::Awards,
        net_load(problem, &requirement.area, Direction::Down, |_| true),
        prices.spill_per_mwh,
    );
    let over_generation =
        ask(EligibleSupply::Held, covered_by(problem, requirement), last_price - prices.spill_per_mwh);
    spill.into_iter().chain(over_generation).collect()
}

/// The room that the last commitment before period `t` will hold, beyond the spinning reserve. It will start units
/// to get it, so an earlier plan must expect that cost too.
fn later_margin_mw(problem: &Problem, answers: &Answers, tier: &Asked, t: usize) -> f64 {
    let spinning = problem.system.reserves.iter().filter(|product| product.kind.is_spinning());
    let spinning_mw: f64 = spinning.map(|product| product.required_mw(problem.horizon.time(t))).sum();
    tier.later_margin.map_or(0.0, |id| (answers.point(id).threshold_mw - spinning_mw).max(0.0))
}
