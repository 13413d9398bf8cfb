//! Finds a commitment from the relaxation: dive to a first schedule, then widen until the gap is met.

use super::branch_and_cut::{self, Request};
use super::dive::{dive, dive_from};
use super::model::Binary;
use super::{Effort, INTEGRAL, Method, Point, Relaxed, Session, SolveError, SolveStatus};

const REMAINDER_NODES: i32 = 50;
/// On a larger model even those nodes take minutes.
const MOST_ROWS_TO_BRANCH: usize = 16_000;
/// A new plan replaces the standing one only if it is better by this share of the gap allowed. Less may be the search's
/// own noise, and following that starts and stops units for nothing.
const CHURN_SHARE: f64 = 0.25;

/// The best commitment found, and what is proven about it.
pub(super) struct Found {
    pub(super) point: Point,
    pub(super) bound: f64,
    pub(super) status: SolveStatus,
}

struct Search<'s, 'a> {
    session: &'s mut Session<'a>,
    binaries: &'s [Binary],
    relaxed: Point,
    best: Option<Point>,
    bound: f64,
    /// Whether the model has every choice, so that a bound on it is a bound on the problem.
    is_whole: bool,
}

/// `None` if no commitment is feasible.
pub(super) fn commit(
    session: &mut Session,
    binaries: &[Binary],
    relaxed: Relaxed,
) -> Result<Option<Found>, SolveError> {
    let (bound, is_whole) = (relaxed.point.objective - relaxed.forgone.unwrap_or(0.0), relaxed.forgone.is_none());
    let mut search = Search { session, binaries, bound, is_whole, relaxed: relaxed.point, best: None };
    let status = match search.run(relaxed.method == Method::Simplex) {
        Ok(()) if search.is_proven() => SolveStatus::Optimal,
        Ok(()) => SolveStatus::Feasible,
        Err(SolveError::OutOfTime) if search.best.is_some() => SolveStatus::TimeLimit,
        Err(error) => return Err(error),
    };
    Ok(search.best.map(|point| Found { bound: search.bound.min(point.objective), point, status }))
}

impl Search<'_, '_> {
    fn run(&mut self, is_vertex: bool) -> Result<(), SolveError> {
        let effort = self.session.limits.effort;
        self.best = dive(self.session, self.binaries, &self.relaxed, is_vertex)?;
        if self.session.is_late() {
            return Err(SolveError::OutOfTime);
        }
        let standing = if effort == Effort::Remainder { self.keep_to_the_standing_plan()? } else { None };
        if let Some(standing) = &standing {
            self.offer(standing.clone());
        }
        let is_worth_branching = match effort {
            Effort::Dive => false,
            Effort::Remainder => self.session.model.rows.len() <= MOST_ROWS_TO_BRANCH,
            Effort::Prove => true,
        };
        if self.best.is_none() || (is_worth_branching && !self.is_proven()) {
            self.solve_remainder()?;
        }
        if self.best.is_none() || effort == Effort::Prove {
            self.solve_whole()?;
        }
        if let Some((standing, best)) = standing.zip(self.best.as_ref())
            && standing.objective - best.objective <= CHURN_SHARE * self.session.limits.gap * best.objective.abs()
        {
            self.best = Some(standing);
        }
        Ok(())
    }

    /// The best that a dive finds with the standing plan left as it is. `None` if the best in hand does that already.
    fn keep_to_the_standing_plan(&mut self) -> Result<Option<Point>, SolveError> {
        let standing = |binary: &Binary| binary.standing.map(f64::from);
        let is_changed = |best: &Point| {
            self.binaries.iter().any(|it| standing(it).is_some_and(|on| on != best.values[it.column].round()))
        };
        if !self.best.as_ref().is_some_and(is_changed) {
            return Ok(None);
        }
        dive_from(self.session, self.binaries, &self.binaries.iter().map(standing).collect::<Vec<_>>())
    }

    fn is_proven(&self) -> bool {
        let gap = self.session.limits.gap.max(1e-7);
        self.best.as_ref().is_some_and(|best| best.objective - self.bound <= gap * best.objective.abs().max(1.0))
    }

    /// Fixes what is integral in the relaxation and agrees with the best schedule, and solves the rest.
    fn solve_remainder(&mut self) -> Result<(), SolveError> {
        let settled = |&Binary { column, .. }: &Binary| {
            let value = self.relaxed.values[column];
            let chosen = self.best.as_ref().map_or(value, |best| best.values[column]).round();
            ((value - chosen).abs() < INTEGRAL).then_some((column, chosen))
        };
        let fixed: Vec<_> = self.binaries.iter().filter_map(settled).collect();
        self.branch_and_cut(&fixed, self.session.limits.gap / 4.0, Some(REMAINDER_NODES)).map(drop)
    }

    /// Solves with nothing fixed, again whenever the answer breaks a row that the model did not have yet.
    fn solve_whole(&mut self) -> Result<(), SolveError> {
        while !self.is_proven() {
            let rows = self.session.model.rows.len();
            self.branch_and_cut(&[], self.session.limits.gap, None)?;
            if self.session.model.rows.len() == rows {
                break;
            }
        }
        Ok(())
    }

    fn branch_and_cut(&mut self, fixed: &[(usize, f64)], gap: f64, max_nodes: Option<i32>) -> Result<(), SolveError> {
        let limits = self.session.limits;
        if let Some(stale) = self.best.take_if(|best| best.values.len() < self.session.model.columns.len()) {
            self.best = self.evaluate(&stale.values)?;
        }
        let answer = branch_and_cut::solve(
            self.session.model,
            &Request {
                fixed,
                start: self.best.as_ref().map(|best| best.values.as_slice()),
                gap,
                target: (self.bound > 0.0).then(|| self.bound / (1.0 - limits.gap)),
                max_nodes,
                deadline: limits.deadline,
            },
        )?;
        if fixed.is_empty() && self.is_whole {
            self.bound = self.bound.max(answer.bound);
        }
        self.session.allow_time_to_finish();
        if let Some(values) = answer.values
            && let Some(point) = self.evaluate(&values)?
        {
            self.offer(point);
        }
        if answer.timed_out && !self.is_proven() { Err(SolveError::OutOfTime) } else { Ok(()) }
    }

    /// The best dispatch of a commitment, under every row.
    fn evaluate(&mut self, values: &[f64]) -> Result<Option<Point>, SolveError> {
        self.session.solve_holding(&super::rounded(self.binaries, values))
    }

    fn offer(&mut self, point: Point) {
        if self.best.as_ref().is_none_or(|best| point.objective < best.objective) {
            self.best = Some(point);
        }
    }
}
