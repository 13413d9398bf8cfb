//! Connections to the two services: TLS, tokens, failover, feeding and subscribing.
//!
//! Programs use it as `headroom::connection`. It must stay light: no solver, database or service.

mod channel;
mod credentials;
mod feeder;
pub mod propagation;
mod retry;
mod services;
mod subscription;
pub mod transport;

pub use channel::Channel;
pub use credentials::Credentials;
pub use feeder::Feeder;
pub use services::{
    SCHEDULER_ADDRESS, SchedulerAddress, SchedulerClient, UNCERTAINTY_ADDRESS, UncertaintyAddress, UncertaintyClient,
    is_serving, scheduler_client, uncertainty_client,
};
pub use subscription::Subscription;
pub use transport::{MAX_MESSAGE_BYTES, SettingsError};
