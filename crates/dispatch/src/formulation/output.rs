//! What a running unit produces: its cost, its capacity, its ramps and its energy budget.

use headroom_grid::{CostCurve, Direction, Unit};
use jiff::SignedDuration;

use super::awards::Awards;
use super::commitment::Commitment;
use crate::problem::{Problem, Reach, Status};
use crate::solver::{Expr, Model, Part};

/// One unit's decisions.
pub(super) struct UnitVars {
    pub(super) commitment: Commitment,
    /// Output above the minimum, which is zero while the unit is off.
    above_min: Vec<Expr>,
    pub(super) output: Vec<Expr>,
    pub(super) awards: Vec<Awards>,
    pub(super) part: Part,
}

/// What the rows of one unit have in common.
struct Context<'a> {
    reach: Reach<'a>,
    /// Minimum up time in periods, at least one.
    min_up: usize,
}

impl UnitVars {
    /// `statuses` are the unit's window, or a part of it.
    pub(super) fn new(model: &mut Model, problem: &Problem, g: usize, statuses: &[Status]) -> Self {
        let part = model.begin_part();
        let (unit, horizon) = (&problem.system.units[g], problem.horizon);
        let context = Context { reach: problem.reach(g), min_up: horizon.periods_covering(unit.min_up).max(1) };
        let commitment = Commitment::new(model, problem, g, statuses);
        let mut this = Self { commitment, above_min: Vec::new(), output: Vec::new(), awards: Vec::new(), part };
        for t in 0..horizon.periods {
            model.scope(("unit", g), horizon.time(t));
            let above_min = this.costed_output(model, &context, &problem.during(t).units[g], t, problem.hours());
            this.output.push(&this.commitment.on[t] * unit.min_mw + &above_min);
            this.above_min.push(above_min);
            this.awards.push(Awards::of_unit(model, problem, g, t, &this.commitment));
            if !this.commitment.on[t].is_zero() {
                this.capacity(model, &context, t);
                this.way_to_a_stop(model, &context, t);
                this.band(model, &context, t);
                this.longer_ramps(model, &context, t);
                this.awards_share_the_ramp(model, &context, t, horizon.step);
            }
            this.ramp_limits(model, &context, t);
        }
        this.energy_budgets(model, problem, g);
        model.end_part(&mut this.part);
        this
    }

    /// How far the output can fall in period `t` before it meets the minimum and the downward products.
    pub(super) fn footroom(&self, t: usize) -> Expr {
        &self.above_min[t] - self.awards[t].downward() + &self.awards[t].down.reserve
    }

    /// A stop in period `t` that the unit must ramp down for.
    fn planned_stop(&self, context: &Context, t: usize) -> Expr {
        match self.commitment.stop.get(t) {
            Some(stop) if context.reach.window.max_mw[t].is_some() => stop.clone(),
            _ => Expr::from(f64::from(u8::from(context.reach.window.later_stop == Some(t)))),
        }
    }

    /// Makes the output above the minimum, and charges the running cost of `unit` as it stands in period `t`.
    fn costed_output(&self, model: &mut Model, context: &Context, unit: &Unit, t: usize, hours: f64) -> Expr {
        let on = &self.commitment.on[t];
        if on.is_zero() {
            return Expr::default();
        }
        let range = context.reach.range_mw(t);
        model.charge(on, unit.cost.cost_per_h(unit.min_mw) * hours);
        if let CostCurve::Quadratic { linear_per_mwh, quadratic_per_mw2h, .. } = unit.cost {
            let above_min =
                model.continuous(0.0, range, (linear_per_mwh + 2.0 * quadratic_per_mw2h * unit.min_mw) * hours);
            model.charge_square(&above_min, quadratic_per_mw2h * hours, range, on);
            return above_min;
        }
        let corners = unit.cost.convex_corners(unit.min_mw, unit.max_mw);
        let segments = corners.windows(2).map(|ends| {
            let (from, to) = (ends[0].output_mw - unit.min_mw, ends[1].output_mw - unit.min_mw);
            (from, to.min(range), ends[0].slope_to(ends[1]) * hours)
        });
        if on.fixed().is_some() {
            return segments.map(|(from, to, cost)| model.continuous(0.0, to - from, cost)).sum();
        }
        self.perspective_cost(model, context, t, &segments.collect::<Vec<_>>())
    }

    /// With the status open, each kink of the curve moves with it, and lies no higher than a start or stop lets
    /// the unit reach. That makes the relaxation's cost as high as it validly can be.
    fn perspective_cost(&self, model: &mut Model, context: &Context, t: usize, segments: &[(f64, f64, f64)]) -> Expr {
        let above_min = model.continuous(0.0, context.reach.range_mw(t), segments.first().map_or(0.0, |first| first.2));
        if segments.len() < 2 {
            return above_min;
        }
        let next_stop = if context.min_up > 1 { self.planned_stop(context, t + 1) } else { Expr::default() };
        let (surcharge, mut owed) = (model.continuous(0.0, f64::INFINITY, 1.0), Expr::default());
        for pair in segments.windows(2) {
            let (from, steeper_by) = (pair[1].0, pair[1].2 - pair[0].2);
            let kink = &self.commitment.on[t] * from
                - &self.commitment.start[t] * (from - context.reach.ramps.startup_mw).max(0.0)
                - &next_stop * (from - context.reach.ramps.shutdown_mw).max(0.0);
            owed += (&above_min - kink) * steeper_by;
            model.require(surcharge.clone().at_least(&owed));
        }
        above_min
    }

    /// Output and room fit the unit's range, less what a recent start or the next stop rules out (Gentile,
    /// Morales-España and Ramos, 2017; Pan and Guan, 2016).
    fn capacity(&self, model: &mut Model, context: &Context, t: usize) {
        let (range, ramps, commitment) = (context.reach.range_mw(t), &context.reach.ramps, &self.commitment);
        let stopping = self.planned_stop(context, t + 1) * (range - ramps.shutdown_mw).max(0.0);
        let mut starting = Expr::default();
        for back in (0..context.min_up.saturating_sub(1).max(1).min(t + 1))
            .take_while(|back| context.reach.window.max_mw[t - back].is_some())
        {
            starting.add_scaled(&commitment.start[t - back], (range - ramps.after_start_mw(back)).max(0.0));
        }
        let (used, offered) = (&self.above_min[t] + self.awards[t].upward(), &commitment.on[t] * range);
        if context.min_up > 1 || starting.is_zero() || stopping.is_zero() {
            model.require(used.at_most(offered - starting - stopping));
        } else {
            model.require(used.clone().at_most(&offered - starting));
            model.require(used.at_most(offered - stopping));
        }
        model.require(self.awards[t].downward().at_most(&self.above_min[t]));
    }

    /// A unit stays low enough to ramp down to a coming stop, even one beyond the horizon.
    fn way_to_a_stop(&self, model: &mut Model, context: &Context, t: usize) {
        let (range, periods) = (context.reach.range_mw(t), self.commitment.on.len());
        let beyond = context.reach.window.later_stop.filter(|_| t + 1 == periods).map_or(0, |stop| stop - t);
        let mut ruled_out = Expr::default();
        let mut reaches_back = false;
        for ahead in 0..context.min_up.max(beyond) {
            let excess = range - context.reach.ramps.before_stop_mw(ahead);
            if excess <= 0.0 || (t + 1 + ahead < periods && context.reach.is_cut(t + 1 + ahead)) {
                break;
            }
            let stop = self.planned_stop(context, t + 1 + ahead);
            reaches_back |= ahead > 0 && !stop.is_zero();
            ruled_out.add_scaled(&stop, excess);
        }
        if reaches_back {
            model.require(self.above_min[t].clone().at_most(&self.commitment.on[t] * range - ruled_out));
        }
    }

    /// Output and room lie in the band that orders leave, less what a recent start or a coming stop cannot reach.
    fn band(&self, model: &mut Model, context: &Context, t: usize) {
        let Reach { unit, window, ramps, .. } = &context.reach;
        let Some(band) = window.bands.get(t) else { return };
        let (on, least, most) = (&self.commitment.on[t], band.least_mw - unit.min_mw, band.most_mw - unit.min_mw);
        if most < context.reach.range_mw(t) {
            model.require((&self.above_min[t] + self.awards[t].upward()).at_most(on * most));
        }
        if least > 0.0 {
            let mut owed = on * least;
            for back in (0..=t).take_while(|&back| ramps.after_start_mw(back) < least) {
                owed.add_scaled(&self.commitment.start[t - back], ramps.after_start_mw(back) - least);
            }
            let last_stop = window.later_stop.unwrap_or(self.commitment.on.len());
            for ahead in (0..last_stop - t).take_while(|&ahead| ramps.before_stop_mw(ahead) < least) {
                owed.add_scaled(&self.planned_stop(context, t + 1 + ahead), ramps.before_stop_mw(ahead) - least);
            }
            model.require((&self.above_min[t] - self.awards[t].downward()).at_least(owed));
        }
    }

    /// Output above the minimum `back` periods before `t`, where that is known.
    fn earlier(&self, context: &Context, t: usize, back: usize) -> Option<Expr> {
        if back <= t {
            return Some(self.above_min[t - back].clone());
        }
        context.reach.initial_above_min_mw().filter(|_| back == t + 1).map(Expr::from)
    }

    /// The change in output and the ramp awarded share one period's ramp (Wang et al., 16–19).
    fn ramp_limits(&self, model: &mut Model, context: &Context, t: usize) {
        let Some(before) = self.earlier(context, t, 1) else { return };
        let (ramps, commitment, awards) = (&context.reach.ramps, &self.commitment, &self.awards[t]);
        let (rise, fall) = context.reach.ramp_into(t);
        let (start, stop) = (&commitment.start[t], &commitment.stop[t]);
        let staying_on = &commitment.on[t] - start;
        if rise < context.reach.range_mw(t) {
            let reached = &self.above_min[t] + &awards.up.within_ramp - &before;
            model.require(reached.at_most(&staying_on * rise + start * ramps.first_output_mw()));
        }
        if fall < context.reach.unit.max_mw - context.reach.unit.min_mw {
            let dropped = before - &self.above_min[t] + &awards.down.within_ramp;
            if context.reach.is_cut(t) {
                model.require(awards.down.within_ramp.clone().at_most(0.0));
            } else {
                let room = &staying_on * fall + stop * ramps.last_output_mw() + start * fall;
                model.require(dropped.at_most(room));
            }
        }
    }

    /// A unit's ramp is promised once. All that is due within some time fits that time's ramp, both from where the
    /// unit ends the period and on top of its planned move. A unit that is a fraction on gets that fraction, or else
    /// a sliver of a large unit would hold all that the whole of it can ramp to.
    fn awards_share_the_ramp(&self, model: &mut Model, context: &Context, t: usize, step: SignedDuration) {
        let (unit, on) = (context.reach.unit, &self.commitment.on[t]);
        let rise = self.earlier(context, t, 1).filter(|_| !context.reach.is_cut(t)).map(|it| &self.above_min[t] - it);
        for direction in [Direction::Up, Direction::Down] {
            for (deadline, due) in self.awards[t].side(direction).due(step) {
                let (sign, ramp_mw, moving) = match direction {
                    Direction::Up => (1.0, unit.rise_mw(deadline), on.clone()),
                    Direction::Down => (-1.0, unit.fall_mw(deadline), on + &self.commitment.stop[t]),
                };
                if ramp_mw >= unit.max_mw - unit.min_mw {
                    continue;
                }
                if let Some(rise) = &rise {
                    let moved = rise * (sign * deadline.div_duration_f64(step).min(1.0));
                    model.require((moved + &due).at_most(moving * ramp_mw));
                }
                model.require(due.at_most(on * ramp_mw));
            }
        }
    }

    /// Ramp held over several periods is reached from the output that many periods before (Wang et al., 20).
    fn longer_ramps(&self, model: &mut Model, context: &Context, t: usize) {
        let awards = &self.awards[t];
        for (side, sign, per_period) in
            [(&awards.up, 1.0, context.reach.ramps.rise_mw), (&awards.down, -1.0, context.reach.ramps.fall_mw)]
        {
            for (span, award) in side.ramps.iter().filter(|(span, _)| *span > 1) {
                let was_cut = (t.saturating_sub(span - 1)..=t).any(|between| context.reach.is_cut(between));
                match self.earlier(context, t, *span) {
                    _ if was_cut => model.require(award.clone().at_most(0.0)),
                    Some(before) if per_period.is_finite() => {
                        let moved = (&self.above_min[t] - before) * sign + award;
                        model.require(moved.at_most(per_period * *span as f64));
                    }
                    _ => {}
                }
            }
        }
    }

    /// Energy keeps to its pace, and reserve is held only while the budget could sustain it.
    fn energy_budgets(&self, model: &mut Model, problem: &Problem, g: usize) {
        model.scope(("budget", g), problem.horizon.start);
        for allowance in &problem.units[g].allowances {
            let paced_mwh = allowance.paced_mwh.min(allowance.left_mwh);
            let borrowed = model.continuous(0.0, allowance.left_mwh - paced_mwh, allowance.borrowing_per_mwh);
            // Only a unit that is held on can overdraw: lost load is cheaper.
            let overdrawn = |model: &mut Model| {
                model.continuous(0.0, problem.slack_limit(), 2.0 * problem.settings.prices.lost_load_per_mwh)
            };
            let energy = crate::solver::sum(&self.output[allowance.periods.clone()]) * problem.hours();
            let allowed = borrowed + overdrawn(model) + paced_mwh;
            model.require(energy.at_most(allowed));
            let most_mwh = problem.system.units[g].max_mw
                * (allowance.periods.len() as f64 * problem.hours() + problem.sustained_h());
            let mut used = Expr::default();
            for t in allowance.periods.clone().filter(|_| most_mwh > allowance.left_mwh) {
                used.add_scaled(&self.output[t], problem.hours());
                let called = (self.awards[t].upward() + &self.awards[t].offline) * problem.sustained_h();
                if model.most(&called) > 0.0 {
                    let left = overdrawn(model) + allowance.left_mwh;
                    model.require((called + &used).at_most(left));
                }
            }
        }
    }
}
