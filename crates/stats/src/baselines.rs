//! The plain distributions that the papers compare their mixtures with.

use statrs::distribution::{Beta, Continuous, ContinuousCDF, StudentsT};

use crate::distribution::{bisect, extremes};
use crate::{Distribution, StatsError};

fn mean_and_variance(values: &[f64]) -> Result<(f64, f64), StatsError> {
    if values.is_empty() {
        return Err(StatsError::Empty("the data"));
    }
    if !values.iter().all(|value| value.is_finite()) {
        return Err(StatsError::Invalid("the data must be finite"));
    }
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    let variance = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64;
    // Constant data keeps a spread too small to matter.
    Ok((mean, variance.max((1e-9 * (1.0 + mean.abs())).powi(2))))
}

/// The histogram of the data, at the finest bins: each value is equally likely.
#[derive(Clone, Debug)]
pub struct Empirical {
    sorted: Vec<f64>,
    /// The sum of `sorted[i..]` for each `i`.
    upper_sums: Vec<f64>,
    variance: f64,
}

impl Empirical {
    /// The distribution of these values.
    pub fn new(mut values: Vec<f64>) -> Result<Self, StatsError> {
        let (_, variance) = mean_and_variance(&values)?;
        values.sort_unstable_by(f64::total_cmp);
        let mut upper_sums = vec![0.0; values.len() + 1];
        for index in (0..values.len()).rev() {
            upper_sums[index] = upper_sums[index + 1] + values[index];
        }
        Ok(Self { sorted: values, upper_sums, variance })
    }

    fn count_up_to(&self, x: f64) -> usize {
        self.sorted.partition_point(|value| *value <= x)
    }
}

impl Distribution for Empirical {
    fn mean(&self) -> f64 {
        self.upper_sums[0] / self.sorted.len() as f64
    }

    fn variance(&self) -> f64 {
        self.variance
    }

    fn cdf(&self, x: f64) -> f64 {
        self.count_up_to(x) as f64 / self.sorted.len() as f64
    }

    fn quantile(&self, level: f64) -> f64 {
        self.sorted[((level * self.sorted.len() as f64).ceil() as usize).clamp(1, self.sorted.len()) - 1]
    }

    fn expected_excess(&self, threshold: f64) -> f64 {
        let (under, count) = (self.count_up_to(threshold), self.sorted.len());
        (self.upper_sums[under] - threshold * (count - under) as f64).max(0.0) / count as f64
    }
}

/// A Beta distribution stretched over the data's range.
#[derive(Clone, Debug)]
pub struct ScaledBeta {
    unit: Beta,
    /// The same with its first shape raised by one, which gives partial means.
    raised: Beta,
    low: f64,
    width: f64,
    moments: (f64, f64),
}

impl ScaledBeta {
    /// Matches the data's mean and variance.
    pub fn fit(values: &[f64]) -> Result<Self, StatsError> {
        let (mean, variance) = mean_and_variance(values)?;
        let (least, greatest) = extremes(values.iter().copied());
        let margin = (0.05 * variance.sqrt()).max(1.1 * variance.sqrt() - 0.5 * (greatest - least));
        let (low, width) = (least - margin, greatest - least + 2.0 * margin);
        let centre = (mean - low) / width;
        let concentration = (centre * (1.0 - centre) * width * width / variance - 1.0).max(1e-3);
        let shaped = |raise: f64| {
            Beta::new(centre * concentration + raise, (1.0 - centre) * concentration)
                .map_err(|_| StatsError::Invalid("the data has no Beta shape"))
        };
        Ok(Self { unit: shaped(0.0)?, raised: shaped(1.0)?, low, width, moments: (mean, variance) })
    }
}

impl Distribution for ScaledBeta {
    fn mean(&self) -> f64 {
        self.moments.0
    }

    fn variance(&self) -> f64 {
        self.moments.1
    }

    fn cdf(&self, x: f64) -> f64 {
        self.unit.cdf((x - self.low) / self.width)
    }

    fn quantile(&self, level: f64) -> f64 {
        bisect(self.low, self.low + self.width, |x| self.cdf(x) >= level)
    }

    fn expected_excess(&self, threshold: f64) -> f64 {
        let unit = (threshold - self.low) / self.width;
        ((self.mean() - self.low) * self.raised.sf(unit) - (threshold - self.low) * self.unit.sf(unit)).max(0.0)
    }
}

/// Student's t with a location and a scale.
#[derive(Clone, Debug)]
pub struct StudentT {
    standard: StudentsT,
    location: f64,
    scale: f64,
}

impl StudentT {
    /// The degrees of freedom tried. All are above 2, so that the variance exists.
    const FREEDOMS: [f64; 10] = [2.1, 2.5, 3.0, 3.5, 4.0, 5.0, 7.0, 10.0, 20.0, 100.0];

    /// Maximises the likelihood: by EM for the location and the scale, over a grid of degrees of freedom.
    pub fn fit(values: &[f64]) -> Result<Self, StatsError> {
        let (mut location, variance) = mean_and_variance(values)?;
        let mut scale = variance.sqrt();
        let mut best: Option<(f64, Self)> = None;
        for freedom in Self::FREEDOMS.into_iter().rev() {
            for _ in 0..12 {
                let (mut weights, mut first, mut second) = (0.0, 0.0, 0.0);
                for offset in values.iter().map(|value| value - location) {
                    let weight = 1.0 / (freedom + (offset / scale).powi(2));
                    (weights, first, second) =
                        (weights + weight, first + weight * offset, second + weight * offset * offset);
                }
                location += first / weights;
                scale = (second / weights - (first / weights).powi(2)).max(1e-6 * variance).sqrt();
            }
            let standard =
                StudentsT::new(0.0, 1.0, freedom).map_err(|_| StatsError::Invalid("no such t distribution"))?;
            let falloff: f64 =
                values.iter().map(|value| (((value - location) / scale).powi(2) / freedom).ln_1p()).sum();
            let likelihood = standard.ln_pdf(0.0) - scale.ln() - 0.5 * (freedom + 1.0) * falloff / values.len() as f64;
            if best.as_ref().is_none_or(|(highest, _)| likelihood > *highest) {
                best = Some((likelihood, Self { standard, location, scale }));
            }
        }
        best.map(|(_, fit)| fit).ok_or(StatsError::Empty("the data"))
    }
}

impl Distribution for StudentT {
    fn mean(&self) -> f64 {
        self.location
    }

    fn variance(&self) -> f64 {
        self.scale.powi(2) * self.standard.freedom() / (self.standard.freedom() - 2.0)
    }

    fn cdf(&self, x: f64) -> f64 {
        self.standard.cdf((x - self.location) / self.scale)
    }

    fn quantile(&self, level: f64) -> f64 {
        // Chebyshev's inequality bounds the search.
        let reach = (self.variance() / level.min(1.0 - level)).sqrt();
        bisect(self.location - reach, self.location + reach, |x| self.cdf(x) >= level)
    }

    fn expected_excess(&self, threshold: f64) -> f64 {
        let (z, freedom) = ((threshold - self.location) / self.scale, self.standard.freedom());
        (self.scale * ((freedom + z * z) / (freedom - 1.0) * self.standard.pdf(z) - z * self.standard.sf(z))).max(0.0)
    }
}
