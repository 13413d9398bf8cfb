//! Reads each row's date and time as written, before any time zone is applied.

use std::collections::{BTreeMap, BTreeSet};

use super::Job;
use super::date_order::{self, DateRun};
use super::header::{ClockColumns, DateColumns, time_cell};
use super::heading::mentions;
use super::stamp::{self, Clock, DAY, RawDate};
use crate::error::quoted;
use crate::options::{Decimal, TimeLabels};
use crate::table::{Row, number};
use crate::{Fault, ReadError};

const TOTAL_WORDS: &[&str] =
    &["total", "totals", "sum", "summe", "average", "mean", "min", "max", "minimum", "maximum", "count"];

/// A reading of the file's clock.
#[derive(Clone, Copy, Default)]
pub(super) struct Local {
    /// Days from 1970.
    pub(super) day: i32,
    pub(super) clock: Clock,
}

impl Local {
    /// Seconds from the start of 1970, on the file's clock.
    pub(super) fn seconds(self) -> i64 {
        i64::from(self.day) * DAY + i64::from(self.clock.second)
    }
}

#[derive(Clone, Copy)]
pub(super) struct TimedRow {
    /// Its position in the table.
    pub(super) index: u32,
    pub(super) time: Local,
}

pub(super) struct TimedRows {
    pub(super) rows: Vec<TimedRow>,
    /// Each row's issue time, if the table has such a column.
    pub(super) issues: Vec<Option<Local>>,
    /// The length in seconds of numbered intervals, and whether their times are their ends.
    pub(super) numbering: Option<(i64, TimeLabels)>,
}

/// Dates in the order met, a run at a time, until their order is settled.
#[derive(Default)]
struct Dates(Vec<DateRun>);

impl Dates {
    /// A time whose `day` is for now the position of its run.
    fn defer(&mut self, date: RawDate, clock: Clock, line: usize) -> Local {
        match self.0.last_mut() {
            Some(run) if run.date == date => run.rows += 1,
            _ => self.0.push(DateRun { date, line, rows: 1 }),
        }
        Local { day: self.0.len() as i32 - 1, clock }
    }
}

impl Job<'_> {
    pub(super) fn timed_rows(&mut self) -> Result<TimedRows, ReadError> {
        let (table, header) = (self.table, self.header);
        let (mut dates, mut issue_dates, mut faults) = (Dates::default(), Dates::default(), ReadError::default());
        let mut timed = TimedRows { rows: Vec::with_capacity(table.len()), issues: Vec::new(), numbering: None };
        let (mut skipped, mut last_parts) = (Vec::new(), None);
        for index in header.first_row..table.len() {
            let row = table.row(index);
            let (date, clock) = match self.date_and_clock(row, &mut last_parts) {
                Ok(found) => found,
                Err(_) if self.is_remark(row) => {
                    skipped.push(row.line);
                    continue;
                }
                Err(fault) => {
                    faults.push(fault);
                    continue;
                }
            };
            faults.keep(table.check_width(row, header.headings.len()));
            timed.rows.push(TimedRow { index: index as u32, time: dates.defer(date, clock, row.line) });
            if let Some(column) = header.issue {
                let issue = (!number::is_missing(row.cell(column))).then(|| faults.keep(self.stamp(row, column)));
                timed.issues.push(issue.flatten().map(|(date, clock)| issue_dates.defer(date, clock, row.line)));
            }
        }
        faults.check()?;
        if timed.rows.is_empty() {
            return Err(table.fault("it has headings but no rows of data").into());
        }
        if let Some(line) = skipped.first() {
            self.report.skipped_rows += skipped.len();
            self.note(format!(
                "Skipped {} rows of headings, remarks or totals, the first on line {line}.",
                skipped.len()
            ));
        }
        self.settle_dates(&dates, header.date_column(), timed.rows.iter_mut().map(|row| &mut row.time))?;
        if let Some(column) = header.issue {
            self.settle_dates(&issue_dates, column, timed.issues.iter_mut().flatten())?;
        }
        timed.numbering = self.number_intervals(&mut timed.rows)?;
        self.apply_row_zones(&mut timed.rows);
        Ok(timed)
    }

    fn stamp(&self, row: Row<'_>, column: usize) -> Result<(RawDate, Clock), Fault> {
        let parsed = time_cell(row.cell(column)).and_then(|stamp| Some((stamp.date?, stamp.clock.unwrap_or_default())));
        parsed.ok_or_else(|| self.refuse_cell(row, column, "a date and time such as 2024-01-31 10:00"))
    }

    /// The clock of a numbered interval holds its number for now.
    fn date_and_clock(&self, row: Row<'_>, last: &mut Option<([i64; 3], i32)>) -> Result<(RawDate, Clock), Fault> {
        let whole = |column: usize, most: f64| {
            // Some publishers mark the second pass of the repeated hour, as in 02X or 2*.
            let value = number::parse(row.cell(column).trim_end_matches(['X', '*']), Decimal::Point);
            let value = value.filter(|value| value.fract() == 0.0 && (0.0..=most).contains(value));
            value
                .map(|value| value as i64)
                .ok_or_else(|| self.refuse_cell(row, column, &format!("a count up to {most}")))
        };
        let (date, own_clock) = match self.header.date {
            DateColumns::Stamp(column) => self.stamp(row, column)?,
            DateColumns::Parts([year, month, day]) => {
                let parts = [stamp::full_year(whole(year, 2200.0)?), whole(month, 12.0)?, whole(day, 31.0)?];
                let known = last.filter(|(same, _)| *same == parts).map(|(_, day)| day);
                let number = known.or_else(|| stamp::day_number(parts[0], parts[1], parts[2]));
                let number = number.ok_or_else(|| self.refuse_cell(row, day, "a day of that month and year"))?;
                *last = Some((parts, number));
                (RawDate::Known(number), Clock::default())
            }
        };
        let counted = |second: i64| Clock { second: second as i32, ..Clock::default() };
        let clock = match self.header.clock {
            None => own_clock,
            Some(ClockColumns::Clock(column)) => {
                let clock = stamp::parse(row.cell(column)).and_then(|stamp| stamp.clock);
                clock.ok_or_else(|| self.refuse_cell(row, column, "a time of day such as 10:15"))?
            }
            Some(ClockColumns::Hour { hour, minute: Some(minute) }) => {
                counted(3600 * whole(hour, 24.0)? + 60 * whole(minute, 60.0)?)
            }
            Some(ClockColumns::Hour { hour, minute: None }) => counted(whole(hour, 25.0)?),
            Some(ClockColumns::Period(column)) => counted(whole(column, 1500.0)?),
        };
        Ok((date, clock))
    }

    fn refuse_cell(&self, row: Row<'_>, column: usize, expected: &str) -> Fault {
        self.fault(row.line, column, format!("{} is not {expected}", quoted(row.cell(column))))
    }

    /// Whether a row with no time is a comment, a footer, a total or the header again, rather than damaged data.
    fn is_remark(&self, row: Row<'_>) -> bool {
        let column = self.header.date_column();
        let date = row.cell(column);
        let is_header = !date.is_empty() && self.header.headings[column].eq_ignore_ascii_case(date);
        let is_wordy = !date.starts_with(|c: char| c.is_ascii_digit());
        let is_total = || row.cells().any(|cell| mentions(cell, TOTAL_WORDS));
        row.is_comment() || is_header || (is_wordy && (!row.cells().any(number::is_number) || is_total()))
    }

    fn settle_dates<'t>(
        &mut self,
        dates: &Dates,
        column: usize,
        times: impl Iterator<Item = &'t mut Local>,
    ) -> Result<(), Fault> {
        let order = date_order::settle(&dates.0, self.options.date_order, self.conventions.date_order)
            .map_err(|(line, cause)| self.fault(line, column, cause))?;
        if let Some(order) = order {
            self.note(format!("Dates are {}.", order.spelled()));
            // Issue times are written as the times that they forecast are.
            self.conventions.date_order = Some(order);
        }
        let order = order.unwrap_or(crate::options::DateOrder::Ymd);
        let days: Vec<_> = dates.0.iter().map(|run| order.day(run.date).unwrap_or_default()).collect();
        times.for_each(|time| time.day = days[time.day as usize]);
        Ok(())
    }

    /// Turns the numbers of hours or periods into times of day.
    fn number_intervals(&mut self, rows: &mut [TimedRow]) -> Result<Option<(i64, TimeLabels)>, Fault> {
        let is_hourly = match self.header.clock {
            Some(ClockColumns::Hour { minute: None, .. }) => true,
            Some(ClockColumns::Period(_)) => false,
            _ => return Ok(None),
        };
        let (table, column) = (self.table, self.header.clock_column());
        let line = |row: &TimedRow| table.row(row.index as usize).line;
        let mut highest = BTreeMap::new();
        for day in rows.chunk_by(|a, b| a.time.day == b.time.day) {
            let most = highest.entry(day[0].time.day).or_insert(0);
            *most = day.iter().map(|row| i64::from(row.time.clock.second)).fold(*most, i64::max);
        }
        let starts_at_zero = rows.iter().any(|row| row.time.clock.second == 0);
        let counts_from_one = !is_hourly || self.header.heading_says_end() || highest.values().any(|&most| most >= 24);
        let labels = match self.options.time_labels.or(self.conventions.layout.time_labels).filter(|_| is_hourly) {
            Some(given) => given,
            None if starts_at_zero => TimeLabels::Start,
            None if counts_from_one => TimeLabels::End,
            None => {
                let cause = "hours could count from 0 or from 1; pass --time-labels start or --time-labels end";
                return Err(self.fault(line(&rows[0]), column, cause));
            }
        };
        let first = i64::from(labels == TimeLabels::End);
        let per_day = [1440, 288, 144, 96, 48, 24].into_iter().find(|n| highest.values().any(|m| m + 1 - first == *n));
        let step = is_hourly.then_some(3600).or(self.given_step()).or(per_day.map(|periods| DAY / periods));
        let step = step.or(self.usual_step());
        let unknown = "no whole day shows how long a period is; pass --series-step, such as 5m";
        let step = step.ok_or_else(|| self.fault(line(&rows[0]), column, unknown))?;
        // Hours that leap from 2 to 4 follow the clock, even in a report that stops at hour 23.
        let leaps = |pair: &&[TimedRow]| is_hourly && [pair[0], pair[1]].map(|row| row.time.clock.second) == [2, 4];
        let by_clock: BTreeSet<_> = rows.windows(2).filter(leaps).map(|pair| pair[0].time.day).collect();
        for row in rows {
            let (day, number) = (row.time.day, i64::from(row.time.clock.second));
            // On a day when the clocks change, intervals may be counted straight through, as 1 to 23 or 1 to 25.
            let counted = self.changing_day(day).filter(|&(_, length)| (highest[&day] + 1 - first) * step == length);
            let counted = counted.filter(|&(_, length)| length > DAY || !by_clock.contains(&day));
            row.time.clock.offset = counted.map(|(offset, _)| offset);
            if counted.is_none() && (number + 1 - first) * step > DAY {
                let cause = format!("{number} is past the day's last interval; if the clocks went back, pass --zone");
                return Err(self.fault(line(row), column, cause));
            }
            row.time.clock.second = (number * step) as i32;
        }
        Ok(Some((step, labels)))
    }
}
