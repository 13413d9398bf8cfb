//! Sends forecasts and actuals until they are acknowledged.

use std::collections::VecDeque;
use std::time::Duration;

use headroom_proto::v1::{IngestRequest, IngestResponse, RefusedRun, RegisterSitesRequest, SiteInfo};
use tokio::sync::mpsc;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Status, Streaming};

use crate::retry::Backoff;
use crate::services::UncertaintyClient;

/// How many batches may await their acknowledgement.
const WINDOW: usize = 8;
const DEFAULT_PATIENCE: Duration = Duration::from_secs(60);

/// Sends batches to the uncertainty service. After a break it reconnects, and sends again, in order, whatever was
/// not acknowledged.
///
/// Only [`Feeder::flush`] says that everything is stored. After an error, make a new feeder.
pub struct Feeder {
    client: UncertaintyClient,
    stream: Option<(mpsc::UnboundedSender<IngestRequest>, Streaming<IngestResponse>)>,
    unacknowledged: VecDeque<IngestRequest>,
    batches: u64,
    points: u64,
    refused: Vec<RefusedRun>,
    backoff: Backoff,
}

impl Feeder {
    /// A feeder that gives up once the service has been away for a minute.
    pub fn new(client: UncertaintyClient) -> Self {
        let backoff = Backoff::new(Some(DEFAULT_PATIENCE));
        Self {
            client,
            stream: None,
            unacknowledged: VecDeque::new(),
            batches: 0,
            points: 0,
            refused: Vec::new(),
            backoff,
        }
    }

    /// Sets how long the service may be away. `None` is for ever.
    #[must_use]
    pub fn with_patience(mut self, patience: Option<Duration>) -> Self {
        self.backoff.patience = patience;
        self
    }

    /// Registers sites, with the same patience as for a batch, and says how many were new.
    pub async fn register(&mut self, sites: &[SiteInfo]) -> Result<u32, Status> {
        loop {
            match self.client.register_sites(RegisterSitesRequest { sites: sites.into() }).await {
                Ok(answer) => {
                    self.backoff.succeeded();
                    return Ok(answer.into_inner().added);
                }
                Err(status) => self.backoff.failed(status).await?,
            }
        }
    }

    /// Sends a batch, numbering it. It waits only while too many earlier ones are unacknowledged.
    pub async fn send(&mut self, mut batch: IngestRequest) -> Result<(), Status> {
        self.batches += 1;
        batch.batch_id = self.batches;
        if let Some((outgoing, _)) = &self.stream {
            // If the stream has broken, its receiving half says why.
            let _ = outgoing.send(batch.clone());
        }
        self.unacknowledged.push_back(batch);
        self.settle(if self.stream.is_some() { WINDOW } else { 0 }).await
    }

    /// Waits until every batch is acknowledged, and gives the number of points acknowledged so far.
    pub async fn flush(&mut self) -> Result<u64, Status> {
        self.settle(0).await.map(|()| self.points)
    }

    /// The number of points acknowledged so far.
    pub fn acknowledged_points(&self) -> u64 {
        self.points
    }

    /// The runs that were refused since the last call, of batches that set `keep_sound_runs`. Such a batch's other runs
    /// are stored, and the feeder carries on.
    pub fn take_refused(&mut self) -> Vec<RefusedRun> {
        std::mem::take(&mut self.refused)
    }

    async fn settle(&mut self, outstanding: usize) -> Result<(), Status> {
        while self.unacknowledged.len() > outstanding {
            match self.take_acknowledgement().await {
                Ok(()) => self.backoff.succeeded(),
                Err(status) => {
                    self.stream = None;
                    self.backoff.failed(status).await?;
                }
            }
        }
        Ok(())
    }

    async fn take_acknowledgement(&mut self) -> Result<(), Status> {
        let (_, incoming) = match &mut self.stream {
            Some(stream) => stream,
            closed => {
                let (outgoing, later) = mpsc::unbounded_channel();
                let again = tokio_stream::iter(self.unacknowledged.clone());
                let batches = tokio_stream::StreamExt::chain(again, UnboundedReceiverStream::new(later));
                closed.insert((outgoing, self.client.ingest(batches).await?.into_inner()))
            }
        };
        let acknowledgement = incoming.message().await?.ok_or_else(|| Status::unavailable("the stream ended early"))?;
        if self.unacknowledged.pop_front_if(|batch| batch.batch_id == acknowledgement.batch_id).is_none() {
            return Err(Status::internal(format!("batch {} was acknowledged out of turn", acknowledgement.batch_id)));
        }
        self.points += acknowledgement.points;
        self.refused.extend(acknowledgement.refused);
        Ok(())
    }
}
