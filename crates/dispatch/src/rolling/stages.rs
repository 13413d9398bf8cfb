//! What each stage may decide, and what it inherits from the plans before it.

use headroom_grid::{Horizon, UnitState};
use jiff::{SignedDuration, Timestamp};

use super::Task;
use super::calendar::next_day_if_due;
use crate::Stage;
use crate::budget::Pace;
use crate::fleet::Fleet;
use crate::formulation::problem::{StoreWindow, UnitWindow};
use crate::window::{LONG_AGO, Outset};

/// A store that strays from the longer plan pays this share of its energy's worth, and this much, on top.
const STRAYING_SHARE: f64 = 0.1;
const STRAYING_PER_MWH: f64 = 1.0;
/// A slow unit's start can be put off until only this share of its notice is left.
const FIRM_SHARE: f64 = 0.25;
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

    pub(super) fn unit_window(&self, g: usize, horizon: Horizon, fleet: &Fleet) -> UnitWindow {
        let outset = self.outset(g, horizon);
        let window = match self.stage {
            Stage::DayAhead | Stage::Single => self.day_ahead_window(&outset),
            Stage::Intraday => self.intraday_window(&outset),
            Stage::Dispatch => outset.fixed_window(&self.dispatch_plan(&outset)),
        };
        self.paced(window, &outset, fleet)
    }

    /// The window with its share of the unit's energy budgets.
    pub(super) fn paced(&self, mut window: UnitWindow, outset: &Outset, fleet: &Fleet) -> UnitWindow {
        let (g, horizon) = (outset.g, outset.horizon);
        let (began, spent) = (self.ledger.began.unwrap_or(self.now), self.ledger.units[g].spent);
        let pace = Pace { began, now: self.now, spent, borrowing_per_mwh: fleet.replacement_per_mwh() };
        let longer_plans = || self.ledger.day_ahead().filter(|_| self.stage != Stage::DayAhead);
        pace.allow(&mut window, outset.unit(), &horizon, |from, to| {
            longer_plans().find_map(|plan| plan.energy_mwh(g, from, to))
        });
        window
    }

    /// A shorter stage values stored energy as the day-ahead plan does, and leans towards its level.
    pub(super) fn store_window(&self, s: usize, horizon: Horizon, fleet: &Fleet) -> StoreWindow {
        let store = &self.system.storage[s];
        let planned = |time| self.ledger.day_ahead().find_map(|plan| plan.stored(s, time));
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
    pub(super) fn outset(&self, g: usize, horizon: Horizon) -> Outset<'_> {
        let interval = self.settings.dispatch.step;
        let measured = self.ledger.state(self.system, g, self.now);
        let meanwhile = Horizon { start: self.now, step: interval, periods: 0 };
        let periods = meanwhile.periods_covering(horizon.start.duration_since(self.now));
        let on = self.standing_plan(
            &Outset { system: self.system, g, horizon: meanwhile, interval, initial: measured },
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
        Outset { system: self.system, g, horizon, interval, initial: projected.or(measured) }
    }

    /// The statuses that the unit will have if nothing is decided again. Where no plan reaches, it stays as it is.
    fn standing_plan(&self, outset: &Outset, periods: usize) -> Vec<bool> {
        outset.follow(periods, |t, is_on| {
            let time = outset.horizon.time(t);
            self.ledger.committed(outset.g, time).unwrap_or(is_on)
                || self.is_urgently_on(outset, time)
                || (is_on && outset.must_run(t))
        })
    }

    /// Whether it is too late to order a start at `time`. The very first commitment stands for one made the day
    /// before, so nothing is too late for it.
    fn is_within_notice(&self, outset: &Outset, ordered_at: Timestamp, t: usize) -> bool {
        let has_begun = self.ledger.day_ahead().next().is_some() || self.stage != Stage::DayAhead;
        has_begun && outset.horizon.time(t).duration_since(ordered_at) < self.settings.notice.of(outset.unit())
    }

    /// The least that the unit must run: for `wanted`, for must-run orders, and for starts already ordered.
    fn floor(&self, outset: &Outset, standing: &[bool], wanted: impl Fn(usize) -> bool) -> Vec<bool> {
        let called_at = self.ledger.units[outset.g].called_at.unwrap_or(self.now);
        let was_planned = |t: usize| if t == 0 { outset.initial.is_none_or(|state| state.on) } else { standing[t - 1] };
        outset.follow(outset.horizon.periods, |t, is_on| {
            let is_firm =
                self.is_within_notice(outset, self.now, t) || self.is_urgently_on(outset, outset.horizon.time(t));
            let is_ordered = standing[t] && !was_planned(t) && is_firm;
            wanted(t) || is_ordered || (outset.must_run(t) && (is_on || !self.is_within_notice(outset, called_at, t)))
        })
    }

    fn day_ahead_window(&self, outset: &Outset) -> UnitWindow {
        let standing = self.standing_plan(outset, outset.horizon.periods);
        let floor = self.floor(outset, &standing, |_| false);
        let window = outset.open_window(&floor, |t| !self.is_within_notice(outset, self.now, t), |_| true);
        UnitWindow { planned: standing, ..window }
    }

    /// A unit that could be called back within the horizon is decided afresh. A slower one must be on at the
    /// horizon's end if the day-ahead plan has it so, since what comes after is out of sight. Short of that, it may
    /// start later, stop sooner, or stay on longer so long as that does not delay its next start.
    fn intraday_window(&self, outset: &Outset) -> UnitWindow {
        let (horizon, unit) = (outset.horizon, outset.unit());
        let standing = self.standing_plan(outset, horizon.periods);
        let is_slow = self.settings.notice.of(unit).max(unit.min_down) >= horizon.end().duration_since(horizon.start);
        let day_ahead = |t: usize| self.ledger.day_ahead().find_map(|plan| plan.on(outset.g, horizon.time(t)));
        let last = horizon.periods - 1;
        let runs_on = |from: usize| is_slow && (from..=last).all(|t| day_ahead(t).unwrap_or(standing[t]));
        let is_stopped = outset.initial.is_some_and(|state| !state.on);
        let ordered = standing.iter().position(|&on| on).filter(|_| is_slow && is_stopped);
        let firm_for = self.settings.notice.of(unit).mul_f64(FIRM_SHARE);
        // One order must not become two starts.
        let starts_once = unit.min_up + unit.min_down >= horizon.end().duration_since(horizon.start);
        let movable = ordered.filter(|&start| starts_once && horizon.time(start).duration_since(self.now) >= firm_for);
        let floor = match movable {
            Some(_) => self.floor(outset, &vec![false; horizon.periods], |t| t == last && runs_on(t)),
            None => self.floor(outset, &standing, |t| t >= ordered.unwrap_or(0) && runs_on(t)),
        };

        let rest = horizon.periods_covering(unit.min_down);
        let looks_for_restart = is_slow && !floor[last] && self.is_within_notice(outset, self.now, last);
        let beyond = horizon.periods..horizon.periods + if looks_for_restart { rest.min(1000) } else { 0 };
        let restart = beyond.into_iter().find(|&t| day_ahead(t) == Some(true));
        let may_run = |t: usize| restart.is_none_or(|restart| t + rest < restart);
        let may_start = |t| !self.is_within_notice(outset, self.now, t) || movable.is_some_and(|start| t >= start);
        let window = outset.open_window(&floor, may_start, may_run);
        UnitWindow { planned: standing, ..window }
    }

    /// The standing plan, as far past the horizon as a ramp down could begin within it.
    pub(super) fn dispatch_plan(&self, outset: &Outset) -> Vec<bool> {
        let (horizon, unit) = (outset.horizon, outset.unit());
        let ramp_down = ((unit.max_mw - unit.min_mw) / unit.fall_mw(horizon.step)).ceil() as usize;
        let beyond = 1 + ramp_down.min(horizon.periods_covering(LONGEST_RAMP_DOWN));
        self.standing_plan(outset, horizon.periods + beyond)
    }
}
