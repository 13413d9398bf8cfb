//! The formulations against worked answers and brute force. Every schedule also goes through the checker.
#![allow(clippy::unwrap_used)]

mod commitment;
mod deliverability;
mod disobedience;
mod distribution;
mod large_fleets;
mod network;
mod orders;
mod plant;
mod policies;
mod properties;
mod reasons;
mod replanning;
mod rolling;
mod slow_units;
mod steadiness;
mod support;
mod trips;
mod urgent_starts;
mod varying;
