//! Wind caps that a solve is to choose, and what they would take off its margins (Lei et al.).

use std::collections::BTreeMap;

use crate::FarmSurrogate;

/// The caps that a solve is to choose.
pub(crate) struct CapChoice {
    /// The sites that may be capped.
    pub(crate) farms: Vec<usize>,
    pub(crate) surrogates: Vec<FarmSurrogate>,
    /// By requirement and tier.
    pub(crate) reliefs: BTreeMap<(usize, usize), Relief>,
}

/// How one margin depends on the caps. Lists are by farm.
#[derive(Clone)]
pub(crate) struct Relief {
    pub(crate) weights: Vec<f64>,
    /// The normal quantile of the margin's risk.
    pub(crate) multiple: f64,
    pub(crate) rest_loadings_mw: Vec<f64>,
    /// Of the error compensation, by the cap.
    pub(crate) slopes: Vec<f64>,
}

/// A sum's spread with each farm at this corner of its curve, or at the last if there are fewer.
pub(crate) fn spread_mw(farms: &[FarmSurrogate], weights: &[f64], rest_loadings_mw: &[f64], corner: usize) -> f64 {
    let mut terms_mw = rest_loadings_mw.to_vec();
    for (FarmSurrogate { curve, loadings }, weight) in farms.iter().zip(weights) {
        let deviation_mw = curve[corner.min(curve.len() - 1)].deviation_mw;
        terms_mw.iter_mut().zip(loadings).for_each(|(term_mw, loading)| *term_mw += weight * loading * deviation_mw);
    }
    terms_mw.iter().map(|term_mw| term_mw * term_mw).sum::<f64>().sqrt()
}
