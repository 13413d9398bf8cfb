//! What the plant reports.

use jiff::Timestamp;

/// What the plant did over the dispatch interval that ended at `time`. Assets left out are taken to have
/// followed their schedule.
#[derive(Clone, Debug, PartialEq)]
pub struct Measurement {
    /// When it was taken.
    pub time: Timestamp,
    /// Units.
    pub units: Vec<UnitReading>,
    /// Stores.
    pub storage: Vec<StorageReading>,
}

/// One unit's measured state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct UnitReading {
    /// The unit.
    pub unit: usize,
    /// Whether it is running.
    pub on: bool,
    /// Its output.
    pub output_mw: f64,
}

/// One store's measured state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StorageReading {
    /// The store.
    pub storage: usize,
    /// The energy that it holds.
    pub energy_mwh: f64,
}
