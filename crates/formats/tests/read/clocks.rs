//! Dates, time labels, zones and both clock changes.

use super::*;

/// A table of these times, whose values count from 1.
fn table(heading: &str, times: &[impl AsRef<str>]) -> String {
    let rows = times.iter().zip(1..).map(|(time, value)| format!("{};{value}\n", time.as_ref()));
    format!("{heading};wind\n{}", rows.collect::<String>())
}

fn on(date: &str, clocks: &str) -> Vec<String> {
    clocks.split(' ').map(|clock| format!("{date} {clock}")).collect()
}

#[test]
fn every_spelling_of_a_time_gives_the_same_instant() {
    for spelling in [
        "2024-03-15 14:00",
        "2024-03-15T14:00:00.000Z",
        "2024-03-15T15:00:00+01:00",
        "2024-03-15 06:00:00-0800",
        "2024/3/15 14:00:00 UTC",
        "15/03/2024 14:00",
        "3/15/24 2:00 PM",
        "15.03.2024 14.00",
        "15-Mar-24 14:00",
        "15MAR2024:14:00:00",
        "15 März 2024 15:00 (CET)",
        "Friday, March 15th, 2024 2pm",
        "14:00 15/03/2024",
        "15.03.2024 14:00 - 15.03.2024 15:00",
        "20240315T1400",
        "202403151400",
        "1710511200",
        "1710511200000",
        "45366.5833333",
    ] {
        assert_eq!(timing(table("time", &[spelling]), "--series-step 1h"), "2024-03-15 14:00 1h | 1", "{spelling}");
    }
}

#[test]
fn a_date_that_could_be_read_two_ways_is_refused_until_a_flag_settles_it() {
    let one_day = table("time", &on("03/04/16", "00:00 01:00"));
    assert_refused(try_read(&one_day, ""), &["line 2", "3 April 2016 or 4 March 2016", "--date-order"]);
    assert_eq!(timing(&one_day, "--date-order mdy"), "2016-03-04 00:00 1h | 1 2");
    assert_refused(try_read(table("time", &["01/02/2024", "02/02/2024"]), ""), &["--date-order"]);
}

#[test]
fn consecutive_days_settle_the_order() {
    let times = [on("03/04/16", "22:00 23:00"), on("04/04/16", "00:00")].concat();
    assert_eq!(timing(table("time", &times), ""), "2016-04-03 22:00 1h | 1 2 3");
}

#[test]
fn dates_that_follow_no_one_rule_are_refused() {
    let mixed = table("time", &["13/01/2024 00:00", "01/14/2024 00:00"]);
    assert_refused(try_read(mixed, ""), &["no one rule", "line 2", "line 3"]);
    // 12 and 13 February, of which a spreadsheet took the first for 2 December.
    let clocks = "00:00 04:00 08:00 12:00 16:00 20:00";
    let swapped = table("time", &[on("02/12/2024", clocks), on("13/02/2024", clocks)].concat());
    assert_refused(try_read(swapped, ""), &["line 8", "no one rule", "swaps day and month"]);
}

#[test]
fn the_autumn_hour_is_read_twice_whether_sequential_interleaved_or_reversed() {
    let expect = |clocks, values| {
        let read = timing(table("time", &on("2023-10-29", clocks)), "--zone Europe/Dublin");
        assert_eq!(read, format!("2023-10-28 23:30 30m | {values}"), "{clocks}");
    };
    expect("00:30 01:00 01:30 01:00 01:30 02:00", "1 2 3 4 5 6");
    expect("00:30 01:00 01:00 01:30 01:30 02:00", "1 2 4 3 5 6");
    expect("02:00 01:30 01:00 01:30 01:00 00:30", "6 5 4 3 2 1");
    expect("00:30 01:30 01:00 01:30 02:00", "1 _ 2 3 4 5");
    let unzoned = table("time", &on("2023-10-29", "00:00 01:00 01:00 02:00"));
    assert_refused(try_read(unzoned, ""), &["line 4", "also on line 3", "--zone"]);
}

#[test]
fn the_spring_hour_is_no_gap_and_values_in_it_are_refused() {
    let zone = "--zone America/Los_Angeles";
    assert_eq!(timing(table("time", &on("2016-03-13", "00:00 01:00 03:00")), zone), "2016-03-13 08:00 1h | 1 2 3");
    let unchanging = table("time", &on("2016-03-13", "01:00 02:00 03:00"));
    assert_refused(try_read(&unchanging, zone), &["line 3", "never happened", "--zone -08:00"]);
    assert_eq!(timing(&unchanging, "--zone -08:00"), "2016-03-13 09:00 1h | 1 2 3");
    assert_eq!(timing(unchanging.replace(";2\n", ";\n"), zone), "2016-03-13 09:00 1h | 1 3");
}

#[test]
fn hour_ending_labels_move_back_by_one_interval() {
    let expected = "2024-01-01 22:00 1h | 1 2 3";
    assert_eq!(timing(table("time", &["2024-01-01 23:00", "2024-01-01 24:00", "2024-01-02 01:00"]), ""), expected);
    assert_eq!(timing(table("time", &["1/1/24 23:00", "1/1/24 0:00", "1/2/24 1:00"]), ""), expected);
    let last_seconds = ["2024-01-01 22:59:59", "2024-01-01 23:59:59", "2024-01-02 00:59:59"];
    assert_eq!(timing(table("time", &last_seconds), ""), expected);
    let plain = ["2024-01-01 23:00", "2024-01-02 00:00", "2024-01-02 01:00"];
    assert_eq!(timing(table("Interval ending", &plain), ""), expected);
    assert_eq!(timing(table("time", &plain), "--time-labels end"), expected);
    assert_eq!(timing(table("Date;Hour", &["2024-01-01;23", "2024-01-01;24", "2024-01-02;1"]), ""), expected);
    assert_refused(try_read(table("Date;Hour", &["2024-01-01;1", "2024-01-01;2"]), ""), &["--time-labels"]);
}

#[test]
fn both_styles_of_hour_ending_cross_both_clock_changes() {
    for (date, clocks, start) in [
        ("2024-03-10", "01:00 02:00 04:00 05:00", "06:00"),
        ("2024-03-10", "01:00 03:00 04:00 05:00", "06:00"),
        ("2024-11-03", "01:00 02:00 02:00 03:00", "05:00"),
        ("2024-11-03", "01:00 01:00 02:00 03:00", "05:00"),
    ] {
        let read = timing(table("Hour Ending", &on(date, clocks)), "--zone America/Chicago");
        assert_eq!(read, format!("{date} {start} 1h | 1 2 3 4"), "{clocks}");
    }
}

#[test]
fn settlement_periods_count_straight_through_a_long_day() {
    let day = |date: &'static str, periods: u32| (1..=periods).map(move |period| format!("{date};{period}"));
    let times: Vec<_> = day("2023-10-29", 50).chain(day("2023-10-30", 48)).collect();
    let values: Vec<_> = (1..=98).map(|value| value.to_string()).collect();
    let read = timing(table("SETTLEMENT_DATE;SETTLEMENT_PERIOD", &times), "--zone Europe/London");
    assert_eq!(read, format!("2023-10-28 23:00 30m | {}", values.join(" ")));
}

#[test]
fn a_heading_gives_the_zone_and_stated_intervals_carry_a_change_of_resolution() {
    let intervals = ["00:00 - 01.07.2024 01:00", "01:00 - 01.07.2024 01:30", "01:30 - 01.07.2024 02:00"];
    let times = intervals.map(|interval| format!("01.07.2024 {interval}"));
    assert_eq!(timing(table("MTU (CET/CEST)", &times), ""), "2024-06-30 22:00 30m | 1 1 2 3");
    assert_eq!(timing(table("Time (UTC+02:00)", &on("2024-07-01", "02:00 03:00")), ""), "2024-07-01 00:00 1h | 1 2");
}

#[test]
fn date_and_time_may_stand_in_separate_columns() {
    let expected = "2024-01-31 10:00 15m | 1 2";
    assert_eq!(timing(table("Datum;von;bis", &["31.01.2024;10:00;10:15", "31.01.2024;10:15;10:30"]), ""), expected);
    assert_eq!(timing(table("Year;Month;Day;Hour;Minute", &["2024;1;31;10;0", "2024;1;31;10;15"]), ""), expected);
}

#[test]
fn an_unknown_zone_is_refused() {
    assert_refused(try_read("x", "--zone Mars/Olympus"), &["\"Mars/Olympus\" is not a time zone"]);
}

#[test]
fn a_column_of_zones_places_each_row() {
    let autumn = ["01:00;CEST", "02:00;CEST", "02:00;CET", "03:00;CET"].map(|row| format!("2024-10-27 {row}"));
    assert_eq!(timing(table("time;tz", &autumn), ""), "2024-10-26 23:00 1h | 1 2 3 4");
    for (zone, start) in [("America/Denver", "18:00"), ("PDT", "19:00"), ("+02:00", "10:00")] {
        let rows = ["12:00", "13:00"].map(|clock| format!("2024-07-01 {clock};{zone}"));
        assert_eq!(timing(table("time;Time zone", &rows), ""), format!("2024-07-01 {start} 1h | 1 2"), "{zone}");
    }
    let estonia = ["12:00", "13:00"].map(|clock| format!("2024-07-01 {clock};EST"));
    assert_eq!(timing(table("time;country", &estonia), ""), "2024-07-01 12:00 1h | 1 2");
}

#[test]
fn noon_and_midnight_may_be_written_with_dots() {
    assert_eq!(timing(table("time", &on("5/25/2024", "12a.m. 12P.M.")), ""), "2024-05-25 00:00 12h | 1 2");
}

#[test]
fn a_resolution_that_changes_is_held_but_lost_rows_stay_gaps() {
    let rows = |clocks: &str| on("2024-01-01", clocks);
    let finer = rows("00:00 01:00 02:00 03:00 04:00 04:30 05:00 05:30");
    assert_eq!(timing(table("time", &finer), ""), "2024-01-01 00:00 30m | 1 1 2 2 3 3 4 4 5 6 7 8");
    assert_eq!(timing(table("time", &finer), "--time-labels end"), "2023-12-31 23:00 30m | 1 1 2 2 3 3 4 4 5 5 6 7 8");
    // An hour's energy is the same power through both its halves.
    assert_eq!(timing(table("time", &finer), "--unit MWh"), "2024-01-01 00:00 30m | 1 1 2 2 3 3 4 4 10 12 14 16");
    let coarser = rows("00:00 00:30 01:00 01:30 02:00 03:00 04:00 05:00 06:00");
    assert_eq!(timing(table("time", &coarser), ""), "2024-01-01 00:00 30m | 1 2 3 4 5 5 6 6 7 7 8 8 9 9");
    let lossy = rows("00:00 00:30 01:00 02:00 03:00 03:30 04:00");
    assert_eq!(timing(table("time", &lossy), ""), "2024-01-01 00:00 30m | 1 2 3 _ 4 _ 5 6 7");
}

#[test]
fn a_column_that_fills_every_other_row_has_its_own_step() {
    let row = |at: u32| {
        format!("2024-01-01 {:02}:{:02},{},9\n", at / 4, 15 * (at % 4), if at.is_multiple_of(2) { "7" } else { "" })
    };
    let dataset = read(format!("time,wind,load\n{}", (0..40).map(row).collect::<String>()), "");
    let shapes: Vec<_> = dataset.series.iter().map(|one| (one.span().step.as_mins(), one.span().periods)).collect();
    assert_eq!(shapes, [(30, 20), (15, 40)]);
}

#[test]
fn stray_rows_are_left_out_and_never_set_the_step() {
    let mut times: Vec<_> = (0..288).map(|at| format!("2024-01-01 {:02}:{:02}:00", at / 12, 5 * (at % 12))).collect();
    times.extend((0..20).map(|hour| format!("2024-01-01 {hour:02}:02:30")));
    times.sort();
    let dataset = read(table("time", &times), "");
    assert_eq!((dataset.series[0].span().periods, dataset.series[0].gaps()), (288, vec![]));
    assert_noted(&dataset, "between the other rows' times: 20");
    times.extend((0..13).map(|at| format!("2024-01-02 {:02}:{:02}:10", at / 12, 5 * (at % 12))));
    assert_refused(try_read(table("time", &times), ""), &["off the other rows' step"]);
}

#[test]
fn hours_that_skip_the_third_follow_the_clock_in_a_report_that_stops_at_23() {
    let hours: Vec<_> = (1..=23).filter(|&hour| hour != 3).map(|hour| format!("2024-03-10;{hour}")).collect();
    let series = &read(table("Date;Hour Ending", &hours), "--zone America/Chicago").series[0];
    assert_eq!((series.span().start, series.span().periods), (utc("2024-03-10T06:00"), 22));
}
