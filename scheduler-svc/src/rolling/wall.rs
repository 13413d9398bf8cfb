//! The loop under the wall clock. Stages run side by side, each against a deadline.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::join_all;
use headroom_dispatch::{Settings, Stage};
use headroom_grid::floor_to_step;
use jiff::{SignedDuration, Timestamp};
use tokio::task::JoinSet;
use tokio::time::{Instant, sleep, timeout};
use tokio_util::sync::CancellationToken;
use tonic::{Code, Status};
use tracing::Instrument;

use super::job::TimeBudget;
use super::runner::Runner;
use crate::replica::View;
use crate::state::{CheckedSchedule, Clock, Run};
use crate::wall_clock;

/// Solves begin a fiftieth of a step into their interval, and at most this far, so that the readings of the
/// interval that has just ended can arrive.
const MAX_TELEMETRY_WAIT: SignedDuration = SignedDuration::from_secs(5);
/// The loop looks at the clock this often, since the clock can be set while it sleeps.
const LONGEST_SLEEP: Duration = Duration::from_secs(1);
const STORAGE_RETRY: Duration = Duration::from_millis(200);

/// Runs whichever system is loaded with the wall clock. On a drain, it ends once the dispatch in progress is out.
pub(super) async fn run(runner: &Arc<Runner>, draining: &CancellationToken) {
    let step_of = |view: &View| {
        let run = view.state.run.as_ref().filter(|run| run.orders.loaded.clock == Clock::Wall)?;
        Some(run.orders.settings.dispatch.step)
    };
    while let Some(view) = draining.run_until_cancelled(runner.replica.until(|view| step_of(view).is_some())).await {
        let step = step_of(&view).expect("it was waited for");
        let mut intervals = JoinSet::new();
        tokio::select! {
            never = tick(runner, step, &mut intervals) => match never {},
            _ = runner.replica.until(|later| later.state.load_number() != view.state.load_number()) => {}
            () = draining.cancelled() => drop(runner.solvers.of(Stage::Dispatch).lock().await),
        }
        intervals.shutdown().await;
    }
}

/// Starts each interval as it comes, the one under way first.
async fn tick(runner: &Arc<Runner>, step: SignedDuration, intervals: &mut JoinSet<()>) -> std::convert::Infallible {
    let wait = (step / 50).min(MAX_TELEMETRY_WAIT);
    let mut next = floor_to_step(wall_clock::now(), step);
    loop {
        let early_by = (next + wait).duration_since(wall_clock::now());
        if early_by.is_positive() {
            sleep(early_by.unsigned_abs().min(LONGEST_SLEEP)).await;
            continue;
        }
        let now = floor_to_step(wall_clock::now(), step).max(next);
        if now > next {
            tracing::error!(from = %next, until = %now, "the clock ran on while the process did not; intervals are lost");
        }
        let span = tracing::info_span!(parent: None, "interval", time = %now);
        intervals.spawn(interval(runner.clone(), now).instrument(span));
        while intervals.try_join_next().is_some() {}
        next = now + step;
    }
}

async fn interval(runner: Arc<Runner>, now: Timestamp) {
    let state = runner.replica.state();
    let Some(run) = &state.run else { return };
    let due = run.due(now);
    let stages = due.iter().enumerate().map(async |(place, &stage)| {
        if let Err(status) = run_stage(&runner, run, stage, &due[..place], now).await {
            tracing::error!(stage = stage.name(), cause = status.message(), "no schedule was published");
        }
    });
    join_all(stages.collect::<Vec<_>>()).await;
}

/// How long a stage has until its deadline: its time limit, and for a stage that runs each step, half of one.
fn budget(settings: &Settings, stage: Stage) -> Duration {
    let limits = settings.stage(stage);
    if stage == Stage::DayAhead { limits.time_limit } else { limits.time_limit.min(limits.step / 2) }.unsigned_abs()
}

async fn run_stage(runner: &Runner, run: &Run, stage: Stage, earlier: &[Stage], now: Timestamp) -> Result<(), Status> {
    let settings = &run.orders.settings;
    let solver = runner.solvers.of(stage);
    let mut solver = match stage {
        Stage::Dispatch => solver.lock().await,
        // A commitment stays due while it is being solved.
        _ => match solver.try_lock() {
            Ok(solver) => solver,
            Err(_) => return Ok(()),
        },
    };
    let ends = now + settings.stage(stage).step;
    let mut budget = budget(settings, stage);
    if stage == Stage::Dispatch {
        // After a load or a takeover, little of the interval may be left.
        budget = budget.min(ends.duration_since(wall_clock::now()).try_into().unwrap_or_default());
    }
    let deadline = Instant::now() + budget;
    if run.latest.of(stage).is_none() {
        // A stage's very first schedule has no plan to build on, unless it lets the stages before it go first.
        let have_planned =
            |view: &View| view.state.run.iter().all(|run| earlier.iter().all(|&each| run.latest.of(each).is_some()));
        timeout(budget / 2, runner.replica.until(have_planned)).await.ok();
    }
    // The solver aims well short of the deadline, so that its best schedule beats the fallback to it.
    let solve = budget.mul_f64(0.8).min(deadline.saturating_duration_since(Instant::now()).mul_f64(0.9));
    let allowed = TimeBudget { deadline: Some(deadline), solve, queries: solve / 2 };
    let outcome = Arc::new(runner.solve(&mut solver, stage, now, allowed).await?);
    if publish_by(runner, &outcome, ends).await?.is_some() {
        runner.metrics.delayed(stage, now);
    }
    Ok(())
}

/// Keeps trying through a fault of storage, for as long as the schedule's first period lasts.
async fn publish_by(runner: &Runner, outcome: &Arc<CheckedSchedule>, ends: Timestamp) -> Result<Option<u64>, Status> {
    loop {
        match runner.publish(outcome).await {
            Err(status) if matches!(status.code(), Code::Unavailable | Code::Aborted) && wall_clock::now() < ends => {
                sleep(STORAGE_RETRY).await;
            }
            outcome => return outcome,
        }
    }
}
