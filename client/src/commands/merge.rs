//! `headroom merge`.

use std::path::PathBuf;

use headroom_replay::{Output, merge};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The folder of each shard, in any order
    #[arg(value_name = "SHARD", required = true)]
    shards: Vec<PathBuf>,
    /// The folder for the joined results
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let summary = merge(&args.shards, &args.out)?;
    Output { out: Some(args.out), json: args.json, speed: None, dashboard: None }.print(&summary)
}
