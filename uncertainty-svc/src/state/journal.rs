//! Keeps memory equal to the stored logs, applied in order.
//!
//! So an acknowledged point is durable, a restart arrives at the same state, and replicas agree.

use std::ops::Range;
use std::sync::Arc;

use headroom_runtime::{Log, Record, Store, StoreError, Write};
use prost::Message;
use tonic::Status;

use super::checkpoint::{CHECKPOINT_BYTES, Catalogue};
use super::entries::{Declaration, Entry};
use super::models::Models;
use super::rewind::Acknowledged;
use crate::blocking;
use crate::history::{Days, History};

/// Records read at a time.
pub(super) const PAGE: usize = 1024;
/// How often memory is built afresh for one caller before it is told to try again.
const ATTEMPTS: usize = 4;
/// Reading a record takes about as long as applying this many bytes.
const RECORD_OVERHEAD_BYTES: usize = 8 << 10;

/// Why memory could not be brought up to date.
pub(super) enum Lapse {
    /// Another replica has stored a checkpoint, so the days that this one knows of are gone.
    Superseded,
    /// The checkpoint cannot be used, for this reason. The logs hold all that it did.
    BadCheckpoint(String),
    /// The database has lost commits that memory holds, up to this record.
    Rewound(Log, u64),
    Failed(Status),
}

impl From<Status> for Lapse {
    fn from(status: Status) -> Self {
        Self::Failed(status)
    }
}

impl From<StoreError> for Lapse {
    fn from(error: StoreError) -> Self {
        match error {
            StoreError::Rewound { log, seen, .. } => Self::Rewound(log, seen),
            other => Self::Failed(other.into()),
        }
    }
}

/// What memory is built from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    Checkpoint,
    Logs,
}

/// A history with its place in each log. A call may be dropped at any `await`, so each step changes both together.
pub(super) struct Journal {
    pub(super) store: Store,
    pub(super) history: Arc<History>,
    pub(super) models: Arc<Models>,
    /// The last record of each log that memory holds.
    pub(super) last_site: u64,
    pub(super) last_point: u64,
    pub(super) last_model: u64,
    pub(super) catalogue: Catalogue,
    /// How much of the points log a restart would have to apply.
    pub(super) unsaved_bytes: usize,
    /// The days before the newest actual that stay in memory.
    pub(super) kept_days: i64,
    pub(super) acknowledged: Acknowledged,
    skips_damage: bool,
    /// One thread does all the work on the history. The allocator keeps what each thread frees for that thread, so
    /// work that moved between threads would hold several times the memory.
    worker: Arc<rayon::ThreadPool>,
    /// Set while memory is to be built afresh.
    origin: Option<Origin>,
    /// Where the points log ended when memory was last built afresh. A checkpoint up to there is no news.
    known_until: u64,
    /// False at the start and while a write's outcome is unknown.
    is_certain: bool,
}

impl Journal {
    pub(super) fn new(store: Store, models: Arc<Models>, kept_days: i64, skips_damage: bool) -> anyhow::Result<Self> {
        Ok(Self {
            worker: Arc::new(rayon::ThreadPoolBuilder::new().num_threads(1).thread_name(|_| "journal".into()).build()?),
            store,
            history: Arc::default(),
            models,
            last_site: 0,
            last_point: 0,
            last_model: 0,
            catalogue: Catalogue::default(),
            unsaved_bytes: 0,
            kept_days,
            acknowledged: Acknowledged::default(),
            skips_damage,
            origin: Some(Origin::Checkpoint),
            known_until: 0,
            is_certain: false,
        })
    }

    /// Runs `work` off the async workers.
    pub(super) async fn work<T: Send + 'static>(&self, work: impl FnOnce() -> T + Send + 'static) -> Result<T, Status> {
        let worker = self.worker.clone();
        blocking(move || worker.install(work)).await
    }

    /// Brings memory up to date, with the `wanted` days in it.
    pub(super) async fn prepare(&mut self, wanted: &(impl Fn(&History) -> Days + Sync)) -> Result<(), Status> {
        for attempt in 1..=ATTEMPTS {
            match self.try_prepare(wanted).await {
                Ok(()) => return Ok(()),
                Err(Lapse::Failed(status)) => return Err(status),
                // No database is rewound at every look, but one whose index is damaged seems to be.
                Err(Lapse::Rewound(log, sequence)) if attempt == ATTEMPTS => {
                    let cause = "the database gives different answers about it".into();
                    return Err(StoreError::Damaged { log, sequence, cause }.into());
                }
                Err(Lapse::Rewound(..)) => {}
                Err(Lapse::Superseded) => self.origin = Some(Origin::Checkpoint),
                Err(Lapse::BadCheckpoint(cause)) => {
                    self.store.report_loss(format!("{cause}, so the checkpoint is being built again from the log"));
                    self.origin = Some(Origin::Logs);
                }
            }
        }
        Err(Status::unavailable("the stored checkpoint keeps changing; try again"))
    }

    async fn try_prepare(&mut self, wanted: &(impl Fn(&History) -> Days + Sync)) -> Result<(), Lapse> {
        if self.store.accept_rewind() {
            // The versions' numbers may be given out again too.
            self.models.clear();
            self.acknowledged.put_in_doubt();
            (self.origin, self.last_model) = (Some(Origin::Checkpoint), 0);
        }
        if let Some(origin) = self.origin {
            self.is_certain = false;
            self.known_until = self.end_of(Log::Points).await?;
            self.start_from(origin).await?;
            self.origin = None;
        }
        if self.store.is_shared() || !self.is_certain {
            // Whatever a record depends on was committed before it, so each log is read before those that it needs.
            let newest_model = self.end_of(Log::Models).await?;
            self.follow_points().await?;
            self.follow_models(newest_model).await?;
            self.is_certain = true;
        }
        self.recall(&wanted(&self.history)).await
    }

    async fn end_of(&self, log: Log) -> Result<u64, StoreError> {
        Ok(self.store.span(log).await?.map_or(0, |span| *span.end()))
    }

    async fn follow_points(&mut self) -> Result<(), Lapse> {
        loop {
            let records = self.store.read(Log::Points, self.last_point, PAGE).await;
            self.follow_sites().await?;
            let records = match records {
                Err(StoreError::Damaged { sequence, .. }) if self.skips_damage && sequence > self.last_point => {
                    self.apply(self.declarations_at(self.last_point + 1..sequence + 1).await?).await?;
                    // Once a checkpoint lies past it, no restart reads it.
                    (self.last_point, self.unsaved_bytes) = (sequence, self.unsaved_bytes + CHECKPOINT_BYTES);
                    continue;
                }
                read => read?,
            };
            let (Some(first), Some(last)) = (records.first(), records.last()) else { return Ok(()) };
            let (first, last) = (first.sequence, last.sequence);
            // Retention may have deleted the records before these.
            let mut entries = self.declarations_at(self.last_point + 1..first).await?;
            let bytes: usize = records.iter().map(|record| weight(&record.payload)).sum();
            let decoded = self.work(move || records.iter().map(|record| decode("points", record)).collect());
            let decoded: Result<Vec<(u64, Entry)>, Status> = decoded.await?;
            entries.extend(decoded?);
            if entries.iter().any(|(sequence, entry)| entry.is_checkpoint && *sequence > self.known_until) {
                return Err(Lapse::Superseded);
            }
            self.apply(entries).await?;
            (self.last_point, self.unsaved_bytes) = (last, self.unsaved_bytes + bytes);
        }
    }

    /// Applies the declarations that have no record in the points log.
    async fn follow_sites(&mut self) -> Result<(), Lapse> {
        loop {
            let declarations = self.declarations_after(self.last_site).await?;
            let Some(&(last, _)) = declarations.last() else { return Ok(()) };
            let unplaced = declarations.into_iter().filter(|(_, declaration)| declaration.position == 0);
            self.apply(unplaced.map(|(sequence, declaration)| (sequence, declaration.into())).collect()).await?;
            self.last_site = last;
        }
    }

    /// The declarations among some records of the points log, from their copies.
    async fn declarations_at(&self, positions: Range<u64>) -> Result<Vec<(u64, Entry)>, Lapse> {
        let (mut entries, mut after) = (Vec::new(), 0);
        while !positions.is_empty() {
            let declarations = self.declarations_after(after).await?;
            let Some(&(last, _)) = declarations.last() else { break };
            let lost = declarations.into_iter().filter(|(_, declaration)| positions.contains(&declaration.position));
            entries.extend(lost.map(|(_, declaration)| (declaration.position, declaration.into())));
            after = last;
        }
        Ok(entries)
    }

    async fn declarations_after(&self, after: u64) -> Result<Vec<(u64, Declaration)>, Lapse> {
        let records = self.store.read(Log::Sites, after, PAGE).await?;
        Ok(records.iter().map(|record| decode("sites", record)).collect::<Result<_, _>>()?)
    }

    async fn apply(&mut self, entries: Vec<(u64, Entry)>) -> Result<(), Lapse> {
        if entries.is_empty() {
            return Ok(());
        }
        let mut days = Days::default();
        entries.iter().for_each(|(_, entry)| entry.add_days(&self.history, &mut days));
        self.recall(&days).await?;
        let mut history = History::clone(&self.history);
        let applied = self.work(move || {
            for (record, entry) in entries {
                // Only a race between replicas, such as points for a site that is being removed, stores one that fails.
                if let Err(status) = entry.apply(&mut history) {
                    tracing::error!(record, cause = status.message(), "a stored record conflicts with an earlier one");
                }
            }
            history
        });
        self.history = Arc::new(applied.await?);
        Ok(())
    }

    /// Commits a write, and gives the number of its first record. If that does not directly follow `last`, another
    /// replica wrote in between, and the next [`Journal::prepare`] reads both from the log.
    pub(super) async fn commit(&mut self, write: Write, last: u64) -> Result<u64, StoreError> {
        self.is_certain = false;
        let first = self.store.commit(write).await?.first().copied().unwrap_or(0);
        self.is_certain = first == last + 1;
        Ok(first)
    }
}

/// What a record adds to the time of a restart, in bytes.
pub(super) fn weight(payload: &[u8]) -> usize {
    payload.len().max(RECORD_OVERHEAD_BYTES)
}

pub(super) fn decode<M: Message + Default>(log: &str, record: &Record) -> Result<(u64, M), Status> {
    let damaged = |error| Status::data_loss(format!("record {} of the {log} log is damaged: {error}", record.sequence));
    Ok((record.sequence, M::decode(record.payload.as_slice()).map_err(damaged)?))
}
