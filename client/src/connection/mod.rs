//! Connections to the two services.
