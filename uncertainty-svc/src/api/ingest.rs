//! The ingest stream.

use std::sync::Arc;

use futures_util::StreamExt;
use headroom_proto::v1::{IngestRequest, IngestResponse};
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;
use tokio_util::sync::CancellationToken;
use tonic::{Status, Streaming};

use crate::state::State;

/// Batches that are already waiting share one transaction, up to this many.
const MOST_GROUPED: usize = 32;

pub(crate) type Acknowledgements = ReceiverStream<Result<IngestResponse, Status>>;

/// Stores batches as they come, and acknowledges each once it is stored.
pub(super) fn serve(
    state: Arc<State>,
    batches: Streaming<IngestRequest>,
    draining: CancellationToken,
) -> Acknowledgements {
    let (acknowledge, acknowledgements) = mpsc::channel(4 * MOST_GROUPED);
    let mut groups = batches.ready_chunks(MOST_GROUPED);
    let store_all = async move |acknowledge: &mpsc::Sender<_>| {
        loop {
            let group = tokio::select! {
                biased;
                () = draining.cancelled() => return Err(Status::unavailable("the service is shutting down; send again")),
                group = groups.next() => group,
            };
            let Some(group) = group else { return Ok(()) };
            let broken = group.iter().find_map(|batch| batch.as_ref().err().cloned());
            let batches: Vec<IngestRequest> = group.into_iter().map_while(Result::ok).collect();
            let (receipts, refusal) = state.ingest(batches).await?;
            for receipt in receipts {
                acknowledge.send(Ok(receipt)).await.map_err(|_| Status::cancelled("the sender has gone"))?;
            }
            refusal.or(broken).map_or(Ok(()), Err)?;
        }
    };
    tokio::spawn(async move {
        let mut store_all = store_all;
        if let Err(status) = store_all(&acknowledge).await
            && acknowledge.send(Err(status)).await.is_err()
        {
            tracing::debug!("an ingest stream's sender left before its end");
        }
    });
    ReceiverStream::new(acknowledgements)
}
