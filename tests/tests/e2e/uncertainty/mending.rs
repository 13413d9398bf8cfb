//! What the commands say of suspect data, and `headroom mend`.

use headroom_tests::{Finished, Process, binary, free_address, headroom, run};
use tempfile::TempDir;

use super::synthetic_wind;

struct Desk {
    folder: TempDir,
    address: String,
    _service: Process,
}

impl Desk {
    /// A service that has the synthetic wind.
    fn new() -> Self {
        let (folder, address) = (tempfile::tempdir().unwrap(), free_address());
        let mut command = binary("uncertainty-svc");
        let _service =
            Process::listening(command.args(["--listen", &address, "--state"]).arg(folder.path()), &[&address]);
        run(headroom().args(["feed", "--uncertainty", &address]).arg(synthetic_wind(&folder))).success();
        Self { folder, address, _service }
    }

    fn run(&self, arguments: &str) -> Finished {
        let mut command = headroom();
        command
            .args(arguments.split(' '))
            .env("HEADROOM_UNCERTAINTY", &self.address)
            .env("HEADROOM_SCHEDULER", free_address());
        run(command.current_dir(self.folder.path()))
    }

    fn feed(&self, flags: &str, table: &str) -> Finished {
        std::fs::write(self.folder.path().join("more.csv"), table).unwrap();
        self.run(&format!("feed more.csv{flags}"))
    }
}

#[test]
fn status_and_query_name_a_suspect_reading_until_an_operator_voids_it() {
    let desk = Desk::new();
    desk.feed("", "time,wind actual\n2020-01-13T00:00Z,100\n2020-01-13T01:00Z,104000\n").success();
    let reason = "104,000 MW at 2020-01-13 01:00 is far outside the site's range";
    let status = desk.run("status --json").json()["uncertainty"].take();
    assert_eq!((&status["suspect_sites"][0]["reason"], &status["suspect_points"]), (&reason.into(), &1.into()));
    assert!(desk.run("status").success().contains(reason));
    let query = "query --as-of 2020-01-13T02:00";
    assert!(desk.run(query).success().contains("104,000 MW at 01:00 is far outside"));
    assert_eq!(desk.run(&format!("{query} --json")).json()["suspect"][0]["site"], "wind");

    let void = desk.run("mend void --site wind --from 2020-01-13 --until 2020-01-14 --reason kW --json").json();
    assert_eq!((&void["sequence"], &void["points"]), (&1.into(), &2.into()));
    assert!(!desk.run("status").success().contains("SUSPECT"));
    assert!(
        desk.run("mend restore --site wind --from 2020-01-13 --until 2020-01-13T01:00").success().contains("1 values")
    );
    assert!(desk.run("mend refit").success().contains("is in force"));
    assert!(desk.run("mend reset --site nowhere").bad_input().contains("no site is registered"));
    assert!(desk.run("mend void --site wind --from 2020-01-13 --until 2020-01-12").bad_input().contains("span.end"));
    desk.run("mend reset --site wind").success();
    desk.run("mend remove --site wind").success();
    assert_eq!(desk.run("status --json").json()["uncertainty"]["sites"], 0);

    let trail = desk.run("mend history --json").json();
    let actions: Vec<_> = trail.as_array().unwrap().iter().map(|entry| entry["action"].as_str().unwrap()).collect();
    assert_eq!(actions, ["void actuals", "restore actuals", "refit", "reset", "remove"]);
    assert_eq!(trail[0], void);
}

#[test]
fn feed_stores_the_other_sites_when_one_is_refused_and_can_mark_values_as_bad() {
    let desk = Desk::new();
    let stored = || desk.run("status --json").json()["stored_points"].as_u64().unwrap();
    let before = stored();
    // The wind's intervals begin on the hour.
    let off_the_hour = "time,wind actual,load actual\n2020-01-13T00:30Z,100,500\n2020-01-13T01:30Z,101,510\n";
    let refusal = desk.feed("", off_the_hour).bad_input();
    assert!(refusal.contains("\"wind\" was refused") && refusal.contains("does not start one of"), "{refusal}");
    assert_eq!(stored(), before + 2);
    // And its resolution cannot change.
    let finer = "time,wind actual,solar actual\n2020-01-13T00:00Z,100,5\n2020-01-13T00:05Z,101,6\n";
    assert!(desk.feed(" --suspect", finer).bad_input().contains("which cannot change"));
    assert_eq!(stored(), before + 4);
    assert!(desk.run("status").success().contains("is marked as bad by its feeder"));
}
