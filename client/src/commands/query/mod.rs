//! `headroom query`: quantiles, probabilities and expected losses from a running uncertainty service.

mod horizon;

use std::fmt;

use anyhow::Context;
use headroom_connection::{Credentials, UncertaintyAddress, UncertaintyClient};
use headroom_formats::BadInput;
use headroom_proto::time::{duration as read_duration, optional_duration, to_duration, to_timestamp};
use headroom_proto::v1::{self, Quantity, Tail, TargetKind};
use headroom_replay::parse_duration;
use headroom_report::text::{columns, printable};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, civil};
use serde::Serialize;
use uncertainty_svc::MODELS;

pub(super) use self::horizon::Periods;

pub(super) const NO_SITES: &str = "the service has no sites yet; send data with `headroom feed`";
/// Data that ends longer ago than this is taken for a recording, and asked about as of its end.
const RECORDING_AGE: SignedDuration = SignedDuration::from_hours(24);

#[derive(clap::Args)]
pub(super) struct Args {
    /// The total to ask about [default: net-load if there is a load, else every site]
    #[arg(long, value_enum)]
    sum: Option<Sum>,
    /// Ask about these sites instead, each with a weight of 1 unless one is given
    #[arg(long, value_name = "NAME[=WEIGHT]", conflicts_with_all = ["sum", "in_zone"])]
    site: Vec<String>,
    /// Count only the sites of this zone
    #[arg(long, value_name = "ZONE")]
    in_zone: Option<String>,
    /// Ask about the value minus its forecast
    #[arg(long)]
    error: bool,
    /// Ask about the change over this long, up to the window
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, conflicts_with = "error")]
    ramp: Option<SignedDuration>,
    /// Ask about the window that ends this long after --as-of [default: the next one]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, help_heading = "When")]
    lead: Option<SignedDuration>,
    /// Ask about the window that starts at this time, in UTC unless it has an offset
    #[arg(long, value_name = "TIME", value_parser = time, conflicts_with = "lead", help_heading = "When")]
    at: Option<Timestamp>,
    /// Ask about each window of this many hours, as one table of reserve requirements
    #[arg(long, value_name = "N", conflicts_with = "lead", help_heading = "When")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=72))]
    hours: Option<u32>,
    /// The window's length [default: one measurement interval, or 1h with --hours]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration, help_heading = "When")]
    window: Option<SignedDuration>,
    /// Use only what was known at this time [default: now, or the end of data that is over a day old]
    #[arg(long, value_name = "TIME", value_parser = time, help_heading = "When")]
    as_of: Option<Timestamp>,
    /// The levels of the quantiles, between 0 and 1
    #[arg(long, value_name = "P,...", value_delimiter = ',', default_value = "0.02,0.05,0.2,0.5,0.8,0.95,0.98")]
    #[arg(allow_negative_numbers = true, help_heading = "Answers")]
    levels: Vec<f64>,
    /// Give the chance of being above each of these, and the expected MW beyond it
    #[arg(long, value_name = "MW,...", value_delimiter = ',', allow_hyphen_values = true, help_heading = "Answers")]
    above: Vec<f64>,
    /// The same for being below
    #[arg(long, value_name = "MW,...", value_delimiter = ',', allow_hyphen_values = true, help_heading = "Answers")]
    below: Vec<f64>,
    /// With --hours, the chance that the reserve in each direction falls short
    #[arg(long, value_name = "P", default_value_t = 0.02, requires = "hours", help_heading = "Answers")]
    risk: f64,
    /// With --hours, give the chance of more than these energies beyond each of --above and --below
    #[arg(long, value_name = "MWH,...", value_delimiter = ',', requires = "hours", help_heading = "Answers")]
    energy: Vec<f64>,
    /// The model
    #[arg(long, value_name = "NAME", default_value = "default", value_parser = MODELS, help_heading = "Answers")]
    model: String,
    /// Print JSON
    #[arg(long, help_heading = "Answers")]
    json: bool,
    #[command(flatten)]
    uncertainty: UncertaintyAddress,
    #[command(flatten)]
    credentials: Credentials,
}

/// A total over sites.
#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum Sum {
    /// Load, less wind, solar and hydro
    NetLoad,
    Wind,
    Solar,
    Hydro,
    Load,
}

impl Sum {
    pub(super) fn weight(self, quantity: Quantity) -> f64 {
        match (self, quantity) {
            (Self::NetLoad, Quantity::Wind | Quantity::Solar | Quantity::Hydro) => -1.0,
            (Self::NetLoad | Self::Load, Quantity::Load) | (Self::Wind, Quantity::Wind) => 1.0,
            (Self::Solar, Quantity::Solar) | (Self::Hydro, Quantity::Hydro) => 1.0,
            _ => 0.0,
        }
    }
}

impl fmt::Display for Sum {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let value = clap::ValueEnum::to_possible_value(self).ok_or(fmt::Error)?;
        f.write_str(&value.get_name().replace('-', " "))
    }
}

pub(super) fn time(text: &str) -> Result<Timestamp, String> {
    let in_utc = |_| TimeZone::UTC.to_timestamp(text.parse::<civil::DateTime>()?);
    text.parse().or_else(in_utc).map_err(|_| "write a time such as 2020-07-06T14:00 or 2020-07-06T07:00-07:00".into())
}

#[derive(Serialize)]
struct Answer {
    variable: String,
    as_of: Timestamp,
    start: Timestamp,
    end: Timestamp,
    model: String,
    model_version: u64,
    mean_mw: f64,
    deviation_mw: f64,
    quantiles: Vec<Quantile>,
    above: Vec<Loss>,
    below: Vec<Loss>,
    history_only: bool,
    prior: bool,
    stale: bool,
    /// The sites of the sum whose latest actual or forecast is not believed, each with the reason.
    suspect: Vec<Suspect>,
}

#[derive(Serialize)]
pub(super) struct Suspect {
    pub(super) site: String,
    pub(super) reason: String,
}

impl fmt::Display for Suspect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.site, printable(&self.reason))
    }
}

#[derive(Serialize)]
struct Quantile {
    level: f64,
    mw: f64,
}

impl Quantile {
    fn percent(&self) -> f64 {
        (self.level * 1e12).round() / 1e10
    }
}

#[derive(Serialize)]
struct Loss {
    threshold_mw: f64,
    probability: f64,
    expected_mw: f64,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let mut service = args.uncertainty.connect(&args.credentials).await?;
    let sites = service.list_sites(v1::ListSitesRequest {}).await?.into_inner().sites;
    let (name, weighted) = weigh(&args, &sites)?;
    let step = finest_step(weighted.iter().map(|(site, _)| *site))?.context("no site is chosen")?;
    let (as_of, boundary) = known_at(&mut service, args.as_of, step).await?;
    let length = args.window.unwrap_or(if args.hours.is_some() { SignedDuration::from_hours(1) } else { step });
    let start =
        args.at.map_or_else(|| boundary.saturating_add(args.lead.unwrap_or(length).saturating_sub(length)), Ok)?;

    let (kind, variable) = match args.ramp {
        Some(span) => (TargetKind::Ramp, format!("change in {name} over {span:#}")),
        None if args.error => (TargetKind::Error, format!("{name} minus its forecast")),
        None => (TargetKind::Output, name),
    };
    let target = v1::Target {
        kind: kind.into(),
        weights: weighted.iter().map(|(_, weight)| *weight).collect(),
        window: Some(v1::TimeWindow { start: Some(to_timestamp(start)), duration: Some(to_duration(length)) }),
        ramp_span: args.ramp.map(to_duration),
    };
    let query = |tail: Tail, thresholds_mw: &[f64], levels: &[f64]| v1::LossQuery {
        target: Some(target.clone()),
        tail: tail.into(),
        thresholds_mw: thresholds_mw.into(),
        levels: levels.into(),
    };
    let sites = weighted.iter().map(|(site, _)| site.name.clone()).collect();
    let scope =
        v1::QueryScope { as_of: Some(to_timestamp(as_of)), model: args.model.clone(), sites, ..Default::default() };
    if let Some(hours) = args.hours {
        let periods = Periods::new(start, hours, "--window", length)?;
        return horizon::run(&args, &mut service, (variable, as_of), (scope, target), &periods).await;
    }
    let queries = vec![query(Tail::Above, &args.above, &args.levels), query(Tail::Below, &args.below, &[])];
    let request = v1::GetExpectedLossesRequest { scope: Some(scope.clone()), queries };
    let response = service.get_expected_losses(request).await?.into_inner();
    let [upper, lower] = &response.answers[..] else { anyhow::bail!("the service did not answer both queries") };
    let (above, quantiles) =
        upper.points.split_at_checked(args.above.len()).context("the service left out a threshold")?;

    let loss = |point: &v1::LossPoint| Loss {
        threshold_mw: point.threshold_mw,
        probability: point.probability,
        expected_mw: point.expected_mw,
    };
    let caveats = upper.caveats.unwrap_or_default();
    let suspect = if caveats.suspect { suspects(&mut service, scope, start, length).await? } else { Vec::new() };
    let answer = Answer {
        variable,
        as_of,
        start,
        end: start.checked_add(length)?,
        model: args.model,
        model_version: response.model_version,
        mean_mw: upper.mean_mw,
        deviation_mw: upper.deviation_mw,
        quantiles: args
            .levels
            .iter()
            .zip(quantiles)
            .map(|(&level, point)| Quantile { level, mw: point.threshold_mw })
            .collect(),
        above: above.iter().map(loss).collect(),
        below: lower.points.iter().map(loss).collect(),
        history_only: caveats.history_only,
        prior: caveats.prior,
        stale: caveats.stale,
        suspect,
    };
    headroom_report::text::print(&answer, args.json)
}

pub(super) fn finest_step<'a>(sites: impl Iterator<Item = &'a v1::SiteInfo>) -> anyhow::Result<Option<SignedDuration>> {
    let steps = sites.map(|site| read_duration("resolution", site.resolution));
    Ok(steps.collect::<Result<Vec<_>, _>>()?.into_iter().min())
}

/// A sentence for each caveat about the model.
pub(super) fn warnings(caveats: v1::Caveats) -> impl Iterator<Item = &'static str> {
    let sentences = [
        (caveats.history_only, "No forecast reaches this far for some site, so it was forecast from its history."),
        (caveats.prior, "Some site has no fitted model yet, so it was given a wide prior."),
        (caveats.stale, "Some site's latest actual is overdue, so the spread is wider."),
        (caveats.suspect, "A suspect value was not used; `headroom status` says which."),
    ];
    sentences.into_iter().filter(|(holds, _)| *holds).map(|(_, sentence)| sentence)
}

async fn suspects(
    service: &mut UncertaintyClient,
    scope: v1::QueryScope,
    start: Timestamp,
    length: SignedDuration,
) -> anyhow::Result<Vec<Suspect>> {
    let (names, start, step) = (scope.sites.clone(), Some(to_timestamp(start)), Some(to_duration(length)));
    let request = v1::GetOutlookRequest { scope: Some(scope), start, step, periods: 1, forecast_only: true };
    let sites = names.into_iter().zip(service.get_outlook(request).await?.into_inner().sites);
    Ok(sites
        .map(|(site, outlook)| Suspect { site, reason: outlook.suspect })
        .filter(|site| !site.reason.is_empty())
        .collect())
}

type Weights<'a> = Vec<(&'a v1::SiteInfo, f64)>;

/// A name for the sum that is asked for, and its sites with their weights.
fn weigh<'a>(args: &Args, sites: &'a [v1::SiteInfo]) -> Result<(String, Weights<'a>), BadInput> {
    if sites.is_empty() {
        return Err(BadInput(NO_SITES.into()));
    }
    let named = |text: &String| {
        let find = |name: &str| sites.iter().find(|site| site.name == name);
        let weighted = || text.rsplit_once('=').and_then(|(name, weight)| Some((find(name)?, weight.parse().ok()?)));
        let unknown = || BadInput(format!("--site {text:?} is not a registered site, with or without a weight"));
        find(text).map(|site| (site, 1.0)).or_else(weighted).ok_or_else(unknown)
    };
    if !args.site.is_empty() {
        return Ok((args.site.join(" + "), args.site.iter().map(named).collect::<Result<_, _>>()?));
    }
    let sites = sites.iter().filter(|site| args.in_zone.as_ref().is_none_or(|zone| site.zone == *zone));
    let sum = args.sum.or(sites.clone().any(|site| site.quantity() == Quantity::Load).then_some(Sum::NetLoad));
    let weighted = sites.map(|site| (site, sum.map_or(1.0, |sum| sum.weight(site.quantity()))));
    let weighted: Vec<_> = weighted.filter(|(_, weight)| *weight != 0.0).collect();
    let name = sum.map_or("total output".into(), |sum| sum.to_string());
    let name = args.in_zone.as_ref().map_or(name.clone(), |zone| format!("{name} in zone {zone}"));
    if weighted.is_empty() {
        Err(BadInput(format!("no registered site counts towards {name:?}")))
    } else {
        Ok((name, weighted))
    }
}

/// The time to ask as of, and the last boundary between measurement intervals up to then.
pub(super) async fn known_at(
    service: &mut UncertaintyClient,
    asked: Option<Timestamp>,
    step: SignedDuration,
) -> anyhow::Result<(Timestamp, Timestamp)> {
    let as_of = Timestamp::from_second(asked.unwrap_or_else(Timestamp::now).as_second())?;
    let status =
        service.get_model_status(v1::GetModelStatusRequest { as_of: Some(to_timestamp(as_of)) }).await?.into_inner();
    let age = optional_duration("data_age", status.data_age)?;
    if let Some(age) = age.filter(|age| asked.is_none() && *age > RECORDING_AGE) {
        return Ok((as_of - age, as_of - age));
    }
    let into_interval = age.map_or(as_of.as_second(), |age| age.as_secs()).rem_euclid(step.as_secs().max(1));
    Ok((as_of, as_of - SignedDuration::from_secs(into_interval)))
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}, from {} to {}", printable(&self.variable), self.start, self.end)?;
        writeln!(f, "as of {}, by model {}, version {}\n", self.as_of, self.model, self.model_version)?;
        let row = |label: String, mw: f64| vec![label, format!("{mw:.1} MW")];
        let mut rows = vec![row("mean".into(), self.mean_mw), row("standard deviation".into(), self.deviation_mw)];
        rows.extend(self.quantiles.iter().map(|at| row(format!("{}% quantile", at.percent()), at.mw)));
        write!(f, "{}", columns(rows))?;
        let losses = self.above.iter().map(|loss| ("above", loss)).chain(self.below.iter().map(|loss| ("below", loss)));
        let rows: Vec<_> = losses
            .map(|(side, loss)| {
                let chance = format!("{:.3}%", 100.0 * loss.probability);
                vec![format!("{side} {} MW", loss.threshold_mw), chance, format!("{:.3} MW", loss.expected_mw)]
            })
            .collect();
        if !rows.is_empty() {
            write!(
                f,
                "\n\n{}",
                columns([["", "chance", "expected beyond"].map(String::from).into()].into_iter().chain(rows))
            )?;
        }
        let caveats =
            v1::Caveats { history_only: self.history_only, prior: self.prior, stale: self.stale, suspect: false };
        warnings(caveats).try_for_each(|warning| write!(f, "\n\n{warning}"))?;
        self.suspect.iter().try_for_each(|suspect| write!(f, "\n\nA suspect value was not used. {suspect}."))
    }
}
