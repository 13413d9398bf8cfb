//! Declares and lifts outages, derates and orders to units.

use std::fmt;

use anyhow::Context;
use headroom_connection::SchedulerClient;
use headroom_formats::BadInput;
use headroom_proto::time::{optional_timestamp, timestamp, to_timestamp};
use headroom_proto::v1::restriction::Asset as Named;
use headroom_proto::{required, v1};
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp, civil};
use serde::Serialize;

use crate::commands::status::word;

#[derive(clap::Args)]
pub(super) struct Why {
    /// Why, for the audit trail
    #[arg(long, value_name = "TEXT", default_value = "", hide_default_value = true)]
    pub(super) reason: String,
}

#[derive(clap::Args)]
#[group(required = true, multiple = false)]
pub(in crate::commands) struct Asset {
    /// A unit's name
    #[arg(long, value_name = "NAME")]
    unit: Option<String>,
    /// An AC line's name
    #[arg(long, value_name = "NAME")]
    line: Option<String>,
    /// An HVDC link's name
    #[arg(long, value_name = "NAME")]
    link: Option<String>,
    /// A store's name
    #[arg(long, value_name = "NAME")]
    storage: Option<String>,
    /// A tie's name
    #[arg(long, value_name = "NAME")]
    tie: Option<String>,
    /// The name of a wind, solar or other site that gives power
    #[arg(long, value_name = "NAME")]
    site: Option<String>,
}

impl Asset {
    pub(in crate::commands) fn to_proto(&self) -> Option<Named> {
        let (unit, line) = (self.unit.clone().map(Named::Unit), self.line.clone().map(Named::Line));
        let (link, store) = (self.link.clone().map(Named::Link), self.storage.clone().map(Named::Storage));
        unit.or(line).or(link).or(store).or(self.tie.clone().map(Named::Tie)).or(self.site.clone().map(Named::Site))
    }
}

#[derive(clap::Args)]
pub(in crate::commands) struct Span {
    /// When it begins: 2030-01-31T14:00Z, or "2030-01-31 14:00" in the scheduler's zone [default: now]
    #[arg(long, value_name = "TIME", value_parser = Time::parse)]
    from: Option<Time>,
    /// When it ends [default: until further notice]
    #[arg(long, value_name = "TIME", value_parser = Time::parse)]
    until: Option<Time>,
    /// How long it lasts, such as 90m or 48h
    #[arg(long = "for", value_name = "DURATION", conflicts_with = "until")]
    lasts: Option<SignedDuration>,
}

#[derive(Clone, Copy)]
enum Time {
    Instant(Timestamp),
    OnTheClock(civil::DateTime),
}

impl Time {
    fn parse(text: &str) -> Result<Self, String> {
        let time = text.parse().map(Self::Instant).or_else(|_| text.parse().map(Self::OnTheClock));
        time.map_err(|_| "expected a date and time, such as \"2030-01-31 14:00\" or 2030-01-31T14:00Z".into())
    }

    async fn resolve(self, flag: &str, scheduler: &mut SchedulerClient) -> anyhow::Result<Timestamp> {
        let reading = match self {
            Self::Instant(time) => return Ok(time),
            Self::OnTheClock(reading) => reading,
        };
        let zone = &scheduler_zone(scheduler).await?;
        let time = TimeZone::get(zone)?.to_ambiguous_timestamp(reading).unambiguous();
        let unclear =
            |_| format!("{flag}: {reading} is not one time in {zone}, whose clocks change then; add an offset");
        Ok(time.map_err(unclear).map_err(BadInput)?)
    }
}

/// The name of the zone in which the scheduler counts its days.
pub(in crate::commands) async fn scheduler_zone(scheduler: &mut SchedulerClient) -> anyhow::Result<String> {
    let settings = scheduler.get_system(v1::GetSystemRequest {}).await?.into_inner().settings.unwrap_or_default();
    Ok(settings.zone().into())
}

impl Span {
    pub(in crate::commands) async fn resolve(
        &self,
        scheduler: &mut SchedulerClient,
    ) -> anyhow::Result<[Option<Timestamp>; 2]> {
        let start = match (self.from, self.lasts) {
            (Some(from), _) => Some(from.resolve("--from", scheduler).await?),
            (None, None) => None,
            (None, Some(_)) => {
                let status = scheduler.get_scheduler_status(v1::GetSchedulerStatusRequest {}).await?;
                optional_timestamp("time", status.into_inner().time)?
            }
        };
        let end = match (self.until, start.zip(self.lasts)) {
            (Some(until), _) => Some(until.resolve("--until", scheduler).await?),
            (None, span) => (span.map(|(start, lasts)| start.checked_add(lasts)).transpose())
                .map_err(|error| BadInput(format!("--for: {error}")))?,
        };
        Ok([start, end])
    }
}

pub(super) async fn declare(
    mut scheduler: SchedulerClient,
    asset: Option<Named>,
    kind: v1::RestrictionKind,
    power_mw: Option<f64>,
    span: &Span,
    why: &Why,
) -> anyhow::Result<v1::Restriction> {
    let [start, end] = span.resolve(&mut scheduler).await?.map(|time| time.map(to_timestamp));
    let (limit_mw, output_mw) =
        if kind == v1::RestrictionKind::FixedOutput { (None, power_mw) } else { (power_mw, None) };
    let restriction =
        Some(v1::Restriction { asset, kind: kind.into(), limit_mw, output_mw, start, end, ..Default::default() });
    let request = v1::DeclareRestrictionRequest { restriction, reason: why.reason.clone() };
    let declared = scheduler.declare_restriction(request).await.context("nothing was declared")?.into_inner();
    let restriction = required("restriction", declared.restriction)?;
    println!("Declared {}, from revision {}.", Shown::new(restriction.clone())?, declared.revision);
    Ok(restriction)
}

pub(super) async fn lift(mut scheduler: SchedulerClient, id: u64, why: &Why) -> anyhow::Result<v1::Restriction> {
    let request = v1::LiftRestrictionRequest { id, reason: why.reason.clone() };
    let lifted = scheduler.lift_restriction(request).await.context("nothing was lifted")?.into_inner();
    let restriction = required("restriction", lifted.restriction)?;
    println!("Lifted {}, from revision {}.", Shown::new(restriction.clone())?, lifted.revision);
    Ok(restriction)
}

/// A restriction as it is printed.
#[derive(Serialize)]
pub(super) struct Shown {
    id: u64,
    kind: String,
    asset: &'static str,
    name: String,
    limit_mw: Option<f64>,
    start: Timestamp,
    end: Option<Timestamp>,
    #[serde(skip_serializing_if = "Option::is_none")]
    output_mw: Option<f64>,
}

impl Shown {
    pub(super) fn new(restriction: v1::Restriction) -> anyhow::Result<Self> {
        let kind = word(restriction.kind().as_str_name(), "RESTRICTION_KIND_");
        let (asset, name) = match required("asset", restriction.asset)? {
            Named::Unit(name) => ("unit", name),
            Named::Line(name) => ("line", name),
            Named::Link(name) => ("link", name),
            Named::Storage(name) => ("storage", name),
            Named::Tie(name) => ("tie", name),
            Named::Site(name) => ("site", name),
        };
        let (start, end) = (timestamp("start", restriction.start)?, optional_timestamp("end", restriction.end)?);
        Ok(Self {
            id: restriction.id,
            kind,
            asset,
            name,
            limit_mw: restriction.limit_mw,
            start,
            end,
            output_mw: restriction.output_mw,
        })
    }
}

impl fmt::Display for Shown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { id, kind, asset, name, limit_mw, start, end, output_mw } = self;
        let limit = limit_mw
            .map(|mw| format!(" to {mw} MW"))
            .or(output_mw.map(|mw| format!(" at {mw} MW")))
            .unwrap_or_default();
        let end = end.map_or("further notice".into(), |end| format!("{end:.0}"));
        write!(f, "number {id}: {kind} of {asset} {name:?}{limit}, {start:.0} until {end}")
    }
}
