//! Both services on loopback sockets, in this process or in their own.

use std::process::Command;

use headroom::connection::{Channel, Credentials, SchedulerClient, Subscription, scheduler_client};
use headroom_proto::time::{timestamp, to_timestamp};
use headroom_proto::v1;
use headroom_runtime::{Running, Server, Store};
use headroom_tests::{Postgres, Process, binary, free_address};
use jiff::Timestamp;
use tempfile::TempDir;
use tonic::Status;

use super::valley::{self, DAY, STEP};

/// When replays begin: 2024-06-03T08:00:00Z.
pub(crate) fn morning() -> Timestamp {
    Timestamp::from_second(1_717_401_600).unwrap()
}

/// Both services in this process, with no storage.
pub(crate) struct InProcess {
    pub(crate) client: SchedulerClient,
    pub(crate) scheduler: Running,
    pub(crate) uncertainty: Running,
}

impl InProcess {
    pub(crate) async fn empty(settings: scheduler_svc::Settings) -> Self {
        Self::storing(settings, Store::memory()).await
    }

    /// With the scheduler's state in `store`.
    pub(crate) async fn storing(settings: scheduler_svc::Settings, store: Store) -> Self {
        let uncertainty =
            uncertainty_svc::start(Server::loopback(), Store::memory(), Default::default()).await.unwrap();
        let scheduler = scheduler_svc::start(Server::loopback(), store, settings, uncertainty.channel());
        let scheduler = scheduler.await.unwrap();
        Self { client: scheduler_client(scheduler.channel()), scheduler, uncertainty }
    }

    /// With the valley loaded for a replay, and a day of its data from the [`morning`] on.
    pub(crate) async fn replaying(settings: scheduler_svc::Settings) -> Self {
        let mut rig = Self::empty(settings).await;
        valley::feed(rig.uncertainty.channel(), morning(), morning() + DAY).await;
        rig.client.load_system(valley::load(v1::Clock::Replay)).await.unwrap();
        rig
    }

    /// Runs interval number `t`, and gives its dispatch.
    pub(crate) async fn dispatch(&mut self, t: i32) -> v1::Schedule {
        advance(&mut self.client, t).await.unwrap();
        latest(&mut self.client).await.unwrap()
    }
}

pub(crate) async fn advance(client: &mut SchedulerClient, t: i32) -> Result<Vec<u64>, Status> {
    let time = Some(to_timestamp(morning() + STEP * t));
    Ok(client.advance_clock(v1::AdvanceClockRequest { time }).await?.into_inner().sequences)
}

pub(crate) async fn latest(client: &mut SchedulerClient) -> Option<v1::Schedule> {
    client.get_latest_schedule(v1::GetLatestScheduleRequest::default()).await.ok()?.into_inner().schedule
}

pub(crate) async fn status(client: &mut SchedulerClient) -> v1::GetSchedulerStatusResponse {
    client.get_scheduler_status(v1::GetSchedulerStatusRequest {}).await.unwrap().into_inner()
}

/// Every schedule from the oldest on.
pub(crate) async fn from_the_start(client: &SchedulerClient) -> Subscription {
    let request = v1::SubscribeRequest { after_sequence: Some(0), ..Default::default() };
    Subscription::open(client.clone(), request).await.unwrap()
}

pub(crate) fn issued(schedule: &v1::Schedule) -> Timestamp {
    timestamp("issue_time", schedule.issue_time).unwrap()
}

pub(crate) fn on_unit(unit: &str, kind: v1::RestrictionKind) -> v1::Restriction {
    v1::Restriction { asset: Some(v1::restriction::Asset::Unit(unit.into())), kind: kind.into(), ..Default::default() }
}

pub(crate) async fn declare(client: &mut SchedulerClient, restriction: v1::Restriction) -> Result<u64, Status> {
    let request = v1::DeclareRestrictionRequest { restriction: Some(restriction), reason: "a test".into() };
    Ok(client.declare_restriction(request).await?.into_inner().restriction.unwrap().id)
}

pub(crate) fn channel(addresses: &str) -> Channel {
    Channel::new(addresses, &Credentials::default()).unwrap()
}

/// Where the services' own processes listen, and keep their data.
pub(crate) struct Deployment {
    pub(crate) uncertainty: String,
    pub(crate) scheduler: String,
    state: TempDir,
    pub(crate) database: Option<Postgres>,
}

impl Deployment {
    /// On PostgreSQL if a database is given, and otherwise on SQLite.
    pub(crate) fn new(database: Option<Postgres>) -> Self {
        Self { uncertainty: free_address(), scheduler: free_address(), state: tempfile::tempdir().unwrap(), database }
    }

    fn command(&self, name: &str, address: &str) -> Command {
        let mut command = binary(name);
        command.args(["--listen", address]);
        match &self.database {
            Some(database) => command.args(["--database", &database.url()]),
            None => command.arg("--state").arg(self.state.path()),
        };
        command
    }

    pub(crate) fn uncertainty_command(&self) -> Command {
        self.command("uncertainty-svc", &self.uncertainty)
    }

    pub(crate) fn scheduler_command(&self, address: &str, lease: &str) -> Command {
        let mut command = self.command("scheduler-svc", address);
        command.args(["--uncertainty", &self.uncertainty, "--lease", lease]);
        command
    }

    pub(crate) fn start_uncertainty(&self) -> Process {
        Process::listening(&mut self.uncertainty_command(), &[&self.uncertainty])
    }

    /// Starts a scheduler, and waits until it leads.
    pub(crate) async fn start_leader(&self, lease: &str) -> (Process, SchedulerClient) {
        let process = Process::listening(&mut self.scheduler_command(&self.scheduler, lease), &[&self.scheduler]);
        let mut client = scheduler_client(channel(&self.scheduler));
        let leads = async || (status(&mut client).await.state() != v1::LoopState::Standby).then_some(());
        headroom_tests::eventually("the scheduler to lead", leads).await;
        (process, client)
    }
}
