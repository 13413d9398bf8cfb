//! Breaks ties between equally cheap dispatches, as at a price of zero: curtailment is shared pro rata, and stores and
//! links move least. The costs that do it are too small to move a price by a cent.

use super::plant::Plant;
use crate::problem::Problem;
use crate::solver::{Expr, Model};

/// Each site's curtailment is taken in this many equal steps, each dearer than the last by this much.
const CURTAILMENT_STEPS: usize = 5;
const STEP_PER_MWH: f64 = 4e-4;
/// The cost of moving a store or a link by one MW, for each hour of a period.
const MOVE_PER_MWH: f64 = 1e-3;

pub(super) fn break_ties(model: &mut Model, problem: &Problem, plant: &Plant) {
    let Some(last) = &problem.binding else { return };
    for (s, periods) in plant.sites.iter().enumerate().filter(|(_, periods)| !periods[0].curtailed.is_zero()) {
        model.scope(("pro rata", s), problem.horizon.start);
        let width_mw = problem.sites[s].expected_mw[0] / CURTAILMENT_STEPS as f64;
        let step = |k: usize| model.continuous(0.0, width_mw, k as f64 * STEP_PER_MWH * problem.hours());
        let later_steps: Expr = (1..CURTAILMENT_STEPS).map(step).sum();
        model.require(periods[0].curtailed.clone().at_most(later_steps + width_mw));
    }
    for (s, periods) in plant.stores.iter().enumerate() {
        let powers = periods.iter().map(|period| &period.discharge - &period.charge);
        charge_moves(model, problem, ("store moves", s), last.storage_mw.get(s), powers);
    }
    for (k, flows) in plant.links.iter().enumerate() {
        charge_moves(model, problem, ("link moves", k), last.links_mw.get(k), flows.iter().cloned());
    }
}

fn charge_moves(
    model: &mut Model,
    problem: &Problem,
    owner: (&str, usize),
    last_mw: Option<&f64>,
    powers: impl Iterator<Item = Expr>,
) {
    let mut before = last_mw.copied().map(Expr::from);
    for (t, power) in powers.enumerate() {
        model.scope(owner, problem.horizon.time(t));
        if let Some(before) = before.replace(power.clone()) {
            let up = model.continuous(0.0, f64::INFINITY, MOVE_PER_MWH * problem.hours());
            let down = model.continuous(0.0, f64::INFINITY, MOVE_PER_MWH * problem.hours());
            model.require((power - before).equals(up - down));
        }
    }
}
