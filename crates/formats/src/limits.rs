//! How much input is taken. Each limit is far above real use, and input past it is refused at once.

/// One table, workbook or archive, packed or unpacked.
pub(crate) const MAX_FILE_BYTES: u64 = 1 << 30;
/// One MATPOWER, PSS/E or PGLib-UC case.
pub(crate) const MAX_CASE_BYTES: u64 = 256 << 20;
pub(crate) const MAX_SYSTEM_FILE_BYTES: u64 = 64 << 20;
pub(crate) const MAX_LAYOUT_FILE_BYTES: u64 = 1 << 20;
pub(crate) const MAX_STUDY_FILE_BYTES: u64 = 4 << 20;
pub(crate) const MAX_ROWS: usize = 20_000_000;
pub(crate) const MAX_COLUMNS: usize = 32_768;
pub(crate) const MAX_CELLS: usize = 200_000_000;
/// Files in one run, those in folders included.
pub(crate) const MAX_FILES: usize = 50_000;
/// Intervals in one run, over all series, gaps included.
pub(crate) const MAX_INTERVALS: usize = 200_000_000;
/// Folders within folders, archives within archives, and system files that extend system files.
pub(crate) const MAX_NESTING: usize = 8;
/// A value beyond this is a wrong unit or a stray code, not power.
pub(crate) const MAX_POWER_MW: f64 = 1e9;

/// Why a value beyond [`MAX_POWER_MW`] is refused.
pub(crate) fn too_much_power(value_mw: f64) -> String {
    format!("{value_mw:e} MW is past the limit of {MAX_POWER_MW:e}; check its unit")
}

/// The most intervals that a series of so many values may span. More means that a date is mistyped.
pub(crate) fn max_span(values: usize) -> usize {
    1_000_000 + 100 * values
}
