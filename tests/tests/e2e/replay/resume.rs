//! A run that is cut short goes on from its last finished day, and ends as an unbroken one does.

use std::path::Path;
use std::process::Command;

use headroom_tests::{Finished, Process, headroom, run};
use serde_json::Value;

use super::results::{Results, read_json};
use super::synthetic::{HOURLY, Inputs};

/// Plant that fails often, so that some is under repair at midnight.
const FRAGILE: &str = "[every_unit]\nmttf = '30h'\nmttr = '9h'\nstart_failure_chance = 0.1";

/// Plays at a leisurely pace until `table` has so many rows, and then sends the signal.
fn cut_short(command: &mut Command, table: &Path, rows: usize, signal: &str) -> Finished {
    let mut process = Process::spawn(command.args(["--speed", "24000"]));
    let written = || std::fs::read_to_string(table).map_or(0, |text| text.lines().count());
    process.wait_until("it has played far enough", |_| written() > rows);
    process.signal(signal);
    process.finish()
}

/// Every table is the same, byte for byte, and so is the summary. Only wall-clock times may differ.
#[track_caller]
fn assert_same_results(resumed: &Path, unbroken: &Path) {
    let names = |folder: &Path| {
        let mut names: Vec<_> = folder.read_dir().unwrap().map(|file| file.unwrap().file_name()).collect();
        names.sort();
        names
    };
    assert_eq!(names(resumed), names(unbroken));
    for name in names(unbroken).iter().filter_map(|name| name.to_str()).filter(|name| name.ends_with(".csv")) {
        let [resumed, unbroken] = [resumed, unbroken].map(|folder| std::fs::read_to_string(folder.join(name)).unwrap());
        assert_eq!(resumed.lines().count(), unbroken.lines().count(), "{name}");
        let untimed =
            |line: &str| line.rsplitn(if name == "schedules.csv" { 3 } else { 1 }, ',').last().map(String::from);
        resumed.lines().zip(unbroken.lines()).for_each(|(a, b)| assert_eq!(untimed(a), untimed(b), "{name}"));
    }
    let untimed = |folder: &Path| {
        let Value::Object(mut summary) = read_json(&folder.join("summary.json")) else { panic!("it is an object") };
        summary.retain(|key, _| !["elapsed_s", "stages", "command"].contains(&key.as_str()));
        summary
    };
    assert_eq!(untimed(resumed), untimed(unbroken));
}

#[test]
fn a_replay_that_is_interrupted_and_then_killed_ends_with_the_same_tables() {
    let inputs = Inputs::changed(FRAGILE, |_| {});
    inputs.write("hourly.toml", HOURLY);
    let flags = "--start 2031-06-09T18:00 --hours 48 --outages 4 --settings hourly.toml";
    let unbroken = Results::of(&mut inputs.command("replay", flags));
    assert!(unbroken.figure("trips") > 1.0);
    let (out, resume) = (inputs.path("out"), format!("{flags} --out out --resume"));

    let interrupted = cut_short(&mut inputs.command("replay", &resume), &out.join("intervals.csv"), 9, "INT");
    assert_eq!(interrupted.code, Some(130), "{}", interrupted.stderr);
    assert!(interrupted.stdout.contains("until it was interrupted") && interrupted.stderr.contains("--resume"));
    let partial = read_json(&out.join("summary.json"));
    let played = unbroken.rows("intervals.csv").into_iter().take_while(|row| row.text("time") != partial["end"]);
    let costs: Vec<f64> = played.map(|row| row.number("realised_cost")).collect();
    assert_eq!([&partial["interrupted"], &partial["intervals"]], [&Value::Bool(true), &costs.len().into()]);
    assert_eq!(partial["realised_cost"], costs.iter().sum::<f64>());

    let killed = cut_short(&mut inputs.command("replay", &resume), &out.join("intervals.csv"), 32, "KILL");
    assert!(killed.stderr.contains("from 2031-06-10 00:00 UTC"), "{}", killed.stderr);
    assert!(!out.join("summary.json").exists());

    let refusal = |flags: &str| run(&mut inputs.command("replay", flags)).bad_input();
    assert!(refusal(&format!("{resume} --policy fixed")).contains("differs in its settings"));
    assert!(refusal(&resume.replace("--outages 4", "--outages 5")).contains("outage seed"));
    for (file, cause) in [("checkpoint.bin", "checkpoint.bin is damaged"), ("units.csv", "units.csv has lost rows")] {
        let whole = std::fs::read(out.join(file)).unwrap();
        std::fs::write(out.join(file), &whole[..whole.len() / 2]).unwrap();
        assert!(refusal(&resume).contains(cause));
        std::fs::write(out.join(file), whole).unwrap();
    }

    let resumed = run(&mut inputs.command("replay", &resume));
    assert!(resumed.stderr.contains("from 2031-06-11 00:00 UTC"), "{}", resumed.stderr);
    let printed = resumed.success();
    assert_same_results(&out, unbroken.path());
    assert_eq!(run(&mut inputs.command("replay", &resume)).success(), printed, "a finished run is only printed");

    let data = std::fs::read_to_string(inputs.path("data.csv")).unwrap();
    inputs.write("data.csv", &data.lines().filter(|row| !row.contains("06-08T03:00")).collect::<Vec<_>>().join("\n"));
    assert!(refusal(&resume).contains("differs in its data"));
}

#[test]
fn a_comparison_keeps_its_finished_policies_and_resumes_the_others() {
    let inputs = Inputs::new();
    inputs.write("hourly.toml", HOURLY);
    let flags = "--start 2031-06-09T22:00 --hours 14 --policies fixed,priced,foresight --jobs 1 --settings hourly.toml";
    let (unbroken, out) = (Results::of(&mut inputs.command("compare", flags)), inputs.path("out"));
    let mut first = inputs.command("compare", &format!("{flags} --out out"));
    let interrupted = cut_short(&mut first, &out.join("priced/intervals.csv"), 3, "TERM");
    assert!(interrupted.stdout.contains("cannot be compared"), "{}", interrupted.stdout);
    let partial = read_json(&out.join("summary.json"));
    let policies = &partial["policies"];
    assert_eq!([&partial, &policies["fixed"], &policies["priced"]].map(|it| &it["interrupted"]), [true, false, true]);

    let resumed = run(&mut inputs.command("compare", &format!("{flags} --out out --resume --json"))).json();
    assert_eq!(resumed["policies"]["fixed"], policies["fixed"], "its time shows that it was not played again");
    assert_eq!(resumed["gap_closed"], unbroken.summary["gap_closed"]);
    for policy in ["priced", "foresight"] {
        assert_same_results(&out.join(policy), &unbroken.path().join(policy));
    }
}

#[test]
fn a_shard_that_is_being_played_or_was_interrupted_passes_for_no_result() {
    let inputs = Inputs::new();
    let flags = "--start 2031-06-09 --days 1 --policy fixed --shard 0/1 --out shard";
    let mut slow = Process::spawn(inputs.command("replay", flags).args(["--speed", "1"]));
    let table = inputs.path("shard/intervals.csv");
    slow.wait_until("it has begun", |_| std::fs::read_to_string(&table).is_ok_and(|text| text.lines().count() > 1));
    assert!(run(&mut inputs.command("replay", flags)).bad_input().contains("another replay is writing"));
    assert_eq!(slow.terminate().code, Some(130));
    let merged = run(headroom().arg("merge").arg(inputs.path("shard")).arg("--out").arg(inputs.path("whole")));
    assert!(merged.bad_input().contains("was interrupted"));
}
