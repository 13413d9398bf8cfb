//! Tries changes on a copy of the state. The copy takes them, and runs its next interval, by the same code as the real
//! state would, but it is never stored, so nothing of it is seen.

use std::sync::Arc;
use std::time::Duration;

use headroom_dispatch::{Solver, Stage};
use headroom_grid::floor_to_step;
use headroom_proto::{FieldError, v1};
use jiff::Timestamp;
use tokio::sync::{Mutex, OwnedMutexGuard, Semaphore, oneshot};
use tonic::Status;

use super::difference::{outcome, status_changes};
use super::job::{Job, TimeBudget};
use super::runner::Runner;
use super::stage_solver::solver_thread;
use crate::state::{Attribution, Detail, Draft, State};

/// How many questions may be waiting or being answered.
const MAX_QUESTIONS: usize = 8;
const MAX_CHANGES: usize = 1000;
const QUERY_PATIENCE: Duration = Duration::from_secs(60);
/// How much lower than the loop's the priority of these solves is.
#[cfg(target_os = "linux")]
const NICENESS: i32 = 19;

/// Held by the thread that solves, which cannot be stopped when its caller leaves.
type Turn = Arc<OwnedMutexGuard<()>>;

/// Answers one question at a time.
pub(crate) struct WhatIfs {
    places: Semaphore,
    turn: Arc<Mutex<()>>,
}

impl Default for WhatIfs {
    fn default() -> Self {
        Self { places: Semaphore::new(MAX_QUESTIONS), turn: Arc::default() }
    }
}

impl WhatIfs {
    pub(crate) async fn answer(
        &self,
        runner: &Runner,
        request: v1::WhatIfRequest,
    ) -> Result<v1::WhatIfResponse, Status> {
        let detail = Detail::from_proto(request.detail)?;
        let _place = (self.places.try_acquire())
            .map_err(|_| Status::resource_exhausted(format!("{MAX_QUESTIONS} questions are waiting; ask later")))?;
        let turn = Arc::new(self.turn.clone().lock_owned().await);
        let state = runner.replica.state();
        let run = state.run()?;
        let dispatch = run.latest.of(Stage::Dispatch).as_ref();
        let no_plan = || Status::failed_precondition("there is no dispatch yet, and so no plan to compare with");
        let (dispatch, step) = (dispatch.ok_or_else(no_plan)?, run.orders.settings.dispatch.step);
        let now = floor_to_step(run.time().unwrap_or(dispatch.issued).max(dispatch.issued), step) + step;
        // A query that names no version could set off a fit, which the loop would then have to live with.
        let trial = Trial { runner, turn, now, model_version: dispatch.full().model_version.unwrap_or_default() };

        let changed = trial.run(with_changes(&state, request)?).await?;
        let unchanged = trial.run(State::clone(&state)).await?;
        let (changed, unchanged) = (changed.run()?, unchanged.run()?);
        let schedules = changed.latest.0.iter().flatten().map(|published| published.at(detail));
        Ok(v1::WhatIfResponse {
            revision: state.revision,
            schedules: schedules.map(|it| v1::Schedule { sequence: 0, publish_time: None, ..it }).collect(),
            with_changes: outcome(changed),
            without_changes: outcome(unchanged),
            status_changes: status_changes(run, changed, unchanged, now),
        })
    }
}

fn with_changes(state: &State, request: v1::WhatIfRequest) -> Result<State, Status> {
    if request.lift.len() + request.restrictions.len() > MAX_CHANGES {
        return Err(FieldError::new("restrictions", "a question may have at most 1,000 changes").into());
    }
    let (mut draft, nobody) = (Draft::new(state.clone()), || Attribution::new(String::new(), ""));
    for id in request.lift {
        draft.lift(id, nobody()?)?;
    }
    for restriction in request.restrictions {
        draft.declare(restriction, nobody()?)?;
    }
    if !request.inputs.is_empty() {
        draft.set_inputs(request.inputs, nobody()?)?;
    }
    if let Some(changes) = request.settings {
        draft.change_settings(changes, nobody()?)?;
    }
    Ok(draft.state)
}

struct Trial<'a> {
    runner: &'a Runner,
    turn: Turn,
    /// The start of the next interval.
    now: Timestamp,
    model_version: u64,
}

impl Trial<'_> {
    /// The state after the next interval, in which all units are committed again.
    async fn run(&self, mut state: State) -> Result<State, Status> {
        state.run.iter_mut().for_each(|run| run.ledger.request_commitment(self.now));
        for stage in [Stage::DayAhead, Stage::Intraday, Stage::Dispatch] {
            let solve = state.run()?.orders.settings.stage(stage).time_limit.unsigned_abs();
            let mut job =
                Job::new(&state, stage, self.now, TimeBudget { deadline: None, solve, queries: QUERY_PATIENCE })?;
            job.model_version = self.model_version;
            let ((reply, solved), uncertainty) = (oneshot::channel(), self.runner.uncertainty.clone());
            let turn = self.turn.clone();
            let work = move || {
                // Only on Linux does a thread have a priority of its own.
                #[cfg(target_os = "linux")]
                rustix::process::nice(NICENESS).ok();
                reply.send(job.solve(&mut Solver::default(), uncertainty, Solver::solve)).ok();
                drop(turn);
            };
            solver_thread(work).map_err(Status::resource_exhausted)?;
            let solved = solved.await.unwrap_or_else(|_| Err("the solver crashed".into()));
            let mut draft = Draft::new(state);
            draft.publish(&solved.map_err(Status::internal)?)?;
            state = draft.state;
        }
        Ok(state)
    }
}
