//! Shrunk correlation matrices.

use nalgebra::DMatrix;
use serde::{Deserialize, Serialize};

use crate::Rows;
use crate::vector::{dot, vectorised};

/// A positive definite correlation matrix.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Correlation {
    size: usize,
    entries: Vec<f64>,
}

impl Correlation {
    /// Every pair has the same correlation, from 0 to just under 1.
    pub fn uniform(size: usize, correlation: f64) -> Self {
        let entry = |index| if index / size == index % size { 1.0 } else { correlation };
        Self { size, entries: (0..size * size).map(entry).collect() }
    }

    /// Estimates it from residuals about zero, in which zero also stands for a missing one.
    ///
    /// The estimate is shrunk towards a uniform correlation, the more so the fewer `independent_rows` there are for
    /// each variable.
    pub fn estimate(residuals: &Rows, independent_rows: f64) -> Self {
        let size = residuals.width();
        let products = residuals.columns() * residuals.columns().transpose();
        let norms = products.diagonal().map(f64::sqrt);
        let sample = |i: usize, j: usize| products[(i, j)] / (norms[i] * norms[j]).max(f64::MIN_POSITIVE);
        let pairs = (0..size).flat_map(|i| (0..i).map(move |j| (i, j))).filter(|&(i, j)| norms[i] * norms[j] > 0.0);
        let (sum, count) = pairs.fold((0.0, 0.0), |(sum, count), (i, j)| (sum + sample(i, j), count + 1.0));
        let mut shrunk = Self::uniform(size, (sum / f64::max(count, 1.0)).clamp(0.0, 0.99));
        let trust = (independent_rows / (independent_rows + size as f64 + 10.0)).min(0.995);
        for i in 0..size {
            for j in (0..size).filter(|&j| j != i) {
                shrunk.entries[i * size + j] += trust * (sample(i.max(j), i.min(j)) - shrunk.entries[i * size + j]);
            }
        }
        shrunk
    }

    /// The correlation of two variables.
    pub fn get(&self, first: usize, second: usize) -> f64 {
        self.entries[first * self.size + second]
    }

    /// The mean over distinct pairs, or zero if there is none.
    pub fn mean(&self) -> f64 {
        let size = self.size as f64;
        (self.entries.iter().sum::<f64>() - size) / (size * (size - 1.0)).max(1.0)
    }

    /// The matrix times `vector`, with zero wherever `vector` is zero.
    pub fn times_where_nonzero(&self, vector: &[f64]) -> Vec<f64> {
        let mut product = vec![0.0; self.size];
        vectorised(
            #[inline(always)]
            || {
                for (index, row) in self.entries.chunks_exact(self.size.max(1)).enumerate() {
                    if vector[index] != 0.0 {
                        product[index] = dot(row, vector);
                    }
                }
            },
        );
        product
    }

    /// The variance of a sum of variables with these signed deviations.
    pub fn variance_of_sum(&self, deviations: &[f64]) -> f64 {
        self.times_where_nonzero(deviations).iter().zip(deviations).map(|(a, b)| a * b).sum::<f64>().max(0.0)
    }

    /// The matrix.
    pub fn matrix(&self) -> DMatrix<f64> {
        DMatrix::from_row_slice(self.size, self.size, &self.entries)
    }
}
