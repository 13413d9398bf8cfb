//! Numbers as people and spreadsheets write them.

use super::{Row, Table};
use crate::error::quoted;
use crate::options::Decimal;
use crate::{Fault, ReadOptions};

/// What publishers, spreadsheets and plant historians write for no value.
#[rustfmt::skip]
const MISSING_MARKS: &[&str] = &[
    "", "-", "--", "---", "–", "—", ".", "..", "?", "*", "na", "n/a", "n.a.", "n/e", "nd", "nan", "<na>", "null", "\\n",
    "none", "nil", "missing", "no data", "bad", "suspect", "i/o timeout", "#n/a", "#na", "#nv", "#value!", "#div/0!",
    "#ref!", "#num!", "#null!", "#name?",
];
const GROUP_MARKS: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

pub(crate) fn is_missing(cell: &str) -> bool {
    MISSING_MARKS.iter().any(|mark| mark.eq_ignore_ascii_case(cell))
}

/// Whether the cell is a number with either decimal mark.
pub(crate) fn is_number(cell: &str) -> bool {
    parse(cell, Decimal::Point).or_else(|| parse(cell, Decimal::Comma)).is_some()
}

/// A finite number, whose digits may be grouped.
#[inline]
pub(crate) fn parse(cell: &str, decimal: Decimal) -> Option<f64> {
    if let Some(value) = small_integer(cell) {
        return Some(value);
    }
    let plain = if decimal == Decimal::Point { cell.parse().ok() } else { None };
    plain.or_else(|| spelled_plainly(cell, decimal)?.parse().ok()).filter(|value: &f64| value.is_finite())
}

#[inline]
fn small_integer(cell: &str) -> Option<f64> {
    let digit = |value: u32, byte: u8| byte.is_ascii_digit().then(|| 10 * value + u32::from(byte - b'0'));
    if (1..=4).contains(&cell.len()) { cell.bytes().try_fold(0, digit).map(f64::from) } else { None }
}

fn spelled_plainly(cell: &str, decimal: Decimal) -> Option<String> {
    let (mark, other) = if decimal == Decimal::Point { ('.', ',') } else { (',', '.') };
    let bracketed = cell.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let negative = bracketed.or_else(|| cell.strip_prefix(['-', '−']));
    let unsigned = negative.or_else(|| cell.strip_prefix('+')).unwrap_or(cell);
    let (whole, fraction) = unsigned.split_once(mark).map_or((unsigned, None), |(whole, rest)| (whole, Some(rest)));
    let mut groups = whole.split(|c| c == other || GROUP_MARKS.contains(&c));
    let lead = groups.next()?;
    let mut plain = format!("{}{lead}", if negative.is_some() { "-" } else { "" });
    for group in groups {
        let is_lead = (1..=3).contains(&lead.len()) && !lead.starts_with('0');
        if !is_lead || group.len() != 3 || !group.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        plain.push_str(group);
    }
    plain.extend(fraction.into_iter().flat_map(|fraction| [".", fraction]));
    Some(plain)
}

/// The table's decimal mark: the one given, else the only one under which some cell in `columns` is a number.
pub(crate) fn decimal_mark<'a>(
    table: &Table,
    rows: impl Iterator<Item = Row<'a>>,
    columns: &[usize],
    options: &ReadOptions,
) -> Result<Decimal, Fault> {
    if let Some(given) = options.decimal {
        return Ok(given);
    }
    let (mut doubtful, mut has_ungrouped_thousands) = (None, false);
    for row in rows {
        for cell in columns.iter().map(|&column| row.cell(column)) {
            if !cell.bytes().any(|byte| byte == b'.' || byte == b',') {
                has_ungrouped_thousands |= cell.len() > 3 && cell.bytes().all(|byte| byte.is_ascii_digit());
                continue;
            }
            match (parse(cell, Decimal::Point), parse(cell, Decimal::Comma)) {
                (Some(_), None) => return Ok(Decimal::Point),
                (None, Some(_)) => return Ok(Decimal::Comma),
                (Some(point), Some(comma)) => doubtful = doubtful.or(Some((row.line, cell, point, comma))),
                (None, None) => {}
            }
        }
    }
    let Some((line, cell, point, comma)) = doubtful else { return Ok(Decimal::Point) };
    // Only files from places that write decimal commas group digits with points, and those use semicolons.
    let is_point = cell.contains('.');
    if has_ungrouped_thousands || (is_point && table.separator != Some(b';')) {
        return Ok(if is_point { Decimal::Point } else { Decimal::Comma });
    }
    let cause = format!("{} could be {point} or {comma}; pass --decimal point or --decimal comma", quoted(cell));
    Err(table.fault(cause).at_line(line))
}

/// Why a cell was not read as a number.
pub(crate) fn refusal(cell: &str, decimal: Decimal) -> String {
    let mark = if decimal == Decimal::Point { "point" } else { "comma" };
    if is_number(cell) {
        format!("{} is not a number with a decimal {mark}, which the rest of the file uses", quoted(cell))
    } else {
        format!("{} is not a number", quoted(cell))
    }
}
