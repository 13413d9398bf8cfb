//! A cost that no way of running the plant can beat.
//!
//! The means over each period of any real trajectory satisfy the relaxation below, and cost no more in it, since
//! every cost is convex.

use headroom_grid::{Case, StartCost, Unit};
use jiff::SignedDuration;

use crate::formulation::relaxed_cost;
use crate::single::{LONGEST_SOLVE, problem_of};
use crate::solver::{Effort, Limits};
use crate::{Prices, Settings, SolveError};

/// The least that serving a case's profiles could cost, in $, at these `prices` for lost load, overload and spill.
/// It is the linear relaxation of one commitment of the whole case, with no reserves or ramp limits, from any state.
pub fn lower_bound(mut case: Case, prices: Prices) -> Result<f64, SolveError> {
    case.validate()?;
    let (step, units) = (case.horizon.step, case.system.units.len());
    case.system.units.iter_mut().for_each(|unit| loosen(unit, step));
    case.system.reserves.iter_mut().for_each(|product| product.excluded_units = (0..units).collect());
    case.system.online_floors.iter_mut().for_each(|floor| floor.units.clear());
    let prices = Prices { reserve_shortfall_per_mwh: 0.0, curtailment_per_mw2h: 0.0, ..prices };
    let settings = Settings { prices, reserve_deliverability: false, ..Settings::default() };

    let limits = Limits::new(0.0, Effort::Prove, LONGEST_SOLVE.unsigned_abs());
    let mut problem = problem_of(&case, &settings, limits.deadline)?;
    problem.is_hard = false;
    for store in &mut problem.stores {
        (store.value_below_per_mwh, store.value_above_per_mwh) = (0.0, 0.0);
    }
    problem.units.iter_mut().flat_map(|window| &mut window.allowances).for_each(|it| it.borrowing_per_mwh = 0.0);
    relaxed_cost(&problem, limits)?.ok_or(SolveError::Contradictory)
}

/// Keeps only the rules that also hold for means over periods of length `step`.
fn loosen(unit: &mut Unit, step: SignedDuration) {
    let whole_periods = |span: SignedDuration| step * span.div_duration_f64(step).floor() as i32;
    let cheapest = unit.start_costs.iter().map(|start| start.cost).reduce(f64::min);
    unit.start_costs = cheapest.map(|cost| StartCost { after: SignedDuration::ZERO, cost }).into_iter().collect();
    (unit.min_up, unit.min_down) = (whole_periods(unit.min_up), whole_periods(unit.min_down));
    (unit.ramp_up_mw_per_min, unit.ramp_down_mw_per_min) = (None, None);
    (unit.startup_mw, unit.shutdown_mw, unit.initial) = (Some(unit.max_mw), Some(unit.max_mw), None);
}
