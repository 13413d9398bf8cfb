//! Trade with neighbours.

use crate::problem::Problem;
use crate::solver::{Expr, Model};

/// Tie `k`'s import less its export in period `t`, with its cost charged.
pub(super) fn flow(model: &mut Model, problem: &Problem, k: usize, t: usize) -> Expr {
    let (tie, (least, most), hours) = (&problem.during(t).ties[k], problem.tie_range_mw(k, t), problem.hours());
    model.scope(("tie", k), problem.horizon.time(t));
    if tie.earned_per_mwh() == tie.price_per_mwh {
        return model.continuous(least, most, tie.price_per_mwh * hours);
    }
    let import = model.continuous(least.max(0.0), most.max(0.0), tie.price_per_mwh * hours);
    import + model.continuous(least.min(0.0), most.min(0.0), tie.earned_per_mwh() * hours)
}
