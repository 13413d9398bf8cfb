//! Nothing sees the future, and a replay repeats.

use headroom_tests::{Process, binary, free_address};
use jiff::{SignedDuration, Timestamp};

use super::results::{Results, assert_near};
use super::synthetic::{Inputs, june};

/// It spans a day-ahead run and a midnight.
const EVENING: &str = "--start 2031-06-09T15:30 --hours 10";

/// Everything that the schedules issued up to `time` decided, apart from how long they took.
fn decisions_until(results: &Results, time: Timestamp) -> Vec<String> {
    let decided: [(&str, &[&str]); 6] = [
        ("schedules.csv", &["stage", "status", "objective", "gap", "model_version"]),
        ("units.csv", &["set_point_mw", "reserve_up_mw", "reserve_down_mw", "ramp_up_mw", "participation"]),
        ("storage.csv", &["set_point_mw", "reserve_up_mw"]),
        ("sites.csv", &["expected_mw", "set_point_mw"]),
        ("prices.csv", &["price_per_mwh"]),
        ("intervals.csv", &["net_load_low_mw", "net_load_high_mw", "shortfall_chance_up"]),
    ];
    let of_file = |(file, columns): (&'static str, &'static [&str])| {
        let rows = results.rows(file).into_iter().filter(move |row| row.time() <= time);
        rows.map(move |row| {
            format!("{file} {} {:?}", row.time(), Vec::from_iter(columns.iter().map(|it| row.text(it))))
        })
    };
    decided.into_iter().flat_map(of_file).collect()
}

#[test]
fn changing_the_data_after_a_time_changes_no_schedule_made_by_then() {
    let original = Results::of(&mut Inputs::new().command("replay", EVENING));
    for time in [june("09T16:00"), june("10T00:15")] {
        let step = SignedDuration::from_mins(15);
        let trip = format!("[[outage]]\nunit = \"coal\"\nstart = {}\nforced = true", time + step);
        let changed = Inputs::changed(&trip, |row| {
            if row.time >= time {
                (row.wind_mw, row.load_mw) = (0.5 * row.wind_mw, row.load_mw + 25.0);
            }
            // A forecast is known 48 hours ahead.
            if row.time > time + SignedDuration::from_hours(48) {
                row.wind_forecast_mw = 0.0;
            }
        });
        let changed = Results::of(&mut changed.command("replay", EVENING));
        assert_eq!(decisions_until(&changed, time), decisions_until(&original, time));
        assert_ne!(decisions_until(&changed, time + step), decisions_until(&original, time + step));
    }
}

#[test]
fn two_replays_give_the_same_schedules_even_through_separate_processes() {
    let (inputs, state) = (Inputs::new(), tempfile::tempdir().unwrap());
    let (uncertainty, scheduler) = (free_address(), free_address());
    let start = |name, address: &str, flags: &[&str]| {
        Process::listening(
            binary(name).args(["--listen", address]).args(flags).arg("--state").arg(state.path()),
            &[address],
        )
    };
    let _services = [
        start("uncertainty-svc", &uncertainty, &[]),
        start("scheduler-svc", &scheduler, &["--uncertainty", &uncertainty]),
    ];

    let first = Results::of(&mut inputs.command("replay", EVENING));
    let addresses = ["--uncertainty", &uncertainty, "--scheduler", &scheduler, "--token", "not-for-the-summary"];
    let second = Results::of(inputs.command("replay", EVENING).args(addresses));
    first.assert_clean(40);
    assert_eq!(decisions_until(&first, Timestamp::MAX), decisions_until(&second, Timestamp::MAX));
    for file in ["intervals.csv", "units.csv", "flows.csv"] {
        assert_eq!(first.text(file), second.text(file), "{file}");
    }
    assert!(!second.text("summary.json").contains("not-for-the-summary"));
}

#[test]
fn only_no_latency_or_foresight_plans_on_the_actuals() {
    let largest_miss_mw = |flags: &str| {
        let flags = format!("--start 2031-06-09T08:00 --hours 2 {flags}");
        let sites = Results::of(&mut Inputs::new().command("replay", &flags)).rows("sites.csv");
        sites.iter().map(|row| (row.number("expected_mw") - row.number("actual_mw")).abs()).fold(0.0, f64::max)
    };
    assert!(largest_miss_mw("--latency 1") > 1.0);
    for flags in ["--latency 0", "--latency 0 --policy fixed", "--policy foresight"] {
        assert_near(largest_miss_mw(flags), 0.0, 0.01);
    }
}
