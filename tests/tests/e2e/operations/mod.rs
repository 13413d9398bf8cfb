//! Running the services: settings, security, telemetry, storage faults and shutdown.

mod alerts;
mod cases;
mod compact;
mod damage;
mod deployment;
mod example;
mod fixture;
mod large_case;
pub(crate) mod pair;
mod postgres;
mod reload;
mod security;
mod settings;
mod storage;
mod telemetry;
