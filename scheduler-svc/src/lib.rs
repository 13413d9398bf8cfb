//! The scheduler service: the rolling loop of commitment and dispatch.
//!
//! Every change, be it an operator's input, a measurement or a new schedule, is drafted on a copy of the state,
//! stored in one transaction under the lease, and only then shown to readers and subscribers. Each stage solves on
//! a thread of its own, from the state as it stood when the solve began.

mod broadcast;
mod cases;
mod metrics;
mod replica;
mod rolling;
mod service;
mod settings;
mod state;
mod streams;
mod wall_clock;

use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
#[doc(hidden)]
pub use headroom_convert::RemoteUncertainty;
pub use headroom_convert::{self as convert, Overrides, setting_entries};
use headroom_dispatch::Solver;
#[doc(hidden)]
pub use headroom_pages::report_page;
use headroom_proto::v1::scheduler_service_server::SchedulerServiceServer;
use headroom_runtime::{Channel, MAX_MESSAGE_BYTES, Running, Server, Store};

pub use crate::cases::solve_case_if_asked;
use crate::replica::Replica;
use crate::rolling::{Runner, Solve};
use crate::service::Service;
pub use crate::settings::Settings;

/// How long a start waits to learn whether the lease is free, so that a first call seldom meets a standby.
const FIRST_ELECTION: Duration = Duration::from_secs(1);

/// Serves the scheduler. It resumes whatever `store` holds, and otherwise waits for a system.
///
/// A replay needs no more than [`Server::loopback`], [`Store::memory`] and the default settings.
pub async fn start(server: Server, store: Store, settings: Settings, uncertainty: Channel) -> anyhow::Result<Running> {
    start_with(server, store, settings, uncertainty, Solver::solve).await
}

/// Serves the dashboard to readers, under `server`'s TLS and tokens.
pub async fn serve_dashboard(server: Server, scheduler: Channel, uncertainty: Channel) -> std::io::Result<Running> {
    server.serve_http(headroom_pages::dashboard_routes(scheduler, uncertainty)).await
}

async fn start_with(
    server: Server,
    store: Store,
    settings: Settings,
    uncertainty: Channel,
    solve: Solve,
) -> anyhow::Result<Running> {
    let defaults = settings.overrides.apply(&headroom_dispatch::Settings::default())?;
    let is_shared = store.is_shared();
    let replica = Arc::new(Replica::open(store).await.context("cannot resume the scheduler's stored state")?);
    let runner = Arc::new(Runner::new(replica.clone(), uncertainty, solve));

    let (bound, is_bound) = tokio::sync::oneshot::channel();
    let lead = rolling::lead_or_follow(runner.clone(), settings.lease, server.health(), server.draining());
    server.health().set_serving(false);
    // A process that cannot bind its port must not take the lease.
    server.spawn(async {
        if is_bound.await.is_ok() {
            lead.await;
        }
    });
    let service = Service::new(replica.clone(), runner, defaults, &settings);
    let running =
        server.serve(SchedulerServiceServer::new(service).max_decoding_message_size(MAX_MESSAGE_BYTES)).await?;
    bound.send(()).ok();

    let patience = if is_shared { FIRST_ELECTION } else { 60 * FIRST_ELECTION };
    if tokio::time::timeout(patience, replica.until(|view| view.is_leader)).await.is_err() {
        tracing::info!("standing by");
    }
    Ok(running)
}
