//! Who gave and took how much power in one period, and what that is worth at a set of prices.

use headroom_dispatch::Schedule;
use headroom_grid::{Quantity, System};
use serde::{Deserialize, Serialize};

use crate::assets::Offsets;
use crate::interval::Played;

/// The power that one asset gives at one bus.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Injection {
    /// Its place in [`crate::assets::plant`].
    asset: usize,
    bus: usize,
    mw: f64,
}

/// One period's power, as it was scheduled or as it turned out.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Position {
    injections: Vec<Injection>,
    pub(super) withdrawals_mw: Vec<f64>,
    pub(super) lines_mw: Vec<f64>,
    pub(super) links_mw: Vec<f64>,
}

/// What a position is worth, in $ an hour.
pub(super) struct Worth {
    pub(super) assets: Vec<f64>,
    pub(super) load: f64,
    pub(super) congestion_rent: f64,
}

impl Position {
    /// A schedule's period `t`.
    pub(super) fn scheduled(system: &System, schedule: &Schedule, t: usize) -> Self {
        let at = |values: &[f64]| values.get(t).copied().unwrap_or(0.0);
        let buses = system.buses.iter().zip(&schedule.buses);
        let mut position = Self {
            injections: Vec::new(),
            withdrawals_mw: buses.map(|(bus, plan)| bus.fixed_load_mw - at(&plan.imbalance_mw)).collect(),
            lines_mw: schedule.lines.iter().map(|line| at(&line.intact.flow_mw)).collect(),
            links_mw: schedule.links_mw.iter().map(|flow_mw| at(flow_mw)).collect(),
        };
        position.add_plant(
            system,
            schedule.units.iter().map(|unit| at(&unit.output_mw)),
            schedule.storage.iter().map(|store| at(&store.discharge_mw) - at(&store.charge_mw)),
            schedule.flexible_loads_mw.iter().map(|given_up_mw| at(given_up_mw)),
            schedule.ties_mw.iter().map(|flow_mw| at(flow_mw)),
        );
        for (asset, (site, plan)) in (Offsets::of(system).sites..).zip(system.sites.iter().zip(&schedule.sites)) {
            for part in &site.buses {
                let (bus, mw) = (part.bus, part.share * at(&plan.output_mw));
                match site.quantity {
                    Quantity::Load => position.withdrawals_mw[bus] += mw,
                    _ => position.injections.push(Injection { asset, bus, mw }),
                }
            }
        }
        position
    }

    /// What the plant did.
    pub(super) fn metered(played: Played<'_>) -> Self {
        let Played { system, outcome, .. } = played;
        let mut position = Self {
            injections: Vec::new(),
            withdrawals_mw: played.withdrawals_mw(),
            lines_mw: outcome.lines.iter().map(|line| line.flow_mw).collect(),
            links_mw: outcome.links.iter().map(|link| link.flow_mw).collect(),
        };
        position.add_plant(
            system,
            outcome.units.iter().map(|unit| unit.output_mw),
            outcome.storage_mw.iter().copied(),
            outcome.flexible_loads_mw.iter().copied(),
            outcome.ties_mw.iter().copied(),
        );
        let sites = system.sites.iter().zip(&outcome.sites_by_bus_mw);
        for (asset, (site, outputs_mw)) in (Offsets::of(system).sites..).zip(sites) {
            let parts = site.buses.iter().zip(outputs_mw);
            position.injections.extend(parts.map(|(part, &mw)| Injection { asset, bus: part.bus, mw }));
        }
        position
    }

    /// Adds the assets that lie at one bus each.
    fn add_plant(
        &mut self,
        system: &System,
        units_mw: impl Iterator<Item = f64>,
        storage_mw: impl Iterator<Item = f64>,
        flexible_loads_mw: impl Iterator<Item = f64>,
        ties_mw: impl Iterator<Item = f64>,
    ) {
        let offsets = Offsets::of(system);
        let units = (0..).zip(system.units.iter().map(|unit| unit.bus)).zip(units_mw);
        let stores = (offsets.storage..).zip(system.storage.iter().map(|store| store.bus)).zip(storage_mw);
        let loads =
            (offsets.flexible_loads..).zip(system.flexible_loads.iter().map(|it| it.bus)).zip(flexible_loads_mw);
        let ties = (offsets.ties..).zip(system.ties.iter().map(|tie| tie.bus)).zip(ties_mw);
        self.injections.extend(units.chain(stores).chain(loads).chain(ties).map(|((asset, bus), mw)| Injection {
            asset,
            bus,
            mw,
        }));
    }

    /// Each asset's power.
    pub(super) fn assets_mw(&self, system: &System) -> Vec<f64> {
        self.weighted(system, |_| 1.0)
    }

    fn weighted(&self, system: &System, weight_at: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; Offsets::of(system).end];
        self.injections.iter().for_each(|it| sums[it.asset] += it.mw * weight_at(it.bus));
        sums
    }

    /// The rent comes from the flows, and is not a remainder, so the books balance only if every bus does.
    pub(super) fn worth(&self, system: &System, prices_per_mwh: &[f64]) -> Worth {
        let price = |bus: usize| prices_per_mwh[bus];
        let lines = system.lines.iter().zip(&self.lines_mw).map(|(line, mw)| mw * (price(line.to) - price(line.from)));
        let links = (system.links.iter().zip(&self.links_mw))
            .map(|(link, mw)| mw * (link.delivered_share() * price(link.to) - price(link.from)));
        Worth {
            assets: self.weighted(system, price),
            load: self.withdrawals_mw.iter().zip(prices_per_mwh).map(|(mw, price)| mw * price).sum(),
            congestion_rent: lines.chain(links).sum(),
        }
    }
}
