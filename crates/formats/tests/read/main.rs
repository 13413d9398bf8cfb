//! Reads small synthetic files whose right answers are worked by hand, and the public data where it is present.
#![allow(clippy::unwrap_used, reason = "helpers of tests fail as tests do")]

mod archives;
mod cases;
mod clocks;
mod doubts;
mod folders;
mod fuzz;
mod layouts;
mod model_tables;
mod psse;
mod public_data;
mod publishers;
mod resaving;
mod system_files;
mod tables;
mod varying;
mod vendors;

use std::fs;
use std::path::PathBuf;

use clap::Parser;
use headroom_formats::{Dataset, ReadError, ReadOptions, Role, Series, SeriesKind, read_dataset};
use jiff::Timestamp;

#[derive(Parser)]
struct Flags {
    #[command(flatten)]
    read: ReadOptions,
}

fn options(flags: &str) -> ReadOptions {
    Flags::parse_from(["test"].into_iter().chain(flags.split_whitespace())).read
}

/// A temporary folder of files.
struct Folder(tempfile::TempDir);

impl Folder {
    fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for (name, text) in files {
            folder.write(name, text);
        }
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, content).unwrap();
        path
    }

    /// Replaces text that the file must have.
    fn edit(&self, name: &str, old: &str, new: &str) {
        let text = fs::read_to_string(self.path(name)).unwrap();
        assert!(text.contains(old), "{name} lacks {old}");
        self.write(name, text.replacen(old, new, 1));
    }

    fn read(&self, names: &[&str], flags: &str) -> Result<Dataset, ReadError> {
        read_dataset(&names.iter().map(|name| self.path(name)).collect::<Vec<_>>(), None, &options(flags))
    }
}

fn try_read(content: impl AsRef<[u8]>, flags: &str) -> Result<Dataset, ReadError> {
    let folder = Folder::with(&[]);
    folder.write("export.csv", content);
    folder.read(&["export.csv"], flags)
}

#[track_caller]
fn read(content: impl AsRef<[u8]>, flags: &str) -> Dataset {
    try_read(content, flags).map_err(|error| error.to_string()).unwrap()
}

#[track_caller]
fn assert_refused<T>(result: Result<T, ReadError>, parts: &[&str]) {
    let message = result.err().expect("the input is refused").to_string();
    for part in parts {
        assert!(message.contains(part), "{part:?} is not in:\n{message}");
    }
}

#[track_caller]
fn assert_noted(dataset: &Dataset, part: &str) {
    assert!(dataset.notes.iter().any(|note| note.contains(part)), "{part:?} is not in {:#?}", dataset.notes);
}

#[track_caller]
fn assert_near(actual: f64, expected: f64) {
    assert!((actual - expected).abs() <= 1e-9 * expected.abs().max(1.0), "{actual} is not {expected}");
}

/// Each series on a line: site, quantity, kind, UTC start, step and values, with `_` for a gap.
fn outline(dataset: &Dataset) -> Vec<String> {
    let line = |series: &Series| {
        let span = series.span();
        let kind = match series.kind {
            SeriesKind::Actual => "actual".into(),
            SeriesKind::Forecast { lead } => format!("lead {lead:#}"),
            SeriesKind::Vintage { issued } => issued.strftime("issued %d %H:%M").to_string(),
        };
        let kind = match series.role {
            Role::Power => kind,
            Role::Quantile { basis_points } => format!("P{} {kind}", f64::from(basis_points) / 100.0),
            Role::Availability => "available".into(),
        } + &if series.source.is_empty() { String::new() } else { format!(" by {}", series.source) };
        let value = |t| series.value_mw(t).map_or("_".into(), |value| ((value * 1e6).round() / 1e6).to_string());
        let values = (0..span.periods).map(value).collect::<Vec<_>>().join(" ");
        let start = span.start.strftime("%Y-%m-%d %H:%M");
        format!("{} | {:?} {kind} | {start} {:#} | {values}", series.site, series.quantity, span.step)
    };
    dataset.series.iter().map(line).collect()
}

/// The first series' start, step and values.
#[track_caller]
fn timing(content: impl AsRef<[u8]>, flags: &str) -> String {
    outline(&read(content, flags))[0].splitn(3, " | ").last().unwrap().into()
}

fn utc(text: &str) -> Timestamp {
    format!("{text}Z").parse().unwrap()
}
