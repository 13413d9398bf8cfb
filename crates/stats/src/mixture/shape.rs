//! Mixtures that take a given shape.

use std::sync::LazyLock;

use super::{Component, Mixture};
use crate::{Distribution, normal};

const POINTS: usize = 16;
const SPACING: f64 = 0.5;
/// Wide enough that neighbours overlap with no visible ripple, and narrow enough to follow a bend.
const WIDTH: f64 = 0.28;

/// The normal scores at which [`Mixture::through_quantiles`] takes a distribution's quantiles.
pub const SCORES: [f64; POINTS] = {
    let mut scores = [0.0; POINTS];
    let mut index = 0;
    while index < POINTS {
        scores[index] = SPACING * (index as f64 - 0.5 * (POINTS - 1) as f64);
        index += 1;
    }
    scores
};

/// With these weights, Gaussians of deviation `WIDTH` at `SCORES` sum to the standard normal.
static WEIGHTS: LazyLock<[f64; POINTS]> =
    LazyLock::new(|| SCORES.map(|score| normal::density(score / (1.0 - WIDTH * WIDTH).sqrt())));

impl Mixture {
    /// The mixture that follows a distribution, given its quantiles at the levels of [`SCORES`].
    ///
    /// Any variable is a rising function of a standard normal one. The normal is split into narrow Gaussians, and
    /// each passes through the function's local expansion. This brings a recalibrated or bounded distribution
    /// back among the mixtures, where sums and expected losses have closed forms.
    pub fn through_quantiles(quantiles: &[f64; POINTS], low: f64, high: f64) -> Self {
        let at = quantiles.map(|quantile| quantile.max(low).min(high));
        let components: [Component; POINTS] = std::array::from_fn(|index| {
            let below = if index > 0 { at[index] - at[index - 1] } else { at[1] - at[0] };
            let above = if index + 1 < POINTS { at[index + 1] - at[index] } else { below };
            let mean = at[index] + 0.5 * (WIDTH / SPACING).powi(2) * (above - below);
            // The harmonic mean of the two slopes keeps a component from spilling over a flat stretch.
            let rise = if below > 0.0 && above > 0.0 { 2.0 * below * above / (below + above) } else { 0.0 };
            let room = (mean - low).min(high - mean).max(0.0);
            Component { weight: WEIGHTS[index], mean, deviation: (rise * WIDTH / SPACING).min(room / 2.5) }
        });
        Self::from_valid(&components)
    }

    /// One of these mixtures drawn at random, each moved to a mean of zero, with no more components than the first.
    ///
    /// Like-numbered components are merged, which suits mixtures from [`Mixture::through_quantiles`]. The variance
    /// is kept exactly.
    pub fn pool(mixtures: &[&Mixture]) -> Self {
        let Some(longest) = mixtures.iter().max_by_key(|mixture| mixture.len) else {
            return Self::gaussian(0.0, 0.0);
        };
        let count = mixtures.len() as f64;
        let mut moments = vec![(0.0, 0.0); longest.len];
        for mixture in mixtures {
            if mixture.len == longest.len {
                for ((first, second), part) in moments.iter_mut().zip(mixture.components()) {
                    *first += (part.mean - mixture.mean) / count;
                    *second += ((part.mean - mixture.mean).powi(2) + part.deviation.powi(2)) / count;
                }
            } else {
                moments.iter_mut().for_each(|(_, second)| *second += mixture.variance() / count);
            }
        }
        let merge = |(part, (mean, second)): (Component, (f64, f64))| Component {
            weight: part.weight,
            mean,
            deviation: (second - mean * mean).max(0.0).sqrt(),
        };
        Self::from_valid(&longest.components().zip(moments).map(merge).collect::<Vec<_>>())
    }

    /// Three Gaussians about zero, fitted to the values by EM and scaled to a variance of one.
    pub fn fit_scales(values: &[f64]) -> Self {
        let size = (values.iter().map(|x| x * x).sum::<f64>() / values.len() as f64).sqrt();
        if !size.is_normal() {
            return Self::gaussian(0.0, 1.0);
        }
        let mut parts = [(0.55, 0.5), (0.4, 1.1), (0.05, 2.5)].map(|(weight, deviation)| Component {
            weight,
            mean: 0.0,
            deviation,
        });
        for _ in 0..8 {
            let mut sums = [(1e-3, 1e-3); 3];
            for x in values.iter().map(|value| value / size) {
                let heights = parts.map(|part| part.weight / part.deviation * normal::density(x / part.deviation));
                let heights = [heights[0], heights[1], heights[2] + 1e-300];
                let whole: f64 = heights.iter().sum();
                for ((count, square), height) in sums.iter_mut().zip(heights) {
                    *count += height / whole;
                    *square += height / whole * x * x;
                }
            }
            parts = sums.map(|(weight, square)| Component {
                weight,
                mean: 0.0,
                deviation: (square / weight).sqrt().max(0.2),
            });
        }
        let fitted = Self::from_valid(&parts);
        fitted.affine(1.0 / fitted.variance.sqrt(), 0.0)
    }
}
