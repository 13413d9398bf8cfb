//! What happened to the plant during a run.

use std::path::Path;

use jiff::Timestamp;
use serde::Serialize;
use serde_json::{Value, json};

use crate::table::{as_typed, each_row};

const MAX_LISTED: usize = 60;
/// A failure is named as a cause of trouble that begins within this many seconds of it, up to this many failures.
const AFTERMATH_S: i64 = 3600;
const MAX_CAUSES: usize = 3;

#[derive(Serialize)]
pub(crate) struct Event {
    /// In Unix seconds.
    time: i64,
    kind: String,
    text: String,
}

/// A run's events, oldest first.
pub(crate) struct Events(Vec<Event>);

impl Events {
    /// The run of a release that wrote no events has none.
    pub(crate) fn read(folder: &Path) -> anyhow::Result<Self> {
        let (path, mut events) = (folder.join("events.csv"), Vec::new());
        if path.exists() {
            each_row(&path, ["time", "kind", "text"], |[time, kind, text]| {
                let time = time.parse::<Timestamp>()?.as_second();
                events.push(Event { time, kind: kind.into(), text: as_typed(text).into() });
                Ok(())
            })?;
        }
        Ok(Self(events))
    }

    pub(crate) fn to_json(&self) -> Value {
        json!({ "count": self.0.len(), "list": self.0[..self.0.len().min(MAX_LISTED)] })
    }

    /// The latest trips and failed starts that led up to trouble which began at `start`, and was worst at `peak`.
    pub(crate) fn failures_behind(&self, start: i64, peak: i64) -> Vec<&Event> {
        let is_cause = |event: &&Event| {
            ["trip", "failed_start"].contains(&event.kind.as_str())
                && (start - AFTERMATH_S..=peak).contains(&event.time)
        };
        let mut causes: Vec<&Event> = self.0.iter().filter(is_cause).collect();
        causes.split_off(causes.len().saturating_sub(MAX_CAUSES))
    }
}
