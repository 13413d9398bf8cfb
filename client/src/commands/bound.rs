//! `headroom bound`.

use headroom_formats::BadInput;
use headroom_replay::Options;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    options: Options,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let output = args.options.output.clone();
    if output.out.is_some() {
        return Err(BadInput("a bound is one figure and writes no files; use --json in place of --out".into()).into());
    }
    let replay = args.options.prepare(None).await?;
    output.print(&tokio::task::spawn_blocking(move || replay.lower_bound()).await??)
}
