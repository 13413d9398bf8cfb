//! Every start was ordered at least its notice ahead.

use headroom_grid::{Horizon, hours};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::ViolationKind::Notice;
use super::violation::Place;

/// The runs that schedules have shown for one unit.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Orders(Vec<Order>);

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Order {
    /// When the run begins, or when its notice has run if that is later.
    ready_at: Timestamp,
    until: Timestamp,
}

impl Orders {
    /// Notes each run in the statuses `on` of a schedule whose orders take effect from `earliest`.
    pub(super) fn note(&mut self, on: &[bool], horizon: Horizon, earliest: Timestamp) {
        let mut first = 0;
        for alike in on.chunk_by(PartialEq::eq) {
            let order = Order { ready_at: horizon.time(first).max(earliest), until: horizon.time(first + alike.len()) };
            if alike[0] && !self.0.iter().any(|known| known.ready_at <= order.ready_at && known.until >= order.until) {
                self.0.push(order);
            }
            first += alike.len();
        }
    }

    /// Forgets the runs that are over at `now`. A unit that has not started may have had its start put off by up to
    /// its `notice` without a new order.
    pub(super) fn expire(&mut self, now: Timestamp, is_on: bool, notice: SignedDuration) {
        let grace = if is_on { SignedDuration::ZERO } else { notice };
        self.0.retain(|order| now.duration_since(order.until) < grace);
    }

    /// Judges a start at `time`, of a unit that needs `notice`.
    pub(super) fn check_start(&self, time: Timestamp, notice: SignedDuration, place: &mut Place<'_>) {
        let too_soon = self.0.iter().map(|order| order.ready_at.duration_since(time)).fold(notice, Ord::min);
        place.at_most(Notice, hours(too_soon), 0.0);
    }
}
