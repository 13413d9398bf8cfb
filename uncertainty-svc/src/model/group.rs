//! The second stage of the default model: the shape of the total error of sites that are alike.

use std::sync::Arc;

use headroom_proto::v1::Quantity;
use headroom_stats::{Calibrator, Correlation, Distribution, Experts, FarTail, Mixture, SCORES};
use serde::{Deserialize, Serialize};

use super::inputs::rough_log;
use super::knots::{Knot, Knots};
use super::prior::{self, Prior};
use super::site::{Context, Member, Prediction, SiteFit};
use crate::history::{Evidence, SiteHistory};
use crate::time::{DAY, Grid, HOUR};

/// The number of inputs to the conditional mixture.
pub(super) const TOTAL_INPUTS: usize = 20;

/// Sites of one quantity that are measured on one grid are modelled together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct GroupKey {
    quantity: i32,
    pub(crate) grid: Grid,
}

impl GroupKey {
    pub(crate) fn of(site: &SiteHistory) -> Self {
        Self { quantity: site.quantity().into(), grid: site.grid() }
    }

    pub(crate) fn quantity(self) -> Quantity {
        Quantity::try_from(self.quantity).unwrap_or(Quantity::Other)
    }
}

/// Everything fitted at one knot.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Head {
    pub(super) knot: Knot,
    /// `None` where a site had too few examples.
    pub(super) sites: Vec<Option<SiteFit>>,
    /// Of the sites' standardised residuals.
    pub(super) correlation: Arc<Correlation>,
    pub(super) mean_correlation: f64,
    /// The shape of one site's standardised residual.
    pub(super) scatter: Arc<Mixture>,
    /// Of the total's standardised residual. `None` where there is too little to learn from.
    pub(super) experts: Option<Experts>,
    /// The form of the total's tails past the last calibrated level. It is [stored](super::stored) apart.
    #[serde(skip)]
    pub(super) far_tail: Option<FarTail>,
    /// Widens the total for the uncertainty of the fit itself.
    pub(super) inflation: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Group {
    pub(crate) key: GroupKey,
    pub(crate) members: Vec<Member>,
    pub(super) knots: Knots,
    /// One for each knot, or none if the sites have too little history.
    pub(super) heads: Vec<Arc<Head>>,
    pub(super) prior: Prior,
    /// What there was of each member at the last fit from scratch.
    pub(super) evidence: Vec<Evidence>,
}

/// The joint error of a group's members about their predicted means.
pub(crate) struct GroupError {
    /// The distribution of its sum.
    pub(crate) total: Mixture,
    pub(crate) correlation: Arc<Correlation>,
    pub(crate) scatter: Arc<Mixture>,
}

impl Group {
    /// A group of sites on a prior, which borrows from `peers`.
    pub(crate) fn unfitted(key: GroupKey, numbers: &[usize], peers: Option<&Group>) -> Self {
        let member = |&number: &usize| Member { number, size_mw: 1.0, least_mw: 0.0, greatest_mw: 0.0 };
        Self {
            key,
            members: numbers.iter().map(member).collect(),
            knots: Knots::new(key.grid),
            heads: Vec::new(),
            prior: peers.map(|peers| peers.prior.clone()).unwrap_or_default(),
            evidence: Vec::new(),
        }
    }

    /// A member's usual error an hour ahead, or zero if it has no fit.
    pub(crate) fn typical_mw(&self, member: usize) -> f64 {
        let head = self.heads.get(self.knots.blend((HOUR / self.key.grid.step) as f64, 0).heaviest());
        head.and_then(|head| head.sites[member].as_ref()).map_or(0.0, |fit| fit.typical_mw)
    }

    /// The error of these predictions for interval `target`, with the calibration of each head applied.
    pub(crate) fn error(
        &self,
        predictions: &[Prediction],
        target: i64,
        span: i64,
        calibrators: &[Calibrator],
    ) -> GroupError {
        let mut totals = Totals::default();
        predictions.iter().for_each(|prediction| totals.add(prediction));
        let blend = self.knots.blend(totals.lead(), span);
        let mut quantiles = [0.0; SCORES.len()];
        for &(index, weight) in blend.parts().iter().filter(|_| !totals.is_empty()) {
            let head = self.heads.get(index);
            let levels = || calibrators.get(index).cloned().unwrap_or_default().asked_levels();
            let deviation = totals.deviation(head.map_or(prior::CORRELATION, |head| head.mean_correlation));
            let scale = weight * deviation * head.map_or(1.0, |head| head.inflation);
            // The experts know nothing of sites on a prior.
            let mut standard = match head.and_then(|head| head.experts.as_ref()).filter(|_| !totals.is_mostly_prior()) {
                Some(experts) => experts.predict(&totals.inputs(deviation, self.key.grid, target)).quantiles(&levels()),
                None if is_negligible(deviation, totals.size_mw()) => SCORES.into(),
                None => prior::SHAPE.quantiles(&levels()),
            };
            if let Some(far_tail) = head.and_then(|head| head.far_tail) {
                far_tail.extend(standard.first_chunk_mut().expect("there is a quantile for each score"));
            }
            quantiles.iter_mut().zip(standard).for_each(|(sum, quantile)| *sum += scale * quantile);
        }
        let total = Mixture::through_quantiles(&quantiles, totals.room.0, totals.room.1);
        match self.heads.get(blend.heaviest()) {
            Some(head) => GroupError { total, correlation: head.correlation.clone(), scatter: head.scatter.clone() },
            None => {
                let correlation = Arc::new(Correlation::uniform(self.members.len(), prior::CORRELATION));
                GroupError { total, correlation, scatter: prior::SHAPE.clone() }
            }
        }
    }
}

/// Whether a total's error is too small for its shape to matter.
pub(super) fn is_negligible(deviation_mw: f64, size_mw: f64) -> bool {
    deviation_mw < 3e-5 * size_mw
}

/// Sums over the members whose value is uncertain.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Totals {
    context: Context,
    deviations: f64,
    variances: f64,
    prior_variances: f64,
    weighted_leads: f64,
    /// How far the sum can lie under and over its mean.
    room: (f64, f64),
}

impl Totals {
    pub(super) fn add(&mut self, prediction: &Prediction) {
        if prediction.deviation <= 0.0 {
            return;
        }
        let variance = prediction.deviation.powi(2);
        self.deviations += prediction.deviation;
        self.variances += variance;
        self.prior_variances += if prediction.is_prior { variance } else { 0.0 };
        self.weighted_leads += variance * prediction.lead as f64;
        self.room = (self.room.0 + prediction.low - prediction.mean, self.room.1 + prediction.high - prediction.mean);
        let (sum, site) = (&mut self.context, &prediction.context);
        sum.size += site.size;
        sum.level += site.level;
        sum.rise += site.rise;
        sum.reference += site.reference;
        sum.error += site.error;
        sum.changes = std::array::from_fn(|at| sum.changes[at] + site.changes[at]);
        sum.activity = std::array::from_fn(|at| sum.activity[at] + site.activity[at]);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.variances <= 0.0
    }

    fn is_mostly_prior(&self) -> bool {
        self.prior_variances > 0.5 * self.variances
    }

    /// The members' lead. They differ when some are stale, and those that are most uncertain count most.
    fn lead(&self) -> f64 {
        if self.is_empty() { 1.0 } else { self.weighted_leads / self.variances }
    }

    pub(super) fn size_mw(&self) -> f64 {
        self.context.size
    }

    /// The sum's standard deviation, were every pair of members correlated alike.
    pub(super) fn deviation(&self, correlation: f64) -> f64 {
        ((1.0 - correlation) * self.variances + correlation * self.deviations.powi(2)).sqrt()
    }

    /// The inputs to the conditional mixture. None has a unit, so sums over different members are comparable.
    pub(super) fn inputs(&self, deviation: f64, grid: Grid, target: i64) -> [f64; TOTAL_INPUTS] {
        let Context { size, level, rise, reference, error, changes, activity: [fast, middle, slow] } = self.context;
        let soften = |x: f64| x / (1.0 + 0.3 * x.abs());
        let share = (level / size).clamp(0.0, 1.0);
        let angle = grid.span(target).start.rem_euclid(DAY) as f32 / DAY as f32 * std::f32::consts::TAU;
        [
            soften(changes[0] / middle),
            soften(changes[1] / middle),
            soften(changes[2] / (2.0 * middle)),
            soften(changes[3] / (3.0 * middle)),
            soften(changes[0] / middle).abs(),
            soften((changes[0] - changes[1]) / middle).abs(),
            soften(rise / deviation),
            soften(rise / deviation).abs(),
            error / size,
            (reference - level) / size,
            share,
            share.sqrt(),
            (1.0 - share).sqrt(),
            rough_log(deviation / size),
            rough_log(fast / middle),
            rough_log(slow / middle),
            rough_log(middle / deviation),
            self.variances / self.deviations.powi(2),
            angle.sin().into(),
            angle.cos().into(),
        ]
    }
}
