//! A published schedule at each level of detail.

use std::sync::{Arc, OnceLock};

use headroom_convert::{known, schedule_first_period, schedule_summary};
use headroom_proto::{FieldError, v1};
use headroom_runtime::{Log, Record, Store, StoreError};
use jiff::Timestamp;
use prost::Message;

use super::compact;

/// A read ends with the schedule that takes it past this size, unpacked.
const PAGE_BYTES: usize = 16 << 20;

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

    /// Up to `limit` stored schedules that follow number `after`. They end before one that is damaged or lost, and it
    /// is an error if that one is the next.
    pub(crate) async fn read(store: &Store, after: u64, limit: usize) -> Result<Vec<Arc<Self>>, StoreError> {
        let records = store.read(Log::Schedules, after, limit).await?;
        let decode = move || {
            let (mut schedules, mut bytes) = (Vec::new(), 0);
            for Record { sequence, time, payload } in records {
                match compact::unpack(&payload) {
                    Ok(full) if bytes < PAGE_BYTES => {
                        bytes += full.encoded_len();
                        schedules.push(Arc::new(Self::new(full, time)));
                    }
                    Err(cause) if schedules.is_empty() => {
                        return Err(StoreError::Damaged { log: Log::Schedules, sequence, cause });
                    }
                    _ => break,
                }
            }
            Ok(schedules)
        };
        tokio::task::spawn_blocking(decode).await.unwrap_or_else(|error| Err(StoreError::Failed(error.to_string())))
    }

    /// Schedule number `sequence`, unless it is damaged, lost or no longer kept.
    pub(crate) async fn read_if_sound(store: &Store, sequence: u64) -> Result<Option<Arc<Self>>, StoreError> {
        let Some(after) = sequence.checked_sub(1) else { return Ok(None) };
        match Self::read(store, after, 1).await {
            Err(StoreError::Damaged { .. }) => Ok(None),
            read => Ok(read?.pop().filter(|published| published.sequence() == sequence)),
        }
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
