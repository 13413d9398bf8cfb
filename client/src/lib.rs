//! The Headroom client library, and the `headroom` command built on it.

mod backtest;
mod commands;
pub mod connection;
mod error;
mod replay;
mod report;
mod study;
mod text;

#[doc(hidden)]
pub use commands::run;
