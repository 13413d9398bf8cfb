//! The joint error of one group's sites.
//!
//! The sum of the errors has the calibrated mixture of the second stage. Each site takes its regression *share* of
//! that sum. What is left, the *scatter*, sums to zero over the sites and is independent of the sum.

use std::sync::Arc;

use headroom_stats::{Correlation, Distribution, Mixture};

use super::group::GroupError;
use super::site::Prediction;
use super::version::Links;

pub(crate) struct Noise {
    /// The sum of the errors. Only its distance from its mean counts.
    pub(crate) total: Mixture,
    /// The shape of a weighted sum's scatter, of variance one.
    pub(crate) scatter: Arc<Mixture>,
    pub(crate) shares: Vec<f64>,
    pub(crate) deviations: Vec<f64>,
    correlation: Arc<Correlation>,
    /// The sum's variance under `deviations` and `correlation`.
    first_stage_variance: f64,
    /// Scales the scatter's variance as the later stages scaled the sum's.
    gain: f64,
}

impl Noise {
    pub(crate) fn new(error: GroupError, deviations: Vec<f64>) -> Self {
        let GroupError { total, correlation, scatter } = error;
        let mut shares = correlation.times_where_nonzero(&deviations);
        shares.iter_mut().zip(&deviations).for_each(|(share, deviation)| *share *= deviation);
        let first_stage_variance: f64 = shares.iter().sum();
        let whole = first_stage_variance.max(f64::MIN_POSITIVE);
        shares.iter_mut().for_each(|share| *share /= whole);
        let gain = (total.variance() / whole).clamp(0.5, 2.0);
        Self { total, scatter, shares, deviations, correlation, first_stage_variance, gain }
    }

    /// Moves the sites' means by the total's mean in all. What a site has no room for goes to those that have.
    pub(crate) fn share_out(&self, sites: &mut [Prediction]) {
        let shift = self.total.mean();
        let mut left = shift;
        for (site, share) in sites.iter_mut().zip(&self.shares) {
            let moved = (site.mean + share * shift).max(site.low).min(site.high);
            left -= moved - site.mean;
            site.mean = moved;
        }
        let room =
            |site: &Prediction| if left > 0.0 { site.high - site.mean } else { site.mean - site.low }.min(left.abs());
        let whole: f64 = sites.iter().map(room).sum();
        if whole > 1e-9 {
            sites.iter_mut().for_each(|site| site.mean += room(site) * (left / whole).clamp(-1.0, 1.0));
        }
    }

    /// The error in one of these intervals, drawn at random.
    pub(crate) fn pool(parts: &[Arc<Noise>]) -> Arc<Noise> {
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
    fn split(&self, weights: &[f64]) -> (f64, f64) {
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
    pub(crate) fn scatter_covariance(&self, first: usize, second: usize) -> f64 {
        let whole = self.deviations[first] * self.deviations[second] * self.correlation.get(first, second);
        self.gain * (whole - self.shares[first] * self.shares[second] * self.first_stage_variance)
    }
}

/// The independent terms of a weighted sum of errors, given each group's noise and its members' weights. The
/// scatter is the last.
pub(crate) fn error_terms<'a>(
    groups: impl Iterator<Item = (&'a Noise, &'a Vec<f64>)>,
    link: impl Fn(usize, usize) -> f64,
) -> Vec<(f64, &'a Mixture)> {
    let (mut terms, mut scatter_variance, mut widest) = (Vec::with_capacity(8), 0.0, None);
    for (noise, weights) in groups {
        let (multiple, variance) = noise.split(weights);
        terms.push((multiple, &noise.total));
        scatter_variance += variance;
        if widest.is_none_or(|(most, _)| variance > most) {
            widest = Some((variance, noise.scatter.as_ref()));
        }
    }
    Links::correlate(&mut terms, link);
    terms.extend(widest.map(|(_, shape)| (scatter_variance.sqrt(), shape)));
    terms
}
