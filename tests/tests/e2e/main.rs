//! End-to-end tests over real sockets and processes. One binary, so that it links once.

#![allow(clippy::unwrap_used, reason = "a test's helpers fail it by panicking")]

mod browser;
mod inputs;
mod operations;
mod replay;
mod scheduler;
mod studies;
mod uncertainty;
