//! What the loop remembers between solves: the plant's state and the standing plans.

mod alarms;
mod as_found;
mod bulletin;
mod following;
mod plan;
mod plans;
mod records;
mod replanning;
mod screening;
mod telemetry;

use std::collections::HashMap;

use headroom_grid::{System, UnitState};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use self::alarms::RaisedAlarm;
use self::bulletin::Announced;
pub(super) use self::plan::{Plan, SetPoints};
use self::plans::StandingPlans;
use self::records::{StoreRecord, UnitRecord};
use self::replanning::Replanning;
use crate::{Schedule, Stage};

/// What the loop remembers between solves: the plant's state and the standing plans. Cheap to clone.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Ledger {
    /// When the first schedule was made.
    pub(super) began: Option<Timestamp>,
    pub(super) units: Vec<UnitRecord>,
    storage: Vec<StoreRecord>,
    #[serde(flatten)]
    pub(super) plans: StandingPlans,
    #[serde(default)]
    announced: Announced,
    #[serde(default)]
    pub(super) replanning: Replanning,
    #[serde(default)]
    alarms: Vec<RaisedAlarm>,
}

impl Ledger {
    /// A ledger for a run that has not begun. It belongs to this system's lists of assets; restrictions may change.
    pub fn new(system: &System) -> Self {
        Self {
            began: None,
            units: vec![UnitRecord::default(); system.units.len()],
            storage: (system.storage.iter())
                .map(|store| StoreRecord { energy_mwh: store.initial_mwh, ..StoreRecord::default() })
                .collect(),
            plans: StandingPlans::default(),
            announced: Announced::default(),
            replanning: Replanning::default(),
            alarms: Vec::new(),
        }
    }

    /// This ledger, kept for `before`, as one for `after`. Units and stores of the same names keep their states, and
    /// no plan stands.
    pub fn carried_over(&self, before: &System, after: &System) -> Self {
        let units: HashMap<_, _> = before.units.iter().map(|unit| &unit.name).zip(&self.units).collect();
        let stores: HashMap<_, _> = before.storage.iter().map(|store| &store.name).zip(&self.storage).collect();
        let mut ledger =
            Self { began: self.began, announced: self.announced.carried_over(before, after), ..Self::new(after) };
        ledger.alarms.clone_from(&self.alarms);
        for (record, unit) in ledger.units.iter_mut().zip(&after.units) {
            *record = units.get(&unit.name).copied().unwrap_or(record).clone();
        }
        for (record, store) in ledger.storage.iter_mut().zip(&after.storage) {
            *record = stores.get(&store.name).copied().unwrap_or(record).clone();
        }
        ledger
    }

    /// Takes in a schedule that has gone out.
    pub fn accept(&mut self, system: &System, schedule: &Schedule) {
        self.began.get_or_insert(schedule.issued);
        self.review(system, schedule.issued);
        self.note_replanning(system, schedule);
        if schedule.stage == Stage::Dispatch {
            self.assume_followed(system, schedule);
        }
        self.plans.accept(system, schedule);
    }

    /// Whether the standing commitments have a unit on at `time`, if any reaches it.
    pub fn committed(&self, unit: usize, time: Timestamp) -> Option<bool> {
        self.plans.committed(unit, time)
    }

    /// The greatest output of any one unit, as last measured or dispatched.
    pub fn largest_output_mw(&self) -> f64 {
        self.units.iter().filter_map(|record| record.output_mw).fold(0.0, f64::max)
    }

    /// A unit's state at `now`. Absent if nothing is known of it yet.
    pub(super) fn state(&self, system: &System, g: usize, now: Timestamp) -> Option<UnitState> {
        self.units[g].state(now).or(system.units[g].initial)
    }

    /// For how long before `now` a unit that has been measured could have tripped unseen.
    pub(super) fn unmeasured_for(&self, g: usize, now: Timestamp) -> SignedDuration {
        self.units[g]
            .measured_at
            .map_or(SignedDuration::ZERO, |time| now.duration_since(time).max(SignedDuration::ZERO))
    }

    pub(super) fn stored_mwh(&self, system: &System, s: usize) -> f64 {
        self.storage[s].energy_mwh.clamp(system.storage[s].min_mwh, system.storage[s].max_mwh)
    }

    /// A unit's urgent start, until a commitment that has seen it takes over.
    pub(super) fn urgent_start(&self, g: usize) -> Option<Timestamp> {
        self.units[g].urgent_start.filter(|&start| self.plans.intraday.as_ref().is_none_or(|plan| plan.issued < start))
    }

    /// Until a measurement says otherwise, the plant does as the binding period asks.
    fn assume_followed(&mut self, system: &System, dispatch: &Schedule) {
        // A commitment made with no outlook only guesses at an unknown state. The first real one is to choose it.
        let is_guess = self.plans.are_guesses();
        for g in 0..self.units.len() {
            if !is_guess || dispatch.units[g].initial.is_some() {
                self.units[g].assume_followed(system, g, dispatch);
            }
            let (earlier, plans) = (self.urgent_start(g), &self.plans);
            self.units[g].keep_urgent_start(g, dispatch, earlier, |time| plans.committed(g, time) == Some(true));
        }
        for (record, part) in self.storage.iter_mut().zip(&dispatch.storage) {
            (record.energy_mwh, record.planned_gain_mwh) = (part.energy_mwh[0], part.energy_mwh[0] - part.initial_mwh);
        }
    }
}
