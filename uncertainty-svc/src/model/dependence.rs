//! How a group's errors hang together in time.
//!
//! Predictions of all the periods are rehearsed from past origins, and their errors turned into normal scores. Each
//! period's score is then regressed on earlier ones. What is left comes in calm and gusty spells, as real ramps do.

use std::f64::consts::FRAC_2_PI;

use headroom_stats::normal;
use nalgebra::{SMatrix, SVector};
use rayon::prelude::*;

use super::fit::scramble;
use super::group::Group;
use super::inputs::Recent;
use super::site::Subject;
use crate::history::History;
use crate::time::{HOUR, Span};

/// The earlier periods that a score depends on.
pub(crate) const LAGS: [usize; 5] = [1, 2, 4, 12, 36];
/// The members that are rehearsed, and about how many predictions of them are made.
const MOST_MEMBERS: usize = 4;
const PREDICTIONS: usize = 100_000;
const FEWEST_ORIGINS: usize = 100;
const MOST_ORIGINS: usize = 2_000;
const FEWEST_ROWS: usize = 40;
/// Where nothing is fitted, an error fades by a factor of e in this time.
const MEMORY: i64 = 8 * HOUR;

type Slopes = SVector<f64, { LAGS.len() }>;

/// Consecutive periods, in seconds from the end of the latest interval.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Ladder {
    pub(crate) offset: i64,
    pub(crate) step: i64,
    pub(crate) periods: usize,
}

/// How one period's score follows from earlier ones.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rung {
    /// For each of [`LAGS`].
    pub(crate) slopes: Slopes,
    /// The deviation of what is new.
    pub(crate) news: f64,
}

pub(crate) struct Dependence {
    pub(crate) rungs: Vec<Rung>,
    /// The deviation of the logarithm of the news' size, and the share of that which lasts from period to period.
    pub(crate) gustiness: f64,
    pub(crate) gust_memory: f64,
}

impl Dependence {
    pub(crate) fn unfitted(ladder: Ladder) -> Self {
        let kept = (-(ladder.step as f64) / MEMORY as f64).exp();
        let rung = |period: usize| {
            let kept = if period == 0 { 0.0 } else { kept };
            Rung { slopes: Slopes::ith(0, kept), news: (1.0 - kept * kept).sqrt() }
        };
        Self { rungs: (0..ladder.periods).map(rung).collect(), gustiness: 0.0, gust_memory: 0.0 }
    }

    pub(super) fn fit(history: &History, group: &Group, window: Span, ladder: Ladder) -> Self {
        let mut scores = rehearse(history, group, window, ladder);
        (0..ladder.periods).for_each(|period| to_normal_scores(&mut scores, period));
        let (mut fitted, mut sizes) = (Self::unfitted(ladder), vec![f64::NAN; scores.len()]);
        let (mut sum, mut count, mut products, mut pairs) = (0.0, 0.0, 0.0, 0.0);
        for period in 1..ladder.periods {
            let earlier = |row: &[f64]| {
                let known = |lag: usize| period.checked_sub(lag).map(|then| row[then]).filter(|score| !score.is_nan());
                Slopes::from(LAGS.map(|lag| known(lag).unwrap_or(0.0)))
            };
            let is_usable = |row: &&Vec<f64>| !(row[period] + row[period - 1]).is_nan();
            let Some(rung) = regress(scores.iter().filter(is_usable).map(|row| (earlier(row), row[period]))) else {
                continue;
            };
            fitted.rungs[period] = rung;
            for (row, last_size) in scores.iter().zip(&mut sizes).filter(|(row, _)| is_usable(row)) {
                let size = (row[period] - rung.slopes.dot(&earlier(row))).abs() / rung.news;
                (sum, count) = (sum + size, count + 1.0);
                if !last_size.is_nan() {
                    (products, pairs) = (products + size * *last_size, pairs + 1.0);
                }
                *last_size = size;
            }
        }
        if pairs > 0.0 {
            // Both follow from the moments of a Gaussian whose scale is lognormal.
            let square = (sum / count).powi(2);
            let variance = (FRAC_2_PI / square).ln().clamp(1e-6, 1.0);
            (fitted.gustiness, fitted.gust_memory) =
                (variance.sqrt(), ((products / pairs / square).ln() / variance).clamp(0.0, 0.98));
        }
        fitted
    }
}

/// For each origin and member, each period's mean error over its predicted deviation. NaN where there is none.
fn rehearse(history: &History, group: &Group, window: Span, ladder: Ladder) -> Vec<Vec<f64>> {
    let (grid, mut members) = (group.key.grid, group.by_error());
    members.truncate(MOST_MEMBERS);
    let last = grid.last_ended(window.end - (ladder.offset + ladder.periods as i64 * ladder.step).max(0));
    let is_measured = |origin: &i64| history.site(group.members[members[0]].number).available(*origin).is_some();
    let mut origins: Vec<i64> = (grid.index(window.start)..last).filter(is_measured).collect();
    let wanted = (PREDICTIONS / (ladder.periods * members.len())).clamp(FEWEST_ORIGINS, MOST_ORIGINS);
    let stride = origins.len() as f64 / wanted as f64;
    origins.retain(|&origin| scramble(origin) * stride < 1.0);
    let row = |origin: i64, member: usize| {
        let (site, as_of) = (history.site(group.members[member].number), grid.span(origin).end);
        let (recent, subject) = (Recent::at(site, origin, as_of)?, Subject { group, member, site, as_of });
        let error = |period: usize| {
            let start = as_of + ladder.offset + period as i64 * ladder.step;
            let span = Span { start, end: start + ladder.step };
            let middle = Some(grid.index(span.middle())).filter(|middle| *middle > origin)?;
            let sum_mw: f64 = grid.covering(span).map(|index| Some(site.full(index)?.mw)).sum::<Option<_>>()?;
            let predicted = Some(subject.value(Some(&recent), middle)).filter(|it| it.deviation > 0.0)?;
            Some((sum_mw / grid.covering(span).count() as f64 - predicted.mean) / predicted.deviation)
        };
        Some((0..ladder.periods).map(|period| error(period).unwrap_or(f64::NAN)).collect())
    };
    let row = &row;
    origins.par_iter().flat_map_iter(|&origin| members.iter().filter_map(move |&member| row(origin, member))).collect()
}

fn to_normal_scores(rows: &mut [Vec<f64>], period: usize) {
    let mut known: Vec<&mut f64> =
        rows.iter_mut().map(|row| &mut row[period]).filter(|error| !error.is_nan()).collect();
    known.sort_by(|a, b| a.total_cmp(b));
    let count = known.len() as f64;
    known.into_iter().enumerate().for_each(|(rank, error)| *error = normal::quantile((rank as f64 + 0.5) / count));
}

fn regress(rows: impl Iterator<Item = (Slopes, f64)>) -> Option<Rung> {
    let (mut products, mut with_score, mut squares, mut count) = (SMatrix::identity() * 1e-2, Slopes::zeros(), 0.0, 0);
    for (earlier, score) in rows {
        products += earlier * earlier.transpose();
        (with_score, squares, count) = (with_score + earlier * score, squares + score * score, count + 1);
    }
    let slopes = nalgebra::Cholesky::new(products).filter(|_| count >= FEWEST_ROWS)?.solve(&with_score);
    Some(Rung { slopes, news: ((squares - slopes.dot(&with_score)) / (count - LAGS.len()) as f64).max(1e-6).sqrt() })
}
