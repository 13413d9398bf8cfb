//! Draws from a model: each sum's own distribution, joined by a Gaussian copula.

use headroom_stats::{Distribution, normal};
use nalgebra::DMatrix;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution as _, StandardNormal};
use tonic::Status;

use super::{sites_in, weights_over};
use crate::view::{Caller, Joint};

/// Quantiles are tabulated at normal scores up to this size, and interpolated between.
const WIDEST_SCORE: f64 = 5.0;
const TABLE_STEPS: usize = 100;

/// `count` outcomes of each sum.
pub(crate) fn drawn(
    joint: &dyn Joint,
    sums: &[&[(usize, f64)]],
    count: usize,
    seed: u64,
    caller: &Caller,
) -> Result<Vec<Vec<f64>>, Status> {
    let sites = sites_in(sums);
    if sites.is_empty() {
        return Ok(vec![vec![0.0; count]; sums.len()]);
    }
    let covariance = DMatrix::from_fn(sites.len(), sites.len(), |a, b| joint.covariance(sites[a], sites[b]));
    let weights = DMatrix::from_columns(&sums.iter().map(|sum| weights_over(&sites, sum)).collect::<Vec<_>>());
    // Whichever are fewer, the sites or the sums, decide how many scores a draw needs.
    let loadings = match sums.len() < sites.len() {
        true => root(weights.transpose() * covariance * weights),
        false => root(covariance) * weights,
    };
    let mut generator = Xoshiro256PlusPlus::seed_from_u64(seed);
    let scores = DMatrix::<f64>::from_fn(count, loadings.nrows(), |_, _| StandardNormal.sample(&mut generator));
    let outcomes = |(at, sum): (usize, &&[(usize, f64)])| {
        caller.check()?;
        let direction = loadings.column(at) / loadings.column(at).norm().max(f64::MIN_POSITIVE);
        let table = QuantileTable::new(joint.sum(sum)?.as_ref());
        Ok((&scores * direction).iter().map(|&score| table.at(score)).collect())
    };
    sums.iter().enumerate().map(outcomes).collect()
}

/// A matrix `R` with `R'R = covariance`, which may be singular.
fn root(covariance: DMatrix<f64>) -> DMatrix<f64> {
    let eigen = covariance.symmetric_eigen();
    DMatrix::from_diagonal(&eigen.eigenvalues.map(|value| value.max(0.0).sqrt())) * eigen.eigenvectors.transpose()
}

/// Turns normal scores into outcomes of a distribution.
pub(crate) struct QuantileTable(Vec<f64>);

impl QuantileTable {
    pub(crate) fn new(distribution: &dyn Distribution) -> Self {
        let level = |step: usize| normal::cdf(WIDEST_SCORE * (2.0 * step as f64 / TABLE_STEPS as f64 - 1.0));
        Self(distribution.quantiles(&(0..=TABLE_STEPS).map(level).collect::<Vec<_>>()))
    }

    pub(crate) fn at(&self, score: f64) -> f64 {
        let place = (0.5 + 0.5 * score / WIDEST_SCORE).clamp(0.0, 1.0) * TABLE_STEPS as f64;
        let below = (place as usize).min(TABLE_STEPS - 1);
        self.0[below] + (place - below as f64) * (self.0[below + 1] - self.0[below])
    }
}
