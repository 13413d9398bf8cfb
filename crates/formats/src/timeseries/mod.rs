//! Reads the series in any table, wide or long.
//!
//! The steps: find the header (`layout`), recognise the publisher, read each row's time as written (`rows`), sort
//! the columns (`columns`), place each group of rows in time (`clock`), and read the numbers (`values`).

mod clock;
mod columns;
mod date_order;
mod heading;
mod join;
mod layout;
mod publisher;
mod rows;
mod stamp;
mod values;

use std::collections::HashMap;

use headroom_grid::MAX_SITES;
use jiff::tz::TimeZone;

pub use columns::quantity_word;
pub(crate) use heading::{DAY_AHEAD_LEAD, Meaning};
pub(crate) use join::{Piece, join};
pub(crate) use publisher::Conventions;

use crate::options::{Decimal, TimeLabels, parse_zone, zone_name};
use crate::table::{Table, number};
use crate::{Fault, FileReport, ReadError, ReadOptions, Series};
use clock::Spacings;
use columns::Columns;
use layout::Layout;
use rows::{TimedRow, TimedRows};
use values::{Group, Tally};

/// What one table held.
pub(crate) struct Reading {
    pub(crate) series: Vec<Series>,
    pub(crate) report: FileReport,
    /// The zone that its clock times were read in.
    pub(crate) zone: TimeZone,
    /// The headings that `--column` or `--ignore-column` named and the table has.
    pub(crate) matched_headings: Vec<String>,
}

/// One table being read.
struct Job<'a> {
    table: &'a Table,
    layout: &'a Layout,
    options: &'a ReadOptions,
    conventions: Conventions,
    /// Values on earlier lines have been read already.
    first_line: usize,
    zone: TimeZone,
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
    table.rows(Layout::find(table, options).ok()?.first_row).next().map(|row| row.line)
}

/// The blocks of a table that has several side by side, each with its own times; else none.
pub(crate) fn blocks(table: &Table, options: &ReadOptions) -> Result<Vec<Table>, Fault> {
    Layout::find(table, options)?.split_blocks(table)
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
pub(crate) fn read_from(table: &Table, options: &ReadOptions, first_line: usize) -> Result<Vec<Series>, ReadError> {
    Ok(read_any_layout(table, options, None, first_line)?.series)
}

fn read_any_layout(
    table: &Table,
    options: &ReadOptions,
    known: Option<Conventions>,
    first_line: usize,
) -> Result<Reading, ReadError> {
    let layout = Layout::find(table, options)?;
    let conventions = known.unwrap_or_else(|| Conventions::recognise(table, &layout));
    if let Some((unfolded, step)) = layout.unfold_days(table)? {
        let conventions = Conventions { step, ..conventions };
        return read_laid_out(&unfolded, &Layout::find(&unfolded, options)?, options, conventions, first_line);
    }
    read_laid_out(table, &layout, options, conventions, first_line)
}

fn read_laid_out(
    table: &Table,
    layout: &Layout,
    options: &ReadOptions,
    conventions: Conventions,
    first_line: usize,
) -> Result<Reading, ReadError> {
    let format = if conventions.publisher.is_empty() { "table" } else { conventions.publisher };
    let title_rows = layout.first_row - usize::from(layout.has_header);
    let report = FileReport {
        sheet: table.sheet.clone(),
        skipped_rows: title_rows + table.empty_rows,
        notes: table.notes.clone(),
        ..FileReport::new(&table.path, format!("{format} ({})", table.storage))
    };
    let mut job = Job {
        table,
        layout,
        options,
        conventions,
        first_line,
        zone: TimeZone::UTC,
        report,
        tally: Tally::default(),
        table_spacings: Spacings::default(),
    };
    job.choose_zone()?;
    let series = job.read_series()?;
    let asked = options.columns.iter().map(|map| &map.heading).chain(&options.ignore_columns);
    let matched = asked.filter(|name| layout.headings.iter().any(|heading| layout::is_named(heading, name)));
    Ok(Reading { series, report: job.report, zone: job.zone, matched_headings: matched.cloned().collect() })
}

impl<'a> Job<'a> {
    fn note(&mut self, note: String) {
        if !self.report.notes.contains(&note) {
            self.report.notes.push(note);
        }
    }

    fn fault(&self, line: usize, column: usize, cause: impl Into<String>) -> Fault {
        self.table.fault(cause).at_line(line).at_column(&self.layout.headings[column])
    }

    /// The zone that the heading names, else the publisher's, else the one given, else UTC.
    fn choose_zone(&mut self) -> Result<(), Fault> {
        let given = self.options.time_zone()?;
        let headings = [self.layout.clock_column(), self.layout.date_column()].map(|at| &self.layout.headings[at]);
        // ENTSO-E ends each interval with its zone, as in "… 01:00 (CET)", whatever the season.
        let first =
            self.table.rows(self.layout.first_row).next().map_or("", |row| row.cell(self.layout.clock_column()));
        let is_unplaced = stamp::parse(first).and_then(|stamp| stamp.clock).is_some_and(|clock| clock.offset.is_none());
        let suffix = first.rsplit_once('(').map(|(_, suffix)| suffix).filter(|_| is_unplaced);
        let texts = || headings.into_iter().map(String::as_str).chain(suffix);
        let likely = || texts().find_map(publisher::likely_zone).filter(|_| given.is_none()).map(str::to_owned);
        let stated = texts().find_map(publisher::stated_zone).or_else(likely);
        let publishers = self.conventions.zone.filter(|_| given.is_none() || !self.conventions.zone_yields);
        let own = stated.as_deref().or(publishers).and_then(|name| parse_zone(name).ok());
        if let (Some(own), Some(given)) = (&own, &given)
            && zone_name(own) != zone_name(given)
        {
            self.note(format!("Its clock times are in {}, so --zone does not apply to them.", zone_name(own)));
        }
        self.report.zone = own.as_ref().or(given.as_ref()).map(zone_name);
        self.zone = own.or(given).unwrap_or(TimeZone::UTC);
        Ok(())
    }

    fn read_series(&mut self) -> Result<Vec<Series>, ReadError> {
        let mut timed = self.timed_rows()?;
        self.report.rows = timed.rows.len();
        if self.report.zone.is_none() && timed.rows.iter().any(|row| row.time.clock.offset.is_none()) {
            self.note("No time zone is given, so times are read as UTC; see --zone.".into());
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
        let decimal = number::decimal_mark(table, data, &columns.values, self.options)?;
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
            let at = *by_labels.entry(labels).or_insert_with_key(|labels| {
                groups.push(Labelled { labels: labels.clone(), issues: Vec::new() });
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
        let identities = self.identities(columns, &labelled.labels)?;
        let mut spacings = Spacings::default();
        for (_, rows) in labelled.issues.iter_mut().filter(|_| numbering.is_none()) {
            if clock::mend_midnights(rows) {
                self.note("24:00 is written as 0:00 of the same date.".into());
            }
            spacings.add(rows);
        }
        let first_line = self.table.row(labelled.issues[0].1[0].index as usize).line;
        let step =
            numbering.map(|(step, _)| step).or(self.given_step()).or(spacings.step()).or(self.table_spacings.step());
        let step = self.check_step(step, first_line)?;
        let labels = numbering.map_or_else(|| self.labels(labelled.issues.iter().flat_map(|issue| &issue.1)), |n| n.1);
        if labels == TimeLabels::End && numbering.is_none() {
            self.note("Each row's time is the end of its interval.".into());
        }
        let mut series = Vec::new();
        for (issued, rows) in &labelled.issues {
            let instants = clock::interval_starts(rows, &self.zone, labels, step);
            (0..2).for_each(|pass| self.tally.repeated_hour[pass] += instants.repeated[pass]);
            let group = Group { rows, instants, step, issued: *issued };
            series.extend(self.read_group(&group, columns, &identities, decimal)?);
        }
        Ok(series)
    }
}
