//! `headroom feed`: sends forecasts and actuals to the uncertainty service.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::io::{self, IsTerminal};
use std::path::PathBuf;

use headroom_connection::{Credentials, Feeder, UncertaintyAddress};
use headroom_convert::quantity_from_proto;
use headroom_formats::{BadInput, ReadOptions, Series, SeriesKind, TableStream, read_dataset};
use headroom_grid::System;
use headroom_proto::v1::{self, ListSitesRequest, SiteInfo};
use headroom_replay::{Feed, site_infos};
use headroom_report::text::printable;
use jiff::Timestamp;
use tokio::io::AsyncReadExt;
use tonic::Code;

const MAX_LINE_BYTES: usize = 1 << 20;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Files or folders of series; - or none for standard input
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// A system file: sends only its sites, under their names and with their ratings and zones
    #[arg(long, value_name = "FILE")]
    system: Option<PathBuf>,
    /// Send each line of standard input as it comes, and wait out any break in the service
    #[arg(long, conflicts_with_all = ["files", "system"], requires = "series_step")]
    follow: bool,
    /// Mark every value as bad: it is stored, but not used
    #[arg(long)]
    suspect: bool,
    /// Print the counts as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    uncertainty: UncertaintyAddress,
    #[command(flatten)]
    credentials: Credentials,
    #[command(flatten)]
    read: ReadOptions,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let mut sender = if args.follow { follow(&args).await? } else { send_files(&args).await? };
    let (points, sites, added) = (sender.flush().await?, sender.fed.len(), sender.added);
    if args.json {
        println!("{}", serde_json::json!({ "points": points, "sites": sites, "new_sites": added }));
    } else {
        println!("{points} points of {sites} sites ({added} new) were acknowledged.");
    }
    if !sender.refused.is_empty() {
        return Err(
            BadInput(format!("points of these sites were refused, and the rest stored: {:?}", sender.refused)).into()
        );
    }
    Ok(())
}

/// Nothing is sent unless every file is sound.
async fn send_files(args: &Args) -> anyhow::Result<Sender> {
    let (mut files, system, options) = (args.files.clone(), args.system.clone(), args.read.clone());
    if files.is_empty() && system.is_none() {
        if io::stdin().is_terminal() {
            return Err(BadInput("name a file to send, or pipe a table in".into()).into());
        }
        files.push("-".into());
    }
    let mut dataset = tokio::task::spawn_blocking(move || read_dataset(&files, system.as_deref(), &options)).await??;
    // What the service holds may settle a doubt. If it cannot be reached, bad data is still the first thing to report.
    let sender = Sender::connect(args).await;
    let held = sender.iter().flat_map(|sender| sender.registered.values());
    let quantity = |site: &SiteInfo| quantity_from_proto("quantity", site.quantity).ok().flatten().unwrap_or_default();
    let held = held.map(|site| (site.name.clone(), quantity(site)));
    dataset.prepare_feed(&held.collect::<Vec<_>>())?;
    dataset.notes.iter().for_each(|note| eprintln!("note: {}", printable(note)));
    if let Some(system) = &dataset.system {
        let sites: HashSet<_> = system.sites.iter().map(|site| &site.name).collect();
        let others = dataset.series.extract_if(.., |series| !sites.contains(&series.site));
        let mut others: Vec<_> = others.map(|series| series.site).collect();
        others.dedup();
        if !others.is_empty() {
            eprintln!("note: These series belong to no site of the system and are not sent: {others:?}.");
        }
    }
    if dataset.series.is_empty() {
        return Err(BadInput("there is no series to send; name data files, or - for standard input".into()).into());
    }
    let mut sender = sender?;
    sender.send(&dataset.series, dataset.system.as_ref()).await?;
    Ok(sender)
}

async fn follow(args: &Args) -> anyhow::Result<Sender> {
    let mut sender = Sender::connect(args).await?;
    sender.feeder = sender.feeder.with_patience(None);
    let (mut stream, mut input) = (TableStream::new(args.read.clone()), tokio::io::stdin());
    let mut pending = Vec::with_capacity(MAX_LINE_BYTES);
    loop {
        let is_last = input.read_buf(&mut pending).await? == 0;
        let whole =
            if is_last { pending.len() } else { pending.iter().rposition(|&b| b == b'\n').map_or(0, |at| at + 1) };
        if whole > 0 {
            sender.send(&stream.push(pending.drain(..whole).as_slice())?, None).await?;
            sender.flush().await?;
        }
        if pending.len() >= MAX_LINE_BYTES {
            return Err(BadInput("a line of standard input is longer than the limit of 1 MiB".into()).into());
        }
        if is_last {
            stream.finish()?;
            return Ok(sender);
        }
    }
}

/// Registers sites as they turn up, and sends their values.
struct Sender {
    feeder: Feeder,
    registered: HashMap<String, SiteInfo>,
    fed: HashSet<String>,
    added: u32,
    is_suspect: bool,
    /// The start and the value of each site's last change in availability.
    available: HashMap<String, (i64, Option<f64>)>,
    /// The sites that the service would not take as they are declared.
    undeclared: HashSet<String>,
    /// The sites of which anything was refused. One bad site does not hold up the others.
    refused: BTreeSet<String>,
}

impl Sender {
    async fn connect(args: &Args) -> anyhow::Result<Self> {
        let mut client = args.uncertainty.connect(&args.credentials).await?;
        let sites = match client.list_sites(ListSitesRequest {}).await {
            // A token that may only feed can still register sites.
            Err(status) if status.code() == Code::PermissionDenied => Vec::new(),
            listed => listed?.into_inner().sites,
        };
        let registered = sites.into_iter().map(|site| (site.name.clone(), site)).collect();
        let (feeder, (fed, available, undeclared, refused)) = (Feeder::new(client), Default::default());
        Ok(Self { feeder, registered, fed, added: 0, is_suspect: args.suspect, available, undeclared, refused })
    }

    async fn flush(&mut self) -> anyhow::Result<u64> {
        let points = self.feeder.flush().await?;
        self.feeder.take_refused().into_iter().for_each(|run| self.report(run.site, &run.cause));
        Ok(points)
    }

    /// A stream repeats the availability in every row.
    fn is_news(&mut self, change: &v1::Availability) -> bool {
        let start = change.start.map_or(0, |start| start.seconds);
        let last = self.available.insert(change.site.clone(), (start, change.available_mw));
        last.is_none_or(|(then, mw)| then > start || mw != change.available_mw)
    }

    /// Tells of each site's first refusal.
    fn report(&mut self, site: String, cause: &str) {
        if !self.refused.contains(&site) {
            eprintln!("warning: {site:?} was refused: {}", printable(cause));
            self.refused.insert(site);
        }
    }

    /// Registers the sites together, or one by one if any is refused.
    async fn register(&mut self, sites: Vec<SiteInfo>) -> anyhow::Result<()> {
        let mut groups = vec![sites];
        while let Some(mut sites) = groups.pop() {
            match self.feeder.register(&sites).await {
                Ok(added) => {
                    self.added += added;
                    self.registered.extend(sites.into_iter().map(|site| (site.name.clone(), site)));
                }
                Err(status) if !matches!(status.code(), Code::AlreadyExists | Code::InvalidArgument) => {
                    return Err(status.into());
                }
                Err(status) if sites.len() == 1 => {
                    let name = sites.remove(0).name;
                    self.undeclared.insert(name.clone());
                    self.report(name, status.message());
                }
                Err(_) => groups.extend(sites.into_iter().rev().map(|site| vec![site])),
            }
        }
        Ok(())
    }

    async fn send(&mut self, series: &[Series], system: Option<&System>) -> anyhow::Result<()> {
        let measured: HashSet<_> =
            series.iter().filter(|one| one.kind == SeriesKind::Actual).map(|one| &one.site).collect();
        let mut sites = site_infos(series, system);
        self.fed.extend(sites.iter().map(|site| site.name.clone()));
        sites.retain(|site| !self.undeclared.contains(&site.name));
        sites.retain_mut(|site| {
            let Some(known) = self.registered.get(&site.name) else { return true };
            keep_known(site, known, measured.contains(&site.name));
            site != known
        });
        if !sites.is_empty() {
            self.register(sites).await?;
        }
        let mut feed = Feed::new(series, Timestamp::MIN);
        while let Some(mut batch) = feed.next_batch(Timestamp::MAX, Timestamp::MAX) {
            batch.actuals.retain(|run| !self.undeclared.contains(&run.site));
            batch.forecasts.retain(|run| !self.undeclared.contains(&run.site));
            batch
                .availability
                .retain(|change| !self.undeclared.contains(&change.site) && !self.is_suspect && self.is_news(change));
            batch.actuals.iter_mut().for_each(|run| run.suspect = self.is_suspect);
            batch.forecasts.iter_mut().for_each(|run| run.suspect = self.is_suspect);
            self.feeder.send(v1::IngestRequest { keep_sound_runs: true, ..batch }).await?;
        }
        Ok(())
    }
}

/// Keeps what the service already knows of a site wherever these files do not know better.
fn keep_known(site: &mut SiteInfo, known: &SiteInfo, has_actuals: bool) {
    site.capacity_mw = site.capacity_mw.or(known.capacity_mw);
    if site.zone.is_empty() {
        site.zone.clone_from(&known.zone);
    }
    if site.quantity() == v1::Quantity::Other {
        site.quantity = known.quantity;
    }
    let seconds = |site: &SiteInfo| site.resolution.map_or(0, |resolution| resolution.seconds);
    if !has_actuals || seconds(site) > seconds(known) {
        site.resolution = known.resolution;
    }
}
