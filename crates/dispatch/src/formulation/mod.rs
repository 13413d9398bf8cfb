//! The one formulation behind every stage and policy: a file for each family of rows.

mod awards;
mod caps;
mod commitment;
mod extract;
mod flows;
mod injections;
mod line_margins;
mod margins;
mod output;
pub(crate) mod problem;
mod response;
mod storage;

use std::collections::BTreeSet;

use awards::Awards;
pub(crate) use awards::QUICKEST_DELIVERY;
use caps::CapVars;
pub(crate) use caps::{CapChoice, Relief, spread_mw};
use flows::Flows;
pub(crate) use injections::link_range_mw;
use injections::{Balance, SitePeriod};
use line_margins::Guarded;
pub(crate) use line_margins::{LineMargin, LineMargins};
use margins::{Demand, MarginPeriod};
use output::UnitVars;
use problem::Problem;
use response::Response;
use storage::StorePeriod;

use crate::solver::{Engine, Expr, Limits, Model};
use crate::topology::{Gate, Limit};
use crate::{Schedule, SolveError, Unavailable};

/// Why a solve under a policy gave no schedule.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Uncertainty(#[from] Unavailable),
    #[error(transparent)]
    Solve(#[from] SolveError),
}

/// Solves one problem after another, starting each from the last one's basis and binding limits.
#[derive(Default)]
pub(crate) struct Optimiser {
    engine: Engine,
    binding: BTreeSet<Limit>,
}

impl Optimiser {
    /// Fills in a blank schedule, with margins on lines. `None` if the problem is infeasible.
    pub(crate) fn solve_with_margins(
        &mut self,
        problem: &Problem,
        margins: &mut dyn LineMargins,
        limits: Limits,
        blank: Schedule,
    ) -> Result<Option<Schedule>, Failure> {
        let mut guarded = Guarded { margins, failure: None };
        let solved = self.run(problem, Some(&mut guarded), limits, blank);
        guarded.failure.map_or(Ok(solved?), |failure| Err(failure.into()))
    }

    /// Fills in a blank schedule. `None` if the problem is infeasible.
    pub(crate) fn solve(
        &mut self,
        problem: &Problem,
        limits: Limits,
        blank: Schedule,
    ) -> Result<Option<Schedule>, SolveError> {
        self.run(problem, None, limits, blank)
    }

    fn run(
        &mut self,
        problem: &Problem,
        mut margins: Option<&mut Guarded>,
        limits: Limits,
        blank: Schedule,
    ) -> Result<Option<Schedule>, SolveError> {
        let mut model = Model::default();
        let mut formulation = Formulation::new(&mut model, problem);
        let Formulation { flows, balances, responses, .. } = &mut formulation;

        let still_applies =
            |limit: &&Limit| problem.settings.n_minus_1 || !matches!(limit.gate, Gate::Contingency { .. });
        let each_period = |&limit: &Limit| (0..problem.horizon.periods).map(move |t| (limit, t));
        let carried: Vec<_> = self.binding.iter().filter(still_applies).flat_map(each_period).collect();
        flows.add(&mut model, problem, (balances, responses), margins.as_deref_mut(), &carried);
        let mut lazy_rows = |model: &mut Model, values: &[f64]| {
            let broken = flows.broken(problem, (balances, responses), margins.as_deref(), values);
            flows.add(model, problem, (balances, responses), margins.as_deref_mut(), &broken);
        };
        let Some(solution) = self.engine.solve(&mut model, &mut lazy_rows, limits)? else { return Ok(None) };
        self.binding = formulation.flows.binding(&solution.point);
        Ok(Some(extract::schedule(problem, &formulation, &solution, blank)))
    }
}

/// The decisions of everything that injects power. Inner lists are by period.
struct Plant {
    units: Vec<UnitVars>,
    stores: Vec<Vec<StorePeriod>>,
    sites: Vec<Vec<SitePeriod>>,
    caps: CapVars,
    links: Vec<Vec<Expr>>,
    /// By period, then by flexible load.
    given_up: Vec<Vec<Expr>>,
}

struct Formulation {
    plant: Plant,
    balances: Vec<Balance>,
    products: Vec<Vec<Demand>>,
    margins: Vec<Vec<MarginPeriod>>,
    responses: Vec<Response>,
    flows: Flows,
}

impl Formulation {
    fn new(model: &mut Model, problem: &Problem) -> Self {
        let (system, periods) = (problem.system, problem.horizon.periods);
        let caps = CapVars::new(model, problem);
        let plant = Plant {
            units: (0..system.units.len()).map(|g| UnitVars::new(model, problem, g)).collect(),
            stores: (0..system.storage.len()).map(|s| storage::store(model, problem, s)).collect(),
            sites: table(system.sites.len(), periods, |s, t| injections::site(model, problem, s, t, caps.lost(s, t))),
            caps,
            links: table(system.links.len(), periods, |k, t| injections::link(model, problem, k, t)),
            given_up: (0..periods).map(|t| injections::flexible_loads(model, problem, t)).collect(),
        };
        let responses = response::responses(model, problem, &plant);
        Self {
            balances: (0..periods)
                .map(|t| injections::balance(model, problem, t, plant.injections(problem, t)))
                .collect(),
            products: table(system.reserves.len(), periods, |r, t| margins::product(model, problem, &plant, r, t)),
            margins: table(problem.needs.len(), periods, |n, t| {
                margins::margin(model, problem, &plant, &responses[t], n, t)
            }),
            flows: Flows::new(model, problem, plant.caps.clone()),
            responses,
            plant,
        }
    }
}

impl Plant {
    /// The awards of every unit and store in period `t`, each with its bus.
    fn awards<'a>(&'a self, problem: &'a Problem, t: usize) -> impl Iterator<Item = (usize, &'a Awards)> {
        let units = problem.system.units.iter().zip(&self.units).map(move |(unit, vars)| (unit.bus, &vars.awards[t]));
        let stores =
            problem.system.storage.iter().zip(&self.stores).map(move |(store, vars)| (store.bus, &vars[t].awards));
        units.chain(stores)
    }

    /// Each bus's net injection in period `t`.
    fn injections(&self, problem: &Problem, t: usize) -> Vec<Expr> {
        let system = problem.system;
        let mut at: Vec<Expr> = system.buses.iter().map(|bus| Expr::from(-bus.fixed_load_mw)).collect();
        for (unit, vars) in system.units.iter().zip(&self.units) {
            at[unit.bus] += &vars.output[t];
        }
        for (store, vars) in system.storage.iter().zip(&self.stores) {
            at[store.bus] += &vars[t].discharge - &vars[t].charge;
        }
        for (site, vars) in system.sites.iter().zip(&self.sites) {
            site.buses.iter().for_each(|part| at[part.bus].add_scaled(&vars[t].output, site.sign() * part.share));
        }
        for (link, flows) in system.links.iter().zip(&self.links) {
            at[link.from] -= &flows[t];
            at[link.to] += &flows[t];
        }
        for (load, given_up) in system.flexible_loads.iter().zip(&self.given_up[t]) {
            at[load.bus] += given_up;
        }
        at
    }
}

/// One value for each of some things in each period.
pub(crate) fn table<T>(count: usize, periods: usize, mut make: impl FnMut(usize, usize) -> T) -> Vec<Vec<T>> {
    (0..count).map(|index| (0..periods).map(|t| make(index, t)).collect()).collect()
}
