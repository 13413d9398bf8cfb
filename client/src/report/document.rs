//! A report that is told in figures and tables, as a backtest's and a study's are.

use serde::Serialize;

/// A whole report. All its text is shown as text.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Document {
    pub(crate) title: String,
    /// One or two sentences, which lead the page.
    pub(crate) finding: String,
    pub(crate) blocks: Vec<Block>,
    /// The inputs and settings needed to repeat it. The command and the version are added.
    pub(crate) record: serde_json::Value,
}

#[derive(Clone, Debug, Serialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub(crate) enum Block {
    Figure(Figure),
    Table(Table),
    Notes { title: String, items: Vec<String> },
}

/// A chart. Each label gives its axis's unit.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Figure {
    pub(crate) title: String,
    pub(crate) caption: String,
    pub(crate) x_label: String,
    pub(crate) y_label: String,
    /// If there are any, the figure has a bar for each category and curve, and `x` is not used.
    pub(crate) categories: Vec<String>,
    pub(crate) curves: Vec<Curve>,
}

/// Points in any order. One that is not finite is left out.
#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Curve {
    pub(crate) name: String,
    pub(crate) mark: Mark,
    pub(crate) x: Vec<f64>,
    pub(crate) y: Vec<f64>,
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Mark {
    #[default]
    Line,
    Dashed,
    Points,
}

#[derive(Clone, Debug, Default, Serialize)]
pub(crate) struct Table {
    pub(crate) title: String,
    pub(crate) caption: String,
    pub(crate) columns: Vec<String>,
    pub(crate) rows: Vec<Vec<String>>,
}
