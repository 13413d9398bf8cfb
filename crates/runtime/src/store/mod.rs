//! Durable storage: numbered logs, a few named values, and a lease.
//!
//! Each log is numbered from 1 with no gap, in the order of commit. So a reader that has seen record `n` has missed
//! nothing before it, which is what lets replicas follow each other and subscribers resume.

mod database;
mod files;
mod lease;
mod memory;
mod open;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;

use self::database::Database;
pub use self::lease::Lease;
use self::memory::Memory;
pub use self::open::StoreSettings;

/// A page ends with the record that takes it past this size.
const PAGE_BYTES: usize = 16 << 20;

/// One of a service's logs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Log {
    /// Registrations of sites. Never pruned.
    Sites,
    /// Batches of forecasts and actuals.
    Points,
    /// Model versions.
    Models,
    /// Published schedules.
    Schedules,
    /// Operators' inputs: the audit trail. Never pruned.
    Inputs,
}

/// One entry of a log.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Record {
    /// Its place in the log, from 1.
    pub sequence: u64,
    /// The time that it is about, to the microsecond.
    pub time: Timestamp,
    /// What was stored.
    pub payload: Vec<u8>,
}

/// Changes that are stored together or not at all.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Write {
    appends: Vec<Append>,
    puts: Vec<(String, Vec<u8>)>,
}

#[derive(Clone, Debug)]
struct Append {
    log: Log,
    sequence: Option<u64>,
    time_us: i64,
    payload: Vec<u8>,
}

impl Append {
    fn check(&self, next: u64) -> Result<u64, StoreError> {
        match self.sequence {
            Some(sequence) if sequence != next => Err(StoreError::Conflict { log: self.log, sequence, next }),
            _ => Ok(next),
        }
    }
}

impl Write {
    /// No change yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a record at the end of `log`.
    pub fn append(mut self, log: Log, time: Timestamp, payload: Vec<u8>) -> Self {
        self.appends.push(Append { log, sequence: None, time_us: time.as_microsecond(), payload });
        self
    }

    /// Adds a record that must get the number `sequence`, or else the whole write is a [`StoreError::Conflict`].
    pub fn append_as(mut self, log: Log, sequence: u64, time: Timestamp, payload: Vec<u8>) -> Self {
        self.appends.push(Append { log, sequence: Some(sequence), time_us: time.as_microsecond(), payload });
        self
    }

    /// Sets a named value.
    pub fn put(mut self, key: impl Into<String>, value: Vec<u8>) -> Self {
        self.puts.push((key.into(), value));
        self
    }
}

/// Why a store did not do as asked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    /// A record was to get a number that is not the next. Nothing was stored.
    #[error("record {sequence} cannot be added to the {log:?} log, whose next number is {next}")]
    Conflict {
        /// The log.
        log: Log,
        /// The number asked for.
        sequence: u64,
        /// The number that is next.
        next: u64,
    },
    /// Another process holds the lease now. Nothing was stored.
    #[error("this process is no longer the leader")]
    Fenced,
    /// The disk is full, or the database is away. A write may have been stored even so: read before going on.
    #[error("storage failed: {0}")]
    Failed(String),
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        Self::Failed(match error {
            sqlx::Error::PoolTimedOut => "no connection to the database could be had in time".into(),
            other => other.to_string(),
        })
    }
}

impl From<StoreError> for tonic::Status {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Conflict { .. } => Self::aborted(error.to_string()),
            StoreError::Fenced | StoreError::Failed(_) => Self::unavailable(error.to_string()),
        }
    }
}

/// One service's storage. Clones share it.
#[derive(Clone)]
pub struct Store(Backend);

#[derive(Clone)]
enum Backend {
    Memory(Arc<Memory>),
    Database(Arc<Database>),
}

impl Store {
    /// A store for a run that will not be resumed. It keeps no points, the last 288 schedules and the last 4 models.
    pub fn memory() -> Self {
        Self(Backend::Memory(Arc::default()))
    }

    /// Opens the storage of the service called `service`, and brings its schema up to date.
    pub async fn open(settings: &StoreSettings, service: &'static str) -> anyhow::Result<Self> {
        Ok(Self(Backend::Database(Arc::new(settings.open(service).await?))))
    }

    /// Whether what is stored outlives the process.
    pub fn is_durable(&self) -> bool {
        matches!(self.0, Backend::Database(_))
    }

    /// Whether other processes may write here too.
    pub fn is_shared(&self) -> bool {
        self.shared().is_some()
    }

    fn shared(&self) -> Option<&Arc<Database>> {
        match &self.0 {
            Backend::Database(database) if database.is_postgres() => Some(database),
            _ => None,
        }
    }

    /// Stores `write` durably, and gives the numbers of its records.
    pub async fn commit(&self, write: Write) -> Result<Vec<u64>, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => memory.commit(write),
            Backend::Database(database) => database.commit(write, None).await,
        }
    }

    /// Up to `limit` records that follow number `after`. A page also ends at about 16 MiB: go on until one is empty.
    pub async fn read(&self, log: Log, after: u64, limit: usize) -> Result<Vec<Record>, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => Ok(memory.read(log, after, limit)),
            Backend::Database(database) => database.read(log, after, limit).await,
        }
    }

    /// The newest record.
    pub async fn last(&self, log: Log) -> Result<Option<Record>, StoreError> {
        let Some(span) = self.span(log).await? else { return Ok(None) };
        Ok(self.read(log, span.end() - 1, 1).await?.pop())
    }

    /// The numbers of the records that are held.
    pub async fn span(&self, log: Log) -> Result<Option<RangeInclusive<u64>>, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => Ok(memory.span(log)),
            Backend::Database(database) => database.span(log).await,
        }
    }

    /// The lowest number of a record whose time is `time` or later.
    pub async fn first_at(&self, log: Log, time: Timestamp) -> Result<Option<u64>, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => Ok(memory.first_at(log, time)),
            Backend::Database(database) => database.first_at(log, time).await,
        }
    }

    /// The value last put under `key`.
    pub async fn get(&self, key: &str) -> Result<Option<Vec<u8>>, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => Ok(memory.get(key)),
            Backend::Database(database) => database.get(key).await,
        }
    }

    /// Waits until this process holds the service's lease, which passes on when it is not renewed for `term`.
    ///
    /// It waits out a database that is away. A store that is not shared has one process, which leads at once.
    pub async fn lead(&self, term: Duration) -> Lease {
        Lease::acquire(self.clone(), term).await
    }

    /// Closes the connections, upon which SQLite folds its journal into the database's file.
    pub(crate) async fn close(&self) {
        if let Backend::Database(database) = &self.0 {
            database.close().await;
        }
    }

    /// Applies retention, then proves that the database takes a write.
    pub(crate) async fn upkeep(&self) -> Result<(), StoreError> {
        if let Backend::Database(database) = &self.0 {
            database.prune(Timestamp::now()).await?;
        }
        self.commit(Write::new().put(".probe", Timestamp::now().to_string().into())).await.map(drop)
    }
}
