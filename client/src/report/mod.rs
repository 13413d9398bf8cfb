//! `report.html`: one file that shows a result, and needs nothing else.
//!
//! A replay's report is made from the files that it wrote, so merged shards get the same one. The page itself is
//! in `scheduler-svc/web`, whose `types.d.ts` describes the data.

mod assets;
pub(crate) mod backtest;
mod document;
mod episodes;
mod frame;
mod table;
#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};

use anyhow::Context;
use serde_json::{Value, json};

pub(crate) use self::document::{Block, Curve, Document, Figure, Mark, Table};
use self::frame::Frame;

pub(crate) const REPORT_FILE: &str = "report.html";
/// The most intervals drawn, over all policies: 31 days of three. It keeps any report under 10 MB.
const MAX_POINTS: usize = 27_000;

/// Writes the report of the finished replay in `folder`.
pub(crate) fn write_replay(folder: &Path) -> anyhow::Result<()> {
    write(folder, &json!({ "runs": [run(folder, MAX_POINTS)?], "gap_closed": {} }))
}

/// Writes the report of the finished comparison in `folder`, whose runs are in `runs`.
pub(crate) fn write_comparison(folder: &Path, runs: &[PathBuf]) -> anyhow::Result<()> {
    let runs = runs.iter().map(|each| run(each, MAX_POINTS / runs.len())).collect::<anyhow::Result<Vec<_>>>()?;
    write(folder, &json!({ "runs": runs, "gap_closed": summary(folder)?["gap_closed"] }))
}

/// Writes the report of a backtest or a study.
pub(crate) fn write_document(folder: &Path, document: &Document) -> anyhow::Result<()> {
    let command = crate::replay::command_line();
    write(folder, &json!({ "document": document, "command": command, "version": env!("CARGO_PKG_VERSION") }))
}

fn write(folder: &Path, data: &Value) -> anyhow::Result<()> {
    let path = folder.join(REPORT_FILE);
    let written =
        std::fs::create_dir_all(folder).and_then(|()| std::fs::write(&path, scheduler_svc::report_page(data)));
    written.with_context(|| format!("cannot write {}", path.display()))
}

fn summary(folder: &Path) -> anyhow::Result<Value> {
    let path = folder.join("summary.json");
    let read = || anyhow::Ok(serde_json::from_slice(&std::fs::read(&path)?)?);
    read().with_context(|| format!("cannot read {}", path.display()))
}

fn run(folder: &Path, max_points: usize) -> anyhow::Result<Value> {
    let summary = summary(folder)?;
    let step: jiff::SignedDuration = serde_json::from_value(summary["settings"]["dispatch"]["step"].clone())?;
    let mut frame = Frame::read(folder, step.as_secs())?;
    let commitment = assets::read_units(folder, &mut frame)?;
    assets::read_prices(folder, &mut frame)?;
    let flows = assets::read_flows(folder, &frame)?;
    let stride = frame.len().div_ceil(max_points).max(1);
    Ok(json!({
        "summary": summary,
        "step_s": frame.step_s,
        "stride": stride,
        "frame": frame.to_json(stride),
        "cost_so_far": frame.cost_so_far(),
        "commitment": commitment,
        "episodes": episodes::worst(folder, &frame, &flows.most_overloaded)?,
        "lines": flows.lines,
    }))
}
