//! When the stages fall due.

use std::sync::Arc;

use headroom_grid::floor_to_step;
use jiff::Timestamp;

use super::ledger::{Ledger, Plan};
use crate::{Settings, Stage};

impl Ledger {
    /// The stages due at `now`, a multiple of the dispatch step, in the order to run them. A stage stays due until
    /// its schedule is accepted, so a missed day-ahead run is made up; a degraded one is retried at each intraday time.
    pub fn due(&self, settings: &Settings, now: Timestamp) -> Vec<Stage> {
        let is_behind =
            |plan: &Option<Arc<Plan>>, step| plan.as_ref().is_none_or(|plan| plan.issued < floor_to_step(now, step));
        let day_ahead_start = self.day_ahead_start(settings, now);
        let is_outdated = day_ahead_start == Some(now) || self.replanning.intraday_from.is_some_and(|from| from <= now);
        let stages = [
            (Stage::DayAhead, day_ahead_start.is_some()),
            (Stage::Intraday, is_outdated || is_behind(&self.plans.intraday, settings.intraday.step)),
            (Stage::Dispatch, is_behind(&self.plans.dispatch, settings.dispatch.step)),
        ];
        stages.into_iter().filter_map(|(stage, is_due)| is_due.then_some(stage)).collect()
    }

    /// Where a commitment of all units that is due at `now` begins: at once if no sound plan covers the present or an
    /// event has asked for one, at midnight if the next day's is due, and at once again if the timer has run.
    pub(super) fn day_ahead_start(&self, settings: &Settings, now: Timestamp) -> Option<Timestamp> {
        let stands = |plan: &Plan| !plan.is_degraded || plan.issued >= floor_to_step(now, settings.intraday.step);
        let today = self.plans.day_ahead().find(|plan| plan.horizon.period_at(now).is_some());
        if !today.is_some_and(stands) || self.replanning.recommitment_from.is_some_and(|from| from <= now) {
            return Some(now);
        }
        let is_planned = |midnight| {
            self.replanning.committed_day == Some(midnight)
                || self.plans.day_ahead().next().is_some_and(|plan| plan.horizon.start >= midnight && stands(plan))
        };
        let next_day = next_day_if_due(settings, now).filter(|&midnight| !is_planned(midnight));
        next_day.or(self.has_timer_run(settings, now).then_some(now))
    }

    /// The timer waits while the loop is degraded, since a sound plan is better than a newer one made without data.
    fn has_timer_run(&self, settings: &Settings, now: Timestamp) -> bool {
        let is_degraded = self.plans.intraday.as_ref().is_some_and(|plan| plan.is_degraded);
        let age = |made: Timestamp| now.duration_since(floor_to_step(made, settings.day_ahead.step));
        let is_old =
            self.replanning.recommitted_at.is_none_or(|made| made < now && age(made) >= settings.recommit_every);
        settings.recommit_every.is_positive() && is_old && !is_degraded
    }
}

/// The start of the next local day, once the hour for committing it has come.
pub(super) fn next_day_if_due(settings: &Settings, now: Timestamp) -> Option<Timestamp> {
    let local = now.to_zoned_datetime(settings.time_zone());
    let midnight = local.tomorrow().and_then(|tomorrow| tomorrow.start_of_day()).ok()?;
    (local.time() >= settings.day_ahead_at).then(|| midnight.timestamp())
}
