//! Steers the tails of sums other than the groups' totals: net load, single farms and the flows on lines.
//!
//! The service is not told which sums matter, and a line's weights change with the units that are on. So it steers a
//! fixed set of *probes*: net load, the sites with the largest errors, and their sums and differences in pairs. Any
//! other sum takes the corrections of the probes that point most nearly its own way.

use std::sync::Arc;

use headroom_proto::v1::Quantity;
use headroom_stats::{Bounded, Coverage, Distribution, Mixture, Stretch, Stretched};
use serde::{Deserialize, Serialize};

use super::calibration::haste;
use super::group::Group;
use super::knots::Knot;
use super::noise::{Noise, error_terms};
use super::scored::{Scored, rank};

/// The sites with the largest errors are probed singly, and the first of them in pairs.
const PAIRED: usize = 5;
const SINGLES: usize = 8;
/// Wind farms beyond those are probed too, up to this many sites in all.
const MOST_SINGLES: usize = 24;
/// The step in a tail's logarithmic width at each crossing of its 2% quantile, roughly.
const RATE: f64 = 0.012;

/// Which sum a probe is, by site numbers. It keeps its corrections from version to version.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) enum Probe {
    NetLoad,
    Site(usize),
    Pair { sites: [usize; 2], is_difference: bool },
}

/// A group, one of its members, and a weight.
type Term = (usize, usize, f64);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Steered {
    pub(super) probe: Probe,
    /// Their groups are all on one grid, and so have the same heads.
    terms: Arc<[Term]>,
    /// By head. Only net load has those for ramps.
    pub(super) heads: Vec<(Stretch, Coverage)>,
}

impl Steered {
    /// The probes of these groups, with what `earlier` had learnt of the same sums.
    pub(super) fn all(groups: &[Arc<Group>], earlier: &[Steered]) -> Vec<Self> {
        let steered = |(probe, terms): (Probe, Vec<Term>)| {
            let is_scored = |knot: &Knot| knot.span == 0 || probe == Probe::NetLoad;
            let count = groups[terms[0].0].knots.all().into_iter().filter(is_scored).count();
            let known = earlier.iter().find(|known| known.probe == probe && known.heads.len() == count);
            let heads = known.map_or_else(|| vec![Default::default(); count], |known| known.heads.clone());
            Self { probe, terms: terms.into(), heads }
        };
        probes(groups).into_iter().map(steered).collect()
    }

    /// A group whose heads and grid are the probe's.
    pub(super) fn group(&self) -> usize {
        self.terms[0].0
    }

    /// Scores the sum at one head, as it was `served`. `parts` are the groups that have a prediction, by number.
    pub(super) fn observe(
        &mut self,
        (head, target): (usize, i64),
        served: &Stretch,
        parts: &[(usize, Scored)],
        link: impl Fn(usize, usize) -> f64,
    ) {
        let mut involved = Vec::with_capacity(2);
        let (mut error_mw, mut low, mut high, mut lean) = (0.0, 0.0, 0.0, Lean::default());
        for (group, part) in parts.iter().filter(|(group, _)| self.terms.iter().any(|term| term.0 == *group)) {
            let mut weights = vec![0.0; part.members.len()];
            for &(_, member, weight) in self.terms.iter().filter(|term| term.0 == *group) {
                let [came, least, most] = part.members[member].map(|mw| weight * mw);
                (error_mw, low, high) = (error_mw + came, low + least.min(most), high + least.max(most));
                weights[member] = weight;
                lean.add(weight * part.noise.deviations[member], least, most);
            }
            involved.push((*group, &part.noise, weights));
        }
        if low == high {
            return;
        }
        let noises = involved.iter().map(|(_, noise, weights)| (*noise, weights));
        let terms = error_terms(noises, |a, b| link(involved[a].0, involved[b].0));
        let mut whole = lean.stretch(&terms);
        whole.add(served, 1.0);
        let (sum, (stretch, coverage)) =
            (Stretched::new(Mixture::sum_about(0.0, &terms), &whole), &mut self.heads[head]);
        // A line's flow has no limits to hide a tail behind, so the sum is steered without its own.
        let unlimited = rank(&sum, error_mw, target);
        stretch.observe(unlimited, RATE * haste(coverage));
        let is_single = matches!(self.probe, Probe::Site(_));
        coverage.record(if is_single {
            rank(&Bounded::keeping_mean(sum, low, high), error_mw, target)
        } else {
            unlimited
        });
    }
}

fn probes(groups: &[Arc<Group>]) -> Vec<(Probe, Vec<Term>)> {
    let members = |(number, group): (usize, &Arc<Group>)| {
        (0..group.members.len()).map(|member| (number, member, group.typical_mw(member))).collect::<Vec<Term>>()
    };
    let mut sites: Vec<Term> = groups.iter().enumerate().flat_map(members).collect();
    let (quantity, grid) = (|site: &Term| groups[site.0].key.quantity(), |site: &Term| groups[site.0].key.grid);
    let mut probes = Vec::new();
    let has_load = sites.iter().any(|site| quantity(site) == Quantity::Load);
    if has_load && groups.len() > 1 && sites.iter().all(|site| grid(site) == grid(&sites[0])) {
        let signed = |site: &Term| (site.0, site.1, if quantity(site) == Quantity::Load { 1.0 } else { -1.0 });
        probes.push((Probe::NetLoad, sites.iter().map(signed).collect()));
    }

    sites.retain(|(.., typical_mw)| *typical_mw > 0.0);
    sites.sort_by(|a, b| b.2.total_cmp(&a.2));
    let number = |site: &Term| groups[site.0].members[site.1].number;
    // A site that is alone in its group is that group's total.
    let is_probed = |(place, site): &(usize, &Term)| {
        groups[site.0].members.len() > 1 && (*place < SINGLES || quantity(site) == Quantity::Wind)
    };
    let singles = sites.iter().enumerate().filter(is_probed).take(MOST_SINGLES);
    probes.extend(singles.map(|(_, site)| (Probe::Site(number(site)), vec![(site.0, site.1, 1.0)])));

    sites.truncate(PAIRED);
    sites.sort_by_key(number);
    for (place, second) in sites.iter().enumerate() {
        for first in sites[..place].iter().filter(|first| grid(first) == grid(second)) {
            for (is_difference, sign) in [(false, 1.0), (true, -1.0)] {
                let terms = vec![(first.0, first.1, 1.0), (second.0, second.1, sign * first.2 / second.2)];
                probes.push((Probe::Pair { sites: [first, second].map(number), is_difference }, terms));
            }
        }
    }
    probes
}

/// How a sum leans because its sites lie near their limits. A becalmed farm can only rise, but the scatter is symmetric.
#[derive(Default)]
pub(crate) struct Lean {
    /// The sites' variances under and over their means, as far as their limits leave room.
    variances: [f64; 2],
}

impl Lean {
    /// A side needs this many deviations of room to be whole.
    const REACH: f64 = 2.5;

    /// Adds a weighted site, given how far each of its limits lies from its mean.
    pub(crate) fn add(&mut self, deviation_mw: f64, one_limit_mw: f64, other_limit_mw: f64) {
        let rooms_mw = [-one_limit_mw.min(other_limit_mw), one_limit_mw.max(other_limit_mw)];
        for (variance, room_mw) in self.variances.iter_mut().zip(rooms_mw) {
            *variance += (room_mw / Self::REACH).max(0.1 * deviation_mw.abs()).min(deviation_mw.abs()).powi(2);
        }
    }

    /// For a sum with these [`error_terms`]. The groups' totals know their limits, so it acts by the scatter's share.
    pub(crate) fn stretch(&self, terms: &[(f64, &Mixture)]) -> Stretch {
        let variance = |(scale, shape): &(f64, &Mixture)| scale * scale * shape.variance();
        let (scatter, [under, over]) = (terms.last().map_or(0.0, variance), self.variances);
        if scatter <= 0.0 || under == over {
            return Stretch::default();
        }
        let [under, over] = [under, over].map(|side| (2.0 * side / (under + over)).sqrt());
        Stretch::of_sides(under, over).times((scatter / terms.iter().map(variance).sum::<f64>()).sqrt())
    }
}

/// The way in which each steered sum points in one window, and its correction there.
pub(crate) struct Bearings(Vec<(Vec<Term>, Stretch)>);

impl Bearings {
    /// For a window that lies `lead` seconds ahead, of a ramp over `span` seconds if neither of its ends is measured.
    pub(super) fn new(steered: &[Steered], groups: &[Arc<Group>], noises: &[Arc<Noise>], lead: i64, span: i64) -> Self {
        // Each weight is counted in its site's deviation, and the whole has a length of one.
        let bearing = |terms: &[Term]| {
            let scaled = |&(group, member, weight): &Term| (group, member, weight * noises[group].deviations[member]);
            let mut terms: Vec<Term> = terms.iter().map(scaled).filter(|term| term.2 != 0.0).collect();
            let length = terms.iter().map(|term| term.2 * term.2).sum::<f64>().sqrt();
            terms.iter_mut().for_each(|term| term.2 /= length);
            terms
        };
        let probed = steered.iter().filter_map(|steered| {
            let (group, mut stretch) = (&groups[steered.group()], Stretch::default());
            let step = group.key.grid.step;
            for &(head, share) in group.knots.blend(lead as f64 / step as f64, (span + step - 1) / step).parts() {
                stretch.add(&steered.heads.get(head)?.0, share);
            }
            Some((bearing(&steered.terms), stretch))
        });
        // A group's total is calibrated already.
        let totals = noises.iter().enumerate().map(|(group, noise)| {
            let terms: Vec<Term> = (0..noise.deviations.len()).map(|member| (group, member, 1.0)).collect();
            (bearing(&terms), Stretch::default())
        });
        Self(totals.chain(probed).filter(|(terms, _)| !terms.is_empty()).collect())
    }

    /// The correction of a sum with these weights, by group and member.
    pub(crate) fn stretch(&self, noises: &[Arc<Noise>], weights: &[Vec<f64>]) -> Stretch {
        let scaled = |group: usize, member: usize| weights[group][member] * noises[group].deviations[member];
        let squares = |group: usize| (0..weights[group].len()).map(move |member| scaled(group, member).powi(2));
        let length = (0..weights.len()).flat_map(squares).sum::<f64>().sqrt().max(f64::MIN_POSITIVE);
        let (mut sum, mut whole) = (Stretch::default(), 0.0);
        for (terms, stretch) in &self.0 {
            let cosine = terms.iter().map(|&(group, member, part)| part * scaled(group, member)).sum::<f64>() / length;
            let apart = 1.0 - cosine * cosine;
            if apart < 1e-12 {
                return stretch.times(cosine.signum());
            }
            let share = (cosine / apart).powi(2);
            sum.add(stretch, share.copysign(cosine));
            whole += share;
        }
        sum.times(1.0 / f64::max(whole, 1.0))
    }
}
