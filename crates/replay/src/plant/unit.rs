//! One simulated generating unit.

use headroom_dispatch::UnitSchedule;
use headroom_grid::{EnergyBudget, Horizon, System, Unit, UnitState, hours};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::balance::{Resource, Role};
use super::outcome::{UnitOutcome, first};

/// What a unit is told to do in one interval.
#[derive(Clone, Copy)]
pub(super) struct Order {
    pub(super) set_point_mw: f64,
    pub(super) participation: f64,
}

pub(super) struct SimulatedUnit<'a> {
    unit: &'a Unit,
    /// Absent until the first schedule chooses it, where the system does not say.
    state: Option<UnitState>,
    budgets_left_mwh: Vec<f64>,
    /// When it is to start as offline reserve, and at what output.
    called: Option<(Timestamp, f64)>,
}

/// All that a unit carries from one interval to the next.
#[derive(Serialize, Deserialize)]
pub(super) struct SavedUnit {
    state: Option<UnitState>,
    budgets_left_mwh: Vec<f64>,
    called: Option<(Timestamp, f64)>,
}

impl<'a> SimulatedUnit<'a> {
    pub(super) fn save(&self) -> SavedUnit {
        SavedUnit { state: self.state, budgets_left_mwh: self.budgets_left_mwh.clone(), called: self.called }
    }

    pub(super) fn restored(unit: &'a Unit, SavedUnit { state, budgets_left_mwh, called }: SavedUnit) -> Self {
        Self { unit, state, budgets_left_mwh, called }
    }

    pub(super) fn new(unit: &'a Unit, start: Timestamp) -> Self {
        let share_left = |budget: &EnergyBudget| {
            budget.energy_mwh * overlap_h(budget, start, budget.end) / overlap_h(budget, budget.start, budget.end)
        };
        let budgets_left_mwh = unit.energy_budgets.iter().map(share_left).collect();
        Self { unit, state: unit.initial, budgets_left_mwh, called: None }
    }

    /// A unit whose state is known, for costing one interval.
    pub(super) fn in_state(unit: &'a Unit, state: Option<UnitState>) -> Self {
        Self { unit, state, budgets_left_mwh: Vec::new(), called: None }
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.state.is_some_and(|state| !state.on)
    }

    /// Its output in the last interval, if it ran.
    pub(super) fn running_mw(&self) -> Option<f64> {
        self.state.filter(|state| state.on).map(|state| state.output_mw.unwrap_or(self.unit.min_mw))
    }

    /// Orders it to start at `time`, unless it is running or has been called already. Tells whether it was ordered.
    pub(super) fn call(&mut self, time: Timestamp, output_mw: f64) -> bool {
        let is_free = self.is_stopped() && self.called.is_none();
        self.called = self.called.or(is_free.then_some((time, output_mw)));
        is_free
    }

    /// What it is to give in the interval from `time`, by its plan or as offline reserve. `None` if it is to be off.
    pub(super) fn order(&mut self, plan: &UnitSchedule, time: Timestamp) -> Option<Order> {
        let called = self.called.take_if(|&mut (due, _)| due <= time || plan.on[0]);
        let as_reserve = called.map(|(_, set_point_mw)| Order { set_point_mw, participation: 0.0 });
        plan.on[0]
            .then(|| Order { set_point_mw: plan.output_mw[0], participation: first(&plan.participation) })
            .or(as_reserve)
    }

    /// What the unit can do in `interval` if it runs, below a ceiling that derates may have lowered.
    pub(super) fn resource(&self, order: Order, ceiling_mw: f64, interval: Horizon) -> Resource {
        let (unit, step) = (self.unit, interval.step);
        let (least_mw, reach_mw) = match self.state {
            Some(UnitState { on: false, .. }) => {
                (unit.min_mw, unit.startup_limit_mw(step).min(unit.min_mw + unit.rise_mw(step)))
            }
            Some(UnitState { output_mw: Some(before_mw), .. }) => {
                let before_mw = before_mw.clamp(unit.min_mw, unit.max_mw);
                (unit.min_mw.max(before_mw - unit.fall_mw(step)), before_mw + unit.rise_mw(step))
            }
            _ => (unit.min_mw, unit.max_mw),
        };
        let budgets = unit.energy_budgets.iter().zip(&self.budgets_left_mwh);
        let affordable_mw = budgets
            .map(|(budget, left_mwh)| (left_mwh, overlap_h(budget, interval.start, interval.end())))
            .filter(|&(_, span_h)| span_h > 0.0)
            .fold(f64::INFINITY, |least, (left_mwh, span_h)| least.min(left_mwh / span_h));
        let role = Role::regulating(order.participation).unwrap_or(Role::OnSetPoint);
        Resource::new(role, order.set_point_mw, least_mw, reach_mw.min(affordable_mw.max(least_mw)).min(ceiling_mw))
    }

    /// Ends an interval in which unit `g` gave `output_mw`, or was off, at the prices that `system` has then. A start that
    /// fails costs and burns as much as one that does not.
    pub(super) fn settle(
        &mut self,
        (system, g): (&System, usize),
        output_mw: Option<f64>,
        failed_to_start: bool,
        interval: Horizon,
    ) -> UnitOutcome {
        let (unit, on, output_mw) = (&system.units[g], output_mw.is_some(), output_mw.unwrap_or(0.0));
        let before = self.state.unwrap_or(UnitState { on, elapsed: SignedDuration::MAX, output_mw: None });
        let (started, stopped) = (on && !before.on, before.on && !on);
        let time_off = (started || failed_to_start).then_some(before.elapsed);
        let switching_cost =
            if stopped { unit.shutdown_cost } else { time_off.map_or(0.0, |off| unit.start_cost(off)) };
        let elapsed = if on == before.on { before.elapsed.saturating_add(interval.step) } else { interval.step };
        self.state = Some(UnitState { on, elapsed, output_mw: Some(output_mw) });
        for (budget, left_mwh) in unit.energy_budgets.iter().zip(&mut self.budgets_left_mwh) {
            *left_mwh -= output_mw * overlap_h(budget, interval.start, interval.end());
        }
        let running_h = if on { hours(interval.step) } else { 0.0 };
        let running_cost = if on { unit.cost.cost_per_h(output_mw) * running_h } else { 0.0 };
        let fuel_mmbtu = unit.fuel_use.as_ref().map_or(0.0, |burn| {
            burn.mmbtu_per_h(output_mw).max(0.0) * running_h + time_off.map_or(0.0, |off| burn.start_mmbtu(off))
        });
        let co2_t = system.fuel_of(unit).map_or(0.0, |fuel| fuel.co2_t_per_mmbtu * fuel_mmbtu);
        UnitOutcome { on, output_mw, started, running_cost, switching_cost, fuel_mmbtu, co2_t }
    }
}

fn overlap_h(budget: &EnergyBudget, from: Timestamp, to: Timestamp) -> f64 {
    hours(budget.end.min(to).duration_since(budget.start.max(from)).max(SignedDuration::ZERO))
}
