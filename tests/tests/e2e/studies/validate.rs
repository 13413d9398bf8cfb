//! `headroom validate`.

use headroom_tests::{Finished, headroom, run};

use super::number;
use crate::scheduler::rig::InProcess;

async fn command(rig: &InProcess, arguments: &str) -> Finished {
    let mut command = headroom();
    command.args(arguments.split(' ')).args(["--scheduler", &rig.scheduler.address().to_string()]);
    command.env("HEADROOM_UNCERTAINTY", rig.uncertainty.address().to_string());
    tokio::task::spawn_blocking(move || run(&mut command)).await.unwrap()
}

#[tokio::test]
async fn a_live_schedule_fails_as_often_as_its_risk_allows() {
    let mut rig = InProcess::replaying(Default::default()).await;
    assert!(command(&rig, "validate").await.bad_input().contains("schedule"));
    command(&rig, "set settings --policy mixture --risk 0.1").await.success();
    rig.dispatch(0).await;

    let result = command(&rig, "validate --json").await.json();
    let rate = |source: &str, limit: &str| {
        let constraints = result[source]["constraints"].as_array().unwrap();
        number(&constraints.iter().find(|rate| rate["limit"] == limit).unwrap()["rate"])
    };
    for limit in ["reserve_up", "reserve_down", "line_forward"] {
        assert!((rate("model", limit) - 0.1).abs() < 0.02, "{limit}: {result}");
    }
    assert_eq!(rate("model", "line_reverse"), 0.0);
    // The model was fitted at midnight, 96 intervals ago.
    assert!((1.0..=96.0).contains(&number(&result["history"]["samples"])), "{result}");

    assert!(command(&rig, "validate --stage intraday --period 2").await.success().contains("line tie forward"));
    assert!(command(&rig, "validate --period 13").await.bad_input().contains("has 12 periods"));
}
