//! Cells of text from a delimited file or a worksheet: the one layer under every tabular reader.

pub(crate) mod archive;
mod delimited;
pub(crate) mod number;
mod records;
mod workbook;

use std::path::{Path, PathBuf};

pub(crate) use records::{Record, Records, simplified};

use crate::limits::{MAX_CELLS, MAX_COLUMNS, MAX_FILE_BYTES, MAX_ROWS};
use crate::{Fault, ReadOptions, names, source};

/// Whether a file that is only found in a folder or an archive is worth opening.
pub(crate) fn has_table_extension(path: &Path) -> bool {
    let known = ["csv", "tsv", "txt", "dat", "xls", "xlsx", "xlsm", "xlsb", "ods", "zip"];
    path.extension().is_some_and(|extension| known.iter().any(|known| extension.eq_ignore_ascii_case(known)))
}

/// Rows of trimmed cells. Empty rows are dropped, and every row remembers its line.
#[derive(Default)]
pub(crate) struct Table {
    pub(crate) path: PathBuf,
    pub(crate) sheet: Option<String>,
    /// How it was stored, such as `UTF-8, comma-separated`.
    pub(crate) storage: String,
    pub(crate) separator: Option<u8>,
    pub(crate) notes: Vec<String>,
    pub(crate) empty_rows: usize,
    /// All cells end to end, so that a table takes a few allocations however many cells it has.
    text: String,
    /// Where each cell ends in `text`.
    cell_ends: Vec<u32>,
    rows: Vec<RowEnd>,
}

#[derive(Clone, Copy)]
struct RowEnd {
    /// How many cells the table has up to the end of this row.
    cells: u32,
    line: u32,
}

/// One row of a table.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    text: &'a str,
    start: u32,
    ends: &'a [u32],
    pub(crate) line: usize,
}

/// What a file turned out to hold.
pub(crate) enum Content {
    Text(source::Text),
    Sheets(Vec<Table>),
}

impl Content {
    pub(crate) fn open(path: &Path, options: &ReadOptions) -> Result<Self, Fault> {
        Self::of(path, source::read_bytes(path, MAX_FILE_BYTES)?, options)
    }

    pub(crate) fn of(path: &Path, bytes: Vec<u8>, options: &ReadOptions) -> Result<Self, Fault> {
        if workbook::is_workbook(&bytes) {
            return workbook::read(path, &bytes, options.sheet.as_deref()).map(Self::Sheets);
        }
        source::decode(path, bytes, options.encoding.as_deref()).map(Self::Text)
    }

    /// One table for a text file, and one for each sheet of a workbook. Never none.
    pub(crate) fn into_tables(self, path: &Path) -> Result<Vec<Table>, Fault> {
        match self {
            Self::Text(text) => Ok(vec![delimited::read(path, &text)?]),
            Self::Sheets(sheets) => Ok(sheets),
        }
    }
}

impl Table {
    /// The file's table, or its first sheet.
    pub(crate) fn open(path: &Path, options: &ReadOptions) -> Result<Self, Fault> {
        Ok(Content::open(path, options)?.into_tables(path)?.swap_remove(0))
    }

    /// A table with the same origin and no rows.
    pub(crate) fn emptied(&self) -> Self {
        Self {
            path: self.path.clone(),
            sheet: self.sheet.clone(),
            storage: self.storage.clone(),
            separator: self.separator,
            notes: self.notes.clone(),
            empty_rows: self.empty_rows,
            ..Self::default()
        }
    }

    pub(crate) fn push_row<S: AsRef<str>>(
        &mut self,
        line: usize,
        cells: impl IntoIterator<Item = S>,
    ) -> Result<(), Fault> {
        let (first_cell, first_byte) = (self.cell_ends.len(), self.text.len());
        for cell in cells {
            self.text.push_str(trimmed(cell.as_ref()));
            self.cell_ends.push(self.text.len() as u32);
        }
        for (what, count, limit) in [
            ("columns", self.cell_ends.len() - first_cell, MAX_COLUMNS),
            ("rows", self.rows.len() + 1, MAX_ROWS),
            ("cells", self.cell_ends.len(), MAX_CELLS),
            ("bytes of text", self.text.len(), MAX_FILE_BYTES as usize),
        ] {
            if count > limit {
                return Err(self.fault(format!("it has more than the limit of {limit} {what}")).at_line(line));
            }
        }
        if self.text.len() == first_byte {
            self.cell_ends.truncate(first_cell);
            self.empty_rows += 1;
        } else {
            self.rows.push(RowEnd { cells: self.cell_ends.len() as u32, line: line as u32 });
        }
        Ok(())
    }

    /// Renumbers the rows of a table whose text leaves out so many earlier lines.
    pub(crate) fn shift_lines(&mut self, omitted: usize) {
        self.rows.iter_mut().for_each(|row| row.line = row.line.wrapping_add(omitted as u32));
    }

    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }

    pub(crate) fn row(&self, index: usize) -> Row<'_> {
        let first = index.checked_sub(1).map_or(0, |above| self.rows[above].cells as usize);
        let start = first.checked_sub(1).map_or(0, |cell| self.cell_ends[cell]);
        let RowEnd { cells, line } = self.rows[index];
        Row { text: &self.text, start, ends: &self.cell_ends[first..cells as usize], line: line as usize }
    }

    /// The rows from `first` on.
    pub(crate) fn rows(&self, first: usize) -> impl Iterator<Item = Row<'_>> + Clone {
        (first..self.len()).map(|index| self.row(index))
    }

    pub(crate) fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault::in_sheet(&self.path, self.sheet.as_deref(), cause)
    }

    /// Refuses a row with text to the right of the header, whose cells have most likely shifted.
    pub(crate) fn check_width(&self, row: Row<'_>, width: usize) -> Result<(), Fault> {
        if (width..row.len()).all(|column| row.cell(column).is_empty()) {
            return Ok(());
        }
        let cause = format!("it has {} cells under {width} headings; quote cells that hold the separator", row.len());
        Err(self.fault(cause).at_line(row.line))
    }
}

impl<'a> Row<'a> {
    pub(crate) fn len(&self) -> usize {
        self.ends.len()
    }

    /// The cell in `column`; empty past the row's end.
    #[inline]
    pub(crate) fn cell(&self, column: usize) -> &'a str {
        let Some(&end) = self.ends.get(column) else { return "" };
        let start = if column == 0 { self.start } else { self.ends[column - 1] };
        &self.text[start as usize..end as usize]
    }

    pub(crate) fn cells(self) -> impl Iterator<Item = &'a str> + Clone {
        (0..self.len()).map(move |column| self.cell(column))
    }

    /// Its cells as one line of prose.
    pub(crate) fn text(self) -> String {
        self.cells().filter(|cell| !cell.is_empty()).collect::<Vec<_>>().join(" ")
    }

    /// How many cells are not empty.
    pub(crate) fn filled(self) -> usize {
        self.cells().filter(|cell| !cell.is_empty()).count()
    }

    pub(crate) fn is_comment(&self) -> bool {
        self.cell(0).starts_with('#') && !number::is_missing(self.cell(0))
    }
}

/// A cell without its padding, and without quotes that padding or a spreadsheet's `="…"` left in place.
#[inline]
fn trimmed(cell: &str) -> &str {
    if let [first, .., last] | [first @ last] = cell.as_bytes()
        && first.is_ascii_alphanumeric()
        && last.is_ascii_alphanumeric()
    {
        return cell;
    }
    let cell = cell.trim_matches(names::is_space);
    let inner = cell.strip_prefix('=').unwrap_or(cell).strip_prefix('"').and_then(|rest| rest.strip_suffix('"'));
    inner.map_or(cell, str::trim)
}
