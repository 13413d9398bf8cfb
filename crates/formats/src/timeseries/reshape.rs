//! Rewrites reports that are not one plain table as tables with a row for each time.

use super::header::{Header, MAX_TITLE_ROWS, is_hour_heading};
use super::stamp;
use crate::table::{Row, Table};
use crate::{Fault, ReadOptions};

/// The plain tables that a report holds; none if it is one already.
pub(crate) fn plain_tables(table: &Table, options: &ReadOptions) -> Result<Vec<Table>, Fault> {
    if table.rows(0).take(MAX_TITLE_ROWS).zip(table.rows(1)).any(|(header, next)| opens_records(header, next)) {
        return records(table);
    }
    if let Some((header, hour)) = find_days_across(table) {
        return Ok(vec![days_across(table, header, hour)?]);
    }
    if Header::find(table, options).is_err() { dated_by_title(table) } else { Ok(Vec::new()) }
}

fn is_date(cell: &str) -> bool {
    stamp::parse(cell).is_some_and(|it| it.date.is_some() && it.clock.is_none_or(|clock| clock.second == 0))
}

/// Copies a row as one cell, which nothing takes for a header or for data.
fn push_title(table: &mut Table, row: Row<'_>) -> Result<(), Fault> {
    table.push_row(row.line, [row.text()])
}

fn opens_records(header: Row<'_>, next: Row<'_>) -> bool {
    header.cell(0) == "I"
        && next.cell(0) == "D"
        && header.len() > 4
        && (1..4).all(|at| header.cell(at) == next.cell(at))
}

/// AEMO's MMS files hold a table for each `I` row of headings, whose `D` rows follow. The next three cells of each
/// row name the report, the subreport and their version.
fn records(table: &Table) -> Result<Vec<Table>, Fault> {
    let mut tables = Vec::<Table>::new();
    for row in table.rows(0) {
        match (row.cell(0), tables.last_mut()) {
            ("C", _) => {}
            (kind, None) if kind != "I" => {}
            ("D", Some(last)) => last.push_row(row.line, row.cells().skip(4))?,
            ("I", _) => {
                let mut next = table.emptied();
                let name = format!("{} {}", row.cell(1), row.cell(2));
                next.push_row(row.line, [format!("MMS {name}")])?;
                next.push_row(row.line, row.cells().skip(4))?;
                next.sheet = Some(name);
                tables.push(next);
            }
            _ => return Err(table.fault("each row of an MMS file begins with C, I or D").at_line(row.line)),
        }
    }
    tables.retain(|one| one.len() > 2);
    Ok(tables)
}

/// The row that has a heading of hours and then only dates, and that heading's column.
fn find_days_across(table: &Table) -> Option<(usize, usize)> {
    table.rows(0).take(MAX_TITLE_ROWS).enumerate().find_map(|(index, row)| {
        let hour = row.cells().take(8).position(is_hour_heading)?;
        let mut days = row.cells().skip(hour + 1).filter(|cell| !cell.is_empty()).peekable();
        (days.peek().is_some() && days.all(is_date)).then_some((index, hour))
    })
}

/// A column for each day, and a row for each hour.
fn days_across(table: &Table, header: usize, hour: usize) -> Result<Table, Fault> {
    let (mut plain, days) = (table.emptied(), table.row(header));
    table.rows(0).take(header).try_for_each(|row| push_title(&mut plain, row))?;
    plain.push_row(days.line, ["Date", days.cell(hour), "value"])?;
    let hours = || table.rows(header + 1).filter(|row| !row.cell(hour).is_empty());
    hours().try_for_each(|row| table.check_width(row, days.len()))?;
    for (column, day) in days.cells().enumerate().skip(hour + 1) {
        for row in hours().filter(|row| !row.cell(column).is_empty()) {
            // A total has no hour, and with no date it is passed over as a remark.
            let day = if row.cell(hour).starts_with(|c: char| c.is_ascii_digit()) { day } else { "" };
            plain.push_row(row.line, [day, row.cell(hour), row.cell(column)])?;
        }
    }
    plain.notes.push("Each column is a day.".into());
    Ok(plain)
}

/// Blocks of one day's hours, one under another, whose date stands alone in a cell above them.
fn dated_by_title(table: &Table) -> Result<Vec<Table>, Fault> {
    let filled = |row: Row<'_>| row.cells().filter(|cell| !cell.is_empty()).map(str::to_owned).collect::<Vec<_>>();
    let (mut tables, mut titles, mut date) = (Vec::<Table>::new(), Vec::new(), None);
    let mut open: Option<Row<'_>> = None;
    for row in table.rows(0) {
        let first = row.cells().find(|cell| !cell.is_empty()).unwrap_or_default();
        let own_date = row.cells().find(|cell| is_date(cell));
        match (open, tables.last_mut(), date) {
            (_, _, Some(_)) if is_hour_heading(first) => {
                let mut next = table.emptied();
                titles.drain(..).try_for_each(|title| push_title(&mut next, title))?;
                next.push_row(row.line, ["Date".into()].into_iter().chain(filled(row)))?;
                next.notes.push("Its date is taken from its title.".into());
                tables.push(next);
                open = Some(row);
            }
            (Some(header), Some(last), Some(date))
                if own_date.is_none() && first.starts_with(|c: char| c.is_ascii_digit()) =>
            {
                // Tabs that only align the text put a value under another column than its heading's.
                let under_headings =
                    || (0..header.len()).filter(|&at| !header.cell(at).is_empty()).map(|at| row.cell(at));
                let cells = if row.filled() == header.filled() {
                    filled(row)
                } else if under_headings().filter(|cell| !cell.is_empty()).count() == row.filled() {
                    under_headings().map(str::to_owned).collect()
                } else {
                    let cause = format!("it has {} values under {} headings", row.filled(), header.filled());
                    return Err(table.fault(cause).at_line(row.line));
                };
                last.push_row(row.line, [String::from(date)].into_iter().chain(cells))?;
            }
            _ => {
                date = own_date.or(date);
                titles.push(row);
            }
        }
    }
    Ok(tables)
}
