//! Small synthetic files in publishers' and other tools' layouts, each with a result that was worked out by hand.

use std::path::PathBuf;

use headroom_tests::{Finished, headroom, run};
use serde_json::Value;

pub(super) fn folder(case: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("tests/e2e/inputs/cases").join(case)
}

fn run_in(case: &str, arguments: &str) -> Finished {
    run(headroom().current_dir(folder(case)).args(arguments.split(' ')).arg("--json"))
}

/// Inspects a case's files, which must be in `zone` and hold just these series: site, quantity, kind, count, first time
/// and mean.
#[track_caller]
fn assert_holds(case: &str, files: &str, zone: &str, expected: &[&str]) -> Value {
    let shown = run_in(case, &format!("inspect {files}")).json();
    let line = |series: &Value| {
        let [name, quantity, kind, first] =
            ["name", "quantity", "kind", "first"].map(|key| series[key].as_str().unwrap());
        let mean_mw = (1000.0 * series["mean_mw"].as_f64().unwrap()).round() / 1000.0;
        assert_eq!(series["missing"], 0, "{name}");
        format!("{name}: {quantity} {kind}, {} from {}, {mean_mw}", series["values"], &first[..16])
    };
    assert_eq!(shown["series"].as_array().unwrap().iter().map(line).collect::<Vec<_>>(), expected);
    assert_eq!(shown["zone"], zone);
    shown
}

#[track_caller]
fn assert_noted(shown: &Value, part: &str) {
    assert!(shown["notes"].to_string().contains(part), "{part:?} is not in {}", shown["notes"]);
}

#[test]
fn an_mms_files_i_row_is_its_header() {
    assert_holds("aemo-mms-rows", ".", "UTC+10", &["SA1 demand: load forecast, 4 from 2025-05-20T07:30, 1501.5"]);
}

#[test]
fn aesos_most_likely_is_a_forecast_and_its_mcr_a_rating() {
    let expected = [
        "AESO wind: wind forecast, 4 from 2025-05-20T06:00, 2001.5",
        "AESO wind: wind actual, 4 from 2025-05-20T06:00, 2101.5",
    ];
    let shown = assert_holds("aeso-most-likely-is-actual", ".", "America/Edmonton", &expected);
    assert_eq!(shown["series"][1]["capacity_mw"], 5000.0);
}

#[test]
fn bpas_later_files_keep_the_basepoint_and_pacific_days() {
    let expected = [
        "wind: wind forecast, 4 from 2024-01-15T08:00, 420",
        "wind: wind actual, 4 from 2024-01-15T08:00, 430",
        "load: load actual, 4 from 2024-01-15T08:00, 6100",
    ];
    assert_holds("bpa-2022-basepoint-dropped", ".", "America/Los_Angeles", &expected);
}

#[test]
fn caisos_renewables_watch_takes_its_date_from_its_title() {
    let expected = [
        "GEOTHERMAL: other actual, 24 from 2019-05-20T07:00, 900",
        "wind: wind actual, 24 from 2019-05-20T07:00, 1512.5",
        "SOLAR PV: solar actual, 24 from 2019-05-20T07:00, 0",
    ];
    assert_holds("caiso-date-in-title", ".", "America/Los_Angeles", &expected);
}

#[test]
fn only_the_mw_column_of_oasis_is_power() {
    let expected = [
        "HUB1 Wind: wind forecast, 4 from 2025-05-20T07:00, 701.5",
        "HUB1 Solar: solar forecast, 4 from 2025-05-20T07:00, 11.5",
    ];
    assert_holds("caiso-oasis-code-columns", ".", "America/Los_Angeles", &expected);
}

#[test]
fn eia_930s_hours_need_no_minutes() {
    assert_holds(
        "eia930-hour-without-minutes",
        ".",
        "UTC",
        &["ABCD wind: wind actual, 4 from 2024-05-25T03:00, 501.5"],
    );
}

#[test]
fn elia_is_not_taken_for_eirgrid() {
    let expected = [
        "onshore Northshire: wind actual, 4 from 2025-05-20T08:00, 60",
        "onshore Northshire: wind forecast, 4 from 2025-05-20T08:00, 65",
    ];
    let shown = assert_holds("elia-taken-for-eirgrid", ".", "Europe/Brussels", &expected);
    assert!(shown["files"][0]["format"].as_str().unwrap().starts_with("Elia"));
}

#[test]
fn energinets_forecasts_are_one_site_at_several_leads() {
    let lines = [200.5, 201.5, 202.5, 203.5]
        .map(|mw| format!("DK2 Onshore Wind: wind forecast, 4 from 2024-05-20T00:00, {mw}"));
    let shown =
        assert_holds("energinet-forecast-leads", ".", "Europe/Copenhagen", &lines.each_ref().map(String::as_str));
    assert_eq!([&shown["series"][2]["lead_seconds"], &shown["series"][3]["lead_seconds"]], [18_000, 3600]);
}

#[test]
fn entso_es_newer_files_take_their_plant_from_their_name() {
    let expected = [
        "BZN|XX Wind Onshore: wind forecast, 4 from 2025-05-20T08:00, 501.5",
        "BZN|XX Wind Onshore: wind forecast, 4 from 2025-05-20T08:00, 511.5",
        "BZN|XX Wind Onshore: wind actual, 4 from 2025-05-20T08:00, 481.5",
    ];
    assert_holds("entsoe-2025-wind-is-other", "data", "CET", &expected);
}

#[test]
fn entso_es_forecasts_pair_with_their_actuals() {
    let expected = [
        "BZN|XX solar: solar actual, 4 from 2023-05-20T00:00, 11.5",
        "BZN|XX Wind Onshore: wind actual, 4 from 2023-05-20T00:00, 301.5",
        "BZN|XX solar: solar forecast, 4 from 2023-05-20T00:00, 21.5",
        "BZN|XX Wind Onshore: wind forecast, 4 from 2023-05-20T00:00, 321.5",
    ];
    assert_holds("entsoe-forecast-and-actual-unpaired", "generation.csv forecasts.csv", "UTC", &expected);
}

#[test]
fn a_header_of_two_rows_is_joined_and_a_farms_own_use_is_not_wind() {
    let expected = [
        "Hydro Pumped Storage: hydro actual, 4 from 2024-05-19T22:00, 50",
        "Hydro Pumped Storage Consumption: hydro actual, 4 from 2024-05-19T22:00, 7",
        "Wind Onshore: wind actual, 4 from 2024-05-19T22:00, 301.5",
        "Wind Onshore Consumption: other actual, 4 from 2024-05-19T22:00, 1",
    ];
    assert_holds("entsoe-py-two-row-header", ".", "UTC", &expected);
}

#[test]
fn ercots_wind_report_is_one_site_in_central_time() {
    let expected = [
        "SYSTEM_WIDE wind: wind actual, 4 from 2025-05-20T05:00, 9150",
        "SYSTEM_WIDE wind: wind forecast, 4 from 2025-05-20T05:00, 9650",
    ];
    assert_holds("ercot-wind-report", ".", "America/Chicago", &expected);
}

#[test]
fn days_may_be_columns() {
    assert_holds(
        "isone-days-as-columns",
        ".",
        "America/New_York",
        &["ISO-NE wind: wind forecast, 48 from 2025-05-20T04:00, 162.5"],
    );
}

#[test]
fn misos_mtlf_is_the_forecast_of_its_load() {
    let expected = [
        "LRZ1 Load: load forecast, 4 from 2025-05-20T05:00, 9001.5",
        "LRZ1 Load: load actual, 4 from 2025-05-20T05:00, 9101.5",
    ];
    assert_holds("miso-mtlf-is-actual", ".", "UTC-05", &expected);
}

#[test]
fn a_row_between_the_marks_is_left_out_with_a_note() {
    let expected =
        ["wind: wind actual, 7 from 2023-03-20T04:05, 600", "hydro: hydro actual, 7 from 2023-03-20T04:05, 2500"];
    assert_noted(&assert_holds("nyiso-off-step-rows", ".", "America/New_York", &expected), "fall between");
}

#[test]
fn a_column_of_zones_is_no_part_of_a_name() {
    let expected =
        ["ALPHA: load actual, 4 from 2000-10-29T04:00, 101.5", "BETA: load actual, 4 from 2000-10-29T04:00, 301.5"];
    assert_holds("nyiso-time-zone-column", ".", "America/New_York", &expected);
}

#[test]
fn hourly_values_hold_through_their_hours_where_a_file_turns_finer() {
    assert_holds(
        "resolution-changes-in-one-file",
        "wind.csv",
        "UTC",
        &["Wind Onshore: wind actual, 36 from 2024-12-31T17:00, 133.333"],
    );
}

#[test]
fn rtes_forecasts_are_of_its_load_and_its_emissions_are_not_power() {
    let expected = [
        "consommation: load actual, 4 from 2024-05-20T08:00, 45000",
        "consommation: load forecast, 4 from 2024-05-20T08:00, 44000",
        "consommation: load forecast, 4 from 2024-05-20T08:00, 44500",
        "eolien: wind actual, 4 from 2024-05-20T08:00, 3000",
    ];
    assert_holds("rte-load-forecast-and-co2", ".", "Europe/Paris", &expected);
}

#[test]
fn smards_photovoltaics_are_solar_and_their_sum_with_wind_is_neither() {
    let expected = [
        "Photovoltaics and wind: other forecast, 4 from 2024-06-20T11:00, 27000",
        "Wind onshore: wind forecast, 4 from 2024-06-20T11:00, 7000",
        "photovoltaics: solar forecast, 4 from 2024-06-20T11:00, 20000",
    ];
    assert_holds("smard-photovoltaics", ".", "Europe/Berlin", &expected);
}

#[test]
fn prescients_folders_may_leave_a_rating_blank_or_describe_stores_as_egret_does() {
    let expected = [
        "load_1: load forecast, 24 from 2024-05-20T00:00, 90",
        "load_1: load actual, 24 from 2024-05-20T00:00, 92",
        "breeze: wind forecast, 24 from 2024-05-20T00:00, 30",
        "breeze: wind actual, 24 from 2024-05-20T00:00, 32",
    ];
    assert_eq!(assert_holds("rts-blank-pmax", "grid", "UTC", &expected)["series"][3]["capacity_mw"], 32.0);
    let grid = [folder("rts-storage-in-egret-columns").join("grid")];
    let stores = headroom_formats::read_dataset(&grid, None, &Default::default()).unwrap().system.unwrap().storage;
    let sizes: Vec<_> = stores.iter().map(|store| [store.discharge_mw, store.max_mwh, store.initial_mwh]).collect();
    assert_eq!(sizes, [[20.0, 80.0, 40.0]]);
}

#[test]
fn a_total_beside_its_zones_is_replayed_once() {
    let summary =
        run_in("total-beside-its-zones", "replay Native_Load.csv --start 2021-05-21T12:00 --hours 2 --policy fixed");
    assert_eq!(summary.json()["load_mwh"], 1000.0);
}

#[test]
fn angle_limits_and_the_costs_of_dc_lines_are_honoured() {
    // Five degrees allow 87.266 MW at $10, and the rest costs $40. The link makes the import dearer than $40.
    for (case, flags, cost) in [
        ("angle-limits-dropped-without-note", "", 3382.01),
        ("angle-limits-dropped-without-note", " --ignore-angle-limits", 1500.0),
        ("matpower-dclinecost-ignored", "", 6000.0),
    ] {
        let solved = run_in(case, &format!("solve small.m{flags}")).json();
        assert!((solved["cost"].as_f64().unwrap() - cost).abs() < 0.01 && solved["violations"] == 0, "{solved}");
    }
}

#[test]
fn solve_says_that_it_raised_a_start_limit() {
    assert_noted(&run_in("start-limit-below-minimum", "solve case.json").json(), "slow (15 to 30 MW)");
    let text = run(headroom().arg("solve").arg(folder("start-limit-below-minimum").join("case.json"))).success();
    assert!(text.contains("slow (15 to 30 MW)"), "{text}");
}

#[test]
fn unit_commitment_jls_format_is_refused_by_name() {
    assert!(run_in("unitcommitment-jl-json", "solve instance.json").bad_input().contains("UnitCommitment.jl"));
}

#[test]
fn a_full_store_cannot_take_a_surplus() {
    // 100 MW of base load against 95 MW of demand, for six hours.
    let arguments = "replay load.csv --system system.toml --start 2024-05-21 --hours 6 --policy fixed";
    let summary = run_in("full-store-keeps-charging", arguments).json();
    let surplus_mwh = summary["over_generation_mwh"].as_f64().unwrap();
    assert!((21.0..30.001).contains(&surplus_mwh) && summary["violations"] == 0, "{summary}");
}
