//! Finds the sites whose power other sites hold too, so that it is not counted twice.

use std::collections::{BTreeMap, HashMap, HashSet};

use headroom_grid::Quantity;
use jiff::Timestamp;

use crate::assets::listed;
use crate::{Series, SeriesKind};

/// How many of a series' intervals are compared, spread over its span.
const SAMPLES: usize = 200;
/// With more sites than this, only the largest few are tried as totals.
const MAX_SITES_ALL_TRIED: usize = 300;
const LARGEST_TRIED: usize = 20;
/// What a publisher's parts may come to, as a share of its total, and still stand in for it.
const COMPLETE: std::ops::RangeInclusive<f64> = 0.75..=1.1;

/// Marks the redundant series, and says which they are.
pub(crate) fn mark(series: &mut [Series]) -> Vec<String> {
    let mut findings = Findings::default();
    let sites = one_for_each_site(series);
    findings.declared(&sites, series);
    let mut comparable = Vec::<Vec<&Series>>::new();
    let mut positions = HashMap::new();
    for &one in sites.iter().filter(|one| !findings.redundant.contains(&one.site)) {
        let at = *positions.entry((one.kind, one.step)).or_insert(comparable.len());
        comparable.resize_with(comparable.len().max(at + 1), Vec::new);
        comparable[at].push(one);
    }
    comparable.into_iter().filter(|group| group.len() > 2).for_each(|group| findings.shown_by_numbers(group));
    let Findings { redundant, notes } = findings;
    series.iter_mut().for_each(|one| one.provenance.is_redundant = redundant.contains(&one.site));
    notes
}

/// Each site's actuals, or else its first forecast.
fn one_for_each_site(series: &[Series]) -> Vec<&Series> {
    let powers = series.iter().filter(|one| one.role == crate::Role::Power);
    let (actuals, forecasts): (Vec<_>, Vec<_>) = powers.partition(|one| one.kind == SeriesKind::Actual);
    let mut seen = HashSet::new();
    actuals.into_iter().chain(forecasts).filter(|one| seen.insert(&one.site)).collect()
}

fn samples(series: &Series) -> Vec<(Timestamp, f64)> {
    // An odd stride does not fall on the same hour of every day.
    let (span, stride) = (series.span(), (series.values_mw.len() / SAMPLES) | 1);
    (0..span.periods).step_by(stride).filter_map(|at| Some((span.time(at), series.value_mw(at)?))).collect()
}

fn size_mw(series: &Series) -> f64 {
    let samples = samples(series);
    samples.iter().map(|(_, mw)| mw.abs()).sum::<f64>() / samples.len().max(1) as f64
}

fn names<'a>(series: &[&'a Series]) -> Vec<&'a str> {
    series.iter().map(|one| one.site.as_str()).collect()
}

#[derive(Default)]
struct Findings {
    redundant: HashSet<String>,
    notes: Vec<String>,
}

impl Findings {
    fn set_aside(&mut self, series: &[&Series], reason: String) {
        self.redundant.extend(series.iter().map(|one| one.site.clone()));
        self.notes.push(format!(
            "{reason}, so nothing counts {} unless a system file or --count-totals asks for it.",
            listed(&names(series))
        ));
    }

    /// The totals that a layout names give way to their parts, unless those fall short or overlap.
    fn declared(&mut self, sites: &[&Series], all: &[Series]) {
        let declared: HashSet<_> = all.iter().filter(|one| one.provenance.is_total).map(|one| &one.site).collect();
        let mut families = BTreeMap::<_, Vec<_>>::new();
        for &one in sites.iter().filter(|_| !declared.is_empty()) {
            families.entry((&one.provenance.publisher, one.quantity as u8)).or_default().push(one);
        }
        for family in families.into_values().filter(|family| family.len() > 1) {
            let (totals, parts): (Vec<&Series>, Vec<&Series>) =
                family.iter().copied().partition(|one| declared.contains(&one.site));
            let Some(&whole) = totals.iter().max_by(|a, b| size_mw(a).total_cmp(&size_mw(b))) else { continue };
            let part_names: HashSet<_> = names(&parts).into_iter().collect();
            let alike: Vec<_> =
                all.iter().filter(|one| one.kind == whole.kind && part_names.contains(&*one.site)).collect();
            let (mut of_parts, mut of_whole) = (0.0, 0.0);
            for (time, mw) in samples(whole) {
                if let Some(sum) = alike.iter().filter_map(|part| part.at(time)).reduce(|a, b| a + b) {
                    (of_parts, of_whole) = (of_parts + sum, of_whole + mw);
                }
            }
            if !parts.is_empty() && (of_whole == 0.0 || COMPLETE.contains(&(of_parts / of_whole))) {
                self.set_aside(&totals, format!("The publisher's total includes {}", listed(&names(&parts))));
            } else {
                let rest: Vec<_> = family.into_iter().filter(|one| one.site != whole.site).collect();
                self.set_aside(
                    &rest,
                    format!("{} is the publisher's total, and its other sites do not add up to it", whole.site),
                );
            }
        }
    }

    /// Smaller sites come first, so that subtotals are out of the way when the grand total is tried.
    fn shown_by_numbers(&mut self, mut group: Vec<&Series>) {
        let mut candidates: Vec<_> = group.iter().map(|&one| (size_mw(one), one)).collect();
        candidates.sort_by(|a, b| a.0.total_cmp(&b.0));
        let skipped = if group.len() > MAX_SITES_ALL_TRIED { group.len() - LARGEST_TRIED } else { 0 };
        for &(_, whole) in &candidates[skipped..] {
            let Some(at) = group.iter().position(|one| one.site == whole.site) else { continue };
            let Some(parts) = parts_of(&group, at) else { continue };
            let reason = format!("{} is the sum of {}", whole.site, listed(&names(&parts)));
            let is_load = |one: &Series| one.quantity == Quantity::Load;
            let is_covered = |part: &&Series| part.quantity != Quantity::Other && is_load(part) == is_load(whole);
            if whole.quantity == Quantity::Other || parts.iter().all(is_covered) {
                self.set_aside(&[whole], reason);
                group.remove(at);
            } else if parts.iter().any(|part| part.quantity == whole.quantity) {
                self.notes.push(format!("{reason}, so some power counts twice; see --ignore-column and --quantity."));
            }
        }
    }
}

/// The series that sum to the one at `at`: those of its quantity, all the others, or a run of its neighbours.
fn parts_of<'a>(group: &[&'a Series], at: usize) -> Option<Vec<&'a Series>> {
    let (whole, samples) = (group[at], samples(group[at]));
    let others = || group[..at].iter().chain(&group[at + 1..]).copied();
    let broad = [others().filter(|one| one.quantity == whole.quantity).collect(), others().collect::<Vec<_>>()];
    if let Some(parts) = broad.into_iter().find(|parts| is_sum(&samples, parts)) {
        return Some(parts);
    }
    // One interval shows where a run could end, which spares trying each length in full.
    let &(time, peak_mw) = samples.iter().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let sides: [Vec<_>; 2] = [group[..at].iter().rev().copied().collect(), group[at + 1..].into()];
    sides.into_iter().find_map(|side| {
        let sums = side.iter().map_while(|one| one.at(time)).scan(0.0, |sum, mw| {
            *sum += mw;
            Some(*sum)
        });
        let lengths = (1..).zip(sums).filter(|(_, sum)| (sum - peak_mw).abs() <= 0.01 * peak_mw.abs());
        lengths.take(8).map(|(length, _)| &side[..length]).find(|parts| is_sum(&samples, parts)).map(Vec::from)
    })
}

/// Whether the parts, of which at least two are not always zero, sum to the samples to within their rounding.
fn is_sum(samples: &[(Timestamp, f64)], parts: &[&Series]) -> bool {
    let (mut agreeing, mut differing, mut is_active) = (0, 0, vec![false; parts.len()]);
    for &(time, whole_mw) in samples {
        let Some(values) = parts.iter().map(|part| part.at(time)).collect::<Option<Vec<_>>>() else { continue };
        let is_rounded_to = |unit: f64| values.iter().all(|mw| (mw / unit - (mw / unit).round()).abs() < 1e-6);
        let unit = [1.0, 0.1].into_iter().find(|&unit| is_rounded_to(unit)).unwrap_or(0.01);
        let rounding = (0.5 * unit * (parts.len() + 1) as f64).clamp(5e-4 * whole_mw.abs(), 0.01 * whole_mw.abs());
        if (values.iter().sum::<f64>() - whole_mw).abs() > rounding + 1e-9 {
            differing += 1;
        } else if whole_mw != 0.0 {
            agreeing += 1;
        }
        if 20 * differing > samples.len() {
            return false;
        }
        is_active.iter_mut().zip(&values).for_each(|(is_active, mw)| *is_active |= *mw != 0.0);
    }
    agreeing >= 3 && 19 * differing <= agreeing && is_active.iter().filter(|is_active| **is_active).count() >= 2
}
