//! Short replays of published data.

use headroom_formats::{ReadOptions, read_dataset};
use headroom_grid::{Network, System};
use headroom_tests::{data_dir, headroom};

use super::results::{Results, Row, assert_near};

#[test]
fn an_evening_of_rts_gmlc_is_served_by_clean_schedules() {
    let Some(data) = data_dir() else { return };
    let flags = ["--start", "2020-07-06T17:00", "--hours", "2", "--history-days", "14"];
    let results = Results::of(headroom().arg("replay").arg(data.join("rts-gmlc")).args(flags));
    results.assert_clean(24);
    assert!(results.figure("unserved_mwh") < 0.001 * results.figure("load_mwh"));

    // Periods 205 to 228 of the day, straight from the publisher's file.
    let published = data.join("rts-gmlc/timeseries_data_files/Load/REAL_TIME_regional_Load.csv");
    let rows = csv::Reader::from_path(published).unwrap().into_deserialize::<[f64; 7]>().map(Result::unwrap);
    let evening = rows.filter(|row| row[1..3] == [7.0, 6.0] && (205.0..=228.0).contains(&row[3]));
    assert_near(results.figure("load_mwh"), evening.map(|row| (row[4] + row[5] + row[6]) / 12.0).sum(), 0.01);
}

/// The most by which a scheduled flow passes its emergency limit when each line in turn is taken out of the network.
fn worst_excess_after_any_loss_mw(system: &System, flows: &[Row]) -> f64 {
    let lines: Vec<_> = flows.iter().filter(|row| row.text("kind") == "line").collect();
    let whole = vec![true; system.lines.len()];
    let mut worst_mw = f64::NEG_INFINITY;
    for lost in 0..system.lines.len() {
        let mut in_service = whole.clone();
        in_service[lost] = false;
        let network = Network::new(system, &in_service).unwrap();
        for interval in lines.chunks(system.lines.len()).filter(|_| network.islands() == 1) {
            let mut injections_mw = vec![0.0; system.buses.len()];
            for (line, row) in system.lines.iter().zip(interval) {
                injections_mw[line.from] += row.number("scheduled_mw");
                injections_mw[line.to] -= row.number("scheduled_mw");
            }
            for (line, flow_mw) in system.lines.iter().zip(network.flows_mw(&injections_mw, &[])) {
                worst_mw = worst_mw.max(flow_mw.abs() - line.emergency_limit_mw.or(line.limit_mw).unwrap());
            }
        }
    }
    worst_mw
}

#[test]
fn with_n_minus_1_rts_gmlc_survives_the_loss_of_each_line() {
    let Some(data) = data_dir() else { return };
    let folder = data.join("rts-gmlc");
    let system = read_dataset(std::slice::from_ref(&folder), None, &ReadOptions::default()).unwrap().system.unwrap();
    let excess_mw = |security: &[&str]| {
        let flags = ["--start", "2020-11-25T20:00", "--hours", "1", "--history-days", "3", "--policy", "fixed"];
        let results = Results::of(headroom().arg("replay").arg(&folder).args(flags).args(security));
        results.assert_clean(12);
        worst_excess_after_any_loss_mw(&system, &results.rows("flows.csv"))
    };
    assert!(excess_mw(&[]) > 10.0, "this hour should need the security constraints");
    assert!(excess_mw(&["--n-1"]) <= 0.01);
}

#[test]
fn bpa_replays_across_the_spring_clock_change() {
    let Some(data) = data_dir() else { return };
    let flags = ["--start", "2016-03-13", "--hours", "4", "--history-days", "14"];
    let results = Results::of(headroom().arg("replay").arg(data.join("bpa/WindGenTotalLoadYTD_2016.csv")).args(flags));
    results.assert_clean(48);
    // Midnight in Pacific standard time, to five o'clock in daylight time.
    assert_eq!([&results.summary["start"], &results.summary["end"]], ["2016-03-13T08:00:00Z", "2016-03-13T12:00:00Z"]);
    assert_eq!(results.summary["gaps"], serde_json::json!([]));
    let notes = results.summary["notes"].to_string().to_lowercase();
    assert!(notes.contains("synthetic") && notes.contains("history alone"), "{notes}");
}

#[test]
fn nrel_118_replays_hour_by_hour() {
    let Some(data) = data_dir() else { return };
    let flags = ["--start", "2024-05-06", "--hours", "3", "--history-days", "14"];
    let results = Results::of(headroom().arg("replay").arg(data.join("nrel118")).args(flags));
    results.assert_clean(3);
    assert!(results.figure("unserved_mwh") < 0.001 * results.figure("load_mwh"));
}
