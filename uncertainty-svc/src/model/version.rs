//! One published version of the default model.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use headroom_stats::{Correlation, Distribution, Mixture, Rows};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::calibration::{Calibration, Timeline};
use super::dependence::{Dependence, Ladder};
use super::group::{Group, GroupKey};
use super::knots::Knot;
use super::scored::{Scored, recents};
use super::{fit, fit_sources};
use crate::history::{Combination, Evidence, History, SiteHistory};
use crate::lock;
use crate::papers::{Memo, Shelf};
use crate::samples::PastErrors;
use crate::time::{DAY, HOUR, MINUTE, Span, floor};

/// The number of the version that has seen nothing, under which every site is on a prior.
pub(crate) const UNFITTED: u64 = 1;
/// A site needs this much history to be fitted.
const SHORTEST_HISTORY: i64 = 5 * DAY;
/// An hour is scored this long after its end, to let late points in.
const GRACE: i64 = 15 * MINUTE;

/// Site numbers, each with the bits of its weight.
type SumKey = Vec<(usize, u64)>;

#[derive(Serialize, Deserialize)]
pub(crate) struct Version {
    /// Given when the version is stored.
    #[serde(skip)]
    pub(crate) number: u64,
    /// The [revision](History::revision) of the data that it was trained on. It is stored beside the version.
    #[serde(skip)]
    pub(crate) revision: u64,
    /// The data that it was trained on. It has seen nothing measured after the end.
    pub(crate) window: Span,
    pub(crate) fit_time: Duration,
    pub(crate) groups: Vec<Arc<Group>>,
    pub(crate) links: Links,
    evidence: Vec<Evidence>,
    /// The calibration up to the window's end.
    pub(super) inherited: Timeline,
    /// Of the sites that have several sources or any quantiles, by number. They are [stored](super::stored) apart.
    #[serde(skip)]
    pub(crate) combinations: Vec<(usize, Arc<Combination>)>,
    /// As far as queries have asked.
    #[serde(skip)]
    dependences: Memo<(SumKey, Ladder), Arc<Dependence>, 64>,
    /// The same, carried on as far as queries have asked, with how far each site was measured by then.
    #[serde(skip)]
    running: Mutex<Option<(Timeline, Vec<i64>)>>,
    #[serde(skip)]
    pub(crate) shelf: Shelf,
    #[serde(skip)]
    pub(crate) past_errors: PastErrors,
}

impl Version {
    pub(crate) fn unfitted() -> Self {
        let never = i64::MIN / 2;
        Self {
            number: UNFITTED,
            revision: 0,
            window: Span { start: never, end: never },
            fit_time: Duration::ZERO,
            groups: Vec::new(),
            links: Links::default(),
            evidence: Vec::new(),
            inherited: Timeline::starting(never),
            combinations: Vec::new(),
            dependences: Memo::default(),
            running: Mutex::default(),
            shelf: Shelf::default(),
            past_errors: PastErrors::default(),
        }
    }

    /// Fits the version that follows this one, on a window of whole days.
    pub(crate) fn next(&self, history: &History, window: Span) -> Self {
        // What was learnt from data that an operator has since mended is no place to start from.
        if self.revision < history.revision && !self.groups.is_empty() {
            return Self::unfitted().next(history, window);
        }
        let (started, trusted) = (Instant::now(), history.in_hindsight(window).through(&[], window.end));
        let combinations = fit_sources::combinations(&trusted, window);
        let trusted = &trusted.through(&combinations, window.end);
        let mut members: BTreeMap<GroupKey, Vec<usize>> = BTreeMap::new();
        for (number, site) in history.sites().enumerate().filter(|(_, site)| is_enough(site, site.evidence(window))) {
            members.entry(GroupKey::of(site)).or_default().push(number);
        }
        let fit = |(&key, numbers): (&GroupKey, &Vec<usize>)| {
            let last = self.groups.iter().find(|group| group.key == key).map(Arc::as_ref);
            Arc::new(fit::group(trusted, key, numbers, window, last))
        };
        let groups: Vec<Arc<Group>> = members.iter().map(fit).collect();

        let mut timeline = if self.groups.is_empty() { Timeline::starting(window.end) } else { self.inherited.clone() };
        timeline.advance(window.end, &history.through(&self.combinations, window.end), &self.groups, &self.links);
        Self {
            number: 0,
            revision: history.revision,
            window,
            links: Links::fit(trusted, &groups, window),
            evidence: history.sites().map(|site| site.evidence(window)).collect(),
            inherited: timeline.carried(&self.groups, &groups),
            combinations,
            dependences: Memo::default(),
            running: Mutex::default(),
            shelf: Shelf::default(),
            past_errors: PastErrors::default(),
            groups,
            fit_time: started.elapsed(),
        }
    }

    /// Whether a fit on `window` would know much that this version does not: a newer day, history that came late,
    /// or an operator's change.
    pub(crate) fn is_behind(&self, history: &History, window: Span) -> bool {
        let is_mended = self.revision < history.revision && !self.groups.is_empty();
        is_mended
            || history.sites().enumerate().any(|(number, site)| {
                let (now, then) = (site.evidence(window), self.evidence.get(number).copied().unwrap_or_default());
                let has_grown = now.actuals + now.forecasts > (then.actuals + then.forecasts) * 21 / 20;
                is_enough(site, now) && (window.end > self.window.end || has_grown || !is_enough(site, then))
            })
    }

    pub(crate) fn is_fitted(&self, site: usize) -> bool {
        self.place(site).is_some()
    }

    /// A fitted site's group, and its place among the members.
    pub(crate) fn place(&self, site: usize) -> Option<(usize, usize)> {
        let member = |group: &Group| group.members.binary_search_by_key(&site, |member| member.number).ok();
        self.groups.iter().enumerate().find_map(|(number, group)| Some((number, member(group)?)))
    }

    /// How the errors of a sum's sites hang together over some periods. `history` must hold the version's window.
    pub(crate) fn dependence(&self, history: &History, sum: &[(usize, f64)], ladder: Ladder) -> Arc<Dependence> {
        let key = (sum.iter().map(|(site, weight)| (*site, weight.to_bits())).collect(), ladder);
        self.dependences.get(key, || {
            Arc::new(Dependence::fit(&history.through(&self.combinations, self.window.end), self, sum, ladder))
        })
    }

    /// The calibration in force at `as_of`.
    pub(crate) fn calibration(&self, history: &History, as_of: i64) -> Arc<Calibration> {
        let measured = history.measured_until(as_of).filter(|_| !self.groups.is_empty()).unwrap_or(self.window.end);
        let until = floor(measured.min(as_of - GRACE), HOUR).max(self.window.end);
        let mut running = lock(&self.running);
        let kept = running.take().map(|(mut timeline, then)| {
            // Hours that were scored while a site was behind are scored again once it has caught up.
            let now = self.measured_until(history, timeline.end());
            let caught_up = then.into_iter().zip(now).filter(|(then, now)| then != now);
            if let Some((behind, _)) = caught_up.min() {
                timeline.rewind(behind.max(self.window.end));
            }
            timeline
        });
        let kept = kept.filter(|timeline| timeline.reaches_back_to(until));
        let mut timeline = kept.unwrap_or_else(|| self.inherited.clone());
        if timeline.end() < until {
            timeline.advance(until, &history.through(&self.combinations, as_of), &self.groups, &self.links);
        }
        let (calibration, measured) = (timeline.at(until).clone(), self.measured_until(history, timeline.end()));
        *running = Some((timeline, measured));
        calibration
    }

    /// How far each fitted site is measured, up to `time`.
    fn measured_until(&self, history: &History, time: i64) -> Vec<i64> {
        let members = self.groups.iter().flat_map(|group| &group.members);
        members.map(|member| history.site(member.number).age(time).map_or(i64::MIN, |age| time - age)).collect()
    }
}

fn is_enough(site: &SiteHistory, evidence: Evidence) -> bool {
    i64::from(evidence.actuals) * site.grid().step >= SHORTEST_HISTORY
}

/// The correlations between the groups' total errors, at a few leads in seconds.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Links(Vec<(i64, Correlation)>);

impl Links {
    const LEADS: [i64; 3] = [15 * MINUTE, 2 * HOUR, DAY];
    const MOMENTS: i64 = 400;

    fn fit(history: &History, groups: &[Arc<Group>], window: Span) -> Self {
        let at_lead = |&lead: &i64| {
            let mut scores = Rows::new(groups.len());
            for moment in 0..Self::MOMENTS {
                let time = window.end - 1 - (fit::scramble(moment) * window.length() as f64) as i64;
                let score = |group: &Arc<Group>| {
                    let grid = group.key.grid;
                    let knot = Knot { lead: (lead / grid.step).max(1), span: 0 };
                    let target = grid.last_ended(time);
                    let scored =
                        Scored::new(history, group, (knot, target), &recents(history, group, target - knot.lead), &[])?;
                    Some(headroom_stats::normal::quantile(
                        scored.noise.total.cdf(scored.error_mw).clamp(1e-3, 1.0 - 1e-3),
                    ))
                };
                let row: Vec<f64> = groups.iter().map(|group| score(group).unwrap_or(0.0)).collect();
                if row.iter().any(|score| *score != 0.0) {
                    scores.push(&row);
                }
            }
            // Different quantities are close to independent, so a sample has to be large to say otherwise.
            (lead, Correlation::estimate(&scores, scores.len() as f64 / 20.0))
        };
        Self(if groups.len() > 1 { Self::LEADS.par_iter().map(at_lead).collect() } else { Vec::new() })
    }

    pub(crate) fn between(&self, first: usize, second: usize, lead: i64) -> f64 {
        let nearest = self.0.iter().find(|(fitted, _)| lead <= 3 * fitted).or(self.0.last());
        nearest.map_or(f64::from(first == second), |(_, correlation)| correlation.get(first, second))
    }

    /// Rescales terms so that, summed as if independent, they have the variance that their correlations give.
    pub(crate) fn correlate(terms: &mut [(f64, &Mixture)], link: impl Fn(usize, usize) -> f64) {
        let deviations: Vec<f64> = terms.iter().map(|(scale, mixture)| scale * mixture.variance().sqrt()).collect();
        let alone: f64 = deviations.iter().map(|deviation| deviation * deviation).sum();
        let pairs = (0..terms.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
        let together = alone + pairs.map(|(a, b)| 2.0 * link(a, b) * deviations[a] * deviations[b]).sum::<f64>();
        if alone > 0.0 {
            terms.iter_mut().for_each(|(scale, _)| *scale *= (together.max(0.0) / alone).sqrt());
        }
    }
}
