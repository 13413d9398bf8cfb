//! The answer to a call that was let in.

use std::pin::Pin;
use std::task::{Context, Poll};

use axum::body::{Body, Bytes};
use axum::http::HeaderMap;
use http_body::{Frame, SizeHint};
use tokio_util::sync::WaitForCancellationFutureOwned;

use super::access::{Admission, revoked};

/// A body that counts as an open call until it ends, and ends early if its token is revoked.
pub(super) struct AdmittedBody {
    body: Body,
    /// Absent once the revocation has been sent.
    revocation: Option<Pin<Box<WaitForCancellationFutureOwned>>>,
    _admission: Admission,
}

impl AdmittedBody {
    pub(super) fn new(body: Body, admission: Admission) -> Self {
        Self { body, revocation: Some(Box::pin(admission.revoked.clone().cancelled_owned())), _admission: admission }
    }
}

impl http_body::Body for AdmittedBody {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(mut self: Pin<&mut Self>, cx: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        if self.revocation.take_if(|revocation| revocation.as_mut().poll(cx).is_ready()).is_none() {
            return Pin::new(&mut self.body).poll_frame(cx);
        }
        self.body = Body::empty();
        let mut trailers = HeaderMap::new();
        revoked().add_header(&mut trailers).expect("the status is plain text");
        Poll::Ready(Some(Ok(Frame::trailers(trailers))))
    }

    fn is_end_stream(&self) -> bool {
        self.body.is_end_stream()
    }

    fn size_hint(&self) -> SizeHint {
        self.body.size_hint()
    }
}
