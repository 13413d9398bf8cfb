//! Reserve products and margins are covered by what the plant really holds.

use headroom_grid::Direction;

use super::ViolationKind::ReserveShortfall;
use super::{Findings, Period, Subject, at, award};
use crate::{Margin, MarginKind};

pub(super) fn check(subject: Subject<'_>, periods: &[Period], found: &mut Findings) {
    let schedule = subject.schedule;
    for &Period { t, from, .. } in periods {
        for (product, part) in subject.during(t).system.reserves.iter().zip(&schedule.reserves) {
            let held_mw: f64 = part.units_mw.iter().chain(&part.storage_mw).map(|awards| at(awards, t)).sum();
            let covered_mw = held_mw + subject.slack(&part.shortfall_mw, t);
            found.at(&product.name, from).at_most(ReserveShortfall, product.required_mw(from), covered_mw);
        }
    }
    schedule.margins.iter().for_each(|each| margin(subject, each, periods, found));
}

/// A product that follows the largest loss covers each infeed in its zones from the rest of that infeed's island.
/// `islands` has one bus for each bus's island.
pub(super) fn cover_each_loss(
    subject: Subject<'_>,
    Period { t, from, .. }: Period,
    islands: &[usize],
    found: &mut Findings,
) {
    let Subject { system, schedule, .. } = subject;
    for (product, part) in system.reserves.iter().zip(&schedule.reserves).filter(|(it, _)| it.largest_loss_share > 0.0)
    {
        // Each infeed's bus, its power, and its own award.
        let units = (system.units.iter().zip(&schedule.units).enumerate())
            .map(|(g, (unit, own))| (unit.bus, own.output_mw[t], award(&part.units_mw, g, t)));
        let stores = (system.storage.iter().zip(&schedule.storage).enumerate()).map(|(s, (store, own))| {
            (store.bus, at(&own.discharge_mw, t) - at(&own.charge_mw, t), award(&part.storage_mw, s, t))
        });
        let links =
            (system.links.iter().zip(&schedule.links_mw).filter(|(link, _)| islands[link.from] != islands[link.to]))
                .flat_map(|(link, flow_mw)| {
                    [(link.to, flow_mw[t] * (1.0 - link.loss_share), 0.0), (link.from, -flow_mw[t], 0.0)]
                });
        let ties = system.ties.iter().zip(&schedule.ties_mw).map(|(tie, flow_mw)| (tie.bus, flow_mw[t], 0.0));
        let infeeds: Vec<(usize, f64, f64)> = units.chain(stores).chain(links).chain(ties).collect();
        let mut held_mw = vec![subject.slack(&part.shortfall_mw, t); islands.len()];
        infeeds.iter().for_each(|&(bus, _, award_mw)| held_mw[islands[bus]] += award_mw);
        for (bus, power_mw, award_mw) in infeeds.into_iter().filter(|&(bus, ..)| product.covers(&system.buses[bus])) {
            let (needed_mw, cover_mw) = (product.largest_loss_share * power_mw, held_mw[islands[bus]] - award_mw);
            found.at(&product.name, from).at_most(ReserveShortfall, needed_mw, cover_mw);
        }
    }
}

fn margin(subject: Subject<'_>, margin: &Margin, periods: &[Period], found: &mut Findings) {
    let Subject { system, schedule, .. } = subject;
    // An area that is not a zone is an island or the whole system, and can count on no more than all the plant.
    let is_zone = !margin.area.is_empty() && system.buses.iter().any(|bus| bus.zone == margin.area);
    let is_inside = |bus: usize| !is_zone || system.buses[bus].zone == margin.area;
    let is_up = margin.direction == Direction::Up;

    let units = system.units.iter().zip(&schedule.units).filter(|(unit, _)| is_inside(unit.bus));
    let unit_awards = units.map(|(_, part)| match (margin.kind == MarginKind::Ramp(1), is_up) {
        (true, true) => &part.ramp_up_mw,
        (true, false) => &part.ramp_down_mw,
        (false, true) => &part.reserve_up_mw,
        (false, false) => &part.reserve_down_mw,
    });
    let stores = system.storage.iter().zip(&schedule.storage).filter(|(store, _)| is_inside(store.bus));
    let store_awards = stores.map(|(_, part)| if is_up { &part.reserve_up_mw } else { &part.reserve_down_mw });
    let awards: Vec<_> = unit_awards.chain(store_awards).collect();
    let renewables: Vec<_> = (system.sites.iter().zip(&schedule.sites))
        .filter(|(site, _)| site.curtailable && site.buses.iter().any(|share| is_inside(share.bus)))
        .map(|(_, part)| part)
        .collect();

    let name = format!("{:?} {:?} margin {}", margin.kind, margin.direction, margin.area).to_lowercase();
    for &Period { t, from, .. } in periods {
        let place = &mut found.at(name.trim_end(), from);
        let (held_mw, renewable_mw) = (at(&margin.held_mw, t), at(&margin.renewable_mw, t));
        let movable_mw = (renewables.iter())
            .map(|part| if is_up { part.expected_mw[t] - part.output_mw[t] } else { part.output_mw[t].max(0.0) });
        let awarded_mw: f64 = awards.iter().map(|awards| at(awards, t)).sum();
        place.at_most(ReserveShortfall, renewable_mw, movable_mw.sum());
        place.at_most(ReserveShortfall, held_mw, awarded_mw + renewable_mw);
        place.at_most(ReserveShortfall, at(&margin.required_mw, t), held_mw + subject.slack(&margin.shortfall_mw, t));
    }
}
