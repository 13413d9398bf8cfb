//! A server's tasks, and the two steps by which they end: a request to drain, then a cut.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use futures_util::FutureExt;
use tokio_util::sync::CancellationToken;
use tokio_util::task::TaskTracker;

#[derive(Clone, Default)]
pub(super) struct Lifetime {
    pub(super) draining: CancellationToken,
    pub(super) cut: CancellationToken,
    tasks: TaskTracker,
    failed: Arc<AtomicBool>,
}

impl Lifetime {
    pub(super) fn spawn_connection(&self, task: impl Future<Output = ()> + Send + 'static) {
        self.tasks.spawn(self.cut.clone().run_until_cancelled_owned(task));
    }

    /// Runs a task that the service cannot do without. If it panics the server stops, and does not go on half alive.
    pub(super) fn spawn_vital(&self, task: impl Future<Output = ()> + Send + 'static) {
        let (draining, failed) = (self.draining.clone(), self.failed.clone());
        self.spawn_connection(AssertUnwindSafe(Box::pin(task)).catch_unwind().map(move |outcome| {
            if outcome.is_err() {
                failed.store(true, Ordering::SeqCst);
                draining.cancel();
            }
        }));
    }

    pub(super) fn has_failed(&self) -> bool {
        self.failed.load(Ordering::SeqCst)
    }

    pub(super) async fn drain(&self, patience: Duration) {
        self.draining.cancel();
        self.tasks.close();
        if tokio::time::timeout(patience, self.tasks.wait()).await.is_err() {
            tracing::warn!(tasks = self.tasks.len(), "cutting off work that did not drain in time");
        }
        self.cut.cancel();
        self.tasks.wait().await;
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::oneshot;
    use tokio::time::sleep;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_drain_waits_for_work_that_ends_in_time_and_cuts_the_rest() {
        let lifetime = Lifetime::default();
        let [mut quick, mut slow] = [9, 11].map(|seconds| {
            let (done, outcome) = oneshot::channel();
            lifetime.spawn_vital(sleep(Duration::from_secs(seconds)).map(|()| done.send(()).unwrap()));
            outcome
        });
        lifetime.drain(Duration::from_secs(10)).await;
        assert_eq!((quick.try_recv(), slow.try_recv()), (Ok(()), Err(oneshot::error::TryRecvError::Closed)));
        assert!(!lifetime.has_failed());
    }

    #[tokio::test]
    async fn a_vital_task_that_panics_stops_the_server() {
        let lifetime = Lifetime::default();
        lifetime.spawn_vital(async { panic!("on purpose") });
        lifetime.draining.cancelled().await;
        assert!(lifetime.has_failed());
    }
}
