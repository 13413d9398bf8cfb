//! The Nataf transform: correlated samples from marginal distributions and a correlation matrix (Yang, section IV).

use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use crate::distribution::bisect;
use crate::joint::{clipped_root, square_root};
use crate::{Distribution, Rows, StatsError, normal, require_size};

/// Hermite terms kept of each marginal's map from a normal score.
const TERMS: usize = 24;

/// Variables that are each a rising function of one of several correlated standard normals.
pub struct Nataf<D> {
    marginals: Vec<D>,
    root: DMatrix<f64>,
}

impl<D: Distribution> Nataf<D> {
    /// Finds the normals' correlations that give the variables the Pearson `correlation`.
    ///
    /// Where two marginals cannot be correlated as strongly as asked, they get the most that they can.
    pub fn new(marginals: Vec<D>, correlation: &DMatrix<f64>) -> Result<Self, StatsError> {
        if marginals.is_empty() {
            return Err(StatsError::Empty("the marginals"));
        }
        require_size("a row of the correlation matrix", correlation.ncols(), marginals.len())?;
        square_root(correlation, "the correlation matrix")?;
        if correlation.diagonal().iter().any(|entry| (entry - 1.0).abs() > 1e-9) {
            return Err(StatsError::Invalid("the correlation matrix must have ones on its diagonal"));
        }
        let expansions: Vec<_> = marginals.iter().map(hermite_expansion).collect();
        let mut latent = DMatrix::identity(marginals.len(), marginals.len());
        for i in 0..marginals.len() {
            for j in (0..i).filter(|&j| expansions[i][0] * expansions[j][0] > 0.0) {
                // Mehler's formula makes the Pearson correlation a power series in that of the normals.
                let terms = expansions[i].iter().zip(&expansions[j]);
                let pearson = |rho: f64| terms.clone().rev().fold(0.0, |sum, (a, b)| (sum + a * b) * rho);
                latent[(i, j)] = bisect(-1.0, 1.0, |rho| pearson(rho) >= correlation[(i, j)]);
                latent[(j, i)] = latent[(i, j)];
            }
        }
        let mut root = clipped_root(&latent).0;
        root.row_iter_mut().for_each(|mut row| row /= row.norm());
        Ok(Self { marginals, root })
    }

    /// Draws `count` observations.
    pub fn sample(&self, count: usize, random: &mut impl Rng) -> Rows {
        let mut rows = Rows::new(self.marginals.len());
        for _ in 0..count {
            let mut row = &self.root * DVector::from_fn(self.marginals.len(), |_, _| random.sample(StandardNormal));
            row.iter_mut().zip(&self.marginals).for_each(|(z, marginal)| *z = at_score(marginal, *z));
            rows.push(row.as_slice());
        }
        rows
    }
}

fn at_score(marginal: &impl Distribution, z: f64) -> f64 {
    marginal.quantile(normal::cdf(z.clamp(-7.0, 7.0)))
}

/// The standardised variable's coefficients on the orthonormal Hermite polynomials of degree 1 and up.
fn hermite_expansion(marginal: &impl Distribution) -> [f64; TERMS] {
    const STEP: f64 = 0.02;
    let mut coefficients = [0.0; TERMS];
    for z in (-350..=350).map(|node| f64::from(node) * STEP) {
        let term = (at_score(marginal, z) - marginal.mean()) * normal::density(z) * STEP;
        let (mut previous, mut current) = (1.0, z);
        for (index, coefficient) in coefficients.iter_mut().enumerate() {
            *coefficient += term * current;
            let degree = index as f64 + 1.0;
            (previous, current) = (current, (z * current - degree.sqrt() * previous) / (degree + 1.0).sqrt());
        }
    }
    let norm = coefficients.iter().map(|x| x * x).sum::<f64>().sqrt();
    coefficients.map(|x| if norm > 1e-9 * (1.0 + marginal.mean().abs()) { x / norm } else { 0.0 })
}
