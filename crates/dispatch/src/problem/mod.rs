//! Everything that one solve is given. All stages and all policies pose their problem in these terms.

mod caps;
mod infeed;
mod reach;
mod requirement;
mod windows;

use std::sync::Arc;

use headroom_grid::{Asset, Horizon, Site, System, Timeline, hours};
use jiff::{SignedDuration, Timestamp};

pub(crate) use self::caps::{CapChoice, Relief, spread_mw};
pub(crate) use self::infeed::Infeed;
pub(crate) use self::reach::{QUICKEST_DELIVERY, Reach, SLOWEST_DELIVERY, can_stop, stops_from_mw};
pub(crate) use self::requirement::{Area, DemandCurve, EligibleSupply, Requirement, Tier};
pub(crate) use self::windows::{Allowance, Band, EndCost, SiteWindow, Status, StoreWindow, UnitWindow};
use crate::Settings;
use crate::topology::Topology;

/// A weight so small that it decides only where nothing else has any.
const TIE_BREAK: f64 = 1e-12;

/// A security-constrained unit commitment (SCUC) or, with every status settled, an economic dispatch (SCED).
pub(crate) struct Problem<'a> {
    /// For assets and the network. Prices, limits and requirements come from [`Problem::during`].
    pub(crate) system: &'a System,
    pub(crate) timeline: Timeline<'a>,
    pub(crate) settings: &'a Settings,
    /// When the solve is made, which may be long before its horizon begins.
    pub(crate) now: Timestamp,
    pub(crate) horizon: Horizon,
    /// Whether balance, reserves and lines have no slack.
    pub(crate) is_hard: bool,
    pub(crate) units: Vec<UnitWindow>,
    pub(crate) stores: Vec<StoreWindow>,
    pub(crate) sites: Vec<SiteWindow>,
    pub(crate) requirements: Vec<Requirement>,
    /// Present in a dispatch, whose first period the plant carries out.
    pub(crate) binding: Option<LastSetPoints>,
    /// Present while caps are being chosen.
    pub(crate) caps: Option<CapChoice>,
    /// The network in each period.
    pub(crate) topologies: Vec<Arc<Topology>>,
}

/// What the plant was last told, which is where it should stay if moving gains nothing. Empty if it never was.
#[derive(Default)]
pub(crate) struct LastSetPoints {
    /// Discharge less charge.
    pub(crate) storage_mw: Vec<f64>,
    pub(crate) links_mw: Vec<f64>,
}

impl Problem<'_> {
    /// The system with its prices, limits and requirements as they stand in period `t`.
    pub(crate) fn during(&self, t: usize) -> &System {
        self.timeline.at(t)
    }

    /// Plans on this power from each site, as far as its outages and derates allow.
    pub(crate) fn expect(&mut self, sites_mw: Vec<Vec<f64>>) {
        let (system, horizon) = (self.system, self.horizon);
        let site = |(s, powers_mw): (usize, Vec<f64>)| {
            let available = |(t, mw)| system.available_mw(s, mw, horizon.time(t), horizon.time(t + 1));
            SiteWindow::expecting(powers_mw.into_iter().enumerate().map(available).collect())
        };
        self.sites = sites_mw.into_iter().enumerate().map(site).collect();
    }

    /// The length of a period in hours, which turns a price into a cost.
    pub(crate) fn hours(&self) -> f64 {
        hours(self.horizon.step)
    }

    /// The length of a dispatch interval.
    pub(crate) fn interval(&self) -> SignedDuration {
        self.settings.dispatch.step
    }

    /// The upper bound of every slack column.
    pub(crate) fn slack_limit(&self) -> f64 {
        if self.is_hard { 0.0 } else { f64::INFINITY }
    }

    /// The price of a line margin left unmet, which is never worse than a certain overload.
    pub(crate) fn line_shortfall_per_mwh(&self) -> f64 {
        self.settings.prices.reserve_shortfall_per_mwh.min(self.settings.prices.overload_per_mwh)
    }

    /// What unit `g` can reach over the horizon.
    pub(crate) fn reach(&self, g: usize) -> Reach<'_> {
        Reach::new(&self.system.units[g], &self.units[g], self.horizon.step, self.interval())
    }

    /// For how many hours a unit's energy budget must be able to sustain its reserves.
    pub(crate) fn sustained_h(&self) -> f64 {
        hours(self.settings.storage_reserve_duration.max(self.horizon.step))
    }

    /// The island of a bus in period `t`.
    pub(crate) fn island_of(&self, bus: usize, t: usize) -> usize {
        self.topologies[t].network.island_of(bus)
    }

    /// The limit that derates put on a store, a link or a tie in period `t`. Zero while it is out of service.
    pub(crate) fn derated_mw(&self, asset: Asset, t: usize) -> f64 {
        self.system.derated_limit_mw(asset, self.horizon.time(t), self.horizon.time(t + 1)).unwrap_or(0.0)
    }

    /// The least and greatest flow of link `k` in period `t`.
    pub(crate) fn link_range_mw(&self, k: usize, t: usize) -> (f64, f64) {
        let (link, limit_mw) = (&self.during(t).links[k], self.derated_mw(Asset::Link(k), t));
        (link.min_mw.clamp(-limit_mw, limit_mw), link.max_mw.clamp(-limit_mw, limit_mw))
    }

    /// The least and greatest flow of tie `k` in period `t`.
    pub(crate) fn tie_range_mw(&self, k: usize, t: usize) -> (f64, f64) {
        self.during(t).ties[k].range_mw(self.derated_mw(Asset::Tie(k), t))
    }

    /// The load at each bus in period `t`.
    pub(crate) fn bus_loads_mw(&self, t: usize) -> Vec<f64> {
        let mut loads: Vec<f64> = self.system.buses.iter().map(|bus| bus.fixed_load_mw).collect();
        for (site, window) in self.system.sites.iter().zip(&self.sites).filter(|(site, _)| site.sign() < 0.0) {
            site.buses.iter().for_each(|part| loads[part.bus] += part.share * window.expected_mw[t]);
        }
        loads
    }

    /// Each bus's share of its island's load in period `t`. An island with no load is shared evenly.
    pub(crate) fn load_shares(&self, t: usize) -> Vec<f64> {
        self.island_shares(t, self.bus_loads_mw(t).iter().map(|load| load.max(1e-12)).collect())
    }

    /// Each bus's share of the load in period `t` among the buses of its island that are `wanted`, or among all of
    /// them where those have none.
    pub(crate) fn load_shares_among(&self, t: usize, wanted: impl Fn(usize) -> bool) -> Vec<f64> {
        let weight = |(bus, share): (usize, f64)| if wanted(bus) { share } else { TIE_BREAK * share };
        self.island_shares(t, self.load_shares(t).into_iter().enumerate().map(weight).collect())
    }

    /// Each bus's share of its island's forecast error in period `t`, over the sites that count. An island with no
    /// error is shared by load.
    pub(crate) fn error_shares(&self, t: usize, counts: impl Fn(&Site) -> bool) -> Vec<f64> {
        let mut weights: Vec<f64> = self.load_shares(t).iter().map(|share| TIE_BREAK * share).collect();
        for (site, window) in self.system.sites.iter().zip(&self.sites).filter(|(site, _)| counts(site)) {
            let weight = window.error_weight.get(t).map_or(0.0, |weight| weight.max(0.0));
            site.buses.iter().for_each(|part| weights[part.bus] += part.share * weight);
        }
        self.island_shares(t, weights)
    }

    fn island_shares(&self, t: usize, weights: Vec<f64>) -> Vec<f64> {
        let mut totals = vec![0.0; self.topologies[t].network.islands()];
        weights.iter().enumerate().for_each(|(bus, weight)| totals[self.island_of(bus, t)] += weight);
        weights.iter().enumerate().map(|(bus, weight)| weight / totals[self.island_of(bus, t)]).collect()
    }
}
