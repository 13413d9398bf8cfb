//! Writes to storage first and to memory second.

use std::sync::Arc;

use headroom_proto::v1::{DataChange, IngestRequest, IngestResponse, SiteInfo};
use headroom_runtime::{Log, StoreError, Write};
use prost::Message;
use tonic::Status;

use super::State;
use super::entries::{Declaration, Entry};
use super::journal::{self, PAGE};
use crate::api::{mending, points};
use crate::history::{Days, History};
use crate::time::{now, timestamp};

/// How often a declaration is tried while other replicas keep taking its place in the log.
const ATTEMPTS: usize = 20;

/// What a declaration came to, and whether it changed anything.
type Applied<T> = Result<(T, bool), Status>;

impl State {
    /// Declares sites, and counts the new ones.
    pub(crate) async fn register(&self, sites: Vec<SiteInfo>) -> Result<u64, Status> {
        let declaration = Declaration { sites, ..Declaration::default() };
        let register = |history: &mut History, declaration: &mut Declaration| {
            points::register(history, &declaration.sites).map(|changes| (changes.added, changes.any))
        };
        self.declare(declaration, register).await
    }

    /// Makes an operator's change, and gives its audit entry.
    pub(crate) async fn mend(&self, change: DataChange) -> Result<DataChange, Status> {
        let declaration = Declaration { change: Some(change), ..Declaration::default() };
        let mend = |history: &mut History, declaration: &mut Declaration| {
            let change = declaration.change.get_or_insert_default();
            change.points = mending::apply(history, change)?;
            change.sequence = history.revision;
            Ok((change.clone(), true))
        };
        let change = self.declare(declaration, mend).await?;
        tracing::info!(caller = change.caller, reason = change.reason, change = ?change.change, "the data was mended");
        Ok(change)
    }

    /// Stores a declaration if `apply` says that it changes anything, and gives what else `apply` says.
    async fn declare<T: Send + 'static>(
        &self,
        declaration: Declaration,
        apply: fn(&mut History, &mut Declaration) -> Applied<T>,
    ) -> Result<T, Status> {
        let entry = Entry::from(declaration.clone());
        let wanted = |history: &History| {
            let mut days = Days::default();
            entry.add_days(history, &mut days);
            days
        };
        for _ in 0..ATTEMPTS {
            let mut journal = self.prepared(wanted).await?;
            let (mut history, last) = (History::clone(&journal.history), journal.last_point);
            let mut declaration = Declaration { position: last + 1, ..declaration.clone() };
            let (outcome, history, declaration) =
                journal.work(move || (apply(&mut history, &mut declaration), history, declaration)).await?;
            let (outcome, is_change) = outcome?;
            if !is_change {
                return Ok(outcome);
            }
            let (time, record) = (timestamp(now()), Entry::from(declaration.clone()).encode_to_vec());
            let mut write = Write::new().append_as(Log::Points, last + 1, time, record.clone()).append(
                Log::Sites,
                time,
                declaration.encode_to_vec(),
            );
            if let Some(change) = &declaration.change {
                write = write.append(Log::Inputs, time, change.encode_to_vec());
            }
            match journal.commit(write, last).await {
                Err(StoreError::Conflict { .. }) => continue,
                committed => committed?,
            };
            (journal.history, journal.last_point) = (Arc::new(history), last + 1);
            journal.unsaved_bytes += journal::weight(&record);
            journal.acknowledged.push(last + 1, record);
            self.serve(&mut journal);
            return Ok(outcome);
        }
        Err(Status::aborted("other replicas are writing too fast; try again"))
    }

    /// Stores batches in one transaction, up to the first that is refused. Gives their receipts, and the refusal.
    pub(crate) async fn ingest(
        &self,
        batches: Vec<IngestRequest>,
    ) -> Result<(Vec<IngestResponse>, Option<Status>), Status> {
        self.ingest_as_of(batches, (!self.settings.repeatable).then(now)).await
    }

    pub(super) async fn ingest_as_of(
        &self,
        batches: Vec<IngestRequest>,
        received: Option<i64>,
    ) -> Result<(Vec<IngestResponse>, Option<Status>), Status> {
        let wanted = |history: &History| {
            let mut days = Days::default();
            batches.iter().for_each(|batch| {
                points::add_days(history, (&batch.actuals, &batch.forecasts, &batch.availability), &mut days)
            });
            days
        };
        let mut journal = self.prepared(wanted).await?;
        let (history, last) = (History::clone(&journal.history), journal.last_point);
        let staged = journal.work(move || Staged::new(history, batches, received)).await?;
        if !staged.records.is_empty() {
            let append = |write: Write, (newest, record): &(i64, Vec<u8>)| {
                write.append(Log::Points, timestamp(*newest), record.clone())
            };
            let first = journal.commit(staged.records.iter().fold(Write::new(), append), last).await?;
            let (count, bytes) = (
                staged.records.len() as u64,
                staged.records.iter().map(|(_, record)| journal::weight(record)).sum::<usize>(),
            );
            if self.store.is_shared() {
                (first..)
                    .zip(staged.records)
                    .for_each(|(sequence, (_, record))| journal.acknowledged.push(sequence, record));
            }
            if first == last + 1 {
                (journal.history, journal.last_point) = (Arc::new(staged.history), last + count);
                journal.unsaved_bytes += bytes;
            } else {
                journal.prepare(&|_| Days::default()).await?;
            }
            self.serve(&mut journal);
        }
        self.metrics.ingested.add(staged.receipts.iter().map(|receipt| receipt.points).sum(), &[]);
        self.metrics.refused.add(staged.receipts.iter().map(|receipt| receipt.refused.len() as u64).sum(), &[]);
        Ok((staged.receipts, staged.refusal))
    }

    /// A page of the audit trail.
    pub(crate) async fn changes(&self, after: u64) -> Result<Vec<DataChange>, Status> {
        let records = self.store.read(Log::Inputs, after, PAGE.min(1000)).await?;
        records.iter().map(|record| Ok(journal::decode("inputs", record)?.1)).collect()
    }
}

/// Batches applied to a copy of the history, and the records that must be stored before the copy takes its place.
#[derive(Default)]
struct Staged {
    history: History,
    /// Each with the end of its last interval.
    records: Vec<(i64, Vec<u8>)>,
    receipts: Vec<IngestResponse>,
    refusal: Option<Status>,
}

impl Staged {
    fn new(history: History, batches: Vec<IngestRequest>, received: Option<i64>) -> Self {
        let mut staged = Self { history, ..Self::default() };
        for mut batch in batches {
            // A refused batch may have been applied in part.
            let before = (!batch.keep_sound_runs).then(|| staged.history.clone());
            let outcome = match points::insert(&mut staged.history, &mut batch, received) {
                Ok(outcome) => outcome,
                Err(status) => {
                    let refusal = Status::new(status.code(), format!("batch {}: {}", batch.batch_id, status.message()));
                    return Self { history: before.unwrap_or(staged.history), refusal: Some(refusal), ..staged };
                }
            };
            let points = points::count(&batch) as u64;
            staged.receipts.push(IngestResponse { batch_id: batch.batch_id, points, refused: outcome.refused });
            // A batch that changes nothing is stored already.
            if outcome.is_change {
                let IngestRequest { actuals, forecasts, availability, .. } = batch;
                let entry = Entry { actuals, forecasts, availability, received, ..Entry::default() };
                staged.records.push((outcome.newest, entry.encode_to_vec()));
            }
        }
        staged
    }
}
