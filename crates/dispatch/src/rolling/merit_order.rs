//! A schedule with no solver. The plant carries on as the last dispatch had it, within its ramps, and what that leaves
//! over or short is closed in merit order.
//!
//! It does not steer flows and holds no reserve. It states the overloads and shortfalls that follow from that.

use headroom_grid::{Asset, Horizon, Unit};

use super::ledger::SetPoints;
use crate::problem::{Problem, Status, UnitWindow};
use crate::table::table;
use crate::topology::Ratings;
use crate::{BusSchedule, ProductSchedule, Schedule, SiteSchedule, StorageSchedule, UnitSchedule, assemble};

/// The last dispatch, as far as a fallback keeps to it.
#[derive(Clone, Copy)]
pub(super) struct Course<'a> {
    pub(super) last: Option<(&'a SetPoints, Horizon)>,
    /// Whether units, stores and sites keep to it too, or only links, ties and phase shifters. A commitment looks far past it.
    pub(super) steers_energy: bool,
}

impl Course<'_> {
    fn power_mw(self, problem: &Problem, asset: Asset, t: usize) -> Option<f64> {
        let (set_points, horizon) =
            self.last.filter(|_| self.steers_energy || matches!(asset, Asset::Link(_) | Asset::Tie(_)))?;
        set_points.power_mw(asset, horizon, problem.horizon.time(t))
    }

    fn curtailed_mw(self, problem: &Problem, s: usize, t: usize) -> f64 {
        let last = self.last.filter(|_| self.steers_energy && problem.system.sites[s].curtailable);
        let curtailed_mw = last.map_or(0.0, |(last, horizon)| last.curtailed_mw(s, horizon, problem.horizon.time(t)));
        curtailed_mw.min(problem.sites[s].expected_mw[t]).max(0.0)
    }

    fn shift_rad(self, problem: &Problem, l: usize, t: usize) -> f64 {
        let shift_rad = self.last.map_or(0.0, |(last, horizon)| last.shift_rad(l, horizon, problem.horizon.time(t)));
        shift_rad.clamp(problem.system.lines[l].min_shift_rad, problem.system.lines[l].max_shift_rad)
    }
}

/// Every status of the problem must be settled.
pub(super) fn schedule(problem: &Problem, course: Course, blank: Schedule) -> Schedule {
    let (system, periods) = (problem.system, problem.horizon.periods);
    let unit = |window: &UnitWindow| UnitSchedule {
        initial: window.initial,
        on: window.status.iter().map(|&status| status == Status::On).collect(),
        budget_left_mwh: window.budget_left_mwh,
        ..UnitSchedule::default()
    };
    let mut schedule = Schedule {
        units: problem.units.iter().map(unit).collect(),
        storage: (0..system.storage.len()).map(|s| store(problem, course, s)).collect(),
        sites: problem
            .sites
            .iter()
            .map(|site| SiteSchedule { expected_mw: site.expected_mw.clone(), ..SiteSchedule::default() })
            .collect(),
        flexible_loads_mw: vec![vec![0.0; periods]; system.flexible_loads.len()],
        links_mw: table(system.links.len(), periods, |k, t| {
            let (least, most) = problem.link_range_mw(k, t);
            course.power_mw(problem, Asset::Link(k), t).unwrap_or_default().clamp(least, most)
        }),
        ties_mw: vec![Vec::new(); system.ties.len()],
        buses: vec![BusSchedule::default(); system.buses.len()],
        ..blank
    };

    let shifts_rad = table(periods, system.lines.len(), |t, l| course.shift_rad(problem, l, t));
    let (mut flows_mw, mut overloads) = (Vec::new(), Vec::new());
    for t in 0..periods {
        let (topology, injections_mw) = (&problem.topologies[t], dispatch_period(problem, course, &mut schedule, t));
        flows_mw.push(topology.network.flows_mw(&injections_mw, &shifts_rad[t]));
        let ratings = Ratings::new(system, &problem.horizon, t);
        let contingencies = problem.settings.n_minus_1.then_some(&[][..]);
        topology.for_each_excess(system, &ratings, &flows_mw[t], contingencies, |limit, excess_mw, _| {
            overloads.extend((excess_mw > 0.0).then_some((limit, t, excess_mw)));
        });
    }
    let unmet = |required_mw: Vec<f64>| ProductSchedule {
        shortfall_mw: required_mw.clone(),
        required_mw,
        price_per_mwh: Vec::new(),
        units_mw: vec![Vec::new(); system.units.len()],
        storage_mw: vec![Vec::new(); system.storage.len()],
    };
    schedule.reserves =
        (0..system.reserves.len()).map(|r| unmet(assemble::required_mw(problem, &schedule, r))).collect();
    assemble::flows(problem, &mut schedule, &flows_mw, |line, t| shifts_rad[t][line], overloads.into_iter());
    assemble::finish(problem, &mut schedule, |_, _| 0.0);
    schedule.costs.objective = schedule.costs.running + schedule.costs.switching;
    schedule
}

/// The cost of a unit's energy at full output.
pub(super) fn merit(unit: &Unit) -> f64 {
    unit.cost.cost_per_h(unit.max_mw) / unit.max_mw.max(1e-9)
}

/// A store keeps to its course for as long as its energy and its room last.
fn store(problem: &Problem, course: Course, s: usize) -> StorageSchedule {
    let hours = problem.hours();
    let mut held_mwh = problem.stores[s].initial_mwh;
    let mut part = StorageSchedule { initial_mwh: held_mwh, ..StorageSchedule::default() };
    for t in 0..problem.horizon.periods {
        let store = &problem.during(t).storage[s];
        let asked_mw = course.power_mw(problem, Asset::Storage(s), t).unwrap_or_default();
        let limit_mw = problem.derated_mw(Asset::Storage(s), t);
        let deliverable_mw = (held_mwh - store.min_mwh) * store.discharge_efficiency / hours;
        let absorbable_mw = (store.max_mwh - held_mwh) / store.charge_efficiency / hours;
        let discharge_mw = asked_mw.min(store.discharge_mw).min(limit_mw).min(deliverable_mw).max(0.0);
        let charge_mw = (-asked_mw).min(store.charge_mw).min(limit_mw).min(absorbable_mw).max(0.0);
        held_mwh += (charge_mw * store.charge_efficiency - discharge_mw / store.discharge_efficiency) * hours;
        part.charge_mw.push(charge_mw);
        part.discharge_mw.push(discharge_mw);
        part.energy_mwh.push(held_mwh);
    }
    part
}

/// What each bus injects in one period, and by how much that leaves each island short.
struct Balance<'a> {
    problem: &'a Problem<'a>,
    t: usize,
    injections_mw: Vec<f64>,
    short_mw: Vec<f64>,
}

impl Balance<'_> {
    fn inject(&mut self, bus: usize, power_mw: f64) {
        self.injections_mw[bus] += power_mw;
        self.short_mw[self.problem.island_of(bus, self.t)] -= power_mw;
    }

    fn short_mw(&self, bus: usize) -> f64 {
        self.short_mw[self.problem.island_of(bus, self.t)]
    }

    /// Moves a site's output from `from_mw` as far as `towards_mw`, for as long as that helps each island that it is in.
    fn move_site(&mut self, s: usize, from_mw: f64, towards_mw: f64) -> f64 {
        let (buses, sign) = (&self.problem.system.sites[s].buses, (towards_mw - from_mw).signum());
        let helps_mw = buses.iter().map(|at| sign * self.short_mw(at.bus)).fold((towards_mw - from_mw).abs(), f64::min);
        buses.iter().for_each(|at| self.inject(at.bus, at.share * sign * helps_mw.max(0.0)));
        from_mw + sign * helps_mw.max(0.0)
    }
}

/// Decides period `t`, and returns each bus's injection.
fn dispatch_period(problem: &Problem, course: Course, schedule: &mut Schedule, t: usize) -> Vec<f64> {
    let system = problem.during(t);
    let ranges: Vec<(f64, f64)> =
        (0..system.units.len()).map(|g| reachable_mw(problem, &schedule.units[g], g, t)).collect();
    let mut balance = on_course(problem, course, schedule, &ranges, t);

    let mut order: Vec<usize> = (0..system.units.len()).collect();
    let rank =
        |g: usize| if system.units[g].energy_budgets.is_empty() { merit(&system.units[g]) } else { f64::INFINITY };
    order.sort_by(|&a, &b| rank(a).total_cmp(&rank(b)));
    let (rising, falling) = (order.iter().map(|&g| (g, ranges[g].1)), order.iter().rev().map(|&g| (g, ranges[g].0)));
    for (g, limit_mw) in rising.chain(falling) {
        let (bus, output_mw) = (system.units[g].bus, &mut schedule.units[g].output_mw[t]);
        let room_mw = limit_mw - *output_mw;
        let moved_mw = balance.short_mw(bus).clamp(room_mw.min(0.0), room_mw.max(0.0));
        balance.inject(bus, moved_mw);
        *output_mw += moved_mw;
    }
    for (k, (tie, flows_mw)) in system.ties.iter().zip(&mut schedule.ties_mw).enumerate() {
        let (least_mw, most_mw) = problem.tie_range_mw(k, t);
        let moved_mw = balance.short_mw(tie.bus).clamp(least_mw - flows_mw[t], most_mw - flows_mw[t]);
        balance.inject(tie.bus, moved_mw);
        flows_mw[t] += moved_mw;
    }
    for (s, part) in schedule.sites.iter_mut().enumerate().filter(|&(s, _)| system.sites[s].curtailable) {
        for limit_mw in [part.expected_mw[t], part.expected_mw[t].min(0.0)] {
            part.output_mw[t] = balance.move_site(s, part.output_mw[t], limit_mw);
        }
    }
    for (bus, share) in problem.load_shares(t).into_iter().enumerate() {
        let imbalance_mw = share * balance.short_mw(bus);
        schedule.buses[bus].imbalance_mw.push(imbalance_mw);
        balance.injections_mw[bus] += imbalance_mw;
    }
    balance.injections_mw
}

/// Puts units and sites on their course in period `t`, or units at their least where there is none.
fn on_course<'a>(
    problem: &'a Problem<'a>,
    course: Course,
    schedule: &mut Schedule,
    ranges: &[(f64, f64)],
    t: usize,
) -> Balance<'a> {
    let (system, islands) = (problem.system, problem.topologies[t].network.islands());
    let mut balance =
        Balance { problem, t, injections_mw: vec![0.0; system.buses.len()], short_mw: vec![0.0; islands] };
    system.buses.iter().enumerate().for_each(|(b, bus)| balance.inject(b, -bus.fixed_load_mw));
    for (g, &(least_mw, most_mw)) in ranges.iter().enumerate() {
        let output_mw = course.power_mw(problem, Asset::Unit(g), t).map_or(least_mw, |mw| mw.clamp(least_mw, most_mw));
        schedule.units[g].output_mw.push(output_mw);
        balance.inject(system.units[g].bus, output_mw);
    }
    for (s, (site, part)) in system.sites.iter().zip(&mut schedule.sites).enumerate() {
        part.output_mw.push(part.expected_mw[t] - course.curtailed_mw(problem, s, t));
        site.buses.iter().for_each(|at| balance.inject(at.bus, site.sign() * at.share * part.output_mw[t]));
    }
    for (store, part) in system.storage.iter().zip(&schedule.storage) {
        balance.inject(store.bus, part.discharge_mw[t] - part.charge_mw[t]);
    }
    for (link, flows) in system.links.iter().zip(&schedule.links_mw) {
        balance.inject(link.from, -flows[t]);
        balance.inject(link.to, flows[t] * link.delivered_share());
    }
    for (k, (tie, flows_mw)) in system.ties.iter().zip(&mut schedule.ties_mw).enumerate() {
        let (least_mw, most_mw) = problem.tie_range_mw(k, t);
        flows_mw.push(course.power_mw(problem, Asset::Tie(k), t).unwrap_or_default().clamp(least_mw, most_mw));
        balance.inject(tie.bus, flows_mw[t]);
    }
    balance
}

/// The least and the most that a unit can produce in period `t`, given its periods so far.
fn reachable_mw(problem: &Problem, part: &UnitSchedule, g: usize, t: usize) -> (f64, f64) {
    let reach = problem.reach(g);
    let (least_mw, most_mw) = reach.ramp_range_mw(&part.on, &part.output_mw, t);
    let allowed_mw = reach.before_stop_mw(&part.on, t).min(reach.within_budget_mw(&part.output_mw, t));
    let within = |mw: f64| mw.clamp(least_mw, most_mw.min(allowed_mw).max(least_mw));
    let (ordered_least_mw, ordered_most_mw) = reach.towards_bands_mw(&part.on, t);
    (within(ordered_least_mw), within(ordered_most_mw))
}
