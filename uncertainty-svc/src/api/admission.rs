//! Lets a query in only when there is memory and a thread for it.
//!
//! There are three lanes, each with a budget of its own: one for the queries that a schedule waits for, one for large
//! queries, and one for the rest. So a crowd in one lane holds up no other.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use opentelemetry::KeyValue;
use opentelemetry::metrics::Counter;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Status;

use crate::history::History;
use crate::time::{HOUR, Span};
use crate::view::Kind;

/// How long a reader's query waits for its turn.
const PATIENCE: Duration = Duration::from_secs(3);
/// A query is large with more than this many bytes, or with more than this many intervals of one site to predict.
const LARGE_BYTES: usize = 8 << 20;
const LARGE_WORK: usize = 300_000;
/// Memory is counted in whole units, so a small answer is never kept waiting by others that are not being read.
const UNIT_BYTES: usize = 64 << 10;
/// A number of an answer is held while it is worked out, in the answer, and in its encoding, which doubles as it grows.
const BYTES_A_NUMBER: usize = 32;

/// What a query will take.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Cost {
    bytes: usize,
    work: usize,
}

impl Cost {
    /// Of an answer with this many numbers.
    pub(super) fn of(numbers: usize) -> Self {
        Self { bytes: numbers * BYTES_A_NUMBER, work: 0 }
    }

    /// The same, with predictions of every site in these windows.
    pub(super) fn predicting(self, history: &History, windows: impl Iterator<Item = (Kind, Span)>) -> Self {
        let step = history.sites().map(|site| site.grid().step).min().unwrap_or(HOUR);
        let intervals: i64 = windows.collect::<HashSet<_>>().iter().map(|(_, span)| span.length() / step + 1).sum();
        self.working(intervals as usize * history.sites().len())
    }

    /// The same, with as much more work as this many predictions of one site.
    pub(super) fn working(self, work: usize) -> Self {
        Self { work: self.work + work, ..self }
    }

    /// The same, of work that belongs among the large queries whatever its size.
    pub(super) fn always_large(self) -> Self {
        self.working(LARGE_WORK + 1)
    }

    pub(super) fn is_large(self) -> bool {
        self.bytes > LARGE_BYTES || self.work > LARGE_WORK
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Lane {
    Urgent,
    Small,
    Large,
}

struct Budget {
    threads: Arc<Semaphore>,
    memory: Arc<Semaphore>,
    units: usize,
}

impl Budget {
    fn new(threads: usize, bytes: usize) -> Self {
        let units = bytes / UNIT_BYTES;
        Self { threads: Arc::new(Semaphore::new(threads)), memory: Arc::new(Semaphore::new(units)), units }
    }
}

/// The memory of an answer. It is given back when the last of the answer has been sent.
#[derive(Clone)]
pub(super) struct Reservation {
    _memory: Arc<OwnedSemaphorePermit>,
}

pub(super) struct Admission {
    /// By lane.
    budgets: [Budget; 3],
    refused: Counter<u64>,
}

impl Admission {
    pub(super) fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let meter = opentelemetry::global::meter("headroom");
        let refused = meter.u64_counter("headroom.queries.refused");
        Self {
            budgets: [
                Budget::new(4 * cores, 512 << 20),
                Budget::new(4 * cores, 256 << 20),
                Budget::new((cores / 2).clamp(1, 4), 512 << 20),
            ],
            refused: refused.with_description("Queries refused because the service was busy").build(),
        }
    }

    /// Waits for a turn. Gives the right to compute, and the memory.
    pub(super) async fn admit(&self, lane: Lane, cost: Cost) -> Result<(OwnedSemaphorePermit, Reservation), Status> {
        let budget = &self.budgets[lane as usize];
        let turn = async {
            let units = (cost.bytes / UNIT_BYTES).min(budget.units) as u32;
            let memory = budget.memory.clone().acquire_many_owned(units).await.ok()?;
            Some((budget.threads.clone().acquire_owned().await.ok()?, Reservation { _memory: Arc::new(memory) }))
        };
        // A scheduler has a deadline of its own.
        let turn =
            if lane == Lane::Urgent { turn.await } else { tokio::time::timeout(PATIENCE, turn).await.ok().flatten() };
        turn.ok_or_else(|| {
            let size = if lane == Lane::Large { "large" } else { "small" };
            self.refused.add(1, &[KeyValue::new("size", size)]);
            Status::resource_exhausted(format!("the service is busy with other {size} queries; try again later"))
        })
    }
}
