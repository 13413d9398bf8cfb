//! The history as stored values: one for each day's points, and a head with everything else.
//!
//! A restart reads the head, the days that the present needs, and the log since. Any other day is read when something
//! needs it, so neither memory nor a restart grows with the years. All of it can be built again from the logs.
//!
//! A checkpoint is committed with a record that must be the next of the points log. So only a replica that is up to date
//! can store one, and the others learn of it as they follow the log.

use std::collections::BTreeMap;
use std::sync::Arc;

use headroom_runtime::{Log, StoreError, Write};
use prost::Message;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tonic::Status;

use super::entries::Entry;
use super::journal::{Journal, Lapse, Origin};
use crate::history::{Days, History, StoredDay};
use crate::time::{day_of, now, timestamp};

/// A checkpoint is stored once a restart would apply this much of the log.
pub(super) const CHECKPOINT_BYTES: usize = 16 << 20;
const HEAD_KEY: &str = "checkpoint";
/// The first byte of each value. A checkpoint in another format is passed over.
const FORMAT: u8 = 1;
/// A checkpoint is stored in transactions of about this size, so that none outlasts the database's patience.
const TRANSACTION_BYTES: usize = 8 << 20;
/// The most days that one checkpoint drops for retention. Each is read first, to count its points.
const MOST_EXPIRED: usize = 30;

/// Where each day is stored.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Catalogue {
    /// The record of the points log that the checkpoint was stored with.
    sequence: u64,
    days: BTreeMap<i64, Place>,
}

/// A day has two keys, used in turn, so that a checkpoint that is cut short leaves the last one whole.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Place {
    is_second: bool,
    /// The day holds what the points log did before this record.
    before: u64,
}

fn key(day: i64, is_second: bool) -> String {
    format!("day/{day}/{}", u8::from(is_second))
}

#[derive(Serialize, Deserialize)]
struct Head {
    catalogue: Catalogue,
    last_site: u64,
    history: Arc<History>,
}

fn encode(value: &impl Serialize) -> Vec<u8> {
    postcard::to_extend(value, vec![FORMAT]).expect("a history has no part that cannot be written")
}

impl Journal {
    async fn read<T: DeserializeOwned + Send + 'static>(&self, key: String) -> Result<Option<T>, Lapse> {
        let stored = match self.store.get(&key).await {
            Err(damage @ StoreError::DamagedValue { .. }) => return Err(Lapse::BadCheckpoint(damage.to_string())),
            stored => stored?,
        };
        let Some(bytes) = stored.filter(|bytes| !bytes.is_empty()) else { return Ok(None) };
        let value = self.work(move || postcard::from_bytes(bytes.strip_prefix(&[FORMAT])?).ok()).await?;
        value
            .map(Some)
            .ok_or_else(|| Lapse::BadCheckpoint(format!("the record {key:?} is damaged: it cannot be decoded")))
    }

    /// Empties memory, and fills it from the head of the checkpoint if that is the origin and there is one.
    pub(super) async fn start_from(&mut self, origin: Origin) -> Result<(), Lapse> {
        let head = if origin == Origin::Checkpoint { self.read::<Head>(HEAD_KEY.into()).await? } else { None };
        let Head { catalogue, last_site, mut history } = head.unwrap_or_else(|| {
            let history = if self.store.is_durable() { History::thinning() } else { History::default() };
            Head { catalogue: Catalogue::default(), last_site: 0, history: Arc::new(history) }
        });
        Arc::make_mut(&mut history).absent = Arc::new(catalogue.days.keys().copied().collect());
        (self.last_point, self.last_site, self.unsaved_bytes) = (catalogue.sequence, last_site, 0);
        (self.catalogue, self.history) = (catalogue, history);
        Ok(())
    }

    /// Brings the `wanted` days into memory, in place of any that only earlier work wanted.
    pub(super) async fn recall(&mut self, wanted: &Days) -> Result<(), Lapse> {
        let missing = wanted.among(&self.history.absent);
        if missing.is_empty() {
            return Ok(());
        }
        self.release_all_but(wanted);
        for day in missing {
            let place = self.catalogue.days[&day];
            match self.read::<(u64, StoredDay)>(key(day, place.is_second)).await? {
                Some((before, stored)) if before == place.before => {
                    Arc::make_mut(&mut self.history).restore(day, stored)
                }
                _ => {
                    let head = self.read::<Head>(HEAD_KEY.into()).await?;
                    return Err(match head.is_some_and(|head| head.catalogue.sequence != self.catalogue.sequence) {
                        true => Lapse::Superseded,
                        false => Lapse::BadCheckpoint(format!(
                            "the record {:?} is damaged: it is missing",
                            key(day, place.is_second)
                        )),
                    });
                }
            }
        }
        Ok(())
    }

    /// Lets go of the stored days that are neither `wanted` nor of use to the present's models.
    fn release_all_but(&mut self, wanted: &Days) {
        let (history, now) = (&self.history, now());
        let newest = history.last_measured_day(now).unwrap_or(day_of(now));
        let present = history.days_read(now);
        let is_spare = |day: &i64| {
            let is_kept = *day >= newest - self.kept_days || present.contains(*day) || wanted.contains(*day);
            !is_kept && !history.absent.contains(day) && !history.changed.contains(day)
        };
        for day in self.catalogue.days.keys().copied().filter(is_spare).collect::<Vec<_>>() {
            Arc::make_mut(&mut self.history).release(day);
        }
    }

    /// The stored days all of whose records retention has deleted, and which must go too.
    pub(super) async fn expired(&self) -> Result<Vec<i64>, Status> {
        let first = self.store.span(Log::Points).await?.map_or(0, |span| *span.start());
        let is_expired = |(day, place): &(&i64, &Place)| place.before <= first && !self.history.changed.contains(day);
        Ok(self.catalogue.days.iter().filter(is_expired).map(|(day, _)| *day).take(MOST_EXPIRED).collect())
    }

    /// Stores the days that have changed and the head, and drops the `expired` days, which must be in memory.
    pub(super) async fn save(&mut self, expired: &[i64]) -> Result<(), Status> {
        let (mut history, mut catalogue) = (History::clone(&self.history), self.catalogue.clone());
        let (before, mut write, mut bytes, mut stale_keys) = (self.last_point + 1, Write::new(), 0, Vec::new());
        for &day in expired.iter().filter(|day| !self.history.changed.contains(day)) {
            history.forget(day);
            stale_keys.extend(catalogue.days.remove(&day).map(|place| key(day, place.is_second)));
        }
        for day in std::mem::take(&mut history.changed) {
            let is_second = catalogue.days.get(&day).is_some_and(|place| !place.is_second);
            catalogue.days.insert(day, Place { is_second, before });
            stale_keys.push(key(day, !is_second));
            let source = self.history.clone();
            let value = self.work(move || encode(&(before, source.stored_day(day)))).await?;
            bytes += value.len();
            write = write.put(key(day, is_second), value);
            if bytes > TRANSACTION_BYTES {
                self.commit_next(std::mem::take(&mut write), &Entry::default()).await?;
                bytes = 0;
            }
        }
        catalogue.sequence = self.last_point + 1;
        let head = Head { catalogue, last_site: self.last_site, history: Arc::new(history) };
        let write = stale_keys.into_iter().fold(write, |write, key| write.put(key, Vec::new()));
        self.commit_next(write.put(HEAD_KEY, encode(&head)), &Entry { is_checkpoint: true, ..Entry::default() })
            .await?;
        (self.catalogue, self.history, self.unsaved_bytes) = (head.catalogue, head.history, 0);
        self.release_all_but(&Days::default());
        Ok(())
    }

    /// Commits a write with the next record of the points log. It is `ABORTED` if another replica has taken that number.
    async fn commit_next(&mut self, write: Write, entry: &Entry) -> Result<(), Status> {
        let write = write.append_as(Log::Points, self.last_point + 1, timestamp(now()), entry.encode_to_vec());
        self.commit(write, self.last_point).await?;
        self.last_point += 1;
        Ok(())
    }
}
