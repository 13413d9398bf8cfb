//! HVDC links.

use headroom_grid::CostCurve;

use crate::problem::Problem;
use crate::solver::{Expr, Model};

/// Link `k`'s flow at its sending end in period `t`, with its cost charged.
pub(super) fn flow(model: &mut Model, problem: &Problem, k: usize, t: usize) -> Expr {
    let ((least, most), hours) = (problem.link_range_mw(k, t), problem.hours());
    model.scope(("link", k), problem.horizon.time(t));
    let Some(cost) = &problem.system.links[k].cost else { return model.continuous(least, most, 0.0) };
    let always = Expr::from(1.0);
    model.charge(&always, cost.cost_per_h(least) * hours);
    let above_least = if let &CostCurve::Quadratic { linear_per_mwh, quadratic_per_mw2h, .. } = cost {
        let above = model.continuous(0.0, most - least, (linear_per_mwh + 2.0 * quadratic_per_mw2h * least) * hours);
        model.charge_square(&above, quadratic_per_mw2h * hours, most - least, &always);
        above
    } else {
        let corners = cost.convex_corners(least, most);
        let segments =
            corners.windows(2).map(|ends| (ends[1].output_mw - ends[0].output_mw, ends[0].slope_to(ends[1])));
        segments.map(|(width_mw, price)| model.continuous(0.0, width_mw, price * hours)).sum()
    };
    Expr::from(least) + &above_least
}
