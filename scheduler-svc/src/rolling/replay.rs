//! The loop under a clock that a client drives. Stages run one after another, and nothing cuts them short.

use std::sync::Arc;
use std::time::Duration;

use headroom_proto::FieldError;
use jiff::Timestamp;
use tonic::Status;

use super::job::TimeBudget;
use super::runner::Runner;
use super::stage_solver::StageSolver;
use crate::replica::standing_by;
use crate::state::{Clock, Run};

/// A query may have to wait for a model to be fitted to months of history.
const QUERY_PATIENCE: Duration = Duration::from_secs(600);

impl Runner {
    /// Runs the stages due at `now`, and gives the numbers of their schedules.
    #[tracing::instrument(name = "interval", skip_all, fields(time = %now))]
    pub(crate) async fn advance(&self, now: Timestamp) -> Result<Vec<u64>, Status> {
        let _turn = self.advancing.lock().await;
        let view = self.replica.view();
        if !view.is_leader {
            return Err(standing_by());
        }
        let run = view.state.run()?;
        admit(run, now)?;
        if run.replays_a_day_before(now) {
            // A warm start can change which of two equal schedules is found. Each day begins cold, as a resumed one must.
            for solver in &self.solvers.0 {
                *solver.lock().await = StageSolver::default();
            }
        }
        let mut sequences = Vec::new();
        for stage in run.due(now) {
            let solve = run.orders.settings.stage(stage).time_limit.unsigned_abs();
            let allowed = TimeBudget { deadline: None, solve, queries: QUERY_PATIENCE };
            let outcome = self.solve(&mut *self.solvers.of(stage).lock().await, stage, now, allowed).await?;
            if self.replica.state().load_number() != Some(run.orders.load_number) {
                return Err(Status::aborted("another system was loaded while the clock advanced"));
            }
            sequences.extend(self.publish(&Arc::new(outcome)).await?);
        }
        Ok(sequences)
    }
}

fn admit(run: &Run, now: Timestamp) -> Result<(), Status> {
    if run.orders.loaded.clock == Clock::Wall {
        return Err(Status::failed_precondition("the wall clock drives this scheduler"));
    }
    let step = run.orders.settings.dispatch.step;
    if now.as_nanosecond() % step.as_nanos() != 0 {
        return Err(FieldError::new("time", format!("{now} is not a multiple of the dispatch step, {step:#}")).into());
    }
    match run.time() {
        Some(time) if now < time => {
            Err(Status::failed_precondition(format!("time: {now} is before the loop's, {time}")))
        }
        _ => Ok(()),
    }
}
