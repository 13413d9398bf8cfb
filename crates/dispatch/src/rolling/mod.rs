//! The rolling loop, apart from its clock. Signatures are final; bodies follow.
#![allow(unused_variables, clippy::unimplemented)]

use headroom_grid::System;
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::{Schedule, Settings, Stage, Uncertainty};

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

/// What the loop remembers between solves: the plant's state and the standing plans. Cheap to clone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ledger {}

impl Ledger {
    /// A ledger for a run that has not begun. It belongs to this system's lists of assets; restrictions may change.
    pub fn new(system: &System) -> Self {
        Self {}
    }
    /// Takes in a measurement, whose indices must be in range and whose numbers must be finite.
    pub fn record(&mut self, measurement: &Measurement) {}
    /// The stages due at `now`, a multiple of the dispatch step, in the order to run them. A stage stays due until
    /// its schedule is accepted, so a missed day-ahead run is made up.
    pub fn due(&self, settings: &Settings, now: Timestamp) -> Vec<Stage> {
        unimplemented!()
    }
    /// Takes in a schedule that has gone out.
    pub fn accept(&mut self, system: &System, schedule: &Schedule) {}
}

/// One stage to solve at one time.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    /// A validated system, with the restrictions known now.
    pub system: &'a System,
    /// Validated settings.
    pub settings: &'a Settings,
    /// The plant's state and the standing plans.
    pub ledger: &'a Ledger,
    /// The stage.
    pub stage: Stage,
    /// The loop's time.
    pub now: Timestamp,
}

impl Task<'_> {
    /// A degraded schedule made at once, with no solver and no query.
    pub fn fallback(&self, reason: &str) -> Schedule {
        unimplemented!()
    }
}

/// Solves one stage again and again, keeping what speeds up the next solve. Use one for each stage, and a new one
/// for a new system. It is `Send`.
#[derive(Default)]
pub struct Solver {}

impl Solver {
    /// Always gives a schedule: a degraded one if the uncertainty service is away or the solver fails. It blocks,
    /// and aims to return within the stage's time limit.
    pub fn solve(&mut self, task: Task<'_>, uncertainty: &mut dyn Uncertainty) -> Schedule {
        unimplemented!()
    }
}
