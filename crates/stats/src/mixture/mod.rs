//! Gaussian mixtures of one variable.

mod quantile;
mod shape;
mod sum;

use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
use serde::{Deserialize, Serialize};
pub use shape::SCORES;

use crate::vector::{LANES, Lanes, density_and_tail, total, vectorised};
use crate::{Distribution, StatsError, normal};

/// One Gaussian of a mixture. With no deviation it is a point mass.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Component {
    /// Its probability.
    pub weight: f64,
    /// Its mean.
    pub mean: f64,
    /// Its standard deviation.
    pub deviation: f64,
}

/// Components side by side, for vector instructions. Spare lanes have no weight.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Block {
    weight: Lanes,
    mean: Lanes,
    deviation: Lanes,
    /// One over the deviation, or zero for a point mass.
    sharpness: Lanes,
}

impl Block {
    /// How many deviations `x` lies above a component's mean. A point mass at `x` counts as under it.
    #[inline(always)]
    fn score(&self, lane: usize, x: f64) -> f64 {
        const FAR: f64 = 40.0;
        let distance = x - self.mean[lane];
        let beside_point = if distance >= 0.0 { FAR } else { -FAR };
        if self.sharpness[lane] > 0.0 { (distance * self.sharpness[lane]).clamp(-FAR, FAR) } else { beside_point }
    }
}

/// The side of a point on which probability is summed. Each side is summed directly, to keep small tails exact.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Side {
    Below,
    Above,
}

impl Side {
    fn sign(self) -> f64 {
        if self == Side::Below { 1.0 } else { -1.0 }
    }
}

/// A weighted sum of Gaussian distributions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mixture {
    blocks: Vec<Block>,
    len: usize,
    mean: f64,
    variance: f64,
}

impl Mixture {
    /// Checks the components and scales their weights to sum to one.
    pub fn new(components: &[Component]) -> Result<Self, StatsError> {
        let is_valid = |part: &Component| {
            part.mean.is_finite() && [part.weight, part.deviation].iter().all(|x| x.is_finite() && *x >= 0.0)
        };
        if !components.iter().all(is_valid) {
            return Err(StatsError::Invalid(
                "a component needs a finite mean, and a weight and deviation of 0 or more",
            ));
        }
        if components.iter().all(|part| part.weight == 0.0) {
            return Err(StatsError::Empty("a mixture"));
        }
        Ok(Self::from_valid(components))
    }

    /// A single Gaussian; a point mass if `deviation` is zero.
    pub fn gaussian(mean: f64, deviation: f64) -> Self {
        Self::from_valid(&[Component { weight: 1.0, mean, deviation: deviation.abs() }])
    }

    pub(crate) fn from_valid(components: &[Component]) -> Self {
        let whole: f64 = components.iter().map(|part| part.weight).sum();
        let mut blocks = vec![Block::default(); components.len().div_ceil(LANES)];
        let (mut len, mut mean) = (0, 0.0);
        for part in components.iter().filter(|part| part.weight > 0.0) {
            let (block, lane) = (&mut blocks[len / LANES], len % LANES);
            let is_spread = part.deviation > 1e-100;
            block.weight[lane] = part.weight / whole;
            block.mean[lane] = part.mean;
            block.deviation[lane] = if is_spread { part.deviation } else { 0.0 };
            block.sharpness[lane] = if is_spread { 1.0 / part.deviation } else { 0.0 };
            mean += block.weight[lane] * part.mean;
            len += 1;
        }
        blocks.truncate(len.div_ceil(LANES));
        let second = |part: &Component| part.weight * (part.deviation.powi(2) + (part.mean - mean).powi(2));
        Self { blocks, len, mean, variance: components.iter().map(second).sum::<f64>() / whole }
    }

    /// The components that have weight.
    pub fn components(&self) -> impl ExactSizeIterator<Item = Component> + Clone + '_ {
        (0..self.len).map(|index| {
            let (block, lane) = (&self.blocks[index / LANES], index % LANES);
            Component { weight: block.weight[lane], mean: block.mean[lane], deviation: block.deviation[lane] }
        })
    }

    /// The distribution of `scale * X + shift`.
    pub fn affine(&self, scale: f64, shift: f64) -> Self {
        let map = |part: Component| Component {
            weight: part.weight,
            mean: scale * part.mean + shift,
            deviation: scale.abs() * part.deviation,
        };
        Self::from_valid(&self.components().map(map).collect::<Vec<_>>())
    }

    /// The mean and the standard deviation of `min(X, cap)`.
    pub fn capped_moments(&self, cap: f64) -> (f64, f64) {
        let mean = self.mean - self.expected_excess(cap);
        let second = |part: Component| {
            if part.deviation == 0.0 {
                return part.weight * (part.mean.min(cap) - mean).powi(2);
            }
            let (z, offset) = ((cap - part.mean) / part.deviation, part.mean - mean);
            let under = (offset.powi(2) + part.deviation.powi(2)) * normal::cdf(z)
                - part.deviation * (offset + cap - mean) * normal::density(z);
            part.weight * (under + (cap - mean).powi(2) * normal::cdf(-z))
        };
        (mean, self.components().map(second).sum::<f64>().max(0.0).sqrt())
    }

    /// Draws one value.
    pub fn sample(&self, random: &mut impl Rng) -> f64 {
        let index = pick(self.components().map(|part| part.weight), random);
        let (block, lane) = (&self.blocks[index / LANES], index % LANES);
        block.mean[lane] + block.deviation[lane] * random.sample::<f64, _>(StandardNormal)
    }

    /// The mass on one side of `x`, and the density and its slope there.
    #[inline(always)]
    fn local(&self, x: f64, side: Side) -> Local {
        let sign = side.sign();
        let [mut mass, mut density, mut slope] = [[0.0; LANES]; 3];
        for block in &self.blocks {
            for lane in 0..LANES {
                let z = block.score(lane, x);
                let (height, tail) = density_and_tail(z);
                let height = block.weight[lane] * block.sharpness[lane] * height;
                mass[lane] += block.weight[lane] * if sign * z < 0.0 { tail } else { 1.0 - tail };
                density[lane] += height;
                slope[lane] -= height * z * block.sharpness[lane];
            }
        }
        Local { mass: total(&mass), density: total(&density), slope: total(&slope) }
    }

    fn mass(&self, x: f64, side: Side) -> f64 {
        vectorised(
            #[inline(always)]
            || self.local(x, side).mass.min(1.0),
        )
    }

    /// The expected distance past `x` on one side, in closed form (Wang, section IV-B).
    fn loss(&self, x: f64, side: Side) -> f64 {
        let sign = side.sign();
        vectorised(
            #[inline(always)]
            || {
                let mut losses = [0.0; LANES];
                for block in &self.blocks {
                    for lane in 0..LANES {
                        let z = block.score(lane, x);
                        let (height, tail) = density_and_tail(z);
                        let past = sign * (x - block.mean[lane]);
                        let spread = block.deviation[lane] * (height - z.abs() * tail);
                        losses[lane] += block.weight[lane] * (spread + if past > 0.0 { past } else { 0.0 });
                    }
                }
                total(&losses)
            },
        )
    }
}

struct Local {
    mass: f64,
    density: f64,
    slope: f64,
}

/// Draws an index with these probabilities.
pub(crate) fn pick(weights: impl ExactSizeIterator<Item = f64>, random: &mut impl Rng) -> usize {
    let (last, mut left) = (weights.len().saturating_sub(1), random.random::<f64>());
    for (index, weight) in weights.enumerate() {
        left -= weight;
        if left < 0.0 {
            return index;
        }
    }
    last
}

impl Distribution for Mixture {
    fn mean(&self) -> f64 {
        self.mean
    }

    fn variance(&self) -> f64 {
        self.variance
    }

    fn cdf(&self, x: f64) -> f64 {
        self.mass(x, Side::Below)
    }

    fn exceedance(&self, x: f64) -> f64 {
        self.mass(x, Side::Above)
    }

    fn quantile(&self, level: f64) -> f64 {
        self.quantiles(&[level])[0]
    }

    fn quantiles(&self, levels: &[f64]) -> Vec<f64> {
        quantile::solve(levels.iter().map(|&level| (self, level)))
    }

    fn expected_excess(&self, threshold: f64) -> f64 {
        self.loss(threshold, Side::Above)
    }

    fn expected_shortfall(&self, threshold: f64) -> f64 {
        self.loss(threshold, Side::Below)
    }
}
