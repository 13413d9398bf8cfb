//! The gRPC service: each handler converts, calls and converts back.

mod answers;
mod fields;
mod ingest;
pub(crate) mod points;
mod questions;
mod samples;
mod status;
mod surrogates;

use std::sync::Arc;

use headroom_proto::v1::uncertainty_service_server::UncertaintyService;
use headroom_proto::v1::{self};
use tokio_util::sync::CancellationToken;
use tonic::{Request, Response, Status, Streaming};

use self::questions::Scope;
use crate::state::State;
use crate::view::View;
use crate::{blocking, lock};

pub(crate) struct Api {
    pub(crate) state: Arc<State>,
    pub(crate) draining: CancellationToken,
}

type Reply<T> = Result<Response<T>, Status>;

impl Api {
    /// Checks a scope against the sites, which another replica may have registered a moment ago.
    async fn scope(&self, scope: Option<v1::QueryScope>) -> Result<Scope, Status> {
        let scope = headroom_proto::required("scope", scope)?;
        match Scope::new(&scope, &self.state.history()) {
            Err(status) if status.code() == tonic::Code::NotFound && self.state.follow().await => {
                Scope::new(&scope, &self.state.history())
            }
            checked => checked,
        }
    }

    /// Answers off the async workers, from the view that the scope asks for.
    async fn answer<T: Send + 'static>(
        &self,
        scope: Scope,
        answer: impl FnOnce(&mut View, &Scope) -> Result<T, Status> + Send + 'static,
    ) -> Reply<T> {
        let version = self.state.version(scope.as_of, scope.pinned).await?;
        let view = self.state.view(version, scope.as_of);
        blocking(move || answer(&mut lock(&view), &scope)).await?.map(Response::new)
    }
}

#[tonic::async_trait]
impl UncertaintyService for Api {
    type IngestStream = ingest::Acknowledgements;

    async fn register_sites(&self, request: Request<v1::RegisterSitesRequest>) -> Reply<v1::RegisterSitesResponse> {
        let added = self.state.register(request.into_inner()).await?;
        Ok(Response::new(v1::RegisterSitesResponse { added: added as u32 }))
    }

    async fn list_sites(&self, _: Request<v1::ListSitesRequest>) -> Reply<v1::ListSitesResponse> {
        self.state.follow().await;
        let sites = self.state.history().sites().map(|site| points::site_info(&site.site)).collect();
        Ok(Response::new(v1::ListSitesResponse { sites }))
    }

    async fn ingest(&self, request: Request<Streaming<v1::IngestRequest>>) -> Reply<Self::IngestStream> {
        Ok(Response::new(ingest::serve(self.state.clone(), request.into_inner(), self.draining.clone())))
    }

    async fn get_outlook(&self, request: Request<v1::GetOutlookRequest>) -> Reply<v1::GetOutlookResponse> {
        let mut request = request.into_inner();
        let scope = self.scope(request.scope.take()).await?;
        let periods = questions::periods(&request, &scope)?;
        if request.forecast_only {
            let model_version = match scope.pinned {
                Some(_) => self.state.version(scope.as_of, scope.pinned).await?.number,
                None => self.state.settled_version(scope.as_of).unwrap_or(0),
            };
            let history = self.state.history();
            let sites = blocking(move || answers::forecasts(&history, &scope, &periods)).await?;
            return Ok(Response::new(v1::GetOutlookResponse { model_version, sites }));
        }
        self.answer(scope, move |view, scope| answers::outlook(view, scope, &periods)).await
    }

    async fn get_quantiles(&self, request: Request<v1::GetQuantilesRequest>) -> Reply<v1::GetQuantilesResponse> {
        let request = request.into_inner();
        let scope = self.scope(request.scope).await?;
        let queries = questions::quantiles(request.queries, &scope)?;
        self.answer(scope, move |view, scope| answers::quantiles(view, scope, &queries)).await
    }

    async fn get_expected_losses(
        &self,
        request: Request<v1::GetExpectedLossesRequest>,
    ) -> Reply<v1::GetExpectedLossesResponse> {
        let request = request.into_inner();
        let scope = self.scope(request.scope).await?;
        let queries = questions::losses(request.queries, &scope)?;
        self.answer(scope, move |view, scope| answers::losses(view, scope, &queries)).await
    }

    async fn get_moments(&self, request: Request<v1::GetMomentsRequest>) -> Reply<v1::GetMomentsResponse> {
        let mut request = request.into_inner();
        let scope = self.scope(request.scope.take()).await?;
        let (kind, windows) = questions::moments(&request, &scope)?;
        self.answer(scope, move |view, scope| answers::moments(view, scope, kind, &windows)).await
    }

    async fn get_samples(&self, request: Request<v1::GetSamplesRequest>) -> Reply<v1::GetSamplesResponse> {
        let mut request = request.into_inner();
        let scope = self.scope(request.scope.take()).await?;
        let query = samples::Query::new(request, &scope)?;
        self.answer(scope, move |view, scope| query.answer(view, scope)).await
    }

    async fn get_cap_surrogates(
        &self,
        request: Request<v1::GetCapSurrogatesRequest>,
    ) -> Reply<v1::GetCapSurrogatesResponse> {
        let mut request = request.into_inner();
        let scope = self.scope(request.scope.take()).await?;
        let query = surrogates::Query::new(request, &scope)?;
        self.answer(scope, move |view, scope| query.answer(view, scope)).await
    }

    async fn get_model_status(&self, request: Request<v1::GetModelStatusRequest>) -> Reply<v1::GetModelStatusResponse> {
        let as_of = fields::as_of(request.into_inner().as_of)?;
        self.state.follow().await;
        let state = self.state.clone();
        blocking(move || status::report(&state, as_of)).await.map(Response::new)
    }
}
