//! Reads the series in any table, wide or long.
//!
//! The steps: make a plain table of a report (`reshape`), find the header and recognise the layout (`conventions`),
//! read each row's time as written (`rows`), sort the columns (`columns`) and name their series (`identity`), place
//! each group of rows in time (`zone`, `clock`), and read the numbers (`values`).

mod clock;
mod codes;
mod columns;
mod conventions;
mod date_order;
mod header;
mod heading;
mod identity;
mod join;
mod published;
mod reshape;
mod resolution;
mod rows;
mod stamp;
mod step_column;
mod values;
mod vendors;
mod zone;

use std::collections::HashMap;

use headroom_grid::MAX_SITES;
use jiff::tz::TimeZone;

pub(crate) use conventions::Conventions;
pub(crate) use heading::{DAY_AHEAD_LEAD, Meaning, sorted_words};
pub use identity::quantity_word;
pub(crate) use join::{Piece, join};
pub(crate) use reshape::plain_tables;
pub(crate) use step_column::read_column;
pub(crate) use vendors::Level;

use crate::names::{evenly_spaced, is_same};
use crate::options::{Decimal, TimeLabels, zone_name};
use crate::table::{Table, number};
use crate::{Fault, FileReport, ReadError, ReadOptions, Series};
use clock::Spacings;
use columns::Columns;
use conventions::recognise;
use header::Header;
use rows::{TimedRow, TimedRows};
use values::{Group, Tally};

/// What one table held.
pub(crate) struct Reading {
    pub(crate) series: Vec<Series>,
    pub(crate) report: FileReport,
    /// Its publisher's zone, or else the one that its clock times were read in.
    pub(crate) zone: TimeZone,
    /// A zone that it speaks of, although its times were read as UTC for want of one.
    pub(crate) unused_zone: Option<String>,
    /// The headings that `--column` or `--ignore-column` named and the table has.
    pub(crate) matched_headings: Vec<String>,
}

/// One table being read.
struct Job<'a> {
    table: &'a Table,
    header: &'a Header,
    options: &'a ReadOptions,
    conventions: Conventions,
    /// Values on earlier lines have been read already.
    first_line: usize,
    /// The zone of its clock times.
    zone: TimeZone,
    /// The publisher's own zone, which its days keep even where it writes times in UTC.
    home_zone: Option<TimeZone>,
    /// A column gives the rows different zones.
    has_row_zones: bool,
    unused_zone: Option<String>,
    report: FileReport,
    tally: Tally,
    /// Over all rows, for a site that has only one.
    table_spacings: Spacings,
}

/// The rows that carry one set of labels, by issue time.
struct Labelled<'a> {
    labels: Vec<&'a str>,
    issues: Vec<(Option<i64>, Vec<TimedRow>)>,
}

/// The line on which a table's data begins; `None` if it has no row with a time.
pub(crate) fn first_data_line(table: &Table, options: &ReadOptions) -> Option<usize> {
    table.rows(recognise(table, options).ok()?.0.first_row).next().map(|row| row.line)
}

/// The blocks of a table that has several side by side, each with its own times; else none.
pub(crate) fn blocks(table: &Table, options: &ReadOptions) -> Result<Vec<Table>, Fault> {
    recognise(table, options)?.0.split_blocks(table)
}

/// Why a table holds no series to read, if so.
pub(crate) fn lack_of_series(table: &Table, options: &ReadOptions) -> Option<&'static str> {
    let no_times = "has no column of times";
    let Ok((header, Conventions { layout, .. })) = recognise(table, options) else {
        // A table that has times, but does not fit the layout that it shows, is read and refused for that.
        return Header::find(table, options).is_err().then_some(no_times);
    };
    let is_mapped = |heading: &String| options.columns.iter().any(|map| is_same(&map.heading, heading));
    let is_unlisted = layout.only_listed && layout.columns.is_empty() && !header.headings.iter().any(is_mapped);
    (header.first_row >= table.len())
        .then_some(no_times)
        .or(is_unlisted.then_some("has no column that is known to hold power"))
}

/// Reads a table under the conventions of the folder that it is part of, or else of the publisher that it shows.
pub(crate) fn read(table: &Table, options: &ReadOptions, known: Option<Conventions>) -> Result<Reading, ReadError> {
    let reading = read_any_layout(table, options, known, 0)?;
    if reading.series.is_empty() {
        return Err(table.fault("it has times but no values").into());
    }
    Ok(reading)
}

/// The values on `first_line` and after. Earlier rows only help to tell the time.
pub(crate) fn read_from(table: &Table, options: &ReadOptions, first_line: usize) -> Result<Reading, ReadError> {
    read_any_layout(table, options, None, first_line)
}

fn read_any_layout(
    table: &Table,
    options: &ReadOptions,
    known: Option<Conventions>,
    first_line: usize,
) -> Result<Reading, ReadError> {
    let (header, conventions) = match known {
        Some(known) => (Header::find(table, options)?, known),
        None => recognise(table, options)?,
    };
    if let Some((unfolded, step)) = header.unfold_days(table)? {
        let conventions = Conventions { step, ..conventions };
        return read_laid_out(&unfolded, &Header::find(&unfolded, options)?, options, conventions, first_line);
    }
    read_laid_out(table, &header, options, conventions, first_line)
}

fn read_laid_out(
    table: &Table,
    header: &Header,
    options: &ReadOptions,
    conventions: Conventions,
    first_line: usize,
) -> Result<Reading, ReadError> {
    let layout = Some(&conventions.layout).filter(|layout| !layout.name.is_empty());
    let format = layout.map_or("table", |layout| layout.publisher());
    let title_rows = header.first_row - usize::from(header.has_header);
    let report = FileReport {
        sheet: table.sheet.clone(),
        layout: layout.map(|layout| layout.name.clone()),
        skipped_rows: title_rows + table.empty_rows,
        notes: table.notes.clone(),
        ..FileReport::new(&table.path, format!("{format} ({})", table.storage))
    };
    let mut job = Job {
        table,
        header,
        options,
        conventions,
        first_line,
        zone: TimeZone::UTC,
        home_zone: None,
        has_row_zones: false,
        unused_zone: None,
        report,
        tally: Tally::default(),
        table_spacings: Spacings::default(),
    };
    job.choose_zone()?;
    let series = job.read_series()?;
    let asked =
        options.columns.iter().map(|map| &map.heading).chain(&options.ignore_columns).chain(&options.source_column);
    let matched = asked.filter(|name| header.headings.iter().any(|heading| is_same(heading, name)));
    let (zone, unused_zone) = (job.home_zone.unwrap_or(job.zone), job.unused_zone);
    Ok(Reading { series, report: job.report, zone, unused_zone, matched_headings: matched.cloned().collect() })
}

impl<'a> Job<'a> {
    fn note(&mut self, note: String) {
        if !self.report.notes.contains(&note) {
            self.report.notes.push(note);
        }
    }

    fn fault(&self, line: usize, column: usize, cause: impl Into<String>) -> Fault {
        self.table.fault(cause).at_line(line).at_column(&self.header.headings[column])
    }

    fn read_series(&mut self) -> Result<Vec<Series>, ReadError> {
        let mut timed = self.timed_rows()?;
        self.report.rows = timed.rows.len();
        if self.report.zone.is_none() && timed.rows.iter().any(|row| row.time.clock.offset.is_none()) {
            self.note("No time zone is given, so times are read as UTC; see --zone.".into());
            self.unused_zone = self.spoken_zone();
        }
        self.report.zone = Some(zone_name(&self.zone));
        if timed.rows.iter().all(|row| row.time.clock.second % 60 == 59) {
            // Times such as 00:59:59 are the last second of their intervals.
            self.conventions.labels = Some(TimeLabels::End);
        }
        if clock::remove_jitter(&mut timed.rows) {
            self.note("Times within two seconds of a whole minute were moved onto it.".into());
        }
        let columns = self.columns(&timed)?;
        let table = self.table;
        let data = timed.rows.iter().map(|row| table.row(row.index as usize));
        let decimal = number::decimal_mark(table, data, &columns.values, self.options);
        let decimal = decimal.or_else(|doubt| self.conventions.layout.decimal.ok_or(doubt))?;
        if decimal == Decimal::Comma {
            self.note("Numbers have a decimal comma.".into());
        }
        let numbering = timed.numbering;
        if !columns.labels.is_empty() {
            self.table_spacings.add(&timed.rows);
        }
        let (mut series, mut faults) = (Vec::new(), ReadError::default());
        for labelled in self.group(timed, &columns)? {
            series
                .extend(faults.keep(self.read_labelled(labelled, &columns, numbering, decimal)).into_iter().flatten());
        }
        faults.check()?;
        if self.tally.unlisted_rows == self.report.rows && self.first_line == 0 {
            let cause = format!("its layout, {:?}, lists the labels of none of its rows", self.conventions.layout.name);
            return Err(table.fault(cause).into());
        }
        self.report_tally();
        Ok(series)
    }

    fn group(&self, timed: TimedRows, columns: &Columns) -> Result<Vec<Labelled<'a>>, Fault> {
        if columns.labels.is_empty() && timed.issues.is_empty() {
            return Ok(vec![Labelled { labels: Vec::new(), issues: vec![(None, timed.rows)] }]);
        }
        let (mut groups, mut by_labels, mut by_issue) = (Vec::new(), HashMap::new(), HashMap::new());
        for (position, row) in timed.rows.iter().enumerate() {
            let labels = columns::labels_of(self.table.row(row.index as usize), &columns.labels);
            let key: Vec<_> = labels.iter().map(|label| evenly_spaced(label)).collect();
            let at = *by_labels.entry(key).or_insert_with(|| {
                groups.push(Labelled { labels, issues: Vec::new() });
                groups.len() - 1
            });
            if groups.len() > 4 * MAX_SITES {
                return Err(self.table.fault(format!("its labels name more than the limit of {MAX_SITES} sites")));
            }
            let issues = &mut groups[at].issues;
            let issued = timed.issues.get(position).copied().flatten().map(|time| clock::instant(time, &self.zone));
            let within = *by_issue.entry((at, issued)).or_insert_with(|| {
                issues.push((issued, Vec::new()));
                issues.len() - 1
            });
            issues[within].1.push(*row);
        }
        Ok(groups)
    }

    fn read_labelled(
        &mut self,
        mut labelled: Labelled<'_>,
        columns: &Columns,
        numbering: Option<(i64, TimeLabels)>,
        decimal: Decimal,
    ) -> Result<Vec<Series>, ReadError> {
        let first_line = self.table.row(labelled.issues[0].1[0].index as usize).line;
        let identities = self.identities(columns, &labelled.labels, first_line)?;
        if identities.iter().all(Option::is_none) {
            self.tally.unlisted_rows += labelled.issues.iter().map(|(_, rows)| rows.len()).sum::<usize>();
            return Ok(Vec::new());
        }
        let mut spacings = Spacings::default();
        for (_, rows) in labelled.issues.iter_mut().filter(|_| numbering.is_none()) {
            if clock::mend_midnights(rows) {
                self.note("24:00 is written as 0:00 of the same date.".into());
            }
            spacings.add(rows);
        }
        let step =
            numbering.map(|(step, _)| step).or(self.given_step()).or(spacings.step()).or(self.table_spacings.step());
        let step = self.check_step(step.or(self.usual_step()), first_line)?;
        let labels = numbering.map_or_else(|| self.labels(labelled.issues.iter().flat_map(|issue| &issue.1)), |n| n.1);
        if labels == TimeLabels::End && numbering.is_none() {
            self.note("Each row's time is the end of its interval.".into());
        }
        let mut series = Vec::new();
        for (issued, rows) in &labelled.issues {
            let instants = clock::interval_starts(rows, &self.zone, labels, step, self.conventions.layout.pads_spring);
            (0..2).for_each(|pass| self.tally.repeated_hour[pass] += instants.repeated[pass]);
            let group = Group { rows, instants, step, is_labelled_by_ends: labels == TimeLabels::End, issued: *issued };
            series.extend(self.read_group(&group, columns, &identities, decimal)?);
        }
        Ok(series)
    }
}
