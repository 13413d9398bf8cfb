//! An uncertainty service of a study's own, on loopback.

use std::time::Duration;

use anyhow::Context;
use headroom_connection::{Feeder, uncertainty_client};
use headroom_convert::RemoteUncertainty;
use headroom_dispatch::Task;
use headroom_formats::Series;
use headroom_proto::v1::RegisterSitesRequest;
use headroom_replay::{Feed, site_infos};
use headroom_runtime::{Channel, Running, Server, Store};
use jiff::Timestamp;
use tokio::runtime::Handle;

/// A query may have to wait for a fit.
const PATIENCE: Duration = Duration::from_secs(3600);

/// It holds all of its data from the start; each query's as-of time hides the future. Dropping it stops it.
///
/// Its fits run on rayon's pool, so a query must never wait for it on one of that pool's threads.
pub(crate) struct Service {
    running: Running,
    runtime: Handle,
}

impl Service {
    /// Starts a service that fits on at most `training_days`, and sends it `series`.
    pub(crate) fn start(series: &[Series], training_days: u32) -> anyhow::Result<Self> {
        let runtime = Handle::current();
        let running = runtime.block_on(async {
            let mut settings = uncertainty_svc::Settings::default();
            settings.training_days = training_days;
            let running = uncertainty_svc::start(Server::loopback(), Store::memory(), settings).await?;
            let mut client = uncertainty_client(running.channel());
            client.register_sites(RegisterSitesRequest { sites: site_infos(series, None) }).await?;
            let (mut feed, mut feeder) = (Feed::new(series, Timestamp::MIN), Feeder::new(client));
            while let Some(batch) = feed.next_batch(Timestamp::MAX, Timestamp::MAX) {
                feeder.send(batch).await?;
            }
            feeder.flush().await?;
            anyhow::Ok(running)
        });
        Ok(Self { running: running.context("cannot give the uncertainty service the study's data")?, runtime })
    }

    pub(crate) fn channel(&self) -> Channel {
        self.running.channel()
    }

    /// The service as the scheduler would see it for this task.
    pub(crate) fn view(&self, task: Task<'_>) -> RemoteUncertainty {
        RemoteUncertainty::new(self.channel(), self.runtime.clone(), task, PATIENCE)
    }
}
