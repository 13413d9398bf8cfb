//! A site as a model sees it: its sources combined, and its output as if all its capacity were in service.
//!
//! *Full* values are output per available MW, times the capacity. Models learn and predict those, so that maintenance
//! and a growing fleet leave no mark on the history.

use std::sync::Arc;

use super::availability::Booking;
use super::combination::{Combination, MOST_SOURCES, Opinions, Weighing, disagreement_mw};
use super::forecasts::Forecast;
use super::screen::Measured;
use super::{History, SiteHistory};
use crate::time::{HOUR, Span};

/// With less than this share of its capacity in service, a site's output says nothing of the weather.
const LEAST_SHARE: f64 = 0.05;

/// What a fit or a query brings to a site. The stored history has none of it.
#[derive(Clone, Debug, Default)]
pub(super) struct Lens {
    /// Bookings that became known later are left out. `None` leaves none out.
    known_by: Option<i64>,
    combination: Arc<Combination>,
    derates: Vec<Booking>,
}

/// What a site's sources say of one interval, in full values.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Consensus {
    pub(crate) forecast: Forecast,
    /// `None` for a site with one source.
    pub(crate) weighing: Option<Weighing>,
    /// How far apart the sources lie, over how far they usually do.
    pub(crate) disagreement: f64,
    /// How wide their bands are, over how wide they usually are.
    pub(crate) band: f64,
}

impl History {
    /// A copy that knows the bookings up to `known_by`, and weighs the sources of some sites by their combinations.
    pub(crate) fn through(&self, combinations: &[(usize, Arc<Combination>)], known_by: i64) -> Self {
        let mut copy = self.clone();
        for site in copy.sites.iter_mut().filter(|site| site.bookings.len() > 0) {
            Arc::make_mut(site).lens.known_by = Some(known_by);
        }
        for (number, combination) in combinations {
            if let Some(site) = copy.sites.get_mut(*number) {
                Arc::make_mut(site).lens.combination = combination.clone();
            }
        }
        copy
    }

    pub(crate) fn has_bookings(&self) -> bool {
        self.sites().any(|site| site.bookings.len() > 0)
    }

    /// Cuts off what a site can give in this copy. Unlike a booking, it scales nothing.
    pub(crate) fn derate(&mut self, number: usize, derate: Booking) {
        Arc::make_mut(&mut self.sites[number]).lens.derates.push(derate);
    }
}

impl SiteHistory {
    #[inline]
    fn is_always_whole(&self) -> bool {
        self.bookings.len() == 0
    }

    #[inline]
    fn has_one_ceiling(&self) -> bool {
        self.is_always_whole() && self.lens.derates.is_empty()
    }

    fn booked_mw(&self, time: i64, as_of: i64) -> Option<f64> {
        self.bookings.at(time, as_of.min(self.lens.known_by.unwrap_or(i64::MAX)))
    }

    /// The capacity in service at a time, if it is booked.
    pub(crate) fn available_mw(&self, time: i64) -> Option<f64> {
        self.booked_mw(time, i64::MAX)
    }

    /// The most that the site can give in an interval, if a booking, a derate or a lowered rating says.
    #[inline]
    pub(crate) fn ceiling_mw(&self, index: i64) -> Option<f64> {
        let lowered = self.site.capacity_mw.filter(|mw| self.rating_mw.is_some_and(|rating| *mw < rating));
        if self.has_one_ceiling() {
            return lowered;
        }
        let time = self.grid().span(index).middle();
        let derates = self.lens.derates.iter().filter(|derate| derate.holds_at(time));
        derates.filter_map(|derate| derate.available_mw).chain(self.available_mw(time)).chain(lowered).reduce(f64::min)
    }

    /// With no capacity to compare it with, an availability is only a ceiling.
    fn share_of(&self, available_mw: Option<f64>) -> f64 {
        match (available_mw, self.site.capacity_mw) {
            (Some(available_mw), Some(capacity_mw)) if available_mw < capacity_mw => available_mw / capacity_mw,
            (Some(0.0), _) => 0.0,
            _ => 1.0,
        }
    }

    /// The share of the capacity that is in service in an interval.
    #[inline]
    pub(crate) fn share(&self, index: i64) -> f64 {
        if self.is_always_whole() { 1.0 } else { self.share_of(self.available_mw(self.grid().span(index).middle())) }
    }

    /// The measurement of an interval as a full value, unless a cap held it down or next to nothing was in service.
    #[inline]
    pub(crate) fn full(&self, index: i64) -> Option<Measured> {
        let cell = self.available(index)?;
        if self.is_always_whole() { Some(cell) } else { self.scaled_up(index, cell) }
    }

    /// Visits the full values of a range of intervals.
    #[inline]
    pub(crate) fn each_full(&self, indices: std::ops::Range<i64>, mut visit: impl FnMut(i64, Measured)) {
        if !self.is_always_whole() {
            return indices.for_each(|index| self.full(index).into_iter().for_each(|cell| visit(index, cell)));
        }
        for (first, cells) in self.actuals.slices(indices) {
            (first..).zip(cells).filter(|(_, cell)| cell.is_available()).for_each(|(index, cell)| visit(index, *cell));
        }
    }

    #[inline(never)]
    fn scaled_up(&self, index: i64, cell: Measured) -> Option<Measured> {
        let mw = cell.mw / Some(self.share(index)).filter(|share| *share >= LEAST_SHARE)?;
        let forecast = self.full_forecast(index, self.grid().span(index).end);
        Some(Measured { mw, error_mw: forecast.map_or(f32::NAN, |forecast| (mw - forecast.mw) as f32), ..cell })
    }

    /// The last interval up to `index` that has a full value.
    pub(crate) fn last_full(&self, index: i64) -> Option<i64> {
        let mut earlier = self.actuals.within(i64::MIN..=index);
        earlier.rfind(|(at, cell)| cell.is_available() && self.share(*at) >= LEAST_SHARE).map(|(at, _)| at)
    }

    /// A forecast allows for the bookings that were known when it was issued.
    #[inline]
    fn as_full(&self, forecast: Forecast, span: Span) -> Option<Forecast> {
        if self.bookings.len() == 0 {
            return Some(forecast);
        }
        let share = self.share_of(self.booked_mw(span.middle(), forecast.known));
        let most = self.site.capacity_mw.filter(|_| share < 1.0).map_or(1.0, |mw| mw / forecast.mw.abs());
        (share >= LEAST_SHARE).then(|| forecast.times(share.recip().min(most)))
    }

    /// Each source's full forecast.
    pub(crate) fn opinions(&self, span: Span, as_of: i64) -> Opinions {
        self.forecasts.opinions(span, &self.sieve(as_of)).map(|opinion| self.as_full(opinion?, span))
    }

    #[inline]
    fn full_forecast_over(&self, span: Span, as_of: i64) -> Option<Forecast> {
        if !self.has_several_sources() {
            return self.as_full(self.forecasts.of_source(0, span, &self.sieve(as_of))?, span);
        }
        let opinions = self.opinions(span, as_of);
        self.lens.combination.weigh(&opinions, span.end - as_of, as_of).apply(&opinions)
    }

    #[inline]
    pub(crate) fn full_forecast(&self, index: i64, as_of: i64) -> Option<Forecast> {
        self.full_forecast_over(self.grid().span(index), as_of)
    }

    /// The forecast of what the capacity in service will give. `None` too if that capacity changes within the span.
    pub(crate) fn forecast_over(&self, span: Span, as_of: i64) -> Option<Forecast> {
        let mut indices = self.grid().covering(span);
        let first = indices.next()?;
        let ceiling_mw = self.ceiling_mw(first);
        if !self.has_one_ceiling()
            && indices.any(|index| (self.ceiling_mw(index), self.share(index)) != (ceiling_mw, self.share(first)))
        {
            return None;
        }
        let share = self.share(first);
        let forecast = self.full_forecast_over(span, as_of).or((share == 0.0).then(Forecast::default))?.times(share);
        Some(ceiling_mw.filter(|mw| forecast.mw > *mw).map_or(forecast, |mw| forecast.times(mw / forecast.mw)))
    }

    pub(crate) fn forecast(&self, index: i64, as_of: i64) -> Option<Forecast> {
        self.forecast_over(self.grid().span(index), as_of)
    }

    /// The deviation that a source's quantiles imply, as a full value.
    pub(crate) fn band_mw(&self, source: usize, span: Span, as_of: i64) -> Option<f64> {
        Some(self.as_full(self.forecasts.band(source, span, &self.sieve(as_of))?, span)?.mw)
    }

    /// A source's quantiles for an interval, as they came.
    pub(crate) fn quantiles(&self, source: usize, index: i64, as_of: i64) -> Vec<(f64, f64)> {
        let quantiles = self.forecasts.quantiles(source, self.grid().span(index), self.sieve(as_of));
        quantiles.map(|(level, forecast)| (level.chance(), forecast.mw)).collect()
    }

    #[inline]
    pub(crate) fn consensus(&self, index: i64, as_of: i64) -> Option<Consensus> {
        let (span, combination) = (self.grid().span(index), &self.lens.combination);
        let alone = |forecast| Consensus { forecast, weighing: None, disagreement: 1.0, band: 1.0 };
        let mut consensus = if self.has_several_sources() {
            let opinions = self.opinions(span, as_of);
            let weighing = combination.weigh(&opinions, span.end - as_of, as_of);
            let heard = combination.about(span.end - as_of).next().map_or(0, |(at, _)| at.heard(&opinions, as_of));
            let is_told = heard.count_ones() > 1 && weighing.disagreement_mw > 0.0;
            let disagreement = if is_told { disagreement_mw(&opinions, heard) / weighing.disagreement_mw } else { 1.0 };
            Consensus { weighing: Some(weighing), disagreement, ..alone(weighing.apply(&opinions)?) }
        } else {
            alone(self.full_forecast_over(span, as_of)?)
        };
        if !combination.0.is_empty() {
            consensus.band = self.relative_band(span, as_of).unwrap_or(1.0);
        }
        Some(consensus)
    }

    fn relative_band(&self, span: Span, as_of: i64) -> Option<f64> {
        let relative = |source: usize| {
            let usual = |(at, share): (&super::AtLead, f64)| Some(share * at.bands_mw[source]?);
            let usual_mw: f64 = self.lens.combination.about(span.end - as_of).map(usual).sum::<Option<_>>()?;
            Some(self.band_mw(source, span, as_of)? / usual_mw)
        };
        let (sum, count) =
            (0..self.sources().len()).filter_map(relative).fold((0.0, 0.0), |(sum, n), x| (sum + x, n + 1.0));
        (count > 0.0).then_some(sum / count)
    }

    /// The sources that say nothing of the coming hour, or are overdue, while another is heard.
    pub(crate) fn silent_sources(&self, as_of: i64) -> impl Iterator<Item = &String> {
        let opinions = self.opinions(self.grid().span(self.grid().index(as_of + HOUR)), as_of);
        let patient = super::AtLead { patience: [i64::MAX; MOST_SOURCES], ..Default::default() };
        let heard = self.lens.combination.about(HOUR).next().map_or(&patient, |(at, _)| at).heard(&opinions, as_of);
        let sources = self.sources().iter().enumerate();
        sources.filter(move |(source, _)| heard != 0 && heard >> source & 1 == 0).map(|(_, name)| name)
    }
}
