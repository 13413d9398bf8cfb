//! How each input was read.

use std::path::{Path, PathBuf};

/// How one file, sheet or folder was read.
#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct FileReport {
    /// Where it is.
    pub path: PathBuf,
    /// The sheet, for a workbook.
    pub sheet: Option<String>,
    /// What it was recognised as.
    pub format: String,
    /// The layout that it was read by, if it has one that is known.
    pub layout: Option<String>,
    /// The zone that its clock times were read in, if it has any.
    pub zone: Option<String>,
    /// Rows with a time.
    pub rows: usize,
    /// Title, empty, remark and repeated rows.
    pub skipped_rows: usize,
    /// Quirks read and defaults relied on, a sentence each.
    pub notes: Vec<String>,
}

impl FileReport {
    pub(crate) fn new(path: &Path, format: impl Into<String>) -> Self {
        let (path, format) = (path.into(), format.into());
        Self { path, sheet: None, format, layout: None, zone: None, rows: 0, skipped_rows: 0, notes: Vec::new() }
    }
}
