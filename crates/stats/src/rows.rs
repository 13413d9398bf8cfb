//! A table of observations.

use nalgebra::{DMatrix, DMatrixView, DVector};

/// Observations of a vector, stored one after another.
#[derive(Clone, Debug, PartialEq)]
pub struct Rows {
    width: usize,
    values: Vec<f64>,
}

impl Rows {
    /// An empty table whose rows have `width` values.
    ///
    /// # Panics
    /// If `width` is zero.
    pub fn new(width: usize) -> Self {
        Self::with_capacity(width, 0)
    }

    /// The same, with room for `rows` rows.
    pub fn with_capacity(width: usize, rows: usize) -> Self {
        assert!(width > 0, "a row needs at least one value");
        Self { width, values: Vec::with_capacity(width * rows) }
    }

    /// Appends a row.
    ///
    /// # Panics
    /// If the row has another width than the table.
    #[inline]
    pub fn push(&mut self, row: &[f64]) {
        assert_eq!(row.len(), self.width, "a row must have the table's width");
        self.values.extend_from_slice(row);
    }

    /// The number of values in a row.
    pub fn width(&self) -> usize {
        self.width
    }

    /// The number of rows.
    #[inline]
    pub fn len(&self) -> usize {
        self.values.len() / self.width
    }

    /// Whether there is no row.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// One row.
    #[inline]
    pub fn row(&self, index: usize) -> &[f64] {
        &self.values[index * self.width..][..self.width]
    }

    /// The rows, in order.
    pub fn iter(&self) -> std::slice::ChunksExact<'_, f64> {
        self.values.chunks_exact(self.width)
    }

    /// Each row's weighted sum.
    pub fn project(&self, weights: &[f64]) -> Vec<f64> {
        self.iter().map(|row| row.iter().zip(weights).map(|(value, weight)| value * weight).sum()).collect()
    }

    /// The mean and the covariance, dividing by the number of rows. Both are zero for an empty table.
    pub fn moments(&self) -> (DVector<f64>, DMatrix<f64>) {
        let count = self.len().max(1) as f64;
        let mean = self.columns().column_sum() / count;
        let mut centred = self.columns().into_owned();
        centred.column_iter_mut().for_each(|mut observation| observation -= &mean);
        let covariance = &centred * centred.transpose() / count;
        (mean, covariance)
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.values.iter().all(|value| value.is_finite())
    }

    /// The table as a matrix with one observation in each column.
    pub(crate) fn columns(&self) -> DMatrixView<'_, f64> {
        DMatrixView::from_slice(&self.values, self.width, self.len())
    }
}
