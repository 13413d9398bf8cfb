//! The folder that `--out` names: its summary and its report.

use std::path::Path;

use anyhow::Context;
use headroom_formats::BadInput;
use serde::Serialize;
use serde_json::Value;

/// The name of a folder's summary.
pub const SUMMARY_FILE: &str = "summary.json";
const REPORT_FILE: &str = "report.html";

/// Makes `folder` ready for a run. An earlier summary and report go, so that a run cut short cannot pass for a
/// whole one.
pub fn prepare_folder(folder: &Path) -> Result<(), BadInput> {
    let remove = |name| match std::fs::remove_file(folder.join(name)) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => Ok(()),
        removed => removed,
    };
    let cleared =
        std::fs::create_dir_all(folder).and_then(|()| remove(SUMMARY_FILE)).and_then(|()| remove(REPORT_FILE));
    cleared.map_err(|error| BadInput(format!("--out {}: {error}", folder.display())))
}

/// Writes a folder's `summary.json`.
pub fn write_summary(folder: &Path, summary: &impl Serialize) -> anyhow::Result<()> {
    let path = folder.join(SUMMARY_FILE);
    let text = serde_json::to_string_pretty(summary)? + "\n";
    std::fs::write(&path, text).with_context(|| format!("cannot write {}", path.display()))
}

/// This process's command line, with no secret.
pub fn command_line() -> Vec<String> {
    let mut words = std::env::args_os().map(|word| word.to_string_lossy().into_owned());
    let mut kept = Vec::new();
    while let Some(word) = words.next() {
        if word == "--token" {
            words.next();
        } else if !word.starts_with("--token=") {
            kept.push(word);
        }
    }
    kept
}

pub(crate) fn write_report(folder: &Path, data: &Value) -> anyhow::Result<()> {
    let path = folder.join(REPORT_FILE);
    let written =
        std::fs::create_dir_all(folder).and_then(|()| std::fs::write(&path, headroom_pages::report_page(data)));
    written.with_context(|| format!("cannot write {}", path.display()))
}

pub(crate) fn read_summary(folder: &Path) -> anyhow::Result<Value> {
    let path = folder.join(SUMMARY_FILE);
    let read = || anyhow::Ok(serde_json::from_slice(&std::fs::read(&path)?)?);
    read().with_context(|| format!("cannot read {}", path.display()))
}
