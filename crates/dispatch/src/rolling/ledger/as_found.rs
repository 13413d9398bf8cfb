//! The system as the plant has shown itself to be, which may be less than its operator has declared.

use std::collections::HashMap;

use headroom_grid::{ALWAYS, Asset, Direction, Key, Restriction, RestrictionKind, Step, Steps, System, Unit};
use jiff::{SignedDuration, Timestamp};

use super::Ledger;
use super::following::TELEMETRY_SHARE;
use super::records::{Failure, UnitRecord};
use crate::Settings;

/// Failing again doubles the wait before a unit's next try, up to this.
const LONGEST_WAIT: SignedDuration = SignedDuration::from_hours(24);

impl Ledger {
    /// The system that a solve at `now` should plan on, and be checked against: a unit that has failed is out until it
    /// may be tried again, and one that does not follow is held where it is. One that is still under a minimum which
    /// a load has raised ramps up to it. `None` if all plant obeys.
    pub fn system_as_found(&self, system: &System, settings: &Settings, now: Timestamp) -> Option<System> {
        let mut found = None::<System>;
        for (g, (unit, record)) in system.units.iter().zip(&self.units).enumerate() {
            if let Some(output_mw) = record.output_mw.filter(|&mw| record.is_rising_to_minimum && mw < unit.min_mw) {
                let (found, input) = (found.get_or_insert_with(|| system.clone()), Key::UnitMin.of(g));
                let stated = Steps::from_iter([Step::new(ALWAYS, unit.min_mw)]);
                found
                    .variations
                    .set(input, system.variations.of(input).map_or(stated.clone(), |own| own.over(&stated)));
                found.units[g].min_mw = output_mw;
            }
            let mut restrict = |kind, start: Timestamp, end: Timestamp| {
                let (asset, start) = (Asset::Unit(g), start.min(now));
                let restriction = Restriction { asset, kind, start, end: Some(end), forced: true, known_from: None };
                found.get_or_insert_with(|| system.clone()).restrictions.push(restriction);
            };
            if let Some((failure, retry_at)) = record.waiting(unit, settings, now) {
                restrict(RestrictionKind::Outage, failure.time, retry_at);
            }
            let is_on = record.run.is_some_and(|run| run.on);
            let Some(stuck) = record.following.stuck.filter(|stuck| now < stuck.held_until) else { continue };
            match stuck.direction {
                Direction::Up => {
                    // Below its minimum it counts as out of service, so a meter's error must not put it there.
                    let is_at_minimum = stuck.level_mw >= unit.min_mw - TELEMETRY_SHARE * unit.max_mw;
                    let limit_mw = if is_at_minimum { stuck.level_mw.max(unit.min_mw) } else { stuck.level_mw };
                    restrict(RestrictionKind::Derate { limit_mw }, stuck.since, stuck.held_until);
                }
                Direction::Down if is_on => {
                    let held = &mut found.get_or_insert_with(|| system.clone()).units[g];
                    held.min_mw = stuck.level_mw.clamp(unit.min_mw, unit.max_mw);
                }
                Direction::Down => {}
            }
        }
        found
    }

    /// Notes that a load has replaced `before` with `after`, the system that this ledger now belongs to.
    pub fn note_load(&mut self, before: &System, after: &System) {
        let minimums: HashMap<_, _> = before.units.iter().map(|unit| (&unit.name, unit.min_mw)).collect();
        for (unit, record) in after.units.iter().zip(&mut self.units) {
            let is_raised = minimums.get(&unit.name).is_some_and(|&min_mw| min_mw < unit.min_mw);
            record.is_rising_to_minimum |= is_raised && record.run.is_some_and(|run| run.on);
        }
    }
}

impl UnitRecord {
    /// The failure that keeps it off at `now`, with the time from which it may run again.
    pub(super) fn waiting(&self, unit: &Unit, settings: &Settings, now: Timestamp) -> Option<(Failure, Timestamp)> {
        let failure = self.failure.filter(|_| self.run.is_some_and(|run| !run.on))?;
        let first_wait = settings.notice.after_a_failure(unit);
        let doubled = first_wait.saturating_mul(1 << (failure.in_a_row.clamp(1, 16) - 1));
        let retry_at = failure.seen_at.checked_add(doubled.min(LONGEST_WAIT).max(first_wait)).unwrap_or(Timestamp::MAX);
        (now < retry_at).then_some((failure, retry_at))
    }
}
