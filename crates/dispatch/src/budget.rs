//! Paces a unit's energy budgets through a horizon.

use headroom_grid::{EnergyBudget, Horizon, Unit};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::problem::{Allowance, UnitWindow};

/// How much of its current budget a unit has used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Spent {
    /// The start of the budget that `energy_mwh` counts against.
    pub(crate) budget_start: Timestamp,
    pub(crate) energy_mwh: f64,
}

impl Spent {
    /// Counts energy produced in an interval that began at `start`.
    pub(crate) fn add(&mut self, unit: &Unit, start: Timestamp, energy_mwh: f64) {
        if let Some(budget) = unit.energy_budgets.iter().find(|budget| (budget.start..budget.end).contains(&start)) {
            *self = Self { budget_start: budget.start, energy_mwh: self.of(budget) + energy_mwh };
        }
    }

    fn of(&self, budget: &EnergyBudget) -> f64 {
        if self.budget_start == budget.start { self.energy_mwh } else { 0.0 }
    }
}

/// Where a unit stands with its budgets.
pub(crate) struct BudgetPace {
    /// When the run began. Budgets are cut to the time left from then.
    pub(crate) began: Timestamp,
    pub(crate) now: Timestamp,
    pub(crate) spent: Spent,
    pub(crate) borrowing_per_mwh: f64,
}

impl BudgetPace {
    /// Gives the window an allowance from each budget that it touches: the energy that a longer plan has for those
    /// periods, or else their even share of what is left.
    pub(crate) fn allow(
        &self,
        window: &mut UnitWindow,
        unit: &Unit,
        horizon: &Horizon,
        planned_mwh: impl Fn(Timestamp, Timestamp) -> Option<f64>,
    ) {
        for budget in
            unit.energy_budgets.iter().filter(|budget| budget.end > horizon.start && budget.start < horizon.end())
        {
            let period_from =
                |time: Timestamp| horizon.periods_covering(time.duration_since(horizon.start)).min(horizon.periods);
            let periods = period_from(budget.start)..period_from(budget.end);
            let (from, to) = (horizon.time(periods.start), horizon.time(periods.end));
            let left_mwh = self.left_mwh(budget);
            let share = to.duration_since(from).div_duration_f64(budget.end.duration_since(budget.start.max(self.now)));
            if budget.start <= horizon.start {
                window.budget_left_mwh = Some(left_mwh);
            }
            let paced_mwh = planned_mwh(from, to).unwrap_or(left_mwh * share);
            window.allowances.push(Allowance {
                periods,
                paced_mwh,
                left_mwh,
                borrowing_per_mwh: self.borrowing_per_mwh,
            });
        }
    }

    fn left_mwh(&self, budget: &EnergyBudget) -> f64 {
        let ours = budget.end.duration_since(budget.start.max(self.began));
        let spent_mwh = self.spent.of(budget);
        (budget.energy_mwh * ours.div_duration_f64(budget.end.duration_since(budget.start)) - spent_mwh).max(0.0)
    }
}
