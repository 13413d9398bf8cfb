//! Lets a computation stop when nobody is waiting for it.

use tokio_util::sync::{CancellationToken, DropGuard};
use tonic::Status;

/// Who is waiting for an answer. The default one never leaves.
#[derive(Clone, Default)]
pub(crate) struct Caller(Option<CancellationToken>);

impl Caller {
    /// A caller who leaves when the guard is dropped.
    pub(crate) fn waiting() -> (Self, DropGuard) {
        let has_left = CancellationToken::new();
        (Self(Some(has_left.clone())), has_left.drop_guard())
    }

    pub(crate) fn check(&self) -> Result<(), Status> {
        match &self.0 {
            Some(has_left) if has_left.is_cancelled() => Err(Status::cancelled("the caller has left")),
            _ => Ok(()),
        }
    }
}
