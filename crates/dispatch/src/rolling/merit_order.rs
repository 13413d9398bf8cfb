//! A schedule with no solver: the standing plan, dispatched in merit order within each unit's ramps.
//!
//! It does not steer flows, holds no reserve, and leaves stores idle. It states the overloads and shortfalls that
//! follow from that.

use headroom_grid::Unit;

use crate::problem::{Problem, Status, UnitWindow};
use crate::table::table;
use crate::topology::Ratings;
use crate::{BusSchedule, ProductSchedule, Schedule, SiteSchedule, StorageSchedule, UnitSchedule, assemble};

/// Every status of the problem must be settled.
pub(super) fn schedule(problem: &Problem, blank: Schedule) -> Schedule {
    let (system, periods) = (problem.system, problem.horizon.periods);
    let unit = |window: &UnitWindow| UnitSchedule {
        initial: window.initial,
        on: window.status.iter().map(|&status| status == Status::On).collect(),
        budget_left_mwh: window.budget_left_mwh,
        ..UnitSchedule::default()
    };
    let idle = |initial_mwh| StorageSchedule {
        initial_mwh,
        charge_mw: vec![0.0; periods],
        discharge_mw: vec![0.0; periods],
        energy_mwh: vec![initial_mwh; periods],
        ..StorageSchedule::default()
    };
    let unmet = |required_mw: Vec<f64>| ProductSchedule {
        shortfall_mw: required_mw.clone(),
        required_mw,
        price_per_mwh: Vec::new(),
        units_mw: vec![Vec::new(); system.units.len()],
        storage_mw: vec![Vec::new(); system.storage.len()],
    };
    let required_mw =
        table(system.reserves.len(), periods, |r, t| system.reserves[r].required_mw(problem.horizon.time(t)));
    let mut schedule = Schedule {
        units: problem.units.iter().map(unit).collect(),
        storage: problem.stores.iter().map(|window| idle(window.initial_mwh)).collect(),
        sites: problem
            .sites
            .iter()
            .map(|site| SiteSchedule { expected_mw: site.expected_mw.clone(), ..SiteSchedule::default() })
            .collect(),
        flexible_loads_mw: vec![vec![0.0; periods]; system.flexible_loads.len()],
        links_mw: table(system.links.len(), periods, |k, t| {
            let (least, most) = problem.link_range_mw(k, t);
            0.0_f64.clamp(least, most)
        }),
        buses: vec![BusSchedule::default(); system.buses.len()],
        reserves: required_mw.into_iter().map(unmet).collect(),
        ..blank
    };

    let shifts_rad: Vec<f64> =
        system.lines.iter().map(|line| 0.0_f64.clamp(line.min_shift_rad, line.max_shift_rad)).collect();
    let (mut flows_mw, mut overloads) = (Vec::new(), Vec::new());
    for t in 0..periods {
        let (topology, injections_mw) = (&problem.topologies[t], dispatch_period(problem, &mut schedule, t));
        flows_mw.push(topology.network.flows_mw(&injections_mw, &shifts_rad));
        let note = |limit, excess_mw: f64| overloads.extend((excess_mw > 0.0).then_some((limit, t, excess_mw)));
        let ratings = Ratings::new(system, &problem.horizon, t);
        topology.for_each_excess(system, &ratings, &flows_mw[t], problem.settings.n_minus_1, note);
    }
    assemble::flows(problem, &mut schedule, &flows_mw, |line, _| shifts_rad[line], overloads.into_iter());
    assemble::participation_and_costs(problem, &mut schedule, |_, _| 0.0);
    schedule.costs.objective = schedule.costs.running + schedule.costs.switching;
    schedule
}

/// The cost of a unit's energy at full output.
pub(super) fn merit(unit: &Unit) -> f64 {
    unit.cost.cost_per_h(unit.max_mw) / unit.max_mw.max(1e-9)
}

/// Decides period `t`, and returns each bus's injection.
fn dispatch_period(problem: &Problem, schedule: &mut Schedule, t: usize) -> Vec<f64> {
    let (system, network) = (problem.system, &problem.topologies[t].network);
    let ranges: Vec<(f64, f64)> =
        (0..system.units.len()).map(|g| reachable_mw(problem, &schedule.units[g], g, t)).collect();
    let mut injections: Vec<f64> = system.buses.iter().map(|bus| -bus.fixed_load_mw).collect();
    system.units.iter().zip(&ranges).for_each(|(unit, range)| injections[unit.bus] += range.0);
    for (site, window) in system.sites.iter().zip(&problem.sites) {
        site.buses.iter().for_each(|part| injections[part.bus] += site.sign() * part.share * window.expected_mw[t]);
    }
    for (link, flows) in system.links.iter().zip(&schedule.links_mw) {
        injections[link.from] -= flows[t];
        injections[link.to] += flows[t] * link.delivered_share();
    }
    let mut short_mw = vec![0.0; network.islands()];
    injections.iter().enumerate().for_each(|(bus, injection)| short_mw[network.island_of(bus)] -= injection);

    let mut order: Vec<usize> = (0..system.units.len()).collect();
    let rank =
        |g: usize| if system.units[g].energy_budgets.is_empty() { merit(&system.units[g]) } else { f64::INFINITY };
    order.sort_by(|&a, &b| rank(a).total_cmp(&rank(b)));
    for g in order {
        let (bus, (least, most)) = (system.units[g].bus, ranges[g]);
        let raised = short_mw[network.island_of(bus)].clamp(0.0, most - least);
        short_mw[network.island_of(bus)] -= raised;
        injections[bus] += raised;
        schedule.units[g].output_mw.push(least + raised);
    }
    for (site, part) in system.sites.iter().zip(&mut schedule.sites) {
        let surplus_mw = site.buses.iter().map(|at| -short_mw[network.island_of(at.bus)]).fold(f64::INFINITY, f64::min);
        let curtailed = if site.curtailable { surplus_mw.min(part.expected_mw[t]).max(0.0) } else { 0.0 };
        for at in &site.buses {
            short_mw[network.island_of(at.bus)] += at.share * curtailed;
            injections[at.bus] -= at.share * curtailed;
        }
        part.output_mw.push(part.expected_mw[t] - curtailed);
    }
    for (b, share) in problem.load_shares(t).into_iter().enumerate() {
        schedule.buses[b].imbalance_mw.push(share * short_mw[network.island_of(b)]);
        injections[b] += share * short_mw[network.island_of(b)];
    }
    injections
}

/// The least and the most that a unit can produce in period `t`, given its periods so far.
fn reachable_mw(problem: &Problem, part: &UnitSchedule, g: usize, t: usize) -> (f64, f64) {
    let reach = problem.reach(g);
    let (least_mw, most_mw) = reach.output_range_mw(&part.on, &part.output_mw, t);
    let allowed_mw = reach.before_stop_mw(&part.on, t).min(reach.within_budget_mw(&part.output_mw, t));
    (least_mw, most_mw.min(allowed_mw).max(least_mw))
}
