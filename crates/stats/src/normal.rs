//! The standard normal distribution.

use std::f64::consts::SQRT_2;

/// The density at zero.
pub(crate) const PEAK_DENSITY: f64 = 0.398_942_280_401_432_7;

/// The density at `z`.
pub fn density(z: f64) -> f64 {
    PEAK_DENSITY * (-0.5 * z * z).exp()
}

/// The chance of being at or under `z`.
pub fn cdf(z: f64) -> f64 {
    // libm's erfc is good to the last digits; that of statrs only to 1e-10.
    0.5 * libm::erfc(-z / SQRT_2)
}

/// The inverse of [`cdf`], for a level strictly between 0 and 1.
pub fn quantile(level: f64) -> f64 {
    -SQRT_2 * statrs::function::erf::erfc_inv(2.0 * level)
}
