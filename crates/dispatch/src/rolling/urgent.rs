//! Quick starts that a dispatch orders itself, when load would be shed before the next commitment could help.

use headroom_grid::{Unit, hours};
use jiff::Timestamp;

use super::task::Task;
use crate::fleet::FleetPrices;
use crate::initial_conditions::InitialConditions;
use crate::problem::{Problem, UnitWindow};
use crate::solver::Limits;
use crate::{Schedule, Stage};

/// Less unserved load than this is rounding.
const LEAST_SHED_MW: f64 = 0.1;
const NOTE: &str = "quick units start ahead of the next commitment, to keep load served";

impl Task<'_> {
    /// Whether an urgent start holds the unit on at `time`: until the next commitment has gone out. Before its notice
    /// begins, the start is only advice.
    pub(super) fn is_urgently_on(&self, conditions: &InitialConditions, time: Timestamp) -> bool {
        self.ledger.urgent_start(conditions.g).is_some_and(|start| {
            let is_ordered =
                start <= self.now || start.duration_since(self.now) < self.settings.notice.of(conditions.unit());
            let longest = self.settings.intraday.step + self.settings.dispatch.step;
            is_ordered && start <= time && time.duration_since(start) < longest
        })
    }

    /// Solves the problem, and once more with stopped quick units free to start if they could serve load that is shed.
    pub(super) fn with_urgent_starts<E>(
        &self,
        problem: &mut Problem,
        limits: Limits,
        mut solve: impl FnMut(&Problem, Limits) -> Result<Schedule, E>,
    ) -> Result<Schedule, E> {
        let schedule = solve(problem, limits)?;
        let Some(windows) = self.urgent_windows(problem, &schedule) else { return Ok(schedule) };
        let planned = std::mem::replace(&mut problem.units, windows);
        // A search may overrun its deadline, and must not cost the schedule that is in hand.
        let deadline = limits.deadline - self.settings.dispatch.time_limit.unsigned_abs() / 2;
        if let Ok(mut urgent) = solve(problem, Limits { deadline, ..limits }) {
            urgent.urgent_starts = (0..planned.len()).filter(|&g| urgent.units[g].on != schedule.units[g].on).collect();
            if !urgent.urgent_starts.is_empty() && urgent.costs.objective < schedule.costs.objective {
                urgent.notes.push(NOTE.into());
                return Ok(urgent);
            }
        }
        problem.units = planned;
        Ok(schedule)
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
            let is_quick = self.settings.notice.is_quick(unit);
            // Its minimum up time may run past the horizon, where the budget's rows do not reach.
            let has_energy = problem.units[g].budget_left_mwh.is_none_or(|mwh| mwh >= unit.max_mw * hours(unit.min_up));
            is_quick && has_energy && !on[0] && shedding.iter().any(|&t| soon.contains(&t) && !on[t])
        };
        let helpers: Vec<usize> = (0..self.system.units.len()).filter(could_help).collect();
        if helpers.is_empty() {
            return None;
        }
        let (fleet, mut windows) = (FleetPrices::new(self.system, self.settings), problem.units.clone());
        for g in helpers {
            let conditions = self.conditions(g, horizon);
            let (plan, may_start) = (self.dispatch_plan(&conditions), |t| t >= first_start(conditions.unit()));
            // Once it runs, a unit under a must-run order may not stop again.
            let floor = conditions
                .follow(plan.len(), |t, is_on| plan[t] || (conditions.must_run(t) && (is_on || may_start(t))));
            let window = conditions.open_window(&floor, may_start, |t| t > 0);
            windows[g] = self.paced(window, &conditions, &fleet);
        }
        Some(windows)
    }
}
