//! Joint paths of several sums over consecutive periods.
//!
//! Each sum has a hidden score on each path, which follows a [`Dependence`] in time and is correlated with the others'
//! as their errors are. In each period the paths are ranked by score, and take the served quantiles of their ranks. So
//! each period has exactly the served distribution, and keeps within the limits.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use headroom_stats::normal;
use nalgebra::{DMatrix, DVector};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution as _, StandardNormal};
use rayon::prelude::*;
use tonic::Status;

use super::QuantileTable;
use crate::model::{Chain, Dependence, LAGS, Ladder};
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

/// Independent series of scores of variance one that follow one [`Chain`], with a row for each path.
#[derive(Default)]
struct Streams {
    /// Newest first.
    earlier: VecDeque<DMatrix<f32>>,
}

impl Streams {
    /// The next period's scores, given its `news` and how gusty each path is.
    fn next(&mut self, chain: &Chain, period: usize, mut news: DMatrix<f64>, gusts: &DVector<f64>) -> DMatrix<f64> {
        let rung = chain.rungs[period];
        let sizes = gusts.map(|gust| rung.news * (chain.gustiness * (gust - chain.gustiness)).exp());
        news.column_iter_mut().for_each(|mut column| column.component_mul_assign(&sizes));
        for (then, slope) in LAGS.iter().filter_map(|lag| self.earlier.get(lag - 1)).zip(&rung.slopes) {
            news.zip_apply(then, |score, then| *score += slope * f64::from(then));
        }
        self.earlier.truncate(LAGS[LAGS.len() - 1] - 1);
        self.earlier.push_front(news.map(|score| score as f32));
        news
    }
}

/// The sums that lie in one group.
struct Family {
    dependence: Arc<Dependence>,
    sums: Vec<usize>,
    gusts: DVector<f64>,
    /// The same news, carried on as the family's total carries it and as its scatter does.
    streams: [Streams; 2],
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
        let mut families = self.families(view, sums, drawn);
        model.prepare(view, self.periods.iter().map(|&period| (Kind::Output, period)));
        for (period, &span) in self.periods.iter().enumerate() {
            let joint = model.joint(view, Kind::Output, span)?;
            let [mut lasting, mut scores] = [(); 2].map(|()| DMatrix::<f64>::zeros(drawn, sums.len()));
            for Family { dependence, sums, gusts, streams } in &mut families {
                let (news, kept) = (normals(sums.len()), if period == 0 { 0.0 } else { dependence.total.gust_memory });
                gusts.axpy((1.0 - kept * kept).sqrt(), &normals(1).column(0), kept);
                let chains = [(&dependence.total, &mut lasting), (&dependence.scatter, &mut scores)];
                for (stream, (chain, all)) in streams.iter_mut().zip(chains) {
                    let next = stream.next(chain, period, news.clone(), gusts);
                    sums.iter().zip(next.column_iter()).for_each(|(&sum, column)| all.set_column(sum, &column));
                }
            }
            let scores = correlated(joint.as_ref(), sums, &families, lasting, scores);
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
        }
        Ok(())
    }

    fn families(&self, view: &View, sums: &[Vec<(usize, f64)>], drawn: usize) -> Vec<Family> {
        let mut by_group: BTreeMap<Option<usize>, Vec<usize>> = BTreeMap::new();
        for (place, sum) in sums.iter().enumerate() {
            by_group
                .entry(sum.first().and_then(|&(site, _)| Some(view.version.place(site)?.0)))
                .or_default()
                .push(place);
        }
        let family = |places: Vec<usize>| {
            let total: Vec<(usize, f64)> = places.iter().flat_map(|&place| sums[place].clone()).collect();
            let grid = view.history.site(total.first().map_or(0, |term| term.0)).grid();
            let offset = self.periods[0].start - grid.span(grid.last_ended(view.as_of)).end;
            let ladder = Ladder { offset, step: self.periods[0].length(), periods: self.periods.len() };
            let dependence = view.version.dependence(&view.stored, &total, ladder);
            Family { dependence, sums: places, gusts: DVector::zeros(drawn), streams: Default::default() }
        };
        by_group.into_values().map(family).collect()
    }
}

/// Mixes independent streams into scores that are correlated as the sums' errors are. Each family's total comes from
/// the `lasting` streams, and the rest from the `passing` ones.
fn correlated(
    joint: &dyn Joint,
    sums: &[Vec<(usize, f64)>],
    families: &[Family],
    lasting: DMatrix<f64>,
    passing: DMatrix<f64>,
) -> DMatrix<f64> {
    if sums.len() == 1 {
        return lasting;
    }
    let covariance = |a: usize, b: usize| {
        let pairs = sums[a].iter().flat_map(|first| sums[b].iter().map(move |second| (first, second)));
        pairs.map(|(first, second)| first.1 * second.1 * joint.error_covariance(first.0, second.0)).sum::<f64>()
    };
    let deviations: Vec<f64> = (0..sums.len()).map(|sum| covariance(sum, sum).max(0.0).sqrt()).collect();
    // Drawn a little towards independence, a singular matrix has a factor too.
    let entry = |a: usize, b: usize| match deviations[a] * deviations[b] {
        _ if a == b => 1.0,
        scale if a > b && scale > 1e-12 => 0.9999 * covariance(a, b) / scale,
        _ => 0.0,
    };
    let factor = DMatrix::from_fn(sums.len(), sums.len(), entry).cholesky().map(|factor| factor.l().transpose());
    let root = factor.unwrap_or_else(|| DMatrix::identity(sums.len(), sums.len()));
    let (mut scores, apart) = (&passing * &root, lasting - passing);
    for family in families {
        let total = family
            .sums
            .iter()
            .fold(DVector::<f64>::zeros(sums.len()), |total, &sum| total + root.column(sum) * deviations[sum]);
        let Some(direction) = total.try_normalize(1e-12) else { continue };
        let shift = &apart * &direction;
        family.sums.iter().for_each(|&sum| scores.column_mut(sum).axpy(root.column(sum).dot(&direction), &shift, 1.0));
    }
    scores
}
