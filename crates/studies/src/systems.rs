//! The systems that studies run on.

use headroom_formats::BadInput;
use headroom_grid::{Bus, BusShare, CostCurve, Line, Quantity, Site, StartCost, System, Technology, Unit};
use jiff::SignedDuration;

const BASE_MVA: f64 = 100.0;

/// The PJM five-bus system as Lei and Fang use it, with this load at each bus and no wind yet. Every unit runs, from
/// zero, and only lines 1-2 and 4-5 are limited.
pub(crate) fn five_bus(loads_mw: [f64; 5]) -> System {
    let lines = [
        (1, 2, 0.0281, Some(400.0)),
        (1, 4, 0.0304, None),
        (1, 5, 0.0064, None),
        (2, 3, 0.0108, None),
        (3, 4, 0.0297, None),
        (4, 5, 0.0297, Some(240.0)),
    ];
    let units = [(1, 40.0, 14.0), (1, 170.0, 15.0), (3, 520.0, 30.0), (4, 200.0, 40.0), (5, 600.0, 10.0)];
    let bus = |(number, fixed_load_mw): (u8, f64)| Bus { name: number.to_string(), fixed_load_mw, ..Bus::default() };
    let line = |(from, to, reactance, limit_mw): (usize, usize, f64, Option<f64>)| Line {
        name: format!("{from}-{to}"),
        from: from - 1,
        to: to - 1,
        susceptance_mw_per_rad: BASE_MVA / reactance,
        limit_mw,
        ..Line::default()
    };
    let unit = |(number, (bus, max_mw, price_per_mwh)): (u8, (usize, f64, f64))| Unit {
        name: format!("gen{number}"),
        bus: bus - 1,
        max_mw,
        cost: CostCurve::linear(price_per_mwh),
        must_run: true,
        ..Unit::default()
    };
    System {
        name: "PJM five-bus".into(),
        buses: (1..).zip(loads_mw).map(bus).collect(),
        lines: lines.map(line).into(),
        units: (1..).zip(units).map(unit).collect(),
        ..System::default()
    }
}

/// Adds a wind farm at the bus of this name.
pub(crate) fn add_farm(system: &mut System, bus: &str, curtailable: bool) -> Result<(), BadInput> {
    let found = system.buses.iter().position(|own| own.name == bus);
    let index = found.ok_or_else(|| BadInput(format!("{} has no bus {bus} for a wind farm", system.name)))?;
    system.sites.push(Site {
        name: format!("wind at {bus}"),
        quantity: Quantity::Wind,
        buses: vec![BusShare { bus: index, share: 1.0 }],
        capacity_mw: None,
        curtailable,
        bid_per_mwh: 0.0,
    });
    Ok(())
}

/// Where wind goes when no paper says: the names of the buses with the most load.
pub(crate) fn busiest_buses(system: &System, count: usize) -> Vec<String> {
    let mut buses: Vec<&Bus> = system.buses.iter().collect();
    buses.sort_by(|a, b| b.fixed_load_mw.total_cmp(&a.fixed_load_mw));
    buses.into_iter().take(count).map(|bus| bus.name.clone()).collect()
}

/// The user's networks or, with none, the five-bus system with Lei's loads. Each has a short name for files.
pub(crate) fn or_five_bus(networks: &[System]) -> Vec<(String, System)> {
    let built_in = networks.is_empty().then(|| five_bus([0.0, 300.0, 300.0, 400.0, 0.0]));
    let mut named: Vec<(String, System)> = Vec::new();
    for system in networks.iter().cloned().chain(built_in) {
        let buses = system.buses.len();
        let alike = named.iter().filter(|(_, earlier)| earlier.buses.len() == buses).count();
        named.push((if alike == 0 { format!("bus{buses}") } else { format!("bus{buses}_{}", alike + 1) }, system));
    }
    named
}

/// The fixed load of all buses. A study sizes its wind by it, so it must be positive.
pub(crate) fn load_mw(system: &System) -> Result<f64, BadInput> {
    let total_mw: f64 = system.buses.iter().map(|bus| bus.fixed_load_mw).sum();
    if total_mw > 0.0 { Ok(total_mw) } else { Err(BadInput(format!("{} has no load", system.name))) }
}

/// Gives a power-flow case's units the synthetic data that commitment needs, by their size, and drops condensers.
/// What the case states itself, such as a minimum output or a start cost, stays.
pub(crate) fn make_committable(system: &mut System) {
    system.units.retain(|unit| unit.max_mw > 0.0);
    for unit in &mut system.units {
        let (technology, min_hours, ramp_share_per_min, start_cost_per_mw) = match unit.max_mw {
            ..60.0 => (Technology::Turbine, 1, 0.05, 20.0),
            ..300.0 => (Technology::CombinedCycle, 3, 0.015, 40.0),
            _ => (Technology::Steam, 6, 0.01, 60.0),
        };
        (unit.technology, unit.must_run) = (technology, false);
        (unit.min_up, unit.min_down) = (SignedDuration::from_hours(min_hours), SignedDuration::from_hours(min_hours));
        unit.ramp_up_mw_per_min = Some(ramp_share_per_min * unit.max_mw);
        unit.ramp_down_mw_per_min = unit.ramp_up_mw_per_min;
        if unit.min_mw == 0.0 {
            unit.min_mw = 0.25 * unit.max_mw;
        }
        if unit.start_costs.is_empty() {
            unit.start_costs.push(StartCost { after: SignedDuration::ZERO, cost: start_cost_per_mw * unit.max_mw });
        }
        if let CostCurve::Quadratic { no_load_per_h, linear_per_mwh, quadratic_per_mw2h } = &mut unit.cost
            && (*no_load_per_h, *quadratic_per_mw2h) == (0.0, 0.0)
        {
            *no_load_per_h = 0.08 * linear_per_mwh.abs() * unit.max_mw;
            *quadratic_per_mw2h = 0.1 * linear_per_mwh.abs() / unit.max_mw;
        }
    }
}
