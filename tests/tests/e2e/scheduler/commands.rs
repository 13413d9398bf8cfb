//! `headroom set` and `headroom watch`.

use headroom_proto::v1;
use headroom_tests::{Finished, headroom, run};
use serde_json::{Value, json};

use super::rig::InProcess;
use super::valley;

const ONE_BUS: &str = "function mpc = one_bus\nmpc.version = '2';\nmpc.baseMVA = 100;
mpc.bus = [\n1 3 80 0 0 0 1 1 0 230 1 1.1 0.9;\n];\nmpc.gen = [\n1 0 0 0 0 1 100 1 200 0;\n];
mpc.branch = [\n];\nmpc.gencost = [\n2 0 0 2 25 0;\n];\n";

/// Runs a command, whose arguments are separated by spaces, against the rig's scheduler.
pub(super) async fn command(rig: &InProcess, arguments: &str) -> Finished {
    let mut command = headroom();
    command.args(arguments.split(' ')).args(["--scheduler", &rig.scheduler.address().to_string()]);
    tokio::task::spawn_blocking(move || run(&mut command)).await.unwrap()
}

#[tokio::test]
async fn set_loads_a_system_that_watch_then_follows() {
    let rig = InProcess::empty(Default::default()).await;
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("one_bus.m");
    std::fs::write(&file, ONE_BUS).unwrap();
    let load =
        format!("set system {} --policy fixed --setting dispatch.step=1s --setting intraday.step=1m", file.display());
    assert!(command(&rig, &load).await.success().contains("units: 1"));

    let lines = command(&rig, "watch --stage dispatch --count 3 --units --json").await.success();
    let lines: Vec<Value> = lines.lines().map(|line| serde_json::from_str(line).unwrap()).collect();
    assert_eq!(lines.len(), 3);
    for line in lines {
        assert_eq!((&line["stage"], &line["load_mw"]), (&json!("dispatch"), &json!(80.0)));
        assert!((line["units"][0]["output_mw"].as_f64().unwrap() - 80.0).abs() < 1e-6, "{line}");
    }
}

#[tokio::test]
async fn watch_shows_the_newest_schedule_and_warns_of_overload_and_shortfall() {
    let mut rig = InProcess::replaying(Default::default()).await;
    rig.dispatch(0).await;
    for unit in ["gas", "peaker"] {
        command(&rig, &format!("set outage --unit {unit}")).await.success();
    }
    let load_mw = rig.dispatch(1).await.totals.unwrap().load_mw[0];
    let text = command(&rig, "watch --count 1 --zone Europe/Dublin").await.success();
    assert!(text.contains("dispatch   2024-06-03 09:05:00 IST"), "{text}");
    assert!(text.contains(&format!("OVERLOAD: {:.1} MW", load_mw - 120.0)), "{text}");
    command(&rig, "set outage --line tie").await.success();
    let load_mw = rig.dispatch(2).await.totals.unwrap().load_mw[0];
    let text = command(&rig, "watch --count 1").await.success();
    assert!(text.contains(&format!("SHORT: {load_mw:.1} MW")), "{text}");
    assert!(command(&rig, "watch --after 99").await.bad_input().contains("99 is not yet reached"));
}

#[tokio::test]
async fn what_is_set_is_shown_and_audited() {
    let mut rig = InProcess::replaying(Default::default()).await;
    rig.dispatch(0).await;
    for action in [
        "settings --risk 0.01 --setting zone=Europe/Dublin",
        "derate --line tie --limit-mw 90 --for 90m --reason sagging",
        "must-run --unit peaker --from 2024-06-03T12:00 --until 2024-06-03T13:00Z",
        "outage --unit coal",
        "lift 3",
        "policy mixture",
    ] {
        command(&rig, &format!("set {action}")).await.success();
    }
    let shown = command(&rig, "set show --json").await.json();
    assert_eq!(
        shown["restrictions"],
        json!([
            {"id": 1, "kind": "derate", "asset": "line", "name": "tie", "limit_mw": 90.0,
             "start": "2024-06-03T08:00:00Z", "end": "2024-06-03T09:30:00Z"},
            {"id": 2, "kind": "must-run", "asset": "unit", "name": "peaker", "limit_mw": null,
             "start": "2024-06-03T11:00:00Z", "end": "2024-06-03T13:00:00Z"},
        ])
    );
    assert_eq!(
        (&shown["settings"]["risk.line_reverse"], &shown["settings"]["policy"]),
        (&json!(0.01), &json!("mixture"))
    );
    let entries = &command(&rig, "set history --json").await.json()["entries"];
    assert_eq!((&entries[2]["reason"], &entries[5]["action"]), (&json!("sagging"), &json!("lifted")));
    assert_eq!(entries[6]["settings"], json!({"policy": "mixture"}));
    assert!(rig.dispatch(1).await.lines[0].flow_mw[0] <= 90.001);
}

#[tokio::test]
async fn set_refuses_bad_input_and_changes_nothing() {
    let mut rig = InProcess::empty(Default::default()).await;
    let settings = Some(v1::Settings { zone: Some("Europe/Dublin".into()), ..Default::default() });
    rig.client.load_system(v1::LoadSystemRequest { settings, ..valley::load(v1::Clock::Replay) }).await.unwrap();
    for (action, words) in [
        ("outage --unit hydro --from 2024-06-03T12:00Z", "no unit named \"hydro\""),
        ("outage --unit gas --line tie", "cannot be used with"),
        ("outage --unit gas --from 2024-10-27T01:30", "not one time in Europe/Dublin"),
        ("derate --unit gas --limit-mw NaN --from 2024-06-03T12:00Z", "limit_mw: NaN"),
        ("lift 1", "no restriction numbered 1"),
        ("policy bold", "\"bold\" is not a policy"),
        ("settings", "name a setting"),
        ("settings --model wong", "settings.model: "),
        ("settings --risk 2", "risk.up: 2 is outside"),
        ("settings --setting dispatch.period=3", "dispatch.period: there is no such setting"),
        ("settings --setting dispatch.periods=many", "dispatch.periods: invalid type"),
        ("system missing.toml", "missing.toml"),
    ] {
        let error = command(&rig, &format!("set {action}")).await.bad_input();
        assert!(error.contains(words), "{action}: {error}");
    }
    assert_eq!(command(&rig, "set history").await.success().lines().count(), 1);
}
