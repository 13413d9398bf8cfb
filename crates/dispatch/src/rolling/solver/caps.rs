//! Caps are chosen in a pass of their own (Lei et al., 18), and the schedule is then made under them (22).

use std::time::Instant;

use headroom_grid::Quantity;

use super::Solver;
use crate::formulation::Failure;
use crate::policy::caps::{self, Capped};
use crate::solver::{Effort, Limits};
use crate::{Policy, Schedule, Settings, Stage, Task, Uncertainty};

/// What caps save is small beside a period's whole cost.
const GAP: f64 = 1e-5;
/// Caps that save less than this are not worth an order to the farms.
const LEAST_SAVING_PER_H: f64 = 1.0;

/// Which rows a solve has.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rows {
    /// Those of its policy.
    Policy,
    /// Those of Lei et al. (3).
    Paper,
}

/// A variation of the model of Lei et al., for their experiments.
#[derive(Clone, Debug, PartialEq)]
pub struct CapExperiment {
    /// Each site's cap, infinite for none; only a wind farm's counts. Absent to have them chosen.
    pub caps_mw: Option<Vec<f64>>,
    /// Whether margins have their error compensation (M0), or are Gaussian with the capped moments (M1).
    pub compensates: bool,
}

impl Solver {
    /// Solves the model of Lei et al. (3) for the first period's caps, whatever the task's policy: each unit holds
    /// its participation factor's share of the reserve, and only a cap holds a farm down. If that fails, the
    /// schedule is a degraded one.
    pub fn solve_cap_experiment(
        &mut self,
        task: Task<'_>,
        experiment: &CapExperiment,
        uncertainty: &mut dyn Uncertainty,
    ) -> Schedule {
        let (began, stage) = (Instant::now(), task.settings.stage(task.stage));
        let settings = Settings { policy: Policy::Mixture, ..task.settings.clone() };
        let task = Task { settings: &settings, ..task };
        let deadline = began + stage.time_limit.unsigned_abs();
        let limits = Limits { gap: stage.gap, effort: Effort::Prove, deadline };
        let is_wind =
            |(s, _): &(usize, f64)| task.system.sites.get(*s).is_some_and(|site| site.quantity == Quantity::Wind);
        let caps_mw = match &experiment.caps_mw {
            Some(caps_mw) => Ok(caps_mw.iter().copied().enumerate().filter(is_wind).collect()),
            None => self.choose_caps(task, Rows::Paper, limits, uncertainty),
        };
        let solved = caps_mw.and_then(|caps_mw| {
            self.under_caps(task, Rows::Paper, &caps_mw, experiment.compensates, limits, uncertainty)
        });
        let schedule = solved.unwrap_or_else(|failure| task.fallback(&failure.to_string()));
        Schedule { solve_time: began.elapsed().try_into().unwrap_or_default(), ..schedule }
    }

    /// The schedule of the task's policy, with caps in its binding period if they are decisions.
    pub(super) fn by_policy(
        &mut self,
        task: Task,
        limits: Limits,
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<Schedule, Failure> {
        let (mut caps_mw, mut note) = (Vec::new(), None);
        if task.settings.caps && task.stage == Stage::Dispatch {
            // Fang's policies decide participation after the caps, so the caps are chosen with the usual factors.
            let policy = if task.settings.policy == Policy::Priced { Policy::Priced } else { Policy::Mixture };
            let mut settings = Settings { policy, ..task.settings.clone() };
            settings.dispatch.periods = 1;
            // The schedule itself must still have time.
            let deadline = limits.deadline - settings.dispatch.time_limit.unsigned_abs() / 2;
            let (task, limits) = (Task { settings: &settings, ..task }, Limits { deadline, ..limits });
            match self.caps_that_pay(task, limits, uncertainty) {
                Ok(chosen) => caps_mw = chosen,
                Err(Failure::Solve(error)) => {
                    note = Some(format!("no caps are set, since choosing them failed: {error}"))
                }
                Err(away) => return Err(away),
            }
        }
        let mut schedule = self.under_caps(task, Rows::Policy, &caps_mw, true, limits, uncertainty)?;
        schedule.notes.extend(note);
        Ok(schedule)
    }

    /// The caps chosen, or none if they save nothing once their margins are corrected. The linear compensation can
    /// promise a gain from a cap that is too high to move any margin.
    fn caps_that_pay(
        &mut self,
        task: Task,
        limits: Limits,
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<Vec<(usize, f64)>, Failure> {
        let caps_mw = self.choose_caps(task, Rows::Policy, limits, uncertainty)?;
        if caps_mw.iter().all(|(_, cap_mw)| cap_mw.is_infinite()) {
            return Ok(Vec::new());
        }
        let mut cost_per_h = |uncertainty: &mut dyn Uncertainty| {
            let (problem, posed) = self.pose(task, Rows::Policy, uncertainty)?;
            let mut margins = posed.line_margins(&problem, task.stage, task.ledger.held_down(task.system), uncertainty);
            let solved = super::optimise(&mut self.cap_optimiser, task, &problem, margins.as_deref_mut(), limits);
            solved.map(|schedule| schedule.costs.objective / problem.hours())
        };
        let uncapped_per_h = cost_per_h(uncertainty)?;
        let capped_per_h = cost_per_h(&mut Capped::new(uncertainty, task.horizon(), &caps_mw, true)?)?;
        Ok(if uncapped_per_h - capped_per_h >= LEAST_SAVING_PER_H { caps_mw } else { Vec::new() })
    }

    /// The farms that may be capped, each with its cap, which is infinite where none pays.
    fn choose_caps(
        &mut self,
        task: Task,
        rows: Rows,
        limits: Limits,
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<Vec<(usize, f64)>, Failure> {
        let (mut problem, posed) = self.pose(task, rows, uncertainty)?;
        caps::offer(&mut problem, &posed, uncertainty)?;
        let Some(choice) = &problem.caps else { return Ok(Vec::new()) };
        let mut margins = posed.line_margins(&problem, task.stage, task.ledger.held_down(task.system), uncertainty);
        let limits = Limits { gap: GAP, effort: Effort::Prove, ..limits };
        let chosen = super::optimise(&mut self.cap_optimiser, task, &problem, margins.as_deref_mut(), limits)?;
        Ok(choice
            .farms
            .iter()
            .map(|&s| (s, chosen.sites[s].cap_mw.first().copied().unwrap_or(f64::INFINITY)))
            .collect())
    }

    fn under_caps(
        &mut self,
        task: Task,
        rows: Rows,
        caps_mw: &[(usize, f64)],
        compensates: bool,
        limits: Limits,
        uncertainty: &mut dyn Uncertainty,
    ) -> Result<Schedule, Failure> {
        if caps_mw.is_empty() {
            let (mut problem, posed) = self.pose(task, rows, uncertainty)?;
            return self.solve_posed(task, &mut problem, &posed, limits, uncertainty);
        }
        let mut capped = Capped::new(uncertainty, task.horizon(), caps_mw, compensates)?;
        let (mut problem, posed) = self.pose(task, rows, &mut capped)?;
        caps::correct(&mut problem, task.stage, &mut capped)?;
        let mut schedule = self.solve_posed(task, &mut problem, &posed, limits, &mut capped)?;
        capped.publish(task.system, &mut schedule);
        Ok(schedule)
    }
}
