//! The history day by day: which days a piece of work needs, and moving them into and out of memory.
//!
//! Nothing here reads or writes a store. A day that is not in memory reads as empty, so whoever works on a history
//! first has the days that it needs brought back.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::forecasts::ForecastDay;
use super::screen::Measured;
use super::site::Day;
use super::{Booking, History, REACH_DAYS};
use crate::time::{Span, day_of};

/// A prediction looks back a week from an origin, and calibration rehearses those of the last nine days.
const LOOK_BACK_DAYS: i64 = 20;
/// A query reaches three days ahead, and its inputs a little further.
const LOOK_AHEAD_DAYS: i64 = 5;

/// Some days, counted from 1970.
#[derive(Clone, Debug, Default)]
pub(crate) struct Days(Vec<RangeInclusive<i64>>);

impl Days {
    pub(crate) fn one(day: i64) -> Self {
        Self(vec![day..=day])
    }

    /// The days that hold the points of `span`.
    pub(crate) fn of(span: Span) -> Self {
        Self(vec![day_of(span.start)..=day_of(span.end) + 1])
    }

    /// The days that a fit on `window` reads.
    pub(crate) fn trained(window: Span) -> Self {
        Self(vec![day_of(window.start) - LOOK_BACK_DAYS..=day_of(window.end) + LOOK_AHEAD_DAYS])
    }

    fn add(&mut self, days: RangeInclusive<i64>) {
        if self.0.last() != Some(&days) {
            self.0.push(days);
        }
    }

    pub(crate) fn and(mut self, others: Self) -> Self {
        self.0.extend(others.0);
        self
    }

    /// Adds the days that a write to `span` may read or change.
    pub(crate) fn add_written(&mut self, span: Span) {
        self.add_around(day_of(span.start)..=day_of(span.end));
    }

    fn add_around(&mut self, days: RangeInclusive<i64>) {
        self.add(days.start() - REACH_DAYS..=days.end() + REACH_DAYS);
    }

    pub(crate) fn contains(&self, day: i64) -> bool {
        self.0.iter().any(|days| days.contains(&day))
    }

    /// Those of them that are in `set`.
    pub(crate) fn among(&self, set: &BTreeSet<i64>) -> BTreeSet<i64> {
        self.0.iter().filter(|days| !days.is_empty()).flat_map(|days| set.range(days.clone())).copied().collect()
    }
}

/// One site's points of one day.
#[derive(Serialize, Deserialize)]
struct SiteDay {
    number: usize,
    first: i64,
    actuals: Vec<Measured>,
    forecasts: ForecastDay,
}

/// All the points of one day, as they are stored.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredDay(Vec<SiteDay>);

impl History {
    /// The days that the default model reads at `as_of`: those about then, and those before each site's last reading.
    pub(crate) fn days_read(&self, as_of: i64) -> Days {
        let (mut days, today) = (Days::default(), day_of(as_of));
        days.add(today - LOOK_BACK_DAYS..=today + LOOK_AHEAD_DAYS);
        let kinds: [fn(&Day) -> bool; 3] = [|day| day.held > 0, |day| day.believed > 0, |day| day.evidence.actuals > 0];
        let mut lasts = BTreeSet::new();
        for (site, has_reading) in self.sites().flat_map(|site| kinds.map(|kind| (site, kind))) {
            // Today's readings may all lie after `as_of`.
            lasts.extend(site.days.days(i64::MIN..=today - 1).rfind(|(_, day)| has_reading(day)).map(|(day, _)| day));
        }
        lasts.into_iter().for_each(|last| days.add(last - LOOK_BACK_DAYS..=last + 1));
        days
    }

    /// The last day with an actual, up to that of `time`.
    pub(crate) fn last_measured_day(&self, time: i64) -> Option<i64> {
        self.sites().filter_map(|site| Some(site.days.days(i64::MIN..=day_of(time)).next_back()?.0)).max()
    }

    /// Adds the days whose actuals one that starts at `start` would move to its grid.
    pub(crate) fn add_moved(&self, name: &str, start: i64, days: &mut Days) {
        if let Some(moved) = self.numbers.get(name).and_then(|&number| self.site(number).days_to_move(start)) {
            days.add_around(moved);
        }
    }

    /// Adds the days that declaring this capacity would screen again.
    pub(crate) fn add_rerated(&self, name: &str, capacity_mw: Option<f64>, days: &mut Days) {
        if let Some(rerated) = self.numbers.get(name).and_then(|&number| self.site(number).days_to_rerate(capacity_mw))
        {
            days.add_around(rerated);
        }
    }

    /// Adds the days that a booking would screen again.
    pub(crate) fn add_booked(&self, name: &str, booking: &Booking, days: &mut Days) {
        if let Some(booked) = self.numbers.get(name).and_then(|&number| self.site(number).days_to_book(booking)) {
            days.add_around(booked);
        }
    }

    pub(crate) fn stored_day(&self, day: i64) -> StoredDay {
        let sites = self.sites().enumerate().filter_map(|(number, site)| {
            let indices = site.indices_on(day);
            let end = site.readings(indices.clone()).next_back().map_or(indices.start, |(last, _)| last + 1);
            let cell = |index: i64| site.actuals.get(index).copied().unwrap_or_default();
            let (actuals, forecasts): (Vec<_>, _) = ((indices.start..end).map(cell).collect(), site.forecasts.on(day));
            let is_empty = actuals.is_empty() && forecasts.is_empty();
            (!is_empty).then_some(SiteDay { number, first: indices.start, actuals, forecasts })
        });
        StoredDay(sites.collect())
    }

    /// Brings a day back into memory.
    pub(crate) fn restore(&mut self, day: i64, stored: StoredDay) {
        for SiteDay { number, first, actuals, forecasts } in stored.0 {
            let Some(site) = self.sites.get_mut(number).filter(|site| !site.is_retired) else { continue };
            let site = Arc::make_mut(site);
            site.actuals
                .update(first..first + actuals.len() as i64, |index, cell| *cell = actuals[(index - first) as usize]);
            site.forecasts.restore(day, forecasts);
        }
        Arc::make_mut(&mut self.absent).remove(&day);
    }

    /// Lets go of a day that is stored as it is.
    pub(crate) fn release(&mut self, day: i64) {
        for site in self.sites.iter_mut().map(Arc::make_mut) {
            site.actuals.clear(site.indices_on(day), |cell| !cell.is_held());
            site.forecasts.release(day);
        }
        Arc::make_mut(&mut self.absent).insert(day);
    }

    /// Forgets a day that is in memory, as if its points had never come.
    pub(crate) fn forget(&mut self, day: i64) {
        for site in self.sites.iter_mut().map(Arc::make_mut) {
            site.actuals.clear(site.indices_on(day), |cell| !cell.is_held());
            site.points -= site.forecasts.release(day) + site.days.take(day).map_or(0, |day| day.held.into());
        }
        self.changed.remove(&day);
    }
}
