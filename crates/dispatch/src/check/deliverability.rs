//! The first period's upward reserves can be called without overloading anything.

use headroom_grid::{Asset, Direction, Quantity};

use super::ViolationKind::Deliverability;
use super::{Findings, Period, Subject, at, award};
use crate::FlowSchedule;

/// What each bus adds when every upward award is called. The policy's reserve answers the error where the schedule
/// places it, and each product answers a need that is spread like the load in its zones.
pub(super) fn called_mw(subject: Subject<'_>, islands: &[usize]) -> Vec<f64> {
    let Subject { system, schedule, .. } = subject;
    let mut added_mw = vec![0.0; system.buses.len()];
    let mut call = |awards_mw: Vec<f64>, needs: &[f64]| {
        let buses = system.units.iter().map(|unit| unit.bus).chain(system.storage.iter().map(|store| store.bus));
        let (mut called_mw, mut total_needs) = (vec![0.0; islands.len()], vec![0.0; islands.len()]);
        for (bus, award_mw) in buses.zip(awards_mw) {
            added_mw[bus] += award_mw;
            called_mw[islands[bus]] += award_mw;
        }
        needs.iter().zip(islands).for_each(|(need, &island)| total_needs[island] += need);
        for ((added_mw, need), &island) in added_mw.iter_mut().zip(needs).zip(islands) {
            *added_mw -= called_mw[island] * need / total_needs[island];
        }
    };
    if schedule.buses.iter().any(|bus| bus.error_share > 0.0) {
        let held = schedule
            .units
            .iter()
            .map(|part| &part.reserve_up_mw)
            .chain(schedule.storage.iter().map(|part| &part.reserve_up_mw));
        call(
            held.map(|held_mw| at(held_mw, 0)).collect(),
            &schedule.buses.iter().map(|bus| bus.error_share).collect::<Vec<_>>(),
        );
    }
    let loads_mw = loads_mw(subject);
    for (product, part) in
        system.reserves.iter().zip(&schedule.reserves).filter(|(it, _)| it.kind.direction() == Direction::Up)
    {
        let units = (0..system.units.len()).map(|g| award(&part.units_mw, g, 0));
        let stores = (0..system.storage.len()).map(|s| award(&part.storage_mw, s, 0));
        // The traces decide only in an island, or a set of zones, that has no load.
        let need = |(bus, load_mw): (_, &f64)| load_mw.max(1e-12) * if product.covers(bus) { 1.0 } else { 1e-12 };
        call(units.chain(stores).collect(), &system.buses.iter().zip(&loads_mw).map(need).collect::<Vec<_>>());
    }
    added_mw
}

fn loads_mw(Subject { system, schedule, .. }: Subject<'_>) -> Vec<f64> {
    let mut loads_mw: Vec<f64> = system.buses.iter().map(|bus| bus.fixed_load_mw).collect();
    for (site, part) in system.sites.iter().zip(&schedule.sites).filter(|(site, _)| site.quantity == Quantity::Load) {
        site.buses.iter().for_each(|at| loads_mw[at.bus] += at.share * part.expected_mw[0]);
    }
    loads_mw
}

/// Judges the flows that the called reserves leave.
pub(super) fn check(subject: Subject<'_>, Period { t, from, to }: Period, flows_mw: &[f64], found: &mut Findings) {
    let Subject { system, schedule, .. } = subject;
    let declared_mw =
        |part: &FlowSchedule| subject.slack(&part.overload_mw, t).max(subject.slack(&part.deployment_overload_mw, t));
    for (index, (line, part)) in system.lines.iter().zip(&schedule.lines).enumerate() {
        let Some(derate_mw) = system.derated_limit_mw(Asset::Line(index), from, to) else { continue };
        let limit_mw = line.limit_mw.unwrap_or(f64::INFINITY).min(derate_mw) + declared_mw(&part.intact);
        found.at(&line.name, from).at_most(Deliverability, flows_mw[index].abs(), limit_mw);
    }
    for (interface, part) in system.interfaces.iter().zip(&schedule.interfaces) {
        let flow_mw = interface.lines.iter().map(|member| member.weight * flows_mw[member.line]).sum();
        let least_mw = interface.min_mw.unwrap_or(f64::NEG_INFINITY) - declared_mw(part);
        let most_mw = interface.max_mw.unwrap_or(f64::INFINITY) + declared_mw(part);
        found.at(&interface.name, from).within(Deliverability, flow_mw, least_mw, most_mw);
    }
}
