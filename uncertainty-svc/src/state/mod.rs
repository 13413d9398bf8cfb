//! What a running service holds: the history, the model versions and the latest views.

mod journal;
mod models;
mod upkeep;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use anyhow::Context;
use headroom_runtime::Store;
use opentelemetry::metrics::{Counter, Gauge};
use tokio::sync::Notify;

use self::journal::Applied;
use self::models::Models;
use crate::history::History;
use crate::model::Version;
use crate::view::View;
use crate::{Settings, lock};

/// One for each stage of a scheduler that can be solving at the same time.
const VIEWS_KEPT: usize = 3;

pub(crate) struct State {
    settings: Settings,
    store: Store,
    history: Mutex<Arc<History>>,
    pub(crate) models: Models,
    views: Mutex<VecDeque<KeptView>>,
    /// Held while writing.
    applied: tokio::sync::Mutex<Applied>,
    /// Held while fitting.
    fitting: tokio::sync::Mutex<()>,
    fitters: rayon::ThreadPool,
    changed: Notify,
    metrics: Metrics,
}

struct KeptView {
    history: Arc<History>,
    version: u64,
    as_of: i64,
    view: Arc<Mutex<View>>,
}

impl State {
    /// Reads everything that is stored.
    pub(crate) async fn open(store: Store, settings: Settings) -> anyhow::Result<Arc<Self>> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        // Live, one core is left to the queries. More threads than this would only add to the fit's memory.
        let threads = if settings.repeatable { cores } else { cores - 1 }.clamp(1, 4);
        let fitters =
            rayon::ThreadPoolBuilder::new().num_threads(threads).thread_name(|index| format!("fit-{index}")).build()?;
        let (history, views, applied, fitting, changed) = Default::default();
        let (models, metrics) = (Models::new(), Metrics::new());
        let state = Self { settings, store, history, models, views, applied, fitting, fitters, changed, metrics };
        drop(state.caught_up().await.context("cannot read the stored points and models")?);
        Ok(Arc::new(state))
    }

    /// A snapshot, which later writes do not change.
    pub(crate) fn history(&self) -> Arc<History> {
        lock(&self.history).clone()
    }

    /// The view of the present history, shared with other queries of the same solve.
    pub(crate) fn view(&self, version: Arc<Version>, as_of: i64) -> Arc<Mutex<View>> {
        let (history, mut views) = (self.history(), lock(&self.views));
        views.retain(|kept| Arc::ptr_eq(&kept.history, &history));
        if let Some(kept) = views.iter().find(|kept| (kept.version, kept.as_of) == (version.number, as_of)) {
            return kept.view.clone();
        }
        let number = version.number;
        let view = Arc::new(Mutex::new(View::new(history.clone(), version, as_of)));
        views.truncate(VIEWS_KEPT - 1);
        views.push_front(KeptView { history, version: number, as_of, view: view.clone() });
        view
    }
}

struct Metrics {
    ingested: Counter<u64>,
    data_age: Gauge<i64>,
    version: Gauge<u64>,
}

impl Metrics {
    fn new() -> Self {
        let meter = opentelemetry::global::meter("headroom");
        Self {
            ingested: meter.u64_counter("headroom.points.ingested").with_description("Values acknowledged").build(),
            data_age: meter
                .i64_gauge("headroom.data.age")
                .with_unit("s")
                .with_description("Age of the newest actual")
                .build(),
            version: meter.u64_gauge("headroom.model.version").with_description("The model version in force").build(),
        }
    }

    fn record(&self, data_age: Option<i64>, version: u64) {
        if let Some(age) = data_age {
            self.data_age.record(age, &[]);
        }
        self.version.record(version, &[]);
    }
}
