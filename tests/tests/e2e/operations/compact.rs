//! What a day of schedules takes on disk.

use headroom_tests::{data_dir, headroom, run};

use super::pair::Pair;

#[test]
fn rts_gmlcs_schedules_take_under_ten_megabytes_a_day() {
    let Some(data) = data_dir() else { return };
    let pair = Pair::new();
    let up = pair.up(&["--repeatable".into()]);
    // A windy winter's day, whose congestion gives every bus a price of its own.
    let mut replay = headroom();
    replay.arg("replay").arg(data.join("rts-gmlc")).args(["--start=2020-01-27", "--days=1", "--history-days=14"]);
    run(replay.args(["--uncertainty", &pair.uncertainty, "--scheduler", &pair.scheduler])).success();
    up.terminate().success();
    let daily_bytes = std::fs::metadata(pair.state.path().join("scheduler.db")).unwrap().len();
    assert!((1_000_000..10_000_000).contains(&daily_bytes), "{daily_bytes}");
}
