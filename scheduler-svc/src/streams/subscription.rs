//! One subscriber's way through the schedules.

use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use futures_util::StreamExt;
use futures_util::stream::{BoxStream, try_unfold};
use headroom_proto::v1;
use headroom_runtime::{Log, Store, StoreError};
use opentelemetry::metrics::{Counter, UpDownCounter};
use tokio::sync::watch;
use tonic::{Code, Response, Status};

use super::filter::Filter;
use crate::broadcast::Recent;
use crate::metrics::meter;
use crate::replica::Replica;
use crate::state::PublishedSchedule;

/// The header, and the trailer, that says after which number a stream begins or should resume.
const POSITION: &str = "headroom-after-sequence";
/// How many schedules a subscriber that is catching up reads from storage at once.
const CATCH_UP_PAGE: usize = 4;

type Schedules = BoxStream<'static, Result<v1::SubscribeResponse, Status>>;

/// What all subscriptions share.
pub(crate) struct Subscriptions {
    /// How far one may fall behind.
    backlog: u64,
    open: AtomicU32,
    open_metric: UpDownCounter<i64>,
    cut_off_metric: Counter<u64>,
}

impl Subscriptions {
    pub(crate) fn new(backlog: u64) -> Arc<Self> {
        let meter = meter();
        let open = meter.i64_up_down_counter("headroom.subscribers").with_description("Subscriptions open");
        let cut_off =
            meter.u64_counter("headroom.subscribers.cut_off").with_description("Subscribers that fell behind").build();
        cut_off.add(0, &[]);
        Arc::new(Self { backlog, open: AtomicU32::new(0), open_metric: open.build(), cut_off_metric: cut_off })
    }

    pub(crate) fn count(&self) -> u32 {
        self.open.load(Ordering::Relaxed)
    }

    pub(crate) async fn open(
        self: &Arc<Self>,
        replica: &Replica,
        request: v1::SubscribeRequest,
    ) -> Result<Response<Schedules>, Status> {
        let filter = Filter::new(request.stages, request.detail)?;
        let recent = replica.broadcast.subscribe();
        let (last, closed) = {
            let recent = recent.borrow();
            (recent.last_sequence, recent.closed)
        };
        if let Some(cause) = closed {
            return Err(Status::unavailable(cause));
        }
        let after = match request.after_sequence {
            Some(after) if after != last => resumable(&replica.store, after).await?,
            _ => last,
        };
        self.open.fetch_add(1, Ordering::Relaxed);
        self.open_metric.add(1, &[]);
        let subscription = Subscription {
            all: self.clone(),
            store: replica.store.clone(),
            recent,
            filter,
            after,
            least_lag: last.saturating_sub(after),
            page: VecDeque::new(),
        };
        let schedules = try_unfold(subscription, |mut subscription| async {
            let schedule = Some(subscription.next().await?);
            Ok(Some((v1::SubscribeResponse { schedule }, subscription)))
        });
        let mut response = Response::new(schedules.boxed());
        response.metadata_mut().insert(POSITION, after.into());
        Ok(response)
    }
}

/// Where a stream that is asked to follow number `after` begins.
async fn resumable(store: &Store, after: u64) -> Result<u64, Status> {
    let (first, last) = store.span(Log::Schedules).await?.map_or((1, 0), |span| span.into_inner());
    match after {
        0 => Ok(first - 1),
        _ if after > last => {
            Err(Status::out_of_range(format!("after_sequence: {after} is not yet reached; the last is {last}")))
        }
        _ if after + 1 < first => Err(no_longer_kept(after, first)),
        _ => Ok(after),
    }
}

fn no_longer_kept(after: u64, first: u64) -> Status {
    Status::out_of_range(format!("after_sequence: schedule {} is no longer kept; the oldest is {first}", after + 1))
}

struct Subscription {
    all: Arc<Subscriptions>,
    store: Store,
    recent: watch::Receiver<Recent>,
    filter: Filter,
    /// The last number that was sent or passed over.
    after: u64,
    /// The nearest that it has come to the newest schedule. One that resumes from far back is not slow for that.
    least_lag: u64,
    page: VecDeque<Arc<PublishedSchedule>>,
}

impl Subscription {
    async fn next(&mut self) -> Result<v1::Schedule, Status> {
        loop {
            let published = self.next_published().await?;
            self.after = published.sequence();
            if let Some(schedule) = self.filter.apply(&published) {
                return Ok(schedule);
            }
        }
    }

    async fn next_published(&mut self) -> Result<Arc<PublishedSchedule>, Status> {
        let after = self.after;
        let (lag, held, closed) = {
            let has_news = |recent: &Recent| recent.last_sequence > after || recent.closed.is_some();
            let recent =
                self.recent.wait_for(has_news).await.map_err(|_| Status::unavailable("the scheduler stopped"))?;
            let held = recent.schedules.iter().rfind(|published| published.sequence() == after + 1).cloned();
            (recent.last_sequence.saturating_sub(after), held, recent.closed)
        };
        self.least_lag = self.least_lag.min(lag.saturating_sub(1));
        if lag > self.least_lag + self.all.backlog {
            self.all.cut_off_metric.add(1, &[]);
            return Err(self.ending(Code::ResourceExhausted, &format!("this subscriber fell {lag} schedules behind")));
        }
        match (held, closed) {
            (Some(published), _) => {
                self.page.clear();
                Ok(published)
            }
            (None, Some(cause)) => Err(self.ending(Code::Unavailable, cause)),
            (None, None) => self.next_stored().await,
        }
    }

    async fn next_stored(&mut self) -> Result<Arc<PublishedSchedule>, Status> {
        if self.page.is_empty() {
            self.page = match PublishedSchedule::read(&self.store, self.after, CATCH_UP_PAGE).await {
                Ok(page) => page.into(),
                Err(error @ StoreError::Damaged { sequence, .. }) => {
                    self.after = sequence;
                    return Err(self.ending(Code::DataLoss, &error.to_string()));
                }
                Err(error) => return Err(self.ending(Code::Unavailable, &error.to_string())),
            };
        }
        match self.page.pop_front() {
            Some(published) if published.sequence() == self.after + 1 => Ok(published),
            Some(published) => Err(no_longer_kept(self.after, published.sequence())),
            None => Err(self.ending(Code::Unavailable, "storage lacks a schedule that was published")),
        }
    }

    fn ending(&self, code: Code, cause: &str) -> Status {
        let mut status = Status::new(code, format!("{cause}; resume with after_sequence {}", self.after));
        status.metadata_mut().insert(POSITION, self.after.into());
        status
    }
}

impl Drop for Subscription {
    fn drop(&mut self) {
        self.all.open.fetch_sub(1, Ordering::Relaxed);
        self.all.open_metric.add(-1, &[]);
    }
}
