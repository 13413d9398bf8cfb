//! Recognises each file or folder by its content and hands it to its reader.

use std::path::{Path, PathBuf};

use rayon::prelude::*;

use crate::dataset::Part;
use crate::error::quoted;
use crate::limits::{MAX_FILES, MAX_NESTING};
use crate::pglib_uc::{HOUR, UNDATED_START};
use crate::table::{Content, Table};
use crate::{
    Fault, FileReport, ReadError, ReadOptions, Series, SeriesKind, matpower, nrel118, pglib_uc, rts, source, timeseries,
};

/// What is read in a folder that is not a whole system.
const TABLE_EXTENSIONS: [&str; 9] = ["csv", "tsv", "txt", "dat", "xls", "xlsx", "xlsm", "xlsb", "ods"];
/// What marks a folder as the results of a replay.
const REPLAY_FILES: [&str; 3] = ["intervals.csv", "schedules.csv", "violations.csv"];

/// Reads every path, and refuses settings that name a column which no table has.
pub(crate) fn read_paths(paths: &[PathBuf], options: &ReadOptions) -> Result<Part, ReadError> {
    let (mut inputs, mut faults) = (Vec::new(), ReadError::default());
    for path in paths {
        faults.keep(gather(path, 0, &mut inputs));
    }
    let results: Vec<_> = inputs.par_iter().map(|input| input.read(options)).collect();
    let mut whole = Part::default();
    results.into_iter().filter_map(|result| faults.keep(result)).for_each(|part| whole.append(part));
    faults.check()?;
    let asked = options.columns.iter().map(|map| &map.heading).chain(&options.ignore_columns);
    for heading in asked.filter(|heading| !paths.is_empty() && !whole.matched_headings.contains(heading)) {
        faults.push(Fault::new(format!("no table has a column {}", quoted(heading))));
    }
    if let Some(path) = paths.first().filter(|_| whole.pieces.is_empty() && whole.systems.is_empty()) {
        faults.push(Fault::in_file(path, "it holds neither a system nor a table of times and values"));
    }
    faults.check()?;
    Ok(whole)
}

enum Input {
    Rts {
        folder: PathBuf,
        tables: PathBuf,
    },
    Nrel118(PathBuf),
    /// A file that was only found in a folder is passed over if it has no times.
    File {
        path: PathBuf,
        is_named: bool,
    },
}

fn gather(path: &Path, depth: usize, inputs: &mut Vec<Input>) -> Result<(), Fault> {
    if !path.is_dir() {
        let extension = path.extension().unwrap_or_default();
        if depth == 0 || TABLE_EXTENSIONS.iter().any(|known| extension.eq_ignore_ascii_case(known)) {
            inputs.push(Input::File { path: path.into(), is_named: depth == 0 });
        }
    } else if nrel118::is_folder(path) {
        inputs.push(Input::Nrel118(path.into()));
    } else if let Some(tables) = rts::find_tables(path) {
        inputs.push(Input::Rts { folder: path.into(), tables });
    } else if depth > 0 && REPLAY_FILES.iter().all(|name| path.join(name).is_file()) {
        // Results kept beside their data must not feed the next run.
        return Ok(());
    } else if depth == MAX_NESTING {
        return Err(Fault::in_file(path, format!("folders nest deeper than the limit of {MAX_NESTING}")));
    } else {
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
            Self::Nrel118(folder) => nrel118::read(folder, options),
            Self::File { path, is_named } => match Content::open(path, options)? {
                Content::Text(text) if pglib_uc::is_case(&text.content) => read_commitment_case(path, &text.content),
                Content::Text(text) if matpower::is_case(&text.content) => {
                    let case = matpower::read(path, &text.content)?;
                    case.system.validate().map_err(|faults| ReadError::invalid(path, faults))?;
                    let report = FileReport { notes: case.notes, ..FileReport::new(path, "MATPOWER case") };
                    Ok(Part::of_system(case.system, Vec::new(), report, Vec::new()))
                }
                content => read_tables(&content.into_tables(path)?, *is_named, options),
            },
        }
    }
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
    let notes = vec![format!("The case has no dates; its first hour is placed at {UNDATED_START}.")];
    Ok(Part::of_system(case.system, series, FileReport { notes, ..FileReport::new(path, "PGLib-UC case") }, Vec::new()))
}

fn read_tables(tables: &[Table], is_named: bool, options: &ReadOptions) -> Result<Part, ReadError> {
    let (mut part, mut faults) = (Part::default(), ReadError::default());
    let is_timed: Vec<_> = tables.iter().map(|table| timeseries::first_data_line(table, options).is_some()).collect();
    let must_read = is_named && !is_timed.contains(&true);
    for (table, is_timed) in tables.iter().zip(is_timed) {
        if is_timed || must_read {
            let Some(blocks) = faults.keep(timeseries::blocks(table, options)) else { continue };
            for block in blocks.iter().chain(blocks.is_empty().then_some(table)) {
                faults.keep(timeseries::read(block, options, None)).into_iter().for_each(|read| part.add_reading(read));
            }
        } else {
            let what = table.sheet.as_ref().map_or("It".into(), |sheet| format!("Sheet {}", quoted(sheet)));
            let notes = vec![format!("{what} has no column of times and is left out.")];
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
