//! Solves models: HiGHS for linear programs and commitment, Clarabel for curved terms.

mod bounds;
mod branch_and_cut;
mod building;
mod conic;
mod dive;
mod expr;
mod model;
mod search;
mod simplex;
mod warm_start;

use std::time::{Duration, Instant};

pub(crate) use building::building_until;
use conic::Accuracy;
pub(crate) use expr::{Expr, sum};
pub(crate) use model::{Binary, Model, Part, RowId};
use simplex::Simplex;
use warm_start::WarmStart;

use crate::{SolveError, SolveStatus};

/// A binary this close to a whole number is one.
const INTEGRAL: f64 = 1e-5;
/// From this many binaries, a commitment's relaxation goes to Clarabel. Units meet only in a few rows a period, so its
/// direct factor stays sparse, while the simplex method's time grows with the square of the fleet.
const INTERIOR_POINT_BINARIES: usize = 6_000;
/// From this many square costs, a rolling solve keeps the answer of their tangents if it is close enough. Clarabel
/// starts from nothing each time, and would take ten times as long as the warm simplex method.
const MANY_SQUARES: usize = 500;
/// Close enough is within this share of the gap allowed.
const TANGENT_SHARE: f64 = 0.1;
/// A dispatch's warm start takes about one iteration for 100 rows, and a cold start one for 20. A warm start that
/// needs more than both of these allow has lost its way, and can go on for six times as long as a cold one.
const ROWS_PER_WARM_ITERATION: usize = 40;
const WARM_ITERATIONS: usize = 3_000;
/// A model may grow for this share of the time limit.
const GROWING_SHARE: f64 = 0.7;
/// Once the relaxation is solved, a commitment is worth finishing even if the time limit passes.
const TIME_TO_FINISH: Duration = Duration::from_secs(30);

/// How hard to search for a commitment whose gap is not yet proven.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Effort {
    /// Take what a dive from the relaxation finds.
    Dive,
    /// Also solve what the relaxation and the dive leave undecided, within a fixed number of nodes.
    Remainder,
    /// Go on until the gap is proven or the time is up.
    Prove,
}

#[derive(Clone, Copy)]
pub(crate) struct Limits {
    pub(crate) gap: f64,
    pub(crate) effort: Effort,
    /// After this the model gains no rows or choices, so that there is time to finish.
    pub(crate) growing_ends: Instant,
    pub(crate) deadline: Instant,
}

impl Limits {
    /// Limits for a solve that begins now.
    pub(crate) fn new(gap: f64, effort: Effort, time_limit: Duration) -> Self {
        let now = Instant::now();
        Self { gap, effort, growing_ends: now + time_limit.mul_f64(GROWING_SHARE), deadline: now + time_limit }
    }

    /// The same with an earlier deadline.
    pub(crate) fn ending(self, deadline: Instant) -> Self {
        let growing = deadline.saturating_duration_since(Instant::now()).mul_f64(GROWING_SHARE);
        Self { deadline, growing_ends: Instant::now() + growing, ..self }
    }

    /// Whether the time that is left is needed to finish with the model as it stands.
    pub(crate) fn is_nearly_over(&self) -> bool {
        Instant::now() >= self.growing_ends
    }
}

/// An optimal point of a continuous program.
#[derive(Clone)]
pub(crate) struct Point {
    pub(crate) values: Vec<f64>,
    duals: Vec<f64>,
    pub(crate) objective: f64,
}

impl Point {
    /// How much the objective rises when the row's bounds rise by one.
    pub(crate) fn dual(&self, row: RowId) -> f64 {
        self.duals[row.0]
    }

    /// What each part's columns earn at the duals of the rows that come after all the parts, less its costs.
    pub(crate) fn profits(&self, model: &Model, parts: &[&Part]) -> Vec<f64> {
        let mut gains: Vec<f64> = model.columns.iter().map(|column| -column.cost).collect();
        let shared = model.rows.iter().zip(&self.duals).skip(parts.last().map_or(0, |part| part.rows_end));
        for (row, dual) in shared.filter(|&(_, &dual)| dual != 0.0) {
            model.entries(row).iter().for_each(|&(j, weight)| gains[j] += dual * weight);
        }
        let of_part =
            |part: &&Part| part.columns.clone().map(|j| gains[j] * self.values[j]).sum::<f64>() - part.constant_cost;
        parts.iter().map(of_part).collect()
    }
}

/// The optimum with no binary held to a whole number.
pub(crate) struct Relaxed {
    pub(crate) point: Point,
    /// If the model leaves choices out, the most that they could save at this point's prices.
    pub(crate) forgone: Option<f64>,
    method: Method,
}

#[derive(Clone, Copy, PartialEq)]
enum Method {
    Simplex,
    InteriorPoint,
}

pub(crate) struct Solution {
    /// The optimum with the commitment fixed, from which prices come.
    pub(crate) point: Point,
    pub(crate) bound: f64,
    pub(crate) status: SolveStatus,
}

/// Adds to the model the rows that a point breaks, of those that it has been holding back.
pub(crate) type LazyRows<'a> = &'a mut dyn FnMut(&mut Model, &[f64]);

/// Solves one model after another, each from the last one's basis.
#[derive(Default)]
pub(crate) struct Engine {
    simplex: Simplex,
    warm_start: WarmStart,
}

impl Engine {
    /// Solves the model with its binaries free to be fractions. `None` if that is infeasible.
    pub(crate) fn relax(
        &mut self,
        model: &mut Model,
        lazy_rows: LazyRows,
        limits: Limits,
    ) -> Result<Option<Relaxed>, SolveError> {
        model.is_built = true;
        let has_binaries = !model.binaries().is_empty();
        let found = |method| move |point: Point| Relaxed { point, forgone: None, method };
        let mut session = Session { simplex: &mut self.simplex, model, lazy_rows, limits, finish_by: limits.deadline };
        if !has_binaries && !session.model.squares.is_empty() && !session.may_keep_tangents() {
            return Ok(session.solve_conic(&[], Accuracy::Exact)?.map(found(Method::InteriorPoint)));
        }
        let is_large = session.model.binaries().len() >= INTERIOR_POINT_BINARIES && session.model.cones.is_empty();
        if is_large && let Some(point) = session.relax_by_interior_point()? {
            return Ok(Some(found(Method::InteriorPoint)(point)));
        }
        // Even with cones the linear program goes first: it finds the rows that matter far more cheaply.
        Ok(session.relax(&mut self.warm_start)?.map(found(Method::Simplex)))
    }

    /// Goes on from [`Engine::relax`] to a commitment and its exact dispatch. `None` if no commitment is feasible.
    pub(crate) fn finish(
        &mut self,
        model: &mut Model,
        lazy_rows: LazyRows,
        limits: Limits,
        relaxed: Relaxed,
    ) -> Result<Option<Solution>, SolveError> {
        let binaries = model.binaries();
        let mut session = Session { simplex: &mut self.simplex, model, lazy_rows, limits, finish_by: limits.deadline };
        if binaries.is_empty() {
            let bound = relaxed.point.objective - relaxed.forgone.unwrap_or(0.0);
            let point = match relaxed.method {
                Method::Simplex => session.refine(relaxed.point, &[])?,
                Method::InteriorPoint => relaxed.point,
            };
            let is_exact = relaxed.forgone.is_none() && !session.may_keep_tangents();
            let bound = if is_exact { point.objective } else { bound.min(point.objective) };
            let status = if session.model.is_cut_short { SolveStatus::TimeLimit } else { SolveStatus::Optimal };
            return Ok(Some(Solution { bound, point, status }));
        }
        session.finish_by = limits.deadline + TIME_TO_FINISH;
        let Some(found) = search::commit(&mut session, &binaries, relaxed)? else { return Ok(None) };

        session.allow_time_to_finish();
        let commitment = rounded(&binaries, &found.point.values);
        let linear = session.dispatch(&commitment)?;
        let point = session.refine(linear, &commitment)?;
        // Exact curves lie a little above the planes under them, which can reopen the gap.
        let is_reopened = point.objective - found.bound > (limits.gap + 1e-7) * point.objective.abs().max(1.0);
        let status = match found.status {
            _ if session.model.is_cut_short => SolveStatus::TimeLimit,
            SolveStatus::Optimal if is_reopened => SolveStatus::Feasible,
            status => status,
        };
        Ok(Some(Solution { bound: found.bound.min(point.objective), point, status }))
    }
}

/// One model in the course of being solved.
struct Session<'a> {
    simplex: &'a mut Simplex,
    model: &'a mut Model,
    lazy_rows: LazyRows<'a>,
    limits: Limits,
    /// The deadline of continuous solves.
    finish_by: Instant,
}

impl Session<'_> {
    fn relax(&mut self, warm_start: &mut WarmStart) -> Result<Option<Point>, SolveError> {
        self.simplex.load(self.model)?;
        let mut patience = None;
        if let Some(basis) = warm_start.basis_for(self.model) {
            self.simplex.set_basis(&basis)?;
            let iterations = WARM_ITERATIONS.max(self.model.rows.len() / ROWS_PER_WARM_ITERATION);
            patience = self.model.binaries().is_empty().then_some(iterations);
        }
        let relaxed = self.solve_linear(patience)?;
        if relaxed.is_some() {
            warm_start.remember(self.model, &self.simplex.basis());
        }
        Ok(relaxed)
    }

    /// `None` if Clarabel cannot settle it, and the simplex method must.
    fn relax_by_interior_point(&mut self) -> Result<Option<Point>, SolveError> {
        let relaxed = match self.solve_conic(&[], Accuracy::Rough) {
            Err(SolveError::Solver(_)) => None,
            other => other?,
        };
        self.simplex.load(self.model)?;
        Ok(relaxed)
    }

    /// Holds `(column, value)` pairs from now on, and solves the linear program under every row.
    fn solve_holding(&mut self, fixed: &[(usize, f64)]) -> Result<Option<Point>, SolveError> {
        self.simplex.set_bounds(fixed.iter().map(|&(column, value)| (column, value, value)))?;
        self.solve_linear(None)
    }

    /// `patience` is for the first solve alone, whose basis comes from another model.
    fn solve_linear(&mut self, mut patience: Option<usize>) -> Result<Option<Point>, SolveError> {
        // A rolling schedule states the overloads that are left, but a case's limits are hard.
        let (may_cut_short, mut in_hand) = (self.limits.effort != Effort::Prove, None);
        loop {
            let point = match (self.simplex.solve(self.finish_by, patience.take()), in_hand) {
                (Err(SolveError::OutOfTime), Some(earlier)) if may_cut_short => self.padded(earlier),
                (solved, _) => match solved? {
                    Some(point) => point,
                    None => return Ok(None),
                },
            };
            if may_cut_short && self.limits.is_nearly_over() {
                self.model.is_cut_short = true;
                return Ok(Some(point));
            }
            let rows = self.model.rows.len();
            self.model.cut_cones(&point.values);
            (self.lazy_rows)(self.model, &point.values);
            if self.model.rows.len() == rows {
                return Ok(Some(point));
            }
            self.simplex.catch_up(self.model)?;
            in_hand = Some(point);
        }
    }

    /// A point from before the last rows were added, with their columns and duals at zero.
    fn padded(&self, mut point: Point) -> Point {
        point.values.resize(self.model.columns.len(), 0.0);
        point.duals.resize(self.model.rows.len(), 0.0);
        point
    }

    /// The linear optimum for a commitment that is known to be feasible.
    fn dispatch(&mut self, commitment: &[(usize, f64)]) -> Result<Point, SolveError> {
        self.solve_holding(commitment)?
            .ok_or_else(|| SolveError::Solver("the commitment found could not be dispatched".into()))
    }

    /// The exact optimum of a curved model. Should Clarabel fail, the linear one stands: it is within the stand-ins'
    /// stated error.
    fn refine(&mut self, linear: Point, commitment: &[(usize, f64)]) -> Result<Point, SolveError> {
        if !self.model.is_curved() {
            return Ok(linear);
        }
        let objective = self.model.exact_objective(&linear.values);
        let is_close = objective - linear.objective <= TANGENT_SHARE * self.limits.gap * objective.abs();
        if self.model.is_cut_short || (self.may_keep_tangents() && is_close) {
            return Ok(Point { objective, ..linear });
        }
        match self.solve_conic(commitment, Accuracy::Exact) {
            Ok(Some(exact)) => Ok(exact),
            failed => {
                tracing::debug!(error = ?failed.err(), "the exact solve failed; its linear approximation stands");
                self.allow_time_to_finish();
                self.simplex.catch_up(self.model)?;
                let linear = self.dispatch(commitment)?;
                Ok(Point { objective: self.model.exact_objective(&linear.values), ..linear })
            }
        }
    }

    fn solve_conic(&mut self, fixed: &[(usize, f64)], accuracy: Accuracy) -> Result<Option<Point>, SolveError> {
        loop {
            let Some(point) = conic::solve(self.model, fixed, accuracy, self.finish_by)? else { return Ok(None) };
            let rows = self.model.rows.len();
            (self.lazy_rows)(self.model, &point.values);
            if self.model.rows.len() == rows {
                return Ok(Some(point));
            }
        }
    }

    fn may_keep_tangents(&self) -> bool {
        self.limits.effort != Effort::Prove && self.model.cones.is_empty() && self.model.squares.len() >= MANY_SQUARES
    }

    fn is_late(&self) -> bool {
        Instant::now() >= self.limits.deadline
    }

    fn allow_time_to_finish(&mut self) {
        self.finish_by = self.finish_by.max(Instant::now() + TIME_TO_FINISH);
    }
}

fn rounded(binaries: &[Binary], values: &[f64]) -> Vec<(usize, f64)> {
    binaries.iter().map(|binary| (binary.column, values[binary.column].round())).collect()
}

fn seconds_until(deadline: Instant) -> Result<f64, SolveError> {
    deadline.checked_duration_since(Instant::now()).map(|left| left.as_secs_f64()).ok_or(SolveError::OutOfTime)
}
