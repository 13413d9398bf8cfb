//! Gaussian mixtures of several variables.

use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use crate::mixture::pick;
use crate::{Component, Mixture, Rows, StatsError, require_size};

/// One Gaussian of a joint mixture.
#[derive(Clone, Debug, PartialEq)]
pub struct JointComponent {
    /// Its probability.
    pub weight: f64,
    /// Its mean.
    pub mean: DVector<f64>,
    /// Its covariance.
    pub covariance: DMatrix<f64>,
}

/// A weighted sum of multivariate Gaussian distributions (Wang, 31).
#[derive(Clone, Debug, PartialEq)]
pub struct JointMixture {
    pub(crate) components: Vec<JointComponent>,
}

impl JointMixture {
    /// Checks the components and scales their weights to sum to one.
    pub fn new(mut components: Vec<JointComponent>) -> Result<Self, StatsError> {
        let size = components.first().map_or(0, |part| part.mean.len());
        let whole: f64 = components.iter().map(|part| part.weight).sum();
        if size == 0 || whole == 0.0 {
            return Err(StatsError::Empty("a mixture"));
        }
        for part in &mut components {
            require_size("a mean", part.mean.len(), size)?;
            require_size("a covariance", part.covariance.nrows(), size)?;
            if !(part.weight >= 0.0 && whole.is_finite() && part.mean.iter().all(|x| x.is_finite())) {
                return Err(StatsError::Invalid("a component needs a finite mean and a weight of 0 or more"));
            }
            square_root(&part.covariance, "a covariance")?;
            part.weight /= whole;
        }
        Ok(Self { components })
    }

    /// The components.
    pub fn components(&self) -> &[JointComponent] {
        &self.components
    }

    /// The number of variables.
    pub fn dimension(&self) -> usize {
        self.components[0].mean.len()
    }

    /// The mean.
    pub fn mean(&self) -> DVector<f64> {
        self.components.iter().map(|part| &part.mean * part.weight).sum()
    }

    /// The covariance.
    pub fn covariance(&self) -> DMatrix<f64> {
        let mean = self.mean();
        let about_mean = |part: &JointComponent| {
            let offset = &part.mean - &mean;
            (&part.covariance + &offset * offset.transpose()) * part.weight
        };
        self.components.iter().map(about_mean).sum()
    }

    /// The distribution of `matrix * X + shift` (Wang, Appendix B).
    pub fn affine(&self, matrix: &DMatrix<f64>, shift: &DVector<f64>) -> Result<Self, StatsError> {
        require_size("a row of the map", matrix.ncols(), self.dimension())?;
        require_size("the shift", shift.len(), matrix.nrows())?;
        let map = |part: &JointComponent| JointComponent {
            weight: part.weight,
            mean: matrix * &part.mean + shift,
            covariance: matrix * &part.covariance * matrix.transpose(),
        };
        Ok(Self { components: self.components.iter().map(map).collect() })
    }

    /// The distribution of a weighted sum of the variables.
    pub fn project(&self, weights: &[f64]) -> Result<Mixture, StatsError> {
        require_size("the weights", weights.len(), self.dimension())?;
        let weights = DVector::from_column_slice(weights);
        let project = |part: &JointComponent| Component {
            weight: part.weight,
            mean: part.mean.dot(&weights),
            deviation: weights.dot(&(&part.covariance * &weights)).max(0.0).sqrt(),
        };
        Mixture::new(&self.components.iter().map(project).collect::<Vec<_>>())
    }

    /// The distribution of the leading variables, given the values of the last ones (Wang, 39 to 42).
    pub fn given_last(&self, values: &[f64]) -> Result<Self, StatsError> {
        if values.len() >= self.dimension() || !values.iter().all(|value| value.is_finite()) {
            return Err(StatsError::Invalid("the given values must be finite, and fewer than the variables"));
        }
        let (given, free) = (values.len(), self.dimension() - values.len());
        let mut components = Vec::with_capacity(self.components.len());
        for part in &self.components {
            let root = cholesky(part.covariance.view((free, free), (given, given)).into_owned())?;
            let mut offset = DVector::from_column_slice(values) - part.mean.rows(free, given);
            let mut cross = part.covariance.view((free, 0), (given, free)).into_owned();
            root.solve_lower_triangular_mut(&mut offset);
            root.solve_lower_triangular_mut(&mut cross);
            components.push(JointComponent {
                // Kept as a logarithm until the largest is known: far out, every plain density underflows.
                weight: part.weight.ln() - root.diagonal().map(f64::ln).sum() - 0.5 * offset.norm_squared(),
                mean: part.mean.rows(0, free) + cross.tr_mul(&offset),
                covariance: part.covariance.view((0, 0), (free, free)) - cross.tr_mul(&cross),
            });
        }
        let largest = components.iter().map(|part| part.weight).fold(f64::NEG_INFINITY, f64::max);
        let whole: f64 = components.iter().map(|part| (part.weight - largest).exp()).sum();
        components.iter_mut().for_each(|part| part.weight = (part.weight - largest).exp() / whole);
        Ok(Self { components })
    }

    /// Draws `count` observations.
    pub fn sample(&self, count: usize, random: &mut impl Rng) -> Rows {
        let roots: Vec<_> = self.components.iter().map(|part| clipped_root(&part.covariance).0).collect();
        let mut rows = Rows::new(self.dimension());
        for _ in 0..count {
            let index = pick(self.components.iter().map(|part| part.weight), random);
            let noise = DVector::from_fn(self.dimension(), |_, _| random.sample(StandardNormal));
            rows.push((&self.components[index].mean + &roots[index] * noise).as_slice());
        }
        rows
    }
}

/// The lower Cholesky factor. A singular matrix gets the least ridge that makes it definite.
pub(crate) fn cholesky(matrix: DMatrix<f64>) -> Result<DMatrix<f64>, StatsError> {
    let size = matrix.diagonal().iter().fold(1e-100, |largest: f64, entry| largest.max(*entry));
    let identity = DMatrix::identity(matrix.nrows(), matrix.nrows());
    let factor = [0.0, 1e-12, 1e-9].into_iter().find_map(|ridge| (&matrix + &identity * (ridge * size)).cholesky());
    factor.map(|factor| factor.unpack()).ok_or(StatsError::NotPositiveSemidefinite("a covariance"))
}

/// A matrix `R` with `R Rᵀ = matrix`, if that is symmetric and positive semidefinite.
pub(crate) fn square_root(matrix: &DMatrix<f64>, what: &'static str) -> Result<DMatrix<f64>, StatsError> {
    let tolerance = 1e-9 * matrix.amax();
    let is_finite = matrix.iter().all(|entry| entry.is_finite());
    if !is_finite || !matrix.is_square() || (matrix - matrix.transpose()).amax() > tolerance {
        return Err(StatsError::NotPositiveSemidefinite(what));
    }
    let (root, least_eigenvalue) = clipped_root(matrix);
    if least_eigenvalue < -tolerance { Err(StatsError::NotPositiveSemidefinite(what)) } else { Ok(root) }
}

/// A square root of the nearest positive semidefinite matrix, and the least eigenvalue before clipping.
pub(crate) fn clipped_root(matrix: &DMatrix<f64>) -> (DMatrix<f64>, f64) {
    let eigen = matrix.clone().symmetric_eigen();
    let roots = eigen.eigenvalues.map(|value| value.max(0.0).sqrt());
    (eigen.eigenvectors * DMatrix::from_diagonal(&roots), eigen.eigenvalues.min())
}
