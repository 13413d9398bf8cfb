//! The plant simulator: applies each binding schedule to what really happened. It is the same for every policy.

mod availability;
mod balance;
mod failures;
#[cfg(test)]
mod largest_loss_test;
mod measured;
mod offline;
mod outcome;
mod saved;
#[cfg(test)]
mod tests;
mod unit;

use headroom_dispatch::{Event, EventKind, Notices, Schedule, SiteSchedule};
use headroom_grid::{Asset, Horizon, Network, NetworkError, Quantity, Restriction, Site, System, hours};
use jiff::Timestamp;

use self::availability::Availability;
use self::balance::{Resource, Role};
pub(crate) use self::failures::DEFAULT_MTTR;
pub(crate) use self::measured::MeasuredPlant;
use self::outcome::BusOutcome;
pub(crate) use self::outcome::{Flow, Outcome, TOLERANCE_MW, first};
pub(crate) use self::saved::SavedPlant;
use self::unit::{Order, SimulatedUnit};

/// Everything that can move within an interval.
struct Resources {
    /// `None` for a unit that is off; else its resource and its derated maximum.
    units: Vec<Option<(Resource, f64)>>,
    storage: Vec<Resource>,
    /// Each site's resources, one for each of its buses, since they may lie in different islands.
    sites: Vec<Vec<Resource>>,
    planned_shed: Vec<Resource>,
}

impl Resources {
    /// Each resource with its bus.
    fn by_bus<'a>(&'a mut self, system: &'a System) -> impl Iterator<Item = (usize, &'a mut Resource)> {
        let units = system.units.iter().zip(&mut self.units);
        let sites = system.sites.iter().zip(&mut self.sites);
        (units.filter_map(|(unit, running)| Some((unit.bus, &mut running.as_mut()?.0))))
            .chain(system.storage.iter().map(|store| store.bus).zip(&mut self.storage))
            .chain(sites.flat_map(|(site, resources)| site.buses.iter().map(|part| part.bus).zip(resources)))
            .chain(self.planned_shed.iter_mut().enumerate())
    }
}

/// A system's real plant. It knows every restriction, forced ones too.
pub(crate) struct Plant<'a> {
    system: &'a System,
    notices: Notices,
    availability: Availability,
    units: Vec<SimulatedUnit<'a>>,
    /// The units that have failed to start, and have not run since.
    unstarted: Vec<usize>,
    stored_mwh: Vec<f64>,
    /// The most load unserved in the shortage that is going on, if one is.
    shortage_mw: Option<f64>,
    /// The network as last factorised, and the lines that were in service.
    network: Option<(Vec<bool>, Network)>,
}

impl<'a> Plant<'a> {
    /// With an `outage_seed`, plant fails at random at its own rates.
    pub(crate) fn new(system: &'a System, notices: Notices, start: Timestamp, outage_seed: Option<u64>) -> Self {
        let units = system.units.iter().map(|unit| SimulatedUnit::new(unit, start)).collect();
        Self {
            system,
            notices,
            availability: Availability::new(system, outage_seed),
            units,
            unstarted: Vec::new(),
            shortage_mw: None,
            stored_mwh: system.storage.iter().map(|store| store.initial_mwh).collect(),
            network: None,
        }
    }

    /// Takes over the outages drawn in earlier `intervals`, which another shard plays. Quick units are taken to have
    /// stood idle then, and all others to have run.
    pub(crate) fn inherit_outages(&mut self, intervals: Horizon) {
        let (units, notices) = (&self.system.units, self.notices);
        self.availability.catch_up(intervals, |g| units[g].must_run || !notices.is_quick(&units[g]));
    }

    /// The system with every restriction that held in the last interval.
    pub(crate) fn real_system(&self) -> &System {
        &self.availability.real
    }

    /// The drawn outages that held in the last interval, each with the end of its repair.
    pub(crate) fn drawn_outages(&self) -> &[Restriction] {
        self.availability.drawn()
    }

    /// Runs a schedule's binding period, given each site's real load or available power.
    pub(crate) fn run(&mut self, schedule: &Schedule, actuals_mw: &[f64]) -> Result<Outcome, NetworkError> {
        let (system, interval) = (self.system, Horizon { periods: 1, ..schedule.horizon });
        let system = &*system.during(interval.start, interval.end());
        let in_service = system.lines_in_service(interval.start, interval.end());
        let network = match self.network.take() {
            Some((before, network)) if before == in_service => network,
            _ => Network::new(system, &in_service)?,
        };
        let mut events = self.availability.enter(schedule, &self.units, interval);
        let orders = self.orders(schedule, interval, &mut events);
        let (links, ties_mw) =
            (links(self.real_system(), schedule, interval), ties_mw(self.real_system(), schedule, interval));
        let mut outcome = Outcome { links, ties_mw, events, ..Outcome::default() };
        let loads_mw = loads_mw(system, schedule, actuals_mw, &mut outcome);
        let mut resources = self.resources(system, schedule, &orders, &network, actuals_mw, &loads_mw);
        let injections_mw = balance(system, &network, &loads_mw, &mut resources, &mut outcome);

        let shifts_rad: Vec<_> = schedule.lines.iter().map(|line| first(&line.shift_rad)).collect();
        record_flows(system, &network.flows_mw(&injections_mw, &shifts_rad), interval, &mut outcome);
        self.settle(system, &resources, actuals_mw, interval, &mut outcome);
        self.network = Some((in_service, network));
        Ok(outcome)
    }

    /// What each unit will give, if it runs. Starts may fail, and what the dispatch counted on and lost is made up from
    /// offline reserve.
    fn orders(&mut self, schedule: &Schedule, interval: Horizon, events: &mut Vec<Event>) -> Vec<Option<Order>> {
        let (system, notices, time) = (self.system, self.notices, interval.start);
        let notice = |g: usize| notices.of(&system.units[g]);
        let tripped_mw = events.iter().filter(|event| event.kind == EventKind::Trip).filter_map(|event| event.mw).sum();
        offline::call(schedule, &mut self.units, tripped_mw, interval, notice);
        let (mut orders, mut unstarted_mw) = (Vec::new(), 0.0);
        for (g, (unit, plan)) in self.units.iter_mut().zip(&schedule.units).enumerate() {
            let mut order = unit.order(plan, time).filter(|_| !self.availability.out.contains(&Asset::Unit(g)));
            if let Some(failed) = order.take_if(|_| unit.is_stopped() && self.availability.start_fails(g, time)) {
                events.push(Event {
                    time,
                    kind: EventKind::FailedStart,
                    asset: Some(Asset::Unit(g)),
                    mw: Some(failed.set_point_mw),
                });
                unstarted_mw += failed.set_point_mw;
                self.unstarted.push(g);
            }
            self.unstarted.retain(|&unstarted| unstarted != g || order.is_none());
            orders.push(order);
        }
        offline::call(schedule, &mut self.units, unstarted_mw, interval, notice);
        orders
    }

    fn resources(
        &self,
        system: &System,
        schedule: &Schedule,
        orders: &[Option<Order>],
        network: &Network,
        actuals_mw: &[f64],
        loads_mw: &[f64],
    ) -> Resources {
        let interval = Horizon { periods: 1, ..schedule.horizon };
        let (from, to) = (interval.start, interval.end());
        let limit_mw = |asset| self.real_system().derated_limit_mw(asset, from, to);
        let mut units_shares = vec![1.0; network.islands()];
        for (store, plan) in system.storage.iter().zip(&schedule.storage) {
            units_shares[network.island_of(store.bus)] -= first(&plan.participation);
        }
        let unit = |index: usize| {
            let (unit, mut order) = (&system.units[index], orders[index]?);
            order.participation *= units_shares[network.island_of(unit.bus)];
            let ceiling_mw = limit_mw(Asset::Unit(index))?.min(unit.max_mw);
            let mut resource = self.units[index].resource(order, ceiling_mw, interval);
            // No imbalance moves a unit off a fixed output, or further under a raised minimum.
            if system.fixed_output_mw(index, from, to).is_some() {
                return Some((Resource { least_mw: resource.mw, most_mw: resource.mw, ..resource }, resource.mw));
            }
            if let Some(min_mw) = system.raised_minimum_mw(index, from, to) {
                resource.least_mw = min_mw.clamp(resource.least_mw, resource.mw);
            }
            Some((resource, ceiling_mw))
        };
        let store = |index: usize| {
            let (store, plan, step_h) = (&system.storage[index], &schedule.storage[index], hours(interval.step));
            let limit_mw = limit_mw(Asset::Storage(index)).unwrap_or(0.0);
            let deliverable_mw = (self.stored_mwh[index] - store.min_mwh) * store.discharge_efficiency / step_h;
            let absorbable_mw = (store.max_mwh - self.stored_mwh[index]) / store.charge_efficiency / step_h;
            let (charge_mw, discharge_mw) = (first(&plan.charge_mw), first(&plan.discharge_mw));
            let least_mw = -store.charge_mw.min(limit_mw).min(absorbable_mw);
            let most_mw = store.discharge_mw.min(limit_mw).min(deliverable_mw);
            let role = Role::regulating(first(&plan.participation)).unwrap_or(Role::Store);
            Resource::new(role, discharge_mw - charge_mw, least_mw, most_mw)
        };
        let sites = system.sites.iter().zip(&schedule.sites).zip(actuals_mw);
        let planned_shed = schedule.buses.iter().zip(loads_mw).map(|(plan, load_mw)| {
            let shed_mw = first(&plan.imbalance_mw).min(*load_mw).max(0.0);
            Resource::new(Role::PlannedShed, shed_mw, 0.0, shed_mw)
        });
        Resources {
            units: (0..system.units.len()).map(unit).collect(),
            storage: (0..system.storage.len()).map(store).collect(),
            sites: sites.map(|((site, plan), &actual_mw)| site_resources(site, plan, actual_mw)).collect(),
            planned_shed: planned_shed.collect(),
        }
    }

    /// Ends the interval with the resources where they stand.
    fn settle(
        &mut self,
        system: &System,
        resources: &Resources,
        actuals_mw: &[f64],
        interval: Horizon,
        outcome: &mut Outcome,
    ) {
        for (g, (unit, running)) in self.units.iter_mut().zip(&resources.units).enumerate() {
            let is_failure =
                |event: &Event| (event.kind, event.asset) == (EventKind::FailedStart, Some(Asset::Unit(g)));
            let failed_to_start = outcome.events.iter().any(is_failure);
            outcome.units.push(unit.settle((system, g), running.map(|it| it.0.mw), failed_to_start, interval));
        }
        outcome.events.extend(Event::of_shortage(&mut self.shortage_mw, interval.start, outcome.unserved_mw));
        outcome.missing =
            self.availability.out.iter().copied().chain(self.unstarted.iter().map(|&g| Asset::Unit(g))).collect();
        for ((store, resource), stored_mwh) in
            self.system.storage.iter().zip(&resources.storage).zip(&mut self.stored_mwh)
        {
            let released_mw = resource.mw
                * if resource.mw > 0.0 { store.discharge_efficiency.recip() } else { store.charge_efficiency };
            *stored_mwh = (*stored_mwh - released_mw * hours(interval.step)).clamp(store.min_mwh, store.max_mwh);
            outcome.storage_mw.push(resource.mw);
        }
        outcome.stored_mwh.clone_from(&self.stored_mwh);
        for ((site, resources), &actual_mw) in self.system.sites.iter().zip(&resources.sites).zip(actuals_mw) {
            let output_mw = resources.iter().map(|resource| resource.mw).sum();
            outcome.sites_by_bus_mw.push(resources.iter().map(|resource| resource.mw).collect());
            outcome.sites_mw.push(if site.quantity == Quantity::Load { actual_mw } else { output_mw });
        }
    }
}

/// A site gives all that it has, up to its cap, unless it is dispatched down. Load has no resource.
fn site_resources(site: &Site, plan: &SiteSchedule, actual_mw: f64) -> Vec<Resource> {
    let most_mw = plan.cap_mw.first().map_or(actual_mw, |cap_mw| cap_mw.min(actual_mw));
    let least_mw = if site.curtailable { most_mw.min(0.0) } else { most_mw };
    let is_dispatched_down = plan.output_mw[0] < plan.expected_mw[0] - TOLERANCE_MW;
    let set_point_mw = if is_dispatched_down { plan.output_mw[0] } else { most_mw };
    let parts = site.buses.iter().filter(|_| site.quantity != Quantity::Load).map(|part| part.share);
    let resource = |share: f64| {
        let (a_mw, b_mw) = (share * least_mw, share * most_mw);
        Resource::new(Role::Site, share * set_point_mw, a_mw.min(b_mw), a_mw.max(b_mw))
    };
    parts.map(resource).collect()
}

fn links(system: &System, schedule: &Schedule, interval: Horizon) -> Vec<Flow> {
    let flow = |(index, planned_mw): (usize, &Vec<f64>)| {
        let limit_mw = system.derated_limit_mw(Asset::Link(index), interval.start, interval.end()).unwrap_or(0.0);
        Flow { flow_mw: first(planned_mw).clamp(-limit_mw, limit_mw), overload_mw: 0.0 }
    };
    schedule.links_mw.iter().enumerate().map(flow).collect()
}

fn ties_mw(system: &System, schedule: &Schedule, interval: Horizon) -> Vec<f64> {
    let flow_mw = |(index, planned_mw): (usize, &Vec<f64>)| {
        let limit_mw = system.derated_limit_mw(Asset::Tie(index), interval.start, interval.end()).unwrap_or(0.0);
        first(planned_mw).clamp(-limit_mw, limit_mw)
    };
    schedule.ties_mw.iter().enumerate().map(flow_mw).collect()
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
    resources: &mut Resources,
    outcome: &mut Outcome,
) -> Vec<f64> {
    let mut injections_mw: Vec<f64> = loads_mw.iter().map(|load_mw| -load_mw).collect();
    for (link, flow) in system.links.iter().zip(&outcome.links) {
        injections_mw[link.from] -= flow.flow_mw;
        injections_mw[link.to] += flow.flow_mw * link.delivered_share();
    }
    system.ties.iter().zip(&outcome.ties_mw).for_each(|(tie, flow_mw)| injections_mw[tie.bus] += flow_mw);
    let mut islands: Vec<(Vec<usize>, Vec<&mut Resource>)> =
        (0..network.islands()).map(|_| Default::default()).collect();
    (0..system.buses.len()).for_each(|bus| islands[network.island_of(bus)].0.push(bus));
    resources.by_bus(system).for_each(|(bus, resource)| islands[network.island_of(bus)].1.push(resource));
    let close = |(buses, mut resources): (Vec<usize>, Vec<&mut Resource>)| {
        let surplus_mw: f64 = buses.iter().map(|&bus| injections_mw[bus]).chain(resources.iter().map(|it| it.mw)).sum();
        (buses, balance::close(&mut resources, -surplus_mw))
    };
    let remainders: Vec<_> = islands.into_iter().map(close).collect();
    resources.by_bus(system).for_each(|(bus, resource)| injections_mw[bus] += resource.mw);

    outcome.buses = vec![BusOutcome::default(); system.buses.len()];
    let mut unreached_mw = vec![0.0; network.islands()];
    for (unit, running) in system.units.iter().zip(&resources.units) {
        unreached_mw[network.island_of(unit.bus)] +=
            running.map_or(0.0, |(resource, ceiling_mw)| ceiling_mw - resource.mw);
    }
    for ((buses, short_mw), unreached_mw) in remainders.into_iter().zip(unreached_mw) {
        // Load is shed in proportion to what is still served, and over-generation taken from the buses that export.
        let weight = |bus: usize| {
            if short_mw > 0.0 { loads_mw[bus] - resources.planned_shed[bus].mw } else { injections_mw[bus] }
        };
        let weights: Vec<f64> = buses.iter().map(|&bus| weight(bus).max(f64::EPSILON)).collect();
        let total: f64 = weights.iter().sum();
        for (&bus, weight) in buses.iter().zip(weights) {
            let share_mw = short_mw * weight / total;
            injections_mw[bus] += share_mw;
            let taken_mw = loads_mw[bus] - resources.planned_shed[bus].mw - share_mw;
            outcome.buses[bus] = BusOutcome { island: network.island_of(bus), taken_mw };
        }

        let unserved_mw = short_mw.max(0.0) + buses.iter().map(|&bus| resources.planned_shed[bus].mw).sum::<f64>();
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
