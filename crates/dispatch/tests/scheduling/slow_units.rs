//! What the intraday stage may change of a slow unit's day-ahead run, when the forecast turns out wrong.

use headroom_grid::{StartCost, Technology, Unit};

use crate::support::*;

/// The base unit covers 500 MW. The day-ahead plan runs the slow one for a peak of 600 MW from minute 360 to 720.
fn planned_for_a_peak() -> Run {
    let slow = Unit {
        technology: Technology::CombinedCycle,
        start_costs: vec![StartCost { after: hours(0), cost: 1000.0 }],
        min_down: hours(4),
        initial: off_for(hours(9)),
        ..unit("slow", 100.0, 200.0, 30.0)
    };
    let mut run = Run::certain(one_bus(vec![slow, source(0, 500.0, 10.0)]), peak(360, 720));
    run.until(5);
    run
}

fn peak(from_minute: i64, to_minute: i64) -> impl Fn(i64) -> f64 {
    move |minute| if (from_minute..to_minute).contains(&minute) { 600.0 } else { 400.0 }
}

/// The first and the last minute of the slow unit's run, once the peak is seen at minute `seen` to be another.
fn run_after(seen: i64, from_minute: i64, to_minute: i64) -> Option<(usize, usize)> {
    let (mut run, load_mw) = (planned_for_a_peak(), peak(from_minute, to_minute));
    run.until(seen).world.mean_mw = Box::new(move |_, minute| load_mw(minute));
    let outputs = run.until(900).outputs(0);
    Some((5 * outputs.iter().position(|&mw| mw > 0.0)?, 5 * outputs.iter().rposition(|&mw| mw > 0.0)? + 5))
}

#[test]
fn a_start_is_put_off_until_it_is_needed() {
    assert_eq!(run_after(60, 360, 720), Some((360, 720)));
    assert_eq!(run_after(60, 450, 720), Some((450, 720)));
}

#[test]
fn a_start_that_is_never_needed_is_called_off() {
    assert_eq!(run_after(60, 0, 0), None);
}

#[test]
fn a_start_is_firm_for_the_last_quarter_of_its_notice() {
    assert_eq!(run_after(300, 450, 720), Some((450, 720)));
    assert_eq!(run_after(315, 450, 720), Some((360, 720)));
}

#[test]
fn a_start_is_never_brought_forward_within_its_notice() {
    assert_eq!(run_after(180, 300, 720), Some((360, 720)));
}

#[test]
fn a_run_ends_once_the_need_for_it_has_passed() {
    assert_eq!(run_after(400, 360, 600), Some((360, 600)));
    assert_eq!(run_after(400, 360, 420), Some((360, 420)));
}
