//! Sorts a table's columns into values, labels and ratings.

use std::collections::HashSet;

use super::Job;
use super::heading::{Meaning, is_not_power, mentions};
use super::rows::TimedRows;
use super::vendors::Heading;
use crate::Fault;
use crate::assets::listed;
use crate::error::quoted;
use crate::layouts::LabelUse;
use crate::names::is_same;
use crate::options::{ColumnMap, Kind};
use crate::table::{Row, number, simplified};

/// Headings of columns that say which series a row belongs to.
#[rustfmt::skip]
const LABEL_HEADINGS: &[&str] = &[
    "site", "farm", "windfarm", "plant", "unit", "units", "station", "generator", "asset", "resource", "duid", "node",
    "bus", "region", "area", "zone", "country", "location", "series", "variable", "tag", "type", "kind", "category",
    "quantity", "fuel", "fueltype", "productiontype", "technology", "datatype", "offshoreonshore", "uom", "",
];
const SAMPLE_ROWS: usize = 2000;

#[derive(Default)]
pub(super) struct Columns {
    pub(super) values: Vec<usize>,
    pub(super) labels: Vec<usize>,
    /// The labels that name no site: they say which of a layout's rules applies, or give a source or a level.
    pub(super) selectors: Vec<usize>,
    pub(super) capacities: Vec<usize>,
    /// Of every column.
    pub(super) headings: Vec<Heading>,
}

fn is_label_heading(heading: &str) -> bool {
    let simple = simplified(heading);
    let base = ["name", "id", "code"].iter().find_map(|suffix| simple.strip_suffix(suffix)).unwrap_or(&simple);
    !simple.is_empty() && LABEL_HEADINGS.contains(&base)
}

impl Job<'_> {
    pub(super) fn mapping(&self, column: usize) -> Option<&ColumnMap> {
        self.options.columns.iter().find(|map| is_same(&self.header.headings[column], &map.heading))
    }

    pub(super) fn columns(&mut self, timed: &TimedRows) -> Result<Columns, Fault> {
        let (table, header, options) = (self.table, self.header, self.options);
        let (mut columns, mut doubtful, mut left_out) = (Columns::default(), Vec::new(), Vec::new());
        columns.headings = self.headings();
        // Columns of values that neither the user nor the layout describes, and those that the layout leaves out.
        let (layout, mut unexplained, mut unlisted) = (&self.conventions.layout, Vec::new(), Vec::new());
        for (column, heading) in header.headings.iter().enumerate() {
            if header.time_columns.contains(&column) || options.ignore_columns.iter().any(|n| is_same(heading, n)) {
                continue;
            }
            let cells = timed.rows.iter().map(|row| table.row(row.index as usize).cell(column));
            let sample: Vec<_> = cells.filter(|cell| !number::is_missing(cell)).take(100).collect();
            let numbers = sample.iter().filter(|cell| number::is_number(cell)).count();
            let is_numeric = numbers > 0 && 2 * numbers >= sample.len();
            // Text under a heading that promises power is refused cell by cell, not taken for a label.
            let plain = columns.headings[column].plain.clone();
            let meaning = Meaning::of(&plain);
            let has_digits = sample.iter().any(|cell| cell.starts_with(|c: char| c.is_ascii_digit()));
            let promises_power = meaning.unit.is_some() || (has_digits && !is_label_heading(heading));
            let rule = layout.rule(&plain);
            let is_counter = is_numeric && sample.iter().collect::<HashSet<_>>().len() == sample.len();
            if options.site_column.as_ref().is_some_and(|name| is_same(heading, name)) {
                columns.labels.push(column);
            } else if self.qualifier(column).is_some() {
                columns.labels.push(column);
                columns.selectors.push(column);
            } else if !heading.is_empty() && (self.mapping(column).is_some() || self.conventions.is_part_of_system) {
                columns.values.push(column);
            } else if let Some(label_use) = layout.label_use(heading) {
                columns.labels.push(column);
                columns.selectors.extend((label_use == LabelUse::SelectsRows).then_some(column));
            } else if layout.ignore_columns.matches(heading) || (layout.only_listed && rule.is_none()) {
                unlisted.extend((!heading.is_empty()).then(|| quoted(heading)));
            } else if sample.is_empty() {
                left_out.extend((!heading.is_empty()).then(|| format!("{} (no values)", quoted(heading))));
            } else if let Some(rule) = rule {
                (if rule.capacity { &mut columns.capacities } else { &mut columns.values }).push(column);
            } else if heading.is_empty() || (is_counter && ["id", "index", "row"].contains(&&*simplified(heading))) {
                left_out.push(format!("column {} (it names no series)", column + 1));
            } else if is_label_heading(heading) && (!is_numeric || sample.iter().all(|cell| *cell == sample[0])) {
                columns.labels.push(column);
            } else if is_label_heading(heading) {
                doubtful.push((column, true));
            } else if is_not_power(&plain) {
                left_out.push(format!("{} (not a series of power)", quoted(heading)));
            } else if is_numeric && mentions(heading, &["capacity", "installed", "nameplate"]) && meaning.kind.is_none()
            {
                columns.capacities.push(column);
            } else if is_numeric || promises_power {
                columns.values.push(column);
                unexplained.push(column);
            } else {
                doubtful.push((column, false));
            }
        }
        // Other text, or numbers under "farm", is a label only if rows that share a time differ in it.
        for (column, is_numeric) in doubtful {
            let with = [&columns.labels[..], &[column]].concat();
            if self.distinct_rows(timed, &with) * 4 > self.distinct_rows(timed, &columns.labels) * 5 {
                columns.labels = with;
            } else if is_numeric {
                columns.values.push(column);
                unexplained.push(column);
            } else {
                left_out.push(format!("{} (text)", quoted(&header.headings[column])));
            }
        }
        columns.values.sort_unstable();
        // A publisher's column of plant may well be constant.
        for (column, reason) in self.codes(timed, &columns, if layout.name.is_empty() { &unexplained } else { &[] }) {
            columns.values.retain(|&other| other != column);
            left_out.push(format!("{} ({reason}; --column reads it as power)", quoted(&header.headings[column])));
        }
        let mut horizons = HashSet::new();
        columns.values.retain(|&column| {
            let Heading { plain, role, source } = &columns.headings[column];
            let said = Meaning::of(plain);
            let has_horizon = said.kind == Some(Kind::Forecast) && said.lead.is_some() && unexplained.contains(&column);
            let is_new =
                !has_horizon || horizons.insert((said.site.to_lowercase(), said.quantity, said.lead, role, source));
            left_out
                .extend((!is_new).then(|| format!("{} (its horizon comes twice)", quoted(&header.headings[column]))));
            is_new
        });
        if columns.values.is_empty() {
            left_out.append(&mut unlisted);
            let cause = format!("no column holds power; pass --column to name one. Left out: {}", left_out.join(", "));
            return Err(table.fault(cause.trim_end_matches(". Left out: ")));
        }
        if !unlisted.is_empty() {
            self.note(format!("Its layout leaves out {}.", listed(&unlisted)));
        }
        if !left_out.is_empty() {
            self.note(format!("Left out {}.", left_out.join(", ")));
        }
        Ok(columns)
    }

    /// How many different sets of labels the rows have at the times of the first rows.
    fn distinct_rows(&self, timed: &TimedRows, labels: &[usize]) -> usize {
        let times: HashSet<_> = timed.rows.iter().take(SAMPLE_ROWS).map(|row| row.time.seconds()).collect();
        let rows = timed.rows.iter().filter(|row| times.contains(&row.time.seconds())).take(50 * SAMPLE_ROWS);
        let keys = rows.map(|row| (row.time.seconds(), labels_of(self.table.row(row.index as usize), labels)));
        keys.collect::<HashSet<_>>().len()
    }
}

pub(super) fn labels_of<'a>(row: Row<'a>, columns: &[usize]) -> Vec<&'a str> {
    columns.iter().map(|&column| row.cell(column)).collect()
}
