//! Works out what has happened since the last dispatch, and what is out of service.

use headroom_grid::{Asset, Restriction, RestrictionKind, System};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::Ledger;
use super::following::Stuck;
use crate::event::rating_mw;
use crate::schedule::ROUNDING_MW;
use crate::{Bulletin, Event, EventKind, OutOfService, Schedule, Settings};

/// What the last dispatch's bulletin left its readers knowing.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Announced {
    out_of_service: Vec<OutOfService>,
    /// The units that do not follow their set points.
    stuck: Vec<usize>,
    /// The most load unserved in the shortage that is going on, if one is.
    shortage_mw: Option<f64>,
}

impl Announced {
    /// The same, for the assets of those names in another system.
    pub(super) fn carried_over(&self, before: &System, after: &System) -> Self {
        let renumbered = |asset: Asset| {
            assets(after).find(|&new| is_same_kind(new, asset) && after.name_of(new) == before.name_of(asset))
        };
        let still_out =
            self.out_of_service.iter().filter_map(|out| Some(OutOfService { asset: renumbered(out.asset)?, ..*out }));
        let unit = |&g: &usize| after.units.iter().position(|unit| unit.name == before.units[g].name);
        Self {
            out_of_service: still_out.collect(),
            stuck: self.stuck.iter().filter_map(unit).collect(),
            shortage_mw: self.shortage_mw,
        }
    }
}

fn assets(system: &System) -> impl Iterator<Item = Asset> + use<> {
    ((0..system.units.len()).map(Asset::Unit))
        .chain((0..system.storage.len()).map(Asset::Storage))
        .chain((0..system.links.len()).map(Asset::Link))
        .chain((0..system.lines.len()).map(Asset::Line))
        .chain((0..system.ties.len()).map(Asset::Tie))
        .chain((0..system.sites.len()).map(Asset::Site))
}

fn is_same_kind(a: Asset, b: Asset) -> bool {
    std::mem::discriminant(&a) == std::mem::discriminant(&b)
}

impl Ledger {
    /// What is to go out with a dispatch. Call it once for each, before [`Ledger::accept`], with the system as its
    /// operator has declared it.
    pub fn announce(&mut self, system: &System, settings: &Settings, dispatch: &Schedule) -> Bulletin {
        let (now, before) = (dispatch.horizon.start, std::mem::take(&mut self.announced.out_of_service));
        let mut bulletin = Bulletin::default();
        for asset in assets(system) {
            let was_out = before.iter().find(|out| out.asset == asset).copied();
            let (out, event) = self.standing_of(system, settings, asset, now, was_out);
            let returns = was_out.is_some() && out.is_none();
            bulletin.events.extend(event);
            bulletin.events.extend(returns.then(|| Event::with_rating(system, now, EventKind::ReturnToService, asset)));
            bulletin.out_of_service.extend(out);
        }
        self.announced.out_of_service.clone_from(&bulletin.out_of_service);
        bulletin.events.extend(self.newly_stuck());
        bulletin.events.extend(self.change_of_shortage(dispatch));
        bulletin.events.sort_by_key(|event| event.time);
        bulletin
    }

    /// The assets that the last bulletin had out after a trip or a failed start.
    pub(in crate::rolling) fn failed_assets(&self) -> impl Iterator<Item = &OutOfService> {
        self.announced.out_of_service.iter().filter(|out| out.cause != EventKind::Outage)
    }

    /// Whether an asset is out at `now`, and the event that took it out if that is news.
    fn standing_of(
        &mut self,
        system: &System,
        settings: &Settings,
        asset: Asset,
        now: Timestamp,
        was_out: Option<OutOfService>,
    ) -> (Option<OutOfService>, Option<Event>) {
        let declared = declared_outage(system, asset, now, now + settings.dispatch.step);
        let mut waiting = None;
        if let Asset::Unit(g) = asset {
            waiting =
                self.units[g].waiting(&system.units[g], settings, now).filter(|(failure, _)| !failure.is_declared);
            // From here on the operator's word says when it is back.
            self.units[g].failure.iter_mut().for_each(|failure| failure.is_declared |= declared.is_some());
        }
        let until = match (declared, waiting) {
            (Some(outage), _) => outage.end,
            (None, Some((_, retry_at))) => Some(retry_at),
            (None, None) => return (None, None),
        };
        let event = match (waiting, declared) {
            (Some((failure, _)), _) if was_out.is_none_or(|out| out.since < failure.time) => {
                Event { time: failure.time, kind: failure.kind, asset: Some(asset), mw: Some(failure.lost_mw) }
            }
            (None, Some(outage)) if was_out.is_none() => self.onset(system, &outage, now),
            _ => return (was_out.map(|out| OutOfService { until, ..out }), None),
        };
        let out =
            OutOfService { asset, cause: event.kind, since: event.time, until, rating_mw: rating_mw(system, asset) };
        (Some(out), Some(event))
    }

    /// A declared outage is a trip if the last dispatch was still counting on the asset.
    fn onset(&self, system: &System, outage: &Restriction, now: Timestamp) -> Event {
        let planned = || Event::with_rating(system, outage.start.min(now), EventKind::Outage, outage.asset);
        let Some(last) = &self.plans.dispatch else { return planned() };
        let counted_on =
            last.set_points.as_ref().and_then(|set_points| set_points.power_mw(outage.asset, last.horizon, now));
        let mw = match (outage.asset, counted_on) {
            (Asset::Line(_) | Asset::Site(_), _) if outage.forced => None,
            (Asset::Unit(g), _)
                if self.units[g].run.is_some_and(|run| run.on) && (outage.forced || last.on(g, now) == Some(true)) =>
            {
                self.units[g].output_mw
            }
            (Asset::Link(_) | Asset::Storage(_) | Asset::Tie(_), Some(power_mw))
                if outage.forced || power_mw.abs() > ROUNDING_MW =>
            {
                Some(power_mw.abs())
            }
            _ => return planned(),
        };
        Event {
            time: outage.start.clamp(last.horizon.start.min(now), now),
            kind: EventKind::Trip,
            asset: Some(outage.asset),
            mw,
        }
    }

    fn newly_stuck(&mut self) -> Vec<Event> {
        let stuck = self.units.iter().enumerate().filter_map(|(g, record)| Some((g, record.following.stuck?)));
        let known = std::mem::replace(&mut self.announced.stuck, stuck.clone().map(|(g, _)| g).collect());
        let event = |(g, stuck): (usize, Stuck)| Event {
            time: stuck.since,
            kind: EventKind::NotFollowing,
            asset: Some(Asset::Unit(g)),
            mw: Some(stuck.miss_mw),
        };
        stuck.filter(|(g, _)| !known.contains(g)).map(event).collect()
    }

    fn change_of_shortage(&mut self, dispatch: &Schedule) -> Option<Event> {
        let unserved_mw: f64 = dispatch.buses.iter().map(|bus| bus.imbalance_mw[0].max(0.0)).sum();
        Event::of_shortage(&mut self.announced.shortage_mw, dispatch.horizon.start, unserved_mw)
    }
}

/// The restriction that keeps an asset out during `[from, to)` for longest, if any does.
fn declared_outage(system: &System, asset: Asset, from: Timestamp, to: Timestamp) -> Option<Restriction> {
    let takes_it_out = |restriction: &&Restriction| {
        let is_out = match (restriction.kind, asset) {
            (RestrictionKind::Derate { limit_mw }, Asset::Unit(g)) => limit_mw < system.units[g].min_mw,
            (kind, _) => kind == RestrictionKind::Outage,
        };
        restriction.asset == asset && restriction.overlaps(from, to) && is_out
    };
    system.restrictions.iter().filter(takes_it_out).max_by_key(|outage| outage.end.unwrap_or(Timestamp::MAX)).copied()
}
