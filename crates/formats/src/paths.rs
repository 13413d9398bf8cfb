//! Recognises each file or folder by its content and hands it to its reader.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::assets::{listed, raised_limits};
use crate::dataset::Part;
use crate::error::quoted;
use crate::limits::{MAX_FILE_BYTES, MAX_FILES, MAX_NESTING};
use crate::network_case::NetworkCase;
use crate::pglib_uc::{HOUR, UNDATED_START};
use crate::table::{Content, Table, archive, has_table_extension};
use crate::timeseries::Piece;
use crate::{
    Fault, FileReport, ReadError, ReadOptions, Series, SeriesKind, export, foreign, issues, matpower, names, nrel118,
    pglib_uc, psse, rts, source, timeseries,
};

/// What marks a folder as the results of a replay, or of a sweep.
const RESULT_FILES: [[&str; 3]; 2] =
    [["intervals.csv", "schedules.csv", "violations.csv"], ["runs.csv", "variants.csv", "differences.csv"]];

/// Reads every path, and refuses settings that name a column, site or layout which no table has.
pub(crate) fn read_paths(paths: &[PathBuf], options: &ReadOptions) -> Result<Part, ReadError> {
    let (options, mut inputs, mut faults) = (&options.with_layouts()?, Vec::new(), ReadError::default());
    for path in paths {
        faults.keep(gather(path, 0, &mut inputs));
    }
    let results: Vec<_> = inputs.par_iter().map(|input| input.read(options)).collect();
    let mut whole = Part { accepted: options.accept.clone(), counts_totals: options.count_totals, ..Part::default() };
    results.into_iter().filter_map(|result| faults.keep(result)).for_each(|part| whole.append(part));
    faults.check()?;
    let asked =
        options.columns.iter().map(|map| &map.heading).chain(&options.ignore_columns).chain(&options.source_column);
    for heading in asked.filter(|heading| !paths.is_empty() && !whole.matched_headings.contains(heading)) {
        faults.push(Fault::new(format!("no table has a column {}", quoted(heading))));
    }
    if let Some(path) = paths.first().filter(|_| whole.pieces.is_empty() && whole.systems.is_empty()) {
        faults.push(Fault::in_file(path, "it holds neither a system nor a table of times and values"));
    }
    let is_used = |name: &String| whole.files.iter().any(|file| file.layout.as_ref() == Some(name));
    if let Some(path) = options.layouts.first().filter(|_| !paths.is_empty())
        && !options.loaded_layouts.iter().any(|layout| is_used(&layout.name))
    {
        faults.push(Fault::in_file(path, "no table has the signature of any of its layouts"));
    }
    for renaming in options.rename_sites.iter().filter(|_| !paths.is_empty()) {
        let named = whole.pieces.iter_mut().filter(|piece| names::is_same(&piece.series.site, &renaming.old));
        if named.map(|piece| piece.series.site.clone_from(&renaming.new)).count() == 0 {
            faults.push(Fault::new(format!(
                "no table has a site {}; headroom inspect lists them",
                quoted(&renaming.old)
            )));
        }
    }
    faults.check()?;
    let zone = whole.zone(options.time_zone()?);
    issues::apply_leads(
        whole.pieces.iter_mut().map(|piece| &mut piece.series).collect(),
        &options.forecast_lead,
        &zone,
    );
    let split = |Piece { series, file }| {
        issues::split(series).into_iter().map(move |series| Piece { series, file: file.clone() })
    };
    whole.pieces = whole.pieces.into_iter().flat_map(split).collect();
    Ok(whole)
}

/// The network that a text holds, if it is a MATPOWER or PSS/E case.
pub(crate) fn read_network(path: &Path, text: &str, options: &ReadOptions) -> Option<Result<NetworkCase, ReadError>> {
    if psse::is_case(text) {
        return Some(psse::read(path, text));
    }
    matpower::is_case(text).then(|| matpower::read(path, text, options.ignore_angle_limits))
}

enum Input {
    Rts {
        folder: PathBuf,
        tables: PathBuf,
    },
    Nrel118(PathBuf),
    Export(PathBuf),
    /// A file that was only found in a folder is passed over if it has no times.
    File {
        path: PathBuf,
        is_named: bool,
    },
}

fn gather(path: &Path, depth: usize, inputs: &mut Vec<Input>) -> Result<(), Fault> {
    if !path.is_dir() {
        if depth == 0 || has_table_extension(path) {
            inputs.push(Input::File { path: path.into(), is_named: depth == 0 });
        }
    } else if export::is_folder(path) {
        inputs.push(Input::Export(path.into()));
    } else if nrel118::is_folder(path) {
        inputs.push(Input::Nrel118(path.into()));
    } else if let Some(tables) = rts::find_tables(path) {
        inputs.push(Input::Rts { folder: path.into(), tables });
    } else if depth > 0 && RESULT_FILES.iter().any(|names| names.iter().all(|name| path.join(name).is_file())) {
        // Results kept beside their data must not feed the next run.
        return Ok(());
    } else if depth == MAX_NESTING {
        return Err(Fault::in_file(path, format!("folders nest deeper than the limit of {MAX_NESTING}")));
    } else {
        foreign::check_folder(path)?;
        source::entries(path)?.iter().try_for_each(|entry| gather(entry, depth + 1, inputs))?;
    }
    if inputs.len() > MAX_FILES {
        return Err(Fault::in_file(path, format!("it is past the limit of {MAX_FILES} files")));
    }
    Ok(())
}

impl Input {
    fn read(&self, options: &ReadOptions) -> Result<Part, ReadError> {
        match self {
            Self::Rts { folder, tables } => rts::read(folder, tables, options),
            Self::Export(folder) => export::read(folder),
            Self::Nrel118(folder) => nrel118::read(folder, options),
            Self::File { path, is_named } => {
                let bytes = source::read_bytes(path, MAX_FILE_BYTES)?;
                if archive::is_archive(&bytes) {
                    return read_archive(path, &bytes, *is_named, options);
                }
                if *is_named {
                    foreign::check(path, &bytes)?;
                }
                read_file(path, bytes, *is_named, options)
            }
        }
    }
}

fn read_file(path: &Path, bytes: Vec<u8>, is_named: bool, options: &ReadOptions) -> Result<Part, ReadError> {
    let content = Content::of(path, bytes, options)?;
    if let Content::Text(text) = &content {
        if pglib_uc::is_case(&text.content) {
            return read_commitment_case(path, &text.content);
        }
        if let Some(case) = read_network(path, &text.content, options) {
            let NetworkCase { system, format, has_costs, mut notes } = case?;
            system.validate().map_err(|faults| ReadError::invalid(path, faults))?;
            notes.extend(
                (!has_costs).then(|| "It gives no costs, so a unit runs free unless a system file gives one.".into()),
            );
            return Ok(Part::of_system(
                system,
                Vec::new(),
                FileReport { notes, ..FileReport::new(path, format) },
                Vec::new(),
            ));
        }
    }
    read_tables(content.into_tables(path)?, is_named, options)
}

/// An archive is read as a folder would be. Its only table is read as if it had been named.
fn read_archive(path: &Path, bytes: &[u8], is_named: bool, options: &ReadOptions) -> Result<Part, ReadError> {
    let archive::Unpacked { tables, others, .. } = archive::unpack(path, bytes)?;
    let is_only = is_named && tables.len() == 1;
    let results: Vec<_> =
        tables.into_par_iter().map(|(path, bytes)| read_file(&path, bytes, is_only, options)).collect();
    let (mut whole, mut faults) = (Part::default(), ReadError::default());
    results.into_iter().filter_map(|result| faults.keep(result)).for_each(|part| whole.append(part));
    faults.check()?;
    if !others.is_empty() {
        let notes = vec![format!("Files in it that are not tables are left out: {}.", listed(&others))];
        whole.files.push(FileReport { notes, ..FileReport::new(path, "zip archive") });
    }
    Ok(whole)
}

/// A case's profiles are both its forecasts and its actuals.
fn read_commitment_case(path: &Path, text: &str) -> Result<Part, ReadError> {
    let case = pglib_uc::read(path, text)?;
    case.validate().map_err(|faults| ReadError::invalid(path, faults))?;
    let mut series = Vec::new();
    for (site, profile) in case.system.sites.iter().zip(&case.profiles) {
        let kinds = [SeriesKind::Forecast { lead: timeseries::DAY_AHEAD_LEAD }, SeriesKind::Actual];
        let values_mw = || profile.available_mw.clone();
        series.extend(kinds.map(|kind| Series::new(&site.name, site.quantity, kind, UNDATED_START, HOUR, values_mw())));
    }
    let mut notes = vec![format!("The case has no dates; its first hour is placed at {UNDATED_START}.")];
    notes.extend(raised_limits(&case.system.units));
    Ok(Part::of_system(case.system, series, FileReport { notes, ..FileReport::new(path, "PGLib-UC case") }, Vec::new()))
}

fn read_tables(tables: Vec<Table>, is_named: bool, options: &ReadOptions) -> Result<Part, ReadError> {
    let (mut part, mut faults) = (Part::default(), ReadError::default());
    let mut plain = Vec::new();
    for table in tables {
        let parts = timeseries::plain_tables(&table, options)?;
        plain.extend(if parts.is_empty() { vec![table] } else { parts });
    }
    let tables = plain;
    let lacks: Vec<_> = tables.iter().map(|table| timeseries::lack_of_series(table, options)).collect();
    let must_read = is_named && !lacks.contains(&None);
    for (table, lack) in tables.iter().zip(lacks) {
        if lack.is_none() || must_read {
            let Some(blocks) = faults.keep(timeseries::blocks(table, options)) else { continue };
            for block in blocks.iter().chain(blocks.is_empty().then_some(table)) {
                faults.keep(timeseries::read(block, options, None)).into_iter().for_each(|read| part.add_reading(read));
            }
        } else {
            let what = table.sheet.as_ref().map_or("It".into(), |sheet| format!("Sheet {}", quoted(sheet)));
            let notes = vec![format!("{what} {} and is left out.", lack.unwrap_or_default())];
            part.files.push(FileReport {
                sheet: table.sheet.clone(),
                notes,
                ..FileReport::new(&table.path, "not a series")
            });
        }
    }
    if must_read && let Some(folder) = system_folder(&tables[0].path) {
        let cause = format!("it is not a series but part of a system; pass the folder {}", folder.display());
        return Err(tables[0].fault(cause).into());
    }
    faults.check()?;
    Ok(part)
}

/// The system's folder that a file lies in, if any.
fn system_folder(file: &Path) -> Option<&Path> {
    file.ancestors().skip(1).take(2).find(|folder| nrel118::is_folder(folder) || rts::find_tables(folder).is_some())
}
