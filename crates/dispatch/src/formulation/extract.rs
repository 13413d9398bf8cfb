//! Reads a schedule off a solution.

use headroom_grid::Direction;

use super::awards::Awards;
use super::congestion;
use super::deployment::error_shares;
use super::flows::LimitRow;
use super::program::Formulation;
use super::requirement_row::RequirementRow;
use super::requirements::MarginPeriod;
use crate::assemble;
use crate::problem::{Problem, Requirement};
use crate::solver::{Expr, Point, Solution};
use crate::table::table;
use crate::{
    BusSchedule, Margin, MarginKind, PriceSplit, ProductSchedule, Schedule, SiteSchedule, SolveStatus, Stage,
    StorageSchedule, UnitSchedule,
};

struct Reader<'a> {
    problem: &'a Problem<'a>,
    formulation: &'a Formulation,
    point: &'a Point,
}

pub(super) fn schedule(problem: &Problem, formulation: &Formulation, solution: &Solution, blank: Schedule) -> Schedule {
    let read = Reader { problem, formulation, point: &solution.point };
    let (system, plant, periods) = (problem.system, &formulation.plant, problem.horizon.periods);
    let mut schedule = Schedule {
        status: solution.status,
        units: (0..system.units.len()).map(|g| read.unit(g)).collect(),
        storage: (0..system.storage.len()).map(|s| read.store(s)).collect(),
        sites: (0..system.sites.len()).map(|s| read.site(s)).collect(),
        flexible_loads_mw: table(system.flexible_loads.len(), periods, |d, t| read.value(&plant.given_up[t][d])),
        links_mw: table(system.links.len(), periods, |k, t| read.value(&plant.links[k][t])),
        ties_mw: table(system.ties.len(), periods, |k, t| read.value(&plant.ties[k][t])),
        buses: read.buses(),
        margins: problem
            .requirements
            .iter()
            .zip(&formulation.margins)
            .map(|(requirement, rows)| read.margin(requirement, rows))
            .collect(),
        ..blank
    };
    schedule.reserves = (0..system.reserves.len()).map(|r| read.product(&schedule, r)).collect();
    let flows = &formulation.flows;
    let flows_mw: Vec<_> =
        (0..periods).map(|t| flows.flows_mw(problem, &formulation.balances[t], t, &read.point.values)).collect();
    let overload_mw = |row: &LimitRow| read.value(&row.overload).min(read.value(&row.excess));
    let paid_for = flows.rows.iter().map(|(&(limit, t), row)| (limit, t, overload_mw(row)));
    // A solve that was cut short may break limits that never got a row.
    let is_cut_short = solution.status == SolveStatus::TimeLimit && !problem.is_hard;
    let unmet = (0..periods).filter(|_| is_cut_short).flat_map(|t| {
        let overloads_mw = flows.overloads_mw(problem, t, &flows_mw[t], &read.point.values);
        overloads_mw.into_iter().map(move |(limit, overload_mw)| (limit, t, overload_mw))
    });
    assemble::flows(
        problem,
        &mut schedule,
        &flows_mw,
        |line, t| read.value(&flows.shifts[t][line]),
        paid_for.chain(unmet),
    );
    assemble::finish(problem, &mut schedule, |g, t| read.factor(g, t));
    if schedule.stage == Stage::Dispatch {
        let constraints = congestion::priced_constraints(problem, formulation, read.point);
        schedule.reasons.price_split = Some(PriceSplit::new(problem, &schedule, constraints));
    }
    schedule.costs.objective = solution.point.objective;
    schedule.costs.bound = Some(solution.bound);
    schedule
}

impl Reader<'_> {
    /// An expression's value, with the solver's dust around zero swept away.
    fn value(&self, expr: &Expr) -> f64 {
        let value = expr.value(&self.point.values);
        if value.abs() < 1e-7 { 0.0 } else { value }
    }

    fn each_period<T>(&self, at: impl FnMut(usize) -> T) -> Vec<T> {
        (0..self.problem.horizon.periods).map(at).collect()
    }

    /// An award through time. Empty if there never is one.
    fn award<'e>(&self, at: impl Fn(usize) -> Option<&'e Expr>) -> Vec<f64> {
        let values = self.each_period(|t| at(t).map_or(0.0, |award| self.value(award)));
        if values.iter().all(|&value| value == 0.0) { Vec::new() } else { values }
    }

    fn price(&self, row: &RequirementRow) -> f64 {
        row.dual(self.point) / self.problem.hours()
    }

    /// The participation factor decided for the unit or store at this place, the units coming first.
    fn factor(&self, place: usize, t: usize) -> f64 {
        self.formulation.responses[t].factors.get(place).map_or(0.0, |(_, factor)| self.value(factor))
    }

    /// A store's share of all that its island's plant takes. Empty if it never has one.
    fn store_participation(&self, s: usize) -> Vec<f64> {
        let (problem, place) = (self.problem, self.problem.units.len() + s);
        let shares = self.each_period(|t| {
            let island = problem.island_of(problem.system.storage[s].bus, t);
            let beside =
                self.formulation.responses[t].factors.iter().filter(|(bus, _)| problem.island_of(*bus, t) == island);
            match self.factor(place, t) {
                ..1e-6 => 0.0,
                own => own / beside.map(|(_, factor)| self.value(factor).max(0.0)).sum::<f64>(),
            }
        });
        if shares.iter().all(|&share| share == 0.0) { Vec::new() } else { shares }
    }

    fn unit(&self, g: usize) -> UnitSchedule {
        let (vars, window) = (&self.formulation.plant.units[g], &self.problem.units[g]);
        let on = self.each_period(|t| self.value(&vars.commitment.on[t]) > 0.5);
        let held = |direction, kind| self.award(|t| vars.awards[t].side(direction).towards(kind));
        UnitSchedule {
            initial: window.initial,
            output_mw: self.each_period(|t| if on[t] { self.value(&vars.output[t]) } else { 0.0 }),
            on,
            reserve_up_mw: held(Direction::Up, MarginKind::Reserve),
            reserve_down_mw: held(Direction::Down, MarginKind::Reserve),
            ramp_up_mw: held(Direction::Up, MarginKind::Ramp(1)),
            ramp_down_mw: held(Direction::Down, MarginKind::Ramp(1)),
            participation: Vec::new(),
            budget_left_mwh: window.budget_left_mwh,
        }
    }

    fn store(&self, s: usize) -> StorageSchedule {
        let periods = &self.formulation.plant.stores[s];
        StorageSchedule {
            initial_mwh: self.problem.stores[s].initial_mwh,
            charge_mw: self.each_period(|t| self.value(&periods[t].charge)),
            discharge_mw: self.each_period(|t| self.value(&periods[t].discharge)),
            energy_mwh: self.each_period(|t| self.value(&periods[t].energy)),
            value_per_mwh: self.each_period(|t| -self.point.dual(periods[t].energy_balance)),
            reserve_up_mw: self.award(|t| Some(&periods[t].awards.up.reserve)),
            reserve_down_mw: self.award(|t| Some(&periods[t].awards.down.reserve)),
            participation: self.store_participation(s),
        }
    }

    fn site(&self, s: usize) -> SiteSchedule {
        let (periods, expected_mw) = (&self.formulation.plant.sites[s], self.problem.sites[s].expected_mw.clone());
        // An interior point leaves a trace of curtailment, which must not read as an order to hold the site down.
        let output = |t: usize| {
            if self.value(&periods[t].curtailed) < 1e-4 { expected_mw[t] } else { self.value(&periods[t].output) }
        };
        let cap_mw = self.formulation.plant.caps.cap_mw(s, &self.point.values).into_iter().collect();
        SiteSchedule { output_mw: self.each_period(output), expected_mw, cap_mw }
    }

    fn buses(&self) -> Vec<BusSchedule> {
        let (problem, count) = (self.problem, self.problem.system.buses.len());
        let duals = self.each_period(|t| self.formulation.bus_duals(problem, self.point, t));
        let error_shares = error_shares(problem, Direction::Up, 0).unwrap_or_else(|| vec![0.0; count]);
        let mut buses: Vec<_> =
            error_shares.into_iter().map(|error_share| BusSchedule { error_share, ..BusSchedule::default() }).collect();
        for (t, duals) in duals.iter().enumerate() {
            let network = &problem.topologies[t].network;
            let mut means = vec![0.0; network.islands()];
            problem
                .load_shares(t)
                .iter()
                .enumerate()
                .for_each(|(bus, share)| means[network.island_of(bus)] += share * duals[bus]);
            for (b, bus) in buses.iter_mut().enumerate() {
                bus.imbalance_mw.push(self.value(&self.formulation.balances[t].imbalances[b]));
                bus.price_per_mwh.push(duals[b] / problem.hours());
                bus.energy_per_mwh.push(means[network.island_of(b)] / problem.hours());
            }
        }
        buses
    }

    fn product(&self, schedule: &Schedule, r: usize) -> ProductSchedule {
        let (plant, periods) = (&self.formulation.plant, &self.formulation.products[r]);
        fn of(awards: &Awards, r: usize) -> Option<&Expr> {
            awards.products.get(r)
        }
        ProductSchedule {
            required_mw: assemble::required_mw(self.problem, schedule, r),
            shortfall_mw: periods.iter().map(|rows| self.value(&rows[0].shortfall)).collect(),
            price_per_mwh: periods.iter().map(|rows| rows.iter().map(|row| self.price(row)).sum()).collect(),
            units_mw: plant.units.iter().map(|unit| self.award(|t| of(&unit.awards[t], r))).collect(),
            storage_mw: plant.stores.iter().map(|store| self.award(|t| of(&store[t].awards, r))).collect(),
        }
    }

    fn margin(&self, requirement: &Requirement, periods: &[MarginPeriod]) -> Margin {
        let if_required = |values: Vec<f64>| if requirement.is_required { values } else { Vec::new() };
        Margin {
            kind: requirement.kind,
            direction: requirement.direction,
            area: requirement.area.name.clone(),
            held_mw: self.each_period(|t| self.value(&periods[t].held)),
            renewable_mw: self.each_period(|t| self.value(&periods[t].renewable)),
            required_mw: if_required(
                self.each_period(|t| requirement.tiers[t].first().map_or(0.0, |tier| tier.demand.enough_mw)),
            ),
            shortfall_mw: if_required(
                self.each_period(|t| periods[t].rows.first().map_or(0.0, |row| self.value(&row.shortfall))),
            ),
            price_per_mwh: self.each_period(|t| {
                let rows = periods[t].rows.iter().zip(&requirement.tiers[t]);
                rows.filter(|(_, tier)| tier.supply.includes_awards()).fold(0.0, |sum, (row, _)| sum + self.price(row))
            }),
            confidence: Vec::new(),
        }
    }
}
