//! Decides when to refit, and does it.
//!
//! A version is trained on the whole UTC days before a midnight, and is in force from that midnight on. A query about
//! the present never waits for one. Any other query waits for the version of its day, so that a replay repeats.

use std::sync::Arc;
use std::time::Duration;

use tokio::time::{Instant, sleep, timeout};
use tonic::Status;

use super::{State, models};
use crate::blocking;
use crate::model::Version;
use crate::time::{DAY, Span, floor, now, timestamp};

/// An `as_of` this close to the clock is about the present.
const PRESENT: i64 = DAY;
/// A bulk load is left to finish before a fit: until it pauses for `QUIET`, or for at most `PATIENCE`.
const QUIET: Duration = Duration::from_millis(500);
const PATIENCE: Duration = Duration::from_secs(30);
const FOLLOW_PERIOD: Duration = Duration::from_millis(200);
const CHECK_PERIOD: Duration = Duration::from_secs(10);

impl State {
    /// The window of the version that should be in force at `as_of`, if that is not the one that is.
    fn due(&self, as_of: i64) -> Option<Span> {
        let history = self.history();
        let end = floor(history.measured_until(as_of)?, DAY);
        let window = Span { start: end - i64::from(self.settings.training_days) * DAY, end };
        let version = self.models.in_force(as_of);
        (version.window.end <= end && version.is_behind(&history, window)).then_some(window)
    }

    fn waits(&self, as_of: i64) -> bool {
        self.settings.repeatable || (as_of - now()).abs() > PRESENT
    }

    /// The version that a query uses.
    pub(crate) async fn version(self: &Arc<Self>, as_of: i64, pinned: Option<u64>) -> Result<Arc<Version>, Status> {
        let Some(number) = pinned else {
            if self.waits(as_of) && self.due(as_of).is_some() {
                // In a task of its own, so that a caller who gives up does not waste the fit.
                let refit = tokio::spawn(self.clone().refit(as_of));
                refit.await.map_err(|error| Status::internal(format!("the refit failed: {error}")))??;
            }
            return Ok(self.models.in_force(as_of));
        };
        if self.models.numbered(number).is_none() {
            self.follow().await;
        }
        let unknown = || Status::not_found(format!("scope.model_version: version {number} is not among those kept"));
        let version = self.models.numbered(number).ok_or_else(unknown)?;
        if version.window.end > as_of {
            let (until, as_of) = (timestamp(version.window.end), timestamp(as_of));
            let cause =
                format!("scope.model_version: version {number} has seen data until {until}, after as_of, {as_of}");
            return Err(Status::failed_precondition(cause));
        }
        Ok(version)
    }

    /// The number of the version that a query would use, unless it would first wait for a fit.
    pub(crate) fn settled_version(&self, as_of: i64) -> Option<u64> {
        (!self.waits(as_of) || self.due(as_of).is_none()).then(|| self.models.in_force(as_of).number)
    }

    pub(crate) fn is_refitting(&self) -> bool {
        self.fitting.try_lock().is_err()
    }

    async fn refit(self: Arc<Self>, as_of: i64) -> Result<(), Status> {
        let _only_fit = self.fitting.lock().await;
        let Some(window) = self.due(as_of) else { return Ok(()) };
        let (state, history, last) = (self.clone(), self.history(), self.models.in_force(as_of));
        let fit = move || {
            let version = state.fitters.install(|| last.next(&history, window));
            let record = models::encode(&version);
            (version, record)
        };
        let (version, record) = blocking(fit).await?;
        self.follow().await;
        // Another replica may have been quicker.
        if self.due(as_of).is_some() {
            tracing::info!(until = %timestamp(window.end), seconds = version.fit_time.as_secs_f64(), "fitted the models");
            self.publish(version, record).await?;
        }
        Ok(())
    }

    /// Keeps the present's version and calibration up to date.
    pub(crate) async fn keep_up(self: Arc<Self>) {
        loop {
            if timeout(CHECK_PERIOD, self.changed.notified()).await.is_ok() {
                let started = Instant::now();
                while started.elapsed() < PATIENCE && timeout(QUIET, self.changed.notified()).await.is_ok() {}
            }
            let as_of = now();
            let (history, version) = (self.history(), self.models.in_force(as_of));
            self.metrics.record(history.measured_until(as_of).map(|until| as_of - until), version.number);
            if self.settings.repeatable {
                continue;
            }
            let upkeep = match self.due(as_of) {
                Some(_) => self.clone().refit(as_of).await,
                None => blocking(move || drop(version.calibration(&history, as_of))).await,
            };
            if let Err(status) = upkeep {
                tracing::error!(cause = status.message(), "the models could not be brought up to date");
            }
        }
    }

    /// Reads what other replicas have written, for as long as there can be any.
    pub(crate) async fn keep_following(self: Arc<Self>) {
        while self.store.is_shared() {
            sleep(FOLLOW_PERIOD).await;
            if let Err(status) = self.caught_up().await {
                tracing::debug!(cause = status.message(), "the other replicas' writes could not be read");
            }
        }
    }

    /// The same once, if the database answers soon. Tells whether it did.
    pub(crate) async fn follow(&self) -> bool {
        self.store.is_shared() && timeout(Duration::from_secs(1), self.caught_up()).await.is_ok_and(|read| read.is_ok())
    }
}
