//! Synthetic files with the headings of other publishers.

use super::*;

#[test]
fn a_bar_in_a_bidding_zones_name_is_no_separator() {
    let table = "MTU (CET/CEST),Area,Actual Total Load (MW)\n01/07/2025 02:00 - 01/07/2025 03:00,BZN|BE,1\n\
                 01/07/2025 03:00 - 01/07/2025 04:00,BZN|BE,2\n";
    assert_eq!(timing(table, ""), "2025-07-01 00:00 1h | 1 2");
}

#[test]
fn entso_es_bulk_files_are_in_utc() {
    let bulk =
        "DateTime,ResolutionCode,AreaCode,TotalLoadValue\n2020-07-01 00:00,PT60M,X,1\n2020-07-01 01:00,PT60M,X,2\n";
    assert_eq!(timing(bulk, ""), "2020-07-01 00:00 1h | 1 2");
}

#[test]
fn a_zone_or_a_file_named_w_is_not_in_watts() {
    let zones = read("time,zone,load\n2024-01-01 00:00,E,900\n2024-01-01 00:00,W,800\n", "--series-step 1h");
    assert_eq!(outline(&zones)[1], "W load | Load actual | 2024-01-01 00:00 1h | 800");
    let file = Folder::with(&[("W_2024.csv", "time,load\n2024-01-01 00:00,800\n")]);
    assert_eq!(file.read(&["W_2024.csv"], "--series-step 1h").unwrap().series[0].value_mw(0), Some(800.0));
}

#[test]
fn the_time_of_an_evaluation_or_an_update_is_not_the_rows_time() {
    let pjm = "evaluated_at_utc,datetime_beginning_utc,wind_forecast_mwh\n\
               2024-07-13 01:00,2024-07-14 01:00,1\n2024-07-13 02:00,2024-07-14 02:00,2\n";
    assert_eq!(outline(&read(pjm, "--series-step 1h"))[0], "wind | Wind issued 13 01:00 | 2024-07-14 01:00 1h | 1");
    let updated = "Date,Hour,wind,Updated\n2024-07-13,0,1,2024-07-14 05:00\n2024-07-13,1,2,2024-07-14 06:00\n";
    assert_eq!(timing(updated, ""), "2024-07-13 00:00 1h | 1 2");
}

#[test]
fn ercots_short_term_forecast_is_a_forecast_and_its_limits_are_left_out() {
    let ercot = "time,ACTUAL_WEST,COP_HSL_WEST,STWPF_WEST,WGRPP_WEST\n2024-01-01 00:00,1,2,3,4\n";
    assert_eq!(
        outline(&read(ercot, "--series-step 1h --quantity wind")),
        ["WEST | Wind actual | 2024-01-01 00:00 1h | 1", "WEST | Wind lead 1h | 2024-01-01 00:00 1h | 3"]
    );
}

#[test]
fn a_lead_in_a_heading_or_a_folders_name_is_kept() {
    let kind = |dataset: Dataset| dataset.series[0].kind;
    let lead = |minutes| SeriesKind::Forecast { lead: jiff::SignedDuration::from_mins(minutes) };
    for (heading, minutes) in [("Wind 15 min ahead", 15), ("4_hour_ahead_power", 240)] {
        assert_eq!(kind(read(format!("time,{heading}\n2024-01-01 00:00,1\n"), "--series-step 1h")), lead(minutes));
    }
    let folder = Folder::with(&[("intraday/wind.csv", "time,value\n2024-01-01 00:00,1\n")]);
    assert_eq!(kind(folder.read(&["intraday/wind.csv"], "--series-step 1h").unwrap()), lead(60));
}

#[test]
fn a_capacity_rates_only_the_columns_that_it_names() {
    let ratings = |table| read(table, "--series-step 1h").series.iter().map(|one| one.capacity_mw).collect::<Vec<_>>();
    let named = "time,wind capacity,wind,solar capacity,solar,load\n2024-01-01 00:00,500,400,20,5,900\n";
    assert_eq!(ratings(named), [Some(500.0), Some(20.0), None]);
    assert_eq!(ratings("time,Monitored capacity,wind\n2024-01-01 00:00,500,400\n"), [Some(500.0)]);
}

#[test]
fn a_zone_in_a_heading_is_read_however_it_is_spelt() {
    for zone in ["GMT +2", "UTC+0200", "CEST"] {
        let table = format!("Time ({zone}),wind\n2024-07-13 02:00,1\n");
        assert_eq!(timing(table, "--series-step 1h"), "2024-07-13 00:00 1h | 1", "{zone}");
    }
    assert_eq!(timing("Time (GMT/BST),wind\n2024-07-13 01:00,1\n", "--series-step 1h"), "2024-07-13 00:00 1h | 1");
}

#[test]
fn the_wind_toolkits_air_density_is_not_power() {
    let toolkit = "Year,Month,Day,Hour,Minute,density at hub height (kg/m^3),power (MW)\n2012,1,1,0,0,1.1,5\n";
    let dataset = read(toolkit, "--series-step 5m");
    assert_eq!((dataset.series.len(), dataset.series[0].value_mw(0)), (1, Some(5.0)));
}

#[test]
fn a_second_forecast_of_one_horizon_is_left_out_and_named() {
    let table = "Datetime;Total Load;Day Ahead 11AM forecast;Day-ahead 6PM forecast\n2024-01-01T00:00:00+01:00;1;2;3\n";
    let dataset = read(table, "--series-step 15m");
    assert_eq!(dataset.series.iter().map(|one| &*one.site).collect::<Vec<_>>(), ["load", "load"]);
    assert_noted(&dataset, "\"Day-ahead 6PM forecast\" (its horizon comes twice)");
}

#[test]
fn minutes_beside_an_hour_ending_are_refused_as_ambiguous() {
    let table = "Date,Hour Ending,Minute,wind\n2024-07-13,1,5,1\n2024-07-13,1,10,2\n";
    assert_refused(try_read(table, ""), &["hour-ending", "one column"]);
}
