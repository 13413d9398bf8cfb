//! The report's data, from small files whose answers can be read off by eye.

use std::fmt::Write;

use headroom_formats::BadInput;
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::frame;
use crate::run::{MAX_POINTS, run, write_replay};

const START: i64 = 1_900_000_200;

fn time(t: usize) -> jiff::Timestamp {
    jiff::Timestamp::from_second(START + 300 * t as i64).unwrap()
}

/// A run in which each interval costs $100 to produce, with ramp shortages of the given cost, and `units` units.
/// Unit `u` runs in the intervals whose number has bit `u % 8` set.
fn played(periods: usize, units: usize, shortages: &[(usize, f64)]) -> TempDir {
    let mut intervals = frame::COLUMNS.join(",") + "\n";
    let mut unit_rows = String::from("time,unit,technology,on,output_mw\n");
    for t in 0..periods {
        let cost = shortages.iter().find(|(at, _)| *at == t).map(|(_, cost)| *cost);
        let cell = |name: &str| match name {
            "time" => time(t).to_string(),
            "trouble" => cost.map_or("", |_| "ramp shortage").into(),
            "production_cost" => "100".into(),
            "realised_cost" => (100.0 + cost.unwrap_or(0.0)).to_string(),
            "unserved_mw" => cost.unwrap_or(0.0).to_string(),
            _ => "-12345.67".into(),
        };
        writeln!(intervals, "{}", frame::COLUMNS.map(cell).join(",")).unwrap();
        for u in 0..units {
            writeln!(unit_rows, "{},'=unit {u},Steam,{},10", time(t), t >> (u % 8) & 1 == 1).unwrap();
        }
    }
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in [
        ("summary.json", r#"{"settings": {"dispatch": {"step": "PT5M"}}}"#.into()),
        ("intervals.csv", intervals),
        ("units.csv", unit_rows),
        ("prices.csv", format!("time,price_per_mwh\n{0},30\n{0},-5\n{0},\n{1},\n", time(0), time(1))),
        ("flows.csv", format!("time,kind,name,overload_mw,overload_chance\n{},line,tie,24,0.25\n", time(1))),
        ("schedules.csv", "time,stage,degraded\n".into()),
    ] {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

#[test]
fn units_prices_and_lines_are_summed_up_and_an_absent_price_stays_absent() {
    let run = run(played(4, 3, &[]).path(), MAX_POINTS).unwrap();
    let unit = |name, spells| json!({ "name": name, "technology": "Steam", "spells": spells });
    let units = [unit("=unit 0", json!([[1, 2], [3, 4]])), unit("=unit 1", json!([[2, 4]]))];
    assert_eq!(run["commitment"], json!({ "units": units, "never_on": 1, "left_out": 0 }));
    let columns = &run["frame"]["columns"];
    assert_eq!(columns["units.Steam"], json!([30, 30, 30, 30]));
    assert_eq!(columns["min_price_per_mwh"], json!([-5, null, null, null]));
    assert_eq!(columns["max_price_per_mwh"], json!([30, null, null, null]));
    assert_eq!((&run["lines"][0]["overload_mwh"], &run["lines"][0]["expected_overloads"]), (&json!(2.0), &json!(0.25)));
}

#[test]
fn consecutive_intervals_of_one_trouble_are_one_entry_and_the_costliest_leads() {
    let run = run(played(20, 1, &[(2, 70.0), (10, 30.0), (11, 50.0)]).path(), MAX_POINTS).unwrap();
    let entry = |it: &Value| ["start", "end", "peak_time", "cost"].map(|key| it[key].as_f64().unwrap() as i64);
    let listed: Vec<_> = run["episodes"]["list"].as_array().unwrap().iter().map(entry).collect();
    let at = |t| time(t).as_second();
    assert_eq!(listed, [[at(10), at(12), at(11), 80], [at(2), at(3), at(2), 70]]);
}

#[test]
fn thinning_a_long_run_hides_no_shortage_and_loses_no_cost() {
    let run = run(played(2500, 1, &[(7, 70.0), (1234, 30.0), (2499, 5.0)]).path(), 100).unwrap();
    let unserved = run["frame"]["columns"]["unserved_mw"].as_array().unwrap();
    assert_eq!(unserved.len(), 100);
    assert_eq!(unserved.iter().filter(|&it| it != 0).collect::<Vec<_>>(), [70, 30, 5]);
    assert_eq!(run["cost_so_far"]["cost"].as_array().unwrap().last().unwrap(), 250_105);
}

#[test]
fn a_report_does_not_grow_with_the_fleet() {
    let bytes = |units| run(played(32, units, &[]).path(), MAX_POINTS).unwrap().to_string().len() as f64;
    assert!(bytes(2000) < 1.05 * bytes(500));
}

#[test]
fn a_damaged_file_is_named_with_its_line() {
    let folder = played(4, 1, &[]);
    std::fs::write(folder.path().join("prices.csv"), format!("time,price_per_mwh\n{},dear\n", time(0))).unwrap();
    let fault = write_replay(folder.path()).unwrap_err().downcast::<BadInput>().unwrap().0;
    assert!(fault.contains("prices.csv: line 2: \"dear\" is not a number"), "{fault}");
}
