//! Decides when to refit and when to store a checkpoint, and does both.
//!
//! A version is trained on the whole UTC days before a midnight, and is in force from that midnight on. A query about
//! the present never waits for one. Any other query waits for the version of its day, so that a replay repeats.

use std::sync::Arc;
use std::time::Duration;

use tokio::sync::{Notify, OwnedMutexGuard};
use tokio::time::{Instant, sleep, timeout};
use tonic::{Code, Status};

use super::State;
use super::checkpoint::CHECKPOINT_BYTES;
use crate::blocking;
use crate::history::{Days, History};
use crate::model::Version;
use crate::time::{DAY, Span, floor, now, timestamp};

/// An `as_of` this close to the clock is about the present.
const PRESENT: i64 = DAY;
/// A bulk load is left to finish before a fit: until it pauses for `QUIET`, or for at most `PATIENCE`.
const QUIET: Duration = Duration::from_millis(500);
const PATIENCE: Duration = Duration::from_secs(30);
const FOLLOW_PERIOD: Duration = Duration::from_millis(200);
const CHECK_PERIOD: Duration = Duration::from_secs(10);
/// A bulk load puts off a checkpoint until it has written this much.
const BULK_BYTES: usize = 4 * CHECKPOINT_BYTES;
const RETENTION_PERIOD: Duration = Duration::from_secs(3600);

impl State {
    /// The window of the version that should be in force at `as_of`, if that is not the one that is.
    fn due(&self, history: &History, as_of: i64) -> Option<Span> {
        let version = self.models.in_force(as_of);
        let mut end = floor(history.measured_until(as_of)?, DAY);
        if version.revision < history.revision {
            // The newest days may be the ones that were voided.
            end = end.max(version.window.end);
        }
        let window = Span { start: end - i64::from(self.settings.training_days) * DAY, end };
        (version.window.end <= end && version.is_behind(history, window)).then_some(window)
    }

    fn waits(&self, as_of: i64) -> bool {
        self.settings.repeatable || (as_of - now()).abs() > PRESENT
    }

    /// The version that a query uses.
    pub(crate) async fn version(self: &Arc<Self>, as_of: i64, pinned: Option<u64>) -> Result<Arc<Version>, Status> {
        let Some(number) = pinned else {
            if self.waits(as_of) {
                self.refit_if_due(as_of).await?;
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
    pub(crate) fn settled_version(&self, history: &History, as_of: i64) -> Option<u64> {
        (!self.waits(as_of) || self.due(history, as_of).is_none()).then(|| self.models.in_force(as_of).number)
    }

    pub(crate) fn is_refitting(&self) -> bool {
        self.fitting.try_lock().is_err()
    }

    /// Ends when the version that should be in force at `as_of` is.
    pub(crate) async fn refit_if_due(self: &Arc<Self>, as_of: i64) -> Result<(), Status> {
        if self.due(&*self.history_at(as_of).await?, as_of).is_none() {
            return Ok(());
        }
        // A caller who gives up while waiting leaves no work behind, and one who gives up later does not waste the fit.
        let turn = self.fitting.clone().lock_owned().await;
        let refit = tokio::spawn(self.clone().refit(as_of, turn));
        refit.await.map_err(|error| Status::internal(format!("the refit failed: {error}")))?
    }

    async fn refit(self: Arc<Self>, as_of: i64, _turn: OwnedMutexGuard<()>) -> Result<(), Status> {
        let Some(window) = self.due(&*self.history_at(as_of).await?, as_of) else { return Ok(()) };
        let history = self.history_with(|history| history.days_read(as_of).and(Days::trained(window))).await?;
        let (state, last) = (self.clone(), self.models.in_force(as_of));
        let version = blocking(move || state.fitters.install(|| last.next(&history, window))).await?;
        tracing::info!(until = %timestamp(window.end), seconds = version.fit_time.as_secs_f64(), "fitted the models");
        let mut version = Some(version);
        while version.is_some() {
            let mut journal = self.prepared(|history| history.days_read(as_of)).await?;
            // Another replica may have been quicker.
            if let Some(fitted) = version.take().filter(|_| self.due(&journal.history, as_of).is_some()) {
                version = journal.publish(fitted).await?;
            }
        }
        Ok(())
    }

    /// Keeps the present's version and calibration up to date.
    pub(crate) async fn keep_up(self: Arc<Self>) {
        let [changed, _] = &self.changed;
        loop {
            if timeout(CHECK_PERIOD, changed.notified()).await.is_ok() {
                let started = Instant::now();
                while started.elapsed() < PATIENCE && is_soon(changed).await {}
            }
            if let Err(status) = self.attend_to(now()).await {
                tracing::error!(cause = status.message(), "the models could not be brought up to date");
            }
        }
    }

    async fn attend_to(self: &Arc<Self>, as_of: i64) -> Result<(), Status> {
        let (state, history) = (self.clone(), self.history_at(as_of).await?);
        blocking(move || state.metrics.record(&history, state.models.in_force(as_of).number, as_of)).await?;
        if self.settings.repeatable {
            return Ok(());
        }
        self.refit_if_due(as_of).await?;
        let (history, version) = (self.history_at(as_of).await?, self.models.in_force(as_of));
        blocking(move || drop(version.calibration(&history, as_of))).await
    }

    /// Keeps the checkpoint near the end of the log.
    pub(crate) async fn keep_saved(self: Arc<Self>) {
        let ([_, changed], mut retention_checked) = (&self.changed, None::<Instant>);
        while self.store.is_durable() {
            if timeout(CHECK_PERIOD, changed.notified()).await.is_ok() {
                while self.journal.lock().await.unsaved_bytes < BULK_BYTES && is_soon(changed).await {}
            }
            let checks_retention = retention_checked.is_none_or(|checked| checked.elapsed() > RETENTION_PERIOD);
            match self.save_if_due(checks_retention).await {
                // Another replica wrote meanwhile, and will store the checkpoint itself.
                Err(status) if status.code() == Code::Aborted => sleep(CHECK_PERIOD).await,
                Err(status) => {
                    tracing::warn!(cause = status.message(), "no checkpoint could be stored");
                    sleep(CHECK_PERIOD).await;
                }
                Ok(0) if checks_retention => retention_checked = Some(Instant::now()),
                // More may have expired than one checkpoint drops.
                Ok(1..) => changed.notify_one(),
                Ok(0) => {}
            }
        }
    }

    /// Gives the number of days that it dropped for retention.
    async fn save_if_due(&self, checks_retention: bool) -> Result<usize, Status> {
        let mut journal = self.journal.lock().await;
        let expired = if checks_retention { journal.expired().await? } else { Vec::new() };
        if expired.is_empty() && journal.unsaved_bytes < CHECKPOINT_BYTES {
            return Ok(0);
        }
        journal
            .prepare(&|history| expired.iter().fold(history.days_read(now()), |days, &day| days.and(Days::one(day))))
            .await?;
        // Catching up may have found another replica's checkpoint.
        if !expired.is_empty() || journal.unsaved_bytes >= CHECKPOINT_BYTES {
            let started = Instant::now();
            journal.save(&expired).await?;
            tracing::info!(seconds = started.elapsed().as_secs_f64(), "stored a checkpoint");
        }
        self.serve(&mut journal);
        Ok(expired.len())
    }

    /// Reads what other replicas have written, for as long as there can be any, and makes good a rewound log.
    pub(crate) async fn keep_following(self: Arc<Self>) {
        while self.store.is_shared() {
            sleep(FOLLOW_PERIOD).await;
            if let Err(status) = self.restore_lost().await {
                tracing::debug!(cause = status.message(), "the other replicas' writes could not be read");
            }
        }
    }

    /// Reads it once, if the database answers soon. Tells whether it did.
    pub(crate) async fn follow(&self) -> bool {
        self.store.is_shared()
            && timeout(Duration::from_secs(1), self.prepared(|_| Days::default())).await.is_ok_and(|read| read.is_ok())
    }
}

/// Whether another change follows before things have gone quiet.
async fn is_soon(changed: &Notify) -> bool {
    timeout(QUIET, changed.notified()).await.is_ok()
}
