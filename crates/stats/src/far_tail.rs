//! A generalised Pareto form for the tail beyond the levels that calibration can count.

use serde::{Deserialize, Serialize};

use crate::{SCORES, normal};

/// The shape that a tail is taken to have until its own excesses say otherwise, and how many excesses that is worth.
const PRIOR_SHAPE: f64 = 0.05;
const PRIOR_EXCESSES: f64 = 30.0;
/// From about a Gaussian's, to one whose variance is still finite.
const SHAPES: (f64, f64) = (-0.15, 0.4);

/// The shapes of a distribution's two tails. Zero is an exponential tail, and more is heavier.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct FarTail {
    /// Of the low tail.
    pub lower: f64,
    /// Of the high tail.
    pub upper: f64,
}

impl FarTail {
    /// The chance of being in the part of a tail that it is fitted to.
    pub const THRESHOLD: f64 = 0.02;

    /// Fits each shape to the distances of outcomes beyond that threshold, of which `independent_share` are worth
    /// counting apart.
    pub fn fit(lower: Vec<f64>, upper: Vec<f64>, independent_share: f64) -> Self {
        Self { lower: shape(lower, independent_share), upper: shape(upper, independent_share) }
    }

    /// Sets the outermost of a distribution's quantiles at [`SCORES`], by carrying on from those at 1.2% and 0.06%.
    pub fn extend(&self, quantiles: &mut [f64; SCORES.len()]) {
        let last = SCORES.len() - 1;
        let chances = [3, 1, 0].map(|at| normal::cdf(SCORES[at]));
        let reach = |shape: f64| {
            let shape = if shape.abs() < 1e-6 { 1e-6 } else { shape };
            let [near, far, farthest] = chances.map(|chance| chance.powf(-shape));
            (farthest - far) / (far - near)
        };
        quantiles[0] = quantiles[1] + reach(self.lower) * (quantiles[1] - quantiles[3]);
        quantiles[last] = quantiles[last - 1] + reach(self.upper) * (quantiles[last - 1] - quantiles[last - 3]);
    }
}

/// By probability-weighted moments (Hosking and Wallis, 1987), shrunk towards the prior.
fn shape(mut excesses: Vec<f64>, independent_share: f64) -> f64 {
    excesses.sort_by(f64::total_cmp);
    let count = excesses.len() as f64;
    let mean = excesses.iter().sum::<f64>() / count;
    let above = |rank: usize| 1.0 - (rank as f64 + 0.65) / count;
    let weighted = excesses.iter().enumerate().map(|(rank, excess)| above(rank) * excess).sum::<f64>() / count;
    let fitted = 2.0 - mean / (mean - 2.0 * weighted);
    if !fitted.is_finite() {
        return PRIOR_SHAPE;
    }
    let trust = count * independent_share / (count * independent_share + PRIOR_EXCESSES);
    (PRIOR_SHAPE + trust * (fitted.max(-0.5) - PRIOR_SHAPE)).clamp(SHAPES.0, SHAPES.1)
}
