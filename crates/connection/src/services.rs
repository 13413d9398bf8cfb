//! The clients of the two services, and how each service is found.

use anyhow::Context;
use headroom_proto::v1::scheduler_service_client::SchedulerServiceClient;
use headroom_proto::v1::uncertainty_service_client::UncertaintyServiceClient;
use headroom_proto::v1::{scheduler_service_server, uncertainty_service_server};
use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;

use crate::channel::Channel;
use crate::credentials::Credentials;
use crate::transport::MAX_MESSAGE_BYTES;

/// Where the uncertainty service listens unless told otherwise.
pub const UNCERTAINTY_ADDRESS: &str = "127.0.0.1:7401";
/// Where the scheduler listens unless told otherwise.
pub const SCHEDULER_ADDRESS: &str = "127.0.0.1:7402";
/// How long a health check waits. A paused process accepts a connection and then says nothing.
const HEALTH_TIMEOUT: std::time::Duration = std::time::Duration::from_secs(10);
/// How many connections to one address are tried for one that is ready.
const BALANCED_TRIES: usize = 20;

/// A client of the uncertainty service.
pub type UncertaintyClient = UncertaintyServiceClient<Channel>;

/// A client of the uncertainty service that takes messages as large as the service sends.
pub fn uncertainty_client(channel: Channel) -> UncertaintyClient {
    UncertaintyServiceClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES)
}

/// Where the uncertainty service is. With the `cli` feature it is also the `--uncertainty` flag.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "clap", derive(clap::Args))]
#[cfg_attr(feature = "clap", command(about = None, long_about = None))]
pub struct UncertaintyAddress {
    /// The uncertainty service, or its replicas separated by commas
    #[cfg_attr(feature = "clap", arg(long, env = "HEADROOM_UNCERTAINTY", value_name = "HOST:PORT", default_value = UNCERTAINTY_ADDRESS))]
    pub uncertainty: String,
}

impl UncertaintyAddress {
    /// Connects now, so that a wrong address or certificate is reported before any work is done.
    pub async fn connect(&self, credentials: &Credentials) -> anyhow::Result<UncertaintyClient> {
        self.channel(credentials).await.map(uncertainty_client)
    }

    /// As [`Self::connect`], for any client.
    pub async fn channel(&self, credentials: &Credentials) -> anyhow::Result<Channel> {
        let channel = reach(&self.uncertainty, credentials, uncertainty_service_server::SERVICE_NAME).await;
        channel.context("no uncertainty service (see `headroom up` and --uncertainty)")
    }
}

/// A client of the scheduler.
pub type SchedulerClient = SchedulerServiceClient<Channel>;

/// A client of the scheduler that takes messages as large as the service sends.
pub fn scheduler_client(channel: Channel) -> SchedulerClient {
    SchedulerServiceClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES)
}

/// Where the scheduler is. With the `cli` feature it is also the `--scheduler` flag.
#[derive(Clone, Debug)]
#[cfg_attr(feature = "clap", derive(clap::Args))]
#[cfg_attr(feature = "clap", command(about = None, long_about = None))]
pub struct SchedulerAddress {
    /// The scheduler, or it and its standbys separated by commas
    #[cfg_attr(feature = "clap", arg(long, env = "HEADROOM_SCHEDULER", value_name = "HOST:PORT", default_value = SCHEDULER_ADDRESS))]
    pub scheduler: String,
}

impl SchedulerAddress {
    /// Connects now, to the leader if there is one.
    pub async fn connect(&self, credentials: &Credentials) -> anyhow::Result<SchedulerClient> {
        self.channel(credentials).await.map(scheduler_client)
    }

    /// As [`Self::connect`], for any client.
    pub async fn channel(&self, credentials: &Credentials) -> anyhow::Result<Channel> {
        let channel = reach(&self.scheduler, credentials, scheduler_service_server::SERVICE_NAME).await;
        channel.context("no scheduler (see `headroom up` and --scheduler)")
    }
}

/// A channel that tries first an address where `service` is ready, or else one where it answers.
async fn reach(addresses: &str, credentials: &Credentials, service: &str) -> anyhow::Result<Channel> {
    let (mut ready, mut standing_by, mut away, mut faults) = (vec![], vec![], vec![], vec![]);
    // Health needs no token. Without one, a forgotten --tls-ca fails before the token is sent in the clear.
    let anonymous = Credentials { token: None, token_file: None, ..credentials.clone() };
    for address in addresses.split(',') {
        if !ready.is_empty() {
            standing_by.push(address);
            continue;
        }
        match is_serving(Channel::new(address, &anonymous)?, service).await {
            Ok(true) => ready.push(address),
            Ok(false) => standing_by.push(address),
            Err(status) => {
                away.push(address);
                faults.push(match status.code() {
                    tonic::Code::NotFound | tonic::Code::Unimplemented => format!("{address} is another service"),
                    _ => status.message().to_owned(),
                });
            }
        }
    }
    if ready.is_empty() && standing_by.is_empty() {
        let is_refused = faults.iter().all(|fault| fault.contains("refused") || fault.contains("another service"));
        let hint = if is_refused { "" } else { " (TLS needs --tls-ca, and mutual TLS --client-cert too)" };
        anyhow::bail!("{}{hint}", faults.join("; "));
    }
    let channel = Channel::new(&[ready, standing_by, away].concat().join(","), credentials)?;
    // One address may be a load balancer's, which sends each connection to a leader or a standby by chance.
    for _ in (0..BALANCED_TRIES).filter(|_| !addresses.contains(',')) {
        match is_serving(channel.clone(), service).await {
            Ok(false) => channel.hang_up(),
            _ => break,
        }
    }
    Ok(channel)
}

/// What gRPC health says of `name`.
pub async fn is_serving(channel: Channel, name: &str) -> Result<bool, tonic::Status> {
    let mut request = tonic::Request::new(HealthCheckRequest { service: name.to_owned() });
    request.set_timeout(HEALTH_TIMEOUT);
    Ok(HealthClient::new(channel).check(request).await?.into_inner().status() == ServingStatus::Serving)
}
