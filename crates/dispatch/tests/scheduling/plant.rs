//! Storage, hydro budgets, flexible load and reserve products, worked by hand.

use headroom_dispatch::Stage;
use headroom_grid::{EnergyBudget, FlexibleLoad, ReserveKind, ReserveProduct, Storage, System, Unit};

use crate::support::*;

/// 100 MW at $10, then plenty at $50.
fn two_prices() -> System {
    one_bus(vec![source(0, 100.0, 10.0), source(0, 500.0, 50.0)])
}

fn battery(initial_mwh: f64, efficiency: f64) -> Storage {
    Storage {
        name: "battery".into(),
        charge_mw: 40.0,
        discharge_mw: 40.0,
        max_mwh: 100.0,
        initial_mwh,
        charge_efficiency: efficiency,
        discharge_efficiency: efficiency,
        ..Storage::default()
    }
}

fn product(kind: ReserveKind, requirement_mw: f64) -> ReserveProduct {
    ReserveProduct {
        name: format!("{kind:?}"),
        kind,
        response_time: Some(mins(10)),
        requirement_mw,
        ..ReserveProduct::default()
    }
}

#[test]
fn a_store_shifts_energy_less_its_losses() {
    let schedule = solve(System { storage: vec![battery(0.0, 0.9)], ..two_prices() }, &[50.0, 200.0]);
    assert_near(&schedule.storage[0].energy_mwh, &[36.0, 0.0]);
    assert_near(&schedule.storage[0].discharge_mw, &[0.0, 32.4]);
}

#[test]
fn a_store_is_not_drained_at_the_horizons_end() {
    let with =
        |store| solve(System { storage: vec![store], ..two_prices() }, &[200.0, 200.0]).storage.remove(0).energy_mwh[1];
    assert_near(&[with(battery(60.0, 1.0))], &[60.0]);
    assert_near(&[with(Storage { end_value_per_mwh: Some(20.0), ..battery(60.0, 1.0) })], &[0.0]);
}

#[test]
fn a_store_keeps_its_charge_through_short_windows_for_the_evening_peak() {
    let mut system =
        System { storage: vec![Storage { end_value_per_mwh: Some(0.0), ..battery(40.0, 0.9) }], ..two_prices() };
    system.storage[0].charge_mw = 0.0;
    let mut run = Run::certain(system, |minute| if (360..420).contains(&minute) { 200.0 } else { 80.0 });
    assert_near(&run.until(360).last(Stage::Dispatch).storage[0].energy_mwh[..1], &[40.0]);
    assert_near(&run.until(420).last(Stage::Dispatch).storage[0].energy_mwh[..1], &[0.0]);
}

#[test]
fn a_stores_reserve_is_limited_by_its_energy() {
    let store = Storage { end_value_per_mwh: Some(99.0), charge_mw: 0.0, ..battery(10.0, 0.8) };
    let reserves = vec![product(ReserveKind::Spinning, 30.0)];
    let mut system = System { storage: vec![store], reserves, ..two_prices() };
    system.units.iter_mut().for_each(|unit| unit.up_offer_per_mwh = Some(2.0));
    // 10 MWh delivers 8, which is 16 MW for half an hour.
    assert_near(&solve(system, &[150.0]).reserves[0].storage_mw[0], &[16.0]);
}

fn with_hydro(energy_mwh: f64, until_minute: i64) -> System {
    let energy_budgets = vec![EnergyBudget { start: at(0), end: at(until_minute), energy_mwh }];
    let mut system = two_prices();
    system.units.push(Unit { energy_budgets, ..source(0, 80.0, 0.0) });
    system
}

#[test]
fn hydro_spends_its_budget_in_the_dearest_hours() {
    assert_near(&solve(with_hydro(70.0, 180), &[90.0, 130.0, 140.0]).units[2].output_mw, &[0.0, 30.0, 40.0]);
}

#[test]
fn a_hydro_budget_holds_across_windows() {
    let mut run = Run::certain(with_hydro(60.0, 360), |minute| if minute < 240 { 90.0 } else { 130.0 });
    let outputs = run.until(360).outputs(2);
    assert_near(&[outputs[..36].iter().sum::<f64>() / 12.0, outputs.iter().sum::<f64>() / 12.0], &[0.0, 60.0]);
}

#[test]
fn flexible_load_gives_way_above_its_price() {
    let flexible_loads = vec![FlexibleLoad { name: "smelter".into(), bus: 0, max_mw: 25.0, price_per_mwh: 30.0 }];
    let schedule = solve(System { flexible_loads, ..two_prices() }, &[90.0, 110.0, 150.0]);
    assert_near(&schedule.flexible_loads_mw[0], &[0.0, 10.0, 25.0]);
    assert_near(&schedule.buses[0].price_per_mwh, &[10.0, 30.0, 50.0]);
}

#[test]
fn zonal_reserve_is_priced_at_the_energy_that_it_displaces() {
    let mut system = system(2, vec![line(0, 1, None)], vec![source(0, 100.0, 10.0), source(1, 500.0, 50.0)]);
    system.reserves = vec![ReserveProduct { zones: vec!["zone 0".into()], ..product(ReserveKind::RegulationUp, 15.0) }];
    let schedule = solve(system, &[200.0]);
    assert_near(&first_outputs(&schedule), &[85.0, 115.0]);
    assert_near(&schedule.reserves[0].price_per_mwh, &[40.0]);
}

#[test]
fn a_stopped_turbine_provides_offline_reserve_but_not_spinning() {
    let peaker = Unit { initial: off_for(hours(9)), ..unit("peaker", 20.0, 60.0, 90.0) };
    let runs_for = |kind| {
        let system =
            System { reserves: vec![product(kind, 40.0)], ..one_bus(vec![source(0, 100.0, 10.0), peaker.clone()]) };
        solve(system, &[100.0]).units[1].on[0]
    };
    assert_eq!([runs_for(ReserveKind::Offline), runs_for(ReserveKind::Spinning)], [false, true]);
}

#[test]
fn downward_regulation_keeps_a_unit_above_its_minimum() {
    let mut system = System { reserves: vec![product(ReserveKind::RegulationDown, 30.0)], ..two_prices() };
    system.units[0] = ramping(2.0, system.units[0].clone());
    // The cheap unit can fall only 20 MW in ten minutes, so the dear one must run at 10 MW.
    assert_near(&first_outputs(&solve(system, &[80.0])), &[70.0, 10.0]);
}
