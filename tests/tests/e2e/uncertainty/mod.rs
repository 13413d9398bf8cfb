//! The uncertainty service.
