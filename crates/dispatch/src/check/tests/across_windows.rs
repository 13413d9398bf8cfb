use headroom_grid::{Asset, RestrictionKind};

use super::{COAL, Example, GAS, HOUR, assert_reports, hour};
use crate::check::ViolationKind::*;
use crate::check::{Trajectory, Violation};
use crate::{Measurement, Schedule, StorageReading, UnitReading};

/// The worked schedule as three windows, each of which forgets where the units stood, and the plant following them.
fn windows() -> Vec<(Schedule, Measurement)> {
    let whole = Example::new().schedule;
    let window = |t: usize| {
        let mut schedule = whole.clone();
        schedule.horizon.start = whole.horizon.time(t);
        for unit in &mut schedule.units {
            unit.initial = None;
            unit.on.rotate_left(t);
            unit.output_mw.rotate_left(t);
        }
        schedule.storage[0].initial_mwh = [20.0, 29.0, 9.0][t];
        schedule.storage[0].energy_mwh.rotate_left(t);
        (schedule, Measurement { time: whole.horizon.time(t + 1), units: Vec::new(), storage: Vec::new() })
    };
    (0..3).map(window).collect()
}

fn follow(change: impl Fn(&mut Example, &mut Vec<(Schedule, Measurement)>)) -> Vec<Violation> {
    let (mut example, mut windows) = (Example::new(), windows());
    change(&mut example, &mut windows);
    let mut trajectory = Trajectory::new(&example.system);
    windows.iter().flat_map(|(plan, real)| trajectory.step(&example.system, &example.settings, plan, real)).collect()
}

#[test]
fn the_worked_run_passes() {
    assert_eq!(follow(|_, _| {}), []);
}

#[test]
fn up_and_down_times_carry_across_windows() {
    assert_reports(&follow(|it, _| it.system.units[GAS].min_up = HOUR * 3), MinimumUpTime, "gas", 2, 2.0);
    assert_reports(&follow(|it, _| it.system.units[GAS].min_down = HOUR * 4), MinimumDownTime, "gas", 1, 1.0);
}

#[test]
fn the_next_set_point_ramps_from_the_measured_output() {
    let reading = |unit, output_mw| vec![UnitReading { unit, on: true, output_mw }];
    assert_reports(&follow(|_, run| run[1].1.units = reading(COAL, 155.0)), RampDown, "coal", 2, 5.0);
    assert_reports(&follow(|_, run| run[0].1.units = reading(COAL, 164.0)), RampUp, "coal", 0, 4.0);
    assert_reports(&follow(|_, run| run[1].1.units = reading(GAS, 61.0)), UnitRange, "gas", 1, 1.0);
    let stopped_from_above = follow(|it, run| {
        it.system.units[GAS].shutdown_mw = Some(30.0);
        run[1].1.units = reading(GAS, 36.0);
    });
    assert_reports(&stopped_from_above, ShutdownLimit, "gas", 2, 6.0);
}

#[test]
fn a_trip_may_break_the_ramp_but_nothing_else_may() {
    let tripped = |run: &mut Vec<(Schedule, Measurement)>| {
        run[2].1.units = vec![UnitReading { unit: COAL, on: false, output_mw: 0.0 }];
    };
    assert_reports(&follow(|_, run| tripped(run)), RampDown, "coal", 2, 30.0);
    let with_cause = follow(|it, run| {
        it.restrict(Asset::Unit(COAL), RestrictionKind::Outage, 2, 9);
        tripped(run);
    });
    assert_eq!(with_cause, []);
}

#[test]
fn stored_energy_carries_across_windows() {
    let measured = |energy_mwh| follow(|_, run| run[0].1.storage = vec![StorageReading { storage: 0, energy_mwh }]);
    assert_reports(&measured(25.0), Continuity, "battery", 1, 4.0);
    assert_reports(&measured(39.0), StorageEnergy, "battery", 0, 1.0);
}

#[test]
fn a_budget_is_spent_across_windows_and_then_renewed() {
    let with_budgets = |first_mwh| {
        let budget =
            |from, to, energy_mwh| headroom_grid::EnergyBudget { start: hour(from), end: hour(to), energy_mwh };
        follow(|it, _| it.system.units[COAL].energy_budgets = vec![budget(-2, 2, first_mwh), budget(2, 4, 90.0)])
    };
    assert_eq!(with_budgets(480.0), []);
    assert_reports(&with_budgets(400.0), EnergyBudget, "coal", 1, 40.0);
}

#[test]
fn a_missing_interval_is_reported() {
    assert_reports(&follow(|_, run| drop(run.remove(1))), Continuity, "the horizon", 2, 1.0);
}
