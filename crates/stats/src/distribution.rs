//! What every predictive distribution answers.

use std::sync::Arc;

/// The distribution of one real variable.
pub trait Distribution: Send + Sync {
    /// The mean.
    fn mean(&self) -> f64;

    /// The variance.
    fn variance(&self) -> f64;

    /// The chance of being at or under `x`.
    fn cdf(&self, x: f64) -> f64;

    /// The least `x` whose [`cdf`](Self::cdf) reaches `level`, which lies strictly between 0 and 1.
    fn quantile(&self, level: f64) -> f64;

    /// `E[max(X - threshold, 0)]`. Its slope is `cdf(threshold) - 1`.
    fn expected_excess(&self, threshold: f64) -> f64;

    /// The quantile at each level.
    fn quantiles(&self, levels: &[f64]) -> Vec<f64> {
        levels.iter().map(|&level| self.quantile(level)).collect()
    }

    /// The chance of being strictly above `x`.
    fn exceedance(&self, x: f64) -> f64 {
        1.0 - self.cdf(x)
    }

    /// `E[max(threshold - X, 0)]`. Its slope is `cdf(threshold)`.
    fn expected_shortfall(&self, threshold: f64) -> f64 {
        (self.expected_excess(threshold) + threshold - self.mean()).max(0.0)
    }

    /// Values that it never lies under and over.
    fn limits(&self) -> (f64, f64) {
        (f64::NEG_INFINITY, f64::INFINITY)
    }

    /// The chances of being under an outcome, and at or under it. They differ on a point mass, such as no wind at all.
    fn ranks(&self, outcome: f64) -> (f64, f64) {
        let rounding = 1e-7 + 1e-12 * outcome.abs();
        (self.cdf(outcome - rounding), self.cdf(outcome + rounding))
    }
}

/// A distribution plus a constant.
#[derive(Clone)]
pub struct Shifted {
    inner: Arc<dyn Distribution>,
    shift: f64,
}

impl Shifted {
    /// The distribution of `X + shift`.
    pub fn new(inner: Arc<dyn Distribution>, shift: f64) -> Self {
        Self { inner, shift }
    }
}

impl Distribution for Shifted {
    fn mean(&self) -> f64 {
        self.inner.mean() + self.shift
    }

    fn variance(&self) -> f64 {
        self.inner.variance()
    }

    fn cdf(&self, x: f64) -> f64 {
        self.inner.cdf(x - self.shift)
    }

    fn quantile(&self, level: f64) -> f64 {
        self.inner.quantile(level) + self.shift
    }

    fn expected_excess(&self, threshold: f64) -> f64 {
        self.inner.expected_excess(threshold - self.shift)
    }
}

/// The least and the greatest value.
pub(crate) fn extremes(values: impl IntoIterator<Item = f64>) -> (f64, f64) {
    values.into_iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)))
}

/// The least point of the range at which `reached` holds, given that it holds from there on.
pub(crate) fn bisect(mut low: f64, mut high: f64, reached: impl Fn(f64) -> bool) -> f64 {
    if low >= high || reached(low) {
        return low;
    }
    for _ in 0..48 {
        let middle = 0.5 * (low + high);
        if reached(middle) { high = middle } else { low = middle }
    }
    high
}
