//! `headroom report` and `headroom export`, against a run whose plant kept its own accounts.

use std::path::Path;

use headroom_tests::{Finished, headroom, run};
use serde_json::Value;

use super::rig::Deployment;
use crate::replay::synthetic::Inputs;

/// `report` or `export` into `out`, from the services at these addresses.
pub(super) fn read_back(name: &str, [scheduler, uncertainty]: [&str; 2], flags: &str, out: &Path) -> Finished {
    let mut command = headroom();
    command.args([name, "--json", "--scheduler", scheduler, "--uncertainty", uncertainty]);
    run(command.args(flags.split(' ')).arg("--out").arg(out))
}

/// The summary of the replay that an export says to run.
pub(super) fn replayed(exported: &Value) -> Value {
    let arguments = exported["replay"].as_array().unwrap().iter().map(|word| word.as_str().unwrap());
    run(headroom().args(arguments).arg("--json")).json()
}

#[track_caller]
pub(super) fn assert_within(share: f64, found: &Value, expected: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() <= share * expected.abs() + 0.01, "{found}, not {expected}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_span_with_a_trip_is_reported_as_its_plant_lived_it_and_replays_to_the_same_cost() {
    let (deployment, folder) = (Deployment::new(None), tempfile::tempdir().unwrap());
    let (_uncertainty, _scheduler) = (deployment.start_uncertainty(), deployment.start_leader("10s").await);
    let (addresses, out) = ([&*deployment.scheduler, &*deployment.uncertainty], |name: &str| folder.path().join(name));
    let span = "--start 2031-06-09T12:00 --hours 6";
    assert_ne!(read_back("report", addresses, span, &out("report")).code, Some(0));

    // The simulated plant stands in for a real one. It goes on for an hour more, so that the span is wholly past.
    let trip = "[[outage]]\nunit = \"coal\"\nstart = 2031-06-09T14:05:00\nend = 2031-06-09T16:00:00\nforced = true";
    let inputs = Inputs::changed(trip, |_| {});
    let services = format!("--scheduler {} --uncertainty {}", addresses[0], addresses[1]);
    run(&mut inputs.command("replay", &format!("--start 2031-06-09T12:00 --hours 7 {services}"))).success();
    let lived = run(&mut inputs.command("replay", &format!("{span} --json"))).json();
    assert!(lived["policy"] == "priced" && lived["unserved_mwh"].as_f64() > Some(1.0));

    let reported = read_back("report", addresses, span, &out("report")).json();
    for key in ["intervals", "trips", "starts", "load_mwh", "production_cost", "unserved_mwh", "realised_cost"] {
        assert_within(0.001, &reported[key], lived[key].as_f64().unwrap());
    }
    let read = |name: &str| std::fs::read_to_string(out("report").join(name)).unwrap();
    assert!(
        read("events.csv").contains("2031-06-09T14:00:00Z,trip,coal,") && read("report.html").contains("coal tripped")
    );

    let exported = read_back("export", addresses, span, &out("day")).json();
    assert_within(0.01, &replayed(&exported)["realised_cost"], lived["realised_cost"].as_f64().unwrap());
    let flags = ["--start", "2031-06-09T12:00", "--hours", "1", "--policies", "fixed,priced", "--json"];
    assert_eq!(run(headroom().arg("compare").arg(out("day")).args(flags)).json()["policies"]["fixed"]["intervals"], 4);

    // A later span begins with the plant as it then stood, with the unit still out. Its replay plans afresh and
    // spends the dam's water at other hours, so three hours' costs do not compare.
    let later = "--start 2031-06-09T15:00 --hours 3";
    let reported = read_back("report", addresses, later, &out("report")).json();
    let replay = replayed(&read_back("export", addresses, later, &out("day")).json());
    for key in ["intervals", "trips", "load_mwh", "unserved_mwh"] {
        assert_within(0.001, &replay[key], reported[key].as_f64().unwrap());
    }
    let manifest: Value = serde_json::from_slice(&std::fs::read(out("day").join("export.json")).unwrap()).unwrap();
    assert_eq!(manifest["system"]["units"][0]["initial"]["on"], false);

    let refusal = read_back("export", addresses, "--start 2031-06-01", &out("day")).bad_input();
    assert!(refusal.contains("holds no dispatch from 2031-06-01 00:00 UTC"), "{refusal}");
    std::fs::write(out("day").join("sites/1-wind.csv"), "time,step_s,mw,issued,lead_s,source,level\nnoon,900,4,,,,\n")
        .unwrap();
    let refusal = run(headroom().arg("inspect").arg(out("day"))).bad_input();
    assert!(refusal.contains("1-wind.csv, line 2, \"time\": \"noon\" is not a time"), "{refusal}");
}
