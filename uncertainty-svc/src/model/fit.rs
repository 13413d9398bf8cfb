//! Fits a group: chooses the origins to learn from, and which heads to fit.

use std::sync::Arc;

use rayon::prelude::*;

use super::fit_head::HeadFit;
use super::group::{Group, GroupKey, Head};
use super::inputs::Recent;
use super::knots::{Knot, Knots};
use super::prior::Prior;
use super::site::Member;
use crate::history::{Evidence, History};
use crate::time::{DAY, Grid, Span};

/// Every sixth day is kept from all training, so that any two versions can be compared on it.
const HELD_OUT_EVERY: i64 = 6;
/// The examples that a head learns from, over all members. Short leads of a few sites have the most to learn.
const EXAMPLES: usize = 36_000;
const SHORT_LEAD_EXAMPLES: usize = 160_000;
const FEWEST_ORIGINS: usize = 1_200;
const MOST_ORIGINS: usize = 10_000;
/// A daily refit renews one head in this many.
const ROTATION: usize = 4;

/// Whether a day, counted from 1970, is one that no model is trained on.
fn is_held_out(day: i64) -> bool {
    day.rem_euclid(HELD_OUT_EVERY) == 0
}

/// A number from 0 to 1 that depends on `seed` alone, and is spread evenly over consecutive seeds.
pub(crate) fn scramble(seed: i64) -> f64 {
    ((seed as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 11) as f64 / (1u64 << 53) as f64
}

/// Moments in the window from which predictions are rehearsed, with each member's state at them.
pub(super) struct Origins {
    grid: Grid,
    indices: Vec<i64>,
    recents: Vec<Vec<Option<Recent>>>,
    stride: f64,
    /// The last interval that the fit may see.
    pub(super) last_known: i64,
}

impl Origins {
    fn new(history: &History, group: &Group, window: Span, most: usize) -> Self {
        let grid = group.key.grid;
        let sites = || group.members.iter().map(|member| history.site(member.number));
        let last_known = grid.last_ended(window.end);
        let is_measured = |index: &i64| sites().any(|site| site.full(*index).is_some());
        let mut indices: Vec<i64> = (grid.index(window.start)..last_known).filter(is_measured).collect();
        // A regular stride could fall in step with the hour or the day.
        let stride = (indices.len() as f64 / most as f64).max(1.0);
        indices.retain(|&index| scramble(index) * stride < 1.0);
        let states = |site| indices.par_iter().map(|&index| Recent::at(site, index, grid.span(index).end)).collect();
        Self { grid, recents: sites().map(states).collect(), indices, stride, last_known }
    }

    pub(super) fn len(&self) -> usize {
        self.indices.len()
    }

    pub(super) fn index(&self, origin: usize) -> i64 {
        self.indices[origin]
    }

    /// The mean number of intervals between origins.
    pub(super) fn stride(&self) -> f64 {
        self.stride
    }

    pub(super) fn recents(&self, member: usize) -> impl Iterator<Item = (usize, &Recent)> + Clone {
        self.recents[member].iter().enumerate().filter_map(|(origin, recent)| Some((origin, recent.as_ref()?)))
    }

    fn day(&self, origin: usize) -> i64 {
        self.grid.span(self.indices[origin]).start.div_euclid(DAY)
    }

    pub(super) fn is_held_out(&self, origin: usize) -> bool {
        is_held_out(self.day(origin))
    }

    /// Splits the origins in two, by runs of three days.
    pub(super) fn half(&self, origin: usize) -> bool {
        self.day(origin).rem_euclid(6) < 3
    }
}

/// Fits the sites `numbers` on the window, starting from the `last` fit if it had the same sites.
pub(super) fn group(history: &History, key: GroupKey, numbers: &[usize], window: Span, last: Option<&Group>) -> Group {
    let last = last.filter(|last| last.members.iter().map(|member| &member.number).eq(numbers));
    let evidence: Vec<Evidence> = numbers.iter().map(|&number| history.site(number).evidence(window)).collect();
    let has_grown = |(now, then): (&Evidence, &Evidence)| {
        2 * now.actuals > 3 * then.actuals || 2 * now.forecasts > 3 * then.forecasts + now.actuals / 10
    };
    let is_warm = last.is_some_and(|last| !evidence.iter().zip(&last.evidence).any(has_grown));

    let mut members: Vec<Member> = numbers.iter().map(|&number| member(history, number, window)).collect();
    // The fits are in terms of a site's size, so it stays put for as long as any of them is kept.
    let is_alike = |(now, then): (&Member, &Member)| (now.size_mw / then.size_mw - 1.0).abs() < 0.25;
    let last = last.filter(|last| members.iter().zip(&last.members).all(is_alike));
    let is_warm = is_warm && last.is_some();
    for (member, earlier) in members.iter_mut().zip(last.iter().flat_map(|last| &last.members)) {
        member.size_mw = earlier.size_mw;
    }
    let evidence = last.filter(|_| is_warm).map_or(evidence, |last| last.evidence.clone());
    let mut group =
        Group { key, members, knots: Knots::new(key.grid), heads: Vec::new(), prior: Prior::default(), evidence };

    let turn = window.end.div_euclid(DAY) as usize % ROTATION;
    let knots: Vec<(usize, Knot)> = group.knots.all().into_iter().enumerate().collect();
    let is_due = |index: usize| !is_warm || index % ROTATION == turn;
    let fit = |group: &Group, origins: &Origins, knots: &[(usize, Knot)]| -> Vec<Arc<Head>> {
        let head = |&(index, knot): &(usize, Knot)| match last.map(|last| &last.heads[index]) {
            Some(head) if !is_due(index) => head.clone(),
            incumbent => HeadFit { history, group, origins, knot }.run(incumbent, is_warm),
        };
        knots.par_iter().with_max_len(1).map(head).collect()
    };
    let (values, ramps) = knots.split_at(knots.partition_point(|(_, knot)| knot.span == 0));
    let short = if numbers.len() <= 8 { values.partition_point(|(_, knot)| knot.lead <= 6) } else { 0 };
    if short > 0 {
        let origins = Origins::new(history, &group, window, SHORT_LEAD_EXAMPLES / numbers.len());
        group.heads = fit(&group, &origins, &values[..short]);
    }
    let most = (EXAMPLES / numbers.len()).clamp(FEWEST_ORIGINS, MOST_ORIGINS);
    // A ramp has only its spread to learn.
    for (knots, most) in [(&values[short..], most), (ramps, most / 2)] {
        let heads = fit(&group, &Origins::new(history, &group, window, most), knots);
        group.heads.extend(heads);
    }
    group.prior = lend(&group);
    group
}

fn member(history: &History, number: usize, window: Span) -> Member {
    let site = history.site(number);
    let seen =
        (site.grid().index(window.start)..=site.grid().last_ended(window.end)).filter_map(|index| site.full(index));
    let (least_mw, greatest_mw) =
        seen.fold((0.0f64, 0.0f64), |(low, high), cell| (low.min(cell.mw), high.max(cell.mw)));
    let largest_mw = greatest_mw.max(-least_mw);
    let size_mw = if largest_mw > 1e-6 { largest_mw } else { site.site.capacity_mw.unwrap_or(0.0).max(1.0) };
    Member { number, size_mw, least_mw, greatest_mw }
}

/// What a site without history may borrow from this group.
fn lend(group: &Group) -> Prior {
    let error = |head: &Arc<Head>| {
        let fitted = head
            .sites
            .iter()
            .zip(&group.members)
            .filter_map(|(fit, member)| Some(fit.as_ref()?.typical_mw / member.size_mw));
        let (sum, count) = fitted.fold((0.0, 0.0), |(sum, count), share| (sum + share, count + 1.0));
        (head.knot.span == 0 && count > 0.0).then_some((head.knot.lead * group.key.grid.step, sum / count))
    };
    let size_mw = group.members.iter().map(|member| member.size_mw).sum::<f64>() / group.members.len() as f64;
    Prior { errors: group.heads.iter().filter_map(error).collect(), size_mw: Some(size_mw) }
}

#[cfg(test)]
mod tests {
    use headroom_proto::v1::Quantity;
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::history::{Run, RunKind, Site};
    use crate::time::HOUR;

    /// A synthetic hourly random walk, whose steps are `wildness` times as large on the days that are trained on.
    fn walk(wildness: f64) -> History {
        let (mut history, mut random, mut level) = (History::default(), Xoshiro256PlusPlus::seed_from_u64(1), 0.0);
        let (name, zone) = ("walk".into(), String::new());
        history.register(Site { name, quantity: Quantity::Other, capacity_mw: None, zone, resolution: HOUR }).unwrap();
        let value = |hour: i64| {
            level = 0.9 * level + random.random_range(-1.0..1.0);
            let jitter = (wildness - 1.0) * random.random_range(-1.0..1.0);
            1000.0 + level + if is_held_out(hour / 24) || is_held_out((hour - 1) / 24) { 0.0 } else { jitter }
        };
        let values_mw: Vec<f64> = (0..64 * 24).map(value).collect();
        let (first, kind) = (Span { start: 0, end: HOUR }, RunKind::Actual { is_capped: false, received: None });
        history.insert(&Run { site: "walk", first, values_mw: &values_mw, kind, is_suspect: false }).unwrap();
        history
    }

    #[test]
    fn a_refit_replaces_a_head_only_if_it_scores_no_worse() {
        let (sound, spoilt) = (walk(1.0), walk(30.0));
        let fit = |history: &History, days: i64, last: Option<&Group>| {
            group(history, GroupKey::of(history.site(0)), &[0], Span { start: 0, end: days * DAY }, last)
        };
        let (good, bad) = (fit(&sound, 60, None), fit(&spoilt, 60, None));
        // Day 64 is the first head's turn.
        assert!(Arc::ptr_eq(&fit(&spoilt, 64, Some(&good)).heads[0], &good.heads[0]));
        assert!(!Arc::ptr_eq(&fit(&sound, 64, Some(&bad)).heads[0], &bad.heads[0]));
    }
}
