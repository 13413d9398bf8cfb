//! Works out the answers to checked queries.

use std::sync::Arc;

use headroom_proto::v1;
use headroom_stats::Distribution;
use rayon::prelude::*;
use tonic::Status;

use super::fields::to_timestamp;
use super::questions::{LossQuery, Scope, Target};
use crate::history::{History, SiteHistory};
use crate::time::Span;
use crate::view::{Caveats, Forecaster, Joint, Kind, View};

/// The windows of this many queries are held at a time.
const QUERIES_HELD: usize = 256;
/// Fewer queries than this are not worth waking another thread for.
const QUERIES_A_TASK: usize = 16;

/// The part of an outlook that needs no model.
pub(super) fn forecasts(history: &History, scope: &Scope, periods: &[Span]) -> Vec<v1::SiteOutlook> {
    let whole = Span { start: periods[0].start, end: periods[periods.len() - 1].end };
    let outlook = |&number: &usize| {
        let site = history.site(number);
        let forecaster = Forecaster::new(site, scope.as_of);
        let (forecast_mw, history_only) = periods.iter().map(|period| forecaster.over(*period)).unzip();
        let (stale, latest) = (site.is_stale(scope.as_of), latest(site, scope.as_of));
        let suspect = site.suspicion(whole, scope.as_of).unwrap_or_default();
        v1::SiteOutlook { forecast_mw, history_only, stale, latest, suspect, ..Default::default() }
    };
    scope.sites.iter().map(outlook).collect()
}

fn latest(site: &SiteHistory, as_of: i64) -> Option<v1::LatestActual> {
    let fall = site.doubt(as_of).filter(|doubt| doubt.is_fall).map(|doubt| (doubt.index, doubt.reading));
    let (index, cell) = fall.or_else(|| site.latest(as_of).and_then(|index| Some((index, site.measured(index)?))))?;
    Some(v1::LatestActual {
        start: Some(to_timestamp(site.grid().span(index).start)),
        value_mw: cell.mw,
        forecast_mw: site.forecast(index, as_of).map(|forecast| forecast.mw),
        capped: cell.is_capped,
    })
}

pub(super) fn outlook(view: &mut View, scope: &Scope, periods: &[Span]) -> Result<v1::GetOutlookResponse, Status> {
    let mut sites = forecasts(&view.history, scope, periods);
    scope.model.prepare(view, periods.iter().map(|&period| (Kind::Output, period)));
    for period in periods {
        let joint = scope.model.joint(view, Kind::Output, *period)?;
        for (outlook, &site) in sites.iter_mut().zip(&scope.sites) {
            outlook.expected_mw.push(joint.pieces().mean(site));
            outlook.deviation_mw.push(joint.covariance(site, site).max(0.0).sqrt());
            outlook.prior |= joint.caveats(site).is_prior;
        }
    }
    Ok(v1::GetOutlookResponse { model_version: view.version.number, sites })
}

fn caveats(joint: &dyn Joint, sites: impl Iterator<Item = usize>) -> Option<v1::Caveats> {
    let mut all = Caveats::default();
    sites.for_each(|site| all |= joint.caveats(site));
    Some(all.into())
}

impl From<Caveats> for v1::Caveats {
    fn from(Caveats { is_history_only, is_prior, is_stale, is_suspect }: Caveats) -> Self {
        Self { history_only: is_history_only, prior: is_prior, stale: is_stale, suspect: is_suspect }
    }
}

/// Answers each query from its target's distribution, on all cores.
fn each<Q: Sync, A: Send>(
    view: &mut View,
    scope: &Scope,
    queries: &[Q],
    target: impl Fn(&Q) -> &Target + Sync,
    answer: impl Fn(&Q, &dyn Distribution, Option<v1::Caveats>) -> A + Sync,
) -> Result<Vec<A>, Status> {
    let (mut answers, caller) = (Vec::with_capacity(queries.len()), view.caller.clone());
    for batch in queries.chunks(QUERIES_HELD) {
        let windows = || batch.iter().map(&target).map(Target::when);
        scope.model.prepare(view, windows());
        let joints: Vec<_> =
            windows().map(|(kind, span)| scope.model.joint(view, kind, span)).collect::<Result<_, _>>()?;
        let one = |(query, joint): (&Q, &Arc<dyn Joint>)| {
            caller.check()?;
            let weights = &target(query).weights;
            let caveats = caveats(joint.as_ref(), weights.iter().map(|(site, _)| *site));
            Ok(answer(query, joint.sum(weights)?.as_ref(), caveats))
        };
        let answered: Result<Vec<A>, Status> =
            batch.par_iter().zip(&joints).with_min_len(QUERIES_A_TASK).map(one).collect();
        answers.extend(answered?);
    }
    Ok(answers)
}

pub(super) fn quantiles(
    view: &mut View,
    scope: &Scope,
    queries: &[(Target, Vec<f64>)],
) -> Result<v1::GetQuantilesResponse, Status> {
    let answer = |(_, levels): &(Target, Vec<f64>), sum: &dyn Distribution, caveats| {
        let (mean_mw, deviation_mw) = (sum.mean(), sum.variance().sqrt());
        v1::QuantileAnswer { quantiles_mw: sum.quantiles(levels), mean_mw, deviation_mw, caveats }
    };
    let answers = each(view, scope, queries, |(target, _)| target, answer)?;
    Ok(v1::GetQuantilesResponse { model_version: view.version.number, answers })
}

pub(super) fn losses(
    view: &mut View,
    scope: &Scope,
    queries: &[LossQuery],
) -> Result<v1::GetExpectedLossesResponse, Status> {
    let answer = |query: &LossQuery, sum: &dyn Distribution, caveats| {
        let point = |threshold_mw: f64| {
            let (expected_mw, probability) = match query.is_above {
                true => (sum.expected_excess(threshold_mw), sum.exceedance(threshold_mw)),
                false => (sum.expected_shortfall(threshold_mw), sum.cdf(threshold_mw.next_down())),
            };
            v1::LossPoint {
                threshold_mw,
                expected_mw,
                slope: if query.is_above { -probability } else { probability },
                probability,
            }
        };
        let points = query.thresholds_mw.iter().copied().chain(sum.quantiles(&query.levels)).map(point).collect();
        v1::LossAnswer { points, mean_mw: sum.mean(), deviation_mw: sum.variance().sqrt(), caveats }
    };
    let answers = each(view, scope, queries, |query| &query.target, answer)?;
    Ok(v1::GetExpectedLossesResponse { model_version: view.version.number, answers })
}

pub(super) fn moments(
    view: &mut View,
    scope: &Scope,
    kind: Kind,
    windows: &[Span],
) -> Result<v1::GetMomentsResponse, Status> {
    let (model_version, sites) = (view.version.number, &scope.sites);
    let answer = |window: &Span| {
        let joint = scope.model.joint(view, kind, *window)?;
        let pairs = sites.iter().flat_map(|&first| sites.iter().map(move |&second| (first, second)));
        Ok(v1::WindowMoments {
            mean_mw: sites.iter().map(|&site| joint.pieces().mean(site)).collect(),
            covariance_mw2: pairs.map(|(first, second)| joint.covariance(first, second)).collect(),
            caveats: caveats(joint.as_ref(), sites.iter().copied()),
        })
    };
    Ok(v1::GetMomentsResponse { model_version, windows: windows.iter().map(answer).collect::<Result<_, Status>>()? })
}
