//! Reads back a replay's CSV files, a row at a time.

use std::path::Path;

use anyhow::Context;
use headroom_formats::{BadInput, csv_safe};

/// Calls `take` with the cells of `columns` in each row.
pub(crate) fn each_row<const N: usize>(
    path: &Path,
    columns: [&str; N],
    mut take: impl FnMut([&str; N]) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let mut row = csv::StringRecord::new();
    let mut read = || {
        let mut reader = csv::Reader::from_path(path)?;
        let (heading, mut positions) = (reader.headers()?, [0; N]);
        for (position, name) in positions.iter_mut().zip(columns) {
            *position = heading.iter().position(|it| it == name).with_context(|| format!("no column is {name:?}"))?;
        }
        while reader.read_record(&mut row)? {
            let line = row.position().map_or(0, csv::Position::line);
            take(positions.map(|position| &row[position])).with_context(|| format!("line {line}"))?;
        }
        anyhow::Ok(())
    };
    Ok(read().map_err(|cause| BadInput(format!("{}: {cause:#}", path.display())))?)
}

/// A cell's number, or NaN if it is empty, which JSON then holds as null.
pub(crate) fn number(cell: &str) -> anyhow::Result<f64> {
    if cell.is_empty() { Ok(f64::NAN) } else { cell.parse().with_context(|| format!("{cell:?} is not a number")) }
}

/// A name without the mark that kept a spreadsheet from taking it for a formula.
pub(crate) fn as_typed(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|name| csv_safe(name) == cell).unwrap_or(cell)
}
