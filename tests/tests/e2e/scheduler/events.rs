//! What the plant reports, and what subscribers are told of it.

use headroom_proto::time::to_timestamp;
use headroom_proto::v1;

use super::rig::{InProcess, advance, from_the_start, morning};
use super::valley::STEP;

/// Sends one unit's reading for the interval that ends at the start of interval `t`.
async fn read(rig: &mut InProcess, t: i32, unit: &str, on: bool, output_mw: f64, suspect: bool) {
    let units = vec![v1::UnitReading { unit: unit.into(), on: Some(on), output_mw, suspect }];
    let measurement =
        Some(v1::Measurement { time: Some(to_timestamp(morning() + STEP * t)), units, storage: Vec::new() });
    let requests = tokio_stream::once(v1::SendMeasurementsRequest { batch_id: 1, measurement });
    rig.client.send_measurements(requests).await.unwrap().into_inner().message().await.unwrap().unwrap();
}

fn held_up_mw(dispatch: &v1::Schedule) -> f64 {
    dispatch.units.iter().filter_map(|unit| unit.reserve_up_mw.first()).sum()
}

#[tokio::test(flavor = "multi_thread")]
async fn a_trip_goes_out_once_with_the_next_dispatch_and_brings_new_commitments() {
    let mut rig = InProcess::replaying(Default::default()).await;
    let output_mw = rig.dispatch(0).await.units[0].output_mw[0];
    read(&mut rig, 1, "coal", false, 0.0, false).await;
    assert_eq!(advance(&mut rig.client, 1).await.unwrap().len(), 3);
    let later = rig.dispatch(2).await;
    assert_eq!((later.events.len(), later.out_of_service[0].cause()), (0, v1::EventKind::Trip));

    let (mut stored, mut events) = (from_the_start(&rig.client).await, Vec::new());
    for _ in 0..later.sequence {
        events.extend(stored.next().await.unwrap().events);
    }
    let [trip] = &events[..] else { panic!("{events:?}") };
    assert_eq!(
        (trip.kind(), trip.time, trip.mw),
        (v1::EventKind::Trip, Some(to_timestamp(morning())), Some(output_mw))
    );
    assert_eq!(trip.text, format!("coal tripped, losing {output_mw:.0} MW."));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_reading_that_is_impossible_or_marked_bad_is_reported_and_its_unit_is_covered() {
    for (on, output_mw, suspect) in [(false, 130.0, false), (true, 1e9, false), (false, 0.0, true)] {
        let mut rig = InProcess::replaying(Default::default()).await;
        let before = rig.dispatch(0).await;
        read(&mut rig, 1, "coal", on, output_mw, suspect).await;
        let dispatch = rig.dispatch(1).await;
        assert_eq!((dispatch.suspect_readings[0].name.as_str(), dispatch.events.len()), ("coal", 0));
        assert!((dispatch.units[0].output_mw[0] - before.units[0].output_mw[0]).abs() < 0.03 * 200.0);
        assert!(held_up_mw(&dispatch) >= before.units[0].output_mw[0]);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn under_every_policy_stale_measurements_hold_the_largest_output_in_the_binding_interval() {
    let mut rig = InProcess::replaying(Default::default()).await;
    rig.dispatch(0).await;
    read(&mut rig, 1, "gas", true, 80.0, false).await;
    for t in 1..4 {
        assert!(!rig.dispatch(t).await.stale_measurements);
    }
    let mut before = rig.dispatch(4).await;
    for (&policy, t) in headroom_dispatch::Policy::ALL.iter().zip(5..) {
        let settings =
            Some(v1::Settings { policy: headroom_convert::policy_to_proto(policy).into(), ..Default::default() });
        rig.client.change_settings(v1::ChangeSettingsRequest { settings, ..Default::default() }).await.unwrap();
        let (dispatch, largest_mw) =
            (rig.dispatch(t).await, before.units.iter().map(|it| it.output_mw[0]).fold(0.0, f64::max));
        assert!(dispatch.stale_measurements && held_up_mw(&dispatch) >= largest_mw - 0.01, "{policy}");
        before = dispatch;
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_request_or_a_changed_price_commits_all_units_again_in_the_next_interval() {
    let mut rig = InProcess::replaying(Default::default()).await;
    rig.dispatch(0).await;
    assert_eq!(advance(&mut rig.client, 1).await.unwrap().len(), 1);
    rig.client.request_commitment(v1::RequestCommitmentRequest { reason: "a test".into() }).await.unwrap();
    assert_eq!(advance(&mut rig.client, 2).await.unwrap().len(), 3);
    assert_eq!(advance(&mut rig.client, 3).await.unwrap().len(), 2);

    let prices = Some(v1::Prices { lost_load_per_mwh: Some(3000.0), ..Default::default() });
    let settings = Some(v1::Settings { prices, ..Default::default() });
    rig.client.change_settings(v1::ChangeSettingsRequest { settings, ..Default::default() }).await.unwrap();
    assert_eq!(advance(&mut rig.client, 4).await.unwrap().len(), 3);
    let trail = rig.client.list_audit_entries(v1::ListAuditEntriesRequest::default()).await.unwrap().into_inner();
    assert_eq!(trail.entries.iter().map(|entry| entry.commitment_requested).collect::<Vec<_>>(), [false, true, false]);
}
