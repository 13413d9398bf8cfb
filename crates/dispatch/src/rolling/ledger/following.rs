//! Notices a unit that does not follow its set point.
//!
//! Automatic generation control (AGC) moves units off their set points all the time, so a miss counts only if the other
//! regulating units did not move the same way.

use headroom_grid::{Direction, System, Unit};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::Ledger;
use crate::{Measurement, UnitSchedule};

/// How far a live reading may stray from its set point, as a share of the unit's capacity.
pub(super) const TELEMETRY_SHARE: f64 = 0.02;
/// A unit is held where it is after this many misses in a row.
const MISSES: u32 = 3;
/// It is then asked to move again after this long, and one more miss holds it anew.
const HELD_FOR: SignedDuration = SignedDuration::from_mins(30);
/// A regulating unit has moved with AGC if it went this share of the way that another's miss implies.
const AGC_SHARE: f64 = 0.25;

/// How well one unit has followed.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Following {
    /// The last two set points, the older first, since a reading may come after the next dispatch.
    asked: Vec<Asked>,
    misses: u32,
    /// Present from when it is first held until it follows again.
    pub(super) stuck: Option<Stuck>,
}

/// What one dispatch asked of a running unit.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
struct Asked {
    /// The interval's end.
    until: Timestamp,
    from_mw: Option<f64>,
    set_point_mw: f64,
    participation: f64,
    is_judged: bool,
}

/// A level that a unit will not go past.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Stuck {
    /// The way in which it does not move.
    pub(super) direction: Direction,
    pub(super) level_mw: f64,
    /// How far it was from its set point when it was first held.
    pub(super) miss_mw: f64,
    pub(super) since: Timestamp,
    pub(super) held_until: Timestamp,
}

/// A running unit's reading, beside what was asked of it.
#[derive(Clone, Copy)]
struct Outcome<'a> {
    g: usize,
    unit: &'a Unit,
    asked: Asked,
    from_mw: f64,
    output_mw: f64,
}

impl Following {
    /// Notes a dispatch's binding period, which ends at `until`.
    pub(super) fn ask(&mut self, part: &UnitSchedule, until: Timestamp) {
        self.asked.drain(..self.asked.len().saturating_sub(usize::from(part.on[0])));
        self.asked.extend(part.on[0].then(|| Asked {
            until,
            from_mw: part.initial.filter(|state| state.on).and_then(|state| state.output_mw),
            set_point_mw: part.output_mw[0],
            participation: part.participation.first().copied().unwrap_or_default(),
            is_judged: false,
        }));
    }

    /// The set point of the interval of length `step` that holds `time` or ends at it.
    pub(super) fn set_point_mw(&self, time: Timestamp, step: SignedDuration) -> Option<f64> {
        let holds = |asked: &&Asked| time <= asked.until && asked.until.duration_since(time) < step;
        self.asked.iter().find(holds).map(|asked| asked.set_point_mw)
    }
}

impl Ledger {
    /// Judges each interval once, by the first reading near its end.
    pub(super) fn judge_following(&mut self, system: &System, measurement: &Measurement, step: SignedDuration) {
        let time = measurement.time;
        let mut outcomes = Vec::new();
        for reading in measurement.units.iter().filter(|reading| reading.on) {
            let (g, output_mw) = (reading.unit, reading.output_mw);
            let is_near = |asked: &&mut Asked| !asked.is_judged && asked.until.duration_since(time).abs() <= step / 4;
            if let Some(asked) = self.units[g].following.asked.iter_mut().find(is_near) {
                asked.is_judged = true;
                let outcome = |from_mw| Outcome { g, unit: &system.units[g], asked: *asked, from_mw, output_mw };
                outcomes.extend(asked.from_mw.map(outcome));
            }
        }
        for outcome in &outcomes {
            let following = &mut self.units[outcome.g].following;
            match outcome.missed().filter(|&direction| !outcome.is_excused(direction, &outcomes, step)) {
                Some(direction) => following.miss(outcome, direction, time),
                // Sitting on the level at which it is held proves nothing.
                None if following.stuck.is_some_and(|stuck| !outcome.has_passed(stuck)) => {}
                None => (following.misses, following.stuck) = (0, None),
            }
        }
    }
}

impl Following {
    fn miss(&mut self, outcome: &Outcome, direction: Direction, time: Timestamp) {
        self.misses = self.misses.saturating_add(1);
        if self.misses >= MISSES {
            let first = (outcome.deviation_mw().abs(), time);
            let (miss_mw, since) = self.stuck.map_or(first, |stuck| (stuck.miss_mw, stuck.since));
            let held_until = time.checked_add(HELD_FOR).unwrap_or(Timestamp::MAX);
            self.stuck = Some(Stuck { direction, level_mw: outcome.output_mw, miss_mw, since, held_until });
        }
    }
}

fn sign(direction: Direction) -> f64 {
    if direction == Direction::Up { 1.0 } else { -1.0 }
}

impl Outcome<'_> {
    fn tolerance_mw(&self) -> f64 {
        TELEMETRY_SHARE * self.unit.max_mw.max(-self.unit.min_mw)
    }

    fn deviation_mw(&self) -> f64 {
        self.output_mw - self.asked.set_point_mw
    }

    /// The way in which it fell short of its set point, having made less than half of the move there.
    fn missed(&self) -> Option<Direction> {
        let direction = if self.deviation_mw() < 0.0 { Direction::Up } else { Direction::Down };
        let (miss_mw, moved_mw) = (self.deviation_mw().abs(), sign(direction) * (self.output_mw - self.from_mw));
        (miss_mw > self.tolerance_mw() && miss_mw > moved_mw).then_some(direction)
    }

    fn has_passed(&self, stuck: Stuck) -> bool {
        sign(stuck.direction) * (self.output_mw - stuck.level_mw) > self.tolerance_mw()
    }

    /// How far AGC could have moved it from its set point against `direction`, within one `step`.
    fn room_against_mw(&self, direction: Direction, step: SignedDuration) -> f64 {
        match direction {
            Direction::Up => self.asked.set_point_mw - self.unit.min_mw.max(self.from_mw - self.unit.fall_mw(step)),
            Direction::Down => self.unit.max_mw.min(self.from_mw + self.unit.rise_mw(step)) - self.asked.set_point_mw,
        }
    }

    /// Whether AGC explains a miss. With no other regulating unit that had room to show it, only a unit that stands
    /// still, short of its own limit, is to blame.
    fn is_excused(&self, direction: Direction, all: &[Self], step: SignedDuration) -> bool {
        let miss_mw = self.deviation_mw().abs();
        let could_show = |other: &&Self| {
            other.g != self.g
                && other.asked.participation > 0.0
                && other.room_against_mw(direction, step) > other.tolerance_mw()
        };
        let moved_too = |other: &Self| {
            let implied_mw = miss_mw * other.asked.participation / self.asked.participation;
            -sign(direction) * other.deviation_mw()
                >= AGC_SHARE * implied_mw.min(other.room_against_mw(direction, step))
        };
        let mut witnesses = all.iter().filter(could_show).peekable();
        if witnesses.peek().is_some() && self.asked.participation < 1.0 {
            return witnesses.any(moved_too);
        }
        let limit_mw = if direction == Direction::Up { self.unit.min_mw } else { self.unit.max_mw };
        let stands_still = (self.output_mw - self.from_mw).abs() < 0.05 * self.tolerance_mw();
        !stands_still || (self.output_mw - limit_mw).abs() <= self.tolerance_mw()
    }
}
