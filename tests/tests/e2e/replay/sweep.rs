//! `headroom sweep`.

use std::process::Command;

use headroom_tests::{headroom, run};
use serde_json::{Value, json};

use super::results::{assert_near, read_json};
use super::synthetic::{BRIEF, Inputs};

const STUDY: &str = r#"
system = "system.toml"
data = ["data.csv"]
starts = [2031-06-09T17:00:00, "2031-06-11T17:00"]
hours = 1
history_days = 2
policy = "fixed"
settings = { day_ahead.periods = 4, intraday.periods = 2, dispatch.periods = 3 }
[[variant]]
name = "as it is"

[[variant]]
name = "=lean rule"
load_share = [0.01, 0.01]
changes.storage = [{ name = "battery", discharge_mw = 40 }]

[[scenario]]
name = "today"

[[scenario]]
name = "more wind"
changes.site = [{ name = "wind", scale = 1.5 }]
"#;

/// A sweep of `study.toml`, run from another folder than the study's.
fn sweep(inputs: &Inputs, out: &str, flags: &[&str]) -> Command {
    let mut command = headroom();
    command.arg("sweep").arg(inputs.path("study.toml")).arg("--out").arg(inputs.path(out)).args(flags);
    command
}

fn find<'a>(records: &'a Value, wanted: &Value) -> &'a Value {
    let matches = |record: &&Value| wanted.as_object().unwrap().iter().all(|(key, value)| record[key] == *value);
    records.as_array().unwrap().iter().find(matches).unwrap()
}

#[test]
fn a_sweep_gives_the_paired_differences_of_replays_made_by_hand() {
    let inputs = Inputs::new();
    inputs.write("study.toml", STUDY);
    let findings = run(&mut sweep(&inputs, "out", &["--json"])).json();
    assert_eq!(findings, read_json(&inputs.path("out/summary.json")));

    let windy = "extends = 'system.toml'\nsite = [{ name = 'wind', scale = 1.5 }]\n";
    inputs.write("base.toml", windy);
    inputs.write("lean.toml", &format!("{windy}storage = [{{ name = 'battery', discharge_mw = 40 }}]"));
    let cost = |system: &str, flags: &str| {
        let flags = format!("{flags} {BRIEF} --hours 1 --history-days 2 --policy fixed --json --system {system}");
        let mut replay = headroom();
        replay.current_dir(inputs.path("")).args(["replay", "data.csv"]).args(flags.split(' '));
        run(&mut replay).json()["realised_cost"].as_f64().unwrap()
    };
    let starts = ["--start 2031-06-09T17:00", "--start 2031-06-11T17:00"];
    let [calm, windy] = ["system.toml", "base.toml"].map(|system| starts.map(|start| cost(system, start)));
    let [first, second] =
        [0, 1].map(|at| cost("lean.toml", &format!("{} --load-share 0.01,0.01", starts[at])) - windy[at]);
    assert!((first - second).abs() > 1.0);
    let wanted = json!({ "scenario": "more wind", "against": "base", "measure": "realised_cost" });
    let found = find(&findings["differences"], &wanted);
    // Student's t at 95% with one degree of freedom is 12.7062.
    let (sum, half_width) = (first + second, 12.7062 * (first - second).abs());
    for (key, expected) in [("difference", sum), ("low", sum - half_width), ("high", sum + half_width)] {
        assert_near(found[key].as_f64().unwrap(), expected, 1e-5 * half_width + 1e-3);
    }
    let wind = find(&findings["differences"], &json!({ "against": "first_scenario", "measure": "realised_cost" }));
    assert!((windy[0] - calm[0]).abs() > 1.0);
    assert_near(wind["difference"].as_f64().unwrap(), windy[0] + windy[1] - calm[0] - calm[1], 1e-3);
    assert!(std::fs::read_to_string(inputs.path("out/variants.csv")).unwrap().contains(",'=lean rule,"));

    // Run by run into another folder, as on a cluster, the findings are the same.
    let listed = run(&mut sweep(&inputs, "apart", &["--list", "--json"])).json();
    let names: Vec<&str> = listed["runs"].as_array().unwrap().iter().map(|it| it["name"].as_str().unwrap()).collect();
    assert_eq!((names.len(), names[7]), (8, "more-wind_lean-rule_2031-06-11T1700"));
    for name in &names[..7] {
        let [kept, copy] = ["out", "apart"].map(|out| inputs.path(out).join("runs").join(name));
        std::fs::create_dir_all(&copy).unwrap();
        std::fs::copy(kept.join("summary.json"), copy.join("summary.json")).unwrap();
    }
    let refusal = run(&mut sweep(&inputs, "apart", &["--tabulate"])).bad_input();
    assert!(refusal.contains("1 of 8 runs are unfinished") && refusal.contains(names[7]), "{refusal}");
    assert_eq!(run(&mut sweep(&inputs, "apart", &["--run", names[7], "--json"])).json()["intervals"], 4);
    assert_eq!(run(&mut sweep(&inputs, "apart", &["--tabulate", "--json"])).json(), findings);

    // Only the runs that a change to the study touches are played again.
    inputs.write("study.toml", &format!("keep_tables = false\n{}", STUDY.replace("scale = 1.5", "scale = 1.2")));
    let again = run(&mut sweep(&inputs, "out", &["--base", "=lean rule"]));
    assert!(again.stderr.contains("4 of the study's 8 runs are finished"), "{}", again.stderr);
    assert!(again.success().contains("The base is \"=lean rule\""));
    let has_units = |name: &str| inputs.path("out/runs").join(name).join("units.csv").exists();
    assert_eq!([names[0], names[7]].map(has_units), [true, false]);
}

#[test]
fn one_period_is_paired_by_its_seeds_or_else_by_its_days() {
    let inputs = Inputs::changed("[every_unit]\nmttf = '5h'", |_| {});
    let study = STUDY.replace("[2031-06-09T17:00:00, \"2031-06-11T17:00\"]", "[2031-06-09T23:30:00]\nwarm_up = '20m'");
    inputs.write("study.toml", &study.replace("name = \"today\"", "name = \"today\"\noutage_seeds = [1, 2, 3]"));
    let findings = run(&mut sweep(&inputs, "out", &["--json"])).json();
    for (scenario, paired_by, pairs) in [("today", "seed", 3), ("more wind", "day", 2)] {
        let found = find(&findings["differences"], &json!({ "scenario": scenario, "against": "base" }));
        assert_eq!(json!([found["paired_by"], found["pairs"]]), json!([paired_by, pairs]));
        let cost = |variant| {
            find(&findings["variants"], &json!({ "scenario": scenario, "variant": variant }))["realised_cost"]
                .as_f64()
                .unwrap()
        };
        assert_near(found["difference"].as_f64().unwrap(), cost("=lean rule") - cost("as it is"), 1e-3);
    }
    let costs = findings["runs"].as_array().unwrap()[..3].iter().map(|run| run["realised_cost"].as_f64().unwrap());
    assert_near(findings["variants"][0]["realised_cost"].as_f64().unwrap(), costs.sum::<f64>() / 3.0, 1e-3);
    assert!(findings["variants"][0]["trips"].as_f64().unwrap() > 0.0);
    assert_eq!(findings["hours"], 1.0, "a warm-up is not scored");
}

#[test]
fn a_faulty_study_is_refused_before_any_run_with_its_place_and_cause() {
    let inputs = Inputs::new();
    for (old, new, cause) in [
        ("hours = 1", "hour = 1", "study.toml, line 5: unknown key `hour`"),
        ("hours = 1", "hours = 0", "line 5, \"hours\": 0 is not from 1"),
        ("hours = 1", "hours = 1\ndays = 2", "days or hours, not both"),
        ("hours = 1", "days = 3", "overlap"),
        ("hours = 1", "base = 'none'", "no variant is called \"none\""),
        ("hours = 1", "confidence = 95", "95 is not from 0.5 to 0.999"),
        ("hours = 1", "outage_seeds = [1, 1]", "repeats"),
        ("T17:00\"]", "T17:00Z\"]", "with no offset"),
        ("2031-06-11", "2031-07-11", "the actuals of"),
        ("=lean rule", "as it is", "line 12, \"name\": an earlier variant is also called"),
        ("[0.01, 0.01]", "[0.01]", "line 14, \"load_share\": give two fractions"),
        ("load_share = [0.01, 0.01]", "outage_seeds = [1]", "must meet the same failures"),
        (
            "load_share = [0.01, 0.01]",
            "settings.rsk = 1",
            "variant \"=lean rule\" in scenario \"today\": rsk: there is no",
        ),
        ("discharge_mw = 40", "discharge = 40", "study.toml, line 15, \"discharge\": unknown key"),
        ("scale = 1.5", "bus = 'moon'", "study.toml, line 22, \"bus\""),
        ("changes.site", "changes.extends = 'x.toml'\nchanges.site", "changes extend nothing"),
    ] {
        inputs.write("study.toml", &STUDY.replace(old, new));
        let error = run(&mut sweep(&inputs, "out", &[])).bad_input();
        assert!(error.contains(cause), "{new}: {error}");
        assert!(!inputs.path("out").exists());
    }
    inputs.write("study.toml", &format!("\u{feff}{}", STUDY.replace('\n', "\r\n")));
    assert!(run(&mut sweep(&inputs, "out", &["--run", "../elsewhere"])).bad_input().contains("has no run"));
}
