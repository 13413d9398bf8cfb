//! One checked solve under a policy.

use headroom_dispatch::{Ledger, Policy, RiskLevels, Schedule, Settings, Solver, Stage, Task, Uncertainty, check};
use headroom_grid::System;
use jiff::{SignedDuration, Timestamp};

pub(crate) const HOUR: SignedDuration = SignedDuration::from_hours(1);
/// The midnight at which every synthetic case begins: 1 January 2020.
pub(crate) const START: Timestamp = Timestamp::constant(1_577_836_800, 0);

/// The papers know no trips, and ask nothing of where reserve is held beyond their own line margins.
pub(crate) fn as_in_the_papers() -> Settings {
    Settings { trip_risk: false, reserve_deliverability: false, ..Settings::default() }
}

/// Settings under which every stage has `periods` of an hour.
pub(crate) fn hourly(policy: Policy, risk: f64, periods: usize) -> Settings {
    let mut settings = Settings { policy, risk: RiskLevels::all(risk), ..as_in_the_papers() };
    for stage in [&mut settings.day_ahead, &mut settings.intraday, &mut settings.dispatch] {
        (stage.step, stage.periods) = (HOUR, periods);
    }
    settings
}

/// Solves one stage at [`START`], with no plan standing.
pub(crate) fn solve(
    system: &System,
    settings: &Settings,
    stage: Stage,
    uncertainty: &mut dyn Uncertainty,
) -> anyhow::Result<Schedule> {
    system.validate()?;
    settings.validate()?;
    let task = Task { system, settings, ledger: &Ledger::new(system), stage, now: START };
    checked(task, Solver::default().solve(task, uncertainty))
}

/// A study reports nothing that rests on a degraded schedule, or on one that the checker faults.
pub(crate) fn checked(task: Task<'_>, schedule: Schedule) -> anyhow::Result<Schedule> {
    let (policy, name) = (task.settings.policy, &task.system.name);
    if let Some(reason) = &schedule.degraded {
        anyhow::bail!("the {policy} schedule of {name} is degraded: {reason}");
    }
    match check::schedule(task.system, task.settings, &schedule).first() {
        Some(violation) => anyhow::bail!("the {policy} schedule of {name} fails its check: {violation}"),
        None => Ok(schedule),
    }
}
