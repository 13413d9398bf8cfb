//! Readers of grid cases and time series.
#![allow(dead_code)]

mod error;
mod series;

use std::borrow::Cow;
use std::path::{Path, PathBuf};

use headroom_grid::{Case, System};
use jiff::tz::TimeZone;

pub use error::{Fault, ReadError};
pub use series::{Series, SeriesKind};

/// What to assume where files do not tell.
#[derive(Clone, Debug, Default, clap::Args)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Time zone of the files' clock times, such as Europe/Dublin
    #[arg(long)]
    pub zone: Option<String>,
}

/// Everything read from a set of files.
#[derive(Clone, Debug)]
pub struct Dataset {
    /// The system that the data or the system file describes.
    pub system: Option<System>,
    /// Forecasts and actuals.
    pub series: Vec<Series>,
    /// The zone of the data's clock times, and so of dates in flags.
    pub zone: TimeZone,
    /// Quirks read, defaults relied on and stand-ins, a sentence each.
    pub notes: Vec<String>,
}

impl Dataset {
    /// A dataset made in memory.
    pub fn new(system: Option<System>, series: Vec<Series>, zone: TimeZone) -> Self {
        Self { system, series, zone, notes: Vec::new() }
    }

    /// The system to replay.
    pub fn prepare_replay(&mut self) -> Result<System, ReadError> {
        Ok(self.system.clone().ok_or(Fault::new("the data has no system"))?)
    }
}

/// Reads a MATPOWER or PGLib-UC case.
pub fn read_case(path: &Path) -> Result<Case, ReadError> {
    Err(Fault::in_file(path, "this reader is not built yet").into())
}

/// Reads files and folders.
pub fn read_dataset(_: &[PathBuf], _system_file: Option<&Path>, _: &ReadOptions) -> Result<Dataset, ReadError> {
    Err(Fault::new("this reader is not built yet").into())
}

/// A name as a CSV cell that no spreadsheet takes for a formula.
pub fn csv_safe(name: &str) -> Cow<'_, str> {
    let is_formula = name.trim_start().starts_with(['=', '+', '-', '@']) || name.starts_with(['\t', '\r']);
    if is_formula { format!("'{name}").into() } else { name.into() }
}
