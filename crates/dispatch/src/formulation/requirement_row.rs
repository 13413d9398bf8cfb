//! A row that asks for an amount of room, and the priced shortfall that relaxes it.

use crate::problem::{DemandCurve, Problem};
use crate::solver::{Expr, Model, Point, RowId};

/// A row that asks for an amount, and the part of it left unmet.
#[derive(Clone)]
pub(super) struct RequirementRow {
    pub(super) row: RowId,
    /// How many MW one unit of the row stands for.
    pub(super) row_mw: f64,
    pub(super) shortfall: Expr,
}

impl RequirementRow {
    /// The worth of one more MW through the period, in $.
    pub(super) fn dual(&self, point: &Point) -> f64 {
        (point.dual(self.row) / self.row_mw).max(0.0)
    }
}

/// A costed amount, of at most `most_mw`, by which supply falls short of a demand curve's end.
pub(super) fn priced_shortfall(model: &mut Model, problem: &Problem, demand: &DemandCurve, most_mw: f64) -> Expr {
    model.charge(&Expr::from(demand.residual_per_h), problem.hours());
    let mut left_mw = most_mw;
    let step = |&(width_mw, price_per_mwh): &(f64, f64)| {
        let width_mw = width_mw.min(left_mw);
        left_mw -= if width_mw.is_finite() { width_mw } else { 0.0 };
        model.continuous(0.0, width_mw, price_per_mwh * problem.hours())
    };
    demand.steps.iter().map(step).sum()
}
