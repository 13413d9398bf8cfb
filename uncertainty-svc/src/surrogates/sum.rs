//! The error compensation of one chance constraint (Lei, 16, 17 and Algorithm 2), and its correction (section IV).

use std::sync::Arc;

use headroom_stats::{Distribution, Estimate, normal};
use nalgebra::DVector;
use tonic::Status;

use super::capped::{Capped, TAIL_DRAWS};
use super::{DRAWS, Farms, Moments, deviation_mw, untrainable};
use crate::samples::QuantileTable;

/// A corrected quantile stands if its risk is within this share of the one asked for.
const RISK_TOLERANCE: f64 = 0.04;

/// A weighted sum of the farms and of other sites.
pub(crate) struct Sum<'a> {
    farms: &'a Farms,
    /// The number of terms, then each site and the bits of its weight.
    key: Vec<u64>,
    /// By farm.
    weights: Vec<f64>,
    rest_loadings_mw: DVector<f64>,
    rest_draws_mw: Vec<f64>,
    uncapped: Box<dyn Distribution>,
    sorted_draws_mw: Vec<f64>,
}

pub(crate) struct Corrected {
    pub(crate) quantile_mw: f64,
    pub(crate) compensation: Estimate,
    pub(crate) is_from_draws: bool,
}

impl<'a> Sum<'a> {
    /// Each site appears once, with a weight that is not zero.
    pub(crate) fn new(farms: &'a Farms, terms: &[(usize, f64)]) -> Result<Self, Status> {
        let joint = farms.joint.as_ref();
        let is_farm = |site: usize| farms.each.iter().any(|farm| farm.site == site);
        let weight_of = |site: usize| terms.iter().find(|term| term.0 == site).map_or(0.0, |term| term.1);
        let others: Vec<(usize, f64)> = terms.iter().copied().filter(|term| !is_farm(term.0)).collect();
        let rest = joint.sum(&others)?;

        let with_rest = |site: usize| others.iter().map(|term| term.1 * joint.covariance(site, term.0)).sum::<f64>();
        let shared = farms.each.iter().map(|farm| with_rest(farm.site) / deviation_mw(joint, farm.site));
        let mut shared = DVector::from_iterator(farms.each.len(), shared);
        farms.factor.solve_lower_triangular_mut(&mut shared);
        let rest_loadings_mw = shared.push((rest.variance() - shared.norm_squared()).max(0.0).sqrt());
        let scores = &farms.plan.scores * (&rest_loadings_mw / rest_loadings_mw.norm().max(f64::MIN_POSITIVE));
        let table = QuantileTable::new(rest.as_ref());

        let bits = terms.iter().flat_map(|&(site, weight)| [site as u64, weight.to_bits()]);
        let mut sum = Self {
            farms,
            key: [terms.len() as u64].into_iter().chain(bits).collect(),
            weights: farms.each.iter().map(|farm| weight_of(farm.site)).collect(),
            rest_loadings_mw,
            rest_draws_mw: scores.iter().map(|&score| table.at(score)).collect(),
            uncapped: joint.sum(terms)?,
            sorted_draws_mw: Vec::new(),
        };
        sum.sorted_draws_mw = sum.draws_mw(std::iter::repeat(f64::INFINITY), 0);
        Ok(sum)
    }

    pub(crate) fn rest_loadings_mw(&self) -> &[f64] {
        self.rest_loadings_mw.as_slice()
    }

    /// The draws under caps, sorted from rank `first` on.
    fn draws_mw(&self, caps_mw: impl Iterator<Item = f64>, first: usize) -> Vec<f64> {
        let mut draws_mw = self.rest_draws_mw.clone();
        for ((farm, weight), cap_mw) in self.farms.each.iter().zip(&self.weights).zip(caps_mw) {
            draws_mw.iter_mut().zip(&farm.draws_mw).for_each(|(sum, draw_mw)| *sum += weight * draw_mw.min(cap_mw));
        }
        draws_mw.select_nth_unstable_by(first, f64::total_cmp).2.sort_unstable_by(f64::total_cmp);
        draws_mw
    }

    pub(crate) fn under(&self, caps_mw: &[f64]) -> Capped<'_> {
        let after_mw = self.draws_mw(caps_mw.iter().copied(), 0);
        Capped { uncapped: self.uncapped.as_ref(), before_mw: &self.sorted_draws_mw, after_mw }
    }

    /// The mean, given the farms' moments. With none given it is the uncapped one.
    pub(crate) fn mean_mw(&self, moments: &[Moments]) -> f64 {
        let farms = self.farms.each.iter().zip(&self.weights).zip(moments);
        let change = farms.map(|((farm, weight), capped)| weight * (capped.mean.mean - farm.uncapped().mean.mean));
        self.uncapped.mean() + change.sum::<f64>()
    }

    /// The mean and the spread that make the rough approximation (Lei, 11), with the farms' covariance.
    fn rough_mw(&self, moments: &[Moments]) -> (f64, f64) {
        let spreads = self.weights.iter().zip(moments).map(|(weight, capped)| weight * capped.deviation.mean);
        let loadings = self.farms.factor.tr_mul(&DVector::from_iterator(moments.len(), spreads));
        (self.mean_mw(moments), (loadings.push(0.0) + &self.rest_loadings_mw).norm())
    }

    /// For each level, what the rough approximation misses at each training point (Lei, 16).
    fn compensations_mw(&self, levels: &[f64]) -> Arc<[Vec<f64>]> {
        let key = self.key.iter().copied().chain(levels.iter().map(|level| level.to_bits())).collect();
        self.farms.compensations.get(key, || self.sweep_design(levels).into())
    }

    fn sweep_design(&self, levels: &[f64]) -> Vec<Vec<f64>> {
        let quantiles_mw = self.uncapped.quantiles(levels);
        let Some(lowest_mw) = quantiles_mw.iter().copied().reduce(f64::min) else { return Vec::new() };
        let under_lowest = self.sorted_draws_mw.partition_point(|draw_mw| *draw_mw <= lowest_mw);
        let first = under_lowest.saturating_sub(1).min(DRAWS - 1 - TAIL_DRAWS);
        let scores: Vec<f64> = levels.iter().map(|&level| normal::quantile(level)).collect();
        let mut compensations_mw = vec![Vec::new(); levels.len()];
        for moments in &self.farms.training {
            let after_mw = self.draws_mw(moments.iter().map(|farm| farm.cap_mw), first).split_off(first);
            let tail = Capped { uncapped: self.uncapped.as_ref(), before_mw: &self.sorted_draws_mw[first..], after_mw };
            let (mean_mw, spread_mw) = self.rough_mw(moments);
            for (level, values) in compensations_mw.iter_mut().enumerate() {
                values.push(tail.image(quantiles_mw[level]) - mean_mw - scores[level] * spread_mw);
            }
        }
        compensations_mw
    }

    /// For each level, the compensation at the highest caps, and its slope by each cap (Lei, 17).
    pub(crate) fn linear_compensations(&self, levels: &[f64]) -> Result<Vec<(Estimate, Vec<f64>)>, Status> {
        let count = self.weights.len();
        let fit = |values: &Vec<f64>| {
            let process = self.farms.linear.fit(values).map_err(untrainable)?;
            let at_highest = process.at(&vec![0.0; count]);
            let slope = |farm: usize| {
                let lowest: Vec<f64> = (0..count).map(|other| f64::from(other == farm)).collect();
                let width_mw = self.farms.each[farm].width_mw();
                // A farm with no weight or no range has no effect, whatever the fit's noise lends it.
                let has_effect = self.weights[farm] != 0.0 && width_mw > 1e-3;
                if has_effect { (at_highest.mean - process.at(&lowest).mean) / width_mw } else { 0.0 }
            };
            Ok((at_highest, (0..count).map(slope).collect()))
        };
        self.compensations_mw(levels).iter().map(fit).collect()
    }

    /// Each level's quantile under caps, from the squared-exponential twin. Beside a lump of probability, a quantile
    /// that is a hair too low is passed as often as the lump is met, so each one is checked against the draws.
    pub(crate) fn corrected(&self, capped: &Capped, caps_mw: &[f64], levels: &[f64]) -> Result<Vec<Corrected>, Status> {
        let slacks: Vec<f64> = self.farms.each.iter().zip(caps_mw).map(|(farm, &cap)| farm.slack(cap)).collect();
        let (mean_mw, spread_mw) = self.rough_mw(&self.farms.moments_at(caps_mw));
        // With no cap there is nothing to approximate.
        let is_uncapped = caps_mw.iter().all(|cap_mw| cap_mw.is_infinite());
        let correct = |(values, &level): (&Vec<f64>, &f64)| {
            let compensation = self.farms.plan.design.fit(values).map_err(untrainable)?.at(&slacks);
            let predicted_mw = mean_mw + normal::quantile(level) * spread_mw + compensation.mean;
            let missed = (capped.exceedance(predicted_mw) - (1.0 - level)).abs();
            let is_from_draws = is_uncapped || missed > RISK_TOLERANCE * level.min(1.0 - level);
            let quantile_mw = if is_from_draws { capped.image(self.uncapped.quantile(level)) } else { predicted_mw };
            Ok(Corrected { quantile_mw, compensation, is_from_draws })
        };
        self.compensations_mw(levels).iter().zip(levels).map(correct).collect()
    }
}
