//! `headroom study robust`.

use serde_json::Value;

use super::{column, number, study};

fn find<'a>(result: &'a Value, method: &str, risk: f64) -> &'a Value {
    result["five_bus"].as_array().unwrap().iter().find(|run| run["method"] == method && run["risk"] == risk).unwrap()
}

#[test]
fn multiples_are_the_papers_and_costs_an_independent_solvers() {
    let result = study("robust", &[&"--samples", &"1000"]).json();
    // Fang et al., Table 1.
    for (risk, multiples) in [
        (0.02, [2.0538, 5.0, 7.0]),
        (0.03, [1.881, 4.0825, 5.6862]),
        (0.04, [1.7507, 3.5355, 4.899]),
        (0.05, [1.645, 3.1623, 4.3589]),
    ] {
        for (method, multiple) in ["gaussian", "symmetric", "robust"].into_iter().zip(multiples) {
            assert!((number(&find(&result, method, risk)["k"]) - multiple).abs() < 3e-4, "{method} at {risk}");
        }
    }
    // The same cone program, written apart from Headroom.
    let costs = [
        ("gaussian", 0.05, 16241.23),
        ("symmetric", 0.05, 16351.91),
        ("robust", 0.05, 16439.69),
        ("robust", 0.02, 16751.02),
    ];
    for (method, risk, cost) in costs {
        let run = find(&result, method, risk);
        assert!((number(&run["total"]) / cost - 1.0).abs() < 1e-5, "{run}");
    }
}

#[test]
fn adjusted_meets_its_risk_on_held_out_errors_and_one_step_overshoots() {
    let result = study("robust", &[]).json();
    assert!(result["findings"][0].as_str().unwrap().starts_with("The paper's claim holds: adjusted comes nearest"));
    for risk in [0.02, 0.03, 0.04, 0.05] {
        let excess = |method| number(&find(&result, method, risk)["max_violation"]) - risk;
        assert!(excess("adjusted").abs() < 0.005, "{risk}: {}", excess("adjusted"));
        assert!(excess("one step") < excess("adjusted") && excess("robust") < 0.0);
    }
}

#[test]
fn the_files_hold_what_is_printed_and_a_seed_repeats() {
    let folder = tempfile::tempdir().unwrap();
    let seeded =
        |seed: &str| study("robust", &[&"--samples", &"1000", &"--seed", &seed, &"--out", &folder.path()]).json();
    let (other, first, again) = (seeded("8"), seeded("7"), seeded("7"));
    assert_eq!(first["five_bus"], again["five_bus"]);
    assert_ne!(first["five_bus"], other["five_bus"]);

    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert_eq!(serde_json::from_str::<Value>(&read("study.json")).unwrap(), again);
    let costs = read("costs.csv");
    let second_cells = costs.lines().skip(1).map(|line| line.split(',').nth(1).unwrap().parse::<Value>().unwrap());
    assert_eq!(second_cells.collect::<Vec<_>>(), column(&again, "costs", "gaussian"));
}
