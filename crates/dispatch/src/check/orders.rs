//! Fixed outputs, raised minimums, holds on a unit's status, and floors on what is running.

use headroom_grid::{Direction, hours};

use super::ViolationKind::{HeldOff, OnlineFloor, OrderedOutput, Participation, ReserveAward};
use super::transition::ceiling_mw;
use super::{Findings, Period, Subject, at, award};
use crate::Stage;

pub(super) fn check(subject: Subject<'_>, periods: &[Period], found: &mut Findings) {
    let Subject { system, schedule, .. } = subject;
    if !(system.restrictions.is_empty() && system.variations.is_empty()) {
        for g in 0..system.units.len() {
            ordered_output(subject, g, periods, found);
            held_off(subject, g, periods, found);
        }
    }
    for &Period { t, from, .. } in periods {
        for (floor, part) in subject.during(t).system.online_floors.iter().zip(&schedule.online_floors) {
            let running = floor.units.iter().filter(|member| schedule.units[member.unit].on[t]);
            let (online, place) = (running.map(|member| member.weight).sum(), &mut found.at(&floor.name, from));
            place.equal(OnlineFloor, part.online[t], online);
            place.at_most(OnlineFloor, floor.minimum, online + subject.slack(&part.shortfall, t));
        }
    }
}

/// A running unit, with the room that it holds, is at its fixed output or over its raised minimum, or else as near as
/// its ramp lets it be.
fn ordered_output(subject: Subject<'_>, g: usize, periods: &[Period], found: &mut Findings) {
    let Subject { system, schedule, .. } = subject;
    let (unit, part, step) = (&system.units[g], &schedule.units[g], schedule.horizon.step);
    // The lowest and the highest that it could be at, had it always made for where it was ordered.
    let (mut lowest_mw, mut highest_mw) = match part.initial {
        Some(state) if !state.on => (unit.min_mw, f64::NEG_INFINITY),
        state => state.and_then(|state| state.output_mw).map_or((unit.min_mw, unit.max_mw), |mw| (mw, mw)),
    };
    for &Period { t, from, to } in periods {
        let Some(ceiling_mw) = ceiling_mw(system, g, from, to).filter(|_| part.on[t]) else {
            (lowest_mw, highest_mw) = (unit.min_mw, f64::NEG_INFINITY);
            continue;
        };
        let span = if t == 0 { (step + schedule.interval) / 2 } else { step };
        let risen_mw = if highest_mw.is_finite() { highest_mw + unit.rise_mw(span) } else { unit.min_mw };
        (lowest_mw, highest_mw) = ((lowest_mw - unit.fall_mw(span)).max(unit.min_mw), risen_mw.min(ceiling_mw));
        let fixed_mw = system.fixed_output_mw(g, from, to);
        let Some(floor_mw) = fixed_mw.or(system.raised_minimum_mw(g, from, to)) else { continue };

        let place = &mut found.at(&unit.name, from);
        let products_mw = |direction| subject.product_awards_mw(direction, |_| true, |it| award(&it.units_mw, g, t));
        // A dispatch may be ramping down for a stop that lies past its horizon.
        let unseen_stop = (schedule.stage == Stage::Dispatch && fixed_mw.is_none()).then_some(periods.len());
        let stop = (t..periods.len()).find(|&later| !part.on[later]).or(unseen_stop);
        let is_stopping = stop.is_some_and(|stop| {
            let left = schedule.horizon.time(stop).duration_since(to);
            left.is_zero() || unit.min_mw + unit.fall_mw(left) < floor_mw
        });
        if !is_stopping {
            let held_mw = at(&part.reserve_down_mw, t) + products_mw(Direction::Down);
            place.at_most(OrderedOutput, floor_mw.min(highest_mw), part.output_mw[t] - held_mw);
        }
        if let Some(fixed_mw) = fixed_mw {
            let held_mw = at(&part.reserve_up_mw, t) + products_mw(Direction::Up);
            place.at_most(OrderedOutput, part.output_mw[t] + held_mw, fixed_mw.max(lowest_mw));
            place.at_most(Participation, at(&part.participation, t), 0.0);
            highest_mw = highest_mw.min(fixed_mw).max(unit.min_mw);
        }
        lowest_mw = lowest_mw.max(floor_mw);
    }
}

/// A unit that is held off runs only while it has not yet been able to stop, and offers no offline reserve.
fn held_off(subject: Subject<'_>, g: usize, periods: &[Period], found: &mut Findings) {
    let Subject { system, schedule, .. } = subject;
    let (unit, part, interval) = (&system.units[g], &schedule.units[g], schedule.interval);
    let stops_from_mw = unit.shutdown_limit_mw(interval).min(unit.min_mw + unit.fall_mw(interval));
    for &Period { t, from, to } in periods.iter().filter(|period| system.is_held_off(g, period.from, period.to)) {
        let (place, since) = (&mut found.at(&unit.name, from), from.duration_since(schedule.horizon.start));
        if !part.on[t] {
            let offline_mw = subject.product_awards_mw(Direction::Up, |_| true, |it| award(&it.units_mw, g, t));
            place.at_most(ReserveAward, offline_mw, 0.0);
            continue;
        }
        let same_run = part.initial.filter(|state| state.on && part.on[..t].iter().all(|&on| on));
        let is_excused = same_run.is_some_and(|state| {
            let fallen_mw = if since.is_zero() { 0.0 } else { unit.fall_mw(since) };
            state.elapsed.saturating_add(since) < unit.min_up
                || state.output_mw.is_some_and(|output_mw| output_mw - fallen_mw > stops_from_mw)
        });
        if !is_excused {
            place.at_most(HeldOff, hours(to.duration_since(from)), 0.0);
        }
    }
}
