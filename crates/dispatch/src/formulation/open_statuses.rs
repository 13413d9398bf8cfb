//! Keeps most of a commitment's statuses at a good guess, and opens one only when prices say that changing it would pay.
//!
//! Few statuses are ever in doubt, yet each open one brings a dozen rows. What a unit could gain outside the open
//! statuses, at the relaxation's prices, bounds what opening more could save (a Lagrangian bound). So the stated gap
//! stays valid.

use headroom_grid::Horizon;

use super::earnings::{Earnings, Prices};
use super::hull_dispatch::HullDispatch;
use super::self_schedule::SelfSchedule;
use crate::problem::{Problem, Status};
use crate::solver::Effort;

/// With no more free statuses than this, all are open from the start.
const FEW_STATUSES: usize = 600;
const FEW_STATUSES_TO_PROVE: usize = 5_000;
/// Statuses stay closed while all that they could save is under this share of the gap allowed.
const NEGLIGIBLE_SHARE: f64 = 0.05;
/// Each solve of a large fleet is slow, so it stops at this share.
const LARGE_FLEETS_SHARE: f64 = 0.4;
/// A shortage makes every unit look worth starting, so a call opens no more units than this, or a tenth of the fleet,
/// times the number of calls so far.
const FIRST_CALL: usize = 12;
/// From this many units, a call also closes the statuses that are no longer in doubt. It does so only this many times,
/// so that the calls come to an end.
pub(super) const LARGE_FLEET: usize = 150;
const CLOSING_CALLS: usize = 8;
/// An interior point leaves a status this close to a bound that it belongs on.
const NEARLY_WHOLE: f64 = 1e-3;
/// In a first guess, and in a large fleet, a call is close only within this share of the usual distance.
const LARGE_FLEETS_CLOSENESS: f64 = 0.2;
/// In a guess, a status that is wanted outweighs any start cost.
const WANTED: f64 = 1e9;

/// By unit and period.
pub(super) struct OpenStatuses {
    statuses: Vec<Vec<Status>>,
    calls: usize,
}

/// How each unit stands at one solution's prices. Absent for one that has nothing to decide.
pub(super) struct Appraisal {
    units: Vec<Option<UnitAppraisal>>,
    /// The gap allowed, in $.
    gap: f64,
}

struct UnitAppraisal {
    /// By period, the most that the unit could gain over the solution by being off then, and by being on.
    gains: Vec<[f64; 2]>,
    /// The most that it could gain by changing a closed status.
    forgone: f64,
    shares_on: Vec<f64>,
}

/// The statuses that the last solve found to be close calls, by unit and period.
#[derive(Default)]
pub(super) struct CloseCalls(Option<(Horizon, Vec<Vec<bool>>)>);

impl OpenStatuses {
    /// Every status that the problem leaves free.
    pub(super) fn all(problem: &Problem) -> Self {
        Self { statuses: problem.units.iter().map(|it| it.status.clone()).collect(), calls: 0 }
    }

    /// Whether the problem has so few free statuses that a guess would save nothing.
    pub(super) fn are_few(problem: &Problem, effort: Effort) -> bool {
        Self::all(problem).count() <= if effort == Effort::Prove { FEW_STATUSES_TO_PROVE } else { FEW_STATUSES }
    }

    /// The standing plan, open at the last solve's close calls. Beyond that plan, the units that a `hull` dispatch
    /// runs, open where its prices leave that in doubt. `gap` is the relative gap allowed.
    pub(super) fn guess(problem: &Problem, close_calls: &CloseCalls, hull: Option<&HullDispatch>, gap: f64) -> Self {
        let mut this = Self::all(problem);
        for (g, (unit, window)) in problem.system.units.iter().zip(&problem.units).enumerate() {
            // The self-schedule knows nothing of a budget, so its guess might overdraw one.
            if !window.status.contains(&Status::Free) || !window.allowances.is_empty() {
                continue;
            }
            let unplanned = |t: usize| hull.filter(|_| t >= window.planned_periods);
            let on =
                nearest(problem, g, |t| unplanned(t).map_or(window.planned[t], |hull| hull.output_mw[g][t] > 1e-6));
            let profits = hull.map(|hull| {
                let earnings = hull
                    .prices
                    .iter()
                    .enumerate()
                    .map(|(t, at)| Earnings::of_energy(&problem.during(t).units[g], at[unit.bus], problem.hours()));
                SelfSchedule::new(problem, g, &earnings.collect::<Vec<_>>()).best_by_status()
            });
            for t in (0..on.len()).filter(|&t| window.status[t] == Status::Free) {
                let is_in_doubt = unplanned(t).zip(profits.as_ref()).is_some_and(|(hull, profits)| {
                    let close_call = gap * hull.cost.abs() / problem.units.len() as f64;
                    profits[t][usize::from(!on[t])]
                        >= profits[t][usize::from(on[t])] - LARGE_FLEETS_CLOSENESS * close_call
                });
                if !is_in_doubt && !close_calls.has(g, problem.horizon.time(t)) {
                    this.statuses[g][t] = settled(on[t]);
                }
            }
        }
        this
    }

    pub(super) fn of_unit(&self, g: usize) -> &[Status] {
        &self.statuses[g]
    }

    /// How many are open.
    pub(super) fn count(&self) -> usize {
        count_free(&self.statuses)
    }

    pub(super) fn is_whole(&self, problem: &Problem) -> bool {
        self.statuses.iter().zip(&problem.units).all(|(statuses, window)| *statuses == window.status)
    }

    /// `gap` is the gap allowed, in $.
    pub(super) fn appraise(&self, problem: &Problem, prices: &Prices, gap: f64) -> Appraisal {
        let of_unit = |g: usize| {
            let (profit, earnings) = prices.to_unit(g);
            let best = SelfSchedule::new(problem, g, &earnings).best_by_status();
            let gains: Vec<[f64; 2]> = best.into_iter().map(|pair| pair.map(|best| best - profit)).collect();
            let forgone = (0..gains.len()).map(|t| self.gain_of_change(problem, g, t, &gains)).fold(0.0, f64::max);
            UnitAppraisal { shares_on: (0..gains.len()).map(|t| prices.share_on(g, t)).collect(), gains, forgone }
        };
        let has_a_choice = |g: usize| problem.units[g].status.contains(&Status::Free);
        Appraisal { units: (0..problem.units.len()).map(|g| has_a_choice(g).then(|| of_unit(g))).collect(), gap }
    }

    /// Opens the statuses that would pay most, with those that all but pay, unless the most that opening them all could
    /// save, `forgone`, is negligible. Tells whether it did.
    pub(super) fn open_more(&mut self, problem: &Problem, appraisal: &Appraisal, forgone: f64) -> bool {
        let is_large = problem.units.len() >= LARGE_FLEET;
        if forgone <= (if is_large { LARGE_FLEETS_SHARE } else { NEGLIGIBLE_SHARE } * appraisal.gap).max(1e-6) {
            return false;
        }
        self.calls += 1;
        let mut units: Vec<_> =
            appraisal.units.iter().enumerate().filter_map(|(g, it)| Some((g, it.as_ref()?))).collect();
        units.sort_by(|a, b| b.1.forgone.total_cmp(&a.1.forgone));
        let most = FIRST_CALL.max(units.len() / 10) * self.calls;
        let closes = is_large && self.calls <= CLOSING_CALLS;
        for (rank, (g, unit)) in units.into_iter().enumerate() {
            let window = &problem.units[g];
            for (t, &share_on) in unit.shares_on.iter().enumerate().filter(|&(t, _)| window.status[t] == Status::Free) {
                let on = share_on > 0.5;
                let is_settled = (share_on - f64::from(on)).abs() < NEARLY_WHOLE
                    && unit.gains[t][usize::from(!on)] < -appraisal.close_call()
                    && (t >= window.planned_periods || window.planned[t] == on);
                let gain = self.gain_of_change(problem, g, t, &unit.gains);
                if rank < most && gain >= 0.5 * unit.forgone - appraisal.close_call() {
                    self.statuses[g][t] = Status::Free;
                } else if closes && is_settled && window.allowances.is_empty() {
                    self.statuses[g][t] = settled(on);
                }
            }
        }
        true
    }

    /// Closes all of a large fleet's statuses but the fractions and their neighbours, so that rounding them is quick.
    /// Tells whether that leaves far fewer open.
    pub(super) fn narrow(&mut self, problem: &Problem, appraisal: &Appraisal) -> bool {
        let mut narrowed = self.statuses.clone();
        for ((statuses, window), unit) in narrowed.iter_mut().zip(&problem.units).zip(&appraisal.units) {
            let Some(UnitAppraisal { shares_on, .. }) = unit.as_ref().filter(|_| window.allowances.is_empty()) else {
                continue;
            };
            for (t, status) in statuses.iter_mut().enumerate().filter(|(_, status)| **status == Status::Free) {
                let near = &shares_on[t.saturating_sub(1)..shares_on.len().min(t + 2)];
                if near.iter().all(|share_on| (share_on - shares_on[t].round()).abs() < NEARLY_WHOLE) {
                    *status = settled(shares_on[t] > 0.5);
                }
            }
        }
        let is_worth_it = problem.units.len() >= LARGE_FLEET && self.count() > FEW_STATUSES + count_free(&narrowed);
        if is_worth_it {
            self.statuses = narrowed;
        }
        is_worth_it
    }

    /// What unit `g` could gain if its status in period `t` were opened.
    fn gain_of_change(&self, problem: &Problem, g: usize, t: usize, gains: &[[f64; 2]]) -> f64 {
        match self.statuses[g][t] {
            status if status == problem.units[g].status[t] => f64::NEG_INFINITY,
            status => gains[t][usize::from(status == Status::Off)],
        }
    }
}

impl Appraisal {
    /// The most that opening every status could save, in $.
    pub(super) fn forgone(&self) -> f64 {
        self.units.iter().flatten().map(|unit| unit.forgone).sum()
    }

    /// A choice is close if it loses less than a unit's share of the gap. Rounding a fraction needs such choices.
    fn close_call(&self) -> f64 {
        let share = if self.units.len() >= LARGE_FLEET { LARGE_FLEETS_CLOSENESS } else { 1.0 };
        share * self.gap / self.units.len() as f64
    }

    pub(super) fn close_calls(&self, horizon: Horizon) -> CloseCalls {
        let is_close = |[off, on]: &[f64; 2]| off.min(*on) >= -self.close_call();
        let of_unit = |unit: &Option<UnitAppraisal>| unit.iter().flat_map(|it| &it.gains).map(is_close).collect();
        CloseCalls(Some((horizon, self.units.iter().map(of_unit).collect())))
    }
}

impl CloseCalls {
    /// The last period stands for the one after it.
    fn has(&self, g: usize, time: jiff::Timestamp) -> bool {
        self.0.as_ref().is_some_and(|(horizon, units)| {
            let t = horizon.period_at(time).or((time == horizon.end()).then(|| horizon.periods - 1));
            t.and_then(|t| units.get(g)?.get(t)) == Some(&true)
        })
    }
}

/// The statuses nearest to those `wanted` that unit `g` can follow. It would rather be on in vain than be missed.
fn nearest(problem: &Problem, g: usize, wanted: impl Fn(usize) -> bool) -> Vec<bool> {
    let periods = problem.horizon.periods;
    let earnings = |t: usize| Earnings::of_being_on(if wanted(t) { WANTED } else { -WANTED / periods as f64 });
    SelfSchedule::new(problem, g, &(0..periods).map(earnings).collect::<Vec<_>>()).best()
}

fn settled(on: bool) -> Status {
    if on { Status::On } else { Status::Off }
}

fn count_free(statuses: &[Vec<Status>]) -> usize {
    statuses.iter().flatten().filter(|&&status| status == Status::Free).count()
}
