//! The headroom.v1 gRPC API.

pub mod time;

/// The messages, clients and servers generated from `headroom/v1/*.proto`.
#[allow(missing_docs, unreachable_pub, clippy::all, reason = "generated code")]
pub mod v1 {
    tonic::include_proto!("headroom.v1");
}

/// The API as an encoded `google.protobuf.FileDescriptorSet`, with its imports and comments.
pub const FILE_DESCRIPTOR_SET: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.binpb"));

/// Every RPC of the API.
pub const METHODS: &[Method] = include!(concat!(env!("OUT_DIR"), "/methods.rs"));

/// One RPC.
#[derive(Clone, Copy, Debug)]
pub struct Method {
    /// The HTTP/2 path: `/headroom.v1.Service/Method`.
    pub path: &'static str,
    /// The role that a caller needs, where tokens are set up.
    pub role: Role,
}

/// What a token lets its holder do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Asks questions and follows schedules.
    Reader,
    /// Sends data, and reads nothing.
    Feeder,
    /// Does everything.
    Operator,
}

/// A field of a message that is missing or wrong. It becomes `INVALID_ARGUMENT`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{field}: {cause}")]
pub struct FieldError {
    field: String,
    cause: String,
}

impl FieldError {
    /// An error in `field`.
    pub fn new(field: impl ToString, cause: impl ToString) -> Self {
        Self { field: field.to_string(), cause: cause.to_string() }
    }

    /// The same error, placed inside the field `parent`, such as `units[3]`.
    pub fn within(self, parent: impl std::fmt::Display) -> Self {
        Self { field: format!("{parent}.{}", self.field), cause: self.cause }
    }
}

impl From<FieldError> for tonic::Status {
    fn from(error: FieldError) -> Self {
        Self::invalid_argument(error.to_string())
    }
}

/// The value of a field that must be set.
pub fn required<T>(field: &str, value: Option<T>) -> Result<T, FieldError> {
    value.ok_or_else(|| FieldError::new(field, "is required"))
}
