//! The commands that read files.

mod cases;
mod feed;
mod inspect;
mod publishers;

use std::path::PathBuf;

use tempfile::TempDir;

fn write(folder: &TempDir, name: &str, text: &str) -> PathBuf {
    let path = folder.path().join(name);
    std::fs::write(&path, text).unwrap();
    path
}
