//! Running the services: settings, security, telemetry, storage faults and shutdown.

mod deployment;
mod example;
mod fixture;
mod pair;
mod security;
mod settings;
mod storage;
mod telemetry;
