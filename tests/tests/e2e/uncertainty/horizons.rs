//! `headroom scenarios` and `headroom query --hours`, and a replay in which a vendor falls silent.

use std::collections::BTreeMap;
use std::fmt::Write as _;

use headroom_tests::{Process, free_address, headroom, run};
use jiff::{SignedDuration, Timestamp};

use super::{number, synthetic_wind};

#[test]
fn scenarios_and_the_days_table_agree_with_each_other() {
    let (folder, address) = (tempfile::tempdir().unwrap(), free_address());
    let mut service = headroom_tests::binary("uncertainty-svc");
    let _service = Process::listening(service.args(["--listen", &address, "--state"]).arg(folder.path()), &[&address]);
    let command = |words: &str| {
        run(headroom().current_dir(folder.path()).args(words.split(' ')).args(["--uncertainty", &address]))
    };
    assert!(command("scenarios").bad_input().contains("no sites yet"));
    synthetic_wind(&folder);
    command("feed wind.csv --rename-site wind=a,b").success();

    command("scenarios --as-of 2020-01-11T00:00 --hours 6 --step 1h --count 1000 --out paths.csv").success();
    let mut reader = csv::Reader::from_path(folder.path().join("paths.csv")).unwrap();
    assert_eq!(reader.headers().unwrap(), vec!["scenario", "time", "site", "mw"]);
    let rows: Vec<(u32, String, String, f64)> = reader.deserialize().map(Result::unwrap).collect();
    assert_eq!((rows.len(), rows[5999].0, &*rows[5999].1, &*rows[5999].2), (6000, 1000, "2020-01-11T05:00:00Z", "a,b"));

    let table = command("query --as-of 2020-01-11T00:00 --hours 6 --risk 0.05 --below 80 --energy 5 --json").json();
    let last = &table["periods"][5];
    let floor_mw = number(&last["mean_mw"]) - number(&last["down_mw"]);
    let under = rows.iter().filter(|row| row.1 == last["start"] && row.3 < floor_mw).count();
    assert!((48..=52).contains(&under), "{under} of 1,000 paths are under the 5% quantile");
    let short = rows.chunks(6).filter(|path| path.iter().any(|row| row.3 < 80.0)).count() as f64 / 1000.0;
    assert!((number(&table["below"][0]["probability"]) - short).abs() < 0.05, "{short} against {table}");

    assert!(command("scenarios --hours 5 --step 2h").bad_input().contains("does not divide 5 hours"));
    assert!(command("scenarios --out nowhere/paths.csv").bad_input().contains("nowhere"));
    assert!(command("query --hours 6 --ramp 1h --above 5").bad_input().contains("cannot take --ramp"));
}

#[test]
fn a_vendor_that_falls_silent_degrades_no_schedule_and_planned_work_is_not_counted_on() {
    let folder = tempfile::tempdir().unwrap();
    let mut text = String::from(
        "time,load actual,load forecast,wind actual,wind vendor A,wind vendor B,wind available capacity\n",
    );
    for hour in 0..14 * 24 {
        let time = "2020-01-01T00:00Z".parse::<Timestamp>().unwrap() + SignedDuration::from_hours(hour.into());
        let noise = |scale: f64| (scale * f64::from(hour * hour)).sin();
        let share = f64::from(!(10 * 24 + 18..10 * 24 + 22).contains(&hour));
        let (load, wind) =
            (500.0 + 100.0 * (f64::from(hour) / 3.82).sin(), share * (100.0 + 50.0 * (f64::from(hour) / 7.0).sin()));
        let first = if hour < 10 * 24 + 6 { (wind + share * 5.0 * noise(1.0)).to_string() } else { String::new() };
        let (came, second) = (load + 8.0 * noise(3.0), wind + share * 15.0 * noise(2.0));
        writeln!(text, "{time},{came},{load},{wind},{first},{second},{}", 200.0 * share).unwrap();
    }
    std::fs::write(folder.path().join("data.csv"), text).unwrap();
    let words = "replay data.csv --start 2020-01-11 --days 1 --out out --json".split(' ');
    let summary = run(headroom().current_dir(folder.path()).args(words)).json();
    assert_eq!(
        [&summary["intervals"], &summary["degraded_intervals"], &summary["violations"]],
        [24, 0, 0],
        "{summary}"
    );
    let rows = csv::Reader::from_path(folder.path().join("out/intervals.csv")).unwrap().into_deserialize();
    let expected = |row: Result<BTreeMap<String, String>, _>| row.unwrap()["expected_wind_mw"].parse::<f64>().unwrap();
    let idle: Vec<usize> = rows.map(expected).enumerate().filter(|(_, mw)| *mw < 10.0).map(|(hour, _)| hour).collect();
    assert_eq!(idle, [18, 19, 20, 21]);
}
