//! The state at one moment: the loop's run on one system, and the numbers of its logs.

use std::sync::Arc;

use headroom_dispatch::{Ledger, Stage};
use headroom_grid::System;
use jiff::{SignedDuration, Timestamp};
use tonic::Status;

use super::orders::{Clock, Orders};
use super::published::PublishedSchedule;
use crate::wall_clock;

/// Measurements are stale once the newest is older than this many dispatch steps.
const STALE_STEPS: i32 = 2;

/// One moment's state. Cheap to clone.
#[derive(Clone, Default)]
pub(crate) struct State {
    /// The number of the last audit entry.
    pub(crate) revision: u64,
    /// The number of the last schedule.
    pub(crate) last_sequence: u64,
    pub(crate) run: Option<Run>,
}

impl State {
    pub(crate) fn run(&self) -> Result<&Run, Status> {
        self.run.as_ref().ok_or_else(no_system)
    }

    /// The number of the audit entry that loaded the system in force.
    pub(crate) fn load_number(&self) -> Option<u64> {
        self.run.as_ref().map(|run| run.orders.load_number)
    }
}

pub(super) fn no_system() -> Status {
    Status::failed_precondition("no system is loaded; call LoadSystem, or run `headroom set system`")
}

/// The loop's run on one system.
#[derive(Clone)]
pub(crate) struct Run {
    pub(crate) orders: Arc<Orders>,
    pub(crate) ledger: Ledger,
    /// When the newest measurement was taken.
    pub(crate) measured: Option<Timestamp>,
    pub(crate) latest: PerStage<Option<Arc<PublishedSchedule>>>,
}

impl Run {
    /// The loop's present time. A replay has none until its first advance.
    pub(crate) fn time(&self) -> Option<Timestamp> {
        match self.orders.loaded.clock {
            Clock::Wall => Some(wall_clock::now()),
            Clock::Replay => self.latest.0.iter().flatten().map(|published| published.issued).max(),
        }
    }

    /// Whether a replay's clock has yet to reach the local day of `time`.
    pub(crate) fn replays_a_day_before(&self, time: Timestamp) -> bool {
        let day = |time| self.orders.settings.time_zone().to_datetime(time).date();
        self.orders.loaded.clock == Clock::Replay && self.time().is_some_and(|now| day(now) < day(time))
    }

    /// Whether `stage` has yet to publish a schedule made at `now` or later.
    pub(crate) fn awaits(&self, stage: Stage, now: Timestamp) -> bool {
        self.latest.of(stage).as_ref().is_none_or(|published| published.issued < now)
    }

    /// The system as it is known to a solve at `now`, and the ledger once it has seen that system's restrictions.
    pub(crate) fn reviewed_at(&self, now: Timestamp) -> (Arc<System>, Ledger) {
        let system = self.orders.system_known_at(self.time().map_or(now, |present| present.max(now)));
        let mut ledger = self.ledger.clone();
        ledger.review(&system, now);
        (system, ledger)
    }

    /// Asks for all units to be committed again in the next interval.
    pub(crate) fn request_commitment(&mut self) {
        if let Some(now) = self.time() {
            self.ledger.request_commitment(now + SignedDuration::from_nanos(1));
        }
    }

    /// The stages to run at `now`, in order.
    pub(crate) fn due(&self, now: Timestamp) -> Vec<Stage> {
        let mut stages = self.reviewed_at(now).1.due(&self.orders.settings, now);
        stages.retain(|&stage| self.awaits(stage, now));
        stages
    }

    pub(crate) fn has_stale_measurements(&self, now: Timestamp) -> bool {
        let limit = self.orders.settings.dispatch.step * STALE_STEPS;
        self.measured.is_some_and(|measured| now.duration_since(measured) > limit)
    }
}

/// One value for each stage of the loop.
#[derive(Clone, Default)]
pub(crate) struct PerStage<T>(pub(crate) [T; 3]);

impl<T> PerStage<T> {
    pub(crate) fn of(&self, stage: Stage) -> &T {
        &self.0[Self::position(stage)]
    }

    pub(super) fn set(&mut self, stage: Stage, value: T) {
        self.0[Self::position(stage)] = value;
    }

    fn position(stage: Stage) -> usize {
        match stage {
            Stage::DayAhead | Stage::Single => 0,
            Stage::Intraday => 1,
            Stage::Dispatch => 2,
        }
    }
}
