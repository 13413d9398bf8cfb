//! The folder that `headroom export` writes: a system exactly as the scheduler had it, and a table for each site.
//!
//! A system file cannot say all that the API can, so the system is kept as JSON. A system file may extend the folder.

use std::collections::BTreeMap;
use std::io;
use std::path::{Path, PathBuf};

use headroom_grid::{Site, System};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::dataset::Part;
use crate::error::quoted;
use crate::limits::{MAX_POWER_MW, too_much_power};
use crate::options::parse_zone;
use crate::table::{Record, Records};
use crate::{Fault, FileReport, ReadError, ReadOptions, Role, Series, SeriesKind, csv_safe, source};

const MANIFEST_FILE: &str = "export.json";
const SETTINGS_FILE: &str = "settings.toml";
const SITES_FOLDER: &str = "sites";
const FORMAT: u32 = 1;
/// An actual has only the first three.
const COLUMNS: [&str; 7] = ["time", "step_s", "mw", "issued", "lead_s", "source", "level"];
/// The most intervals that one site's series may span together, gaps included.
const MAX_INTERVALS: usize = 50_000_000;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Manifest {
    headroom_export: u32,
    time_zone: String,
    /// What a replay of it should tell its user.
    notes: Vec<String>,
    /// Each site's table, in the system's order.
    tables: Vec<String>,
    system: System,
}

/// Writes an export. It is not taken for one until it is finished.
pub struct ExportWriter {
    folder: PathBuf,
    tables: Vec<String>,
}

impl ExportWriter {
    /// Begins an export in `folder`, in the place of any earlier one.
    pub fn create(folder: &Path) -> io::Result<Self> {
        std::fs::create_dir_all(folder.join(SITES_FOLDER))?;
        if is_folder(folder) {
            std::fs::remove_file(folder.join(MANIFEST_FILE))?;
        }
        Ok(Self { folder: folder.into(), tables: Vec::new() })
    }

    /// Writes the table of the system's next site.
    pub fn add_site(&mut self, name: &str, series: &[Series]) -> io::Result<()> {
        let stem: String = name.chars().take(60).map(|it| if it.is_ascii_alphanumeric() { it } else { '_' }).collect();
        let table = format!("{SITES_FOLDER}/{}-{stem}.csv", self.tables.len() + 1);
        let mut file = csv::Writer::from_path(self.folder.join(&table))?;
        file.write_record(COLUMNS)?;
        for one in series {
            let (issued, lead_s) = match one.kind {
                SeriesKind::Actual => (None, None),
                SeriesKind::Vintage { issued } => (Some(issued), None),
                SeriesKind::Forecast { lead } => (None, Some(lead.as_secs())),
            };
            let (step_s, source, level) = (one.step.as_secs(), csv_safe(&one.source), one.role.level());
            one.points()
                .try_for_each(|(time, mw)| file.serialize((time, step_s, mw, issued, lead_s, &*source, level)))?;
        }
        self.tables.push(table);
        file.flush()
    }

    /// Writes the system, and the scheduler's settings as the text of a settings file.
    pub fn finish(self, system: System, time_zone: &str, settings: &str, notes: Vec<String>) -> io::Result<()> {
        std::fs::write(self.folder.join(SETTINGS_FILE), settings)?;
        let manifest =
            Manifest { headroom_export: FORMAT, time_zone: time_zone.into(), notes, tables: self.tables, system };
        std::fs::write(self.folder.join(MANIFEST_FILE), serde_json::to_string_pretty(&manifest)? + "\n")
    }
}

pub(crate) fn is_folder(path: &Path) -> bool {
    path.join(MANIFEST_FILE).is_file()
}

impl crate::Dataset {
    /// The settings file of the export that this was read from, if it was.
    pub fn exported_settings(&self) -> Option<PathBuf> {
        let manifest = self.files.iter().find(|file| file.path.ends_with(MANIFEST_FILE))?;
        Some(manifest.path.with_file_name(SETTINGS_FILE)).filter(|path| path.is_file())
    }
}

pub(crate) fn read(folder: &Path) -> Result<Part, ReadError> {
    let path = folder.join(MANIFEST_FILE);
    let Manifest { time_zone, notes, tables, system, .. } = manifest(&path)?;
    system.validate().map_err(|faults| ReadError::invalid(&path, faults))?;
    let zone = parse_zone(&time_zone).map_err(|fault| Fault::in_file(&path, fault.cause).at_column("time_zone"))?;
    if tables.len() != system.sites.len() {
        let cause = format!("it lists {} tables for {} sites", tables.len(), system.sites.len());
        return Err(Fault::in_file(&path, cause).at_column("tables").into());
    }
    let (mut series, mut faults) = (Vec::new(), ReadError::default());
    for (site, table) in system.sites.iter().zip(&tables) {
        series.extend(faults.keep(read_site(site, &folder.join(table))).unwrap_or_default());
    }
    faults.check()?;
    let report = FileReport { notes, ..FileReport::new(&path, "Headroom export") };
    Ok(Part { zones: vec![zone], ..Part::of_system(system, series, report, Vec::new()) })
}

fn manifest(path: &Path) -> Result<Manifest, Fault> {
    #[derive(Deserialize)]
    struct Version {
        headroom_export: u32,
    }
    let (text, malformed) =
        (source::read_case_text(path)?, |error: serde_json::Error| Fault::in_file(path, error.to_string()));
    match serde_json::from_str::<Version>(&text).map_err(malformed)?.headroom_export {
        FORMAT => serde_json::from_str(&text).map_err(malformed),
        other => Err(Fault::in_file(path, format!("it is of format {other}, and this release reads format {FORMAT}"))),
    }
}

/// What the rows of one series share.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct SeriesKey {
    issued: Option<Timestamp>,
    lead_s: Option<i64>,
    source: String,
    /// The bits of a quantile's level.
    level: Option<u64>,
    step_s: i64,
    phase_s: i64,
}

/// A row's series, the Unix second at which its interval begins, and its value.
fn point(row: &Record<'_>) -> Result<(SeriesKey, i64, f64), Fault> {
    let time = |heading: &str| {
        let cause = || format!("{} is not a time such as 2024-07-06T14:00:00Z", quoted(row.text(heading)));
        row.text(heading).parse::<Timestamp>().map_err(|_| row.fault(heading, cause()))
    };
    let seconds = |heading: &str, least: f64| match row.number(heading)? {
        seconds if seconds.fract() == 0.0 && (least..=1e9).contains(&seconds) => Ok(seconds as i64),
        other => Err(row.fault(heading, format!("{other} is not a whole number of seconds from {least}"))),
    };
    let issued = (!row.text("issued").is_empty()).then(|| time("issued")).transpose()?;
    let lead_s = (!row.text("lead_s").is_empty()).then(|| seconds("lead_s", 0.0)).transpose()?;
    let (mw, level, is_forecast) = (row.number("mw")?, row.optional("level")?, issued.is_some() || lead_s.is_some());
    if issued.is_some() && lead_s.is_some() {
        return Err(row.fault("lead_s", "a forecast has an issue time or a lead, but not both"));
    } else if mw.abs() > MAX_POWER_MW {
        return Err(row.fault("mw", too_much_power(mw)));
    } else if level.is_some_and(|level| !is_forecast || !(0.0001..=0.9999).contains(&level)) {
        return Err(row.fault("level", "only a forecast has a level, which is from 0.0001 to 0.9999"));
    }
    let (start_s, step_s, source) = (time("time")?.as_second(), seconds("step_s", 60.0)?, row.text("source").into());
    let key = SeriesKey {
        issued,
        lead_s,
        source,
        level: level.map(f64::to_bits),
        step_s,
        phase_s: start_s.rem_euclid(step_s),
    };
    Ok((key, start_s, mw))
}

fn read_site(site: &Site, path: &Path) -> Result<Vec<Series>, ReadError> {
    let records = Records::open(path, &COLUMNS, &ReadOptions::default())?;
    let mut groups = BTreeMap::<SeriesKey, BTreeMap<i64, f64>>::new();
    for row in records.iter() {
        let (key, start_s, mw) = point(&row)?;
        if groups.entry(key).or_default().insert(start_s, mw).is_some_and(|earlier_mw| earlier_mw != mw) {
            return Err(row.fault("mw", "an earlier row gives this interval another value").into());
        }
    }
    let (mut all, mut intervals) = (Vec::new(), 0);
    for (SeriesKey { issued, lead_s, source, level, step_s, .. }, points) in groups {
        let (Some(&first_s), Some(&last_s)) = (points.keys().next(), points.keys().next_back()) else { continue };
        let place = |start_s: i64| ((start_s - first_s) / step_s) as usize;
        intervals += place(last_s) + 1;
        if intervals > MAX_INTERVALS {
            return Err(
                Fault::in_file(path, format!("it spans more than the limit of {MAX_INTERVALS} intervals")).into()
            );
        }
        let mut values_mw = vec![f64::NAN; place(last_s) + 1];
        points.into_iter().for_each(|(start_s, mw)| values_mw[place(start_s)] = mw);
        let kind = match (issued, lead_s) {
            (Some(issued), _) => SeriesKind::Vintage { issued },
            (_, Some(lead_s)) => SeriesKind::Forecast { lead: SignedDuration::from_secs(lead_s) },
            _ => SeriesKind::Actual,
        };
        let start = Timestamp::from_second(first_s).expect("it was read from a time");
        let series = Series::new(&site.name, site.quantity, kind, start, SignedDuration::from_secs(step_s), values_mw);
        all.push(Series { source, role: Role::of_level(level.map(f64::from_bits)), ..series });
    }
    Ok(all)
}
