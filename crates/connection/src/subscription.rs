//! Follows schedules across breaks in the connection.

use std::time::Duration;

use headroom_proto::v1::{Schedule, SubscribeRequest, SubscribeResponse};
use tonic::metadata::MetadataMap;
use tonic::{Code, Status, Streaming};

use crate::retry::Backoff;
use crate::services::SchedulerClient;

const POSITION_HEADER: &str = "headroom-after-sequence";

fn position(metadata: &MetadataMap) -> Option<u64> {
    metadata.get(POSITION_HEADER)?.to_str().ok()?.parse().ok()
}

/// A stream of schedules that reconnects by itself, and resumes with no gap or repeat.
pub struct Subscription {
    client: SchedulerClient,
    /// Its `after_sequence` is where to resume.
    request: SubscribeRequest,
    stream: Option<Streaming<SubscribeResponse>>,
    backoff: Backoff,
}

impl Subscription {
    /// Subscribes now, so that no schedule published after this returns is missed. This first try is not repeated.
    pub async fn open(client: SchedulerClient, request: SubscribeRequest) -> Result<Self, Status> {
        let mut subscription = Self { client, request, stream: None, backoff: Backoff::new(None) };
        subscription.stream().await?;
        Ok(subscription)
    }

    /// Sets how long the scheduler may be away before `next` gives up. `None`, the default, is for ever.
    #[must_use]
    pub fn with_patience(mut self, patience: Option<Duration>) -> Self {
        self.backoff.patience = patience;
        self
    }

    /// The next schedule. It fails only where trying again cannot help, as when the token is refused, or what was
    /// missed is no longer kept. After `DATA_LOSS`, which names a stored schedule that is damaged, the next call goes
    /// on with the one after it. Dropping the future loses nothing.
    pub async fn next(&mut self) -> Result<Schedule, Status> {
        loop {
            let status = match self.receive().await {
                Ok(schedule) => {
                    self.backoff.succeeded();
                    self.request.after_sequence = Some(schedule.sequence);
                    return Ok(schedule);
                }
                // A subscriber that fell behind is cut off with this, and may catch up from storage.
                Err(status) if status.code() == Code::ResourceExhausted => Status::unavailable(status.message()),
                Err(status) if status.code() == Code::DataLoss => {
                    self.request.after_sequence = position(status.metadata()).or(self.request.after_sequence);
                    status
                }
                Err(status) => status,
            };
            self.stream = None;
            self.backoff.failed(status).await?;
        }
    }

    async fn receive(&mut self) -> Result<Schedule, Status> {
        let response = self.stream().await?.message().await?;
        let response = response.ok_or_else(|| Status::unavailable("the stream ended"))?;
        response.schedule.ok_or_else(|| Status::internal("a message of the stream held no schedule"))
    }

    async fn stream(&mut self) -> Result<&mut Streaming<SubscribeResponse>, Status> {
        match &mut self.stream {
            Some(stream) => Ok(stream),
            closed => {
                let response = self.client.subscribe(self.request.clone()).await?;
                self.request.after_sequence = position(response.metadata()).or(self.request.after_sequence);
                self.backoff.reconnected();
                Ok(closed.insert(response.into_inner()))
            }
        }
    }
}
