//! The uncertainty service as a process of its own.

use std::net::SocketAddr;
use std::process::ExitCode;

use headroom_runtime::{
    Host, HostSettings, TelemetrySettings, UNCERTAINTY_ADDRESS, listen_address, parse_settings, run_process,
};

/// Learns how wrong the forecasts are likely to be, and answers queries about that over gRPC.
#[derive(clap::Parser)]
#[command(version)]
struct Cli {
    /// Where to serve gRPC
    #[arg(long, value_name = "HOST:PORT", default_value = UNCERTAINTY_ADDRESS, value_parser = listen_address)]
    listen: SocketAddr,
    #[command(flatten)]
    service: uncertainty_svc::Settings,
    #[command(flatten)]
    host: HostSettings,
    #[command(flatten)]
    telemetry: TelemetrySettings,
}

fn main() -> ExitCode {
    let cli: Cli = parse_settings(std::env::args_os(), None).unwrap_or_else(|error| error.exit());
    let serve = async {
        let host = Host::new(cli.host)?;
        let server = host.server(cli.listen)?;
        let store = host.store("uncertainty", &server).await?;
        host.run(vec![uncertainty_svc::start(server, store, cli.service).await?]).await
    };
    run_process("uncertainty-svc", &cli.telemetry, tracing::Level::INFO, serve, |_| 1)
}
