//! Counts a call's memory where a handler cannot: before its request is decoded, and until its answer has been sent.

use std::convert::Infallible;
use std::sync::Arc;
use std::task::{Context, Poll};

use headroom_runtime::MAX_MESSAGE_BYTES;
use http_body_util::{BodyExt, Full};
use prost::bytes::{Buf, Bytes};
use prost::encoding::{DecodeContext, WireType, decode_key, decode_varint, skip_field};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Status;
use tonic::body::Body;
use tonic::codegen::http::{Request, Response};
use tonic::codegen::{BoxFuture, Service};
use tonic::server::NamedService;

use super::admission::Reservation;
use super::fields::at_most;

/// The bytes of all requests that are under way. Each is held a few times over as it is decoded and checked.
const UPLOAD_BYTES: usize = 2 * MAX_MESSAGE_BYTES;
/// This much of each request is not counted, so large ones cannot keep out small ones.
const FREE_BYTES: usize = 256 << 10;
/// A flag and a length come before each message.
const PREFIX_BYTES: usize = 5;
/// Two bytes of an empty entry decode to a hundred, so entries are counted first. No request within the limits has more.
const MOST_ENTRIES: usize = 100_000;

#[derive(Clone)]
pub(crate) struct Metered<S> {
    service: S,
    uploads: Arc<Semaphore>,
}

impl<S> Metered<S> {
    pub(crate) fn new(service: S) -> Self {
        Self { service, uploads: Arc::new(Semaphore::new(UPLOAD_BYTES)) }
    }
}

impl<S: NamedService> NamedService for Metered<S> {
    const NAME: &'static str = S::NAME;
}

impl<S> Service<Request<Body>> for Metered<S>
where
    S: Service<Request<Body>, Response = Response<Body>, Error = Infallible, Future: Send> + Clone + Send + 'static,
{
    type Response = Response<Body>;
    type Error = Infallible;
    type Future = BoxFuture<Response<Body>, Infallible>;

    fn poll_ready(&mut self, _: &mut Context<'_>) -> Poll<Result<(), Infallible>> {
        Poll::Ready(Ok(()))
    }

    fn call(&mut self, mut request: Request<Body>) -> Self::Future {
        let Self { mut service, uploads } = self.clone();
        Box::pin(async move {
            let mut _upload = Vec::new();
            if !request.uri().path().ends_with("/Ingest") {
                match receive(request.body_mut(), uploads).await {
                    Ok((message, permits)) => (*request.body_mut(), _upload) = (Body::new(Full::new(message)), permits),
                    Err(status) => return Ok(status.into_http()),
                }
            }
            let mut response = service.call(request).await?;
            let Some(reservation) = response.extensions_mut().remove::<Reservation>() else { return Ok(response) };
            let reserved = move |bytes| Bytes::from_owner(Reserved { bytes, _reservation: reservation.clone() });
            Ok(response.map(|body| Body::new(body.map_frame(move |frame| frame.map_data(&reserved)))))
        })
    }
}

/// Part of an answer, which keeps its memory reserved for as long as it waits to be sent.
struct Reserved {
    bytes: Bytes,
    _reservation: Reservation,
}

impl AsRef<[u8]> for Reserved {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

/// Reads the one message of a call, within the budget. One that is too long is cut short, for the decoder to refuse.
async fn receive(body: &mut Body, uploads: Arc<Semaphore>) -> Result<(Bytes, Vec<OwnedSemaphorePermit>), Status> {
    let (mut message, mut permits) = (Vec::new(), Vec::new());
    while message.len() <= PREFIX_BYTES + MAX_MESSAGE_BYTES
        && let Some(frame) = body.frame().await
    {
        let Ok(bytes) = frame?.into_data() else { continue };
        if message.len() + bytes.len() > FREE_BYTES {
            let busy = |_| Status::resource_exhausted("the service is busy with other large requests; try again later");
            permits.push(uploads.clone().try_acquire_many_owned(bytes.len() as u32).map_err(busy)?);
        }
        message.extend_from_slice(&bytes);
    }
    if message.len() > 2 * MOST_ENTRIES {
        at_most("entries in the request's lists", entries(&message[PREFIX_BYTES..], 2), MOST_ENTRIES)?;
    }
    Ok((message.into(), permits))
}

/// Counts the messages and strings in a message, to this depth, until there are too many or it cannot be read.
fn entries(mut message: &[u8], depth: usize) -> usize {
    let mut count = 0;
    while depth > 0
        && count <= MOST_ENTRIES
        && let Ok((tag, kind)) = decode_key(&mut message)
    {
        if kind != WireType::LengthDelimited {
            let Ok(()) = skip_field(kind, tag, &mut message, DecodeContext::default()) else { break };
            continue;
        }
        let Some(entry) = decode_varint(&mut message).ok().and_then(|length| message.get(..length as usize)) else {
            break;
        };
        count += 1 + entries(entry, depth - 1);
        message.advance(entry.len());
    }
    count
}
