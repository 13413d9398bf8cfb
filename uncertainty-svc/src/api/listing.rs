//! Gives a site's points back, as runs.

use std::collections::BTreeMap;

use headroom_proto::v1::forecast_run;
use headroom_proto::{FieldError, v1};
use tonic::Status;

use super::admission::Cost;
use super::fields::{self, at_most};
use crate::history::{Days, History, Issuer, Known, Level};
use crate::time::{DAY, Span};

const LONGEST_SPAN: i64 = 7 * DAY;
/// With their runs' own fields, this many fit in one message.
const MOST_VALUES: usize = 200_000;

pub(super) struct Query {
    site: String,
    span: Span,
    actuals_only: bool,
}

impl Query {
    pub(super) fn new(request: v1::ListPointsRequest) -> Result<Self, Status> {
        let span = Span { start: fields::instant("start", request.start)?, end: fields::instant("end", request.end)? };
        if !(1..=LONGEST_SPAN).contains(&span.length()) {
            return Err(FieldError::new("end", "it is not within the 7 days after the start").into());
        }
        Ok(Self { site: request.site, span, actuals_only: request.actuals_only })
    }

    pub(super) fn days(&self) -> Days {
        Days::of(self.span)
    }

    pub(super) fn cost(&self) -> Cost {
        Cost::of(MOST_VALUES)
    }

    pub(super) fn answer(&self, history: &History) -> Result<v1::ListPointsResponse, Status> {
        let (site, span) = (history.site(history.number(&self.site)?), self.span);
        let intervals = site.grid().covering(span).map(|index| (index, site.grid().span(index)));
        let actuals = intervals.filter(|(_, interval)| interval.start >= span.start).filter_map(|(index, interval)| {
            site.measured(index).map(|measured| (interval, measured.is_capped, measured.mw))
        });
        let forecasts = || site.forecasts_beginning_in(span).take_while(|_| !self.actuals_only);
        at_most("forecast values in the span", forecasts().count(), MOST_VALUES)?;

        let seconds = |seconds| prost_types::Duration { seconds, nanos: 0 };
        let edges =
            |first: Span| (self.site.clone(), Some(fields::to_timestamp(first.start)), Some(seconds(first.length())));
        let actual = |(first, capped, values_mw)| {
            let (site, start, step) = edges(first);
            v1::ActualRun { site, start, step, values_mw, capped, ..Default::default() }
        };
        let forecast = |(first, Issuer { source, level, known }, values_mw): (Span, Issuer<'_>, _)| {
            let known = Some(match known {
                Known::At(time) => forecast_run::Known::IssueTime(fields::to_timestamp(time)),
                Known::Ahead(lead) => forecast_run::Known::Lead(seconds(lead)),
            });
            let ((site, start, step), level) = (edges(first), level.map(Level::chance));
            v1::ForecastRun { site, start, step, values_mw, known, source: source.to_owned(), level, suspect: false }
        };
        Ok(v1::ListPointsResponse {
            actuals: runs(actuals).into_iter().map(actual).collect(),
            forecasts: runs(forecasts()).into_iter().map(forecast).collect(),
        })
    }
}

/// Joins the values of one kind whose intervals follow each other. Each run has its first interval.
fn runs<K: Copy + Ord>(values: impl Iterator<Item = (Span, K, f64)>) -> Vec<(Span, K, Vec<f64>)> {
    let (mut runs, mut open) = (Vec::new(), BTreeMap::new());
    for (interval, kind, value_mw) in values {
        let place = open.remove(&(kind, interval.start, interval.length())).unwrap_or_else(|| {
            runs.push((interval, kind, Vec::new()));
            runs.len() - 1
        });
        runs[place].2.push(value_mw);
        open.insert((kind, interval.end, interval.length()), place);
    }
    runs
}
