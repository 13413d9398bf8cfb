//! A study's files.

use std::path::Path;

use anyhow::Context;
use headroom_formats::csv_safe;
use headroom_report::{self as report, Block, Document};
use serde_json::{Value, json};

use crate::result::{Study, cells};

impl Study {
    /// Writes one CSV file for each table and figure, the report, and `study.json`.
    pub fn write(&self, folder: &Path) -> anyhow::Result<()> {
        for table in &self.tables {
            let heading = table.columns.iter().map(|column| column.name.as_str().into()).collect();
            write_csv(folder, &table.name, heading, table.rows.iter().cloned())?;
        }
        for figure in &self.figures {
            let heading = cells!["Curve", figure.x_label.as_str(), figure.y_label.as_str()];
            let points = (figure.curves.iter())
                .flat_map(|curve| curve.x.iter().zip(&curve.y).map(|(&x, &y)| cells![curve.name.as_str(), x, y]));
            write_csv(folder, &figure.name, heading, points)?;
        }
        report::write_document(folder, &self.document())?;
        let path = folder.join("study.json");
        std::fs::write(&path, serde_json::to_string_pretty(self)? + "\n")
            .with_context(|| format!("cannot write {}", path.display()))
    }

    fn document(&self) -> Document {
        let notes = |title: &str, items: &[String]| {
            (!items.is_empty()).then(|| Block::Notes { title: title.into(), items: items.to_vec() })
        };
        let figures = self.figures.iter().map(|figure| {
            let curves = figure.curves.iter().map(|curve| report::Curve {
                name: curve.name.clone(),
                mark: report::Mark::Line,
                x: curve.x.clone(),
                y: curve.y.clone(),
            });
            Block::Figure(report::Figure {
                title: figure.title.clone(),
                x_label: figure.x_label.clone(),
                y_label: figure.y_label.clone(),
                curves: curves.collect(),
                ..Default::default()
            })
        });
        let tables = self.tables.iter().map(|table| {
            Block::Table(report::Table {
                title: table.title.clone(),
                columns: table.columns.iter().map(|column| column.name.clone()).collect(),
                rows: table.shown_rows().collect(),
                ..Default::default()
            })
        });
        let further = notes("Further findings", self.findings.get(1..).unwrap_or_default());
        Document {
            title: self.title.clone(),
            finding: self.findings.first().unwrap_or(&self.title).clone(),
            blocks: further.into_iter().chain(figures).chain(tables).chain(notes("Notes", &self.notes)).collect(),
            record: json!({ "data": self.data, "samples": self.samples, "seed": self.seed }),
        }
    }
}

fn write_csv(
    folder: &Path,
    name: &str,
    heading: Vec<Value>,
    rows: impl Iterator<Item = Vec<Value>>,
) -> anyhow::Result<()> {
    let path = folder.join(format!("{name}.csv"));
    let text = |cell: Value| match cell {
        Value::Null => String::new(),
        Value::String(text) => csv_safe(&text).into_owned(),
        other => other.to_string(),
    };
    let written = csv::Writer::from_path(&path).and_then(|mut writer| {
        [heading].into_iter().chain(rows).try_for_each(|row| writer.write_record(row.into_iter().map(text)))?;
        Ok(writer.flush()?)
    });
    written.with_context(|| format!("cannot write {}", path.display()))
}
