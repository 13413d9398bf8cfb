//! One stage to solve at one time, and its problem before any policy has had its say.

use std::sync::Arc;

use headroom_grid::{Asset, NetworkError, System};
use jiff::Timestamp;

use super::ledger::Ledger;
use super::sequel::Sequel;
use crate::fleet::FleetPrices;
use crate::problem::{LastSetPoints, Problem};
use crate::topology::{Topologies, Topology};
use crate::{Schedule, Settings, Stage, assemble};

/// One stage to solve at one time.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    /// A validated system, with the restrictions known now.
    pub system: &'a System,
    /// Validated settings.
    pub settings: &'a Settings,
    /// The plant's state and the standing plans.
    pub ledger: &'a Ledger,
    /// The stage.
    pub stage: Stage,
    /// The loop's time.
    pub now: Timestamp,
}

impl<'a> Task<'a> {
    /// The fleet's prices, at the mean costs of the stage's horizon.
    pub(super) fn fleet_prices(&self) -> FleetPrices {
        let horizon = self.horizon();
        FleetPrices::new(&self.system.during(horizon.start, horizon.end()), self.settings)
    }

    /// The stage's problem, with no sites or requirements yet.
    pub(super) fn problem(
        &self,
        fleet: &FleetPrices,
        topologies: &mut Topologies,
    ) -> Result<Problem<'a>, NetworkError> {
        Ok(self.problem_over(fleet, topologies.over(self.system, &self.horizon())?))
    }

    pub(super) fn problem_over(&self, fleet: &FleetPrices, topologies: Vec<Arc<Topology>>) -> Problem<'a> {
        let horizon = self.horizon();
        let sequel = Sequel::new(self, fleet, horizon);
        Problem {
            system: self.system,
            timeline: self.system.over(&horizon),
            settings: self.settings,
            now: self.now,
            horizon,
            is_hard: false,
            units: (0..self.system.units.len()).map(|g| self.unit_window(g, horizon, fleet, &sequel)).collect(),
            stores: (0..self.system.storage.len()).map(|s| self.store_window(s, horizon, fleet)).collect(),
            sites: Vec::new(),
            requirements: Vec::new(),
            binding: (self.stage == Stage::Dispatch).then(|| self.last_set_points()),
            caps: None,
            topologies,
        }
    }

    fn last_set_points(&self) -> LastSetPoints {
        let Some((last, horizon)) = self.ledger.plans.last_set_points() else { return LastSetPoints::default() };
        let power_mw = |asset| last.power_mw(asset, horizon, horizon.start);
        LastSetPoints {
            storage_mw: (0..self.system.storage.len()).map(Asset::Storage).filter_map(power_mw).collect(),
            links_mw: (0..self.system.links.len()).map(Asset::Link).filter_map(power_mw).collect(),
        }
    }

    pub(super) fn blank(&self, problem: &Problem) -> Schedule {
        assemble::blank(self.stage, self.now, problem.horizon, problem.interval())
    }
}
