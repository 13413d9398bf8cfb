//! The sites' covariances.

use crate::problem::Problem;
use crate::{Unavailable, Uncertainty};

/// The sites' covariance in each period, over those sites that have any error.
pub(crate) struct Covariances {
    sites: Vec<usize>,
    /// By period, row-major.
    matrices: Vec<Vec<f64>>,
}

impl Covariances {
    pub(super) fn ask(problem: &Problem, uncertainty: &mut dyn Uncertainty) -> Result<Self, Unavailable> {
        let (count, whole) = (problem.sites.len(), uncertainty.covariances(&problem.horizon)?);
        let sites: Vec<usize> =
            (0..count).filter(|&s| whole.iter().any(|matrix| matrix[s * count + s] > 1e-4)).collect();
        let kept =
            |matrix: &Vec<f64>| sites.iter().flat_map(|&i| sites.iter().map(move |&j| matrix[i * count + j])).collect();
        Ok(Self { matrices: whole.iter().map(kept).collect(), sites })
    }

    /// The covariance of two weighted sums in period `t`.
    pub(super) fn between(&self, t: usize, left: impl Fn(usize) -> f64, right: impl Fn(usize) -> f64) -> f64 {
        let right: Vec<f64> = self.sites.iter().map(|&s| right(s)).collect();
        let rows = self.matrices[t].chunks(self.sites.len().max(1));
        self.sites
            .iter()
            .zip(rows)
            .map(|(&s, row)| left(s) * row.iter().zip(&right).map(|(a, b)| a * b).sum::<f64>())
            .sum()
    }

    pub(super) fn deviation_mw(&self, t: usize, weights: &[f64]) -> f64 {
        self.between(t, |s| weights[s], |s| weights[s]).max(0.0).sqrt()
    }
}
