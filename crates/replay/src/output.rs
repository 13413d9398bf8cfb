//! How a replay is paced, and where its results go.

use std::fmt::Display;
use std::net::{IpAddr, Ipv4Addr, SocketAddr};
use std::path::PathBuf;

use serde::Serialize;

use crate::interrupt::{self, Interrupted};

/// Asks the system for any free port on loopback.
pub const ANY_LOOPBACK_PORT: SocketAddr = SocketAddr::new(IpAddr::V4(Ipv4Addr::LOCALHOST), 0);

/// How a replay is paced, and where its results go.
#[derive(Clone, Default, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Output {
    /// The folder for the CSV files, the report and summary.json
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Print the summary as JSON
    #[arg(long)]
    pub json: bool,
    /// Play this many times faster than real time, rather than flat out
    #[arg(long, value_name = "X", value_parser = speed)]
    pub speed: Option<f64>,
    /// Serve the dashboard here while it plays [default: a free port, for the demo and with --speed]
    #[arg(long, value_name = "HOST:PORT", value_parser = loopback_address)]
    pub dashboard: Option<SocketAddr>,
}

impl Output {
    /// Prints a result, and says where its files are. It then fails if a signal cut the result short.
    pub fn print(&self, result: &(impl Display + Serialize)) -> anyhow::Result<()> {
        headroom_report::text::print(result, self.json)?;
        if let Some(folder) = &self.out {
            eprintln!("The results are in {}", folder.display());
        }
        let advice = "given the same flags, --out and --resume, replay and compare go on from the last finished day";
        if interrupt::has_come() { Err(Interrupted(advice).into()) } else { Ok(()) }
    }
}

fn loopback_address(text: &str) -> Result<SocketAddr, String> {
    let address = headroom_runtime::listen_address(text).map_err(|error| error.to_string())?;
    let refusal = "a replay has no tokens or TLS, so it serves its dashboard on loopback only";
    if address.ip().is_loopback() { Ok(address) } else { Err(refusal.into()) }
}

fn speed(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|speed| (1e-3..=1e12).contains(speed))
        .ok_or_else(|| "write a number from 0.001 to 1e12".into())
}
