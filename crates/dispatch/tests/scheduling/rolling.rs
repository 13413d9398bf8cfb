//! What must carry from one window to the next, and what happens when something fails.

use headroom_dispatch::{Measurement, Policy, SolveStatus, Stage, UnitReading, check};
use headroom_grid::{Asset, CostCurve, ReserveProduct, RestrictionKind, StartCost, System, Technology, Unit};

use crate::support::*;

fn steam(unit: Unit) -> Unit {
    Unit { technology: Technology::Steam, ..unit }
}

fn with_cheap_base(other: Unit) -> System {
    one_bus(vec![other, source(0, 500.0, 10.0)])
}

#[test]
fn stages_run_on_their_own_cadence_and_name_the_model() {
    let mut run = Run::certain(one_bus(vec![source(0, 100.0, 10.0)]), |_| 50.0);
    run.settings.zone = "America/Los_Angeles".into();
    run.minute = 8 * 60;
    run.until(32 * 60);
    let counts = [Stage::DayAhead, Stage::Intraday, Stage::Dispatch].map(|stage| run.of_stage(stage).count());
    assert_eq!(counts, [5, 96, 288]);
    let made_at: Vec<_> = run.of_stage(Stage::DayAhead).map(|plan| plan.issued).collect();
    assert_eq!(made_at, [8, 14, 20, 24, 26].map(|hour| at(60 * hour)));
    let tomorrow = run.of_stage(Stage::DayAhead).nth(3).unwrap();
    assert_eq!((tomorrow.issued, tomorrow.horizon.start, tomorrow.model_version), (at(24 * 60), at(32 * 60), Some(7)));
}

#[test]
fn a_stop_waits_until_dispatch_can_ramp_down_to_it() {
    let dear = Unit { initial: on_for(hours(9), 200.0), shutdown_mw: Some(50.0), ..unit("dear", 50.0, 200.0, 90.0) };
    let mut run = Run::certain(with_cheap_base(steam(ramping(2.0, dear))), |_| 300.0);
    let falling: Vec<f64> = (1..=15).map(|i| 200.0 - 10.0 * f64::from(i)).collect();
    assert_near(&run.until(150).outputs(0)[..15], &falling);
    // It reaches its minimum in the interval from minute 70.
    assert_eq!(run.first_minute(0, false), Some(75));
}

#[test]
fn a_planned_stop_is_put_off_when_the_unit_is_measured_too_high() {
    let dear = Unit { initial: on_for(hours(1), 50.0), min_up: hours(2), ..unit("dear", 50.0, 200.0, 90.0) };
    let mut run = Run::certain(with_cheap_base(steam(ramping(2.0, dear))), |_| 300.0);
    run.until(60);
    run.ledger.record(&Measurement {
        time: at(60),
        units: vec![UnitReading { unit: 0, on: true, output_mw: 75.0 }],
        storage: vec![],
    });
    let dispatch =
        headroom_dispatch::Solver::default().solve(run.task(Stage::Dispatch), &mut Gaussian::new(&[0.0], |_, _| 300.0));
    assert_near(&dispatch.units[0].output_mw[..4], &[65.0, 55.0, 50.0, 0.0]);
}

#[test]
fn noise_in_live_telemetry_does_not_put_off_a_stop() {
    let stays_on_at = |output_mw| {
        let dear = Unit { initial: on_for(hours(1), 50.0), min_up: hours(2), ..unit("dear", 50.0, 200.0, 90.0) };
        let mut run = Run::certain(with_cheap_base(steam(ramping(2.0, dear))), |_| 300.0);
        let units = vec![UnitReading { unit: 0, on: true, output_mw }];
        run.until(60);
        run.ledger.record_telemetry(&run.system, Measurement { time: at(60), units, storage: vec![] });
        run.task(Stage::Dispatch).fallback("test").units[0].on[0]
    };
    assert_eq!([53.0, 55.0].map(stays_on_at), [false, true]);
}

#[test]
fn a_unit_that_is_on_at_zero_output_is_not_started_again() {
    let start_costs = vec![StartCost { after: hours(0), cost: 5000.0 }];
    let idle =
        Unit { start_costs, min_down: hours(9), initial: on_for(hours(9), 0.0), ..unit("idle", 0.0, 100.0, 90.0) };
    let mut run = Run::certain(with_cheap_base(idle), |minute| if minute < 60 { 400.0 } else { 550.0 });
    assert_near(&run.until(65).outputs(0)[11..], &[0.0, 50.0]);
    assert!(run.schedules.iter().all(|schedule| schedule.costs.switching == 0.0));
}

#[test]
fn up_time_carries_across_windows_shorter_than_it() {
    let peaker = Unit { min_up: hours(6), initial: on_for(mins(30), 20.0), ..unit("peaker", 20.0, 50.0, 90.0) };
    assert_eq!(Run::certain(with_cheap_base(peaker), |_| 300.0).until(400).first_minute(0, false), Some(330));
}

#[test]
fn down_time_carries_across_windows_shorter_than_it() {
    let cheap = Unit { min_down: hours(50), initial: off_for(hours(45)), ..unit("cheap", 20.0, 50.0, 1.0) };
    assert_eq!(Run::certain(with_cheap_base(cheap), |_| 300.0).until(400).first_minute(0, true), Some(300));
}

#[test]
fn ramps_bind_from_one_window_to_the_next() {
    let slow = ramping(3.0, Unit { initial: on_for(hours(9), 20.0), ..source(0, 100.0, 1.0) });
    assert_near(
        &Run::certain(with_cheap_base(slow), |_| 300.0).until(35).outputs(0),
        &[35.0, 50.0, 65.0, 80.0, 95.0, 100.0, 100.0],
    );
}

#[test]
fn a_trip_is_covered_once_a_turbines_notice_has_run() {
    let cost = CostCurve::Quadratic { no_load_per_h: 100.0, linear_per_mwh: 90.0, quadratic_per_mw2h: 0.0 };
    let turbine = Unit { cost, initial: off_for(hours(9)), ..unit("turbine", 20.0, 400.0, 0.0) };
    let mut run = Run::certain(with_cheap_base(turbine), |_| 300.0);
    run.until(30).system.restrictions.push(restriction(Asset::Unit(1), RestrictionKind::Outage, 30, 600));
    assert_near(&run.until(55).outputs(0)[6..], &[0.0, 0.0, 300.0, 300.0, 300.0]);
    assert_near(&run.of_stage(Stage::Dispatch).nth(6).unwrap().buses[0].imbalance_mw[..1], &[300.0]);
}

/// From the period after its start the turbine can hold 10 MW of spinning reserve on top of any output.
#[test]
fn a_unit_that_no_plan_called_for_is_started_for_reserve_alone() {
    let cost = CostCurve::Quadratic { no_load_per_h: 3000.0, linear_per_mwh: 90.0, quadratic_per_mw2h: 0.0 };
    let turbine = ramping(1.0, Unit { cost, initial: off_for(hours(9)), ..unit("turbine", 0.0, 100.0, 0.0) });
    let mut system = with_cheap_base(turbine);
    let spinning = ReserveProduct { response_time: Some(mins(10)), requirement_mw: 10.0, ..ReserveProduct::default() };
    system.reserves.push(ReserveProduct { name: "spinning".into(), ..spinning });
    let mut run = Run::certain(system, |_| 300.0);
    run.until(30).world.mean_mw = Box::new(|_, _| 500.0);
    // A shortfall costs $500/MWh, so 10 MW are worth $5,000 an hour against $3,000 of no-load cost.
    assert_eq!(run.until(90).first_minute(0, true), Some(40));
    assert_near(&run.last(Stage::Dispatch).reserves[0].shortfall_mw[..1], &[0.0]);
}

#[test]
fn a_must_run_order_starts_a_slow_unit_after_its_notice() {
    let reserve_unit = Unit { notice: Some(hours(5)), initial: off_for(hours(9)), ..unit("old", 20.0, 50.0, 90.0) };
    let mut run = Run::certain(with_cheap_base(reserve_unit), |_| 300.0);
    run.until(30).system.restrictions.push(restriction(Asset::Unit(0), RestrictionKind::MustRun, 30, 900));
    assert_eq!(run.until(400).first_minute(0, true), Some(330));
}

#[test]
fn without_the_uncertainty_service_the_fixed_rule_runs_on_the_last_outlook_and_then_recovers() {
    let system = one_bus(vec![source(0, 500.0, 10.0)]);
    let mut run = Run::new(system, Default::default(), Gaussian::new(&[5.0], |_, minute| 200.0 + minute as f64));
    run.until(15).world.is_away = true;
    let degraded = run.until(20).last(Stage::Dispatch);
    assert!(degraded.degraded.as_ref().unwrap().contains("connection refused"));
    assert_eq!((degraded.policy, &degraded.risk), (Some(Policy::Fixed), &None));
    assert_near(&first_outputs(degraded), &[215.0]);
    run.world.is_away = false;
    assert_eq!(run.until(25).last(Stage::Dispatch).policy, Some(Policy::Priced));
}

#[test]
fn a_loop_that_starts_with_no_data_holds_output_and_commits_once_data_comes() {
    let base = Unit { initial: on_for(hours(9), 120.0), ..unit("base", 50.0, 300.0, 10.0) };
    let mut run = Run::certain(one_bus(vec![base]), |_| 200.0);
    run.world.is_away = true;
    assert_eq!(run.until(15).last(Stage::Dispatch).status, SolveStatus::Fallback);
    run.world.is_away = false;
    assert_near(&run.until(20).outputs(0), &[120.0, 120.0, 120.0, 200.0]);
    assert_eq!(run.last(Stage::DayAhead).degraded, None);
}

#[test]
fn an_unknown_state_stays_open_until_a_commitment_has_data() {
    let dear = steam(Unit { initial: None, min_up: hours(8), ..unit("dear", 50.0, 300.0, 90.0) });
    let mut run = Run::certain(with_cheap_base(dear), |_| 200.0);
    for stage in [Stage::DayAhead, Stage::Intraday, Stage::Dispatch] {
        let stopgap = run.task(stage).fallback("no data");
        assert!(stopgap.units.iter().all(|unit| unit.on[0]));
        run.ledger.accept(&run.system, &stopgap);
    }
    run.minute = 15;
    let dear = run.system.units.iter().position(|unit| unit.name == "dear").unwrap();
    let first = &run.until(20).last(Stage::DayAhead).units[dear];
    assert_eq!((first.initial, first.on[0]), (None, false));
    assert_near(&run.outputs(dear), &[0.0]);
}

#[test]
fn the_fallback_follows_merit_order_within_ramps_and_has_no_prices() {
    let slow = ramping(2.0, Unit { initial: on_for(hours(9), 50.0), ..source(0, 100.0, 1.0) });
    let mut run = Run::certain(with_cheap_base(slow), |_| 300.0);
    let fallback = run.until(5).task(Stage::Dispatch).fallback("late");
    assert_eq!(check::schedule(&run.system, &run.settings, &fallback), []);
    assert_near(&first_outputs(&fallback), &[70.0, 230.0]);
    assert!(fallback.buses[0].price_per_mwh.is_empty());
}
