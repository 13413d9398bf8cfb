//! Keeps a version's fits of the papers' models.

use std::collections::HashMap;
use std::hash::Hash;
use std::sync::{Arc, Mutex, OnceLock};

use headroom_stats::{Distribution, JointMixture, Rows};
use tonic::Status;

use super::Paper;
use super::table::Layout;
use crate::lock;

/// Values that are each worked out once. Past `MOST` of them it starts afresh.
pub(crate) struct Memo<K, V, const MOST: usize>(Mutex<HashMap<K, Arc<OnceLock<V>>>>);

impl<K, V, const MOST: usize> Default for Memo<K, V, MOST> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<K: Eq + Hash, V: Clone, const MOST: usize> Memo<K, V, MOST> {
    /// Only those who want the same value wait while it is made.
    pub(crate) fn get(&self, key: K, make: impl FnOnce() -> V) -> V {
        let cell = {
            let mut cells = lock(&self.0);
            if cells.len() >= MOST && !cells.contains_key(&key) {
                cells.clear();
            }
            cells.entry(key).or_default().clone()
        };
        cell.get_or_init(make).clone()
    }
}

type Fitted<T> = Result<Arc<T>, Status>;

#[derive(Default)]
pub(crate) struct Shelf {
    pub(super) mixtures: Memo<(Paper, Layout), Fitted<JointMixture>, 256>,
    pub(super) samples: Memo<Layout, Fitted<Rows>, 16>,
    /// Also keyed by the bits of the farms' weights.
    pub(super) baselines: Memo<(Paper, Layout, Vec<u64>), Fitted<dyn Distribution>, 64>,
}

/// A distribution that remembers its quantiles, since a baseline is asked for the same ones again and again.
pub(super) struct Remembering<D>(D, Memo<u64, f64, 256>);

impl<D> Remembering<D> {
    pub(super) fn new(distribution: D) -> Self {
        Self(distribution, Memo::default())
    }
}

impl<D: Distribution> Distribution for Remembering<D> {
    fn mean(&self) -> f64 {
        self.0.mean()
    }

    fn variance(&self) -> f64 {
        self.0.variance()
    }

    fn cdf(&self, x: f64) -> f64 {
        self.0.cdf(x)
    }

    fn quantile(&self, level: f64) -> f64 {
        self.1.get(level.to_bits(), || self.0.quantile(level))
    }

    fn expected_excess(&self, threshold: f64) -> f64 {
        self.0.expected_excess(threshold)
    }
}
