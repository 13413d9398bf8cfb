//! What a day of schedules takes on disk.

use headroom_tests::{data_dir, headroom, run};

use super::pair::Pair;

#[test]
fn rts_gmlcs_schedules_take_under_ten_megabytes_a_day() {
    let Some(data) = data_dir() else { return };
    let pair = Pair::new();
    let up = pair.up(&["--repeatable".into()]);
    let size = |file: &str| std::fs::metadata(pair.state.path().join(file)).unwrap().len();
    // A windy winter's night, whose congestion gives every bus a price of its own.
    let mut replay = headroom();
    replay.arg("replay").arg(data.join("rts-gmlc")).args(["--start=2020-01-27", "--hours=6", "--history-days=14"]);
    run(replay.args(["--uncertainty", &pair.uncertainty, "--scheduler", &pair.scheduler])).success();
    up.terminate().success();
    // The whole file counts four times, though its day-ahead schedule, system and plans would be stored once.
    let daily_bytes = 4 * size("scheduler.db");
    assert!((1_000_000..10_000_000).contains(&daily_bytes), "{daily_bytes}");
}
