//! What a unit may do in one period, given where it stood before.

use headroom_grid::{Asset, System, Unit, UnitState, hours};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::ViolationKind::{
    MinimumDownTime, MinimumUpTime, Outage, RampDown, RampUp, ShutdownLimit, StartupLimit, UnitRange,
};
use super::violation::Place;

/// A unit's greatest output during `[from, to)`, or `None` while it is out of service.
pub(super) fn ceiling_mw(system: &System, unit: usize, from: Timestamp, to: Timestamp) -> Option<f64> {
    system.derated_limit_mw(Asset::Unit(unit), from, to).map(|limit_mw| limit_mw.min(system.units[unit].max_mw))
}

/// What a unit does in one period.
#[derive(Clone, Copy, Default)]
pub(super) struct Operation {
    pub(super) on: bool,
    pub(super) output_mw: f64,
    pub(super) ceiling_mw: Option<f64>,
    /// Upward reserve that shares the period's ramp with the change in output.
    pub(super) shared_up_mw: f64,
    pub(super) shared_down_mw: f64,
    pub(super) ramp_up_mw: f64,
    pub(super) ramp_down_mw: f64,
}

impl Operation {
    /// Checks that the output, widened by the room held each way, lies in the unit's range.
    pub(super) fn check_range(&self, unit: &Unit, up_mw: f64, down_mw: f64, place: &mut Place<'_>) {
        match self.ceiling_mw {
            _ if !self.on => place.equal(UnitRange, self.output_mw, 0.0),
            None => place.at_most(Outage, self.output_mw.abs().max(1.0), 0.0),
            Some(ceiling_mw) => place.within(UnitRange, self.output_mw, unit.min_mw + down_mw, ceiling_mw - up_mw),
        }
    }
}

/// Where a unit stands at the end of a period.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Standing {
    pub(super) on: bool,
    /// The greatest duration stands for longer than anything asks.
    pub(super) elapsed: SignedDuration,
    output_mw: Option<f64>,
    shared_up_mw: f64,
    ceiling_mw: Option<f64>,
    /// The span that the output is a mean over.
    span: SignedDuration,
}

impl Standing {
    /// The standing before a first period. With no stated state, the unit has long been as `first_on` says.
    pub(super) fn initial(
        unit: &Unit,
        state: Option<UnitState>,
        first_on: bool,
        ceiling_mw: Option<f64>,
        interval: SignedDuration,
    ) -> Self {
        let UnitState { on, elapsed, output_mw } =
            state.unwrap_or(UnitState { on: first_on, elapsed: SignedDuration::MAX, output_mw: None });
        let output_mw = output_mw.map(|output_mw| output_mw.clamp(unit.min_mw, unit.max_mw));
        Self { on, elapsed, output_mw, shared_up_mw: 0.0, ceiling_mw, span: interval }
    }

    /// The standing after a period of this length.
    pub(super) fn after(self, now: &Operation, step: SignedDuration) -> Self {
        Self {
            on: now.on,
            elapsed: if now.on == self.on { self.elapsed.saturating_add(step) } else { step },
            output_mw: Some(now.output_mw),
            shared_up_mw: now.shared_up_mw,
            ceiling_mw: now.ceiling_mw,
            span: step,
        }
    }

    /// How far output above the minimum rises on the way to `now`. Absent if that is not known, or if an outage or a
    /// derate forces the move.
    pub(super) fn free_rise_mw(&self, unit: &Unit, now: &Operation) -> Option<f64> {
        self.rise_mw(unit, now).filter(|_| !self.is_forced_down(now))
    }

    fn rise_mw(&self, unit: &Unit, now: &Operation) -> Option<f64> {
        let above_minimum = |on: bool, output_mw: f64| if on { output_mw - unit.min_mw } else { 0.0 };
        Some(above_minimum(now.on, now.output_mw) - above_minimum(self.on, self.output_mw?))
    }

    fn is_forced_down(&self, now: &Operation) -> bool {
        now.ceiling_mw.is_none_or(|ceiling_mw| {
            let before = [self.ceiling_mw, self.output_mw.filter(|_| self.on)];
            before.into_iter().flatten().any(|before_mw| ceiling_mw < before_mw)
        })
    }

    /// Checks the move into a period of length `step`, where dispatch intervals last `interval`.
    pub(super) fn check_move(
        &self,
        unit: &Unit,
        now: &Operation,
        step: SignedDuration,
        interval: SignedDuration,
        place: &mut Place<'_>,
    ) {
        let is_forced_down = self.is_forced_down(now);
        let (starts, stops) = (now.on && !self.on, self.on && !now.on);
        let widened = |limit_mw: f64, ramp: fn(&Unit, SignedDuration) -> f64| {
            if step > interval { limit_mw + ramp(unit, (step - interval) / 2) } else { limit_mw }
        };
        if starts {
            place.at_most(MinimumDownTime, hours(unit.min_down), hours(self.elapsed));
            let limit_mw = widened(unit.startup_limit_mw(interval), Unit::rise_mw);
            place.at_most(StartupLimit, now.output_mw + now.shared_up_mw, limit_mw);
        }
        if stops && !is_forced_down {
            place.at_most(MinimumUpTime, hours(unit.min_up), hours(self.elapsed));
            if let Some(output_mw) = self.output_mw {
                let limit_mw = widened(unit.shutdown_limit_mw(interval), Unit::fall_mw);
                place.at_most(ShutdownLimit, output_mw + self.shared_up_mw, limit_mw);
            }
        }

        let Some(rise_mw) = self.rise_mw(unit, now) else { return };
        let between_midpoints = if self.on { (self.span + step) / 2 } else { step };
        place.at_most(RampUp, rise_mw + now.shared_up_mw, unit.rise_mw(between_midpoints));
        place.at_most(RampUp, rise_mw + now.ramp_up_mw + now.shared_up_mw, unit.rise_mw(step));
        if !is_forced_down {
            place.at_most(RampDown, now.shared_down_mw - rise_mw, unit.fall_mw(between_midpoints));
            place.at_most(RampDown, now.ramp_down_mw + now.shared_down_mw - rise_mw, unit.fall_mw(step));
        }
    }
}
