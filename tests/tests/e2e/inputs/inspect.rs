//! `headroom inspect` and `headroom init`.

use headroom_tests::{data_dir, headroom, run};
use serde_json::{Value, json};

use super::write;

#[test]
fn inspect_matches_the_reference_figures_for_bpas_files() {
    let Some(data) = data_dir() else { return };
    let reference: Value = serde_json::from_str(include_str!("bpa.json")).unwrap();
    for (name, expected) in reference.as_object().unwrap() {
        let shown = run(headroom().args(["inspect", "--json"]).arg(data.join("bpa").join(name))).json();
        assert_eq!(shown["files"][0]["rows"], expected["rows"]);
        for (quantity, kind) in [("wind", "forecast"), ("wind", "actual"), ("load", "actual")] {
            let all = shown["series"].as_array().unwrap().iter();
            let [series] = all.filter(|one| one["quantity"] == quantity && one["kind"] == kind).collect::<Vec<_>>()[..]
            else {
                panic!("{name} should have one {quantity} {kind}");
            };
            let mean_mw = (1000.0 * series["mean_mw"].as_f64().unwrap()).round() / 1000.0;
            assert_eq!(
                json!({ "values": series["values"], "mean_mw": mean_mw }),
                expected[format!("{quantity}_{kind}")]
            );
            assert_eq!([&series["first"], &series["last"]], [&expected["first"], &expected["last"]]);
        }
    }
}

#[test]
fn inspect_shows_units_zone_resolution_span_gaps_and_skipped_rows() {
    let folder = tempfile::tempdir().unwrap();
    let table = "Synthetic\nZeit;Wind (kW)\n01.07.2024 02:00;500,5\n01.07.2024 02:15;-\n01.07.2024 02:30;1499,5\n";
    let mut command = headroom();
    command.arg("inspect").arg(write(&folder, "export.csv", table)).args(["--zone", "Europe/Berlin"]);
    let text = run(&mut command).success().split_whitespace().collect::<Vec<_>>().join(" ");
    assert!(text.contains("Europe/Berlin, 3 rows, 1 skipped"), "{text}");
    assert!(text.contains("wind wind actual kW 15m 2024-07-01 00:00 2024-07-01 00:30 2 1 1 1.000"), "{text}");
    let gaps = json!([{ "from": "2024-07-01T00:15:00Z", "to": "2024-07-01T00:30:00Z" }]);
    assert_eq!(run(command.arg("--json")).json()["series"][0]["gaps"], gaps);
}

#[test]
fn an_ambiguous_file_exits_with_two_and_says_what_settles_it() {
    let folder = tempfile::tempdir().unwrap();
    let path = write(&folder, "wind.csv", "time,wind\n03/04/16 00:00,1\n03/04/16 01:00,2\n");
    let error = run(headroom().arg("inspect").arg(path)).bad_input();
    assert!(error.contains("wind.csv, line 2") && error.contains("pass --date-order"), "{error}");
}

#[test]
fn init_writes_a_valid_system_file_and_does_not_overwrite_one() {
    let folder = tempfile::tempdir().unwrap();
    let here = |arguments: &[&str]| run(headroom().current_dir(folder.path()).args(arguments));
    here(&["init"]).success();
    assert_eq!(here(&["inspect", "system.toml", "--json"]).json()["system"]["buses"], 2);
    let path = write(&folder, "system.toml", "# mine");
    assert!(here(&["init"]).bad_input().contains("--force"));
    assert_eq!(std::fs::read_to_string(&path).unwrap(), "# mine");
    here(&["init", "--force"]).success();
    assert_eq!(std::fs::read_to_string(&path).unwrap(), here(&["init", "-"]).success());
}
