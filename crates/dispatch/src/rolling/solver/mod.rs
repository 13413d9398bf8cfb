//! Turns a task into a schedule, whatever goes wrong on the way.

mod attempt;
mod cap_experiment;
mod caps;
mod timed;

use std::time::{Duration, Instant};

use self::attempt::{Attempt, Workspace};
pub use self::cap_experiment::CapExperiment;
use self::timed::Timed;
use super::task::Task;
use crate::formulation::Failure;
use crate::policy::ReservePolicy;
use crate::solver::{Effort, Limits};
use crate::{Schedule, Stage, Uncertainty};

/// Solves one stage again and again, keeping what speeds up the next solve. Use one for each stage, and a new one
/// for a new system. It is `Send`.
#[derive(Default)]
pub struct Solver {
    workspace: Workspace,
}

impl Solver {
    /// Always gives a schedule: a degraded one if the uncertainty service is away or the solver fails. It blocks,
    /// and aims to return within the stage's time limit.
    pub fn solve(&mut self, task: Task<'_>, uncertainty: &mut dyn Uncertainty) -> Schedule {
        self.solve_under(task.settings.policy.rules(), task, uncertainty)
    }

    /// Solves the model of Lei et al. (3) for the first period's caps, whatever the task's policy: each unit holds
    /// its participation factor's share of the reserve, and only a cap holds a farm down. If that fails, the
    /// schedule is a degraded one.
    pub fn solve_cap_experiment(
        &mut self,
        task: Task<'_>,
        experiment: &CapExperiment,
        uncertainty: &mut dyn Uncertainty,
    ) -> Schedule {
        experiment.solve(&mut self.workspace, task, uncertainty)
    }

    pub(crate) fn solve_under(
        &mut self,
        policy: &dyn ReservePolicy,
        task: Task<'_>,
        uncertainty: &mut dyn Uncertainty,
    ) -> Schedule {
        let (began, stage) = (Instant::now(), task.settings.stage(task.stage));
        let effort = if task.stage == Stage::DayAhead { Effort::Remainder } else { Effort::Dive };
        let limits = Limits::new(stage.gap, effort, stage.time_limit.unsigned_abs());
        let attempt = Attempt { task, policy, limits, amend: |_| {} };
        let mut timed = Timed { inner: uncertainty, waited: Duration::ZERO };
        let solved = if task.settings.caps && task.stage == Stage::Dispatch {
            caps::solve_with_caps(attempt, &mut self.workspace, &mut timed)
        } else {
            attempt.solve(&mut self.workspace, &mut timed)
        };
        let schedule = match solved {
            Ok(schedule) => schedule,
            Err(away @ Failure::Uncertainty(_)) => attempt.solve_without_model(&mut self.workspace, &away.to_string()),
            Err(failure) => task.fallback(&failure.to_string()),
        };
        let signed = |duration: Duration| duration.try_into().unwrap_or_default();
        let schedule = Schedule { solve_time: signed(began.elapsed()), query_time: signed(timed.waited), ..schedule };
        tracing::debug!(stage = ?task.stage, status = ?schedule.status, gap = schedule.costs.gap(), "solved");
        schedule
    }
}
