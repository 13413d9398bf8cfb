//! The papers' experiments.

mod commitment;
mod curtailment;
mod ramping;
mod robust;
mod validate;

use std::ffi::OsStr;

use headroom_tests::{Finished, headroom, run};
use serde_json::Value;

fn study(name: &str, arguments: &[&dyn AsRef<OsStr>]) -> Finished {
    run(headroom().args(["study", name, "--json"]).args(arguments))
}

#[track_caller]
fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is not a number"))
}

/// One column of the study's table of this name.
fn column(study: &Value, table: &str, column: &str) -> Vec<Value> {
    let table = study["tables"].as_array().unwrap().iter().find(|own| own["name"] == table).unwrap();
    let index = table["columns"].as_array().unwrap().iter().position(|own| own["name"] == column).unwrap();
    table["rows"].as_array().unwrap().iter().map(|row| row[index].clone()).collect()
}

#[test]
fn data_that_a_study_cannot_use_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let file = |name: &str, text: &str| {
        let path = folder.path().join(name);
        std::fs::write(&path, text).unwrap();
        path
    };
    let load = file("load.csv", "time,load\n2024-01-01 00:00,5\n2024-01-01 01:00,6\n");
    let actuals = file("actuals.csv", "time,wind\n2024-01-01 00:00,5\n2024-01-01 01:00,6\n");
    let short = file("short.csv", "time,wind,wind forecast\n2024-01-01 00:00,5,4\n2024-01-01 01:00,6,7\n");
    for (name, path, cause) in [
        ("commitment", &short, "takes only MATPOWER cases"),
        ("ramping", &load, "has no wind"),
        ("ramping", &actuals, "both actuals and a forecast"),
        ("ramping", &short, "the study needs 30"),
        ("robust", &short, "240 are needed"),
        ("robust", &folder.path().join("absent.m"), "absent.m"),
    ] {
        let refusal = study(name, &[path]).bad_input();
        assert!(refusal.contains(cause), "{name}: {refusal}");
    }
    assert!(study("robust", &[&"--out", &load]).bad_input().contains("--out"));
}
