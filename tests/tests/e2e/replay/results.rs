//! The files that a run leaves behind.

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;

use headroom_tests::run;
use jiff::Timestamp;
use serde_json::Value;
use tempfile::TempDir;

/// One row of a CSV file, by heading.
pub(super) struct Row(HashMap<String, String>);

impl Row {
    pub(super) fn text(&self, column: &str) -> &str {
        &self.0[column]
    }

    pub(super) fn time(&self) -> Timestamp {
        self.text("time").parse().unwrap()
    }

    pub(super) fn number(&self, column: &str) -> f64 {
        self.text(column).parse().unwrap()
    }
}

pub(super) struct Results {
    folder: TempDir,
    pub(super) summary: Value,
    pub(super) stdout: String,
}

impl Results {
    /// Runs a command that must succeed, with `--out` set to a new folder.
    #[track_caller]
    pub(super) fn of(command: &mut Command) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let stdout = run(command.arg("--out").arg(folder.path())).success();
        let summary = read_json(&folder.path().join("summary.json"));
        Self { folder, summary, stdout }
    }

    pub(super) fn path(&self) -> &Path {
        self.folder.path()
    }

    pub(super) fn text(&self, file: &str) -> String {
        std::fs::read_to_string(self.path().join(file)).unwrap()
    }

    pub(super) fn rows(&self, file: &str) -> Vec<Row> {
        csv::Reader::from_path(self.path().join(file)).unwrap().deserialize().map(|row| Row(row.unwrap())).collect()
    }

    pub(super) fn figure(&self, key: &str) -> f64 {
        self.summary[key].as_f64().unwrap()
    }

    /// Every interval got a schedule that was neither degraded nor at fault.
    #[track_caller]
    pub(super) fn assert_clean(&self, intervals: u32) {
        assert_eq!(self.summary["intervals"], intervals);
        assert_eq!(self.summary["violations"], 0, "{}", self.text("violations.csv"));
        assert_eq!(self.summary["degraded_intervals"], 0, "{}", self.text("schedules.csv"));
    }
}

#[track_caller]
pub(super) fn read_json(path: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap()
}

#[track_caller]
pub(super) fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value} should be within {tolerance} of {expected}");
}
