//! A site's derate, in the schedule and in the uncertainty service.

use headroom::connection::uncertainty_client;
use headroom_proto::time::to_timestamp;
use headroom_proto::v1;
use jiff::Timestamp;

use super::commands::command;
use super::rig::InProcess;

/// What the service has booked for the wind farm, once a booking that is made now is known.
async fn booked_mw(rig: &InProcess) -> Option<f64> {
    let as_of = Some(to_timestamp(Timestamp::now() + jiff::SignedDuration::from_mins(1)));
    let status =
        uncertainty_client(rig.uncertainty.channel()).get_model_status(v1::GetModelStatusRequest { as_of }).await;
    status.unwrap().into_inner().sites[0].available_mw
}

#[tokio::test]
async fn a_sites_derate_is_scheduled_to_and_booked_until_it_is_lifted() {
    let mut rig = InProcess::replaying(Default::default()).await;
    let at = format!("--uncertainty {}", rig.uncertainty.address());
    assert!(rig.dispatch(0).await.sites[0].expected_mw[0] > 40.0);

    command(&rig, &format!("set derate --site wind --limit-mw 30 --limit-only {at}")).await.success();
    assert_eq!(booked_mw(&rig).await, None);
    command(&rig, &format!("set derate --site wind --limit-mw 20 {at}")).await.success();
    assert_eq!(booked_mw(&rig).await, Some(20.0));
    let dispatch = rig.dispatch(1).await;
    assert!(
        !dispatch.degraded && dispatch.sites[0].expected_mw.iter().all(|mw| (19.0..=20.0).contains(mw)),
        "{dispatch:?}"
    );

    command(&rig, &format!("set lift 2 {at}")).await.success();
    assert_eq!(booked_mw(&rig).await, None);
}
