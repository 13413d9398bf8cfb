//! Serves gRPC or HTTP on one address, with TLS, tokens, limits and a draining shutdown.

mod access;
mod admitted;
mod calls;
mod guard;
mod health;
mod lifetime;
mod listener;
mod settings;

use std::convert::Infallible;
use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::middleware::{from_fn, from_fn_with_state};
use tokio::net::TcpListener;
use tokio_util::sync::CancellationToken;
use tonic::server::NamedService;
use tonic::service::Routes;

pub(crate) use self::calls::PROBE_PATHS;
pub use self::calls::caller;
pub(crate) use self::guard::Guard;
pub use self::health::{Health, STORAGE_HEALTH, STORAGE_INTACT_HEALTH};
use self::lifetime::Lifetime;
use self::listener::Listener;
pub use self::settings::ServerSettings;
use crate::{Channel, Credentials, SettingsError};

/// A server whose settings have passed their checks, and which has not yet bound its port.
pub struct Server {
    address: SocketAddr,
    settings: ServerSettings,
    guard: Arc<Guard>,
    health: Health,
    lifetime: Lifetime,
}

impl Server {
    /// Checks `settings` for use on `address`, and reads the files that they name. Port 0 means any free port.
    pub fn new(settings: &ServerSettings, address: SocketAddr) -> Result<Self, SettingsError> {
        let (settings, guard) = (settings.clone(), Arc::new(Guard::new(settings, address)?));
        Ok(Self { address, settings, guard, health: Health::new(), lifetime: Lifetime::default() })
    }

    /// An open server on a free loopback port.
    pub fn loopback() -> Self {
        Self::new(&ServerSettings::default(), (Ipv4Addr::LOCALHOST, 0).into()).expect("the defaults suit loopback")
    }

    /// Cancelled when shutdown begins. Streams and background tasks should end on it.
    pub fn draining(&self) -> CancellationToken {
        self.lifetime.draining.clone()
    }

    /// Runs a background task that shutdown waits for. If it panics, the server stops.
    pub fn spawn(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.lifetime.spawn_vital(task);
    }

    /// The handle that sets the server's health.
    pub fn health(&self) -> Health {
        self.health.clone()
    }

    /// Binds the port, and serves a generated gRPC server with health and reflection beside it.
    pub async fn serve<S>(self, service: S) -> io::Result<Running>
    where
        S: tower::Service<axum::http::Request<tonic::body::Body>, Error = Infallible> + NamedService,
        S: Clone + Send + Sync + 'static,
        S::Response: axum::response::IntoResponse,
        S::Future: Send + 'static,
    {
        let (reporter, health) = tonic_health::server::health_reporter();
        self.spawn(self.health.publish(reporter, S::NAME, self.draining()).await);
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(headroom_proto::FILE_DESCRIPTOR_SET)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
                .with_service_name(S::NAME)
                .with_service_name("grpc.health.v1.Health")
        };
        let routes = Routes::new(service)
            .add_service(health)
            .add_service(reflection().build_v1().map_err(io::Error::other)?)
            .add_service(reflection().build_v1alpha().map_err(io::Error::other)?)
            .into_axum_router();
        let observe = from_fn_with_state(calls::Instruments::new(), calls::observe);
        let admitted = routes.clone().layer(from_fn_with_state(self.guard.clone(), calls::admit_grpc));
        let in_process = self.is_guarded().then(|| routes.layer(observe.clone()));
        self.listen(S::NAME, admitted.layer(observe), in_process).await
    }

    /// Binds the port, and serves HTTP to readers. A browser gives its token as the password of basic authentication.
    pub async fn serve_http(self, routes: Router) -> io::Result<Running> {
        let mut routes = routes.layer(from_fn_with_state(self.guard.clone(), calls::admit_http));
        if !self.is_guarded() && !self.settings.allow_insecure {
            routes = routes.layer(from_fn(calls::require_loopback_host));
        }
        self.listen("http", routes, None).await
    }

    fn is_guarded(&self) -> bool {
        self.guard.tls().is_some() || self.settings.tokens.is_some()
    }

    async fn listen(self, name: &str, routes: Router, in_process: Option<Router>) -> io::Result<Running> {
        let socket = TcpListener::bind(self.address).await.map_err(|error| {
            self.lifetime.cut.cancel();
            io::Error::new(error.kind(), format!("cannot listen on {}: {error}", self.address))
        })?;
        let (address, is_tls) = (socket.local_addr()?, self.guard.tls().is_some());
        tracing::info!(service = name, %address, tls = is_tls, tokens = self.settings.tokens.is_some(), "listening");
        let listener =
            Listener { guard: self.guard.clone(), routes: routes.with_state(()), lifetime: self.lifetime.clone() };
        self.lifetime.spawn_vital(listener.accept(socket));
        let patience = Duration::from_secs(self.settings.drain_seconds.into());
        Ok(Running {
            address,
            is_tls,
            in_process,
            patience,
            guard: self.guard,
            health: self.health,
            lifetime: self.lifetime,
        })
    }
}

/// A server that is listening. Dropping it cuts its connections; [`Running::shutdown`] drains them.
#[must_use = "the server stops when this is dropped"]
pub struct Running {
    address: SocketAddr,
    is_tls: bool,
    in_process: Option<Router>,
    patience: Duration,
    pub(crate) guard: Arc<Guard>,
    pub(crate) health: Health,
    lifetime: Lifetime,
}

impl Running {
    /// The address that was bound.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// The address as a browser wants it.
    pub fn url(&self) -> String {
        format!("{}://{}/", if self.is_tls { "https" } else { "http" }, self.address)
    }

    /// A channel to this server for its own process. Where the socket would ask for credentials it goes around it.
    pub fn channel(&self) -> Channel {
        if let Some(routes) = &self.in_process {
            return Channel::in_process(routes.clone());
        }
        let address = match self.address {
            SocketAddr::V4(any) if any.ip().is_unspecified() => format!("127.0.0.1:{}", any.port()),
            SocketAddr::V6(any) if any.ip().is_unspecified() => format!("[::1]:{}", any.port()),
            address => address.to_string(),
        };
        Channel::new(&address, &Credentials::default()).expect("a bound address is host:port")
    }

    /// Stops accepting, and waits for calls and background tasks to end, up to the drain time.
    pub async fn shutdown(self) {
        self.lifetime.drain(self.patience).await;
    }

    /// Ends when the server stops by itself, and says whether that was a failure.
    pub(crate) async fn stopped(&self) -> bool {
        self.lifetime.draining.cancelled().await;
        self.lifetime.has_failed()
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.lifetime.draining.cancel();
        self.lifetime.cut.cancel();
    }
}
