//! `headroom sweep`.

use std::num::NonZeroUsize;
use std::path::PathBuf;

use headroom_replay::Sweep;
use headroom_report::text::print;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A TOML file of variants, periods and outage seeds
    #[arg(value_name = "STUDY")]
    study: PathBuf,
    /// The folder for the runs, the tables and the report. Finished runs in it are kept
    #[arg(long, value_name = "DIR", required_unless_present = "list")]
    out: Option<PathBuf>,
    /// How many runs to play at once [default: one for each core]
    #[arg(long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    /// The variant to measure the others against [default: the study's base, or its first]
    #[arg(long, value_name = "NAME")]
    base: Option<String>,
    /// The folder that the study's `data` is relative to [default: the study's own]
    #[arg(long, value_name = "DIR")]
    data_dir: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// Only check the inputs and list the runs
    #[arg(long, group = "step", help_heading = "One step at a time")]
    list: bool,
    /// Only play this run
    #[arg(long, value_name = "NAME", group = "step", help_heading = "One step at a time")]
    run: Option<String>,
    /// Only write the tables and the report, from finished runs
    #[arg(long, group = "step", help_heading = "One step at a time")]
    tabulate: bool,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let sweep = Sweep::read(&args.study, args.data_dir.as_deref(), args.base.as_deref(), args.out.clone())?;
    if args.list {
        return print(&sweep.list().await?, args.json);
    } else if let Some(name) = &args.run {
        return print(&sweep.play_one(name).await?, args.json);
    } else if args.tabulate {
        print(&sweep.tabulate().await?, args.json)?;
    } else {
        let jobs = args.jobs.or(std::thread::available_parallelism().ok()).map_or(1, NonZeroUsize::get);
        print(&sweep.play(jobs).await?, args.json)?;
    }
    args.out.iter().for_each(|out| eprintln!("The report is {}", out.join("report.html").display()));
    Ok(())
}
