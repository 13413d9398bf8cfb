//! `headroom demo`.

use anyhow::Context;
use headroom_dispatch::Policy;
use headroom_replay::{ANY_LOOPBACK_PORT, Output, compare, demo};

#[derive(clap::Args)]
pub(super) struct Args {
    /// How many days to play
    #[arg(long, value_name = "N", default_value_t = 7, value_parser = clap::value_parser!(u32).range(1..=366))]
    days: u32,
    /// The seed of the synthetic wind, load and failures
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    output: Output,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let folder = match args.output.out.clone() {
        Some(folder) => folder,
        None => tempfile::Builder::new()
            .prefix("headroom-demo-")
            .tempdir()
            .context("cannot make a folder for the report")?
            .keep(),
    };
    let report = folder.join("report.html");
    let output =
        Output { out: Some(folder), dashboard: args.output.dashboard.or(Some(ANY_LOOPBACK_PORT)), ..args.output };
    let replay = demo::replay(args.days, args.seed, &output)?;
    let policies = [Policy::Fixed, Policy::Priced];
    output.print(&compare(&replay, &policies, policies.len()).await?)?;
    eprintln!("The report is {}", report.display());
    Ok(())
}
