//! Tables of assets, whose cells are looked up by heading.

use std::collections::HashMap;
use std::path::Path;

use super::{Row, Table, number};
use crate::error::quoted;
use crate::options::Decimal;
use crate::{Fault, ReadError, ReadOptions};

const MAX_TITLE_ROWS: usize = 100;

pub(crate) struct Records {
    table: Table,
    header: usize,
    /// By each heading as written, which tells `1_11` from `11_1`, and else by its simplified form.
    columns: HashMap<String, usize>,
    decimal: Decimal,
}

#[derive(Clone, Copy)]
pub(crate) struct Record<'a> {
    records: &'a Records,
    row: Row<'a>,
}

/// A heading or name without its case, spaces and punctuation.
pub(crate) fn simplified(text: &str) -> String {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether a row describes an asset, rather than being a comment, a rule or a spreadsheet's total.
fn is_record(row: Row<'_>) -> bool {
    let is_total = row.cells().find(|cell| !cell.is_empty()).is_some_and(|cell| cell.eq_ignore_ascii_case("total"));
    !row.is_comment() && !is_total && row.cells().any(|cell| cell.contains(char::is_alphanumeric))
}

impl Records {
    /// Opens a table whose header is the row that has the most of the `required` headings.
    pub(crate) fn open(path: &Path, required: &[&str], options: &ReadOptions) -> Result<Self, ReadError> {
        Self::of(Table::open(path, options)?, required, options)
    }

    /// The same for a table that is open already.
    pub(crate) fn of(table: Table, required: &[&str], options: &ReadOptions) -> Result<Self, ReadError> {
        let absent = |row: Row<'_>| {
            let headings: Vec<_> = row.cells().map(simplified).collect();
            required.iter().filter(|heading| !headings.contains(&simplified(heading))).collect::<Vec<_>>()
        };
        let header = (0..table.len().min(MAX_TITLE_ROWS)).min_by_key(|&index| absent(table.row(index)).len());
        let header = header.ok_or_else(|| table.fault("it is empty"))?;
        let mut faults = ReadError::default();
        for heading in absent(table.row(header)) {
            faults.push(table.fault(format!("it has no column {heading:?}")).at_line(table.row(header).line));
        }
        faults.check()?;
        let mut columns = HashMap::new();
        for (column, heading) in table.row(header).cells().enumerate() {
            if columns.insert(simplified(heading), column).is_some() && required.contains(&heading) {
                faults.push(table.fault("two columns have this heading").at_column(heading));
            }
        }
        columns.extend(table.row(header).cells().map(String::from).zip(0..));
        let width = table.row(header).len();
        for row in table.rows(header + 1).filter(|row| !row.is_comment()) {
            faults.keep(table.check_width(row, width));
        }
        faults.check()?;
        // Lists such as "(1,2)" look like numbers, so in a comma-separated table only a flag changes the mark.
        let decimal = if table.separator == Some(b',') {
            options.decimal.unwrap_or(Decimal::Point)
        } else {
            number::decimal_mark(&table, table.rows(header + 1), &(0..width).collect::<Vec<_>>(), options)?
        };
        Ok(Self { table, header, columns, decimal })
    }

    pub(crate) fn headings(&self) -> impl Iterator<Item = &str> {
        self.table.row(self.header).cells().filter(|heading| !heading.is_empty())
    }

    /// A fault in one of the headings.
    pub(crate) fn heading_fault(&self, heading: &str, cause: impl Into<String>) -> Fault {
        self.table.fault(cause).at_line(self.table.row(self.header).line).at_column(heading)
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Record<'_>> {
        self.table.rows(self.header + 1).filter(|&row| is_record(row)).map(|row| Record { records: self, row })
    }

    /// Reads every record, keeping the faults of those that fail.
    pub(crate) fn read_each<'a, T>(
        &'a self,
        faults: &mut ReadError,
        mut read: impl FnMut(Record<'a>) -> Result<T, Fault>,
    ) -> Vec<T> {
        self.iter().filter_map(|record| faults.keep(read(record))).collect()
    }
}

impl<'a> Record<'a> {
    /// The cell under a heading; empty if there is no such column.
    pub(crate) fn text(&self, heading: &str) -> &'a str {
        let columns = &self.records.columns;
        columns.get(heading).or_else(|| columns.get(&simplified(heading))).map_or("", |&column| self.row.cell(column))
    }

    pub(crate) fn line(&self) -> usize {
        self.row.line
    }

    /// A name, which is not empty. A spreadsheet may have turned `101` into `101.0`.
    pub(crate) fn name(&self, heading: &str) -> Result<&'a str, Fault> {
        let text = self.text(heading);
        if text.is_empty() {
            return Err(self.fault(heading, "it is empty"));
        }
        Ok(text.strip_suffix(".0").filter(|whole| whole.parse::<u64>().is_ok()).unwrap_or(text))
    }

    /// A number, or `None` where the column or the value is absent.
    pub(crate) fn optional(&self, heading: &str) -> Result<Option<f64>, Fault> {
        let (cell, decimal) = (self.text(heading), self.records.decimal);
        match number::parse(cell, decimal) {
            // NaN, or a spreadsheet's error code, is a value gone wrong, not one left out.
            None if !number::is_missing(cell) || cell.ends_with('!') || cell.eq_ignore_ascii_case("nan") => {
                Err(self.fault(heading, number::refusal(cell, decimal)))
            }
            value => Ok(value),
        }
    }

    pub(crate) fn number(&self, heading: &str) -> Result<f64, Fault> {
        let needed = || self.fault(heading, format!("it needs a number, not {}", quoted(self.text(heading))));
        self.optional(heading)?.ok_or_else(needed)
    }

    /// An optional number that is not negative.
    pub(crate) fn amount(&self, heading: &str) -> Result<Option<f64>, Fault> {
        match self.optional(heading)? {
            Some(value) if value < 0.0 => Err(self.fault(heading, format!("{value} is below zero"))),
            value => Ok(value),
        }
    }

    pub(crate) fn fault(&self, heading: &str, cause: impl Into<String>) -> Fault {
        self.records.table.fault(cause).at_line(self.row.line).at_column(heading)
    }
}
