//! The stated costs are what the schedule costs.

use headroom_grid::{CostCurve, Unit, hours};
use jiff::SignedDuration;

use super::ViolationKind::Cost;
use super::{Findings, Subject, at};
use crate::SolveStatus;

/// What a solver's rounding may add to a cost, as a share of it.
const ROUNDING: f64 = 1e-6;

pub(super) fn check(subject: Subject<'_>, found: &mut Findings) {
    let Subject { system, schedule, allows_slack, .. } = subject;
    let (mut running, step_h) = ([0.0; 2], hours(schedule.horizon.step));
    for t in 0..schedule.horizon.periods {
        let system = subject.during(t).system;
        for (unit, part) in system.units.iter().zip(&schedule.units).filter(|(_, part)| part.on[t]) {
            running[0] += hull_cost_per_h(unit, part.output_mw[t]) * step_h;
            running[1] += unit.cost.cost_per_h(part.output_mw[t]) * step_h;
        }
        running = running.map(|cost| cost + other_energy_per_h(subject.during(t), t) * step_h);
    }
    // A unit that was free to begin off may have stopped just then, or long before.
    let switching = [SignedDuration::ZERO, SignedDuration::MAX]
        .map(|unstated| (0..system.units.len()).map(|g| switching_cost(subject, g, unstated)).sum());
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

/// What links, ties, sites and stores cost in period `t`.
fn other_energy_per_h(Subject { system, schedule, .. }: Subject<'_>, t: usize) -> f64 {
    let mut cost = 0.0;
    system.links.iter().zip(&schedule.links_mw).for_each(|(link, flows_mw)| cost += link.cost_per_h(flows_mw[t]));
    system.ties.iter().zip(&schedule.ties_mw).for_each(|(tie, flows_mw)| cost += tie.cost_per_h(flows_mw[t]));
    system.sites.iter().zip(&schedule.sites).for_each(|(site, part)| cost += site.bid_per_mwh * part.output_mw[t]);
    for (store, part) in system.storage.iter().zip(&schedule.storage) {
        cost += store.cost_per_mwh * at(&part.discharge_mw, t);
    }
    cost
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

fn switching_cost(subject: Subject<'_>, g: usize, unstated_elapsed: SignedDuration) -> f64 {
    let (part, step) = (&subject.schedule.units[g], subject.schedule.horizon.step);
    let (mut was_on, mut elapsed) = part.initial.map_or((part.on[0], unstated_elapsed), |it| (it.on, it.elapsed));
    let mut cost = 0.0;
    for (t, &on) in part.on.iter().enumerate() {
        if on != was_on {
            let unit = &subject.during(t).system.units[g];
            cost += if on { unit.start_cost(elapsed) } else { unit.shutdown_cost };
            (was_on, elapsed) = (on, SignedDuration::ZERO);
        }
        elapsed = elapsed.saturating_add(step);
    }
    cost
}
