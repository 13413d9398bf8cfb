//! Checks sites and batches of points, and writes them to a history. Stored records take the same path.

use headroom_proto::v1::{self, Quantity, forecast_run};
use headroom_proto::{FieldError, required};
use tonic::Status;

use super::fields::{self, at_most, within};
use crate::history::{Booking, Changes, Days, History, Issuer, Known, Level, Run, RunKind, Site};
use crate::time::{DAY, HOUR, MINUTE, Span};

/// The most values in one batch. An actual that spans several of its site's intervals counts for each.
const MOST_BATCH_VALUES: usize = 250_000;
const MOST_BATCH_RUNS: usize = 10_000;
const LONGEST_NAME: usize = 200;
const LONGEST_CAUSE: usize = 1000;

pub(crate) fn register(history: &mut History, sites: &[v1::SiteInfo]) -> Result<Changes, Status> {
    let mut changes = Changes::default();
    for (index, info) in sites.iter().enumerate() {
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
    actuals.chain(batch.forecasts.iter().map(|run| run.values_mw.len())).sum::<usize>() + batch.availability.len()
}

/// What storing a batch did.
#[derive(Default)]
pub(crate) struct Outcome {
    pub(crate) is_change: bool,
    /// The end of its last interval.
    pub(crate) newest: i64,
    pub(crate) refused: Vec<v1::RefusedRun>,
}

/// Adds the days that must be in memory for these runs to be written.
pub(crate) fn add_days(
    history: &History,
    (actuals, forecasts, availability): (&[v1::ActualRun], &[v1::ForecastRun], &[v1::Availability]),
    days: &mut Days,
) {
    for (site, booking) in availability.iter().filter_map(|entry| Some((&entry.site, booking(entry).ok()?))) {
        history.add_booked(site, &booking, days);
    }
    for run in forecasts.iter().filter_map(|run| forecast_run(run).ok()) {
        days.add_written(run.span());
    }
    for run in actuals.iter().filter_map(|run| actual_run(run, None).ok()) {
        days.add_written(run.span());
        history.add_moved(run.site, run.first.start, days);
    }
}

/// Writes a batch, which arrived at the time `received` if that matters.
///
/// If it keeps its sound runs, the others are taken out of it, and an error leaves the history as it was. Otherwise the
/// history may then hold part of it, so write to a copy.
pub(crate) fn insert(
    history: &mut History,
    batch: &mut v1::IngestRequest,
    received: Option<i64>,
) -> Result<Outcome, Status> {
    at_most(
        "runs in a batch",
        batch.actuals.len() + batch.forecasts.len() + batch.availability.len(),
        MOST_BATCH_RUNS,
    )?;
    at_most("values in a batch", count(batch), MOST_BATCH_VALUES)?;
    let intervals = |actual: &v1::ActualRun| {
        let resolution = history.site(history.number(&actual.site).ok()?).site.resolution;
        Some((actual.step?.seconds.clamp(0, DAY) / resolution) as usize * actual.values_mw.len())
    };
    at_most("measurement intervals in a batch", batch.actuals.iter().filter_map(intervals).sum(), MOST_BATCH_VALUES)?;

    let (mut outcome, keeps_sound_runs) = (Outcome::default(), batch.keep_sound_runs);
    let mut note = |list: &str, index: usize, site: &str, written: Result<(Changes, i64), Status>| match written
        .map_err(|status| within(list, index, status))
    {
        Ok((changes, end)) => {
            (outcome.is_change, outcome.newest) = (outcome.is_change || changes.any, outcome.newest.max(end));
            Ok(true)
        }
        Err(status) if keeps_sound_runs => {
            let cause = status.message().chars().take(LONGEST_CAUSE).collect();
            outcome.refused.push(v1::RefusedRun { site: site.chars().take(LONGEST_NAME).collect(), cause });
            Ok(false)
        }
        Err(status) => Err(status),
    };
    keep_where(&mut batch.availability, |index, entry| note("availability", index, &entry.site, book(history, entry)))?;
    keep_where(&mut batch.forecasts, |index, run| {
        note("forecasts", index, &run.site, write(history, forecast_run(run)))
    })?;
    keep_where(&mut batch.actuals, |index, run| {
        note("actuals", index, &run.site, write(history, actual_run(run, received)))
    })?;
    Ok(outcome)
}

/// Stores a run, and gives what that changed and where the run ends.
fn write(history: &mut History, run: Result<Run, FieldError>) -> Result<(Changes, i64), Status> {
    let run = run?;
    Ok((history.insert(&run)?, run.span().end))
}

fn book(history: &mut History, entry: &v1::Availability) -> Result<(Changes, i64), Status> {
    let booking = booking(entry)?;
    // Retention deletes a record by this time, and a lasting change must not go.
    Ok((history.book(&entry.site, booking)?, booking.span.end.min(*fields::TIMES.end())))
}

fn booking(entry: &v1::Availability) -> Result<Booking, FieldError> {
    Ok(Booking { known: fields::issue_time(required("issue_time", entry.issue_time)?)?, ..derate(entry)? })
}

/// An availability, whenever it became known.
pub(super) fn derate(entry: &v1::Availability) -> Result<Booking, FieldError> {
    let start = fields::instant("start", entry.start)?;
    let end = entry.end.map_or(Ok(Booking::LASTING), |_| fields::instant("end", entry.end))?;
    if end <= start {
        return Err(FieldError::new("end", "must be after the start"));
    }
    if let Some(mw) = entry.available_mw.filter(|mw| !(0.0..=1e9).contains(mw)) {
        return Err(FieldError::new("available_mw", format!("{mw} is not from 0 to 1e9")));
    }
    Ok(Booking { span: Span { start, end }, known: i64::MIN, available_mw: entry.available_mw })
}

fn keep_where<T>(runs: &mut Vec<T>, mut is_kept: impl FnMut(usize, &T) -> Result<bool, Status>) -> Result<(), Status> {
    let kept: Vec<bool> = runs.iter().enumerate().map(|(index, run)| is_kept(index, run)).collect::<Result<_, _>>()?;
    let mut kept = kept.into_iter();
    runs.retain(|_| kept.next() == Some(true));
    Ok(())
}

fn actual_run(actual: &v1::ActualRun, received: Option<i64>) -> Result<Run<'_>, FieldError> {
    let kind = RunKind::Actual { is_capped: actual.capped, received };
    Ok(Run { is_suspect: actual.suspect, ..run(&actual.site, actual.start, actual.step, &actual.values_mw, kind)? })
}

fn forecast_run(forecast: &v1::ForecastRun) -> Result<Run<'_>, FieldError> {
    let known = match required("issue_time or lead", forecast.known)? {
        forecast_run::Known::IssueTime(time) => Known::At(fields::issue_time(time)?),
        forecast_run::Known::Lead(lead) => Known::Ahead(fields::duration("lead", Some(lead), 0..=3660 * DAY)?),
    };
    if forecast.source.len() > LONGEST_NAME {
        return Err(FieldError::new(
            "source",
            format!("has {} bytes, not up to {LONGEST_NAME}", forecast.source.len()),
        ));
    }
    let refusal = |chance| FieldError::new("level", format!("{chance} is not from 0.0001 to 0.9999; a P10 is 0.1"));
    let level = forecast.level.map(|chance| Level::new(chance).ok_or_else(|| refusal(chance))).transpose()?;
    let kind = RunKind::Forecast(Issuer { source: &forecast.source, level, known });
    let run = run(&forecast.site, forecast.start, forecast.step, &forecast.values_mw, kind)?;
    Ok(Run { is_suspect: forecast.suspect, ..run })
}

fn run<'a>(
    site: &'a str,
    start: Option<prost_types::Timestamp>,
    step: Option<prost_types::Duration>,
    values_mw: &'a [f64],
    kind: RunKind<'a>,
) -> Result<Run<'a>, FieldError> {
    let (start, step) = (fields::instant("start", start)?, fields::duration("step", step, MINUTE..=DAY)?);
    if !fields::TIMES.contains(&(start + step * values_mw.len() as i64)) {
        return Err(FieldError::new("values_mw", "the run ends after the year 2199"));
    }
    let named = |error: FieldError| {
        FieldError::new(format!("site {:?}", site.chars().take(LONGEST_NAME).collect::<String>()), error)
    };
    fields::numbers("values_mw", values_mw).map_err(named)?;
    Ok(Run { site, first: Span { start, end: start + step }, values_mw, kind, is_suspect: false })
}
