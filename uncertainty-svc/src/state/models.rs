//! The versions that can be served, and their stored form.

use std::sync::{Arc, Mutex};

use headroom_runtime::{Log, StoreError, Write};

use super::journal::{Journal, Lapse};
use crate::lock;
use crate::model::{UNFITTED, Version};
use crate::time::{DAY, floor, now, timestamp};

/// How many fitted versions stay available for pinning.
const KEPT: usize = 8;
/// Names the record of the version that serves the present, which may be followed by any number about the past.
const LIVE_KEY: &str = "live-model";

pub(crate) struct Models {
    unfitted: Arc<Version>,
    /// Oldest first.
    fitted: Mutex<Vec<Arc<Version>>>,
}

impl Models {
    pub(super) fn new() -> Self {
        Self { unfitted: Arc::new(Version::unfitted()), fitted: Mutex::default() }
    }

    pub(crate) fn fitted(&self) -> Vec<Arc<Version>> {
        lock(&self.fitted).clone()
    }

    /// The version that knows the most without knowing anything after `as_of`.
    pub(crate) fn in_force(&self, as_of: i64) -> Arc<Version> {
        let fitted = lock(&self.fitted);
        let allowed = fitted.iter().filter(|version| version.window.end <= as_of);
        allowed.max_by_key(|version| version.window.end).unwrap_or(&self.unfitted).clone()
    }

    pub(super) fn numbered(&self, number: u64) -> Option<Arc<Version>> {
        lock(&self.fitted).iter().chain([&self.unfitted]).find(|version| version.number == number).cloned()
    }

    pub(super) fn clear(&self) {
        lock(&self.fitted).clear();
    }

    fn adopt(&self, mut version: Version, sequence: u64) {
        version.number = UNFITTED + sequence;
        let live = self.in_force(now()).number;
        let mut fitted = lock(&self.fitted);
        fitted.push(Arc::new(version));
        // Queries about the past must not push out the version that serves the present.
        if let Some(oldest) = fitted.iter().position(|version| version.number != live).filter(|_| fitted.len() > KEPT) {
            fitted.remove(oldest);
        }
    }
}

impl Journal {
    /// Reads the last few versions up to record `newest`, and the one that serves the present.
    pub(super) async fn follow_models(&mut self, newest: u64) -> Result<(), Lapse> {
        let skipped = self.last_model + 1..=newest.saturating_sub(KEPT as u64);
        if !skipped.is_empty() {
            if let Some(live) = self.live_record().await?.filter(|live| skipped.contains(live)) {
                self.read_model(live).await?;
            }
            self.last_model = *skipped.end();
        }
        while self.last_model < newest {
            self.read_model(self.last_model + 1).await?;
            self.last_model += 1;
        }
        Ok(())
    }

    async fn live_record(&self) -> Result<Option<u64>, Lapse> {
        match unless_damaged(self.store.get(LIVE_KEY).await)?.and_then(|bytes| bytes.try_into().ok()) {
            Some(bytes) => Ok(Some(u64::from_le_bytes(bytes))),
            // Release 0.1.0 named none. A record's time is the end of its version's window.
            None => Ok(unless_damaged(self.store.first_at(Log::Models, timestamp(floor(now(), DAY) - DAY)).await)?),
        }
    }

    /// Serves the version of one record, unless it is damaged or retention has deleted it.
    async fn read_model(&self, sequence: u64) -> Result<(), Lapse> {
        let record = unless_damaged(self.store.read(Log::Models, sequence - 1, 1).await)?.pop();
        match record.filter(|record| record.sequence == sequence).map(|record| Version::decode(&record.payload)) {
            Some(Some(version)) => self.models.adopt(version, sequence),
            Some(None) => tracing::warn!(record = sequence, "a stored model is in another release's format"),
            None => {}
        }
        Ok(())
    }

    /// Stores a version and serves it. Gives it back if another replica has stored one since the last catching up.
    pub(super) async fn publish(&mut self, version: Version) -> Result<Option<Version>, StoreError> {
        let (last, now, record) = (self.last_model, now(), version.encode());
        let mut write = Write::new().append_as(Log::Models, last + 1, timestamp(version.window.end), record);
        if (self.models.in_force(now).window.end..=now).contains(&version.window.end) {
            write = write.put(LIVE_KEY, (last + 1).to_le_bytes().into());
        }
        match self.commit(write, last).await {
            Err(StoreError::Conflict { .. }) => return Ok(Some(version)),
            committed => committed?,
        };
        self.last_model += 1;
        self.models.adopt(version, self.last_model);
        Ok(None)
    }
}

/// The store reports damage by itself, and a model can be fitted again.
fn unless_damaged<T: Default>(read: Result<T, StoreError>) -> Result<T, StoreError> {
    match read {
        Err(StoreError::Damaged { .. } | StoreError::DamagedValue { .. }) => Ok(T::default()),
        other => other,
    }
}
