//! Participation factors as decisions (Fang et al.).

use std::sync::Arc;

use super::plant::Plant;
use super::requirement_row::RequirementRow;
use crate::problem::{EligibleSupply, Problem, Status};
use crate::solver::{Expr, Model};

/// How plant answers an error in one period, where the policy leaves that to the solve.
#[derive(Default)]
pub(super) struct Response {
    /// Each unit's factor and then each store's, with its bus. Empty if they are not decisions.
    pub(super) factors: Vec<(usize, Expr)>,
    /// The row behind each margin that the factors serve, by the margin's position.
    pub(super) rows: Vec<(usize, RequirementRow)>,
}

/// The factors that are set beforehand, over the units that may be on.
pub(super) fn usual_factors(problem: &Problem) -> Vec<Vec<f64>> {
    let may_be_on: Vec<Vec<bool>> = problem
        .units
        .iter()
        .map(|window| window.status.iter().map(|&status| status != Status::Off).collect())
        .collect();
    crate::participation::participation(problem, &may_be_on.iter().map(Vec::as_slice).collect::<Vec<_>>())
}

/// Every period's response.
pub(super) fn responses(model: &mut Model, problem: &Problem, plant: &Plant) -> Vec<Response> {
    let mut usual = None;
    let response = |t: usize| {
        let is_shared = |&n: &usize| {
            problem.requirements[n].tiers[t].iter().any(|tier| tier.supply == EligibleSupply::DecidedShares)
        };
        let shared: Vec<usize> = (0..problem.requirements.len()).filter(is_shared).collect();
        let mut response = Response::default();
        for requirements in
            shared.chunk_by(|&a, &b| Arc::ptr_eq(&problem.requirements[a].area, &problem.requirements[b].area))
        {
            let usual = usual.get_or_insert_with(|| usual_factors(problem));
            let can_move = |place: usize| match problem.units.get(place) {
                Some(window) => usual[place][t] > 0.0 || window.status[t] == Status::Free,
                None => true,
            };
            response.share(model, problem, plant, requirements, t, can_move);
        }
        response
    };
    (0..problem.horizon.periods).map(response).collect()
}

impl Response {
    /// One island's factors sum to one, and each unit and store holds its factor's share of each margin (15, 21 and
    /// 22). The share that none can take is the margins' shortfall.
    fn share(
        &mut self,
        model: &mut Model,
        problem: &Problem,
        plant: &Plant,
        requirements: &[usize],
        t: usize,
        can_move: impl Fn(usize) -> bool,
    ) {
        let (area, time) = (&problem.requirements[requirements[0]].area, problem.horizon.time(t));
        let required_mw = |n: usize| problem.requirements[n].tiers[t][0].demand.enough_mw;
        let both_ways_mw: f64 = requirements.iter().map(|&n| required_mw(n)).sum();
        if self.factors.is_empty() {
            self.factors.extend(plant.awards(problem, t).map(|(bus, _)| (bus, Expr::default())));
        }
        let mut total = Expr::default();
        let providers = plant.awards(problem, t).enumerate();
        for (place, (_, awards)) in providers.filter(|&(place, (bus, _))| area.has_bus[bus] && can_move(place)) {
            model.scope(("factor", place), time);
            let factor = model.continuous(0.0, 1.0, 0.0);
            for &n in requirements {
                let held = &awards.side(problem.requirements[n].direction).reserve;
                model.require((&factor * required_mw(n)).at_most(held));
            }
            total += &factor;
            self.factors[place].1 = factor;
        }
        model.scope(("factors", &area.name), time);
        let cost = problem.settings.prices.reserve_shortfall_per_mwh * problem.hours() * both_ways_mw;
        let untaken = model.continuous(0.0, f64::INFINITY, cost);
        let row = model.add_row((total + &untaken).equals(1.0));
        let demand =
            |&n: &usize| (n, RequirementRow { row, row_mw: both_ways_mw, shortfall: &untaken * required_mw(n) });
        self.rows.extend(requirements.iter().map(demand));
    }

    /// How much the units' answer to one MW adds to a flow with these shift factors (12).
    pub(super) fn flow(&self, shift_factors: &[f64]) -> Expr {
        self.factors.iter().map(|(bus, factor)| factor * shift_factors[*bus]).sum()
    }

    /// The flow on each line of the units' answer to one MW. `None` if the factors are not decisions.
    pub(super) fn flows_mw(&self, problem: &Problem, t: usize, values: &[f64]) -> Option<Vec<f64>> {
        let factors = self.factors.iter().map(|(bus, factor)| (*bus, factor.value(values)));
        (!self.factors.is_empty()).then(|| crate::participation::response_flows_mw(problem, t, factors))
    }
}
