//! The upward room that a schedule's risk counts on is there.

use headroom_grid::{Asset, hours};

use super::ViolationKind::StatedRoom;
use super::transition::ceiling_mw;
use super::{Findings, Period, Subject, at};

pub(super) fn check(subject: Subject<'_>, periods: &[Period], found: &mut Findings) {
    let Subject { system, schedule, .. } = subject;
    let Some(risk) = &schedule.risk else { return };
    for &period in periods {
        let (t, subject) = (period.t, subject.during(period.t));
        let units_mw: f64 = (0..system.units.len()).map(|g| unit_room_mw(subject, g, period)).sum();
        let stores_mw: f64 = (0..system.storage.len()).map(|s| store_room_mw(subject, s, period)).sum();
        let curtailed_mw: f64 = schedule.sites.iter().map(|site| site.expected_mw[t] - site.output_mw[t]).sum();
        let surplus_mw: f64 = schedule.buses.iter().map(|bus| (-at(&bus.imbalance_mw, t)).max(0.0)).sum();
        let room_mw = units_mw + stores_mw + curtailed_mw + surplus_mw;
        found.at("the upward room", period.from).at_most(StatedRoom, at(&risk.up.available_mw, t), room_mw);
    }
}

/// What a running unit could add by the period's end, had it risen flat out since it was measured or started.
fn unit_room_mw(Subject { system, schedule, .. }: Subject<'_>, g: usize, Period { t, from, to }: Period) -> f64 {
    let (unit, part, horizon) = (&system.units[g], &schedule.units[g], schedule.horizon);
    let may_move = part.on[t] && system.fixed_output_mw(g, from, to).is_none();
    let Some(ceiling_mw) = ceiling_mw(system, g, from, to).filter(|_| may_move) else { return 0.0 };
    let ramped_mw = match (part.on[..t].iter().rposition(|&on| !on), part.initial) {
        (Some(last_off), _) => unit.min_mw + unit.rise_mw(to.duration_since(horizon.time(last_off + 1))),
        (None, Some(state)) => {
            let from_mw = if state.on { state.output_mw.unwrap_or(unit.max_mw).max(unit.min_mw) } else { unit.min_mw };
            from_mw + unit.rise_mw(to.duration_since(horizon.start))
        }
        (None, None) => unit.max_mw,
    };
    let in_force = unit.energy_budgets.iter().any(|budget| budget.start <= horizon.start && from < budget.end);
    let affordable_mw = part
        .budget_left_mwh
        .filter(|_| in_force)
        .map_or(f64::INFINITY, |left_mwh| left_mwh / hours(horizon.step) - part.output_mw[..t].iter().sum::<f64>());
    (ceiling_mw.min(ramped_mw).min(affordable_mw) - part.output_mw[t]).max(0.0)
}

fn store_room_mw(Subject { system, schedule, .. }: Subject<'_>, s: usize, Period { t, from, to }: Period) -> f64 {
    let (store, part) = (&system.storage[s], &schedule.storage[s]);
    let rating_mw = system.derated_limit_mw(Asset::Storage(s), from, to).unwrap_or(0.0).min(store.discharge_mw);
    let held_mwh = if t == 0 { part.initial_mwh } else { part.energy_mwh[t - 1] } - store.min_mwh;
    let most_mw = rating_mw.min(held_mwh * store.discharge_efficiency / hours(schedule.horizon.step));
    (most_mw - at(&part.discharge_mw, t) + at(&part.charge_mw, t)).max(0.0)
}
