//! Joint paths of several sums over consecutive periods.
//!
//! Each sum has a hidden score on each path, which follows its group's [`Dependence`] in time. What is new in a period
//! is correlated between the sums as their errors are. The paths are then ranked by score, and take the served
//! quantiles of their ranks. So each period has exactly the served distribution, and keeps within the limits.

use std::collections::VecDeque;
use std::sync::Arc;

use headroom_stats::normal;
use nalgebra::{DMatrix, DVector};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution as _, StandardNormal};
use rayon::prelude::*;
use tonic::Status;

use super::QuantileTable;
use crate::model::{Dependence, Group, LAGS, Ladder};
use crate::papers::Model;
use crate::time::Span;
use crate::view::{Joint, Kind, View};

/// Ranks need company, so fewer paths than this are a part of this many.
pub(crate) const FEWEST_PATHS: usize = 100;

/// The paths to draw.
pub(crate) struct Paths<'a> {
    pub(crate) periods: &'a [Span],
    pub(crate) count: usize,
    pub(crate) seed: u64,
}

/// The sums that follow one group in time, and how gusty each path now is for them.
struct Family {
    dependence: Arc<Dependence>,
    sums: Vec<usize>,
    gusts: DVector<f64>,
}

impl Paths<'_> {
    /// Gives `take` each period's distribution and each sum's values on the paths, in order of time.
    pub(crate) fn draw(
        &self,
        view: &mut View,
        model: Model,
        sums: &[Vec<(usize, f64)>],
        mut take: impl FnMut(usize, &dyn Joint, Vec<Vec<f64>>),
    ) -> Result<(), Status> {
        let (drawn, mut generator) = (self.count.max(FEWEST_PATHS), Xoshiro256PlusPlus::seed_from_u64(self.seed));
        let mut normals =
            |columns: usize| DMatrix::<f64>::from_fn(drawn, columns, |_, _| StandardNormal.sample(&mut generator));
        let by_rank: Vec<f64> = (0..drawn).map(|rank| normal::quantile((rank as f64 + 0.5) / drawn as f64)).collect();
        let (mut families, mut earlier) = (self.families(view, sums, drawn), VecDeque::<DMatrix<f32>>::new());
        model.prepare(view, self.periods.iter().map(|&period| (Kind::Output, period)));
        for (period, &span) in self.periods.iter().enumerate() {
            let joint = model.joint(view, Kind::Output, span)?;
            let mut scores = normals(sums.len()) * correlation_root(joint.as_ref(), sums);
            for Family { dependence, sums, gusts } in &mut families {
                let (rung, kept) = (dependence.rungs[period], if period == 0 { 0.0 } else { dependence.gust_memory });
                gusts.axpy((1.0 - kept * kept).sqrt(), &normals(1).column(0), kept);
                let sizes = gusts.map(|gust| rung.news * (dependence.gustiness * (gust - dependence.gustiness)).exp());
                for &sum in sums.iter() {
                    let mut column = scores.column_mut(sum);
                    column.component_mul_assign(&sizes);
                    for (then, slope) in LAGS.iter().filter_map(|lag| earlier.get(lag - 1)).zip(&rung.slopes) {
                        column.zip_apply(&then.column(sum), |score, then| *score += slope * f64::from(then));
                    }
                }
            }
            let values = |(sum, scores): (&Vec<(usize, f64)>, &[f64])| {
                let table = QuantileTable::new(joint.sum(sum)?.as_ref());
                let mut order: Vec<(f64, usize)> = scores.iter().copied().zip(0..).collect();
                order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
                let mut values = vec![0.0; self.count];
                for ((_, path), &score) in order.into_iter().zip(&by_rank).filter(|((_, path), _)| *path < self.count) {
                    values[path] = table.at(score);
                }
                Ok(values)
            };
            let columns = sums.par_iter().zip(scores.as_slice().par_chunks(drawn));
            take(period, joint.as_ref(), columns.map(values).collect::<Result<_, Status>>()?);
            earlier.truncate(LAGS[LAGS.len() - 1] - 1);
            earlier.push_front(scores.map(|score| score as f32));
        }
        Ok(())
    }

    /// A sum follows the group that gives it most of its error.
    fn families(&self, view: &View, sums: &[Vec<(usize, f64)>], drawn: usize) -> Vec<Family> {
        let groups = &view.version.groups;
        let leader = |sum: &Vec<(usize, f64)>| {
            let error_mw = |group: &Group| {
                let place = |site: usize| group.members.binary_search_by_key(&site, |member| member.number).ok();
                let parts =
                    sum.iter().filter_map(|&(site, weight)| Some(weight.abs() * group.typical_mw(place(site)?)));
                parts.reduce(|a, b| a + b)
            };
            let errors = groups.iter().enumerate().filter_map(|(number, group)| Some((number, error_mw(group)?)));
            errors.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(number, _)| number)
        };
        let (leaders, first): (Vec<_>, _) = (sums.iter().map(leader).collect(), self.periods[0]);
        let ladder = |origin_end: i64| Ladder {
            offset: first.start - origin_end,
            step: first.length(),
            periods: self.periods.len(),
        };
        let family = |group: Option<usize>| {
            let sums: Vec<usize> = (0..sums.len()).filter(|&sum| leaders[sum] == group).collect();
            sums.first()?;
            let dependence = match group {
                Some(group) => {
                    let grid = groups[group].key.grid;
                    view.version.dependence(&view.stored, group, ladder(grid.span(grid.last_ended(view.as_of)).end))
                }
                None => Arc::new(Dependence::unfitted(ladder(view.as_of))),
            };
            Some(Family { dependence, sums, gusts: DVector::zeros(drawn) })
        };
        (0..groups.len()).map(Some).chain([None]).filter_map(family).collect()
    }
}

/// A matrix that turns rows of independent scores into ones correlated as the sums' errors are.
fn correlation_root(joint: &dyn Joint, sums: &[Vec<(usize, f64)>]) -> DMatrix<f64> {
    let covariance = |a: usize, b: usize| {
        let pairs = sums[a].iter().flat_map(|first| sums[b].iter().map(move |second| (first, second)));
        pairs.map(|(first, second)| first.1 * second.1 * joint.error_covariance(first.0, second.0)).sum::<f64>()
    };
    let independent = DMatrix::identity(sums.len(), sums.len());
    if sums.len() == 1 {
        return independent;
    }
    let deviations: Vec<f64> = (0..sums.len()).map(|sum| covariance(sum, sum).max(0.0).sqrt()).collect();
    // Drawn a little towards independence, a singular matrix has a factor too.
    let entry = |a: usize, b: usize| match deviations[a] * deviations[b] {
        _ if a == b => 1.0,
        scale if a > b && scale > 1e-12 => 0.9999 * covariance(a, b) / scale,
        _ => 0.0,
    };
    DMatrix::from_fn(sums.len(), sums.len(), entry).cholesky().map_or(independent, |factor| factor.l().transpose())
}
