//! Checks and answers a question about wind caps.

use headroom_proto::{FieldError, required, v1};
use headroom_stats::Estimate;
use tonic::Status;

use super::admission::Cost;
use super::fields::{self, at_most, within};
use super::questions::Scope;
use crate::surrogates::{Farms, MOST_FARMS, Moments, Sum};
use crate::time::Span;
use crate::view::View;

const MOST_SUMS: usize = 1_000;
const MOST_POINTS: usize = 100;
/// Each point is trained on thousands of draws, which takes about as long as this many predictions of one site.
const WORK_A_POINT: usize = 200;

pub(super) struct Query {
    window: Span,
    /// Site numbers.
    farms: Vec<usize>,
    sums: Vec<v1::CappedSum>,
    caps_mw: Vec<f64>,
}

impl Query {
    pub(super) fn new(request: v1::GetCapSurrogatesRequest, scope: &Scope) -> Result<Self, Status> {
        let v1::CapQuestion { farms, sums, caps_mw } = required("question", request.question)?;
        at_most("question.farms", farms.len(), MOST_FARMS)?;
        at_most("question.sums", sums.len(), MOST_SUMS)?;
        if farms.is_empty() {
            return Err(FieldError::new("question.farms", "must name at least one farm").into());
        }
        let site = |(index, position): (usize, &u32)| match scope.sites.get(*position as usize) {
            Some(&site) if !farms[..index].contains(position) => Ok(site),
            found => {
                let cause = if found.is_some() { "is listed twice" } else { "is not a position in scope.sites" };
                Err(FieldError::new(format!("question.farms[{index}]"), format!("{position} {cause}")))
            }
        };
        let farms: Vec<usize> = farms.iter().enumerate().map(site).collect::<Result<_, _>>()?;
        if !caps_mw.is_empty() && caps_mw.len() != farms.len() {
            let cause = format!("has {} entries, but there are {} farms", caps_mw.len(), farms.len());
            return Err(FieldError::new("question.caps_mw", cause).into());
        }
        let finite = caps_mw.iter().map(|&cap_mw| if cap_mw == f64::INFINITY { 0.0 } else { cap_mw });
        fields::numbers("question.caps_mw", &finite.collect::<Vec<_>>())?;
        for (index, sum) in sums.iter().enumerate() {
            check(sum, scope, !caps_mw.is_empty()).map_err(|status| within("question.sums", index, status))?;
        }
        Ok(Self { window: scope.window(request.window)?, farms, sums, caps_mw })
    }

    pub(super) fn cost(&self) -> Cost {
        let points: usize = self.sums.iter().map(|sum| 1 + sum.levels.len() + sum.thresholds_mw.len()).sum();
        Cost::of(points * (self.farms.len() + 4)).working(points * WORK_A_POINT)
    }

    pub(super) fn answer(&self, view: &mut View, scope: &Scope) -> Result<v1::GetCapSurrogatesResponse, Status> {
        let farms = Farms::of(view, scope.model, self.window, &self.farms)?;
        let curves = if self.caps_mw.is_empty() { farms.curves() } else { farms.points_at(&self.caps_mw) };
        let farm = |(index, curve): (usize, Vec<Moments>)| v1::FarmSurrogate {
            curve: curve.into_iter().map(cap_point).collect(),
            loadings: farms.loadings(index),
        };
        Ok(v1::GetCapSurrogatesResponse {
            model_version: view.version.number,
            farms: curves.into_iter().enumerate().map(farm).collect(),
            sums: self
                .sums
                .iter()
                .map(|sum| view.caller.check().and_then(|()| self.sum(&farms, scope, sum)))
                .collect::<Result<_, _>>()?,
        })
    }

    fn sum(&self, farms: &Farms, scope: &Scope, asked: &v1::CappedSum) -> Result<v1::SumSurrogate, Status> {
        let weights = scope.sites.iter().copied().zip(asked.weights.iter().copied());
        let sum = Sum::new(farms, &weights.filter(|(_, weight)| *weight != 0.0).collect::<Vec<_>>())?;
        let mut answer = v1::SumSurrogate { rest_loadings_mw: sum.rest_loadings_mw().to_vec(), ..Default::default() };
        if self.caps_mw.is_empty() {
            let linear = |(at_highest_caps, slopes)| v1::LinearCompensation {
                at_highest_caps: estimate(at_highest_caps),
                slopes,
            };
            answer.compensations = sum.linear_compensations(&asked.levels)?.into_iter().map(linear).collect();
            answer.mean_mw = sum.mean_mw(&[]);
            return Ok(answer);
        }
        let capped = sum.under(&self.caps_mw);
        let point = |threshold_mw: f64| v1::CappedPoint {
            threshold_mw,
            expected_mw: capped.expected_excess(threshold_mw),
            probability: capped.exceedance(threshold_mw),
            ..Default::default()
        };
        answer.points = asked.thresholds_mw.iter().copied().map(point).collect();
        for corrected in sum.corrected(&capped, &self.caps_mw, &asked.levels)? {
            let (compensation, from_draws) = (estimate(corrected.compensation), corrected.is_from_draws);
            answer.points.push(v1::CappedPoint { compensation, from_draws, ..point(corrected.quantile_mw) });
        }
        answer.mean_mw = sum.mean_mw(&farms.moments_at(&self.caps_mw));
        Ok(answer)
    }
}

fn check(sum: &v1::CappedSum, scope: &Scope, has_caps: bool) -> Result<(), Status> {
    at_most("levels and thresholds", sum.levels.len() + sum.thresholds_mw.len(), MOST_POINTS)?;
    if sum.weights.len() != scope.sites.len() {
        let cause = format!("has {} entries, but the scope has {} sites", sum.weights.len(), scope.sites.len());
        return Err(FieldError::new("weights", cause).into());
    }
    if !has_caps && !sum.thresholds_mw.is_empty() {
        return Err(FieldError::new("thresholds_mw", "can be asked only with caps_mw").into());
    }
    fields::numbers("weights", &sum.weights)?;
    fields::numbers("thresholds_mw", &sum.thresholds_mw)?;
    Ok(fields::levels(&sum.levels)?)
}

fn estimate(Estimate { mean, deviation }: Estimate) -> Option<v1::SurrogateEstimate> {
    Some(v1::SurrogateEstimate { value_mw: mean, uncertainty_mw: deviation })
}

fn cap_point(Moments { cap_mw, mean, deviation }: Moments) -> v1::CapPoint {
    v1::CapPoint { cap_mw: cap_mw.is_finite().then_some(cap_mw), mean: estimate(mean), deviation: estimate(deviation) }
}
