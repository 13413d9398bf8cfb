//! Prices, ratings and orders that are set while the loop runs.

use headroom::connection::SchedulerClient;
use headroom_proto::time::to_timestamp;
use headroom_proto::v1;
use serde_json::json;
use tonic::{Code, Status};

use super::commands::command;
use super::rig::{Deployment, InProcess, morning};
use super::valley::{self, STEP};

pub(super) fn change([section, name, key]: [&str; 3], steps: &[(Option<i32>, f64)]) -> v1::InputChange {
    let start = |t: Option<i32>| t.map(|t| to_timestamp(morning() + STEP * t));
    v1::InputChange {
        input: Some(v1::Input { section: section.into(), name: name.into(), key: key.into() }),
        steps: steps
            .iter()
            .map(|&(t, value)| v1::Step { start: start(t), value: Some(value), known_from: None })
            .collect(),
        end: None,
    }
}

pub(super) async fn set(client: &mut SchedulerClient, changes: Vec<v1::InputChange>) -> Result<u64, Status> {
    Ok(client.set_inputs(v1::SetInputsRequest { changes, reason: "a test".into() }).await?.into_inner().revision)
}

const LINE: [&str; 3] = ["line", "tie", "limit_mw"];

#[tokio::test]
async fn a_value_holds_from_its_time_until_it_is_cleared() {
    let mut rig = InProcess::replaying(Default::default()).await;
    rig.dispatch(0).await;
    let revision = set(&mut rig.client, vec![change(LINE, &[(Some(3), 90.0)])]).await.unwrap();
    assert_eq!(set(&mut rig.client, vec![change(LINE, &[(Some(3), 90.0)])]).await.unwrap(), revision);
    let dispatch = rig.dispatch(1).await;
    let flows_mw = &dispatch.lines[0].flow_mw;
    assert!(flows_mw[1] > 100.0 && flows_mw[2..].iter().all(|&mw| mw < 90.01), "{flows_mw:?}");
    assert_eq!((dispatch.revision, dispatch.degraded), (revision, false));

    command(&rig, "set value --site wind bid_per_mwh -15 --for 1h --reason subsidy").await.success();
    let shown = command(&rig, "set show").await.success();
    assert!(shown.contains("limit_mw of line \"tie\" to 90 from 2024-06-03T08:15:00Z"), "{shown}");
    assert!(shown.contains("to -15 from 2024-06-03T08:05:00Z, the system's own from 2024-06-03T09:05:00Z"), "{shown}");
    let history = command(&rig, "set history --json").await.json();
    assert_eq!(
        (&history["entries"][2]["action"], &history["entries"][2]["reason"]),
        (&json!("values_set"), &json!("subsidy"))
    );

    command(&rig, "set value --line tie limit_mw --clear").await.success();
    assert!(rig.dispatch(2).await.lines[0].flow_mw[3] > 100.0);
}

#[tokio::test]
async fn only_a_material_change_has_all_units_committed_again() {
    let mut rig = InProcess::replaying(Default::default()).await;
    rig.dispatch(0).await;
    for (t, limit_mw, schedules) in [(1, 121.0, 1), (2, 60.0, 3)] {
        set(&mut rig.client, vec![change(LINE, &[(None, limit_mw)])]).await.unwrap();
        assert_eq!(super::rig::advance(&mut rig.client, t).await.unwrap().len(), schedules);
    }
}

#[tokio::test]
async fn a_bad_change_is_refused_with_all_that_came_with_it() {
    let mut rig = InProcess::replaying(Default::default()).await;
    rig.dispatch(2).await;
    let ended = v1::InputChange { end: Some(to_timestamp(morning() + STEP)), ..change(LINE, &[(Some(0), 5.0)]) };
    for (bad, code, cause) in [
        (change(["line", "other", "limit_mw"], &[(None, 5.0)]), Code::NotFound, "no line named \"other\""),
        (change(["line", "tie", "reactance_pu"], &[(None, 5.0)]), Code::InvalidArgument, "these can: limit_mw"),
        (change(["wire", "tie", "limit_mw"], &[(None, 5.0)]), Code::InvalidArgument, "not one of unit, line"),
        (change(LINE, &[(None, -5.0)]), Code::InvalidArgument, "below zero"),
        (change(LINE, &[(None, f64::NAN)]), Code::InvalidArgument, "not a number"),
        (change(LINE, &[]), Code::InvalidArgument, "at least one"),
        (change(LINE, &[(Some(5), 5.0), (Some(4), 6.0)]), Code::InvalidArgument, "steps[1].start"),
        (change(["unit", "gas", "min_mw"], &[(None, 301.0)]), Code::InvalidArgument, "max_mw (300)"),
        (change(["site", "load", "bid_per_mwh"], &[(None, 1.0)]), Code::InvalidArgument, "for a load"),
        (ended, Code::InvalidArgument, "has passed"),
    ] {
        let status = set(&mut rig.client, vec![change(LINE, &[(None, 50.0)]), bad]).await.unwrap_err();
        assert!(
            status.code() == code && status.message().contains("changes[1]") && status.message().contains(cause),
            "{status}"
        );
    }
    assert_eq!(command(&rig, "set show --json").await.json()["values"], json!([]));

    command(&rig, "set hold-off --unit peaker --for 2h").await.success();
    for (order, cause) in [
        ("derate --unit coal --limit-mw 500", "500 MW is above the rating of \"coal\", 250 MW"),
        ("derate --line tie --limit-mw 121", "above the rating"),
        ("derate --site load --limit-mw 10", "is a load"),
        ("fixed-output --unit gas --output-mw 2", "outside the range of \"gas\", 5 to 300 MW"),
        ("must-run --unit peaker", "contradicts"),
        ("value limit_mw 5", "name the asset"),
    ] {
        let refusal = command(&rig, &format!("set {order}")).await.bad_input();
        assert!(refusal.contains(cause), "{refusal}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn what_was_set_outlasts_a_restart() {
    let deployment = Deployment::new(None);
    let (process, mut client) = deployment.start_leader("1s").await;
    client.load_system(valley::load(v1::Clock::Replay)).await.unwrap();
    set(&mut client, vec![change(LINE, &[(Some(3), 90.0), (Some(9), 70.0)])]).await.unwrap();
    let before = client.get_system(v1::GetSystemRequest {}).await.unwrap().into_inner();
    assert_eq!(before.system.as_ref().unwrap().variations[0].steps.len(), 2);
    drop(process);
    let (_process, mut client) = deployment.start_leader("1s").await;
    assert_eq!(client.get_system(v1::GetSystemRequest {}).await.unwrap().into_inner(), before);
}
