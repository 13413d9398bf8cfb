//! One stage's solver, on a thread of its own.
//!
//! A solver cannot be stopped from outside. One that overruns is left to finish, on a thread that no shutdown waits for.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, mpsc};
use std::thread::JoinHandle;

use headroom_dispatch::{Solver, Stage};
use headroom_runtime::Channel;
use tokio::sync::oneshot;

use super::job::{Job, Solve};
use crate::state::CheckedSchedule;

/// The most threads of one stage that may still be at work on solves that were given up.
const MAX_ABANDONED: usize = 2;
/// Solvers written in C++ expect a main thread's stack.
const STACK_BYTES: usize = 16 << 20;

type Work = Box<dyn FnOnce(&mut Solver) + Send>;

/// Starts a thread that suits a solver.
pub(crate) fn solver_thread(work: impl FnOnce() + Send + 'static) -> Result<JoinHandle<()>, String> {
    let thread = std::thread::Builder::new().name("solver".into()).stack_size(STACK_BYTES).spawn(work);
    thread.map_err(|error| format!("no thread could be started for the solve: {error}"))
}

#[derive(Default)]
pub(super) struct StageSolver {
    worker: Option<Worker>,
    abandoned: Vec<JoinHandle<()>>,
}

/// A thread that keeps one solver warm for one system. It ends when this is dropped, or when a solve panics.
struct Worker {
    work: mpsc::Sender<Work>,
    thread: JoinHandle<()>,
    /// Stays set after a panic.
    is_busy: Arc<AtomicBool>,
    load_number: u64,
    /// That of its last job.
    revision: u64,
}

impl Worker {
    fn spawn(load_number: u64) -> Result<Self, String> {
        let (work, queue) = mpsc::channel::<Work>();
        let thread = solver_thread(|| {
            let mut solver = Solver::default();
            queue.into_iter().for_each(|work| work(&mut solver));
        })?;
        Ok(Self { work, thread, is_busy: Arc::default(), load_number, revision: 0 })
    }
}

impl StageSolver {
    /// Solves a job. An error says why a fallback is needed. If this is dropped, the solve goes on unheeded.
    pub(super) async fn solve(
        &mut self,
        job: Arc<Job>,
        uncertainty: Channel,
        solve: Solve,
    ) -> Result<CheckedSchedule, String> {
        let worker = self.idle_worker(job.load_number)?;
        let (reply, outcome) = oneshot::channel();
        let is_busy = worker.is_busy.clone();
        is_busy.store(true, Ordering::SeqCst);
        // Which of several near-best commitments a search finds depends on where it starts. After an operator's
        // change it starts afresh, so that it finds the plan that a what-if of the change has shown.
        let starts_afresh = std::mem::replace(&mut worker.revision, job.revision) != job.revision;
        let work = move |solver: &mut Solver| {
            if starts_afresh && job.stage != Stage::Dispatch {
                *solver = Solver::default();
            }
            let outcome = job.solve(solver, uncertainty, solve);
            is_busy.store(false, Ordering::SeqCst);
            reply.send(outcome).ok();
        };
        // If the thread has gone, so has `reply`.
        worker.work.send(Box::new(work)).ok();
        outcome.await.unwrap_or_else(|_| Err("the solver crashed".into()))
    }

    fn idle_worker(&mut self, load_number: u64) -> Result<&mut Worker, String> {
        self.abandoned.retain(|thread| !thread.is_finished());
        let busy = self.worker.take_if(|worker| worker.is_busy.load(Ordering::SeqCst));
        self.abandoned.extend(busy.map(|worker| worker.thread));
        let worker = match self.worker.take().filter(|worker| worker.load_number == load_number) {
            Some(worker) => worker,
            None if self.abandoned.len() >= MAX_ABANDONED => return Err("earlier solves are still running".into()),
            None => Worker::spawn(load_number)?,
        };
        Ok(self.worker.insert(worker))
    }
}
