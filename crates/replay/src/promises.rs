//! Sets the risks that schedules stated beside what then happened.

use std::collections::VecDeque;

use headroom_dispatch::{MarginKind, Schedule, Stage};
use headroom_grid::{Direction, Horizon, System};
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
struct Room {
    event: String,
    direction: Direction,
    room_mw: Vec<f64>,
    chance: Vec<f64>,
}

/// What is kept of a schedule until its periods have passed.
struct Promise {
    stage: Stage,
    horizon: Horizon,
    expected_mw: Vec<f64>,
    rooms: Vec<Room>,
}

/// The schedules that stand, oldest first.
#[derive(Default)]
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
        self.0.push_back(Promise { stage, horizon, expected_mw: (0..horizon.periods).map(expected).collect(), rooms });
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
                if let Some(room_mw) = room_mw.get(t) {
                    record(stage, event, chance.get(t), needed_mw > room_mw + TOLERANCE_MW);
                }
            }
        }
        for watched in played.schedule.risk.iter().flat_map(|risk| &risk.lines) {
            let is_overloaded = played.outcome.lines[watched.line].overload_mw > 0.0;
            record(Stage::Dispatch, "overload", watched.overload_chance.first(), is_overloaded);
        }
    }
}
