//! Maximum-likelihood fits of joint mixtures by expectation-maximisation.
//!
//! Each iteration is one pass over the data, which finds a block's responsibilities and adds its sufficient
//! statistics while it is in cache. Threads take fixed shares that are summed in order, so their number does not
//! change the result.

use nalgebra::{DMatrix, DVector};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use crate::joint::cholesky;
use crate::mixture::pick;
use crate::vector::{dot, exp, vectorised};
use crate::{JointComponent, JointMixture, Rows, StatsError, normal, require_size};

const BLOCK: usize = 64;
const BLOCKS_PER_TASK: usize = 32;
/// The start is found on no more rows than this.
const SEEDING_ROWS: usize = 4096;

type Column = [f64; BLOCK];

/// How to fit a joint mixture.
#[derive(Clone, Copy, Debug)]
pub struct EmSettings {
    /// The number of components. Fewer are returned if the data has fewer distinct points.
    pub components: usize,
    /// Seeds the k-means++ start.
    pub seed: u64,
    /// The most iterations.
    pub iterations: usize,
    /// Stop when the mean log-likelihood gains less than this.
    pub tolerance: f64,
    /// Added to each component's variances, as a share of each variable's own. Above zero.
    pub ridge: f64,
}

impl EmSettings {
    /// The usual settings for this many components.
    pub fn new(components: usize) -> Self {
        Self { components, seed: 0, iterations: 100, tolerance: 1e-3, ridge: 1e-4 }
    }
}

/// A fitted mixture.
#[derive(Clone, Debug)]
pub struct EmFit {
    /// The mixture.
    pub mixture: JointMixture,
    /// The mean log-likelihood of the rows at the last iteration.
    pub log_likelihood: f64,
    /// The iterations taken.
    pub iterations: usize,
}

impl JointMixture {
    /// Fits a mixture from a k-means++ start.
    pub fn fit(rows: &Rows, settings: EmSettings) -> Result<EmFit, StatsError> {
        let data = Standardised::new(rows)?;
        data.iterate(data.start(rows, settings), settings)
    }

    /// Fits a mixture starting from this one.
    pub fn refit(&self, rows: &Rows, settings: EmSettings) -> Result<EmFit, StatsError> {
        require_size("a row", rows.width(), self.dimension())?;
        let data = Standardised::new(rows)?;
        let inverse = data.scale.map(f64::recip);
        let start = self.affine(&DMatrix::from_diagonal(&inverse), &-data.centre.component_mul(&inverse))?;
        data.iterate(start.components, settings)
    }
}

/// The data at zero mean and unit variance. A block is one column for each variable, then one of presence.
struct Standardised {
    centre: DVector<f64>,
    scale: DVector<f64>,
    columns: Vec<Column>,
    count: usize,
}

impl Standardised {
    fn new(rows: &Rows) -> Result<Self, StatsError> {
        if rows.is_empty() {
            return Err(StatsError::Empty("the data"));
        }
        if !rows.is_finite() {
            return Err(StatsError::Invalid("the data must be finite"));
        }
        let (centre, covariance) = rows.moments();
        // A constant variable keeps a spread too small to matter.
        let scale =
            covariance.diagonal().zip_map(&centre, |variance, mean| variance.sqrt().max(1e-6 * (1.0 + mean.abs())));
        let width = rows.width();
        let mut columns = vec![[0.0; BLOCK]; rows.len().div_ceil(BLOCK) * (width + 1)];
        for (index, row) in rows.iter().enumerate() {
            let block = &mut columns[index / BLOCK * (width + 1)..][..=width];
            for j in 0..width {
                block[j][index % BLOCK] = (row[j] - centre[j]) / scale[j];
            }
            block[width][index % BLOCK] = 1.0;
        }
        Ok(Self { centre, scale, columns, count: rows.len() })
    }

    /// One component for each cluster that k-means finds from k-means++ seeds.
    fn start(&self, rows: &Rows, settings: EmSettings) -> Vec<JointComponent> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(settings.seed);
        let count = rows.len().min(SEEDING_ROWS);
        let point = |index: usize| {
            let row = if count == rows.len() { index } else { random.random_range(0..rows.len()) };
            (DVector::from_column_slice(rows.row(row)) - &self.centre).component_div(&self.scale)
        };
        let points: Vec<DVector<f64>> = (0..count).map(point).collect();
        let distance = |a: &DVector<f64>, b: &DVector<f64>| {
            a.as_slice().iter().zip(b.as_slice()).map(|(a, b)| (a - b) * (a - b)).sum::<f64>()
        };

        let mut centres = vec![points[random.random_range(0..count)].clone()];
        let mut nearest = vec![f64::INFINITY; count];
        while centres.len() < settings.components {
            let newest = &centres[centres.len() - 1];
            nearest.iter_mut().zip(&points).for_each(|(least, point)| *least = least.min(distance(point, newest)));
            let whole: f64 = nearest.iter().sum();
            if whole < 1e-12 {
                break;
            }
            centres.push(points[pick(nearest.iter().map(|least| least / whole), &mut random)].clone());
        }

        let mut clusters = Vec::new();
        for _ in 0..4 {
            clusters = vec![Rows::new(rows.width()); centres.len()];
            for point in &points {
                let distances = centres.iter().map(|centre| distance(point, centre)).enumerate();
                let closest = distances.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(index, _)| index);
                clusters[closest].push(point.as_slice());
            }
            clusters.retain(|cluster| !cluster.is_empty());
            centres = clusters.iter().map(|cluster| cluster.columns().column_mean()).collect();
        }
        let component = |cluster: &Rows| {
            let (mean, covariance) = cluster.moments();
            let ridge = DMatrix::identity(mean.len(), mean.len()) * (settings.ridge + 0.1 / cluster.len() as f64);
            JointComponent { weight: cluster.len() as f64 / count as f64, mean, covariance: covariance + ridge }
        };
        clusters.iter().map(component).collect()
    }

    fn iterate(&self, mut components: Vec<JointComponent>, settings: EmSettings) -> Result<EmFit, StatsError> {
        let width = self.centre.len();
        let (mut log_likelihood, mut iterations) = (f64::NEG_INFINITY, 0);
        while iterations < settings.iterations.max(1) {
            let whitened = components.iter().map(Whitened::new).collect::<Result<Vec<_>, _>>()?;
            let shares = self.columns.par_chunks(BLOCKS_PER_TASK * (width + 1));
            let parts: Vec<(f64, Vec<f64>)> = shares.map(|share| expect(share, width, &whitened)).collect();
            let mut sums = vec![0.0; parts[0].1.len()];
            for (_, part) in &parts {
                sums.iter_mut().zip(part).for_each(|(sum, term)| *sum += term);
            }
            components = self.maximise(&sums, settings.ridge);
            iterations += 1;
            let previous = log_likelihood;
            log_likelihood = parts.iter().map(|(sum, _)| sum).sum::<f64>() / self.count as f64;
            if (log_likelihood - previous).abs() < settings.tolerance {
                break;
            }
        }
        let mixture = JointMixture { components }.affine(&DMatrix::from_diagonal(&self.scale), &self.centre)?;
        Ok(EmFit { mixture, log_likelihood: log_likelihood - self.scale.map(f64::ln).sum(), iterations })
    }

    /// The components that best fit the sums. One that explains nothing is dropped.
    fn maximise(&self, sums: &[f64], ridge: f64) -> Vec<JointComponent> {
        let width = self.centre.len();
        let component = |sums: &[f64]| {
            let at = |i: usize, j: usize| sums[triangle(i.max(j)) + i.min(j)];
            let count = at(width, width);
            let mean = DVector::from_fn(width, |i, _| at(width, i) / count);
            let entry = |i: usize, j: usize| at(i, j) / count - mean[i] * mean[j] + if i == j { ridge } else { 0.0 };
            let covariance = DMatrix::from_fn(width, width, entry);
            (count > 1e-8).then_some(JointComponent { weight: count / self.count as f64, mean, covariance })
        };
        sums.chunks_exact(triangle(width + 1)).filter_map(component).collect()
    }
}

const fn triangle(side: usize) -> usize {
    side * (side + 1) / 2
}

/// A component as the affine map that makes it standard normal.
struct Whitened {
    /// The inverse Cholesky factor's lower triangle, row by row.
    map: Vec<f64>,
    shift: Vec<f64>,
    log_peak: f64,
}

impl Whitened {
    fn new(part: &JointComponent) -> Result<Self, StatsError> {
        let width = part.mean.len();
        let root = cholesky(part.covariance.clone())?;
        let mut inverse = DMatrix::identity(width, width);
        root.solve_lower_triangular_mut(&mut inverse);
        Ok(Self {
            map: (0..width).flat_map(|i| (0..=i).map(move |j| (i, j))).map(|index| inverse[index]).collect(),
            shift: (-(&inverse * &part.mean)).data.into(),
            log_peak: part.weight.ln() + root.diagonal().map(|entry| (normal::PEAK_DENSITY / entry).ln()).sum(),
        })
    }

    /// The logarithm of the weight times the density, at each point of a block.
    #[inline(always)]
    fn log_heights(&self, block: &[Column], heights: &mut Column) {
        *heights = [self.log_peak; BLOCK];
        for (i, shift) in self.shift.iter().enumerate() {
            // Half a block at a time fits in the vector registers.
            for half in [0, BLOCK / 2] {
                let mut z = [*shift; BLOCK / 2];
                for (entry, column) in self.map[triangle(i)..][..=i].iter().zip(block) {
                    for lane in 0..BLOCK / 2 {
                        z[lane] = entry.mul_add(column[half + lane], z[lane]);
                    }
                }
                for lane in 0..BLOCK / 2 {
                    heights[half + lane] = (-0.5 * z[lane]).mul_add(z[lane], heights[half + lane]);
                }
            }
        }
    }
}

/// The blocks' log-likelihood, and for each component the weighted products of every pair of columns.
fn expect(columns: &[Column], width: usize, components: &[Whitened]) -> (f64, Vec<f64>) {
    let pairs = triangle(width + 1);
    let mut sums = vec![0.0; components.len() * pairs];
    let mut shares = vec![[0.0; BLOCK]; components.len()];
    let mut log_likelihood = 0.0;
    vectorised(
        #[inline(always)]
        || {
            for block in columns.chunks_exact(width + 1) {
                let mut largest = [f64::NEG_INFINITY; BLOCK];
                for (component, share) in components.iter().zip(&mut shares) {
                    component.log_heights(block, share);
                    for lane in 0..BLOCK {
                        largest[lane] = if share[lane] > largest[lane] { share[lane] } else { largest[lane] };
                    }
                }
                let mut whole = [0.0; BLOCK];
                for share in &mut shares {
                    for lane in 0..BLOCK {
                        // Held above the subnormal numbers, which are slow.
                        share[lane] = exp((share[lane] - largest[lane]).clamp(-200.0, 0.0));
                        whole[lane] += share[lane];
                    }
                }
                for lane in 0..BLOCK {
                    log_likelihood += block[width][lane] * (largest[lane] + whole[lane].ln());
                    whole[lane] = block[width][lane] / whole[lane];
                }
                for (share, sums) in shares.iter().zip(sums.chunks_exact_mut(pairs)) {
                    for i in 0..=width {
                        let mut weighted = [0.0; BLOCK];
                        for lane in 0..BLOCK {
                            weighted[lane] = share[lane] * whole[lane] * block[i][lane];
                        }
                        for (sum, column) in sums[triangle(i)..][..=i].iter_mut().zip(block) {
                            *sum += dot(&weighted, column);
                        }
                    }
                }
            }
        },
    );
    (log_likelihood, sums)
}
