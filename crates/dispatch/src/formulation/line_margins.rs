//! Room kept free under a limit on flow, for forecast error.

use std::collections::BTreeMap;

use super::caps::CapVars;
use super::requirement_row::priced_shortfall;
use crate::Unavailable;
use crate::problem::{DemandCurve, Problem, Relief};
use crate::solver::{Expr, Model};
use crate::topology::Limit;

/// The room that a policy wants on lines, for forecast error.
pub(crate) trait LineMargins {
    /// No margin of `line` in period `t` is wider than this; zero where it has none. `response_mw` is the line's
    /// flow from the units' answer to one MW, where the solve is choosing that.
    fn widest_mw(&self, line: usize, t: usize, response_mw: Option<f64>) -> f64;

    /// The margin under each of these limits, given with its period.
    fn margins(&mut self, limits: &[(Limit, usize)]) -> Result<Vec<LineMargin>, Unavailable>;
}

/// The room wanted under one limit in one period.
pub(crate) enum LineMargin {
    /// An amount known beforehand, with the cost of holding less.
    Room(DemandCurve),
    /// An amount known beforehand, less what the caps being chosen take off it.
    Relieved(DemandCurve, Relief),
    /// `‖(per_response_mw · (r − best_response), least_mw)‖`, where `r` is what the units' answer to one MW adds to
    /// the limited flow.
    Cone { least_mw: f64, best_response: f64, per_response_mw: f64 },
    /// The greatest of some straight lines in `r`, each given as its value at zero and its slope.
    Chords(Vec<(f64, f64)>),
}

impl Default for LineMargin {
    fn default() -> Self {
        Self::Room(DemandCurve::default())
    }
}

impl LineMargin {
    /// The room that is really kept free, once the solve has paid for any that it goes without.
    pub(super) fn kept_free(self, model: &mut Model, problem: &Problem, response: Expr, caps: &CapVars) -> Expr {
        match self {
            Self::Room(room) => {
                let most_mw = room.enough_mw.max(0.0);
                Expr::from(most_mw) - priced_shortfall(model, problem, &room, most_mw)
            }
            Self::Relieved(room, relief) => {
                let wanted = Self::Room(room).kept_free(model, problem, response, caps);
                let (relief, kept) = (caps.relief(model, problem, &relief), model.continuous(0.0, f64::INFINITY, 0.0));
                model.add_row((&kept + relief).at_least(wanted));
                kept
            }
            Self::Cone { least_mw, best_response, per_response_mw } => {
                let kept = model.continuous(0.0, f64::INFINITY, 0.0);
                let forgone = model.continuous(0.0, f64::INFINITY, problem.line_shortfall_per_mwh() * problem.hours());
                model
                    .require_cone(&kept + forgone, vec![(response - best_response) * per_response_mw, least_mw.into()]);
                kept
            }
            Self::Chords(chords) => {
                let kept = model.continuous(0.0, f64::INFINITY, 0.0);
                let forgone = model.continuous(0.0, f64::INFINITY, problem.line_shortfall_per_mwh() * problem.hours());
                for (at_zero_mw, slope_mw) in chords {
                    model.add_row((&kept + &forgone - &response * slope_mw).at_least(at_zero_mw));
                }
                kept
            }
        }
    }
}

/// Line margins that fall silent after a failed query, so that the solve in hand can end.
pub(super) struct FallibleMargins<'a> {
    pub(super) margins: &'a mut dyn LineMargins,
    pub(super) failure: Option<Unavailable>,
}

impl FallibleMargins<'_> {
    /// For each line, a margin that none in period `t` is wider than.
    pub(super) fn widest_mw(&self, problem: &Problem, t: usize, responses_mw: Option<&[f64]>) -> Vec<f64> {
        let of_line = |line: usize| match self.failure {
            None => self.margins.widest_mw(line, t, responses_mw.map(|flows| flows[line])),
            Some(_) => 0.0,
        };
        (0..problem.system.lines.len()).map(of_line).collect()
    }

    /// The margins of those limits that have any. A deployment has its error in place already.
    pub(super) fn margins(
        &mut self,
        problem: &Problem,
        limits: &[(Limit, usize)],
    ) -> BTreeMap<(Limit, usize), LineMargin> {
        let has_margin = |&(limit, t): &(Limit, usize)| {
            let lines = problem.topologies[t].lines_of(problem.system, limit.element);
            limit.deployed.is_none() && lines.iter().any(|&(line, _)| self.margins.widest_mw(line, t, None) > 0.0)
        };
        let asked: Vec<_> =
            limits.iter().copied().filter(|limit| self.failure.is_none() && has_margin(limit)).collect();
        let answers = if asked.is_empty() { Ok(Vec::new()) } else { self.margins.margins(&asked) };
        asked.into_iter().zip(answers.map_err(|failure| self.failure = Some(failure)).unwrap_or_default()).collect()
    }
}

/// A weighted sum of flows strays no further than its lines would all together.
pub(super) fn widest_margin_mw(widest_mw: &[f64], lines: &[(usize, f64)]) -> f64 {
    lines.iter().map(|&(line, weight)| weight.abs() * widest_mw[line]).sum()
}
