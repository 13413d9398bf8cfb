//! What really happened in an interval of live running.
//!
//! Each dispatch starts from the plant as it was measured, so the next dispatch tells what the units and stores did.
//! With the sites' actuals, each island's balance then shows what was spilled or shed.

use headroom_grid::{Asset, Site, System, UnitState, hours};

use crate::Schedule;
use crate::check::power_flow::islands;
use crate::schedule::ROUNDING_MW;

/// Whether a bus lies in the island.
type Island<'a> = &'a dyn Fn(usize) -> bool;

/// One interval as it turned out. Lists follow the system's order.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct MeasuredInterval {
    /// Whether each unit ran.
    pub units_on: Vec<bool>,
    /// Each unit's output.
    pub units_mw: Vec<f64>,
    /// Each store's discharge less its charge.
    pub storage_mw: Vec<f64>,
    /// Each store's energy at the end.
    pub stored_mwh: Vec<f64>,
    /// The power taken from each site, or its load.
    pub sites_mw: Vec<f64>,
    /// Load that was not met, and that the running units could not have reached.
    pub unserved_mw: f64,
    /// The part of it for which they had the capacity, but not the time.
    pub ramp_shortage_mw: f64,
    /// Generation that nothing absorbed, and that they could not have shed.
    pub over_generation_mw: f64,
    /// The rest of load less supply. The units had room for it, so it is taken for losses and the meters' error.
    pub unexplained_mw: f64,
}

impl MeasuredInterval {
    /// The binding period of `dispatch`, given each site's actual. Without the `next` interval's dispatch, the plant is
    /// taken to have followed its set points.
    pub fn new(system: &System, dispatch: &Schedule, next: Option<&Schedule>, actuals_mw: &[f64]) -> Self {
        let (mut measured, step_h) = (Self::default(), hours(dispatch.horizon.step));
        for (g, part) in dispatch.units.iter().enumerate() {
            let state = next.and_then(|next| next.units[g].initial);
            let on = state.map_or(part.on[0], |state| state.on);
            measured.units_on.push(on);
            measured.units_mw.push(if on {
                state.and_then(|it| it.output_mw).unwrap_or(part.output_mw[0])
            } else {
                0.0
            });
        }
        for (s, (store, part)) in system.storage.iter().zip(&dispatch.storage).enumerate() {
            let end_mwh = next.map_or(part.energy_mwh[0], |next| next.storage[s].initial_mwh);
            let released_mw = (part.initial_mwh - end_mwh) / step_h;
            let efficiency =
                if released_mw > 0.0 { store.discharge_efficiency } else { store.charge_efficiency.recip() };
            measured.storage_mw.push(released_mw * efficiency);
            measured.stored_mwh.push(end_mwh);
        }
        measured.sites_mw = actuals_mw.to_vec();
        let horizon = dispatch.horizon;
        let first_buses = islands(system, system.lines_in_service(horizon.start, horizon.time(1)));
        for first in (0..first_buses.len()).filter(|&bus| first_buses[bus] == bus) {
            measured.balance(system, dispatch, actuals_mw, &|bus| first_buses[bus] == first);
        }
        measured
    }

    /// Adds what was spilled or shed in one island.
    fn balance(&mut self, system: &System, dispatch: &Schedule, actuals_mw: &[f64], holds: Island<'_>) {
        let share = |site: &Site| site.buses.iter().filter(|part| holds(part.bus)).map(|part| part.share).sum::<f64>();
        let sites = system.sites.iter().zip(actuals_mw);
        let sites_mw: f64 = sites.clone().map(|(site, mw)| site.sign() * share(site) * mw).sum();
        let mut missing_mw = self.missing_without_sites_mw(system, dispatch, holds) - sites_mw;

        // Sites that were dispatched down give way first, and then all that can.
        let (mut held_down_mw, mut others_mw) = (Vec::new(), Vec::new());
        for ((site, &actual_mw), part) in sites.zip(&dispatch.sites) {
            let is_held = part.output_mw[0] < part.expected_mw[0] - ROUNDING_MW;
            let limit_mw = if is_held { part.output_mw[0] } else { part.cap_mw.first().copied().unwrap_or(f64::MAX) };
            held_down_mw.push(share(site) * (actual_mw - limit_mw).max(0.0));
            others_mw.push(if site.curtailable { share(site) * actual_mw.min(limit_mw).max(0.0) } else { 0.0 });
        }
        let room = self.room(system, dispatch, holds);
        missing_mw += self.spill(-missing_mw, held_down_mw);
        missing_mw += self.spill(-missing_mw - room.down_mw, others_mw);

        // Where the dispatch itself leaves an imbalance, the units' room is behind a line.
        let unmet_mw = |sign: f64, room_mw: f64| {
            let buses = dispatch.buses.iter().enumerate().filter(|&(bus, _)| holds(bus));
            let planned_mw: f64 = buses.map(|(_, bus)| (sign * bus.imbalance_mw[0]).max(0.0)).sum();
            let size_mw = (sign * missing_mw - room_mw).max((sign * missing_mw).min(planned_mw));
            if size_mw > ROUNDING_MW { size_mw } else { 0.0 }
        };
        let (unserved_mw, over_generation_mw) = (unmet_mw(1.0, room.up_mw), unmet_mw(-1.0, room.down_mw));
        self.unserved_mw += unserved_mw;
        self.ramp_shortage_mw += unserved_mw.min(room.beyond_ramp_mw);
        self.over_generation_mw += over_generation_mw;
        self.unexplained_mw += missing_mw - unserved_mw + over_generation_mw;
    }

    /// An island's fixed load, less all its supply but that of the sites.
    fn missing_without_sites_mw(&self, system: &System, dispatch: &Schedule, holds: Island<'_>) -> f64 {
        let fixed = system.buses.iter().enumerate().map(|(index, bus)| (index, -bus.fixed_load_mw));
        let units = system.units.iter().zip(&self.units_mw).map(|(unit, &mw)| (unit.bus, mw));
        let stores = system.storage.iter().zip(&self.storage_mw).map(|(store, &mw)| (store.bus, mw));
        let ties = system.ties.iter().zip(&dispatch.ties_mw).map(|(tie, mw)| (tie.bus, mw[0]));
        let loads = system.flexible_loads.iter().zip(&dispatch.flexible_loads_mw).map(|(load, mw)| (load.bus, mw[0]));
        let links = system.links.iter().zip(&dispatch.links_mw);
        let links = links.flat_map(|(link, mw)| [(link.from, -mw[0]), (link.to, mw[0] * link.delivered_share())]);
        let supply = fixed.chain(units).chain(stores).chain(ties).chain(loads).chain(links);
        supply.filter(|&(bus, _)| holds(bus)).map(|(_, mw)| -mw).sum()
    }

    /// Takes up to `surplus_mw` off the sites, in proportion to what each can give up. Gives how much that was.
    fn spill(&mut self, surplus_mw: f64, spillable_mw: Vec<f64>) -> f64 {
        let total_mw: f64 = spillable_mw.iter().sum();
        let spilled_mw = surplus_mw.clamp(0.0, total_mw.max(0.0));
        if spilled_mw > 0.0 {
            self.sites_mw.iter_mut().zip(spillable_mw).for_each(|(mw, own_mw)| *mw -= spilled_mw * own_mw / total_mw);
        }
        spilled_mw
    }

    /// How much further an island's running units could have gone within the interval.
    fn room(&self, system: &System, dispatch: &Schedule, holds: Island<'_>) -> Room {
        let (mut room, horizon) = (Room::default(), dispatch.horizon);
        let can_move = |g| self.units_on[g] && system.fixed_output_mw(g, horizon.start, horizon.time(1)).is_none();
        for (g, unit) in system.units.iter().enumerate().filter(|&(g, unit)| holds(unit.bus) && can_move(g)) {
            let derated_mw = system.derated_limit_mw(Asset::Unit(g), horizon.start, horizon.time(1));
            let (output_mw, max_mw) = (self.units_mw[g], derated_mw.unwrap_or(0.0).min(unit.max_mw));
            let (least_mw, most_mw) = match dispatch.units[g].initial {
                Some(UnitState { on: false, .. }) => (unit.min_mw, unit.startup_limit_mw(horizon.step)),
                Some(UnitState { output_mw: Some(from_mw), .. }) => {
                    (from_mw - unit.fall_mw(horizon.step), from_mw + unit.rise_mw(horizon.step))
                }
                _ => (unit.min_mw, max_mw),
            };
            room.up_mw += (most_mw.min(max_mw) - output_mw).max(0.0);
            room.down_mw += (output_mw - least_mw.max(unit.min_mw)).max(0.0);
            room.beyond_ramp_mw += (max_mw - most_mw.max(output_mw)).max(0.0);
        }
        room
    }
}

#[derive(Default)]
struct Room {
    up_mw: f64,
    down_mw: f64,
    /// Capacity that they could not ramp to.
    beyond_ramp_mw: f64,
}
