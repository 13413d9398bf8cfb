//! `headroom compare`.

use std::num::NonZeroUsize;

use headroom_dispatch::Policy;
use headroom_replay::{Options, compare};

#[derive(clap::Args)]
#[command(mut_arg("policy", |flag| flag.hide(true).value_parser(refuse_one_policy)))]
pub(super) struct Args {
    /// The policies to run. The others are measured against the first
    #[arg(long, value_name = "P,Q,...", value_delimiter = ',', default_value = "fixed,priced,foresight")]
    policies: Vec<Policy>,
    /// How many to run at once [default: one for each core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    #[command(flatten)]
    options: Options,
}

fn refuse_one_policy(_: &str) -> Result<Policy, &'static str> {
    Err("list the policies to compare with --policies, such as --policies fixed,priced")
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let output = args.options.output.clone();
    let jobs = args.jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
    let replay = args.options.prepare(None).await?;
    output.print(&compare(&replay, &args.policies, jobs).await?)
}
