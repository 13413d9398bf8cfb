//! A published schedule at each level of detail.

use std::sync::{Arc, OnceLock};

use headroom_convert::{known, schedule_first_period, schedule_summary};
use headroom_proto::{FieldError, v1};
use headroom_runtime::{Log, Store, StoreError};
use jiff::Timestamp;
use prost::Message;

/// How much of a schedule a reader wants.
#[derive(Clone, Copy)]
pub(crate) enum Detail {
    Full,
    Summary,
    FirstPeriod,
}

impl Detail {
    pub(crate) fn from_proto(number: i32) -> Result<Self, FieldError> {
        Ok(match known("detail", number)? {
            v1::Detail::Unspecified | v1::Detail::Full => Self::Full,
            v1::Detail::Summary => Self::Summary,
            v1::Detail::FirstPeriod => Self::FirstPeriod,
        })
    }
}

/// A published schedule. Each shorter form is made once, for all who want it.
pub(crate) struct PublishedSchedule {
    pub(crate) issued: Timestamp,
    full: v1::Schedule,
    summary: OnceLock<v1::Schedule>,
    first_period: OnceLock<v1::Schedule>,
}

impl PublishedSchedule {
    pub(crate) fn new(full: v1::Schedule, issued: Timestamp) -> Self {
        Self { issued, full, summary: OnceLock::new(), first_period: OnceLock::new() }
    }

    /// Up to `limit` stored schedules that follow number `after`.
    pub(crate) async fn read(store: &Store, after: u64, limit: usize) -> Result<Vec<Arc<Self>>, StoreError> {
        let records = store.read(Log::Schedules, after, limit).await?;
        let decode = |record: headroom_runtime::Record| match v1::Schedule::decode(&*record.payload) {
            Ok(full) => Ok(Arc::new(Self::new(full, record.time))),
            Err(error) => Err(StoreError::Failed(format!("schedule {} cannot be read: {error}", record.sequence))),
        };
        let decoded = tokio::task::spawn_blocking(move || records.into_iter().map(decode).collect());
        decoded.await.unwrap_or_else(|error| Err(StoreError::Failed(error.to_string())))
    }

    pub(crate) fn sequence(&self) -> u64 {
        self.full.sequence
    }

    pub(crate) fn full(&self) -> &v1::Schedule {
        &self.full
    }

    pub(crate) fn at(&self, detail: Detail) -> v1::Schedule {
        match detail {
            Detail::Full => &self.full,
            Detail::Summary => self.summary.get_or_init(|| schedule_summary(self.full.clone())),
            Detail::FirstPeriod => self.first_period.get_or_init(|| schedule_first_period(self.full.clone())),
        }
        .clone()
    }
}
