//! Solves a model's curved terms exactly, on Clarabel, with its binaries fixed.

use std::time::Instant;

use clarabel::algebra::CscMatrix;
use clarabel::solver::{DefaultSettings, DefaultSolver, IPSolver, SolverStatus, SupportedConeT};

use super::expr::weighted_sum;
use super::model::{Column, Model};
use super::{Point, SolveError, bounds, seconds_until};

/// `AlmostSolved` is accepted only if no row is broken by more than this, well inside the checker's 0.01 MW.
const ALMOST_SOLVED_TOLERANCE: f64 = 1e-4;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Accuracy {
    /// Good enough for a schedule and its prices.
    Exact,
    /// Good enough to round from. Square costs keep their tangents, and the objective is given as a bound.
    Rough,
}

/// What becomes of one of the model's columns.
#[derive(Clone, Copy)]
enum Place {
    Free(usize),
    Fixed(f64),
}

/// One constraint `sign · terms ≤ sign · bound`, or the equality.
struct Side<'a> {
    terms: Terms<'a>,
    sign: f64,
    bound: f64,
}

enum Terms<'a> {
    Row(usize, &'a [(usize, f64)]),
    Column([(usize, f64); 1]),
}

impl Side<'_> {
    fn entries(&self) -> &[(usize, f64)] {
        match &self.terms {
            Terms::Row(_, entries) => entries,
            Terms::Column(entry) => entry,
        }
    }
}

/// Solves with each `(column, value)` of `fixed` held. `None` if that is infeasible.
pub(super) fn solve(
    model: &Model,
    fixed: &[(usize, f64)],
    accuracy: Accuracy,
    deadline: Instant,
) -> Result<Option<Point>, SolveError> {
    let (places, free) = places(model, fixed, accuracy);
    let (equalities, mut sides) = sides(model, &places, accuracy);
    if accuracy == Accuracy::Rough {
        // Every bound costs Clarabel a row. In a commitment these are a third of all its rows.
        let is_implied = bounds::implied_uppers(model);
        sides.retain(|side| !matches!(side.terms, Terms::Column([(j, _)]) if side.sign > 0.0 && is_implied[j]));
    }
    let (mut rows, mut columns, mut weights, mut bounds) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    let mut add_row = |entries: &[(usize, f64)], sign: f64, mut bound: f64| {
        for &(column, weight) in entries {
            match places[column] {
                Place::Fixed(value) => bound -= weight * value,
                Place::Free(j) => {
                    rows.push(bounds.len());
                    columns.push(j);
                    weights.push(sign * weight);
                }
            }
        }
        bounds.push(sign * bound);
    };
    sides.iter().for_each(|side| add_row(side.entries(), side.sign, side.bound));
    let mut cones =
        vec![SupportedConeT::ZeroConeT(equalities), SupportedConeT::NonnegativeConeT(sides.len() - equalities)];
    for cone in &model.cones {
        [&cone.bound].into_iter().chain(&cone.terms).for_each(|expr| add_row(&expr.terms, -1.0, -expr.constant));
        cones.push(SupportedConeT::SecondOrderConeT(1 + cone.terms.len()));
    }
    let matrix = CscMatrix::new_from_triplets(bounds.len(), free.len(), rows, columns, weights);
    let costs: Vec<f64> = free.iter().map(|&column| model.columns[column].cost).collect();
    let (diagonal, curvature): (Vec<usize>, Vec<f64>) = (model.squares.iter())
        .filter(|_| accuracy == Accuracy::Exact)
        .filter_map(|&(column, coefficient)| match places[column] {
            Place::Free(j) => Some((j, 2.0 * coefficient)),
            Place::Fixed(_) => None,
        })
        .unzip();
    let hessian = CscMatrix::new_from_triplets(free.len(), free.len(), diagonal.clone(), diagonal, curvature);

    let mut settings =
        DefaultSettings { verbose: false, time_limit: seconds_until(deadline)?, ..DefaultSettings::default() };
    if accuracy == Accuracy::Rough {
        (settings.tol_gap_rel, settings.tol_feas, settings.iterative_refinement_enable) = (1e-4, 1e-6, false);
    }
    let mut solver = DefaultSolver::new(&hessian, &costs, &matrix, &bounds, &cones, settings)
        .map_err(|error| SolveError::Solver(format!("Clarabel refused the model: {error}")))?;
    solver.solve();

    let mut point = point(model, &places, &sides, &solver.solution.x, &solver.solution.z);
    if accuracy == Accuracy::Rough {
        point.objective = bounds::lagrangian(model, &point.duals, &point.values);
    }
    match solver.solution.status {
        SolverStatus::Solved => Ok(Some(point)),
        SolverStatus::AlmostSolved if worst_breach(&sides, equalities, &point.values) <= ALMOST_SOLVED_TOLERANCE => {
            Ok(Some(point))
        }
        SolverStatus::PrimalInfeasible | SolverStatus::AlmostPrimalInfeasible => Ok(None),
        SolverStatus::MaxTime => Err(SolveError::OutOfTime),
        other => Err(SolveError::Solver(format!("Clarabel ended with status {other:?}"))),
    }
}

/// Each column's place, and the columns that stay free.
fn places(model: &Model, fixed: &[(usize, f64)], accuracy: Accuracy) -> (Vec<Place>, Vec<usize>) {
    let is_settled =
        |column: &Column| (column.is_stand_in && accuracy == Accuracy::Exact) || column.lower == column.upper;
    let mut values: Vec<_> = model.columns.iter().map(|column| is_settled(column).then_some(column.lower)).collect();
    for &(column, value) in fixed {
        values[column] = Some(value);
    }
    let mut free = Vec::new();
    let place = |(column, value): (usize, Option<f64>)| {
        value.map(Place::Fixed).unwrap_or_else(|| {
            free.push(column);
            Place::Free(free.len() - 1)
        })
    };
    (values.into_iter().enumerate().map(place).collect(), free)
}

/// The number of equalities, and all constraints with the equalities first.
fn sides<'a>(model: &'a Model, places: &[Place], accuracy: Accuracy) -> (usize, Vec<Side<'a>>) {
    let is_free = |column: usize| matches!(places[column], Place::Free(_));
    let (mut equalities, mut inequalities) = (Vec::new(), Vec::new());
    let mut add = |terms: &dyn Fn() -> Terms<'a>, lower: f64, upper: f64| {
        if lower == upper {
            return equalities.push(Side { terms: terms(), sign: 1.0, bound: upper });
        }
        let finite = bounds::finite_sides(lower, upper);
        inequalities.extend(finite.map(|(sign, bound)| Side { terms: terms(), sign, bound }));
    };
    for (i, row) in model.rows.iter().enumerate().filter(|(_, row)| !row.is_stand_in || accuracy == Accuracy::Rough) {
        let entries = model.entries(row);
        if entries.is_empty() || entries.iter().any(|&(column, _)| is_free(column)) {
            add(&|| Terms::Row(i, entries), row.lower, row.upper);
        }
    }
    for (j, column) in model.columns.iter().enumerate().filter(|&(j, _)| is_free(j)) {
        add(&|| Terms::Column([(j, 1.0)]), column.lower, column.upper);
    }
    let count = equalities.len();
    equalities.append(&mut inequalities);
    (count, equalities)
}

fn point(model: &Model, places: &[Place], sides: &[Side], primal: &[f64], dual: &[f64]) -> Point {
    let value = |(place, column): (&Place, &Column)| match *place {
        Place::Free(j) => primal[j].max(column.lower).min(column.upper),
        Place::Fixed(value) => value,
    };
    let values: Vec<f64> = places.iter().zip(&model.columns).map(value).collect();
    let mut duals = vec![0.0; model.rows.len()];
    for (side, multiplier) in sides.iter().zip(dual) {
        if let Terms::Row(row, _) = side.terms {
            duals[row] -= side.sign * multiplier;
        }
    }
    Point { objective: model.exact_objective(&values), values, duals }
}

fn worst_breach(sides: &[Side], equalities: usize, values: &[f64]) -> f64 {
    let breach = |(i, side): (usize, &Side)| {
        let excess = side.sign * (weighted_sum(side.entries(), values) - side.bound);
        if i < equalities { excess.abs() } else { excess }
    };
    sides.iter().enumerate().map(breach).fold(0.0, f64::max)
}
