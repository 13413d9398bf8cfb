//! Reads one named column of numbers through time, whatever they measure.

use super::header::Header;
use super::{Conventions, read};
use crate::assets::listed;
use crate::error::quoted;
use crate::names::is_same;
use crate::options::{ColumnMap, Kind, PowerUnit};
use crate::table::Table;
use crate::{FileReport, ReadError, ReadOptions, Series};

/// The numbers under `heading`, as they are written, and what the reading found.
pub(crate) fn read_column(
    table: &Table,
    heading: &str,
    options: &ReadOptions,
) -> Result<(Series, FileReport), ReadError> {
    let header = Header::find(table, options)?;
    let of_values = header.headings.iter().enumerate().filter(|(column, _)| !header.time_columns.contains(column));
    let (wanted, others): (Vec<_>, Vec<_>) =
        of_values.map(|(_, own)| own.clone()).partition(|own| is_same(own, heading));
    if wanted.is_empty() {
        return Err(table.fault(format!("it has no column {}; it has {}", quoted(heading), listed(&others))).into());
    }
    // Taken as MW, the numbers are not converted, whatever unit the heading names.
    let (site, kind, unit) = (Some(heading.into()), Some(Kind::Actual), Some(PowerUnit::MW));
    let column = ColumnMap { heading: heading.into(), site, kind, unit, ..ColumnMap::default() };
    let options = ReadOptions { columns: vec![column], ignore_columns: others, ..options.clone() };
    let mut reading = read(table, &options, Some(Conventions::default()))?;
    if reading.series.len() > 1 {
        return Err(table.fault("it has several issues of the column; keep one value for each time").into());
    }
    Ok((reading.series.swap_remove(0), reading.report))
}
