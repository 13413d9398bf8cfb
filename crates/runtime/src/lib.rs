//! What both services share: settings, storage, TLS, auth, telemetry and shutdown.
//!
//! A service is handed a [`Server`] and a [`Store`], and gives back a [`Running`]. A [`Host`] makes the first two
//! from settings, and keeps the process going until it is told to stop.

mod channel;
mod host;
mod server;
mod settings;
mod store;
mod telemetry;
mod tls;

pub use channel::{Channel, Credentials};
pub use host::{CLOSED_PIPE_EXIT, Host, HostSettings, run_process};
pub use server::{Health, Running, STORAGE_HEALTH, Server, ServerSettings, caller};
pub use settings::{SettingsError, command_with_settings, listen_address, parse_settings};
pub use store::{Lease, Log, Record, Store, StoreError, StoreSettings, Write};
pub use telemetry::TelemetrySettings;

/// The largest gRPC message that a service or a client accepts.
pub const MAX_MESSAGE_BYTES: usize = 64 << 20;

/// Where the uncertainty service listens unless told otherwise.
pub const UNCERTAINTY_ADDRESS: &str = "127.0.0.1:7401";
/// Where the scheduler listens unless told otherwise.
pub const SCHEDULER_ADDRESS: &str = "127.0.0.1:7402";

// HTTP/2 flow-control windows, large enough that a batch seldom waits for a window update.
const STREAM_WINDOW_BYTES: u32 = 4 << 20;
const CONNECTION_WINDOW_BYTES: u32 = 64 << 20;
