//! The uncertainty service: learns forecast errors and answers queries about them.
//!
//! ```
//! # #[tokio::main] async fn main() -> anyhow::Result<()> {
//! use headroom_runtime::{Server, Store};
//!
//! let service = uncertainty_svc::start(Server::loopback(), Store::memory(), Default::default()).await?;
//! println!("listening on {}", service.address());
//! service.shutdown().await;
//! # Ok(()) }
//! ```

mod api;
pub mod backtest;
mod history;
mod model;
mod papers;
mod samples;
mod state;
mod surrogates;
mod time;
mod view;

use std::sync::{Mutex, MutexGuard, PoisonError};

use futures_util::FutureExt;
use headroom_proto::v1::uncertainty_service_server::UncertaintyServiceServer;
use headroom_runtime::{MAX_MESSAGE_BYTES, Running, Server, Store};
use tonic::Status;

pub use crate::papers::MODELS;

const TRAINING_DAYS: u32 = 180;

/// The service's own settings.
#[derive(Clone, Debug, clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Uncertainty models")]
#[group(id = "uncertainty-settings")]
#[non_exhaustive]
pub struct Settings {
    /// Fit the models on at most this many days
    #[arg(long, value_name = "N", default_value_t = TRAINING_DAYS, value_parser = clap::value_parser!(u32).range(7..=1100))]
    pub training_days: u32,
    /// Keep this many days before the newest actual in memory, and read older ones when a query needs them [default: what a fit reads]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(7..=36_500))]
    pub history_days: Option<u32>,
    /// Fit only when a query needs it, and make that query wait, so that a replay repeats exactly
    #[arg(long)]
    pub repeatable: bool,
    /// Go on without a stored batch of points that is damaged, rather than stop
    #[arg(long)]
    pub skip_damaged_records: bool,
}

impl Default for Settings {
    fn default() -> Self {
        Self { training_days: TRAINING_DAYS, history_days: None, repeatable: false, skip_damaged_records: false }
    }
}

/// Reads what `store` holds, and serves it. A store in memory is a replay's, and makes the service repeatable.
pub async fn start(server: Server, store: Store, mut settings: Settings) -> anyhow::Result<Running> {
    settings.repeatable |= !store.is_durable();
    settings.history_days = settings.history_days.map(|days| days.max(settings.training_days + 1));
    let state = state::State::open(store, settings).await?;
    server.spawn(server.draining().run_until_cancelled_owned(state.clone().keep_up()).map(drop));
    server.spawn(server.draining().run_until_cancelled_owned(state.clone().keep_following()).map(drop));
    server.spawn(server.draining().run_until_cancelled_owned(state.clone().keep_saved()).map(drop));
    let service = UncertaintyServiceServer::new(api::Api::new(state, server.draining()));
    Ok(server.serve(api::Metered::new(service.max_decoding_message_size(MAX_MESSAGE_BYTES))).await?)
}

/// Locks a mutex. What these guard is replaced whole or only added to, so a panic leaves it usable.
fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Runs `work` off the async workers, in the current trace.
async fn blocking<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> Result<T, Status> {
    let span = tracing::Span::current();
    let outcome = tokio::task::spawn_blocking(move || span.in_scope(work)).await;
    outcome.map_err(|error| Status::internal(format!("the computation failed: {error}")))
}
