//! `headroom scenarios`: writes joint paths of the sites, from a running uncertainty service.

use std::io::{BufWriter, Write};
use std::path::PathBuf;

use anyhow::Context;
use headroom_connection::{Credentials, UncertaintyAddress};
use headroom_formats::{BadInput, csv_safe};
use headroom_proto::time::to_timestamp;
use headroom_proto::v1;
use headroom_replay::parse_duration;
use jiff::{SignedDuration, Timestamp};
use uncertainty_svc::MODELS;

use super::query::{NO_SITES, Periods, finest_step, known_at, time, warnings};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Use only what was known at this time [default: now, or the end of data that is over a day old]
    #[arg(long, value_name = "TIME", value_parser = time)]
    as_of: Option<Timestamp>,
    /// How far ahead the paths reach, up to 72
    #[arg(long, value_name = "N", default_value_t = 24, value_parser = clap::value_parser!(u32).range(1..=72))]
    hours: u32,
    /// The length of each period
    #[arg(long, value_name = "DURATION", default_value = "1h", value_parser = parse_duration)]
    step: SignedDuration,
    /// The number of paths
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..))]
    count: u32,
    /// Equal seeds give equal paths
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Only these sites [default: all]
    #[arg(long, value_name = "NAME")]
    site: Vec<String>,
    /// The model
    #[arg(long, value_name = "NAME", default_value = "default", value_parser = MODELS)]
    model: String,
    /// The CSV file of scenario, time, site and mw [default: standard output]
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    #[command(flatten)]
    uncertainty: UncertaintyAddress,
    #[command(flatten)]
    credentials: Credentials,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let mut service = args.uncertainty.connect(&args.credentials).await?;
    let known = service.list_sites(v1::ListSitesRequest {}).await?.into_inner().sites;
    let resolution = finest_step(known.iter())?.ok_or(BadInput(NO_SITES.into()))?;
    let sites = if args.site.is_empty() { known.into_iter().map(|site| site.name).collect() } else { args.site };
    let (as_of, start) = known_at(&mut service, args.as_of, resolution).await?;
    let periods = Periods::new(start, args.hours, "--step", args.step)?;
    let scope = v1::QueryScope {
        as_of: Some(to_timestamp(as_of)),
        model: args.model,
        sites: sites.clone(),
        ..Default::default()
    };
    let request =
        v1::GetTrajectoriesRequest { scope: Some(scope), sampling: Some(periods.sampling(args.count, args.seed)) };
    let drawn = service.get_trajectories(request).await?.into_inner();
    let is_whole = drawn.sites.iter().all(|site| site.values_mw.len() == args.count as usize * periods.count);
    anyhow::ensure!(is_whole && drawn.sites.len() == sites.len(), "the service left out part of the paths");
    warnings(drawn.caveats.unwrap_or_default()).for_each(|warning| eprintln!("note: {warning}"));

    let Some(path) = &args.out else { return write(std::io::stdout().lock(), &sites, &periods, &drawn.sites) };
    let file = std::fs::File::create(path).map_err(|error| BadInput(format!("--out {}: {error}", path.display())))?;
    write(file, &sites, &periods, &drawn.sites).with_context(|| format!("cannot write {}", path.display()))?;
    eprintln!("{} paths of {} sites from {start} are in {}", args.count, sites.len(), path.display());
    Ok(())
}

fn write(out: impl Write, sites: &[String], periods: &Periods, paths: &[v1::SiteTrajectories]) -> anyhow::Result<()> {
    let cell = |name: &String| match csv_safe(name) {
        name if name.contains([',', '"', '\n', '\r']) => format!("\"{}\"", name.replace('"', "\"\"")),
        name => name.to_string(),
    };
    let (names, mut out): (Vec<String>, _) = (sites.iter().map(cell).collect(), BufWriter::with_capacity(1 << 16, out));
    writeln!(out, "scenario,time,site,mw")?;
    for place in 0..paths.first().map_or(0, |site| site.values_mw.len()) {
        let head = format!("{},{},", place / periods.count + 1, periods.start_of(place % periods.count));
        for (name, site) in names.iter().zip(paths) {
            // Whole kW print several times faster than a float does.
            let kw = (1e3 * site.values_mw[place]).round() as i64;
            writeln!(out, "{head}{name},{}{}.{:03}", if kw < 0 { "-" } else { "" }, kw.abs() / 1000, kw.abs() % 1000)?;
        }
    }
    Ok(out.flush()?)
}
