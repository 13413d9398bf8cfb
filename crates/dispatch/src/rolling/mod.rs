//! The rolling loop, apart from its clock.

mod calendar;
mod fallback;
mod ledger;
mod plan;
mod solver;
mod stages;
mod urgent;

use headroom_grid::{NetworkError, Quantity, System};
use jiff::Timestamp;
pub use ledger::{Ledger, Measurement, StorageReading, UnitReading};
pub use solver::{CapExperiment, Solver};

use crate::fleet::Fleet;
use crate::formulation::problem::{Problem, SiteWindow, Status};
use crate::topology::Topologies;
use crate::{Schedule, Settings, Stage, assemble};

/// With no solver, a commitment keeps this much capacity on for each MW of its peak net load.
const FALLBACK_COVER: f64 = 1.2;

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
    /// A degraded schedule made at once, with no solver and no query.
    pub fn fallback(&self, reason: &str) -> Schedule {
        let fleet = Fleet::new(self.system, self.settings);
        let unconnected = |_| self.problem_over(&fleet, Topologies::without_lines(self.system, self.horizon().periods));
        let mut problem = self.problem(&fleet, &mut Topologies::default()).unwrap_or_else(unconnected);
        let outlook = self.ledger.last_outlook(self.system, &problem.horizon);
        let has_outlook = outlook.is_some() || self.system.sites.is_empty();
        problem.sites =
            outlook.unwrap_or_else(|| self.as_if_balanced(&problem)).into_iter().map(SiteWindow::expecting).collect();
        self.settle_statuses(&mut problem, has_outlook);
        Schedule { degraded: Some(reason.to_owned()), ..fallback::schedule(&problem, self.blank(&problem)) }
    }

    /// The stage's problem, with no sites or needs yet.
    fn problem(&self, fleet: &Fleet, topologies: &mut Topologies) -> Result<Problem<'a>, NetworkError> {
        Ok(self.problem_over(fleet, topologies.over(self.system, &self.horizon())?))
    }

    fn problem_over(&self, fleet: &Fleet, topologies: Vec<std::sync::Arc<crate::topology::Topology>>) -> Problem<'a> {
        let horizon = self.horizon();
        Problem {
            system: self.system,
            settings: self.settings,
            horizon,
            is_hard: false,
            units: (0..self.system.units.len()).map(|g| self.unit_window(g, horizon, fleet)).collect(),
            stores: (0..self.system.storage.len()).map(|s| self.store_window(s, horizon, fleet)).collect(),
            sites: Vec::new(),
            needs: Vec::new(),
            caps: None,
            topologies,
        }
    }

    fn blank(&self, problem: &Problem) -> Schedule {
        assemble::blank(self.stage, self.now, problem.horizon, problem.interval())
    }

    /// With no outlook at all, the safest guess is that load matches what the units are producing now.
    fn as_if_balanced(&self, problem: &Problem) -> Vec<Vec<f64>> {
        let running = problem.units.iter().filter_map(|window| window.initial.filter(|state| state.on)?.output_mw);
        let load_mw = running.sum::<f64>() - self.system.buses.iter().map(|bus| bus.fixed_load_mw).sum::<f64>();
        let loads = self.system.sites.iter().filter(|site| site.quantity == Quantity::Load).count();
        let share_mw = |quantity| if quantity == Quantity::Load { load_mw.max(0.0) / loads as f64 } else { 0.0 };
        self.system.sites.iter().map(|site| vec![share_mw(site.quantity); problem.horizon.periods]).collect()
    }

    /// Keeps the standing plan where there is one. A day-ahead stage with an outlook instead keeps the cheapest
    /// units on throughout, enough of them to cover the peak.
    fn settle_statuses(&self, problem: &mut Problem, has_outlook: bool) {
        let (system, periods) = (self.system, problem.horizon.periods);
        let fixed_mw: f64 = system.buses.iter().map(|bus| bus.fixed_load_mw).sum();
        let net_load_mw = |t: usize| {
            fixed_mw
                - system.sites.iter().zip(&problem.sites).map(|(site, at)| site.sign() * at.expected_mw[t]).sum::<f64>()
        };
        let mut uncovered_mw = FALLBACK_COVER * (0..periods).map(net_load_mw).fold(0.0, f64::max);
        let mut order: Vec<usize> = (0..system.units.len()).collect();
        order.sort_by(|&a, &b| fallback::merit(&system.units[a]).total_cmp(&fallback::merit(&system.units[b])));
        for g in order.into_iter().filter(|_| self.stage != Stage::Dispatch) {
            let (window, outset) = (&problem.units[g], self.outset(g, problem.horizon));
            let by_merit = (self.stage == Stage::DayAhead && has_outlook).then_some(uncovered_mw > 0.0);
            let on = outset.follow(periods, |t, is_on| match window.status[t] {
                Status::Free => by_merit.unwrap_or(window.planned[t]) && (is_on || window.may_start[t]),
                settled => settled == Status::On,
            });
            uncovered_mw -= if on.iter().all(|&on| on) && system.units[g].energy_budgets.is_empty() {
                system.units[g].max_mw
            } else {
                0.0
            };
            problem.units[g].status = outset.fixed_window(&on).status;
        }
    }
}
