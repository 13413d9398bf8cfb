//! The variables of all plant, and what they inject at each bus.

use super::awards::Awards;
use super::caps::CapVars;
use super::injections::{self, SitePeriod};
use super::output::UnitVars;
use super::storage::{self, StorePeriod};
use super::{links, ties};
use crate::problem::{Infeed, Problem, Status};
use crate::solver::{Expr, Model};
use crate::table::table;

/// The decisions of everything that injects power. Inner lists are by period.
pub(super) struct Plant {
    pub(super) units: Vec<UnitVars>,
    pub(super) stores: Vec<Vec<StorePeriod>>,
    pub(super) sites: Vec<Vec<SitePeriod>>,
    pub(super) caps: CapVars,
    pub(super) links: Vec<Vec<Expr>>,
    pub(super) ties: Vec<Vec<Expr>>,
    /// By period, then by flexible load.
    pub(super) given_up: Vec<Vec<Expr>>,
}

impl Plant {
    pub(super) fn new<'s>(model: &mut Model, problem: &Problem, statuses: impl Fn(usize) -> &'s [Status]) -> Self {
        let (system, periods) = (problem.system, problem.horizon.periods);
        let caps = CapVars::new(model, problem);
        Self {
            units: (0..system.units.len()).map(|g| UnitVars::new(model, problem, g, statuses(g))).collect(),
            stores: (0..system.storage.len()).map(|s| storage::store(model, problem, s)).collect(),
            sites: table(system.sites.len(), periods, |s, t| injections::site(model, problem, s, t, caps.lost(s, t))),
            caps,
            links: table(system.links.len(), periods, |k, t| links::flow(model, problem, k, t)),
            ties: table(system.ties.len(), periods, |k, t| ties::flow(model, problem, k, t)),
            given_up: (0..periods).map(|t| injections::flexible_loads(model, problem, t)).collect(),
        }
    }

    /// The awards of every unit and store in period `t`, each with its bus.
    pub(super) fn awards<'a>(&'a self, problem: &'a Problem, t: usize) -> impl Iterator<Item = (usize, &'a Awards)> {
        let units = problem.system.units.iter().zip(&self.units).map(move |(unit, vars)| (unit.bus, &vars.awards[t]));
        let stores =
            problem.system.storage.iter().zip(&self.stores).map(move |(store, vars)| (store.bus, &vars[t].awards));
        units.chain(stores)
    }

    /// The power that an infeed gives in period `t`, and the awards that are lost with it.
    pub(super) fn infeed(&self, problem: &Problem, infeed: Infeed, t: usize) -> (Expr, Option<&Awards>) {
        match infeed {
            Infeed::Unit(g) => (self.units[g].output[t].clone(), Some(&self.units[g].awards[t])),
            Infeed::Store(s) => {
                let store = &self.stores[s][t];
                (&store.discharge - &store.charge, Some(&store.awards))
            }
            Infeed::Tie(k) => (self.ties[k][t].clone(), None),
            Infeed::LinkEnd { link, is_to } => (&self.links[link][t] * problem.link_end_share(link, is_to), None),
        }
    }

    /// Each bus's net injection in period `t`.
    pub(super) fn injections(&self, problem: &Problem, t: usize) -> Vec<Expr> {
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
            at[link.to].add_scaled(&flows[t], link.delivered_share());
        }
        for (tie, flows) in system.ties.iter().zip(&self.ties) {
            at[tie.bus] += &flows[t];
        }
        for (load, given_up) in system.flexible_loads.iter().zip(&self.given_up[t]) {
            at[load.bus] += given_up;
        }
        at
    }
}
