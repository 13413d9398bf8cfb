//! Fixed outputs, holds and raised minimums: booked ahead or late, they never take a unit past its own limits.

use headroom_dispatch::check::ViolationKind;
use headroom_dispatch::{Policy, Stage};
use headroom_grid::RestrictionKind::{FixedOutput, HeldOff};
use headroom_grid::{Asset, Key, System, Unit};

use crate::support::*;
use crate::varying::{broken, vary};

/// A unit of 20 to 100 MW that ramps 10 MW in an interval, beside one that does whatever is left at $30.
fn slow_unit(price_per_mwh: f64, initial: Option<headroom_grid::UnitState>) -> System {
    let slow = Unit { initial, notice: Some(mins(10)), ..ramping(2.0, unit("slow", 20.0, 100.0, price_per_mwh)) };
    one_bus(vec![slow, source(0, 300.0, 30.0)])
}

#[test]
fn a_test_booked_ahead_is_at_its_output_from_first_to_last_and_holds_no_room() {
    for (price_per_mwh, initial) in [(80.0, off_for(hours(9))), (10.0, on_for(hours(9), 100.0))] {
        let mut system = slow_unit(price_per_mwh, initial);
        system.restrictions.push(restriction(Asset::Unit(0), FixedOutput { output_mw: 60.0 }, 60, 90));
        let mut run = Run::new(system, under(Policy::default()), Gaussian::new(&[5.0], |_, _| 150.0));
        run.until(140);
        let beside_mw = if price_per_mwh > 30.0 { 50.0 } else { 70.0 };
        assert_near(&run.outputs(0)[11..19], &[beside_mw, 60.0, 60.0, 60.0, 60.0, 60.0, 60.0, beside_mw]);
        assert_near(&run.outputs(0)[27..], &[if price_per_mwh > 30.0 { 0.0 } else { 100.0 }]);
        let during = &run.of_stage(Stage::Dispatch).nth(14).unwrap().units[0];
        let first = |values: &Vec<f64>| values.first().copied().unwrap_or(0.0);
        assert_eq!([&during.reserve_up_mw, &during.reserve_down_mw, &during.participation].map(first), [0.0; 3]);
    }
}

#[test]
fn a_unit_that_could_not_start_again_in_time_stays_on_for_its_order() {
    let slow_to_start = Unit { notice: Some(hours(4)), ..unit("dear", 20.0, 100.0, 80.0) };
    let slow_to_rest = Unit { min_down: hours(4), ..unit("dear", 20.0, 100.0, 80.0) };
    for dear in [slow_to_start, slow_to_rest] {
        let dear = Unit { initial: on_for(hours(0), 20.0), min_up: mins(30), ..dear };
        let mut run = Run::certain(one_bus(vec![dear, source(0, 300.0, 30.0)]), |_| 150.0);
        run.until(5).system.restrictions.push(restriction(Asset::Unit(0), FixedOutput { output_mw: 60.0 }, 150, 180));
        assert_near(&run.until(180).outputs(0)[29..], &[20.0, 60.0, 60.0, 60.0, 60.0, 60.0, 60.0]);
        assert_eq!(solve(run.system.clone(), &[150.0; 3]).units[0].output_mw[2], 60.0);
    }
}

#[test]
fn a_late_order_is_followed_as_fast_as_the_ramp_allows() {
    let mut run = Run::certain(slow_unit(10.0, on_for(hours(9), 100.0)), |_| 150.0);
    run.until(10).system.restrictions.push(restriction(Asset::Unit(0), FixedOutput { output_mw: 75.0 }, 10, 30));
    assert_near(&run.until(40).outputs(0), &[100.0, 100.0, 90.0, 80.0, 75.0, 75.0, 85.0, 95.0]);
}

#[test]
fn a_dispatch_ramps_for_an_order_that_lies_past_its_horizon() {
    let mut system = slow_unit(10.0, on_for(hours(9), 100.0));
    system.restrictions.push(restriction(Asset::Unit(0), FixedOutput { output_mw: 30.0 }, 60, 90));
    let mut run = Run::certain(system, |_| 150.0);
    run.settings.dispatch.periods = 2;
    assert_near(&run.until(65).outputs(0)[5..], &[100.0, 90.0, 80.0, 70.0, 60.0, 50.0, 40.0, 30.0]);
}

#[test]
fn a_unit_that_is_held_off_ramps_down_in_time_and_returns_afterwards() {
    let mut system = slow_unit(10.0, on_for(hours(9), 100.0));
    system.units[0].must_run = true;
    system.restrictions.push(restriction(Asset::Unit(0), HeldOff, 60, 120));
    let mut run = Run::new(system, under(Policy::default()), Gaussian::new(&[5.0], |_, _| 150.0));
    let outputs_mw = run.until(125).outputs(0);
    assert_near(&outputs_mw[9..13], &[40.0, 30.0, 20.0, 0.0]);
    assert_near(&outputs_mw[23..], &[0.0, 20.0]);
    assert_eq!(run.events, [], "a hold is no outage");
}

#[test]
fn a_hold_waits_for_the_minimum_up_time_and_bars_a_start_that_would_run_into_it() {
    let cheap = |initial| Unit { initial, min_up: hours(2), ..unit("cheap", 20.0, 100.0, 10.0) };
    for (initial, on) in
        [(on_for(hours(0), 50.0), [true, true, false, true]), (off_for(hours(9)), [false, false, false, true])]
    {
        let mut system = one_bus(vec![cheap(initial), source(0, 300.0, 30.0)]);
        system.restrictions.push(restriction(Asset::Unit(0), HeldOff, 60, 180));
        assert_eq!(solve(system, &[150.0; 4]).units[0].on, on);
    }
}

#[test]
fn a_raised_minimum_is_reached_in_time_and_does_not_keep_a_unit_from_stopping() {
    let mut system = slow_unit(80.0, on_for(hours(0), 20.0));
    system.units[0].min_up = hours(2);
    vary(&mut system, Key::UnitMin.of(0), &[(30, 50.0)]);
    let mut run = Run::certain(system, |_| 150.0);
    let outputs_mw = run.until(150).outputs(0);
    assert_near(&outputs_mw[3..8], &[20.0, 30.0, 40.0, 50.0, 50.0]);
    let stop = outputs_mw.iter().position(|&mw| mw == 0.0).unwrap();
    assert_near(&outputs_mw[stop - 5..stop], &[50.0, 50.0, 40.0, 30.0, 20.0]);
}

#[test]
fn the_checker_finds_each_order_that_a_schedule_ignores() {
    let system = one_bus(vec![Unit { initial: on_for(hours(9), 50.0), ..unit("cheap", 20.0, 100.0, 10.0) }]);
    let schedule = solve(system.clone(), &[50.0; 3]);
    let found = |change: &dyn Fn(&mut System)| {
        let mut changed = system.clone();
        change(&mut changed);
        broken(&case(changed, &[&[50.0; 3]]), &schedule)
    };
    let ordered = |kind| found(&|system| system.restrictions.push(restriction(Asset::Unit(0), kind, 60, 120)));
    assert_eq!(ordered(HeldOff), [ViolationKind::HeldOff]);
    for output_mw in [40.0, 60.0] {
        assert!(ordered(FixedOutput { output_mw }).contains(&ViolationKind::OrderedOutput));
    }
    assert_eq!(found(&|system| vary(system, Key::UnitMin.of(0), &[(120, 55.0)])), [ViolationKind::OrderedOutput]);
    assert_eq!(found(&|system| vary(system, Key::UnitMax.of(0), &[(120, 45.0)])), [ViolationKind::UnitRange]);
}
