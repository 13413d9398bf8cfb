//! Settles when each forecast is known, and cuts those that are issued at set times into their issues.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::assets::listed;
use crate::error::quoted;
use crate::known_at::{DAY_AHEAD, ForecastLead, KnownAt};
use crate::table::simplified;
use crate::{Fault, Role, Series, SeriesKind, names};

fn is_for(lead: &ForecastLead, horizon: &str) -> bool {
    lead.horizon.as_deref().is_some_and(|name| simplified(name) == simplified(horizon))
}

/// Applies the user's leads. One that names no horizon is for a site's day-ahead forecast, or else its only one.
pub(crate) fn apply_leads(mut series: Vec<&mut Series>, leads: &[ForecastLead], zone: &TimeZone) {
    series.retain(|one| matches!(one.kind, SeriesKind::Forecast { .. }) && one.role != Role::Availability);
    let mut horizons = HashMap::<_, BTreeSet<_>>::new();
    for one in &mut series {
        let horizon = Arc::clone(one.provenance.horizon.get_or_insert_with(|| DAY_AHEAD.into()));
        horizons.entry(names::key(&one.site)).or_default().insert(horizon);
    }
    for one in series {
        let horizon = one.horizon().unwrap_or(DAY_AHEAD);
        let is_main = horizon == DAY_AHEAD || horizons[&names::key(&one.site)].len() == 1;
        let general = || leads.iter().find(|lead| lead.horizon.is_none() && is_main);
        if let Some(lead) = leads.iter().find(|lead| is_for(lead, horizon)).or_else(general) {
            one.provenance.published = None;
            set_known(one, &lead.known, zone);
        }
    }
}

/// Says when a forecast is known. A daily issue takes effect in [`split`].
pub(crate) fn set_known(series: &mut Series, known: &KnownAt, zone: &TimeZone) {
    match known {
        &KnownAt::Ahead(lead) => (series.kind, series.provenance.daily) = (SeriesKind::Forecast { lead }, None),
        KnownAt::Daily(daily) => series.provenance.daily = Some(Arc::new(daily.in_zone(zone))),
    }
}

/// Refuses a lead that would move no forecast, although the data has some that it could have meant.
pub(crate) fn check_leads(series: &[Series], leads: &[ForecastLead]) -> Result<(), Fault> {
    let horizons: BTreeSet<_> = series.iter().filter_map(Series::horizon).collect();
    let fits = |lead: &&ForecastLead| match lead.horizon {
        Some(_) => horizons.is_empty() || horizons.iter().any(|horizon| is_for(lead, horizon)),
        None => horizons.len() < 2 || horizons.contains(DAY_AHEAD) || series.iter().any(|one| is_alone(one, series)),
    };
    let Some(lead) = leads.iter().find(|lead| !fits(lead)) else { return Ok(()) };
    let on_offer = listed(&Vec::from_iter(horizons));
    let wanted = quoted(lead.horizon.as_deref().unwrap_or(DAY_AHEAD));
    Err(Fault::new(format!(
        "no forecast has the horizon {wanted}; pass --forecast-lead HORIZON=LEAD with one of the data's: {on_offer}"
    )))
}

fn is_alone(one: &Series, series: &[Series]) -> bool {
    let is_other_horizon = |other: &Series| other.horizon().is_some_and(|horizon| Some(horizon) != one.horizon());
    one.horizon().is_some() && !series.iter().any(|other| other.site == one.site && is_other_horizon(other))
}

/// The series itself, or its issues if it is of a report or is issued daily.
pub(crate) fn split(series: Series) -> Vec<Series> {
    if !matches!(series.kind, SeriesKind::Forecast { .. }) {
        return vec![series];
    }
    let span = series.span();
    let index = |time: Timestamp| span.periods_covering(time.duration_since(span.start)).min(span.periods);
    let part = |kind, from: usize, to: usize| series.part(kind, from..to).trimmed();
    if let Some(published) = series.provenance.published {
        let (issued, has_history) = (published.time, published.has_history && series.provenance.daily.is_none());
        let new = if has_history { index(issued) } else { 0 };
        let parts = [part(series.kind, 0, new), part(SeriesKind::Vintage { issued }, new, span.periods)];
        return parts.into_iter().flatten().collect();
    }
    let Some(daily) = &series.provenance.daily else { return vec![series] };
    let (mut issues, mut from) = (Vec::new(), 0);
    while let Some(first) = (from..span.periods).find(|&at| series.value_mw(at).is_some())
        && let Some((issued, end)) = daily.covering(span.time(first))
    {
        from = index(end).max(first + 1);
        issues.extend(part(SeriesKind::Vintage { issued }, first, from));
    }
    issues
}

/// A sentence for each assumption about when forecasts are known.
pub(crate) fn notes(series: &[Series]) -> Vec<String> {
    let mut assumptions = Vec::<(String, Vec<&str>)>::new();
    for one in series.iter().filter(|one| one.role != Role::Availability) {
        let horizon = one.horizon().unwrap_or(DAY_AHEAD);
        let assumption = match (one.kind, one.provenance.published, &one.provenance.daily) {
            (SeriesKind::Forecast { lead }, ..) => format!("known {lead:#} ahead"),
            (SeriesKind::Vintage { .. }, Some(_), _) => "known when their report was published".into(),
            (SeriesKind::Vintage { .. }, _, Some(daily)) => format!("issued at {daily}"),
            _ => continue,
        };
        let assumption = format!("{assumption}; see --forecast-lead {horizon}=LEAD.");
        let at = assumptions.iter().position(|(known, _)| *known == assumption).unwrap_or_else(|| {
            assumptions.push((assumption, Vec::new()));
            assumptions.len() - 1
        });
        assumptions[at].1.push(&one.site);
    }
    let note = |(assumption, mut sites): (String, Vec<&str>)| {
        let mut seen = BTreeSet::new();
        sites.retain(|site| seen.insert(*site));
        format!("With no issue time, forecasts of {} are taken as {assumption}", listed(&sites))
    };
    assumptions.into_iter().map(note).collect()
}
