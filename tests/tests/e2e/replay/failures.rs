//! Replays in which plant fails at random.

use super::results::{Results, assert_near};
use super::synthetic::{Inputs, june};

/// Four units that always run and often fail, with too little capacity to spare at the peak for losing any.
const FRAGILE: &str = r#"
    site = [{ name = "wind", quantity = "wind", capacity_mw = 200 }, { name = "load", quantity = "load" }]
    unit = [
        { name = "a", max_mw = 200, cost_per_mwh = 20, must_run = true, notice = "0s", mttf = "4h", mttr = "10m" },
        { name = "b", max_mw = 120, cost_per_mwh = 30, must_run = true, notice = "0s", mttf = "4h", mttr = "10m" },
        { name = "c", max_mw = 80, cost_per_mwh = 40, must_run = true, notice = "0s", mttf = "4h", mttr = "10m" },
        { name = "d", max_mw = 60, cost_per_mwh = 50, must_run = true, notice = "0s", mttf = "4h", mttr = "10m" },
    ]
"#;
/// Short horizons, and no commitment but those that events call for.
const BRISK: &str = "--setting dispatch.periods=1 --setting intraday.periods=1 --setting day_ahead.periods=2 \
                     --setting day_ahead.step=24h --setting recommit_every=0s";

fn with_system(system: &str) -> Inputs {
    let inputs = Inputs::new();
    inputs.write("system.toml", system);
    inputs
}

/// Each event's time, asset and kind.
fn events(results: &Results, file: &str, kind: &str) -> Vec<(jiff::Timestamp, String)> {
    let rows = results.rows(file);
    rows.iter().filter(|row| row.text("kind") == kind).map(|row| (row.time(), row.text("asset").to_owned())).collect()
}

#[test]
fn the_promised_and_the_observed_rate_of_shortfalls_agree_within_sampling_error() {
    let flags = format!("--start 2031-06-07 --days 6 --outages 1 {BRISK}");
    let results = Results::of(&mut with_system(FRAGILE).command("replay", &flags));
    results.assert_clean(6 * 96);
    // Only a dispatch that did not already expect to shed puts the stated chance to the test.
    let intervals = results.rows("intervals.csv");
    let unforeseen: Vec<_> = intervals.iter().filter(|row| row.number("shortfall_chance_up") < 0.5).collect();
    let chances = || unforeseen.iter().map(|row| row.number("shortfall_chance_up"));
    let (promised, variance) = (chances().sum::<f64>(), chances().map(|chance| chance * (1.0 - chance)).sum::<f64>());
    let observed = unforeseen.iter().filter(|row| row.number("unserved_mw") > 0.01).count() as f64;
    assert!(promised > 30.0 && unforeseen.iter().map(|row| row.number("trip_chance_up")).sum::<f64>() > 0.5 * promised);
    assert_near(observed, promised, 3.0 * variance.sqrt());

    let short: Vec<bool> = intervals.iter().map(|row| row.number("unserved_mw") > 0.01).collect();
    let spells = short.chunk_by(PartialEq::eq).filter(|spell| spell[0]).count();
    assert_eq!(results.figure("loss_of_load_hours"), short.iter().filter(|&&short| short).count() as f64 / 4.0);
    assert_eq!(
        (results.figure("loss_of_load_events"), events(&results, "events.csv", "shortage_start").len()),
        (spells as f64, spells)
    );
    assert_eq!(results.figure("trips"), events(&results, "events.csv", "trip").len() as f64);
}

#[test]
fn every_policy_and_shard_meets_the_same_trips_after_its_dispatch_is_out() {
    let inputs = with_system(&FRAGILE.replace("\"4h\"", "\"20h\"").replace("\"10m\"", "\"3h\""));
    let flags = |seed: u32| format!("--start 2031-06-09 --days 2 --outages {seed} {BRISK}");
    let both = Results::of(inputs.command("compare", &flags(3)).args(["--policies", "fixed,priced"]));
    let trips = events(&both, "priced/events.csv", "trip");
    assert!(trips.len() >= 4, "{trips:?}");
    assert_eq!(events(&both, "fixed/events.csv", "trip"), trips);

    let shard = Results::of(inputs.command("replay", &flags(3)).args(["--shard", "1/2", "--warm-up", "2h"]));
    let on_day_two = |events: Vec<(jiff::Timestamp, String)>| {
        events.into_iter().filter(|it| it.0 >= june("10T00:00")).collect::<Vec<_>>()
    };
    for kind in ["trip", "return_to_service"] {
        assert_eq!(events(&shard, "events.csv", kind), on_day_two(events(&both, "priced/events.csv", kind)));
    }
    let other = Results::of(inputs.command("replay", &flags(4)).args(["--policy", "fixed"]));
    assert_ne!(events(&other, "events.csv", "trip"), trips);

    let units = both.rows("priced/units.csv");
    let struck = units.iter().filter(|row| trips.contains(&(row.time(), row.text("unit").to_owned())));
    assert!(struck.clone().all(|row| row.number("output_mw") == 0.0));
    assert!(struck.clone().any(|row| row.number("set_point_mw") > 10.0));
}

#[test]
fn failure_rates_count_in_a_replay_only_with_outages_unless_the_setting_says_so() {
    let inputs = with_system(FRAGILE);
    let counts = |flags: &str| {
        let results = Results::of(&mut inputs.command("replay", &format!("--start 2031-06-09 --hours 1 {flags}")));
        let is_stated = !results.rows("intervals.csv")[0].text("trip_chance_up").is_empty();
        assert_eq!(results.stdout.contains("trips are not counted"), !is_stated);
        is_stated
    };
    let flags = ["--policy priced", "--outages 1", "--setting trip_risk=true", "--outages 1 --setting trip_risk=false"];
    assert_eq!(flags.map(counts), [false, true, true, false]);
}

#[test]
fn the_plant_calls_offline_reserve_with_its_notice_and_a_failed_start_is_replaced() {
    let system = |start_failure_chance: u8| {
        format!(
            r#"
            site = [{{ name = "wind", quantity = "wind", capacity_mw = 200 }}, {{ name = "load", quantity = "load" }}]
            reserve = [{{ name = "standby", kind = "offline", requirement_mw = 400, response_time = "15m", excluded_units = ["base", "spare"] }}]
            outage = [{{ unit = "base", start = 2031-06-09T14:05:00, forced = true }}]
            unit = [
                {{ name = "base", max_mw = 600, cost_per_mwh = 20, must_run = true }},
                {{ name = "turbine", technology = "turbine", min_mw = 40, max_mw = 500, cost_per_mwh = 70, no_load_per_h = 900, notice = "15m", start_failure_chance = {start_failure_chance} }},
                {{ name = "spare", technology = "turbine", min_mw = 40, max_mw = 500, cost_per_mwh = 90, no_load_per_h = 900, notice = "15m" }},
            ]
            "#
        )
    };
    let first_on = |results: &Results, unit: &str| {
        results
            .rows("units.csv")
            .iter()
            .find(|row| row.text("unit") == unit && row.text("on") == "true")
            .map(|row| row.time())
    };
    let flags = "--start 2031-06-09T13:00 --hours 3 --outages 1 --setting trip_risk=false";
    // The scheduler learns of the trip at 14:15, so its own order could bring a turbine on no sooner than 14:30.
    let sound = Results::of(&mut with_system(&system(0)).command("replay", flags));
    sound.assert_clean(12);
    assert_eq!(first_on(&sound, "turbine"), Some(june("09T14:15")));

    let failing = Results::of(&mut with_system(&system(1)).command("replay", flags));
    failing.assert_clean(12);
    assert_eq!(events(&failing, "events.csv", "failed_start")[0], (june("09T14:15"), "turbine".into()));
    assert!(first_on(&failing, "turbine").is_none() && first_on(&failing, "spare").is_some());
    assert_eq!(failing.rows("intervals.csv")[11].number("unserved_mw"), 0.0);
}

#[test]
fn a_requirement_that_cannot_be_met_shows_in_the_summary_and_the_tables() {
    let inputs = with_system(&format!("reserve = [{{ name = \"huge\", requirement_mw = 3000 }}]\n{FRAGILE}"));
    let results = Results::of(&mut inputs.command("replay", "--start 2031-06-09 --hours 1 --policy fixed"));
    // The whole fleet has 460 MW.
    assert!((2540.0..3000.0).contains(&results.figure("reserve_shortfall_mwh")));
    assert!(results.stdout.contains("Reserve products unmet"), "{}", results.stdout);
    let (product, interval) = (&results.rows("reserves.csv")[0], &results.rows("intervals.csv")[0]);
    assert_near(product.number("held_mw") + product.number("shortfall_mw"), 3000.0, 0.01);
    assert_near(interval.number("reserve_shortfall_mw"), product.number("shortfall_mw"), 0.01);
}
