//! The expected cost of losing each infeed. An infeed gets a row only once a solution leaves its loss uncovered, or
//! if the last solve needed it.

use std::collections::{BTreeMap, BTreeSet};

use super::plant::Plant;
use super::requirement_row::{RequirementRow, priced_shortfall};
use crate::problem::{Infeed, Problem, Tier};
use crate::solver::{Expr, Model, Point, RowId};

/// Covering the largest losses covers most others, so each round adds no more than this many rows to a tier.
const ROWS_PER_ROUND: usize = 12;
/// A loss that is expected to cost less than this, in $/h, is not worth a row.
const NEGLIGIBLE_PER_H: f64 = 0.1;

/// The room that one tier sets against trips in one period.
pub(super) struct TripCover {
    /// The requirement's position, and the tier's.
    place: (usize, usize),
    supply: Expr,
    /// A column of its own that the supply bounds, which keeps each infeed's row short.
    counted: Expr,
    rows: BTreeMap<Infeed, RowId>,
}

impl TripCover {
    /// The cover, with the row whose dual is the worth of its supply.
    pub(super) fn new(model: &mut Model, place: (usize, usize), supply: Expr) -> (Self, RequirementRow) {
        let counted = model.continuous(0.0, f64::INFINITY, 0.0);
        let row = model.add_row((&supply - &counted).at_least(0.0));
        let cover = Self { place, supply, counted, rows: BTreeMap::new() };
        (cover, RequirementRow { row, row_mw: 1.0, shortfall: Expr::default() })
    }

    /// Adds rows for the costliest losses in period `t` that these values leave uncovered.
    pub(super) fn add_uncovered(
        &mut self,
        model: &mut Model,
        problem: &Problem,
        plant: &Plant,
        t: usize,
        values: &[f64],
    ) {
        let (demand, room_mw) = (&self.tier(problem, t).demand, self.supply.value(values));
        let expected_cost = |infeed: Infeed| {
            let loss_mw = self.loss(problem, plant, infeed, t).value(values);
            let is_uncovered = loss_mw > 0.0 && room_mw - loss_mw < demand.enough_mw;
            let per_h =
                if is_uncovered { self.chance(problem, infeed, t) * demand.cost_per_h(room_mw - loss_mw) } else { 0.0 };
            (per_h > NEGLIGIBLE_PER_H).then_some((infeed, per_h))
        };
        let mut uncovered: Vec<(Infeed, f64)> = self.without_rows(problem, t).filter_map(expected_cost).collect();
        uncovered.sort_by(|a, b| b.1.total_cmp(&a.1));
        for (infeed, _) in uncovered.into_iter().take(ROWS_PER_ROUND) {
            self.add(model, problem, plant, infeed, t);
        }
    }

    /// Adds rows for those of the `carried` infeeds that are planned to be in use in period `t`.
    pub(super) fn add_carried(
        &mut self,
        model: &mut Model,
        problem: &Problem,
        plant: &Plant,
        t: usize,
        carried: &BTreeSet<(usize, Infeed)>,
    ) {
        let is_planned = |infeed: Infeed| if let Infeed::Unit(g) = infeed { problem.units[g].planned[t] } else { true };
        let is_wanted = |&infeed: &Infeed| carried.contains(&(self.place.0, infeed)) && is_planned(infeed);
        for infeed in self.without_rows(problem, t).filter(is_wanted).collect::<Vec<_>>() {
            self.add(model, problem, plant, infeed, t);
        }
    }

    /// The infeeds whose loss has a cost at this point, each with the requirement's position.
    pub(super) fn binding<'a>(&'a self, point: &'a Point) -> impl Iterator<Item = (usize, Infeed)> + 'a {
        self.rows.iter().filter(|&(_, &row)| point.dual(row) > 1e-9).map(|(&infeed, _)| (self.place.0, infeed))
    }

    fn add(&mut self, model: &mut Model, problem: &Problem, plant: &Plant, infeed: Infeed, t: usize) {
        let (tier, requirement) = (self.tier(problem, t), &problem.requirements[self.place.0]);
        let role = (requirement.kind, std::mem::discriminant(&tier.supply), &requirement.area.name);
        model.scope(("trip", infeed, role), problem.horizon.time(t));
        let demand = tier.demand.times(self.chance(problem, infeed, t));
        let left = &self.counted - self.loss(problem, plant, infeed, t);
        let shortfall = priced_shortfall(model, problem, &demand, f64::INFINITY);
        self.rows.insert(infeed, model.add_row((left + shortfall).at_least(demand.enough_mw)));
    }

    fn tier<'a>(&self, problem: &'a Problem, t: usize) -> &'a Tier {
        &problem.requirements[self.place.0].tiers[t][self.place.1]
    }

    fn without_rows<'a>(&'a self, problem: &'a Problem, t: usize) -> impl Iterator<Item = Infeed> + 'a {
        let area = &problem.requirements[self.place.0].area;
        problem
            .infeeds(t)
            .filter(|(infeed, bus)| area.has_bus[*bus] && !self.rows.contains_key(infeed))
            .map(|(infeed, _)| infeed)
    }

    /// Only a start that the standing plan has is known beforehand, and so can be charged for failing.
    fn chance(&self, problem: &Problem, infeed: Infeed, t: usize) -> f64 {
        let within = self.tier(problem, t).trips_within.unwrap_or_default();
        problem.loss_chance(infeed, t, within, |g| &problem.units[g].planned)
    }

    /// What goes with an infeed: its power, and its own part of the supply.
    fn loss(&self, problem: &Problem, plant: &Plant, infeed: Infeed, t: usize) -> Expr {
        let requirement = &problem.requirements[self.place.0];
        let (power, awards) = plant.infeed(problem, infeed, t);
        let Some(awards) = awards else { return power };
        let for_policy = awards.side(requirement.direction).towards(requirement.kind).cloned().unwrap_or_default();
        power + for_policy + awards.products_in(problem, self.tier(problem, t).supply)
    }
}
