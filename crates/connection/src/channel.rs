//! The client's side of a connection: TLS, the token, trace context and failover.

use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};

use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderValue, Request, Response};
use futures_util::future::BoxFuture;
use tonic::body::Body;
use tonic::transport::{self, Endpoint};
use tonic::{Code, Status};
use tower::{Service, ServiceExt};

use crate::credentials::Credentials;
use crate::propagation;
use crate::transport::{SettingsError, root_cause};

/// A connection to one service, for any generated client. Clones share it.
///
/// It connects at the first call. After a call finds the service unavailable, the next call connects afresh, to the
/// next address if there are several. It repeats no call by itself.
#[derive(Clone)]
pub struct Channel(Route);

#[derive(Clone)]
enum Route {
    Network(Arc<Peers>),
    InProcess(axum::Router),
}

struct Peers {
    endpoints: Vec<(String, Endpoint)>,
    authorization: Option<HeaderValue>,
    /// How many connections have been given up, and the one in use.
    current: Mutex<(usize, Option<transport::Channel>)>,
}

impl Channel {
    /// A channel to `host:port`, or to whichever serves of several such addresses separated by commas.
    pub fn new(addresses: &str, credentials: &Credentials) -> Result<Self, SettingsError> {
        let endpoints = addresses.split(',').map(str::trim).map(|at| Ok((at.to_owned(), credentials.endpoint(at)?)));
        Ok(Self(Route::Network(Arc::new(Peers {
            endpoints: endpoints.collect::<Result<_, SettingsError>>()?,
            authorization: credentials.authorization()?,
            current: Mutex::default(),
        }))))
    }

    /// A channel that calls a server of this process directly.
    #[doc(hidden)]
    pub fn in_process(routes: axum::Router) -> Self {
        Self(Route::InProcess(routes))
    }
}

impl Peers {
    async fn call(&self, mut request: Request<Body>) -> Result<Response<Body>, Status> {
        if let Some(authorization) = &self.authorization {
            request.headers_mut().insert(AUTHORIZATION, authorization.clone());
        }
        let (attempt, address, connection) = {
            let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
            let (address, endpoint) = &self.endpoints[current.0 % self.endpoints.len()];
            (current.0, address, current.1.get_or_insert_with(|| endpoint.connect_lazy()).clone())
        };
        let outcome = connection.oneshot(request).await.map_err(|error| match root_cause(&error) {
            cause if cause.is::<tonic::TimeoutExpired>() => {
                Status::deadline_exceeded(format!("{address} did not answer in time"))
            }
            cause => Status::unavailable(format!("cannot reach {address}: {cause}")),
        });
        let refusal =
            |response: &Response<Body>| Status::from_header_map(response.headers()).map(|status| status.code());
        if outcome.as_ref().map_or(true, |response| refusal(response) == Some(Code::Unavailable)) {
            let mut current = self.current.lock().unwrap_or_else(PoisonError::into_inner);
            if current.0 == attempt {
                *current = (attempt + 1, None);
            }
        }
        outcome
    }
}

impl Service<Request<Body>> for Channel {
    type Response = Response<Body>;
    type Error = Status;
    type Future = BoxFuture<'static, Result<Response<Body>, Status>>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Status>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, mut request: Request<Body>) -> Self::Future {
        propagation::inject(request.headers_mut());
        let route = self.0.clone();
        Box::pin(async move {
            match route {
                Route::Network(peers) => peers.call(request).await,
                Route::InProcess(routes) => {
                    let Ok(response) = routes.oneshot(request).await;
                    Ok(response.map(Body::new))
                }
            }
        })
    }
}

impl std::fmt::Debug for Channel {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Channel").finish_non_exhaustive()
    }
}
