//! Trips, outages and gaps in the middle of a replay.

use headroom_tests::run;
use serde_json::json;

use super::results::{Results, assert_near};
use super::synthetic::{Inputs, june};

#[test]
fn a_unit_that_trips_is_covered_by_the_next_schedules() {
    let trip = "[[outage]]\nunit = \"coal\"\nstart = 2031-06-09T14:05:00\nforced = true";
    let results =
        Results::of(&mut Inputs::changed(trip, |_| {}).command("replay", "--start 2031-06-09T13:00 --hours 4"));
    results.assert_clean(16);

    let units = results.rows("units.csv");
    let coal = |time| units.iter().find(|row| row.text("unit") == "coal" && row.time() == june(time)).unwrap();
    assert!(coal("09T14:00").number("set_point_mw") > 150.0, "the trip should come as a surprise");
    assert_eq!(coal("09T14:00").number("output_mw"), 0.0);
    assert_eq!(coal("09T14:15").number("set_point_mw"), 0.0);

    // Turbines need ten minutes' notice, so the commitment at 14:15 has them running at 14:30.
    let intervals = results.rows("intervals.csv");
    let short: Vec<_> = intervals.iter().filter(|row| row.number("unserved_mw") > 0.01).map(|row| row.time()).collect();
    assert!(short.contains(&june("09T14:00")) && short.iter().all(|&time| time < june("09T14:30")), "{short:?}");
}

#[test]
fn outages_and_derates_of_every_kind_of_asset_are_obeyed() {
    let restrictions = r#"
        [[outage]]
        line = "hill-town"
        start = 2031-06-09T09:00:00
        end = 2031-06-09T10:00:00
        [[outage]]
        link = "cable"
        start = 2031-06-09T09:35:00
        end = 2031-06-09T10:30:00
        forced = true
        [[outage]]
        storage = "battery"
        start = 2031-06-09T10:00:00
        [[derate]]
        unit = "coal"
        limit_mw = 90
        start = 2031-06-09T10:20:00
        forced = true
        [[must_run]]
        unit = "peaker_4"
        start = 2031-06-09T09:00:00
    "#;
    let inputs = Inputs::changed(restrictions, |_| {});
    let results = Results::of(&mut inputs.command("replay", "--start 2031-06-09T08:00 --hours 4 --n-1 --zonal"));
    results.assert_clean(16);
    let range_mw = |file, (key, name), column, from, to| {
        let rows = results.rows(file);
        let during = rows.iter().filter(|row| row.text(key) == name && (june(from)..june(to)).contains(&row.time()));
        during.map(|row| (row.number(column), row.number(column))).reduce(|a, b| (a.0.min(b.0), a.1.max(b.1))).unwrap()
    };
    assert_eq!(range_mw("flows.csv", ("name", "hill-town"), "flow_mw", "09T09:00", "09T10:00"), (0.0, 0.0));
    assert_eq!(range_mw("flows.csv", ("name", "cable"), "flow_mw", "09T09:30", "09T10:30"), (0.0, 0.0));
    assert_eq!(range_mw("storage.csv", ("storage", "battery"), "output_mw", "09T10:00", "09T12:00"), (0.0, 0.0));
    assert!(range_mw("units.csv", ("unit", "coal"), "output_mw", "09T10:15", "09T12:00").1 <= 90.0);
    assert!(range_mw("units.csv", ("unit", "peaker_4"), "output_mw", "09T09:00", "09T12:00").0 >= 15.0);
}

#[test]
fn a_short_gap_is_played_on_the_last_value_and_reported_and_a_long_one_is_refused() {
    let inputs = Inputs::changed("", |row| match row.time {
        time if time == june("09T08:15") => row.wind_mw = 77.0,
        time if (june("09T08:30")..june("09T09:15")).contains(&time) => row.wind_mw = f64::NAN,
        _ => {}
    });
    let results = Results::of(&mut inputs.command("replay", "--start 2031-06-09T08:00 --hours 2"));
    assert_eq!(
        results.summary["gaps"],
        json!([{ "site": "wind", "start": june("09T08:30"), "end": june("09T09:15") }])
    );
    results.rows("intervals.csv")[2..5].iter().for_each(|row| assert_near(row.number("wind_available_mw"), 77.0, 1e-9));

    let error = run(&mut inputs.command("replay", "--start 2031-06-09T08:00 --hours 2 --max-gap 30m")).bad_input();
    assert!(error.contains("\"wind\" has no actuals from 2031-06-09 08:30 UTC to 2031-06-09 09:15 UTC"), "{error}");
}
