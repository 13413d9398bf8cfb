//! Plant that does not do as it is told, readings that are late or wrong, and the events that come of them.

use headroom_dispatch::check::{self, Trajectory, ViolationKind};
use headroom_dispatch::{EventKind, Measurement, Settings, Stage, UnitReading};
use headroom_grid::{Asset, Link, RestrictionKind, StartCost, System, Unit};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::support::*;

/// Each event's kind, minute, and rounded MW.
fn events(run: &Run) -> Vec<(EventKind, i64, f64)> {
    let minute = |time: jiff::Timestamp| time.duration_since(at(0)).as_mins();
    run.events.iter().map(|event| (event.kind, minute(event.time), event.mw.unwrap().round())).collect()
}

fn minutes_on(run: &Run, unit: usize) -> Vec<i64> {
    let on = run.of_stage(Stage::Dispatch).filter(|dispatch| dispatch.units[unit].on[0]);
    on.map(|dispatch| dispatch.issued.duration_since(at(0)).as_mins()).collect()
}

fn stopped(name: &str, price_per_mwh: f64) -> Unit {
    let start_costs = vec![StartCost { after: hours(0), cost: 10.0 }];
    Unit { initial: off_for(hours(9)), min_down: mins(30), start_costs, ..unit(name, 10.0, 60.0, price_per_mwh) }
}

fn read_off(reading: &mut UnitReading) {
    (reading.on, reading.output_mw) = (false, 0.0);
}

#[test]
fn a_failed_start_is_replaced_and_tried_again_after_ever_longer_waits() {
    for settings in [no_margins(), Settings::default()] {
        let system = one_bus(vec![stopped("turbine", 90.0), stopped("diesel", 160.0), source(0, 100.0, 10.0)]);
        let world = Gaussian::new(&[0.0], |_, minute| if minute < 60 { 80.0 } else { 140.0 });
        let mut run = Run::new(system, settings, world);
        run.disobeying_until(360, |_, readings| read_off(&mut readings[0]));
        // Each wait counts from the reading, and ends at the next commitment: 30, 60 and then 120 minutes.
        assert_eq!(minutes_on(&run, 0), [60, 105, 180, 315]);
        // The dispatch that first knows orders the diesel, with ten minutes' notice.
        assert_eq!(run.first_minute(1, true), Some(75));
        let expected = [
            (EventKind::FailedStart, 60, 40.0),
            (EventKind::ShortageStart, 65, 40.0),
            (EventKind::ShortageEnd, 75, 40.0),
        ];
        assert_eq!(events(&run)[..3], expected);
    }
}

#[test]
fn a_reading_that_comes_after_the_next_dispatch_still_reports_a_trip() {
    let big = Unit { min_down: hours(3), initial: on_for(hours(9), 100.0), ..unit("big", 50.0, 130.0, 10.0) };
    let mut run = Run::certain(one_bus(vec![big, source(0, 500.0, 50.0)]), |_| 100.0);
    let mut late = run.until(30).dispatch();
    for _ in 0..3 {
        read_off(&mut late.units[0]);
        let next = run.dispatch();
        run.ledger.record_telemetry(&run.system, std::mem::replace(&mut late, next));
    }
    assert_near(&run.outputs(0)[6..], &[100.0, 100.0, 0.0, 0.0]);
    assert_eq!(events(&run), [(EventKind::Trip, 30, 100.0)]);
}

#[test]
fn a_trip_that_is_read_while_a_dispatch_is_being_solved_is_not_undone_by_it() {
    let big = Unit { min_down: hours(3), initial: on_for(hours(9), 100.0), ..unit("big", 50.0, 130.0, 10.0) };
    let mut run = Run::certain(one_bus(vec![big, source(0, 500.0, 50.0)]), |_| 100.0);
    let unaware = run.until(20).task(Stage::Dispatch).fallback("under way");
    let units = vec![UnitReading { unit: 0, on: false, output_mw: 0.0 }];
    run.ledger.record_telemetry(&run.system, Measurement { time: at(20), units, storage: Vec::new() });
    run.ledger.accept(&run.system, &unaware);
    run.minute = 25;
    run.dispatch();
    assert!(unaware.units[0].on[0] && !run.last(Stage::Dispatch).units[0].on[0]);
}

fn two_regulating(load_mw: impl Fn(i64) -> f64 + 'static) -> Run {
    let running = |mw, unit| ramping(4.0, Unit { initial: on_for(hours(9), mw), ..unit });
    Run::certain(one_bus(vec![running(60.0, source(0, 200.0, 10.0)), running(140.0, source(0, 400.0, 50.0))]), load_mw)
}

#[test]
fn a_unit_that_does_not_follow_is_held_where_it_is_and_asked_again_later() {
    let mut run = two_regulating(|_| 200.0);
    run.disobeying_until(60, |_, readings| (readings[0].output_mw, readings[1].output_mw) = (60.0, 140.0));
    assert_near(&run.outputs(0), &[80.0, 80.0, 80.0, 60.0, 60.0, 60.0, 60.0, 60.0, 60.0, 80.0, 60.0, 60.0]);
    assert_eq!(events(&run)[0], (EventKind::NotFollowing, 15, 20.0));
    assert_eq!(run.events.iter().filter(|event| event.asset == Some(Asset::Unit(0))).count(), 1);
    // Once it follows, it is counted on again.
    assert_near(&run.disobeying_until(180, |_, _| ()).outputs(0)[35..], &[200.0]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn following_a_lasting_imbalance_is_no_disobedience(imbalance_mw in -30.0..30.0_f64, slope in -1.0..1.0_f64) {
        let mut run = two_regulating(move |minute| 300.0 + slope * minute.min(60) as f64);
        run.system.units.iter_mut().for_each(|unit| unit.initial = None);
        run.system.units[0].cost = headroom_grid::CostCurve::Quadratic { no_load_per_h: 0.0, linear_per_mwh: 10.0, quadratic_per_mw2h: 0.2 };
        run.disobeying_until(60, |_, readings| readings.iter_mut().for_each(|reading| reading.output_mw += imbalance_mw / 2.0));
        prop_assert!(run.events.iter().all(|event| event.kind != EventKind::NotFollowing));
    }
}

#[test]
fn a_reading_that_cannot_be_true_changes_no_dispatch_and_is_reported() {
    for (on, output_mw, reason) in [
        (false, 130.0, "it reads off, with 130 MW of output"),
        (true, 1e9, "it reads 1000000000 MW, far outside its range of 0 to 200 MW"),
        (true, -9999.0, "it reads -9999 MW, far outside its range of 0 to 200 MW"),
    ] {
        let (mut clean, mut run) = (two_regulating(|_| 200.0), two_regulating(|_| 200.0));
        run.until(10).disobeying_until(15, |_, readings| (readings[0].on, readings[0].output_mw) = (on, output_mw));
        let [suspect] = &run.ledger.suspect_readings(at(15))[..] else { panic!("one reading is suspect") };
        assert_eq!((suspect.asset, suspect.reason.as_str()), (Asset::Unit(0), reason));
        assert_eq!(run.disobeying_until(30, |_, _| ()).outputs(0), clean.until(30).outputs(0));
        assert_eq!((run.ledger.suspect_readings(at(30)), &run.events), (Vec::new(), &Vec::new()));
    }
}

#[test]
fn a_forced_outage_is_a_trip_and_a_planned_one_is_not() {
    let mut run =
        Run::certain(one_bus(vec![source(0, 80.0, 10.0), source(0, 70.0, 20.0), source(0, 500.0, 50.0)]), |_| 200.0);
    run.system.restrictions.push(restriction(Asset::Unit(1), RestrictionKind::Outage, 45, 60));
    run.until(15).system.restrictions.push(restriction(Asset::Unit(0), RestrictionKind::Outage, 15, 30));
    let expected = [
        (EventKind::Trip, 15, 80.0),
        (EventKind::ReturnToService, 30, 80.0),
        (EventKind::Outage, 45, 70.0),
        (EventKind::ReturnToService, 60, 70.0),
    ];
    assert_eq!(events(run.until(75)), expected);
}

fn linked_islands() -> System {
    let mut system = system(2, Vec::new(), vec![source(0, 500.0, 10.0), source(1, 20.0, 90.0)]);
    system.links.push(Link { name: "cable".into(), from: 0, to: 1, min_mw: -100.0, max_mw: 100.0, ..Link::default() });
    system.storage.push(battery(1, 30.0, 3000.0));
    system
}

#[test]
fn late_solves_carry_on_with_the_last_dispatchs_links_and_stores() {
    let mut run = Run::certain(linked_islands(), |_| 145.0);
    let planned = run.until(5).last(Stage::Dispatch).clone();
    for t in 1..4 {
        let fallback = run.task(Stage::Dispatch).fallback("late");
        assert_eq!(check::schedule(&run.system, &run.settings, &fallback), []);
        let course = |schedule: &headroom_dispatch::Schedule, t: usize| {
            [schedule.links_mw[0][t], schedule.storage[0].discharge_mw[t]]
        };
        assert_near(&course(&fallback, 0), &course(&planned, t));
        assert_near(&[fallback.links_mw[0][0], fallback.buses[1].imbalance_mw[0]], &[100.0, 0.0]);
        run.ledger.accept(&run.system, &fallback);
        run.minute += 5;
    }
}

#[test]
fn the_checker_finds_a_start_that_had_too_little_notice() {
    let system = one_bus(vec![stopped("turbine", 90.0), source(0, 100.0, 10.0)]);
    let mut run = Run::certain(system, |_| 80.0);
    run.until(30).world.mean_mw = Box::new(|_, _| 140.0);
    assert_eq!(run.until(50).first_minute(0, true), Some(40));

    // The same schedules, for a turbine that needs a quarter of an hour.
    let (mut slower, mut trajectory) = (run.settings.clone(), Trajectory::new(&run.system));
    slower.notice.quick = mins(15);
    let mut found = Vec::new();
    for schedule in &run.schedules {
        trajectory.note_orders(&run.system, &slower, schedule);
        let obeyed = Measurement { time: schedule.horizon.time(1), units: Vec::new(), storage: Vec::new() };
        found.extend(
            (schedule.stage == Stage::Dispatch).then(|| trajectory.step(&run.system, &slower, schedule, &obeyed)),
        );
    }
    let found: Vec<_> = found.concat().iter().map(|violation| (violation.kind, violation.time)).collect();
    assert_eq!(found, [(ViolationKind::Notice, at(40))]);
}
