//! The state as it is stored. Every later release must read these messages, so their tags never change.
//!
//! Audit entries are stored in their log as the API's own messages, and schedules as [`compact`] packs them.

use std::sync::Arc;

use headroom_convert as convert;
use headroom_dispatch::{Ledger, Settings};
use headroom_grid::System;
use headroom_proto::time::{optional_timestamp, to_timestamp};
use headroom_proto::{required, v1};
use headroom_runtime::{Log, Store, StoreError, Write};
use prost::Message;

use super::compact;
use super::draft::Draft;
use super::orders::{LoadedSystem, NumberedRestriction, Orders};
use super::published::PublishedSchedule;
use super::run::{PerStage, Run, State};
use crate::wall_clock;

const ORDERS: &str = "orders";
const PROGRESS: &str = "progress";

/// Written with each audit entry.
#[derive(Message)]
struct StoredOrders {
    #[prost(uint64, tag = "1")]
    revision: u64,
    #[prost(message, tag = "2")]
    load: Option<v1::LoadSystemRequest>,
    #[prost(uint64, tag = "3")]
    load_number: u64,
    #[prost(message, tag = "4")]
    settings: Option<v1::Settings>,
    #[prost(message, repeated, tag = "5")]
    restrictions: Vec<v1::Restriction>,
    /// One for each restriction.
    #[prost(bool, repeated, tag = "6")]
    are_declared: Vec<bool>,
    #[prost(uint64, tag = "7")]
    last_restriction_id: u64,
    #[prost(message, repeated, tag = "12")]
    inputs: Vec<v1::Variation>,
}

/// Written with every change.
#[derive(Message)]
struct StoredProgress {
    #[prost(uint64, tag = "1")]
    revision: u64,
    #[prost(uint64, tag = "2")]
    last_sequence: u64,
    #[prost(bytes, tag = "3")]
    ledger_json: Vec<u8>,
    #[prost(message, tag = "4")]
    measured: Option<prost_types::Timestamp>,
    /// The number of each stage's newest schedule, or zero.
    #[prost(uint64, repeated, tag = "5")]
    latest: Vec<u64>,
}

impl Draft {
    /// The one transaction that stores this change. A store in memory gets the logs alone, but for the state at
    /// the end of each day of a replay, from which that replay can be resumed.
    pub(crate) fn to_write(&self, is_durable: bool) -> Write {
        let mut write = Write::new();
        if let Some(entry) = &self.entry {
            write = write.append_as(Log::Inputs, entry.sequence, wall_clock::now(), entry.encode_to_vec());
        }
        if let Some(published) = &self.published {
            let payload = if is_durable { compact::pack(published.full()) } else { published.full().encode_to_vec() };
            write = write.append_as(Log::Schedules, published.sequence(), published.issued, payload);
        }
        let ends_a_day = |run: &Run| run.measured.is_some_and(|time| run.replays_a_day_before(time));
        if is_durable {
            put_state(write, &self.state, self.entry.is_some())
        } else if self.state.run.as_ref().is_some_and(ends_a_day) {
            put_state(write, &self.state, true)
        } else {
            write
        }
    }
}

/// Adds to `write` the values from which `state` can be restored.
pub(super) fn put_state(mut write: Write, state: &State, with_orders: bool) -> Write {
    let Some(run) = &state.run else { return write };
    if with_orders {
        if run.orders.load_number == state.revision {
            write = write
                .put(load_key(state.revision), convert::system_to_proto(&run.orders.loaded.system).encode_to_vec());
        }
        write = write.put(ORDERS, store_orders(&run.orders, state.revision).encode_to_vec());
    }
    let progress = StoredProgress {
        revision: state.revision,
        last_sequence: state.last_sequence,
        ledger_json: serde_json::to_vec(&run.ledger).expect("a ledger has no map with keys other than text"),
        measured: run.measured.map(to_timestamp),
        latest: run
            .latest
            .0
            .iter()
            .map(|published| published.as_deref().map_or(0, PublishedSchedule::sequence))
            .collect(),
    };
    write.put(PROGRESS, progress.encode_to_vec())
}

/// Where the system of a load is kept, for as long as the audit trail is.
fn load_key(revision: u64) -> String {
    format!("load/{revision}")
}

/// The system that the audit entry numbered `revision` loaded, if it is kept.
pub(crate) async fn loaded_system(
    store: &Store,
    state: &State,
    revision: u64,
) -> Result<Option<v1::System>, StoreError> {
    if let Some(run) = state.run.as_ref().filter(|run| run.orders.load_number == revision) {
        return Ok(Some(convert::system_to_proto(&run.orders.loaded.system)));
    }
    let key = load_key(revision);
    store.get(&key).await?.map(|bytes| v1::System::decode(&*bytes).map_err(|error| unreadable(&key, error))).transpose()
}

/// The last number of each of the scheduler's logs, or zero.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Ends {
    pub(crate) schedules: u64,
    pub(crate) entries: u64,
}

impl Ends {
    pub(crate) async fn read(store: &Store) -> Result<Self, StoreError> {
        let last = async |log| Ok::<_, StoreError>(store.span(log).await?.map_or(0, |span| *span.end()));
        Ok(Self { schedules: last(Log::Schedules).await?, entries: last(Log::Inputs).await? })
    }
}

fn store_orders(orders: &Orders, revision: u64) -> StoredOrders {
    StoredOrders {
        revision,
        load: Some(orders.loaded.to_proto()),
        load_number: orders.load_number,
        settings: Some(convert::settings_to_proto(&orders.settings)),
        restrictions: orders.restrictions.iter().map(|standing| standing.to_proto(&orders.loaded.system)).collect(),
        are_declared: orders.restrictions.iter().map(|standing| standing.is_declared).collect(),
        last_restriction_id: orders.last_restriction_id,
        inputs: orders.inputs_to_proto(),
    }
}

fn read_orders(stored: StoredOrders) -> anyhow::Result<Orders> {
    let loaded = LoadedSystem::from_proto(required("load", stored.load)?, &Settings::default())?;
    let restrictions = stored.restrictions.into_iter().zip(stored.are_declared).map(|(message, is_declared)| {
        Ok(NumberedRestriction {
            id: message.id,
            restriction: convert::restriction_from_proto(message, &loaded.names)?,
            is_declared,
        })
    });
    let restrictions = restrictions.collect::<anyhow::Result<_>>()?;
    let inputs = stored.inputs.into_iter().map(|message| convert::variation_from_proto(message, &loaded.names));
    let inputs = inputs.collect::<Result<_, _>>()?;
    let mut orders = Orders::new(Arc::new(loaded), stored.load_number, inputs);
    orders.settings = convert::settings_from_proto(required("settings", stored.settings)?, &orders.settings)?;
    (orders.restrictions, orders.last_restriction_id) = (restrictions, stored.last_restriction_id);
    Ok(orders)
}

fn unreadable(key: &str, cause: impl std::fmt::Display) -> StoreError {
    StoreError::DamagedValue { key: key.into(), cause: cause.to_string() }
}

/// The state that `store` holds. What is unchanged since `known` is not read again.
pub(crate) async fn restore(store: &Store, known: &State) -> Result<State, StoreError> {
    let ends = Ends::read(store).await?;
    let (progress, orders) = loop {
        let bytes = match store.get(PROGRESS).await? {
            Some(bytes) => bytes,
            None if ends == Ends::default() || !store.is_durable() => return Ok(known.clone()),
            None => return Err(unreadable(PROGRESS, "it is missing")),
        };
        let progress = StoredProgress::decode(&*bytes).map_err(|error| unreadable(PROGRESS, error))?;
        if let Some(run) = known.run.as_ref().filter(|_| known.revision == progress.revision) {
            break (progress, run.orders.clone());
        }
        let bytes = store.get(ORDERS).await?.ok_or_else(|| unreadable(ORDERS, "it is missing"))?;
        let orders = StoredOrders::decode(&*bytes).map_err(|error| unreadable(ORDERS, error))?;
        // Otherwise the leader wrote between the two reads.
        if orders.revision <= progress.revision {
            break (progress, Arc::new(read_orders(orders).map_err(|error| unreadable(ORDERS, error))?));
        }
    };
    let mut latest = PerStage::<Option<Arc<PublishedSchedule>>>::default();
    let held = || known.run.iter().flat_map(|run| run.latest.0.iter().flatten());
    for (slot, &sequence) in latest.0.iter_mut().zip(&progress.latest) {
        *slot = match held().find(|published| published.sequence() == sequence) {
            Some(published) => Some(published.clone()),
            // The ledger has the plans, so the loop can do without it.
            None => PublishedSchedule::read_if_sound(store, sequence).await?,
        };
    }
    let ledger = serde_json::from_slice(&progress.ledger_json).unwrap_or_else(|error| {
        tracing::warn!(%error, "the stored plans cannot be read; going on from the last schedules");
        ledger_of(&latest, &orders.loaded.system)
    });
    let measured = optional_timestamp("measured", progress.measured).map_err(|error| unreadable(PROGRESS, error))?;
    let run = Run { orders, ledger, measured, latest };
    Ok(State { revision: progress.revision, last_sequence: progress.last_sequence, run: Some(run) })
}

/// A ledger that knows only each stage's newest schedule. The dispatch among them carries the units' states.
fn ledger_of(latest: &PerStage<Option<Arc<PublishedSchedule>>>, system: &System) -> Ledger {
    let mut ledger = Ledger::new(system);
    let messages = latest.0.iter().flatten().map(|published| published.full().clone());
    for schedule in messages.filter_map(|message| convert::schedule_from_proto(message, system).ok()) {
        ledger.accept(system, &schedule);
    }
    ledger
}

#[cfg(test)]
mod tests {
    use headroom_dispatch::Stage;
    use headroom_runtime::StoreSettings;
    use jiff::{SignedDuration, Timestamp};

    use super::*;
    use crate::rolling::tests::{Pace, dispatches_on};

    #[tokio::test]
    async fn plans_that_cannot_be_read_are_rebuilt_from_the_last_schedules() {
        let folder = tempfile::tempdir().unwrap();
        let settings = StoreSettings { state: Some(folder.path().into()), ..StoreSettings::default() };
        let store = Store::open(&settings, "scheduler").await.unwrap();
        dispatches_on(store.clone(), Pace::Replay, 2, headroom_dispatch::Solver::solve).await;
        let mut progress = StoredProgress::decode(&*store.get(PROGRESS).await.unwrap().unwrap()).unwrap();
        progress.ledger_json = b"{}".into();
        store.commit(Write::new().put(PROGRESS, progress.encode_to_vec())).await.unwrap();

        let state = restore(&store, &State::default()).await.unwrap();
        let run = state.run.unwrap();
        let next = Timestamp::UNIX_EPOCH + SignedDuration::from_secs(4);
        assert_eq!((state.last_sequence, run.ledger.due(&run.orders.settings, next)), (4, vec![Stage::Dispatch]));
    }
}
