//! Adds up how quantiles fared.

use headroom_stats::Distribution;
use serde::Serialize;

/// The levels whose pinball losses are averaged.
const LEVELS: [f64; 7] = [0.02, 0.05, 0.2, 0.5, 0.8, 0.95, 0.98];
/// Further levels, of which only the coverage is given.
const FAR_LEVELS: [f64; 6] = [0.001, 0.005, 0.995, 0.999, 0.0001, 0.9999];
const COUNTED: usize = LEVELS.len() + FAR_LEVELS.len();
/// The CRPS is twice the mean pinball loss over all levels, taken at the middles of this many equal parts.
const CRPS_PARTS: usize = 20;
/// A MW of ramp that is not covered costs this many times a MW held (Wang's ratio), so the best risk is a fifth.
const PENALTY: f64 = 5.0;

/// One model's result.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Score {
    /// The mean pinball loss over the levels of `below`.
    pub pinball_mw: f64,
    /// The mean of the MW held up and down, at the 80% and 20% quantiles, plus five times the MW uncovered.
    pub cost: f64,
    /// Each level, with the share of outcomes under its quantile. An outcome on a point mass counts for its part.
    #[serde(serialize_with = "by_level")]
    pub below: Vec<(f64, f64)>,
    /// The same for the 0.01%, 0.1% and 0.5% tails.
    #[serde(serialize_with = "by_level")]
    pub far_below: Vec<(f64, f64)>,
    /// The mean distance from the 2% to the 98% quantile.
    pub band_mw: f64,
    /// The continuous ranked probability score.
    pub crps_mw: f64,
    /// The standard error of each share in `below`, from its spread over runs of three days.
    #[serde(serialize_with = "by_level")]
    pub below_error: Vec<(f64, f64)>,
}

pub(super) fn by_level<S: serde::Serializer>(shares: &[(f64, f64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(shares.iter().map(|(level, share)| (level.to_string(), share)))
}

/// The levels at which a model is asked.
pub(super) fn levels() -> [f64; COUNTED + CRPS_PARTS] {
    let middle = |part: usize| (part as f64 + 0.5) / CRPS_PARTS as f64;
    std::array::from_fn(|at| {
        LEVELS.iter().chain(&FAR_LEVELS).nth(at).map_or_else(|| middle(at - COUNTED), |level| *level)
    })
}

pub(super) fn pinball(level: f64, quantile: f64, outcome: f64) -> f64 {
    (level * (outcome - quantile)).max((level - 1.0) * (outcome - quantile))
}

/// One prediction, beside what came.
pub(super) struct Verdict {
    pub(super) outcome: f64,
    /// At [`levels`].
    pub(super) quantiles: Vec<f64>,
    /// The chances of being under the outcome, and at or under it.
    ranks: (f64, f64),
}

impl Verdict {
    pub(super) fn of(predicted: &dyn Distribution, outcome: f64) -> Self {
        Self { outcome, quantiles: predicted.quantiles(&levels()), ranks: predicted.ranks(outcome) }
    }

    /// Of a model that gives only quantiles.
    pub(super) fn of_quantiles(quantiles: Vec<f64>, outcome: f64) -> Self {
        let passed = levels().into_iter().zip(&quantiles).filter(|(_, quantile)| **quantile <= outcome);
        let rank = passed.map(|(level, _)| level).fold(0.0, f64::max);
        Self { outcome, quantiles, ranks: (rank, rank) }
    }

    /// An outcome on a point mass, such as no wind at all, is under the quantile for the part of the mass that is.
    pub(super) fn below(&self, level: f64) -> f64 {
        let (under, up_to) = self.ranks;
        if up_to > under { ((level - under) / (up_to - under)).clamp(0.0, 1.0) } else { f64::from(under < level) }
    }
}

/// The outcomes of one run of days, and how many of them lay under each level.
#[derive(Clone, Default)]
struct Run {
    count: f64,
    below: [f64; COUNTED],
}

#[derive(Clone, Default)]
pub(super) struct Tally {
    pinball: f64,
    crps: f64,
    cost: f64,
    band: f64,
    runs: Vec<Run>,
}

impl Tally {
    /// Misses come in spells, so the sampling error is taken from whole runs of this many days.
    const RUN_DAYS: usize = 3;

    /// Counts a prediction that was made on a day of the test, from zero.
    pub(super) fn add(&mut self, day: usize, verdict: &Verdict) {
        let (outcome, quantiles, levels) = (verdict.outcome, &verdict.quantiles, levels());
        let mean_loss = |places: std::ops::Range<usize>| {
            places.clone().map(|at| pinball(levels[at], quantiles[at], outcome)).sum::<f64>() / places.len() as f64
        };
        self.pinball += mean_loss(0..LEVELS.len());
        self.crps += 2.0 * mean_loss(COUNTED..levels.len());
        let (up, down) = (quantiles[4].max(0.0), (-quantiles[2]).max(0.0));
        self.cost += up + down + PENALTY * ((outcome - up).max(0.0) + (-outcome - down).max(0.0));
        self.band += quantiles[6] - quantiles[0];
        self.runs.resize(day / Self::RUN_DAYS + 1, Run::default());
        let run = &mut self.runs[day / Self::RUN_DAYS];
        run.count += 1.0;
        run.below.iter_mut().zip(levels).for_each(|(count, level)| *count += verdict.below(level));
    }

    pub(super) fn count(&self) -> f64 {
        self.runs.iter().map(|run| run.count).sum()
    }

    pub(super) fn score(&self) -> Score {
        let (count, levels) = (self.count(), levels());
        let share = |at: usize| self.runs.iter().map(|run| run.below[at]).sum::<f64>() / count;
        let error = |at: usize| {
            let mean = share(at);
            self.runs.iter().map(|run| (run.below[at] - mean * run.count).powi(2)).sum::<f64>().sqrt() / count
        };
        Score {
            pinball_mw: self.pinball / count,
            cost: self.cost / count,
            below: (0..LEVELS.len()).map(|at| (levels[at], share(at))).collect(),
            far_below: (LEVELS.len()..COUNTED).map(|at| (levels[at], share(at))).collect(),
            band_mw: self.band / count,
            crps_mw: self.crps / count,
            below_error: (0..LEVELS.len()).map(|at| (levels[at], error(at))).collect(),
        }
    }
}
