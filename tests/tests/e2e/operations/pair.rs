//! Both services as processes, with a little synthetic data and a one-bus system to give them.

use std::ffi::OsString;
use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::process::Command;

use headroom::connection::{Channel, Credentials, scheduler_client, uncertainty_client};
use headroom_proto::v1::{self, forecast_run, unit};
use headroom_tests::{Certificates, Finished, Process, binary, eventually, free_address, headroom, run};
use prost_types::{Duration, Timestamp};
use tempfile::TempDir;
use tonic_health::pb::{HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient};

/// 2024-06-03T12:00:00Z.
pub(super) const NOON: i64 = 1_717_416_000;
pub(super) const STEP_S: i64 = 300;
pub(super) const ROLES: [&str; 3] = ["reader", "feeder", "operator"];

pub(super) fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

pub(super) fn secret(role: &str) -> String {
    format!("{role}-secret-0123456789")
}

/// The files that secure a service: certificates, and a token named after each role.
pub(super) struct Security(pub(super) Certificates);

impl Security {
    pub(super) fn new() -> Self {
        let files = Certificates::generate();
        let tokens = ROLES.map(|role| format!("the-{role} {role} {}\n", secret(role)));
        std::fs::write(files.path("tokens"), tokens.concat()).unwrap();
        Self(files)
    }

    /// Flags, each followed by the path of its file.
    pub(super) fn flags(&self, flags: &[(&str, &str)]) -> Vec<OsString> {
        flags.iter().flat_map(|(flag, file)| [flag.into(), self.0.path(file).into()]).collect()
    }

    pub(super) fn server_flags(&self) -> Vec<OsString> {
        self.flags(&[("--tls-cert", "server.pem"), ("--tls-key", "server.key"), ("--tokens", "tokens")])
    }

    pub(super) fn credentials(&self, token: Option<String>) -> Credentials {
        Credentials { token, tls_ca: Some(self.0.path("ca.pem")), ..Credentials::default() }
    }
}

/// Where a pair of services listens and keeps its data.
pub(super) struct Pair {
    pub(super) uncertainty: String,
    pub(super) scheduler: String,
    pub(super) state: TempDir,
    /// Takes the place of `state` under `headroom up`.
    database: Option<String>,
}

impl Pair {
    pub(super) fn new() -> Self {
        Self {
            uncertainty: free_address(),
            scheduler: free_address(),
            state: tempfile::tempdir().unwrap(),
            database: None,
        }
    }

    pub(super) fn on(database: String) -> Self {
        Self { database: Some(database), ..Self::new() }
    }

    fn addresses(&self) -> [&str; 4] {
        ["--uncertainty", &self.uncertainty, "--scheduler", &self.scheduler]
    }

    pub(super) fn up_command(&self) -> Command {
        let mut command = headroom();
        command.arg("up").args(self.addresses());
        match &self.database {
            Some(url) => command.args(["--database", url]),
            None => command.arg("--state").arg(self.state.path()),
        };
        command
    }

    pub(super) fn start(&self, command: &mut Command) -> Process {
        Process::listening(command, &[&self.uncertainty, &self.scheduler])
    }

    /// Runs `headroom up` with these further flags.
    pub(super) fn up(&self, flags: &[OsString]) -> Process {
        self.start(self.up_command().args(flags))
    }

    /// Runs each service's own binary, after `prepare` has added to its command.
    pub(super) fn apart(&self, prepare: impl Fn(&str, &mut Command)) -> [Process; 2] {
        [("uncertainty-svc", &self.uncertainty), ("scheduler-svc", &self.scheduler)].map(|(name, address)| {
            let mut command = binary(name);
            command.args(["--listen", address]).arg("--state").arg(self.state.path());
            if name == "scheduler-svc" {
                command.args(["--uncertainty", &self.uncertainty]);
            }
            prepare(name, &mut command);
            Process::listening(&mut command, &[address])
        })
    }

    pub(super) fn status(&self, flags: &[OsString]) -> Finished {
        run(headroom().args(["status", "--json"]).args(self.addresses()).args(flags))
    }

    /// A new folder of the secrets that `deploy/` makes.
    pub(super) fn secrets(&self) -> PathBuf {
        let dir = self.state.path().join("secrets");
        run(Command::new("sh").arg(repository().join("deploy/make-secrets.sh")).arg(&dir)).success();
        dir
    }

    pub(super) fn status_with_secrets(&self, dir: &Path) -> serde_json::Value {
        let flags = [("--tls-ca", "ca.pem"), ("--token-file", "reader.token")];
        self.status(&flags.map(|(flag, file)| [flag.into(), dir.join(file).into()]).concat()).json()
    }

    pub(super) fn channels(&self, credentials: &Credentials) -> [Channel; 2] {
        [&self.uncertainty, &self.scheduler].map(|address| Channel::new(address, credentials).unwrap())
    }

    /// Feeds a day's load, loads a system, and has the dispatch of noon published.
    pub(super) async fn schedule_noon(&self, credentials: &Credentials) -> v1::Schedule {
        let [uncertainty, scheduler] = self.channels(credentials);
        let mut feeder = headroom::connection::Feeder::new(register_town(uncertainty).await);
        let mut day = actuals(NOON - 288 * STEP_S, 288);
        let (start, step) = (day.actuals[0].start, day.actuals[0].step);
        let known = Some(forecast_run::Known::IssueTime(start.unwrap()));
        day.forecasts.push(v1::ForecastRun {
            site: "town".into(),
            start,
            step,
            values_mw: vec![100.0; 900],
            known,
            ..Default::default()
        });
        feeder.send(day).await.unwrap();
        feeder.flush().await.unwrap();

        let load =
            v1::LoadSystemRequest { system: Some(system()), clock: v1::Clock::Replay.into(), ..Default::default() };
        scheduler_client(leading(scheduler).await).load_system(load).await.unwrap();
        self.advance(credentials, NOON).await
    }

    /// Moves the replay clock, and gives the dispatch that this publishes.
    pub(super) async fn advance(&self, credentials: &Credentials, seconds: i64) -> v1::Schedule {
        let mut scheduler = scheduler_client(leading(Channel::new(&self.scheduler, credentials).unwrap()).await);
        scheduler.advance_clock(v1::AdvanceClockRequest { time: Some(Timestamp { seconds, nanos: 0 }) }).await.unwrap();
        let latest = scheduler.get_latest_schedule(v1::GetLatestScheduleRequest::default()).await.unwrap();
        latest.into_inner().schedule.unwrap()
    }
}

/// The scheduler's port opens a moment before it leads.
async fn leading(scheduler: Channel) -> Channel {
    let request = || HealthCheckRequest { service: v1::scheduler_service_server::SERVICE_NAME.into() };
    eventually("the scheduler to lead", async || {
        let health = HealthClient::new(scheduler.clone()).check(request()).await.ok()?;
        (health.get_ref().status() == ServingStatus::Serving).then(|| scheduler.clone())
    })
    .await
}

pub(super) async fn register_town(channel: Channel) -> headroom::connection::UncertaintyClient {
    let mut client = uncertainty_client(channel);
    let resolution = Some(Duration { seconds: STEP_S, nanos: 0 });
    let town =
        v1::SiteInfo { name: "town".into(), quantity: v1::Quantity::Load.into(), resolution, ..Default::default() };
    client.register_sites(v1::RegisterSitesRequest { sites: vec![town] }).await.unwrap();
    client
}

/// The town's load, which stays within 3 MW of 100.
pub(super) fn actuals(start_s: i64, count: usize) -> v1::IngestRequest {
    let run = v1::ActualRun {
        site: "town".into(),
        start: Some(Timestamp { seconds: start_s, nanos: 0 }),
        step: Some(Duration { seconds: STEP_S, nanos: 0 }),
        values_mw: (0..count).map(|t| 100.0 + 3.0 * (t as f64).powf(1.5).sin()).collect(),
        ..Default::default()
    };
    v1::IngestRequest { actuals: vec![run], ..Default::default() }
}

fn system() -> v1::System {
    let turbine = |name: &str, linear_per_mwh| v1::Unit {
        name: name.into(),
        bus: "main".into(),
        technology: v1::Technology::Turbine.into(),
        max_mw: 200.0,
        cost: Some(unit::Cost::QuadraticCost(v1::QuadraticCost { linear_per_mwh, ..Default::default() })),
        must_run: true,
        ..Default::default()
    };
    let buses = vec![v1::BusShare { bus: "main".into(), share: 1.0 }];
    v1::System {
        name: "one bus".into(),
        buses: vec![v1::Bus { name: "main".into(), ..Default::default() }],
        units: vec![turbine("cheap", 20.0), turbine("dear", 50.0)],
        sites: vec![v1::Site { name: "town".into(), quantity: v1::Quantity::Load.into(), buses, ..Default::default() }],
        ..Default::default()
    }
}

/// The whole response to a plain HTTP request with these header lines.
pub(crate) fn http_get(address: &str, path: &str, headers: &str) -> String {
    let mut stream = std::net::TcpStream::connect(address).unwrap();
    stream.write_all(format!("GET {path} HTTP/1.0\r\n{headers}\r\n").as_bytes()).unwrap();
    let mut response = String::new();
    stream.read_to_string(&mut response).unwrap();
    response
}
