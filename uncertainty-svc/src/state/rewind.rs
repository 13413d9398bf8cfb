//! Stores again what this process acknowledged and the database then lost, as when a lagging standby is promoted.

use std::collections::VecDeque;

use headroom_runtime::Log;
use prost::Message;
use tonic::{Code, Status};

use super::State;
use super::entries::Entry;
use super::journal::weight;
use crate::history::Days;

/// How much of what it has written a process remembers.
const REMEMBERED_BYTES: usize = 16 << 20;

/// This process's latest records of the points log, with their numbers, oldest first.
#[derive(Default)]
pub(super) struct Acknowledged {
    records: VecDeque<(u64, Vec<u8>)>,
    bytes: usize,
    /// Those from before a rewind, which have yet to be looked for.
    in_doubt: VecDeque<(u64, Vec<u8>)>,
}

impl Acknowledged {
    pub(super) fn push(&mut self, sequence: u64, record: Vec<u8>) {
        self.bytes += weight(&record);
        self.records.push_back((sequence, record));
        while self.bytes > REMEMBERED_BYTES
            && let Some((_, oldest)) = self.records.pop_front()
        {
            self.bytes -= weight(&oldest);
        }
    }

    pub(super) fn put_in_doubt(&mut self) {
        self.in_doubt.append(&mut self.records);
        self.bytes = 0;
    }
}

impl State {
    /// Brings memory up to date, and stores again the records that a rewind took.
    pub(super) async fn restore_lost(&self) -> Result<(), Status> {
        let mut restored = 0;
        loop {
            let next = self.prepared(|_| Days::default()).await?.acknowledged.in_doubt.front().cloned();
            let Some((sequence, record)) = next else { break };
            // A later record in its place means that retention has deleted it.
            let found = self.store.read(Log::Points, sequence - 1, 1).await?.pop();
            if found.is_none_or(|found| found.sequence == sequence && found.payload != record) {
                match self.store_again(&record).await {
                    Ok(()) => restored += 1,
                    Err(status) if matches!(status.code(), Code::Unavailable | Code::Aborted) => return Err(status),
                    Err(status) => {
                        self.store.report_loss(format!("a lost write no longer applies: {}", status.message()))
                    }
                }
            }
            self.journal.lock().await.acknowledged.in_doubt.pop_front();
        }
        if restored > 0 {
            self.store.report_loss(format!("{restored} lost writes of this process were stored again"));
        }
        Ok(())
    }

    async fn store_again(&self, record: &[u8]) -> Result<(), Status> {
        let entry = Entry::decode(record).map_err(|error| Status::internal(error.to_string()))?;
        match entry.declaration {
            Some(declaration) => match declaration.change {
                Some(change) => self.mend(change).await.map(drop),
                None => self.register(declaration.sites).await.map(drop),
            },
            None => {
                let received = entry.received;
                self.ingest_as_of(vec![entry.into_batch()], received).await.map(drop)
            }
        }
    }
}
