//! The client's side of a connection: TLS, the token, trace context and failover.

use std::error::Error;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};
use std::task::{Context, Poll};
use std::time::Duration;

use axum::http::header::AUTHORIZATION;
use axum::http::{HeaderValue, Request, Response, Uri};
use futures_util::future::BoxFuture;
use tonic::body::Body;
use tonic::transport::{self, Certificate, ClientTlsConfig, Endpoint, Identity};
use tonic::{Code, Status};
use tower::{Service, ServiceExt};

use crate::settings::{SettingsError, is_loopback_host, read_file};
use crate::telemetry::propagation;
use crate::{CONNECTION_WINDOW_BYTES, STREAM_WINDOW_BYTES, tls};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// A peer that leaves a ping unanswered for this long is taken to be gone.
const KEEPALIVE: Duration = Duration::from_secs(10);

/// How a client proves who it is, and whom it trusts. It has no `Debug` form, because it holds a token.
#[derive(Clone, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Credentials {
    /// The token to present. Other users can see a flag, so prefer the variable or --token-file
    #[arg(long, env = "HEADROOM_TOKEN", hide_env_values = true, help_heading = "Credentials")]
    pub token: Option<String>,
    /// A file that holds the token
    #[arg(long, env = "HEADROOM_TOKEN_FILE", value_name = "FILE", help_heading = "Credentials")]
    pub token_file: Option<PathBuf>,
    /// Connect with TLS, and trust the authorities in this PEM file
    #[arg(long, env = "HEADROOM_TLS_CA", value_name = "FILE", help_heading = "Credentials")]
    pub tls_ca: Option<PathBuf>,
    /// The name expected in the service's certificate, if not the host in its address
    #[arg(long, env = "HEADROOM_TLS_SERVER_NAME", value_name = "NAME", help_heading = "Credentials")]
    pub tls_server_name: Option<String>,
    /// The certificate to present for mutual TLS (PEM)
    #[arg(long, env = "HEADROOM_CLIENT_CERT", value_name = "FILE", help_heading = "Credentials")]
    pub client_cert: Option<PathBuf>,
    /// The key of --client-cert (PEM)
    #[arg(long, env = "HEADROOM_CLIENT_KEY", value_name = "FILE", help_heading = "Credentials")]
    pub client_key: Option<PathBuf>,
}

impl Credentials {
    fn authorization(&self) -> Result<Option<HeaderValue>, SettingsError> {
        let token = match (&self.token, &self.token_file) {
            (None, None) => return Ok(None),
            (Some(_), Some(_)) => return Err(SettingsError("give --token or --token-file, not both".into())),
            (Some(token), None) => token.clone(),
            (None, Some(path)) => read_file("--token-file", path)?,
        };
        let token = token.trim();
        let is_one_word = !token.is_empty() && token.bytes().all(|byte| byte.is_ascii_graphic());
        let mut header = HeaderValue::try_from(format!("Bearer {token}"))
            .ok()
            .filter(|_| is_one_word)
            .ok_or_else(|| SettingsError("the token must be one word of printable ASCII".into()))?;
        header.set_sensitive(true);
        Ok(Some(header))
    }

    fn tls(&self) -> Result<Option<ClientTlsConfig>, SettingsError> {
        let Some(authority) = &self.tls_ca else {
            if self.client_cert.is_some() || self.client_key.is_some() || self.tls_server_name.is_some() {
                return Err(SettingsError("--client-cert, --client-key and --tls-server-name need --tls-ca".into()));
            }
            return Ok(None);
        };
        let mut config =
            ClientTlsConfig::new().ca_certificate(Certificate::from_pem(tls::certificate_pem("--tls-ca", authority)?));
        if let Some(name) = &self.tls_server_name {
            config = config.domain_name(name);
        }
        match (&self.client_cert, &self.client_key) {
            (None, None) => Ok(Some(config)),
            (Some(cert), Some(key)) => {
                let (cert, key) = (tls::certificate_pem("--client-cert", cert)?, read_file("--client-key", key)?);
                Ok(Some(config.identity(Identity::from_pem(cert, key))))
            }
            _ => Err(SettingsError("--client-cert and --client-key go together".into())),
        }
    }

    pub(crate) fn endpoint(&self, address: &str) -> Result<Endpoint, SettingsError> {
        if address.contains('@') {
            return Err(SettingsError("an address is host:port, with no user or password".into()));
        }
        let tls = self.tls()?;
        let uri = format!("{}://{address}", if tls.is_some() { "https" } else { "http" }).parse::<Uri>().ok();
        let uri = uri
            .filter(|uri| uri.port().is_some() && uri.host() != Some("") && !address.contains(['/', '?', '#']))
            .ok_or_else(|| SettingsError(format!("{address:?} is not an address; expected host:port")))?;
        let has_token = self.token.is_some() || self.token_file.is_some();
        if has_token && tls.is_none() && !uri.host().is_some_and(is_loopback_host) {
            tracing::warn!(address, "the token will cross the network unencrypted; pass --tls-ca");
        }
        let endpoint = Endpoint::from(uri)
            .tcp_nodelay(true)
            .connect_timeout(CONNECT_TIMEOUT)
            .initial_stream_window_size(STREAM_WINDOW_BYTES)
            .initial_connection_window_size(CONNECTION_WINDOW_BYTES)
            .http2_keep_alive_interval(KEEPALIVE)
            .keep_alive_timeout(KEEPALIVE);
        let Some(tls) = tls else { return Ok(endpoint) };
        endpoint.tls_config(tls.timeout(CONNECT_TIMEOUT)).map_err(|error| {
            SettingsError(format!("--tls-ca, --client-cert or --client-key cannot be used: {}", root_cause(&error)))
        })
    }
}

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

    pub(crate) fn in_process(routes: axum::Router) -> Self {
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

fn root_cause<'a>(error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    error.source().map_or(error, root_cause)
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
