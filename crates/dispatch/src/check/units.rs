//! Each unit's range, moves, awards, must-run orders and energy budgets.

use headroom_grid::{Asset, Direction, EnergyBudget, ReserveKind, ReserveProduct, RestrictionKind, UnitState, hours};
use jiff::{SignedDuration, Timestamp};

use super::ViolationKind::{self, Continuity, MustRun, Participation, ReserveAward};
use super::transition::{Operation, Standing, ceiling_mw};
use super::violation::Place;
use super::{Findings, Period, Subject, at, award};
use crate::Stage;

pub(super) fn check(subject: Subject<'_>, periods: &[Period], found: &mut Findings) {
    let Subject { system, schedule, .. } = subject;
    let (start, step, interval) = (schedule.horizon.start, schedule.horizon.step, schedule.interval);
    let just_before = start.checked_sub(interval).unwrap_or(start);
    for (index, (unit, part)) in system.units.iter().zip(&schedule.units).enumerate() {
        let ceiling_before_mw = ceiling_mw(system, index, just_before, start);
        let mut before = Standing::initial(unit, part.initial, part.on[0], ceiling_before_mw, interval);
        for &period in periods {
            let place = &mut found.at(&unit.name, period.from);
            let now = operation(subject, index, period);
            room(subject.during(period.t), index, period.t, &now, place);
            product_awards(subject, index, period.t, &before, &now, place);
            if now.on {
                shared_ramp(subject, index, period, before.free_rise_mw(unit, &now), place);
            }
            before.check_move(unit, &now, step, interval, place);
            if !now.on && now.ceiling_mw.is_some() && must_be_on(subject, index, period, &before) {
                place.at_most(MustRun, hours(step), 0.0);
            }
            before = before.after(&now, step);
        }
        budgets(subject, index, periods, found);
    }
}

/// A case's schedule starts from the case's own states and budgets.
pub(super) fn start_as_stated(Subject { system, schedule, .. }: Subject<'_>, found: &mut Findings) {
    let start = schedule.horizon.start;
    for (unit, part) in system.units.iter().zip(&schedule.units) {
        let place = &mut found.at(&unit.name, start);
        let clamped = |state: Option<UnitState>| {
            let output_mw = |output_mw: f64| output_mw.clamp(unit.min_mw, unit.max_mw);
            state.map(|state| (state.on, state.elapsed, state.output_mw.filter(|_| state.on).map(output_mw)))
        };
        if clamped(part.initial) != clamped(unit.initial) {
            place.flag(Continuity);
        }
        let in_force = unit.energy_budgets.iter().find(|budget| (budget.start..budget.end).contains(&start));
        if let Some((budget, left_mwh)) = in_force.zip(part.budget_left_mwh) {
            place.at_most(ViolationKind::EnergyBudget, left_mwh, allowance_mwh(budget, start));
        }
    }
}

/// What a run that begins at `start` may use of a budget.
pub(super) fn allowance_mwh(budget: &EnergyBudget, start: Timestamp) -> f64 {
    budget.energy_mwh * hours_inside(budget, start, budget.end) / hours(budget.end.duration_since(budget.start))
}

/// How many hours of `[from, to)` lie inside a budget.
pub(super) fn hours_inside(budget: &EnergyBudget, from: Timestamp, to: Timestamp) -> f64 {
    hours(to.min(budget.end).duration_since(from.max(budget.start))).max(0.0)
}

fn operation(subject: Subject<'_>, index: usize, Period { t, from, to }: Period) -> Operation {
    let part = &subject.schedule.units[index];
    let shared_mw = |direction| {
        let shares_ramp = |product: &ReserveProduct| part.on[t] && product.response_time.is_none();
        subject.product_awards_mw(direction, shares_ramp, |awards| award(&awards.units_mw, index, t))
    };
    Operation {
        on: part.on[t],
        output_mw: part.output_mw[t],
        ceiling_mw: ceiling_mw(subject.system, index, from, to),
        shared_up_mw: shared_mw(Direction::Up),
        shared_down_mw: shared_mw(Direction::Down),
        ramp_up_mw: at(&part.ramp_up_mw, t),
        ramp_down_mw: at(&part.ramp_down_mw, t),
    }
}

/// Output and all awards together fit the unit.
fn room(subject: Subject<'_>, index: usize, t: usize, now: &Operation, place: &mut Place<'_>) {
    let (unit, part) = (&subject.system.units[index], &subject.schedule.units[index]);
    let products_mw =
        |direction| subject.product_awards_mw(direction, |_| true, |awards| award(&awards.units_mw, index, t));
    let (up_mw, down_mw) = (at(&part.reserve_up_mw, t), at(&part.reserve_down_mw, t));
    now.check_range(unit, up_mw + products_mw(Direction::Up), down_mw + products_mw(Direction::Down), place);
    let offered_mw = |limit_mw: Option<f64>| if now.on { limit_mw.unwrap_or(f64::INFINITY) } else { 0.0 };
    place.within(ReserveAward, up_mw, now.ramp_up_mw, offered_mw(unit.up_limit_mw));
    place.within(ReserveAward, down_mw, now.ramp_down_mw, offered_mw(unit.down_limit_mw));
    if !now.on {
        place.at_most(ReserveAward, products_mw(Direction::Up), now.ceiling_mw.unwrap_or(0.0).max(0.0));
        place.at_most(Participation, at(&part.participation, t), 0.0);
    }
}

/// The unit holds only the products that it may, and no more than it can deliver in time.
fn product_awards(
    Subject { system, settings, schedule, .. }: Subject<'_>,
    index: usize,
    t: usize,
    before: &Standing,
    now: &Operation,
    place: &mut Place<'_>,
) {
    let unit = &system.units[index];
    for (product, awards) in system.reserves.iter().zip(&schedule.reserves) {
        let held_mw = award(&awards.units_mw, index, t);
        if held_mw == 0.0 {
            continue;
        }
        let is_eligible = product.covers(&system.buses[unit.bus]) && !product.excluded_units.contains(&index);
        let can_start = product.kind == ReserveKind::Offline
            && settings.notice.of(unit) <= product.response_time.unwrap_or(schedule.horizon.step)
            && (unit.min_down.is_zero() || !before.on && before.elapsed >= unit.min_down);
        let limit_mw = match (product.response_time, product.kind.direction()) {
            _ if !is_eligible || !(now.on || can_start) => 0.0,
            (Some(response), Direction::Up) if now.on => unit.rise_mw(response),
            (Some(response), Direction::Up) => {
                let spare = response - settings.notice.of(unit);
                unit.startup_limit_mw(schedule.interval) + if spare.is_zero() { 0.0 } else { unit.rise_mw(spare) }
            }
            (Some(response), Direction::Down) => unit.fall_mw(response),
            _ => f64::INFINITY,
        };
        place.at_most(ReserveAward, held_mw, limit_mw);
    }
}

/// A running unit's ramp is promised once. All the awards that are due by some time fit that time's ramp, and so
/// they do with the part of the planned move, `rise_mw`, that falls within it.
fn shared_ramp(
    subject: Subject<'_>,
    index: usize,
    Period { t, to, .. }: Period,
    rise_mw: Option<f64>,
    place: &mut Place<'_>,
) {
    let Subject { system, schedule, .. } = subject;
    let (unit, part, step) = (&system.units[index], &schedule.units[index], schedule.horizon.step);
    let lead = to.duration_since(schedule.horizon.start);
    let reserve_due = lead.clamp(SignedDuration::from_mins(10), SignedDuration::from_mins(30)).max(step);
    for (direction, sign, reserve, ramp) in [
        (Direction::Up, 1.0, &part.reserve_up_mw, &part.ramp_up_mw),
        (Direction::Down, -1.0, &part.reserve_down_mw, &part.ramp_down_mw),
    ] {
        let products =
            system.reserves.iter().zip(&schedule.reserves).filter(|(it, _)| it.kind.direction() == direction);
        let timed =
            products.filter_map(|(product, awards)| Some((product.response_time?, award(&awards.units_mw, index, t))));
        let timed = timed.chain([(reserve_due, at(reserve, t) - at(ramp, t))]).filter(|&(_, held_mw)| held_mw > 1e-6);
        for (deadline, _) in timed.clone() {
            let due_mw = timed.clone().filter(|&(own, _)| own <= deadline).map(|(_, held_mw)| held_mw).sum::<f64>()
                + if step <= deadline { at(ramp, t) } else { 0.0 };
            let moved_mw = (sign * rise_mw.unwrap_or(0.0)).max(0.0) * deadline.div_duration_f64(step).min(1.0);
            let ramp_mw = if direction == Direction::Up { unit.rise_mw(deadline) } else { unit.fall_mw(deadline) };
            place.at_most(ReserveAward, due_mw + moved_mw, ramp_mw);
        }
    }
}

/// Whether a unit that is in service has to run.
fn must_be_on(
    Subject { system, settings, schedule, .. }: Subject<'_>,
    index: usize,
    Period { from, to, .. }: Period,
    before: &Standing,
) -> bool {
    let unit = &system.units[index];
    let is_ordered =
        unit.must_run || system.restrictions_on(Asset::Unit(index), from, to).any(RestrictionKind::keeps_on);
    // A hold overrides the order, and bars a start that would run into it.
    let shortest_run = if before.on { SignedDuration::ZERO } else { unit.min_up };
    let is_held_off = || system.is_held_off(index, from, to.checked_add(shortest_run).unwrap_or(Timestamp::MAX));
    let could_be_started = || match schedule.stage {
        Stage::Single => true,
        Stage::DayAhead | Stage::Intraday => from.duration_since(schedule.issued) >= settings.notice.of(unit),
        Stage::Dispatch => false,
    };
    is_ordered && !is_held_off() && (before.on || before.elapsed >= unit.min_down && could_be_started())
}

/// Energy stays within each budget, and what is left of it can sustain the upward awards.
fn budgets(subject: Subject<'_>, index: usize, periods: &[Period], found: &mut Findings) {
    let Subject { system, settings, schedule, .. } = subject;
    let (unit, part, start) = (&system.units[index], &schedule.units[index], schedule.horizon.start);
    let end = schedule.horizon.end();
    for budget in unit.energy_budgets.iter().filter(|budget| budget.start < end && budget.end > start) {
        let stated_mwh = part.budget_left_mwh.filter(|_| budget.start <= start);
        let left_mwh =
            stated_mwh.map_or_else(|| allowance_mwh(budget, start), |left| left.clamp(0.0, budget.energy_mwh));
        let used = periods.iter().map(|period| part.output_mw[period.t] * hours_inside(budget, period.from, period.to));
        found.at(&unit.name, budget.start.max(start)).at_most(ViolationKind::EnergyBudget, used.sum(), left_mwh);

        let (mut left_mwh, sustained_h) = (left_mwh, hours(settings.storage_reserve_duration));
        for &Period { t, from, to } in periods.iter().filter(|period| (budget.start..budget.end).contains(&period.from))
        {
            left_mwh -= part.output_mw[t] * hours_inside(budget, from, to);
            let products_mw =
                subject.product_awards_mw(Direction::Up, |_| true, |awards| award(&awards.units_mw, index, t));
            let called_mwh = (at(&part.reserve_up_mw, t) + products_mw) * sustained_h;
            found.at(&unit.name, from).at_most(ReserveAward, called_mwh, left_mwh.max(0.0));
        }
    }
}
