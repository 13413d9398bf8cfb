//! Wind caps as decisions in the rolling loop.

use headroom_tests::run;

use super::synthetic::Inputs;

/// Dear reserve makes a cap worth its spill.
const FLAGS: &str = "--start 2031-06-09T13:00 --hours 3 --caps --setting prices.reserve_offer_per_mwh=20 --json";

#[test]
fn every_chance_constrained_policy_sets_caps_that_the_plant_obeys() {
    let inputs = Inputs::new();
    for policy in ["mixture", "gaussian", "symmetric", "robust", "adjusted", "priced"] {
        let out = tempfile::tempdir().unwrap();
        let summary = run(inputs.command("replay", FLAGS).args(["--policy", policy, "--out"]).arg(out.path())).json();
        assert!(summary["violations"] == 0 && summary["degraded_intervals"] == 0, "{policy}: {summary}");

        let mut sites = csv::Reader::from_path(out.path().join("sites.csv")).unwrap();
        let rows = sites.deserialize::<std::collections::HashMap<String, String>>().map(Result::unwrap);
        let capped: Vec<[f64; 4]> = (rows.filter(|row| !row["cap_mw"].is_empty()))
            .map(|row| ["cap_mw", "expected_mw", "actual_mw", "output_mw"].map(|column| row[column].parse().unwrap()))
            .collect();
        assert!(capped.iter().all(|[cap, expected, _, output]| expected <= cap && output <= cap), "{policy}");
        // Under `priced` spill is free downward room already, so only a full line calls for a cap.
        let is_reached = capped.iter().any(|[cap, _, actual, _]| actual > cap);
        assert!(is_reached || policy == "priced", "{policy}: {capped:?}");
    }
}

#[test]
fn caps_are_refused_under_a_policy_with_no_chance_constraint() {
    let inputs = Inputs::new();
    for policy in ["fixed", "foresight"] {
        let refusal = run(inputs.command("replay", FLAGS).args(["--policy", policy])).bad_input();
        assert!(refusal.contains(&format!("caps: the {policy} policy has no chance constraint")), "{refusal}");
    }
}
