//! The plant simulator: applies each binding schedule to what really happened. It is the same for every policy.

mod balance;
#[cfg(test)]
mod tests;
mod unit;

use headroom_dispatch::{Measurement, Schedule, SiteSchedule, StorageReading, UnitReading};
use headroom_grid::{Asset, Horizon, Network, NetworkError, Quantity, Site, System, hours};
use jiff::Timestamp;

use self::balance::{Lever, Role};
use self::unit::{SimulatedUnit, UnitOutcome};

/// Differences up to this are a solver's rounding.
pub(super) const TOLERANCE_MW: f64 = 0.01;

/// A quantity in a schedule's binding period; zero where it is absent.
pub(super) fn first(values: &[f64]) -> f64 {
    values.first().copied().unwrap_or(0.0)
}

/// What the plant did in one interval. Lists follow the system's order.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Outcome {
    pub(super) units: Vec<UnitOutcome>,
    /// Each store's power, positive when it discharges.
    pub(super) storage_mw: Vec<f64>,
    pub(super) stored_mwh: Vec<f64>,
    pub(super) sites_mw: Vec<f64>,
    pub(super) flexible_loads_mw: Vec<f64>,
    pub(super) links: Vec<Flow>,
    pub(super) lines: Vec<Flow>,
    pub(super) interfaces: Vec<Flow>,
    pub(super) unserved_mw: f64,
    /// The part of the unserved load for which running units had the capacity, but not the time.
    pub(super) ramp_shortage_mw: f64,
    pub(super) over_generation_mw: f64,
}

/// The real flow on a line, link or interface.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Flow {
    pub(super) flow_mw: f64,
    pub(super) overload_mw: f64,
}

impl Flow {
    fn between(flow_mw: f64, least_mw: f64, most_mw: f64) -> Self {
        let excess_mw = (flow_mw - most_mw).max(least_mw - flow_mw);
        Self { flow_mw, overload_mw: if excess_mw > TOLERANCE_MW { excess_mw } else { 0.0 } }
    }
}

impl Outcome {
    /// What the plant's telemetry reports at the interval's end.
    pub(super) fn measurement(&self, time: Timestamp) -> Measurement {
        let unit = |(unit, it): (usize, &UnitOutcome)| UnitReading { unit, on: it.on, output_mw: it.output_mw };
        let store = |(storage, &energy_mwh)| StorageReading { storage, energy_mwh };
        let units = self.units.iter().enumerate().map(unit).collect();
        Measurement { time, units, storage: self.stored_mwh.iter().enumerate().map(store).collect() }
    }
}

/// Everything that can move within an interval.
struct Levers {
    /// `None` for a unit that is off; else its lever and its derated maximum.
    units: Vec<Option<(Lever, f64)>>,
    storage: Vec<Lever>,
    /// Each site's levers, one for each of its buses, since they may lie in different islands.
    sites: Vec<Vec<Lever>>,
    planned_shed: Vec<Lever>,
}

impl Levers {
    /// Each lever with its bus.
    fn by_bus<'a>(&'a mut self, system: &'a System) -> impl Iterator<Item = (usize, &'a mut Lever)> {
        let units = system.units.iter().zip(&mut self.units);
        let sites = system.sites.iter().zip(&mut self.sites);
        (units.filter_map(|(unit, running)| Some((unit.bus, &mut running.as_mut()?.0))))
            .chain(system.storage.iter().map(|store| store.bus).zip(&mut self.storage))
            .chain(sites.flat_map(|(site, levers)| site.buses.iter().map(|part| part.bus).zip(levers)))
            .chain(self.planned_shed.iter_mut().enumerate())
    }
}

/// A system's real plant. It knows every restriction, forced ones too.
pub(super) struct Plant<'a> {
    system: &'a System,
    units: Vec<SimulatedUnit<'a>>,
    stored_mwh: Vec<f64>,
    /// The network as last factorised, and the lines that were in service.
    network: Option<(Vec<bool>, Network)>,
}

impl<'a> Plant<'a> {
    pub(super) fn new(system: &'a System, start: Timestamp) -> Self {
        let units = system.units.iter().map(|unit| SimulatedUnit::new(unit, start)).collect();
        Self {
            system,
            units,
            stored_mwh: system.storage.iter().map(|store| store.initial_mwh).collect(),
            network: None,
        }
    }

    /// Runs a schedule's binding period, given each site's real load or available power.
    pub(super) fn run(&mut self, schedule: &Schedule, actuals_mw: &[f64]) -> Result<Outcome, NetworkError> {
        let (system, interval) = (self.system, Horizon { periods: 1, ..schedule.horizon });
        let in_service = system.lines_in_service(interval.start, interval.end());
        let network = match self.network.take() {
            Some((before, network)) if before == in_service => network,
            _ => Network::new(system, &in_service)?,
        };
        let mut outcome = Outcome { links: links(system, schedule, interval), ..Outcome::default() };
        let loads_mw = loads_mw(system, schedule, actuals_mw, &mut outcome);
        let mut levers = self.levers(schedule, actuals_mw, &loads_mw, interval);
        let injections_mw = balance(system, &network, &loads_mw, &mut levers, &mut outcome);

        let shifts_rad: Vec<_> = schedule.lines.iter().map(|line| first(&line.shift_rad)).collect();
        record_flows(system, &network.flows_mw(&injections_mw, &shifts_rad), interval, &mut outcome);
        self.settle(&levers, actuals_mw, interval, &mut outcome);
        self.network = Some((in_service, network));
        Ok(outcome)
    }

    fn levers(&self, schedule: &Schedule, actuals_mw: &[f64], loads_mw: &[f64], interval: Horizon) -> Levers {
        let system = self.system;
        let limit_mw = |asset| system.derated_limit_mw(asset, interval.start, interval.end());
        let unit = |index: usize| {
            let plan = &schedule.units[index];
            let ceiling_mw = limit_mw(Asset::Unit(index)).filter(|_| plan.on[0])?.min(system.units[index].max_mw);
            Some((self.units[index].lever(plan, ceiling_mw, interval), ceiling_mw))
        };
        let store = |index: usize| {
            let (store, plan, step_h) = (&system.storage[index], &schedule.storage[index], hours(interval.step));
            let limit_mw = limit_mw(Asset::Storage(index)).unwrap_or(0.0);
            let deliverable_mw = (self.stored_mwh[index] - store.min_mwh) * store.discharge_efficiency / step_h;
            // A store that is told to share its time between both directions loses energy, which makes room.
            let room_mw = (store.max_mwh - self.stored_mwh[index]) / step_h;
            let (charge_mw, discharge_mw) = (first(&plan.charge_mw), first(&plan.discharge_mw));
            let cycled_mw = charge_mw.min(discharge_mw);
            let lost_mw = cycled_mw * (1.0 / store.discharge_efficiency - store.charge_efficiency);
            let least_mw = -store.charge_mw.min(limit_mw).min((room_mw + lost_mw) / store.charge_efficiency);
            let most_mw = store.discharge_mw.min(limit_mw).min(deliverable_mw);
            Lever::new(Role::Store, discharge_mw - charge_mw, least_mw, most_mw)
        };
        let sites = system.sites.iter().zip(&schedule.sites).zip(actuals_mw);
        let planned_shed = schedule.buses.iter().zip(loads_mw).map(|(plan, load_mw)| {
            let shed_mw = first(&plan.imbalance_mw).min(*load_mw).max(0.0);
            Lever::new(Role::PlannedShed, shed_mw, 0.0, shed_mw)
        });
        Levers {
            units: (0..system.units.len()).map(unit).collect(),
            storage: (0..system.storage.len()).map(store).collect(),
            sites: sites.map(|((site, plan), &actual_mw)| site_levers(site, plan, actual_mw)).collect(),
            planned_shed: planned_shed.collect(),
        }
    }

    /// Ends the interval with the levers where they stand.
    fn settle(&mut self, levers: &Levers, actuals_mw: &[f64], interval: Horizon, outcome: &mut Outcome) {
        let units = self.units.iter_mut().zip(&levers.units);
        outcome.units = units.map(|(unit, running)| unit.settle(running.map(|it| it.0.mw), interval)).collect();
        for ((store, lever), stored_mwh) in self.system.storage.iter().zip(&levers.storage).zip(&mut self.stored_mwh) {
            let released_mw =
                lever.mw * if lever.mw > 0.0 { store.discharge_efficiency.recip() } else { store.charge_efficiency };
            *stored_mwh = (*stored_mwh - released_mw * hours(interval.step)).clamp(store.min_mwh, store.max_mwh);
            outcome.storage_mw.push(lever.mw);
        }
        outcome.stored_mwh.clone_from(&self.stored_mwh);
        for ((site, levers), &actual_mw) in self.system.sites.iter().zip(&levers.sites).zip(actuals_mw) {
            let output_mw = levers.iter().map(|lever| lever.mw).sum();
            outcome.sites_mw.push(if site.quantity == Quantity::Load { actual_mw } else { output_mw });
        }
    }
}

/// A site gives all that it has, up to its cap, unless it is dispatched down. Load has no lever.
fn site_levers(site: &Site, plan: &SiteSchedule, actual_mw: f64) -> Vec<Lever> {
    let most_mw = plan.cap_mw.first().map_or(actual_mw, |cap_mw| cap_mw.min(actual_mw));
    let least_mw = if site.curtailable { most_mw.min(0.0) } else { most_mw };
    let is_dispatched_down = plan.output_mw[0] < plan.expected_mw[0] - TOLERANCE_MW;
    let set_point_mw = if is_dispatched_down { plan.output_mw[0] } else { most_mw };
    let parts = site.buses.iter().filter(|_| site.quantity != Quantity::Load).map(|part| part.share);
    let lever = |share: f64| {
        let (a_mw, b_mw) = (share * least_mw, share * most_mw);
        Lever::new(Role::Site, share * set_point_mw, a_mw.min(b_mw), a_mw.max(b_mw))
    };
    parts.map(lever).collect()
}

fn links(system: &System, schedule: &Schedule, interval: Horizon) -> Vec<Flow> {
    let flow = |(index, planned_mw): (usize, &Vec<f64>)| {
        let limit_mw = system.derated_limit_mw(Asset::Link(index), interval.start, interval.end()).unwrap_or(0.0);
        Flow { flow_mw: first(planned_mw).clamp(-limit_mw, limit_mw), overload_mw: 0.0 }
    };
    schedule.links_mw.iter().enumerate().map(flow).collect()
}

/// Each bus's real load, less what flexible loads give up.
fn loads_mw(system: &System, schedule: &Schedule, actuals_mw: &[f64], outcome: &mut Outcome) -> Vec<f64> {
    let mut loads_mw: Vec<_> = system.buses.iter().map(|bus| bus.fixed_load_mw).collect();
    for (site, actual_mw) in system.sites.iter().zip(actuals_mw).filter(|(site, _)| site.quantity == Quantity::Load) {
        site.buses.iter().for_each(|part| loads_mw[part.bus] += part.share * actual_mw);
    }
    for (load, planned_mw) in system.flexible_loads.iter().zip(&schedule.flexible_loads_mw) {
        let given_up_mw = first(planned_mw).min(loads_mw[load.bus]).max(0.0);
        loads_mw[load.bus] -= given_up_mw;
        outcome.flexible_loads_mw.push(given_up_mw);
    }
    loads_mw
}

/// Balances each island, and gives each bus's injection.
fn balance(
    system: &System,
    network: &Network,
    loads_mw: &[f64],
    levers: &mut Levers,
    outcome: &mut Outcome,
) -> Vec<f64> {
    let mut injections_mw: Vec<f64> = loads_mw.iter().map(|load_mw| -load_mw).collect();
    for (link, flow) in system.links.iter().zip(&outcome.links) {
        injections_mw[link.from] -= flow.flow_mw;
        injections_mw[link.to] += flow.flow_mw;
    }
    let mut islands: Vec<(Vec<usize>, Vec<&mut Lever>)> = (0..network.islands()).map(|_| Default::default()).collect();
    (0..system.buses.len()).for_each(|bus| islands[network.island_of(bus)].0.push(bus));
    levers.by_bus(system).for_each(|(bus, lever)| islands[network.island_of(bus)].1.push(lever));
    let close = |(buses, mut levers): (Vec<usize>, Vec<&mut Lever>)| {
        let surplus_mw: f64 = buses.iter().map(|&bus| injections_mw[bus]).chain(levers.iter().map(|it| it.mw)).sum();
        (buses, balance::close(&mut levers, -surplus_mw))
    };
    let remainders: Vec<_> = islands.into_iter().map(close).collect();
    levers.by_bus(system).for_each(|(bus, lever)| injections_mw[bus] += lever.mw);

    let mut unreached_mw = vec![0.0; network.islands()];
    for (unit, running) in system.units.iter().zip(&levers.units) {
        unreached_mw[network.island_of(unit.bus)] += running.map_or(0.0, |(lever, ceiling_mw)| ceiling_mw - lever.mw);
    }
    for ((buses, short_mw), unreached_mw) in remainders.into_iter().zip(unreached_mw) {
        // Load is shed in proportion to what is still served, and over-generation taken from the buses that export.
        let weight =
            |bus: usize| if short_mw > 0.0 { loads_mw[bus] - levers.planned_shed[bus].mw } else { injections_mw[bus] };
        let weights: Vec<f64> = buses.iter().map(|&bus| weight(bus).max(f64::EPSILON)).collect();
        let total: f64 = weights.iter().sum();
        buses.iter().zip(weights).for_each(|(&bus, weight)| injections_mw[bus] += short_mw * weight / total);

        let unserved_mw = short_mw.max(0.0) + buses.iter().map(|&bus| levers.planned_shed[bus].mw).sum::<f64>();
        outcome.unserved_mw += unserved_mw;
        outcome.ramp_shortage_mw += unserved_mw.min(unreached_mw);
        outcome.over_generation_mw += (-short_mw).max(0.0);
    }
    injections_mw
}

fn record_flows(system: &System, flows_mw: &[f64], interval: Horizon, outcome: &mut Outcome) {
    for (index, (line, &flow_mw)) in system.lines.iter().zip(flows_mw).enumerate() {
        let derate_mw = system.derated_limit_mw(Asset::Line(index), interval.start, interval.end());
        let limit_mw = [line.limit_mw, derate_mw].into_iter().flatten().fold(f64::INFINITY, f64::min);
        outcome.lines.push(Flow::between(flow_mw, -limit_mw, limit_mw));
    }
    for interface in &system.interfaces {
        let flow_mw = interface.lines.iter().map(|member| member.weight * flows_mw[member.line]).sum();
        let least_mw = interface.min_mw.unwrap_or(f64::NEG_INFINITY);
        outcome.interfaces.push(Flow::between(flow_mw, least_mw, interface.max_mw.unwrap_or(f64::INFINITY)));
    }
}
