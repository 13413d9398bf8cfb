//! The gRPC service: each handler converts, calls and converts back.

mod admission;
mod answers;
mod fields;
mod ingest;
mod listing;
pub(crate) mod mending;
mod metering;
mod paths;
pub(crate) mod points;
mod questions;
mod samples;
mod status;
mod surrogates;

use std::sync::{Arc, Mutex};

use headroom_proto::required;
use headroom_proto::v1::data_change::Change;
use headroom_proto::v1::uncertainty_service_server::UncertaintyService;
use headroom_proto::v1::{self};
use headroom_runtime::caller;
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming};

use self::admission::{Admission, Cost, Lane};
pub(crate) use self::metering::Metered;
use self::questions::Scope;
use crate::history::{Days, History};
use crate::model::UNFITTED;
use crate::papers::Model;
use crate::state::State;
use crate::time::now;
use crate::view::{Caller, Kind, View, seen};
use crate::{blocking, lock};

pub(crate) struct Api {
    state: Arc<State>,
    admission: Admission,
    draining: CancellationToken,
}

/// Which days of the history an answer reads.
#[derive(Clone, Copy, PartialEq)]
enum Reads {
    /// Those about `as_of`.
    Recent,
    /// Those and the version's whole window.
    Training,
}

type Reply<T> = Result<Response<T>, Status>;

impl Api {
    pub(crate) fn new(state: Arc<State>, draining: CancellationToken) -> Self {
        Self { state, admission: Admission::new(), draining }
    }

    /// Checks a scope against the sites, which another replica may have registered a moment ago.
    async fn scope(&self, scope: Option<v1::QueryScope>) -> Result<Scope, Status> {
        let scope = required("scope", scope)?;
        match Scope::new(&scope, &self.state.history()) {
            Err(status) if status.code() == tonic::Code::NotFound && self.state.follow().await => {
                Scope::new(&scope, &self.state.history())
            }
            checked => checked,
        }
    }

    fn lane(&self, is_urgent: bool, as_of: i64, cost: Cost) -> Lane {
        match is_urgent {
            true => Lane::Urgent,
            // A query about long ago brings weeks of points into memory.
            false if cost.is_large() || self.state.is_long_ago(as_of) => Lane::Large,
            false => Lane::Small,
        }
    }

    /// Waits for a turn in a lane, and then works off the async workers, on a history that has the `wanted` days.
    async fn admitted<T: Send + 'static>(
        &self,
        (lane, cost): (Lane, Cost),
        wanted: impl Fn(&History) -> Days + Sync,
        work: impl FnOnce(Arc<History>, Caller) -> Result<T, Status> + Send + 'static,
    ) -> Reply<T> {
        let (turn, reservation) = self.admission.admit(lane, cost).await?;
        let history = self.state.history_with(wanted).await?;
        // This future is dropped when the caller leaves.
        let (caller, _is_waiting) = Caller::waiting();
        let finish = move || {
            let mut response = Response::new(work(history, caller)?);
            response.extensions_mut().insert(reservation);
            drop(turn);
            Ok(response)
        };
        blocking(finish).await?
    }

    /// Answers from the view that the scope asks for.
    async fn answer<T: Send + 'static>(
        &self,
        scope: Scope,
        (cost, reads): (Cost, Reads),
        answer: impl FnOnce(&mut View, &Scope) -> Result<T, Status> + Send + 'static,
    ) -> Reply<T> {
        let (state, as_of, lane) = (self.state.clone(), scope.as_of, self.lane(scope.is_urgent, scope.as_of, cost));
        let version = state.version(as_of, scope.pinned).await?;
        let is_trained_on = reads == Reads::Training || scope.model != Model::Default;
        let trained = if is_trained_on { Days::trained(version.window) } else { Days::default() };
        let work = move |history, caller| {
            let view = match lane {
                Lane::Large => Arc::new(Mutex::new(View::new(history, version, as_of, &scope.derates))),
                _ => state.view(history, version, as_of, &scope.derates, lane == Lane::Urgent),
            };
            let view = &mut *lock(&view);
            view.caller = caller;
            if lane != Lane::Large {
                return answer(view, &scope);
            }
            // On a thread of its own, so that it cannot fill the pool that the other lanes share.
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build();
            pool.map_err(|error| Status::resource_exhausted(error.to_string()))?.install(|| answer(view, &scope))
        };
        self.admitted((lane, cost), |history| history.days_read(as_of).and(trained.clone()), work).await
    }

    async fn mend<R>(
        &self,
        request: Request<R>,
        change: impl FnOnce(R) -> Result<(String, Change), Status>,
    ) -> Result<Option<v1::DataChange>, Status> {
        let caller = caller(&request);
        let (reason, change) = change(request.into_inner())?;
        self.state.mend(mending::entry(caller, reason, change)?).await.map(Some)
    }
}

#[tonic::async_trait]
impl UncertaintyService for Api {
    type IngestStream = ingest::Acknowledgements;

    async fn register_sites(&self, request: Request<v1::RegisterSitesRequest>) -> Reply<v1::RegisterSitesResponse> {
        let added = self.state.register(request.into_inner().sites).await?;
        Ok(Response::new(v1::RegisterSitesResponse { added: added as u32 }))
    }

    async fn list_sites(&self, _: Request<v1::ListSitesRequest>) -> Reply<v1::ListSitesResponse> {
        self.state.follow().await;
        let sites = self
            .state
            .history()
            .sites()
            .filter(|site| !site.is_retired)
            .map(|site| points::site_info(&site.site))
            .collect();
        Ok(Response::new(v1::ListSitesResponse { sites }))
    }

    async fn list_points(&self, request: Request<v1::ListPointsRequest>) -> Reply<v1::ListPointsResponse> {
        let query = listing::Query::new(request.into_inner())?;
        self.state.follow().await;
        let days = query.days();
        self.admitted((Lane::Large, query.cost()), |_| days.clone(), move |history, _| query.answer(&history)).await
    }

    async fn ingest(&self, request: Request<Streaming<v1::IngestRequest>>) -> Reply<Self::IngestStream> {
        Ok(Response::new(ingest::serve(self.state.clone(), request.into_inner(), self.draining.clone())))
    }

    async fn get_outlook(&self, request: Request<v1::GetOutlookRequest>) -> Reply<v1::GetOutlookResponse> {
        let mut request = request.into_inner();
        let scope = self.scope(request.scope.take()).await?;
        let periods = questions::periods(request.start, request.step, request.periods, &scope)?;
        let (as_of, cost) = (scope.as_of, Cost::of(3 * periods.len() * scope.sites.len()));
        if request.forecast_only {
            let history = self.state.history();
            let needs_weights = scope.sites.iter().any(|&site| history.site(site).has_several_sources());
            let version = match scope.pinned.is_some() || needs_weights {
                true => Some(self.state.version(as_of, scope.pinned).await?),
                false => None,
            };
            let (state, lane) = (self.state.clone(), self.lane(scope.is_urgent, as_of, cost));
            let work = move |history: Arc<History>, _| {
                let used = version.as_ref().map(|version| version.number);
                let model_version = used.or_else(|| state.settled_version(&history, as_of)).unwrap_or(0);
                let combinations = version.as_ref().map_or(&[][..], |version| &version.combinations);
                let history = seen(&history, combinations, as_of, &scope.derates);
                Ok(v1::GetOutlookResponse { model_version, sites: answers::forecasts(&history, &scope, &periods) })
            };
            return self.admitted((lane, cost), |history| history.days_read(as_of), work).await;
        }
        let cost = cost.predicting(&self.state.history(), periods.iter().map(|&period| (Kind::Output, period)));
        self.answer(scope, (cost, Reads::Recent), move |view, scope| answers::outlook(view, scope, &periods)).await
    }

    async fn get_quantiles(&self, request: Request<v1::GetQuantilesRequest>) -> Reply<v1::GetQuantilesResponse> {
        let request = request.into_inner();
        let scope = self.scope(request.scope).await?;
        let queries = questions::quantiles(request.queries, &scope)?;
        let cost = Cost::of(queries.iter().map(|(target, levels)| levels.len() + target.weights.len() / 2).sum());
        let cost = cost.predicting(&self.state.history(), queries.iter().map(|(target, _)| target.when()));
        self.answer(scope, (cost, Reads::Recent), move |view, scope| answers::quantiles(view, scope, &queries)).await
    }

    async fn get_expected_losses(
        &self,
        request: Request<v1::GetExpectedLossesRequest>,
    ) -> Reply<v1::GetExpectedLossesResponse> {
        let request = request.into_inner();
        let scope = self.scope(request.scope).await?;
        let queries = questions::losses(request.queries, &scope)?;
        let cost = Cost::of(queries.iter().map(questions::LossQuery::numbers).sum());
        let cost = cost.predicting(&self.state.history(), queries.iter().map(|query| query.target.when()));
        self.answer(scope, (cost, Reads::Recent), move |view, scope| answers::losses(view, scope, &queries)).await
    }

    async fn get_moments(&self, request: Request<v1::GetMomentsRequest>) -> Reply<v1::GetMomentsResponse> {
        let mut request = request.into_inner();
        let scope = self.scope(request.scope.take()).await?;
        let (kind, windows) = questions::moments(&request, &scope)?;
        let cost = Cost::of(windows.len() * scope.sites.len().pow(2));
        let cost = cost.predicting(&self.state.history(), windows.iter().map(|&window| (kind, window)));
        self.answer(scope, (cost, Reads::Recent), move |view, scope| answers::moments(view, scope, kind, &windows))
            .await
    }

    async fn get_samples(&self, request: Request<v1::GetSamplesRequest>) -> Reply<v1::GetSamplesResponse> {
        let mut request = request.into_inner();
        let scope = self.scope(request.scope.take()).await?;
        let query = samples::Query::new(request, &scope)?;
        let reads = if query.is_historical { Reads::Training } else { Reads::Recent };
        let cost = query.cost(&self.state.history(), &scope);
        self.answer(scope, (cost, reads), move |view, scope| query.answer(view, scope)).await
    }

    async fn get_trajectories(
        &self,
        request: Request<v1::GetTrajectoriesRequest>,
    ) -> Reply<v1::GetTrajectoriesResponse> {
        let request = request.into_inner();
        let scope = self.scope(request.scope).await?;
        let sampling = paths::Sampling::of_sites(request.sampling, &scope)?;
        let cost = sampling.cost_of_sites(&self.state.history(), &scope);
        self.answer(scope, (cost, Reads::Training), move |view, scope| sampling.trajectories(view, scope)).await
    }

    async fn get_horizon_risks(
        &self,
        request: Request<v1::GetHorizonRisksRequest>,
    ) -> Reply<v1::GetHorizonRisksResponse> {
        let mut request = request.into_inner();
        let scope = self.scope(request.scope.take()).await?;
        let risks = paths::Risks::new(request, &scope)?;
        let cost = risks.cost(&self.state.history());
        self.answer(scope, (cost, Reads::Training), move |view, scope| risks.answer(view, scope)).await
    }

    async fn get_cap_surrogates(
        &self,
        request: Request<v1::GetCapSurrogatesRequest>,
    ) -> Reply<v1::GetCapSurrogatesResponse> {
        let mut request = request.into_inner();
        let scope = self.scope(request.scope.take()).await?;
        let query = surrogates::Query::new(request, &scope)?;
        self.answer(scope, (query.cost(), Reads::Recent), move |view, scope| query.answer(view, scope)).await
    }

    async fn get_model_status(&self, request: Request<v1::GetModelStatusRequest>) -> Reply<v1::GetModelStatusResponse> {
        let as_of = fields::as_of(request.into_inner().as_of)?;
        self.state.follow().await;
        let (state, cost) = (self.state.clone(), Cost::default());
        let report = move |history: Arc<History>, _| Ok(status::report(&state, &history, as_of));
        self.admitted((self.lane(false, as_of, cost), cost), |history| history.days_read(as_of), report).await
    }

    async fn void_points(&self, request: Request<v1::VoidPointsRequest>) -> Reply<v1::VoidPointsResponse> {
        let change =
            |asked: v1::VoidPointsRequest| Ok((asked.reason, Change::PointsVoided(required("span", asked.span)?)));
        Ok(Response::new(v1::VoidPointsResponse { change: self.mend(request, change).await? }))
    }

    async fn refit(&self, request: Request<v1::RefitRequest>) -> Reply<v1::RefitResponse> {
        let change = self.mend(request, |asked| Ok((asked.reason, Change::RefitForced(v1::RefitForced {})))).await?;
        let as_of = now();
        self.state.refit_if_due(as_of).await?;
        let number = self.state.models.in_force(as_of).number;
        Ok(Response::new(v1::RefitResponse { change, model_version: if number == UNFITTED { 0 } else { number } }))
    }

    async fn reset_site(&self, request: Request<v1::ResetSiteRequest>) -> Reply<v1::ResetSiteResponse> {
        let change = self.mend(request, |asked| Ok((asked.reason, Change::SiteReset(asked.site)))).await?;
        Ok(Response::new(v1::ResetSiteResponse { change }))
    }

    async fn remove_site(&self, request: Request<v1::RemoveSiteRequest>) -> Reply<v1::RemoveSiteResponse> {
        let change = self.mend(request, |asked| Ok((asked.reason, Change::SiteRemoved(asked.site)))).await?;
        Ok(Response::new(v1::RemoveSiteResponse { change }))
    }

    async fn list_data_changes(
        &self,
        request: Request<v1::ListDataChangesRequest>,
    ) -> Reply<v1::ListDataChangesResponse> {
        let changes = self.state.changes(request.into_inner().after_sequence).await?;
        Ok(Response::new(v1::ListDataChangesResponse { changes }))
    }
}
