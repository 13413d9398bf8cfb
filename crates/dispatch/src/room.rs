//! The room that a finished schedule leaves on running plant, whether awarded or not.

use headroom_grid::{Asset, Direction};

use crate::problem::{Infeed, Problem};
use crate::schedule::ROUNDING_MW;
use crate::{LargestLoss, Schedule};

/// How long the plant has had to get to where it is needed.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Warning {
    /// All the time since it was measured, as for forecast error, which builds up.
    SinceMeasured,
    /// One dispatch interval, as for a trip.
    OneInterval,
}

/// One infeed's part in one period and direction.
#[derive(Clone, Copy)]
pub(crate) struct InfeedRoom {
    pub(crate) infeed: Infeed,
    /// The power that it gives, or for downward room the power that it takes.
    pub(crate) power_mw: f64,
    pub(crate) room_mw: f64,
}

/// One island's room in one period and direction.
#[derive(Clone, Default)]
pub(crate) struct IslandRoom {
    /// Where the plan already falls short there is none, less that shortfall.
    pub(crate) available_mw: f64,
    pub(crate) infeeds: Vec<InfeedRoom>,
    /// The room that sites give by being released.
    curtailed_mw: f64,
}

/// The room of each island in period `t`.
pub(crate) fn island_rooms(
    problem: &Problem,
    schedule: &Schedule,
    direction: Direction,
    t: usize,
    warning: Warning,
) -> Vec<IslandRoom> {
    let sign = if direction == Direction::Up { 1.0 } else { -1.0 };
    let mut islands = vec![IslandRoom::default(); problem.topologies[t].network.islands()];
    for (infeed, bus) in problem.infeeds(t) {
        let room_mw = match infeed {
            Infeed::Unit(g) if !schedule.units[g].on[t] => continue,
            Infeed::Unit(g) => unit_room_mw(problem, schedule, g, direction, t, warning),
            Infeed::Store(s) => store_room_mw(problem, schedule, s, direction, t),
            Infeed::LinkEnd { .. } | Infeed::Tie(_) => 0.0,
        };
        let power_mw = sign * infeed_mw(problem, schedule, infeed, t);
        islands[problem.island_of(bus, t)].infeeds.push(InfeedRoom { infeed, power_mw, room_mw });
    }
    for (site, part) in problem.system.sites.iter().zip(&schedule.sites).filter(|_| direction == Direction::Up) {
        for at in &site.buses {
            islands[problem.island_of(at.bus, t)].curtailed_mw += at.share * (part.expected_mw[t] - part.output_mw[t]);
        }
    }
    let mut short_mw = vec![0.0; islands.len()];
    for (bus, part) in schedule.buses.iter().enumerate() {
        short_mw[problem.island_of(bus, t)] += sign * part.imbalance_mw[t];
    }
    for (island, short_mw) in islands.iter_mut().zip(short_mw) {
        let room_mw = island.curtailed_mw + island.infeeds.iter().map(|part| part.room_mw).sum::<f64>();
        island.available_mw = if short_mw > ROUNDING_MW { -short_mw } else { room_mw - short_mw };
    }
    islands
}

/// The power that an infeed gives in period `t`.
pub(crate) fn infeed_mw(problem: &Problem, schedule: &Schedule, infeed: Infeed, t: usize) -> f64 {
    match infeed {
        Infeed::Unit(g) => schedule.units[g].output_mw[t],
        Infeed::Store(s) => schedule.storage[s].discharge_mw[t] - schedule.storage[s].charge_mw[t],
        Infeed::Tie(k) => schedule.ties_mw[k][t],
        Infeed::LinkEnd { link, is_to } => schedule.links_mw[link][t] * problem.link_end_share(link, is_to),
    }
}

/// The largest loss in period `t` that the system would not survive, or else the largest.
pub(crate) fn largest_loss(problem: &Problem, schedule: &Schedule, t: usize) -> Option<LargestLoss> {
    let islands = island_rooms(problem, schedule, Direction::Up, t, Warning::OneInterval);
    let losses = islands.iter().flat_map(|island| {
        island.infeeds.iter().filter(|part| part.power_mw > ROUNDING_MW).map(|part| LargestLoss {
            asset: part.infeed.asset(),
            loss_mw: part.power_mw,
            cover_mw: (island.available_mw - part.room_mw).max(0.0),
        })
    });
    losses.min_by(|a, b| a.is_survived().cmp(&b.is_survived()).then(b.loss_mw.total_cmp(&a.loss_mw)))
}

fn unit_room_mw(
    problem: &Problem,
    schedule: &Schedule,
    g: usize,
    direction: Direction,
    t: usize,
    warning: Warning,
) -> f64 {
    let (part, reach) = (&schedule.units[g], problem.reach(g));
    if reach.is_fixed(t) {
        return 0.0;
    }
    let is_sudden = warning == Warning::OneInterval;
    let (least_mw, most_mw) = reach.output_range_mw(&part.on, if is_sudden { &part.output_mw[..t] } else { &[] }, t);
    let (room_mw, ramp_mw) = match direction {
        Direction::Up => {
            let most_mw = most_mw.min(reach.within_budget_mw(&part.output_mw, t));
            (most_mw - part.output_mw[t], reach.unit.rise_mw(problem.interval()))
        }
        Direction::Down => (part.output_mw[t] - least_mw, reach.unit.fall_mw(problem.interval())),
    };
    // A longer period's range is that of its mean, which one interval's ramp does not span.
    if is_sudden && problem.horizon.step > problem.interval() { room_mw.min(ramp_mw) } else { room_mw }.max(0.0)
}

fn store_room_mw(problem: &Problem, schedule: &Schedule, s: usize, direction: Direction, t: usize) -> f64 {
    let (store, part) = (&problem.during(t).storage[s], &schedule.storage[s]);
    let (limit_mw, net_mw) = (problem.derated_mw(Asset::Storage(s), t), part.discharge_mw[t] - part.charge_mw[t]);
    let before_mwh = t.checked_sub(1).map_or(part.initial_mwh, |before| part.energy_mwh[before]);
    let room_mw = match direction {
        Direction::Up => {
            let deliverable_mw = (before_mwh - store.min_mwh) * store.discharge_efficiency / problem.hours();
            store.discharge_mw.min(limit_mw).min(deliverable_mw) - net_mw
        }
        Direction::Down => {
            let absorbable_mw = (store.max_mwh - before_mwh) / store.charge_efficiency / problem.hours();
            store.charge_mw.min(limit_mw).min(absorbable_mw) + net_mw
        }
    };
    room_mw.max(0.0)
}
