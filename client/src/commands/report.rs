//! `headroom report`.

use headroom_replay::LiveSpan;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    span: LiveSpan,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    headroom_report::text::print(&args.span.report().await?, args.json)?;
    eprintln!("The results are in {}", args.span.out.display());
    Ok(())
}
