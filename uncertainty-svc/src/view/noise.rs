//! The joint error of one group's sites.
//!
//! The sum of the errors has the calibrated mixture of the second stage. Each site takes its regression *share* of
//! that sum. What is left, the *scatter*, sums to zero over the sites and is independent of the sum.

use std::sync::Arc;

use headroom_stats::{Correlation, Distribution, Mixture};

use crate::model::GroupError;

pub(super) struct Noise {
    /// The sum of the errors. Only its distance from its mean counts.
    pub(super) total: Mixture,
    /// The shape of a weighted sum's scatter, of variance one.
    pub(super) scatter: Arc<Mixture>,
    pub(super) shares: Vec<f64>,
    deviations: Vec<f64>,
    correlation: Arc<Correlation>,
    /// The sum's variance under `deviations` and `correlation`.
    first_stage_variance: f64,
    /// Scales the scatter's variance as the later stages scaled the sum's.
    gain: f64,
}

impl Noise {
    pub(super) fn new(error: GroupError, deviations: Vec<f64>) -> Self {
        let GroupError { total, correlation, scatter } = error;
        let mut shares = correlation.times_where_nonzero(&deviations);
        shares.iter_mut().zip(&deviations).for_each(|(share, deviation)| *share *= deviation);
        let first_stage_variance: f64 = shares.iter().sum();
        let whole = first_stage_variance.max(f64::MIN_POSITIVE);
        shares.iter_mut().for_each(|share| *share /= whole);
        let gain = (total.variance() / whole).clamp(0.5, 2.0);
        Self { total, scatter, shares, deviations, correlation, first_stage_variance, gain }
    }

    /// The error in one of these intervals, drawn at random.
    pub(super) fn pool(parts: &[Arc<Noise>]) -> Arc<Noise> {
        let middle = &parts[parts.len() / 2];
        if parts.len() == 1 {
            return middle.clone();
        }
        let deviation = |member: usize| {
            (parts.iter().map(|part| part.deviations[member].powi(2)).sum::<f64>() / parts.len() as f64).sqrt()
        };
        let total = Mixture::pool(&parts.iter().map(|part| &part.total).collect::<Vec<_>>());
        let error = GroupError { total, correlation: middle.correlation.clone(), scatter: middle.scatter.clone() };
        Arc::new(Self::new(error, (0..middle.deviations.len()).map(deviation).collect()))
    }

    /// A weighted sum of the errors, as its multiple of their plain sum and the variance of its scatter.
    pub(super) fn split(&self, weights: &[f64]) -> (f64, f64) {
        if self.first_stage_variance <= 0.0 || weights.iter().all(|weight| *weight == weights[0]) {
            return (weights[0], 0.0);
        }
        let multiple: f64 = weights.iter().zip(&self.shares).map(|(weight, share)| weight * share).sum();
        let scaled: Vec<f64> =
            weights.iter().zip(&self.deviations).map(|(weight, deviation)| weight * deviation).collect();
        let rest = self.correlation.variance_of_sum(&scaled) - multiple * multiple * self.first_stage_variance;
        (multiple, self.gain * rest.max(0.0))
    }

    /// The covariance of two members' scatter.
    pub(super) fn scatter_covariance(&self, first: usize, second: usize) -> f64 {
        let whole = self.deviations[first] * self.deviations[second] * self.correlation.get(first, second);
        self.gain * (whole - self.shares[first] * self.shares[second] * self.first_stage_variance)
    }
}
