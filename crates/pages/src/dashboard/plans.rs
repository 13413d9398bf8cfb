//! What the standing schedules say about single units and lines, prices and alarms.

use headroom_convert::{alarm_kind_name, switch_reason_name};
use headroom_grid::{Asset, Key, System};
use headroom_proto::v1;
use jiff::Timestamp;
use serde_json::{Value, json};

use super::frame::edges;

/// How many starts and stops, and how many lines, are listed.
const MAX_SWITCHES: usize = 100;
const MAX_LINES: usize = 8;

/// The coming starts and stops, soonest first. `schedules` go from the dispatch to the day-ahead plan, and each is
/// followed from where the one before it ends.
pub(super) fn switches(schedules: &[&v1::Schedule], system: &System) -> Value {
    let mut is_on: Vec<Option<bool>> = vec![None; system.units.len()];
    let (mut until, mut list) = (None, Vec::new());
    for schedule in schedules {
        let edges = edges(schedule);
        // A plan that begins later leaves a gap, in which a change would have no known time.
        if until.is_some_and(|until| edges[0] > until) {
            break;
        }
        for (t, period) in edges.windows(2).enumerate() {
            if until.is_some_and(|until| period[1] <= until) {
                continue;
            }
            for ((unit, plan), was_on) in system.units.iter().zip(&schedule.units).zip(&mut is_on) {
                let Some(&on) = plan.on.get(t) else { continue };
                if was_on.replace(on).or(plan.initial.as_ref().map(|state| state.on)) == Some(!on) {
                    let (time, stage) = (until.unwrap_or(period[0]), stage_name(schedule));
                    let alike = schedule.switches.iter().filter(|it| it.unit == unit.name && it.starts == on);
                    let told = alike.min_by_key(|it| it.time.map(|it| (it.seconds - time).abs()));
                    list.push((time, unit, on, stage, told));
                }
            }
            until = Some(period[1]);
        }
    }
    let shown = list.iter().take(MAX_SWITCHES).map(|(time, unit, starts, stage, told)| {
        json!({
            "time": time,
            "unit": unit.name,
            "starts": starts,
            "max_mw": unit.max_mw,
            "stage": stage,
            "order_time": told.and_then(|it| it.order_time).map(|order_time| order_time.seconds.min(*time)),
            "reason": told.map(|it| switch_reason_name(it.reason())),
            "cause": told.map_or("", |it| &it.cause),
        })
    });
    json!({ "until": until, "count": list.len(), "list": shown.collect::<Vec<_>>() })
}

pub(super) fn stage_name(schedule: &v1::Schedule) -> &'static str {
    match schedule.stage() {
        v1::Stage::DayAhead => "day_ahead",
        v1::Stage::Intraday => "intraday",
        _ => "dispatch",
    }
}

/// The alarms that went out with the newest schedule.
pub(super) fn alarms(schedules: &[&v1::Schedule]) -> Value {
    let newest = schedules.iter().max_by_key(|schedule| schedule.sequence);
    let alarm = |alarm: &v1::Alarm| {
        json!({
            "kind": alarm_kind_name(alarm.kind()),
            "stage": alarm.stage,
            "start": alarm.start.map(|time| time.seconds),
            "peak_mw": alarm.peak_mw,
            "place": alarm.place,
            "text": alarm.text,
        })
    };
    newest.iter().flat_map(|schedule| &schedule.alarms).map(alarm).collect()
}

/// What makes up the highest price of a dispatch's binding period.
pub(super) fn price(dispatch: &v1::Schedule) -> Option<Value> {
    let split = dispatch.price_split.as_ref()?;
    let highest = split.highest.as_ref()?;
    let congestion = split.constraints.iter().zip(&highest.congestion_per_mwh);
    Some(json!({
        "bus": highest.bus,
        "price_per_mwh": highest.price_per_mwh,
        "energy_per_mwh": highest.energy_per_mwh,
        "scarcity_per_mwh": highest.scarcity_per_mwh,
        "congestion": congestion.map(|(it, per_mwh)| json!({ "name": it.name, "per_mwh": per_mwh })).collect::<Value>(),
        "marginal": split.marginal.iter().map(|offer| &*offer.name).collect::<Value>(),
    }))
}

/// The lines likeliest to pass their limits, and then the most loaded, each at its worst period.
pub(super) fn lines(dispatch: &v1::Schedule, system: &System) -> Value {
    let edges: Vec<_> = edges(dispatch).into_iter().filter_map(|edge| Timestamp::from_second(edge).ok()).collect();
    let watched = dispatch.risk.as_ref().map_or(&[][..], |risk| &risk.lines);
    let mut worst = Vec::new();
    for (index, (line, plan)) in system.lines.iter().zip(&dispatch.lines).enumerate() {
        let chances = watched.iter().find(|it| it.line == line.name).map_or(&[][..], |it| &it.overload_chance);
        let in_period = |(t, (period, flow_mw)): (usize, (&[Timestamp], &f64))| {
            let derated_mw = system.derated_limit_mw(Asset::Line(index), period[0], period[1])?;
            let rating_mw = system.varied(Key::LineLimit.of(index), period[0], period[1]).or(line.limit_mw);
            let limit_mw = derated_mw.min(rating_mw.unwrap_or(f64::INFINITY));
            let flow =
                LineLoading { time: period[0], flow_mw: flow_mw.abs(), limit_mw, chance: chances.get(t).copied() };
            (limit_mw.is_finite() && limit_mw > 0.0).then_some(flow)
        };
        let flows = edges.windows(2).zip(&plan.flow_mw).enumerate().filter_map(in_period);
        worst.extend(flows.min_by(LineLoading::worst_first).map(|flow| (&line.name, flow)));
    }
    worst.sort_by(|a, b| a.1.worst_first(&b.1));
    let shown = worst.iter().take(MAX_LINES).map(|(name, LineLoading { time, flow_mw, limit_mw, chance })| {
        json!({ "name": name, "time": time.as_second(), "flow_mw": flow_mw, "limit_mw": limit_mw, "chance": chance })
    });
    shown.collect()
}

struct LineLoading {
    time: Timestamp,
    flow_mw: f64,
    limit_mw: f64,
    chance: Option<f64>,
}

impl LineLoading {
    fn worst_first(&self, other: &Self) -> std::cmp::Ordering {
        // Chances that would be shown alike are ranked by loading.
        let chance = |flow: &Self| (flow.chance.unwrap_or(0.0) * 1e3).round();
        let loading = |flow: &Self| flow.flow_mw / flow.limit_mw;
        chance(other).total_cmp(&chance(self)).then(loading(other).total_cmp(&loading(self)))
    }
}

#[cfg(test)]
mod tests {
    use headroom_grid::Unit;

    use super::*;

    /// A schedule for one unit that was on, with times in minutes.
    fn plan(stage: v1::Stage, start: i64, step: i64, on: &[u8]) -> v1::Schedule {
        let horizon = v1::Horizon {
            start: Some(prost_types::Timestamp { seconds: 60 * start, nanos: 0 }),
            step: Some(prost_types::Duration { seconds: 60 * step, nanos: 0 }),
            periods: on.len() as u32,
        };
        let initial = Some(v1::UnitState { on: true, ..Default::default() });
        let unit = v1::UnitSchedule { initial, on: on.iter().map(|&on| on == 1).collect(), ..Default::default() };
        v1::Schedule { stage: stage.into(), horizon: Some(horizon), units: vec![unit], ..Default::default() }
    }

    fn listed(schedules: &[&v1::Schedule]) -> (Vec<(i64, bool)>, i64) {
        let found = switches(schedules, &System { units: vec![Unit::default()], ..System::default() });
        let entry = |it: &Value| (it["time"].as_i64().unwrap() / 60, it["starts"] == true);
        (found["list"].as_array().unwrap().iter().map(entry).collect(), found["until"].as_i64().unwrap() / 60)
    }

    #[test]
    fn a_coarser_plan_counts_only_from_where_the_finer_one_ends() {
        let dispatch = plan(v1::Stage::Dispatch, 5, 5, &[0, 0, 0]);
        let intraday = plan(v1::Stage::Intraday, 0, 15, &[1, 1, 1, 0]);
        let day_ahead = plan(v1::Stage::DayAhead, 0, 60, &[1, 0, 1]);
        let expected = vec![(5, false), (20, true), (45, false), (120, true)];
        assert_eq!(listed(&[&dispatch, &intraday, &day_ahead]), (expected, 180));
    }

    #[test]
    fn nothing_is_listed_past_a_gap_between_plans() {
        let (dispatch, tomorrow) = (plan(v1::Stage::Dispatch, 0, 5, &[1, 1]), plan(v1::Stage::DayAhead, 60, 60, &[0]));
        assert_eq!(listed(&[&dispatch, &tomorrow]), (Vec::new(), 10));
    }
}
