//! `headroom export`: a span as a folder that `replay` and `compare` take.

use std::collections::HashMap;
use std::fmt;
use std::path::PathBuf;

use anyhow::Context;
use headroom_convert::{self as convert, asset_name};
use headroom_dispatch::{Schedule, Settings};
use headroom_formats::{BadInput, ExportWriter, SeriesKind};
use headroom_grid::{Asset, Restriction, RestrictionKind, System, UnitState};
use headroom_proto::time::timestamp;
use headroom_proto::v1;
use headroom_report::text::printable;
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

use super::schedules::Schedules;
use super::{LiveSpan, Past, points};

/// The last plans of the span look this far past its end.
const LOOK_AHEAD: SignedDuration = SignedDuration::from_hours(72);
/// Longer than any minimum time or start category.
const LONG_AGO: SignedDuration = SignedDuration::from_hours(366 * 24);

/// What an export holds.
#[derive(Serialize)]
pub struct Exported {
    folder: PathBuf,
    start: Timestamp,
    end: Timestamp,
    sites: usize,
    /// Outages, derates and orders, the trips that were measured among them.
    restrictions: usize,
    /// What the folder leaves out.
    notes: Vec<String>,
    /// The arguments of `headroom` that replay it.
    replay: Vec<String>,
}

impl fmt::Display for Exported {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { start, end, sites, restrictions, .. } = self;
        writeln!(f, "Exported {start} to {end} (sites: {sites}, outages and orders: {restrictions}).")?;
        self.notes.iter().try_for_each(|note| writeln!(f, "{}", printable(note)))?;
        let is_plain = |word: &str| word.chars().all(|it| it.is_ascii_alphanumeric() || "_-./:".contains(it));
        let quoted =
            |word: &String| if is_plain(word) { word.clone() } else { format!("'{}'", word.replace('\'', "'\\''")) };
        write!(f, "To replay it: headroom {}", self.replay.iter().map(quoted).collect::<Vec<_>>().join(" "))
    }
}

impl LiveSpan {
    /// Writes the span's system, orders, settings and data, with this many days of history before it.
    pub async fn export(&self, history_days: u16) -> anyhow::Result<Exported> {
        let mut past = self.open().await?;
        let (mut system, settings, mut notes) = past.as_run().await?;
        let cannot_write = |error| BadInput(format!("--out {}: {error}", self.out.display()));
        let mut writer = ExportWriter::create(&self.out).map_err(cannot_write)?;
        let history = SignedDuration::from_hours(24 * i64::from(history_days) + 1);
        let (span, mut were_capped) = ([past.start.checked_sub(history)?, past.end.checked_add(LOOK_AHEAD)?], 0);
        let mut measured_until = past.end;
        for site in &system.sites {
            let points = points::fetch(&mut past.uncertainty, site, span, false).await?;
            let no_actuals =
                || BadInput(format!("the uncertainty service holds no actuals of {:?} to replay", site.name));
            let mut series = vec![points.actuals.ok_or_else(no_actuals)?];
            measured_until = measured_until.min(series[0].span().end());
            let is_late = |kind| matches!(kind, SeriesKind::Vintage { issued } if issued >= past.end);
            series.extend(points.forecasts.into_iter().filter(|one| !is_late(one.kind)));
            were_capped += usize::from(points.was_capped);
            writer.add_site(&site.name, &series).map_err(cannot_write)?;
        }
        notes.extend((were_capped > 0).then(|| format!("Some actuals of {were_capped} sites were measured under a cap, and so understate the power that was there.")));

        system.restrictions.retain(|restriction| restriction.start < span[1]);
        let (sites, restrictions) = (system.sites.len(), system.restrictions.len());
        let settings_file = toml::to_string(&settings).context("the settings cannot be written as TOML")?;
        writer.finish(system, &settings.zone, &settings_file, notes.clone()).map_err(cannot_write)?;
        let start = settings.time_zone().to_datetime(past.start).strftime("%FT%H:%M").to_string();
        let hours = measured_until.duration_since(past.start).as_hours().max(1).to_string();
        let replay =
            ["replay", &self.out.display().to_string(), "--start", &start, "--hours", &hours].map(String::from).into();
        Ok(Exported { folder: self.out.clone(), start: past.start, end: past.end, sites, restrictions, notes, replay })
    }
}

impl Past {
    /// The system as the span began, with all that was then ordered or went wrong; the settings; and what is left out.
    async fn as_run(&mut self) -> anyhow::Result<(System, Settings, Vec<String>)> {
        let mut trail = self.begin().await?;
        let (load_revision, settings) = (trail.load_revision, trail.settings.clone());
        let loaded = trail.system(load_revision).await?;
        let mut dispatches =
            Schedules::new(&self.scheduler, &[v1::Stage::Dispatch], v1::Detail::FirstPeriod, [self.start, self.end]);
        let (mut first, mut failures, mut notes, mut reached) = (None, Failures::default(), Vec::new(), self.start);
        while let Some(message) = dispatches.next().await? {
            let (revision, out_of_service) = (message.revision, message.out_of_service.clone());
            let time = timestamp("issue_time", message.issue_time)?;
            let dispatch = convert::schedule_from_proto(message, &loaded).ok();
            let dispatch = dispatch.filter(|it| it.interval == settings.dispatch.step && time >= reached);
            let dispatch = dispatch.ok_or_else(|| self.other_assets(time))?;
            let before = (trail.load_revision, trail.settings.clone());
            trail.advance(revision, time).await?;
            if trail.load_revision != before.0 {
                notes.push(format!("The system that was loaded at {} is left out.", self.clock(time)));
            } else if trail.settings != before.1 {
                notes.push(format!("The change of settings at {} is left out.", self.clock(time)));
            }
            failures.note(&loaded, &dispatch, &out_of_service)?;
            reached = dispatch.horizon.time(1);
            first.get_or_insert(dispatch);
        }
        self.end = reached;
        let mut system = trail.system(load_revision).await?;
        system.restrictions.extend(failures.into_outages());
        begin_from(&mut system, &first.ok_or_else(|| self.nothing_ran())?);
        system.validate().context("the span's orders cannot be joined into one system")?;
        Ok((system, settings, notes))
    }
}

/// The trips and failed starts that measurements showed: by unit and time, until when each kept its unit off.
#[derive(Default)]
struct Failures(HashMap<(usize, Timestamp), Timestamp>);

impl Failures {
    fn note(
        &mut self,
        system: &System,
        dispatch: &Schedule,
        out_of_service: &[v1::OutOfService],
    ) -> anyhow::Result<()> {
        for out in out_of_service.iter().filter(|out| out.cause() != v1::EventKind::Outage) {
            let is_a_unit = matches!(out.asset, Some(v1::AssetName { name: Some(v1::asset_name::Name::Unit(_)) }));
            let unit = system.units.iter().position(|unit| is_a_unit && unit.name == asset_name(out.asset.as_ref()));
            let Some(g) = unit else { continue };
            let (since, end) = (timestamp("since", out.since)?, dispatch.horizon.time(1));
            // An outage that is declared on a running unit is called a trip too, but the trail has that one.
            let stopped_then =
                |state: UnitState| !state.on && state.elapsed >= dispatch.horizon.start.duration_since(since);
            if dispatch.units[g].initial.is_some_and(stopped_then) {
                self.0.insert((g, since), end);
            }
        }
        Ok(())
    }

    fn into_outages(self) -> Vec<Restriction> {
        let outage = |((g, since), end): ((usize, Timestamp), Timestamp)| Restriction {
            asset: Asset::Unit(g),
            kind: RestrictionKind::Outage,
            // One that began with its interval would be known to that interval's dispatch.
            start: since + SignedDuration::from_secs(1),
            end: Some(end),
            forced: true,
            known_from: None,
        };
        let mut failures: Vec<_> = self.0.into_iter().collect();
        failures.sort();
        failures.into_iter().map(outage).collect()
    }
}

/// Puts the plant in the state that `dispatch` started from.
fn begin_from(system: &mut System, dispatch: &Schedule) {
    let start = dispatch.horizon.start;
    for (unit, part) in system.units.iter_mut().zip(&dispatch.units) {
        unit.initial = part.initial.map(|state| UnitState {
            elapsed: state.elapsed.min(LONG_AGO),
            output_mw: state.output_mw.map(|mw| if state.on { mw.clamp(unit.min_mw, unit.max_mw) } else { 0.0 }),
            ..state
        });
        let in_force = unit.energy_budgets.iter_mut().find(|budget| (budget.start..budget.end).contains(&start));
        if let Some((budget, left_mwh)) = in_force.zip(part.budget_left_mwh) {
            (budget.start, budget.energy_mwh) = (start, left_mwh.max(0.0));
        }
    }
    system.storage.iter_mut().zip(&dispatch.storage).for_each(|(store, part)| store.initial_mwh = part.initial_mwh);
}
