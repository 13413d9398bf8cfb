//! A replay's connections to the two services, which it starts itself unless it is given their addresses.

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Context;
use headroom_connection::{
    Credentials, Feeder, SchedulerAddress, SchedulerClient, Subscription, UncertaintyAddress, scheduler_client,
    uncertainty_client,
};
use headroom_convert as convert;
use headroom_dispatch::{Measurement, Schedule, Settings};
use headroom_grid::{Restriction, System};
use headroom_proto::time::to_timestamp;
use headroom_proto::v1::{self, SendMeasurementsRequest, SendMeasurementsResponse};
use headroom_runtime::{Log, Running, Server, ServerSettings, Snapshot, Store};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::Streaming;

use crate::feed::Feed;

/// How long a running scheduler may be away before the replay gives up.
const PATIENCE: Duration = Duration::from_secs(60);

/// Running services to replay through.
#[derive(Clone, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Addresses {
    /// Use this running uncertainty service. It keeps the data that the replay sends
    #[arg(long, value_name = "HOST:PORT", conflicts_with = "resume", help_heading = "Services")]
    uncertainty: Option<String>,
    /// Use this running scheduler, which must ask the service at --uncertainty
    #[arg(long, value_name = "HOST:PORT", requires = "uncertainty", help_heading = "Services")]
    #[arg(conflicts_with = "dashboard")]
    scheduler: Option<String>,
    #[command(flatten)]
    credentials: Credentials,
}

/// A schedule as it came from the subscription.
pub(crate) struct Published {
    pub(crate) schedule: Schedule,
    /// What the scheduler's checker found.
    pub(crate) violations: Vec<v1::Violation>,
}

/// What the services that a replay started hold between two days, apart from the data.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct SavedServices {
    uncertainty: Snapshot,
    scheduler: Snapshot,
}

/// Both services, with a system loaded and the replay clock driving the loop.
pub(crate) struct Services<'a> {
    system: &'a System,
    feeder: Feeder,
    scheduler: SchedulerClient,
    subscription: Subscription,
    measurements: mpsc::UnboundedSender<SendMeasurementsRequest>,
    acknowledgements: Streaming<SendMeasurementsResponse>,
    /// The services that this replay started, in the order to stop them.
    started: Vec<Running>,
    /// The stores of the uncertainty service and the scheduler, if this replay started both.
    stores: Option<[Store; 2]>,
    pub(crate) dashboard_url: Option<String>,
}

/// Loads the system, and gives the number of the last schedule before it. A scheduler that runs a real grid refuses,
/// before any recorded data can reach its uncertainty service.
async fn load(scheduler: &mut SchedulerClient, system: &System, settings: &Settings) -> anyhow::Result<u64> {
    let load = v1::LoadSystemRequest {
        system: Some(convert::system_to_proto(system)),
        settings: Some(convert::settings_to_proto(settings)),
        clock: v1::Clock::Replay.into(),
        reason: "a replay".into(),
    };
    Ok(scheduler.load_system(load).await.context("the scheduler refused the system")?.into_inner().last_sequence)
}

impl<'a> Services<'a> {
    pub(crate) async fn open(
        addresses: &Addresses,
        system: &'a System,
        settings: &Settings,
        sites: Vec<v1::SiteInfo>,
        dashboard: Option<SocketAddr>,
        saved: Option<SavedServices>,
    ) -> anyhow::Result<Self> {
        let saved = saved.unwrap_or_default();
        let [models, plans] = [saved.uncertainty, saved.scheduler].map(Store::memory_from);
        let mut started = Vec::new();
        let uncertainty = match addresses.uncertainty.clone() {
            Some(uncertainty) => UncertaintyAddress { uncertainty }.channel(&addresses.credentials).await?,
            None => {
                let settings = uncertainty_svc::Settings::default();
                started.push(uncertainty_svc::start(Server::loopback(), models.clone(), settings).await?);
                started[0].channel()
            }
        };
        let mut scheduler = match addresses.scheduler.clone() {
            Some(scheduler) => SchedulerAddress { scheduler }.connect(&addresses.credentials).await?,
            None => {
                let (store, settings) = (plans.clone(), scheduler_svc::Settings::default());
                started
                    .insert(0, scheduler_svc::start(Server::loopback(), store, settings, uncertainty.clone()).await?);
                scheduler_client(started[0].channel())
            }
        };

        // A running scheduler serves its own dashboard, behind its own tokens.
        let mut dashboard_url = None;
        if let Some(address) = dashboard.filter(|_| addresses.scheduler.is_none()) {
            let server = Server::new(&ServerSettings::default(), address)?;
            started.insert(0, scheduler_svc::serve_dashboard(server, started[0].channel(), uncertainty.clone()).await?);
            dashboard_url = Some(started[0].url());
        }

        let last_sequence = match plans.span(Log::Schedules).await? {
            Some(saved) => *saved.end(),
            None => load(&mut scheduler, system, settings).await?,
        };
        let mut uncertainty = uncertainty_client(uncertainty);
        if !sites.is_empty() {
            let registered = uncertainty.register_sites(v1::RegisterSitesRequest { sites }).await;
            registered.context("the uncertainty service refused the sites")?;
        }

        let request = v1::SubscribeRequest { after_sequence: Some(last_sequence), ..Default::default() };
        let subscription = Subscription::open(scheduler.clone(), request).await?.with_patience(Some(PATIENCE));
        let (measurements, outgoing) = mpsc::unbounded_channel();
        let acknowledgements = scheduler.send_measurements(UnboundedReceiverStream::new(outgoing)).await?.into_inner();
        let feeder = Feeder::new(uncertainty);
        let stores = addresses.uncertainty.is_none().then_some([models, plans]);
        Ok(Self {
            system,
            feeder,
            scheduler,
            subscription,
            measurements,
            acknowledgements,
            started,
            stores,
            dashboard_url,
        })
    }

    /// What the services hold once a day's last measurement is in. Running services cannot be saved.
    pub(crate) fn save(&self) -> Option<SavedServices> {
        let [models, plans] = self.stores.as_ref()?;
        Some(SavedServices {
            uncertainty: models.snapshot(&[(Log::Models, 1)])?,
            scheduler: plans.snapshot(&[(Log::Inputs, usize::MAX), (Log::Schedules, 1)])?,
        })
    }

    /// Sends what has become known, and waits until queries can see it.
    pub(crate) async fn feed(
        &mut self,
        feed: &mut Feed<'_>,
        settings: &Settings,
        now: Timestamp,
    ) -> anyhow::Result<()> {
        let sent = async {
            while let Some(batch) = feed.next_batch(settings.as_of(now), now) {
                self.feeder.send(batch).await?;
            }
            self.feeder.flush().await
        };
        sent.await.map(drop).with_context(|| format!("cannot send the data known at {now}"))
    }

    /// Moves the clock, and gives the schedules made at that time, the dispatch last.
    pub(crate) async fn advance(&mut self, now: Timestamp) -> anyhow::Result<Vec<Published>> {
        let request = v1::AdvanceClockRequest { time: Some(to_timestamp(now)) };
        let advanced = self.scheduler.advance_clock(request).await;
        let mut published = Vec::new();
        for sequence in advanced.with_context(|| format!("cannot advance the clock to {now}"))?.into_inner().sequences {
            let mut schedule = self.subscription.next().await.context("the stream of schedules broke")?;
            anyhow::ensure!(schedule.sequence == sequence, "another client is driving the scheduler's clock");
            let violations = std::mem::take(&mut schedule.violations);
            let schedule = convert::schedule_from_proto(schedule, self.system).context("a schedule is malformed")?;
            published.push(Published { schedule, violations });
        }
        Ok(published)
    }

    /// Sends a measurement, and waits until later solves will use it.
    pub(crate) async fn measure(&mut self, measured: &Measurement) -> anyhow::Result<()> {
        let measurement = Some(convert::measurement_to_proto(measured, self.system));
        // If the stream has broken, its receiving half says why.
        let _ = self.measurements.send(SendMeasurementsRequest { batch_id: 0, measurement });
        let acknowledged = self.acknowledgements.message().await.context("the scheduler refused a measurement")?;
        acknowledged.map(drop).context("the scheduler stopped taking measurements")
    }

    /// Declares a drawn outage, and gives its number.
    pub(crate) async fn declare(&mut self, outage: &Restriction) -> anyhow::Result<u64> {
        let restriction = Some(convert::restriction_to_proto(outage, self.system));
        let request = v1::DeclareRestrictionRequest { restriction, reason: "a drawn failure".into() };
        let declared = self.scheduler.declare_restriction(request).await.context("the scheduler refused an outage")?;
        Ok(declared.into_inner().restriction.context("the scheduler gave an outage no number")?.id)
    }

    /// Lifts the outage of this number.
    pub(crate) async fn lift(&mut self, id: u64) -> anyhow::Result<()> {
        let request = v1::LiftRestrictionRequest { id, reason: "repaired".into() };
        self.scheduler.lift_restriction(request).await.map(drop).context("the scheduler refused to lift an outage")
    }

    /// Ends the streams, and then the services that this replay started.
    pub(crate) async fn close(self) {
        drop((self.feeder, self.scheduler, self.subscription, self.measurements, self.acknowledgements));
        for service in self.started {
            service.shutdown().await;
        }
    }
}
