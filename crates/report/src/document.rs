//! A report that is told in figures and tables, as a backtest's and a study's are.
#![allow(missing_docs, reason = "the fields are the keys of `Document` in the pages' `types.d.ts`")]

use std::path::Path;

use serde::Serialize;
use serde_json::json;

use crate::folder::{command_line, write_report};

/// A whole report. All its text is shown as text.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Document {
    pub title: String,
    /// One or two sentences, which lead the page.
    pub finding: String,
    pub blocks: Vec<Block>,
    /// The inputs and settings needed to repeat it. The command and the version are added.
    pub record: serde_json::Value,
}

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Block {
    Figure(Figure),
    Table(Table),
    Notes { title: String, items: Vec<String> },
}

/// A chart. Each label gives its axis's unit.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Figure {
    pub title: String,
    pub caption: String,
    pub x_label: String,
    pub y_label: String,
    /// If there are any, the figure has a bar for each category and curve, and `x` is not used.
    pub categories: Vec<String>,
    pub curves: Vec<Curve>,
}

/// Points in any order. One that is not finite is left out.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Curve {
    pub name: String,
    pub mark: Mark,
    pub x: Vec<f64>,
    pub y: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Mark {
    #[default]
    Line,
    Dashed,
    Points,
}

#[derive(Clone, Debug, Default, Serialize)]
pub struct Table {
    pub title: String,
    pub caption: String,
    pub columns: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

/// Writes the report of a backtest or a study.
pub fn write_document(folder: &Path, document: &Document) -> anyhow::Result<()> {
    write_report(
        folder,
        &json!({ "document": document, "command": command_line(), "version": env!("CARGO_PKG_VERSION") }),
    )
}
