//! Reads one named column of numbers, each of which holds until the next. Its rows may lie at any times.

use headroom_grid::{Step, Steps};
use jiff::tz::TimeZone;

use super::clock::{self, Spacings};
use super::header::Header;
use super::rows::TimedRows;
use super::values::Tally;
use super::{Conventions, Job};
use crate::assets::listed;
use crate::error::quoted;
use crate::names::is_same;
use crate::options::{TimeLabels, zone_name};
use crate::table::{Table, number};
use crate::{Fault, FileReport, ReadError, ReadOptions};

/// The numbers under `heading` as they are written, whatever unit it names, and what the reading found.
pub(crate) fn read_column(
    table: &Table,
    heading: &str,
    options: &ReadOptions,
) -> Result<(Steps, FileReport), ReadError> {
    let header = &Header::find(table, options)?;
    let report = FileReport::new(&table.path, format!("column of values ({})", table.storage));
    let mut job = Job {
        table,
        header,
        options,
        conventions: Conventions::default(),
        first_line: 0,
        zone: TimeZone::UTC,
        home_zone: None,
        has_row_zones: false,
        unused_zone: None,
        report: FileReport { sheet: table.sheet.clone(), notes: table.notes.clone(), ..report },
        tally: Tally::default(),
        table_spacings: Spacings::default(),
    };
    let column = job.column_headed(heading)?;
    job.choose_zone()?;
    let steps = job.read_steps(column)?;
    Ok((steps, job.report))
}

impl Job<'_> {
    fn column_headed(&self, heading: &str) -> Result<usize, Fault> {
        let (headings, of_times) = (&self.header.headings, &self.header.time_columns);
        let of_values = (0..headings.len()).filter(|column| !of_times.contains(column));
        match of_values.clone().filter(|&column| is_same(&headings[column], heading)).collect::<Vec<_>>()[..] {
            [column] => Ok(column),
            [] => {
                let others: Vec<_> = of_values.map(|column| &headings[column]).collect();
                Err(self.table.fault(format!("it has no column {}; it has {}", quoted(heading), listed(&others))))
            }
            _ => Err(self.table.fault("two columns have this heading; rename one").at_column(heading)),
        }
    }

    fn read_steps(&mut self, column: usize) -> Result<Steps, ReadError> {
        let (table, mut timed) = (self.table, self.timed_rows()?);
        if self.report.zone.is_none() && timed.rows.iter().any(|row| row.time.clock.offset.is_none()) {
            self.note("No time zone is given, so times are read as UTC.".into());
        }
        (self.report.rows, self.report.zone) = (timed.rows.len(), Some(zone_name(&self.zone)));
        let starts = self.row_starts(&mut timed)?;
        let rows = timed.rows.iter().map(|row| table.row(row.index as usize));
        let decimal = number::decimal_mark(table, rows.clone(), &[column], self.options)?;

        let (mut read, mut faults, mut blanks) = (Vec::new(), ReadError::default(), 0);
        for (row, start) in rows.zip(starts) {
            let cell = row.cell(column);
            match (number::parse(cell, decimal), start) {
                (Some(value), Some(start)) => read.push((start, row.line, value)),
                (Some(_), None) => {
                    let cause =
                        format!("its time never happened in {}, where the clocks went forward", zone_name(&self.zone));
                    faults.push(self.fault(row.line, self.header.clock_column(), cause));
                }
                (None, _) if number::is_missing(cell) => blanks += 1,
                (None, _) => faults.push(self.fault(row.line, column, number::refusal(cell, decimal))),
            }
        }
        read.sort_by_key(|&(start, line, _)| (start, line));
        for pair in read.windows(2).filter(|pair| pair[0].0 == pair[1].0 && pair[0].2 != pair[1].2) {
            faults.push(self.fault(pair[1].1, column, format!("line {} gives the same time another value", pair[0].1)));
        }
        faults.check()?;
        read.dedup_by_key(|&mut (start, ..)| start);

        let heading = &self.header.headings[column];
        let [Some(first), Some(last)] = [read.first(), read.last()].map(|end| Some(clock::timestamp(end?.0))) else {
            return Err(table.fault("the column has no values").at_column(heading).into());
        };
        let blanks =
            if blanks == 0 { String::new() } else { format!(" Rows with no value are passed over: {blanks}.") };
        self.note(format!("{} has values from {first} to {last}, and the last holds on.{blanks}", quoted(heading)));
        Ok(read.into_iter().map(|(start, _, value)| Step::new(clock::timestamp(start), value)).collect())
    }

    /// When each row's value begins to hold. Only rows that are labelled by their ends need a regular step.
    fn row_starts(&mut self, timed: &mut TimedRows) -> Result<Vec<Option<i64>>, Fault> {
        clock::remove_jitter(&mut timed.rows);
        if timed.numbering.is_none() {
            clock::mend_midnights(&mut timed.rows);
        }
        let labels = timed.numbering.map_or_else(|| self.labels(timed.rows.iter()), |(_, labels)| labels);
        let mut step = 0;
        if let Some(first) = timed.rows.first().filter(|_| labels == TimeLabels::End) {
            self.table_spacings.add(&timed.rows);
            let shown = timed.numbering.map(|(step, _)| step).or(self.given_step()).or(self.table_spacings.step());
            step = self.check_step(shown, self.table.row(first.index as usize).line)?;
            self.note("Each row's time is the end of its interval.".into());
        }
        Ok(clock::interval_starts(&timed.rows, &self.zone, labels, step, false).starts)
    }
}
