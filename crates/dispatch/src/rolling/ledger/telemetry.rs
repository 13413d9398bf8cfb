//! Corrects the ledger by what the plant reports.

use headroom_grid::{Horizon, System, hours};
use jiff::Timestamp;

use super::Ledger;
use super::records::{Run, StoreRecord, UnitRecord};
use crate::initial_conditions::LONG_AGO;
use crate::problem::stops_from_mw;
use crate::{Measurement, UnitReading};

/// How far a live reading may stray from its set point, as a share of the unit's capacity.
const TELEMETRY_SHARE: f64 = 0.02;

impl Ledger {
    /// Takes in a measurement, whose indices must be in range and whose numbers must be finite. A reading is passed
    /// over if a newer one is held, or if it dates from before the interval last dispatched.
    pub fn record(&mut self, measurement: &Measurement) {
        let binding = self.plans.dispatch.as_ref().map(|plan| plan.horizon);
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
            let Some(plan) = &self.plans.dispatch else { break };
            let unit = &system.units[reading.unit];
            let limit_mw = stops_from_mw(unit, plan.horizon.step);
            let is_due_to_stop = plan.on(reading.unit, plan.horizon.time(1)) == Some(false);
            if is_due_to_stop && reading.output_mw <= limit_mw + TELEMETRY_SHARE * unit.max_mw {
                reading.output_mw = reading.output_mw.min(limit_mw);
            }
        }
        self.record(&measurement);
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
