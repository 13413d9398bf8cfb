//! The statuses that would suit one unit best if it took prices as given: a dynamic program over its runs and rests.
//!
//! It obeys the unit's window, minimum times, start costs, and startup and shutdown limits. It leaves out the other ramp
//! limits and any energy budget, so its profits are upper bounds.

use jiff::SignedDuration;

use super::earnings::Earnings;
use crate::problem::{Problem, Status};

const NEVER: f64 = f64::NEG_INFINITY;

/// A spell is a run or a rest. Arrays of two are for a rest, then a run. Profits are in $.
pub(super) struct SelfSchedule {
    periods: usize,
    /// The profit of a spell over `first..end` and of the switch that ends it, at `first * (periods + 1) + end`.
    spells: [Vec<f64>; 2],
    /// By period, the best profit before a spell that begins then.
    before: [Vec<f64>; 2],
    /// By period, the best profit from a spell that begins then onwards.
    onwards: [Vec<f64>; 2],
}

impl SelfSchedule {
    /// `earnings` has one entry for each period.
    pub(super) fn new(problem: &Problem, g: usize, earnings: &[Earnings]) -> Self {
        let (periods, unit) = (earnings.len(), Spells { problem, g, earnings });
        let by_period = || [vec![NEVER; periods + 1], vec![NEVER; periods + 1]];
        let spells = [false, true].map(|on| unit.profits(on));
        let mut this = Self { periods, spells, before: by_period(), onwards: by_period() };
        for on in [0, 1] {
            (this.before[on][0], this.onwards[on][periods]) = (unit.opening(on == 1), 0.0);
        }
        for (end, on) in (1..periods).flat_map(|end| [(end, 0), (end, 1)]) {
            let through = |first: usize| this.before[on][first] + this.spell(on, first, end);
            this.before[1 - on][end] = (0..end).map(through).fold(NEVER, f64::max);
        }
        for (first, on) in (0..periods).rev().flat_map(|first| [(first, 0), (first, 1)]) {
            this.onwards[on][first] =
                (first + 1..=periods).map(|end| this.with_rest(on, first, end)).fold(NEVER, f64::max);
        }
        this
    }

    /// The most profitable statuses.
    pub(super) fn best(&self) -> Vec<bool> {
        let total = |on: usize| self.before[on][0] + self.onwards[on][0];
        let (mut statuses, mut on) = (Vec::new(), usize::from(total(1) > total(0)));
        while statuses.len() < self.periods {
            let first = statuses.len();
            let better = |a: &usize, b: &usize| self.with_rest(on, first, *a).total_cmp(&self.with_rest(on, first, *b));
            statuses.resize((first + 1..=self.periods).max_by(better).unwrap_or(self.periods), on == 1);
            on = 1 - on;
        }
        statuses
    }

    /// For each period, the best profit with the unit off then, and with it on.
    pub(super) fn best_by_status(&self) -> Vec<[f64; 2]> {
        let mut best = vec![[NEVER; 2]; self.periods];
        for (first, on) in (0..self.periods).flat_map(|first| [(first, 0), (first, 1)]) {
            let mut reaching = NEVER;
            for t in (first..self.periods).rev() {
                reaching = reaching.max(self.before[on][first] + self.with_rest(on, first, t + 1));
                best[t][on] = best[t][on].max(reaching);
            }
        }
        best
    }

    fn spell(&self, on: usize, first: usize, end: usize) -> f64 {
        self.spells[on][first * (self.periods + 1) + end]
    }

    /// The profit of a spell and of the best that can follow it.
    fn with_rest(&self, on: usize, first: usize, end: usize) -> f64 {
        self.spell(on, first, end) + self.onwards[1 - on][end]
    }
}

/// What one unit's spells would earn.
struct Spells<'a> {
    problem: &'a Problem<'a>,
    g: usize,
    earnings: &'a [Earnings],
}

impl Spells<'_> {
    /// The profit of entering the horizon with a spell of this status.
    fn opening(&self, on: bool) -> f64 {
        match self.problem.units[self.g].initial {
            Some(state) if state.on != on => self.switch(on, 0, state.elapsed),
            _ => 0.0,
        }
    }

    /// The profit of a start or a stop in period `t`, after a spell that has `lasted` so long.
    fn switch(&self, on: bool, t: usize, lasted: SignedDuration) -> f64 {
        let (unit, window) = (&self.problem.during(t).units[self.g], &self.problem.units[self.g]);
        let after_the_horizon =
            window.charged_end_cost().and_then(|cost| if on { &cost.of_starts } else { &cost.of_stops }.get(t));
        let cost = match on {
            true if !window.may_start[t] => f64::INFINITY,
            true => unit.start_cost(lasted),
            false => unit.shutdown_cost,
        };
        -cost - after_the_horizon.unwrap_or(&0.0)
    }

    fn profits(&self, on: bool) -> Vec<f64> {
        let (reach, horizon, periods) = (self.problem.reach(self.g), self.problem.horizon, self.earnings.len());
        let (window, ramps) = (reach.window, reach.ramps);
        let min_up = horizon.periods_covering(reach.unit.min_up);
        let shortest = if on { min_up } else { horizon.periods_covering(reach.unit.min_down) };
        let barred = if on { Status::Off } else { Status::On };
        let of_ending_so =
            window.charged_end_cost().map_or(0.0, |cost| if on { cost.of_being_on } else { -cost.of_being_on });
        let earn =
            |t: usize, range_mw: f64| if on { self.earnings[t].when_on(range_mw) } else { self.earnings[t].when_off };
        let at_full_range: Vec<f64> = (0..periods).map(|t| earn(t, reach.range_mw(t))).collect();

        let mut profits = vec![NEVER; periods * (periods + 1)];
        for first in 0..periods {
            // The window has already settled the minimum time of a spell that is under way.
            let is_under_way = first == 0 && window.initial.is_none_or(|state| state.on == on);
            let head_start = if is_under_way {
                window.initial.map_or(SignedDuration::MAX, |it| it.elapsed)
            } else {
                SignedDuration::ZERO
            };
            let mut earned = 0.0;
            for t in (first..periods).take_while(|&t| window.status[t] != barred) {
                // Later on the ramp holds back only the output, and reserve may lie above it.
                let is_starting = !is_under_way && t - first < min_up.saturating_sub(1).max(1);
                let range_mw =
                    reach.range_mw(t).min(if is_starting { ramps.after_start_mw(t - first) } else { f64::INFINITY });
                let (earlier, end) = (earned, t + 1);
                earned += if range_mw < reach.range_mw(t) { earn(t, range_mw) } else { at_full_range[t] };
                let switch = || self.switch(!on, end, head_start.saturating_add(horizon.step * (end - first) as i32));
                profits[first * (periods + 1) + end] = match window.max_mw.get(end) {
                    None => earned - of_ending_so.max(0.0),
                    Some(None) if on => earned + switch(),
                    Some(_) if !is_under_way && end - first < shortest => NEVER,
                    Some(_) => earlier + earn(t, range_mw.min(ramps.shutdown_mw)) + switch(),
                };
            }
        }
        profits
    }
}
