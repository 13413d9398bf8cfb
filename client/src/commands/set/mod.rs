//! `headroom set`: what an operator tells a running scheduler.

mod booking;
pub(super) mod restriction;
mod show;
pub(super) mod value;

use std::path::{Path, PathBuf};

use anyhow::Context;
use headroom_connection::{Credentials, SchedulerAddress, SchedulerClient};
use headroom_convert::{self as convert, Overrides};
use headroom_dispatch::{Policy, Settings};
use headroom_formats::{BadInput, ReadOptions, read_dataset};
use headroom_proto::v1;

use self::booking::Booking;
use self::restriction::{Asset, Span, Why};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    action: Action,
}

/// An action's own arguments, and where to take it.
#[derive(clap::Args)]
#[command(about = None, long_about = None)]
struct At<T: clap::Args> {
    #[command(flatten)]
    what: T,
    #[command(flatten)]
    scheduler: SchedulerAddress,
    #[command(flatten)]
    credentials: Credentials,
}

impl<T: clap::Args> At<T> {
    async fn connect(&self) -> anyhow::Result<SchedulerClient> {
        self.scheduler.connect(&self.credentials).await
    }
}

#[derive(clap::Subcommand)]
enum Action {
    /// Load a system, and schedule it by the wall clock
    System(At<System>),
    /// Take a unit, line, link, store, tie or site out of service
    Outage(At<Outage>),
    /// Limit the power of a unit, line, link, store, tie or site
    Derate(At<Derate>),
    /// Keep a unit running
    MustRun(At<UnitOrder>),
    /// Keep a unit off, from as soon as it can stop
    HoldOff(At<UnitOrder>),
    /// Run a unit at one output, as for a test
    FixedOutput(At<FixedOutput>),
    /// Change a price, a rating or a requirement, now or from a later time
    Value(Box<At<value::Args>>),
    /// End an outage, a derate or an order
    Lift(At<Lift>),
    /// Change the policy
    Policy(At<NewPolicy>),
    /// Change other settings
    Settings(At<NewSettings>),
    /// Have all units committed again, in the next interval
    Recommit(At<Why>),
    /// Show the standing restrictions, the values that have been set, and the settings in force
    Show(At<Format>),
    /// Show the audit trail
    History(At<Format>),
}

#[derive(clap::Args)]
struct System {
    /// A system file, a MATPOWER case or a data folder
    file: PathBuf,
    /// Keep the settings in force, in place of those that the service was started with
    #[arg(long)]
    keep_settings: bool,
    #[command(flatten)]
    why: Why,
    #[command(flatten)]
    overrides: Overrides,
}

#[derive(clap::Args)]
struct Outage {
    #[command(flatten)]
    asset: Asset,
    #[command(flatten)]
    span: Span,
    #[command(flatten)]
    why: Why,
    #[command(flatten)]
    booking: Booking,
}

impl Outage {
    async fn declare(
        &self,
        scheduler: SchedulerClient,
        credentials: &Credentials,
        limit_mw: Option<f64>,
    ) -> anyhow::Result<()> {
        let kind = if limit_mw.is_some() { v1::RestrictionKind::Derate } else { v1::RestrictionKind::Outage };
        let declared =
            restriction::declare(scheduler, self.asset.to_proto(), kind, limit_mw, &self.span, &self.why).await?;
        self.booking.make(declared, credentials).await;
        Ok(())
    }
}

#[derive(clap::Args)]
struct Derate {
    /// The limit, both ways
    #[arg(long, value_name = "MW")]
    limit_mw: f64,
    #[command(flatten)]
    rest: Outage,
}

#[derive(clap::Args)]
struct FixedOutput {
    /// The output
    #[arg(long, value_name = "MW", allow_negative_numbers = true)]
    output_mw: f64,
    #[command(flatten)]
    order: UnitOrder,
}

#[derive(clap::Args)]
struct UnitOrder {
    /// The unit's name
    #[arg(long, value_name = "NAME")]
    unit: String,
    #[command(flatten)]
    span: Span,
    #[command(flatten)]
    why: Why,
}

impl UnitOrder {
    async fn declare(
        &self,
        scheduler: SchedulerClient,
        kind: v1::RestrictionKind,
        output_mw: Option<f64>,
    ) -> anyhow::Result<()> {
        let asset = Some(v1::restriction::Asset::Unit(self.unit.clone()));
        restriction::declare(scheduler, asset, kind, output_mw, &self.span, &self.why).await.map(drop)
    }
}

#[derive(clap::Args)]
struct Lift {
    /// The restriction's number, as `headroom set show` lists it
    number: u64,
    #[command(flatten)]
    why: Why,
    #[command(flatten)]
    booking: Booking,
}

#[derive(clap::Args)]
struct NewPolicy {
    /// One of priced, mixture, fixed, percentile, gaussian, symmetric, robust, adjusted, foresight
    name: Policy,
    #[command(flatten)]
    why: Why,
}

#[derive(clap::Args)]
struct NewSettings {
    #[command(flatten)]
    why: Why,
    #[command(flatten)]
    overrides: Overrides,
}

#[derive(clap::Args)]
struct Format {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    use v1::RestrictionKind as Kind;
    match args.action {
        Action::System(at) => load(at).await,
        Action::Outage(at) => at.what.declare(at.connect().await?, &at.credentials, None).await,
        Action::Derate(at) => at.what.rest.declare(at.connect().await?, &at.credentials, Some(at.what.limit_mw)).await,
        Action::MustRun(at) => at.what.declare(at.connect().await?, Kind::MustRun, None).await,
        Action::HoldOff(at) => at.what.declare(at.connect().await?, Kind::HeldOff, None).await,
        Action::FixedOutput(at) => {
            at.what.order.declare(at.connect().await?, Kind::FixedOutput, Some(at.what.output_mw)).await
        }
        Action::Value(at) => value::set(at.connect().await?, &at.what).await,
        Action::Lift(at) => {
            let lifted = restriction::lift(at.connect().await?, at.what.number, &at.what.why).await?;
            at.what.booking.take_back(lifted, &at.credentials).await;
            Ok(())
        }
        Action::Policy(at) => {
            let settings = v1::Settings { policy: convert::policy_to_proto(at.what.name).into(), ..Default::default() };
            change(at.connect().await?, settings, &at.what.why).await
        }
        Action::Settings(at) => {
            let settings = at.what.overrides.to_proto()?;
            if settings == v1::Settings::default() {
                return Err(BadInput("name a setting to change, such as --risk 0.01; see --help".into()).into());
            }
            change(at.connect().await?, settings, &at.what.why).await
        }
        Action::Recommit(at) => {
            let request = v1::RequestCommitmentRequest { reason: at.what.reason.clone() };
            let requested =
                at.connect().await?.request_commitment(request).await.context("no commitment was requested")?;
            println!(
                "All units are committed again in the next interval, from revision {}.",
                requested.get_ref().revision
            );
            Ok(())
        }
        Action::Show(at) => show::in_force(at.connect().await?, at.what.json).await,
        Action::History(at) => show::history(at.connect().await?, at.what.json).await,
    }
}

/// The request that schedules the system in `file` by the wall clock, with its days in the file's time zone.
pub(super) fn load_request(file: &Path, overrides: &Overrides, reason: &str) -> anyhow::Result<v1::LoadSystemRequest> {
    let mut settings = overrides.to_proto()?;
    let dataset = read_dataset(&[], Some(file), &ReadOptions::default())?;
    let system = dataset.system.ok_or_else(|| BadInput(format!("{} describes no system", file.display())))?;
    system.validate()?;
    // UTC is what a file gets that names no zone, and then the service's own setting should stand.
    settings.zone = settings.zone.or(dataset.zone.iana_name().filter(|&name| name != "UTC").map(String::from));
    Ok(v1::LoadSystemRequest {
        system: Some(convert::system_to_proto(&system)),
        settings: Some(settings),
        clock: v1::Clock::Wall.into(),
        reason: reason.into(),
    })
}

async fn load(at: At<System>) -> anyhow::Result<()> {
    let mut request = load_request(&at.what.file, &at.what.overrides, &at.what.why.reason)?;
    let mut scheduler = at.connect().await?;
    if at.what.keep_settings {
        let in_force = scheduler.get_system(v1::GetSystemRequest {}).await.context("there are no settings to keep")?;
        let kept =
            convert::settings_from_proto(in_force.into_inner().settings.unwrap_or_default(), &Settings::default())?;
        let settings = convert::settings_from_proto(request.settings.unwrap_or_default(), &kept)?;
        request.settings = Some(convert::settings_to_proto(&settings));
    }
    let v1::System { name, buses, units, sites, .. } = request.system.as_ref().expect("a request has a system");
    let size = format!("{name:?} (buses: {}, units: {}, sites: {})", buses.len(), units.len(), sites.len());
    let loaded = scheduler.load_system(request).await.context("the system was not loaded")?.into_inner();
    println!("Scheduling {size}, from revision {}.", loaded.revision);
    let has_changed_settings = loaded.changes.iter().any(|change| change.place == "settings");
    loaded.changes.into_iter().for_each(|change| println!("  {}", show::Difference::from(change)));
    if has_changed_settings && !at.what.keep_settings {
        println!("A load sets every setting afresh. To keep those in force, pass --keep-settings.");
    }
    Ok(())
}

async fn change(mut scheduler: SchedulerClient, settings: v1::Settings, why: &Why) -> anyhow::Result<()> {
    let request = v1::ChangeSettingsRequest { settings: Some(settings.clone()), reason: why.reason.clone() };
    let changed = scheduler.change_settings(request).await.context("the settings were not changed")?;
    println!("Set {}, from revision {}.", show::settings_text(settings)?, changed.get_ref().revision);
    Ok(())
}
