//! Bad input gets a standard status that names the field and the cause, and changes nothing.

use std::fmt::Debug;

use headroom_proto::time::{to_duration, to_timestamp};
use headroom_proto::v1::{self, RestrictionKind};
use jiff::{SignedDuration, Timestamp};
use tonic::Code::{self, FailedPrecondition, InvalidArgument, NotFound};
use tonic::Status;

use super::rig::{InProcess, advance, declare, morning, on_unit, status};
use super::valley::{self, STEP};

/// A way to spoil a good message, and what the refusal then says.
type Spoiled<T> = (fn(&mut T), Code, &'static str);

#[track_caller]
fn assert_refused<T: Debug>(outcome: Result<T, Status>, code: Code, words: &str) {
    let status = outcome.expect_err(words);
    assert!(status.code() == code && status.message().contains(words), "{status} lacks {code:?}, {words:?}");
}

async fn send(rig: &mut InProcess, measurement: v1::Measurement) -> Result<impl Debug + use<>, Status> {
    let requests = tokio_stream::iter([v1::SendMeasurementsRequest { batch_id: 1, measurement: Some(measurement) }]);
    rig.client.send_measurements(requests).await?.into_inner().message().await
}

fn measurement(time: Timestamp) -> v1::Measurement {
    let units = vec![v1::UnitReading { unit: "gas".into(), on: Some(true), output_mw: 80.0, suspect: false }];
    v1::Measurement { time: Some(to_timestamp(time)), units, storage: vec![] }
}

#[tokio::test]
async fn calls_that_need_a_system_say_so() {
    let mut rig = InProcess::empty(Default::default()).await;
    let words = "no system is loaded";
    assert_refused(advance(&mut rig.client, 0).await, FailedPrecondition, words);
    assert_refused(send(&mut rig, measurement(morning())).await, FailedPrecondition, words);
    assert_refused(declare(&mut rig.client, on_unit("gas", RestrictionKind::Outage)).await, FailedPrecondition, words);
    assert_refused(rig.client.get_system(v1::GetSystemRequest {}).await, FailedPrecondition, words);
    assert_eq!(status(&mut rig.client).await.state(), v1::LoopState::Waiting);
}

#[tokio::test]
async fn a_bad_system_is_refused_with_the_place_and_the_cause() {
    let cases: [Spoiled<v1::System>; 9] = [
        (
            |s| s.units[1].bus = "moon".into(),
            InvalidArgument,
            "system.units[1].bus: the system has no bus named \"moon\"",
        ),
        (|s| s.units[1].bus = "é".repeat(1 << 20), InvalidArgument, "system.units[1].bus: the system has no bus"),
        (|s| s.units[2].cost = None, InvalidArgument, "system.units[2].cost: is required"),
        (|s| s.units[0].max_mw = f64::NAN, InvalidArgument, "unit \"coal\": max_mw is NaN"),
        (|s| s.units[0].technology = 99, InvalidArgument, "system.units[0].technology: 99 is not a value"),
        (|s| s.units[0].name = "gas".into(), InvalidArgument, "another unit has the same name"),
        (|s| s.sites[0].quantity = 0, InvalidArgument, "system.sites[0].quantity: is required"),
        (|s| s.lines = vec![s.lines[0].clone(); 1001], InvalidArgument, "and 988 more"),
        (|s| *s = v1::System::default(), InvalidArgument, "it has no bus"),
    ];
    let mut rig = InProcess::empty(Default::default()).await;
    for (spoil, code, words) in cases {
        let mut request = valley::load(v1::Clock::Replay);
        spoil(request.system.as_mut().unwrap());
        assert_refused(rig.client.load_system(request).await, code, words);
    }
    let chatty = v1::LoadSystemRequest { reason: "x".repeat(1001), ..valley::load(v1::Clock::Replay) };
    assert_refused(rig.client.load_system(chatty).await, InvalidArgument, "reason: it has 1001 bytes");
    assert_eq!(status(&mut rig.client).await.revision, 0);
}

#[tokio::test]
async fn bad_settings_are_refused() {
    fn step(seconds: i64) -> Option<v1::StageSettings> {
        Some(v1::StageSettings { step: Some(to_duration(SignedDuration::from_secs(seconds))), ..Default::default() })
    }
    let cases: [Spoiled<v1::Settings>; 7] = [
        (|s| s.risk.get_or_insert_default().up = Some(2.0), InvalidArgument, "risk.up: 2 is outside"),
        (|s| s.extra_up_mw = Some(f64::NAN), InvalidArgument, "extra_up_mw: NaN"),
        (|s| s.zone = Some("Mars/Olympus".into()), InvalidArgument, "not an IANA time zone"),
        (|s| s.policy = 77, InvalidArgument, "settings.policy: 77"),
        (|s| s.day_ahead_at = Some(to_duration(valley::DAY)), InvalidArgument, "settings.day_ahead_at"),
        (|s| s.dispatch = step(0), InvalidArgument, "dispatch.step"),
        (|s| s.dispatch = step(60), InvalidArgument, "settings.dispatch.step: a step changes only with a load"),
    ];
    let mut rig = InProcess::empty(Default::default()).await;
    rig.client.load_system(valley::load(v1::Clock::Replay)).await.unwrap();
    for (spoil, code, words) in cases {
        let mut request = v1::ChangeSettingsRequest::default();
        spoil(request.settings.get_or_insert_default());
        assert_refused(rig.client.change_settings(request).await, code, words);
    }
    assert_eq!(status(&mut rig.client).await.revision, 1);
}

#[tokio::test]
async fn bad_measurements_and_restrictions_are_refused() {
    let mut rig = InProcess::replaying(Default::default()).await;
    rig.dispatch(1).await;
    let measurements: [Spoiled<v1::Measurement>; 5] = [
        (|m| m.units[0].unit = "hydro".into(), NotFound, "measurement.units[0].unit: the system has no unit named"),
        (|m| m.units[0].output_mw = f64::NAN, InvalidArgument, "measurement.units[0].output_mw: NaN"),
        (|m| m.units[0].on = None, InvalidArgument, "measurement.units[0].on: is required"),
        (|m| m.units.push(m.units[0].clone()), InvalidArgument, "units[1].unit: \"gas\" is measured twice"),
        (|m| m.time = None, InvalidArgument, "measurement.time: is required"),
    ];
    for (spoil, code, words) in measurements {
        let mut bad = measurement(morning() + STEP * 2);
        spoil(&mut bad);
        assert_refused(send(&mut rig, bad).await, code, words);
    }
    use v1::restriction::Asset::Line;
    let restrictions: [Spoiled<v1::Restriction>; 7] = [
        (|r| r.asset = Some(Line("gas".into())), NotFound, "restriction.line: the system has no line named \"gas\""),
        (|r| r.asset = Some(Line("tie".into())), InvalidArgument, "only a unit can be must-run"),
        (|r| r.limit_mw = Some(5.0), InvalidArgument, "only a derate has a limit"),
        (|r| r.set_kind(RestrictionKind::Derate), InvalidArgument, "restriction.limit_mw: is required"),
        (|r| (r.kind, r.limit_mw) = (RestrictionKind::Derate.into(), Some(-1.0)), InvalidArgument, "limit_mw: -1"),
        (|r| r.end = Some(to_timestamp(morning())), InvalidArgument, "is not after the start"),
        (
            |r| (r.start, r.end) = (Some(Default::default()), Some(to_timestamp(morning()))),
            InvalidArgument,
            "has passed",
        ),
    ];
    for (spoil, code, words) in restrictions {
        let mut bad = on_unit("gas", RestrictionKind::MustRun);
        spoil(&mut bad);
        assert_refused(declare(&mut rig.client, bad).await, code, words);
    }
    let lift = v1::LiftRestrictionRequest { id: 9, ..Default::default() };
    assert_refused(rig.client.lift_restriction(lift).await, NotFound, "no restriction numbered 9");
    let status = status(&mut rig.client).await;
    assert_eq!((status.revision, status.measurement_age), (1, None));
}

#[tokio::test]
async fn the_replay_clock_keeps_to_its_steps_and_never_runs_backwards() {
    let mut rig = InProcess::replaying(Default::default()).await;
    let latest = v1::GetLatestScheduleRequest::default();
    assert_refused(rig.client.get_latest_schedule(latest).await, NotFound, "no dispatch schedule yet");
    rig.dispatch(1).await;
    assert_refused(advance(&mut rig.client, 0).await, FailedPrecondition, "is before the loop's");
    let between = v1::AdvanceClockRequest { time: Some(to_timestamp(morning() + STEP * 5 / 2)) };
    assert_refused(rig.client.advance_clock(between).await, InvalidArgument, "not a multiple of the dispatch step");
}

#[tokio::test]
async fn a_live_scheduler_cannot_be_taken_over_by_a_replay_or_told_the_future() {
    let mut rig = InProcess::empty(Default::default()).await;
    let settings = Some(v1::Settings { actuals_first: Some(true), ..Default::default() });
    let prophetic = v1::LoadSystemRequest { settings, ..valley::load(v1::Clock::Wall) };
    assert_refused(rig.client.load_system(prophetic).await, InvalidArgument, "settings.actuals_first");
    rig.client.load_system(valley::load(v1::Clock::Unspecified)).await.unwrap();
    assert_refused(rig.client.load_system(valley::load(v1::Clock::Replay)).await, FailedPrecondition, "wall clock");
    assert_refused(advance(&mut rig.client, 0).await, FailedPrecondition, "wall clock");
    let tomorrow = measurement(Timestamp::now() + valley::DAY);
    assert_refused(send(&mut rig, tomorrow).await, InvalidArgument, "ahead of the scheduler's clock");
}

#[tokio::test]
async fn bad_filters_pages_and_cases_are_refused() {
    let mut rig = InProcess::empty(Default::default()).await;
    let single = v1::SubscribeRequest { stages: vec![v1::Stage::Single.into()], ..Default::default() };
    assert_refused(rig.client.subscribe(single).await, InvalidArgument, "stages:");
    let page = v1::ListSchedulesRequest { page_token: "next".into(), ..Default::default() };
    assert_refused(rig.client.list_schedules(page).await, InvalidArgument, "page_token:");
    let loose = v1::SolveCaseRequest { gap: Some(5.0), ..Default::default() };
    assert_refused(rig.client.solve_case(loose).await, InvalidArgument, "gap: 5 is outside");
    let horizon = Some(v1::Horizon { start: Some(to_timestamp(morning())), step: Some(to_duration(STEP)), periods: 1 });
    let case = Some(v1::Case { system: valley::load(v1::Clock::Replay).system, horizon, profiles: vec![] });
    let bare = v1::SolveCaseRequest { case, ..Default::default() };
    assert_refused(rig.client.solve_case(bare).await, InvalidArgument, "case.profiles: site \"wind\" has none");
}
