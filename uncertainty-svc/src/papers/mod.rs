//! The choice of model.

use std::sync::Arc;

use headroom_proto::FieldError;
use tonic::Status;

use crate::time::Span;
use crate::view::{Joint, Kind, View};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Model {
    Default,
}

impl Model {
    pub(crate) fn named(name: &str, _components: u32) -> Result<Self, FieldError> {
        match name {
            "" | "default" => Ok(Self::Default),
            _ => Err(FieldError::new("model", "must be default")),
        }
    }

    pub(crate) fn joint(self, view: &mut View, kind: Kind, window: Span) -> Result<Arc<dyn Joint>, Status> {
        Ok(view.joint(kind, window))
    }
}
