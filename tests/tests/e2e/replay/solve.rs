//! `headroom solve` against other solvers' answers.

use std::path::PathBuf;

use headroom_tests::{Process, binary, data_dir, free_address, headroom, run};
use serde_json::{Map, Value};
use tempfile::TempDir;

use super::results::assert_near;

/// Costs in $/h and prices in $/MWh, from CVXPY with Clarabel; for `RTS_GMLC`, from the MATPOWER output that NREL
/// publishes. None has angle limits.
const OPTIMAL_FLOWS: &str = include_str!("fixtures/dcopf.json");

/// Two buses joined by a 60 MW line. Power costs $10 at the first and $30 at the second, where the load is.
fn two_buses(load_mw: f64) -> (TempDir, PathBuf) {
    let case = format!(
        "function mpc = two_buses\nmpc.version = '2';\nmpc.baseMVA = 100;\n\
         mpc.bus = [\n1 3 0 0 0 0 1 1 0 230 1 1.1 0.9;\n2 1 {load_mw} 0 0 0 1 1 0 230 1 1.1 0.9;\n];\n\
         mpc.gen = [\n1 0 0 0 0 1 100 1 200 0;\n2 0 0 0 0 1 100 1 50 0;\n];\n\
         mpc.gencost = [\n2 0 0 2 10 0;\n2 0 0 2 30 0;\n];\n\
         mpc.branch = [\n1 2 0 0.1 0 60 60 60 0 0 1 -30 30;\n];\n"
    );
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("two_buses.m");
    std::fs::write(&path, case).unwrap();
    (folder, path)
}

#[test]
fn a_congested_line_parts_the_prices_here_and_on_a_scheduler() {
    let (folder, case) = two_buses(100.0);
    let (address, nowhere) = (free_address(), free_address());
    let _scheduler = Process::listening(
        binary("scheduler-svc").args(["--listen", &address, "--uncertainty", &nowhere, "--state"]).arg(folder.path()),
        &[&address],
    );
    for flags in [vec![], vec!["--scheduler", &address]] {
        let solved = run(headroom().arg("solve").arg(&case).arg("--json").args(flags)).json();
        assert_eq!((&solved["status"], &solved["violations"]), (&"optimal".into(), &0.into()));
        assert_near(solved["cost"].as_f64().unwrap(), 60.0 * 10.0 + 40.0 * 30.0, 1e-6);
        assert_near(solved["lmp"]["1"].as_f64().unwrap(), 10.0, 1e-6);
        assert_near(solved["lmp"]["2"].as_f64().unwrap(), 30.0, 1e-6);
    }
}

#[test]
fn a_dc_lines_losses_and_costs_count_here_and_on_a_scheduler() {
    let (folder, case) = two_buses(100.0);
    let (address, nowhere) = (free_address(), free_address());
    let _scheduler = Process::listening(
        binary("scheduler-svc").args(["--listen", &address, "--uncertainty", &nowhere, "--state"]).arg(folder.path()),
        &[&address],
    );
    let without = std::fs::read_to_string(&case).unwrap();
    // A MW sent at $10 saves 0.9 MW at $30, so the link runs until its own price reaches $17. It also loses 2 MW.
    let total = |sent_mw: f64, carriage: f64| 10.0 * (60.0 + sent_mw) + carriage + 30.0 * (42.0 - 0.9 * sent_mw);
    for (costs, expected) in [
        ("2 0 0 2 5 7", total(30.0, 7.0 + 5.0 * 30.0)),
        ("2 0 0 3 0.5 0 0", total(17.0, 0.5 * 17.0 * 17.0)),
        ("1 0 0 3 0 0 12 24 30 384", total(12.0, 24.0)),
    ] {
        let link = format!("mpc.dcline = [1 2 1 0 0 0 0 1 1 0 30 0 0 0 0 2 0.1];\nmpc.dclinecost = [{costs}];\n");
        std::fs::write(&case, without.clone() + &link).unwrap();
        for flags in [vec![], vec!["--scheduler", &address]] {
            let solved = run(headroom().arg("solve").arg(&case).arg("--json").args(flags)).json();
            assert_eq!((&solved["status"], &solved["violations"]), (&"optimal".into(), &0.into()), "{costs}");
            assert_near(solved["cost"].as_f64().unwrap(), expected, 1e-3);
        }
    }
}

#[test]
fn small_angle_limits_raise_the_cost_of_the_24_bus_case() {
    let Some(data) = data_dir() else { return };
    let case = data.join("matpower/pglib_opf_case24_ieee_rts__sad.m");
    for (flags, cost, note) in
        [(vec![], 79_450.0, "are held"), (vec!["--ignore-angle-limits"], 61_001.0, "are ignored")]
    {
        let solved = run(headroom().arg("solve").arg(&case).arg("--json").args(flags)).json();
        assert_near(solved["cost"].as_f64().unwrap(), cost, 0.5);
        assert!(solved["notes"][0].as_str().unwrap().contains(note), "{}", solved["notes"]);
    }
}

#[test]
fn a_case_that_cannot_be_served_is_infeasible_and_shows_by_how_much() {
    let (_folder, case) = two_buses(125.0);
    let solved = run(headroom().arg("solve").arg(&case).arg("--json")).json();
    assert_eq!(solved["status"], "infeasible");
    assert_near(solved["violation_details"][0]["size"].as_f64().unwrap(), 15.0, 1e-6);
}

#[test]
fn a_bad_gap_or_a_missing_case_is_refused() {
    let (folder, case) = two_buses(100.0);
    assert!(run(headroom().arg("solve").arg(&case).args(["--gap", "1.5"])).bad_input().contains("1% is 0.01"));
    assert!(run(headroom().arg("solve").arg(folder.path().join("absent.m"))).bad_input().contains("absent.m"));
}

#[test]
fn optimal_power_flows_match_the_reference_costs_and_prices() {
    let Some(data) = data_dir() else { return };
    for (name, expected) in serde_json::from_str::<Map<String, Value>>(OPTIMAL_FLOWS).unwrap() {
        let case = data.join(format!("matpower/{name}.m"));
        let solved = run(headroom().arg("solve").arg(case).args(["--ignore-angle-limits", "--json"])).json();
        assert_eq!((&solved["status"], &solved["violations"]), (&"optimal".into(), &0.into()), "{name}");
        let cost = expected["cost"].as_f64().unwrap();
        assert_near(solved["cost"].as_f64().unwrap(), cost, 1e-5 * cost);
        for (bus, price) in expected["lmp"].as_object().into_iter().flatten() {
            assert_near(solved["lmp"][bus].as_f64().unwrap(), price.as_f64().unwrap(), 0.01);
        }
    }
}

#[test]
fn commitments_reach_a_proven_gap_within_the_reference_bounds() {
    let Some(data) = data_dir() else { return };
    // Each day's proven lower bound and best cost, from Egret with HiGHS.
    for (day, lower_bound, best_cost) in [("07-06", 3_728_004.40, 3_729_194.92), ("09-20", 2_957_491.76, 2_960_091.04)]
    {
        let case = data.join(format!("pglib-uc/rts_gmlc_2020-{day}.json"));
        let solved = run(headroom().arg("solve").arg(case).args(["--gap", "0.01", "--json"])).json();
        let (cost, bound) = (solved["cost"].as_f64().unwrap(), solved["bound"].as_f64().unwrap());
        assert_eq!((&solved["status"], &solved["violations"]), (&"optimal".into(), &0.into()), "{day}");
        assert!(cost >= lower_bound && bound <= best_cost && cost - bound <= 0.01 * cost, "{day}: {cost}, {bound}");
    }
}
