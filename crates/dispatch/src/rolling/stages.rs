//! What each stage may decide, and what it inherits from the plans before it.

use headroom_grid::{Horizon, UnitState};
use jiff::{SignedDuration, Timestamp};

use super::calendar::next_day_if_due;
use super::sequel::Sequel;
use super::task::Task;
use crate::Stage;
use crate::budget::BudgetPace;
use crate::fleet::FleetPrices;
use crate::initial_conditions::{InitialConditions, LONG_AGO};
use crate::problem::{StoreWindow, UnitWindow};

/// A store that strays from the longer plan pays this share of its energy's worth, and this much, on top.
const STRAYING_SHARE: f64 = 0.1;
const STRAYING_PER_MWH: f64 = 1.0;
/// A slow unit's start can be put off until only this share of its notice is left.
const FIRM_SHARE: f64 = 0.25;
/// Dispatch looks no further than this past its horizon for a stop to ramp down to.
const LONGEST_RAMP_DOWN: SignedDuration = SignedDuration::from_hours(12);

impl Task<'_> {
    /// The periods that the stage solves.
    pub fn horizon(&self) -> Horizon {
        let stage = self.settings.stage(self.stage);
        let day_ahead =
            || self.ledger.day_ahead_start(self.settings, self.now).or(next_day_if_due(self.settings, self.now));
        let start = if self.stage == Stage::DayAhead { day_ahead().unwrap_or(self.now) } else { self.now };
        Horizon { start, step: stage.step, periods: stage.periods }
    }

    pub(super) fn unit_window(&self, g: usize, horizon: Horizon, fleet: &FleetPrices, sequel: &Sequel) -> UnitWindow {
        let conditions = self.conditions(g, horizon);
        let window = match self.stage {
            Stage::Dispatch => conditions.fixed_window(&self.dispatch_plan(&conditions)),
            // A longer plan's quick starts are only its guess at what later stages will do.
            _ if self.settings.notice.is_quick(conditions.unit()) => self.commitment_window(&conditions),
            _ => UnitWindow { end_cost: sequel.end_cost(g), ..self.commitment_window(&conditions) },
        };
        self.paced(window, &conditions, fleet)
    }

    /// The window with its share of the unit's energy budgets, and the age of its last reading.
    pub(super) fn paced(
        &self,
        mut window: UnitWindow,
        conditions: &InitialConditions,
        fleet: &FleetPrices,
    ) -> UnitWindow {
        let (g, horizon) = (conditions.g, conditions.horizon);
        window.unmeasured_for = self.ledger.unmeasured_for(g, self.now);
        let (began, spent) = (self.ledger.began.unwrap_or(self.now), self.ledger.units[g].spent);
        let pace = BudgetPace { began, now: self.now, spent, borrowing_per_mwh: fleet.replacement_per_mwh() };
        let longer_plans = || self.ledger.plans.day_ahead().filter(|_| self.stage != Stage::DayAhead);
        pace.allow(&mut window, conditions.unit(), &horizon, |from, to| {
            longer_plans().find_map(|plan| plan.energy_mwh(g, from, to))
        });
        window
    }

    /// A shorter stage values stored energy as the day-ahead plan does, and leans towards its level.
    pub(super) fn store_window(&self, s: usize, horizon: Horizon, fleet: &FleetPrices) -> StoreWindow {
        let store = &self.system.storage[s];
        let planned = |time| self.ledger.plans.day_ahead().find_map(|plan| plan.stored(s, time));
        let projected_mwh = planned(horizon.start).filter(|_| horizon.start > self.now).map(|(level_mwh, _)| level_mwh);
        let initial_mwh =
            projected_mwh.unwrap_or(self.ledger.stored_mwh(self.system, s)).clamp(store.min_mwh, store.max_mwh);
        match planned(horizon.end()).filter(|_| self.stage != Stage::DayAhead) {
            None => fleet.unguided(store, initial_mwh),
            Some((level_mwh, value_per_mwh)) => {
                let value_per_mwh =
                    value_per_mwh.clamp(0.0, fleet.replacement_per_mwh().max(store.end_value_per_mwh.unwrap_or(0.0)));
                let spread = STRAYING_SHARE * value_per_mwh + STRAYING_PER_MWH;
                StoreWindow {
                    initial_mwh,
                    target_mwh: level_mwh.clamp(store.min_mwh, store.max_mwh),
                    value_below_per_mwh: value_per_mwh + spread,
                    value_above_per_mwh: (value_per_mwh - spread).max(0.0),
                }
            }
        }
    }

    /// The unit at the horizon's start: as measured, or as the standing plan will have left it by then.
    pub(super) fn conditions(&self, g: usize, horizon: Horizon) -> InitialConditions<'_> {
        let interval = self.settings.dispatch.step;
        let measured = self.ledger.state(self.system, g, self.now);
        let meanwhile = Horizon { start: self.now, step: interval, periods: 0 };
        let periods = meanwhile.periods_covering(horizon.start.duration_since(self.now));
        let on = self.standing_plan(
            &InitialConditions { system: self.system, g, horizon: meanwhile, interval, initial: measured },
            periods,
        );
        let projected = on.last().map(|&last| {
            let run = on.iter().rev().take_while(|&&on| on == last).count();
            let before =
                measured.map_or(LONG_AGO, |state| if state.on == last { state.elapsed } else { SignedDuration::ZERO });
            let elapsed = meanwhile.time(run).duration_since(self.now)
                + if run == periods { before } else { SignedDuration::ZERO };
            UnitState { on: last, elapsed, output_mw: None }
        });
        InitialConditions { system: self.system, g, horizon, interval, initial: projected.or(measured) }
    }

    /// The statuses that the unit will have if nothing is decided again. Where no plan reaches, it stays as it is.
    fn standing_plan(&self, conditions: &InitialConditions, periods: usize) -> Vec<bool> {
        conditions.follow(periods, |t, is_on| {
            let time = conditions.horizon.time(t);
            (self.ledger.plans.committed(conditions.g, time).unwrap_or(is_on)
                && (is_on || self.has_had_notice(conditions, time)))
                || self.is_urgently_on(conditions, time)
                || (is_on && conditions.must_run(t))
        })
    }

    /// Whether a stopped unit that the commitments have on at `time` has been ordered to start. If they have it running
    /// through a stop that has since happened, the order counts from that stop.
    fn has_had_notice(&self, conditions: &InitialConditions, time: Timestamp) -> bool {
        let Some(stopped) = conditions.initial.filter(|state| !state.on) else { return true };
        let stopped_at = conditions.horizon.start.checked_sub(stopped.elapsed).unwrap_or(Timestamp::MIN);
        let plan = self.ledger.plans.commitments().find(|plan| plan.on(conditions.g, time).is_some());
        time.duration_since(stopped_at) >= self.settings.notice.of(conditions.unit())
            || plan.is_none_or(|plan| {
                plan.issued > stopped_at || plan.run_start(conditions.g, time).is_some_and(|start| start > stopped_at)
            })
    }

    /// Whether it is too late to order a start at `time`. The very first commitment stands for one made the day
    /// before, so nothing is too late for it.
    fn is_within_notice(&self, conditions: &InitialConditions, ordered_at: Timestamp, t: usize) -> bool {
        let has_begun = self.ledger.plans.day_ahead().next().is_some() || self.stage != Stage::DayAhead;
        has_begun && conditions.horizon.time(t).duration_since(ordered_at) < self.settings.notice.of(conditions.unit())
    }

    /// A commitment decides every status afresh, within what has been ordered. A unit must start where a standing
    /// start is firm, or a must-run order has had its notice. It may start once a new order would have had its notice,
    /// or from a standing start on, which is so put off.
    fn commitment_window(&self, conditions: &InitialConditions) -> UnitWindow {
        let (horizon, called_at) = (conditions.horizon, self.ledger.units[conditions.g].called_at.unwrap_or(self.now));
        let standing = self.standing_plan(conditions, horizon.periods);
        let was_on = |t: usize| if t == 0 { conditions.initial.is_none_or(|state| state.on) } else { standing[t - 1] };
        let is_ordered = |t: usize| standing[t] && !was_on(t);
        let notice_ends = horizon.periods_covering(
            self.settings.notice.of(conditions.unit()).saturating_sub(horizon.start.duration_since(self.now)),
        );
        let floor = conditions.follow(horizon.periods, |t, is_on| {
            // A coming order to run relies on this run, unless a new start could have its notice or one is ordered.
            let is_last_chance =
                self.is_within_notice(conditions, self.now, t) && !(t + 1..horizon.periods).any(is_ordered);
            let is_relied_on = || conditions.cannot_rest(t, horizon.time(if is_last_chance { notice_ends } else { 0 }));
            (is_ordered(t) && self.is_firm(conditions, t))
                || ((is_on || is_ordered(t)) && is_relied_on())
                || (conditions.must_run(t) && (is_on || !self.is_within_notice(conditions, called_at, t)))
        });
        let movable_start = (0..horizon.periods).find(|&t| is_ordered(t)).filter(|&t| !self.is_firm(conditions, t));
        let may_start =
            |t| !self.is_within_notice(conditions, self.now, t) || movable_start.is_some_and(|start| t >= start);
        let window = conditions.open_window(&floor, may_start, |_| true);
        let is_planned = |&t: &usize| self.ledger.plans.soundly_reach(horizon.time(t));
        let planned_periods = (0..horizon.periods).take_while(is_planned).count();
        UnitWindow { planned: standing, planned_periods, ..window }
    }

    /// Whether a start in period `t` can no longer be put off. That of a quick unit is firm for all of its notice, and
    /// so is that of a unit which could run twice within it, since one order must not become two starts.
    fn is_firm(&self, conditions: &InitialConditions, t: usize) -> bool {
        let (horizon, unit, notices) = (conditions.horizon, conditions.unit(), self.settings.notice);
        let starts_once =
            unit.min_up + unit.min_down >= notices.of(unit).min(horizon.end().duration_since(horizon.start));
        let is_movable = !notices.is_quick(unit)
            && starts_once
            && horizon.time(t).duration_since(self.now) >= notices.of(unit).mul_f64(FIRM_SHARE);
        (self.is_within_notice(conditions, self.now, t) && !is_movable)
            || self.is_urgently_on(conditions, horizon.time(t))
    }

    /// The standing plan, as far past the horizon as a ramp down could begin within it.
    pub(super) fn dispatch_plan(&self, conditions: &InitialConditions) -> Vec<bool> {
        let (horizon, unit) = (conditions.horizon, conditions.unit());
        let ramp_down = ((unit.max_mw - unit.min_mw) / unit.fall_mw(horizon.step)).ceil() as usize;
        let beyond = 1 + ramp_down.min(horizon.periods_covering(LONGEST_RAMP_DOWN));
        self.standing_plan(conditions, horizon.periods + beyond)
    }
}
