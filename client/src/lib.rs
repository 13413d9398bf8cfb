//! The Headroom client library, and the `headroom` command built on it.

mod commands;
pub mod connection;
mod replay;
mod report;
mod study;

#[doc(hidden)]
pub use commands::run;
