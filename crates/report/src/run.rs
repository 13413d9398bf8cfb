//! The report of a replay or a comparison.

use std::path::{Path, PathBuf};

use serde_json::{Value, json};

use crate::events::Events;
use crate::folder::{read_summary, write_report};
use crate::frame::Frame;
use crate::{assets, episodes};

/// The most intervals drawn, over all policies: 31 days of three. It keeps any report under 10 MB.
pub(crate) const MAX_POINTS: usize = 27_000;

/// Writes the report of the finished replay in `folder`.
pub fn write_replay(folder: &Path) -> anyhow::Result<()> {
    write_report(folder, &json!({ "runs": [run(folder, MAX_POINTS)?], "gap_closed": {} }))
}

/// Writes the report of the finished comparison in `folder`, whose runs are in `runs`.
pub fn write_comparison(folder: &Path, runs: &[PathBuf]) -> anyhow::Result<()> {
    let runs = runs.iter().map(|each| run(each, MAX_POINTS / runs.len())).collect::<anyhow::Result<Vec<_>>>()?;
    write_report(folder, &json!({ "runs": runs, "gap_closed": read_summary(folder)?["gap_closed"] }))
}

/// One run's data, with at most `max_points` of its intervals drawn.
pub(crate) fn run(folder: &Path, max_points: usize) -> anyhow::Result<Value> {
    let summary = read_summary(folder)?;
    let step: jiff::SignedDuration = serde_json::from_value(summary["settings"]["dispatch"]["step"].clone())?;
    let mut frame = Frame::read(folder, step.as_secs())?;
    let commitment = assets::read_units(folder, &mut frame)?;
    assets::read_prices(folder, &mut frame)?;
    let flows = assets::read_flows(folder, &frame)?;
    let events = Events::read(folder)?;
    let stride = frame.len().div_ceil(max_points).max(1);
    Ok(json!({
        "summary": summary,
        "step_s": frame.step_s,
        "stride": stride,
        "frame": frame.to_json(stride),
        "cost_so_far": frame.cost_so_far(),
        "commitment": commitment,
        "episodes": episodes::worst(folder, &frame, &events, &flows.most_overloaded)?,
        "events": events.to_json(),
        "lines": flows.lines,
    }))
}
