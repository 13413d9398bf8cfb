//! End-to-end tests over real sockets and processes. One binary, so that it links once.

mod browser;
mod inputs;
mod operations;
mod replay;
mod scheduler;
mod studies;
mod uncertainty;
