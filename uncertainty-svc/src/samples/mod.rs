//! Outcomes of weighted sums of the sites in one window, or as paths over many.

mod draws;
mod past;
mod paths;

pub(crate) use self::draws::{QuantileTable, drawn};
pub(crate) use self::past::{PastErrors, historical};
pub(crate) use self::paths::{FEWEST_PATHS, Paths};

/// The sites that have a weight in any of the sums, in order.
fn sites_in(sums: &[&[(usize, f64)]]) -> Vec<usize> {
    let mut sites: Vec<usize> = sums.iter().flat_map(|sum| sum.iter().map(|(site, _)| *site)).collect();
    sites.sort_unstable();
    sites.dedup();
    sites
}

/// A sum's weight for each of `sites`, which hold all of its own.
fn weights_over(sites: &[usize], sum: &[(usize, f64)]) -> nalgebra::DVector<f64> {
    let mut weights = nalgebra::DVector::zeros(sites.len());
    for &(site, weight) in sum {
        weights[sites.partition_point(|other| *other < site)] = weight;
    }
    weights
}
