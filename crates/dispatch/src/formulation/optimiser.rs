//! Solves one problem after another, with no more of each in the model than its answer needs.

use std::collections::BTreeSet;

use jiff::{SignedDuration, Timestamp};

use super::earnings::Prices;
use super::extract;
use super::hull_dispatch::HullDispatch;
use super::line_margins::{FallibleMargins, LineMargins};
use super::open_statuses::{CloseCalls, LARGE_FLEET, OpenStatuses};
use super::program::Formulation;
use crate::problem::{Infeed, Problem, Status, UnitWindow};
use crate::solver::{Effort, Engine, Limits, Model};
use crate::topology::{Limit, MonitoredElement};
use crate::{Schedule, SolveError, SolveStatus, Unavailable};

/// In a large fleet, tangents are so much of a commitment that it pays to have fewer. They may use this share of the gap.
const TANGENT_ERROR_SHARE: f64 = 0.05;

/// Why a solve under a policy gave no schedule.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Failure {
    #[error(transparent)]
    Uncertainty(#[from] Unavailable),
    #[error(transparent)]
    Solve(#[from] SolveError),
}

/// Starts each solve from the last one's basis, binding limits, costly trips and close calls.
#[derive(Default)]
pub(crate) struct Optimiser {
    engine: Engine,
    /// Each with the start of its period.
    binding: Vec<(Limit, Timestamp)>,
    binding_until: Option<Timestamp>,
    costly_trips: BTreeSet<(usize, Infeed)>,
    close_calls: CloseCalls,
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
        let mut guarded = FallibleMargins { margins, failure: None };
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
        mut margins: Option<&mut FallibleMargins>,
        limits: Limits,
        blank: Schedule,
    ) -> Result<Option<Schedule>, SolveError> {
        let (mut flow_limits, mut bound) = (self.carried_limits(problem), f64::NEG_INFINITY);
        let mut statuses = self.first_statuses(problem, &mut flow_limits, limits)?;
        let mut is_narrowed = false;
        loop {
            let mut model = Model::default();
            model.square_tolerance = square_tolerance(problem, limits);
            let mut formulation = Formulation::new(&mut model, problem, |g| statuses.of_unit(g));
            formulation.limit_flows(&mut model, problem, margins.as_deref_mut(), &flow_limits);
            formulation.cover_trips(&mut model, problem, &self.costly_trips);
            let relaxed = {
                let mut lazy_rows = formulation.lazy_rows(problem, margins.as_deref_mut());
                self.engine.relax(&mut model, &mut lazy_rows, limits)?
            };
            let Some(mut relaxed) = relaxed else {
                if statuses.is_whole(problem) {
                    return Ok(None);
                }
                statuses = OpenStatuses::all(problem);
                continue;
            };
            if !statuses.is_whole(problem) {
                let prices = Prices::new(problem, &formulation, &model, &relaxed.point);
                let appraisal = statuses.appraise(problem, &prices, limits.gap * relaxed.point.objective.abs());
                bound = bound.max(relaxed.point.objective - appraisal.forgone());
                let forgone = (relaxed.point.objective - bound).max(0.0);
                tracing::debug!(objective = relaxed.point.objective, forgone, open = statuses.count(), "relaxed");
                let opens =
                    !is_narrowed && !limits.is_nearly_over() && statuses.open_more(problem, &appraisal, forgone);
                let narrows = !is_narrowed && !opens && statuses.narrow(problem, &appraisal);
                is_narrowed |= narrows;
                if opens || narrows {
                    flow_limits = formulation.flows.binding(&model, &relaxed.point).collect();
                    self.costly_trips.append(&mut formulation.costly_trips(&relaxed.point));
                    continue;
                }
                relaxed.forgone = Some(forgone);
                self.close_calls = appraisal.close_calls(problem.horizon);
            }

            let solution = {
                let mut lazy_rows = formulation.lazy_rows(problem, margins.as_deref_mut());
                self.engine.finish(&mut model, &mut lazy_rows, limits, relaxed)?
            };
            let is_to_prove = limits.effort == Effort::Prove && !limits.is_nearly_over();
            let falls_short = solution.as_ref().is_none_or(|it| is_to_prove && it.status == SolveStatus::Feasible);
            if falls_short && !statuses.is_whole(problem) {
                statuses = OpenStatuses::all(problem);
                continue;
            }
            let Some(solution) = solution else { return Ok(None) };
            let binding = formulation.flows.binding(&model, &solution.point);
            self.binding = binding.map(|(limit, t)| (limit, problem.horizon.time(t))).collect();
            self.binding_until = Some(problem.horizon.end());
            self.costly_trips = formulation.costly_trips(&solution.point);
            return Ok(Some(extract::schedule(problem, &formulation, &solution, blank)));
        }
    }

    /// The statuses to open at first. Where that takes a hull dispatch, the limits that bind in it join `flow_limits`.
    fn first_statuses(
        &self,
        problem: &Problem,
        flow_limits: &mut Vec<(Limit, usize)>,
        limits: Limits,
    ) -> Result<OpenStatuses, SolveError> {
        if OpenStatuses::are_few(problem, limits.effort) {
            return Ok(OpenStatuses::all(problem));
        }
        let outruns_the_plan = |it: &UnitWindow| it.status[it.planned_periods..].contains(&Status::Free);
        let hull = if problem.units.iter().any(outruns_the_plan) {
            HullDispatch::new(problem, flow_limits, limits)?
        } else {
            None
        };
        flow_limits.extend(hull.iter().flat_map(|hull| &hull.binding));
        Ok(OpenStatuses::guess(problem, &self.close_calls, hull.as_ref(), limits.gap))
    }

    /// The limits that bound last time, each in its own period and the next. Those of the last period, or of the same
    /// time a day before, go on into the periods that are new.
    fn carried_limits(&self, problem: &Problem) -> Vec<(Limit, usize)> {
        let horizon = problem.horizon;
        let still_applies = |(limit, _): &&(Limit, Timestamp)| {
            let is_contingency = matches!(limit.element, MonitoredElement::Contingency { .. });
            (problem.settings.n_minus_1 || !is_contingency)
                && (problem.settings.reserve_deliverability || limit.deployed.is_none())
        };
        let carried = |&(limit, time): &(Limit, Timestamp)| {
            let next_day = Some(time + SignedDuration::from_hours(24)).filter(|&it| Some(it) >= self.binding_until);
            let times = [time, time + horizon.step].into_iter().chain(next_day);
            times.filter_map(move |time| Some((limit, horizon.period_at(time)?)))
        };
        self.binding.iter().filter(still_applies).flat_map(carried).collect()
    }
}

/// The optimum with every status free to be a fraction. `None` if even that is infeasible.
pub(crate) fn relaxed_cost(problem: &Problem, limits: Limits) -> Result<Option<f64>, SolveError> {
    let mut model = Model::default();
    let mut formulation = Formulation::new(&mut model, problem, |g| &problem.units[g].status);
    let relaxed = Engine::default().relax(&mut model, &mut formulation.lazy_rows(problem, None), limits)?;
    Ok(relaxed.map(|relaxed| relaxed.point.objective))
}

/// How far a commitment's tangents may understate one unit's square cost in one period, in $. A dispatch keeps them
/// all, for the sake of its prices.
fn square_tolerance(problem: &Problem, limits: Limits) -> f64 {
    let units = &problem.system.units;
    let mean_per_h =
        units.iter().map(|it| it.cost.cost_per_h(it.max_mw).abs()).sum::<f64>() / units.len().max(1) as f64;
    let is_large_commitment = problem.binding.is_none() && problem.horizon.periods > 1 && units.len() >= LARGE_FLEET;
    if is_large_commitment { TANGENT_ERROR_SHARE * limits.gap * mean_per_h * problem.hours() } else { 0.0 }
}

#[cfg(test)]
mod tests {
    use std::time::{Duration, Instant};

    use headroom_grid::{Bus, Case, CostCurve, Horizon, Line, System, Unit};

    use super::*;
    use crate::{Settings, Stage, assemble, check, single};

    #[test]
    fn a_solve_that_is_cut_short_goes_out_with_its_overloads_stated() {
        let bus = |name: &str, fixed_load_mw| Bus { name: name.into(), fixed_load_mw, ..Bus::default() };
        let unit = |name: &str, bus, price| Unit {
            name: name.into(),
            bus,
            max_mw: 200.0,
            must_run: true,
            cost: CostCurve::linear(price),
            ..Unit::default()
        };
        let system = System {
            buses: vec![bus("far", 0.0), bus("near", 150.0)],
            lines: vec![Line {
                name: "line".into(),
                to: 1,
                susceptance_mw_per_rad: 1.0,
                limit_mw: Some(100.0),
                ..Line::default()
            }],
            units: vec![unit("cheap", 0, 10.0), unit("dear", 1, 50.0)],
            ..System::default()
        };
        let (settings, hour) = (Settings::default(), Duration::from_secs(3600));
        let horizon = Horizon { start: Timestamp::UNIX_EPOCH, step: settings.dispatch.step, periods: 1 };
        let (case, now) = (Case { system, horizon, profiles: Vec::new() }, Instant::now());
        let problem = Problem { is_hard: false, ..single::problem_of(&case, &settings, now + hour).unwrap() };
        let solve = |growing_ends| {
            let limits = Limits { gap: 0.0, effort: Effort::Dive, growing_ends, deadline: now + hour };
            let blank = assemble::blank(Stage::Dispatch, horizon.start, horizon, horizon.step);
            let schedule = Optimiser::default().solve(&problem, limits, blank).unwrap().unwrap();
            assert_eq!(check::schedule(&case.system, &settings, &schedule), []);
            (schedule.status, schedule.lines[0].intact.overload_mw[0].round())
        };
        assert_eq!(solve(now), (SolveStatus::TimeLimit, 50.0));
        assert_eq!(solve(now + hour), (SolveStatus::Optimal, 0.0));
    }
}
