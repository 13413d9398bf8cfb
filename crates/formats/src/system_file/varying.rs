//! Values that change with time: as steps in the file, or as a column of a data file.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use headroom_grid::{Key, Step, Steps};
use schemars::JsonSchema;
use serde::de::Error;
use serde::{Deserialize, Deserializer};

use super::edit::Editor;
use super::schema::Time;
use crate::assets::listed;
use crate::error::quoted;
use crate::options::{DateOrder, Decimal, Duration, TimeLabels};
use crate::table::Content;
use crate::timeseries::read_column;
use crate::{Fault, FileReport, ReadError, ReadOptions};

/// A number, steps in time, or a column of a data file.
#[derive(JsonSchema)]
#[serde(untagged)]
pub(super) enum Varying {
    Fixed(f64),
    Steps(Vec<StepEntry>),
    Column(Box<Column>),
}

impl<'de> Deserialize<'de> for Varying {
    /// The kind of value tells which is meant, so that a fault is reported in that one's terms.
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let read = match toml::Value::deserialize(deserializer)? {
            steps @ toml::Value::Array(_) => steps.try_into().map(Self::Steps),
            column @ toml::Value::Table(_) => column.try_into().map(Self::Column),
            number => number.try_into().map(Self::Fixed),
        };
        read.map_err(|error| D::Error::custom(error.message()))
    }
}

/// A value that holds until the next step.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, expecting = "a step such as { from = 2024-07-06T12:00:00, value = 60 }")]
#[schemars(rename = "Step")]
pub(super) struct StepEntry {
    /// When it begins to hold. The first step may leave this out, to give the value that holds before the others.
    from: Option<Time>,
    /// Otherwise the value that held before the steps returns.
    value: Option<f64>,
    /// When the scheduler learns of it. Otherwise it knows from the first.
    known_from: Option<Time>,
}

/// A column of numbers in a CSV file or a workbook that has a column of times. Each holds until the next.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "ColumnOfValues")]
pub(super) struct Column {
    /// The file, relative to this one.
    file: PathBuf,
    /// The column's heading, in any letter case.
    column: String,
    /// What its numbers are multiplied by. Otherwise 1.
    scale: Option<f64>,
    /// The worksheet, where the workbook has several.
    sheet: Option<String>,
    /// The zone of its clock times. Otherwise this file's.
    time_zone: Option<String>,
    /// Heading of the column of times.
    time_column: Option<String>,
    /// Order of day, month and year in dates such as 03/04/16.
    date_order: Option<DateOrder>,
    /// Whether a row's time is the start or the end of its interval.
    time_labels: Option<TimeLabels>,
    /// Length of each row's interval, where times are ends and the rows are too few to tell.
    series_step: Option<Duration>,
    /// Decimal mark in numbers such as 1,234.
    decimal: Option<Decimal>,
    /// Text encoding, such as windows-1250.
    encoding: Option<String>,
}

/// The columns that one document has read, since many assets may follow one.
#[derive(Default)]
pub(super) struct Columns {
    read: HashMap<String, Option<Steps>>,
    pub(super) reports: Vec<FileReport>,
}

impl Editor<'_> {
    /// Gives the asset at hand the steps that an entry has for `key`, in place of any that it had. Returns the value that
    /// is to hold apart from them, if the entry sets that: its number, or the first value of a new asset's steps.
    pub(super) fn value(&mut self, key: Key, given: &Option<Varying>) -> Option<f64> {
        let (stated, steps) = match given.as_ref()? {
            &Varying::Fixed(value) => (Some(value), Steps::default()),
            Varying::Steps(entries) => self.steps(key.name(), entries),
            Varying::Column(column) => (None, self.column(key.name(), column).unwrap_or_default()),
        };
        // A tie is free to trade outside its schedule.
        let first = steps.values().next().filter(|_| self.is_new && key != Key::TieSchedule);
        self.variations.set(key.of(self.asset), steps);
        stated.or(first)
    }

    /// Gives the asset at hand the steps of `source`, times `factor`, for `key` too.
    pub(super) fn mirror(&mut self, key: Key, source: Key, factor: f64) {
        if let Some(steps) = self.variations.of(source.of(self.asset)) {
            let mirrored = scaled(steps, factor);
            self.variations.set(key.of(self.asset), mirrored);
        }
    }

    fn steps(&mut self, key: &str, entries: &[StepEntry]) -> (Option<f64>, Steps) {
        if entries.iter().all(|entry| entry.value.is_none()) {
            self.refuse(key, "give at least one step with a value, as in [{ from = 2024-07-06T12:00:00, value = 60 }]");
        }
        let opening = entries.first().filter(|entry| entry.from.is_none());
        let mut steps: Vec<Step> = Vec::new();
        for (position, entry) in entries.iter().enumerate().skip(opening.iter().len()) {
            let Some(from) = entry.from else {
                self.refuse(key, format!("step {} needs from; only the first may leave it out", position + 1));
                continue;
            };
            let Some(from) = self.time(key, from) else { continue };
            if steps.last().is_some_and(|last| last.from >= from) {
                self.refuse(key, format!("step {} is not later than the one before it", position + 1));
                continue;
            }
            steps.push(Step {
                from,
                value: entry.value,
                known_from: entry.known_from.and_then(|time| self.time(key, time)),
            });
        }
        (opening.and_then(|entry| entry.value), steps.into_iter().collect())
    }

    fn column(&mut self, key: &str, column: &Column) -> Option<Steps> {
        let path = self.document.resolve(&column.file);
        let options = ReadOptions {
            zone: column.time_zone.clone().or(self.column_options.zone.clone()),
            sheet: column.sheet.clone(),
            time_column: column.time_column.clone(),
            date_order: column.date_order,
            time_labels: column.time_labels,
            series_step: column.series_step,
            decimal: column.decimal,
            encoding: column.encoding.clone(),
            ..ReadOptions::default()
        };
        let options = options.or(&self.column_options);
        let identity = format!("{:?}", (&path, &column.column, &options));
        if !self.columns.read.contains_key(&identity) {
            let read = self.faults.keep(steps_of_column(&path, &column.column, &options));
            if read.is_none() {
                self.refuse(key, format!("the column {} cannot be read", quoted(&column.column)));
            }
            let (steps, report) = read.unzip();
            self.columns.reports.extend(report);
            self.columns.read.insert(identity.clone(), steps);
        }
        let steps = self.columns.read[&identity].as_ref()?;
        Some(column.scale.map_or_else(|| steps.clone(), |scale| scaled(steps, scale)))
    }
}

fn scaled(steps: &Steps, factor: f64) -> Steps {
    steps.iter().map(|step| Step { value: step.value.map(|value| value * factor), ..*step }).collect()
}

/// The numbers under one heading of a CSV file or a workbook, as steps in time. Its clock times are in `zone`.
pub fn read_steps(path: &Path, heading: &str, zone: &str) -> Result<(Steps, FileReport), ReadError> {
    steps_of_column(path, heading, &ReadOptions { zone: Some(zone.into()), ..ReadOptions::default() })
}

fn steps_of_column(path: &Path, heading: &str, options: &ReadOptions) -> Result<(Steps, FileReport), ReadError> {
    let tables = Content::open(path, options)?.into_tables(path)?;
    let [table] = &tables[..] else {
        let sheets: Vec<_> = tables.iter().filter_map(|table| table.sheet.as_deref()).collect();
        return Err(Fault::in_file(path, format!("give sheet to choose one of {}", listed(&sheets))).into());
    };
    read_column(table, heading, options)
}
