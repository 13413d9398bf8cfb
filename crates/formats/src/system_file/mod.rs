//! System files: a fleet and network in TOML, or changes to another system, with the series that its sites follow.

mod changes;
mod document;
mod edit;
mod fuels;
mod network;
mod plant;
mod removal;
mod restrictions;
mod schema;
mod sites;
mod tables;
mod varying;

use std::collections::HashMap;
use std::path::{Path, PathBuf};

pub use changes::Changes;
use document::Document;
pub(crate) use document::plainly;
use edit::Editor;
use headroom_grid::System;
use jiff::tz::TimeZone;
pub use varying::read_steps;

use crate::assets::{describe_series, raised_limits};
use crate::dataset::Part;
use crate::limits::MAX_NESTING;
use crate::options::parse_zone;
use crate::paths::read_paths;
use crate::{Dataset, FileReport, ReadError, ReadOptions, source};

/// A commented system file to start from, with a synthetic fleet.
pub const STARTER_SYSTEM_FILE: &str = include_str!("starter.toml");

/// The JSON Schema of system files.
pub fn system_file_schema() -> serde_json::Value {
    let settings = schemars::generate::SchemaSettings::draft07();
    settings.into_generator().into_root_schema_for::<schema::SystemFile>().to_value()
}

pub(crate) fn is_toml(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
}

/// Reads a system file, whatever it extends, the data that it names, and the data at `paths`.
pub(crate) fn read(path: &Path, paths: &[PathBuf], flags: &ReadOptions) -> Result<Dataset, ReadError> {
    read_changed(Foundation::File(path), &[], paths, flags)
}

/// What a system is built on.
#[derive(Clone, Copy)]
pub(crate) enum Foundation<'a> {
    File(&'a Path),
    /// A case, or a system's folder.
    Case(&'a Path),
    /// The system that comes with the data.
    Data,
}

/// The same for any foundation, with `changes` applied last. Without a file there must be some.
pub(crate) fn read_changed(
    foundation: Foundation<'_>,
    changes: &[Changes],
    paths: &[PathBuf],
    flags: &ReadOptions,
) -> Result<Dataset, ReadError> {
    let mut faults = ReadError::default();
    let (mut documents, base) = match foundation {
        Foundation::File(path) => open_chain(path, &mut faults)?,
        Foundation::Case(path) => (Vec::new(), Some(path.into())),
        Foundation::Data => (Vec::new(), None),
    };
    let files = documents.len();
    for each in changes {
        documents.push(each.document(&mut faults)?);
    }
    let path = &documents[files.saturating_sub(1)].path.clone();
    let mut tables = Vec::new();
    for document in &mut documents {
        let Some(reports) = faults.keep(tables::read_into(document)) else { return Err(faults) };
        tables.extend(reports);
        let folder = document.path.parent().unwrap_or(Path::new(""));
        document.file.data.iter_mut().flat_map(|data| &mut data.layouts).for_each(|path| *path = folder.join(&*path));
    }
    let mut zone_setting = None;
    for document in &documents {
        let Some(name) = &document.file.time_zone else { continue };
        let parsed = parse_zone(name).map_err(|fault| document.fault(("", 0), "time_zone", fault.cause));
        zone_setting = faults.keep(parsed).map(|_| name.clone());
    }
    let mut path_options = flags.clone();
    for data in documents.iter().rev().flat_map(|document| &document.file.data).filter(|data| data.files.is_empty()) {
        path_options = path_options.or(data);
    }
    let top_level = ReadOptions { zone: zone_setting, ..ReadOptions::default() };
    let (flags, path_options) = (&flags.clone().or(&top_level), &path_options.or(&top_level));

    let base_options =
        ReadOptions { ignore_angle_limits: path_options.ignore_angle_limits, ..flags.for_fixed_layout() };
    let mut whole = match &base {
        Some(base) => match faults.keep(read_paths(std::slice::from_ref(base), &base_options)) {
            Some(part) => part,
            None => return Err(faults),
        },
        None => Part::default(),
    };
    if base.is_some() && whole.systems.is_empty() {
        faults.push(documents[0].fault(("", 0), "extends", "it is not a case, a system's folder or a system file"));
        return Err(faults);
    }
    let own_system = whole.systems.pop();
    let data = faults.keep(read_data(&documents, flags, paths, path_options, base.as_deref()));
    whole.append(data.unwrap_or_default());
    // With no bus, and without both sites and units, a file is no system alone, so it amends the data's.
    let has_no_fleet = documents[..files].iter().all(|document| document.file.unit.is_empty());
    let amends = files == 0 || documents[0].file.bus.is_empty() && (documents[0].file.site.is_empty() || has_no_fleet);
    let data_systems = std::mem::take(&mut whole.systems);
    whole.systems = own_system.map_or(if amends { data_systems } else { Vec::new() }, |system| vec![system]);
    whole.files.extend(documents.iter().map(|document| FileReport::new(&document.path, "system file")));
    whole.files.extend(tables);

    let Some(mut dataset) = faults.keep(whole.into_dataset(flags.time_zone()?)) else { return Err(faults) };
    let mut system = dataset.system.take().unwrap_or_else(|| System { name: source::stem(path), ..System::default() });
    let mut groups = HashMap::<String, u16>::new();
    for document in &documents {
        let own_zone = document.file.time_zone.as_deref().and_then(|name| parse_zone(name).ok());
        let zone = own_zone.unwrap_or_else(|| dataset.zone.clone());
        apply(document, &zone, flags, &groups, &mut system, &mut dataset, &mut faults);
        for entry in document.file.unit.iter().filter(|entry| entry.count.is_some()) {
            let count = groups.entry(entry.name.0.clone()).or_default();
            *count = entry.count.unwrap_or(0).max(*count);
        }
    }
    faults.sort_by_line();
    faults.check()?;
    system.normalise();
    describe_series(&mut system.sites, &mut dataset.series, &mut dataset.notes);
    if let Some(note) = raised_limits(&system.units).filter(|note| !dataset.notes.iter().any(|own| own.ends_with(note)))
    {
        dataset.notes.push(note);
    }
    dataset.system = Some(system);
    Ok(dataset)
}

/// The file and the system files under it, lowest first, and the case or folder that the lowest extends.
fn open_chain(path: &Path, faults: &mut ReadError) -> Result<(Vec<Document>, Option<PathBuf>), ReadError> {
    let mut documents = vec![Document::open(path, faults)?];
    loop {
        let lowest = &documents[0];
        match lowest.file.extends.as_ref().map(|base| lowest.resolve(base)) {
            Some(base) if is_toml(&base) && documents.len() == MAX_NESTING => {
                let cause = format!("system files extend each other in a circle, or deeper than {MAX_NESTING}");
                return Err(lowest.fault(("", 0), "extends", cause).into());
            }
            Some(base) if is_toml(&base) => documents.insert(0, Document::open(&base, faults)?),
            base => return Ok((documents, base)),
        }
    }
}

/// Reads each `[[data]]`'s files, and then those of `paths` that are not the `base` already read.
fn read_data(
    documents: &[Document],
    flags: &ReadOptions,
    paths: &[PathBuf],
    path_options: &ReadOptions,
    base: Option<&Path>,
) -> Result<Part, ReadError> {
    let (mut whole, mut faults) = (Part::default(), ReadError::default());
    for document in documents.iter().rev() {
        for data in document.file.data.iter().filter(|data| !data.files.is_empty()) {
            let files: Vec<_> = data.files.iter().map(|file| document.resolve(file)).collect();
            let read = read_paths(&files, &data.clone().or(&flags.for_fixed_layout()));
            whole.append(faults.keep(read).unwrap_or_default());
        }
    }
    let base = base.and_then(|base| base.canonicalize().ok());
    let others = paths.iter().filter(|path| base.is_none() || path.canonicalize().ok() != base);
    whole.append(faults.keep(read_paths(&others.cloned().collect::<Vec<_>>(), path_options)).unwrap_or_default());
    faults.check()?;
    Ok(whole)
}

fn apply(
    document: &Document,
    zone: &TimeZone,
    flags: &ReadOptions,
    groups: &HashMap<String, u16>,
    system: &mut System,
    dataset: &mut Dataset,
    faults: &mut ReadError,
) {
    let column_zone = document
        .file
        .time_zone
        .clone()
        .or(flags.zone.clone())
        .or(zone.iana_name().filter(|&name| name != "UTC").map(String::from));
    let mut editor = Editor {
        document,
        zone,
        faults,
        place: ("", 0),
        asset: 0,
        is_new: false,
        variations: std::mem::take(&mut system.variations),
        column_options: ReadOptions { zone: column_zone, ..flags.for_fixed_layout() },
        columns: varying::Columns::default(),
        positions: HashMap::new(),
        origins: HashMap::new(),
        groups,
    };
    edit::set(&mut system.name, document.file.name.as_ref());
    editor.index(system);
    editor.remove(system);
    editor.buses(system);
    editor.lines(system);
    editor.links(system);
    editor.interfaces(system);
    editor.ties(system);
    editor.fuels(system);
    editor.units(system);
    editor.require_heat_rates(system);
    editor.online_floors(system);
    editor.storage(system);
    editor.flexible_loads(system);
    editor.reserves(system, &dataset.series, &mut dataset.notes);
    editor.sites(system, &mut dataset.series);
    system.variations = std::mem::take(&mut editor.variations);
    dataset.files.append(&mut editor.columns.reports);
    editor.restrictions(system, &mut dataset.notes);
    for fault in system.validate().err().unwrap_or_default().0 {
        let located = editor.locate(&fault);
        editor.faults.push(located);
    }
}
