//! Runs one stage, and publishes its schedule.

use std::sync::Arc;

use headroom_convert::{asset_name, event_kind_name};
use headroom_dispatch::{Schedule, Stage};
use headroom_proto::v1::EventKind;
use headroom_runtime::Channel;
use jiff::Timestamp;
use tokio::sync::Mutex;
use tokio::time::Instant;
use tonic::Status;

use super::job::{Job, Solve, TimeBudget};
use super::stage_solver::StageSolver;
use crate::metrics::Metrics;
use crate::replica::Replica;
use crate::state::{CheckedSchedule, Clock, PerStage};

pub(crate) struct Runner {
    pub(super) replica: Arc<Replica>,
    pub(crate) uncertainty: Channel,
    solve: Solve,
    /// Each is held from the start of a solve until its schedule is out, so a stage's schedules stay in order.
    pub(super) solvers: PerStage<Mutex<StageSolver>>,
    /// Held while the replay clock advances.
    pub(super) advancing: Mutex<()>,
    pub(super) metrics: Metrics,
}

impl Runner {
    pub(crate) fn new(replica: Arc<Replica>, uncertainty: Channel, solve: Solve) -> Self {
        let (solvers, advancing) = Default::default();
        Self { replica, uncertainty, solve, solvers, advancing, metrics: Metrics::new() }
    }

    /// A schedule from the solver, or else a fallback.
    #[tracing::instrument(skip_all, fields(stage = stage.name()))]
    pub(super) async fn solve(
        &self,
        solver: &mut StageSolver,
        stage: Stage,
        now: Timestamp,
        allowed: TimeBudget,
    ) -> Result<CheckedSchedule, Status> {
        let (job, began) = (Arc::new(Job::new(&self.replica.state(), stage, now, allowed)?), Instant::now());
        let solving = solver.solve(job.clone(), self.uncertainty.clone(), self.solve);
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
    pub(super) async fn publish(&self, outcome: &Arc<CheckedSchedule>) -> Result<Option<u64>, Status> {
        let shared = outcome.clone();
        let Some(published) = self.replica.change(move |draft| draft.publish(&shared)).await? else { return Ok(None) };
        let sequence = published.sequence();
        self.metrics.published(&outcome.schedule, published.full());
        let is_replay = self.replica.state().run.iter().any(|run| run.orders.loaded.clock == Clock::Replay);
        for event in &published.full().events {
            let (kind, asset) = (event_kind_name(event.kind()), asset_name(event.asset.as_ref()));
            // A replay's alarms ask nothing of anyone.
            if event.kind() == EventKind::AlarmCleared || (event.alarm.is_some() && is_replay) {
                tracing::info!(sequence, kind, mw = event.mw, text = event.text, "event");
            } else {
                tracing::warn!(sequence, kind, asset, mw = event.mw, text = event.text, "event");
            }
        }
        let Schedule { stage, issued, solve_time, degraded, .. } = &outcome.schedule;
        let (stage, solve_seconds) = (stage.name(), solve_time.as_secs_f64());
        match degraded {
            Some(reason) => tracing::warn!(sequence, stage, %issued, solve_seconds, reason, "published degraded"),
            None => tracing::info!(sequence, stage, %issued, solve_seconds, "published"),
        }
        Ok(Some(sequence))
    }
}
