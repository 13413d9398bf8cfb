//! How the forecasts of a site's sources are weighed. A model version learns it, and the history applies it.

use serde::{Deserialize, Serialize};

use super::forecasts::Forecast;

/// The most sources that one site may have.
pub(crate) const MOST_SOURCES: usize = 6;

/// What each source says of one span of time.
pub(crate) type Opinions = [Option<Forecast>; MOST_SOURCES];

/// The best weights for one set of sources.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Weighing {
    /// They sum to about one. The difference takes out the sources' bias.
    pub(crate) weights: [f64; MOST_SOURCES],
    /// The error that is left, over that of the sources that are usually there.
    pub(crate) widening: f64,
    /// How far apart the sources usually lie.
    pub(crate) disagreement_mw: f64,
}

/// What has been learnt at one lead.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct AtLead {
    /// In seconds.
    pub(crate) lead: i64,
    /// By set of sources, as bits. Empty for a site with one source, and `None` for a set that was too seldom seen.
    pub(crate) sets: Vec<Option<Weighing>>,
    /// The age beyond which each source's newest issue is overdue.
    pub(crate) patience: [i64; MOST_SOURCES],
    /// Each source's mean error and root mean square error.
    pub(crate) skills_mw: [Option<(f64, f64)>; MOST_SOURCES],
    /// The deviation that each source's quantiles usually imply.
    pub(crate) bands_mw: [Option<f64>; MOST_SOURCES],
}

impl AtLead {
    /// The sources that count: those that are on time, or else any.
    pub(crate) fn heard(&self, opinions: &Opinions, as_of: i64) -> usize {
        let set = |patience: [i64; MOST_SOURCES]| -> usize {
            let counts = |source: &usize| opinions[*source].is_some_and(|it| as_of - it.known <= patience[*source]);
            (0..MOST_SOURCES).filter(counts).map(|source| 1 << source).sum()
        };
        Some(set(self.patience)).filter(|on_time| *on_time != 0).unwrap_or_else(|| set([i64::MAX; MOST_SOURCES]))
    }

    fn weighing(&self, opinions: &Opinions, as_of: i64) -> Option<&Weighing> {
        // A source that is new since the fit has no part in the sets.
        self.sets.get(self.heard(opinions, as_of) % self.sets.len().max(1))?.as_ref()
    }
}

/// What has been learnt of one site's sources, at rising leads.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Combination(pub(crate) Vec<AtLead>);

impl Combination {
    /// The fitted leads about `lead`, each with its share.
    pub(crate) fn about(&self, lead: i64) -> impl Iterator<Item = (&AtLead, f64)> {
        let upper = self.0.partition_point(|at| at.lead < lead);
        let (low, high) = (upper.checked_sub(1).map(|lower| &self.0[lower]), self.0.get(upper));
        let along = match low.zip(high) {
            Some((low, high)) => (lead - low.lead) as f64 / (high.lead - low.lead) as f64,
            None => f64::from(low.is_none()),
        };
        let parts = [low.map(|low| (low, 1.0 - along)), high.map(|high| (high, along))];
        parts.into_iter().flatten().filter(|(_, share)| *share > 0.0)
    }

    /// The weights of these opinions. Sources of which nothing is known count alike.
    pub(crate) fn weigh(&self, opinions: &Opinions, lead: i64, as_of: i64) -> Weighing {
        let (mut sum, mut whole) = (Weighing::default(), 0.0);
        for (weighing, share) in self.about(lead).filter_map(|(at, share)| Some((at.weighing(opinions, as_of)?, share)))
        {
            sum.weights.iter_mut().zip(weighing.weights).for_each(|(sum, weight)| *sum += share * weight);
            sum.widening += share * weighing.widening;
            sum.disagreement_mw += share * weighing.disagreement_mw;
            whole += share;
        }
        if whole == 0.0 {
            let count = opinions.iter().flatten().count().max(1) as f64;
            let weights = opinions.map(|opinion| f64::from(opinion.is_some()) / count);
            return Weighing { weights, widening: 1.0, disagreement_mw: 0.0 };
        }
        let weights = sum.weights.map(|weight| weight / whole);
        Weighing { weights, widening: sum.widening / whole, disagreement_mw: sum.disagreement_mw / whole }
    }
}

impl Weighing {
    /// The combined forecast. It counts as issued with the newest of its parts.
    pub(crate) fn apply(&self, opinions: &Opinions) -> Option<Forecast> {
        let parts =
            opinions.iter().zip(self.weights).filter_map(|(opinion, weight)| Some(opinion.as_ref()?.times(weight)));
        parts.reduce(|a, b| Forecast {
            mw: a.mw + b.mw,
            stepped_mw: a.stepped_mw + b.stepped_mw,
            known: a.known.max(b.known),
        })
    }
}

/// The standard deviation of the opinions of a set of sources.
pub(crate) fn disagreement_mw(opinions: &Opinions, set: usize) -> f64 {
    let values =
        || (0..MOST_SOURCES).filter(|source| set >> source & 1 == 1).filter_map(|source| Some(opinions[source]?.mw));
    let count = values().count().max(1) as f64;
    let mean = values().sum::<f64>() / count;
    (values().map(|mw| (mw - mean).powi(2)).sum::<f64>() / count).sqrt()
}
