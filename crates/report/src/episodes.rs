//! A run's worst stretches: those with trouble, costliest first, and then its closest calls.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;

use serde_json::{Value, json};

use crate::events::Events;
use crate::frame::Frame;
use crate::table::{as_typed, each_row};

const MAX_TROUBLES: usize = 12;
/// Close calls fill the list up to this length.
const MIN_EPISODES: usize = 5;
/// A close call within this many intervals of another entry is part of the same event.
const APART: usize = 6;

/// Each with the figures of its worst interval.
pub(crate) fn worst(
    folder: &Path,
    frame: &Frame,
    events: &Events,
    overloaded: &BTreeMap<usize, (f64, String)>,
) -> anyhow::Result<Value> {
    let cost = |span: &Range<usize>| span.clone().map(|t| frame.trouble_cost(t)).sum::<f64>();
    let (mut spans, mut start) = (Vec::new(), 0);
    for alike in frame.trouble.chunk_by(PartialEq::eq) {
        spans.extend((!alike[0].is_empty()).then_some(start..start + alike.len()));
        start += alike.len();
    }
    let troubles = spans.len();
    spans.sort_by(|a, b| cost(b).total_cmp(&cost(a)));
    spans.truncate(MAX_TROUBLES);
    add_close_calls(frame, &mut spans);

    let mut degraded = BTreeMap::new();
    each_row(&folder.join("schedules.csv"), ["time", "stage", "degraded"], |[time, stage, reason]| {
        if stage == "dispatch" && !reason.is_empty() {
            degraded.insert(frame.interval_at(time)?, as_typed(reason).to_owned());
        }
        Ok(())
    })?;
    let describe = |span: &Range<usize>| {
        let costlier = |a: &usize, b: &usize| frame.trouble_cost(*a).total_cmp(&frame.trouble_cost(*b));
        let peak = span.clone().max_by(costlier).unwrap_or(span.start);
        json!({
            "start": frame.time[span.start],
            "end": frame.time[span.end - 1] + frame.step_s,
            "trouble": frame.trouble[peak],
            "cost": cost(span),
            "peak_time": frame.time[peak],
            "peak": frame.row(peak),
            "line": overloaded.get(&peak).map(|(_, name)| name),
            "degraded": degraded.get(&peak),
            "failures": events.failures_behind(frame.time[span.start], frame.time[peak]),
        })
    };
    Ok(json!({ "troubles": troubles, "list": spans.iter().map(describe).collect::<Vec<_>>() }))
}

/// Adds the intervals in which net load took the largest share of the room above it.
fn add_close_calls(frame: &Frame, spans: &mut Vec<Range<usize>>) {
    let share = |t| frame.error_mw(t) / frame.at("available_up_mw", t);
    let mut calls: Vec<(usize, f64)> = (0..frame.len()).map(|t| (t, share(t))).collect();
    calls.retain(|&(t, share)| share > 0.0 && frame.error_mw(t) >= 0.5);
    calls.sort_by(|a, b| b.1.total_cmp(&a.1));
    for (t, _) in calls {
        if spans.len() < MIN_EPISODES && spans.iter().all(|span| t + APART < span.start || t >= span.end + APART) {
            spans.push(t..t + 1);
        }
    }
}
