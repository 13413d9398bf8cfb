//! The chance and the size of a shortfall in one direction.

use headroom_grid::Direction;

use super::room::available_mw;
use crate::policy::areas::islands;
use crate::policy::exposure::{Answers, Batch, Exposure, QueryId, net_load};
use crate::problem::{Area, Problem};
use crate::{Schedule, Shortfall};

/// A question about each island, by period.
pub(super) struct ShortfallQueries(Vec<Vec<IslandQuery>>);

struct IslandQuery {
    available_mw: f64,
    id: QueryId,
}

impl ShortfallQueries {
    pub(super) fn ask(problem: &Problem, schedule: &Schedule, direction: Direction, batch: &mut Batch) -> Self {
        let mut ask = |island: &Area, t: usize| {
            let available_mw = available_mw(problem, schedule, island, direction, t);
            let exposure = Exposure::error(problem, net_load(problem, island, direction, |_| true), t);
            IslandQuery { available_mw, id: batch.at_room(exposure, available_mw) }
        };
        let period = |t: usize| islands(problem, t).iter().map(|island| ask(island, t)).collect();
        Self((0..problem.horizon.periods).map(period).collect())
    }

    pub(super) fn read(&self, answers: &Answers) -> Shortfall {
        let total = |part: &dyn Fn(&IslandQuery) -> f64| -> Vec<f64> {
            self.0.iter().map(|islands| islands.iter().map(part).sum()).collect()
        };
        // Summing the islands' chances can only overstate that of a shortfall in any of them.
        let chances = total(&|island| answers.point(island.id).probability);
        Shortfall {
            available_mw: total(&|island| island.available_mw),
            chance: chances.into_iter().map(|chance| chance.min(1.0)).collect(),
            expected_mw: total(&|island| answers.point(island.id).expected_mw),
        }
    }
}
