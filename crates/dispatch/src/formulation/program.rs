//! The whole mathematical program of one problem, family by family.

use std::collections::BTreeSet;

use super::flows::Flows;
use super::injections::{self, Balance};
use super::line_margins::FallibleMargins;
use super::online_floors::FloorRow;
use super::plant::Plant;
use super::products;
use super::requirement_row::RequirementRow;
use super::requirements::{self, MarginPeriod};
use super::response::{self, Response};
use super::trips::TripCover;
use super::{steadiness, storage};
use crate::problem::{Infeed, Problem, Status};
use crate::solver::{Model, Point};
use crate::table::table;
use crate::topology::Limit;

pub(super) struct Formulation {
    pub(super) plant: Plant,
    pub(super) balances: Vec<Balance>,
    /// By product and period.
    pub(super) products: Vec<Vec<Vec<RequirementRow>>>,
    pub(super) margins: Vec<Vec<MarginPeriod>>,
    /// By floor and period.
    pub(super) online_floors: Vec<Vec<Option<FloorRow>>>,
    pub(super) responses: Vec<Response>,
    pub(super) flows: Flows,
}

impl Formulation {
    pub(super) fn new<'s>(model: &mut Model, problem: &Problem, statuses: impl Fn(usize) -> &'s [Status]) -> Self {
        let (system, periods) = (problem.system, problem.horizon.periods);
        let plant = Plant::new(model, problem, statuses);
        steadiness::break_ties(model, problem, &plant);
        let responses = response::responses(model, problem, &plant);
        Self {
            balances: (0..periods)
                .map(|t| injections::balance(model, problem, t, plant.injections(problem, t)))
                .collect(),
            products: table(system.reserves.len(), periods, |r, t| products::product(model, problem, &plant, r, t)),
            margins: table(problem.requirements.len(), periods, |n, t| {
                requirements::margin(model, problem, &plant, &responses[t], n, t)
            }),
            online_floors: table(system.online_floors.len(), periods, |f, t| {
                FloorRow::new(model, problem, &plant, f, t)
            }),
            flows: Flows::new(model, problem, &plant),
            responses,
            plant,
        }
    }

    /// Adds rows for limits on flows, given with their periods.
    pub(super) fn limit_flows(
        &mut self,
        model: &mut Model,
        problem: &Problem,
        margins: Option<&mut FallibleMargins>,
        limits: &[(Limit, usize)],
    ) {
        self.flows.add(model, problem, (&self.balances, &self.responses), margins, limits);
    }

    /// Adds rows for the losses of these infeeds, each given with its requirement's position.
    pub(super) fn cover_trips(&mut self, model: &mut Model, problem: &Problem, infeeds: &BTreeSet<(usize, Infeed)>) {
        for (t, cover) in trip_covers(&mut self.margins) {
            cover.add_carried(model, problem, &self.plant, t, infeeds);
        }
    }

    /// The infeeds whose loss has a cost at this point.
    pub(super) fn costly_trips(&self, point: &Point) -> BTreeSet<(usize, Infeed)> {
        let covers = self.margins.iter().flatten().flat_map(|period| &period.trip_covers);
        covers.flat_map(|cover| cover.binding(point)).collect()
    }

    /// What adds the rows of the limits that a point breaks, of the stores that it sends both ways, and of the losses
    /// that it leaves uncovered.
    pub(super) fn lazy_rows(
        &mut self,
        problem: &Problem,
        mut margins: Option<&mut FallibleMargins>,
    ) -> impl FnMut(&mut Model, &[f64]) {
        move |model, values| {
            let broken = self.flows.broken(problem, (&self.balances, &self.responses), margins.as_deref(), values);
            self.limit_flows(model, problem, margins.as_deref_mut(), &broken);
            storage::go_one_way(model, problem, &self.plant.stores, values);
            for (t, cover) in trip_covers(&mut self.margins) {
                cover.add_uncovered(model, problem, &self.plant, t, values);
            }
        }
    }

    /// The worth of one MW at each bus through period `t`: its island's balance dual, plus each limit's dual times
    /// the bus's shift factor.
    pub(super) fn bus_duals(&self, problem: &Problem, point: &Point, t: usize) -> Vec<f64> {
        let of_island = |bus| point.dual(self.balances[t].rows[problem.topologies[t].network.island_of(bus)]);
        let mut duals: Vec<f64> = (0..problem.system.buses.len()).map(of_island).collect();
        for (_, limit) in self.flows.rows.iter().filter(|((_, period), _)| *period == t) {
            let dual = point.dual(limit.row);
            duals.iter_mut().zip(limit.shift_factors.iter()).for_each(|(total, factor)| *total += dual * factor);
        }
        duals
    }
}

/// Every cover, with its period.
fn trip_covers(margins: &mut [Vec<MarginPeriod>]) -> impl Iterator<Item = (usize, &mut TripCover)> {
    let periods = margins.iter_mut().flat_map(|periods| periods.iter_mut().enumerate());
    periods.flat_map(|(t, period)| period.trip_covers.iter_mut().map(move |cover| (t, cover)))
}
