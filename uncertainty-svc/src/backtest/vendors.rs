//! Scores the vendors' own forecasts and quantiles, beside the default model's.

use std::collections::BTreeMap;

use headroom_stats::Distribution;
use serde::Serialize;

use super::Trial;
use super::tally::{Verdict, pinball};
use crate::history::History;

/// How one source's forecast of the sum fared, wherever it gave one for every site.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct VendorScore {
    /// The source's name.
    pub source: String,
    /// The level of a quantile, which is the sum of the sites' own. `None` for the point forecast.
    pub level: Option<f64>,
    /// How many were scored.
    pub predictions: u64,
    /// The pinball loss of a quantile, or the root mean square error of a point forecast.
    pub loss_mw: f64,
    /// The same for the default model's quantile or mean, at the same times.
    pub model_loss_mw: f64,
    /// The share of outcomes under it.
    pub below: f64,
    /// The same for the default model.
    pub model_below: f64,
}

/// A source, and a level in hundredths of a percent.
pub(super) type Key = (String, Option<u32>);
/// A count, the vendor's and the model's losses, and how many outcomes lay under each.
pub(super) type Sums = [f64; 5];

/// Scores each source at one moment. `verdict` is that of the `predicted` change.
pub(super) fn score(
    trial: &Trial,
    history: &History,
    as_of: i64,
    predicted: &dyn Distribution,
    verdict: &Verdict,
) -> Vec<(Key, Sums)> {
    let mut totals: BTreeMap<Key, (usize, f64)> = BTreeMap::new();
    for &(number, weight) in &trial.weights {
        let site = history.site(number);
        let target = site.grid().last_ended(as_of + trial.lead);
        for (source, name) in site.sources().iter().enumerate() {
            let point =
                site.opinions(site.grid().span(target), as_of)[source].map(|it| (None, it.mw * site.share(target)));
            let turned = |level: f64| Some((1e4 * if weight < 0.0 { 1.0 - level } else { level }).round() as u32);
            for (level, mw) in
                site.quantiles(source, target, as_of).into_iter().map(|(level, mw)| (turned(level), mw)).chain(point)
            {
                let (count, total) = totals.entry((name.clone(), level)).or_default();
                (*count, *total) = (*count + 1, *total + weight * mw);
            }
        }
    }
    let (outcome, latest) = (verdict.outcome, trial.value(&trial.weights, as_of).unwrap_or_default());
    let sums = |level: Option<u32>, said: f64| match level.map(|level| f64::from(level) / 1e4) {
        Some(level) => {
            let [theirs, ours] = [said, predicted.quantile(level)].map(|quantile| pinball(level, quantile, outcome));
            [1.0, theirs, ours, f64::from(outcome < said), verdict.below(level)]
        }
        None => {
            let [theirs, ours] = [said, predicted.mean()].map(|mw| outcome - mw);
            [1.0, theirs * theirs, ours * ours, f64::from(theirs < 0.0), f64::from(ours < 0.0)]
        }
    };
    let whole = totals.into_iter().filter(|(_, (count, _))| *count == trial.weights.len());
    whole.map(|((source, level), (_, total))| ((source, level), sums(level, total - latest))).collect()
}

#[derive(Default)]
pub(super) struct VendorTally(BTreeMap<Key, Sums>);

impl VendorTally {
    pub(super) fn add(&mut self, scored: Vec<(Key, Sums)>) {
        for (key, sums) in scored {
            self.0.entry(key).or_default().iter_mut().zip(sums).for_each(|(total, part)| *total += part);
        }
    }

    pub(super) fn scores(self) -> Vec<VendorScore> {
        let score = |((source, level), sums): (Key, Sums)| {
            let [_, theirs, ours, below, model_below] = sums.map(|sum| sum / sums[0]);
            let [loss_mw, model_loss_mw] = [theirs, ours].map(|loss| if level.is_some() { loss } else { loss.sqrt() });
            let level = level.map(|level| f64::from(level) / 1e4);
            VendorScore { source, level, predictions: sums[0] as u64, loss_mw, model_loss_mw, below, model_below }
        };
        self.0.into_iter().map(score).collect()
    }
}
