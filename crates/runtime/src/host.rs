//! The life of a service's process: check the settings, open storage, serve, and reload or drain on a signal.

use std::net::SocketAddr;
use std::process::ExitCode;
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use axum::http::StatusCode;
use axum::routing::get;
use futures_util::future::{BoxFuture, select_all};
use futures_util::stream::BoxStream;
use futures_util::{FutureExt, StreamExt};
use tracing::Level;

use crate::server::{Guard, PROBE_PATHS};
use crate::telemetry::{Telemetry, prometheus};
use crate::{
    Channel, Health, Running, Server, ServerSettings, SettingsError, Store, StoreSettings, TelemetrySettings,
    listen_address, signals,
};

/// The exit code that a shell shows for a command whose reader went away, as `head` does.
pub const CLOSED_PIPE_EXIT: u8 = 141;

const CLOSE_TIMEOUT: Duration = Duration::from_secs(3);
const UPKEEP_PERIOD: Duration = Duration::from_secs(5);

/// The settings of any process that hosts a service.
#[derive(Clone, clap::Args)]
#[command(about = None, long_about = None)]
pub struct HostSettings {
    #[command(flatten)]
    store: StoreSettings,
    #[command(flatten)]
    server: ServerSettings,
    /// Serve Prometheus metrics at /metrics, and probes at /livez and /readyz, on this address
    #[arg(long, value_name = "HOST:PORT", value_parser = listen_address, help_heading = "Telemetry")]
    metrics: Option<SocketAddr>,
}

/// Gives a process's services their servers and stores, then runs them until the process is told to stop.
pub struct Host {
    settings: HostSettings,
    metrics: Option<Server>,
    stores: Mutex<Vec<Store>>,
    channels: Vec<Channel>,
    stop_signal: BoxFuture<'static, ()>,
    reload_signals: BoxStream<'static, ()>,
}

impl Host {
    /// Checks the settings, and from now on takes SIGTERM and SIGINT as requests to drain, and SIGHUP as one to
    /// read tokens and certificates again.
    pub fn new(settings: HostSettings) -> anyhow::Result<Self> {
        let metrics = settings.metrics.map(|address| Server::new(&settings.server, address)).transpose()?;
        let (stop_signal, reload_signals) = (signals::stop()?, signals::reloads()?);
        Ok(Self { settings, metrics, stores: Mutex::default(), channels: Vec::new(), stop_signal, reload_signals })
    }

    /// Has SIGHUP reload the token and certificates that `channel` presents and trusts.
    pub fn reload_too(&mut self, channel: Channel) {
        self.channels.push(channel);
    }

    /// A server for `address`. Make every one before serving any, so that a bad setting binds no port.
    pub fn server(&self, address: SocketAddr) -> Result<Server, SettingsError> {
        Server::new(&self.settings.server, address)
    }

    /// Opens the store of the service called `name`. While `server` runs, it is probed and its retention applied.
    pub async fn store(&self, name: &'static str, server: &Server) -> anyhow::Result<Store> {
        let store = Store::open(&self.settings.store, name).await?;
        self.stores.lock().unwrap_or_else(PoisonError::into_inner).push(store.clone());
        let upkeep = keep_up(store.clone(), name, server.health());
        server.spawn(server.draining().run_until_cancelled_owned(upkeep).map(|_: Option<()>| ()));
        Ok(store)
    }

    /// Runs until a signal comes or a server stops, then drains the servers in the order given.
    pub async fn run(self, mut servers: Vec<Running>) -> anyhow::Result<()> {
        if let Some(metrics) = self.metrics {
            let healths: Vec<_> = servers.iter().map(|server| server.health.clone()).collect();
            let ready = move || {
                let is_ready = healths.iter().all(|health| health.is_serving());
                std::future::ready(if is_ready { StatusCode::OK } else { StatusCode::SERVICE_UNAVAILABLE })
            };
            let [live_path, ready_path] = PROBE_PATHS;
            let routes = prometheus::routes().route(live_path, get(StatusCode::OK)).route(ready_path, get(ready));
            servers.push(metrics.serve_http(routes).await?);
        }
        let guards: Vec<_> = servers.iter().map(|server| server.guard.clone()).collect();
        let reloads = self.reload_signals.for_each(|()| async { reload(&guards, &self.channels) });
        let has_failed = tokio::select! {
            () = reloads.then(|()| std::future::pending()) => false,
            () = self.stop_signal => false,
            (has_failed, ..) = select_all(servers.iter().map(|server| server.stopped().boxed())) => has_failed,
        };
        tracing::info!("draining");
        let drain = async {
            for server in servers {
                server.shutdown().await;
            }
            for store in self.stores.into_inner().unwrap_or_else(PoisonError::into_inner) {
                // Whatever was acknowledged is durable already, so a database that is away is not waited for.
                let _ = tokio::time::timeout(CLOSE_TIMEOUT, store.close()).await;
            }
        };
        tokio::select! {
            () = drain => tracing::info!("stopped"),
            () = signals::stop()? => anyhow::bail!("a second signal cut the drain short"),
        }
        anyhow::ensure!(!has_failed, "a background task panicked");
        Ok(())
    }
}

/// Runs a store's upkeep for ever, and reports how the store is.
async fn keep_up(store: Store, name: &'static str, health: Health) {
    let (meter, service) = (opentelemetry::global::meter("headroom"), [opentelemetry::KeyValue::new("service", name)]);
    let gauge = |name, text| meter.u64_gauge(name).with_description(text).build();
    let up = gauge("headroom.storage.up", "1 while the database takes writes");
    let intact = gauge("headroom.storage.intact", "0 for an hour after lost or damaged data is met");
    let report = |is_up: bool| {
        health.set_storage(is_up, store.is_intact());
        up.record(is_up.into(), &service);
        intact.record(store.is_intact().into(), &service);
    };
    let mut was_well = true;
    loop {
        let outcome = store.upkeep().await;
        match &outcome {
            Err(error) if was_well => tracing::error!(service = name, %error, "storage is failing"),
            Ok(()) if !was_well => tracing::info!(service = name, "storage has recovered"),
            _ => {}
        }
        was_well = outcome.is_ok();
        report(was_well);
        let next = tokio::time::Instant::now() + UPKEEP_PERIOD;
        if tokio::time::timeout_at(next, store.loss()).await.is_ok() {
            report(was_well);
            tokio::time::sleep_until(next).await;
        }
    }
}

fn reload(guards: &[Arc<Guard>], channels: &[Channel]) {
    let outcomes = guards.iter().map(|guard| guard.reload()).chain(channels.iter().map(Channel::reload));
    let mut faults: Vec<_> = outcomes.filter_map(|outcome| Some(outcome.err()?.0)).collect();
    faults.dedup();
    if faults.is_empty() {
        tracing::info!("reloaded tokens and certificates");
    }
    for error in faults {
        tracing::error!(error, "cannot reload; what was read before stays in force");
    }
}

/// The body of `main`: sets up telemetry as `name`, runs `work`, and reports its error.
///
/// The exit code is 2 for a [`SettingsError`], else what `exit_code` says of the error. An error given
/// [`CLOSED_PIPE_EXIT`] is not printed.
pub fn run_process(
    name: &'static str,
    telemetry: &TelemetrySettings,
    default_level: Level,
    work: impl Future<Output = anyhow::Result<()>>,
    exit_code: impl FnOnce(&anyhow::Error) -> u8,
) -> ExitCode {
    let outcome = tokio::runtime::Runtime::new().map_err(anyhow::Error::from).and_then(|runtime| {
        let outcome = runtime.block_on(async {
            let _flushed_on_drop = Telemetry::start(name, telemetry, default_level)?;
            work.await
        });
        // A solve or a fit that is still running has no one left to answer.
        runtime.shutdown_background();
        outcome
    });
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    let code = if error.chain().any(|cause| cause.is::<SettingsError>()) { 2 } else { exit_code(&error) };
    if code != CLOSED_PIPE_EXIT {
        // A status prints as a record of its fields; its message is what a person needs.
        let said = |cause: &(dyn std::error::Error + 'static)| match cause.downcast_ref::<tonic::Status>() {
            Some(status) if status.message().is_empty() => status.code().description().to_owned(),
            Some(status) => status.message().to_owned(),
            None => cause.to_string(),
        };
        let mut causes: Vec<_> = error.chain().map(said).collect();
        causes.dedup_by(|cause, effect| effect.ends_with(cause.as_str()));
        eprintln!("error: {}", causes.join(": "));
    }
    ExitCode::from(code)
}
