//! The scheduler as a process of its own.

use std::net::SocketAddr;
use std::process::ExitCode;

use headroom_runtime::{
    Channel, Credentials, Host, HostSettings, SCHEDULER_ADDRESS, TelemetrySettings, UNCERTAINTY_ADDRESS,
    listen_address, parse_settings, run_process,
};

/// Commits and dispatches a power system every interval, and streams its schedules over gRPC.
#[derive(clap::Parser)]
#[command(version)]
struct Cli {
    /// Where to serve gRPC
    #[arg(long, value_name = "HOST:PORT", default_value = SCHEDULER_ADDRESS, value_parser = listen_address)]
    listen: SocketAddr,
    /// The uncertainty service, or its replicas separated by commas
    #[arg(long, value_name = "HOST:PORT", default_value = UNCERTAINTY_ADDRESS)]
    uncertainty: String,
    /// Serve the dashboard on this address
    #[arg(long, value_name = "HOST:PORT", value_parser = listen_address)]
    dashboard: Option<SocketAddr>,
    #[command(flatten)]
    service: scheduler_svc::Settings,
    #[command(flatten)]
    credentials: Credentials,
    #[command(flatten)]
    host: HostSettings,
    #[command(flatten)]
    telemetry: TelemetrySettings,
}

fn main() -> ExitCode {
    if let Some(code) = scheduler_svc::solve_case_if_asked() {
        return code;
    }
    let cli: Cli = parse_settings(std::env::args_os(), None).unwrap_or_else(|error| error.exit());
    let serve = async {
        let uncertainty = Channel::new(&cli.uncertainty, &cli.credentials)?;
        let mut host = Host::new(cli.host)?;
        host.reload_too(uncertainty.clone());
        let server = host.server(cli.listen)?;
        let dashboard = cli.dashboard.map(|address| host.server(address)).transpose()?;
        let store = host.store("scheduler", &server).await?;
        let mut servers = vec![scheduler_svc::start(server, store, cli.service, uncertainty.clone()).await?];
        if let Some(dashboard) = dashboard {
            servers.insert(0, scheduler_svc::serve_dashboard(dashboard, servers[0].channel(), uncertainty).await?);
        }
        host.run(servers).await
    };
    let exit_code = |error: &anyhow::Error| if error.is::<headroom_dispatch::SettingsError>() { 2 } else { 1 };
    run_process("scheduler-svc", &cli.telemetry, tracing::Level::INFO, serve, exit_code)
}
