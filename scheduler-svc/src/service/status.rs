//! The state, in the API's terms.

use headroom_convert as convert;
use headroom_proto::time::{to_duration, to_timestamp};
use headroom_proto::v1;
use tonic::Status;

use crate::replica::Replica;
use crate::state::{Detail, State};

pub(super) fn system(state: &State) -> Result<v1::GetSystemResponse, Status> {
    let run = state.run()?;
    let loaded = &run.orders.loaded;
    let restrictions = run.orders.standing(run.time()).map(|standing| standing.to_proto(&loaded.system)).collect();
    let mut system = v1::System { restrictions, ..convert::system_to_proto(&loaded.system) };
    system.variations.extend(run.orders.inputs_to_proto());
    Ok(v1::GetSystemResponse {
        system: Some(system),
        settings: Some(convert::settings_to_proto(&run.orders.settings)),
        clock: loaded.clock.to_proto(),
        revision: state.revision,
    })
}

pub(super) fn status(replica: &Replica, subscribers: u32) -> v1::GetSchedulerStatusResponse {
    let view = replica.view();
    let state = match (view.is_leader, &view.state.run) {
        (false, _) => v1::LoopState::Standby,
        (true, None) => v1::LoopState::Waiting,
        (true, Some(_)) => v1::LoopState::Running,
    };
    let status = v1::GetSchedulerStatusResponse {
        state: state.into(),
        revision: view.state.revision,
        last_sequence: view.state.last_sequence,
        subscribers,
        storage_fault: view.storage_fault.clone().unwrap_or_default(),
        storage_warnings: replica.store.warnings(),
        ..Default::default()
    };
    let Some(run) = &view.state.run else { return status };
    let now = run.time();
    v1::GetSchedulerStatusResponse {
        system: run.orders.loaded.system.name.clone(),
        clock: run.orders.loaded.clock.to_proto(),
        time: now.map(to_timestamp),
        policy: convert::policy_to_proto(run.orders.settings.policy).into(),
        latest: run.latest.0.iter().flatten().map(|published| published.at(Detail::Summary)).collect(),
        measurement_age: now.zip(run.measured).map(|(now, at)| to_duration(now.duration_since(at.min(now)))),
        stale_measurements: now.is_some_and(|now| run.has_stale_measurements(now)),
        restrictions: convert::count(run.orders.standing(now).count()),
        ..status
    }
}
