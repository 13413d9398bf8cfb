//! How units share an imbalance.

use crate::formulation::problem::Problem;
use crate::ramps::Ramps;

/// Each unit's factor in each period: in proportion to its ramp rate, over its island's units that are on and
/// able to move. A unit that has just started, or is on its way down to a stop, is not.
pub(crate) fn participation(problem: &Problem, on: &[&[bool]]) -> Vec<Vec<f64>> {
    let (system, periods) = (problem.system, problem.horizon.periods);
    let mut factors = vec![vec![0.0; periods]; system.units.len()];
    overrule(problem, &mut factors, |g, t| {
        let (unit, window) = (&system.units[g], &problem.units[g]);
        let Some(max_mw) = window.max_mw[t].filter(|_| on[g][t]) else { return 0.0 };
        let (range, ramps) = (max_mw - unit.min_mw, Ramps::new(unit, problem.horizon.step, problem.interval()));
        let was_on = if t == 0 { window.initial.is_none_or(|state| state.on) } else { on[g][t - 1] };
        let stop = (t + 1..periods).find(|&later| !on[g][later]).or(window.later_stop);
        let is_starting = !was_on && ramps.first_output_mw() < range;
        let is_stopping = stop.is_some_and(|stop| ramps.before_stop_mw(stop - t - 1) < range);
        if is_starting || is_stopping { 0.0 } else { unit.rise_mw(problem.interval()).min(range) }
    });
    factors
}

/// Makes the factors proportional to `weight`, given a unit and a period, in each island where any unit has one.
pub(crate) fn overrule(problem: &Problem, factors: &mut [Vec<f64>], weight: impl Fn(usize, usize) -> f64) {
    for (t, topology) in problem.topologies.iter().enumerate() {
        let island = |g: usize| topology.network.island_of(problem.system.units[g].bus);
        let weights: Vec<f64> = (0..factors.len()).map(|g| weight(g, t)).collect();
        let mut totals = vec![0.0; topology.network.islands()];
        weights.iter().enumerate().for_each(|(g, weight)| totals[island(g)] += weight);
        for (g, own) in factors.iter_mut().enumerate().filter(|&(g, _)| totals[island(g)] > 0.0) {
            own[t] = weights[g] / totals[island(g)];
        }
    }
}

/// The flow on each line when units with these factors raise one MW in every island.
pub(crate) fn response_flows_mw(problem: &Problem, t: usize, factors: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut injections = vec![0.0; problem.system.buses.len()];
    problem.system.units.iter().zip(factors).for_each(|(unit, factor)| injections[unit.bus] += factor);
    problem.topologies[t].network.flows_mw(&injections, &[])
}
