//! Risk as a decision: the cost of room is traded against the expected loss without it (Wang et al.).
//!
//! A shortfall is priced at what would really meet it. The first MW past the room held come from a later start, or
//! from the spinning reserve; only what passes all of those is lost load.

use headroom_grid::Direction;

use super::exposure::{Answers, Batch, Exposure, Ticket, covered_by, net_load, risk_grid};
use super::{Occasion, empty_needs, extra_mw};
use crate::formulation::problem::{Cover, Need, Problem, SiteWindow, Tier};
use crate::settings::QUICK_NOTICE;
use crate::{MarginKind, SiteOutlook, Stage, Unavailable, Uncertainty};

/// A site's curtailment counts as room up to its part of an error this many deviations wide.
const ABSORBED_DEVIATIONS: f64 = 4.0;

/// A tier whose expected loss has been asked for.
struct Asked {
    cover: Cover,
    price_per_mwh: f64,
    loss: Ticket,
    /// The ramp that a later stage will want to be ready for.
    later_margin: Option<Ticket>,
}

pub(super) fn sites(outlook: &[SiteOutlook]) -> Vec<SiteWindow> {
    let periods = outlook.first().map_or(0, |site| site.expected_mw.len());
    let joint_mw = |t: usize| outlook.iter().map(|site| site.deviation_mw[t].powi(2)).sum::<f64>().sqrt().max(1e-9);
    let joint_mw: Vec<f64> = (0..periods).map(joint_mw).collect();
    let part = |(own_mw, joint_mw): (&f64, &f64)| ABSORBED_DEVIATIONS * own_mw * own_mw / joint_mw;
    let window = |site: &SiteOutlook| SiteWindow {
        absorbing_mw: site
            .deviation_mw
            .iter()
            .zip(&joint_mw)
            .map(part)
            .map(|mw| if mw < 0.1 { 0.0 } else { mw })
            .collect(),
        ..SiteWindow::expecting(site.expected_mw.clone())
    };
    outlook.iter().map(window).collect()
}

pub(super) fn needs(
    problem: &Problem,
    occasion: Occasion,
    uncertainty: &mut dyn Uncertainty,
) -> Result<Vec<Need>, Unavailable> {
    let mut needs = empty_needs(problem, occasion.stage, true, false);
    let (mut batch, mut asked) = (Batch::default(), Vec::new());
    for (n, need) in needs.iter().enumerate() {
        // Over the first dispatch interval the error and the ramp are one event, to be charged once.
        let first = usize::from(occasion.stage == Stage::Dispatch && need.kind == MarginKind::Reserve);
        for t in first..problem.horizon.periods {
            let tiers = match need.direction {
                Direction::Up => ask_upward(problem, occasion, need, t, &mut batch),
                Direction::Down => ask_downward(problem, need, t, &mut batch),
            };
            asked.extend(tiers.into_iter().filter(|tier| tier.price_per_mwh > 0.0).map(|tier| (n, t, tier)));
        }
    }
    let answers = batch.send(uncertainty)?;
    for (n, t, tier) in asked {
        let set_aside_mw = extra_mw(problem, &needs[n]) + later_margin_mw(problem, &answers, &tier, t);
        let shortage = answers.expected_loss(tier.loss, tier.price_per_mwh, set_aside_mw);
        if shortage.enough_mw > 1e-6 {
            needs[n].tiers[t].push(Tier { cover: tier.cover, shortage });
        }
    }
    Ok(needs)
}

fn ask_upward(problem: &Problem, occasion: Occasion, need: &Need, t: usize, batch: &mut Batch) -> Vec<Asked> {
    let Some(exposure) = Exposure::of(problem, need.kind, covered_by(problem, need), t) else { return Vec::new() };
    let (prices, fleet) = (&problem.settings.prices, occasion.fleet);
    // A zone that runs short can import, at worst over full lines.
    let last_price = if need.area.is_whole_island { prices.lost_load_per_mwh } else { prices.overload_per_mwh };
    let first_price =
        if need.kind == MarginKind::Reserve { fleet.recourse_per_mwh } else { prices.overload_per_mwh }.min(last_price);
    let best_risks = [first_price, last_price].map(|penalty| prices.reserve_offer_per_mwh / penalty);
    let loss = batch.at_risks(exposure, &risk_grid(best_risks));

    let next_commitment = problem.settings.intraday.step;
    let notice_left = problem.horizon.time(t).duration_since(occasion.now) - next_commitment;
    let has_recourse = need.kind == MarginKind::Reserve && !notice_left.is_negative();
    let later_margin =
        (has_recourse && occasion.stage != Stage::Dispatch && notice_left >= fleet.quick_notice).then(|| {
            let blind_for = next_commitment + fleet.quick_notice;
            let exposure = Exposure::surprise(problem, covered_by(problem, need), t, blind_for);
            batch.at_risks(exposure, &[(first_price / last_price).clamp(1e-4, 0.5)])
        });
    let last_cover = match need.kind {
        _ if has_recourse => Cover::Startable(notice_left.min(QUICK_NOTICE)),
        MarginKind::Reserve => Cover::Running,
        MarginKind::Ramp(_) => Cover::Released,
    };
    vec![
        Asked { cover: Cover::Held, price_per_mwh: first_price, loss, later_margin },
        Asked { cover: last_cover, price_per_mwh: last_price - first_price, loss, later_margin: None },
    ]
}

/// Surplus that units cannot absorb is spilled, and only what cannot be spilled is over-generation.
fn ask_downward(problem: &Problem, need: &Need, t: usize, batch: &mut Batch) -> Vec<Asked> {
    let prices = &problem.settings.prices;
    let last_price = if need.area.is_whole_island { prices.lost_load_per_mwh } else { prices.overload_per_mwh };
    let mut ask = |cover, weights, price_per_mwh: f64| {
        let exposure = Exposure::of(problem, need.kind, weights, t).filter(|_| price_per_mwh > 0.0)?;
        let loss = batch.at_risks(exposure, &risk_grid([prices.reserve_offer_per_mwh / price_per_mwh]));
        Some(Asked { cover, price_per_mwh, loss, later_margin: None })
    };
    let spill = ask(Cover::Awards, net_load(problem, &need.area, Direction::Down, |_| true), prices.spill_per_mwh);
    let over_generation = ask(Cover::Held, covered_by(problem, need), last_price - prices.spill_per_mwh);
    spill.into_iter().chain(over_generation).collect()
}

/// The room that the last commitment before period `t` will hold, beyond the spinning reserve. It will start units
/// to get it, so an earlier plan must expect that cost too.
fn later_margin_mw(problem: &Problem, answers: &Answers, tier: &Asked, t: usize) -> f64 {
    let spinning = problem.system.reserves.iter().filter(|product| product.kind.is_spinning());
    let spinning_mw: f64 = spinning.map(|product| product.required_mw(problem.horizon.time(t))).sum();
    tier.later_margin.map_or(0.0, |ticket| (answers.point(ticket).threshold_mw - spinning_mw).max(0.0))
}
