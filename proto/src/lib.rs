//! The headroom.v1 gRPC API.
