//! The outcome of an interval of live running, from what was measured in place of what the simulator would do.

use headroom_dispatch::{Event, EventKind, MeasuredInterval, Schedule};
use headroom_grid::{Asset, Horizon, Network, NetworkError, Quantity, Site, System};

use super::outcome::BusOutcome;
use super::unit::SimulatedUnit;
use super::{Outcome, first, links, loads_mw, record_flows, ties_mw};

/// What carries from one measured interval to the next.
#[derive(Default)]
pub(crate) struct MeasuredPlant {
    /// The most load unserved in the shortage that is going on, if one is.
    shortage_mw: Option<f64>,
    /// The network as last factorised, and the lines that were in service.
    network: Option<(Vec<bool>, Network)>,
}

impl MeasuredPlant {
    /// The binding period of `dispatch`, in which `events` happened, with the part of its balance that is unexplained.
    /// Links, ties and flexible loads are not measured, and flows are worked out from the rest.
    pub(crate) fn outcome(
        &mut self,
        system: &System,
        dispatch: &Schedule,
        next: Option<&Schedule>,
        actuals_mw: &[f64],
        events: Vec<Event>,
    ) -> Result<(Outcome, f64), NetworkError> {
        let (measured, interval) =
            (MeasuredInterval::new(system, dispatch, next, actuals_mw), Horizon { periods: 1, ..dispatch.horizon });
        let unit = |g: usize| {
            let failed = events.iter().any(|it| (it.kind, it.asset) == (EventKind::FailedStart, Some(Asset::Unit(g))));
            let output_mw = measured.units_on[g].then_some(measured.units_mw[g]);
            SimulatedUnit::in_state(&system.units[g], dispatch.units[g].initial).settle(
                (system, g),
                output_mw,
                failed,
                interval,
            )
        };
        let by_bus = |(site, &mw): (&Site, &f64)| {
            site.buses.iter().filter(|_| site.quantity != Quantity::Load).map(|part| part.share * mw).collect()
        };
        let mut outcome = Outcome {
            units: (0..system.units.len()).map(unit).collect(),
            sites_by_bus_mw: system.sites.iter().zip(&measured.sites_mw).map(by_bus).collect(),
            storage_mw: measured.storage_mw,
            stored_mwh: measured.stored_mwh,
            sites_mw: measured.sites_mw,
            links: links(system, dispatch, interval),
            ties_mw: ties_mw(system, dispatch, interval),
            unserved_mw: measured.unserved_mw,
            ramp_shortage_mw: measured.ramp_shortage_mw,
            over_generation_mw: measured.over_generation_mw,
            events,
            ..Outcome::default()
        };
        outcome.events.extend(Event::of_shortage(&mut self.shortage_mw, interval.start, outcome.unserved_mw));

        let in_service = system.lines_in_service(interval.start, interval.end());
        let network = match self.network.take().filter(|(before, _)| *before == in_service) {
            Some((_, network)) => network,
            None => Network::new(system, &in_service)?,
        };
        let loads_mw = loads_mw(system, dispatch, actuals_mw, &mut outcome);
        let mut injections_mw = supply_mw(system, &outcome);
        // Each island's load takes what was supplied there, in proportion.
        let (mut supplied_mw, mut wanted_mw) = (vec![0.0; network.islands()], vec![0.0; network.islands()]);
        for (bus, load_mw) in loads_mw.iter().enumerate() {
            supplied_mw[network.island_of(bus)] += injections_mw[bus] - load_mw;
            wanted_mw[network.island_of(bus)] += load_mw.max(f64::EPSILON);
        }
        for (bus, load_mw) in loads_mw.iter().enumerate() {
            let island = network.island_of(bus);
            let taken_mw = load_mw + supplied_mw[island] * load_mw.max(f64::EPSILON) / wanted_mw[island];
            injections_mw[bus] -= taken_mw;
            outcome.buses.push(BusOutcome { island, taken_mw });
        }
        let shifts_rad: Vec<_> = dispatch.lines.iter().map(|line| first(&line.shift_rad)).collect();
        record_flows(system, &network.flows_mw(&injections_mw, &shifts_rad), interval, &mut outcome);
        self.network = Some((in_service, network));
        Ok((outcome, measured.unexplained_mw))
    }
}

/// All that comes into each bus, apart from its lines and its load.
fn supply_mw(system: &System, outcome: &Outcome) -> Vec<f64> {
    let units = system.units.iter().zip(&outcome.units).map(|(unit, done)| (unit.bus, done.output_mw));
    let stores = system.storage.iter().zip(&outcome.storage_mw).map(|(store, &mw)| (store.bus, mw));
    let ties = system.ties.iter().zip(&outcome.ties_mw).map(|(tie, &mw)| (tie.bus, mw));
    let sites = system.sites.iter().zip(&outcome.sites_by_bus_mw);
    let sites = sites.flat_map(|(site, parts_mw)| site.buses.iter().zip(parts_mw).map(|(part, &mw)| (part.bus, mw)));
    let links = system.links.iter().zip(&outcome.links);
    let links =
        links.flat_map(|(link, flow)| [(link.from, -flow.flow_mw), (link.to, flow.flow_mw * link.delivered_share())]);
    let mut supply_mw = vec![0.0; system.buses.len()];
    units.chain(stores).chain(ties).chain(sites).chain(links).for_each(|(bus, mw)| supply_mw[bus] += mw);
    supply_mw
}
