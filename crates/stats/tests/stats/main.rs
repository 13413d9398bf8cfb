//! Tests of the mixture mathematics, the fits and the calibration.

#![allow(clippy::unwrap_used, reason = "tests")]

mod fits;
mod properties;
mod reference;
mod tails;

use headroom_stats::{Component, Mixture};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

fn seeded(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

/// From weights, means and deviations.
fn mixture(parts: &[(f64, f64, f64)]) -> Mixture {
    let parts: Vec<_> = parts.iter().map(|&(weight, mean, deviation)| Component { weight, mean, deviation }).collect();
    Mixture::new(&parts).unwrap()
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}
