//! What both services share: settings, storage, TLS, auth, telemetry and shutdown.
//!
//! A service is handed a [`Server`] and a [`Store`], and gives back a [`Running`]. A [`Host`] makes the first two
//! from settings, and keeps the process going until it is told to stop.

mod host;
mod server;
mod settings;
mod signals;
mod store;
mod telemetry;
mod tls;

pub use headroom_connection::{Channel, Credentials, MAX_MESSAGE_BYTES, SCHEDULER_ADDRESS, UNCERTAINTY_ADDRESS};
pub use host::{CLOSED_PIPE_EXIT, Host, HostSettings, run_process};
pub use server::{Health, Running, STORAGE_HEALTH, STORAGE_INTACT_HEALTH, Server, ServerSettings, caller};
pub use settings::{SettingsError, command_with_settings, listen_address, parse_settings};
pub use signals::stop as stop_signal;
pub use store::{Lease, Log, Record, Snapshot, Store, StoreError, StoreSettings, Write};
pub use telemetry::TelemetrySettings;

fn random_bytes<const N: usize>() -> [u8; N] {
    let mut bytes = [0; N];
    ring::rand::SecureRandom::fill(&ring::rand::SystemRandom::new(), &mut bytes)
        .expect("the system gives random bytes");
    bytes
}
