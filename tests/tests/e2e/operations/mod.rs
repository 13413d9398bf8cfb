//! Running the services: settings, security, telemetry, storage faults and shutdown.

mod deployment;
mod example;
mod pair;
mod security;
mod settings;
mod storage;
mod telemetry;
