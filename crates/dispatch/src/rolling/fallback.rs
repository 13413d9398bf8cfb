//! What goes out when no solver has run to the end: the last dispatch and the standing plan, on the last outlook.

use headroom_grid::Quantity;

use super::ledger::Plan;
use super::merit_order::{self, Course};
use super::task::Task;
use crate::problem::{Problem, Status};
use crate::topology::Topologies;
use crate::{Schedule, Stage};

/// With no solver, a commitment keeps this much capacity on for each MW of its peak net load.
const CAPACITY_PER_MW: f64 = 1.2;

impl Task<'_> {
    /// A degraded schedule made at once, with no solver and no query.
    pub fn fallback(&self, reason: &str) -> Schedule {
        let fleet = self.fleet_prices();
        let unconnected = |_| self.problem_over(&fleet, Topologies::without_lines(self.system, self.horizon().periods));
        let mut problem = self.problem(&fleet, &mut Topologies::default()).unwrap_or_else(unconnected);
        let outlook = self.ledger.plans.last_outlook(self.system, &problem.horizon);
        let has_outlook = outlook.is_some() || self.system.sites.is_empty();
        problem.expect(outlook.unwrap_or_else(|| self.as_if_balanced(&problem)));
        self.settle_statuses(&mut problem, has_outlook);
        let course = Course { last: self.ledger.plans.last_set_points(), steers_energy: self.stage == Stage::Dispatch };
        let mut schedule = merit_order::schedule(&problem, course, self.blank(&problem));
        schedule.reasons.switches = self.switches(&problem, &schedule);
        Schedule { degraded: Some(reason.to_owned()), ..schedule }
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
    /// units on throughout, enough of them to cover the peak and the floors, unless it would only replace a sound plan
    /// for the present.
    fn settle_statuses(&self, problem: &mut Problem, has_outlook: bool) {
        let (system, periods) = (self.system, problem.horizon.periods);
        let fixed_mw: f64 = system.buses.iter().map(|bus| bus.fixed_load_mw).sum();
        let net_load_mw = |t: usize| {
            fixed_mw
                - system.sites.iter().zip(&problem.sites).map(|(site, at)| site.sign() * at.expected_mw[t]).sum::<f64>()
        };
        let mut uncovered_mw = CAPACITY_PER_MW * (0..periods).map(net_load_mw).fold(0.0, f64::max);
        let mut order: Vec<usize> = (0..system.units.len()).collect();
        let merit = |g: usize| merit_order::merit(&problem.during(0).units[g]);
        order.sort_by(|&a, &b| merit(a).total_cmp(&merit(b)));
        let (floors, mut is_kept_on) = (problem.during(0).online_floors.clone(), vec![false; system.units.len()]);
        let is_sound = |plan: &Plan| !plan.is_degraded && plan.horizon.period_at(self.now).is_some();
        let is_replanning = problem.horizon.start <= self.now && self.ledger.plans.day_ahead().any(is_sound);
        for g in order.into_iter().filter(|_| self.stage != Stage::Dispatch) {
            let (window, conditions) = (&problem.units[g], self.conditions(g, problem.horizon));
            let mut unmet = floors.iter().filter(|floor| floor.online(|g| is_kept_on[g]) < floor.minimum);
            let is_needed = uncovered_mw > 0.0 || unmet.any(|floor| floor.online(|other| other == g) > 0.0);
            let by_merit = (self.stage == Stage::DayAhead && has_outlook && !is_replanning).then_some(is_needed);
            let on = conditions.follow(periods, |t, is_on| match window.status[t] {
                Status::Free => by_merit.unwrap_or(window.planned[t]) && (is_on || window.may_start[t]),
                settled => settled == Status::On,
            });
            is_kept_on[g] = on.iter().all(|&on| on);
            uncovered_mw -=
                if is_kept_on[g] && system.units[g].energy_budgets.is_empty() { system.units[g].max_mw } else { 0.0 };
            problem.units[g].status = conditions.fixed_window(&on).status;
        }
    }
}
