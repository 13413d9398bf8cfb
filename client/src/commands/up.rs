//! `headroom up`: both services and the dashboard in one process.

use std::io::ErrorKind;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use headroom_connection::{SchedulerClient, scheduler_client};
use headroom_proto::v1;
use headroom_runtime::{Host, HostSettings, SCHEDULER_ADDRESS, UNCERTAINTY_ADDRESS, listen_address};

use super::set::load_request;

const DASHBOARD_ADDRESS: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 7400);
const LOAD_RETRY: Duration = Duration::from_millis(250);

#[derive(clap::Args)]
pub(super) struct Args {
    /// Schedule this system by the wall clock: a system file, a MATPOWER case or a data folder
    #[arg(long, value_name = "FILE")]
    system: Option<PathBuf>,
    /// Where the uncertainty service listens
    #[arg(long, value_name = "HOST:PORT", default_value = UNCERTAINTY_ADDRESS, value_parser = listen_address)]
    uncertainty: SocketAddr,
    /// Where the scheduler listens
    #[arg(long, value_name = "HOST:PORT", default_value = SCHEDULER_ADDRESS, value_parser = listen_address)]
    scheduler: SocketAddr,
    /// Where the dashboard is served [default: 127.0.0.1:7400, or a free port if that is taken]
    #[arg(long, value_name = "HOST:PORT", value_parser = listen_address)]
    dashboard: Option<SocketAddr>,
    #[command(flatten)]
    uncertainty_settings: uncertainty_svc::Settings,
    #[command(flatten)]
    scheduler_settings: scheduler_svc::Settings,
    #[command(flatten)]
    host: HostSettings,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    // The scheduler would find a fault here only after the uncertainty service had bound its port.
    args.scheduler_settings.overrides.apply(&Default::default())?;
    let system = args
        .system
        .as_deref()
        .map(|file| load_request(file, &Default::default(), "headroom up --system"))
        .transpose()?;
    let host = Host::new(args.host)?;
    let (uncertainty, scheduler) = (host.server(args.uncertainty)?, host.server(args.scheduler)?);
    let dashboard = host.server(args.dashboard.unwrap_or(DASHBOARD_ADDRESS))?;
    let uncertainty_store = host.store("uncertainty", &uncertainty).await?;
    let scheduler_store = host.store("scheduler", &scheduler).await?;

    let uncertainty = uncertainty_svc::start(uncertainty, uncertainty_store, args.uncertainty_settings).await?;
    let scheduler =
        scheduler_svc::start(scheduler, scheduler_store, args.scheduler_settings, uncertainty.channel()).await?;
    let serve = |server| scheduler_svc::serve_dashboard(server, scheduler.channel(), uncertainty.channel());
    let dashboard = match serve(dashboard).await {
        Err(error) if error.kind() == ErrorKind::AddrInUse && args.dashboard.is_none() => {
            serve(host.server((Ipv4Addr::LOCALHOST, 0).into())?).await?
        }
        served => served?,
    };
    println!("uncertainty service  {}\nscheduler            {}", uncertainty.address(), scheduler.address());
    println!("dashboard            {}", dashboard.url());

    let client = scheduler_client(scheduler.channel());
    // The scheduler drains first, since its last solves still ask the uncertainty service.
    tokio::select! {
        stopped = host.run(vec![dashboard, scheduler, uncertainty]) => stopped,
        Err(error) = load(client, system) => Err(error),
    }
}

/// A standby cannot load a system, so this waits until the scheduler leads.
async fn load(mut scheduler: SchedulerClient, request: Option<v1::LoadSystemRequest>) -> anyhow::Result<()> {
    let Some(request) = request else { return Ok(()) };
    loop {
        match scheduler.load_system(request.clone()).await {
            Err(status) if status.code() == tonic::Code::Unavailable => tokio::time::sleep(LOAD_RETRY).await,
            outcome => return outcome.map(drop).context("cannot load --system"),
        }
    }
}
