//! One stage's work at one time: solve, check, and put into the API's terms.

use std::sync::Arc;
use std::time::Duration;

use headroom_convert::{RemoteUncertainty, schedule_to_proto};
use headroom_dispatch::check::{self, Violation, ViolationKind};
use headroom_dispatch::{Ledger, Schedule, Settings, Solver, Stage, SuspectReading, Task, Uncertainty};
use headroom_grid::System;
use headroom_proto::time::to_timestamp;
use headroom_proto::v1;
use headroom_runtime::Channel;
use jiff::{SignedDuration, Timestamp};
use tokio::runtime::Handle;
use tokio::time::Instant;
use tonic::Status;
use tracing::Span;

use crate::state::{CheckedSchedule, State};

const MAX_VIOLATIONS_LISTED: usize = 1000;

/// What solves a task: [`Solver::solve`], except where a test needs a solver that hangs or panics.
pub(crate) type Solve = fn(&mut Solver, Task<'_>, &mut dyn Uncertainty) -> Schedule;

/// How long one solve may take.
#[derive(Clone, Copy)]
pub(super) struct TimeBudget {
    /// When a fallback takes its place. A replay waits, so that it repeats exactly.
    pub(super) deadline: Option<Instant>,
    /// The limit that the solver aims for.
    pub(super) solve: Duration,
    /// How much of that it may spend waiting for the uncertainty service.
    pub(super) queries: Duration,
}

/// All that a solve needs, as it stood when the solve began.
pub(super) struct Job {
    pub(super) load_number: u64,
    pub(super) revision: u64,
    /// The version of the uncertainty model to ask. Zero for the one in force.
    pub(super) model_version: u64,
    /// The system with the restrictions that its operator has declared.
    declared: Arc<System>,
    /// The same, less what the plant has shown that it will not do.
    system: Arc<System>,
    settings: Settings,
    ledger: Ledger,
    pub(super) stage: Stage,
    now: Timestamp,
    /// When the plant was last measured, if that is too long ago.
    stale_since: Option<Timestamp>,
    query_patience: Duration,
    runtime: Handle,
    span: Span,
}

impl Job {
    pub(super) fn new(state: &State, stage: Stage, now: Timestamp, allowed: TimeBudget) -> Result<Self, Status> {
        let run = state.run()?;
        let mut settings = run.orders.settings.clone();
        let limits = match stage {
            Stage::DayAhead | Stage::Single => &mut settings.day_ahead,
            Stage::Intraday => &mut settings.intraday,
            Stage::Dispatch => &mut settings.dispatch,
        };
        limits.time_limit = SignedDuration::try_from(allowed.solve).unwrap_or(limits.time_limit);
        let stale_since = run.measured.filter(|_| run.has_stale_measurements(now));
        if stage != Stage::DayAhead {
            // With no word from a unit that can be believed, its trip would go unseen.
            settings.extra_up_mw += match stale_since {
                Some(_) => run.ledger.largest_output_mw(),
                None => run.ledger.largest_suspect_output_mw(now),
            };
        }
        let (declared, ledger) = run.reviewed_at(now);
        Ok(Self {
            load_number: run.orders.load_number,
            revision: state.revision,
            model_version: 0,
            system: ledger.system_as_found(&declared, &settings, now).map_or_else(|| declared.clone(), Arc::new),
            declared,
            settings,
            ledger,
            stage,
            now,
            stale_since,
            query_patience: allowed.queries,
            runtime: Handle::current(),
            span: Span::current(),
        })
    }

    fn task(&self) -> Task<'_> {
        Task { system: &self.system, settings: &self.settings, ledger: &self.ledger, stage: self.stage, now: self.now }
    }

    /// Blocks until the solver is done. An error says why its schedule is of no use.
    pub(super) fn solve(
        &self,
        solver: &mut Solver,
        uncertainty: Channel,
        solve: Solve,
    ) -> Result<CheckedSchedule, String> {
        let _entered = self.span.enter();
        let mut remote = RemoteUncertainty::new(uncertainty, self.runtime.clone(), self.task(), self.query_patience)
            .pinned(self.model_version, 0);
        let schedule = solve(solver, self.task(), &mut remote);
        let violations = check::schedule(&self.system, &self.settings, &schedule);
        // Any other fault can be shown to an operator, but this one would poison the ledger.
        if let Some(violation) = violations.iter().find(|violation| violation.kind == ViolationKind::Malformed) {
            return Err(format!("the solver's schedule was unusable: {violation}"));
        }
        let mut checked = self.finish(schedule, &violations);
        checked.message.suspect_sites = remote.suspect_sites().to_vec();
        checked.sites_without_data = remote.sites_without_data().map(<[String]>::to_vec);
        checked.message.stale_sites = remote.into_stale_sites();
        Ok(checked)
    }

    pub(super) fn fall_back(&self, reason: &str, spent: Duration) -> CheckedSchedule {
        let _entered = self.span.enter();
        let schedule = Schedule { solve_time: spent.try_into().unwrap_or_default(), ..self.task().fallback(reason) };
        let violations = check::schedule(&self.system, &self.settings, &schedule);
        self.finish(schedule, &violations)
    }

    fn finish(&self, mut schedule: Schedule, violations: &[Violation]) -> CheckedSchedule {
        let note = |since| format!("the plant was last measured at {since}, and is taken to follow its schedule");
        schedule.notes.extend(self.stale_since.map(note));
        let suspect =
            |SuspectReading { asset, reason }| v1::SuspectData { name: self.system.name_of(asset).into(), reason };
        let message = v1::Schedule {
            revision: self.revision,
            suspect_readings: self.ledger.suspect_readings(self.now).into_iter().map(suspect).collect(),
            stale_measurements: self.stale_since.is_some(),
            ..checked_message(&mut schedule, &self.system, violations)
        };
        let (system, load_number) = (self.declared.clone(), self.load_number);
        CheckedSchedule { schedule, message, system, load_number, sites_without_data: None }
    }
}

/// Marks a schedule degraded if the checker found fault with it, and gives its message with the findings.
pub(crate) fn checked_message(schedule: &mut Schedule, system: &System, violations: &[Violation]) -> v1::Schedule {
    if let Some(first) = violations.first() {
        let found = format!("the checker found {} broken rules, the first being {first}", violations.len());
        schedule.degraded = Some(schedule.degraded.take().map_or(found.clone(), |reason| format!("{reason}; {found}")));
    }
    let describe = |violation: &Violation| v1::Violation {
        rule: serde_json::json!(violation.kind).as_str().unwrap_or_default().to_owned(),
        place: violation.asset.clone(),
        time: Some(to_timestamp(violation.time)),
        description: violation.to_string(),
        size: violation.size,
        unit: violation.kind.unit().to_owned(),
    };
    let violations = violations.iter().take(MAX_VIOLATIONS_LISTED).map(describe).collect();
    v1::Schedule { violations, ..schedule_to_proto(schedule, system) }
}
