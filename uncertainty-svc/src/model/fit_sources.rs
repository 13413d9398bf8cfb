//! Learns how to weigh a site's sources at each lead, and how wide their bands usually are.

use std::sync::Arc;

use headroom_proto::v1::Quantity;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::fit::scramble;
use super::fit_site::FEWEST_EXAMPLES;
use crate::history::{AtLead, Combination, History, MOST_SOURCES, Opinions, SiteHistory, Weighing, disagreement_mw};
use crate::time::{HOUR, Span};

/// The leads that are fitted beside one interval.
const LEAD_HOURS: [i64; 5] = [1, 4, 12, 24, 48];
const MOST_ORIGINS: usize = 3_000;
/// Keeps the weights of sources that are nearly alike from chasing noise, as a share of each one's variance.
const RIDGE: f64 = 0.01;

pub(super) fn combinations(history: &History, window: Span) -> Vec<(usize, Arc<Combination>)> {
    let sites: Vec<_> =
        history.sites().enumerate().filter(|(_, site)| site.has_several_sources() || site.has_quantiles()).collect();
    sites.into_par_iter().map(|(number, site)| (number, Arc::new(combination(site, window)))).collect()
}

fn combination(site: &SiteHistory, window: Span) -> Combination {
    let (grid, last_known) = (site.grid(), site.grid().last_ended(window.end));
    let mut origins: Vec<i64> =
        (grid.index(window.start)..last_known).filter(|at| site.available(*at).is_some()).collect();
    let stride = origins.len() as f64 / MOST_ORIGINS as f64;
    origins.retain(|&origin| scramble(origin) * stride < 1.0);
    let mut leads: Vec<i64> = [1].into_iter().chain(LEAD_HOURS.map(|hours| hours * HOUR / grid.step)).collect();
    leads.dedup();
    let at_lead = |lead: i64| {
        let usable = origins.iter().filter(|origin| **origin + lead <= last_known);
        fit(site, lead * grid.step, usable.filter_map(|&origin| Example::new(site, origin, lead)).collect())
    };
    Combination(leads.into_iter().map(at_lead).collect())
}

/// What the sources said at one origin, and what came.
struct Example {
    as_of: i64,
    opinions: Opinions,
    bands_mw: [Option<f64>; MOST_SOURCES],
    outcome_mw: f64,
    /// Each source's error at the origin, or zero.
    present_errors_mw: [f64; MOST_SOURCES],
    /// The sources that were on time, as bits.
    heard: usize,
}

impl Example {
    fn new(site: &SiteHistory, origin: i64, lead: i64) -> Option<Self> {
        let (now, target) = (site.grid().span(origin), site.grid().span(origin + lead));
        let (now_mw, as_of) = (site.full(origin)?.mw, now.end);
        Some(Self {
            as_of,
            outcome_mw: site.full(origin + lead)?.mw,
            opinions: site.opinions(target, as_of),
            bands_mw: std::array::from_fn(|source| site.band_mw(source, target, as_of)),
            present_errors_mw: site.opinions(now, as_of).map(|opinion| opinion.map_or(0.0, |it| now_mw - it.mw)),
            heard: 0,
        })
    }

    fn forecast_mw(&self, source: usize) -> f64 {
        self.opinions[source].map_or(0.0, |opinion| opinion.mw)
    }
}

/// `None` of too few values.
fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0), |(sum, count), value| (sum + value, count + 1));
    (count >= FEWEST_EXAMPLES).then(|| sum / count as f64)
}

fn fit(site: &SiteHistory, lead: i64, mut examples: Vec<Example>) -> AtLead {
    let mut fitted = AtLead { lead, patience: [i64::MAX; MOST_SOURCES], ..AtLead::default() };
    for source in 0..site.sources().len() {
        let said = || examples.iter().filter_map(|example| Some((example, example.opinions[source]?)));
        let errors = || said().map(|(example, opinion)| opinion.mw - example.outcome_mw);
        fitted.skills_mw[source] = mean(errors()).zip(mean(errors().map(|error| error * error)).map(f64::sqrt));
        fitted.bands_mw[source] =
            mean(examples.iter().filter_map(|example| example.bands_mw[source])).filter(|mw| *mw > 0.0);
        let mut ages: Vec<i64> = said().map(|(example, opinion)| example.as_of - opinion.known).collect();
        ages.sort_unstable();
        fitted.patience[source] = ages.get(ages.len() * 9 / 10).map_or(i64::MAX, |age| 2 * age + HOUR);
    }
    if !site.has_several_sources() {
        return fitted;
    }
    examples.iter_mut().for_each(|example| example.heard = fitted.heard(&example.opinions, example.as_of));
    let mut sets: Vec<Option<Blend>> = Vec::new();
    for set in 0..1 << site.sources().len() {
        sets.push(blend(set, &examples, &sets));
    }
    let times_heard = |set: &usize| examples.iter().filter(|example| example.heard == *set).count();
    let usual = (0..sets.len()).filter(|set| sets[*set].is_some()).max_by_key(times_heard);
    if let Some(usual) = usual.and_then(|set| sets[set]) {
        fitted.sets = sets.into_iter().map(|blend| Some(blend?.against(&usual, site.quantity()))).collect();
    }
    fitted
}

/// The best that one set of sources can do.
#[derive(Clone, Copy)]
struct Blend {
    weights: [f64; MOST_SOURCES],
    error_mw: f64,
    disagreement_mw: f64,
    /// The mean outcome over the mean forecast.
    gain: f64,
}

impl Blend {
    /// The models learn the bias and the error of the `usual` set, so any other is stated against those.
    fn against(self, usual: &Self, quantity: Quantity) -> Weighing {
        let ratio = |own: f64, usual: f64| Some(own / usual).filter(|ratio| ratio.is_finite()).unwrap_or(1.0);
        let gain = if quantity == Quantity::Other { 1.0 } else { ratio(self.gain, usual.gain).clamp(0.7, 1.4) };
        let widening = ratio(self.error_mw, usual.error_mw).clamp(0.1, 10.0);
        Weighing { weights: self.weights.map(|weight| gain * weight), widening, disagreement_mw: self.disagreement_mw }
    }
}

/// The weights of least variance (Bates and Granger, 1969), for the part of the errors that the present error does not
/// foretell. `smaller` has the blends of this set's subsets.
fn blend(set: usize, examples: &[Example], smaller: &[Option<Blend>]) -> Option<Blend> {
    let sources: Vec<usize> = (0..MOST_SOURCES).filter(|source| set >> source & 1 == 1).collect();
    let (rows, count): (Vec<&Example>, _) =
        (examples.iter().filter(|it| it.heard & set == set).collect(), sources.len());
    if count == 0 || rows.len() < FEWEST_EXAMPLES {
        let subsets = sources.iter().filter_map(|source| smaller[set ^ 1 << source]);
        return subsets.min_by(|a, b| a.error_mw.total_cmp(&b.error_mw));
    }
    let centred = |error: &dyn Fn(&Example, usize) -> f64| {
        let mut errors = DMatrix::from_fn(rows.len(), count, |row, at| error(rows[row], sources[at]));
        errors.column_iter_mut().for_each(|mut column| column.add_scalar_mut(-column.mean()));
        errors
    };
    let later = centred(&|example, source| example.outcome_mw - example.forecast_mw(source));
    let present = centred(&|example, source| example.present_errors_mw[source]);
    let (mut weights, mut error_mw) = (DVector::from_element(count, 1.0 / count as f64), 0.0);
    for _ in 0..3 {
        let (then, now) = (&later * &weights, &present * &weights);
        let unforetold =
            &later - &present * (then.dot(&now) / now.norm_squared().max(f64::MIN_POSITIVE)).clamp(0.0, 1.0);
        let mut covariance = unforetold.tr_mul(&unforetold);
        covariance.set_diagonal(&covariance.diagonal().map(|variance| (1.0 + RIDGE) * variance + 1e-9));
        weights = covariance.cholesky()?.solve(&DVector::from_element(count, 1.0));
        weights /= weights.sum();
        error_mw = (unforetold * &weights).norm() / (rows.len() as f64).sqrt();
    }
    let disagreement_mw = mean(rows.iter().map(|example| disagreement_mw(&example.opinions, set)))?;
    // A negative weight would make the forecast run away when the sources part.
    if weights.min() < 0.0 {
        return Some(Blend { disagreement_mw, ..smaller[set ^ 1 << sources[weights.imin()]]? });
    }
    let mut by_source = [0.0; MOST_SOURCES];
    sources.iter().zip(&weights).for_each(|(&source, &weight)| by_source[source] = weight);
    let combined = |example: &&Example| sources.iter().map(|&at| by_source[at] * example.forecast_mw(at)).sum::<f64>();
    let gain = mean(rows.iter().map(|example| example.outcome_mw))? / mean(rows.iter().map(combined))?;
    Some(Blend { weights: by_source, error_mw, disagreement_mw, gain })
}
