//! A user's own layouts, and when forecasts are known.

use jiff::SignedDuration;
use jiff::tz::TimeZone;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

pub(super) const OWN_LAYOUT: &str = r#"
[[layout]]
name = "Control room log"
signatures = [{ headings = ["TS#", "Park", "P_IST"] }]
time_zone = "Europe/Vienna"
time_column = "TS#"
time_labels = "end"
unit = "kW"
site = "{Park} wind"
known = { morning = "D 06:00", short = "2h" }
only_rows = { State = "final" }
only_listed = true
columns = [
  { heading = "P_IST", kind = "actual" },
  { heading = "P_06", kind = "forecast", horizon = "morning" },
  { heading = "P_*H", kind = "forecast", horizon = "short" },
  { heading = "P_MAX", capacity = true },
]
"#;
pub(super) const OWN_TABLE: &str = "TS1,Park,State,P_IST,P_06,P_2H,P_MAX,Blades\n\
    202407011300,Fox,final,1000,2000,3000,9000,3\n202407011300,Fox,draft,9,9,9,9,3\n\
    202407011400,Fox,final,4000,5000,6000,9000,3\n";

fn with_layout(layout: &str, table: &str, flags: &str) -> Result<Dataset, ReadError> {
    let folder = Folder::with(&[("own.toml", layout), ("log.csv", table)]);
    folder.read(&["log.csv"], &format!("--layout {} {flags}", folder.path("own.toml").display()))
}

#[test]
fn a_users_layout_gives_zone_labels_sites_kinds_leads_and_ratings() {
    let dataset = with_layout(OWN_LAYOUT, OWN_TABLE, "").unwrap();
    assert_eq!(
        outline(&dataset),
        [
            "Fox wind | Wind actual | 2024-07-01 10:00 1h | 1 4",
            "Fox wind | Wind issued 01 04:00 | 2024-07-01 10:00 1h | 2 5",
            "Fox wind | Wind lead 2h | 2024-07-01 10:00 1h | 3 6",
        ]
    );
    assert_eq!(
        (dataset.series[0].capacity_mw, dataset.files[0].layout.as_deref()),
        (Some(9.0), Some("Control room log"))
    );
    assert_noted(&dataset, "leaves out \"Blades\"");
    assert_noted(&dataset, "does not list their labels: 1");
}

#[test]
fn a_layout_that_is_faulty_or_fits_nothing_is_refused() {
    for (old, new, cause) in [
        ("unit =", "units =", "line 8: unknown key `units`"),
        ("D 06:00", "D 6 o'clock", "line 10: \"D 6 o'clock\" is neither a lead"),
        ("Europe/Vienna", "Vienna", "not a time zone"),
        ("short = ", "brief = ", "when the horizon \"short\" is known"),
        ("{Park} wind", "{Farm} wind", "a column \"Farm\", which it lacks"),
        ("{Park} wind", "{Park wind", "do not pair"),
        ("\"P_IST\", kind", "\"P_IST\", site = '{1}', kind", "no such star"),
    ] {
        assert!(OWN_LAYOUT.contains(old), "{old}");
        assert_refused(with_layout(&OWN_LAYOUT.replacen(old, new, 1), OWN_TABLE, ""), &[cause]);
    }
    assert_refused(with_layout(OWN_LAYOUT, tables::BPA, ""), &["no table has the signature"]);
}

#[test]
fn the_manuals_example_is_a_layout_that_reads_its_table() {
    let manual = include_str!("../../../../docs/layouts.md");
    let block = |language: &str| manual.split(&format!("```{language}\n")).nth(1).unwrap().split("```").next().unwrap();
    assert_eq!(
        outline(&with_layout(block("toml"), block("csv"), "").unwrap())[0],
        "Fox wind | Wind actual | 2024-07-01 10:00 1h | 1.2 1.5"
    );
}

#[test]
fn a_lead_moves_one_horizon_and_never_splits_a_site() {
    let table = "time,wind day-ahead,wind intraday\n2024-01-02 00:00,1,2\n";
    let known = |flags: &str| {
        let lines = outline(&read(table, &format!("--series-step 1h {flags}")));
        lines.iter().map(|line| line.rsplitn(3, " | ").last().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(known("--forecast-lead 12h"), ["wind | Wind lead 12h", "wind | Wind lead 1h"]);
    assert_eq!(known("--forecast-lead intraday=3h"), ["wind | Wind lead 48h", "wind | Wind lead 3h"]);
    assert_refused(
        try_read(table, "--series-step 1h --forecast-lead weekly=3h"),
        &["\"weekly\"", "day-ahead, intraday"],
    );
    assert_refused(with_layout(OWN_LAYOUT, OWN_TABLE, "--forecast-lead 3h"), &["HORIZON=LEAD", "morning, short"]);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn every_day_ahead_value_is_issued_once_at_six_on_the_evening_before_through_both_clock_changes(
        week in prop::sample::select(vec!["2024-03-28T00:00", "2024-10-24T00:00"]),
        skipped in 0..48_i64,
        hours in 2..120_i64,
    ) {
        let times: Vec<_> = (skipped..skipped + hours).map(|hour| utc(week) + SignedDuration::from_hours(hour)).collect();
        let rows: String = times.iter().zip(0..).map(|(time, mw)| format!("{},{mw}\n", time.strftime("%d.%m.%Y %H:%M"))).collect();
        let dataset = read(format!("MTU (UTC),Generation - Wind Onshore [MW] Day Ahead/ BZN|XX\n{rows}"), "");
        let points: Vec<_> = dataset.series.iter().flat_map(Series::points).collect();
        prop_assert_eq!(points, times.iter().copied().zip((0..).map(f64::from)).collect::<Vec<_>>());
        let brussels = TimeZone::get("Europe/Brussels").unwrap();
        for one in &dataset.series {
            for (time, _) in one.points() {
                let evening = brussels.to_datetime(time).date().yesterday().unwrap().at(18, 0, 0, 0);
                prop_assert_eq!(brussels.to_datetime(one.issue_time(time).unwrap()), evening);
            }
        }
    }
}
