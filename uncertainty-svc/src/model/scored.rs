//! Past predictions, beside what came.

use headroom_stats::{Calibrator, Distribution};

use super::fit::scramble;
use super::group::Group;
use super::inputs::Recent;
use super::knots::Knot;
use super::noise::Noise;
use super::site::{Prediction, Subject};
use crate::history::History;

/// The chance of being under the outcome. On a point mass, such as no wind at all, it is spread over the jump.
pub(super) fn rank(predicted: &impl Distribution, outcome: f64, seed: i64) -> f64 {
    let (under, up_to) = predicted.ranks(outcome);
    under + scramble(seed) * (up_to - under)
}

/// Each member's state at an origin. `None` for one that was missing or capped.
pub(super) fn recents(history: &History, group: &Group, origin: i64) -> Vec<Option<Recent>> {
    let as_of = group.key.grid.span(origin).end;
    group.members.iter().map(|member| Recent::at(history.site(member.number), origin, as_of)).collect()
}

/// A past prediction of one group. Members that were missing or capped at either end count as certain and right.
pub(super) struct Scored {
    pub(super) noise: Noise,
    /// The error of the total, which `noise.total` predicts.
    pub(super) error_mw: f64,
    /// By member, each about the mean that was served: what came, and the least and the most that could have.
    pub(super) members: Vec<[f64; 3]>,
}

impl Scored {
    pub(super) fn new(
        history: &History,
        group: &Group,
        (knot, target): (Knot, i64),
        recents: &[Option<Recent>],
        calibrators: &[Calibrator],
    ) -> Option<Self> {
        let as_of = group.key.grid.span(target - knot.lead).end;
        let rehearse = |member: usize| {
            let (site, recent) = (history.site(group.members[member].number), Some(recents[member].as_ref()?));
            let base_mw = if knot.span == 0 { 0.0 } else { site.full(target - knot.span)?.mw };
            let (outcome_mw, subject) = (site.full(target)?.mw - base_mw, Subject { group, member, site, as_of });
            let prediction =
                if knot.span == 0 { subject.value(recent, target) } else { subject.ramp(recent, target, knot.span) };
            (prediction.deviation > 0.0).then_some((prediction, outcome_mw))
        };
        let (mut predictions, outcomes_mw): (Vec<Prediction>, Vec<f64>) =
            (0..recents.len()).map(|member| rehearse(member).unwrap_or_default()).unzip();
        let deviations: Vec<f64> = predictions.iter().map(|prediction| prediction.deviation).collect();
        if deviations.iter().all(|deviation| *deviation == 0.0) {
            return None;
        }
        let error_mw = predictions.iter().zip(&outcomes_mw).map(|(prediction, mw)| mw - prediction.mean).sum();
        let noise = Noise::new(group.error(&predictions, target, knot.span, calibrators), deviations);
        noise.share_out(&mut predictions);
        let about_mean = |(it, mw): (&Prediction, f64)| [mw, it.low, it.high].map(|mw| mw - it.mean);
        Some(Self { noise, error_mw, members: predictions.iter().zip(outcomes_mw).map(about_mean).collect() })
    }
}
