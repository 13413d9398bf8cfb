//! What a dispatch changes of the commitment itself, when supply is scarce before the next commitment could help: it
//! starts quick units, and puts stops off.

use headroom_grid::{Direction, hours};
use jiff::Timestamp;

use super::sequel::Sequel;
use super::task::Task;
use crate::fleet::FleetPrices;
use crate::initial_conditions::InitialConditions;
use crate::problem::{Problem, UnitWindow};
use crate::solver::Limits;
use crate::{Schedule, Stage};

/// Less unserved load than this is rounding.
const LEAST_SHED_MW: f64 = 0.1;
/// Supply is scarce where energy or upward room is worth this many times the energy of a quick start.
const SCARCITY_MULTIPLE: f64 = 3.0;
const STARTS_NOTE: &str = "quick units start ahead of the next commitment, to keep load served";
const STOPS_NOTE: &str = "a planned stop is put off, to keep load served";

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

    /// Solves the problem, and once more with those statuses open that could relieve a scarcity.
    pub(super) fn with_urgent_changes<E>(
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
        if let Ok(mut urgent) = solve(problem, limits.ending(deadline)) {
            let changed = (0..planned.len()).filter(|&g| urgent.units[g].on != schedule.units[g].on);
            let (stops, starts): (Vec<usize>, Vec<usize>) = changed.partition(|&g| is_running(&planned[g]));
            let objective = schedule.costs.objective + end_costs(&problem.units, &schedule);
            if starts.len() + stops.len() > 0 && urgent.costs.objective < objective {
                urgent.notes.extend((!starts.is_empty()).then(|| STARTS_NOTE.into()));
                urgent.notes.extend((!stops.is_empty()).then(|| STOPS_NOTE.into()));
                return Ok(Schedule { urgent_starts: starts, ..urgent });
            }
        }
        problem.units = planned;
        Ok(schedule)
    }

    fn urgent_windows(&self, problem: &Problem, schedule: &Schedule) -> Option<Vec<UnitWindow>> {
        let (horizon, next_commitment) = (problem.horizon, self.settings.intraday.step);
        // With a commitment before every dispatch, that has just weighed the same choices.
        if self.stage != Stage::Dispatch || next_commitment <= horizon.step {
            return None;
        }
        let fleet = self.fleet_prices();
        let scarce: Vec<usize> = (0..horizon.periods).filter(|&t| self.is_scarce(schedule, t, &fleet)).collect();
        let until_commitment = horizon.periods_covering(next_commitment);
        let first_start = |g: usize| horizon.periods_covering(self.settings.notice.of(&self.system.units[g])).max(1);
        let could_help = |&g: &usize| {
            let (unit, on, window) = (&self.system.units[g], &schedule.units[g].on, &problem.units[g]);
            if is_running(window) {
                // Its way down to a stop may be what makes supply scarce.
                let stop = on.iter().position(|&on| !on).filter(|&stop| window.max_mw[stop].is_some());
                return stop.is_some_and(|stop| scarce.iter().any(|&t| t < stop + until_commitment));
            }
            let soon = first_start(g)..first_start(g) + until_commitment;
            // Its minimum up time may run past the horizon, where the budget's rows do not reach.
            let has_energy = window.budget_left_mwh.is_none_or(|mwh| mwh >= unit.max_mw * hours(unit.min_up));
            self.settings.notice.is_quick(unit)
                && has_energy
                && !on[0]
                && scarce.iter().any(|&t| soon.contains(&t) && !on[t])
        };
        let helpers: Vec<usize> = (0..self.system.units.len()).filter(could_help).collect();
        if helpers.is_empty() {
            return None;
        }
        let (sequel, mut windows) = (Sequel::new(self, &fleet, horizon), problem.units.clone());
        for g in helpers {
            let (conditions, is_running) = (self.conditions(g, horizon), is_running(&windows[g]));
            let (plan, may_start) = (self.dispatch_plan(&conditions), |t| !is_running && t >= first_start(g));
            // Once it runs, a unit under a must-run order may not stop again.
            let floor = conditions
                .follow(plan.len(), |t, is_on| plan[t] || (conditions.must_run(t) && (is_on || may_start(t))));
            let window = conditions.open_window(&floor, may_start, |t| is_running || t > 0);
            windows[g] = self.paced(
                UnitWindow { end_cost: sequel.end_cost(g), planned_periods: horizon.periods, ..window },
                &conditions,
                &fleet,
            );
        }
        Some(windows)
    }

    /// Whether period `t` sheds load, or its prices show a risk of that or an unmet requirement.
    fn is_scarce(&self, schedule: &Schedule, t: usize, fleet: &FleetPrices) -> bool {
        let products = self.system.reserves.iter().zip(&schedule.reserves);
        let mut prices = (schedule.buses.iter().map(|bus| &bus.energy_per_mwh))
            .chain(
                products
                    .filter(|(product, _)| product.kind.direction() == Direction::Up)
                    .map(|(_, part)| &part.price_per_mwh),
            )
            .chain(
                schedule
                    .margins
                    .iter()
                    .filter(|margin| margin.direction == Direction::Up)
                    .map(|margin| &margin.price_per_mwh),
            );
        schedule.buses.iter().map(|bus| bus.imbalance_mw[t].max(0.0)).sum::<f64>() > LEAST_SHED_MW
            || prices.any(|prices| prices[t] > SCARCITY_MULTIPLE * fleet.replacement_per_mwh().max(1.0))
    }
}

fn is_running(window: &UnitWindow) -> bool {
    window.initial.is_some_and(|state| state.on)
}

/// What the open windows would charge for the states in which a schedule leaves their units.
fn end_costs(windows: &[UnitWindow], schedule: &Schedule) -> f64 {
    windows.iter().zip(&schedule.units).map(|(window, part)| window.end_cost_of(&part.on)).sum()
}
