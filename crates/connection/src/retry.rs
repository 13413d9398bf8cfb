//! When, and for how long, to try again.

use std::error::Error;
use std::time::Duration;

use tokio::time::Instant;
use tonic::{Code, Status};

const FIRST_DELAY: Duration = Duration::from_millis(25);
const LONGEST_DELAY: Duration = Duration::from_secs(2);

/// Waits longer after each failure in a row.
pub(crate) struct Backoff {
    /// How long a run of failures may last. `None` is for ever.
    pub(crate) patience: Option<Duration>,
    failing_since: Option<Instant>,
    delay: Duration,
}

impl Backoff {
    pub(crate) fn new(patience: Option<Duration>) -> Self {
        Self { patience, failing_since: None, delay: FIRST_DELAY }
    }

    pub(crate) fn succeeded(&mut self) {
        *self = Self::new(self.patience);
    }

    /// Ends a run of failures, but keeps the delay: a stream may open and then break at once, again and again.
    pub(crate) fn reconnected(&mut self) {
        self.failing_since = None;
    }

    /// Waits until the next try is due, or gives the failure back if trying again is of no use.
    pub(crate) async fn failed(&mut self, status: Status) -> Result<(), Status> {
        let is_first = self.failing_since.is_none();
        let failing_for = self.failing_since.get_or_insert_with(Instant::now).elapsed();
        if !is_transient(&status) || self.patience.is_some_and(|patience| failing_for >= patience) {
            return Err(status);
        }
        if is_first {
            tracing::warn!(cause = status.message(), "the stream broke; reconnecting");
        }
        // At random, so that clients who lost a service together do not come back together.
        tokio::time::sleep(self.delay.mul_f64(rand::random_range(0.5..1.0))).await;
        self.delay = LONGEST_DELAY.min(self.delay * 2);
        Ok(())
    }
}

fn is_transient(status: &Status) -> bool {
    // A status with a source was made here from a broken connection, whatever its code.
    status.source().is_some() || matches!(status.code(), Code::Unavailable | Code::Aborted | Code::DeadlineExceeded)
}
