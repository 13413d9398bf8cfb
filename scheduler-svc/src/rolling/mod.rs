//! The rolling loop: runs a stage, and publishes its schedule. [`wall`] and [`replay`] say when.

mod job;
mod lane;
mod replay;
#[cfg(test)]
pub(crate) mod tests;
mod wall;

use std::sync::Arc;
use std::time::Duration;

use headroom_dispatch::{Schedule, Solver, Stage, Task, Uncertainty};
use headroom_runtime::{Channel, Health};
use jiff::Timestamp;
use tokio::sync::Mutex;
use tokio::time::Instant;
use tokio_util::sync::CancellationToken;
use tonic::Status;

use self::job::Job;
pub(crate) use self::job::{Outcome, checked_message};
use self::lane::Lane;
pub(crate) use self::lane::solver_thread;
use crate::keeper::Keeper;
use crate::metrics::Metrics;
use crate::state::PerStage;

/// What solves a task: [`Solver::solve`], except where a test needs a solver that hangs or panics.
pub(crate) type Solve = fn(&mut Solver, Task<'_>, &mut dyn Uncertainty) -> Schedule;

/// How long one solve may take.
#[derive(Clone, Copy)]
struct Allowance {
    /// When a fallback takes its place. A replay waits, so that it repeats exactly.
    deadline: Option<Instant>,
    /// The limit that the solver aims for.
    solve: Duration,
    /// How much of that it may spend waiting for the uncertainty service.
    queries: Duration,
}

pub(crate) struct Runner {
    keeper: Arc<Keeper>,
    pub(crate) uncertainty: Channel,
    solve: Solve,
    /// Each is held from the start of a solve until its schedule is out, so a stage's schedules stay in order.
    lanes: PerStage<Mutex<Lane>>,
    /// Held while the replay clock advances.
    advancing: Mutex<()>,
    metrics: Metrics,
}

impl Runner {
    pub(crate) fn new(keeper: Arc<Keeper>, uncertainty: Channel, solve: Solve) -> Self {
        let (lanes, advancing) = Default::default();
        Self { keeper, uncertainty, solve, lanes, advancing, metrics: Metrics::new() }
    }

    /// A schedule from the solver, or else a fallback.
    #[tracing::instrument(skip_all, fields(stage = stage.name()))]
    async fn solve(
        &self,
        lane: &mut Lane,
        stage: Stage,
        now: Timestamp,
        allowed: Allowance,
    ) -> Result<Outcome, Status> {
        let (job, began) = (Arc::new(Job::new(&self.keeper.state(), stage, now, allowed)?), Instant::now());
        let solving = lane.solve(job.clone(), self.uncertainty.clone(), self.solve);
        let solved = match allowed.deadline {
            None => solving.await,
            Some(deadline) => tokio::time::timeout_at(deadline, solving).await.unwrap_or_else(|_| {
                self.metrics.missed_deadline(stage);
                Err("the solve missed its deadline".into())
            }),
        };
        match solved {
            Ok(outcome) => Ok(outcome),
            Err(reason) => (tokio::task::spawn_blocking(move || job.fall_back(&reason, began.elapsed())).await)
                .map_err(|error| Status::internal(format!("not even a fallback could be made: {error}"))),
        }
    }

    /// Stores a schedule and sends it out. Gives its number, unless it is no longer wanted.
    async fn publish(&self, outcome: &Arc<Outcome>) -> Result<Option<u64>, Status> {
        let shared = outcome.clone();
        let Some(sequence) = self.keeper.change(move |draft| draft.publish(&shared)).await? else { return Ok(None) };
        self.metrics.published(outcome);
        let Schedule { stage, issued, solve_time, degraded, .. } = &outcome.schedule;
        let (stage, solve_seconds) = (stage.name(), solve_time.as_secs_f64());
        match degraded {
            Some(reason) => tracing::warn!(sequence, stage, %issued, solve_seconds, reason, "published degraded"),
            None => tracing::info!(sequence, stage, %issued, solve_seconds, "published"),
        }
        Ok(Some(sequence))
    }
}

/// Stands by until the lease is free, runs the loop while it is held, and so on until the server drains.
pub(crate) async fn lead_or_follow(runner: Arc<Runner>, term: Duration, health: Health, draining: CancellationToken) {
    let keeper = &runner.keeper;
    let announce = |is_leader| {
        health.set_serving(is_leader);
        runner.metrics.set_leader(is_leader);
    };
    announce(false);
    while !draining.is_cancelled() {
        let lease = tokio::select! {
            lease = keeper.store.lead(term) => lease,
            never = keeper.follow() => match never {},
            () = draining.cancelled() => break,
        };
        let lease = Arc::new(lease);
        let lead = async {
            draining.run_until_cancelled(keeper.take_office(lease.clone())).await?;
            announce(true);
            tracing::info!(epoch = lease.epoch(), "leading");
            wall::run(&runner, &draining).await;
            Some(())
        };
        tokio::select! {
            _ = lead => {}
            () = lease.lost() => tracing::warn!("the lease is lost; standing by"),
        }
        announce(false);
        keeper.step_down().await;
        if let Some(lease) = Arc::into_inner(lease) {
            lease.release().await;
        }
    }
    keeper.bulletin.set_closed(Some("this scheduler is stopping"));
}
