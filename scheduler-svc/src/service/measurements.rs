//! A stream of measurements and its acknowledgements.

use std::sync::Arc;

use futures_util::StreamExt;
use futures_util::stream::{BoxStream, try_unfold};
use headroom_proto::{required, v1};
use tonic::{Status, Streaming};

use crate::replica::{Replica, standing_by};

/// Acknowledges each measurement once it is stored. It ends if this process stops leading, so that the sender moves on.
pub(super) fn acknowledge(
    replica: Arc<Replica>,
    requests: Streaming<v1::SendMeasurementsRequest>,
) -> Result<BoxStream<'static, Result<v1::SendMeasurementsResponse, Status>>, Status> {
    if !replica.view().is_leader {
        return Err(standing_by());
    }
    let acknowledgements = try_unfold((replica, requests), |(replica, mut requests)| async {
        let request = tokio::select! {
            request = requests.message() => request?,
            _ = replica.until(|view| !view.is_leader) => return Err(Status::unavailable("this scheduler leads no more")),
        };
        let Some(v1::SendMeasurementsRequest { batch_id, measurement }) = request else { return Ok(None) };
        let measurement = required("measurement", measurement)?;
        replica.change(move |draft| draft.measure(&measurement)).await?;
        Ok(Some((v1::SendMeasurementsResponse { batch_id }, (replica, requests))))
    });
    Ok(acknowledgements.boxed())
}
