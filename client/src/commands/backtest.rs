//! `headroom backtest`: scores the uncertainty models out of sample.

use std::collections::HashSet;
use std::path::PathBuf;

use headroom_formats::{BadInput, Dataset, ReadOptions, Role, Series, SeriesKind, read_dataset, zone_name};
use headroom_grid::{Network, Quantity, System};
use headroom_proto::v1::{RegisterSitesRequest, SiteInfo};
use headroom_replay::{Feed, parse_clock_time, parse_duration, site_infos};
use headroom_report::{prepare_folder, write_document, write_summary};
use headroom_studies::backtest::{Backtest, document};
use indicatif::{ProgressBar, ProgressStyle};
use jiff::{SignedDuration, Timestamp, civil};
use uncertainty_svc::backtest::{self, Plan};

use super::query::Sum;

/// It may be a source's only forecast.
const MEDIAN: Role = Role::Quantile { basis_points: 5000 };

#[derive(clap::Args)]
pub(super) struct Args {
    /// Files or folders of forecasts and actuals
    #[arg(value_name = "DATA", required_unless_present = "system")]
    data: Vec<PathBuf>,
    /// A system file that names the sites and their series
    #[arg(long, value_name = "FILE")]
    system: Option<PathBuf>,
    /// Fit on the data before this date or time, in the data's zone, and score on the rest
    #[arg(long, value_name = "DATE", value_parser = parse_clock_time)]
    train_until: civil::DateTime,
    /// Stop scoring here [default: the end of the data]
    #[arg(long, value_name = "DATE", value_parser = parse_clock_time)]
    test_until: Option<civil::DateTime>,
    /// How far ahead to predict, up to 48h
    #[arg(long, value_name = "DURATION", default_value = "15m", value_parser = parse_duration)]
    lead: SignedDuration,
    /// The total whose ramp is scored
    #[arg(long, value_enum, default_value = "wind")]
    sum: Sum,
    /// Score the total of these sites instead
    #[arg(long, value_name = "NAME", conflicts_with = "sum")]
    site: Vec<String>,
    /// The models to score [default: all]
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = backtest::models())]
    models: Vec<String>,
    /// Score the default model on these lines' flows too. It needs a network, and --sum net-load
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    line: Vec<String>,
    /// Score the default model's paths of 36 hours too
    #[arg(long)]
    paths: bool,
    /// Leave out the vendors' quantiles, to see what they add
    #[arg(long)]
    ignore_quantiles: bool,
    /// Refit at each midnight, as the service does, instead of once
    #[arg(long)]
    refit: bool,
    /// The folder for the report and summary.json
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: ReadOptions,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let (as_json, out) = (args.json, args.out.clone());
    let backtest = tokio::task::spawn_blocking(move || score(&args)).await??;
    if let Some(folder) = &out {
        prepare_folder(folder)?;
        write_summary(folder, &backtest)?;
        write_document(folder, &document(&backtest))?;
        eprintln!("The results are in {}", folder.display());
    }
    headroom_report::text::print(&backtest, as_json)
}

fn score(args: &Args) -> anyhow::Result<Backtest> {
    let mut dataset = read_dataset(&args.data, args.system.as_deref(), &args.read)?;
    let series = chosen(args, &dataset)?;
    let instant = |flag: &str, time: civil::DateTime| {
        dataset.zone.to_timestamp(time).map_err(|error| BadInput(format!("{flag} {time}: {error}")))
    };
    let mut plan = Plan::new(instant("--train-until", args.train_until)?, args.lead);
    plan.test_until = args.test_until.map(|time| instant("--test-until", time)).transpose()?;
    (plan.refits, plan.paths) = (args.refit, args.paths);
    plan.models.retain(|name| args.models.is_empty() || args.models.contains(name));

    let sites = RegisterSitesRequest { sites: site_infos(&series, dataset.system.as_ref()) };
    plan.sums = line_flows(&args.line, dataset.system.as_ref(), &sites.sites)?;
    let mut feed = Feed::new(&series, Timestamp::MIN);
    let batches = std::iter::from_fn(|| feed.next_batch(Timestamp::MAX, Timestamp::MAX));
    let bar =
        ProgressBar::no_length().with_style(ProgressStyle::with_template("Scoring {wide_bar} day {pos} of {len}")?);
    let scores = backtest::run(&sites, batches, &plan, |done, days| {
        bar.set_length(days);
        bar.set_position(done);
    });
    bar.finish_and_clear();
    let scores = scores.map_err(|status| BadInput(status.message().to_owned()))?;

    if scores.suspect_actuals > 0 {
        let (suspect, all) = (scores.suspect_actuals, scores.actuals);
        dataset
            .notes
            .push(format!("{suspect} of the {all} actuals are suspect, and were left out of fits and scores."));
    }

    let variable = match args.sum {
        _ if !args.site.is_empty() => "rise in these sites' net load".into(),
        Sum::NetLoad | Sum::Load => format!("rise in {}", args.sum),
        sum => format!("fall in {sum}"),
    };
    Ok(Backtest {
        data: args.data.iter().chain(&args.system).map(|path| path.display().to_string()).collect(),
        variable,
        sites: sites.sites.into_iter().map(|site| site.name).collect(),
        lead_s: args.lead.as_secs(),
        zone: zone_name(&dataset.zone).to_string(),
        train_until: plan.train_until,
        refit: args.refit,
        first: scores.span.0,
        last: scores.span.1,
        predictions: scores.predictions,
        methods: scores.models,
        lines: scores.sums,
        vendors: scores.vendors,
        paths: scores.paths,
        notes: dataset.notes,
    })
}

/// What one more MW at each site adds to each line's flow, when the units answer it in proportion to their size.
fn line_flows(
    lines: &[String],
    system: Option<&System>,
    sites: &[SiteInfo],
) -> anyhow::Result<Vec<(String, Vec<f64>)>> {
    let flow = |name: &String| {
        let line = system.and_then(|system| Some((system, system.lines.iter().position(|line| line.name == *name)?)));
        let (system, line) =
            line.ok_or_else(|| BadInput(format!("--line: the data has no network with a line {name:?}")))?;
        let factors = Network::new(system, &vec![true; system.lines.len()])?.shift_factors(&[(line, 1.0)]);
        let fleet_mw = system.units.iter().map(|unit| unit.max_mw).sum::<f64>().max(f64::MIN_POSITIVE);
        let response: f64 = system.units.iter().map(|unit| factors[unit.bus] * unit.max_mw / fleet_mw).sum();
        let weight = |info: &SiteInfo| {
            let Some(site) = system.sites.iter().find(|site| site.name == info.name) else { return 0.0 };
            let injected = site.buses.iter().map(|part| part.share * factors[part.bus]).sum::<f64>() - response;
            if site.quantity == Quantity::Load { -injected } else { injected }
        };
        Ok((name.clone(), sites.iter().map(weight).collect()))
    };
    lines.iter().map(flow).collect()
}

/// The series of the sites that are asked for and have actuals.
fn chosen(args: &Args, dataset: &Dataset) -> Result<Vec<Series>, BadInput> {
    let is_actual = |series: &&Series| series.kind == SeriesKind::Actual;
    let measured: HashSet<&String> = dataset.series.iter().filter(is_actual).map(|series| &series.site).collect();
    if let Some(name) = args.site.iter().find(|name| !measured.contains(name)) {
        return Err(BadInput(format!(
            "--site: the data has no actuals of {name:?}; `headroom inspect` lists its sites"
        )));
    }
    let mut sites = site_infos(&dataset.series, dataset.system.as_ref());
    sites.retain(|site| {
        if args.site.is_empty() { args.sum.weight(site.quantity()) != 0.0 } else { args.site.contains(&site.name) }
    });
    let is_counted = |series: &Series| !series.is_redundant() || !args.site.is_empty() || dataset.system.is_some();
    let is_chosen = |series: &&Series| {
        let is_ignored = args.ignore_quantiles && ![Role::Power, Role::Availability, MEDIAN].contains(&series.role);
        is_counted(series)
            && !is_ignored
            && measured.contains(&series.site)
            && sites.iter().any(|site| site.name == series.site)
    };
    let series: Vec<Series> = dataset.series.iter().filter(is_chosen).cloned().collect();
    if series.is_empty() {
        return Err(BadInput(format!("the data has no actuals of {}; choose with --sum or --site", args.sum)));
    }
    Ok(series)
}
