//! Reserve that is counted can be delivered.

use headroom_dispatch::check::{self, ViolationKind};
use headroom_dispatch::{MarginKind, Policy, RiskLevels, Schedule, Settings, Stage};
use headroom_grid::{
    CostCurve, Direction, EnergyBudget, Interface, InterfaceLine, Quantity, ReserveKind, ReserveProduct, System, Unit,
};

use crate::support::*;

const Z_2_PERCENT: f64 = 2.053_749;

fn first_interval(system: System, settings: Settings, world: Gaussian) -> Run {
    let mut run = Run::new(system, settings, world);
    run.until(5);
    run
}

fn load(mean_mw: f64, deviation_mw: f64) -> Gaussian {
    Gaussian::new(&[deviation_mw], move |_, _| mean_mw)
}

fn held_up_mw(schedule: &Schedule, t: usize) -> f64 {
    margin(schedule, MarginKind::Reserve, Direction::Up, "").held_mw[t]
}

fn kinds(run: &Run, schedule: &Schedule) -> Vec<ViolationKind> {
    check::schedule(&run.system, &run.settings, schedule).iter().map(|violation| violation.kind).collect()
}

#[test]
fn every_policy_holds_the_operators_extra_margins_in_the_binding_interval() {
    for &policy in Policy::ALL {
        // Holding it costs more than `priced` would pay for room of its own accord.
        let units =
            vec![Unit { up_offer_per_mwh: Some(80.0), down_offer_per_mwh: Some(80.0), ..source(0, 900.0, 10.0) }];
        let settings = Settings { extra_up_mw: 170.0, extra_down_mw: 60.0, ..under(policy) };
        let run = first_interval(one_bus(units), settings, load(400.0, 3.0));
        let unit = &run.last(Stage::Dispatch).units[0];
        assert!(unit.reserve_up_mw[0] > 169.99 && unit.reserve_down_mw[0] > 59.99, "{policy}: {unit:?}");
    }
}

#[test]
fn a_ramp_is_promised_once_to_a_product_the_policy_and_the_planned_move() {
    for policy in [Policy::Fixed, Policy::Priced] {
        // In ten minutes it rises 20 MW, of which the load takes 6 MW, and the product 10 MW.
        let mut system =
            one_bus(vec![ramping(2.0, Unit { initial: on_for(hours(9), 94.0), ..source(0, 500.0, 10.0) })]);
        system.reserves.push(spinning(10.0, 10));
        let run = first_interval(system, Settings { policy, extra_up_mw: 50.0, ..no_margins() }, load(100.0, 0.0));
        let dispatch = run.last(Stage::Dispatch);
        let product_mw = dispatch.reserves[0].units_mw[0].first().copied().unwrap_or_default();
        assert_near(&[product_mw + held_up_mw(dispatch, 0)], &[14.0]);

        let mut twice = dispatch.clone();
        (twice.reserves[0].units_mw[0], twice.units[0].reserve_up_mw) = (vec![10.0; 12], vec![10.0; 12]);
        assert!(kinds(&run, &twice).contains(&ViolationKind::ReserveAward));
    }
}

/// Whether a plan's only spare capacity is enough decides whether it keeps a dear unit running.
#[test]
fn a_stopped_quick_unit_counts_only_for_what_it_can_reach_once_rested() {
    let keeps_the_spare_on = |turbine: Unit| {
        let cost = CostCurve::Quadratic { no_load_per_h: 3000.0, linear_per_mwh: 90.0, quadratic_per_mw2h: 0.0 };
        let spare =
            Unit { cost, notice: Some(hours(8)), initial: on_for(hours(9), 0.0), ..unit("spare", 0.0, 200.0, 0.0) };
        let turbine = Unit { cost: CostCurve::linear(9000.0), ..turbine };
        let mut settings = under(Policy::Priced);
        (settings.prices.recourse_per_mwh, settings.day_ahead.gap) = (Some(1.0), 0.0);
        let run = first_interval(one_bus(vec![spare, turbine, source(0, 400.0, 10.0)]), settings, load(400.0, 20.0));
        run.last(Stage::DayAhead).units[0].on[1]
    };
    let ready = Unit { initial: off_for(hours(9)), ..unit("turbine", 10.0, 200.0, 0.0) };
    let resting = Unit { min_down: hours(12), ..ready.clone() };
    let sluggish = ramping(0.1, ready.clone());
    assert_eq!([ready, resting, sluggish].map(keeps_the_spare_on), [false, true, true]);
}

#[test]
fn an_offline_award_is_what_a_start_reaches_in_time() {
    let turbine = Unit { startup_mw: Some(40.0), initial: off_for(hours(9)), ..unit("turbine", 20.0, 100.0, 9000.0) };
    let mut system = one_bus(vec![ramping(5.0, turbine), source(0, 100.0, 10.0)]);
    system.reserves.push(ReserveProduct { kind: ReserveKind::Offline, ..spinning(100.0, 15) });
    let run = first_interval(system, no_margins(), load(100.0, 0.0));
    // It starts at 40 MW after ten minutes, and rises for five more.
    assert_near(&run.last(Stage::Dispatch).reserves[0].units_mw[0][..1], &[65.0]);
}

#[test]
fn a_spent_energy_budget_is_neither_reserve_nor_room() {
    for policy in [Policy::Mixture, Policy::Priced] {
        let energy_budgets = vec![EnergyBudget { start: at(0), end: at(100 * 60), energy_mwh: 1.0 }];
        let hydro = Unit { energy_budgets, ..source(0, 200.0, 50.0) };
        let run = first_interval(one_bus(vec![hydro, source(0, 100.0, 10.0)]), under(policy), load(100.0, 10.0));
        let dispatch = run.last(Stage::Dispatch);
        // One MWh sustains 2 MW for half an hour, and 12 MW for the interval.
        assert_near(&[held_up_mw(dispatch, 0), dispatch.risk.as_ref().unwrap().up.available_mw[0]], &[2.0, 12.0]);

        let mut boasting = dispatch.clone();
        boasting.units[0].reserve_up_mw = vec![20.0; 12];
        boasting.risk.as_mut().unwrap().up.available_mw[0] = 200.0;
        let found = kinds(&run, &boasting);
        assert!(
            found.contains(&ViolationKind::ReserveAward) && found.contains(&ViolationKind::StatedRoom),
            "{found:?}"
        );
    }
}

#[test]
fn under_fangs_policies_a_store_holds_the_reserve_and_takes_its_share_of_the_error() {
    let mut system = one_bus(vec![source(0, 100.0, 10.0)]);
    system.storage.push(headroom_grid::Storage { end_value_per_mwh: Some(10.0), ..battery(0, 50.0, 4000.0) });
    system.storage[0].discharge_efficiency = 0.5;
    let run = first_interval(system, under(Policy::Gaussian), load(100.0, 10.0));
    let dispatch = run.last(Stage::Dispatch);
    assert_near(&margin(dispatch, MarginKind::Reserve, Direction::Up, "").shortfall_mw[..1], &[0.0]);
    let store = &dispatch.storage[0];
    assert_near(
        &[store.reserve_up_mw[0], store.participation[0], store.discharge_mw[0]],
        &[10.0 * Z_2_PERCENT, 1.0, 0.0],
    );
}

#[test]
fn a_store_that_is_barred_from_a_product_holds_none_of_it() {
    let mut system = one_bus(vec![Unit { up_offer_per_mwh: Some(5.0), ..source(0, 200.0, 10.0) }]);
    system.storage.push(battery(0, 50.0, 400.0));
    system.reserves.push(ReserveProduct { excluded_storage: vec![0], ..spinning(30.0, 10) });
    let run = first_interval(system, no_margins(), load(100.0, 0.0));
    let product = &run.last(Stage::Dispatch).reserves[0];
    assert_eq!((product.units_mw[0][0], product.storage_mw[0].len()), (30.0, 0));
}

/// The wind's whole error crosses to the load, over two like lines.
#[test]
fn interfaces_and_emergency_limits_keep_a_margin_for_forecast_error() {
    let sent_mw = |policy, is_interface: bool| {
        let lines = ["a", "b"]
            .map(|name| headroom_grid::Line { name: name.into(), ..line(0, 1, (!is_interface).then_some(110.0)) });
        let mut system = system(2, lines.into(), vec![source(1, 900.0, 10.0)]);
        system.sites.push(site(Quantity::Wind, 0));
        let members = [0, 1].map(|line| InterfaceLine { line, weight: 1.0 }).into();
        let corridor = Interface { name: "corridor".into(), lines: members, min_mw: None, max_mw: Some(110.0) };
        system.interfaces.extend(is_interface.then_some(corridor));
        let mut settings = Settings { n_minus_1: !is_interface, risk: RiskLevels::all(0.02), ..under(policy) };
        settings.reserve_deliverability = false;
        let run = first_interval(system, settings, Gaussian::new(&[0.0, 20.0], |site, _| [400.0, 100.0][site]));
        run.last(Stage::Dispatch).sites[1].output_mw[0]
    };
    for is_interface in [true, false] {
        let sent_mw = [Policy::Mixture, Policy::Gaussian, Policy::Priced].map(|policy| sent_mw(policy, is_interface));
        assert_near(&sent_mw[..2], &[110.0 - 20.0 * Z_2_PERCENT; 2]);
        // Energy is worth $10/MWh, and an overload costs $1,000 on each element: the best risk is 1% for one, or 0.5%.
        let deviations = if is_interface { 2.326 } else { 2.576 };
        assert!((sent_mw[2] - (110.0 - 20.0 * deviations)).abs() < 4.0, "{sent_mw:?}");
    }
}

#[test]
fn reserve_behind_a_full_line_does_not_count() {
    let behind_a_line = || {
        let local = Unit { up_offer_per_mwh: Some(5.0), ..source(1, 300.0, 50.0) };
        system(2, vec![line(0, 1, Some(100.0))], vec![source(0, 500.0, 10.0), local])
    };
    for policy in [Policy::Fixed, Policy::Mixture, Policy::Priced] {
        let mut system = behind_a_line();
        system.reserves.push(spinning(30.0, 10));
        let settings = Settings { policy, extra_up_mw: 20.0, ..no_margins() };
        let run = first_interval(system, settings, load(150.0, 0.0));
        for schedule in &run.schedules {
            let local_mw = [schedule.reserves[0].units_mw[1][0], schedule.units[1].reserve_up_mw[0]];
            assert_near(&local_mw, &[30.0, 20.0]);
        }
        let mut trapped = run.last(Stage::Dispatch).clone();
        trapped.reserves[0].units_mw.swap(0, 1);
        assert_eq!(kinds(&run, &trapped), [ViolationKind::Deliverability]);
    }
}
