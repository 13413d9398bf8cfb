//! `headroom demo`.

use headroom_dispatch::Policy;
use headroom_replay::{ANY_LOOPBACK_PORT, Output, compare, demo};

#[derive(clap::Args)]
pub(super) struct Args {
    /// How many days to play
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=366))]
    days: u32,
    /// The seed of the synthetic wind and load
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    output: Output,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let output = Output { dashboard: args.output.dashboard.or(Some(ANY_LOOPBACK_PORT)), ..args.output };
    let replay = demo::replay(args.days, args.seed, &output)?;
    let policies = [Policy::Fixed, Policy::Priced];
    output.print(&compare(&replay, &policies, policies.len()).await?)?;
    eprintln!("note: one shortfall can decide so short a run. It takes weeks of data to rank the policies.");
    Ok(())
}
