//! Quick starts that a dispatch orders itself, when load would be shed before the next commitment could help.

use headroom_grid::Unit;
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::Task;
use crate::fleet::{Fleet, QUICK_NOTICE};
use crate::formulation::problem::{Problem, UnitWindow};
use crate::{Schedule, Stage};

/// Less unserved load than this is rounding.
const LEAST_SHED_MW: f64 = 0.1;

/// A run that a dispatch scheduled and no commitment did.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct UrgentRun {
    pub(super) start: Timestamp,
    pub(super) end: Timestamp,
}

impl UrgentRun {
    /// The first such run of unit `g` that begins after the binding period.
    pub(super) fn find(dispatch: &Schedule, g: usize, is_planned: impl Fn(Timestamp) -> bool) -> Option<Self> {
        let (on, horizon) = (&dispatch.units[g].on, dispatch.horizon);
        let start = (1..on.len()).find(|&t| on[t] && !on[t - 1] && !is_planned(horizon.time(t)))?;
        let end = (start..on.len()).find(|&t| !on[t]).unwrap_or(on.len());
        Some(Self { start: horizon.time(start), end: horizon.time(end) })
    }

    /// Whether it holds the unit on at `time`. Until its notice begins, it is only advice.
    pub(super) fn binds(&self, time: Timestamp, now: Timestamp, notice: SignedDuration) -> bool {
        let is_ordered = self.start <= now || self.start.duration_since(now) < notice;
        is_ordered && (self.start..self.end).contains(&time)
    }
}

impl Task<'_> {
    /// Solves the problem, and once more with stopped quick units free to start if they could serve load that is shed.
    pub(super) fn with_urgent_starts<E>(
        &self,
        problem: &mut Problem,
        mut solve: impl FnMut(&Problem) -> Result<Schedule, E>,
    ) -> Result<Schedule, E> {
        let schedule = solve(problem)?;
        let Some(windows) = self.urgent_windows(problem, &schedule) else { return Ok(schedule) };
        let planned = std::mem::replace(&mut problem.units, windows);
        let starts_more =
            |urgent: &Schedule| urgent.units.iter().zip(&schedule.units).any(|(new, old)| new.on != old.on);
        match solve(problem) {
            Ok(mut urgent) if starts_more(&urgent) && urgent.costs.objective < schedule.costs.objective => {
                urgent.notes.push("quick units start ahead of the next commitment, to keep load served".into());
                Ok(urgent)
            }
            _ => {
                problem.units = planned;
                Ok(schedule)
            }
        }
    }

    fn urgent_windows(&self, problem: &Problem, schedule: &Schedule) -> Option<Vec<UnitWindow>> {
        let (horizon, next_commitment) = (problem.horizon, self.settings.intraday.step);
        // With a commitment before every dispatch, that has just weighed the same starts.
        if self.stage != Stage::Dispatch || next_commitment <= horizon.step {
            return None;
        }
        let sheds =
            |t: usize| schedule.buses.iter().map(|bus| bus.imbalance_mw[t].max(0.0)).sum::<f64>() > LEAST_SHED_MW;
        let shedding: Vec<usize> = (1..horizon.periods).filter(|&t| sheds(t)).collect();
        let first_start = |unit: &Unit| horizon.periods_covering(self.settings.notice.of(unit)).max(1);
        let could_help = |&g: &usize| {
            let (unit, on) = (&self.system.units[g], &schedule.units[g].on);
            let soon = first_start(unit)..first_start(unit) + horizon.periods_covering(next_commitment);
            let is_quick = self.settings.notice.of(unit) <= QUICK_NOTICE;
            is_quick && !on[0] && shedding.iter().any(|&t| soon.contains(&t) && !on[t])
        };
        let helpers: Vec<usize> = (0..self.system.units.len()).filter(could_help).collect();
        if helpers.is_empty() {
            return None;
        }
        let (fleet, mut windows) = (Fleet::new(self.system, self.settings), problem.units.clone());
        for g in helpers {
            let outset = self.outset(g, horizon);
            let window =
                outset.open_window(&self.dispatch_plan(&outset), |t| t >= first_start(outset.unit()), |t| t > 0);
            windows[g] = self.paced(window, &outset, &fleet);
        }
        Some(windows)
    }
}
