//! The chance and the size of a shortfall in one direction, from forecast error and the loss of plant together.

use headroom_grid::Direction;
use jiff::SignedDuration;

use super::outage_table::{State, outage_states};
use crate::policy::areas::islands;
use crate::policy::exposure::{Answers, Batch, Exposure, QueryId, net_load};
use crate::problem::{Area, Problem};
use crate::room::{InfeedRoom, IslandRoom, Warning, island_rooms};
use crate::{LossPoint, Schedule, Shortfall};

/// A question about each island, by period.
pub(super) struct ShortfallQueries {
    periods: Vec<Vec<IslandQuery>>,
    counts_trips: bool,
}

/// Asks about all the room, and then about what each outage leaves of it.
struct IslandQuery {
    available_mw: f64,
    outages: Vec<State>,
    id: QueryId,
}

impl ShortfallQueries {
    pub(super) fn ask(problem: &Problem, schedule: &Schedule, direction: Direction, batch: &mut Batch) -> Self {
        let counts_trips = problem.counts_trips();
        let mut ask = |island: &Area, room: IslandRoom, t: usize| {
            let loss = |part: &InfeedRoom| State {
                loss_mw: part.power_mw + part.room_mw,
                chance: problem.loss_chance(part.infeed, t, SignedDuration::MAX, |g| &schedule.units[g].on),
            };
            let losses: Vec<State> = room.infeeds.iter().filter(|_| counts_trips).map(loss).collect();
            let (available_mw, outages) = (room.available_mw, outage_states(&losses, room.available_mw));
            let rooms_mw = [available_mw].into_iter().chain(outages.iter().map(|state| available_mw - state.loss_mw));
            let exposure = Exposure::error(problem, net_load(problem, island, direction, |_| true), t);
            IslandQuery { available_mw, id: batch.at_rooms(exposure, rooms_mw), outages }
        };
        let period = |t: usize| {
            let rooms = island_rooms(problem, schedule, direction, t, Warning::SinceMeasured);
            islands(problem, t).iter().zip(rooms).map(|(island, room)| ask(island, room, t)).collect()
        };
        Self { periods: (0..problem.horizon.periods).map(period).collect(), counts_trips }
    }

    pub(super) fn read(&self, answers: &Answers) -> Shortfall {
        let total = |part: &dyn Fn(&IslandQuery) -> f64| -> Vec<f64> {
            self.periods.iter().map(|islands| islands.iter().map(part).sum()).collect()
        };
        // Each figure with no plant lost, and what the outages add to it.
        let split = |figure: fn(&LossPoint) -> f64| {
            let added = |island: &IslandQuery| {
                let (intact, after) = answers.points(island.id).split_first().expect("all the room was asked about");
                let states = island.outages.iter().zip(after);
                states.fold(0.0, |sum, (state, point)| sum + state.chance * (figure(point) - figure(intact)).max(0.0))
            };
            (total(&|island| figure(&answers.point(island.id))), total(&added))
        };
        let (error_chance, mut trip_chance) = split(|point| point.probability);
        let (error_mw, trip_expected_mw) = split(|point| point.expected_mw);
        // Summing the islands' chances can only overstate that of a shortfall in any of them.
        let error_chance: Vec<f64> = error_chance.into_iter().map(|chance| chance.min(1.0)).collect();
        trip_chance.iter_mut().zip(&error_chance).for_each(|(added, chance)| *added = added.min(1.0 - chance));
        let sum = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a + b).collect();
        let if_counted = |values: Vec<f64>| if self.counts_trips { values } else { Vec::new() };
        Shortfall {
            available_mw: total(&|island| island.available_mw),
            chance: sum(&error_chance, &trip_chance),
            expected_mw: sum(&error_mw, &trip_expected_mw),
            trip_chance: if_counted(trip_chance),
            trip_expected_mw: if_counted(trip_expected_mw),
        }
    }
}
