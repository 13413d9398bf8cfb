//! Single cases, solved apart from the loop and within a budget, so that no case can harm it.

mod budget;
#[cfg(unix)]
mod process;
mod solve;

use std::sync::Arc;
use std::time::Duration;

use headroom_dispatch::SolveError;
use headroom_proto::time::to_duration;
use headroom_proto::{required, v1};
use prost::Message;
use tokio::sync::{Mutex, OwnedMutexGuard, Semaphore, oneshot};
use tokio::time::{Instant, timeout_at};
use tonic::Status;

#[cfg(unix)]
pub use self::process::solve_case_if_asked;
use crate::rolling::solver_thread;

/// How large the messages of the cases that are waiting or being solved may be together.
const QUEUE_BYTES: usize = 128 << 20;
/// The search stops a fifth of the time limit early, and at most this much, so that its best schedule arrives in time.
const MAX_FINISHING_TIME: Duration = Duration::from_secs(30);
/// The time kept for the request and its answer to travel.
const MAX_REPLY_TIME: Duration = Duration::from_millis(250);

/// Only Unix solves cases in processes of their own.
#[cfg(not(unix))]
pub fn solve_case_if_asked() -> Option<std::process::ExitCode> {
    None
}

/// Solves one case at a time, so that studies leave a core for the loop.
pub(crate) struct CaseSolver {
    memory_bytes: u64,
    queue: Semaphore,
    turn: Arc<Mutex<()>>,
}

impl CaseSolver {
    pub(crate) fn new(memory_mib: u32) -> Self {
        Self { memory_bytes: u64::from(memory_mib) << 20, queue: Semaphore::new(QUEUE_BYTES), turn: Arc::default() }
    }

    /// Answers within the request's time limit, the wait for its turn included.
    pub(crate) async fn solve(&self, mut request: v1::SolveCaseRequest) -> Result<v1::Schedule, Status> {
        let options = solve::options(&request)?;
        let limit = options.time_limit.unsigned_abs();
        let deadline = Instant::now() + limit - (limit / 20).min(MAX_REPLY_TIME);
        budget::admit(required("case", request.case.as_ref())?, options.n_minus_1, self.memory_bytes)?;
        let _place = (self.queue.try_acquire_many(request.encoded_len().try_into().unwrap_or(u32::MAX)))
            .map_err(|_| Status::resource_exhausted("128 MiB of cases are waiting already; send this one later"))?;
        let turn = (timeout_at(deadline, self.turn.clone().lock_owned()).await)
            .map_err(|_| Status::deadline_exceeded("the time limit passed while earlier cases were being solved"))?;

        let left = deadline.saturating_duration_since(Instant::now());
        let search = (left - (left / 5).min(MAX_FINISHING_TIME)).max(Duration::from_nanos(1));
        request.time_limit = Some(to_duration(search.try_into().expect("it is at most a day")));
        let solved = timeout_at(deadline, self.run(request, turn)).await;
        solved.unwrap_or_else(|_| Err(solve::refusal(SolveError::OutOfTime)))
    }

    async fn run(&self, request: v1::SolveCaseRequest, turn: OwnedMutexGuard<()>) -> Result<v1::Schedule, Status> {
        #[cfg(unix)]
        if process::is_available() {
            return process::solve(request, self.memory_bytes).await;
        }
        // A thread cannot be stopped, so it keeps the turn until it ends.
        let (reply, answer) = oneshot::channel();
        let work = move || {
            reply.send(solve::solve(request)).ok();
            drop(turn);
        };
        solver_thread(work).map_err(Status::resource_exhausted)?;
        answer.await.unwrap_or_else(|_| Err(Status::internal("the solver crashed")))
    }
}
