//! Sets the risks that schedules stated beside what then happened.

use std::collections::VecDeque;

use headroom_dispatch::{MarginKind, Schedule, Stage};
use headroom_grid::{Asset, Direction, Horizon, System};
use serde::{Deserialize, Serialize};

use crate::interval::{Played, net_load_mw, system_margin};
use crate::plant::TOLERANCE_MW;

/// One kind of event, over every interval in which a stage's schedule stood against it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RiskRecord {
    pub(crate) stage: String,
    pub(crate) event: String,
    /// Intervals; for overloads, one for each watched line in each interval.
    pub(crate) trials: u64,
    /// The mean chance stated. Absent unless every trial had one.
    pub(crate) promised: Option<f64>,
    /// The share of trials in which it happened.
    pub(crate) observed: f64,
}

impl RiskRecord {
    /// Adds these trials to the record of the same event.
    pub(crate) fn add_to(self, records: &mut Vec<Self>) {
        let Some(sum) = records.iter_mut().find(|it| (&it.stage, &it.event) == (&self.stage, &self.event)) else {
            return records.push(self);
        };
        sum.trials += self.trials;
        let weight = self.trials as f64 / sum.trials as f64;
        sum.observed += weight * (self.observed - sum.observed);
        sum.promised = sum.promised.zip(self.promised).map(|(mean, added)| mean + weight * (added - mean));
    }
}

/// Room that a schedule held against net load straying from its plan, with the chance that it gave of too little.
#[derive(Clone, Serialize, Deserialize)]
struct Room {
    event: String,
    direction: Direction,
    room_mw: Vec<f64>,
    chance: Vec<f64>,
}

/// What is kept of a schedule until its periods have passed.
#[derive(Clone, Serialize, Deserialize)]
struct Promise {
    stage: Stage,
    horizon: Horizon,
    expected_mw: Vec<f64>,
    rooms: Vec<Room>,
    /// For a commitment, the most that it counts on from each unit and store in each period.
    counted_on_mw: Vec<(Asset, Vec<f64>)>,
}

impl Promise {
    /// What it counted on in period `t` from plant that is now missing.
    fn lost_mw(&self, played: Played<'_>, t: usize) -> f64 {
        let lost = self.counted_on_mw.iter().filter(|(asset, _)| played.outcome.missing.contains(asset));
        lost.map(|(_, most_mw)| most_mw[t]).sum()
    }
}

/// A running unit is counted on for all that it can ramp to, and a store for all that it can give.
fn counted_on_mw(system: &System, schedule: &Schedule) -> Vec<(Asset, Vec<f64>)> {
    let horizon = schedule.horizon;
    let limit_mw =
        |asset, t: usize| system.derated_limit_mw(asset, horizon.time(t), horizon.time(t + 1)).unwrap_or(0.0);
    let units = system.units.iter().zip(&schedule.units).enumerate().map(|(g, (unit, part))| {
        let mut reach_mw = part.initial.map_or(Some(unit.max_mw), |state| state.output_mw).unwrap_or(unit.max_mw);
        let in_period = |t: usize| {
            let span = if t == 0 || !part.on[t - 1] { (horizon.step + schedule.interval) / 2 } else { horizon.step };
            reach_mw = if part.on[t] { (reach_mw.max(unit.min_mw) + unit.rise_mw(span)).min(unit.max_mw) } else { 0.0 };
            reach_mw.min(limit_mw(Asset::Unit(g), t)).max(part.output_mw[t])
        };
        (Asset::Unit(g), (0..horizon.periods).map(in_period).collect())
    });
    let stores = system.storage.iter().enumerate().map(|(s, store)| {
        (
            Asset::Storage(s),
            (0..horizon.periods).map(|t| store.discharge_mw.min(limit_mw(Asset::Storage(s), t))).collect(),
        )
    });
    units.chain(stores).collect()
}

/// The schedules that stand, oldest first.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Promises(VecDeque<Promise>);

impl Promises {
    /// Keeps a new schedule, which replaces its stage's earlier ones from its first period on.
    pub(crate) fn keep(&mut self, system: &System, schedule: &Schedule) {
        let (stage, horizon) = (schedule.stage, schedule.horizon);
        self.0.retain(|old| {
            old.horizon.end() > schedule.issued && (old.stage != stage || horizon.start > schedule.issued)
        });
        let mut rooms = Vec::new();
        for (direction, way) in [(Direction::Up, "up"), (Direction::Down, "down")] {
            let mut keep = |what: &str, room_mw: &[f64], chance| {
                rooms.push(Room { event: format!("{what}_{way}"), direction, room_mw: room_mw.into(), chance });
            };
            // Only in the binding period is the unforeseen ramp the same thing as the error.
            let ramp = (stage == Stage::Dispatch).then_some(("ramp", MarginKind::Ramp(1)));
            for (what, kind) in [("reserve", MarginKind::Reserve)].into_iter().chain(ramp) {
                if let Some(margin) = system_margin(schedule, kind, direction) {
                    keep(what, &margin.held_mw, margin.confidence.iter().map(|level| 1.0 - level).collect());
                }
            }
            if let Some(risk) = &schedule.risk {
                let side = if direction == Direction::Up { &risk.up } else { &risk.down };
                keep("shortfall", &side.available_mw, side.chance.clone());
            }
        }
        let expected = |t: usize| net_load_mw(system, schedule.sites.iter().map(|site| site.expected_mw[t]));
        let expected_mw = (0..horizon.periods).map(expected).collect();
        let counted_on_mw = if stage == Stage::Dispatch { Vec::new() } else { counted_on_mw(system, schedule) };
        self.0.push_back(Promise { stage, horizon, expected_mw, rooms, counted_on_mw });
    }

    /// Tries each stage's newest schedule for an interval against that interval's outcome.
    pub(crate) fn judge(&self, played: Played<'_>, records: &mut Vec<RiskRecord>) {
        let real_mw = net_load_mw(played.system, played.actuals_mw.iter().copied());
        let mut record = |stage: Stage, event: &str, promised: Option<&f64>, happened: bool| {
            let (stage, event, promised) = (stage.name().into(), event.into(), promised.copied());
            RiskRecord { stage, event, trials: 1, promised, observed: f64::from(happened) }.add_to(records);
        };
        for stage in [Stage::DayAhead, Stage::Intraday, Stage::Dispatch] {
            let mut newest_first = self.0.iter().rev().filter(|promise| promise.stage == stage);
            let covering = newest_first.find_map(|it| Some((it, it.horizon.period_at(played.schedule.horizon.start)?)));
            let Some((promise, t)) = covering else { continue };
            let error_mw = real_mw - promise.expected_mw[t];
            for Room { event, direction, room_mw, chance } in &promise.rooms {
                let needed_mw = if *direction == Direction::Up { error_mw } else { -error_mw };
                let Some(room_mw) = room_mw.get(t) else { continue };
                let happened = match (event.as_str(), stage) {
                    ("shortfall_up", Stage::Dispatch) => played.outcome.unserved_mw > TOLERANCE_MW,
                    ("shortfall_up", _) => needed_mw + promise.lost_mw(played, t) > room_mw + TOLERANCE_MW,
                    _ => needed_mw > room_mw + TOLERANCE_MW,
                };
                record(stage, event, chance.get(t), happened);
            }
        }
        for watched in played.schedule.risk.iter().flat_map(|risk| &risk.lines) {
            let is_overloaded = played.outcome.lines[watched.line].overload_mw > 0.0;
            record(Stage::Dispatch, "overload", watched.overload_chance.first(), is_overloaded);
        }
    }
}
