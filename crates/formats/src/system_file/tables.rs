//! Entries of a system file that come from the rows of a CSV file or a worksheet.

use std::sync::Arc;

use schemars::JsonSchema;
use serde::de::DeserializeOwned;
use toml::Value;

use super::document::{Document, TableRow, TableSource, plainly};
use super::schema::{self, Section};
use crate::assets::listed;
use crate::error::quoted;
use crate::table::{Content, Record, Records, number, simplified};
use crate::{Fault, FileReport, ReadError, ReadOptions, names};

/// Puts the rows of each `[[table]]` ahead of the entries that are written in the file.
pub(super) fn read_into(document: &mut Document) -> Result<Vec<FileReport>, ReadError> {
    let (mut reports, mut faults) = (Vec::new(), ReadError::default());
    for (position, table) in std::mem::take(&mut document.file.table).iter().enumerate() {
        let (Some(section), Some(file)) = (table.of, &table.file) else {
            faults.push(document.fault(("table", position), "", "this table needs of and file"));
            continue;
        };
        let Some(sheet) = faults.keep(Sheet::open(document.resolve(file), table)) else { continue };
        let (file, tabled) = (&mut document.file, &mut document.tabled);
        reports.extend(faults.keep(match section {
            Section::Bus => sheet.add(&mut file.bus, tabled.entry("bus").or_default()),
            Section::Line => sheet.add(&mut file.line, tabled.entry("line").or_default()),
            Section::Link => sheet.add(&mut file.link, tabled.entry("link").or_default()),
            Section::Unit => sheet.add(&mut file.unit, tabled.entry("unit").or_default()),
            Section::Storage => sheet.add(&mut file.storage, tabled.entry("storage").or_default()),
            Section::Site => sheet.add(&mut file.site, tabled.entry("site").or_default()),
            Section::Tie => sheet.add(&mut file.tie, tabled.entry("tie").or_default()),
            Section::Fuel => sheet.add(&mut file.fuel, tabled.entry("fuel").or_default()),
        }));
    }
    faults.check()?;
    Ok(reports)
}

struct Sheet<'a> {
    settings: &'a schema::Table,
    records: Records,
    report: FileReport,
}

impl<'a> Sheet<'a> {
    fn open(path: std::path::PathBuf, settings: &'a schema::Table) -> Result<Self, ReadError> {
        let (sheet, encoding) = (settings.sheet.clone(), settings.encoding.clone());
        let options = ReadOptions { sheet, encoding, decimal: settings.decimal, ..ReadOptions::default() };
        let mut tables = Content::open(&path, &options)?.into_tables(&path)?;
        if tables.len() > 1 {
            let sheets: Vec<_> = tables.iter().filter_map(|table| table.sheet.as_deref()).collect();
            return Err(Fault::in_file(&path, format!("give sheet to choose one of {}", listed(&sheets))).into());
        }
        let table = tables.swap_remove(0);
        let format = format!("table of a system file ({})", table.storage);
        let report =
            FileReport { sheet: table.sheet.clone(), notes: table.notes.clone(), ..FileReport::new(&path, format) };
        let mut required: Vec<_> = settings.columns.keys().map(String::as_str).collect();
        required.extend((!settings.columns.values().any(|key| key == "name")).then_some("name"));
        Ok(Self { settings, records: Records::of(table, &required, &options)?, report })
    }

    /// Adds an entry for each row, after those of earlier tables.
    fn add<T: DeserializeOwned + JsonSchema>(
        self,
        entries: &mut Vec<T>,
        rows: &mut Vec<TableRow>,
    ) -> Result<FileReport, ReadError> {
        let (path, sheet) = (self.report.path.clone(), self.report.sheet.clone());
        let source = Arc::new(TableSource { path, sheet, columns: self.columns::<T>()? });
        let (mut added, mut faults, earlier) = (Vec::new(), ReadError::default(), rows.len());
        for record in self.records.iter() {
            let (mut entry, mut filled) = (toml::Table::new(), Vec::new());
            for (heading, key) in &source.columns {
                let value = faults.keep(value_of::<T>(record, heading, key)).flatten();
                filled.push(value.is_some());
                entry.extend(value.map(|value| (key.clone(), value)));
            }
            added.extend(faults.keep(entry.try_into::<T>().map_err(|error| record.fault("name", error.message()))));
            rows.push(TableRow { source: Arc::clone(&source), line: record.line(), filled });
        }
        faults.check()?;
        let rows = added.len();
        entries.splice(earlier..earlier, added);
        let mut report = FileReport { rows, ..self.report };
        report.notes.extend((rows == 0).then(|| "It has no rows, and adds nothing.".into()));
        Ok(report)
    }

    /// Each heading with the key that it stands for. `Max (MW)` is `max_mw`.
    fn columns<T: JsonSchema>(&self) -> Result<Vec<(String, String)>, ReadError> {
        let schema = schemars::schema_for!(T);
        let properties = schema.get("properties").and_then(|properties| properties.as_object());
        let keys: Vec<_> = properties.into_iter().flat_map(|all| all.keys()).map(String::as_str).collect();
        let (mut columns, mut faults) = (Vec::<(String, String)>::new(), ReadError::default());
        let is_ignored = |heading: &str| self.settings.ignore_columns.iter().any(|name| names::is_same(name, heading));
        for heading in self.records.headings().filter(|heading| !is_ignored(heading)) {
            let given = self.settings.columns.iter().find(|(name, _)| simplified(name) == simplified(heading));
            let wanted = given.map_or(heading, |(_, key)| key);
            let cause = match keys.iter().find(|key| simplified(key) == simplified(wanted)) {
                Some(key) if columns.iter().any(|(_, other)| other == key) => format!("another column gives {key} too"),
                Some(key) => {
                    columns.push((heading.into(), (*key).into()));
                    continue;
                }
                None => format!(
                    "{} is no key; give its key in columns, or list it in ignore_columns. The keys are {}",
                    quoted(wanted),
                    keys.join(", ")
                ),
            };
            faults.push(self.records.heading_fault(heading, cause));
        }
        faults.check()?;
        Ok(columns)
    }
}

/// A cell as the type that its key takes: text, a number, a truth value, or a list or table written as in TOML.
fn value_of<T: DeserializeOwned>(record: Record<'_>, heading: &str, key: &str) -> Result<Option<Value>, Fault> {
    let Ok(text) = record.name(heading) else { return Ok(None) };
    let objection = |value: &Value| toml::Table::from_iter([(key.to_owned(), value.clone())]).try_into::<T>().err();
    let as_text = Value::from(text);
    let Some(mut error) = objection(&as_text) else { return Ok(Some(as_text)) };
    let amount = record.optional(heading);
    if amount == Ok(None) && number::is_missing(text) {
        return Ok(None);
    }
    let amount = amount.ok().flatten().or_else(|| text.parse().ok().filter(|value: &f64| value.is_infinite()));
    let truth = match &*text.to_lowercase() {
        "true" | "yes" | "1" => Some(true),
        "false" | "no" | "0" => Some(false),
        _ => None,
    };
    let whole = amount.filter(|value| value.fract() == 0.0).map(|value| Value::from(value as i64));
    let choice = Value::from(text.to_lowercase().replace([' ', '-'], "_"));
    let mut readings = [amount.map(Value::from), whole, truth.map(Value::from), Some(choice)].into_iter().flatten();
    if let Some(value) = readings.find(|value| objection(value).is_none()) {
        return Ok(Some(value));
    }
    if text.starts_with(['[', '{']) {
        match text.parse::<Value>().map(|value| (objection(&value), value)) {
            Ok((None, value)) => return Ok(Some(value)),
            Ok((Some(other), _)) | Err(other) => error = other,
        }
    }
    Err(record.fault(heading, plainly(error.message())))
}
