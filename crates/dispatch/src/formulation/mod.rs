//! The one formulation behind every stage and policy: a file for each family of rows.

mod awards;
mod caps;
mod commitment;
mod extract;
mod flows;
mod idle;
mod injections;
mod line_margins;
mod margins;
mod optimiser;
mod output;
pub(crate) mod problem;
mod response;
mod storage;

use awards::Awards;
pub(crate) use awards::QUICKEST_DELIVERY;
use caps::CapVars;
pub(crate) use caps::{CapChoice, Relief, spread_mw};
use flows::Flows;
use idle::IdleUnits;
pub(crate) use injections::link_range_mw;
use injections::{Balance, SitePeriod};
use line_margins::Guarded;
pub(crate) use line_margins::{LineMargin, LineMargins};
use margins::{Demand, MarginPeriod};
pub(crate) use optimiser::{Failure, Optimiser};
use output::UnitVars;
use problem::Problem;
use response::Response;
use storage::StorePeriod;

use crate::solver::{Expr, Model, Point};
use crate::topology::Limit;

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
    fn new(model: &mut Model, problem: &Problem, idle: &IdleUnits) -> Self {
        let (system, periods) = (problem.system, problem.horizon.periods);
        let caps = CapVars::new(model, problem);
        let plant = Plant {
            units: (0..system.units.len()).map(|g| UnitVars::new(model, problem, g, idle.contains(g))).collect(),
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

    /// Adds rows for limits on flows, given in order with their periods.
    fn limit_flows(
        &mut self,
        model: &mut Model,
        problem: &Problem,
        margins: Option<&mut Guarded>,
        limits: &[(Limit, usize)],
    ) {
        self.flows.add(model, problem, (&self.balances, &self.responses), margins, limits);
    }

    /// What adds the rows of the limits that a point breaks.
    fn lazy_rows(&mut self, problem: &Problem, mut margins: Option<&mut Guarded>) -> impl FnMut(&mut Model, &[f64]) {
        move |model, values| {
            let broken = self.flows.broken(problem, (&self.balances, &self.responses), margins.as_deref(), values);
            self.limit_flows(model, problem, margins.as_deref_mut(), &broken);
        }
    }

    /// The worth of one MW at each bus through period `t`: its island's balance dual, plus each limit's dual times
    /// the bus's shift factor.
    fn bus_duals(&self, problem: &Problem, point: &Point, t: usize) -> Vec<f64> {
        let of_island = |bus| point.dual(self.balances[t].rows[problem.topologies[t].network.island_of(bus)]);
        let mut duals: Vec<f64> = (0..problem.system.buses.len()).map(of_island).collect();
        for (_, limit) in self.flows.rows.iter().filter(|((_, period), _)| *period == t) {
            let dual = point.dual(limit.row);
            duals.iter_mut().zip(limit.shift_factors.iter()).for_each(|(total, factor)| *total += dual * factor);
        }
        duals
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
