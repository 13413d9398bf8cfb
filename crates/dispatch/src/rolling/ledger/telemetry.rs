//! Corrects the ledger by what the plant reports.

use headroom_grid::{Asset, Horizon, System, floor_to_step, hours};
use jiff::{SignedDuration, Timestamp};

use super::Ledger;
use super::following::TELEMETRY_SHARE;
use super::records::{Failure, Run, UnitRecord};
use crate::initial_conditions::LONG_AGO;
use crate::problem::stops_from_mw;
use crate::{EventKind, Measurement, UnitReading};

/// A unit that has run for this long has put its failures behind it.
const SOUND_RUN: SignedDuration = SignedDuration::from_hours(1);

impl Ledger {
    /// Takes in a measurement as it stands. Its indices must be in range and its numbers finite. A reading is passed
    /// over if a newer one is held. One that dates from before the interval last dispatched still corrects a unit's
    /// status and a store's energy, but not a unit's output.
    pub fn record(&mut self, measurement: &Measurement) {
        let binding = self.plans.dispatch.as_ref().map(|plan| plan.horizon);
        let time = measurement.time;
        for reading in &measurement.units {
            let record = &mut self.units[reading.unit];
            if record.measured_at <= Some(time) {
                record.measure(reading, time, binding);
            }
        }
        let steps_late = binding.map_or(0, |binding| steps_late(binding, time));
        for reading in measurement.storage.iter().filter(|_| steps_late <= 1) {
            let record = &mut self.storage[reading.storage];
            if record.measured_at <= Some(time) {
                record.energy_mwh = reading.energy_mwh + steps_late as f64 * record.planned_gain_mwh;
                record.measured_at = Some(time);
            }
        }
    }

    /// Takes in what is believable of a measurement, and notices units that do not follow their set points. A late
    /// reading bounds a unit's present output by what it can have ramped since.
    pub fn record_screened(&mut self, system: &System, mut measurement: Measurement) {
        self.screen(system, &mut measurement);
        measurement.units.retain(|reading| self.units[reading.unit].measured_at <= Some(measurement.time));
        self.record(&measurement);
        let Some(binding) = self.plans.dispatch.as_ref().map(|plan| plan.horizon) else { return };
        self.judge_following(system, &measurement, binding.step);
        for reading in &measurement.units {
            if self.units[reading.unit].failure.is_some_and(|failure| failure.seen_at == measurement.time) {
                let next_solve = floor_to_step(measurement.time, binding.step).max(binding.time(1));
                self.replan_for(system, Asset::Unit(reading.unit), next_solve);
            }
        }
        if steps_late(binding, measurement.time) == 0 {
            return;
        }
        let since = binding.time(1).duration_since(measurement.time);
        for reading in measurement.units.iter().filter(|reading| reading.on) {
            let (unit, record) = (&system.units[reading.unit], &mut self.units[reading.unit]);
            if let Some(output_mw) = record.output_mw.as_mut().filter(|_| record.run.is_some_and(|run| run.on)) {
                *output_mw =
                    output_mw.clamp(reading.output_mw - unit.fall_mw(since), reading.output_mw + unit.rise_mw(since));
            }
        }
    }

    /// As [`Ledger::record_screened`], for live telemetry, which never sits exactly on a set point. A unit that is due
    /// to stop, and reads only a little above its shutdown limit, is taken to be at it; otherwise noise could put the
    /// stop off for ever.
    pub fn record_telemetry(&mut self, system: &System, mut measurement: Measurement) {
        for reading in measurement.units.iter_mut().filter(|reading| reading.on) {
            let Some(plan) = &self.plans.dispatch else { break };
            let unit = &system.units[reading.unit];
            let limit_mw = stops_from_mw(unit, plan.horizon.step);
            let is_due_to_stop = plan.on(reading.unit, plan.horizon.time(1)) == Some(false);
            if is_due_to_stop && reading.output_mw <= limit_mw + TELEMETRY_SHARE * unit.max_mw {
                reading.output_mw = reading.output_mw.min(limit_mw);
            }
        }
        self.record_screened(system, measurement);
    }
}

/// The start of the dispatch interval that a reading at `time` tells of.
fn interval_of(time: Timestamp, step: SignedDuration) -> Timestamp {
    floor_to_step(time.checked_sub(SignedDuration::from_secs(1)).unwrap_or(time), step)
}

/// How many intervals have been dispatched since the one that a reading at `time` tells of.
fn steps_late(binding: Horizon, time: Timestamp) -> usize {
    if time > binding.start {
        0
    } else {
        binding.periods_covering(binding.start.duration_since(interval_of(time, binding.step)))
    }
}

impl UnitRecord {
    fn measure(&mut self, reading: &UnitReading, time: Timestamp, binding: Option<Horizon>) {
        let is_late = binding.is_some_and(|binding| time <= binding.start);
        // A unit that has been switched since is taken to have obeyed, whatever it did before.
        let is_corrected = self.run.is_none_or(|run| run.on != reading.on && !(is_late && run.since >= time));
        if is_corrected {
            self.switch(reading.on, time, binding.map(|binding| binding.step));
        }
        if is_corrected || !is_late {
            if let Some((binding, assumed_mw)) = binding.zip(self.output_mw) {
                self.spent.energy_mwh += (reading.output_mw - assumed_mw) * hours(binding.step);
            }
            self.output_mw = Some(reading.output_mw);
        }
        self.measured_at = Some(time);
        if reading.on && self.run.is_some_and(|run| run.on && time.duration_since(run.since) >= SOUND_RUN) {
            self.failure = None;
        }
    }

    /// Takes in that the unit was not as it was taken to be, in the interval of length `step` that `time` tells of.
    fn switch(&mut self, on: bool, time: Timestamp, step: Option<SignedDuration>) {
        let Some((assumed, step)) = self.run.zip(step) else {
            // With no earlier word on a unit, it is taken to have been as it is for a long time.
            let since = self.run.map_or(time.checked_sub(LONG_AGO).unwrap_or(Timestamp::MIN), |run| run.since);
            self.previous_run = self.run.replace(Run { on, since });
            return;
        };
        let since = time.checked_sub(step).unwrap_or(Timestamp::MIN).max(assumed.since);
        let has_just_switched = interval_of(time, step).duration_since(assumed.since) < step;
        let resumed = self.previous_run.filter(|run| has_just_switched && run.on == on);
        self.previous_run = self.run.replace(resumed.unwrap_or(Run { on, since }));
        if on {
            // It read off for a moment, or took most of the interval to start.
            self.failure = self.failure.filter(|_| resumed.is_none());
        } else {
            self.failure = Some(Failure {
                kind: if resumed.is_some() { EventKind::FailedStart } else { EventKind::Trip },
                time: interval_of(time, step),
                seen_at: time,
                lost_mw: self.following.set_point_mw(time, step).or(self.output_mw).unwrap_or_default(),
                in_a_row: self.failure.map_or(1, |earlier| earlier.in_a_row.saturating_add(1)),
                is_declared: false,
            });
            self.urgent_start = None;
        }
    }
}
