//! A HiGHS linear program that stays alive between solves.
//!
//! The `highs` crate cannot reload a model or set a basis, so this module calls `highs-sys` on its pointer.
//! It holds all of Headroom's `unsafe` code.
#![allow(unsafe_code)]

use std::ffi::c_void;
use std::ptr::{null, null_mut};
use std::time::Instant;

use highs_sys::{self as sys, HighsInt};

use super::model::Model;
use super::{Point, SolveError, seconds_until};

/// Whether each column and row is basic, or at which bound it rests, in HiGHS's codes.
pub(super) struct Basis {
    pub(super) columns: Vec<HighsInt>,
    pub(super) rows: Vec<HighsInt>,
}

impl Basis {
    pub(super) const AT_LOWER: HighsInt = sys::kHighsBasisStatusLower;
    pub(super) const BASIC: HighsInt = sys::kHighsBasisStatusBasic;
}

pub(super) struct Simplex {
    highs: highs::Model,
}

// SAFETY: a HiGHS instance has no affinity to a thread, and `&mut self` keeps its calls apart.
unsafe impl Send for Simplex {}

impl Default for Simplex {
    fn default() -> Self {
        let mut highs = highs::Model::new(highs::ColProblem::default());
        highs.set_option("threads", 1);
        // Exact steepest-edge weights cost one solve a row whenever a basis is set, more than a warm start saves.
        highs.set_option("simplex_dual_edge_weight_strategy", 1);
        // A fresh factor of these sparse bases costs less than a long chain of updates.
        highs.set_option("simplex_update_limit", 200);
        Self { highs }
    }
}

impl Simplex {
    /// Replaces the program with the model's relaxation.
    pub(super) fn load(&mut self, model: &Model) -> Result<(), SolveError> {
        // SAFETY: the pointer is live for as long as `self.highs` is.
        accepted("clear the model", unsafe { sys::Highs_clearModel(self.pointer()) })?;
        self.catch_up(model)
    }

    /// Adds the columns and rows that the model has gained. The basis is kept.
    pub(super) fn catch_up(&mut self, model: &Model) -> Result<(), SolveError> {
        let (columns, rows) = (&model.columns[self.highs.num_cols()..], &model.rows[self.highs.num_rows()..]);
        let costs: Vec<f64> = columns.iter().map(|column| column.cost).collect();
        let (lower, upper): (Vec<f64>, Vec<f64>) = columns.iter().map(|column| (column.lower, column.upper)).unzip();
        // SAFETY: the three arrays have one entry for each new column, and no matrix entry is passed.
        accepted("add columns", unsafe {
            let (count, costs) = (int(costs.len()), costs.as_ptr());
            sys::Highs_addCols(self.pointer(), count, costs, lower.as_ptr(), upper.as_ptr(), 0, null(), null(), null())
        })?;

        let (lower, upper): (Vec<f64>, Vec<f64>) = rows.iter().map(|row| (row.lower, row.upper)).unzip();
        let (mut starts, mut indices, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        for row in rows {
            starts.push(int(indices.len()));
            indices.extend(model.entries(row).iter().map(|&(column, _)| int(column)));
            weights.extend(model.entries(row).iter().map(|&(_, weight)| weight));
        }
        // SAFETY: bounds and starts have one entry for each new row, and indices and weights one for each entry.
        accepted("add rows", unsafe {
            let (count, entries) = (int(rows.len()), int(indices.len()));
            let (lower, upper, starts) = (lower.as_ptr(), upper.as_ptr(), starts.as_ptr());
            sys::Highs_addRows(self.pointer(), count, lower, upper, entries, starts, indices.as_ptr(), weights.as_ptr())
        })?;
        // SAFETY: the pointer is live.
        accepted("set the constant cost", unsafe {
            sys::Highs_changeObjectiveOffset(self.pointer(), model.constant_cost)
        })
    }

    /// Sets `(column, lower, upper)` bounds, given in rising order of column.
    pub(super) fn set_bounds(&mut self, bounds: impl IntoIterator<Item = (usize, f64, f64)>) -> Result<(), SolveError> {
        let (columns, lower, upper): (Vec<_>, Vec<_>, Vec<_>) =
            bounds.into_iter().map(|(column, lower, upper)| (int(column), lower, upper)).collect();
        // SAFETY: the three arrays have the stated length. HiGHS checks the indices.
        accepted("change bounds", unsafe {
            let count = int(columns.len());
            sys::Highs_changeColsBoundsBySet(self.pointer(), count, columns.as_ptr(), lower.as_ptr(), upper.as_ptr())
        })
    }

    /// The basis of the last solve, which must have been optimal.
    pub(super) fn basis(&self) -> Basis {
        let mut basis = Basis { columns: vec![0; self.highs.num_cols()], rows: vec![0; self.highs.num_rows()] };
        // SAFETY: HiGHS writes one status for each column and row of its basis, which is never larger than its model.
        unsafe { sys::Highs_getBasis(self.highs.as_ptr(), basis.columns.as_mut_ptr(), basis.rows.as_mut_ptr()) };
        basis
    }

    /// Starts the next solve from a basis. HiGHS repairs one that is singular or has the wrong count.
    pub(super) fn set_basis(&mut self, basis: &Basis) -> Result<(), SolveError> {
        assert!(basis.columns.len() == self.highs.num_cols() && basis.rows.len() == self.highs.num_rows());
        // SAFETY: the lengths were just checked.
        accepted("set a basis", unsafe {
            sys::Highs_setBasis(self.pointer(), basis.columns.as_ptr(), basis.rows.as_ptr())
        })
    }

    /// Solves from the last basis, or from nothing once that has taken `patience` iterations. `None` if the program is
    /// infeasible.
    pub(super) fn solve(&mut self, deadline: Instant, patience: Option<usize>) -> Result<Option<Point>, SolveError> {
        let mut status = self.run(deadline, patience)?;
        if ![sys::MODEL_STATUS_OPTIMAL, sys::MODEL_STATUS_INFEASIBLE, sys::MODEL_STATUS_REACHED_TIME_LIMIT]
            .contains(&status)
        {
            // A poor starting basis can stall the simplex method where a cold start does not.
            // SAFETY: the pointer is live.
            accepted("drop the basis", unsafe { sys::Highs_clearSolver(self.pointer()) })?;
            status = self.run(deadline, None)?;
        }
        match status {
            sys::MODEL_STATUS_OPTIMAL | sys::MODEL_STATUS_MODEL_EMPTY => Ok(Some(self.point())),
            sys::MODEL_STATUS_INFEASIBLE | sys::MODEL_STATUS_UNBOUNDED_OR_INFEASIBLE => Ok(None),
            sys::MODEL_STATUS_REACHED_TIME_LIMIT => Err(SolveError::OutOfTime),
            other => Err(SolveError::Solver(format!("HiGHS ended with model status {other}"))),
        }
    }

    fn run(&mut self, deadline: Instant, iterations: Option<usize>) -> Result<HighsInt, SolveError> {
        self.highs.set_option("simplex_iteration_limit", iterations.map_or(HighsInt::MAX, int));
        self.highs.set_option("time_limit", seconds_until(deadline)?);
        // SAFETY: the pointer is live. The time limit counts from when the clocks were zeroed.
        Ok(unsafe {
            sys::Highs_zeroAllClocks(self.pointer());
            sys::Highs_run(self.pointer());
            sys::Highs_getModelStatus(self.pointer())
        })
    }

    fn point(&self) -> Point {
        let (mut values, mut duals) = (vec![0.0; self.highs.num_cols()], vec![0.0; self.highs.num_rows()]);
        // SAFETY: HiGHS writes one value for each column and one dual for each row, and skips null arrays.
        let objective = unsafe {
            sys::Highs_getSolution(
                self.highs.as_ptr(),
                values.as_mut_ptr(),
                null_mut(),
                null_mut(),
                duals.as_mut_ptr(),
            );
            sys::Highs_getObjectiveValue(self.highs.as_ptr())
        };
        Point { values, duals, objective }
    }

    fn pointer(&mut self) -> *mut c_void {
        self.highs.as_mut_ptr()
    }
}

fn int(count: usize) -> HighsInt {
    HighsInt::try_from(count).expect("a model with two billion entries does not fit in memory")
}

fn accepted(action: &str, status: HighsInt) -> Result<(), SolveError> {
    if status == sys::STATUS_ERROR { Err(SolveError::Solver(format!("HiGHS refused to {action}"))) } else { Ok(()) }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;

    #[test]
    fn a_basis_that_uses_up_its_iterations_still_ends_at_the_optimum() {
        // The least x + 2y with x + y ≥ 3 and x ≤ y + 1 is at (2, 1), two pivots from the slack basis.
        let mut model = Model::default();
        let (x, y) = (model.continuous(0.0, 10.0, 1.0), model.continuous(0.0, 10.0, 2.0));
        model.add_row((x.clone() + &y).at_least(3.0));
        model.add_row((x - &y).at_most(1.0));
        let mut simplex = Simplex::default();
        simplex.load(&model).unwrap();
        simplex.set_basis(&Basis { columns: vec![Basis::AT_LOWER; 2], rows: vec![Basis::BASIC; 2] }).unwrap();
        let point = simplex.solve(Instant::now() + Duration::from_secs(600), Some(1)).unwrap().unwrap();
        assert!((point.values[0] - 2.0).abs() < 1e-7 && (point.values[1] - 1.0).abs() < 1e-7, "{:?}", point.values);
    }
}
