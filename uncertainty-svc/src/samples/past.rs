//! Outcomes with the shape of past errors.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use headroom_proto::v1::Quantity;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use tonic::Status;

use super::{sites_in, weights_over};
use crate::history::History;
use crate::lock;
use crate::model::{Recent, Subject, Version};
use crate::papers::Model;
use crate::time::{DAY, HOUR, MINUTE, Span, floor};
use crate::view::{Joint, View, seen};

const FEWEST_MOMENTS: usize = 50;
const MOST_MOMENTS: usize = 10_000;
/// Leads that share their errors, in intervals, and the intervals between two moments. Errors at a long lead
/// change slowly, so neighbouring ones would say little more than one.
const LEAD_BANDS: [(i64, i64); 5] = [(1, 1), (3, 1), (12, 1), (48, 3), (288, 6)];
/// A moment's points may come this late, so it is not kept before.
const SETTLES: i64 = 15 * MINUTE;
/// Past this many errors, the kept ones are forgotten.
const MOST_KEPT: usize = 8_000_000;

/// Which errors are meant.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Series {
    lead: i64,
    /// The papers' models take wind's error against the forecast, and give it one deviation at all times.
    is_against_forecast: bool,
}

/// Each site's error at one moment, by site number. NaN where the site was certain, capped or not measured.
type Moment = Arc<[f32]>;

/// The errors of one version, as far as they have been worked out.
#[derive(Default)]
pub(crate) struct PastErrors(Mutex<HashMap<(Series, i64), Moment>>);

impl PastErrors {
    fn at(&self, history: &History, version: &Version, series: Series, times: &[i64], as_of: i64) -> Vec<Moment> {
        let mut kept = lock(&self.0);
        if kept.len() * history.sites().len() > MOST_KEPT {
            kept.clear();
        }
        let missing: Vec<i64> = times.iter().copied().filter(|time| !kept.contains_key(&(series, *time))).collect();
        // The lock is not held over work that the pool shares out.
        drop(kept);
        let fresh: HashMap<i64, Moment> =
            missing.par_iter().map(|&time| (time, errors(history, version, series, time))).collect();
        let mut kept = lock(&self.0);
        let settled = fresh.iter().filter(|(time, _)| **time + SETTLES <= as_of);
        kept.extend(settled.map(|(time, moment)| ((series, *time), moment.clone())));
        let moment = |time: &i64| {
            let known = fresh.get(time).or_else(|| kept.get(&(series, *time))).cloned();
            known.unwrap_or_else(|| errors(history, version, series, *time))
        };
        times.iter().map(moment).collect()
    }
}

/// The errors in the last interval to end by `time`.
fn errors(history: &History, version: &Version, series: Series, time: i64) -> Moment {
    let mut errors = vec![f32::NAN; history.sites().len()];
    for group in &version.groups {
        let grid = group.key.grid;
        let target = grid.last_ended(time);
        let origin = target - (series.lead / grid.step).max(1);
        let as_of = grid.span(origin).end;
        for (member, place) in group.members.iter().enumerate() {
            let site = history.site(place.number);
            let error = || {
                let actual_mw = site.full(target)?.mw;
                let recent = Recent::at(site, origin, as_of)?;
                let predicted = Subject { group, member, site, as_of }.value(Some(&recent), target);
                if series.is_against_forecast && site.quantity() == Quantity::Wind {
                    return Some(actual_mw - predicted.forecast);
                }
                (predicted.deviation > 0.0).then(|| (actual_mw - predicted.mean) / predicted.deviation)
            };
            errors[place.number] = error().map_or(f32::NAN, |error| error as f32);
        }
    }
    errors.into()
}

/// Up to `count` outcomes of each sum, newest first, and how many of them came after the version's fit.
pub(crate) fn historical(
    view: &View,
    model: Model,
    joint: &dyn Joint,
    window: Span,
    sums: &[&[(usize, f64)]],
    count: usize,
) -> Result<(Vec<Vec<f64>>, usize), Status> {
    let (version, sites) = (view.version.as_ref(), sites_in(sums));
    let history = &*seen(&view.stored, &version.combinations, view.as_of, &[]);
    let step = version.groups.iter().map(|group| group.key.grid.step).min().unwrap_or(HOUR);
    let asked = (window.start + window.length() / 2 - view.as_of) as f64 / step as f64;
    let (lead, stride) = LEAD_BANDS.into_iter().find(|(lead, _)| asked <= 2.0 * *lead as f64).unwrap_or(LEAD_BANDS[4]);
    let series = Series { lead: (lead * step).min(DAY), is_against_forecast: model != Model::Default };

    // Twice the count leaves room for gaps.
    let wanted = count.clamp(FEWEST_MOMENTS, MOST_MOMENTS);
    let newest = floor(history.measured_until(view.as_of).unwrap_or(view.as_of), stride * step);
    let times = (0..2 * wanted as i64).map(|back| newest - back * stride * step);
    let times: Vec<i64> = times.take_while(|time| *time > version.window.start).collect();
    let is_known = |moment: &Moment| sites.is_empty() || moment.iter().any(|error| !error.is_nan());
    let mut moments: Vec<(i64, Moment)> = Vec::with_capacity(wanted);
    for times in times.chunks(wanted.div_ceil(4)) {
        view.caller.check()?;
        if moments.len() < wanted {
            let found = version.past_errors.at(history, version, series, times, view.as_of);
            moments.extend(times.iter().copied().zip(found).filter(|(_, moment)| is_known(moment)));
        }
    }
    moments.truncate(wanted);
    if moments.len() < FEWEST_MOMENTS {
        return Err(Status::failed_precondition(format!(
            "sampling.source: history has {} past errors at this lead, and {FEWEST_MOMENTS} are needed",
            moments.len()
        )));
    }

    let mut scaled = DMatrix::zeros(moments.len(), sites.len());
    for (column, &site) in sites.iter().enumerate() {
        let past: Vec<f32> = moments.iter().map(|(_, moment)| moment.get(site).copied().unwrap_or(f32::NAN)).collect();
        scaled.set_column(column, &(standardised(filled(&past)) * joint.covariance(site, site).max(0.0).sqrt()));
    }
    let outcomes = |sum: &&[(usize, f64)]| {
        view.caller.check()?;
        let (shape, now) = (standardised(&scaled * weights_over(&sites, sum)), joint.sum(sum)?);
        let (mean_mw, deviation_mw) = (now.mean(), now.variance().sqrt());
        // The papers' models know no limits.
        let (low, high) = if model == Model::Default { now.limits() } else { (f64::NEG_INFINITY, f64::INFINITY) };
        Ok(shape.iter().take(count).map(|score| (mean_mw + deviation_mw * score).max(low).min(high)).collect())
    };
    let unseen = moments.iter().take(count).filter(|(time, _)| *time - step >= version.window.end).count();
    Ok((sums.iter().map(outcomes).collect::<Result<_, Status>>()?, unseen))
}

/// Fills each gap with one of the known errors in turn, which keeps the site's own distribution.
fn filled(errors: &[f32]) -> DVector<f64> {
    let known: Vec<f32> = errors.iter().copied().filter(|error| !error.is_nan()).collect();
    let mut spare = known.iter().copied().cycle();
    let fill = |&error: &f32| f64::from(if error.is_nan() { spare.next().unwrap_or(0.0) } else { error });
    DVector::from_iterator(errors.len(), errors.iter().map(fill))
}

/// With mean zero and variance one, or all zero if the values are equal.
fn standardised(values: DVector<f64>) -> DVector<f64> {
    let centred = values.add_scalar(-values.mean());
    let deviation = centred.norm() / (centred.len() as f64).sqrt();
    if deviation > 1e-9 { centred / deviation } else { centred * 0.0 }
}
