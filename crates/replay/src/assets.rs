//! A system's assets as one list, for `assets.csv` and for the accounts of a settlement.

use headroom_grid::{Quantity, System};

use crate::rows::{AssetRow, Rounded, Text};

/// The kind of a site that buys power, and so has no account among the sellers.
pub(crate) const LOAD: &str = "load";

/// Where each kind of plant begins in [`plant`]. Units come first.
#[derive(Clone, Copy)]
pub(crate) struct Offsets {
    pub(crate) storage: usize,
    pub(crate) sites: usize,
    pub(crate) flexible_loads: usize,
    pub(crate) ties: usize,
    pub(crate) end: usize,
}

impl Offsets {
    pub(crate) fn of(system: &System) -> Self {
        let storage = system.units.len();
        let sites = storage + system.storage.len();
        let flexible_loads = sites + system.sites.len();
        let ties = flexible_loads + system.flexible_loads.len();
        Self { storage, sites, flexible_loads, ties, end: ties + system.ties.len() }
    }
}

fn row<'a>(system: &'a System, kind: &'static str, name: &'a str, bus: Option<usize>, mw: Option<f64>) -> AssetRow<'a> {
    let bus = bus.map(|bus| &system.buses[bus]);
    AssetRow {
        kind,
        asset: Text(name),
        bus: bus.map(|bus| Text(&bus.name)),
        zone: bus.map(|bus| Text(&bus.zone)),
        rating_mw: mw.filter(|mw| mw.is_finite()).map(Rounded),
        ..AssetRow::default()
    }
}

/// The units, stores, sites, flexible loads and ties, in that order.
pub(crate) fn plant(system: &System) -> Vec<AssetRow<'_>> {
    let units = system.units.iter().map(|unit| AssetRow {
        technology: Some(unit.technology),
        fuel: system.fuel_of(unit).map(|fuel| Text(&fuel.name)),
        min_mw: Some(Rounded(unit.min_mw)),
        ..row(system, "unit", &unit.name, Some(unit.bus), Some(unit.max_mw))
    });
    let stores = system.storage.iter().map(|store| AssetRow {
        min_mw: Some(Rounded(-store.charge_mw)),
        energy_mwh: Some(Rounded(store.max_mwh)),
        ..row(system, "storage", &store.name, Some(store.bus), Some(store.discharge_mw))
    });
    let sites = system.sites.iter().map(|site| {
        let (kind, fuel) = match site.quantity {
            Quantity::Load => (LOAD, None),
            Quantity::Wind => ("site", Some("wind")),
            Quantity::Solar => ("site", Some("solar")),
            Quantity::Hydro => ("site", Some("hydro")),
            Quantity::Other => ("site", None),
        };
        let only_bus = site.buses.first().filter(|_| site.buses.len() == 1).map(|part| part.bus);
        AssetRow { fuel: fuel.map(Text), ..row(system, kind, &site.name, only_bus, site.capacity_mw) }
    });
    let flexible_loads =
        system.flexible_loads.iter().map(|it| row(system, "flexible_load", &it.name, Some(it.bus), Some(it.max_mw)));
    let ties = system.ties.iter().map(|tie| AssetRow {
        min_mw: Some(Rounded(-tie.export_mw)),
        ..row(system, "tie", &tie.name, Some(tie.bus), Some(tie.import_mw))
    });
    units.chain(stores).chain(sites).chain(flexible_loads).chain(ties).collect()
}

/// The lines, and then the links.
pub(crate) fn branches(system: &System) -> impl Iterator<Item = AssetRow<'_>> {
    let to_bus = |bus: usize| Some(Text(&system.buses[bus].name));
    let lines = system.lines.iter().map(move |line| AssetRow {
        to_bus: to_bus(line.to),
        ..row(system, "line", &line.name, Some(line.from), line.limit_mw)
    });
    lines.chain(system.links.iter().map(move |link| AssetRow {
        to_bus: to_bus(link.to),
        min_mw: Some(Rounded(link.min_mw)),
        ..row(system, "link", &link.name, Some(link.from), Some(link.max_mw))
    }))
}
