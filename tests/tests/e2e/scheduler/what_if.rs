//! A what-if gives the plan that making its change then gives, and leaves no trace.

use headroom_proto::time::to_timestamp;
use headroom_proto::v1::{self, AlarmKind, RestrictionKind};
use headroom_tests::{headroom, run};
use tonic::Code;

use super::alarms::{firm_lines, town_units_out};
use super::rig::{InProcess, declare, morning, on_unit, status};
use super::valley::{self, DAY, STEP};

/// The valley an hour into its day. Its peaker needs two hours' notice.
async fn under_way() -> InProcess {
    let mut rig = InProcess::empty(Default::default()).await;
    valley::feed(rig.uncertainty.channel(), morning(), morning() + DAY).await;
    let mut load = v1::LoadSystemRequest { settings: Some(firm_lines()), ..valley::load(v1::Clock::Replay) };
    load.system.as_mut().unwrap().units[2].notice = Some(prost_types::Duration { seconds: 7200, nanos: 0 });
    rig.client.load_system(load).await.unwrap();
    for t in 0..12 {
        rig.dispatch(t).await;
    }
    rig
}

async fn ask(rig: &mut InProcess, restrictions: Vec<v1::Restriction>) -> Result<v1::WhatIfResponse, tonic::Status> {
    Ok(rig.client.what_if(v1::WhatIfRequest { restrictions, ..Default::default() }).await?.into_inner())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_what_if_of_an_outage_gives_the_schedules_that_declaring_it_then_gives() {
    let (mut rig, [gas_out, _]) = (under_way().await, town_units_out(60, 96));
    let before = status(&mut rig.client).await;
    let answer = ask(&mut rig, vec![gas_out.clone()]).await.unwrap();
    assert_eq!(status(&mut rig.client).await, before);

    let time = |t: i32| Some(to_timestamp(morning() + STEP * t));
    let changes: Vec<_> = answer.status_changes.iter().map(|it| (&*it.unit, it.on, it.start, it.end)).collect();
    assert_eq!(changes, [("gas", false, time(60), time(96)), ("peaker", true, time(60), time(96))]);
    assert_eq!(answer.status_changes[1].order_time, time(60 - 24));
    // For three hours the peaker gives what the line cannot, at $50/MWh more. Load then averages 188 MW.
    let dearer = answer.with_changes.unwrap().production_cost - answer.without_changes.unwrap().production_cost;
    assert!((dearer / (3.0 * (188.2 - 120.0) * 50.0) - 1.0).abs() < 0.05, "{dearer}");

    declare(&mut rig.client, gas_out).await.unwrap();
    rig.dispatch(12).await;
    assert_eq!(answer.schedules.len(), 3);
    for tried in answer.schedules {
        let request = v1::GetLatestScheduleRequest { stage: tried.stage, ..Default::default() };
        let real = rig.client.get_latest_schedule(request).await.unwrap().into_inner().schedule.unwrap();
        assert_eq!((tried.sequence, tried.horizon, &tried.switches), (0, real.horizon, &real.switches));
        for (tried, real) in tried.units.iter().zip(&real.units) {
            assert_eq!(tried.on, real.on);
            assert!(tried.output_mw.iter().zip(&real.output_mw).all(|(a, b)| (a - b).abs() < 0.01), "{}", real.name);
        }
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_outage_within_the_notice_of_its_replacement_shows_a_shortage_and_its_risk() {
    let (mut rig, [gas_out, _]) = (under_way().await, town_units_out(24, 96));
    let answer = ask(&mut rig, vec![gas_out]).await.unwrap();
    let (with, without) = (answer.with_changes.unwrap(), answer.without_changes.unwrap());
    let [from, until] = [24, 36].map(|t| Some(to_timestamp(morning() + STEP * t)));
    assert_eq!((with.alarms[0].kind(), with.alarms[0].start, with.alarms[0].end), (AlarmKind::Shortage, from, until));
    assert!(with.unserved_mwh > 80.0 && without.unserved_mwh < 0.01 && without.alarms.is_empty(), "{with:?}");
    assert!(with.shortfall_chance >= without.shortfall_chance);
    assert_eq!(rig.dispatch(12).await.alarms, []);

    let address = rig.scheduler.url().trim_start_matches("http://").trim_end_matches('/').to_owned();
    let command =
        move |flags: &str| run(headroom().arg("what-if").args(flags.split(' ')).args(["--scheduler", &address]));
    let text = command("outage --unit gas --from 2024-06-03T13:05 --for 3h").success();
    assert!(text.contains("peaker on from Mon 13:05 to Mon 16:05; order by Mon 11:05"), "{text}");
    let json = command("settings --setting extra_up_mw=400 --json").json();
    assert!(json["with_changes"]["objective"].as_f64() > json["without_changes"]["objective"].as_f64());
    // The town's own unit gives about 80 MW for a day and a half.
    let json = command("value --unit gas cost_per_mwh 41 --json").json();
    let [with, without] =
        ["with_changes", "without_changes"].map(|side| json[side]["production_cost"].as_f64().unwrap());
    assert!((with - without - 36.0 * 80.0).abs() < 200.0, "{json}");
    assert!(command("outage --unit nobody").bad_input().contains("no unit named \"nobody\""));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_question_needs_a_standing_plan() {
    let mut rig = InProcess::replaying(Default::default()).await;
    let refusal = ask(&mut rig, vec![on_unit("gas", RestrictionKind::Outage)]).await.unwrap_err();
    assert_eq!(refusal.code(), Code::FailedPrecondition);
}
