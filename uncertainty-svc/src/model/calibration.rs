//! The third stage of the default model: scores predictions as their outcomes arrive, and corrects the next ones.
//!
//! The correction changes on the hour and is a function of the data and the version alone. So a replay repeats, a
//! restart or a replica arrives at the same answers, and a query about the past gets the correction of its day.

use std::sync::Arc;

use headroom_proto::v1::Quantity;
use headroom_stats::{Calibrator, Coverage, Distribution, Mixture};
use serde::{Deserialize, Serialize};

use super::fit::scramble;
use super::group::Group;
use super::inputs::Recent;
use super::knots::Knot;
use super::site::Subject;
use super::version::Links;
use crate::history::{History, quantity_name};
use crate::time::{DAY, HOUR, MINUTE};

/// The step of a 2% tail's normal score at each crossing.
const RATE: f64 = 0.008;
/// After a gap, no more than this much is scored.
const LONGEST_CATCH_UP: i64 = 7 * DAY;
const HOURS_KEPT: usize = 60;

/// The state of every head of every group.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Calibration {
    calibrators: Vec<Vec<Calibrator>>,
    coverage: Vec<Vec<Coverage>>,
    /// By head. Empty unless there are loads and other sites, all on one grid.
    net_load: Vec<Coverage>,
}

impl Calibration {
    /// The state for `groups`, carried over from this one where `earlier` had the same group.
    fn carried(&self, earlier: &[Arc<Group>], groups: &[Arc<Group>]) -> Self {
        let mut carried = Self::default();
        for group in groups {
            let place = earlier.iter().position(|earlier| earlier.key == group.key);
            let heads = group.heads.len();
            carried
                .calibrators
                .push(place.map_or_else(|| vec![Calibrator::default(); heads], |at| self.calibrators[at].clone()));
            carried
                .coverage
                .push(place.map_or_else(|| vec![Coverage::default(); heads], |at| self.coverage[at].clone()));
        }
        let has_load = groups.iter().any(|group| group.key.quantity() == Quantity::Load);
        if has_load && groups.len() > 1 && groups.iter().all(|group| group.key.grid == groups[0].key.grid) {
            carried.net_load.clone_from(&self.net_load);
            carried.net_load.resize(groups[0].heads.len(), Coverage::default());
        }
        carried
    }

    /// One for each head of a fitted group, and none for any other.
    pub(crate) fn calibrators(&self, group: usize) -> &[Calibrator] {
        self.calibrators.get(group).map_or(&[], Vec::as_slice)
    }

    /// The coverage of each sum that is scored, with its name and its lead in seconds.
    pub(crate) fn coverage<'a>(
        &'a self,
        groups: &'a [Arc<Group>],
    ) -> impl Iterator<Item = (&'static str, i64, &'a Coverage)> {
        let totals =
            groups.iter().zip(&self.coverage).map(|(group, heads)| (quantity_name(group.key.quantity()), group, heads));
        let net_load = groups.first().map(|group| ("net load", group, &self.net_load));
        net_load.into_iter().chain(totals).flat_map(|(name, group, heads)| {
            let scored =
                group.heads.iter().zip(heads).filter(|(head, count)| head.knot.span == 0 && count.outcomes() > 0);
            scored.map(move |(head, coverage)| (name, head.knot.lead * group.key.grid.step, coverage))
        })
    }
}

/// The calibration at successive times. It is never empty.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Timeline(Vec<(i64, Arc<Calibration>)>);

impl Timeline {
    pub(super) fn starting(time: i64) -> Self {
        Self(vec![(time, Arc::default())])
    }

    /// A few of its states, for another version's groups. They reach back as far as the longest lead.
    pub(super) fn carried(&self, earlier: &[Arc<Group>], groups: &[Arc<Group>]) -> Self {
        let is_kept = |time: i64| time == self.end() || (time % (12 * HOUR) == 0 && time >= self.end() - 2 * DAY);
        let kept = self.0.iter().filter(|(time, _)| is_kept(*time));
        Self(kept.map(|(time, state)| (*time, Arc::new(state.carried(earlier, groups)))).collect())
    }

    pub(super) fn end(&self) -> i64 {
        self.0[self.0.len() - 1].0
    }

    /// Forgets the states after `time`, but for the oldest one kept.
    pub(super) fn rewind(&mut self, time: i64) {
        self.0.truncate(self.0.partition_point(|(from, _)| *from <= time).max(1));
    }

    pub(super) fn reaches_back_to(&self, time: i64) -> bool {
        self.0[0].0 <= time
    }

    /// The state in force at `time`, or the oldest one kept.
    pub(super) fn at(&self, time: i64) -> &Arc<Calibration> {
        &self.0[self.0.partition_point(|(from, _)| *from <= time).saturating_sub(1)].1
    }

    /// Scores every whole hour up to `until`.
    pub(super) fn advance(&mut self, until: i64, history: &History, groups: &[Arc<Group>], links: &Links) {
        let mut time = self.end().max(until - LONGEST_CATCH_UP);
        while time + HOUR <= until {
            let mut next = Calibration::clone(self.at(time));
            self.score_hour(&mut next, time, history, groups, links);
            time += HOUR;
            self.0.push((time, Arc::new(next)));
            if self.0.len() > HOURS_KEPT {
                self.0.remove(0);
            }
        }
    }

    fn score_hour(&self, next: &mut Calibration, from: i64, history: &History, groups: &[Arc<Group>], links: &Links) {
        let most_heads = groups.iter().map(|group| group.heads.len()).max().unwrap_or(0);
        for head in 0..most_heads {
            let mut scored: Vec<(i64, usize, Scored)> = Vec::new();
            for (number, group) in groups.iter().enumerate() {
                let Some(knot) = group.heads.get(head).filter(|head| head.experts.is_some()).map(|head| head.knot)
                else {
                    continue;
                };
                let grid = group.key.grid;
                // Overlapping predictions say much the same. The strides share no factor with an hour's intervals.
                let stride = match knot {
                    _ if grid.step > 15 * MINUTE => 1,
                    Knot { lead: ..=3, span: 0 } => 1,
                    Knot { span: 0, .. } => 5,
                    _ => 7,
                };
                for target in (grid.index(from)..grid.index(from + HOUR)).filter(|target| target % stride == 0) {
                    let served = self.at(grid.span(target - knot.lead).end).calibrators(number);
                    let Some(outcome) = Scored::new(history, group, knot, target, served) else { continue };
                    let rank = rank(&outcome.predicted, outcome.error_mw, target);
                    next.calibrators[number][head].observe(rank, RATE);
                    next.coverage[number][head].record(rank);
                    scored.push((target, number, outcome));
                }
            }
            if let Some(coverage) = next.net_load.get_mut(head).filter(|_| groups[0].heads[head].knot.span == 0) {
                scored.sort_by_key(|(target, ..)| *target);
                let lead = groups[0].heads[head].knot.lead * groups[0].key.grid.step;
                for parts in scored.chunk_by(|a, b| a.0 == b.0) {
                    coverage.record(net_load_rank(parts, groups, |a, b| links.between(a, b, lead)));
                }
            }
        }
    }
}

fn net_load_rank(parts: &[(i64, usize, Scored)], groups: &[Arc<Group>], link: impl Fn(usize, usize) -> f64) -> f64 {
    let sign = |number: usize| if groups[number].key.quantity() == Quantity::Load { 1.0 } else { -1.0 };
    let mut terms: Vec<_> = parts.iter().map(|(_, number, part)| (sign(*number), &part.predicted)).collect();
    let mean = terms.iter().map(|(sign, predicted)| sign * predicted.mean()).sum();
    Links::correlate(&mut terms, |a, b| link(parts[a].1, parts[b].1));
    let error_mw = parts.iter().map(|(_, number, part)| sign(*number) * part.error_mw).sum();
    rank(&Mixture::sum_about(mean, &terms), error_mw, parts[0].0)
}

/// The chance of being under the outcome. On a point mass, such as no wind at all, it is spread over the jump.
fn rank(predicted: &Mixture, outcome: f64, seed: i64) -> f64 {
    let (under, up_to) = (predicted.cdf(outcome - 1e-7), predicted.cdf(outcome + 1e-7));
    under + scramble(seed) * (up_to - under)
}

/// A past prediction of a group's total error, beside what came.
pub(super) struct Scored {
    pub(super) predicted: Mixture,
    pub(super) error_mw: f64,
}

impl Scored {
    /// Members that were missing or capped at either end are left out of both.
    pub(super) fn new(
        history: &History,
        group: &Group,
        knot: Knot,
        target: i64,
        calibrators: &[Calibrator],
    ) -> Option<Self> {
        let origin = target - knot.lead;
        let as_of = group.key.grid.span(origin).end;
        let (mut predictions, mut error_mw) = (Vec::with_capacity(group.members.len()), 0.0);
        for member in 0..group.members.len() {
            let site = history.site(group.members[member].number);
            let base = if knot.span == 0 { Some(0.0) } else { site.available(target - knot.span).map(|cell| cell.mw) };
            let Some((outcome, base)) = site.available(target).zip(base) else { continue };
            let Some(recent) = Recent::at(site, origin, as_of) else { continue };
            let (subject, recent) = (Subject { group, member, site, as_of }, Some(&recent));
            let prediction =
                if knot.span == 0 { subject.value(recent, target) } else { subject.ramp(recent, target, knot.span) };
            if prediction.deviation > 0.0 {
                error_mw += outcome.mw - base - prediction.mean;
                predictions.push(prediction);
            }
        }
        (!predictions.is_empty())
            .then(|| Self { predicted: group.error(&predictions, target, knot.span, calibrators).total, error_mw })
    }
}
