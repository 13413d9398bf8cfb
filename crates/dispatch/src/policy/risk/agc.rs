//! Who really answers an imbalance within an interval. Participation factors say so only until a unit runs out of room,
//! and many sit at a limit, so the answer differs by direction.

use headroom_grid::Direction;

use crate::Schedule;
use crate::problem::{Infeed, Problem};
use crate::room::{Warning, island_rooms};

/// Each unit's and store's participation in period `t`, with its bus. Units share what stores leave.
pub(super) fn stated_shares(problem: &Problem, schedule: &Schedule, t: usize) -> Vec<(usize, f64)> {
    let share = |(infeed, bus): (Infeed, usize)| (bus, participation(problem, schedule, infeed, t));
    problem.infeeds(t).map(share).collect()
}

fn participation(problem: &Problem, schedule: &Schedule, infeed: Infeed, t: usize) -> f64 {
    let of_store = |s: usize| schedule.storage[s].participation.get(t).copied().unwrap_or_default();
    match infeed {
        Infeed::Unit(g) => {
            let island = problem.island_of(problem.system.units[g].bus, t);
            let stores = problem.system.storage.iter().enumerate();
            let beside = stores.filter(|(_, store)| problem.island_of(store.bus, t) == island);
            schedule.units[g].participation[t] * (1.0 - beside.map(|(s, _)| of_store(s)).sum::<f64>())
        }
        Infeed::Store(s) => of_store(s),
        Infeed::LinkEnd { .. } | Infeed::Tie(_) => 0.0,
    }
}

/// Something that can move. Lower ranks go first, and equal ones share by weight.
struct Mover {
    rank: u8,
    bus: usize,
    weight: f64,
    room_mw: f64,
}

/// Each bus's share of the answer to an imbalance of `size_mw` in every island, in the first period: regulating plant
/// first, then stores and sites, and then other units.
pub(super) fn real_shares(
    problem: &Problem,
    schedule: &Schedule,
    direction: Direction,
    size_mw: f64,
) -> Vec<(usize, f64)> {
    let buses: Vec<(Infeed, usize)> = problem.infeeds(0).collect();
    // Spilled power is released before a store is drawn on, and a store is filled before power is spilled.
    let (store_rank, site_rank) = if direction == Direction::Up { (2, 1) } else { (1, 2) };
    let mut shares = Vec::new();
    for (island, room) in island_rooms(problem, schedule, direction, 0, Warning::OneInterval).into_iter().enumerate() {
        let infeeds = room.infeeds.iter().filter_map(|part| {
            let (bus, room_mw) = (buses.iter().find(|(infeed, _)| *infeed == part.infeed)?.1, part.room_mw);
            Some(match (participation(problem, schedule, part.infeed, 0), part.infeed) {
                (weight @ 1e-9.., _) => Mover { rank: 0, bus, weight, room_mw },
                (_, Infeed::Store(_)) => Mover { rank: store_rank, bus, weight: room_mw, room_mw },
                _ => Mover { rank: 3, bus, weight: room_mw, room_mw },
            })
        });
        let sites = problem.system.sites.iter().zip(&schedule.sites).filter(|(site, _)| site.curtailable);
        let sites = sites.flat_map(|(site, part)| {
            let room_mw =
                if direction == Direction::Up { part.expected_mw[0] - part.output_mw[0] } else { part.output_mw[0] };
            let here = site.buses.iter().filter(move |at| problem.island_of(at.bus, 0) == island);
            here.map(move |at| Mover {
                rank: site_rank,
                bus: at.bus,
                weight: at.share * room_mw,
                room_mw: at.share * room_mw,
            })
        });
        shares.extend(share_out(infeeds.chain(sites).filter(|mover| mover.room_mw > 0.0).collect(), size_mw));
    }
    shares
}

fn share_out(mut movers: Vec<Mover>, size_mw: f64) -> Vec<(usize, f64)> {
    // Those that run out soonest go first, so that the others take up what they cannot.
    movers.sort_by(|a, b| a.rank.cmp(&b.rank).then((a.room_mw / a.weight).total_cmp(&(b.room_mw / b.weight))));
    let (mut left_mw, mut moves) = (size_mw, Vec::new());
    for alike in movers.chunk_by(|a, b| a.rank == b.rank) {
        let mut weight_left: f64 = alike.iter().map(|mover| mover.weight).sum();
        for mover in alike {
            let moved_mw = (left_mw * mover.weight / weight_left.max(mover.weight)).min(mover.room_mw);
            (left_mw, weight_left) = (left_mw - moved_mw, weight_left - mover.weight);
            moves.push((mover.bus, moved_mw));
        }
    }
    moves.into_iter().map(|(bus, moved_mw)| (bus, moved_mw / (size_mw - left_mw).max(f64::MIN_POSITIVE))).collect()
}
