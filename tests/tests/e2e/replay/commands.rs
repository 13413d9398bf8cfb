//! What `demo`, `replay`, `compare` and `merge` write, and what they refuse.

use headroom_tests::{headroom, run};

use super::results::{Results, assert_near};
use super::synthetic::{HOURLY, Inputs, june};

#[test]
fn the_demo_needs_no_files_and_compares_fixed_with_priced() {
    let results = Results::of(headroom().args(["demo", "--days", "1"]));
    for policy in ["fixed", "priced"] {
        let run = &results.summary["policies"][policy];
        assert_eq!([&run["intervals"], &run["degraded_intervals"], &run["violations"]], [288, 0, 0], "{policy}");
        assert!(run["notes"][0].as_str().unwrap().contains("synthetic"));
    }
    assert!(results.stdout.starts_with("priced cost $"), "{}", results.stdout);
}

#[test]
fn every_policy_schedules_a_system_with_one_of_everything() {
    let policies =
        ["fixed", "percentile", "gaussian", "symmetric", "robust", "adjusted", "mixture", "priced", "foresight"];
    let flags = format!("--start 2031-06-09T22:00 --hours 3 --policies {}", policies.join(","));
    let results = Results::of(&mut Inputs::new().command("compare", &flags));
    let bound = run(&mut Inputs::new().command("bound", "--start 2031-06-09T22:00 --hours 3 --json")).json();
    let bound = bound["lower_bound"].as_f64().unwrap();
    for policy in policies {
        let run = &results.summary["policies"][policy];
        let faults =
            [format!("{policy}/violations.csv"), format!("{policy}/schedules.csv")].map(|it| results.text(&it));
        assert_eq!([&run["intervals"], &run["degraded_intervals"], &run["violations"]], [12, 0, 0], "{faults:?}");
        assert_eq!(run["settings"]["policy"], policy);
        assert!((0.3..=1.0).contains(&(bound / run["realised_cost"].as_f64().unwrap())), "{policy}: {bound}");
    }
}

#[test]
fn the_summary_adds_up_from_the_files() {
    let inputs = Inputs::changed("", |row| row.load_mw += if row.time == june("09T18:00") { 500.0 } else { 0.0 });
    inputs.write("settings.toml", "policy = \"fixed\"\nday_ahead_at = 17:00:00\n[prices]\nlost_load_per_mwh = 4000");
    let flags = "--start 2031-06-09T16:00 --hours 4 --settings settings.toml --policy mixture";
    let results = Results::of(&mut inputs.command("replay", flags));
    assert_eq!([&results.summary["policy"], &results.summary["settings"]["day_ahead_at"]], ["mixture", "17:00:00"]);

    let sum = |file, column| results.rows(file).iter().map(|row| row.number(column)).sum::<f64>();
    let energy_mwh = |column| sum("intervals.csv", column) / 4.0;
    let supplied_mwh = (sum("units.csv", "output_mw") + sum("storage.csv", "output_mw")) / 4.0 + energy_mwh("wind_mw");
    let (unserved_mwh, flexible_mwh) = (results.figure("unserved_mwh"), results.figure("flexible_load_mwh"));
    assert!(unserved_mwh > 10.0, "the jump in load should be too much");
    assert_near(supplied_mwh + unserved_mwh + flexible_mwh, results.figure("load_mwh"), 0.01);
    assert_near(sum("units.csv", "cost"), results.figure("production_cost"), 0.01);
    let penalties = 4000.0 * unserved_mwh + 70.0 * flexible_mwh + 1000.0 * sum("flows.csv", "overload_mw") / 4.0;
    assert_near(results.figure("production_cost") + penalties, results.figure("realised_cost"), 1.0);

    let risks = results.summary["risk"].as_array().unwrap();
    let shortfall = risks.iter().find(|it| it["stage"] == "dispatch" && it["event"] == "shortfall_up").unwrap();
    assert_near(shortfall["observed"].as_f64().unwrap(), 1.0 / 16.0, 1e-9);
    assert_near(shortfall["promised"].as_f64().unwrap(), sum("intervals.csv", "shortfall_chance_up") / 16.0, 1e-9);
    assert!(results.rows("units.csv").iter().any(|row| row.text("unit") == "'=diesel"));
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let inputs = Inputs::new();
    inputs.write("typo.toml", "[dispatch]\nperiod = 3");
    inputs.write("sites.csv", "time,spare wind\n2031-06-01 00:00,1\n2031-06-01 00:15,2\n");
    for (command, flags, cause) in [
        ("replay", "sites.csv --start 2031-06-09 --out .", "would overwrite"),
        ("replay", "--start 2031-06-09 --latency 0 --setting dispatch.step=5m", "--latency 0"),
        ("backtest", "--train-until 2031-06-09T00:00-08:00", "no offset"),
        ("replay", "--start 2031-07-01", "the actuals of \"wind\" run from 2031-06-01 00:00 UTC to 2031-06-15"),
        ("replay", "--start 2031-06-14 --days 2", "the replay runs from 2031-06-14 00:00 UTC to 2031-06-16"),
        ("replay", "--start 2031-02-30", "a date or a time of the calendar"),
        ("replay", "--start 2031-06-09T10:00+02:00", "no offset"),
        ("replay", "--start 2031-06-09 --days 0", "--days"),
        ("replay", "--start 2031-06-09 --speed NaN", "--speed"),
        ("replay", "--start 2031-06-09 --risk 2", "a 2% risk is 0.02"),
        ("replay", "--start 2031-06-09 --model crystal-ball", "crystal-ball"),
        ("replay", "--start 2031-06-09 --settings typo.toml", "typo.toml: dispatch.period: there is no such setting"),
        (
            "replay",
            "--start 2031-06-09 --setting day_ahead.periods=65",
            "end 73h after the solve, past the limit of 72h",
        ),
        ("replay", "--start 2031-06-09 --out data.csv", "--out data.csv"),
        ("replay", "--start 2031-06-09 --shard 0/2 --out shard", "cannot be split into 2 shards"),
        ("compare", "--start 2031-06-09 --policy fixed", "--policies"),
        ("compare", "--start 2031-06-09 --policies fixed,fixed", "twice"),
    ] {
        let error = run(&mut inputs.command(command, flags)).bad_input();
        assert!(error.contains(cause), "{flags}: {error}");
    }
}

#[test]
fn foresight_sees_more_intervals_than_one_outlook_holds() {
    let flags = "--start 2031-06-09 --hours 1 --policy foresight --setting dispatch.step=1m";
    Results::of(&mut Inputs::new().command("replay", flags)).assert_clean(60);
}

#[test]
fn results_kept_beside_their_data_are_not_read_as_data() {
    let inputs = Inputs::new();
    let mut replay = inputs.command("replay", "--start 2031-06-09 --hours 1 --policy fixed --out run --json");
    let folder = replay.get_current_dir().unwrap().to_owned();
    let inspect = || run(headroom().arg("inspect").arg(&folder).arg("--json")).json();
    let before = inspect();
    assert_eq!(run(&mut replay).json()["intervals"], 4);
    assert_eq!(inspect(), before);
}

#[test]
fn shards_merge_into_the_whole_run() {
    let (inputs, days) = (Inputs::new(), "--start 2031-06-09 --days 2 --policy fixed --settings coarse.toml");
    inputs.write("coarse.toml", HOURLY);
    let whole = Results::of(&mut inputs.command("replay", days));
    let [first, second] =
        [0, 1].map(|index| Results::of(&mut inputs.command("replay", &format!("{days} --shard {index}/2"))));
    let merged = Results::of(headroom().arg("merge").args([second.path(), first.path()]));
    merged.assert_clean(48);

    // The second shard's warm-up is the whole of the first day, so here nothing at all may differ.
    for file in [
        "intervals.csv",
        "units.csv",
        "storage.csv",
        "sites.csv",
        "flows.csv",
        "prices.csv",
        "assets.csv",
        "settlement.csv",
    ] {
        assert_eq!(merged.text(file), whole.text(file), "{file}");
    }
    assert_near(merged.figure("realised_cost"), whole.figure("realised_cost"), 1e-3);
    assert_eq!([&merged.summary["start"], &merged.summary["end"]], [&whole.summary["start"], &whole.summary["end"]]);
    let observed = |results: &Results| results.summary["risk"][0]["observed"].as_f64().unwrap();
    assert_near(observed(&merged), observed(&whole), 1e-9);

    let refusal = |shards: &[&Results], out: &Results| {
        run(headroom().arg("merge").args(shards.iter().map(|it| it.path())).arg("--out").arg(out.path())).bad_input()
    };
    assert!(refusal(&[&second], &merged).contains("shard 0/2 is missing"));
    assert!(refusal(&[&first, &first, &second], &merged).contains("the same shard"));
    assert!(refusal(&[&first, &whole], &merged).contains("not made with --shard"));
    assert!(refusal(&[&first, &second], &first).contains("would overwrite"));
    inputs.write("other.toml", HOURLY);
    let other = Results::of(&mut inputs.command("replay", &format!("{} --shard 1/2", days.replace("coarse", "other"))));
    assert!(refusal(&[&first, &other], &merged).contains("inputs"));
}

#[test]
fn caps_can_be_compared_with_the_policies_that_take_none() {
    let results = Results::of(&mut Inputs::new().command("compare", "--start 2031-06-09 --hours 1 --caps"));
    let caps = ["fixed", "priced"].map(|policy| results.summary["policies"][policy]["settings"]["caps"].clone());
    assert_eq!(caps, [false, true]);
}

#[test]
fn a_backtest_that_cannot_read_its_data_leaves_earlier_results_alone() {
    let folder = tempfile::tempdir().unwrap();
    let summary = folder.path().join("summary.json");
    std::fs::write(&summary, "{}").unwrap();
    run(headroom().args(["backtest", "absent.csv", "--train-until", "2031-06-09", "--out"]).arg(folder.path()))
        .bad_input();
    assert!(summary.exists());
}
