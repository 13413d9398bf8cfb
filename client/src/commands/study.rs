//! `headroom study`: one paper's experiments.

use std::path::PathBuf;

use headroom_formats::{BadInput, ReadOptions, read_case, read_dataset};
use headroom_grid::Quantity;
use headroom_studies::{Inputs, Kind};

#[derive(clap::Args)]
pub(super) struct Args {
    /// The paper whose experiments to run
    #[arg(value_enum)]
    study: Kind,
    /// MATPOWER cases (.m) to run on, and for `robust` and `ramping` files or folders of wind forecasts and actuals
    /// [default: a built-in case with synthetic wind]
    #[arg(value_name = "DATA")]
    data: Vec<PathBuf>,
    /// The folder for the CSV files, the report and study.json
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// How many fresh samples check each schedule
    #[arg(long, value_name = "N", default_value_t = 100_000, value_parser = clap::value_parser!(u32).range(1_000..=2_000_000))]
    samples: u32,
    /// Seeds all synthetic data
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    read: ReadOptions,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let (folder, as_json) = (args.out.clone(), args.json);
    let study = tokio::task::spawn_blocking(move || {
        let inputs = inputs(&args)?;
        if let Some(folder) = &args.out {
            std::fs::create_dir_all(folder)
                .map_err(|error| BadInput(format!("--out {}: {error}", folder.display())))?;
        }
        args.study.run(&inputs)
    });
    let study = study.await??;
    if let Some(folder) = folder {
        study.write(&folder)?;
        eprintln!("The results are in {}", folder.display());
    }
    headroom_report::text::print(&study, as_json)
}

fn inputs(args: &Args) -> anyhow::Result<Inputs> {
    let is_case = |path: &PathBuf| path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("m"));
    let (cases, others): (Vec<PathBuf>, Vec<PathBuf>) = args.data.iter().cloned().partition(is_case);
    let mut wind = Vec::new();
    if let Some(first) = others.first() {
        if !args.study.takes_wind() {
            return Err(BadInput(format!("{}: this study takes only MATPOWER cases (.m)", first.display())).into());
        }
        let dataset = read_dataset(&others, None, &args.read)?;
        dataset.notes.iter().for_each(|note| eprintln!("note: {}", headroom_report::text::printable(note)));
        wind = dataset.series;
        wind.retain(|series| series.quantity == Quantity::Wind);
        if wind.is_empty() {
            let cause = "the data has no wind; `headroom inspect` shows how it was read";
            return Err(BadInput(format!("{}: {cause}", first.display())).into());
        }
    }
    Ok(Inputs {
        data: args.data.iter().map(|path| path.display().to_string()).collect(),
        networks: cases.iter().map(|path| read_case(path).map(|case| case.system)).collect::<Result<_, _>>()?,
        wind,
        samples: args.samples as usize,
        seed: args.seed,
    })
}
