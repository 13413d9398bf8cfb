//! The Headroom client library, and the `headroom` command built on it.
//!
//! With `default-features = false` the crate is [`connection`] and [`proto`] alone, and compiles no solver, database
//! or service.

#[cfg(feature = "cli")]
mod commands;
#[cfg(feature = "cli")]
mod error;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub use commands::run;
pub use headroom_proto as proto;

/// Connections to the two services.
///
/// ```no_run
/// # async fn example() -> Result<(), Box<dyn std::error::Error>> {
/// use headroom::connection::{Channel, Credentials, uncertainty_client};
/// use headroom::proto::v1::ListSitesRequest;
///
/// let mut client = uncertainty_client(Channel::new("127.0.0.1:7401", &Credentials::default())?);
/// let sites = client.list_sites(ListSitesRequest {}).await?.into_inner().sites;
/// # Ok(()) }
/// ```
pub mod connection {
    pub use headroom_connection::{
        Channel, Credentials, Feeder, SchedulerAddress, SchedulerClient, SettingsError, Subscription,
        UncertaintyAddress, UncertaintyClient, scheduler_client, uncertainty_client,
    };
}
