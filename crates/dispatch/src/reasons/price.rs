//! Splits the binding period's prices, and finds the offers that set them.
//!
//! Plant that is free to move sells at its offer. Where its bus's price is higher, it is being held back for reserve
//! or ramp, or nothing is left to move at all. That difference is scarcity.

use headroom_grid::CostCurve;

use crate::Schedule;
use crate::problem::Problem;
use crate::schedule::ROUNDING_MW;

/// An offer this near its bus's price sets it.
const MATCH_PER_MWH: f64 = 0.01;
const MOST_MARGINAL_OFFERS: usize = 8;

/// What makes up the prices of a dispatch's binding period.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PriceSplit {
    /// The offers that set the prices, the closest to its bus's price first.
    pub marginal: Vec<MarginalOffer>,
    /// For each bus, the part of its island's energy price that a lack of supply, reserve or ramp adds to the marginal
    /// offer. Negative for a lack of room downward.
    pub scarcity_per_mwh: Vec<f64>,
    /// The limits on flows that move prices, the strongest first.
    pub constraints: Vec<PricedConstraint>,
}

/// A unit, store, tie, site or flexible load that would meet a little more load.
#[derive(Clone, Debug, PartialEq)]
pub struct MarginalOffer {
    /// Its name.
    pub name: String,
    /// What it asks for that.
    pub offer_per_mwh: f64,
}

/// A limit on a flow that has a price.
#[derive(Clone, Debug, PartialEq)]
pub struct PricedConstraint {
    /// Its name for people.
    pub name: String,
    /// What one more MW of the limit would save.
    pub shadow_price_per_mwh: f64,
    /// What it adds to each bus's price, over the island's energy price.
    pub buses_per_mwh: Vec<f64>,
}

/// Plant that is giving power, or could.
struct Candidate<'a> {
    name: &'a str,
    bus: usize,
    offer_per_mwh: f64,
    /// How far the solve's chords of a curved cost may lie from that offer.
    tolerance_per_mwh: f64,
    /// Whether it lies strictly between its limits.
    is_free: bool,
}

impl Candidate<'_> {
    fn offer(&self) -> MarginalOffer {
        MarginalOffer { name: self.name.into(), offer_per_mwh: self.offer_per_mwh }
    }
}

/// What unit `g` asks in period `t` for a little more than `output_mw`.
pub(super) fn next_offer_per_mwh(problem: &Problem, g: usize, t: usize, output_mw: f64) -> f64 {
    let unit = &problem.during(t).units[g];
    let from_mw = output_mw.min(unit.max_mw - ROUNDING_MW);
    (unit.cost.cost_per_h(from_mw + ROUNDING_MW) - unit.cost.cost_per_h(from_mw)) / ROUNDING_MW
}

impl PriceSplit {
    pub(crate) fn new(problem: &Problem, schedule: &Schedule, constraints: Vec<PricedConstraint>) -> Self {
        let gap = |it: &Candidate| schedule.buses[it.bus].price_per_mwh[0] - it.offer_per_mwh;
        let sets_price = |it: &Candidate| it.is_free && gap(it).abs() <= it.tolerance_per_mwh;
        let mut candidates = candidates(problem, schedule);
        candidates.sort_by(|a, b| b.is_free.cmp(&a.is_free).then(gap(a).abs().total_cmp(&gap(b).abs())));

        let mut of_islands = vec![None; problem.topologies[0].network.islands()];
        let mut marginal = Vec::new();
        // Where load is shed or over-generation left, that sets the price, whatever is free to move behind a line.
        for (bus, part) in schedule.buses.iter().enumerate().filter(|(_, part)| part.imbalance_mw[0].abs() > 0.0) {
            let (island, energy_per_mwh) = (problem.island_of(bus, 0), part.energy_per_mwh[0]);
            if of_islands[island].is_none() {
                let distance = |it: &Candidate| (energy_per_mwh - it.offer_per_mwh).abs();
                let beside = candidates.iter().filter(|it| problem.island_of(it.bus, 0) == island);
                let nearest = beside.min_by(|a, b| distance(a).total_cmp(&distance(b)));
                of_islands[island] = Some(energy_per_mwh - nearest.map_or(0.0, |it| it.offer_per_mwh));
                marginal.extend(nearest.map(Candidate::offer));
            }
        }
        for candidate in &candidates {
            let scarcity = &mut of_islands[problem.island_of(candidate.bus, 0)];
            let is_listed = marginal.iter().any(|it| it.name == candidate.name);
            if (scarcity.is_none() || sets_price(candidate)) && !is_listed && marginal.len() < MOST_MARGINAL_OFFERS {
                marginal.push(candidate.offer());
            }
            let is_at_its_offer = gap(candidate).abs() <= candidate.tolerance_per_mwh;
            scarcity.get_or_insert(if is_at_its_offer { 0.0 } else { gap(candidate) });
        }
        // With nothing to offer energy, all of an island's price is scarcity.
        let of_bus =
            |bus: usize| of_islands[problem.island_of(bus, 0)].unwrap_or(schedule.buses[bus].energy_per_mwh[0]);
        Self { marginal, scarcity_per_mwh: (0..schedule.buses.len()).map(of_bus).collect(), constraints }
    }
}

fn candidates<'a>(problem: &'a Problem, schedule: &Schedule) -> Vec<Candidate<'a>> {
    let (system, mut all) = (problem.during(0), Vec::new());
    let candidate = |name: &'a String, bus, offer_per_mwh, (least_mw, power_mw, most_mw): (f64, f64, f64)| {
        let is_free = least_mw + ROUNDING_MW < power_mw && power_mw < most_mw - ROUNDING_MW;
        Candidate { name, bus, offer_per_mwh, tolerance_per_mwh: MATCH_PER_MWH, is_free }
    };
    for (g, (unit, part)) in system.units.iter().zip(&schedule.units).enumerate().filter(|(_, (_, part))| part.on[0]) {
        let ((least_mw, most_mw), output_mw) = (problem.reach(g).output_range_mw(&part.on, &[], 0), part.output_mw[0]);
        let offer_per_mwh = next_offer_per_mwh(problem, g, 0, output_mw);
        let mut offer = candidate(&unit.name, unit.bus, offer_per_mwh, (least_mw, output_mw, most_mw));
        match unit.cost {
            CostCurve::Quadratic { quadratic_per_mw2h, .. } => {
                offer.tolerance_per_mwh += quadratic_per_mw2h * (unit.max_mw - unit.min_mw) / 2.0;
            }
            // At a corner of its curve, a unit waits for the price to reach its next step.
            CostCurve::Piecewise(_) => {
                let last_per_mwh = next_offer_per_mwh(problem, g, 0, output_mw - 2.0 * ROUNDING_MW);
                offer.is_free &= (offer_per_mwh - last_per_mwh).abs() <= MATCH_PER_MWH;
            }
        }
        all.push(offer);
    }
    for (store, part) in system.storage.iter().zip(&schedule.storage) {
        let (value, charge_mw, discharge_mw) = (part.value_per_mwh[0], part.charge_mw[0], part.discharge_mw[0]);
        if discharge_mw > ROUNDING_MW {
            let range = (0.0, discharge_mw, store.discharge_mw);
            all.push(candidate(&store.name, store.bus, store.cost_per_mwh + value / store.discharge_efficiency, range));
        } else if charge_mw > ROUNDING_MW {
            let range = (0.0, charge_mw, store.charge_mw);
            all.push(candidate(&store.name, store.bus, value * store.charge_efficiency, range));
        }
    }
    for (k, (tie, flows_mw)) in system.ties.iter().zip(&schedule.ties_mw).enumerate() {
        let ((least_mw, most_mw), flow_mw) = (problem.tie_range_mw(k, 0), flows_mw[0]);
        let offer_per_mwh = if flow_mw < -ROUNDING_MW { tie.earned_per_mwh() } else { tie.price_per_mwh };
        let mut offer = candidate(&tie.name, tie.bus, offer_per_mwh, (least_mw, flow_mw, most_mw));
        // With no flow, it waits for the price to leave the spread between its two.
        offer.is_free &= flow_mw.abs() > ROUNDING_MW || tie.earned_per_mwh() == tie.price_per_mwh;
        all.push(offer);
    }
    for (site, part) in system.sites.iter().zip(&schedule.sites) {
        let main_bus = site.buses.iter().max_by(|a, b| a.share.total_cmp(&b.share));
        if let Some(at) = main_bus.filter(|_| part.output_mw[0] < part.expected_mw[0] - ROUNDING_MW) {
            let offer_per_mwh = site.bid_per_mwh - problem.settings.prices.spill_per_mwh;
            all.push(candidate(&site.name, at.bus, offer_per_mwh, (0.0, part.output_mw[0], part.expected_mw[0])));
        }
    }
    for (load, given_up) in system.flexible_loads.iter().zip(&schedule.flexible_loads_mw) {
        if given_up[0] > ROUNDING_MW {
            all.push(candidate(&load.name, load.bus, load.price_per_mwh, (0.0, given_up[0], load.max_mw)));
        }
    }
    all
}
