//! Durable storage: numbered logs, a few named values, and a lease.
//!
//! Each log is numbered from 1 with no gap, in the order of commit. So a reader that has seen record `n` has missed
//! nothing before it, which is what lets replicas follow each other and subscribers resume.
//!
//! # Damage
//!
//! Every record and value has a checksum, and every read checks that no number is missing. [`Store::read`] ends a page
//! before a bad record, and fails with [`StoreError::Damaged`] when that record is the next. A reader that can do
//! without it goes on after its number. A bad value is a [`StoreError::DamagedValue`], but one that damage has hidden
//! altogether reads as never put, so a reader should hold its values against its logs.
//!
//! # A rewound log
//!
//! When a PostgreSQL standby that lags is promoted, the logs lose their last records, and their numbers are given out
//! again. The store notices by itself, at the next call, even if another process has since filled the log past where
//! this one was. From then on every call fails with [`StoreError::Rewound`] and stores nothing, so that no write is
//! built on memory that the database does not share. To recover, the owner of the service's memory does this, under
//! the lock that orders its writes:
//!
//! 1. It calls [`Store::accept_rewind`], after a call has failed so, or after [`Store::rewound`] has ended. Another
//!    caller may have met the error first, so calling it before every catch-up is right, and costs nothing.
//! 2. If that gives `true`, it forgets its place in every log, and either builds its memory again from what is stored,
//!    or stores again what its memory holds. If that fails, it must remember to do it again.
//!
//! The store reports damage and rewinds by itself: in the log, in [`Store::warnings`], in gRPC health and as a metric.

mod checksum;
mod database;
mod error;
mod files;
mod lease;
mod memory;
mod open;
mod postgres_url;
mod reading;
mod rewind;
#[cfg(test)]
mod tests;
mod warnings;

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use self::database::Database;
pub use self::error::StoreError;
pub use self::lease::Lease;
use self::memory::Memory;
pub use self::memory::Snapshot;
pub use self::open::StoreSettings;

/// A page ends with the record that takes it past this size.
const PAGE_BYTES: usize = 16 << 20;

/// One of a service's logs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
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

impl Log {
    const ALL: [Self; 5] = [Self::Sites, Self::Points, Self::Models, Self::Schedules, Self::Inputs];

    /// As it is stored, after its service's name.
    fn name(self) -> &'static str {
        match self {
            Self::Sites => "sites",
            Self::Points => "points",
            Self::Models => "models",
            Self::Schedules => "schedules",
            Self::Inputs => "inputs",
        }
    }
}

/// One entry of a log.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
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

/// One service's storage. Clones share it.
#[derive(Clone)]
pub struct Store(Backend);

#[derive(Clone)]
enum Backend {
    Memory(Arc<Memory>),
    Database(Arc<Database>),
}

impl Store {
    /// A store that ends with its process, as a replay's does. It keeps no points, the last 288 schedules and the last 4 models.
    pub fn memory() -> Self {
        Self(Backend::Memory(Arc::default()))
    }

    /// A store in memory that goes on from a snapshot.
    pub fn memory_from(snapshot: Snapshot) -> Self {
        Self(Backend::Memory(Arc::new(snapshot.into())))
    }

    /// The values of a store in memory, with up to so many of the newest records of each log given. A database needs
    /// no snapshot, and gives none.
    pub fn snapshot(&self, newest: &[(Log, usize)]) -> Option<Snapshot> {
        match &self.0 {
            Backend::Memory(memory) => Some(memory.snapshot(newest)),
            Backend::Database(_) => None,
        }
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

    fn database(&self) -> Option<&Arc<Database>> {
        match &self.0 {
            Backend::Database(database) => Some(database),
            Backend::Memory(_) => None,
        }
    }

    fn shared(&self) -> Option<&Arc<Database>> {
        self.database().filter(|database| database.is_postgres())
    }

    /// Stores `write` durably, and gives the numbers of its records.
    pub async fn commit(&self, write: Write) -> Result<Vec<u64>, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => memory.commit(write),
            Backend::Database(database) => database.commit(write, None).await,
        }
    }

    /// Up to `limit` records that follow number `after`. A page also ends at about 16 MiB, and before a damaged record:
    /// go on until one is empty.
    pub async fn read(&self, log: Log, after: u64, limit: usize) -> Result<Vec<Record>, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => Ok(memory.read(log, after, limit)),
            Backend::Database(database) => database.reported(database.read(log, after, limit).await),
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
            Backend::Database(database) => database.reported(database.span(log).await),
        }
    }

    /// The lowest number of a record whose time is `time` or later.
    pub async fn first_at(&self, log: Log, time: Timestamp) -> Result<Option<u64>, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => Ok(memory.first_at(log, time)),
            Backend::Database(database) => database.reported(database.first_at(log, time).await),
        }
    }

    /// The value last put under `key`.
    pub async fn get(&self, key: &str) -> Result<Option<Vec<u8>>, StoreError> {
        match &self.0 {
            Backend::Memory(memory) => Ok(memory.get(key)),
            Backend::Database(database) => database.reported(database.get(key).await),
        }
    }

    /// Ends once the database is found to have lost commits that this process has seen, and that is not yet accepted.
    pub async fn rewound(&self) {
        match self.database() {
            Some(database) => database.sightings.rewound().await,
            None => std::future::pending().await,
        }
    }

    /// Takes the database as it now is, so that calls stop failing with [`StoreError::Rewound`]. It gives `true` once
    /// for each rewind, and the caller must then trust no place that it had in any log.
    #[must_use]
    pub fn accept_rewind(&self) -> bool {
        self.database().is_some_and(|database| database.sightings.accept_rewind())
    }

    /// What an operator should know about the stored data, such as damage or a rewind: the last few things found since
    /// this process started, oldest first, each with its time.
    pub fn warnings(&self) -> Vec<String> {
        self.database().map(|database| database.warnings.list()).unwrap_or_default()
    }

    /// Adds to the warnings that stored data was lost or is damaged, for what only the service can tell.
    pub fn report_loss(&self, warning: String) {
        if let Some(database) = self.database() {
            database.warnings.raise_loss(database.service, warning);
        }
    }

    /// Whether no loss or damage has been met in the last hour.
    pub(crate) fn is_intact(&self) -> bool {
        self.database().is_none_or(|database| database.warnings.is_intact())
    }

    /// Ends when the data is not intact.
    pub(crate) async fn loss(&self) {
        match self.database() {
            Some(database) => database.warnings.loss().await,
            None => std::future::pending().await,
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

    /// Applies retention, proves that the database takes a write, and gives checksums to records that have none.
    pub(crate) async fn upkeep(&self) -> Result<(), StoreError> {
        let Some(database) = self.database() else { return Ok(()) };
        database.prune(Timestamp::now()).await?;
        self.commit(Write::new().put(".probe", Timestamp::now().to_string().into())).await?;
        for log in Log::ALL {
            if let Err(error) = database.seal_records(log).await {
                tracing::warn!(%error, log = log.name(), "old records could not be given checksums");
            }
        }
        Ok(())
    }
}
