//! Starts that a dispatch orders between two commitments, which come every 15 minutes.

use headroom_dispatch::{Schedule, Stage};
use headroom_grid::{Asset, RestrictionKind, StartCost, Technology, Unit};

use crate::support::*;

/// The base unit covers 500 MW. At minute `seen`, load turns out to be 550 MW from then until minute `until`.
fn surprised(technology: Technology, seen: i64, until: i64) -> Run {
    let stopped = |name, per_mwh| Unit {
        technology,
        start_costs: vec![StartCost { after: hours(0), cost: 500.0 }],
        initial: off_for(hours(9)),
        ..unit(name, 20.0, 100.0, per_mwh)
    };
    let fleet = vec![stopped("cheap", 50.0), stopped("dear", 90.0), source(0, 500.0, 10.0)];
    let mut run = Run::certain(one_bus(fleet), |_| 400.0);
    run.until(seen).world.mean_mw = Box::new(move |_, minute| if minute < until { 550.0 } else { 400.0 });
    run.until(120);
    run
}

fn minutes_of_shedding(run: &Run) -> usize {
    5 * run.of_stage(Stage::Dispatch).filter(|dispatch| dispatch.buses[0].imbalance_mw[0] > 0.01).count()
}

#[test]
fn load_is_shed_only_for_the_notice_of_the_cheapest_quick_unit() {
    for seen in [30, 35, 40] {
        let run = surprised(Technology::Turbine, seen, 90);
        assert_eq!((run.first_minute(0, true), run.first_minute(1, true)), (Some(seen + 10), None), "seen at {seen}");
        assert_eq!(minutes_of_shedding(&run), 10, "seen at {seen}");
        assert_eq!(run.outputs(0)[90 / 5..], [0.0; 6], "a commitment stops it once the need has passed");
    }
}

#[test]
fn the_dispatch_that_orders_a_start_shows_it_with_full_notice() {
    let run = surprised(Technology::Turbine, 35, 90);
    let dispatch: &Schedule = run.of_stage(Stage::Dispatch).find(|dispatch| dispatch.issued == at(35)).unwrap();
    assert_eq!(dispatch.units[0].on[..3], [false, false, true]);
    assert_eq!(dispatch.urgent_starts, [0]);
    assert!(dispatch.notes.iter().any(|note| note.contains("ahead of the next commitment")));
}

#[test]
fn the_next_commitment_counts_on_an_urgent_start() {
    let run = surprised(Technology::Turbine, 40, 90);
    let next = run.of_stage(Stage::Intraday).find(|plan| plan.issued == at(45)).unwrap();
    assert_eq!([next.units[0].on[1], next.units[1].on[1]], [true, false]);
}

#[test]
fn a_unit_under_a_fresh_must_run_order_stays_on_after_an_urgent_start() {
    let turbine = Unit { initial: off_for(hours(9)), ..unit("turbine", 20.0, 100.0, 50.0) };
    let mut run = Run::certain(one_bus(vec![turbine, source(0, 500.0, 10.0)]), |_| 400.0);
    run.until(35).system.restrictions.push(restriction(Asset::Unit(0), RestrictionKind::MustRun, 35, 600));
    run.world.mean_mw = Box::new(|_, minute| if minute < 65 { 550.0 } else { 400.0 });
    assert_near(&run.until(75).outputs(0)[7..], &[0.0, 0.0, 50.0, 50.0, 50.0, 50.0, 20.0, 20.0]);
}

#[test]
fn no_unit_starts_that_would_come_too_late() {
    assert_eq!(surprised(Technology::Turbine, 35, 45).first_minute(0, true), None);
    assert_eq!(surprised(Technology::CombinedCycle, 35, 90).first_minute(0, true), None);
}
