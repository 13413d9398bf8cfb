//! Linear models of a mean and of the logarithm of a spread.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::Rows;
use crate::vector::{dot, exp, vectorised};

/// Ridge penalties to choose from, as shares of each input's own sum of squares.
const PENALTIES: [f64; 6] = [1e-7, 1e-3, 1e-2, 0.1, 1.0, 100.0];

/// What a mean is fitted to. The first input must be a constant.
#[derive(Clone, Copy, Debug)]
pub struct Observations<'a> {
    /// The inputs.
    pub inputs: &'a Rows,
    /// The outcome of each row.
    pub outcomes: &'a [f64],
    /// The spread of each outcome, above zero. A row counts by the inverse square.
    pub spreads: &'a [f64],
    /// The half that each row falls in, for choosing the penalty. Neighbouring rows belong in one half.
    pub halves: &'a [bool],
}

/// The coefficients of a linear function.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct LinearFit(Vec<f64>);

impl LinearFit {
    /// The function's value.
    #[inline]
    pub fn at(&self, inputs: &[f64]) -> f64 {
        self.0.iter().zip(inputs).map(|(coefficient, input)| coefficient * input).sum()
    }

    /// Weighted ridge regression. The first `free` inputs go unpenalised; the penalty on the others is the one under
    /// which each half of the rows best predicts the other.
    pub fn mean(data: Observations<'_>, free: usize) -> Self {
        let width = data.inputs.width();
        let halves = [false, true].map(|half| {
            let mut table = Vec::with_capacity((width + 1) * data.outcomes.len());
            for index in (0..data.outcomes.len()).filter(|&index| data.halves[index] == half) {
                let weight = 1.0 / data.spreads[index];
                table.extend(data.inputs.row(index).iter().map(|input| input * weight));
                table.push(data.outcomes[index] * weight);
            }
            let table = DMatrix::from_vec(width + 1, table.len() / (width + 1), table);
            &table * table.transpose()
        });
        let crossed = |penalty: f64| {
            let error = |fit: &DMatrix<f64>, test: &DMatrix<f64>| {
                let residual = ridge(fit, free, penalty).push(-1.0);
                residual.dot(&(test * &residual))
            };
            error(&halves[0], &halves[1]) + error(&halves[1], &halves[0])
        };
        // The strongest penalty comes first so that it wins a tie, as when one half is empty.
        let scored = PENALTIES.iter().rev().map(|&penalty| (crossed(penalty), penalty));
        let best = scored.min_by(|a, b| a.0.total_cmp(&b.0)).map_or(1.0, |(_, penalty)| penalty);
        Self(ridge(&(&halves[0] + &halves[1]), free, 0.5 * best).data.into())
    }

    /// Linear quantile regression at `level`, by Newton's method on a slightly rounded loss. The first input must be 1.
    pub fn quantile(inputs: &Rows, outcomes: &[f64], level: f64) -> Self {
        let (table, outcomes) = (inputs.columns(), DVector::from_column_slice(outcomes));
        let solve = |matrix: DMatrix<f64>, right: &DVector<f64>| -> DVector<f64> {
            let ridge = DMatrix::<f64>::identity(right.len(), right.len()) * (1e-12 * matrix.diagonal().max() + 1e-100);
            (matrix + ridge).cholesky().map_or_else(|| DVector::zeros(right.len()), |factor| factor.solve(right))
        };
        let residuals = |coefficients: &DVector<f64>| -> DVector<f64> { &outcomes - table.tr_mul(coefficients) };
        // Least squares, moved to the residuals' own quantile, gives the start.
        let mut coefficients = solve(table * table.transpose(), &(table * &outcomes));
        let mut sorted: Vec<f64> = residuals(&coefficients).data.into();
        sorted.sort_by(f64::total_cmp);
        coefficients[0] += sorted.get((level * sorted.len() as f64) as usize).copied().unwrap_or(0.0);
        let size = sorted.iter().map(|residual| residual.abs()).sum::<f64>() / sorted.len().max(1) as f64 + 1e-12;
        let rounding = 0.02 * size;
        let loss = |coefficients: &DVector<f64>| {
            let rounded = |x: f64| level * x + (-x).max(0.0) + rounding * (-x.abs() / rounding).exp().ln_1p();
            residuals(coefficients).iter().map(|&residual| rounded(residual)).sum::<f64>()
        };
        let mut least = loss(&coefficients);
        for _ in 0..30 {
            let under = residuals(&coefficients).map(|residual| 1.0 / (1.0 + (residual / rounding).min(50.0).exp()));
            let mut weighted = table.into_owned();
            for (mut row, under) in weighted.column_iter_mut().zip(under.iter()) {
                row *= under * (1.0 - under) / rounding + 1e-4 / size;
            }
            let step = solve(weighted * table.transpose(), &(table * under.map(|under| level - under)));
            let tries = (0..12).map(|halvings: i32| &coefficients + &step * 0.5f64.powi(halvings));
            let better = tries.map(|moved| (loss(&moved), moved)).find(|(lower, _)| *lower < least);
            let Some((lower, moved)) = better else { break };
            coefficients = moved;
            if std::mem::replace(&mut least, lower) - lower < 1e-6 * lower {
                break;
            }
        }
        Self(coefficients.data.into())
    }

    /// Fits the logarithm of the mean of `magnitudes`, which are above zero. The first input must be 1.
    ///
    /// This is the Laplace likelihood, which outliers sway less than the Gaussian. `shrinkage` is the ridge penalty,
    /// as a share of each input's variance.
    pub fn log_spread(inputs: &Rows, magnitudes: &[f64], shrinkage: f64) -> Self {
        let (width, count) = (inputs.width(), magnitudes.len().max(1) as f64);
        let mut information = inputs.columns() * inputs.columns().transpose() / count;
        let penalties = DVector::from_fn(width, |j, _| {
            shrinkage * (information[(j, j)] - information[(0, j)].powi(2)).max(0.0) + if j > 0 { 1e-6 } else { 0.0 }
        });
        information += DMatrix::from_diagonal(&penalties);
        let mut coefficients = DVector::zeros(width);
        coefficients[0] = (magnitudes.iter().sum::<f64>() / count).max(f64::MIN_POSITIVE).ln();
        let Some(factor) = information.cholesky() else { return Self(coefficients.data.into()) };

        // Least squares on the logarithms gives the start, and Fisher scoring goes on from there.
        let floor = 0.02 * coefficients[0].exp();
        let logarithms = DVector::from_iterator(magnitudes.len(), magnitudes.iter().map(|x| (x + floor).ln() + 0.4));
        coefficients = factor.solve(&(inputs.columns() * logarithms / count));
        let mut surprises = DVector::zeros(magnitudes.len());
        for _ in 0..4 {
            let (current, out) = (coefficients.as_slice(), surprises.as_mut_slice());
            vectorised(
                #[inline(always)]
                || {
                    for (surprise, row) in out.iter_mut().zip(inputs.iter()) {
                        *surprise = dot(row, current);
                    }
                    for (surprise, magnitude) in out.iter_mut().zip(magnitudes) {
                        *surprise = (magnitude * exp((-*surprise).clamp(-600.0, 600.0))).min(12.0) - 1.0;
                    }
                },
            );
            let gradient = inputs.columns() * &surprises / count - penalties.component_mul(&coefficients);
            coefficients += factor.solve(&gradient);
        }
        Self(coefficients.data.into())
    }
}

/// Solves the normal equations held in `products`, whose last row and column belong to the outcome.
fn ridge(products: &DMatrix<f64>, free: usize, penalty: f64) -> DVector<f64> {
    let width = products.nrows() - 1;
    let mut normal = products.view((0, 0), (width, width)).into_owned();
    let largest = normal.diagonal().max();
    for j in 0..width {
        normal[(j, j)] += normal[(j, j)] * if j < free { 1e-7 } else { penalty } + 1e-12 * largest + 1e-100;
    }
    let right = products.column(width).rows(0, width).into_owned();
    normal.cholesky().map_or_else(|| DVector::zeros(width), |factor| factor.solve(&right))
}
