//! Turns a task into a schedule, whatever goes wrong on the way.

mod caps;

use std::time::{Duration, Instant};

use headroom_grid::Horizon;

pub use self::caps::CapExperiment;
use self::caps::Rows;
use super::Task;
use crate::fleet::Fleet;
use crate::formulation::problem::Problem;
use crate::formulation::{Failure, LineMargins, Optimiser};
use crate::policy::{self, Occasion, Posed};
use crate::solver::{Effort, Limits};
use crate::topology::Topologies;
use crate::{
    CapQuery, CapSurrogates, LossQuery, Losses, Policy, QuantileQuery, Schedule, SiteOutlook, SolveError, Stage,
    Target, Unavailable, Uncertainty,
};

/// Solves one stage again and again, keeping what speeds up the next solve. Use one for each stage, and a new one
/// for a new system. It is `Send`.
#[derive(Default)]
pub struct Solver {
    optimiser: Optimiser,
    cap_optimiser: Optimiser,
    topologies: Topologies,
}

impl Solver {
    /// Always gives a schedule: a degraded one if the uncertainty service is away or the solver fails. It blocks,
    /// and aims to return within the stage's time limit.
    pub fn solve(&mut self, task: Task<'_>, uncertainty: &mut dyn Uncertainty) -> Schedule {
        let began = Instant::now();
        let stage = task.settings.stage(task.stage);
        let effort = if task.stage == Stage::DayAhead { Effort::Remainder } else { Effort::Dive };
        let limits = Limits { gap: stage.gap, effort, deadline: began + stage.time_limit.unsigned_abs() };
        let mut timed = Timed { inner: uncertainty, waited: Duration::ZERO };
        let schedule = match self.by_policy(task, limits, &mut timed) {
            Ok(schedule) => schedule,
            Err(away @ Failure::Uncertainty(_)) => self.blind(task, limits, &away.to_string()),
            Err(failure) => task.fallback(&failure.to_string()),
        };
        let signed = |duration: Duration| duration.try_into().unwrap_or_default();
        let schedule = Schedule { solve_time: signed(began.elapsed()), query_time: signed(timed.waited), ..schedule };
        tracing::debug!(stage = ?task.stage, status = ?schedule.status, gap = schedule.costs.gap(), "solved");
        schedule
    }

    fn pose<'a>(
        &mut self,
        task: Task<'a>,
        rows: Rows,
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<(Problem<'a>, Posed), Failure> {
        let fleet = Fleet::new(task.system, task.settings);
        let mut problem = task.problem(&fleet, &mut self.topologies).map_err(SolveError::from)?;
        let posed = policy::pose(&mut problem, Occasion { stage: task.stage, now: task.now, fleet }, uncertainty)?;
        if rows == Rows::Paper {
            policy::caps::as_in_paper(&mut problem);
        }
        Ok((problem, posed))
    }

    fn solve_posed(
        &mut self,
        task: Task,
        problem: &mut Problem,
        posed: &Posed,
        limits: Limits,
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<Schedule, Failure> {
        let solved = task.with_urgent_starts(problem, limits, |problem, limits| {
            let mut line_margins =
                posed.line_margins(problem, task.stage, task.ledger.held_down(task.system), uncertainty);
            optimise(&mut self.optimiser, task, problem, line_margins.as_deref_mut(), limits)
        })?;
        let mut schedule = Schedule { policy: Some(task.settings.policy), ..solved };
        schedule.notes.extend(posed.notes(problem));
        if task.settings.policy != Policy::Foresight
            && let Err(away) = policy::assess(problem, &mut schedule, uncertainty)
        {
            schedule.degraded = Some(format!("its risk is unknown: {}", Failure::from(away)));
        }
        Ok(Schedule { model_version: uncertainty.model_version(), ..schedule })
    }

    /// The fixed rule on the last outlook, or the fallback if there has been none.
    fn blind(&mut self, task: Task, limits: Limits, reason: &str) -> Schedule {
        let problem = task.problem(&Fleet::new(task.system, task.settings), &mut self.topologies);
        let solved = problem.ok().and_then(|mut problem| {
            let expected_mw = task.ledger.last_outlook(task.system, &problem.horizon)?;
            policy::pose_blind(&mut problem, task.stage, expected_mw);
            task.with_urgent_starts(&mut problem, limits, |problem, limits| {
                optimise(&mut self.optimiser, task, problem, None, limits)
            })
            .ok()
        });
        let Some(schedule) = solved else { return task.fallback(reason) };
        let degraded = Some(format!("{reason}; the fixed rule stands in, on the last outlook"));
        Schedule { policy: Some(Policy::Fixed), degraded, ..schedule }
    }
}

fn optimise(
    optimiser: &mut Optimiser,
    task: Task,
    problem: &Problem,
    line_margins: Option<&mut (dyn LineMargins + '_)>,
    limits: Limits,
) -> Result<Schedule, Failure> {
    let solved = match line_margins {
        Some(margins) => optimiser.solve_with_margins(problem, margins, limits, task.blank(problem))?,
        None => optimiser.solve(problem, limits, task.blank(problem))?,
    };
    solved.ok_or(SolveError::Contradictory.into())
}

/// Counts the time spent waiting for answers.
struct Timed<'a> {
    inner: &'a mut dyn Uncertainty,
    waited: Duration,
}

impl Timed<'_> {
    fn time<T>(&mut self, call: impl FnOnce(&mut dyn Uncertainty) -> T) -> T {
        let began = Instant::now();
        let answer = call(self.inner);
        self.waited += began.elapsed();
        answer
    }
}

impl Uncertainty for Timed<'_> {
    fn outlook(&mut self, horizon: &Horizon, forecast_only: bool) -> Result<Vec<SiteOutlook>, Unavailable> {
        self.time(|inner| inner.outlook(horizon, forecast_only))
    }

    fn quantiles(&mut self, queries: &[QuantileQuery]) -> Result<Vec<Vec<f64>>, Unavailable> {
        self.time(|inner| inner.quantiles(queries))
    }

    fn losses(&mut self, queries: &[LossQuery]) -> Result<Vec<Losses>, Unavailable> {
        self.time(|inner| inner.losses(queries))
    }

    fn covariances(&mut self, horizon: &Horizon) -> Result<Vec<Vec<f64>>, Unavailable> {
        self.time(|inner| inner.covariances(horizon))
    }

    fn history(&mut self, targets: &[Target]) -> Result<Vec<Vec<f64>>, Unavailable> {
        self.time(|inner| inner.history(targets))
    }

    fn cap_surrogates(&mut self, query: &CapQuery) -> Result<CapSurrogates, Unavailable> {
        self.time(|inner| inner.cap_surrogates(query))
    }

    fn model_version(&self) -> Option<u64> {
        self.inner.model_version()
    }
}
