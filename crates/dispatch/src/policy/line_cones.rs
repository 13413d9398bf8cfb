//! Line margins of K standard deviations, as cones in the participation factors (Fang et al.).

use std::collections::BTreeMap;

use super::covariances::Covariances;
use super::exposure::past_errors;
use super::multiple::{Multiple, tuned_on};
use crate::formulation::{LineMargin, LineMargins};
use crate::problem::Problem;
use crate::topology::Limit;
use crate::{Unavailable, Uncertainty};

/// `adjusted` tunes a line's multiple for this many responses across the units' range.
const RESPONSES_TRIED: usize = 13;

/// With `a` a line's error before the units answer, `e` its island's error, and `r` the flow of their answer to
/// one MW, the line's error is `a − r·e`. Its variance needs only these three numbers, however many sites there are.
#[derive(Clone, Copy)]
struct Spread {
    of_line: f64,
    shared: f64,
    of_island: f64,
}

impl Spread {
    /// That of a weighted sum of line flows in the first period. Its island is that of its first line.
    fn of(problem: &Problem, covariances: &Covariances, lines: &[(usize, f64)]) -> Self {
        let (system, topology) = (problem.system, &problem.topologies[0]);
        let on_line = |s: usize| topology.site_flow(system, s, lines);
        let on_island = |s: usize| topology.injection_beside(system, s, lines[0].0);
        Self {
            of_line: covariances.between(0, on_line, on_line),
            shared: covariances.between(0, on_line, on_island),
            of_island: covariances.between(0, on_island, on_island),
        }
    }

    /// The response that leaves the least variance.
    fn best_response(self) -> f64 {
        if self.of_island > 1e-12 { self.shared / self.of_island } else { 0.0 }
    }

    fn deviation_mw(self, response: f64) -> f64 {
        (self.of_line - 2.0 * response * self.shared + response * response * self.of_island).max(0.0).sqrt()
    }
}

/// Line margins as cones in the participation factors (14, 19 and 20).
pub(super) struct LineCones<'a> {
    problem: &'a Problem<'a>,
    covariances: &'a Covariances,
    multiple: Multiple,
    /// Each line's spread in the first period.
    spreads: Vec<Spread>,
    /// Rising responses, each with its multiple.
    tuned: BTreeMap<Limit, Vec<(f64, f64)>>,
    uncertainty: &'a mut dyn Uncertainty,
}

impl<'a> LineCones<'a> {
    pub(super) fn new(
        problem: &'a Problem<'a>,
        covariances: &'a Covariances,
        multiple: Multiple,
        uncertainty: &'a mut dyn Uncertainty,
    ) -> Self {
        let spreads = (0..problem.system.lines.len()).map(|line| Spread::of(problem, covariances, &[(line, 1.0)]));
        Self { problem, covariances, multiple, spreads: spreads.collect(), tuned: BTreeMap::new(), uncertainty }
    }

    fn risk(&self, limit: Limit) -> f64 {
        if limit.is_forward { self.problem.settings.risk.line_forward } else { self.problem.settings.risk.line_reverse }
    }

    /// The solve has yet to choose the response, and the shape of a line's error depends on it. So the multiple is
    /// tuned across all that the units can make.
    fn tune(&mut self, limits: &[Limit]) -> Result<(), Unavailable> {
        let (problem, t) = (self.problem, 0);
        let (system, topology) = (problem.system, &problem.topologies[t]);
        let sums_of = |limit: &Limit| {
            let (lines, sites) = (topology.lines_of(system, limit.element), 0..system.sites.len());
            let on_line = sites.clone().map(|s| topology.site_flow(system, s, &lines)).collect();
            [on_line, sites.map(|s| topology.injection_beside(system, s, lines[0].0)).collect()]
        };
        let history = past_errors(problem, t, &limits.iter().flat_map(sums_of).collect::<Vec<_>>(), self.uncertainty)?;
        for (&limit, errors) in limits.iter().zip(history.chunks(2)) {
            let lines = topology.lines_of(system, limit.element);
            let shift_factors = topology.network.shift_factors(&lines);
            let buses = || system.units.iter().map(|unit| unit.bus).chain(system.storage.iter().map(|store| store.bus));
            let responses = || buses().map(|bus| shift_factors[bus]);
            let (least, most) =
                (responses().reduce(f64::min).unwrap_or(0.0), responses().reduce(f64::max).unwrap_or(0.0));
            let spread = Spread::of(problem, self.covariances, &lines);
            let steps = (0..RESPONSES_TRIED).map(|step| step as f64 / (RESPONSES_TRIED - 1) as f64);
            let mut tried: Vec<f64> = steps.map(|part| least + (most - least) * part).collect();
            tried.push(spread.best_response().max(least).min(most));
            tried.sort_by(f64::total_cmp);
            tried.dedup_by(|later, earlier| *later - *earlier < 1e-6);
            let with_multiple = |response: f64| {
                let errors_mw =
                    errors[0].iter().zip(&errors[1]).map(|(line, island)| limit.sign() * (line - response * island));
                (
                    response,
                    tuned_on(problem.settings.tuning, errors_mw, spread.deviation_mw(response), self.risk(limit)),
                )
            };
            let multiples = tried.into_iter().map(with_multiple).collect();
            self.tuned.insert(limit, multiples);
        }
        Ok(())
    }
}

impl LineMargins for LineCones<'_> {
    fn widest_mw(&self, line: usize, t: usize, response_mw: Option<f64>) -> f64 {
        // Later periods are dispatched again, and K deviations of their far larger errors would fill every line.
        if t > 0 {
            return 0.0;
        }
        let (settings, spread) = (self.problem.settings, self.spreads[line]);
        let risk = settings.risk.line_forward.min(settings.risk.line_reverse);
        let multiple = self.multiple.assumed(risk).or(Multiple::Symmetric.assumed(risk)).unwrap_or_default();
        multiple
            * response_mw
                .map_or(spread.of_line.sqrt() + spread.of_island.sqrt(), |response| spread.deviation_mw(response))
    }

    fn margins(&mut self, limits: &[(Limit, usize)]) -> Result<Vec<LineMargin>, Unavailable> {
        let rule = self.multiple;
        let is_untuned = |limit: &Limit| rule.assumed(self.risk(*limit)).is_none() && !self.tuned.contains_key(limit);
        let mut untuned: Vec<_> = limits.iter().map(|&(limit, _)| limit).filter(is_untuned).collect();
        untuned.dedup();
        self.tune(&untuned)?;
        let cone = |&(limit, _): &(Limit, usize)| {
            let lines = self.problem.topologies[0].lines_of(self.problem.system, limit.element);
            let spread = Spread::of(self.problem, self.covariances, &lines);
            let Some(multiple) = rule.assumed(self.risk(limit)) else {
                let margin = |&(r, multiple): &(f64, f64)| (r, multiple * spread.deviation_mw(r));
                let chords = hull_chords(self.tuned[&limit].iter().map(margin));
                return LineMargin::Chords(chords.map(|(at_zero, slope)| (at_zero, limit.sign() * slope)).collect());
            };
            LineMargin::Cone {
                least_mw: multiple * spread.deviation_mw(spread.best_response()),
                best_response: limit.sign() * spread.best_response(),
                per_response_mw: multiple * spread.of_island.max(0.0).sqrt(),
            }
        };
        Ok(limits.iter().map(cone).collect())
    }
}

/// The sides of the greatest convex curve under points of rising `x`, each as its value at zero and its slope.
fn hull_chords(points: impl Iterator<Item = (f64, f64)>) -> impl Iterator<Item = (f64, f64)> {
    let slope = |from: (f64, f64), to: (f64, f64)| (to.1 - from.1) / (to.0 - from.0);
    let mut hull: Vec<(f64, f64)> = Vec::new();
    for point in points {
        while let [.., before, last] = hull[..]
            && slope(before, last) >= slope(last, point)
        {
            hull.pop();
        }
        hull.push(point);
    }
    if let [(x, y)] = hull[..] {
        hull.push((x + 1.0, y));
    }
    (1..hull.len()).map(move |side| {
        let rise = slope(hull[side - 1], hull[side]);
        (hull[side].1 - rise * hull[side].0, rise)
    })
}
