//! The steps of a solve under a policy: prepare the problem, optimise it, and state its risk.

use crate::formulation::{Failure, LineMargins, Optimiser};
use crate::policy::{self, Prepared, ReservePolicy, RiskTreatment, SolveContext};
use crate::problem::Problem;
use crate::rolling::task::Task;
use crate::solver::Limits;
use crate::topology::Topologies;
use crate::{Policy, Schedule, SolveError, Uncertainty};

/// What one solve leaves for the next.
#[derive(Default)]
pub(super) struct Workspace {
    optimiser: Optimiser,
    /// For the pass that chooses caps, whose models have another shape.
    pub(super) cap_optimiser: Optimiser,
    topologies: Topologies,
}

/// One task, under one policy and one set of limits.
#[derive(Clone, Copy)]
pub(super) struct Attempt<'a> {
    pub(super) task: Task<'a>,
    pub(super) policy: &'a dyn ReservePolicy,
    pub(super) limits: Limits,
    /// An experiment's change to the problem that the policy has prepared.
    pub(super) amend: fn(&mut Problem),
}

impl<'a> Attempt<'a> {
    pub(super) fn solve(
        self,
        workspace: &mut Workspace,
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<Schedule, Failure> {
        let (mut problem, prepared) = self.prepare(workspace, uncertainty)?;
        self.solve_prepared(workspace, &mut problem, &prepared, uncertainty)
    }

    pub(super) fn prepare(
        self,
        workspace: &mut Workspace,
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<(Problem<'a>, Prepared), Failure> {
        let (Task { stage, now, .. }, fleet) = (self.task, self.task.fleet_prices());
        let mut problem = self.task.problem(&fleet, &mut workspace.topologies).map_err(SolveError::from)?;
        let prepared = policy::prepare(self.policy, &mut problem, SolveContext { stage, now, fleet }, uncertainty)?;
        (self.amend)(&mut problem);
        Ok((problem, prepared))
    }

    pub(super) fn solve_prepared(
        self,
        workspace: &mut Workspace,
        problem: &mut Problem,
        prepared: &Prepared,
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<Schedule, Failure> {
        let solved = self.task.with_urgent_changes(problem, self.limits, |problem, limits| {
            Self { limits, ..self }.optimise(&mut workspace.optimiser, problem, prepared, uncertainty)
        })?;
        let mut schedule = Schedule { policy: Some(self.task.settings.policy), ..solved };
        schedule.reasons.switches = self.task.switches(problem, &schedule);
        schedule.notes.extend(prepared.notes(problem));
        schedule.rests_on_a_prior = prepared.outlook.iter().any(|site| site.prior);
        if self.policy.traits().risk != RiskTreatment::Foresight
            && let Err(away) = policy::assess(problem, &mut schedule, &prepared.outlook, uncertainty)
        {
            schedule.degraded = Some(format!("its risk is unknown: {}", Failure::from(away)));
        }
        Ok(Schedule { model_version: uncertainty.model_version(), ..schedule })
    }

    /// One optimisation, with the policy's line margins. They leave out the sites that the last dispatch expected to
    /// hold down, so if this one releases a site whose error matters, it is made again with that error in them.
    pub(super) fn optimise(
        self,
        optimiser: &mut Optimiser,
        problem: &Problem,
        prepared: &Prepared,
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<Schedule, Failure> {
        let mut optimise = |held_down: Vec<bool>| {
            let mut line_margins = prepared.line_margins(problem, self.task.stage, held_down, uncertainty);
            self.optimise_with(optimiser, problem, line_margins.as_deref_mut())
        };
        let held_down = self.task.ledger.plans.held_down(self.task.system);
        let schedule = optimise(held_down.clone())?;
        prepared.still_held_down(self.task.stage, held_down, &schedule).map_or(Ok(schedule), optimise)
    }

    /// The fixed rule on the last outlook, or the fallback if there has been none.
    pub(super) fn solve_without_model(self, workspace: &mut Workspace, reason: &str) -> Schedule {
        let task = self.task;
        let problem = task.problem(&task.fleet_prices(), &mut workspace.topologies);
        let solved = problem.ok().and_then(|mut problem| {
            let expected_mw = task.ledger.plans.last_outlook(task.system, &problem.horizon)?;
            policy::prepare_without_model(&mut problem, task.stage, expected_mw);
            let optimise = |problem: &Problem, limits| {
                Self { limits, ..self }.optimise_with(&mut workspace.optimiser, problem, None)
            };
            let mut schedule = task.with_urgent_changes(&mut problem, self.limits, optimise).ok()?;
            schedule.reasons.switches = task.switches(&problem, &schedule);
            Some(schedule)
        });
        let Some(schedule) = solved else { return task.fallback(reason) };
        let degraded = Some(format!("{reason}; the fixed rule stands in, on the last outlook"));
        Schedule { policy: Some(Policy::Fixed), degraded, ..schedule }
    }

    fn optimise_with(
        self,
        optimiser: &mut Optimiser,
        problem: &Problem,
        line_margins: Option<&mut (dyn LineMargins + '_)>,
    ) -> Result<Schedule, Failure> {
        let blank = self.task.blank(problem);
        let solved = match line_margins {
            Some(margins) => optimiser.solve_with_margins(problem, margins, self.limits, blank)?,
            None => optimiser.solve(problem, self.limits, blank)?,
        };
        solved.ok_or(SolveError::Contradictory.into())
    }
}
