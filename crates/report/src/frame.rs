//! The whole system's figures through a run, by column.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use anyhow::Context;
use jiff::Timestamp;
use serde_json::{Value, json};

use crate::table::{each_row, number};

/// The columns of `intervals.csv` that are read: the time, the trouble, two costs, and those that are drawn.
pub(crate) const COLUMNS: [&str; 31] = [
    "time",
    "trouble",
    "production_cost",
    "realised_cost",
    "load_mw",
    "net_load_mw",
    "expected_net_load_mw",
    "net_load_low_mw",
    "net_load_high_mw",
    "wind_available_mw",
    "expected_wind_mw",
    "wind_low_mw",
    "wind_high_mw",
    "wind_mw",
    "solar_mw",
    "other_sites_mw",
    "storage_mw",
    "flexible_load_mw",
    "unserved_mw",
    "over_generation_mw",
    "spilled_mw",
    "overload_mw",
    "reserve_up_mw",
    "reserve_down_mw",
    "ramp_up_mw",
    "ramp_down_mw",
    "available_up_mw",
    "available_down_mw",
    "shortfall_chance_up",
    "shortfall_chance_down",
    "energy_price_per_mwh",
];
/// How many points the running total of cost has.
const COST_POINTS: usize = 1000;

/// One entry for each interval. An absent figure is NaN.
#[derive(Default)]
pub(crate) struct Frame {
    pub(crate) step_s: i64,
    /// Each interval's start, in Unix seconds.
    pub(crate) time: Vec<i64>,
    /// The cause that cost most, or nothing.
    pub(crate) trouble: Vec<String>,
    columns: BTreeMap<String, Vec<f64>>,
    /// Each interval's number, by its time as the files write it.
    numbers: HashMap<String, usize>,
}

impl Frame {
    pub(crate) fn read(folder: &Path, step_s: i64) -> anyhow::Result<Self> {
        let (mut frame, mut figures) = (Self { step_s, ..Self::default() }, vec![Vec::new(); COLUMNS.len() - 2]);
        each_row(&folder.join("intervals.csv"), COLUMNS, |[time, trouble, cells @ ..]| {
            frame.numbers.insert(time.into(), frame.time.len());
            frame.time.push(time.parse::<Timestamp>()?.as_second());
            frame.trouble.push(trouble.into());
            figures.iter_mut().zip(cells).try_for_each(|(column, cell)| number(cell).map(|value| column.push(value)))
        })?;
        frame.columns = COLUMNS[2..].iter().map(|&name| name.to_owned()).zip(figures).collect();
        // The run of a release that knew no ties has no such column.
        let mut ties_mw = Vec::new();
        if each_row(&folder.join("intervals.csv"), ["ties_mw"], |[cell]| number(cell).map(|mw| ties_mw.push(mw)))
            .is_ok()
        {
            frame.insert("ties_mw".into(), ties_mw);
        }
        Ok(frame)
    }

    pub(crate) fn len(&self) -> usize {
        self.time.len()
    }

    pub(crate) fn interval_at(&self, time: &str) -> anyhow::Result<usize> {
        self.numbers.get(time).copied().with_context(|| format!("intervals.csv has no interval at {time:?}"))
    }

    pub(crate) fn insert(&mut self, name: String, column: Vec<f64>) {
        self.columns.insert(name, column);
    }

    pub(crate) fn at(&self, name: &str, t: usize) -> f64 {
        self.columns[name][t]
    }

    /// What an interval with trouble cost beyond production, in $.
    pub(crate) fn trouble_cost(&self, t: usize) -> f64 {
        if self.trouble[t].is_empty() { 0.0 } else { self.at("realised_cost", t) - self.at("production_cost", t) }
    }

    /// How far net load came in above the plan.
    pub(crate) fn error_mw(&self, t: usize) -> f64 {
        self.at("net_load_mw", t) - self.at("expected_net_load_mw", t)
    }

    pub(crate) fn row(&self, t: usize) -> Value {
        self.columns.iter().map(|(name, column)| (name.clone(), json!(column[t]))).collect()
    }

    /// The columns that are drawn, with one interval in each `stride`. It is the one with the costliest trouble, or
    /// else the largest error: a mean would hide just what the reader is looking for.
    pub(crate) fn to_json(&self, stride: usize) -> Value {
        let worse = |&a: &usize, &b: &usize| {
            let by_error = self.error_mw(a).abs().total_cmp(&self.error_mw(b).abs());
            self.trouble_cost(a).total_cmp(&self.trouble_cost(b)).then(by_error)
        };
        let firsts = (0..self.len()).step_by(stride);
        let kept: Vec<usize> = firsts.filter_map(|t| (t..self.len().min(t + stride)).max_by(worse)).collect();
        let drawn = self.columns.iter().filter(|(name, _)| !name.ends_with("_cost")).map(|(name, column)| {
            let scale = if name.contains("chance") { 1e4 } else { 10.0 };
            (name.clone(), kept.iter().map(|&t| compact(column[t], scale)).collect::<Value>())
        });
        json!({ "time": kept.iter().map(|&t| self.time[t]).collect::<Vec<_>>(), "columns": drawn.collect::<Value>() })
    }

    /// The realised cost from the start, at times that are the same for every policy.
    pub(crate) fn cost_so_far(&self) -> Value {
        let stride = self.len().div_ceil(COST_POINTS).max(1);
        let (mut time, mut cost, mut sum) = (Vec::new(), Vec::new(), 0.0);
        for (starts, costs) in self.time.chunks(stride).zip(self.columns["realised_cost"].chunks(stride)) {
            sum += costs.iter().sum::<f64>();
            time.push(starts[starts.len() - 1] + self.step_s);
            cost.push(compact(sum, 1.0));
        }
        json!({ "time": time, "cost": cost })
    }
}

/// A figure rounded to one part in `scale`, in as few characters as JSON allows.
fn compact(value: f64, scale: f64) -> Value {
    let rounded = (value * scale).round() / scale;
    if rounded.fract() == 0.0 && rounded.abs() < 1e15 { json!(rounded as i64) } else { json!(rounded) }
}
