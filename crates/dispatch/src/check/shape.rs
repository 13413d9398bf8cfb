//! A schedule has a part for every asset and a finite number for every period. The other checks rely on that.

use jiff::Timestamp;

use super::ViolationKind::Malformed;
use super::{Findings, Subject};

struct Shape<'a> {
    found: &'a mut Findings,
    start: Timestamp,
    periods: usize,
}

impl Shape<'_> {
    fn require(&mut self, name: &str, holds: bool) {
        if !holds {
            self.found.at(name, self.start).flag(Malformed);
        }
    }

    /// Quantities that must be there.
    fn present(&mut self, name: &str, lists: &[&Vec<f64>]) {
        self.require(name, lists.iter().all(|list| !list.is_empty()));
        self.numbers(name, lists);
    }

    /// Quantities that may be absent.
    fn numbers(&mut self, name: &str, lists: &[&Vec<f64>]) {
        for list in lists {
            self.require(name, [0, self.periods].contains(&list.len()) && list.iter().all(|value| value.is_finite()));
        }
    }

    /// Quantities that may be absent, and are never negative.
    fn amounts(&mut self, name: &str, lists: &[&Vec<f64>]) {
        self.numbers(name, lists);
        let least = lists.iter().flat_map(|list| list.iter().copied()).fold(0.0, f64::min);
        self.found.at(name, self.start).at_most(Malformed, 0.0, least);
    }
}

/// Reports what is malformed, and says whether nothing was.
pub(super) fn is_sound(Subject { system, schedule, .. }: Subject<'_>, found: &mut Findings) -> bool {
    let horizon = schedule.horizon;
    let mut shape = Shape { found, start: horizon.start, periods: horizon.periods };
    shape.require("the horizon", horizon.periods > 0 && schedule.interval.is_positive());
    shape.require("the horizon", schedule.interval <= horizon.step);
    for (list, stated, expected) in [
        ("the units", schedule.units.len(), system.units.len()),
        ("the stores", schedule.storage.len(), system.storage.len()),
        ("the sites", schedule.sites.len(), system.sites.len()),
        ("the flexible loads", schedule.flexible_loads_mw.len(), system.flexible_loads.len()),
        ("the links", schedule.links_mw.len(), system.links.len()),
        ("the ties", schedule.ties_mw.len(), system.ties.len()),
        ("the online floors", schedule.online_floors.len(), system.online_floors.len()),
        ("the lines", schedule.lines.len(), system.lines.len()),
        ("the interfaces", schedule.interfaces.len(), system.interfaces.len()),
        ("the buses", schedule.buses.len(), system.buses.len()),
        ("the reserve products", schedule.reserves.len(), system.reserves.len()),
    ] {
        shape.require(list, stated == expected);
    }
    for (unit, part) in system.units.iter().zip(&schedule.units) {
        let starting_figures = [part.initial.and_then(|state| state.output_mw), part.budget_left_mwh];
        shape.require(&unit.name, part.on.len() == horizon.periods);
        shape.require(&unit.name, starting_figures.into_iter().flatten().all(f64::is_finite));
        shape.present(&unit.name, &[&part.output_mw]);
        shape.amounts(&unit.name, &[&part.reserve_up_mw, &part.reserve_down_mw, &part.participation]);
        shape.amounts(&unit.name, &[&part.ramp_up_mw, &part.ramp_down_mw]);
    }
    for (store, part) in system.storage.iter().zip(&schedule.storage) {
        shape.require(&store.name, part.initial_mwh.is_finite());
        shape.present(&store.name, &[&part.energy_mwh]);
        shape.numbers(&store.name, &[&part.value_per_mwh]);
        shape.amounts(&store.name, &[&part.charge_mw, &part.discharge_mw, &part.reserve_up_mw, &part.reserve_down_mw]);
        shape.amounts(&store.name, &[&part.participation]);
    }
    for (site, part) in system.sites.iter().zip(&schedule.sites) {
        shape.present(&site.name, &[&part.expected_mw, &part.output_mw]);
        shape.amounts(&site.name, &[&part.cap_mw]);
    }
    for (load, given_up_mw) in system.flexible_loads.iter().zip(&schedule.flexible_loads_mw) {
        shape.amounts(&load.name, &[given_up_mw]);
    }
    for (link, flow_mw) in system.links.iter().zip(&schedule.links_mw) {
        shape.present(&link.name, &[flow_mw]);
    }
    for (tie, flow_mw) in system.ties.iter().zip(&schedule.ties_mw) {
        shape.present(&tie.name, &[flow_mw]);
    }
    for (floor, part) in system.online_floors.iter().zip(&schedule.online_floors) {
        shape.present(&floor.name, &[&part.online, &part.shortfall]);
    }
    for (line, part) in system.lines.iter().zip(&schedule.lines) {
        shape.present(&line.name, &[&part.intact.flow_mw]);
        shape.numbers(&line.name, &[&part.shift_rad]);
        shape.amounts(&line.name, &[&part.intact.overload_mw, &part.contingency_overload_mw]);
        shape.amounts(&line.name, &[&part.intact.deployment_overload_mw]);
    }
    for (interface, part) in system.interfaces.iter().zip(&schedule.interfaces) {
        shape.present(&interface.name, &[&part.flow_mw]);
        shape.amounts(&interface.name, &[&part.overload_mw, &part.deployment_overload_mw]);
    }
    for (bus, part) in system.buses.iter().zip(&schedule.buses) {
        shape.numbers(&bus.name, &[&part.imbalance_mw, &part.price_per_mwh, &part.energy_per_mwh]);
    }
    for (product, part) in system.reserves.iter().zip(&schedule.reserves) {
        shape.require(&product.name, [0, system.units.len()].contains(&part.units_mw.len()));
        shape.require(&product.name, [0, system.storage.len()].contains(&part.storage_mw.len()));
        shape.numbers(&product.name, &[&part.price_per_mwh]);
        shape.amounts(&product.name, &[&part.required_mw, &part.shortfall_mw]);
        part.units_mw.iter().chain(&part.storage_mw).for_each(|awards| shape.amounts(&product.name, &[awards]));
    }
    for margin in &schedule.margins {
        shape.numbers("the margins", &[&margin.required_mw, &margin.price_per_mwh, &margin.confidence]);
        shape.amounts("the margins", &[&margin.held_mw, &margin.renewable_mw, &margin.shortfall_mw]);
    }
    shape.found.is_empty()
}
