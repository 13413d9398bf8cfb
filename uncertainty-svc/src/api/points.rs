//! Checks sites and batches of points, and writes them to a history. Stored records take the same path.

use headroom_proto::v1::{self, Quantity, forecast_run};
use headroom_proto::{FieldError, required};
use tonic::Status;

use super::fields::{self, at_most, within};
use crate::history::{Changes, History, Known, Run, RunKind, Site};
use crate::time::{DAY, HOUR, MINUTE, Span};

/// The most values in one batch. An actual that spans several of its site's intervals counts for each.
const MOST_BATCH_VALUES: usize = 250_000;
const MOST_BATCH_RUNS: usize = 10_000;
const LONGEST_NAME: usize = 200;

pub(crate) fn register(history: &mut History, request: &v1::RegisterSitesRequest) -> Result<Changes, Status> {
    let mut changes = Changes::default();
    for (index, info) in request.sites.iter().enumerate() {
        let registered = site(info).map_err(Status::from).and_then(|site| history.register(site));
        changes += registered.map_err(|status| within("sites", index, status))?;
    }
    Ok(changes)
}

fn site(info: &v1::SiteInfo) -> Result<Site, FieldError> {
    for (field, text, least) in [("name", &info.name, 1), ("zone", &info.zone, 0)] {
        if !(least..=LONGEST_NAME).contains(&text.len()) {
            return Err(FieldError::new(field, format!("has {} bytes, not {least} to {LONGEST_NAME}", text.len())));
        }
    }
    if info.quantity() == Quantity::Unspecified {
        return Err(FieldError::new("quantity", "must be wind, solar, hydro, load or other"));
    }
    if let Some(capacity) = info.capacity_mw.filter(|capacity| !(0.0..=1e9).contains(capacity)) {
        return Err(FieldError::new("capacity_mw", format!("{capacity} is not from 0 to 1e9")));
    }
    let resolution = fields::duration("resolution", info.resolution, MINUTE..=HOUR)?;
    if HOUR % resolution != 0 {
        return Err(FieldError::new("resolution", format!("{resolution} s does not divide an hour")));
    }
    let (name, zone) = (info.name.clone(), info.zone.clone());
    Ok(Site { name, quantity: info.quantity(), capacity_mw: info.capacity_mw, zone, resolution })
}

pub(super) fn site_info(site: &Site) -> v1::SiteInfo {
    v1::SiteInfo {
        name: site.name.clone(),
        quantity: site.quantity.into(),
        capacity_mw: site.capacity_mw,
        zone: site.zone.clone(),
        resolution: Some(fields::to_duration(site.resolution)),
    }
}

pub(crate) fn count(batch: &v1::IngestRequest) -> usize {
    let actuals = batch.actuals.iter().map(|run| run.values_mw.len());
    actuals.chain(batch.forecasts.iter().map(|run| run.values_mw.len())).sum()
}

/// Writes a batch, and gives what changed and the end of its last interval.
pub(crate) fn insert(history: &mut History, batch: &v1::IngestRequest) -> Result<(Changes, i64), Status> {
    at_most("runs in a batch", batch.actuals.len() + batch.forecasts.len(), MOST_BATCH_RUNS)?;
    at_most("values in a batch", count(batch), MOST_BATCH_VALUES)?;
    let (mut changes, mut newest, mut intervals) = (Changes::default(), 0, 0);
    let mut write = |checked: Result<Run, FieldError>| {
        let run = checked?;
        let length = run.first.length() * run.values_mw.len() as i64;
        if let RunKind::Actual { .. } = run.kind {
            intervals += (length / history.site(history.number(run.site)?).site.resolution) as usize;
            at_most("measurement intervals in a batch", intervals, MOST_BATCH_VALUES)?;
        }
        changes += history.insert(&run)?;
        newest = newest.max(run.first.start + length);
        Ok(())
    };
    for (index, run) in batch.forecasts.iter().enumerate() {
        write(forecasts(run)).map_err(|status| within("forecasts", index, status))?;
    }
    for (index, actual) in batch.actuals.iter().enumerate() {
        let kind = RunKind::Actual { is_capped: actual.capped };
        let checked = run(&actual.site, actual.start, actual.step, &actual.values_mw, kind);
        write(checked).map_err(|status| within("actuals", index, status))?;
    }
    Ok((changes, newest))
}

fn forecasts(forecast: &v1::ForecastRun) -> Result<Run<'_>, FieldError> {
    let known = match required("issue_time or lead", forecast.known)? {
        forecast_run::Known::IssueTime(time) => Known::At(fields::issue_time(time)?),
        forecast_run::Known::Lead(lead) => Known::Ahead(fields::duration("lead", Some(lead), 0..=3660 * DAY)?),
    };
    run(&forecast.site, forecast.start, forecast.step, &forecast.values_mw, RunKind::Forecast(known))
}

fn run<'a>(
    site: &'a str,
    start: Option<prost_types::Timestamp>,
    step: Option<prost_types::Duration>,
    values_mw: &'a [f64],
    kind: RunKind,
) -> Result<Run<'a>, FieldError> {
    let (start, step) = (fields::instant("start", start)?, fields::duration("step", step, MINUTE..=DAY)?);
    if !fields::TIMES.contains(&(start + step * values_mw.len() as i64)) {
        return Err(FieldError::new("values_mw", "the run ends after the year 2199"));
    }
    let named = |error: FieldError| {
        FieldError::new(format!("site {:?}", site.chars().take(LONGEST_NAME).collect::<String>()), error)
    };
    fields::numbers("values_mw", values_mw).map_err(named)?;
    Ok(Run { site, first: Span { start, end: start + step }, values_mw, kind })
}
