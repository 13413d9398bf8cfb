//! Lays a group of rows on an even grid of intervals, and reads their values.

use std::collections::HashMap;

use jiff::SignedDuration;

use super::Job;
use super::clock::{Instants, timestamp};
use super::columns::{Columns, Identity};
use super::heading::rates;
use super::rows::TimedRow;
use super::stamp::civil;
use crate::limits::{MAX_INTERVALS, MAX_POWER_MW, max_span, too_much_power};
use crate::options::{Decimal, Kind, zone_name};
use crate::table::{Row, number};
use crate::{Fault, ReadError, Series, SeriesKind};

/// Numbers that loggers write for no value.
const SENTINELS: [f64; 5] = [-999.0, -999.9, -9999.0, -99_999.0, -999_999.0];

/// Rows that share their labels and their issue time.
pub(super) struct Group<'a> {
    pub(super) rows: &'a [TimedRow],
    pub(super) instants: Instants,
    pub(super) step: i64,
    pub(super) issued: Option<i64>,
}

/// Irregularities that are read rightly, counted for the report.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) repeated_hour: [usize; 2],
    skipped_hour_rows: usize,
    repeated_rows: usize,
    padded_rows: usize,
    unfilled_rows: usize,
    held_rows: usize,
    sentinels: usize,
    intervals: usize,
}

impl Job<'_> {
    pub(super) fn read_group(
        &mut self,
        group: &Group<'_>,
        columns: &Columns,
        identities: &[Identity],
        decimal: Decimal,
    ) -> Result<Vec<Series>, ReadError> {
        let (first, periods) = self.extent(group, columns.values.len())?;
        let mut grid = vec![vec![f64::NAN; periods]; columns.values.len()];
        let (mut lines, mut longer) = (vec![0_u32; periods], Vec::new());
        let mut faults = ReadError::default();
        for (timed, start) in group.rows.iter().zip(&group.instants.starts) {
            let row = self.table.row(timed.index as usize);
            if row.line < self.first_line {
                continue;
            }
            let is_unfilled = columns.values.iter().all(|&column| is_blank(row.cell(column)));
            let Some(start) = *start else {
                faults.keep(self.skip_missing_hour(timed, row, is_unfilled));
                continue;
            };
            let slot = ((start - first) / group.step) as usize;
            let earlier_line = std::mem::replace(&mut lines[slot], row.line as u32);
            let replaces = earlier_line != 0 && self.follows_padded_day(timed);
            self.tally.unfilled_rows += usize::from(is_unfilled);
            self.tally.padded_rows += usize::from(replaces);
            self.tally.repeated_rows += usize::from(earlier_line != 0 && !replaces);
            for (&column, values) in columns.values.iter().zip(&mut grid) {
                match number::parse(row.cell(column), decimal) {
                    Some(value) if values[slot].is_nan() || values[slot] == value || replaces => values[slot] = value,
                    Some(_) => faults.push(self.repeated_time(timed, row.line, earlier_line)),
                    None => drop(faults.keep(self.check_missing(row, column, decimal))),
                }
            }
            longer.extend(timed.time.clock.lasts.map(|lasts| (slot, (i64::from(lasts) / group.step) as usize)));
        }
        faults.check()?;
        self.hold_longer_intervals(&mut grid, &lines, &longer);

        let step = SignedDuration::from_secs(group.step);
        let (mut series, headings, mut greatest_ratings) = (Vec::new(), &self.layout.headings, HashMap::new());
        for ((identity, mut values), &column) in identities.iter().zip(grid).zip(&columns.values) {
            self.tally.sentinels += clear_sentinels(&mut values);
            let (symbol, per_mw) = identity.unit.symbol_and_per_mw(headroom_grid::hours(step));
            if per_mw != 1.0 {
                values.iter_mut().for_each(|value| *value /= per_mw);
            }
            if let Some(slot) = values.iter().position(|value| value.abs() > MAX_POWER_MW) {
                faults.push(self.fault(lines[slot] as usize, column, too_much_power(values[slot])));
            }
            let kind = match (identity.kind, group.issued) {
                (Kind::Actual, _) => SeriesKind::Actual,
                (Kind::Forecast, Some(issued)) => SeriesKind::Vintage { issued: timestamp(issued) },
                (Kind::Forecast, None) => SeriesKind::Forecast { lead: identity.lead },
            };
            let mut one = Series::new(&identity.site, identity.quantity, kind, timestamp(first), step, values);
            one.file_unit = symbol;
            let rating = columns.capacities.iter().find(|&&at| rates(&headings[at], &headings[column]));
            if let Some(&at) = rating {
                let greatest = *greatest_ratings.entry(at).or_insert_with(|| self.greatest(group, at, decimal));
                let per_mw = identity.unit.symbol_and_per_mw(1.0).1;
                one.capacity_mw = greatest.map(|(rating, _)| rating / per_mw);
                if let Some((rating, line)) = greatest.filter(|(rating, _)| rating.abs() / per_mw > MAX_POWER_MW) {
                    return Err(self.fault(line, at, too_much_power(rating / per_mw)).into());
                }
            }
            series.extend(one.trimmed());
        }
        faults.check()?;
        Ok(series)
    }

    /// The greatest number in a column, with its line.
    fn greatest(&self, group: &Group<'_>, column: usize, decimal: Decimal) -> Option<(f64, usize)> {
        let rows = group.rows.iter().map(|timed| self.table.row(timed.index as usize));
        let read = rows.filter(|row| row.line >= self.first_line);
        let numbers = read.filter_map(|row| Some((number::parse(row.cell(column), decimal)?, row.line)));
        numbers.max_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// The first interval's start and the number of intervals, once every row is known to lie on the grid.
    fn extent(&mut self, group: &Group<'_>, series: usize) -> Result<(i64, usize), ReadError> {
        let placed = || group.rows.iter().zip(&group.instants.starts).filter_map(|(row, start)| Some((row, (*start)?)));
        let (Some(first), Some(last)) = (placed().min_by_key(|row| row.1), placed().max_by_key(|row| row.1)) else {
            return Ok((0, 0));
        };
        let line = |row: &TimedRow| self.table.row(row.index as usize).line;
        let column = self.layout.clock_column();
        let (step, anchor) =
            (SignedDuration::from_secs(group.step), placed().nth(placed().count() / 2).unwrap_or(first));
        let mut faults = ReadError::default();
        for (row, _) in placed().filter(|(_, start)| (start - anchor.1) % group.step != 0) {
            let cause = format!("{} is off the other rows' step of {step:#}; resample the file", clock_text(row));
            faults.push(self.fault(line(row), column, cause));
        }
        faults.check()?;
        let periods = ((last.1 - first.1) / group.step) as usize + 1;
        if periods > max_span(group.rows.len()) {
            let stray = if anchor.1 - first.1 > last.1 - anchor.1 { first.0 } else { last.0 };
            let cause = format!("{} is years away from the other rows; check the date", clock_text(stray));
            return Err(self.fault(line(stray), self.layout.date_column(), cause).into());
        }
        self.tally.intervals += periods * series;
        if self.tally.intervals > MAX_INTERVALS {
            return Err(self
                .table
                .fault(format!("its series span more than the limit of {MAX_INTERVALS} intervals"))
                .into());
        }
        Ok((first.1, periods))
    }

    fn check_missing(&self, row: Row<'_>, column: usize, decimal: Decimal) -> Result<(), Fault> {
        let cell = row.cell(column);
        let is_failed_sum = self.conventions.is_part_of_system && cell.eq_ignore_ascii_case("nan");
        if number::is_missing(cell) && !is_failed_sum {
            return Ok(());
        }
        Err(self.fault(row.line, column, number::refusal(cell, decimal)))
    }

    fn skip_missing_hour(&mut self, timed: &TimedRow, row: Row<'_>, is_unfilled: bool) -> Result<(), Fault> {
        if is_unfilled || self.conventions.pads_spring {
            self.tally.skipped_hour_rows += 1;
            return Ok(());
        }
        let cause = format!(
            "{} never happened in {}, where the clocks went forward; if this file's clock does not change, pass its \
             offset, such as --zone -08:00",
            clock_text(timed),
            zone_name(&self.zone)
        );
        Err(self.fault(row.line, self.layout.clock_column(), cause))
    }

    /// A publisher that gives the 23-hour day 24 rows labels the last with the next midnight, which then comes again.
    fn follows_padded_day(&self, timed: &TimedRow) -> bool {
        self.conventions.pads_spring
            && timed.time.clock.second == 0
            && self.changing_day(timed.time.day - 1).is_some_and(|(_, length)| length < super::stamp::DAY)
    }

    fn repeated_time(&self, timed: &TimedRow, line: usize, earlier_line: u32) -> Fault {
        let cause = format!(
            "{} is also on line {earlier_line}, with other values; if the clocks went back then, pass --zone; if rows \
             are of different sites or issues, pass --site-column or --issue-column",
            clock_text(timed)
        );
        self.fault(line, self.layout.clock_column(), cause)
    }

    /// A row that states a longer interval than the step holds its values through it, up to the next row.
    fn hold_longer_intervals(&mut self, grid: &mut [Vec<f64>], lines: &[u32], longer: &[(usize, usize)]) {
        for &(slot, length) in longer {
            let free = lines[slot + 1..].iter().take(length.saturating_sub(1)).take_while(|&&line| line == 0).count();
            self.tally.held_rows += usize::from(free > 0);
            for values in grid.iter_mut() {
                let value = values[slot];
                values[slot..=slot + free].fill(value);
            }
        }
    }

    pub(super) fn report_tally(&mut self) {
        let tally = std::mem::take(&mut self.tally);
        self.report.skipped_rows += tally.skipped_hour_rows + tally.repeated_rows + tally.padded_rows;
        let [first_pass, second_pass] = tally.repeated_hour;
        for (count, what) in [
            (second_pass, "Rows read as the second pass of the hour that repeats when the clocks go back"),
            (first_pass.saturating_sub(second_pass), "Rows in a repeated hour that came once, read as its first pass"),
            (tally.skipped_hour_rows, "Rows left out because the clocks skipped their hour"),
            (tally.padded_rows, "Rows left out because they pad a 23-hour day to 24"),
            (tally.repeated_rows, "Rows that repeat an earlier one"),
            (tally.unfilled_rows, "Rows with a time but no value"),
            (tally.held_rows, "Rows of a coarser resolution, held through their interval"),
            (tally.sentinels, "Values such as -9999 read as missing"),
        ] {
            if count > 0 {
                self.note(format!("{what}: {count}."));
            }
        }
    }
}

#[inline]
fn is_blank(cell: &str) -> bool {
    !cell.starts_with(|c: char| c.is_ascii_digit()) && number::is_missing(cell)
}

fn clock_text(row: &TimedRow) -> String {
    let time = civil(row.time.seconds());
    time.strftime(if time.second() == 0 { "%Y-%m-%d %H:%M" } else { "%Y-%m-%d %H:%M:%S" }).to_string()
}

/// Turns sentinels into gaps and counts them, unless real values come near them, as an export flow's might.
fn clear_sentinels(values: &mut [f64]) -> usize {
    if !values.iter().any(|&value| value <= SENTINELS[0]) {
        return 0;
    }
    let lowest_real = values.iter().copied().filter(|value| !SENTINELS.contains(value)).fold(0.0, f64::min);
    let stray = values.iter_mut().filter(|value| SENTINELS.contains(value) && **value < 4.0 * lowest_real);
    stray.map(|value| *value = f64::NAN).count()
}
