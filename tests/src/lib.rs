//! What the end-to-end tests share: the built binaries, processes on loopback, data, PostgreSQL and certificates.
//!
//! Everything here panics on failure, since its callers are tests.

mod certificates;
mod cluster;
mod optional;
mod process;

pub use certificates::Certificates;
pub use cluster::Cluster;
pub use optional::{Postgres, data_dir, needs, on_path};
pub use process::{Finished, Process, binary, eventually, free_address, headroom, run, signal};
