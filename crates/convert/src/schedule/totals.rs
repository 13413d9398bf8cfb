//! A schedule's sums over the whole system.

use headroom_dispatch::Schedule;
use headroom_grid::{Quantity, System};
use headroom_proto::v1;

pub(super) fn totals(schedule: &Schedule, system: &System) -> v1::Totals {
    let zeros = || vec![0.0; schedule.horizon.periods];
    let fixed_load_mw = system.buses.iter().map(|bus| bus.fixed_load_mw).sum();
    let mut totals = v1::Totals {
        load_mw: vec![fixed_load_mw; schedule.horizon.periods],
        units_mw: zeros(),
        sites_mw: zeros(),
        storage_mw: zeros(),
        ties_mw: if system.ties.is_empty() { Vec::new() } else { zeros() },
        flexible_load_mw: zeros(),
        imbalance_mw: zeros(),
        wind_mw: zeros(),
        curtailed_mw: zeros(),
        units_on: vec![0; schedule.horizon.periods],
        min_price_per_mwh: extreme_price(schedule, f64::min),
        max_price_per_mwh: extreme_price(schedule, f64::max),
        overload_mw: zeros(),
        unserved_mw: zeros(),
        surplus_mw: zeros(),
        reserve_shortfall_mw: zeros(),
    };
    for unit in &schedule.units {
        add(&mut totals.units_mw, 1.0, &unit.output_mw);
        totals.units_on.iter_mut().zip(&unit.on).for_each(|(count, &on)| *count += u32::from(on));
    }
    for (site, part) in system.sites.iter().zip(&schedule.sites) {
        if site.quantity == Quantity::Load {
            add(&mut totals.load_mw, 1.0, &part.output_mw);
            continue;
        }
        add(&mut totals.sites_mw, 1.0, &part.output_mw);
        for ((total, expected), taken) in totals.curtailed_mw.iter_mut().zip(&part.expected_mw).zip(&part.output_mw) {
            *total += (expected - taken).max(0.0);
        }
        if site.quantity == Quantity::Wind {
            add(&mut totals.wind_mw, 1.0, &part.output_mw);
        }
    }
    for store in &schedule.storage {
        add(&mut totals.storage_mw, 1.0, &store.discharge_mw);
        add(&mut totals.storage_mw, -1.0, &store.charge_mw);
    }
    schedule.ties_mw.iter().for_each(|flow_mw| add(&mut totals.ties_mw, 1.0, flow_mw));
    schedule.flexible_loads_mw.iter().for_each(|given_up| add(&mut totals.flexible_load_mw, 1.0, given_up));
    for bus in &schedule.buses {
        add(&mut totals.imbalance_mw, 1.0, &bus.imbalance_mw);
        totals.unserved_mw.iter_mut().zip(&bus.imbalance_mw).for_each(|(total, mw)| *total += mw.max(0.0));
        totals.surplus_mw.iter_mut().zip(&bus.imbalance_mw).for_each(|(total, mw)| *total -= mw.min(0.0));
    }
    schedule.reserves.iter().for_each(|product| add(&mut totals.reserve_shortfall_mw, 1.0, &product.shortfall_mw));
    let flows = schedule.lines.iter().map(|line| &line.intact).chain(&schedule.interfaces);
    flows.for_each(|flow| add(&mut totals.overload_mw, 1.0, &flow.overload_mw));
    totals
}

fn add(totals: &mut [f64], sign: f64, values: &[f64]) {
    totals.iter_mut().zip(values).for_each(|(total, value)| *total += sign * value);
}

/// Empty if the schedule has no prices.
fn extreme_price(schedule: &Schedule, pick: fn(f64, f64) -> f64) -> Vec<f64> {
    let at = |t| schedule.buses.iter().filter_map(|bus| bus.price_per_mwh.get(t).copied()).reduce(pick);
    (0..schedule.horizon.periods).map_while(at).collect()
}
