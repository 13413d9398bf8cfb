//! Risk as a decision: the cost of room is traded against the expected loss without it (Wang et al.).
//!
//! A shortfall is priced at what would really meet it. The first MW past the room held come from a later start, or
//! from the spinning reserve; only what passes all of those is lost load. The loss of each unit, link and store
//! is priced on the same curve, times its chance.
//!
//! A commitment also weighs its fuel over the whole distribution. Wind that comes in high saves none once the units are
//! at their minimums, and wind that comes in low costs none while there is curtailment to release.

use headroom_grid::Direction;
use jiff::SignedDuration;

use super::exposure::{Answers, Batch, Exposure, QueryId, covered_by, expected_loss, net_load, risk_grid};
use super::forecast::PointForecast;
use super::line_rule::LineRule;
use super::requirements::{empty_requirements, extra_mw, required};
use super::rule::{Margins, ReservePolicy, RiskTreatment, SolveContext, Traits};
use crate::problem::{DemandCurve, EligibleSupply, Problem, Requirement, Tier};
use crate::{LossPoint, MarginKind, Settings, SiteOutlook, Stage, Unavailable, Uncertainty};

/// A site's curtailment counts as room up to its part of an error this many deviations wide.
const ABSORBED_DEVIATIONS: f64 = 4.0;
/// Where the chords of the expected cost of fuel meet. Its price is low, so the far tail does not matter.
const FUEL_CORNER_RISKS: [f64; 5] = [0.03, 0.1, 0.22, 0.38, 0.6];
/// A unit's output counts as fuel that wind displaces if it costs at least this share of the typical unit's.
const LEAST_FUEL_SHARE: f64 = 0.5;
/// Where the chords of the expected loss after a trip meet.
const TRIP_CORNER_RISKS: [f64; 4] = [0.01, 0.17, 0.5, 0.9];

/// A tier whose expected loss has been asked for.
#[derive(Clone, Copy)]
struct Asked {
    supply: EligibleSupply,
    price_per_mwh: f64,
    loss: QueryId,
    /// The ramp that a later stage will want to be ready for.
    later_margin: Option<QueryId>,
    trips_within: Option<SignedDuration>,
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
pub(super) fn absorbing_mw(outlook: &[SiteOutlook]) -> Vec<Vec<f64>> {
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
    let (mut batch, mut asked, counts_trips) = (Batch::default(), Vec::new(), problem.counts_trips());
    for (n, requirement) in requirements.iter_mut().enumerate() {
        // What the operator adds is held whatever it costs, as under every other policy.
        requirement.is_required = extra_mw(problem, requirement) > 0.0;
        for t in 0..problem.horizon.periods {
            requirement.tiers[t] = required(problem, requirement, 0.0);
            // Over the first dispatch interval the error and the ramp are one event, to be charged once.
            let is_charged_as_ramp = context.stage == Stage::Dispatch
                && (requirement.kind, t) == (MarginKind::Reserve, 0)
                && !requirement.is_required;
            let mut tiers = match requirement.direction {
                Direction::Up if counts_trips || !is_charged_as_ramp => {
                    ask_upward(problem, context, requirement, t, &mut batch)
                }
                Direction::Down if !is_charged_as_ramp => ask_downward(problem, requirement, t, &mut batch),
                Direction::Up | Direction::Down => Vec::new(),
            };
            tiers.extend(ask_about_fuel(problem, context, requirement, t, &mut batch));
            let is_charged = |tier: &Asked| {
                tier.price_per_mwh > 0.0 && if tier.trips_within.is_some() { counts_trips } else { !is_charged_as_ramp }
            };
            asked.extend(tiers.into_iter().filter(is_charged).map(|tier| (n, t, tier)));
        }
    }
    let answers = batch.send(uncertainty)?;
    for (n, t, tier) in asked {
        let Asked { supply, price_per_mwh, loss, trips_within, .. } = tier;
        let demand = if trips_within.is_some() {
            loss_after_a_trip(answers.points(loss), price_per_mwh)
        } else {
            let demand = expected_loss(answers.points(loss), price_per_mwh);
            let extra_mw = if supply.includes_awards() { extra_mw(problem, &requirements[n]) } else { 0.0 };
            let set_aside_mw = extra_mw + later_margin_mw(problem, &answers, &tier, t);
            DemandCurve { enough_mw: demand.enough_mw + set_aside_mw, ..demand }
        };
        if demand.enough_mw > 1e-6 || trips_within.is_some() {
            requirements[n].tiers[t].push(Tier { supply, demand, trips_within });
        }
    }
    Ok(requirements)
}

/// A trip is rare already, so a few chords through the middle of the error are enough, and keep its rows small.
fn loss_after_a_trip(points: &[LossPoint], price_per_mwh: f64) -> DemandCurve {
    let nearest = |risk: f64| {
        let distance = |point: &&LossPoint| (point.probability - risk).abs();
        points.iter().min_by(|a, b| distance(a).total_cmp(&distance(b))).copied()
    };
    let corners: Vec<LossPoint> = TRIP_CORNER_RISKS.into_iter().filter_map(nearest).collect();
    DemandCurve { residual_per_h: 0.0, ..expected_loss(&corners, price_per_mwh) }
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
        _ if has_recourse => EligibleSupply::WithQuickStarts(notice_left),
        MarginKind::Reserve => EligibleSupply::WithSpinning(SignedDuration::MAX),
        MarginKind::Ramp(span) => {
            EligibleSupply::WithSpinning(problem.horizon.time(span).duration_since(problem.horizon.start))
        }
    };
    let last = Asked {
        supply: last_supply,
        price_per_mwh: last_price - first_price,
        loss,
        later_margin: None,
        trips_within: None,
    };
    let first = Asked { supply: EligibleSupply::Held, price_per_mwh: first_price, later_margin, ..last };
    let trips = unreplaced_trips(problem, context, requirement, last_supply).into_iter();
    let trips =
        trips.map(|(supply, within)| Asked { supply, price_per_mwh: last_price, trips_within: Some(within), ..last });
    [first, last].into_iter().chain(trips).collect()
}

/// The room that stands against a trip, each with the time for which the loss would go unreplaced beyond it. Ramp has
/// the interval of the trip itself. Running plant has the time until a dispatch has seen it and quick units have
/// started. Once those count too, the loss lasts until a slow unit can follow.
fn unreplaced_trips(
    problem: &Problem,
    context: SolveContext,
    requirement: &Requirement,
    last_supply: EligibleSupply,
) -> Vec<(EligibleSupply, SignedDuration)> {
    let (interval, fleet) = (problem.interval(), context.fleet);
    match requirement.kind {
        _ if !requirement.area.is_whole_island => Vec::new(),
        MarginKind::Ramp(1) => vec![(last_supply, interval)],
        MarginKind::Ramp(_) => Vec::new(),
        MarginKind::Reserve => {
            let before_ramp = if context.stage == Stage::Dispatch { SignedDuration::ZERO } else { interval };
            let running = (EligibleSupply::WithSpinning(SignedDuration::MAX), before_ramp + fleet.quick_notice);
            let can_commit = context.stage != Stage::Dispatch && last_supply != running.0;
            [running].into_iter().chain(can_commit.then_some((last_supply, fleet.slow_notice))).collect()
        }
    }
}

/// Surplus that units cannot absorb is spilled, and only what cannot be spilled is over-generation.
fn ask_downward(problem: &Problem, requirement: &Requirement, t: usize, batch: &mut Batch) -> Vec<Asked> {
    let prices = &problem.settings.prices;
    let last_price = if requirement.area.is_whole_island { prices.lost_load_per_mwh } else { prices.overload_per_mwh };
    let mut ask = |supply, weights, price_per_mwh: f64| {
        let exposure = Exposure::of(problem, requirement.kind, weights, t).filter(|_| price_per_mwh > 0.0)?;
        let loss = batch.at_risks(exposure, &risk_grid([prices.reserve_offer_per_mwh / price_per_mwh]));
        Some(Asked { supply, price_per_mwh, loss, later_margin: None, trips_within: None })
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

/// With `A` of output that can give way, `X` of curtailment and an error `ε` in net load, the expected fuel is the
/// mean's plus `c·E(−ε − A)⁺ + c·E(ε − X)⁺`, less a constant. Either term alone would bias the commitment.
fn ask_about_fuel(
    problem: &Problem,
    context: SolveContext,
    requirement: &Requirement,
    t: usize,
    batch: &mut Batch,
) -> Option<Asked> {
    let price_per_mwh = context.fleet.displaced_per_mwh;
    let can_spill = problem.system.sites.iter().any(|site| site.curtailable);
    if context.stage == Stage::Dispatch || !requirement.area.is_whole_island || !can_spill {
        return None;
    }
    let supply = match requirement.direction {
        Direction::Up => EligibleSupply::Curtailment,
        Direction::Down => EligibleSupply::DisplaceableFuel(LEAST_FUEL_SHARE * price_per_mwh),
    };
    let exposure = Exposure::error(problem, net_load(problem, &requirement.area, requirement.direction, |_| true), t);
    let loss = batch.at_risks(exposure, &FUEL_CORNER_RISKS);
    Some(Asked { supply, price_per_mwh, loss, later_margin: None, trips_within: None })
}

/// The room that the last commitment before period `t` will hold, beyond the spinning reserve. It will start units
/// to get it, so an earlier plan must expect that cost too.
fn later_margin_mw(problem: &Problem, answers: &Answers, tier: &Asked, t: usize) -> f64 {
    let spinning = problem.during(t).reserves.iter().filter(|product| product.kind.is_spinning());
    let spinning_mw: f64 = spinning.map(|product| product.required_mw(problem.horizon.time(t))).sum();
    tier.later_margin.map_or(0.0, |id| (answers.point(id).threshold_mw - spinning_mw).max(0.0))
}
