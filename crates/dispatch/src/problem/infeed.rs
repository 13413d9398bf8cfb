//! What can be lost at a stroke, and how likely that is.

use headroom_grid::{Asset, Reliability, hours};
use jiff::SignedDuration;

use super::Problem;
use super::windows::Status;

/// A unit, a store, a tie, or one end of a link between two islands. The loss of a link within an island moves flows, and
/// takes no power away.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Infeed {
    Unit(usize),
    Store(usize),
    Tie(usize),
    /// The end that a positive flow reaches, or the other.
    LinkEnd {
        link: usize,
        is_to: bool,
    },
}

impl Infeed {
    pub(crate) fn asset(self) -> Asset {
        match self {
            Self::Unit(g) => Asset::Unit(g),
            Self::Store(s) => Asset::Storage(s),
            Self::Tie(k) => Asset::Tie(k),
            Self::LinkEnd { link, .. } => Asset::Link(link),
        }
    }
}

impl Problem<'_> {
    /// The power that one MW of a link's flow gives at one of its ends.
    pub(crate) fn link_end_share(&self, link: usize, is_to: bool) -> f64 {
        if is_to { self.system.links[link].delivered_share() } else { -1.0 }
    }

    /// Each infeed that may be in use in period `t`, with its bus.
    pub(crate) fn infeeds(&self, t: usize) -> impl Iterator<Item = (Infeed, usize)> + '_ {
        let system = self.system;
        let units = system.units.iter().enumerate().filter(move |&(g, _)| self.units[g].status[t] != Status::Off);
        let links = system.links.iter().enumerate();
        let between_islands = links.filter(move |(_, link)| self.island_of(link.from, t) != self.island_of(link.to, t));
        let ends = between_islands.flat_map(|(k, link)| {
            [(true, link.to), (false, link.from)].map(|(is_to, bus)| (Infeed::LinkEnd { link: k, is_to }, bus))
        });
        (units.map(|(g, unit)| (Infeed::Unit(g), unit.bus)))
            .chain(system.storage.iter().enumerate().map(|(s, store)| (Infeed::Store(s), store.bus)))
            .chain(ends)
            .chain(system.ties.iter().enumerate().map(|(k, tie)| (Infeed::Tie(k), tie.bus)))
    }

    /// Whether trips and failed starts count in the risk.
    pub(crate) fn counts_trips(&self) -> bool {
        let may_fail_to_start = || self.system.units.iter().any(|unit| unit.start_failure_chance > 0.0);
        self.settings.trip_risk && (self.system.reliabilities().next().is_some() || may_fail_to_start())
    }

    /// The chance that an infeed is missing in period `t`, having failed no longer ago than `within`, if each unit
    /// runs as `on` says. A failure before the solve counts only for as long as the plant has not been measured.
    pub(crate) fn loss_chance<'on>(
        &self,
        infeed: Infeed,
        t: usize,
        within: SignedDuration,
        on: impl Fn(usize) -> &'on [bool],
    ) -> f64 {
        // The end of the dispatch interval in the middle of the period.
        let until = self.horizon.time(t) + (self.horizon.step + self.interval()) / 2;
        let exposed = until.duration_since(self.now).min(within);
        let trip = |reliability: Option<Reliability>, exposed: SignedDuration| {
            reliability.map_or(0.0, |reliability| outage_chance(reliability, exposed, self.interval()))
        };
        match infeed {
            Infeed::Store(s) => trip(self.system.storage[s].reliability, exposed),
            Infeed::Tie(k) => trip(self.system.ties[k].reliability, exposed),
            Infeed::LinkEnd { link, .. } => trip(self.system.links[link].reliability, exposed),
            Infeed::Unit(g) => {
                let unit = &self.system.units[g];
                let Some(start) = self.reach(g).run_start(on(g), t).filter(|_| on(g)[t]) else {
                    return trip(unit.reliability, exposed.saturating_add(self.units[g].unmeasured_for));
                };
                let running_for = until.duration_since(self.horizon.time(start));
                let retried_after = self.settings.notice.after_a_failure(unit).saturating_add(self.interval());
                let is_recent =
                    self.horizon.time(t).duration_since(self.horizon.time(start)) < within.min(retried_after);
                let failed_start = if is_recent { unit.start_failure_chance } else { 0.0 };
                failed_start + (1.0 - failed_start) * trip(unit.reliability, running_for.min(within))
            }
        }
    }
}

/// The chance that an asset which was sound is out during the last `interval` of a time `exposed` to failure. Until
/// then it fails and is repaired as a two-state Markov chain.
fn outage_chance(reliability: Reliability, exposed: SignedDuration, interval: SignedDuration) -> f64 {
    let failures_per_h = hours(reliability.mttf).recip();
    let changes_per_h = failures_per_h + reliability.mttr.map_or(0.0, |mttr| hours(mttr).recip());
    let last = interval.min(exposed);
    let was_out = failures_per_h / changes_per_h * -(-changes_per_h * hours(exposed - last)).exp_m1();
    was_out + (1.0 - was_out) * -(-failures_per_h * hours(last)).exp_m1()
}
