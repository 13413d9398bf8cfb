//! What a study found, and how it reads in a terminal.

use std::fmt;

pub(crate) use headroom_report::text::percent;
use headroom_report::text::{columns, dollars, printable};
use serde::Serialize;
use serde_json::{Map, Value};

/// A row of a [`Table`], from texts, numbers and options of them.
#[macro_export]
macro_rules! cells {
    ($($cell:expr),* $(,)?) => { vec![$(serde_json::Value::from($cell)),*] };
}
pub(crate) use cells;

/// One paper's experiments.
#[derive(Default, Serialize)]
pub struct Study {
    pub(crate) title: String,
    /// Whether each of the paper's claims held here, a sentence each.
    pub(crate) findings: Vec<String>,
    /// Headline figures, which are top-level keys of the JSON.
    #[serde(flatten)]
    pub(crate) results: Map<String, Value>,
    pub(crate) tables: Vec<Table>,
    pub(crate) figures: Vec<Figure>,
    /// What stands in for unpublished data, and what else differs from the paper.
    pub(crate) notes: Vec<String>,
    pub(crate) data: Vec<String>,
    pub(crate) samples: usize,
    pub(crate) seed: u64,
    pub(crate) run_s: f64,
}

/// How a column is shown. CSV and JSON hold the plain values.
#[derive(Clone, Copy, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Format {
    /// As it is.
    Text,
    /// Whole dollars.
    Dollars,
    /// A fraction, shown as a percentage.
    Percent,
    /// A number with this many decimals.
    Decimals(usize),
}

#[derive(Serialize)]
pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) format: Format,
}

/// Our figures, with the paper's beside them where it has any. An absent figure is null.
#[derive(Serialize)]
pub struct Table {
    /// Names its CSV file.
    pub(crate) name: String,
    pub(crate) title: String,
    pub(crate) columns: Vec<Column>,
    /// Each row has one cell for each column.
    pub rows: Vec<Vec<Value>>,
}

/// The series behind one of the paper's figures.
#[derive(Serialize)]
pub(crate) struct Figure {
    /// Names its CSV file.
    pub(crate) name: String,
    pub(crate) title: String,
    pub(crate) x_label: String,
    pub(crate) y_label: String,
    pub(crate) curves: Vec<Curve>,
}

#[derive(Serialize)]
pub(crate) struct Curve {
    pub(crate) name: String,
    pub(crate) x: Vec<f64>,
    pub(crate) y: Vec<f64>,
}

impl Study {
    pub(crate) fn new(title: &str) -> Self {
        Self { title: title.into(), ..Self::default() }
    }

    /// Adds a headline figure.
    pub(crate) fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.results.insert(key.into(), value.into());
    }
}

impl Table {
    /// A table with these columns and no rows.
    pub fn new(name: impl Into<String>, title: impl Into<String>, columns: &[(&str, Format)]) -> Self {
        let columns = columns.iter().map(|&(name, format)| Column { name: name.into(), format }).collect();
        Self { name: name.into(), title: title.into(), columns, rows: Vec::new() }
    }

    /// The rows as people read them.
    pub(crate) fn shown_rows(&self) -> impl Iterator<Item = Vec<String>> {
        let show = |(cell, column): (&Value, &Column)| match (cell, cell.as_f64(), column.format) {
            (Value::Null, ..) => "-".into(),
            (Value::String(text), ..) => printable(text),
            (_, Some(number), Format::Dollars) => dollars(number),
            (_, Some(number), Format::Percent) => percent(number),
            (_, Some(number), Format::Decimals(decimals)) => format!("{number:.decimals$}"),
            _ => cell.to_string(),
        };
        self.rows.iter().map(move |row| row.iter().zip(&self.columns).map(show).collect())
    }
}

impl Figure {
    pub(crate) fn new(name: impl Into<String>, title: impl Into<String>, x_label: &str, y_label: &str) -> Self {
        let (x_label, y_label) = (x_label.into(), y_label.into());
        Self { name: name.into(), title: title.into(), x_label, y_label, curves: Vec::new() }
    }

    pub(crate) fn add(&mut self, name: impl Into<String>, points: impl IntoIterator<Item = (f64, f64)>) {
        let (x, y) = points.into_iter().unzip();
        self.curves.push(Curve { name: name.into(), x, y });
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let heading = self.columns.iter().map(|column| printable(&column.name)).collect();
        write!(f, "{}\n{}", printable(&self.title), columns([heading].into_iter().chain(self.shown_rows())))
    }
}

impl fmt::Display for Study {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.title)?;
        self.tables.iter().try_for_each(|table| write!(f, "\n\n{table}"))?;
        for (heading, lines) in [("Findings", &self.findings), ("Notes", &self.notes)] {
            if !lines.is_empty() {
                write!(f, "\n\n{heading}")?;
            }
            lines.iter().try_for_each(|line| write!(f, "\n- {}", printable(line)))?;
        }
        Ok(())
    }
}
