//! The store of a replay: nothing durable, and little enough kept that memory stays level.

use std::collections::{HashMap, VecDeque};
use std::ops::RangeInclusive;
use std::sync::{Mutex, MutexGuard, PoisonError};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::{Log, PAGE_BYTES, Record, StoreError, Write};

#[derive(Default)]
pub(super) struct Memory(Mutex<Contents>);

#[derive(Default)]
struct Contents {
    last_sequences: HashMap<Log, u64>,
    records: HashMap<Log, VecDeque<Record>>,
    values: HashMap<String, Vec<u8>>,
}

/// A copy of part of a store in memory. The logs that it leaves out begin again from their first number.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Snapshot {
    records: HashMap<Log, VecDeque<Record>>,
    values: HashMap<String, Vec<u8>>,
}

impl From<Snapshot> for Memory {
    fn from(Snapshot { records, values }: Snapshot) -> Self {
        let last_sequences = records.iter().filter_map(|(&log, kept)| Some((log, kept.back()?.sequence))).collect();
        Self(Mutex::new(Contents { last_sequences, records, values }))
    }
}

fn records_kept(log: Log) -> usize {
    match log {
        Log::Points => 0,
        Log::Models => 4,
        Log::Schedules => 288,
        Log::Sites | Log::Inputs => usize::MAX,
    }
}

impl Memory {
    fn contents(&self) -> MutexGuard<'_, Contents> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn commit(&self, write: Write) -> Result<Vec<u64>, StoreError> {
        let mut contents = self.contents();
        let mut last_sequences = contents.last_sequences.clone();
        let mut sequences = Vec::new();
        for append in &write.appends {
            let last = last_sequences.entry(append.log).or_default();
            *last = append.check(*last + 1)?;
            sequences.push(*last);
        }
        contents.last_sequences = last_sequences;
        for (append, &sequence) in write.appends.into_iter().zip(&sequences) {
            let time = Timestamp::from_microsecond(append.time_us).expect("it was made from a timestamp");
            let records = contents.records.entry(append.log).or_default();
            records.push_back(Record { sequence, time, payload: append.payload });
            if records.len() > records_kept(append.log) {
                records.pop_front();
            }
        }
        contents.values.extend(write.puts);
        Ok(sequences)
    }

    pub(super) fn read(&self, log: Log, after: u64, limit: usize) -> Vec<Record> {
        let mut bytes = 0;
        let has_room = |record: &&Record| {
            bytes += record.payload.len();
            bytes - record.payload.len() < PAGE_BYTES
        };
        let contents = self.contents();
        let records = contents.records.get(&log).into_iter().flatten();
        records.skip_while(|record| record.sequence <= after).take(limit).take_while(has_room).cloned().collect()
    }

    pub(super) fn span(&self, log: Log) -> Option<RangeInclusive<u64>> {
        let contents = self.contents();
        let records = contents.records.get(&log)?;
        Some(records.front()?.sequence..=records.back()?.sequence)
    }

    pub(super) fn first_at(&self, log: Log, time: Timestamp) -> Option<u64> {
        let is_late_enough = |record: &&Record| record.time.as_microsecond() >= time.as_microsecond();
        Some(self.contents().records.get(&log)?.iter().find(is_late_enough)?.sequence)
    }

    pub(super) fn snapshot(&self, newest: &[(Log, usize)]) -> Snapshot {
        let contents = self.contents();
        let tail = |&(log, count): &(Log, usize)| {
            let records = contents.records.get(&log)?;
            Some((log, records.range(records.len().saturating_sub(count)..).cloned().collect()))
        };
        Snapshot { records: newest.iter().filter_map(tail).collect(), values: contents.values.clone() }
    }

    pub(super) fn get(&self, key: &str) -> Option<Vec<u8>> {
        self.contents().values.get(key).cloned()
    }
}
