//! Gaussian-process regression, with hyperparameters chosen by the marginal likelihood.
//!
//! The covariance of the values is `signal · (kernel + ratio · I)`. The best `signal` has a closed form. The length
//! scale and the noise ratio are searched on fine grids, so that one eigendecomposition for each length serves every
//! ratio, and every function that is observed at the same points.

use std::f64::consts::TAU;
use std::sync::OnceLock;

use nalgebra::{DMatrix, DVector};

use crate::{Rows, StatsError, require_size};

/// Length scales rise from this share of the points' extent, by a tenth at a time.
const SHORTEST_LENGTH: f64 = 0.04;
const LENGTHS: usize = 57;
/// The search looks at every so many lengths first, then about the best of those.
const LENGTH_STRIDE: usize = 4;
/// Noise ratios rise from this, eight to a decade.
const LEAST_NOISE_RATIO: f64 = 1e-8;
const NOISE_RATIOS: usize = 81;

/// How alike a function's values at two points are taken to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    /// `exp(-|x - y|² / 2l²)`, for smooth functions (Lei, 14).
    SquaredExponential,
    /// `1 + x·y`, for affine functions (Lei, 17, with an intercept).
    Linear,
}

impl Kernel {
    fn between(self, x: &[f64], y: &[f64], length: f64) -> f64 {
        let pairs = x.iter().zip(y);
        match self {
            Self::SquaredExponential => (-0.5 * pairs.map(|(x, y)| ((x - y) / length).powi(2)).sum::<f64>()).exp(),
            Self::Linear => 1.0 + pairs.map(|(x, y)| x * y).sum::<f64>(),
        }
    }
}

/// The points at which functions are observed, and the work that their fits share.
pub struct Design {
    kernel: Kernel,
    points: Rows,
    extent: f64,
    /// By length scale, worked out when first needed.
    spectra: Vec<OnceLock<Spectrum>>,
}

/// The kernel matrix at one length scale, diagonalised.
struct Spectrum {
    length: f64,
    vectors: DMatrix<f64>,
    /// `1 / (eigenvalue + ratio)`, with a column for each noise ratio.
    precisions: DMatrix<f64>,
    log_determinants: Vec<f64>,
}

/// A zero-mean process, given one function's values.
pub struct GaussianProcess<'a> {
    design: &'a Design,
    spectrum: &'a Spectrum,
    ratio: usize,
    signal_variance: f64,
    log_likelihood: f64,
    /// The values, in the basis of the eigenvectors.
    rotated: DVector<f64>,
}

/// What a process expects at one point.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    /// The predictive mean.
    pub mean: f64,
    /// The predictive standard deviation. It includes the noise, which is what the kernel cannot follow.
    pub deviation: f64,
}

fn noise_ratio(index: usize) -> f64 {
    LEAST_NOISE_RATIO * 10f64.powf(index as f64 / 8.0)
}

impl Design {
    /// One length scale serves all coordinates, so they should have like ranges.
    pub fn new(kernel: Kernel, points: Rows) -> Result<Self, StatsError> {
        if points.is_empty() {
            return Err(StatsError::Empty("a design"));
        }
        if points.iter().flatten().any(|x| !x.is_finite()) {
            return Err(StatsError::Invalid("a design's points must be finite"));
        }
        let range = |axis: usize| {
            let (low, high) = crate::distribution::extremes(points.iter().map(|point| point[axis]));
            high - low
        };
        let extent = (0..points.width()).map(range).fold(1e-12, f64::max);
        let lengths = if kernel == Kernel::Linear { 1 } else { LENGTHS };
        Ok(Self { kernel, points, extent, spectra: (0..lengths).map(|_| OnceLock::new()).collect() })
    }

    /// The points.
    pub fn points(&self) -> &Rows {
        &self.points
    }

    /// The most likely process, given one value for each point.
    pub fn fit(&self, values: &[f64]) -> Result<GaussianProcess<'_>, StatsError> {
        require_size("the values", values.len(), self.points.len())?;
        if values.iter().any(|value| !value.is_finite()) {
            return Err(StatsError::Invalid("a process's values must be finite"));
        }
        let values = DVector::from_column_slice(values);
        let best = |lengths: &mut dyn Iterator<Item = usize>| {
            let fits = lengths.map(|length| (length, self.fit_at(length, &values)));
            fits.max_by(|a, b| a.1.log_likelihood.total_cmp(&b.1.log_likelihood)).expect("a design has a length scale")
        };
        let (coarse, _) = best(&mut (0..self.spectra.len()).step_by(LENGTH_STRIDE));
        Ok(best(&mut (coarse.saturating_sub(LENGTH_STRIDE - 1)..self.spectra.len().min(coarse + LENGTH_STRIDE))).1)
    }

    fn fit_at(&self, length: usize, values: &DVector<f64>) -> GaussianProcess<'_> {
        let spectrum = self.spectra[length].get_or_init(|| self.spectrum(length));
        let (rotated, count) = (spectrum.vectors.tr_mul(values), values.len() as f64);
        let sums_of_squares = spectrum.precisions.tr_mul(&rotated.component_mul(&rotated));
        let at_ratio = |ratio: usize| {
            let signal_variance = (sums_of_squares[ratio] / count).max(f64::MIN_POSITIVE);
            let log_likelihood =
                -0.5 * (count * (1.0 + (TAU * signal_variance).ln()) + spectrum.log_determinants[ratio]);
            (ratio, signal_variance, log_likelihood)
        };
        let (ratio, signal_variance, log_likelihood) =
            (0..NOISE_RATIOS).map(at_ratio).max_by(|a, b| a.2.total_cmp(&b.2)).expect("there are noise ratios");
        GaussianProcess { design: self, spectrum, ratio, signal_variance, log_likelihood, rotated }
    }

    fn spectrum(&self, index: usize) -> Spectrum {
        let (length, count) = (self.extent * SHORTEST_LENGTH * 1.1f64.powi(index as i32), self.points.len());
        let entry = |a: usize, b: usize| self.kernel.between(self.points.row(a), self.points.row(b), length);
        let eigen = DMatrix::from_fn(count, count, entry).symmetric_eigen();
        let precision = |row: usize, ratio: usize| 1.0 / (eigen.eigenvalues[row].max(0.0) + noise_ratio(ratio));
        let precisions = DMatrix::from_fn(count, NOISE_RATIOS, precision);
        let log_determinants = precisions.column_iter().map(|column| -column.map(f64::ln).sum()).collect();
        Spectrum { length, vectors: eigen.eigenvectors, precisions, log_determinants }
    }
}

impl GaussianProcess<'_> {
    /// The log marginal likelihood of the values.
    pub fn log_likelihood(&self) -> f64 {
        self.log_likelihood
    }

    /// The prediction at a point (Lei, 13).
    ///
    /// # Panics
    /// If the point has another number of coordinates than the design's.
    pub fn at(&self, point: &[f64]) -> Estimate {
        let (Design { kernel, points, .. }, spectrum) = (self.design, self.spectrum);
        assert_eq!(point.len(), points.width(), "a point has one coordinate for each of the design's");
        let likeness = points.iter().map(|other| kernel.between(point, other, spectrum.length));
        let likeness = spectrum.vectors.tr_mul(&DVector::from_iterator(points.len(), likeness));
        let gains = likeness.component_mul(&spectrum.precisions.column(self.ratio));
        let unexplained = (kernel.between(point, point, spectrum.length) - gains.dot(&likeness)).max(0.0);
        Estimate {
            mean: gains.dot(&self.rotated),
            deviation: (self.signal_variance * (unexplained + noise_ratio(self.ratio))).sqrt(),
        }
    }
}

/// `count` points that fill the unit cube evenly, in every projection too: the multiples of one irrational step for
/// each axis, the square root of a prime, less their whole parts (Richtmyer's sequence).
///
/// # Panics
/// If `dimensions` is zero.
pub fn space_filling(dimensions: usize, count: usize) -> Rows {
    let primes = (2u32..).filter(|number| (2..=number.isqrt()).all(|divisor| number % divisor != 0));
    let steps: Vec<f64> = primes.take(dimensions).map(|prime| f64::from(prime).sqrt()).collect();
    let mut points = Rows::new(dimensions);
    for index in 1..=count {
        points.push(&steps.iter().map(|step| (index as f64 * step).fract()).collect::<Vec<_>>());
    }
    points
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const PROBES: [[f64; 2]; 3] = [[0.3, 0.6], [0.9, 0.1], [1.5, 1.5]];

    /// Checks a fit to 24 noisy values against the optimum of scikit-learn 1.9's `GaussianProcessRegressor`, with
    /// `ConstantKernel * kernel + WhiteKernel`.
    fn matches(kernel: Kernel, function: fn(f64, f64) -> f64, log_likelihood: f64, expected: [(f64, f64); 3]) {
        let (mut points, mut values) = (Rows::new(2), Vec::new());
        for i in (1..=24).map(f64::from) {
            let [x, y] = [0.754_877_666_246_692_7, 0.569_840_290_998_053_2].map(|step: f64| (i * step).fract());
            points.push(&[x, y]);
            values.push(function(x, y) + 0.1 * (37.0 * i * i).sin());
        }
        let design = Design::new(kernel, points).unwrap();
        let process = design.fit(&values).unwrap();
        let lost = log_likelihood - process.log_likelihood();
        assert!((-1e-6..0.05).contains(&lost), "the likelihood is {lost} under the optimum");
        for (probe, (mean, deviation)) in PROBES.iter().zip(expected) {
            let found = process.at(probe);
            assert!((found.mean - mean).abs() < 0.15 * deviation, "{found:?} against {mean}");
            assert!((found.deviation / deviation - 1.0).abs() < 0.06, "{found:?} against {deviation}");
        }
    }

    #[test]
    fn the_squared_exponential_fit_is_scikit_learns() {
        let expected = [(1.243_996, 0.077_373), (-0.477_519, 0.129_981), (-1.020_301, 1.146_668)];
        matches(Kernel::SquaredExponential, |x, y| (4.0 * x).sin() + y * y, 6.354_702, expected);
    }

    #[test]
    fn the_linear_fit_is_scikit_learns() {
        let expected = [(-0.208_763, 0.064_800), (2.518_634, 0.071_701), (-0.514_583, 0.089_720)];
        matches(Kernel::Linear, |x, y| 1.0 + 2.0 * x - 3.0 * y, 19.425_370, expected);
    }

    #[test]
    fn values_that_are_missing_or_not_numbers_are_refused() {
        let design = Design::new(Kernel::Linear, space_filling(1, 2)).unwrap();
        assert!(matches!(design.fit(&[1.0]), Err(StatsError::Size { found: 1, expected: 2, .. })));
        assert!(matches!(design.fit(&[1.0, f64::NAN]), Err(StatsError::Invalid(_))));
        assert!(Design::new(Kernel::Linear, Rows::new(1)).is_err());
    }

    #[test]
    fn a_function_that_is_zero_is_predicted_so_with_certainty() {
        let design = Design::new(Kernel::SquaredExponential, space_filling(2, 10)).unwrap();
        let found = design.fit(&[0.0; 10]).unwrap().at(&[0.5, 0.5]);
        assert!(found.mean == 0.0 && found.deviation < 1e-100);
    }

    #[test]
    fn a_design_reaches_every_quarter_of_every_pair_of_axes() {
        let points = space_filling(6, 88);
        for (a, b) in (0..6).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let low_in_both = points.iter().filter(|point| point[a] < 0.5 && point[b] < 0.5).count();
            assert!((16..=28).contains(&low_in_both), "axes {a} and {b}: {low_in_both} of 88");
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { cases: 24, rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn the_linear_kernel_recovers_any_plane(terms in prop::array::uniform4(-1e3..1e3f64)) {
            let plane = |x: &[f64]| terms[3] + x.iter().zip(terms).map(|(x, term)| x * term).sum::<f64>();
            let design = Design::new(Kernel::Linear, space_filling(3, 20)).unwrap();
            let values: Vec<f64> = design.points().iter().map(plane).collect();
            let far = [2.0, -1.0, 0.5];
            prop_assert!((design.fit(&values).unwrap().at(&far).mean - plane(&far)).abs() < 0.01);
        }
    }
}
