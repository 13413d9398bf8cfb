//! The tables in a zip file, and in the zip files within it.

use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};

use zip::ZipArchive;

use super::has_table_extension;
use crate::limits::{MAX_FILE_BYTES, MAX_FILES, MAX_NESTING};
use crate::{Fault, foreign, source};

/// Workbooks are zip files too, and each kind has one of these.
const WORKBOOK_PARTS: [&str; 4] = ["xl/workbook.xml", "xl/workbook.bin", "[Content_Types].xml", "mimetype"];

pub(crate) fn is_archive(bytes: &[u8]) -> bool {
    let is_plain = |zip: ZipArchive<_>| WORKBOOK_PARTS.iter().all(|part| zip.index_for_name(part).is_none());
    bytes.starts_with(b"PK") && ZipArchive::new(Cursor::new(bytes)).is_ok_and(is_plain)
}

/// An archive's files, in memory. Nothing is written, so their paths only name them.
#[derive(Default)]
pub(crate) struct Unpacked {
    pub(crate) tables: Vec<(PathBuf, Vec<u8>)>,
    /// The names of the files that are not tables.
    pub(crate) others: Vec<String>,
    bytes: u64,
    entries: usize,
}

pub(crate) fn unpack(path: &Path, bytes: &[u8]) -> Result<Unpacked, Fault> {
    let mut unpacked = Unpacked::default();
    unpacked.add(path, bytes, 1)?;
    unpacked.tables.sort_by(|a, b| a.0.cmp(&b.0));
    Ok(unpacked)
}

impl Unpacked {
    fn add(&mut self, path: &Path, bytes: &[u8], depth: usize) -> Result<(), Fault> {
        let damaged = |error: &dyn std::fmt::Display| Fault::in_file(path, format!("cannot unpack it: {error}"));
        let check_size = |size: u64| {
            let unpacked = |fault: Fault| Fault { cause: format!("once unpacked, {}", fault.cause), ..fault };
            source::check_size(path, size, MAX_FILE_BYTES).map_err(unpacked)
        };
        let mut zip = ZipArchive::new(Cursor::new(bytes)).map_err(|error| damaged(&error))?;
        self.entries += zip.len();
        if self.entries > MAX_FILES || depth > MAX_NESTING {
            let cause =
                format!("it is past the limit of {MAX_FILES} files, or of {MAX_NESTING} archives in each other");
            return Err(Fault::in_file(path, cause));
        }
        let stated = zip.decompressed_size().unwrap_or(0).try_into().unwrap_or(u64::MAX);
        check_size(self.bytes.saturating_add(stated))?;
        let mut names = Vec::new();
        for index in 0..zip.len() {
            let entry = zip.by_index(index).map_err(|error| damaged(&error))?;
            let name = entry.name().map_err(|error| damaged(&error))?.into_owned();
            let parts: Vec<_> = name.split(['/', '\\']).filter(|part| !["", ".", ".."].contains(part)).collect();
            if entry.is_dir() || parts.iter().any(|part| part.starts_with(['.', '~']) || *part == "__MACOSX") {
                continue;
            }
            names.extend(parts.last().map(|name| name.to_lowercase()));
            let inner = parts.iter().fold(path.to_path_buf(), |inner, part| inner.join(part));
            if !has_table_extension(&inner) {
                self.others.push(name);
                continue;
            }
            // The stated sizes may be wrong, so what comes out is counted too.
            let mut content = Vec::new();
            entry.take(MAX_FILE_BYTES + 1 - self.bytes).read_to_end(&mut content).map_err(|error| damaged(&error))?;
            self.bytes += content.len() as u64;
            check_size(self.bytes)?;
            if is_archive(&content) {
                self.add(&inner, &content, depth + 1)?;
            } else {
                self.tables.push((inner, content));
            }
        }
        let has = |name: &str| names.iter().any(|own| own == name);
        if foreign::is_pypsa(has) {
            return Err(foreign::refusal(path, foreign::PYPSA));
        }
        if has("gen.csv") && (has("bus.csv") || has("buses.csv")) {
            return Err(Fault::in_file(path, "it holds a whole system; unpack it, and pass the folder"));
        }
        Ok(())
    }
}
