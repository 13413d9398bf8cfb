//! The room that a finished schedule leaves on running plant, whether awarded or not.

use headroom_grid::{Asset, Direction};

use crate::Schedule;
use crate::policy::exposure::VIOLATION_MW;
use crate::problem::{Area, Problem};

/// All the room that an island's running plant can reach by period `t` from its measured state. Where the plan
/// already falls short there is none, less that shortfall.
pub(super) fn available_mw(
    problem: &Problem,
    schedule: &Schedule,
    island: &Area,
    direction: Direction,
    t: usize,
) -> f64 {
    let (system, is_up) = (problem.system, direction == Direction::Up);
    let units = (0..system.units.len()).filter(|&g| island.has_bus[system.units[g].bus]);
    let stores = (0..system.storage.len()).filter(|&s| island.has_bus[system.storage[s].bus]);
    let sites = system.sites.iter().zip(&schedule.sites).filter(|_| is_up);
    let room_mw: f64 = (units.map(|g| unit_room_mw(problem, schedule, g, direction, t)))
        .chain(stores.map(|s| store_room_mw(problem, schedule, s, direction, t)))
        .chain(sites.map(|(site, part)| island.share_of(site) * (part.expected_mw[t] - part.output_mw[t])))
        .sum();
    let buses = schedule.buses.iter().zip(&island.has_bus).filter(|&(_, &has)| has);
    let short_mw = buses.map(|(bus, _)| bus.imbalance_mw[t]).sum::<f64>() * if is_up { 1.0 } else { -1.0 };
    if short_mw > VIOLATION_MW { -short_mw } else { room_mw - short_mw }
}

fn unit_room_mw(problem: &Problem, schedule: &Schedule, g: usize, direction: Direction, t: usize) -> f64 {
    let part = &schedule.units[g];
    let (least_mw, most_mw) = problem.reach(g).output_range_mw(&part.on, &[], t);
    match direction {
        Direction::Up => (most_mw - part.output_mw[t]).max(0.0),
        Direction::Down => (part.output_mw[t] - least_mw).max(0.0),
    }
}

fn store_room_mw(problem: &Problem, schedule: &Schedule, s: usize, direction: Direction, t: usize) -> f64 {
    let (store, part) = (&problem.system.storage[s], &schedule.storage[s]);
    let (limit_mw, net_mw) = (problem.derated_mw(Asset::Storage(s), t), part.discharge_mw[t] - part.charge_mw[t]);
    let (power_mw, energy_mwh) = match direction {
        Direction::Up => (
            store.discharge_mw.min(limit_mw) - net_mw,
            (part.energy_mwh[t] - store.min_mwh) * store.discharge_efficiency,
        ),
        Direction::Down => {
            (store.charge_mw.min(limit_mw) + net_mw, (store.max_mwh - part.energy_mwh[t]) / store.charge_efficiency)
        }
    };
    power_mw.min(energy_mwh / problem.hours()).max(0.0)
}
