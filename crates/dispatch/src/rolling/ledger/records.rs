//! Each unit's and store's state, as last dispatched or measured.

use headroom_grid::{System, UnitState, hours};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::following::Following;
use crate::budget::Spent;
use crate::initial_conditions::LONG_AGO;
use crate::{EventKind, Schedule};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct UnitRecord {
    /// Absent until the unit is first dispatched or measured.
    pub(super) run: Option<Run>,
    /// The run before, in case a measurement shows that the latest start or stop did not happen.
    pub(super) previous_run: Option<Run>,
    pub(super) output_mw: Option<f64>,
    pub(super) measured_at: Option<Timestamp>,
    pub(crate) spent: Spent,
    /// When it was first seen to be off under a must-run order. Its notice counts from then.
    pub(crate) called_at: Option<Timestamp>,
    /// A start that a dispatch scheduled and no commitment did.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) urgent_start: Option<Timestamp>,
    /// Its latest trip or failed start, until it has run soundly again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) failure: Option<Failure>,
    #[serde(default)]
    pub(super) following: Following,
    /// Whether a load raised its minimum above its output, and it has not yet got there.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) is_rising_to_minimum: bool,
    /// Its latest reading, if that was not believed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) doubt: Option<Doubt>,
}

/// A unit was measured off when it should have been on.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Failure {
    /// A trip or a failed start.
    pub(super) kind: EventKind,
    /// The start of the interval in which it happened.
    pub(super) time: Timestamp,
    /// When it was measured. The wait before another try counts from then.
    pub(super) seen_at: Timestamp,
    pub(super) lost_mw: f64,
    /// How many times the unit has failed without a sound run between.
    pub(super) in_a_row: u32,
    /// Whether an outage has been declared for it since.
    pub(super) is_declared: bool,
}

/// Why a reading was not believed.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Doubt {
    pub(super) time: Timestamp,
    pub(super) reason: String,
}

/// A stretch of being on, or off.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Run {
    pub(super) on: bool,
    pub(super) since: Timestamp,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct StoreRecord {
    pub(super) energy_mwh: f64,
    pub(super) measured_at: Option<Timestamp>,
    /// What the last dispatch has it gain in the binding interval, which a late reading does not yet show.
    #[serde(default)]
    pub(super) planned_gain_mwh: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) doubt: Option<Doubt>,
}

impl UnitRecord {
    /// Its state at `now`, once it has been dispatched or measured.
    pub(super) fn state(&self, now: Timestamp) -> Option<UnitState> {
        let run = self.run?;
        let elapsed = now.duration_since(run.since).clamp(SignedDuration::ZERO, LONG_AGO);
        Some(UnitState { on: run.on, elapsed, output_mw: self.output_mw })
    }

    /// Until a measurement says otherwise, unit `g` does as the dispatch's binding period asks.
    pub(super) fn assume_followed(&mut self, system: &System, g: usize, dispatch: &Schedule) {
        let (unit, part, start) = (&system.units[g], &dispatch.units[g], dispatch.horizon.start);
        let (was_on, elapsed) = part.initial.map_or((part.on[0], LONG_AGO), |state| (state.on, state.elapsed));
        // A reading that came in while the dispatch was being solved is newer than the state that it started from.
        if self.measured_at.is_some() && part.initial.is_some() && self.run.is_some_and(|run| run.on != was_on) {
            return;
        }
        let before = Run { on: was_on, since: start.checked_sub(elapsed).unwrap_or(Timestamp::MIN) };
        let changes = part.on[0] != was_on;
        self.previous_run = if changes { Some(before) } else { self.previous_run };
        self.run = Some(if changes { Run { on: part.on[0], since: start } } else { before });
        self.output_mw = Some(part.output_mw[0]);
        self.following.ask(part, dispatch.horizon.time(1));
        self.spent.add(unit, start, part.output_mw[0] * hours(dispatch.horizon.step));

        // The dispatch may have been solved on a lower minimum, so the output that it began from is what tells.
        let began_under = part.initial.and_then(|state| state.output_mw).is_some_and(|mw| mw < unit.min_mw);
        self.is_rising_to_minimum &= part.on[0] && began_under;

        let is_called = !part.on[0] && system.must_run(g, start, Timestamp::MAX);
        self.called_at = self.called_at.or(Some(start)).filter(|_| is_called);
    }

    /// Notes when a dispatch starts unit `g` of its own accord: at the `earlier` urgent start, or at a new one.
    pub(super) fn keep_urgent_start(
        &mut self,
        g: usize,
        dispatch: &Schedule,
        earlier: Option<Timestamp>,
        is_committed: impl Fn(Timestamp) -> bool,
    ) {
        let (on, horizon) = (&dispatch.units[g].on, dispatch.horizon);
        // Live, a commitment may have called a start off while the dispatch was being solved. That makes it no urgent one.
        let is_urgent = |time| earlier == Some(time) || (dispatch.urgent_starts.contains(&g) && !is_committed(time));
        let mut starts = (1..on.len()).filter(|&t| on[t] && !on[t - 1]).map(|t| horizon.time(t));
        let under_way = earlier.filter(|&start| start <= horizon.start && on[0]);
        self.urgent_start = under_way.or_else(|| starts.find(|&time| is_urgent(time)));
    }
}
