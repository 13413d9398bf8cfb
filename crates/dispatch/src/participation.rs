//! Participation factors: how automatic generation control (AGC) shares an imbalance between units.

use crate::problem::Problem;

/// Each unit's factor in each period: in proportion to its ramp rate, over its island's units that are on and
/// able to move. A unit that has just started, or is on its way down to a stop, is not, and nor is one at a
/// fixed output.
pub(crate) fn participation(problem: &Problem, on: &[&[bool]]) -> Vec<Vec<f64>> {
    let (system, periods) = (problem.system, problem.horizon.periods);
    let mut factors = vec![vec![0.0; periods]; system.units.len()];
    overrule(problem, &mut factors, |g, t| {
        let reach = problem.reach(g);
        let is_steady = on[g][t] && !reach.is_in_transition(on[g], t) && !reach.is_fixed(t);
        if is_steady { reach.unit.rise_mw(problem.interval()).min(reach.range_mw(t)) } else { 0.0 }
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

/// The flow on each line when plant with these factors, each given with its bus, raises one MW in every island.
pub(crate) fn response_flows_mw(problem: &Problem, t: usize, factors: impl Iterator<Item = (usize, f64)>) -> Vec<f64> {
    let mut injections = vec![0.0; problem.system.buses.len()];
    factors.for_each(|(bus, factor)| injections[bus] += factor);
    problem.topologies[t].network.flows_mw(&injections, &[])
}
