//! Hands a model, or what is left of it once some binaries are fixed, to HiGHS's branch and cut.

use std::time::Instant;

use highs::{HighsModelStatus, HighsSolutionStatus, RowProblem, Sense};

use super::model::Model;
use super::{SolveError, seconds_until};

pub(super) struct Request<'a> {
    /// `(column, value)` pairs to hold.
    pub(super) fixed: &'a [(usize, f64)],
    /// A feasible point to improve on.
    pub(super) start: Option<&'a [f64]>,
    pub(super) gap: f64,
    /// An objective that is good enough to stop at.
    pub(super) target: Option<f64>,
    pub(super) max_nodes: Option<i32>,
    pub(super) deadline: Instant,
}

pub(super) struct Answer {
    /// The best point found.
    pub(super) values: Option<Vec<f64>>,
    /// A bound on the objective with the fixed columns held. Infinite if that is infeasible.
    pub(super) bound: f64,
    pub(super) timed_out: bool,
}

pub(super) fn solve(model: &Model, request: &Request) -> Result<Answer, SolveError> {
    let refused = |status| SolveError::Solver(format!("HiGHS refused the commitment problem: {status:?}"));
    let mut highs = problem(model, request.fixed).try_optimise(Sense::Minimise).map_err(refused)?;
    highs.set_option("threads", 1);
    highs.set_option("time_limit", seconds_until(request.deadline)?);
    highs.set_option("mip_rel_gap", request.gap);
    if let Some(target) = request.target {
        highs.set_option("objective_target", target);
    }
    if let Some(max_nodes) = request.max_nodes {
        highs.set_option("mip_max_nodes", max_nodes);
        // A bounded search is itself a neighbourhood heuristic. Nesting HiGHS's own in it quadruples its time.
        for heuristic in ["rins", "rens", "feasibility_jump", "root_reduced_cost"] {
            highs.set_option(format!("mip_heuristic_run_{heuristic}"), false);
        }
        highs.set_option("mip_allow_restart", false);
        highs.set_option("mip_pscost_minreliable", 0);
    }
    if let Some(start) = request.start {
        let with_constant: Vec<f64> = start.iter().copied().chain([1.0]).collect();
        highs.try_set_solution(Some(&with_constant), None, None, None).map_err(refused)?;
    }
    let solved = highs.try_solve().map_err(refused)?;
    let is_feasible = solved.primal_solution_status() == HighsSolutionStatus::Feasible;
    let bound = match solved.status() {
        HighsModelStatus::Infeasible | HighsModelStatus::UnboundedOrInfeasible => f64::INFINITY,
        _ => solved.double_info_value(c"mip_dual_bound").unwrap_or(f64::NEG_INFINITY),
    };
    Ok(Answer {
        values: is_feasible.then(|| solved.get_solution().columns().to_vec()),
        bound,
        timed_out: solved.status() == HighsModelStatus::ReachedTimeLimit,
    })
}

fn problem(model: &Model, fixed: &[(usize, f64)]) -> RowProblem {
    let mut bounds: Vec<_> = model.columns.iter().map(|column| column.lower..=column.upper).collect();
    for &(column, value) in fixed {
        bounds[column] = value..=value;
    }
    let mut problem = RowProblem::default();
    let columns: Vec<_> = (model.columns.iter().zip(bounds))
        .map(|(column, bounds)| problem.add_column_with_integrality(column.cost, bounds, column.is_binary))
        .collect();
    // The constant cost rides on a last column, so that relative gaps are those of the whole objective.
    problem.add_column(model.constant_cost, 1.0..=1.0);
    for row in &model.rows {
        problem.add_row(row.lower..=row.upper, model.entries(row).iter().map(|&(j, weight)| (columns[j], weight)));
    }
    problem
}
