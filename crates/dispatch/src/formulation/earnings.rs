//! What a unit could earn, and what it does earn, at a solution's prices.

use headroom_grid::{CostCurve, Direction, Unit};

use super::awards::{self, Offer};
use super::program::Formulation;
use super::reserve_value::ReserveValue;
use crate::problem::Problem;
use crate::solver::{Model, Point};

/// A quadratic cost is understated by this many tangents.
const TANGENTS: usize = 8;

/// What one period could earn, in $.
#[derive(Default)]
pub(super) struct Earnings {
    pub(super) when_off: f64,
    at_minimum: f64,
    /// Ways to use the range above the minimum, each as its gain for one MW and its most MW, the best first.
    uses: Vec<(f64, f64)>,
}

impl Earnings {
    /// A sum for being on, whatever the output.
    pub(super) fn of_being_on(at_minimum: f64) -> Self {
        Self { at_minimum, ..Self::default() }
    }

    /// From energy alone, at this price for one MW through a period of `hours`.
    pub(super) fn of_energy(unit: &Unit, price: f64, hours: f64) -> Self {
        let uses = least_slopes(unit).into_iter().map(|(slope, width_mw)| (price - slope * hours, width_mw));
        let at_minimum = price * unit.min_mw - unit.cost.cost_per_h(unit.min_mw) * hours;
        Self { when_off: 0.0, at_minimum, uses: uses.filter(|&(gain, _)| gain > 0.0).collect() }
    }

    pub(super) fn when_on(&self, mut range_mw: f64) -> f64 {
        let take = |&(gain, most_mw): &(f64, f64)| {
            let taken_mw = most_mw.min(range_mw);
            range_mw -= taken_mw;
            gain * taken_mw
        };
        self.at_minimum + self.uses.iter().map(take).sum::<f64>()
    }
}

/// The prices of one solution.
pub(super) struct Prices<'a> {
    problem: &'a Problem<'a>,
    formulation: &'a Formulation,
    point: &'a Point,
    /// By period, then by bus, in $ for one MW through the period.
    energy: Vec<Vec<f64>>,
    /// By unit, what its own columns earn from the rows that it shares, less all its costs.
    of_columns: Vec<f64>,
}

impl<'a> Prices<'a> {
    pub(super) fn new(problem: &'a Problem, formulation: &'a Formulation, model: &Model, point: &'a Point) -> Self {
        let energy = (0..problem.horizon.periods).map(|t| formulation.bus_duals(problem, point, t)).collect();
        let parts: Vec<_> = formulation.plant.units.iter().map(|unit| &unit.part).collect();
        Self { problem, formulation, point, energy, of_columns: point.profits(model, &parts) }
    }

    /// How far unit `g` is on in period `t`, from 0 to 1.
    pub(super) fn share_on(&self, g: usize, t: usize) -> f64 {
        self.formulation.plant.units[g].commitment.on[t].value(&self.point.values)
    }

    /// The profit that unit `g` makes in the solution, and what it could earn in each period.
    pub(super) fn to_unit(&self, g: usize) -> (f64, Vec<Earnings>) {
        let (problem, vars, mut profit) = (self.problem, &self.formulation.plant.units[g], self.of_columns[g]);
        let in_period = |t: usize| {
            let unit = &problem.during(t).units[g];
            let (price, hours) = (self.energy[t][unit.bus], problem.hours());
            let worth = ReserveValue::to_unit(problem, self.formulation, self.point, g, t);
            // What is settled has no column, and earns all the same.
            profit += price * vars.output[t].constant() + worth.of_being_on * vars.commitment.on[t].constant();
            if worth.of_staying_off > 0.0 {
                profit += worth.of_staying_off * vars.commitment.is_rested(problem, g, t).constant();
            }
            let Earnings { mut at_minimum, mut uses, .. } = Earnings::of_energy(unit, price + worth.of_output, hours);
            at_minimum += worth.of_being_on - worth.of_output * unit.min_mw;
            let gain = |offer: &Offer| (worth.of_award(offer.direction, offer.product) - offer.cost).max(0.0);
            for offer in awards::offers(problem, g, t) {
                match offer.direction {
                    Direction::Up => uses.push((gain(&offer), offer.most_mw)),
                    Direction::Down => at_minimum += gain(&offer) * offer.most_mw,
                }
            }
            uses.retain(|&(gain, _)| gain > 0.0);
            uses.sort_by(|a, b| b.0.total_cmp(&a.0));
            let offline: f64 = awards::offline_offers(problem, g, t).iter().map(|it| gain(it) * it.most_mw).sum();
            Earnings { when_off: worth.of_staying_off + offline, at_minimum, uses }
        };
        let earnings = (0..problem.horizon.periods).map(in_period).collect();
        (profit, earnings)
    }
}

/// Stretches of output above the minimum, each as a price that does not overstate its cost, and its width.
fn least_slopes(unit: &Unit) -> Vec<(f64, f64)> {
    if let CostCurve::Quadratic { linear_per_mwh, quadratic_per_mw2h, .. } = unit.cost {
        let spacing_mw = (unit.max_mw - unit.min_mw) / TANGENTS as f64;
        let tangent = |k: usize| {
            let slope = linear_per_mwh + 2.0 * quadratic_per_mw2h * (unit.min_mw + k as f64 * spacing_mw);
            (slope, if k == 0 || k == TANGENTS { spacing_mw / 2.0 } else { spacing_mw })
        };
        return (0..=TANGENTS).map(tangent).collect();
    }
    let corners = unit.cost.convex_corners(unit.min_mw, unit.max_mw);
    corners.windows(2).map(|ends| (ends[0].slope_to(ends[1]), ends[1].output_mw - ends[0].output_mw)).collect()
}
