//! What is really in service, and the events by which that changes.

use headroom_dispatch::{Event, EventKind, Schedule};
use headroom_grid::{Asset, Horizon, Restriction, RestrictionKind, System, floor_to_step};
use jiff::Timestamp;

use super::failures::{Failures, Strike};
use super::outcome::first;
use super::unit::SimulatedUnit;

pub(super) struct Availability {
    /// The system with its own restrictions, and then the drawn outages that have not been repaired.
    pub(super) real: System,
    given_restrictions: usize,
    failures: Option<Failures>,
    /// What was out in the last interval.
    pub(super) out: Vec<Asset>,
    /// Each link's, tie's and store's power in the last interval.
    pub(super) last_mw: Vec<(Asset, f64)>,
}

impl Availability {
    pub(super) fn new(system: &System, outage_seed: Option<u64>) -> Self {
        let (given_restrictions, failures) = (system.restrictions.len(), outage_seed.map(Failures::new));
        Self { real: system.clone(), given_restrictions, failures, out: Vec::new(), last_mw: Vec::new() }
    }

    /// The drawn outages that have not been repaired.
    pub(super) fn drawn(&self) -> &[Restriction] {
        &self.real.restrictions[self.given_restrictions..]
    }

    /// Draws the failures of intervals that another shard plays, given which units are taken to have been running.
    pub(super) fn catch_up(&mut self, intervals: Horizon, was_running: impl Fn(usize) -> bool) {
        for t in 0..intervals.periods {
            self.strike(Horizon { start: intervals.time(t), periods: 1, ..intervals }, &was_running);
        }
        self.out = self.drawn().iter().map(|outage| outage.asset).collect();
    }

    pub(super) fn start_fails(&self, g: usize, time: Timestamp) -> bool {
        self.failures.as_ref().is_some_and(|failures| failures.start_fails(&self.real.units[g], time))
    }

    /// Enters an interval whose dispatch is out, and gives what trips, goes out and returns in it.
    pub(super) fn enter(&mut self, schedule: &Schedule, units: &[SimulatedUnit], interval: Horizon) -> Vec<Event> {
        let is_running: Vec<bool> = (units.iter().zip(&schedule.units).enumerate())
            .map(|(g, (unit, plan))| plan.on[0] && !(unit.is_stopped() && self.start_fails(g, interval.start)))
            .collect();
        self.strike(interval, |g| is_running[g]);
        let (system, time) = (&self.real, interval.start);
        let mut out: Vec<Asset> = Vec::new();
        for asset in system.restrictions.iter().map(|restriction| restriction.asset) {
            if !out.contains(&asset) && system.derated_limit_mw(asset, time, interval.end()).is_none() {
                out.push(asset);
            }
        }
        let links = schedule.links_mw.iter().enumerate().map(|(k, flow_mw)| (Asset::Link(k), first(flow_mw)));
        let stores = schedule.storage.iter().enumerate();
        let planned_mw: Vec<(Asset, f64)> = links
            .chain(schedule.ties_mw.iter().enumerate().map(|(k, flow_mw)| (Asset::Tie(k), first(flow_mw))))
            .chain(stores.map(|(s, part)| (Asset::Storage(s), first(&part.discharge_mw) - first(&part.charge_mw))))
            .collect();

        let goes_out = |&asset: &Asset| {
            let mut begun =
                system.restrictions.iter().filter(|it| it.asset == asset && it.overlaps(time, interval.end()));
            // A dispatch that already knew of it asks nothing of the asset, so the interval before tells what was lost.
            let lost_mw = match asset {
                _ if !begun.any(|restriction| restriction.forced) => None,
                Asset::Unit(g) if schedule.units[g].on[0] => Some(Some(schedule.units[g].output_mw[0])),
                Asset::Unit(g) => units[g].running_mw().map(Some),
                Asset::Line(_) | Asset::Site(_) => Some(None),
                Asset::Link(_) | Asset::Storage(_) | Asset::Tie(_) => {
                    let powers = planned_mw.iter().chain(&self.last_mw).filter(|(own, _)| *own == asset);
                    Some(Some(powers.map(|(_, mw)| mw.abs()).find(|&mw| mw > 0.0).unwrap_or_default()))
                }
            };
            let trip = |mw| Event { time, kind: EventKind::Trip, asset: Some(asset), mw };
            lost_mw.map_or_else(|| Event::with_rating(system, time, EventKind::Outage, asset), trip)
        };
        let returned = self.out.iter().filter(|asset| !out.contains(asset));
        let returns = returned.map(|&asset| Event::with_rating(system, time, EventKind::ReturnToService, asset));
        let events = returns.chain(out.iter().filter(|asset| !self.out.contains(asset)).map(goes_out)).collect();
        (self.out, self.last_mw) = (out, planned_mw);
        events
    }

    /// Ends the repairs that are done, and takes out what is struck in the interval while it runs.
    fn strike(&mut self, interval: Horizon, is_running: impl Fn(usize) -> bool) {
        let Some(failures) = &mut self.failures else { return };
        let mut drawn = self.real.restrictions.split_off(self.given_restrictions);
        // What returns in this interval is not struck again in it, so that its return is seen.
        let was_out: Vec<Asset> = drawn.iter().map(|outage| outage.asset).collect();
        drawn.retain(|outage| outage.overlaps(interval.start, Timestamp::MAX));
        for Strike { asset, repaired_at, .. } in failures.strikes(&self.real, interval) {
            let is_in_service = self.real.derated_limit_mw(asset, interval.start, interval.end()).is_some();
            if is_in_service && !was_out.contains(&asset) && !matches!(asset, Asset::Unit(g) if !is_running(g)) {
                let (kind, start) = (RestrictionKind::Outage, interval.start);
                let end = floor_to_step(repaired_at, interval.step).max(interval.end());
                drawn.push(Restriction { asset, kind, start, end: Some(end), forced: true, known_from: None });
            }
        }
        self.real.restrictions.append(&mut drawn);
    }
}
