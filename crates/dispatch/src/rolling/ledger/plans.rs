//! The plans that stand, and which of them overrules which.

use std::sync::Arc;

use headroom_grid::{Horizon, System};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::plan::{Plan, SetPoints};
use crate::table::table;
use crate::{Schedule, Stage};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct StandingPlans {
    /// Oldest first: today's, and tomorrow's once it is made.
    day_ahead: Vec<Arc<Plan>>,
    pub(crate) intraday: Option<Arc<Plan>>,
    pub(crate) dispatch: Option<Arc<Plan>>,
}

impl StandingPlans {
    /// Puts a schedule that has gone out in the place of those that it replaces.
    pub(super) fn accept(&mut self, system: &System, schedule: &Schedule) {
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
            Stage::Dispatch => self.dispatch = Some(plan),
        }
    }

    /// Whether there are commitments, and all were made with no outlook.
    pub(super) fn are_guesses(&self) -> bool {
        self.commitments().next().is_some() && !self.commitments().any(|plan| plan.has_outlook)
    }

    /// The day-ahead plans, newest first.
    pub(crate) fn day_ahead(&self) -> impl Iterator<Item = &Plan> {
        self.day_ahead.iter().rev().map(Arc::as_ref)
    }

    /// The commitments, in the order in which they overrule each other.
    pub(crate) fn commitments(&self) -> impl Iterator<Item = &Plan> {
        self.intraday.as_deref().into_iter().chain(self.day_ahead())
    }

    /// Whether the commitments have a unit on at `time`, if any reaches it.
    pub(crate) fn committed(&self, g: usize, time: Timestamp) -> Option<bool> {
        self.commitments().find_map(|plan| plan.on(g, time))
    }

    /// Whether a commitment that is not degraded reaches `time`.
    pub(crate) fn soundly_reach(&self, time: Timestamp) -> bool {
        self.commitments().any(|plan| !plan.is_degraded && plan.horizon.period_at(time).is_some())
    }

    /// The last dispatch's set points, with its horizon.
    pub(crate) fn last_set_points(&self) -> Option<(&SetPoints, Horizon)> {
        self.dispatch.as_ref().and_then(|plan| Some((plan.set_points.as_ref()?, plan.horizon)))
    }

    /// Which sites the last dispatch expected to be holding down by now.
    pub(crate) fn held_down(&self, system: &System) -> Vec<bool> {
        self.dispatch.as_ref().map_or_else(|| vec![false; system.sites.len()], |plan| plan.held_down.clone())
    }

    /// Each site's power over a horizon, as last expected. Past the plans' end it repeats their last day.
    pub(crate) fn last_outlook(&self, system: &System, horizon: &Horizon) -> Option<Vec<Vec<f64>>> {
        let plans = || self.dispatch.as_deref().into_iter().chain(self.commitments()).filter(|plan| plan.has_outlook);
        let longest = plans().max_by_key(|plan| plan.horizon.end())?;
        let expected_mw = |s: usize, t: usize| {
            let day = SignedDuration::from_hours(24);
            let mut same_hours =
                std::iter::successors(Some(horizon.time(t)), |time| time.checked_sub(day).ok()).take(400);
            let known = same_hours.find_map(|time| plans().find_map(|plan| plan.expected_mw(s, time)));
            known.or(longest.expected_mw(s, longest.horizon.time(longest.horizon.periods - 1))).unwrap_or_default()
        };
        Some(table(system.sites.len(), horizon.periods, expected_mw))
    }

    fn has_outlook(&self) -> bool {
        self.dispatch.as_deref().into_iter().chain(self.commitments()).any(|plan| plan.has_outlook)
    }
}
