//! What each stage may decide, and what it inherits from the plans before it.

use headroom_grid::{Horizon, UnitState};
use jiff::{SignedDuration, Timestamp};

use super::calendar::next_day_if_due;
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
/// No day-ahead plan reaches this many periods past an intraday horizon.
const LONGEST_REST_PERIODS: usize = 1000;
/// Dispatch looks no further than this past its horizon for a stop to ramp down to.
const LONGEST_RAMP_DOWN: SignedDuration = SignedDuration::from_hours(12);

impl Task<'_> {
    pub(super) fn horizon(&self) -> Horizon {
        let stage = self.settings.stage(self.stage);
        let day_ahead =
            || self.ledger.day_ahead_start(self.settings, self.now).or(next_day_if_due(self.settings, self.now));
        let start = if self.stage == Stage::DayAhead { day_ahead().unwrap_or(self.now) } else { self.now };
        Horizon { start, step: stage.step, periods: stage.periods }
    }

    pub(super) fn unit_window(&self, g: usize, horizon: Horizon, fleet: &FleetPrices) -> UnitWindow {
        let conditions = self.conditions(g, horizon);
        let window = match self.stage {
            Stage::DayAhead | Stage::Single => self.day_ahead_window(&conditions),
            Stage::Intraday => self.intraday_window(&conditions),
            Stage::Dispatch => conditions.fixed_window(&self.dispatch_plan(&conditions)),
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
            self.ledger.plans.committed(conditions.g, time).unwrap_or(is_on)
                || self.is_urgently_on(conditions, time)
                || (is_on && conditions.must_run(t))
        })
    }

    /// Whether it is too late to order a start at `time`. The very first commitment stands for one made the day
    /// before, so nothing is too late for it.
    fn is_within_notice(&self, conditions: &InitialConditions, ordered_at: Timestamp, t: usize) -> bool {
        let has_begun = self.ledger.plans.day_ahead().next().is_some() || self.stage != Stage::DayAhead;
        has_begun && conditions.horizon.time(t).duration_since(ordered_at) < self.settings.notice.of(conditions.unit())
    }

    /// The least that the unit must run: for `wanted`, for must-run orders, and for starts already ordered.
    fn floor(&self, conditions: &InitialConditions, standing: &[bool], wanted: impl Fn(usize) -> bool) -> Vec<bool> {
        let called_at = self.ledger.units[conditions.g].called_at.unwrap_or(self.now);
        let was_planned =
            |t: usize| if t == 0 { conditions.initial.is_none_or(|state| state.on) } else { standing[t - 1] };
        conditions.follow(conditions.horizon.periods, |t, is_on| {
            let is_firm = self.is_within_notice(conditions, self.now, t)
                || self.is_urgently_on(conditions, conditions.horizon.time(t));
            let is_ordered = standing[t] && !was_planned(t) && is_firm;
            wanted(t)
                || is_ordered
                || (conditions.must_run(t) && (is_on || !self.is_within_notice(conditions, called_at, t)))
        })
    }

    fn day_ahead_window(&self, conditions: &InitialConditions) -> UnitWindow {
        let standing = self.standing_plan(conditions, conditions.horizon.periods);
        let floor = self.floor(conditions, &standing, |_| false);
        let window = conditions.open_window(&floor, |t| !self.is_within_notice(conditions, self.now, t), |_| true);
        UnitWindow { planned: standing, ..window }
    }

    /// A unit that could be called back within the horizon is decided afresh. A slower one must be on at the
    /// horizon's end if the day-ahead plan has it so, since what comes after is out of sight. Short of that, it may
    /// start later, stop sooner, or stay on longer so long as that does not delay its next start.
    fn intraday_window(&self, conditions: &InitialConditions) -> UnitWindow {
        let (horizon, unit) = (conditions.horizon, conditions.unit());
        let (standing, last) = (self.standing_plan(conditions, horizon.periods), horizon.periods - 1);
        let is_slow = self.settings.notice.of(unit).max(unit.min_down) >= horizon.end().duration_since(horizon.start);
        let runs_to_the_end =
            |from: usize| is_slow && (from..=last).all(|t| self.on_day_ahead(conditions, t).unwrap_or(standing[t]));

        let is_stopped = conditions.initial.is_some_and(|state| !state.on);
        let ordered_start = standing.iter().position(|&on| on).filter(|_| is_slow && is_stopped);
        let movable_start = ordered_start.filter(|&start| self.may_put_off(conditions, start));
        let floor = match movable_start {
            Some(_) => self.floor(conditions, &vec![false; horizon.periods], |t| t == last && runs_to_the_end(t)),
            None => self.floor(conditions, &standing, |t| t >= ordered_start.unwrap_or(0) && runs_to_the_end(t)),
        };

        let rests_from = if is_slow && !floor[last] { self.must_rest_from(conditions) } else { None };
        let may_run = |t: usize| rests_from.is_none_or(|rests_from| t < rests_from);
        let may_start =
            |t| !self.is_within_notice(conditions, self.now, t) || movable_start.is_some_and(|start| t >= start);
        UnitWindow { planned: standing, ..conditions.open_window(&floor, may_start, may_run) }
    }

    /// Whether the day-ahead plan has the unit on in period `t`, if one reaches it.
    fn on_day_ahead(&self, conditions: &InitialConditions, t: usize) -> Option<bool> {
        self.ledger.plans.day_ahead().find_map(|plan| plan.on(conditions.g, conditions.horizon.time(t)))
    }

    /// Whether a slow unit's start, ordered for period `start`, can still be made later. A unit that could run twice
    /// within the horizon keeps its start, since one order must not become two starts.
    fn may_put_off(&self, conditions: &InitialConditions, start: usize) -> bool {
        let (horizon, unit) = (conditions.horizon, conditions.unit());
        let starts_once = unit.min_up + unit.min_down >= horizon.end().duration_since(horizon.start);
        starts_once && horizon.time(start).duration_since(self.now) >= self.settings.notice.of(unit).mul_f64(FIRM_SHARE)
    }

    /// The period from which a unit must be off, to have rested by a start that the day-ahead plan has just beyond
    /// the horizon. `None` if there is no such start, or if there is still time to order another.
    fn must_rest_from(&self, conditions: &InitialConditions) -> Option<usize> {
        let periods = conditions.horizon.periods;
        if !self.is_within_notice(conditions, self.now, periods - 1) {
            return None;
        }
        let rest = conditions.horizon.periods_covering(conditions.unit().min_down);
        let mut beyond = periods..periods + rest.min(LONGEST_REST_PERIODS);
        beyond.find(|&t| self.on_day_ahead(conditions, t) == Some(true)).map(|restart| restart.saturating_sub(rest))
    }

    /// The standing plan, as far past the horizon as a ramp down could begin within it.
    pub(super) fn dispatch_plan(&self, conditions: &InitialConditions) -> Vec<bool> {
        let (horizon, unit) = (conditions.horizon, conditions.unit());
        let ramp_down = ((unit.max_mw - unit.min_mw) / unit.fall_mw(horizon.step)).ceil() as usize;
        let beyond = 1 + ramp_down.min(horizon.periods_covering(LONGEST_RAMP_DOWN));
        self.standing_plan(conditions, horizon.periods + beyond)
    }
}
