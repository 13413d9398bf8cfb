//! `summary.json`: what a run cost, how it went, and all that is needed to repeat it.

use std::collections::BTreeMap;

use headroom_dispatch::{EventKind, Policy, Schedule, Settings};
use jiff::Timestamp;
use jiff::civil::Date;
use serde::{Deserialize, Serialize};

use crate::actuals::Gap;
use crate::costs::{CostsByCause, additive};
use crate::fingerprint::Fingerprint;
use crate::interval::{Interval, Played};
use crate::plant::TOLERANCE_MW;
use crate::promises::RiskRecord;
use crate::settlement::Payments;
use crate::window::Shard;

/// How many different notes from schedules a summary lists.
const MAX_NOTES: usize = 50;

additive! {
    /// Sums over the scored intervals.
    #[serde(default)]
    struct Totals {
        intervals: u64,
        /// Intervals at which a schedule of any stage was degraded.
        degraded_intervals: u64,
        /// Intervals at which a wall-clock limit cut a solve short, so that a rerun may differ.
        time_limited_intervals: u64,
        /// What the checker found, in every schedule and in the joined trajectory.
        violations: u64,
        realised_cost: f64,
        production_cost: f64,
        /// Not part of the realised cost.
        reserve_payments: f64,
        load_mwh: f64,
        unserved_mwh: f64,
        over_generation_mwh: f64,
        spilled_mwh: f64,
        overload_mwh: f64,
        flexible_load_mwh: f64,
        wind_available_mwh: f64,
        /// What stores delivered, less what they drew.
        storage_mwh: f64,
        starts: u64,
        /// Of units, links, stores and lines that were in use.
        trips: u64,
        failed_starts: u64,
        /// How long any load went unserved, and in how many spells.
        loss_of_load_hours: f64,
        loss_of_load_events: u64,
        /// What the system's reserve products were short of their requirements.
        reserve_shortfall_mwh: f64,
        /// What the policy's own margins were short of theirs.
        margin_shortfall_mwh: f64,
        /// What the units gave off, as far as the system states their fuel.
        co2_t: f64,
        /// Imports less exports.
        ties_mwh: f64,
        costs: CostsByCause,
        /// How much less the stores hold than they began with.
        storage_drawdown_mwh: f64,
        settlement: Payments,
    }
}

/// The main totals of one local day.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Day {
    pub(crate) day: Date,
    pub(crate) realised_cost: f64,
    pub(crate) unserved_mwh: f64,
    pub(crate) spilled_mwh: f64,
    pub(crate) co2_t: f64,
}

impl Totals {
    /// One interval's share, apart from the counts that concern its schedules.
    pub(crate) fn of(played: Played<'_>, interval: &Interval, costs: CostsByCause) -> Self {
        let step_h = played.step_h();
        let count = |kind| played.outcome.events.iter().filter(|event| event.kind == kind).count() as u64;
        let stores = played.schedule.storage.iter().zip(&played.outcome.stored_mwh);
        Self {
            intervals: 1,
            realised_cost: interval.realised_cost,
            production_cost: interval.production_cost,
            reserve_payments: played.reserve_payments(),
            load_mwh: interval.load_mw * step_h,
            unserved_mwh: interval.unserved_mw * step_h,
            over_generation_mwh: interval.over_generation_mw * step_h,
            spilled_mwh: interval.spilled_mw * step_h,
            overload_mwh: interval.overload_mw * step_h,
            flexible_load_mwh: interval.flexible_load_mw * step_h,
            wind_available_mwh: interval.wind_available_mw * step_h,
            storage_mwh: interval.storage_mw * step_h,
            starts: interval.starts as u64,
            trips: count(EventKind::Trip),
            failed_starts: count(EventKind::FailedStart),
            loss_of_load_hours: if interval.unserved_mw > TOLERANCE_MW { step_h } else { 0.0 },
            loss_of_load_events: count(EventKind::ShortageStart),
            reserve_shortfall_mwh: interval.reserve_shortfall_mw * step_h,
            margin_shortfall_mwh: interval.margin_shortfall_mw * step_h,
            co2_t: interval.co2_t,
            ties_mwh: interval.ties_mw * step_h,
            costs,
            storage_drawdown_mwh: stores.map(|(plan, stored_mwh)| plan.initial_mwh - stored_mwh).sum(),
            ..Self::default()
        }
    }
}

/// How one stage's solves went.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct StageRecord {
    pub(crate) solves: u64,
    pub(crate) total_s: f64,
    /// The part of the total spent waiting for the uncertainty service, training included.
    pub(crate) query_s: f64,
    pub(crate) longest_s: f64,
    pub(crate) largest_gap: f64,
}

impl StageRecord {
    fn add(&mut self, other: Self) {
        self.solves += other.solves;
        self.total_s += other.total_s;
        self.query_s += other.query_s;
        self.longest_s = self.longest_s.max(other.longest_s);
        self.largest_gap = self.largest_gap.max(other.largest_gap);
    }
}

/// The outcome of one replay.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Summary {
    pub(crate) system: String,
    pub(crate) policy: Policy,
    pub(crate) start: Timestamp,
    pub(crate) end: Timestamp,
    #[serde(flatten)]
    pub(crate) totals: Totals,
    pub(crate) risk: Vec<RiskRecord>,
    pub(crate) stages: BTreeMap<String, StageRecord>,
    /// Wall-clock time from starting the services to the last interval; summed over merged shards.
    pub(crate) elapsed_s: f64,
    pub(crate) gaps: Vec<Gap>,
    /// What the readers and the schedules said that a user should know.
    pub(crate) notes: Vec<String>,
    /// The defaults relied on where the data is silent.
    pub(crate) defaults: Vec<String>,
    pub(crate) inputs: Vec<String>,
    /// The command line, with no secret.
    pub(crate) command: Vec<String>,
    pub(crate) shard: Option<Shard>,
    #[serde(default)]
    pub(crate) outage_seed: Option<u64>,
    pub(crate) settings: Settings,
    pub(crate) version: String,
    #[serde(default)]
    pub(crate) days: Vec<Day>,
    /// A signal ended the run at `end`, sooner than was asked.
    #[serde(default)]
    pub(crate) interrupted: bool,
    /// Present for a run that wrote files, unless it was merged.
    #[serde(default)]
    pub(crate) fingerprint: Option<Fingerprint>,
}

impl Summary {
    /// Adds one interval of `day`.
    pub(crate) fn add(&mut self, day: Date, totals: Totals) {
        self.totals += totals;
        let Totals { realised_cost, unserved_mwh, spilled_mwh, co2_t, .. } = totals;
        self.add_to_day(Day { day, realised_cost, unserved_mwh, spilled_mwh, co2_t });
    }

    fn add_to_day(&mut self, part: Day) {
        let Some(day) = self.days.last_mut().filter(|last| last.day == part.day) else { return self.days.push(part) };
        day.realised_cost += part.realised_cost;
        day.unserved_mwh += part.unserved_mwh;
        day.spilled_mwh += part.spilled_mwh;
        day.co2_t += part.co2_t;
    }

    pub(crate) fn add_solve(&mut self, schedule: &Schedule) {
        let (total_s, query_s) = (schedule.solve_time.as_secs_f64(), schedule.query_time.as_secs_f64());
        let largest_gap = schedule.costs.gap().unwrap_or(0.0);
        let record = StageRecord { solves: 1, total_s, query_s, longest_s: total_s, largest_gap };
        self.stages.entry(schedule.stage.name().into()).or_default().add(record);
        self.add_notes(&schedule.notes);
    }

    /// Extends the run by the shard that follows it.
    pub(crate) fn append(&mut self, next: Self) {
        self.end = next.end;
        self.totals += next.totals;
        self.elapsed_s += next.elapsed_s;
        self.gaps.extend(next.gaps);
        next.days.into_iter().for_each(|day| self.add_to_day(day));
        self.add_notes(&next.notes);
        next.risk.into_iter().for_each(|record| record.add_to(&mut self.risk));
        next.stages.into_iter().for_each(|(stage, record)| self.stages.entry(stage).or_default().add(record));
    }

    fn add_notes(&mut self, notes: &[String]) {
        for note in notes {
            if self.notes.len() < MAX_NOTES && !self.notes.contains(note) {
                self.notes.push(note.clone());
            }
        }
    }
}
