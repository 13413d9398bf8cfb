//! Sources, quantiles and availability.

use crate::{Folder, assert_noted, assert_refused, outline, read, try_read};

/// What each series of a table with one row is.
#[track_caller]
fn meanings(headings: &str, flags: &str) -> Vec<String> {
    let table = format!("time,{headings}\n2024-01-01 00:00{}\n", ",5".repeat(headings.split(',').count()));
    let lines = outline(&read(table, &format!("--series-step 1h --quantity wind {flags}")));
    lines
        .iter()
        .map(|line| line.split(" | 2024").next().unwrap().replace(" | Wind", "").replace(" lead 48h", ""))
        .collect()
}

#[test]
fn levels_in_headings_are_quantiles_of_one_site_however_they_are_spelt() {
    for (headings, site) in [
        ("wind actual,wind P10,wind P50,wind P90", "wind"),
        ("north actual,north_forecast_p10,north_forecast_p50,north_forecast_p90", "north"),
        ("wind,P10,P50,P90", "wind"),
        ("north,north q0.1 (MW),north q0.5 (MW),north q0.9 (MW)", "north"),
        ("north,north 10th percentile,north 50th percentile,north 90th percentile", "north"),
    ] {
        assert_eq!(
            meanings(headings, ""),
            ["actual", "P10", "P50", "P90"].map(|what| format!("{site} {what}")),
            "{headings}"
        );
    }
    assert_eq!(meanings("north P2.5,north P97.5", ""), ["north P2.5", "north P97.5"]);
}

#[test]
fn plant_that_is_numbered_like_a_level_stays_plant() {
    assert_eq!(meanings("P8,P9,P10", ""), ["P8 actual", "P9 actual", "P10 actual"]);
    assert_eq!(meanings("farm P1,farm P2", ""), ["farm P1 actual", "farm P2 actual"]);
    assert_eq!(meanings("north_P10", "--column north_P10=south:actual"), ["south actual"]);
}

#[test]
fn sources_come_from_headings_flags_rows_and_file_names() {
    assert_eq!(
        meanings("wind,wind forecast vendor A,wind forecast vendor B", ""),
        ["wind actual", "wind by A", "wind by B"]
    );
    assert_eq!(
        meanings("x,y", "--column x=north:forecast --column y=north:P10:@acme --source own"),
        ["north by own", "north P10 by acme"]
    );

    let long = "time,vendor,quantile,wind\n2024-01-01 00:00,acme,0.1,3\n2024-01-01 00:00,acme,,5\n2024-01-01 00:00,zenith,P90,9\n";
    let shown = [
        "P10 lead 48h by acme | 2024-01-01 00:00 1h | 3",
        "lead 48h by acme | 2024-01-01 00:00 1h | 5",
        "P90 lead 48h by zenith | 2024-01-01 00:00 1h | 9",
    ];
    assert_eq!(outline(&read(long, "--series-step 1h")), shown.map(|line| format!("wind | Wind {line}")));
    assert_refused(
        try_read(long.replace("P90", "high"), "--series-step 1h"),
        &["line 4", "quantile", "\"high\" is not a level"],
    );

    let table = |mw: u32| format!("time,wind forecast\n2024-01-01 00:00,{mw}\n2024-01-01 01:00,{mw}\n");
    let folder = Folder::with(&[("acme.csv", &table(60)), ("zenith.csv", &table(10))]);
    assert_refused(folder.read(&["acme.csv", "zenith.csv"], ""), &["--source-per-file"]);
    let series = folder.read(&["acme.csv", "zenith.csv"], "--source-per-file").unwrap().series;
    assert_eq!(
        series.iter().map(|one| (&*one.source, one.value_mw(0))).collect::<Vec<_>>(),
        [("acme", Some(60.0)), ("zenith", Some(10.0))]
    );
}

#[test]
fn a_capacity_that_changes_is_the_sites_availability() {
    let table = |later_mw: u32| format!("time,wind,capacity\n2024-01-01 00:00,20,70\n2024-01-01 01:00,30,{later_mw}\n");
    assert_eq!(read(table(70), "").series.len(), 1);
    let dataset = read(table(35), "");
    assert_eq!(outline(&dataset)[1], "wind | Wind available | 2024-01-01 00:00 1h | 70 35");
    assert_eq!(dataset.series[0].capacity_mw, Some(70.0));
    assert_noted(&dataset, "capacity in service");
    assert_eq!(meanings("north,x", "--column x=north:availability"), ["north actual", "north available"]);
}
