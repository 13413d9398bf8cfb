//! When a unit runs: the three-binary model, its minimum times and its start costs.

use headroom_grid::hours;
use jiff::SignedDuration;

use crate::problem::{Problem, Status, UnitWindow};
use crate::solver::{Binary, Expr, Model, sum};

/// A unit's status in each period. It stops in the first period that it is off.
pub(super) struct Commitment {
    pub(super) on: Vec<Expr>,
    pub(super) start: Vec<Expr>,
    pub(super) stop: Vec<Expr>,
}

impl Commitment {
    /// `statuses` are the unit's window, or a part of it.
    pub(super) fn new(model: &mut Model, problem: &Problem, g: usize, statuses: &[Status]) -> Self {
        let (unit, window) = (&problem.system.units[g], &problem.units[g]);
        let mut this = Self { on: Vec::new(), start: Vec::new(), stop: Vec::new() };
        for t in 0..problem.horizon.periods {
            model.scope(("unit", g), problem.horizon.time(t));
            this.add_period(model, problem, g, statuses, t);
            model.charge(&this.stop[t], unit.shutdown_cost);
            this.minimum_up_time(model, window, t, problem.horizon.periods_covering(unit.min_up));
            this.minimum_down_time(model, t, problem.horizon.periods_covering(unit.min_down));
        }
        this.start_costs(model, problem, g);
        this.end_cost(model, window);
        this
    }

    /// The state in which the unit ends the horizon is charged what it will cost over the best one, if it is open.
    fn end_cost(&self, model: &mut Model, window: &UnitWindow) {
        if let Some((on, cost)) = self.on.last().zip(window.charged_end_cost()) {
            model.charge(&(on - f64::from(cost.of_being_on < 0.0)), cost.of_being_on);
            self.start.iter().zip(&cost.of_starts).for_each(|(start, &cost)| model.charge(start, cost));
            self.stop.iter().zip(&cost.of_stops).for_each(|(stop, &cost)| model.charge(stop, cost));
        }
    }

    /// Whether unit `g` is off in period `t`, with no stop so recent that it must stay off.
    pub(super) fn is_rested(&self, problem: &Problem, g: usize, t: usize) -> Expr {
        let min_down = problem.horizon.periods_covering(problem.system.units[g].min_down);
        Expr::from(1.0) - &self.on[t] - self.recent_stops(t, min_down)
    }

    /// The stops recent enough to keep the unit off in period `t`.
    fn recent_stops(&self, t: usize, periods: usize) -> Expr {
        sum(&self.stop[(t + 1).saturating_sub(periods.max(1))..=t])
    }

    /// Starts and stops get columns of their own only where neither neighbouring status settles them.
    fn add_period(&mut self, model: &mut Model, problem: &Problem, g: usize, statuses: &[Status], t: usize) {
        let (unit, window) = (&problem.during(t).units[g], &problem.units[g]);
        let on = match statuses[t] {
            Status::On => Expr::from(1.0),
            Status::Off => Expr::from(0.0),
            Status::Free => model.binary(|column| {
                let shortest_h = hours(unit.min_up.max(problem.horizon.step));
                let stake = unit.start_cost(unit.min_down) + unit.cost.cost_per_h(unit.min_mw) * shortest_h;
                let was_on =
                    if t == 0 { window.initial.is_some_and(|state| state.on) } else { statuses[t - 1] == Status::On };
                let is_beside_a_run = was_on || statuses.get(t + 1) == Some(&Status::On);
                let is_ordered_ahead = t < window.planned_periods && !problem.settings.notice.is_quick(unit);
                let standing = is_ordered_ahead.then(|| window.planned[t]);
                Binary { column, owner: g, period: t, stake, is_beside_a_run, standing }
            }),
        };
        let initially = window.initial.map(|state| Expr::from(f64::from(u8::from(state.on))));
        let (start, stop) = match self.on.last().cloned().or(initially) {
            None => (Expr::default(), Expr::default()),
            Some(before) if before.is_zero() || on.fixed() == Some(1.0) => (&on - before, Expr::default()),
            Some(before) if on.is_zero() || before.fixed() == Some(1.0) => (Expr::default(), before - &on),
            Some(before) => {
                let (start, stop) = (model.continuous(0.0, 1.0, 0.0), model.continuous(0.0, 1.0, 0.0));
                model.require((&start - &stop).equals(&on - before));
                (start, stop)
            }
        };
        if !window.may_start[t] {
            model.require(start.clone().at_most(0.0));
        }
        self.on.push(on);
        self.start.push(start);
        self.stop.push(stop);
    }

    /// A unit that started within its minimum up time is still on (Rajan and Takriti, 2005), unless an outage
    /// has come between.
    fn minimum_up_time(&self, model: &mut Model, window: &UnitWindow, t: usize, periods: usize) {
        let since_outage = window.max_mw[..=t].iter().rposition(Option::is_none).map_or(0, |outage| outage + 1);
        let first = (t + 1).saturating_sub(periods.max(1)).max(since_outage);
        model.require(sum(&self.start[first..t + 1]).at_most(&self.on[t]));
    }

    /// A unit that stopped within its minimum down time is still off.
    fn minimum_down_time(&self, model: &mut Model, t: usize, periods: usize) {
        model.require((self.recent_stops(t, periods) + &self.on[t]).at_most(1.0));
    }

    /// Every start is charged as cold, less a saving if it is matched to a recent stop (Knueven, Ostrowski and
    /// Watson, 2020).
    fn start_costs(&self, model: &mut Model, problem: &Problem, g: usize) {
        let horizon = problem.horizon;
        if (0..horizon.periods).all(|t| problem.during(t).units[g].start_costs.is_empty()) {
            return;
        }
        let stopped_before = problem.units[g].initial.filter(|state| !state.on);
        // Each stop: how long before the horizon's start it came, whether it happens, and its matches.
        let mut stops: Vec<_> =
            stopped_before.map(|state| (state.elapsed, Expr::from(1.0), Expr::default())).into_iter().collect();
        for t in 0..horizon.periods {
            let ahead = horizon.time(t).duration_since(horizon.start);
            model.scope(("start", g), horizon.time(t));
            let unit = &problem.during(t).units[g];
            let cold = unit.start_cost(SignedDuration::MAX);
            model.charge(&self.start[t], cold);
            let mut matches = Expr::default();
            for (ago, _, used) in stops.iter_mut().rev().filter(|_| !self.start[t].is_zero()) {
                let saving = cold - unit.start_cost(*ago + ahead);
                if saving > 0.0 && *ago + ahead >= unit.min_down {
                    let matched = model.continuous(0.0, 1.0, -saving);
                    matches += &matched;
                    *used += matched;
                }
            }
            model.require(matches.at_most(&self.start[t]));
            if !self.stop[t].is_zero() {
                stops.push((-ahead, self.stop[t].clone(), Expr::default()));
            }
        }
        for (ago, stop, used) in stops.into_iter().filter(|(_, _, used)| !used.is_zero()) {
            model.scope(("stop", g), horizon.start.checked_sub(ago).unwrap_or(horizon.start));
            model.require(used.at_most(stop));
        }
    }
}
