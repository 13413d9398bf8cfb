//! A store's power, its energy, and the worth of what it holds at the horizon's end.

use headroom_grid::{Asset, hours};

use super::awards::Awards;
use crate::problem::Problem;
use crate::solver::{Expr, Model, RowId};

/// A small wear cost, so that a store does not cycle merely because spilled power is free.
const WEAR_PER_MWH: f64 = 0.01;
/// Less than this in the lesser direction is a solver's rounding.
const BOTH_WAYS_MW: f64 = 2e-3;

/// One store's decisions in one period.
pub(super) struct StorePeriod {
    pub(super) charge: Expr,
    pub(super) discharge: Expr,
    pub(super) energy: Expr,
    pub(super) awards: Awards,
    pub(super) energy_balance: RowId,
}

pub(super) fn store(model: &mut Model, problem: &Problem, s: usize) -> Vec<StorePeriod> {
    let (store, window, horizon) = (&problem.system.storage[s], problem.stores[s], problem.horizon);
    let sustain_h = hours(problem.settings.storage_reserve_duration);
    let mut periods: Vec<StorePeriod> = Vec::new();
    let mut held = Expr::from(window.initial_mwh);
    for t in 0..horizon.periods {
        model.scope(("store", s), horizon.time(t));
        let limit_mw = problem.derated_mw(Asset::Storage(s), t);
        let rated = &problem.during(t).storage[s];
        let (most_in, most_out) = (rated.charge_mw.min(limit_mw), rated.discharge_mw.min(limit_mw));
        let charge = model.continuous(0.0, most_in, WEAR_PER_MWH * problem.hours());
        let discharge = model.continuous(0.0, most_out, (WEAR_PER_MWH + rated.cost_per_mwh) * problem.hours());
        let energy = model.continuous(store.min_mwh, store.max_mwh, 0.0);
        let awards = Awards::of_store(model, problem, s, most_in + most_out, t);

        let gained =
            (&charge * store.charge_efficiency - &discharge * store.discharge_efficiency.recip()) * problem.hours();
        let energy_balance = model.add_row((&energy - gained).equals(held));
        if most_in > 0.0 && most_out > 0.0 {
            model.require((&charge * (most_out / most_in) + &discharge).at_most(most_out));
        }
        model.require((&discharge - &charge + awards.upward()).at_most(most_out));
        model.require((&charge - &discharge + awards.downward()).at_most(most_in));
        model.require((&energy - awards.upward() * (sustain_h / store.discharge_efficiency)).at_least(store.min_mwh));
        model.require((&energy + awards.downward() * (sustain_h * store.charge_efficiency)).at_most(store.max_mwh));

        held = energy.clone();
        periods.push(StorePeriod { charge, discharge, energy, awards, energy_balance });
    }
    let above = model.continuous(0.0, f64::INFINITY, -window.value_above_per_mwh);
    let below = model.continuous(0.0, window.target_mwh - store.min_mwh, window.value_below_per_mwh);
    model.require((held + below - above).equals(window.target_mwh));
    periods
}

/// Within one dispatch interval a store goes one way. Doing both pays only where wasting energy does, which is rare, so
/// a store that these values send both ways is barred from the lesser.
pub(super) fn go_one_way(model: &mut Model, problem: &Problem, stores: &[Vec<StorePeriod>], values: &[f64]) {
    if problem.is_hard || problem.horizon.step > problem.interval() {
        return;
    }
    for (s, periods) in stores.iter().enumerate() {
        for (t, StorePeriod { charge, discharge, .. }) in periods.iter().enumerate() {
            let lesser = if charge.value(values) < discharge.value(values) { charge } else { discharge };
            if lesser.value(values) > BOTH_WAYS_MW {
                model.scope(("one way", s), problem.horizon.time(t));
                model.add_row(lesser.clone().at_most(0.0));
            }
        }
    }
}
