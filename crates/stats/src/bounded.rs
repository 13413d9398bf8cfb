//! A mixture held between physical limits.

use crate::{Distribution, Mixture};

/// A mixture whose mass beyond each limit lies on that limit, as wind's does at zero and at capacity.
#[derive(Clone, Debug)]
pub struct Bounded<D = Mixture> {
    mixture: D,
    /// Added to the mixture before the limits apply.
    shift: f64,
    low: f64,
    high: f64,
    /// The shifted mixture's expected distance under `low` and over `high`.
    spill: (f64, f64),
}

impl<D: Distribution> Bounded<D> {
    /// Holds the mixture within the limits, either of which may be infinite, and shifts it to keep its mean.
    ///
    /// A mean on or past a limit gives a point mass there.
    pub fn keeping_mean(mixture: D, low: f64, high: f64) -> Self {
        let mean = mixture.mean();
        if mean <= low || mean >= high {
            let point = mean.max(low).min(high);
            return Self { mixture, shift: 0.0, low: point, high: point, spill: (0.0, 0.0) };
        }
        let tolerance = 1e-9 * mixture.variance().sqrt();
        let mut bounded = Self { mixture, shift: 0.0, low, high, spill: (0.0, 0.0) };
        let (mut too_low, mut too_high) = (f64::NEG_INFINITY, f64::INFINITY);
        for _ in 0..60 {
            let miss = bounded.move_to(bounded.shift);
            if miss.abs() <= tolerance {
                break;
            }
            if miss < 0.0 {
                too_low = bounded.shift
            } else {
                too_high = bounded.shift
            }
            let inside = bounded.mixture.cdf(high - bounded.shift) - bounded.mixture.cdf(low - bounded.shift);
            let next = bounded.shift - miss / inside.max(1e-6);
            bounded.shift = if next > too_low && next < too_high { next } else { 0.5 * (too_low + too_high) };
        }
        bounded
    }

    /// Sets the spill for a shift, and returns by how much the mean then exceeds the mixture's own.
    fn move_to(&mut self, shift: f64) -> f64 {
        let under = if self.low.is_finite() { self.mixture.expected_shortfall(self.low - shift) } else { 0.0 };
        let over = if self.high.is_finite() { self.mixture.expected_excess(self.high - shift) } else { 0.0 };
        self.spill = (under, over);
        shift + under - over
    }
}

impl<D: Distribution> Distribution for Bounded<D> {
    fn mean(&self) -> f64 {
        self.mixture.mean().max(self.low).min(self.high)
    }

    /// The variance before the limits apply, which is no less than the true one.
    fn variance(&self) -> f64 {
        if self.low < self.high { self.mixture.variance() } else { 0.0 }
    }

    fn limits(&self) -> (f64, f64) {
        (self.low, self.high)
    }

    fn cdf(&self, x: f64) -> f64 {
        match x {
            x if x < self.low => 0.0,
            x if x >= self.high => 1.0,
            x => self.mixture.cdf(x - self.shift),
        }
    }

    fn exceedance(&self, x: f64) -> f64 {
        match x {
            x if x < self.low => 1.0,
            x if x >= self.high => 0.0,
            x => self.mixture.exceedance(x - self.shift),
        }
    }

    fn quantile(&self, level: f64) -> f64 {
        self.quantiles(&[level])[0]
    }

    fn quantiles(&self, levels: &[f64]) -> Vec<f64> {
        let mut quantiles = self.mixture.quantiles(levels);
        quantiles.iter_mut().for_each(|x| *x = (*x + self.shift).max(self.low).min(self.high));
        quantiles
    }

    fn expected_excess(&self, threshold: f64) -> f64 {
        match threshold {
            x if x <= self.low => self.mean() - x,
            x if x >= self.high => 0.0,
            x => (self.mixture.expected_excess(x - self.shift) - self.spill.1).max(0.0),
        }
    }

    fn expected_shortfall(&self, threshold: f64) -> f64 {
        match threshold {
            x if x <= self.low => 0.0,
            x if x >= self.high => x - self.mean(),
            x => (self.mixture.expected_shortfall(x - self.shift) - self.spill.0).max(0.0),
        }
    }
}
