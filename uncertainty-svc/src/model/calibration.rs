//! The third stage of the default model: scores predictions as their outcomes arrive, and corrects the next ones.
//!
//! The correction changes on the hour and is a function of the data and the version alone. So a replay repeats, a
//! restart or a replica arrives at the same answers, and a query about the past gets the correction of its day.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use headroom_stats::{Calibrator, Coverage};
use serde::{Deserialize, Serialize};

use super::group::Group;
use super::knots::Knot;
use super::noise::Noise;
use super::scored::{Scored, rank, recents};
use super::steering::{Bearings, Probe, Steered};
use super::version::Links;
use crate::history::{History, quantity_name};
use crate::time::{DAY, HOUR, MINUTE};

/// The step of a 2% tail's normal score at each crossing.
const RATE: f64 = 0.008;
/// After a gap, no more than this much is scored.
const LONGEST_CATCH_UP: i64 = 7 * DAY;
const HOURS_KEPT: usize = 60;

/// A new correction has far to go, so its first steps are four times as large. The extra halves in 1,000 outcomes.
pub(super) fn haste(coverage: &Coverage) -> f64 {
    1.0 + 3.0 / (1.0 + coverage.outcomes() as f64 / 1000.0)
}

/// The state of every head of every group.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Calibration {
    calibrators: Vec<Vec<Calibrator>>,
    coverage: Vec<Vec<Coverage>>,
    /// Keeps the place in which release 0.1.0 stored the coverage of net load.
    unused: Vec<Coverage>,
    /// It is [stored](super::stored) apart.
    #[serde(skip)]
    pub(super) steered: Vec<Steered>,
}

impl Calibration {
    /// The state for `groups`, carried over from this one where `earlier` had the same group.
    fn carried(&self, earlier: &[Arc<Group>], groups: &[Arc<Group>]) -> Self {
        let mut carried = Self { steered: Steered::all(groups, &self.steered), ..Self::default() };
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
        carried
    }

    /// One for each head of a fitted group, and none for any other.
    pub(crate) fn calibrators(&self, group: usize) -> &[Calibrator] {
        self.calibrators.get(group).map_or(&[], Vec::as_slice)
    }

    /// The corrections of other sums in one window. See [`Bearings::new`].
    pub(crate) fn bearings(&self, groups: &[Arc<Group>], noises: &[Arc<Noise>], lead: i64, span: i64) -> Bearings {
        Bearings::new(&self.steered, groups, noises, lead, span)
    }

    /// The coverage of each sum that has a name, with that name and its lead in seconds.
    pub(crate) fn coverage(&self, history: &History, groups: &[Arc<Group>]) -> Vec<(String, i64, &Coverage)> {
        let mut sums: Vec<(String, &Group, Vec<&Coverage>)> = Vec::new();
        for (group, heads) in groups.iter().zip(&self.coverage) {
            sums.push((quantity_name(group.key.quantity()).into(), group, heads.iter().collect()));
        }
        for steered in &self.steered {
            let (group, heads) =
                (&groups[steered.group()], steered.heads.iter().map(|(_, coverage)| coverage).collect());
            match steered.probe {
                Probe::NetLoad => sums.insert(0, ("net load".into(), group, heads)),
                Probe::Site(number) => sums.push((format!("site {}", history.site(number).site.name), group, heads)),
                Probe::Pair { .. } => {}
            }
        }
        let mut counts = Vec::new();
        for (name, group, heads) in sums {
            let scored =
                group.heads.iter().zip(heads).filter(|(head, count)| head.knot.span == 0 && count.outcomes() > 0);
            counts.extend(scored.map(|(head, count)| (name.clone(), head.knot.lead * group.key.grid.step, count)));
        }
        counts
    }
}

/// The calibration at successive times. It is never empty.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Timeline(pub(super) Vec<(i64, Arc<Calibration>)>);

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
        // The shortest leads share their origins.
        let mut origins = HashMap::new();
        for head in 0..most_heads {
            let mut moments: BTreeMap<_, Vec<(usize, Scored)>> = BTreeMap::new();
            for (number, group) in groups.iter().enumerate() {
                let Some(knot) = group.heads.get(head).filter(|head| head.experts.is_some()).map(|head| head.knot)
                else {
                    continue;
                };
                let grid = group.key.grid;
                for target in (grid.index(from)..grid.index(from + HOUR)).filter(|it| it % stride(grid.step, knot) == 0)
                {
                    let origin = target - knot.lead;
                    let served = self.at(grid.span(origin).end).calibrators(number);
                    let states = origins.entry((number, origin)).or_insert_with(|| recents(history, group, origin));
                    let Some(scored) = Scored::new(history, group, (knot, target), states, served) else { continue };
                    let (rank, coverage) =
                        (rank(&scored.noise.total, scored.error_mw, target), &mut next.coverage[number][head]);
                    // A fit on fine data starts close enough that haste would only add noise.
                    let rate = if grid.step > 15 * MINUTE { RATE * haste(coverage) } else { RATE };
                    next.calibrators[number][head].observe(rank, rate);
                    coverage.record(rank);
                    moments.entry((grid, target)).or_default().push((number, scored));
                }
            }
            for (&(grid, target), parts) in &moments {
                let lead = groups[parts[0].0].heads[head].knot.lead;
                let served = &self.at(grid.span(target - lead).end).steered;
                for (steered, served) in next.steered.iter_mut().zip(served) {
                    if let Some((stretch, _)) = served.heads.get(head) {
                        steered.observe((head, target), stretch, parts, |a, b| links.between(a, b, lead * grid.step));
                    }
                }
            }
        }
    }
}

/// Overlapping predictions say much the same. The strides share no factor with an hour's intervals.
fn stride(step: i64, knot: Knot) -> i64 {
    match knot {
        _ if step > 15 * MINUTE => 1,
        Knot { lead: ..=3, span: 0 } => 1,
        Knot { span: 0, .. } => 5,
        _ => 7,
    }
}
