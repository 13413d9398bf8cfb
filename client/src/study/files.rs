//! A study's files.

use std::path::Path;

use anyhow::Context;
use headroom_formats::csv_safe;
use serde_json::Value;

use super::result::{Study, cells};

impl Study {
    /// Writes one CSV file for each table and figure, and `study.json`.
    pub(crate) fn write(&self, folder: &Path) -> anyhow::Result<()> {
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
        let path = folder.join("study.json");
        std::fs::write(&path, serde_json::to_string_pretty(self)? + "\n")
            .with_context(|| format!("cannot write {}", path.display()))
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
