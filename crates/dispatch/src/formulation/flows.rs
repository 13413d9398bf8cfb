//! Limits on flows. A limit gets a row only once a solution breaks it, or if the last solve needed it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use headroom_grid::Line;

use super::caps::CapVars;
use super::deployment::Deployment;
use super::injections::Balance;
use super::line_margins::{FallibleMargins, widest_margin_mw};
use super::plant::Plant;
use super::response::Response;
use crate::problem::Problem;
use crate::solver::{Expr, Model, Point, RowId};
use crate::topology::{Deployed, Limit, MonitoredElement, Ratings};

const BROKEN_MW: f64 = 1e-4;
/// Relieving the worst limits relieves most others, so each round adds no more than this many a period.
const ROWS_PER_ROUND: usize = 40;
const DEPLOYED: [Deployed; 2] = [Deployed::Upward, Deployed::Downward];

/// Each period's balance and response.
type Periods<'a> = (&'a [Balance], &'a [Response]);

pub(super) struct LimitRow {
    pub(super) row: RowId,
    /// The priced slack, which a limit shares with its deployments.
    pub(super) overload: Expr,
    /// How far past its rating the flow is.
    pub(super) excess: Expr,
    /// The power transfer distribution factors (PTDFs): what one MW injected at each bus adds to the limited flow.
    pub(super) shift_factors: Arc<Vec<f64>>,
}

pub(super) struct Flows {
    ratings: Vec<Ratings>,
    caps: CapVars,
    /// For each period, in the order of [`DEPLOYED`].
    deployments: Vec<[Deployment; 2]>,
    /// For each period, each line's phase shift. Empty if the system has no shifter.
    pub(super) shifts: Vec<Vec<Expr>>,
    /// The rows that exist, by limit and period.
    pub(super) rows: BTreeMap<(Limit, usize), LimitRow>,
}

impl Flows {
    pub(super) fn new(model: &mut Model, problem: &Problem, plant: &Plant) -> Self {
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
        let deployments =
            (0..horizon.periods).map(|t| DEPLOYED.map(|it| Deployment::new(problem, plant, it, t))).collect();
        Self { ratings, caps: plant.caps.clone(), deployments, shifts, rows: BTreeMap::new() }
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
            let widest_mw = margins.map(|margins| margins.widest_mw(problem, t, responses_mw.as_deref()));
            let mut worst = WorstLimits::default();
            self.for_each_excess(problem, t, &flows_mw, values, &widest_mw.unwrap_or_default(), |limit, excess_mw| {
                if excess_mw > BROKEN_MW && !self.rows.contains_key(&(limit, t)) {
                    worst.offer(limit, excess_mw);
                }
            });
            broken.extend(worst.take(ROWS_PER_ROUND).map(|limit| (limit, t)));
        }
        broken
    }

    /// Every overload in period `t`, whether or not its limit has a row, of flows that are `flows_mw` at these values.
    pub(super) fn overloads_mw(
        &self,
        problem: &Problem,
        t: usize,
        flows_mw: &[f64],
        values: &[f64],
    ) -> Vec<(Limit, f64)> {
        let mut overloads = Vec::new();
        self.for_each_excess(problem, t, flows_mw, values, &[], |limit, excess_mw| {
            overloads.extend((excess_mw > BROKEN_MW).then_some((limit, excess_mw)));
        });
        overloads
    }

    /// Calls `visit` with the limits of period `t` that flows may pass, and by how much they do once each line's
    /// widest margin is added. `widest_mw` is empty for no margins.
    fn for_each_excess(
        &self,
        problem: &Problem,
        t: usize,
        flows_mw: &[f64],
        values: &[f64],
        widest_mw: &[f64],
        mut visit: impl FnMut(Limit, f64),
    ) {
        let (system, topology, ratings) = (problem.system, &problem.topologies[t], &self.ratings[t]);
        let contingencies = problem.settings.n_minus_1.then_some(widest_mw);
        topology.for_each_excess(system, ratings, flows_mw, contingencies, |limit, excess_mw, lines| {
            let margin_mw = if widest_mw.is_empty() { 0.0 } else { widest_margin_mw(widest_mw, lines) };
            visit(limit, excess_mw + margin_mw);
            if margin_mw > 0.0 {
                let far_side = Limit { is_forward: !limit.is_forward, ..limit };
                let span_mw = ratings.of(limit) + ratings.of(far_side);
                visit(far_side, margin_mw - excess_mw - span_mw);
            }
        });
        for (deployed, deployment) in DEPLOYED.into_iter().zip(&self.deployments[t]) {
            let Some(mut deployed_mw) = deployment.flows_mw(problem, t, values) else { continue };
            deployed_mw.iter_mut().zip(flows_mw).for_each(|(total_mw, flow_mw)| *total_mw += flow_mw);
            topology.for_each_excess(system, ratings, &deployed_mw, None, |limit, excess_mw, _| {
                visit(Limit { deployed: Some(deployed), ..limit }, excess_mw);
            });
        }
    }

    /// Adds rows for limits, given with their periods. A deployment brings the row of the flow as scheduled.
    pub(super) fn add(
        &mut self,
        model: &mut Model,
        problem: &Problem,
        (balances, responses): Periods,
        margins: Option<&mut FallibleMargins>,
        limits: &[(Limit, usize)],
    ) {
        let as_scheduled = |limit: Limit| Limit { deployed: None, ..limit };
        let wanted = limits.iter().flat_map(|&(limit, t)| [(as_scheduled(limit), t), (limit, t)]);
        let limits: BTreeSet<(Limit, usize)> = wanted.filter(|key| !self.rows.contains_key(key)).collect();
        let limits: Vec<(Limit, usize)> = limits.into_iter().collect();
        let mut margins = margins.map(|margins| margins.margins(problem, &limits)).unwrap_or_default();
        let same_factors = |a: &(Limit, usize), b: &(Limit, usize)| {
            as_scheduled(a.0) == as_scheduled(b.0) && Arc::ptr_eq(&problem.topologies[a.1], &problem.topologies[b.1])
        };
        for run in limits.chunk_by(same_factors) {
            let (side, topology) = (run[0].0, &problem.topologies[run[0].1]);
            let mut lines = topology.lines_of(problem.system, side.element);
            lines.iter_mut().for_each(|(_, weight)| *weight *= side.sign());
            let shift_factors = Arc::new(topology.network.shift_factors(&lines));
            for &(limit, t) in run {
                let rating_mw = self.ratings[t].of(limit);
                if !rating_mw.is_finite() {
                    continue;
                }
                model.scope(limit, problem.horizon.time(t));
                let (excess, kept_free, overload) = if let Some(deployed) = limit.deployed {
                    let scheduled = &self.rows[&(as_scheduled(limit), t)];
                    let added = self.deployments[t][deployed as usize].flow(problem, t, &shift_factors);
                    (added + &scheduled.excess, Expr::default(), scheduled.overload.clone())
                } else {
                    let response = responses[t].flow(&shift_factors);
                    let margin = margins.remove(&(limit, t)).unwrap_or_default();
                    let kept_free = margin.kept_free(model, problem, response, &self.caps);
                    let cost = problem.settings.prices.overload_per_mwh * problem.hours();
                    let excess = self.flow(problem, &balances[t], t, &lines, &shift_factors) - rating_mw;
                    (excess, kept_free, model.continuous(0.0, problem.slack_limit(), cost))
                };
                let row = model.add_row((kept_free + &excess - &overload).at_most(0.0));
                let shift_factors = Arc::clone(&shift_factors);
                self.rows.insert((limit, t), LimitRow { row, overload, excess, shift_factors });
            }
        }
    }

    /// The limits that this point reaches, which the next solve should start with. Those that cost nothing count too:
    /// without their rows the last basis is singular, and its repair can take longer than a cold start.
    pub(super) fn binding(&self, model: &Model, point: &Point) -> impl Iterator<Item = (Limit, usize)> {
        let binds = move |row: RowId| point.dual(row).abs() > 1e-6 || model.room(row, &point.values) < BROKEN_MW;
        self.rows.iter().filter(move |(_, row)| binds(row.row)).map(|(&key, _)| key)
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

/// The most broken limit on each element. Of a line's contingencies, the worst one's row nearly always settles the
/// others.
#[derive(Default)]
struct WorstLimits(BTreeMap<(MonitoredElement, Option<Deployed>), (f64, Limit)>);

impl WorstLimits {
    fn offer(&mut self, limit: Limit, excess_mw: f64) {
        let element = match limit.element {
            MonitoredElement::Contingency { line, .. } => MonitoredElement::Contingency { line, lost: line },
            other => other,
        };
        let kept = self.0.entry((element, limit.deployed)).or_insert((excess_mw, limit));
        *kept = if excess_mw > kept.0 { (excess_mw, limit) } else { *kept };
    }

    /// The worst first.
    fn take(self, count: usize) -> impl Iterator<Item = Limit> {
        let mut worst: Vec<_> = self.0.into_values().collect();
        worst.sort_by(|a, b| b.0.total_cmp(&a.0));
        worst.into_iter().take(count).map(|(_, limit)| limit)
    }
}
