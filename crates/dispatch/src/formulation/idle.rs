//! Leaves stopped units out of a commitment until the relaxation's prices say that they would pay.
//!
//! Most of a fleet's quick units stay off for hours, yet they make most of an intraday model's rows. What one could
//! earn at the relaxation's prices bounds what it could save (a Lagrangian bound), so the stated gap stays valid.

use std::collections::BTreeSet;

use headroom_grid::{CostCurve, Direction, Unit};

use super::awards::{self, Offer};
use super::program::Formulation;
use super::reserve_value::ReserveValue;
use crate::problem::{Problem, Status};
use crate::solver::{Effort, Point};

/// Units stay out while all that they could save is under this share of the gap allowed.
const NEGLIGIBLE_SHARE: f64 = 0.01;
/// A shortage makes every unit look worth starting, so this many are called up at first, or a tenth of them, and then
/// twice as many each time.
const FIRST_CALL: usize = 4;
/// This many units that just fail to pay stay in the model, to give the rounding of a fraction some choice.
const SPARES: usize = 2;

/// In a smaller fleet a day-ahead search keeps every unit, since doing without a large one may take many small ones.
const LARGE_FLEET: usize = 150;

/// The units that are left out.
#[derive(Default)]
pub(super) struct IdleUnits {
    left_out: BTreeSet<usize>,
    calls: u32,
}

/// The most that each stopped unit could earn by a start, in $, the best first. A loss is negative.
pub(super) struct Appraisal(Vec<(usize, f64)>);

impl IdleUnits {
    /// Every unit that may stay off and is planned to, except those named.
    pub(super) fn except(problem: &Problem, useful: &BTreeSet<usize>, effort: Effort) -> Self {
        if effort == Effort::Prove || (effort == Effort::Remainder && problem.units.len() < LARGE_FLEET) {
            return Self::default();
        }
        let is_idle = |g: &usize| !useful.contains(g) && !problem.units[*g].planned.contains(&true);
        Self { left_out: stopped_units(problem).filter(is_idle).collect(), calls: 0 }
    }

    pub(super) fn contains(&self, g: usize) -> bool {
        self.left_out.contains(&g)
    }

    pub(super) fn appraise(&self, problem: &Problem, formulation: &Formulation, point: &Point) -> Appraisal {
        let stopped: Vec<usize> = stopped_units(problem).collect();
        let periods = if stopped.is_empty() { 0 } else { problem.horizon.periods };
        let energy: Vec<Vec<f64>> = (0..periods).map(|t| formulation.bus_duals(problem, point, t)).collect();
        let prices = Prices { problem, formulation, point, energy };
        let mut profits: Vec<(usize, f64)> = stopped.into_iter().map(|g| (g, prices.best_profit(g))).collect();
        profits.sort_by(|a, b| b.1.total_cmp(&a.1));
        Appraisal(profits)
    }

    /// Brings in the units that would pay most, unless all that they could save is negligible beside the gap
    /// allowed, in $. Tells whether any came in.
    pub(super) fn call_up(&mut self, appraisal: &Appraisal, gap: f64) -> bool {
        if self.forgone(appraisal).is_none_or(|forgone| forgone <= NEGLIGIBLE_SHARE * gap) {
            return false;
        }
        let most = FIRST_CALL.max(self.left_out.len() / 10) << self.calls;
        let called: Vec<usize> = self.paying(appraisal).map(|(g, _)| g).take(most).collect();
        self.left_out.retain(|g| !called.contains(g));
        self.calls += 1;
        true
    }

    /// The most that the units left out could save, in $. `None` if none is left out.
    pub(super) fn forgone(&self, appraisal: &Appraisal) -> Option<f64> {
        (!self.left_out.is_empty()).then(|| self.paying(appraisal).map(|(_, profit)| profit).sum())
    }

    fn paying(&self, appraisal: &Appraisal) -> impl Iterator<Item = (usize, f64)> {
        appraisal.0.iter().copied().filter(|&(g, profit)| profit > 0.0 && self.contains(g))
    }
}

impl Appraisal {
    /// The stopped units that the next solve should have from the conditions.
    pub(super) fn useful_units(&self) -> BTreeSet<usize> {
        // A unit that the relaxation runs in part breaks even.
        let paying = self.0.partition_point(|&(_, profit)| profit > -1e-3);
        self.0.iter().take(paying + SPARES).map(|&(g, _)| g).collect()
    }
}

/// The units that are off, and free both to start and to stay off.
fn stopped_units<'a>(problem: &'a Problem) -> impl Iterator<Item = usize> + 'a {
    (0..problem.units.len()).filter(|&g| {
        let window = &problem.units[g];
        window.initial.is_some_and(|state| !state.on)
            && window.status.contains(&Status::Free)
            && !window.status.contains(&Status::On)
    })
}

struct Prices<'a> {
    problem: &'a Problem<'a>,
    formulation: &'a Formulation,
    point: &'a Point,
    /// By period, then by bus, in $ for one MW through the period.
    energy: Vec<Vec<f64>>,
}

/// What being on in one period could earn, in $.
struct Earnings {
    at_minimum: f64,
    /// Ways to use the range above the minimum, each as its gain for one MW and its most MW, the best first.
    uses: Vec<(f64, f64)>,
}

impl Earnings {
    fn with_range(&self, mut range_mw: f64) -> f64 {
        let take = |&(gain, most_mw): &(f64, f64)| {
            let taken_mw = most_mw.min(range_mw);
            range_mw -= taken_mw;
            gain * taken_mw
        };
        self.at_minimum + self.uses.iter().map(take).sum::<f64>()
    }
}

impl Prices<'_> {
    /// The most that the unit could earn over schedules with a start. Every rule that this leaves out, such as ramps
    /// and rest, could only lower it.
    fn best_profit(&self, g: usize) -> f64 {
        let (problem, periods) = (self.problem, self.problem.horizon.periods);
        let (unit, window) = (&problem.system.units[g], &problem.units[g]);
        let ramps = problem.reach(g).ramps;
        let min_up = problem.horizon.periods_covering(unit.min_up);
        let rested = window.initial.map(|state| state.elapsed).unwrap_or_default();
        let earnings: Vec<Option<Earnings>> =
            (0..periods).map(|t| (window.status[t] == Status::Free).then(|| self.earnings(g, t))).collect();

        // `later[t]` is the most that further runs from period `t` on could add.
        let (mut later, mut best) = (vec![0.0_f64; periods + 1], f64::NEG_INFINITY);
        for start in (0..periods).rev() {
            later[start] = later[start + 1];
            let start_costs =
                [rested.min(unit.min_down), rested].map(|off| problem.during(start).units[g].start_cost(off));
            let ([start_cost, first_start_cost], mut earned) = (start_costs, 0.0);
            for t in (start..periods).take_while(|_| window.may_start[start]) {
                let (Some(earnings), Some(max_mw)) = (&earnings[t], window.max_mw[t]) else { break };
                // Later on the ramp holds back only the output, and reserve may lie above it.
                let is_starting = t - start < min_up.saturating_sub(1).max(1);
                let reach_mw = if is_starting { ramps.after_start_mw(t - start) } else { f64::INFINITY };
                earned += earnings.with_range(reach_mw.min(max_mw - unit.min_mw));
                let is_cut_short = window.max_mw.get(t + 1).is_none_or(Option::is_none);
                if t + 1 - start >= min_up || is_cut_short {
                    let end_cost = &window.end_cost;
                    let held_on = end_cost.of_starts.get(start).copied().unwrap_or_default();
                    let after = if t + 1 == periods { -end_cost.of_being_on - held_on } else { later[t + 1] };
                    later[start] = later[start].max(earned - start_cost + after);
                    best = best.max(earned - first_start_cost + after);
                }
            }
        }
        best
    }

    fn earnings(&self, g: usize, t: usize) -> Earnings {
        let (problem, unit) = (self.problem, &self.problem.during(t).units[g]);
        let (price, hours) = (self.energy[t][unit.bus], problem.hours());
        let worth = ReserveValue::to_unit(problem, self.formulation, self.point, g, t);
        let mut at_minimum = price * unit.min_mw - unit.cost.cost_per_h(unit.min_mw) * hours - worth.of_staying_off;
        let mut uses: Vec<(f64, f64)> =
            least_slopes(unit).into_iter().map(|(slope, width_mw)| (price - slope * hours, width_mw)).collect();
        for Offer { direction, product, cost, most_mw } in awards::offers(problem, g, t) {
            let gain = worth.of_award(direction, product) - cost;
            match direction {
                Direction::Up => uses.push((gain, most_mw)),
                Direction::Down => at_minimum += gain.max(0.0) * most_mw,
            }
        }
        uses.retain(|&(gain, _)| gain > 0.0);
        uses.sort_by(|a, b| b.0.total_cmp(&a.0));
        Earnings { at_minimum, uses }
    }
}

/// Stretches of output above the minimum, each as the least that one MWh of it costs, and its width.
fn least_slopes(unit: &Unit) -> Vec<(f64, f64)> {
    if let CostCurve::Quadratic { linear_per_mwh, quadratic_per_mw2h, .. } = unit.cost {
        return vec![(linear_per_mwh + 2.0 * quadratic_per_mw2h * unit.min_mw, unit.max_mw - unit.min_mw)];
    }
    let corners = unit.cost.convex_corners(unit.min_mw, unit.max_mw);
    corners.windows(2).map(|ends| (ends[0].slope_to(ends[1]), ends[1].output_mw - ends[0].output_mw)).collect()
}
