//! A site's actuals and forecasts, read back from the uncertainty service.

use anyhow::Context;
use headroom_connection::UncertaintyClient;
use headroom_formats::{Role, Series, SeriesKind};
use headroom_grid::{Horizon, Site};
use headroom_proto::time::{duration, timestamp, to_timestamp};
use headroom_proto::v1::forecast_run::Known;
use headroom_proto::{required, v1};
use jiff::{SignedDuration, Timestamp};
use tonic::Code;

/// The service gives at most this much at a time. A span with too many issues is asked for in halves.
const LONGEST_PAGE: SignedDuration = SignedDuration::from_hours(7 * 24);
const SHORTEST_PAGE: SignedDuration = SignedDuration::from_hours(1);

#[derive(Default)]
pub(super) struct SitePoints {
    pub(super) actuals: Option<Series>,
    pub(super) forecasts: Vec<Series>,
    /// Whether some actual was measured under a cap, and so is less than what was there.
    pub(super) was_capped: bool,
}

/// The points whose intervals begin in `[from, to)`. A site that the service does not know has none.
pub(super) async fn fetch(
    uncertainty: &mut UncertaintyClient,
    site: &Site,
    [mut from, to]: [Timestamp; 2],
    actuals_only: bool,
) -> anyhow::Result<SitePoints> {
    let (mut points, mut actuals, mut page_length) = (SitePoints::default(), Vec::new(), LONGEST_PAGE);
    let series = |kind, start, step, values_mw| {
        anyhow::Ok(Series::new(
            &site.name,
            site.quantity,
            kind,
            timestamp("start", start)?,
            duration("step", step)?,
            values_mw,
        ))
    };
    while from < to {
        let until = from.checked_add(page_length)?.min(to);
        let [start, end] = [from, until].map(|time| Some(to_timestamp(time)));
        let page = match uncertainty
            .list_points(v1::ListPointsRequest { site: site.name.clone(), start, end, actuals_only })
            .await
        {
            Err(status) if status.code() == Code::NotFound => break,
            Err(status) if status.code() == Code::ResourceExhausted && page_length > SHORTEST_PAGE => {
                page_length /= 2;
                continue;
            }
            page => page.with_context(|| format!("cannot read the data of {:?}", site.name))?.into_inner(),
        };
        for run in page.actuals {
            points.was_capped |= run.capped;
            actuals.push(series(SeriesKind::Actual, run.start, run.step, run.values_mw)?);
        }
        for run in page.forecasts {
            let kind = match required("known", run.known)? {
                Known::IssueTime(time) => SeriesKind::Vintage { issued: timestamp("issue_time", Some(time))? },
                Known::Lead(lead) => SeriesKind::Forecast { lead: duration("lead", Some(lead))? },
            };
            let mut forecast = series(kind, run.start, run.step, run.values_mw)?;
            (forecast.source, forecast.role) = (run.source, Role::of_level(run.level));
            points.forecasts.push(forecast);
        }
        from = until;
    }
    Ok(SitePoints { actuals: joined(&actuals), ..points })
}

/// Runs of one grid, in order of time, as one series with gaps.
fn joined(runs: &[Series]) -> Option<Series> {
    let (first, last) = runs.first().zip(runs.last())?;
    let span = Horizon {
        periods: first.span().periods_covering(last.span().end().duration_since(first.span().start)),
        ..first.span()
    };
    let mut values_mw = vec![f64::NAN; span.periods];
    for (time, value_mw) in runs.iter().flat_map(Series::points) {
        values_mw[span.period_at(time)?] = value_mw;
    }
    Some(Series::new(&first.site, first.quantity, SeriesKind::Actual, span.start, span.step, values_mw))
}
