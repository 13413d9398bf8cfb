//! Tells columns of codes and constants from power, where their headings do not.

use std::collections::HashMap;

use super::Job;
use super::columns::{Columns, labels_of};
use super::heading::{Meaning, last_word};
use super::rows::TimedRows;
use crate::table::number;

/// Whole numbers under a heading that ends in one of these count or identify something.
#[rustfmt::skip]
const CODE_WORDS: &[&str] = &[
    "id", "code", "pos", "no", "nr", "num", "number", "index", "version", "revision", "rank", "seq", "sequence", "runno",
    "year", "month", "day", "week", "weekday", "quarter", "doy", "dow", "holiday", "dst",
];
/// How many rows show a column to be constant, where no other heading gives a unit.
const EVIDENCE_ROWS: usize = 12;

impl Job<'_> {
    /// The columns among `unexplained` that hold no power, each with the reason.
    pub(super) fn codes(
        &self,
        timed: &TimedRows,
        columns: &Columns,
        unexplained: &[usize],
    ) -> Vec<(usize, &'static str)> {
        let headings = &self.header.headings;
        let rows = || timed.rows.iter().map(|row| self.table.row(row.index as usize));
        let cells = |column: usize| rows().map(move |row| row.cell(column)).filter(|cell| !number::is_missing(cell));
        let is_constant = |column: usize| {
            let mut firsts = HashMap::new();
            let mut filled = rows().filter(|row| !number::is_missing(row.cell(column)));
            filled.all(|row| {
                *firsts.entry(labels_of(row, &columns.labels)).or_insert(row.cell(column)) == row.cell(column)
            })
        };
        let says_nothing = |&column: &usize| {
            let said = Meaning::of(&headings[column]);
            said.unit.is_none() && said.quantity.is_none() && said.kind.is_none() && !said.site.is_empty()
        };
        let silent: Vec<_> = unexplained.iter().copied().filter(says_nothing).collect();
        if silent.is_empty() || columns.values.len() == 1 {
            return Vec::new();
        }
        // A stream's first rows cannot show what is constant, and its columns must not come and go.
        let varies = self.first_line == 0 && columns.values.iter().any(|&column| !is_constant(column));
        let is_beside_unit = columns.values.iter().any(|&column| Meaning::of(&headings[column]).unit.is_some());
        let reason = |column: usize| {
            let is_whole = || cells(column).all(|cell| cell.trim_end_matches(".0").parse::<i64>().is_ok());
            // Plant that is out of service is a constant zero, and is power all the same.
            let is_zero = || cells(column).all(|cell| cell.parse() == Ok(0.0));
            let is_long = || cells(column).nth(EVIDENCE_ROWS - 1).is_some();
            let is_switch = || cells(column).all(|cell| ["0", "1"].contains(&cell));
            if CODE_WORDS.contains(&&*last_word(&headings[column])) && is_whole() {
                Some("a code")
            } else if varies && is_constant(column) && (is_beside_unit || (is_long() && !is_zero())) {
                Some("a constant")
            } else {
                (varies && is_beside_unit && is_long() && is_switch()).then_some("a flag")
            }
        };
        silent.into_iter().filter_map(|column| Some((column, reason(column)?))).collect()
    }
}
