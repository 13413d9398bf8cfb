//! Sums up the plans that a what-if leaves, and sets them beside the standing ones.

use headroom_convert::count;
use headroom_dispatch::Stage;
use headroom_grid::floor_to_step;
use headroom_proto::time::to_timestamp;
use headroom_proto::v1;
use jiff::Timestamp;

use crate::state::Run;

fn latest(run: &Run, stage: Stage) -> Option<&v1::Schedule> {
    run.latest.of(stage).as_ref().map(|published| published.full())
}

/// What the newest commitment of all units comes to, with the alarms of all stages.
pub(super) fn outcome(run: &Run) -> Option<v1::PlanOutcome> {
    let plan = latest(run, Stage::DayAhead)?;
    let (costs, totals, step_h) = (plan.costs?, plan.totals.as_ref()?, plan.horizon?.step?.seconds as f64 / 3600.0);
    let mwh = |powers_mw: &[f64]| powers_mw.iter().fold(0.0, |sum, power_mw| sum + power_mw * step_h);
    let upward = plan.risk.as_ref().and_then(|risk| risk.up.as_ref());
    Some(v1::PlanOutcome {
        production_cost: costs.running + costs.switching,
        objective: costs.objective,
        starts: count(plan.switches.iter().filter(|switch| switch.starts).count()),
        unserved_mwh: mwh(&totals.unserved_mw),
        reserve_shortfall_mwh: mwh(&totals.reserve_shortfall_mw),
        overload_mwh: mwh(&totals.overload_mw),
        curtailed_mwh: mwh(&totals.curtailed_mw),
        shortfall_chance: upward.and_then(|risk| risk.chance.iter().copied().reduce(f64::max)),
        expected_shortfall_mwh: upward.map(|risk| mwh(&risk.expected_mw)),
        alarms: latest(run, Stage::Dispatch)?.alarms.clone(),
    })
}

/// Where the `changed` commitments differ from the `standing` ones, from `now` for as long as both reach.
pub(super) fn status_changes(standing: &Run, changed: &Run, unchanged: &Run, now: Timestamp) -> Vec<v1::StatusChange> {
    let (step, mut changes) = (standing.orders.settings.dispatch.step, Vec::new());
    let plans = [Stage::Intraday, Stage::DayAhead].into_iter().filter_map(|stage| latest(changed, stage));
    // The periods of a commitment from the present begin with it, and so miss those of an older one by a little.
    let blur = standing.orders.settings.intraday.step;
    for (g, unit) in standing.orders.loaded.system.units.iter().enumerate() {
        let times = std::iter::successors(Some(floor_to_step(now, step)), |time| time.checked_add(step).ok());
        let compared = |time| {
            let (before, after) = standing.ledger.committed(g, time).zip(changed.ledger.committed(g, time))?;
            Some((time, (before != after).then_some(after)))
        };
        let statuses: Vec<(Timestamp, Option<bool>)> = times.map_while(compared).collect();
        for span in statuses.chunk_by(|a, b| a.1 == b.1) {
            let ((start, Some(on)), end) = (span[0], span[span.len() - 1].0 + step) else { continue };
            let regardless = span.iter().all(|&(time, _)| unchanged.ledger.committed(g, time) == Some(on));
            if regardless && end.duration_since(start) < blur {
                continue;
            }
            let (start, end) = (Some(to_timestamp(start)), Some(to_timestamp(end)));
            let mut switches = plans.clone().flat_map(|plan| &plan.switches);
            let switch = switches.find(|it| it.unit == unit.name && (it.starts, it.time) == (on, start));
            let order_time = switch.and_then(|switch| switch.order_time);
            changes.push(v1::StatusChange { unit: unit.name.clone(), on, start, end, order_time, regardless });
        }
    }
    changes.sort_by_key(|change| change.start.map(|time| time.seconds));
    changes
}
