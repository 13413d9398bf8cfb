//! Limits on flows. A limit gets a row only once a solution breaks it, or if the last solve needed it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use headroom_grid::Line;

use super::caps::CapVars;
use super::injections::Balance;
use super::line_margins::FallibleMargins;
use super::response::Response;
use crate::problem::Problem;
use crate::solver::{Expr, Model, Point, RowId};
use crate::topology::{Limit, MonitoredElement, Ratings};

const BROKEN_MW: f64 = 1e-4;
/// Relieving the worst limits relieves most others, so each round adds no more than this many a period.
const ROWS_PER_ROUND: usize = 40;

/// Each period's balance and response.
type Periods<'a> = (&'a [Balance], &'a [Response]);

pub(super) struct LimitRow {
    pub(super) row: RowId,
    pub(super) overload: Expr,
    /// The power transfer distribution factors (PTDFs): what one MW injected at each bus adds to the limited flow.
    pub(super) shift_factors: Arc<Vec<f64>>,
}

pub(super) struct Flows {
    ratings: Vec<Ratings>,
    caps: CapVars,
    /// For each period, each line's phase shift. Empty if the system has no shifter.
    pub(super) shifts: Vec<Vec<Expr>>,
    /// The rows that exist, by limit and period.
    pub(super) rows: BTreeMap<(Limit, usize), LimitRow>,
}

impl Flows {
    pub(super) fn new(model: &mut Model, problem: &Problem, caps: CapVars) -> Self {
        let (system, horizon) = (problem.system, problem.horizon);
        let has_shifter = system.lines.iter().any(Line::is_shifter);
        let shifts = (0..horizon.periods).map(|t| {
            let shift = |(l, line): (usize, &Line)| {
                model.scope(("shift", l), horizon.time(t));
                model.continuous(line.min_shift_rad, line.max_shift_rad, 0.0)
            };
            system.lines.iter().enumerate().filter(|_| has_shifter).map(shift).collect()
        });
        let shifts = shifts.collect();
        let ratings = (0..horizon.periods).map(|t| Ratings::new(system, &horizon, t)).collect();
        Self { ratings, caps, shifts, rows: BTreeMap::new() }
    }

    /// Each line's flow in period `t`.
    pub(super) fn flows_mw(&self, problem: &Problem, balance: &Balance, t: usize, values: &[f64]) -> Vec<f64> {
        let evaluated = |exprs: &[Expr]| exprs.iter().map(|expr| expr.value(values)).collect::<Vec<f64>>();
        problem.topologies[t].network.flows_mw(&evaluated(&balance.injections), &evaluated(&self.shifts[t]))
    }

    /// The limits without a row that these values break, or come within a margin of.
    pub(super) fn broken(
        &self,
        problem: &Problem,
        (balances, responses): Periods,
        margins: Option<&FallibleMargins>,
        values: &[f64],
    ) -> Vec<(Limit, usize)> {
        let mut broken = Vec::new();
        for (t, balance) in balances.iter().enumerate().filter(|_| !problem.system.lines.is_empty()) {
            let flows_mw = self.flows_mw(problem, balance, t, values);
            let responses_mw = responses[t].flows_mw(problem, t, values);
            // Of a line's contingencies, the worst one's row nearly always settles the others.
            let mut worst: BTreeMap<MonitoredElement, (f64, Limit)> = BTreeMap::new();
            let mut consider = |limit: Limit, excess_mw: f64| {
                if excess_mw > BROKEN_MW && !self.rows.contains_key(&(limit, t)) {
                    let group = if let MonitoredElement::Contingency { line, .. } = limit.element {
                        MonitoredElement::Contingency { line, lost: line }
                    } else {
                        limit.element
                    };
                    let kept = worst.entry(group).or_insert((excess_mw, limit));
                    *kept = if excess_mw > kept.0 { (excess_mw, limit) } else { *kept };
                }
            };
            let visit = |limit: Limit, excess_mw: f64| match (limit.element, margins) {
                (MonitoredElement::Line(line), Some(margins)) => {
                    let near_side_mw = excess_mw + margins.widest_mw(limit, t, responses_mw.as_deref());
                    consider(limit, near_side_mw);
                    consider(
                        Limit { is_forward: !limit.is_forward, ..limit },
                        near_side_mw - 2.0 * flows_mw[line].abs(),
                    );
                }
                _ => consider(limit, excess_mw),
            };
            let n_minus_1 = problem.settings.n_minus_1;
            problem.topologies[t].for_each_excess(problem.system, &self.ratings[t], &flows_mw, n_minus_1, visit);
            let mut worst: Vec<_> = worst.into_values().collect();
            worst.sort_by(|a, b| b.0.total_cmp(&a.0));
            broken.extend(worst.into_iter().take(ROWS_PER_ROUND).map(|(_, limit)| (limit, t)));
        }
        broken.sort_unstable();
        broken
    }

    /// Adds rows for limits, given in order with their periods.
    pub(super) fn add(
        &mut self,
        model: &mut Model,
        problem: &Problem,
        (balances, responses): Periods,
        margins: Option<&mut FallibleMargins>,
        limits: &[(Limit, usize)],
    ) {
        let mut margins = margins.map(|margins| margins.margins(limits)).unwrap_or_default();
        let same_factors = |a: &(Limit, usize), b: &(Limit, usize)| {
            a.0 == b.0 && Arc::ptr_eq(&problem.topologies[a.1], &problem.topologies[b.1])
        };
        for run in limits.chunk_by(same_factors) {
            let (limit, topology) = (run[0].0, &problem.topologies[run[0].1]);
            let mut lines = topology.lines_of(problem.system, limit.element);
            lines.iter_mut().for_each(|(_, weight)| *weight *= limit.sign());
            let shift_factors = Arc::new(topology.network.shift_factors(&lines));
            for &(_, t) in run {
                let rating_mw = self.ratings[t].of(problem.system, limit);
                if rating_mw.is_finite() {
                    let flow = self.flow(problem, &balances[t], t, &lines, &shift_factors);
                    model.scope(limit, problem.horizon.time(t));
                    let response = responses[t].flow(problem, &shift_factors);
                    let kept_free =
                        margins.remove(&(limit, t)).unwrap_or_default().kept_free(model, problem, response, &self.caps);
                    let cost = problem.settings.prices.overload_per_mwh * problem.hours();
                    let overload = model.continuous(0.0, problem.slack_limit(), cost);
                    let row = model.add_row((flow + kept_free - &overload).at_most(rating_mw));
                    self.rows.insert((limit, t), LimitRow { row, overload, shift_factors: Arc::clone(&shift_factors) });
                }
            }
        }
    }

    /// The limits that this point reaches, which the next solve should start with. Those that cost nothing count too:
    /// without their rows the last basis is singular, and its repair can take longer than a cold start.
    pub(super) fn binding(&self, model: &Model, point: &Point) -> BTreeSet<Limit> {
        let binds = |row: RowId| point.dual(row).abs() > 1e-6 || model.room(row, &point.values) < BROKEN_MW;
        self.rows.iter().filter(|(_, row)| binds(row.row)).map(|(&(limit, _), _)| limit).collect()
    }

    /// A weighted sum of line flows. A phase shift acts as a transfer between its line's ends.
    fn flow(
        &self,
        problem: &Problem,
        balance: &Balance,
        t: usize,
        lines: &[(usize, f64)],
        shift_factors: &[f64],
    ) -> Expr {
        let mut flow = Expr::default();
        balance
            .injections
            .iter()
            .zip(shift_factors)
            .for_each(|(injection, &factor)| flow.add_scaled(injection, factor));
        for (l, shift) in self.shifts[t].iter().enumerate() {
            if !shift.is_zero() && problem.topologies[t].is_in_service(l) {
                let line = &problem.system.lines[l];
                let own: f64 = lines.iter().filter(|&&(member, _)| member == l).map(|&(_, weight)| weight).sum();
                flow.add_scaled(
                    shift,
                    line.susceptance_mw_per_rad * (shift_factors[line.from] - shift_factors[line.to] - own),
                );
            }
        }
        flow
    }
}
