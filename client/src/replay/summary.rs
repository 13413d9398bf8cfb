//! `summary.json`: what a run cost, how it went, and all that is needed to repeat it.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::Context;
use headroom_dispatch::{Policy, Schedule, Settings};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::actuals::Gap;
use super::interval::{Interval, Played};
use super::promises::RiskRecord;
use super::window::Shard;

pub(super) const SUMMARY_FILE: &str = "summary.json";
/// How many different notes from schedules a summary lists.
const MAX_NOTES: usize = 50;

/// Declares a struct of figures that add up over intervals, and so over shards.
macro_rules! additive {
    ($(#[$meta:meta])* struct $name:ident { $($(#[$field_meta:meta])* $field:ident: $type:ty,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
        pub(crate) struct $name { $($(#[$field_meta])* pub(crate) $field: $type,)* }

        impl std::ops::AddAssign for $name {
            fn add_assign(&mut self, other: Self) {
                $(self.$field += other.$field;)*
            }
        }
    };
}

additive! {
    /// The realised cost in parts that sum to it, in $. Quick units are those that start within an hour's notice.
    struct CostsByCause {
        slow_running: f64,
        slow_switching: f64,
        quick_running: f64,
        quick_switching: f64,
        flexible_load: f64,
        /// Load unserved with every running unit at its maximum.
        capacity_shortage: f64,
        /// Load unserved while running units could not rise fast enough.
        ramp_shortage: f64,
        over_generation: f64,
        overload: f64,
        spill: f64,
    }
}

impl CostsByCause {
    /// Each part with a name for people: four of production, then flexible load, four of trouble, and spill.
    pub(crate) fn parts(&self) -> [(&'static str, f64); 10] {
        [
            ("slow units, running", self.slow_running),
            ("slow units, starts and stops", self.slow_switching),
            ("quick units, running", self.quick_running),
            ("quick units, starts and stops", self.quick_switching),
            ("flexible load", self.flexible_load),
            ("capacity shortage", self.capacity_shortage),
            ("ramp shortage", self.ramp_shortage),
            ("over-generation", self.over_generation),
            ("overload", self.overload),
            ("spill", self.spill),
        ]
    }

    pub(super) fn production(&self) -> f64 {
        self.slow_running + self.slow_switching + self.quick_running + self.quick_switching
    }

    pub(super) fn total(&self) -> f64 {
        self.parts().iter().map(|(_, cost)| cost).sum()
    }

    pub(super) fn worst_trouble(&self) -> Option<&'static str> {
        let [.., capacity, ramp, surplus, overload, _spill] = self.parts();
        let troubles = [capacity, ramp, surplus, overload].into_iter().filter(|(_, cost)| *cost > 0.01);
        troubles.max_by(|a, b| a.1.total_cmp(&b.1)).map(|(name, _)| name)
    }
}

additive! {
    /// Sums over the scored intervals.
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
        costs: CostsByCause,
    }
}

impl Totals {
    /// One interval's share, apart from the counts that concern its schedules.
    pub(super) fn of(played: Played<'_>, interval: &Interval, costs: CostsByCause) -> Self {
        let step_h = played.step_h();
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
            costs,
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
pub(crate) struct Summary {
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
    pub(crate) settings: Settings,
    pub(crate) version: String,
}

impl Summary {
    pub(super) fn add_solve(&mut self, schedule: &Schedule) {
        let (total_s, query_s) = (schedule.solve_time.as_secs_f64(), schedule.query_time.as_secs_f64());
        let largest_gap = schedule.costs.gap().unwrap_or(0.0);
        let record = StageRecord { solves: 1, total_s, query_s, longest_s: total_s, largest_gap };
        self.stages.entry(schedule.stage.name().into()).or_default().add(record);
        self.add_notes(&schedule.notes);
    }

    /// Extends the run by the shard that follows it.
    pub(super) fn append(&mut self, next: Self) {
        self.end = next.end;
        self.totals += next.totals;
        self.elapsed_s += next.elapsed_s;
        self.gaps.extend(next.gaps);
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

/// Writes a folder's `summary.json`.
pub(crate) fn write(folder: &Path, summary: &impl Serialize) -> anyhow::Result<()> {
    let path = folder.join(SUMMARY_FILE);
    let text = serde_json::to_string_pretty(summary)? + "\n";
    std::fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))
}
