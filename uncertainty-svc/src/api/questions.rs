//! Checks queries.

use std::collections::HashSet;

use headroom_proto::v1::{self, Tail, TargetKind};
use headroom_proto::{FieldError, required};
use tonic::Status;

use super::fields::{self, at_most, within};
use super::points;
use crate::history::{Booking, History};
use crate::papers::Model;
use crate::time::{DAY, HORIZON, HOUR, Span, timestamp};
use crate::view::Kind;

pub(super) const MOST_QUERIES: usize = 10_000;
pub(super) const MOST_POINTS: usize = 1_000;
const MOST_POINTS_IN_ALL: usize = 1_000_000;
const MOST_HOURS: usize = 1_000;
const MOST_PERIODS: usize = 1_000;
const MOST_DERATES: usize = 1_000;
const MOST_COVARIANCES: usize = 4_000_000;

/// A checked `QueryScope`.
pub(crate) struct Scope {
    pub(crate) as_of: i64,
    pub(crate) pinned: Option<u64>,
    pub(crate) model: Model,
    pub(crate) is_urgent: bool,
    /// Site numbers.
    pub(crate) sites: Vec<usize>,
    pub(crate) derates: Vec<(usize, Booking)>,
}

impl Scope {
    pub(super) fn new(scope: &v1::QueryScope, history: &History) -> Result<Self, Status> {
        if scope.sites.is_empty() {
            return Err(FieldError::new("scope.sites", "must name at least one site").into());
        }
        let mut seen = HashSet::new();
        let number = |(index, name): (usize, &String)| match history.number(name) {
            Ok(number) if seen.insert(number) => Ok(number),
            Ok(_) => Err(FieldError::new(format!("scope.sites[{index}]"), format!("{name:?} is listed twice")).into()),
            Err(status) => Err(within("scope.sites", index, status)),
        };
        at_most("scope.derates", scope.derates.len(), MOST_DERATES)?;
        let derate = |(index, entry): (usize, &v1::Availability)| {
            let checked = history.generator(&entry.site).and_then(|site| Ok((site, points::derate(entry)?)));
            checked.map_err(|status| within("scope.derates", index, status))
        };
        Ok(Self {
            derates: scope.derates.iter().enumerate().map(derate).collect::<Result<_, Status>>()?,
            as_of: fields::as_of(scope.as_of).map_err(|error| error.within("scope"))?,
            pinned: Some(scope.model_version).filter(|version| *version != 0),
            model: Model::named(&scope.model, scope.components).map_err(|error| error.within("scope"))?,
            is_urgent: scope.urgent,
            sites: scope.sites.iter().enumerate().map(number).collect::<Result<_, Status>>()?,
        })
    }

    fn within_horizon(&self, field: &str, span: Span) -> Result<Span, Status> {
        if span.start < self.as_of - HORIZON || span.end > self.as_of + HORIZON {
            let [start, end, as_of] = [span.start, span.end, self.as_of].map(timestamp);
            return Err(Status::out_of_range(format!(
                "{field}: {start} to {end} is not within 72 hours of as_of, {as_of}"
            )));
        }
        Ok(span)
    }

    /// Site numbers with their weights, leaving out zeros.
    pub(super) fn weights(&self, weights: &[f64]) -> Result<Vec<(usize, f64)>, FieldError> {
        if weights.len() != self.sites.len() {
            let cause = format!("has {} entries, but the scope has {} sites", weights.len(), self.sites.len());
            return Err(FieldError::new("weights", cause));
        }
        fields::numbers("weights", weights)?;
        Ok(self.sites.iter().copied().zip(weights.iter().copied()).filter(|(_, weight)| *weight != 0.0).collect())
    }

    pub(super) fn window(&self, window: Option<v1::TimeWindow>) -> Result<Span, Status> {
        let window = required("window", window)?;
        let start = fields::instant("window.start", window.start)?;
        let end = start + fields::duration("window.duration", window.duration, 1..=DAY)?;
        self.within_horizon("window", Span { start, end })
    }
}

/// A checked `Target`.
pub(crate) struct Target {
    pub(crate) kind: Kind,
    pub(crate) window: Span,
    /// Site numbers with their weights, leaving out zeros.
    pub(crate) weights: Vec<(usize, f64)>,
}

impl Target {
    pub(super) fn when(&self) -> (Kind, Span) {
        (self.kind, self.window)
    }

    pub(super) fn new(target: Option<v1::Target>, scope: &Scope) -> Result<Self, Status> {
        let target = required("target", target)?;
        Ok(Self {
            weights: scope.weights(&target.weights)?,
            kind: kind(target.kind(), target.ramp_span)?,
            window: scope.window(target.window)?,
        })
    }
}

fn kind(kind: TargetKind, ramp_span: Option<prost_types::Duration>) -> Result<Kind, FieldError> {
    match (kind, ramp_span) {
        (TargetKind::Unspecified, _) => Err(FieldError::new("kind", "must be output, error or ramp")),
        (TargetKind::Ramp, span) => Ok(Kind::Ramp(fields::duration("ramp_span", span, 1..=2 * DAY)?)),
        (_, Some(_)) => Err(FieldError::new("ramp_span", "is only for a ramp")),
        (TargetKind::Output, None) => Ok(Kind::Output),
        (TargetKind::Error, None) => Ok(Kind::Error),
    }
}

pub(super) fn is_above(tail: Tail) -> Result<bool, FieldError> {
    if tail == Tail::Unspecified {
        Err(FieldError::new("tail", "must be above or below"))
    } else {
        Ok(tail == Tail::Above)
    }
}

pub(super) struct LossQuery {
    pub(super) target: Target,
    pub(super) is_above: bool,
    pub(super) thresholds_mw: Vec<f64>,
    pub(super) levels: Vec<f64>,
}

impl LossQuery {
    /// About how many numbers the query and its answer hold.
    pub(super) fn numbers(&self) -> usize {
        4 * (self.levels.len() + self.thresholds_mw.len()) + self.target.weights.len() / 2
    }
}

/// Checks the size of a batch, and then each of its queries.
fn batch<Q, T>(
    queries: Vec<Q>,
    points: impl Fn(&Q) -> usize,
    check: impl Fn(Q) -> Result<T, Status>,
) -> Result<Vec<T>, Status> {
    at_most("queries", queries.len(), MOST_QUERIES)?;
    at_most("levels and thresholds in all", queries.iter().map(&points).sum(), MOST_POINTS_IN_ALL)?;
    let checked = |(index, query): (usize, Q)| {
        let size = at_most("levels and thresholds", points(&query), MOST_POINTS);
        size.and_then(|()| check(query)).map_err(|status| within("queries", index, status))
    };
    queries.into_iter().enumerate().map(checked).collect()
}

/// The work of a batch grows with the length of its distinct windows.
pub(super) fn limit_work(windows: impl Iterator<Item = (Kind, Span)>) -> Result<(), Status> {
    let seconds: i64 = windows.collect::<HashSet<_>>().iter().map(|(_, window)| window.length()).sum();
    at_most("hours in all distinct windows", (seconds / HOUR) as usize, MOST_HOURS)
}

pub(super) fn quantiles(queries: Vec<v1::QuantileQuery>, scope: &Scope) -> Result<Vec<(Target, Vec<f64>)>, Status> {
    let check = |query: v1::QuantileQuery| {
        fields::levels(&query.levels)?;
        Ok((Target::new(query.target, scope)?, query.levels))
    };
    let queries = batch(queries, |query| query.levels.len(), check)?;
    limit_work(queries.iter().map(|(target, _)| target.when())).map(|()| queries)
}

pub(super) fn losses(queries: Vec<v1::LossQuery>, scope: &Scope) -> Result<Vec<LossQuery>, Status> {
    let check = |query: v1::LossQuery| {
        fields::levels(&query.levels)?;
        fields::numbers("thresholds_mw", &query.thresholds_mw)?;
        let is_above = is_above(query.tail())?;
        Ok(LossQuery {
            target: Target::new(query.target, scope)?,
            is_above,
            thresholds_mw: query.thresholds_mw,
            levels: query.levels,
        })
    };
    let queries = batch(queries, |query| query.levels.len() + query.thresholds_mw.len(), check)?;
    limit_work(queries.iter().map(|query| query.target.when())).map(|()| queries)
}

pub(super) fn periods(
    start: Option<prost_types::Timestamp>,
    step: Option<prost_types::Duration>,
    periods: u32,
    scope: &Scope,
) -> Result<Vec<Span>, Status> {
    let (start, step) = (fields::instant("start", start)?, fields::duration("step", step, 1..=DAY)?);
    if periods == 0 {
        return Err(FieldError::new("periods", "must be at least 1").into());
    }
    at_most("periods", periods as usize, MOST_PERIODS)?;
    let periods = i64::from(periods);
    scope.within_horizon("periods", Span { start, end: start + periods * step })?;
    Ok((0..periods).map(|period| Span { start: start + period * step, end: start + (period + 1) * step }).collect())
}

pub(super) fn moments(request: &v1::GetMomentsRequest, scope: &Scope) -> Result<(Kind, Vec<Span>), Status> {
    at_most("windows", request.windows.len(), MOST_QUERIES)?;
    at_most("windows times sites squared", request.windows.len() * scope.sites.len().pow(2), MOST_COVARIANCES)?;
    let window = |(index, window): (usize, &v1::TimeWindow)| {
        scope.window(Some(*window)).map_err(|status| within("windows", index, status))
    };
    let kind = kind(request.kind(), request.ramp_span)?;
    let windows: Vec<Span> = request.windows.iter().enumerate().map(window).collect::<Result<_, _>>()?;
    limit_work(windows.iter().map(|window| (kind, *window))).map(|()| (kind, windows))
}
