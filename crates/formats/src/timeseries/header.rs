//! Finds a table's header, and the columns that tell the time.

use std::collections::HashSet;

use jiff::SignedDuration;

use super::heading::{Meaning, is_not_power, mentions};
use super::stamp::{self, DAY, Stamp};
use super::zone;
use crate::error::quoted;
use crate::names::{self, is_same};
use crate::table::{Row, Table, number, simplified};
use crate::{Fault, ReadOptions};

pub(super) const MAX_TITLE_ROWS: usize = 200;
#[rustfmt::skip]
const TIME_WORDS: &[&str] = &[
    "time", "times", "date", "dates", "datetime", "datetimes", "timestamp", "ts", "day", "utc", "epoch", "mtu", "datum",
    "zeit", "fecha", "start", "valid", "dt",
];
#[rustfmt::skip]
const ISSUE_WORDS: &[&str] = &[
    "issue", "issued", "issuetime", "publish", "published", "publication", "created", "creation", "run", "origin",
    "reference", "vintage", "as of", "asof", "init", "made", "evaluated",
];
/// Such a stamp is neither a row's time nor a sign that the row is a forecast.
const UPDATE_WORDS: &[&str] = &["update", "updated", "modified"];
const END_WORDS: &[&str] = &["end", "ending", "he", "to", "until", "bis"];
#[rustfmt::skip]
const HOUR_HEADINGS: &[&str] = &[
    "hour", "hr", "he", "hourending", "hourend", "hrend", "hourbeginning", "hourstarting", "hb", "hourofday", "stunde",
    "heure", "hora", "oprhr", "tradinghour", "deliveryhour",
];
const PERIOD_HEADINGS: &[&str] = &["period", "settlementperiod", "tradingperiod", "periodid", "sp", "interval"];

#[derive(Clone, Copy, PartialEq)]
pub(super) enum DateColumns {
    /// A date, or a date and time, in one cell.
    Stamp(usize),
    /// Year, month and day.
    Parts([usize; 3]),
}

/// What gives the time of day when the date does not.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum ClockColumns {
    Clock(usize),
    Hour {
        hour: usize,
        minute: Option<usize>,
    },
    /// The day's intervals by number.
    Period(usize),
}

pub(super) struct Header {
    pub(super) headings: Vec<String>,
    pub(super) has_header: bool,
    /// The first row of data.
    pub(super) first_row: usize,
    pub(super) date: DateColumns,
    pub(super) clock: Option<ClockColumns>,
    pub(super) issue: Option<usize>,
    /// The column that names each row's time zone.
    pub(super) zone: Option<usize>,
    /// Every column of dates and times, used or not.
    pub(super) time_columns: Vec<usize>,
}

/// A cell of a column that is known to hold times.
pub(super) fn time_cell(cell: &str) -> Option<Stamp> {
    stamp::parse(cell).or_else(|| stamp::parse_numeric(cell))
}

pub(super) fn is_hour_heading(heading: &str) -> bool {
    heading.len() < 40 && HOUR_HEADINGS.contains(&&*simplified(heading))
}

impl Header {
    pub(super) fn find(table: &Table, options: &ReadOptions) -> Result<Self, Fault> {
        let not_found = || {
            let cause = "found no row with a date and values; it needs times such as 2024-01-31 10:00, or columns \
                         Year, Month, Day and Period; for times written as numbers, pass --time-column";
            match first_unread_time(table) {
                Some((line, heading, cell)) => table
                    .fault(format!("{} is not a time, so Headroom {cause}", quoted(cell)))
                    .at_line(line)
                    .at_column(heading),
                None => table.fault(cause),
            }
        };
        let (header, first_row) = find_header(table, options).ok_or_else(not_found)?;
        let headings = match header {
            Some(header) => merged_headings(table, header, first_row),
            None => (1..=table.row(first_row).len()).map(|column| format!("column {column}")).collect(),
        };
        let named = |name: &Option<String>| {
            let absent = |name| table.fault(format!("it has no column {}; its columns are {headings:?}", quoted(name)));
            let find = |name| headings.iter().position(|heading| is_same(heading, name)).ok_or_else(|| absent(name));
            name.as_deref().map(find).transpose()
        };
        let (given_time, given_issue) = (named(&options.time_column)?, named(&options.issue_column)?);
        named(&options.site_column)?;

        let sample = || table.rows(first_row).take(50);
        let stamps = |column: usize| {
            let is_timely = [given_time, given_issue].contains(&Some(column)) || is_time_heading(&headings[column]);
            let parse = if is_timely { time_cell } else { stamp::parse };
            sample().filter_map(move |row| parse(row.cell(column)))
        };
        let holds_times = |column: usize| {
            let filled = sample().filter(|row| !number::is_missing(row.cell(column))).count();
            filled > 0 && 2 * stamps(column).count() >= filled
        };
        let mut time_columns: Vec<_> = (0..headings.len()).filter(|&column| holds_times(column)).collect();
        let (mut dated, mut clocks): (Vec<_>, Vec<_>) =
            time_columns.iter().partition(|&&column| stamps(column).any(|stamp| stamp.date.is_some()));
        let issue = given_issue.or_else(|| find_issue(&headings, &dated, given_time));
        dated.retain(|&column| Some(column) != issue);
        let has_time = |column: usize| stamps(column).any(|stamp| stamp.clock.is_some_and(|clock| clock.second != 0));
        let ends = |column: usize| mentions(&headings[column], END_WORDS);
        let is_aside =
            |column: usize| [ISSUE_WORDS, UPDATE_WORDS].iter().any(|words| mentions(&headings[column], words));
        dated.sort_by_key(|&at| (is_aside(at), !has_time(at), ends(at), !mentions(&headings[at], &["utc", "gmt"])));
        clocks.sort_by_key(|&column| ends(column));

        let by_heading = |names: &[&str]| headings.iter().position(|heading| names.contains(&&*simplified(heading)));
        let parts = date_parts(headings.iter().map(String::as_str));
        let date = given_time.or(dated.first().copied()).map(DateColumns::Stamp).or(parts.map(DateColumns::Parts));
        let date = date.ok_or_else(not_found)?;
        let hour = by_heading(HOUR_HEADINGS);
        // With no column of hours, "Min" is a least value.
        let minute = by_heading(if hour.is_some() { &["minute", "min"] } else { &["minute"] });
        let names_zones = |&at: &usize| zone::is_column(&headings[at], sample().map(|row| row.cell(at)));
        let is_site = |&at: &usize| options.site_column.as_ref().is_some_and(|name| is_same(&headings[at], name));
        let zone = (0..headings.len()).filter(|at| !is_site(at)).find(names_zones);
        let period = by_heading(PERIOD_HEADINGS);
        let clock = (clocks.first().copied().map(ClockColumns::Clock))
            .or(hour.map(|hour| ClockColumns::Hour { hour, minute }))
            .or(period.map(ClockColumns::Period))
            .filter(|_| !matches!(date, DateColumns::Stamp(column) if has_time(column)));
        time_columns.extend([given_time, issue, zone, hour, minute, period].into_iter().flatten());
        time_columns.extend(parts.into_iter().flatten());
        let header = Self { headings, has_header: header.is_some(), first_row, date, clock, issue, zone, time_columns };
        if matches!(clock, Some(ClockColumns::Hour { minute: Some(_), .. })) && header.heading_says_end() {
            let cause = "minutes beside an hour-ending column could count from either end of the hour; \
                         give the time of day in one column";
            return Err(table.fault(cause));
        }
        Ok(header)
    }

    /// The column that a fault in a row's date is reported in.
    pub(super) fn date_column(&self) -> usize {
        match self.date {
            DateColumns::Stamp(column) | DateColumns::Parts([column, ..]) => column,
        }
    }

    /// The column that gives the time of day.
    pub(super) fn clock_column(&self) -> usize {
        match self.clock {
            Some(ClockColumns::Clock(at) | ClockColumns::Hour { hour: at, .. } | ClockColumns::Period(at)) => at,
            None => self.date_column(),
        }
    }

    pub(super) fn heading_says_end(&self) -> bool {
        let heading = &self.headings[self.clock_column()];
        mentions(heading, END_WORDS) || simplified(heading).ends_with("ending")
    }

    /// Cuts a table whose blocks stand side by side, each under the same heading of times, into one for each block.
    pub(super) fn split_blocks(&self, table: &Table) -> Result<Vec<Table>, Fault> {
        let name = |column: usize| simplified(&self.headings[column]).trim_end_matches(char::is_numeric).to_owned();
        let is_time = |column: usize| self.time_columns.contains(&column) && name(column) == name(self.date_column());
        let mut starts: Vec<_> = (0..self.headings.len()).filter(|&column| is_time(column)).collect();
        if starts.len() < 2 || starts.windows(2).any(|pair| pair[1] == pair[0] + 1) {
            return Ok(Vec::new());
        }
        starts[0] = 0;
        starts.push(self.headings.len());
        let block = |bounds: &[usize]| {
            let mut block = table.emptied();
            table
                .rows(0)
                .try_for_each(|row| block.push_row(row.line, (bounds[0]..bounds[1]).map(|at| row.cell(at))))?;
            Ok(block)
        };
        starts.windows(2).map(block).collect()
    }

    /// Rewrites a table that has a row for each day and a column for each interval as a row for each interval.
    /// Gives the intervals' length too, where they are numbered.
    pub(super) fn unfold_days(&self, table: &Table) -> Result<Option<(Table, Option<SignedDuration>)>, Fault> {
        let is_clock = |heading: &str| stamp::parse(heading).is_some_and(|stamp| stamp.date.is_none());
        let label = |heading: &'_ str| -> Option<String> {
            let digits = heading.trim_start_matches(char::is_alphabetic).trim_start_matches([' ', '_']);
            let is_interval = ["", "h", "he", "hr", "hour", "period", "sp"]
                .contains(&&*simplified(&heading[..heading.len() - digits.len()]));
            (is_clock(heading) || (is_interval && digits.parse::<u16>().is_ok())).then(|| digits.into())
        };
        let across: Vec<_> =
            self.headings.iter().enumerate().filter_map(|(at, text)| Some((at, label(text)?))).collect();
        let is_daily = |row: Row<'_>| {
            let clock = time_cell(row.cell(self.date_column())).and_then(|stamp| stamp.clock);
            clock.is_none_or(|clock| clock.second == 0)
        };
        let per_day = [24, 48, 96, 144, 288].into_iter().find(|&n| (n..=n + n / 24).contains(&across.len()));
        let is_folded = self.clock.is_none() && table.rows(self.first_row).take(50).all(is_daily);
        let Some(per_day) = per_day.filter(|_| is_folded) else { return Ok(None) };

        let (keys, is_timed) = (across[0].0, is_clock(&across[0].1));
        let mut unfolded = table.emptied();
        let added = [if is_timed { "Time" } else { "Period" }, "value"];
        unfolded.push_row(1, self.headings[..keys].iter().map(String::as_str).chain(added))?;
        for row in table.rows(self.first_row) {
            table.check_width(row, self.headings.len())?;
            for (column, label) in across.iter().filter(|(column, _)| !row.cell(*column).is_empty()) {
                unfolded.push_row(row.line, (0..keys).map(|key| row.cell(key)).chain([label, row.cell(*column)]))?;
            }
        }
        unfolded.notes.push(format!("Each row is a day of {per_day} intervals."));
        Ok(Some((unfolded, (!is_timed).then(|| SignedDuration::from_secs(DAY / per_day as i64)))))
    }
}

fn is_time_heading(heading: &str) -> bool {
    let meaning = Meaning::of(heading);
    mentions(heading, TIME_WORDS) && meaning.unit.is_none() && meaning.quantity.is_none() && meaning.kind.is_none()
}

/// The first cell under a heading of times, with its line and that heading.
fn first_unread_time(table: &Table) -> Option<(usize, &str, &str)> {
    table.rows(0).zip(table.rows(1)).take(MAX_TITLE_ROWS).find_map(|(header, next)| {
        let column = header.cells().take(64).position(is_time_heading).filter(|_| header.filled() > 1)?;
        Some((next.line, header.cell(column), next.cell(column)))
    })
}

fn find_issue(headings: &[String], dated: &[usize], time: Option<usize>) -> Option<usize> {
    let saying = |words| dated.iter().copied().find(|&at| Some(at) != time && mentions(&headings[at], words));
    // Beside a valid or target time, a "forecast time" is when the forecast was made.
    let beside_target = || saying(&["forecast"]).filter(|_| saying(&["valid", "target", "delivery"]).is_some());
    saying(ISSUE_WORDS).or_else(beside_target).filter(|_| dated.len() > 1)
}

fn date_parts<'a>(headings: impl Iterator<Item = &'a str>) -> Option<[usize; 3]> {
    let headings: Vec<_> = headings.map(simplified).collect();
    let find = |name: &str| headings.iter().position(|heading| heading == name);
    Some([find("year")?, find("month")?, find("day")?])
}

/// The row of headings, if there is one, and the first row of data.
fn find_header(table: &Table, options: &ReadOptions) -> Option<(Option<usize>, usize)> {
    let mut timely = vec![];
    for index in 0..table.len().min(MAX_TITLE_ROWS) {
        let row = table.row(index);
        let is_dated = |row: Row<'_>, column: usize| {
            let parse = if timely.contains(&column) { time_cell } else { stamp::parse };
            parse(row.cell(column)).is_some_and(|stamp| stamp.date.is_some())
        };
        // A title may hold a date too, but no values, and the next rows do not go on in kind.
        let goes_on = |column: usize| table.rows(index + 1).take(2).all(|next| is_dated(next, column));
        let has_values = || row.filled() > 1 && row.cells().any(number::is_number);
        if let Some(column) = (0..row.len()).find(|&column| is_dated(row, column) && (goes_on(column) || has_values()))
            && !row.is_comment()
        {
            return Some(header_above(table, index, column));
        }
        if date_parts(row.cells()).is_some() {
            let is_units = |next: Row<'_>| !next.cells().any(number::is_number);
            return Some((Some(index), index + 1 + table.rows(index + 1).take(1).filter(|&r| is_units(r)).count()));
        }
        let is_given = |cell: &str| options.time_column.as_ref().is_some_and(|name| is_same(cell, name));
        let is_timely = |column: &usize| is_given(row.cell(*column)) || is_time_heading(row.cell(*column));
        timely.extend((0..row.len().min(64)).filter(is_timely));
    }
    None
}

fn header_above(table: &Table, mut first_row: usize, date_column: usize) -> (Option<usize>, usize) {
    // A row whose date is mistyped is still data, to be refused as such. It has numbers where the data has them, as
    // only a header of sites that go by number otherwise does.
    let data = table.row(first_row);
    let numeric = |row: Row<'_>, at: usize| at != date_column && number::is_number(row.cell(at));
    let is_data = |index: usize| {
        let (row, date) = (table.row(index), table.row(index).cell(date_column));
        let is_alike =
            (0..data.len()).all(|at| numeric(row, at) == numeric(data, at) || number::is_missing(row.cell(at)));
        let has_header = index > 0 && table.row(index - 1).filled() >= row.filled();
        let could_be_time = date.contains(|c: char| c.is_ascii_digit()) || has_header;
        is_alike && (0..data.len()).any(|at| numeric(row, at)) && could_be_time && !is_time_heading(date)
    };
    while first_row > 0 && is_data(first_row - 1) {
        first_row -= 1;
    }
    let is_heading_row = |row: Row<'_>| row.filled() > 1 || (row.filled() == 1 && row.cell(0).is_empty());
    let Some(mut header) = (0..first_row).rev().take(4).find(|&index| is_heading_row(table.row(index))) else {
        return (None, first_row);
    };
    // A row of units, or of "forecast" and "actual", belongs with the row above.
    while header > 0 && first_row - header < 3 && is_heading_row(table.row(header - 1)) {
        let (row, above) = (table.row(header), table.row(header - 1));
        let adds_detail = |(at, cell): (usize, &str)| {
            at == date_column || Meaning::of(cell).site.is_empty() || (cell.len() <= 7 && is_not_power(cell))
        };
        let continues = !is_time_heading(row.cell(date_column)) || above.cell(date_column).is_empty();
        // So does a row that repeats its headings under others, or that leaves the heading of times to the row above.
        let mut seen = HashSet::new();
        let repeats =
            row.cells().enumerate().any(|(at, cell)| at != date_column && !cell.is_empty() && !seen.insert(cell));
        let has_blocks = row.cells().filter(|cell| is_time_heading(cell)).count() > 1;
        let is_lower = row.cell(date_column).is_empty() && is_time_heading(above.cell(date_column));
        let is_grouped = above.filled() > 1 && ((repeats && !has_blocks) || is_lower);
        if !(is_grouped || (continues && row.cells().enumerate().all(adds_detail))) {
            break;
        }
        header -= 1;
    }
    (Some(header), first_row)
}

/// The header's rows joined. A heading over merged cells spreads to the right.
fn merged_headings(table: &Table, header: usize, first_row: usize) -> Vec<String> {
    let top = table.row(header);
    let below: Vec<_> = (header + 1..first_row).map(|index| table.row(index)).collect();
    let below: Vec<_> = below.into_iter().filter(|row| !row.is_comment()).collect();
    let is_detail = |cell: &&str| cell.contains(|c: char| c.is_alphanumeric() || c == '%');
    let mut spread = "";
    let headings = (0..below.iter().map(Row::len).fold(top.len(), usize::max)).map(|column| {
        let details: Vec<_> = below.iter().map(|row| row.cell(column)).filter(is_detail).collect();
        if !top.cell(column).is_empty() || details.is_empty() {
            spread = top.cell(column);
        }
        let heading = if column == 0 { spread.trim_start_matches('#') } else { spread };
        names::evenly_spaced([heading].into_iter().chain(details).collect::<Vec<_>>().join(" ").trim()).into_owned()
    });
    headings.collect()
}
