//! Solves one problem after another, with no more of each in the model than its answer needs.

use std::collections::BTreeSet;

use super::extract;
use super::idle::IdleUnits;
use super::line_margins::{FallibleMargins, LineMargins};
use super::program::Formulation;
use crate::problem::{Infeed, Problem};
use crate::solver::{Engine, Limits, Model};
use crate::topology::{Limit, MonitoredElement};
use crate::{Schedule, SolveError, Unavailable};

/// Why a solve under a policy gave no schedule.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Uncertainty(#[from] Unavailable),
    #[error(transparent)]
    Solve(#[from] SolveError),
}

/// Starts each solve from the last one's basis, binding limits, costly trips and useful units.
#[derive(Default)]
pub(crate) struct Optimiser {
    engine: Engine,
    binding: BTreeSet<Limit>,
    costly_trips: BTreeSet<(usize, Infeed)>,
    useful_units: BTreeSet<usize>,
}

impl Optimiser {
    /// Fills in a blank schedule, with margins on lines. `None` if the problem is infeasible.
    pub(crate) fn solve_with_margins(
        &mut self,
        problem: &Problem,
        margins: &mut dyn LineMargins,
        limits: Limits,
        blank: Schedule,
    ) -> Result<Option<Schedule>, Failure> {
        let mut guarded = FallibleMargins { margins, failure: None };
        let solved = self.run(problem, Some(&mut guarded), limits, blank);
        guarded.failure.map_or(Ok(solved?), |failure| Err(failure.into()))
    }

    /// Fills in a blank schedule. `None` if the problem is infeasible.
    pub(crate) fn solve(
        &mut self,
        problem: &Problem,
        limits: Limits,
        blank: Schedule,
    ) -> Result<Option<Schedule>, SolveError> {
        self.run(problem, None, limits, blank)
    }

    fn run(
        &mut self,
        problem: &Problem,
        mut margins: Option<&mut FallibleMargins>,
        limits: Limits,
        blank: Schedule,
    ) -> Result<Option<Schedule>, SolveError> {
        let mut idle = IdleUnits::except(problem, &self.useful_units, limits.effort);
        loop {
            let mut model = Model::default();
            let mut formulation = Formulation::new(&mut model, problem, |g| idle.contains(g));
            formulation.limit_flows(&mut model, problem, margins.as_deref_mut(), &self.carried_limits(problem));
            formulation.cover_trips(&mut model, problem, &self.costly_trips);
            let relaxed = {
                let mut lazy_rows = formulation.lazy_rows(problem, margins.as_deref_mut());
                self.engine.relax(&mut model, &mut lazy_rows, limits)?
            };
            let Some(mut relaxed) = relaxed else { return Ok(None) };

            let appraisal = idle.appraise(problem, &formulation, &relaxed.point);
            if idle.call_up(&appraisal, limits.gap * relaxed.point.objective.abs()) {
                self.binding.append(&mut formulation.flows.binding(&model, &relaxed.point));
                self.costly_trips.append(&mut formulation.costly_trips(&relaxed.point));
                continue;
            }
            relaxed.forgone = idle.forgone(&appraisal);
            self.useful_units = appraisal.useful_units();

            let solution =
                self.engine.finish(&mut model, &mut formulation.lazy_rows(problem, margins), limits, relaxed)?;
            let Some(solution) = solution else { return Ok(None) };
            self.binding = formulation.flows.binding(&model, &solution.point);
            self.costly_trips = formulation.costly_trips(&solution.point);
            return Ok(Some(extract::schedule(problem, &formulation, &solution, blank)));
        }
    }

    /// The limits that bound last time, in every period.
    fn carried_limits(&self, problem: &Problem) -> Vec<(Limit, usize)> {
        let still_applies = |limit: &&Limit| {
            let is_contingency = matches!(limit.element, MonitoredElement::Contingency { .. });
            (problem.settings.n_minus_1 || !is_contingency)
                && (problem.settings.reserve_deliverability || limit.deployed.is_none())
        };
        let each_period = |&limit: &Limit| (0..problem.horizon.periods).map(move |t| (limit, t));
        self.binding.iter().filter(still_applies).flat_map(each_period).collect()
    }
}
