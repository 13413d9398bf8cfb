//! Caps are chosen in a pass of their own (Lei et al., 18), and the schedule is then made under them (22).

use super::attempt::{Attempt, Workspace};
use crate::formulation::Failure;
use crate::policy::caps::{self, Capped};
use crate::policy::{Mixture, ReservePolicy};
use crate::rolling::task::Task;
use crate::solver::{Effort, Limits};
use crate::{Schedule, Uncertainty};

/// What caps save is small beside a period's whole cost.
const GAP: f64 = 1e-5;
/// Caps that save less than this are not worth an order to the farms.
const LEAST_SAVING_PER_H: f64 = 1.0;

/// A dispatch with caps in its binding period.
pub(super) fn solve_with_caps(
    attempt: Attempt,
    workspace: &mut Workspace,
    uncertainty: &mut dyn Uncertainty,
) -> Result<Schedule, Failure> {
    // Participation is decided after the caps, so the caps are chosen with the usual factors.
    let policy: &dyn ReservePolicy =
        if attempt.policy.traits().decides_participation { &Mixture } else { attempt.policy };
    let mut settings = attempt.task.settings.clone();
    settings.dispatch.periods = 1;
    // The schedule itself must still have time.
    let deadline = attempt.limits.deadline - settings.dispatch.time_limit.unsigned_abs() / 2;
    let (task, limits) = (Task { settings: &settings, ..attempt.task }, attempt.limits.ending(deadline));
    let (caps_mw, note) = match caps_that_pay(Attempt { task, policy, limits, ..attempt }, workspace, uncertainty) {
        Ok(chosen) => (chosen, None),
        Err(Failure::Solve(error)) => {
            (Vec::new(), Some(format!("no caps are set, since choosing them failed: {error}")))
        }
        Err(away) => return Err(away),
    };
    let mut schedule = solve_under_caps(attempt, workspace, &caps_mw, true, uncertainty)?;
    schedule.notes.extend(note);
    Ok(schedule)
}

/// The caps chosen, or none if they save nothing once their margins are corrected. The linear compensation can
/// promise a gain from a cap that is too high to move any margin.
fn caps_that_pay(
    attempt: Attempt,
    workspace: &mut Workspace,
    uncertainty: &mut dyn Uncertainty,
) -> Result<Vec<(usize, f64)>, Failure> {
    let caps_mw = choose_caps(attempt, workspace, uncertainty)?;
    if caps_mw.iter().all(|(_, cap_mw)| cap_mw.is_infinite()) {
        return Ok(Vec::new());
    }
    let mut cost_per_h = |uncertainty: &mut dyn Uncertainty| {
        let (problem, prepared) = attempt.prepare(workspace, uncertainty)?;
        let solved = attempt.optimise(&mut workspace.cap_optimiser, &problem, &prepared, uncertainty);
        solved.map(|schedule| schedule.costs.objective / problem.hours())
    };
    let uncapped_per_h = cost_per_h(uncertainty)?;
    let capped_per_h = cost_per_h(&mut Capped::new(uncertainty, attempt.task.horizon(), &caps_mw, true)?)?;
    Ok(if uncapped_per_h - capped_per_h >= LEAST_SAVING_PER_H { caps_mw } else { Vec::new() })
}

/// The farms that may be capped, each with its cap, which is infinite where none pays.
pub(super) fn choose_caps(
    attempt: Attempt,
    workspace: &mut Workspace,
    uncertainty: &mut dyn Uncertainty,
) -> Result<Vec<(usize, f64)>, Failure> {
    let (mut problem, prepared) = attempt.prepare(workspace, uncertainty)?;
    caps::offer(&mut problem, &prepared.outlook, uncertainty)?;
    let Some(choice) = &problem.caps else { return Ok(Vec::new()) };
    let exactly = Attempt { limits: Limits { gap: GAP, effort: Effort::Prove, ..attempt.limits }, ..attempt };
    let chosen = exactly.optimise(&mut workspace.cap_optimiser, &problem, &prepared, uncertainty)?;
    Ok(choice.farms.iter().map(|&s| (s, chosen.sites[s].cap_mw.first().copied().unwrap_or(f64::INFINITY))).collect())
}

/// The schedule with these farms capped. Unless it `compensates`, margins are Gaussian with the capped moments.
pub(super) fn solve_under_caps(
    attempt: Attempt,
    workspace: &mut Workspace,
    caps_mw: &[(usize, f64)],
    compensates: bool,
    uncertainty: &mut dyn Uncertainty,
) -> Result<Schedule, Failure> {
    if caps_mw.is_empty() {
        return attempt.solve(workspace, uncertainty);
    }
    let mut capped = Capped::new(uncertainty, attempt.task.horizon(), caps_mw, compensates)?;
    let (mut problem, prepared) = attempt.prepare(workspace, &mut capped)?;
    if attempt.policy.traits().assumes_gaussian_errors {
        caps::correct(&mut problem, attempt.task.stage, &mut capped)?;
    }
    let mut schedule = attempt.solve_prepared(workspace, &mut problem, &prepared, &mut capped)?;
    capped.publish(attempt.task.system, &mut schedule);
    Ok(schedule)
}
