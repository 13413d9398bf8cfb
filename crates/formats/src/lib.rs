//! Readers of grid cases and time series.
//!
//! [`read_case`] reads one case to solve, and [`read_dataset`] reads series and the system that they belong to.
//! Inputs are recognised by content. A publisher's regular quirk is read and reported in a note; what is ambiguous is
//! refused, with the setting in [`ReadOptions`] that settles it. A [`ReadError`] lists every fault found.

mod assets;
mod dataset;
mod dated_case;
mod doubts;
mod error;
mod export;
mod file_report;
mod foreign;
mod issues;
mod known_at;
mod layouts;
mod limits;
mod matpower;
mod names;
mod network_case;
mod nrel118;
mod options;
mod pairing;
mod paths;
mod pglib_uc;
mod psse;
mod read;
mod rts;
mod series;
mod source;
mod stream;
mod study_file;
mod synthetic;
mod system_file;
mod table;
mod timeseries;
mod totals;

use std::borrow::Cow;

pub use dataset::Dataset;
pub use dated_case::{CasePeriods, read_case_over};
pub use error::{BadInput, Fault, ReadError};
pub use export::ExportWriter;
pub use file_report::FileReport;
pub use options::{ReadOptions, zone_name};
pub use read::{read_case, read_case_with_notes, read_changed_dataset, read_dataset};
pub use series::{Role, Series, SeriesKind};
pub use stream::TableStream;
pub use study_file::{Layer, StudyFile, parse_clock_time};
pub use system_file::{Changes, STARTER_SYSTEM_FILE, read_steps, system_file_schema};
pub use timeseries::quantity_word;

/// A name as a CSV cell that no spreadsheet takes for a formula.
pub fn csv_safe(name: &str) -> Cow<'_, str> {
    let is_formula = name.trim_start().starts_with(['=', '+', '-', '@']) || name.starts_with(['\t', '\r']);
    if is_formula { format!("'{name}").into() } else { name.into() }
}
