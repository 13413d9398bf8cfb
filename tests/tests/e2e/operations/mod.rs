//! Running the services: settings, security, telemetry, storage faults and shutdown.

mod cases;
mod compact;
mod damage;
mod deployment;
mod example;
mod fixture;
mod pair;
mod postgres;
mod reload;
mod security;
mod settings;
mod storage;
mod telemetry;
