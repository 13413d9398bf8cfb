//! Everything read from a set of files, and the system that a replay of it runs on.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use headroom_grid::{Quantity, System};
use jiff::tz::TimeZone;

use crate::assets::{describe_series, listed};
use crate::error::quoted;
use crate::options::{Doubt, zone_name};
use crate::timeseries::{self, Piece, Reading};
use crate::{Fault, FileReport, ReadError, Role, Series, SeriesKind, issues, names, pairing, synthetic, totals};

/// What some of the inputs held, before their series are joined.
#[derive(Default)]
pub(crate) struct Part {
    pub(crate) systems: Vec<(PathBuf, System)>,
    pub(crate) pieces: Vec<Piece>,
    pub(crate) files: Vec<FileReport>,
    pub(crate) zones: Vec<TimeZone>,
    pub(crate) matched_headings: Vec<String>,
    pub(crate) unused_zones: Vec<(PathBuf, String)>,
    pub(crate) accepted: Vec<Doubt>,
    pub(crate) counts_totals: bool,
}

impl Part {
    /// A whole system, with the readings that its series were taken from.
    pub(crate) fn of_system(
        mut system: System,
        mut series: Vec<Series>,
        mut report: FileReport,
        from: Vec<Reading>,
    ) -> Self {
        describe_series(&mut system.sites, &mut series, &mut report.notes);
        let mut part = Self { systems: vec![(report.path.clone(), system)], ..Self::default() };
        part.add_series(series, report);
        from.into_iter().for_each(|reading| part.add_reading(Reading { series: Vec::new(), ..reading }));
        part
    }

    fn add_series(&mut self, series: Vec<Series>, report: FileReport) {
        let file = Arc::new(report.path.clone());
        self.pieces.extend(series.into_iter().map(|series| Piece { series, file: Arc::clone(&file) }));
        self.files.push(report);
    }

    pub(crate) fn add_reading(&mut self, reading: Reading) {
        self.unused_zones.extend(reading.unused_zone.map(|zone| (reading.report.path.clone(), zone)));
        self.add_series(reading.series, reading.report);
        self.zones.push(reading.zone);
        self.matched_headings.extend(reading.matched_headings);
    }

    pub(crate) fn append(&mut self, other: Self) {
        self.systems.extend(other.systems);
        self.pieces.extend(other.pieces);
        self.files.extend(other.files);
        self.zones.extend(other.zones);
        self.matched_headings.extend(other.matched_headings);
        self.unused_zones.extend(other.unused_zones);
        self.accepted.extend(other.accepted);
        self.counts_totals |= other.counts_totals;
    }

    /// The first zone of the files' that is not UTC, else the one given.
    pub(crate) fn zone(&self, given: Option<TimeZone>) -> TimeZone {
        self.zones.iter().find(|zone| zone_name(zone) != "UTC").cloned().or(given).unwrap_or(TimeZone::UTC)
    }

    /// Joins the series. `given_zone` is for dates in flags where the files have no zone of their own.
    pub(crate) fn into_dataset(mut self, given_zone: Option<TimeZone>) -> Result<Dataset, ReadError> {
        if let [(first, _), (second, _), ..] = &self.systems[..] {
            let cause = format!("it is a second system, after {}; give one at a time", first.display());
            return Err(Fault::in_file(second, cause).into());
        }
        let mut notes = gathered_notes(&self.files);
        let zone = self.zone(given_zone);
        notes.extend(pairing::pair(self.pieces.iter_mut().map(|piece| &mut piece.series).collect()));
        let mut series = timeseries::join(self.pieces, &mut notes)?;
        if self.systems.is_empty() && !self.counts_totals {
            notes.extend(totals::mark(&mut series));
        }
        if self.zones.iter().any(|other| zone_name(other) != zone_name(&zone)) {
            notes.push(format!("Not every file is in {}, which is the zone of dates in flags.", zone_name(&zone)));
        }
        notes.extend(series_notes(&series));
        let system = self.systems.pop().map(|(_, system)| system);
        Ok(Dataset {
            system,
            series,
            zone,
            notes,
            files: self.files,
            unused_zones: self.unused_zones,
            accepted: self.accepted,
        })
    }
}

/// Each note once, with the files that it is about.
fn gathered_notes(files: &[FileReport]) -> Vec<String> {
    let (mut order, mut sources) = (Vec::new(), HashMap::<_, BTreeSet<_>>::new());
    for (file, note) in files.iter().flat_map(|file| file.notes.iter().map(move |note| (file, note))) {
        let paths = sources.entry(note).or_insert_with(|| {
            order.push(note);
            BTreeSet::new()
        });
        paths.insert(&file.path);
    }
    let describe = |note: &String| match sources[note].iter().collect::<Vec<_>>()[..] {
        [path] => format!("{}: {note}", path.file_name().unwrap_or(path.as_os_str()).display()),
        ref paths => format!("{} files: {note}", paths.len()),
    };
    order.into_iter().map(describe).collect()
}

fn series_notes(series: &[Series]) -> Vec<String> {
    let mut notes = issues::notes(series);
    let gaps: Vec<_> = series.iter().filter_map(|one| Some((one, *one.gaps().first()?))).collect();
    if let Some((one, (from, to))) = gaps.first() {
        notes.push(format!(
            "{} series have gaps, which are not filled; the first of {} is from {from} to {to}.",
            gaps.len(),
            one.site
        ));
    }
    notes
}

/// Everything read from a set of files.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Dataset {
    /// The system that the data or the system file describes.
    pub system: Option<System>,
    /// Forecasts and actuals. Those of the system's sites bear the sites' names.
    pub series: Vec<Series>,
    /// The zone of the data's clock times, and so of dates in flags.
    pub zone: TimeZone,
    /// Quirks read, defaults relied on and stand-ins, a sentence each.
    pub notes: Vec<String>,
    /// How each file was read.
    pub files: Vec<FileReport>,
    /// Files that were read as UTC, each with another zone that it speaks of.
    pub(crate) unused_zones: Vec<(PathBuf, String)>,
    pub(crate) accepted: Vec<Doubt>,
}

impl Dataset {
    /// A dataset made in memory.
    pub fn new(system: Option<System>, series: Vec<Series>, zone: TimeZone) -> Self {
        Self {
            system,
            series,
            zone,
            notes: Vec::new(),
            files: Vec::new(),
            unused_zones: Vec::new(),
            accepted: Vec::new(),
        }
    }

    /// The system to replay: the dataset's own, or else a labelled synthetic fleet sized to its load.
    ///
    /// Afterwards every site has one actual series of its name, every series belongs to a site, and the notes say
    /// what was left out or must be forecast from history. Data that would make a replay mislead is refused.
    pub fn prepare_replay(&mut self) -> Result<System, ReadError> {
        let mut system = match self.system.clone() {
            Some(system) => system,
            None => {
                let (system, note) = synthetic::fleet(&self.series)?;
                self.notes.push(note);
                system
            }
        };
        self.require_actuals(&system)?;
        self.refuse_doubts(&[])?;
        let sites: HashSet<_> = system.sites.iter().map(|site| &site.name).collect();
        let unused: BTreeSet<_> =
            self.series.extract_if(.., |one| !sites.contains(&one.site)).map(|one| one.site).collect();
        if !unused.is_empty() {
            self.notes.push(format!("No site takes these series: {}.", listed(&Vec::from_iter(unused))));
        }
        describe_series(&mut system.sites, &mut self.series, &mut self.notes);
        self.note_history_forecasts(&system);
        system.validate().map_err(|faults| ReadError::invalid(Path::new(&system.name), faults))?;
        self.system = Some(system.clone());
        Ok(system)
    }

    /// Readies the series for a service that already holds the sites `registered`, and refuses data that would mislead.
    ///
    /// Without a system, a site takes the name that the service has for it, and a redundant one that it lacks is dropped.
    pub fn prepare_feed(&mut self, registered: &[(String, Quantity)]) -> Result<(), ReadError> {
        if self.system.is_none() {
            self.notes.extend(pairing::adopt(&mut self.series, registered));
            let held: HashSet<_> = registered.iter().map(|(name, _)| names::key(name)).collect();
            self.series.retain(|one| !one.is_redundant() || held.contains(&names::key(&one.site)));
        }
        self.refuse_doubts(registered)
    }

    fn require_actuals(&self, system: &System) -> Result<(), ReadError> {
        let actuals = self.series.iter().filter(|one| one.kind == SeriesKind::Actual);
        let measured: BTreeSet<_> = actuals.map(|one| &one.site).collect();
        let mut faults = ReadError::default();
        if system.sites.is_empty() {
            faults.push(Fault::new("the system has no site that follows a series; attach some in a system file"));
        }
        let on_offer = if measured.is_empty() { "none".into() } else { listed(&Vec::from_iter(&measured)) };
        for site in system.sites.iter().filter(|site| !measured.contains(&site.name)) {
            faults.push(Fault::new(format!(
                "site {} has no actuals; name its series in the system file (the data's actuals: {on_offer})",
                quoted(&site.name)
            )));
        }
        faults.check()
    }

    fn note_history_forecasts(&mut self, system: &System) {
        let mut reach = HashMap::new();
        for one in self.series.iter().filter(|one| one.role != Role::Availability) {
            let lead = match one.kind {
                SeriesKind::Actual => continue,
                SeriesKind::Forecast { lead } => lead,
                SeriesKind::Vintage { issued } => one.span().end().duration_since(issued),
            };
            reach.entry(&one.site).and_modify(|most| *most = lead.max(*most)).or_insert(lead);
        }
        let is_short = |lead: &&jiff::SignedDuration| lead.as_hours() < 24;
        let short = system.sites.iter().filter_map(|site| match reach.get(&site.name) {
            None => Some(site.name.clone()),
            lead => Some(format!("{} beyond {:#}", site.name, lead.filter(is_short)?)),
        });
        if let short @ [_, ..] = &short.collect::<Vec<_>>()[..] {
            self.notes.push(format!("Forecasts come from history alone for {}.", listed(short)));
        }
    }
}
