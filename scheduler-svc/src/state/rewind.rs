//! Stores again what a database has lost, from a scheduler that still remembers it.
//!
//! Memory wins, because it is what operators and subscribers were told: a declared outage stands, and no sequence
//! number is given to a second schedule.

use std::collections::VecDeque;
use std::sync::Arc;

use headroom_proto::time::to_timestamp;
use headroom_proto::v1;
use headroom_runtime::{Log, Store, StoreError, Write};
use prost::Message;

use super::published::PublishedSchedule;
use super::run::State;
use super::stored::Ends;
use super::{compact, stored};
use crate::wall_clock;

/// How many of the newest audit entries are remembered.
const ENTRIES_KEPT: usize = 1000;

/// The newest audit entries, oldest first.
#[derive(Clone, Default)]
pub(crate) struct RecentEntries(VecDeque<v1::AuditEntry>);

impl RecentEntries {
    pub(crate) fn push(&mut self, entry: v1::AuditEntry) {
        if self.0.len() == ENTRIES_KEPT {
            self.0.pop_front();
        }
        self.0.push_back(entry);
    }

    /// Reads those that it lacks, up to number `revision`.
    pub(crate) async fn catch_up(&mut self, store: &Store, revision: u64) -> Result<(), StoreError> {
        let last = self.0.back().map_or(0, |entry| entry.sequence);
        let mut after = last.max(revision.saturating_sub(ENTRIES_KEPT as u64));
        while after < revision {
            let records = match store.read(Log::Inputs, after, (revision - after) as usize).await {
                Err(StoreError::Damaged { sequence, .. }) => {
                    after = sequence;
                    continue;
                }
                records => records?,
            };
            after = records.last().map_or(revision, |record| record.sequence);
            let entries = records.iter().filter_map(|record| v1::AuditEntry::decode(&*record.payload).ok());
            entries.for_each(|entry| self.push(entry));
        }
        Ok(())
    }
}

/// All that this process remembers of the store.
pub(crate) struct Recollection {
    pub(crate) state: Arc<State>,
    pub(crate) schedules: Vec<Arc<PublishedSchedule>>,
    pub(crate) entries: RecentEntries,
}

impl Recollection {
    fn schedule(&self, sequence: u64) -> Option<&Arc<PublishedSchedule>> {
        let latest = self.state.run.iter().flat_map(|run| run.latest.0.iter().flatten());
        self.schedules.iter().chain(latest).find(|published| published.sequence() == sequence)
    }

    fn entry(&self, sequence: u64) -> Option<&v1::AuditEntry> {
        self.entries.0.iter().find(|entry| entry.sequence == sequence)
    }

    /// Where `store` ends, if it holds only an earlier part of what is remembered. Otherwise another scheduler has
    /// gone on from there, and the store is right.
    pub(crate) async fn ahead_of(&self, store: &Store) -> Result<Option<Ends>, StoreError> {
        let (stored, State { last_sequence, revision, .. }) = (Ends::read(store).await?, &*self.state);
        let is_behind = stored.schedules <= *last_sequence && stored.entries <= *revision;
        if !is_behind || (stored.schedules, stored.entries) == (*last_sequence, *revision) {
            return Ok(None);
        }
        let last_schedule = PublishedSchedule::read_if_sound(store, stored.schedules).await?;
        let schedules_differ = (last_schedule.as_ref().zip(self.schedule(stored.schedules)))
            .is_some_and(|(stored, own)| stored.full().publish_time != own.full().publish_time);
        let entries_differ = (store.last(Log::Inputs).await?.zip(self.entry(stored.entries)))
            .is_some_and(|(stored, own)| stored.payload != own.encode_to_vec());
        Ok((!schedules_differ && !entries_differ).then_some(stored))
    }

    /// The write that brings a store which has these `ends` up to this state, and what to tell the operator of it.
    /// What is no longer remembered keeps its number, with a record that says it was lost.
    pub(crate) fn to_write(&self, ends: Ends) -> (Write, String) {
        let (mut write, now, mut forgotten) = (Write::new(), wall_clock::now(), 0);
        for sequence in ends.entries + 1..=self.state.revision {
            let entry = self.entry(sequence).cloned().unwrap_or_else(|| {
                forgotten += 1;
                let reason = "this entry was lost when the database was rewound".into();
                v1::AuditEntry { sequence, time: Some(to_timestamp(now)), reason, ..Default::default() }
            });
            write = write.append_as(Log::Inputs, sequence, now, entry.encode_to_vec());
        }
        // A lost schedule takes the time of the next that is known, so that a search by time still finds its place.
        let numbers = ends.schedules + 1..=self.state.last_sequence;
        for sequence in numbers.clone() {
            let next_known = (sequence..=*numbers.end()).find_map(|sequence| self.schedule(sequence));
            let payload = match next_known.filter(|published| published.sequence() == sequence) {
                Some(published) => compact::pack(published.full()),
                None => {
                    forgotten += 1;
                    compact::lost()
                }
            };
            write = write.append_as(Log::Schedules, sequence, next_known.map_or(now, |next| next.issued), payload);
        }
        let account = format!(
            "the database had lost {} schedules and {} audit entries; the scheduler has stored its orders and plans \
             again, and all but {forgotten} of those records",
            self.state.last_sequence - ends.schedules,
            self.state.revision - ends.entries,
        );
        (stored::put_state(write, &self.state, true), account)
    }
}
