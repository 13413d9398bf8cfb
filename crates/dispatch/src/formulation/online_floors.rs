//! Floors on what is running.

use super::plant::Plant;
use crate::problem::{Problem, Status};
use crate::solver::{Expr, Model, Point, RowId};

/// One floor's row in one period. It counts in MW of the floor's units, whatever the unit of the weights.
pub(super) struct FloorRow {
    row: RowId,
    mw_per_weight: f64,
}

impl FloorRow {
    /// The row of floor `f` in period `t`, unless the statuses that are settled leave it nothing to decide.
    ///
    /// Falling short costs as much as losing the load that the missing units could carry. The row asks for no more than
    /// the units that may run can give, since a penalty that nothing can avoid would only loosen the relative gap.
    pub(super) fn new(model: &mut Model, problem: &Problem, plant: &Plant, f: usize, t: usize) -> Option<Self> {
        let (floor, status) = (&problem.during(t).online_floors[f], |g: usize| problem.units[g].status[t]);
        let possible = floor.online(|g| status(g) != Status::Off);
        let required = if problem.is_hard { floor.minimum } else { floor.minimum.min(possible) };
        if required <= floor.online(|g| status(g) == Status::On) {
            return None;
        }
        let capacity_mw: f64 = floor.units.iter().map(|member| problem.system.units[member.unit].max_mw.max(1.0)).sum();
        let mw_per_weight = capacity_mw / floor.online(|_| true).max(required);
        model.scope(("online floor", f), problem.horizon.time(t));
        let cost = problem.settings.prices.lost_load_per_mwh * problem.hours();
        let mut online: Expr = model.continuous(0.0, problem.slack_limit(), cost);
        for member in &floor.units {
            online.add_scaled(&plant.units[member.unit].commitment.on[t], member.weight * mw_per_weight);
        }
        Some(Self { row: model.add_row(online.at_least(required * mw_per_weight)), mw_per_weight })
    }

    /// What the row pays for one unit of weight through its period, in $.
    pub(super) fn dual(&self, point: &Point) -> f64 {
        point.dual(self.row) * self.mw_per_weight
    }
}
