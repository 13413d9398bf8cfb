//! `headroom export`.

use headroom_replay::LiveSpan;

#[derive(clap::Args)]
pub(super) struct Args {
    /// How many days of data before the span to take too, for a replay's models to learn from
    #[arg(long, value_name = "N", default_value_t = 180, value_parser = clap::value_parser!(u16).range(0..=3_660))]
    history_days: u16,
    /// Print what was exported as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    span: LiveSpan,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    headroom_report::text::print(&args.span.export(args.history_days).await?, args.json)
}
