//! Lays a group of rows on an even grid of intervals, and reads their values.

use std::collections::HashMap;

use headroom_grid::Quantity;
use jiff::SignedDuration;

use super::Job;
use super::clock::{Instants, timestamp};
use super::columns::Columns;
use super::heading::{DAY_AHEAD_LEAD, mentions, rates};
use super::identity::Identity;
use super::resolution::{self, Grid};
use super::rows::TimedRow;
use super::stamp::civil;
use crate::error::quoted;
use crate::limits::{MAX_INTERVALS, MAX_POWER_MW, max_span, too_much_power};
use crate::options::{Decimal, Kind, zone_name};
use crate::series::{Provenance, Published};
use crate::table::{Row, number};
use crate::{Fault, ReadError, Role, Series, SeriesKind, issues};

/// Numbers that loggers write for no value.
const SENTINELS: [f64; 5] = [-999.0, -999.9, -9999.0, -99_999.0, -999_999.0];
/// Up to one row in so many may be off the step, and is left out.
const ROWS_FOR_EACH_STRAY: usize = 5;
/// A longer run of such rows is data on another grid.
const MAX_STRAYS_RUNNING: usize = 12;

/// How long before it an availability from a file is taken as booked, which is before any forecast that is used.
const BOOKED_AHEAD: SignedDuration = SignedDuration::from_hours(240);

/// Rows that share their labels and their issue time.
pub(super) struct Group<'a> {
    pub(super) rows: &'a [TimedRow],
    pub(super) instants: Instants,
    pub(super) step: i64,
    pub(super) is_labelled_by_ends: bool,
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
    off_step_rows: usize,
    pub(super) unlisted_rows: usize,
    sentinels: usize,
    intervals: usize,
}

impl Job<'_> {
    pub(super) fn read_group(
        &mut self,
        group: &Group<'_>,
        columns: &Columns,
        identities: &[Option<Identity>],
        decimal: Decimal,
    ) -> Result<Vec<Series>, ReadError> {
        let (mut first, periods) = self.extent(group, columns.values.len())?;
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
            if (start - first) % group.step != 0 {
                self.tally.off_step_rows += 1;
                continue;
            }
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
        grid.iter_mut().for_each(|values| self.tally.sentinels += clear_sentinels(values));
        // A stream's rows, or an issue's, are too few to show a resolution of their own.
        let may_vary = self.given_step().is_none() && group.issued.is_none() && !self.conventions.is_part_of_system;
        let is_energy: Vec<_> = identities.iter().map(|it| it.as_ref().is_some_and(|it| it.unit.is_energy())).collect();
        let mut rows = Grid { values: &mut grid, lines: &mut lines, is_energy: &is_energy };
        if !longer.is_empty() {
            self.tally.held_rows += rows.hold(&longer);
        } else if may_vary {
            self.tally.held_rows += rows.hold_coarser_rows(group.step, group.is_labelled_by_ends);
            first -= i64::from(group.is_labelled_by_ends) * (lines.len() - periods) as i64 * group.step;
        }

        let step = SignedDuration::from_secs(group.step);
        let (header, mut availabilities) = (self.header, Vec::new());
        let (mut series, headings, mut greatest_ratings) = (Vec::new(), &header.headings, HashMap::new());
        for ((identity, mut values), &column) in identities.iter().zip(grid).zip(&columns.values) {
            let Some(identity) = identity else { continue };
            let (symbol, per_mw) = identity.unit.symbol_and_per_mw(headroom_grid::hours(step));
            if per_mw != 1.0 {
                values.iter_mut().for_each(|value| *value /= per_mw);
            }
            if let Some(slot) = values.iter().position(|value| value.abs() > MAX_POWER_MW) {
                faults.push(self.fault(lines[slot] as usize, column, too_much_power(values[slot])));
            }
            let mut one = self.series(identity, group.issued, first, step, values);
            one.file_unit = symbol;
            let is_listed = |at: usize| self.conventions.layout.rule(&headings[at]).is_some();
            let rating =
                columns.capacities.iter().find(|&&at| is_listed(at) || rates(&headings[at], &headings[column]));
            if let Some(&at) = rating {
                let greatest = *greatest_ratings.entry(at).or_insert_with(|| self.greatest(group, at, decimal));
                let per_mw = identity.unit.symbol_and_per_mw(1.0).1;
                one.capacity_mw = greatest.map(|(rating, _)| rating / per_mw);
                if let Some((rating, line)) = greatest.filter(|(rating, _)| rating.abs() / per_mw > MAX_POWER_MW) {
                    return Err(self.fault(line, at, too_much_power(rating / per_mw)).into());
                }
                availabilities.extend(self.availability(group, &one, at, per_mw, decimal));
            }
            let Some(one) = one.trimmed() else { continue };
            let is_sparse = may_vary && !identity.unit.is_energy() && one.value_mw(1).is_none();
            let coarser = is_sparse.then(|| resolution::at_own_step(&one, group.is_labelled_by_ends)).flatten();
            if let Some(coarser) = &coarser {
                self.note(format!("Columns with a value only every {:#} are read at that step.", coarser.step));
            }
            series.push(coarser.unwrap_or(one));
        }
        faults.check()?;
        series.append(&mut availabilities);
        Ok(series)
    }

    /// A column of capacity beside a generator's actuals is its availability, if it says so or if it changes.
    fn availability(
        &mut self,
        group: &Group<'_>,
        actual: &Series,
        column: usize,
        per_mw: f64,
        decimal: Decimal,
    ) -> Option<Series> {
        if actual.kind != SeriesKind::Actual || actual.quantity == Quantity::Load || group.issued.is_some() {
            return None;
        }
        let mut values_mw = vec![f64::NAN; actual.values_mw.len()];
        for (timed, start) in group.rows.iter().zip(&group.instants.starts) {
            let row = self.table.row(timed.index as usize);
            let slot = start
                .and_then(|start| actual.span().period_at(timestamp(start)))
                .filter(|_| row.line >= self.first_line);
            if let Some((slot, value)) =
                slot.zip(number::parse(row.cell(column), decimal).filter(|value| *value >= 0.0))
            {
                values_mw[slot] = value / per_mw;
            }
        }
        let heading = &self.header.headings[column];
        let changes = values_mw.iter().any(|mw| Some(*mw) < actual.capacity_mw);
        if !changes && !mentions(heading, &["available", "availability"]) {
            return None;
        }
        self.note(format!("{} is read as the capacity in service, booked ahead of the forecasts.", quoted(heading)));
        let kind = SeriesKind::Forecast { lead: BOOKED_AHEAD };
        Series { role: Role::Availability, values_mw, ..actual.part(kind, 0..0) }.trimmed()
    }

    /// The series of one column, with all that is known of where it came from.
    fn series(
        &self,
        identity: &Identity,
        issued: Option<i64>,
        first: i64,
        step: SignedDuration,
        values: Vec<f64>,
    ) -> Series {
        let layout = &self.conventions.layout;
        let kind = match (identity.kind, issued) {
            (Kind::Actual, _) => SeriesKind::Actual,
            (Kind::Forecast, None) if identity.role == Role::Availability => {
                SeriesKind::Forecast { lead: BOOKED_AHEAD }
            }
            (Kind::Forecast, Some(issued)) => SeriesKind::Vintage { issued: timestamp(issued) },
            (Kind::Forecast, None) => SeriesKind::Forecast { lead: DAY_AHEAD_LEAD },
        };
        let mut one =
            Series::new(&identity.site, identity.quantity.unwrap_or_default(), kind, timestamp(first), step, values);
        one.provenance = Provenance {
            publisher: (!layout.name.is_empty()).then(|| layout.publisher().into()),
            is_total: layout.totals.matches(&identity.site),
            former_site: identity.labelled_site.clone(),
            site_if_taken: identity.site_if_taken.clone(),
            is_unclassified: identity.quantity.is_none(),
            ..Provenance::default()
        };
        (one.role, one.source) = (identity.role, identity.source.clone());
        if matches!(kind, SeriesKind::Forecast { .. }) && one.role != Role::Availability {
            one.provenance.horizon = Some(identity.horizon.as_str().into());
            one.provenance.published = self.published().map(|time| Published { time, has_history: layout.has_history });
            issues::set_known(&mut one, &identity.known, self.home_zone.as_ref().unwrap_or(&self.zone));
        }
        one
    }

    /// The greatest number in a column, with its line.
    fn greatest(&self, group: &Group<'_>, column: usize, decimal: Decimal) -> Option<(f64, usize)> {
        let rows = group.rows.iter().map(|timed| self.table.row(timed.index as usize));
        let read = rows.filter(|row| row.line >= self.first_line);
        let numbers = read.filter_map(|row| Some((number::parse(row.cell(column), decimal)?, row.line)));
        numbers.max_by(|a, b| a.0.total_cmp(&b.0))
    }

    /// The first interval's start and the number of intervals. A few rows may lie off the grid, but no more.
    fn extent(&mut self, group: &Group<'_>, series: usize) -> Result<(i64, usize), ReadError> {
        let all = || group.rows.iter().zip(&group.instants.starts).filter_map(|(row, start)| Some((row, (*start)?)));
        // The majority's phase, by Boyer and Moore's vote.
        let vote = |(phase, lead): (i64, usize), (_, start): (_, i64)| match start.rem_euclid(group.step) {
            own if lead == 0 || own == phase => (own, lead + 1),
            _ => (phase, lead - 1),
        };
        let phase = all().fold((0, 0), vote).0;
        let is_on_grid = |&(_, start): &(&TimedRow, i64)| start.rem_euclid(group.step) == phase;
        let placed = || all().filter(is_on_grid);
        let (Some(first), Some(last)) = (placed().min_by_key(|row| row.1), placed().max_by_key(|row| row.1)) else {
            return Ok((0, 0));
        };
        let line = |row: &TimedRow| self.table.row(row.index as usize).line;
        let (column, step) = (self.header.clock_column(), SignedDuration::from_secs(group.step));
        let anchor = placed().nth(placed().count() / 2).unwrap_or(first);
        let strays = || all().filter(|row| !is_on_grid(row));
        let runs = all().scan(0, |run, row| {
            *run = if is_on_grid(&row) { 0 } else { *run + 1 };
            Some(*run)
        });
        if ROWS_FOR_EACH_STRAY * strays().count() > group.rows.len() || runs.max() > Some(MAX_STRAYS_RUNNING) {
            let mut faults = ReadError::default();
            for (row, _) in strays() {
                let cause = format!("{} is off the other rows' step of {step:#}; resample the file", clock_text(row));
                faults.push(self.fault(line(row), column, cause));
            }
            return Err(faults);
        }
        let periods = ((last.1 - first.1) / group.step) as usize + 1;
        if periods > max_span(group.rows.len()) {
            let stray = if anchor.1 - first.1 > last.1 - anchor.1 { first.0 } else { last.0 };
            let cause = format!("{} is years away from the other rows; check the date", clock_text(stray));
            return Err(self.fault(line(stray), self.header.date_column(), cause).into());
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
        if is_unfilled || self.conventions.layout.pads_spring {
            self.tally.skipped_hour_rows += 1;
            return Ok(());
        }
        let cause = format!(
            "{} never happened in {}, where the clocks went forward; if this file's clock does not change, pass its \
             offset, such as --zone -08:00",
            clock_text(timed),
            zone_name(&self.zone)
        );
        Err(self.fault(row.line, self.header.clock_column(), cause))
    }

    /// A publisher that gives the 23-hour day 24 rows labels the last with the next midnight, which then comes again.
    fn follows_padded_day(&self, timed: &TimedRow) -> bool {
        self.conventions.layout.pads_spring
            && timed.time.clock.second == 0
            && self.changing_day(timed.time.day - 1).is_some_and(|(_, length)| length < super::stamp::DAY)
    }

    fn repeated_time(&self, timed: &TimedRow, line: usize, earlier_line: u32) -> Fault {
        let cause = format!(
            "{} is also on line {earlier_line}, with other values; if the clocks went back then, pass --zone; if rows \
             are of different sites or issues, pass --site-column or --issue-column",
            clock_text(timed)
        );
        self.fault(line, self.header.clock_column(), cause)
    }

    pub(super) fn report_tally(&mut self) {
        let tally = std::mem::take(&mut self.tally);
        self.report.skipped_rows += tally.skipped_hour_rows + tally.repeated_rows + tally.padded_rows;
        self.report.skipped_rows += tally.off_step_rows + tally.unlisted_rows;
        let [first_pass, second_pass] = tally.repeated_hour;
        for (count, what) in [
            (second_pass, "Rows read as the second pass of the hour that repeats when the clocks go back"),
            (first_pass.saturating_sub(second_pass), "Rows in a repeated hour that came once, read as its first pass"),
            (tally.skipped_hour_rows, "Rows left out because the clocks skipped their hour"),
            (tally.padded_rows, "Rows left out because they pad a 23-hour day to 24"),
            (tally.repeated_rows, "Rows that repeat an earlier one"),
            (tally.unfilled_rows, "Rows with a time but no value"),
            (tally.held_rows, "Rows of a coarser resolution, held through their interval"),
            (tally.off_step_rows, "Rows left out because they fall between the other rows' times"),
            (tally.unlisted_rows, "Rows left out because their layout does not list their labels"),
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
