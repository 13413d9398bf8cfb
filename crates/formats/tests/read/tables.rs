//! The shapes of tables, what headings say, and numbers.

use std::io::{Cursor, Write};

use headroom_formats::{TableStream, csv_safe};

use super::*;

pub(super) const BPA: &str = "\
Synthetic load and wind in the layout of BPA,,,,\n\
\"Beginning 7/1/2031, at 5-min increments\",,,,\n\
,,,,\n\
Date/Time,WIND BASEPOINT (FORECAST) (MW; SCADA 1),TOTAL WIND GENERATION (MW; SCADA 2),BPA AREA LOAD (MW; SCADA 3),\n\
07/01/31 00:00,100,90,5000,\n\
07/01/31 00:05,,,,\n\
07/01/31 00:10,120,95,6000,\n";

pub(super) const VINTAGES: &str = "\
issue_time,valid_time,site,forecast_mw,actual_mw\n\
2024-05-01 00:00,2024-05-01 01:00,north,10,9\n\
2024-05-01 00:00,2024-05-01 02:00,north,20,19\n\
2024-05-01 01:00,2024-05-01 02:00,north,21,19\n\
2024-05-01 01:00,2024-05-01 03:00,north,31,\n";

#[test]
fn bpa_files_are_pacific_with_a_half_hour_basepoint_and_gaps_kept() {
    let dataset = read(BPA, "");
    assert_eq!(
        outline(&dataset),
        [
            "wind | Wind lead 30m | 2031-07-01 07:00 5m | 100 _ 120",
            "wind | Wind actual | 2031-07-01 07:00 5m | 90 _ 95",
            "load | Load actual | 2031-07-01 07:00 5m | 5000 _ 6000",
        ]
    );
    assert_eq!(dataset.series[0].gaps(), [(utc("2031-07-01T07:05"), utc("2031-07-01T07:10"))]);
    assert_eq!((dataset.files[0].rows, dataset.files[0].skipped_rows), (3, 3));
    assert!(outline(&read(BPA, "--forecast-lead 1h"))[0].contains("lead 1h"));
}

#[test]
fn data_with_no_system_replays_on_a_labelled_synthetic_fleet_that_covers_its_peak() {
    let mut dataset = read(BPA, "");
    let system = dataset.prepare_replay().unwrap();
    assert!(system.units.iter().all(|unit| unit.name.starts_with("synthetic_")));
    assert!(system.units.iter().map(|unit| unit.max_mw).sum::<f64>() > 1.2 * 6000.0);
    assert_noted(&dataset, "SYNTHETIC");
    assert_noted(&dataset, "history alone for wind beyond 30m, load");
    let wind_alone = "time,wind\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n";
    assert_refused(read(wind_alone, "").prepare_replay(), &["no actual load", "--system"]);
}

#[test]
fn headings_give_site_quantity_kind_and_unit() {
    for (heading, expected) in [
        ("FORECAST WIND(MW)", "wind | Wind lead 48h | 2024-01-01 00:00 30m | 3 4"),
        (
            "Day-ahead Total Load Forecast [MW] - BZN|XX",
            "Load BZN|XX | Load issued 31 09:00 | 2024-01-01 00:00 30m | 3 4",
        ),
        ("north_pv_actual_kW", "north_pv | Solar actual | 2024-01-01 00:00 30m | 0.003 0.004"),
        ("Demand (GW)", "demand | Load actual | 2024-01-01 00:00 30m | 3000 4000"),
        ("hydro [MWh]", "hydro | Hydro actual | 2024-01-01 00:00 30m | 6 8"),
        ("Net load", "Net load | Other actual | 2024-01-01 00:00 30m | 3 4"),
        ("Farm W", "Farm W | Other actual | 2024-01-01 00:00 30m | 3 4"),
    ] {
        assert_eq!(outline(&read(format!("time,{heading}\n2024-01-01 00:00,3\n2024-01-01 00:30,4\n"), "")), [expected]);
    }
}

#[test]
fn a_header_may_span_rows_and_a_title_may_give_the_unit() {
    let stacked =
        ",north,,south\ntime,forecast,actual,actual\n,kW,kW,MW\n2024-01-01 00:00,1,2,3\n2024-01-01 01:00,4,5,6\n";
    assert_eq!(
        outline(&read(stacked, "--quantity wind")),
        [
            "north | Wind lead 48h | 2024-01-01 00:00 1h | 0.001 0.004",
            "north | Wind actual | 2024-01-01 00:00 1h | 0.002 0.005",
            "south | Wind actual | 2024-01-01 00:00 1h | 3 6",
        ]
    );
    let titled =
        "Output in kW\nExported,2024-02-01 09:00\ntime,a\n2024-01-01 00:00,1000\n2024-01-01 01:00,2000\nTotal,3000\n";
    assert_eq!(timing(titled, ""), "2024-01-01 00:00 1h | 1 2");
}

#[test]
fn long_tables_split_by_their_labels() {
    let long = "time,site,type,value,unit,remark\n\
                2024-01-01 00:00,Fox Hill,actual,1,MW,fine\n2024-01-01 00:00,Fox Hill,forecast,2000,kW,fine\n\
                2024-01-01 01:00,Fox Hill,actual,3,MW,windy\n2024-01-01 01:00,Fox Hill,forecast,4000,kW,fine\n";
    let dataset = read(long, "--quantity wind");
    assert_eq!(
        outline(&dataset),
        ["Fox Hill | Wind actual | 2024-01-01 00:00 1h | 1 3", "Fox Hill | Wind lead 48h | 2024-01-01 00:00 1h | 2 4"]
    );
    assert_noted(&dataset, "Left out \"remark\"");
    let unnamed =
        "time,which,mw\n2024-01-01 00:00,a,1\n2024-01-01 00:00,b,2\n2024-01-01 01:00,a,3\n2024-01-01 01:00,b,4\n";
    assert_eq!(outline(&read(unnamed, ""))[1], "b | Other actual | 2024-01-01 00:00 1h | 2 4");
}

#[test]
fn numbers_under_a_heading_such_as_farm_are_labels_only_if_times_repeat() {
    let wide = "time,farm,1\n,-,MW\n2024-01-01 00:00,1,7\n2024-01-01 01:00,2,8\n";
    let expected = ["farm | Other actual | 2024-01-01 00:00 1h | 1 2", "1 | Other actual | 2024-01-01 00:00 1h | 7 8"];
    assert_eq!(outline(&read(wide, "")), expected);
    let long = "time,farm,wind\n2024-01-01 00:00,1,7\n2024-01-01 00:00,2,8\n2024-01-01 01:00,1,9\n";
    let expected =
        ["wind_1 | Wind actual | 2024-01-01 00:00 1h | 7 9", "wind_2 | Wind actual | 2024-01-01 00:00 1h | 8"];
    assert_eq!(outline(&read(long, "")), expected);
}

#[test]
fn blocks_side_by_side_each_keep_their_own_times() {
    let blocks = "time,wind,,time,wind,load\n2024-01-01 00:00,1,,2024-01-01 03:00,4,7\n\
                  2024-01-01 01:00,2,,2024-01-01 04:00,5,8\n2024-01-01 02:00,3,,,,\n";
    assert_eq!(
        outline(&read(blocks, "")),
        ["wind | Wind actual | 2024-01-01 00:00 1h | 1 2 3 4 5", "load | Load actual | 2024-01-01 03:00 1h | 7 8"]
    );
}

#[test]
fn a_code_page_that_is_not_western_is_refused_until_it_is_named() {
    let table = b"time,\xd1\xe5\xe2\xe5\xf0\n2024-01-01 00:00,1\n2024-01-01 01:00,2\n";
    assert_refused(try_read(table, ""), &["line 1", "--encoding"]);
    assert_eq!(read(table, "--encoding windows-1251").series[0].site, "Север");
}

#[test]
fn entso_es_and_aemos_layouts_keep_their_zones_and_kinds() {
    let entso_e = "MTU,Solar - Actual Aggregated [MW],Generation - Solar [MW] Current\n\
                   01.07.2024 12:00 - 01.07.2024 13:00 (CET),5,6\n";
    assert_eq!(
        outline(&read(entso_e, "")),
        ["solar | Solar actual | 2024-07-01 10:00 1h | 5", "solar | Solar lead 1h | 2024-07-01 10:00 1h | 6"]
    );
    let aemo = "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP\nSA1,2024/01/01 10:05:00,7,80\nSA1,2024/01/01 10:10:00,8,90\n";
    assert_eq!(outline(&read(aemo, "")), ["SA1 totaldemand | Load actual | 2024-01-01 00:00 5m | 7 8"]);
}

#[test]
fn an_issue_column_gives_vintages() {
    assert_eq!(
        outline(&read(VINTAGES, "")),
        [
            "north | Other issued 01 00:00 | 2024-05-01 01:00 1h | 10 20",
            "north | Other actual | 2024-05-01 01:00 1h | 9 19",
            "north | Other issued 01 01:00 | 2024-05-01 02:00 1h | 21 31",
        ]
    );
}

#[test]
fn elias_layout_gives_one_site_with_a_forecast_for_each_horizon() {
    let elia = "Datetime;Resolution code;Total Load;Most recent forecast;Most recent P10;Day-ahead 6PM forecast\n\
                2024-01-01T00:15:00+01:00;PT15M;9002.5;9012;8000;9022\n2024-01-01T00:00:00+01:00;PT15M;9001.5;9011;8000;9021\n";
    assert_eq!(
        outline(&read(elia, "")),
        [
            "load | Load actual | 2023-12-31 23:00 15m | 9001.5 9002.5",
            "load | Load lead 1h | 2023-12-31 23:00 15m | 9011 9012",
            "load | Load P10 lead 1h | 2023-12-31 23:00 15m | 8000 8000",
            "load | Load issued 31 17:00 | 2023-12-31 23:00 15m | 9021 9022",
        ]
    );
}

#[test]
fn flags_map_columns_and_a_mistyped_heading_is_refused() {
    let table = "t,P1,P2\n2024-01-01 00:00,1000,7\n2024-01-01 01:00,2000,8\n";
    let mapped = read(table, "--column p1=north:wind:forecast:kW --ignore-column P2");
    assert_eq!(outline(&mapped), ["north | Wind lead 48h | 2024-01-01 00:00 1h | 1 2"]);
    assert_refused(try_read(table, "--column P3=south"), &["no table has a column \"P3\""]);
    assert_refused(try_read(table, "--time-column when"), &["no column \"when\""]);
}

#[test]
fn a_row_for_each_day_unfolds_into_intervals() {
    let hours = |each: fn(u32) -> String| (1..=24).map(each).collect::<Vec<_>>().join(",");
    let table = format!("Date,{},Total\n2024-01-01,{},300\n", hours(|h| format!("HE{h}")), hours(|h| h.to_string()));
    assert_eq!(timing(table, ""), format!("2024-01-01 00:00 1h | {}", hours(|h| h.to_string()).replace(',', " ")));
}

#[test]
fn files_join_in_time_order_and_coarser_values_are_held() {
    let folder = Folder::with(&[
        ("wind_2025.csv", "time,MW\n2025-01-01 00:00,3\n2025-01-01 00:30,4\n"),
        ("wind_2024.csv", "time,MW\n2024-12-31 22:00,1\n2024-12-31 23:00,2\n"),
        ("other/wind.csv", "time,MW\n2024-12-31 23:00,9\n2025-01-01 00:00,9\n"),
    ]);
    let dataset = folder.read(&["wind_2025.csv", "wind_2024.csv"], "").unwrap();
    assert_eq!(outline(&dataset), ["wind | Wind actual | 2024-12-31 22:00 30m | 1 1 2 2 3 4"]);
    assert_noted(&dataset, "several resolutions");
    assert_near(dataset.series[0].mean_mw(utc("2024-12-31T23:45"), utc("2025-01-01T00:45")).unwrap(), 3.0);
    assert_eq!(dataset.series[0].mean_mw(utc("2025-01-01T00:30"), utc("2025-01-01T01:30")), None);
    assert_refused(folder.read(&[""], ""), &["wind.csv", "9 MW at 2024-12-31T23:00:00Z", "2 MW in", "wind_2024.csv"]);
}

#[test]
fn a_number_that_could_be_read_two_ways_is_refused_until_a_flag_settles_it() {
    let table = "time;load\n2024-01-01 00:00;1.234\n2024-01-01 01:00;987\n";
    assert_refused(try_read(table, ""), &["line 2", "1.234 or 1234", "--decimal"]);
    assert_eq!(timing(table, "--decimal comma"), "2024-01-01 00:00 1h | 1234 987");
    assert_eq!(timing(table.replace("987", "987,5"), ""), "2024-01-01 00:00 1h | 1234 987.5");
}

#[test]
fn marks_and_sentinels_are_gaps_but_a_real_negative_is_not() {
    let values = ["1", "NA", "-", "#VALUE!", "n/e", "-9999", "", "-5"];
    let rows: String =
        values.iter().enumerate().map(|(hour, value)| format!("2024-01-01 0{hour}:00,{value}\n")).collect();
    assert_eq!(timing(format!("time,wind\n{rows}"), ""), "2024-01-01 00:00 1h | 1 _ _ _ _ _ _ -5");
    let flow = "time,interchange\n2024-01-01 00:00,-999\n2024-01-01 01:00,-1020\n";
    assert_eq!(timing(flow, ""), "2024-01-01 00:00 1h | -999 -1020");
}

#[test]
fn every_bad_cell_is_reported_with_its_line_and_column() {
    let table = "time,wind,load\n\n2024-01-01 00:00,1,2\n2024-01-01 01:00,1O,2\n2024-01-01 02:00,3,inf\n";
    assert_refused(try_read(table, ""), &["export.csv, line 4, \"wind\": \"1O\" is not", "line 5, \"load\": \"inf\""]);
}

#[test]
fn damaged_tables_are_refused_with_the_cause() {
    let rows = "2024-01-01 00:00,1\n2024-01-01 01:00,2\n2024-01-01 02:00,3\n";
    for (table, cause) in [
        (String::new(), "it is empty"),
        ("time,wind\n".into(), "no row with a date and values"),
        (format!("time,wind\n{rows}2024-01-01 03:00,4,5\n"), "line 5: it has 3 cells under 2 headings"),
        (format!("time,wind\n{rows}2024-01-01 03:00,\"4\n{rows}"), "line 5: a quotation mark is never closed"),
        (format!("time,wind\n2024-13-45 00:00,1\n{rows}"), "line 2, \"time\": \"2024-13-45 00:00\" is not a date"),
        (format!("time,a,b\nsoon,1,x\n{}", rows.replace('\n', ",x\n")), "line 2, \"time\": \"soon\" is not a date"),
        (format!("time,wind\n{rows},4\n"), "line 5, \"time\": \"\" is not a date"),
        (format!("time,wind\n{rows}2024-01-01 02:17,4\n"), "line 5, \"time\": 2024-01-01 02:17 is off"),
        (format!("time,wind\n{rows}2194-01-01 03:00,4\n"), "line 5, \"time\": 2194-01-01 03:00 is years away"),
        (format!("time,wind\n{rows}2024-01-01 03:00,1e30\n"), "past the limit"),
        (format!("time,wind,wind\n{}", rows.replace('\n', ",1\n")), "two columns have this heading"),
        ("time,wind\n2024-01-01 00:00,1\n".into(), "--series-step"),
        (format!("time{}\n", ",a".repeat(40_000)), "limit of 32768 columns"),
    ] {
        assert_refused(try_read(table, ""), &[cause]);
    }
}

#[test]
fn a_file_past_the_size_limit_is_refused_unread() {
    let folder = Folder::with(&[]);
    fs::File::create(folder.path("huge.csv")).unwrap().set_len(3 << 30).unwrap();
    assert_refused(folder.read(&["huge.csv"], ""), &["larger than the limit of 1024 MiB"]);
}

/// A workbook with a sheet of prose, and one whose times are date cells.
pub(super) fn workbook() -> Vec<u8> {
    let text = |cell: &str, text: &str| format!(r#"<c r="{cell}" t="inlineStr"><is><t>{text}</t></is></c>"#);
    let row = |n: u32, days: f64| {
        format!(r#"<row r="{n}"><c r="A{n}" s="1"><v>{days}</v></c><c r="B{n}"><v>{n}.125</v></c></row>"#)
    };
    let sheet = |rows: String| format!("<worksheet><sheetData>{rows}</sheetData></worksheet>");
    let header = format!(r#"<row r="2">{}{}</row>"#, text("A2", "When"), text("B2", "Wind"));
    let link =
        |n: u32| format!(r#"<Relationship Id="s{n}" Type="x/relationships/worksheet" Target="worksheets/{n}.xml"/>"#);
    let sheets = r#"<sheet name="About" sheetId="1" r:id="s1"/><sheet name="Data" sheetId="2" r:id="s2"/>"#;
    let root = r#"<Relationship Id="w" Type="http://schemas.openxmlformats.org/officeDocument/2006/relationships/officeDocument" Target="xl/workbook.xml"/>"#;
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in [
        ("_rels/.rels", format!("<Relationships>{root}</Relationships>")),
        ("xl/workbook.xml", format!("<workbook><sheets>{sheets}</sheets></workbook>")),
        ("xl/_rels/workbook.xml.rels", format!("<Relationships>{}{}</Relationships>", link(1), link(2))),
        (
            "xl/styles.xml",
            r#"<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs></styleSheet>"#.into(),
        ),
        ("xl/worksheets/1.xml", sheet(format!(r#"<row r="1">{}</row>"#, text("A1", "Synthetic")))),
        (
            "xl/worksheets/2.xml",
            sheet([header, row(3, 45292.9583333), row(4, 45292.9999999), row(5, 45293.0416667)].concat()),
        ),
    ] {
        archive.start_file(name, zip::write::SimpleFileOptions::default()).unwrap();
        archive.write_all(content.as_bytes()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

#[test]
fn a_workbook_is_recognised_under_any_name_and_its_drifting_times_are_rounded() {
    let dataset = read(workbook(), "");
    assert_eq!(outline(&dataset), ["wind | Wind actual | 2024-01-01 23:00 1h | 3.125 4.125 5.125"]);
    assert_noted(&dataset, "Sheet \"About\" has no column of times");
    assert_refused(try_read(workbook(), "--sheet Other"), &["its sheets are [\"About\", \"Data\"]"]);
}

#[test]
fn a_stream_gives_each_row_once_through_a_repeated_hour_and_takes_corrections() {
    let mut stream = TableStream::new(options("--series-step 1h --zone Europe/Dublin"));
    let mut push = |lines: &str| {
        let series = stream.push(lines.as_bytes())?;
        Ok::<_, ReadError>(series.iter().flat_map(Series::points).collect::<Vec<_>>())
    };
    assert_eq!(push("time,wind\n"), Ok(vec![]));
    assert_eq!(push("2023-10-29 01:00,1\n"), Ok(vec![(utc("2023-10-29T00:00"), 1.0)]));
    assert_eq!(push("2023-10-29 01:00,2\n"), Ok(vec![(utc("2023-10-29T01:00"), 2.0)]));
    assert_eq!(push("2023-10-29 02:00,3\n"), Ok(vec![(utc("2023-10-29T02:00"), 3.0)]));
    assert_eq!(push("2023-10-29 02:00,4\n"), Ok(vec![(utc("2023-10-29T02:00"), 4.0)]));
    assert_eq!(push(&"2023-10-29 02:00,4\n".repeat(10_000)).unwrap().len(), 1);
    assert_refused(push("2023-10-29 03:00,x\n"), &["line 10006"]);
}

#[test]
fn names_cannot_become_spreadsheet_formulas() {
    for name in ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\tx"] {
        assert_eq!(csv_safe(name), format!("'{name}"));
    }
    assert_eq!(csv_safe("101_CT-1"), "101_CT-1");
}

#[test]
fn spaces_of_any_kind_or_number_neither_split_a_site_nor_defeat_a_flag() {
    let long = "time,site,wind,Tower  height\u{a0}(x)\n2024-01-01 00:00,Fox Hill,1,80\n2024-01-01 01:00,Fox  Hill,2,80\n\
                2024-01-01 02:00,Fox\u{a0}Hill,3,80\n";
    let later = "time,Fox\u{2009}hill\n2024-01-01 03:00,4\n2024-01-01 04:00,5\n";
    let folder = Folder::with(&[("a.csv", long), ("b.csv", later)]);
    let flags = Flags::parse_from(["test", "--ignore-column", "tower\u{a0} height(x)"]).read;
    let dataset = read_dataset(&[folder.path("")], None, &flags).unwrap();
    assert_eq!(outline(&dataset), ["Fox Hill | Wind actual | 2024-01-01 00:00 1h | 1 2 3 4 5"]);
}

#[test]
fn an_upper_header_row_is_kept_where_the_lower_repeats_or_leaves_it_the_times() {
    let sites = |header: &str| {
        let dataset = read(format!("{header}\n2024-01-01 00:00,1,2,4\n"), "--series-step 1h");
        dataset.series.into_iter().map(|one| one.site).collect::<Vec<_>>()
    };
    assert_eq!(sites(",east,east,west\ntime,wind,load,wind"), ["east wind", "east load", "west wind"]);
    assert_eq!(sites("time,wind,wind,load\n,east,west,town"), ["wind east", "wind west", "load town"]);
}
