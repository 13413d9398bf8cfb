//! The client's side of a connection: TLS, the token, trace context and failover.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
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
    addresses: Vec<String>,
    credentials: Credentials,
    current: Mutex<Current>,
}

/// What the credentials' files held when they were last read, and the connection in use.
struct Current {
    /// One for each address.
    endpoints: Vec<Endpoint>,
    authorization: Option<HeaderValue>,
    /// How many connections have been given up.
    attempt: usize,
    connection: Option<transport::Channel>,
}

impl Current {
    fn read(addresses: &[String], credentials: &Credentials) -> Result<Self, SettingsError> {
        let endpoints = addresses.iter().map(|address| credentials.endpoint(address)).collect::<Result<_, _>>()?;
        Ok(Self { endpoints, authorization: credentials.authorization()?, attempt: 0, connection: None })
    }
}

impl Channel {
    /// A channel to `host:port`, or to whichever serves of several such addresses separated by commas.
    pub fn new(addresses: &str, credentials: &Credentials) -> Result<Self, SettingsError> {
        let addresses: Vec<_> = addresses.split(',').map(|address| address.trim().to_owned()).collect();
        let current = Mutex::new(Current::read(&addresses, credentials)?);
        Ok(Self(Route::Network(Arc::new(Peers { addresses, credentials: credentials.clone(), current }))))
    }

    /// Reads the credentials' files again, for calls that begin afterwards. If one is wrong, nothing changes.
    pub fn reload(&self) -> Result<(), SettingsError> {
        let Route::Network(peers) = &self.0 else { return Ok(()) };
        let read = Current::read(&peers.addresses, &peers.credentials)?;
        let mut current = peers.current();
        *current = Current { attempt: current.attempt, ..read };
        Ok(())
    }

    /// Has the next call connect afresh, to the same address.
    pub(crate) fn hang_up(&self) {
        if let Route::Network(peers) = &self.0 {
            peers.current().connection = None;
        }
    }

    /// A channel that calls a server of this process directly.
    #[doc(hidden)]
    pub fn in_process(routes: axum::Router) -> Self {
        Self(Route::InProcess(routes))
    }
}

impl Peers {
    fn current(&self) -> MutexGuard<'_, Current> {
        self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }

    async fn call(&self, mut request: Request<Body>) -> Result<Response<Body>, Status> {
        let (attempt, address, connection) = {
            let Current { endpoints, authorization, attempt, connection } = &mut *self.current();
            if let Some(authorization) = authorization {
                request.headers_mut().insert(AUTHORIZATION, authorization.clone());
            }
            let turn = *attempt % endpoints.len();
            (*attempt, &self.addresses[turn], connection.get_or_insert_with(|| endpoints[turn].connect_lazy()).clone())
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
            let mut current = self.current();
            if current.attempt == attempt {
                (current.attempt, current.connection) = (attempt + 1, None);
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
