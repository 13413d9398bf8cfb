//! Works out what a unit may do over a horizon, from its state and its restrictions.

use headroom_grid::{Asset, Horizon, System, Unit, UnitState};
use jiff::{SignedDuration, Timestamp};

use crate::problem::{EndCost, Status, UnitWindow, can_stop};

/// Longer than any minimum time or start category.
pub(crate) const LONG_AGO: SignedDuration = SignedDuration::from_hours(1_000_000);

/// One unit's state at the start of a horizon.
pub(crate) struct InitialConditions<'a> {
    pub(crate) system: &'a System,
    /// The unit's position in the system.
    pub(crate) g: usize,
    pub(crate) horizon: Horizon,
    pub(crate) interval: SignedDuration,
    pub(crate) initial: Option<UnitState>,
}

impl InitialConditions<'_> {
    pub(crate) fn unit(&self) -> &Unit {
        &self.system.units[self.g]
    }

    /// Whether the unit must run in period `t`, by its nature or by order.
    pub(crate) fn must_run(&self, t: usize) -> bool {
        self.system.must_run(self.g, self.horizon.time(t), self.horizon.time(t + 1))
    }

    /// Whether a stop in period `t` would leave the unit off when it must run, since it would have to rest first, and
    /// could not start again before `earliest_start`.
    pub(crate) fn cannot_rest(&self, t: usize, earliest_start: Timestamp) -> bool {
        let rested = self.horizon.time(t.saturating_add(self.horizon.periods_covering(self.unit().min_down).max(1)));
        self.system.must_run(self.g, self.horizon.time(t), rested.max(earliest_start))
    }

    fn is_held_off(&self, t: usize) -> bool {
        self.system.is_held_off(self.g, self.horizon.time(t), self.horizon.time(t + 1))
    }

    /// Whether a start in period `t` would run into a hold before its minimum up time is over.
    fn is_barred(&self, t: usize) -> bool {
        let shortest_run = self.horizon.periods_covering(self.unit().min_up).max(1);
        self.system.is_held_off(self.g, self.horizon.time(t), self.horizon.time(t.saturating_add(shortest_run)))
    }

    /// The statuses nearest to those wanted that the unit can really follow. A stop waits for the minimum up time
    /// and for the ramp down to it; a start waits for the minimum down time; an outage waits for nothing. No
    /// run is wanted during a hold. `wanted` is given the period, and whether the unit is on going into it.
    pub(crate) fn follow(&self, periods: usize, wanted: impl Fn(usize, bool) -> bool) -> Vec<bool> {
        let (unit, step) = (self.unit(), self.horizon.step);
        let wanted = |t, is_on| wanted(t, is_on) && !if is_on { self.is_held_off(t) } else { self.is_barred(t) };
        let free = || UnitState { on: wanted(0, true), elapsed: LONG_AGO, output_mw: None };
        let UnitState { mut on, mut elapsed, output_mw } = self.initial.unwrap_or_else(free);
        let mut lowest_mw = output_mw.map_or(unit.min_mw, |output_mw| output_mw.min(unit.max_mw));
        let next = |t: usize| {
            let max_mw = self.max_mw(t);
            let is_on = match max_mw {
                None => false,
                Some(_) if on => wanted(t, on) || elapsed < unit.min_up || !can_stop(unit, lowest_mw, self.interval),
                Some(_) => wanted(t, on) && elapsed >= unit.min_down,
            };
            if is_on != on {
                (on, elapsed, lowest_mw) = (is_on, SignedDuration::ZERO, unit.min_mw);
            }
            elapsed = elapsed.saturating_add(step);
            lowest_mw = (lowest_mw - unit.fall_mw(step)).min(max_mw.unwrap_or(unit.min_mw));
            on
        };
        (0..periods).map(next).collect()
    }

    /// A window in which the unit is on wherever `floor`, a sequence that it can follow, is. Elsewhere it may be on
    /// where `may_run` allows, and start where `may_start` does.
    pub(crate) fn open_window(
        &self,
        floor: &[bool],
        may_start: impl Fn(usize) -> bool,
        may_run: impl Fn(usize) -> bool,
    ) -> UnitWindow {
        let mut window = self.fixed_window(floor);
        let mut was_off = self.initial.is_some_and(|state| !state.on);
        for t in 0..self.horizon.periods {
            window.may_start[t] |= may_start(t) && !window.barred.contains(&t);
            let is_reachable = !was_off || window.may_start[t];
            let is_available = window.max_mw[t].is_some() && !self.is_held_off(t) && t >= window.resting;
            if !floor[t] && is_available && is_reachable && may_run(t) {
                window.status[t] = Status::Free;
            }
            was_off = window.status[t] == Status::Off;
        }
        window
    }

    /// A window in which the unit follows `on`, which may run past the horizon to show a later stop.
    pub(crate) fn fixed_window(&self, on: &[bool]) -> UnitWindow {
        let periods = self.horizon.periods;
        let was_on = |t: usize| if t == 0 { self.initial.is_none_or(|state| state.on) } else { on[t - 1] };
        let rest_left = self.initial.filter(|state| !state.on).map(|state| self.unit().min_down - state.elapsed);
        let later_stop = (periods..on.len()).take_while(|&t| was_on(t)).find(|&t| !on[t]);
        let is_derated_by = |stop: usize| (periods..=stop).any(|t| self.max_mw(t) != self.max_mw(periods - 1));
        UnitWindow {
            initial: self.initial,
            status: on[..periods].iter().map(|&on| if on { Status::On } else { Status::Off }).collect(),
            may_start: (0..periods).map(|t| on[t] && !was_on(t)).collect(),
            max_mw: (0..periods).map(|t| self.max_mw(t)).collect(),
            bands: self.bands(on),
            barred: (0..periods).filter(|&t| self.is_barred(t)).collect(),
            resting: rest_left.map_or(0, |left| self.horizon.periods_covering(left)),
            later_stop: later_stop.filter(|&stop| !is_derated_by(stop)),
            planned: on[..periods].to_vec(),
            planned_periods: 0,
            allowances: Vec::new(),
            budget_left_mwh: None,
            unmeasured_for: SignedDuration::ZERO,
            end_cost: EndCost::default(),
        }
    }

    pub(crate) fn max_mw(&self, t: usize) -> Option<f64> {
        let limit_mw =
            self.system.derated_limit_mw(Asset::Unit(self.g), self.horizon.time(t), self.horizon.time(t + 1))?;
        Some(limit_mw.min(self.unit().max_mw))
    }
}
