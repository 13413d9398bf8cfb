//! How units share an imbalance.

use crate::formulation::problem::Problem;
use crate::formulation::table;
use crate::ramps::Ramps;

/// Each unit's factor in each period: in proportion to its ramp rate, over its island's units that are on and
/// able to move. A unit that has just started, or is on its way down to a stop, is not.
pub(crate) fn participation(problem: &Problem, on: &[&[bool]]) -> Vec<Vec<f64>> {
    let (system, periods) = (problem.system, problem.horizon.periods);
    let mut factors = table(system.units.len(), periods, |g, t| {
        let (unit, window) = (&system.units[g], &problem.units[g]);
        let Some(max_mw) = window.max_mw[t].filter(|_| on[g][t]) else { return 0.0 };
        let (range, ramps) = (max_mw - unit.min_mw, Ramps::new(unit, problem.horizon.step, problem.interval()));
        let was_on = if t == 0 { window.initial.is_none_or(|state| state.on) } else { on[g][t - 1] };
        let stop = (t + 1..periods).find(|&later| !on[g][later]).or(window.later_stop);
        let is_starting = !was_on && ramps.first_output_mw() < range;
        let is_stopping = stop.is_some_and(|stop| ramps.before_stop_mw(stop - t - 1) < range);
        if is_starting || is_stopping { 0.0 } else { unit.rise_mw(problem.interval()).min(range) }
    });
    for t in 0..periods {
        let network = &problem.topologies[t].network;
        let mut totals = vec![0.0; network.islands()];
        system.units.iter().zip(&factors).for_each(|(unit, own)| totals[network.island_of(unit.bus)] += own[t]);
        for (unit, own) in system.units.iter().zip(&mut factors).filter(|(_, own)| own[t] > 0.0) {
            own[t] /= totals[network.island_of(unit.bus)];
        }
    }
    factors
}
