//! How the errors of some sites hang together in time.
//!
//! Predictions of all the periods are rehearsed from past origins, and their errors turned into normal scores. Each
//! period's score is then regressed on earlier ones. What is left comes in calm and gusty spells, as real ramps do.
//! What sites have in common lasts longer than what sets them apart, so the two are fitted apart.

use std::f64::consts::FRAC_2_PI;

use headroom_stats::normal;
use nalgebra::{SMatrix, SVector};
use rayon::prelude::*;

use super::fit::scramble;
use super::inputs::Recent;
use super::site::Subject;
use super::version::Version;
use crate::history::History;
use crate::time::{HOUR, Span};

/// The earlier periods that a score depends on.
pub(crate) const LAGS: [usize; 5] = [1, 2, 4, 12, 36];
/// The sites that are rehearsed, and about how many predictions of them are made.
const MOST_SITES: usize = 6;
const PREDICTIONS: usize = 100_000;
const FEWEST_ORIGINS: usize = 150;
const MOST_ORIGINS: usize = 2_000;
const FEWEST_ROWS: usize = 40;
/// Where nothing is fitted, an error fades by a factor of e in this time.
const MEMORY: i64 = 8 * HOUR;

type Slopes = SVector<f64, { LAGS.len() }>;

/// Consecutive periods, in seconds from the time of the query.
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

/// Of a weighted sum of sites.
pub(crate) struct Dependence {
    pub(crate) total: Chain,
    /// Of each site's error, less its share of the total's.
    pub(crate) scatter: Chain,
}

/// How one series of scores goes on from period to period.
pub(crate) struct Chain {
    pub(crate) rungs: Vec<Rung>,
    /// The deviation of the logarithm of the news' size, and the share of that which lasts from period to period.
    pub(crate) gustiness: f64,
    pub(crate) gust_memory: f64,
}

impl Dependence {
    pub(super) fn fit(history: &History, version: &Version, sum: &[(usize, f64)], ladder: Ladder) -> Self {
        let (mut totals, mut scatters) = (Vec::new(), Vec::new());
        for sites in rehearse(history, version, sum, ladder) {
            let known = |period: usize| sites.iter().filter_map(move |site| site[period]);
            let total = |period: usize| {
                let (error_mw, variance) =
                    known(period).fold((0.0, 0.0), |sum, (mw, deviation)| (sum.0 + mw, sum.1 + deviation * deviation));
                error_mw / f64::sqrt(variance)
            };
            totals.push((0..ladder.periods).map(total).collect());
            for site in sites.iter().filter(|_| sites.len() > 1) {
                let scatter = |period: usize| {
                    let (mw, deviation) = site[period].filter(|_| known(period).count() > 1)?;
                    let (error_mw, deviations) =
                        known(period).fold((0.0, 0.0), |sum, site| (sum.0 + site.0, sum.1 + site.1));
                    Some(mw / deviation - error_mw / deviations)
                };
                scatters.push((0..ladder.periods).map(|period| scatter(period).unwrap_or(f64::NAN)).collect());
            }
        }
        Self { total: Chain::fit(totals, ladder), scatter: Chain::fit(scatters, ladder) }
    }
}

impl Chain {
    fn unfitted(ladder: Ladder) -> Self {
        let kept = (-(ladder.step as f64) / MEMORY as f64).exp();
        let rung = |period: usize| {
            let kept = if period == 0 { 0.0 } else { kept };
            Rung { slopes: Slopes::ith(0, kept), news: (1.0 - kept * kept).sqrt() }
        };
        Self { rungs: (0..ladder.periods).map(rung).collect(), gustiness: 0.0, gust_memory: 0.0 }
    }

    /// From rows of standardised errors, which are NaN where there is none.
    fn fit(mut scores: Vec<Vec<f64>>, ladder: Ladder) -> Self {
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

/// A weighted site's mean error in each period, and the deviation that was predicted.
type Errors = Vec<Option<(f64, f64)>>;

/// For each origin, the errors of the sites that add most to the sum's.
fn rehearse(history: &History, version: &Version, sum: &[(usize, f64)], ladder: Ladder) -> Vec<Vec<Errors>> {
    let place = |&(number, weight): &(usize, f64)| {
        let (group, member) = version.place(number)?;
        Some((version.groups[group].as_ref(), member, history.site(number), weight))
    };
    let mut sites: Vec<_> = sum.iter().filter_map(place).collect();
    sites.sort_by_key(|(group, member, _, weight)| {
        std::cmp::Reverse((weight.abs() * group.typical_mw(*member)).to_bits())
    });
    sites.truncate(MOST_SITES);
    let Some(&(_, _, leader, _)) = sites.first() else { return Vec::new() };
    let (grid, window) = (leader.grid(), version.window);
    let last = grid.last_ended(window.end - (ladder.offset + ladder.periods as i64 * ladder.step).max(0));
    let mut origins: Vec<i64> =
        (grid.index(window.start)..last).filter(|origin| leader.available(*origin).is_some()).collect();
    let wanted = (PREDICTIONS / (ladder.periods * sites.len())).clamp(FEWEST_ORIGINS, MOST_ORIGINS);
    let stride = origins.len() as f64 / wanted as f64;
    origins.retain(|&origin| scramble(origin) * stride < 1.0);
    let from = |&origin: &i64| {
        let as_of = grid.span(origin).end;
        let of = |&(group, member, site, weight)| errors(Subject { group, member, site, as_of }, weight, ladder);
        sites.iter().filter_map(of).collect::<Vec<_>>()
    };
    origins.par_iter().map(from).collect()
}

fn errors(subject: Subject, weight: f64, ladder: Ladder) -> Option<Errors> {
    let (site, grid) = (subject.site, subject.site.grid());
    let recent = Recent::at(site, grid.last_ended(subject.as_of), subject.as_of)?;
    let error = |period: usize| {
        let start = subject.as_of + ladder.offset + period as i64 * ladder.step;
        let span = Span { start, end: start + ladder.step };
        let middle = Some(grid.index(span.middle())).filter(|middle| *middle > recent.origin)?;
        let sum_mw: f64 = grid.covering(span).map(|index| Some(site.full(index)?.mw)).sum::<Option<_>>()?;
        let predicted = Some(subject.value(Some(&recent), middle)).filter(|it| it.deviation > 0.0)?;
        Some((
            weight * (sum_mw / grid.covering(span).count() as f64 - predicted.mean),
            weight.abs() * predicted.deviation,
        ))
    };
    Some((0..ladder.periods).map(error).collect())
}

fn to_normal_scores(rows: &mut [Vec<f64>], period: usize) {
    let mut known: Vec<&mut f64> =
        rows.iter_mut().map(|row| &mut row[period]).filter(|error| !error.is_nan()).collect();
    known.sort_by(|a, b| a.total_cmp(b));
    let count = known.len() as f64;
    for (rank, error) in known.into_iter().enumerate() {
        *error = normal::quantile((rank as f64 + 0.5) / count);
    }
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
