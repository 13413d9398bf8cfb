//! Worksheets of `.xls`, `.xlsx`, `.xlsb` and `.ods` workbooks, as tables of text.

use std::borrow::Cow;
use std::io::Cursor;
use std::panic;
use std::path::Path;

use calamine::{Data, ExcelDateTime, Reader};

use super::Table;
use crate::limits::MAX_FILE_BYTES;
use crate::{Fault, source};

const ZIP_MAGIC: &[u8] = b"PK\x03\x04";
const XLS_MAGIC: &[u8] = b"\xd0\xcf\x11\xe0";

pub(super) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(ZIP_MAGIC) || bytes.starts_with(XLS_MAGIC)
}

/// Every sheet that holds anything, or only the one named.
pub(super) fn read(path: &Path, bytes: &[u8], only: Option<&str>) -> Result<Vec<Table>, Fault> {
    if let Ok(archive) = zip::ZipArchive::new(Cursor::new(bytes)) {
        let unpacked = archive.decompressed_size().unwrap_or(0).try_into().unwrap_or(u64::MAX);
        source::check_size(path, unpacked, MAX_FILE_BYTES)
            .map_err(|fault| Fault { cause: format!("once unpacked, {}", fault.cause), ..fault })?;
    }
    // The workbook library trusts offsets in the file, and a damaged one can make it panic.
    panic::catch_unwind(|| sheets(path, bytes, only))
        .unwrap_or_else(|_| Err(Fault::in_file(path, "the workbook is damaged; save it again")))
}

fn sheets(path: &Path, bytes: &[u8], only: Option<&str>) -> Result<Vec<Table>, Fault> {
    let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes))
        .map_err(|_| Fault::in_file(path, "it is a damaged or locked workbook, or a damaged archive"))?;
    let names = workbook.sheet_names();
    let mut tables = Vec::new();
    for name in names.iter().filter(|name| only.is_none_or(|only| name.trim().eq_ignore_ascii_case(only))) {
        let mut table =
            Table { path: path.into(), sheet: Some(name.clone()), storage: "workbook".into(), ..Table::default() };
        let range = workbook.worksheet_range(name).map_err(|error| table.fault(error.to_string()))?;
        let top = range.start().map_or(0, |(row, _)| row as usize);
        for (index, row) in range.rows().enumerate() {
            table.push_row(top + index + 1, row.iter().map(text))?;
        }
        tables.extend((table.len() > 0).then_some(table));
    }
    match only {
        _ if !tables.is_empty() => Ok(tables),
        Some(only) => Err(Fault::in_file(path, format!("no sheet {only:?} holds anything; its sheets are {names:?}"))),
        None => Err(Fault::in_file(path, "the workbook is empty")),
    }
}

fn text(cell: &Data) -> Cow<'_, str> {
    match cell {
        Data::String(text) | Data::DateTimeIso(text) => text.into(),
        Data::DateTime(time) => date_time(time).into(),
        other => other.to_string().into(),
    }
}

fn date_time(time: &ExcelDateTime) -> String {
    // A time of day with no date is a fraction of day zero; 24:00 is 1.
    if time.is_duration() || time.as_f64() <= 1.0 {
        let seconds = (time.as_f64() * 86_400.0).round() as i64;
        return format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
    format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
}
