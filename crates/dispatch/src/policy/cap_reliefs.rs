//! Asks how much wind caps would take off a margin (Lei et al., 17 and 18).

use super::multiple::Multiple;
use crate::problem::{Problem, Relief};
use crate::{CapQuery, CappedSum, FarmSurrogate, Unavailable, Uncertainty};

/// The farms' curves, and the relief of each weighted sum's margin at its risk. A sum with no farm in it has none.
pub(super) fn ask_reliefs(
    problem: &Problem,
    farms: &[usize],
    sums: Vec<(Vec<f64>, f64)>,
    uncertainty: &mut dyn Uncertainty,
) -> Result<(Vec<FarmSurrogate>, Vec<Option<Relief>>), Unavailable> {
    let sum = |(weights, risk): &(Vec<f64>, f64)| CappedSum {
        weights: weights.clone(),
        thresholds_mw: Vec::new(),
        levels: vec![1.0 - risk],
    };
    let answer = uncertainty.cap_surrogates(&CapQuery {
        start: problem.horizon.start,
        duration: problem.horizon.step,
        farms: farms.to_vec(),
        caps_mw: Vec::new(),
        sums: sums.iter().filter(|(weights, _)| weighs_any(weights, farms)).map(sum).collect(),
    })?;
    let mut answers = answer.sums.into_iter();
    let relief = |(weights, risk): &(Vec<f64>, f64)| {
        let mut answer = weighs_any(weights, farms).then(|| answers.next())??;
        Some(Relief {
            weights: farms.iter().map(|&s| weights[s]).collect(),
            multiple: Multiple::Gaussian.assumed(*risk)?,
            rest_loadings_mw: answer.rest_loadings_mw,
            slopes: answer.slopes.pop()?,
        })
    };
    Ok((answer.farms, sums.iter().map(relief).collect()))
}

pub(super) fn weighs_any(weights: &[f64], farms: &[usize]) -> bool {
    farms.iter().any(|&s| weights[s] != 0.0)
}
