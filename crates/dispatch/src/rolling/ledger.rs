//! What the loop remembers between solves: the plant's state and the standing plans.

use std::collections::HashMap;
use std::sync::Arc;

use headroom_grid::{Asset, Horizon, RestrictionKind, System, UnitState, floor_to_step, hours};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::calendar::next_day_if_due;
use super::plan::Plan;
use super::urgent::urgent_start;
use crate::budget::Spent;
use crate::ramps::Ramps;
use crate::window::LONG_AGO;
use crate::{Schedule, Settings, Stage};

/// How far a live reading may stray from its set point, as a share of the unit's capacity.
const TELEMETRY_SHARE: f64 = 0.02;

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
pub struct Ledger {
    /// When the first schedule was made.
    pub(super) began: Option<Timestamp>,
    pub(super) units: Vec<UnitRecord>,
    storage: Vec<StoreRecord>,
    /// Oldest first: today's, and tomorrow's once it is made.
    day_ahead: Vec<Arc<Plan>>,
    intraday: Option<Arc<Plan>>,
    dispatch: Option<Arc<Plan>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct UnitRecord {
    /// Absent until the unit is first dispatched or measured.
    run: Option<Run>,
    /// The run before, in case a measurement shows that the last dispatch's start or stop did not happen.
    previous_run: Option<Run>,
    output_mw: Option<f64>,
    measured_at: Option<Timestamp>,
    pub(super) spent: Spent,
    /// When it was first seen to be off under a must-run order. Its notice counts from then.
    pub(super) called_at: Option<Timestamp>,
    /// A start that a dispatch scheduled and no commitment did.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    urgent_start: Option<Timestamp>,
}

/// A stretch of being on, or off.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Run {
    on: bool,
    since: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct StoreRecord {
    energy_mwh: f64,
    measured_at: Option<Timestamp>,
}

impl Ledger {
    /// A ledger for a run that has not begun. It belongs to this system's lists of assets; restrictions may change.
    pub fn new(system: &System) -> Self {
        Self {
            began: None,
            units: vec![UnitRecord::default(); system.units.len()],
            storage: system
                .storage
                .iter()
                .map(|store| StoreRecord { energy_mwh: store.initial_mwh, measured_at: None })
                .collect(),
            day_ahead: Vec::new(),
            intraday: None,
            dispatch: None,
        }
    }

    /// This ledger, kept for `before`, as one for `after`. Units and stores of the same names keep their states, and
    /// no plan stands.
    pub fn carried_over(&self, before: &System, after: &System) -> Self {
        let units: HashMap<_, _> = before.units.iter().map(|unit| &unit.name).zip(&self.units).collect();
        let stores: HashMap<_, _> = before.storage.iter().map(|store| &store.name).zip(&self.storage).collect();
        let mut ledger = Self { began: self.began, ..Self::new(after) };
        for (record, unit) in ledger.units.iter_mut().zip(&after.units) {
            *record = units.get(&unit.name).copied().unwrap_or(record).clone();
        }
        for (record, store) in ledger.storage.iter_mut().zip(&after.storage) {
            *record = *stores.get(&store.name).copied().unwrap_or(record);
        }
        ledger
    }

    /// Takes in a measurement, whose indices must be in range and whose numbers must be finite. A reading is passed
    /// over if a newer one is held, or if it dates from before the interval last dispatched.
    pub fn record(&mut self, measurement: &Measurement) {
        let binding = self.dispatch.as_ref().map(|plan| plan.horizon);
        let time = measurement.time;
        if binding.is_some_and(|binding| time <= binding.start) {
            return;
        }
        for reading in &measurement.units {
            let record = &mut self.units[reading.unit];
            if record.measured_at <= Some(time) {
                record.measure(reading, time, binding);
            }
        }
        for reading in &measurement.storage {
            if self.storage[reading.storage].measured_at <= Some(time) {
                self.storage[reading.storage] = StoreRecord { energy_mwh: reading.energy_mwh, measured_at: Some(time) };
            }
        }
    }

    /// Takes in live telemetry, which never sits exactly on a set point. A unit that is due to stop, and reads
    /// only a little above its shutdown limit, is taken to be at it; otherwise noise could put the stop off for ever.
    pub fn record_telemetry(&mut self, system: &System, mut measurement: Measurement) {
        for reading in &mut measurement.units {
            let Some(plan) = &self.dispatch else { break };
            let unit = &system.units[reading.unit];
            let limit_mw = unit.min_mw + Ramps::new(unit, plan.horizon.step, plan.horizon.step).last_output_mw();
            let is_due_to_stop = plan.on(reading.unit, plan.horizon.time(1)) == Some(false);
            if is_due_to_stop && reading.output_mw <= limit_mw + TELEMETRY_SHARE * unit.max_mw {
                reading.output_mw = reading.output_mw.min(limit_mw);
            }
        }
        self.record(&measurement);
    }

    /// The stages due at `now`, a multiple of the dispatch step, in the order to run them. A stage stays due until
    /// its schedule is accepted, so a missed day-ahead run is made up; a degraded one is retried at each intraday time.
    pub fn due(&self, settings: &Settings, now: Timestamp) -> Vec<Stage> {
        let is_behind =
            |plan: &Option<Arc<Plan>>, step| plan.as_ref().is_none_or(|plan| plan.issued < floor_to_step(now, step));
        let stages = [
            (Stage::DayAhead, self.day_ahead_start(settings, now).is_some()),
            (Stage::Intraday, is_behind(&self.intraday, settings.intraday.step)),
            (Stage::Dispatch, is_behind(&self.dispatch, settings.dispatch.step)),
        ];
        stages.into_iter().filter_map(|(stage, is_due)| is_due.then_some(stage)).collect()
    }

    /// Takes in a schedule that has gone out.
    pub fn accept(&mut self, system: &System, schedule: &Schedule) {
        self.began.get_or_insert(schedule.issued);
        let plan = Arc::new(Plan::new(system, schedule, schedule.degraded.is_none() || self.has_outlook()));
        match schedule.stage {
            Stage::DayAhead | Stage::Single => {
                if self.day_ahead.iter().all(|old| old.is_degraded) && plan.horizon.start <= plan.issued {
                    // It replaces a stopgap, which the intraday plan built on.
                    self.intraday = None;
                }
                self.day_ahead.retain(|old| old.horizon.start < plan.horizon.start && old.horizon.end() > plan.issued);
                self.day_ahead.drain(..self.day_ahead.len().saturating_sub(2));
                self.day_ahead.push(plan);
            }
            Stage::Intraday => self.intraday = Some(plan),
            Stage::Dispatch => {
                self.assume_followed(system, schedule);
                self.keep_urgent_starts(schedule);
                self.dispatch = Some(plan);
            }
        }
    }

    /// Where a day-ahead commitment that is due at `now` begins: at once if no sound plan covers the present.
    pub(super) fn day_ahead_start(&self, settings: &Settings, now: Timestamp) -> Option<Timestamp> {
        let stands = |plan: &Arc<Plan>| !plan.is_degraded || plan.issued >= floor_to_step(now, settings.intraday.step);
        let today = self.day_ahead.iter().rfind(|plan| plan.horizon.period_at(now).is_some());
        if !today.is_some_and(stands) {
            return Some(now);
        }
        let is_planned =
            |midnight| self.day_ahead.last().is_some_and(|plan| plan.horizon.start >= midnight && stands(plan));
        next_day_if_due(settings, now).filter(|&midnight| !is_planned(midnight))
    }

    /// The greatest output of any one unit, as last measured or dispatched.
    pub fn largest_output_mw(&self) -> f64 {
        self.units.iter().filter_map(|record| record.output_mw).fold(0.0, f64::max)
    }

    /// A unit's state at `now`. Absent if nothing is known of it yet.
    pub(super) fn state(&self, system: &System, g: usize, now: Timestamp) -> Option<UnitState> {
        let record = &self.units[g];
        let Some(run) = record.run else { return system.units[g].initial };
        let elapsed = now.duration_since(run.since).clamp(SignedDuration::ZERO, LONG_AGO);
        Some(UnitState { on: run.on, elapsed, output_mw: record.output_mw })
    }

    pub(super) fn stored_mwh(&self, system: &System, s: usize) -> f64 {
        self.storage[s].energy_mwh.clamp(system.storage[s].min_mwh, system.storage[s].max_mwh)
    }

    /// The day-ahead plans, newest first.
    pub(super) fn day_ahead(&self) -> impl Iterator<Item = &Plan> {
        self.day_ahead.iter().rev().map(Arc::as_ref)
    }

    /// The commitments, in the order in which they overrule each other.
    fn commitments(&self) -> impl Iterator<Item = &Plan> {
        self.intraday.as_deref().into_iter().chain(self.day_ahead())
    }

    /// Whether the commitments have a unit on at `time`, if any reaches it.
    pub(super) fn committed(&self, g: usize, time: Timestamp) -> Option<bool> {
        self.commitments().find_map(|plan| plan.on(g, time))
    }

    /// A unit's urgent start, until a commitment that has seen it takes over.
    pub(super) fn urgent_start(&self, g: usize) -> Option<Timestamp> {
        self.units[g].urgent_start.filter(|&start| self.intraday.as_ref().is_none_or(|plan| plan.issued < start))
    }

    fn keep_urgent_starts(&mut self, dispatch: &Schedule) {
        for g in 0..self.units.len() {
            let is_planned = |time| self.committed(g, time) == Some(true);
            self.units[g].urgent_start = urgent_start(dispatch, g, self.urgent_start(g), is_planned);
        }
    }

    /// Which sites the last dispatch expected to be holding down by now.
    pub(super) fn held_down(&self, system: &System) -> Vec<bool> {
        self.dispatch.as_ref().map_or_else(|| vec![false; system.sites.len()], |plan| plan.held_down.clone())
    }

    /// Each site's power over a horizon, as last expected. Past the plans' end it repeats their last day.
    pub(super) fn last_outlook(&self, system: &System, horizon: &Horizon) -> Option<Vec<Vec<f64>>> {
        let plans = || self.dispatch.as_deref().into_iter().chain(self.commitments()).filter(|plan| plan.has_outlook);
        let longest = plans().max_by_key(|plan| plan.horizon.end())?;
        let expected_mw = |s: usize, t: usize| {
            let day = SignedDuration::from_hours(24);
            let mut same_hours =
                std::iter::successors(Some(horizon.time(t)), |time| time.checked_sub(day).ok()).take(400);
            let known = same_hours.find_map(|time| plans().find_map(|plan| plan.expected_mw(s, time)));
            known.or(longest.expected_mw(s, longest.horizon.time(longest.horizon.periods - 1))).unwrap_or_default()
        };
        Some(crate::formulation::table(system.sites.len(), horizon.periods, expected_mw))
    }

    fn has_outlook(&self) -> bool {
        self.dispatch.as_deref().into_iter().chain(self.commitments()).any(|plan| plan.has_outlook)
    }

    /// Until a measurement says otherwise, the plant does as the binding period asks.
    fn assume_followed(&mut self, system: &System, schedule: &Schedule) {
        let (start, step) = (schedule.horizon.start, schedule.horizon.step);
        // A commitment made with no outlook only guesses at an unknown state. The first real one is to choose it.
        let is_guess = self.commitments().next().is_some() && !self.commitments().any(|plan| plan.has_outlook);
        for (g, (record, part)) in self.units.iter_mut().zip(&schedule.units).enumerate() {
            if is_guess && part.initial.is_none() {
                continue;
            }
            let unit = &system.units[g];
            let (was_on, elapsed) = part.initial.map_or((part.on[0], LONG_AGO), |state| (state.on, state.elapsed));
            let before = Run { on: was_on, since: start.checked_sub(elapsed).unwrap_or(Timestamp::MIN) };
            let changes = part.on[0] != was_on;
            record.previous_run = changes.then_some(before);
            record.run = Some(if changes { Run { on: part.on[0], since: start } } else { before });
            record.output_mw = Some(part.output_mw[0]);

            if let Some(budget) = unit.energy_budgets.iter().find(|budget| (budget.start..budget.end).contains(&start))
            {
                let earlier_mwh = if record.spent.budget_start == budget.start { record.spent.energy_mwh } else { 0.0 };
                record.spent =
                    Spent { budget_start: budget.start, energy_mwh: earlier_mwh + part.output_mw[0] * hours(step) };
            }
            let mut orders = system.restrictions_on(Asset::Unit(g), start, Timestamp::MAX);
            let is_called = !part.on[0] && (unit.must_run || orders.any(|kind| kind == RestrictionKind::MustRun));
            record.called_at = record.called_at.or(Some(start)).filter(|_| is_called);
        }
        for (record, part) in self.storage.iter_mut().zip(&schedule.storage) {
            record.energy_mwh = part.energy_mwh[0];
        }
    }
}

impl UnitRecord {
    fn measure(&mut self, reading: &UnitReading, time: Timestamp, binding: Option<Horizon>) {
        if let Some((binding, assumed_mw)) = binding.zip(self.output_mw) {
            self.spent.energy_mwh += (reading.output_mw - assumed_mw) * hours(binding.step);
        }
        if self.run.is_none_or(|run| run.on != reading.on) {
            // With no earlier word on a unit, it is taken to have been as it is for a long time.
            let ago = binding.filter(|_| self.run.is_some()).map_or(LONG_AGO, |binding| binding.step);
            let since =
                time.checked_sub(ago).unwrap_or(Timestamp::MIN).max(self.run.map_or(Timestamp::MIN, |run| run.since));
            let resumed = self.previous_run.filter(|run| run.on == reading.on);
            self.previous_run = self.run.replace(resumed.unwrap_or(Run { on: reading.on, since }));
        }
        self.output_mw = Some(reading.output_mw);
        self.measured_at = Some(time);
    }
}
