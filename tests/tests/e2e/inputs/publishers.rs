//! Files as people downloaded them from system operators, under `publishers` in `HEADROOM_DATA`.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use headroom_tests::{data_dir, headroom, run};
use serde_json::Value;

/// Each file's main series, as Python reads them.
const FACTS: &str = include_str!("publishers.json");

#[test]
fn each_file_has_its_main_series_with_no_flag_and_its_forecasts_pair_with_its_actuals() {
    let Some(data) = data_dir() else { return };
    for (file, expected) in serde_json::from_str::<BTreeMap<String, Vec<Value>>>(FACTS).unwrap() {
        let shown = run(headroom().args(["inspect", "--json"]).arg(data.join("publishers").join(&file))).json();
        let mut sites = BTreeMap::new();
        for facts in &expected {
            let agrees = |series: &&Value| {
                ["quantity", "kind", "values", "first", "last"].iter().all(|key| series[key] == facts[key])
                    && (series["mean_mw"].as_f64().unwrap() - facts["mean_mw"].as_f64().unwrap()).abs() < 1e-3
            };
            let found = shown["series"].as_array().unwrap().iter().find(agrees);
            let name = &found.unwrap_or_else(|| panic!("{file} lacks {facts}"))["name"];
            assert_eq!(*sites.entry(facts["quantity"].to_string()).or_insert(name), name, "{file}");
        }
    }
}

/// A week's load and wind energy, and the wind that each hour's dispatch expected.
fn replay_week(folders: &[PathBuf]) -> (Value, Vec<f64>) {
    let out = tempfile::tempdir().unwrap();
    let flags = ["--start", "2023-02-06", "--days", "7", "--json", "--out"];
    let summary = run(headroom().arg("replay").args(folders).args(flags).arg(out.path())).json();
    let rows = csv::Reader::from_path(out.path().join("intervals.csv")).unwrap().into_deserialize();
    let expected =
        rows.map(|row: Result<BTreeMap<String, String>, _>| row.unwrap()["expected_wind_mw"].parse().unwrap());
    (summary, expected.collect())
}

/// The sum of a column over that week, straight from the folder's one file.
fn published_mwh(folder: &Path, column: &str) -> f64 {
    let file = std::fs::read_dir(folder).unwrap().next().unwrap().unwrap().path();
    let rows = csv::Reader::from_path(file).unwrap().into_deserialize::<BTreeMap<String, String>>().map(Result::unwrap);
    rows.skip(36 * 24).take(7 * 24).map(|row| row[column].parse::<f64>().unwrap()).sum()
}

#[test]
fn entso_es_three_downloads_replay_for_a_week_on_the_published_wind_forecast() {
    let Some(data) = data_dir() else { return };
    let folders = ["load", "pertype", "windsolar"].map(|name| data.join(format!("publishers/entsoe_old_{name}")));
    let (summary, informed_mw) = replay_week(&folders);
    assert_eq!((&summary["intervals"], &summary["violations"]), (&168.into(), &0.into()));
    let load_mwh = published_mwh(&folders[0], "Actual Total Load [MW] - BZN|EE");
    let wind_mwh = published_mwh(&folders[1], "Wind Onshore - Actual Aggregated [MW]");
    for (key, mwh) in [("load_mwh", load_mwh), ("wind_available_mwh", wind_mwh)] {
        assert!((summary[key].as_f64().unwrap() - mwh).abs() < 0.01, "{key} is {}, not {mwh}", summary[key]);
    }
    let (_, uninformed_mw) = replay_week(&folders[..2]);
    let moved = informed_mw.iter().zip(&uninformed_mw).filter(|(with, without)| (*with - *without).abs() > 0.1).count();
    assert!(moved > 150, "the forecast moved only {moved} hours");
}
