//! How much of a site's capacity is in service, through time.

use serde::{Deserialize, Serialize};

use super::Changes;
use crate::time::Span;

/// The most bookings that a site holds.
pub(super) const MOST_BOOKINGS: usize = 100_000;

/// One statement of what is available.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Booking {
    /// It ends at [`Booking::LASTING`] for a lasting change.
    pub(crate) span: Span,
    pub(crate) known: i64,
    /// `None` takes an earlier one back.
    pub(crate) available_mw: Option<f64>,
}

impl Booking {
    pub(crate) const LASTING: i64 = i64::MAX;

    pub(super) fn holds_at(&self, time: i64) -> bool {
        (self.span.start..self.span.end).contains(&time)
    }

    fn key(&self) -> (i64, i64, i64) {
        (self.span.start, self.known, self.span.end)
    }
}

/// Each list is in order of start, so the result does not depend on the order of arrival.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Bookings {
    lasting: Vec<Booking>,
    /// Each with the latest end of it and those before it, at which a search can stop.
    passing: Vec<(Booking, i64)>,
}

impl Bookings {
    #[inline]
    pub(super) fn len(&self) -> usize {
        self.lasting.len() + self.passing.len()
    }

    /// What is available at `time`, as known at `as_of`.
    pub(super) fn at(&self, time: i64, as_of: i64) -> Option<f64> {
        let begun = &self.passing[..self.passing.partition_point(|(booking, _)| booking.span.start <= time)];
        let reaching = begun.iter().rev().take_while(|(_, reach)| *reach > time).map(|(booking, _)| booking);
        let passing =
            reaching.filter(|it| it.known <= as_of && it.holds_at(time)).min_by_key(|it| std::cmp::Reverse(it.known));
        let lasting = || {
            let begun = &self.lasting[..self.lasting.partition_point(|booking| booking.span.start <= time)];
            begun.iter().rfind(|booking| booking.known <= as_of)?.available_mw
        };
        passing.and_then(|booking| booking.available_mw).or_else(lasting)
    }

    /// Stores a booking. One with the same span and issue time is a correction.
    pub(super) fn insert(&mut self, booking: Booking) -> Changes {
        let replace = |held: &mut Booking| Changes { added: 0, any: std::mem::replace(held, booking) != booking };
        if booking.span.end == Booking::LASTING {
            match self.lasting.binary_search_by_key(&booking.key(), Booking::key) {
                Ok(place) => return replace(&mut self.lasting[place]),
                Err(place) => self.lasting.insert(place, booking),
            }
        } else {
            match self.passing.binary_search_by_key(&booking.key(), |(held, _)| held.key()) {
                Ok(place) => return replace(&mut self.passing[place].0),
                Err(place) => {
                    let before = place.checked_sub(1).map_or(i64::MIN, |before| self.passing[before].1);
                    self.passing.insert(place, (booking, before));
                    self.passing[place..].iter_mut().for_each(|(_, reach)| *reach = booking.span.end.max(*reach));
                }
            }
        }
        Changes { added: 1, any: true }
    }
}
