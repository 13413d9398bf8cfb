//! Tables of no known layout, checked against their numbers, and the doubts that stop a replay.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// A day of hours under these headings.
fn day(headings: &str, row: impl Fn(usize) -> Vec<f64>) -> String {
    let line =
        |hour| row(hour).iter().fold(format!("2024-01-01 {hour:02}:00"), |line, mw| format!("{line},{mw}")) + "\n";
    format!("time,{headings}\n{}", (0..24).map(line).collect::<String>())
}

/// Values that no sum of a few others matches.
fn wave(hour: usize, site: usize) -> f64 {
    (100 + 37 * site + (hour * hour * (site + 3)) % 61) as f64
}

fn waves(headings: &str) -> String {
    day(headings, |hour| (0..headings.split(',').count()).map(|site| wave(hour, site)).collect())
}

fn redundant(dataset: &Dataset) -> Vec<&str> {
    dataset.series.iter().filter(|one| one.is_redundant()).map(|one| &*one.site).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_rounded_total_is_found_wherever_it_stands_and_no_other_column_is(
        zones in prop::collection::vec(prop::collection::vec(100.0..900.0_f64, 24), 2..7),
        position in 0..7_usize,
    ) {
        let position = position.min(zones.len());
        let mut names: Vec<_> = (0..zones.len()).map(|zone| format!("zone {zone}")).collect();
        let parts = |hour: usize| zones.iter().map(|zone| zone[hour].round()).collect::<Vec<_>>();
        prop_assert!(redundant(&read(day(&names.join(","), parts), "--quantity load")).is_empty());
        names.insert(position, "all".into());
        let table = day(&names.join(","), |hour| {
            let mut row = parts(hour);
            row.insert(position, zones.iter().map(|zone| zone[hour]).sum::<f64>().round());
            row
        });
        let mut dataset = read(&table, "--quantity load");
        prop_assert_eq!(redundant(&dataset), ["all"]);
        prop_assert_eq!(dataset.prepare_replay().unwrap().sites.len(), zones.len());
        prop_assert!(redundant(&read(&table, "--quantity load --count-totals")).is_empty());
    }
}

#[test]
fn subtotals_and_their_total_are_all_found() {
    let table = day("a,b,north,c,d,south,all", |hour| {
        let [a, b, c, d] = [0, 1, 2, 3].map(|site| wave(hour, site));
        vec![a, b, a + b, c, d, c + d, a + b + c + d]
    });
    assert_eq!(redundant(&read(table, "--quantity wind")), ["north", "south", "all"]);
}

#[test]
fn a_load_that_generation_balances_is_no_total() {
    let table = day("wind,solar,load", |hour| vec![wave(hour, 0), wave(hour, 1), wave(hour, 0) + wave(hour, 1)]);
    assert_eq!(read(table, "").prepare_replay().unwrap().sites.len(), 3);
}

#[test]
fn a_publishers_total_stands_in_for_parts_that_fall_short_of_it() {
    let table = "Hour Ending,EAST,ERCOT\n05/20/2021 01:00,100,900\n05/20/2021 02:00,110,950\n";
    assert_eq!(redundant(&read(table, "")), ["EAST"]);
}

#[test]
fn codes_constants_and_other_units_are_not_power() {
    let headings = "wind (MW),Run no,Group,Curtailing,CO2 (g/kWh),Sun (W/m2),Fuel [kg],Farm (A),Power/kW";
    let table = day(headings, |hour| {
        [vec![wave(hour, 0), hour as f64, 21.0, (hour % 2) as f64], (1..6).map(|site| wave(hour, site)).collect()]
            .concat()
    });
    let sites = |flags| read(&table, flags).series.into_iter().map(|one| one.site).collect::<Vec<_>>();
    assert_eq!(sites(""), ["wind", "Farm (A)", "export"]);
    assert!(sites("--column Group=mill").contains(&"mill".into()));
    // Among farms with no unit, one that stands still is a farm all the same.
    let farms = day("north,south,Rating", |hour| vec![wave(hour, 0), 0.0, 250.0]);
    assert_eq!(read(farms, "--quantity wind").series.len(), 2);
}

#[test]
fn a_forecast_that_misses_its_actual_stops_a_replay_until_it_is_settled() {
    let table = waves("load,Fox wind,FH wind forecast");
    assert_refused(read(&table, "").prepare_replay(), &["forecast of FH wind", "actual of Fox wind", "--rename-site"]);
    read(&table, "--accept unpaired-forecast").prepare_replay().unwrap();
    let flags = Flags::parse_from(["test", "--rename-site", "fh wind=Fox wind"]).read;
    let mut paired = read_dataset(&[Folder::with(&[("a.csv", &table)]).path("a.csv")], None, &flags).unwrap();
    paired.prepare_replay().unwrap();
    assert_eq!(paired.series.iter().filter(|one| one.site == "Fox wind").count(), 2);
    assert_refused(try_read(&table, "--rename-site a=b"), &["no table has a site \"a\""]);
}

#[test]
fn names_of_the_same_words_pair_a_forecast_but_never_join_two_actuals() {
    let sites = |headings| read(waves(headings), "").series.into_iter().map(|one| one.site).collect::<Vec<_>>();
    assert_eq!(sites("north wind,wind north forecast"), ["north wind", "north wind"]);
    assert_eq!(sites("wind row 1 unit 2,wind row 2 unit 1"), ["wind row 1 unit 2", "wind row 2 unit 1"]);
    let system = "site = [{ name = 'farm', series = 'wind north' }]";
    let folder = Folder::with(&[("a.csv", &waves("north wind,wind north forecast")), ("s.toml", system)]);
    assert_eq!(
        folder.read(&["a.csv", "s.toml"], "").unwrap().series.iter().filter(|one| one.site == "farm").count(),
        2
    );
}

#[test]
fn unknown_power_stops_a_replay_only_where_there_is_no_wind() {
    assert_refused(read(waves("load,Fox Hill"), "").prepare_replay(), &["no series is wind", "Fox Hill", "--quantity"]);
    for (headings, flags) in [
        ("load,Fox Hill", "--quantity wind"),
        ("load,Fox Hill", "--accept no-wind"),
        ("load,wind,Mill", ""),
        ("load,nuclear", ""),
    ] {
        read(waves(headings), flags).prepare_replay().unwrap();
    }
}

#[test]
fn a_zone_that_a_file_speaks_of_stops_a_replay_that_would_ignore_it() {
    for title in ["All times are Central Prevailing Time", "Times in IST", "Zone: Europe/Oslo", "Clock UTC+3"] {
        let table = format!("{title}\n{}", waves("load"));
        assert_refused(read(&table, "").prepare_replay(), &["export.csv speaks of the time zone", "--zone"]);
        read(&table, "--zone UTC").prepare_replay().unwrap();
    }
    for title in ["Times in UTC", "WEST and central regions, est. load"] {
        read(format!("{title}\n{}", waves("load")), "").prepare_replay().unwrap();
    }
}
