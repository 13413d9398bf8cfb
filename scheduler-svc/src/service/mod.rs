//! The gRPC handlers: each converts, calls and converts back.

mod measurements;
mod model;
mod status;

use std::sync::Arc;

use futures_util::stream::BoxStream;
use headroom_convert as convert;
use headroom_dispatch::{Settings, Stage};
use headroom_proto::time::timestamp;
use headroom_proto::v1::scheduler_service_server::SchedulerService;
use headroom_proto::{FieldError, required, v1};
use headroom_runtime::caller;
use tonic::{Request, Response, Status, Streaming};

use self::model::check_model;
use crate::cases::CaseSolver;
use crate::replica::Replica;
use crate::rolling::{Runner, WhatIfs};
use crate::state::{Attribution, Detail, Load, loaded_system};
use crate::streams::{self, Subscriptions};

type Reply<T> = Result<Response<T>, Status>;

pub(crate) struct Service {
    replica: Arc<Replica>,
    runner: Arc<Runner>,
    /// The settings that a load's own are laid over.
    defaults: Settings,
    subscriptions: Arc<Subscriptions>,
    cases: CaseSolver,
    what_ifs: WhatIfs,
}

impl Service {
    pub(crate) fn new(replica: Arc<Replica>, runner: Arc<Runner>, defaults: Settings, own: &crate::Settings) -> Self {
        Self {
            replica,
            runner,
            defaults,
            subscriptions: Subscriptions::new(own.subscriber_backlog),
            cases: CaseSolver::new(own.case_memory_mib),
            what_ifs: WhatIfs::default(),
        }
    }
}

/// Runs work whose time grows with the system away from the async workers.
async fn off_thread<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, Status> {
    tokio::task::spawn_blocking(work).await.map_err(|error| Status::internal(error.to_string()))
}

#[tonic::async_trait]
impl SchedulerService for Service {
    type SendMeasurementsStream = BoxStream<'static, Result<v1::SendMeasurementsResponse, Status>>;
    type SubscribeStream = BoxStream<'static, Result<v1::SubscribeResponse, Status>>;

    async fn load_system(&self, request: Request<v1::LoadSystemRequest>) -> Reply<v1::LoadSystemResponse> {
        let attribution = Attribution::new(caller(&request), &request.get_ref().reason)?;
        let defaults = self.defaults.clone();
        let load = off_thread(move || Load::from_proto(request.into_inner(), &defaults)).await??;
        check_model(&self.runner.uncertainty, load.loaded.settings.model.as_deref(), &load.loaded.system).await?;
        let changed = self.replica.change(|draft| {
            let changes = draft.load(load, attribution)?;
            let settings = Some(convert::settings_to_proto(&draft.state.run()?.orders.settings));
            Ok(v1::LoadSystemResponse {
                settings,
                revision: draft.state.revision,
                last_sequence: draft.state.last_sequence,
                changes,
            })
        });
        changed.await.map(Response::new)
    }

    async fn get_system(&self, _: Request<v1::GetSystemRequest>) -> Reply<v1::GetSystemResponse> {
        let state = self.replica.state();
        off_thread(move || status::system(&state)).await?.map(Response::new)
    }

    async fn get_loaded_system(
        &self,
        request: Request<v1::GetLoadedSystemRequest>,
    ) -> Reply<v1::GetLoadedSystemResponse> {
        let revision = request.get_ref().revision;
        let system = loaded_system(&self.replica.store, &self.replica.state(), revision).await?;
        let not_kept = || Status::not_found(format!("revision: no system that audit entry {revision} loaded is kept"));
        Ok(Response::new(v1::GetLoadedSystemResponse { system: Some(system.ok_or_else(not_kept)?) }))
    }

    async fn send_measurements(
        &self,
        request: Request<Streaming<v1::SendMeasurementsRequest>>,
    ) -> Reply<Self::SendMeasurementsStream> {
        measurements::acknowledge(self.replica.clone(), request.into_inner()).map(Response::new)
    }

    async fn advance_clock(&self, request: Request<v1::AdvanceClockRequest>) -> Reply<v1::AdvanceClockResponse> {
        let sequences = self.runner.advance(timestamp("time", request.into_inner().time)?).await?;
        Ok(Response::new(v1::AdvanceClockResponse { sequences }))
    }

    async fn subscribe(&self, request: Request<v1::SubscribeRequest>) -> Reply<Self::SubscribeStream> {
        self.subscriptions.open(&self.replica, request.into_inner()).await
    }

    async fn get_latest_schedule(
        &self,
        request: Request<v1::GetLatestScheduleRequest>,
    ) -> Reply<v1::GetLatestScheduleResponse> {
        let v1::GetLatestScheduleRequest { stage, detail } = request.into_inner();
        let (stage, detail) = (convert::stage_from_proto("stage", stage)?, Detail::from_proto(detail)?);
        let stage = stage.unwrap_or(Stage::Dispatch);
        if stage == Stage::Single {
            return Err(FieldError::new("stage", "a single case is not published").into());
        }
        let schedule = self.replica.state().run()?.latest.of(stage).as_ref().map(|published| published.at(detail));
        let none_yet = || Status::not_found(format!("there is no {} schedule yet", stage.name()));
        Ok(Response::new(v1::GetLatestScheduleResponse { schedule: Some(schedule.ok_or_else(none_yet)?) }))
    }

    async fn list_schedules(&self, request: Request<v1::ListSchedulesRequest>) -> Reply<v1::ListSchedulesResponse> {
        streams::list_schedules(&self.replica.store, request.into_inner()).await.map(Response::new)
    }

    async fn solve_case(&self, request: Request<v1::SolveCaseRequest>) -> Reply<v1::SolveCaseResponse> {
        Ok(Response::new(v1::SolveCaseResponse { schedule: Some(self.cases.solve(request.into_inner()).await?) }))
    }

    async fn declare_restriction(
        &self,
        request: Request<v1::DeclareRestrictionRequest>,
    ) -> Reply<v1::DeclareRestrictionResponse> {
        let attribution = Attribution::new(caller(&request), &request.get_ref().reason)?;
        let restriction = required("restriction", request.into_inner().restriction)?;
        let declared = self.replica.change(|draft| {
            let restriction = Some(draft.declare(restriction, attribution)?);
            Ok(v1::DeclareRestrictionResponse { restriction, revision: draft.state.revision })
        });
        declared.await.map(Response::new)
    }

    async fn lift_restriction(
        &self,
        request: Request<v1::LiftRestrictionRequest>,
    ) -> Reply<v1::LiftRestrictionResponse> {
        let attribution = Attribution::new(caller(&request), &request.get_ref().reason)?;
        let id = request.get_ref().id;
        let lifted = self.replica.change(move |draft| {
            let restriction = Some(draft.lift(id, attribution)?);
            Ok(v1::LiftRestrictionResponse { restriction, revision: draft.state.revision })
        });
        lifted.await.map(Response::new)
    }

    async fn set_inputs(&self, request: Request<v1::SetInputsRequest>) -> Reply<v1::SetInputsResponse> {
        let attribution = Attribution::new(caller(&request), &request.get_ref().reason)?;
        let set = self.replica.change(|draft| {
            let changes = draft.set_inputs(request.into_inner().changes, attribution)?;
            Ok(v1::SetInputsResponse { changes, revision: draft.state.revision })
        });
        set.await.map(Response::new)
    }

    async fn change_settings(&self, request: Request<v1::ChangeSettingsRequest>) -> Reply<v1::ChangeSettingsResponse> {
        let attribution = Attribution::new(caller(&request), &request.get_ref().reason)?;
        let changes = required("settings", request.into_inner().settings)?;
        if let Some(run) = &self.replica.state().run {
            check_model(&self.runner.uncertainty, changes.model.as_deref(), &run.orders.loaded.system).await?;
        }
        let changed = self.replica.change(|draft| {
            draft.change_settings(changes, attribution)?;
            let settings = Some(convert::settings_to_proto(&draft.state.run()?.orders.settings));
            Ok(v1::ChangeSettingsResponse { settings, revision: draft.state.revision })
        });
        changed.await.map(Response::new)
    }

    async fn request_commitment(
        &self,
        request: Request<v1::RequestCommitmentRequest>,
    ) -> Reply<v1::RequestCommitmentResponse> {
        let attribution = Attribution::new(caller(&request), &request.get_ref().reason)?;
        let requested = self.replica.change(|draft| {
            draft.request_commitment(attribution)?;
            Ok(v1::RequestCommitmentResponse { revision: draft.state.revision })
        });
        requested.await.map(Response::new)
    }

    async fn what_if(&self, request: Request<v1::WhatIfRequest>) -> Reply<v1::WhatIfResponse> {
        if let (Some(run), Some(changes)) = (&self.replica.state().run, &request.get_ref().settings) {
            check_model(&self.runner.uncertainty, changes.model.as_deref(), &run.orders.loaded.system).await?;
        }
        self.what_ifs.answer(&self.runner, request.into_inner()).await.map(Response::new)
    }

    async fn list_audit_entries(
        &self,
        request: Request<v1::ListAuditEntriesRequest>,
    ) -> Reply<v1::ListAuditEntriesResponse> {
        streams::list_audit_entries(&self.replica.store, request.into_inner()).await.map(Response::new)
    }

    async fn get_scheduler_status(
        &self,
        _: Request<v1::GetSchedulerStatusRequest>,
    ) -> Reply<v1::GetSchedulerStatusResponse> {
        Ok(Response::new(status::status(&self.replica, self.subscriptions.count())))
    }
}
