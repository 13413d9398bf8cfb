//! The stated costs are what the schedule costs.

use headroom_grid::{CostCurve, Unit, hours};
use jiff::SignedDuration;

use super::ViolationKind::Cost;
use super::{Findings, Subject};
use crate::{SolveStatus, UnitSchedule};

/// What a solver's rounding may add to a cost, as a share of it.
const ROUNDING: f64 = 1e-6;

pub(super) fn check(Subject { system, schedule, allows_slack, .. }: Subject<'_>, found: &mut Findings) {
    let step = schedule.horizon.step;
    let (mut running, mut switching) = ([0.0; 2], [0.0; 2]);
    for (unit, part) in system.units.iter().zip(&schedule.units) {
        for (_, &output_mw) in part.on.iter().zip(&part.output_mw).filter(|(on, _)| **on) {
            running[0] += hull_cost_per_h(unit, output_mw) * hours(step);
            running[1] += unit.cost.cost_per_h(output_mw) * hours(step);
        }
        // A unit that was free to begin off may have stopped just then, or long before.
        switching[0] += switching_cost(unit, part, step, SignedDuration::ZERO);
        switching[1] += switching_cost(unit, part, step, SignedDuration::MAX);
    }
    for (link, flows_mw) in system.links.iter().zip(&schedule.links_mw) {
        let carriage = flows_mw.iter().map(|&flow_mw| link.cost_per_h(flow_mw)).sum::<f64>() * hours(step);
        running = running.map(|cost| cost + carriage);
    }
    let mut costs =
        vec![("running", schedule.costs.running, running), ("switching", schedule.costs.switching, switching)];
    // Any other objective also holds penalties, or values of energy, that the schedule does not state.
    let has_other_terms = allows_slack
        || schedule.status == SolveStatus::Infeasible
        || !(system.storage.is_empty() && system.flexible_loads.is_empty())
        || system.units.iter().any(|unit| !unit.energy_budgets.is_empty());
    if !has_other_terms {
        let whole = [0, 1].map(|end| running[end] + switching[end] + schedule.costs.reserve);
        costs.push(("objective", schedule.costs.objective, whole));
    }
    for (name, stated, [least, most]) in costs {
        let rounding = ROUNDING * most.abs();
        found.at(name, schedule.horizon.start).within(Cost, stated, least - rounding, most + rounding);
    }
}

/// The lowest chord of the curve over this output: a formulation may use that in place of a dented curve.
fn hull_cost_per_h(unit: &Unit, output_mw: f64) -> f64 {
    let on_curve = unit.cost.cost_per_h(output_mw);
    let CostCurve::Piecewise(points) = &unit.cost else { return on_curve };
    let ends = [unit.min_mw, unit.max_mw].map(|end_mw| (end_mw, unit.cost.cost_per_h(end_mw)));
    let inner = points.iter().filter(|point| unit.min_mw < point.output_mw && point.output_mw < unit.max_mw);
    let corners = || inner.clone().map(|point| (point.output_mw, point.cost_per_h)).chain(ends);
    let mut lowest = on_curve;
    for (left_mw, left) in corners().filter(|corner| corner.0 < output_mw) {
        for (right_mw, right) in corners().filter(|corner| corner.0 > output_mw) {
            lowest = lowest.min(left + (right - left) * (output_mw - left_mw) / (right_mw - left_mw));
        }
    }
    lowest
}

fn switching_cost(unit: &Unit, part: &UnitSchedule, step: SignedDuration, unstated_elapsed: SignedDuration) -> f64 {
    let (mut was_on, mut elapsed) = part.initial.map_or((part.on[0], unstated_elapsed), |it| (it.on, it.elapsed));
    let mut cost = 0.0;
    for &on in &part.on {
        if on != was_on {
            cost += if on { unit.start_cost(elapsed) } else { unit.shutdown_cost };
            (was_on, elapsed) = (on, SignedDuration::ZERO);
        }
        elapsed = elapsed.saturating_add(step);
    }
    cost
}
