//! What a running service holds: the history, the model versions and the latest views.

mod checkpoint;
mod entries;
mod journal;
mod metrics;
mod models;
mod rewind;
mod upkeep;
mod writes;

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use anyhow::Context;
use headroom_runtime::Store;
use tokio::sync::{MutexGuard, Notify};
use tonic::Status;

use self::journal::Journal;
use self::metrics::Metrics;
use self::models::Models;
use crate::history::{Days, History};
use crate::model::Version;
use crate::time::{DAY, now};
use crate::view::{Derates, View};
use crate::{Settings, lock};

/// One for each stage of a scheduler that can be solving at the same time.
const VIEWS_KEPT: usize = 3;
/// A fit reads some days before its window.
const DAYS_BEFORE_TRAINING: u32 = 21;

pub(crate) struct State {
    settings: Settings,
    store: Store,
    history: Mutex<Arc<History>>,
    pub(crate) models: Arc<Models>,
    /// Those of other queries, then those of urgent ones, which must not wait for a view that a reader is using.
    views: Mutex<[VecDeque<KeptView>; 2]>,
    /// Held while writing.
    journal: tokio::sync::Mutex<Journal>,
    /// Held while fitting.
    fitting: Arc<tokio::sync::Mutex<()>>,
    fitters: rayon::ThreadPool,
    /// Wake the upkeep of the models and of the checkpoint.
    changed: [Notify; 2],
    metrics: Metrics,
}

struct KeptView {
    history: Arc<History>,
    version: u64,
    as_of: i64,
    derates: Box<Derates>,
    view: Arc<Mutex<View>>,
}

impl State {
    /// Reads what the present needs of what is stored.
    pub(crate) async fn open(store: Store, settings: Settings) -> anyhow::Result<Arc<Self>> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        // Live, one core is left to the queries. More threads than this would only add to the fit's memory.
        let threads = if settings.repeatable { cores } else { cores - 1 }.clamp(1, 4);
        let fitters =
            rayon::ThreadPoolBuilder::new().num_threads(threads).thread_name(|index| format!("fit-{index}")).build()?;
        let (history, views, fitting, changed) = Default::default();
        let (models, metrics) = (Arc::new(Models::new()), Metrics::new());
        let journal =
            Journal::new(store.clone(), models.clone(), kept_days(&settings), settings.skip_damaged_records)?.into();
        let state = Self { settings, store, history, models, views, journal, fitting, fitters, changed, metrics };
        drop(state.prepared(|_| Days::default()).await.context("cannot read the stored points and models")?);
        Ok(Arc::new(state))
    }

    /// Takes the right to write, with memory up to date and the `wanted` days in it, beside the present's.
    async fn prepared(&self, wanted: impl Fn(&History) -> Days + Sync) -> Result<MutexGuard<'_, Journal>, Status> {
        let mut journal = self.journal.lock().await;
        let with_the_present = |history: &History| match history.absent.is_empty() {
            true => Days::default(),
            false => wanted(history).and(history.days_read(now())),
        };
        journal.prepare(&with_the_present).await?;
        self.serve(&mut journal);
        Ok(journal)
    }

    /// Shows queries the journal's history.
    fn serve(&self, journal: &mut Journal) {
        if Arc::ptr_eq(&journal.history, &self.history()) {
            return;
        }
        // With no store to read them back from, old days are let go only if the user has asked.
        if let Some(days) = self.settings.history_days.filter(|_| !self.store.is_durable())
            && let Some(newest) = journal.history.last_measured_day(now())
        {
            let old: Vec<i64> = journal.history.changed.range(..newest - i64::from(days)).copied().collect();
            old.into_iter().for_each(|day| Arc::make_mut(&mut journal.history).forget(day));
        }
        *lock(&self.history) = journal.history.clone();
        *lock(&self.views) = Default::default();
        self.changed.iter().for_each(Notify::notify_one);
    }

    /// A snapshot, which later writes do not change. Only its sites and its daily counts are sure to be whole.
    pub(crate) fn history(&self) -> Arc<History> {
        lock(&self.history).clone()
    }

    /// A snapshot that has the `wanted` days.
    pub(crate) async fn history_with(&self, wanted: impl Fn(&History) -> Days + Sync) -> Result<Arc<History>, Status> {
        let history = self.history();
        if history.absent.is_empty() || wanted(&history).among(&history.absent).is_empty() {
            return Ok(history);
        }
        Ok(self.prepared(wanted).await?.history.clone())
    }

    /// A snapshot that has what the default model reads at `as_of`.
    pub(crate) async fn history_at(&self, as_of: i64) -> Result<Arc<History>, Status> {
        self.history_with(|history| history.days_read(as_of)).await
    }

    pub(crate) fn storage_warnings(&self) -> Vec<String> {
        self.store.warnings()
    }

    /// Whether `as_of` lies before the days that stay in memory.
    pub(crate) fn is_long_ago(&self, as_of: i64) -> bool {
        let newest = self.store.is_durable().then(|| self.history().last_measured_day(now())).flatten();
        newest.is_some_and(|newest| as_of < (newest - kept_days(&self.settings)) * DAY)
    }

    /// A view of `history`, shared with other queries of the same solve.
    pub(crate) fn view(
        &self,
        history: Arc<History>,
        version: Arc<Version>,
        as_of: i64,
        derates: &Derates,
        is_urgent: bool,
    ) -> Arc<Mutex<View>> {
        let views = &mut lock(&self.views)[usize::from(is_urgent)];
        views.retain(|kept| Arc::ptr_eq(&kept.history, &history));
        if let Some(kept) =
            views.iter().find(|kept| (kept.version, kept.as_of, &*kept.derates) == (version.number, as_of, derates))
        {
            return kept.view.clone();
        }
        let number = version.number;
        let view = Arc::new(Mutex::new(View::new(history.clone(), version, as_of, derates)));
        views.truncate(VIEWS_KEPT - 1);
        views.push_front(KeptView { history, version: number, as_of, derates: derates.into(), view: view.clone() });
        view
    }
}

/// The days before the newest actual that stay in memory once they have been read.
fn kept_days(settings: &Settings) -> i64 {
    settings.history_days.unwrap_or(0).max(settings.training_days + DAYS_BEFORE_TRAINING).into()
}
