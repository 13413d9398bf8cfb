//! Writes to storage first and to memory second, and follows what other replicas wrote.
//!
//! Memory is always the result of applying the stored logs in order. So an acknowledged point is durable, a restart
//! arrives at the same state, and replicas agree.

use std::sync::Arc;

use headroom_proto::v1::{IngestRequest, RegisterSitesRequest};
use headroom_runtime::{Log, Record, Write};
use prost::Message;
use tokio::sync::MutexGuard;
use tonic::Status;

use super::{State, models};
use crate::api::points;
use crate::history::History;
use crate::model::{UNFITTED, Version};
use crate::time::{DAY, now, timestamp};
use crate::{blocking, lock};

/// Records read at a time.
const PAGE: usize = 1024;

/// The last record of each log that memory holds.
#[derive(Default)]
pub(super) struct Applied {
    sites: u64,
    points: u64,
    models: u64,
    /// False at the start and while a write's outcome is unknown.
    is_certain: bool,
}

impl State {
    /// Takes the right to write, with memory up to date.
    pub(super) async fn caught_up(&self) -> Result<MutexGuard<'_, Applied>, Status> {
        let mut applied = self.applied.lock().await;
        if self.store.is_shared() || !applied.is_certain {
            self.catch_up(&mut applied).await?;
        }
        Ok(applied)
    }

    async fn catch_up(&self, applied: &mut Applied) -> Result<(), Status> {
        // Whatever a record depends on was committed before it, so each log is read before those that it needs.
        let newest_model = self.store.span(Log::Models).await?.map_or(0, |span| *span.end());
        loop {
            let points = self.store.read(Log::Points, applied.points, PAGE).await?;
            loop {
                let sites = self.store.read(Log::Sites, applied.sites, PAGE).await?;
                let Some(last) = sites.last().map(|record| record.sequence) else { break };
                self.replay(sites, |history, request| points::register(history, &request).map(drop)).await?;
                applied.sites = last;
            }
            let Some(last) = points.last().map(|record| record.sequence) else { break };
            self.replay(points, |history, batch| points::insert(history, &batch).map(drop)).await?;
            applied.points = last;
        }
        applied.models = applied.models.max(newest_model.saturating_sub(models::KEPT as u64));
        while applied.models < newest_model {
            let Some(record) = self.store.read(Log::Models, applied.models, 1).await?.pop() else { break };
            match models::decode(&record.payload) {
                Some(version) => self.adopt(version, record.sequence),
                None => tracing::warn!(record = record.sequence, "a stored model is in another release's format"),
            }
            applied.models = record.sequence;
        }
        applied.is_certain = true;
        Ok(())
    }

    async fn replay<M: Message + Default + 'static>(
        &self,
        records: Vec<Record>,
        apply: fn(&mut History, M) -> Result<(), Status>,
    ) -> Result<(), Status> {
        let mut history = History::clone(&self.history());
        let replayed = blocking(move || {
            for record in records {
                let message = M::decode(record.payload.as_slice()).map_err(|error| {
                    Status::data_loss(format!("stored record {} is damaged: {error}", record.sequence))
                })?;
                // Only a race between replicas, such as two declarations of one site, stores a record that fails.
                if let Err(status) = apply(&mut history, message) {
                    tracing::error!(
                        record = record.sequence,
                        cause = status.message(),
                        "a stored record conflicts with an earlier one"
                    );
                }
            }
            Ok::<_, Status>(history)
        });
        self.set_history(replayed.await??);
        Ok(())
    }

    fn set_history(&self, mut history: History) {
        if let Some((days, newest)) =
            self.settings.history_days.and_then(|days| Some((days, history.measured_until(now())?)))
        {
            history.drop_before(newest - i64::from(days) * DAY);
        }
        *lock(&self.history) = Arc::new(history);
        self.changed.notify_one();
    }

    fn adopt(&self, mut version: Version, sequence: u64) {
        version.number = UNFITTED + sequence;
        self.models.publish(version);
    }

    /// Commits a write, and tells whether its records directly follow number `last`. If they do not, another replica
    /// wrote in between, and memory has been brought up to date from the logs.
    async fn commit(&self, applied: &mut Applied, write: Write, last: u64) -> Result<bool, Status> {
        applied.is_certain = false;
        applied.is_certain = self.store.commit(write).await?.first() == Some(&(last + 1));
        let is_next = applied.is_certain;
        if !is_next {
            self.catch_up(applied).await?;
        }
        Ok(is_next)
    }

    /// Declares sites, and counts the new ones.
    pub(crate) async fn register(&self, request: RegisterSitesRequest) -> Result<u64, Status> {
        let mut applied = self.caught_up().await?;
        let mut history = History::clone(&self.history());
        let changes = points::register(&mut history, &request)?;
        let (write, last) = (Write::new().append(Log::Sites, timestamp(now()), request.encode_to_vec()), applied.sites);
        if changes.any && self.commit(&mut applied, write, last).await? {
            applied.sites += 1;
            self.set_history(history);
        }
        Ok(changes.added)
    }

    /// Stores batches in one transaction, up to the first that is refused. Gives their number, and the refusal.
    pub(crate) async fn ingest(&self, batches: Vec<IngestRequest>) -> Result<(usize, Option<Status>), Status> {
        let mut applied = self.caught_up().await?;
        let history = History::clone(&self.history());
        let staged = blocking(move || Staged::new(history, &batches)).await?;
        let last = applied.points;
        if staged.records > 0 && self.commit(&mut applied, staged.write, last).await? {
            applied.points += staged.records;
            self.set_history(staged.history);
        }
        self.metrics.ingested.add(staged.points, &[]);
        Ok((staged.accepted, staged.refusal))
    }

    /// Stores a version and serves it.
    pub(super) async fn publish(&self, version: Version, record: Vec<u8>) -> Result<(), Status> {
        let mut applied = self.caught_up().await?;
        let (write, last) = (Write::new().append(Log::Models, timestamp(version.window.end), record), applied.models);
        if self.commit(&mut applied, write, last).await? {
            applied.models += 1;
            self.adopt(version, applied.models);
        }
        Ok(())
    }
}

/// Batches applied to a copy of the history, and the write that must succeed before the copy takes its place.
struct Staged {
    history: History,
    write: Write,
    records: u64,
    accepted: usize,
    points: u64,
    refusal: Option<Status>,
}

impl Staged {
    fn new(history: History, batches: &[IngestRequest]) -> Self {
        let mut staged = Self { history, write: Write::new(), records: 0, accepted: 0, points: 0, refusal: None };
        let untouched = staged.history.clone();
        for batch in batches {
            match points::insert(&mut staged.history, batch) {
                // A batch that changes nothing is stored already.
                Ok((changes, _)) if !changes.any => {}
                Ok((_, newest)) => {
                    staged.write = staged.write.append(Log::Points, timestamp(newest), batch.encode_to_vec());
                    staged.records += 1;
                }
                // The copy may hold part of the refused batch, so those before it are applied again.
                Err(status) => {
                    let refusal = Status::new(status.code(), format!("batch {}: {}", batch.batch_id, status.message()));
                    return Self { refusal: Some(refusal), ..Self::new(untouched, &batches[..staged.accepted]) };
                }
            }
            staged.accepted += 1;
            staged.points += points::count(batch) as u64;
        }
        staged
    }
}
