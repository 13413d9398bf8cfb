//! `headroom mend`: what an operator does about bad data in a running uncertainty service.

use anyhow::Context;
use headroom_connection::{Credentials, UncertaintyAddress, UncertaintyClient};
use headroom_proto::time::{timestamp, to_timestamp};
use headroom_proto::v1::data_change::Change;
use headroom_proto::v1::{self, Voiding};
use headroom_report::text::printable;
use jiff::Timestamp;
use serde::Serialize;

use super::query::time;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Take a span of a site's actuals or forecasts out of use
    Void(Order<Void>),
    /// Put voided actuals back in use
    Restore(Order<Points>),
    /// Fit the models from scratch, and wait for the new version
    Refit(Order<Everything>),
    /// Set all of a site's points aside, and keep its declaration
    Reset(Order<Site>),
    /// Set a site and its points aside
    Remove(Order<Site>),
    /// Show the audit trail of these changes
    History(Service),
}

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
struct Order<T: clap::Args> {
    #[command(flatten)]
    what: T,
    /// Why, for the audit trail
    #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    reason: String,
    #[command(flatten)]
    service: Service,
}

#[derive(clap::Args)]
struct Service {
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    uncertainty: UncertaintyAddress,
    #[command(flatten)]
    credentials: Credentials,
}

#[derive(clap::Args)]
struct Everything {}

#[derive(clap::Args)]
struct Site {
    /// The site's name
    #[arg(long, value_name = "NAME")]
    site: String,
}

#[derive(clap::Args)]
struct Points {
    /// The site's name
    #[arg(long, value_name = "NAME")]
    site: String,
    /// The start of the span, in UTC unless it has an offset
    #[arg(long, value_name = "TIME", value_parser = time)]
    from: Timestamp,
    /// The end of the span
    #[arg(long, value_name = "TIME", value_parser = time)]
    until: Timestamp,
}

#[derive(clap::Args)]
struct Void {
    #[command(flatten)]
    points: Points,
    /// Void every forecast for the span, and not its actuals
    #[arg(long)]
    forecasts: bool,
}

impl Service {
    async fn connect(&self) -> anyhow::Result<UncertaintyClient> {
        self.uncertainty.connect(&self.credentials).await
    }

    async fn void(&self, points: Points, voiding: Voiding, reason: String) -> anyhow::Result<()> {
        let (start, end) = (Some(to_timestamp(points.from)), Some(to_timestamp(points.until)));
        let span = Some(v1::VoidedSpan { site: points.site, start, end, voiding: voiding.into() });
        let answer = self.connect().await?.void_points(v1::VoidPointsRequest { span, reason }).await?;
        self.print(answer.into_inner().change, None)
    }

    fn print(&self, change: Option<v1::DataChange>, model_version: Option<u64>) -> anyhow::Result<()> {
        let entry = Entry { model_version, ..Entry::new(change.context("the service gave no audit entry")?)? };
        headroom_report::text::print(&entry, self.json)
    }
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    match args.action {
        Action::Void(Order { what, reason, service }) => {
            service.void(what.points, if what.forecasts { Voiding::Forecasts } else { Voiding::Actuals }, reason).await
        }
        Action::Restore(Order { what, reason, service }) => service.void(what, Voiding::RestoreActuals, reason).await,
        Action::Refit(Order { reason, service, .. }) => {
            let answer = service.connect().await?.refit(v1::RefitRequest { reason }).await?.into_inner();
            service.print(answer.change, Some(answer.model_version))
        }
        Action::Reset(Order { what, reason, service }) => {
            let answer = service.connect().await?.reset_site(v1::ResetSiteRequest { site: what.site, reason }).await?;
            service.print(answer.into_inner().change, None)
        }
        Action::Remove(Order { what, reason, service }) => {
            let answer =
                service.connect().await?.remove_site(v1::RemoveSiteRequest { site: what.site, reason }).await?;
            service.print(answer.into_inner().change, None)
        }
        Action::History(service) => history(&service).await,
    }
}

async fn history(service: &Service) -> anyhow::Result<()> {
    let (mut client, mut entries) = (service.connect().await?, Vec::<Entry>::new());
    loop {
        let after_sequence = entries.last().map_or(0, |entry| entry.sequence);
        let page = client.list_data_changes(v1::ListDataChangesRequest { after_sequence }).await?.into_inner().changes;
        if page.is_empty() {
            break;
        }
        entries.extend(page.into_iter().map(Entry::new).collect::<Result<Vec<_>, _>>()?);
    }
    if service.json {
        println!("{}", serde_json::to_string_pretty(&entries)?);
    } else if entries.is_empty() {
        println!("The data has not been mended.");
    } else {
        entries.iter().for_each(|entry| println!("{entry}"));
    }
    Ok(())
}

#[derive(Serialize)]
struct Entry {
    sequence: u64,
    time: Timestamp,
    caller: String,
    reason: String,
    action: &'static str,
    site: Option<String>,
    from: Option<Timestamp>,
    until: Option<Timestamp>,
    points: u64,
    /// Only in the answer to a refit.
    #[serde(skip_serializing_if = "Option::is_none")]
    model_version: Option<u64>,
}

impl Entry {
    fn new(entry: v1::DataChange) -> anyhow::Result<Self> {
        let (mut from, mut until) = (None, None);
        let (action, site) = match entry.change {
            Some(Change::PointsVoided(span)) => {
                (from, until) = (Some(timestamp("start", span.start)?), Some(timestamp("end", span.end)?));
                let action = match span.voiding() {
                    Voiding::Forecasts => "void forecasts",
                    Voiding::RestoreActuals => "restore actuals",
                    Voiding::Actuals | Voiding::Unspecified => "void actuals",
                };
                (action, Some(span.site))
            }
            Some(Change::RefitForced(_)) => ("refit", None),
            Some(Change::SiteReset(site)) => ("reset", Some(site)),
            Some(Change::SiteRemoved(site)) => ("remove", Some(site)),
            None => ("a change that this release does not know", None),
        };
        let v1::DataChange { sequence, caller, reason, points, .. } = entry;
        let time = timestamp("time", entry.time)?;
        Ok(Self { sequence, time, caller, reason, action, site, from, until, points, model_version: None })
    }
}

impl std::fmt::Display for Entry {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}  {}  {}: {}", self.sequence, self.time, printable(&self.caller), self.action)?;
        if let Some(site) = &self.site {
            write!(f, ", site {site:?}")?;
            if let Some((from, until)) = self.from.zip(self.until) {
                write!(f, ", from {from} to {until}")?;
            }
            write!(f, ", {} values", self.points)?;
        }
        if !self.reason.is_empty() {
            write!(f, " ({})", printable(&self.reason))?;
        }
        match self.model_version {
            Some(0) => write!(f, "\nNo site has history enough for a fit."),
            Some(version) => write!(f, "\nVersion {version} is in force."),
            None => Ok(()),
        }
    }
}
