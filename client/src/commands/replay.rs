//! `headroom replay`.

use headroom_replay::{Addresses, Options, Shard, parse_duration};
use indicatif::MultiProgress;
use jiff::SignedDuration;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    options: Options,
    /// Play only part I of N of the days, counted from 0. `headroom merge` joins the parts
    #[arg(long, value_name = "I/N", requires = "out", help_heading = "Shards")]
    shard: Option<Shard>,
    /// How much of the days before its own a shard plays first, unscored
    #[arg(long, value_name = "DURATION", default_value = "24h", value_parser = parse_duration, requires = "shard")]
    #[arg(help_heading = "Shards")]
    warm_up: SignedDuration,
    #[command(flatten)]
    addresses: Addresses,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let output = args.options.output.clone();
    let replay = args.options.prepare(args.shard.map(|shard| (shard, args.warm_up))).await?;
    output.print(&replay.run(&args.addresses, &MultiProgress::new()).await?)
}
