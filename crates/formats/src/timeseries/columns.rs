//! Sorts a table's columns into values and labels, and names the series that they make.

use std::collections::HashSet;

use headroom_grid::Quantity;
use jiff::SignedDuration;

use super::Job;
use super::heading::{DAY_AHEAD_LEAD, Meaning, is_not_power, mentions};
use super::layout::is_named;
use super::publisher::ELIA;
use super::rows::TimedRows;
use crate::error::quoted;
use crate::options::{ColumnMap, Kind, PowerUnit};
use crate::table::{Row, number, simplified};
use crate::{Fault, source};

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
    pub(super) capacities: Vec<usize>,
}

/// The series that one column holds under one set of labels.
pub(super) struct Identity {
    pub(super) site: String,
    pub(super) quantity: Quantity,
    pub(super) kind: Kind,
    pub(super) lead: SignedDuration,
    pub(super) unit: PowerUnit,
}

fn is_label_heading(heading: &str) -> bool {
    let simple = simplified(heading);
    let base = ["name", "id", "code"].iter().find_map(|suffix| simple.strip_suffix(suffix)).unwrap_or(&simple);
    !simple.is_empty() && LABEL_HEADINGS.contains(&base)
}

impl Job<'_> {
    fn mapping(&self, column: usize) -> Option<&ColumnMap> {
        self.options.columns.iter().find(|map| is_named(&self.layout.headings[column], &map.heading))
    }

    pub(super) fn columns(&mut self, timed: &TimedRows) -> Result<Columns, Fault> {
        let (table, layout, options) = (self.table, self.layout, self.options);
        let (mut columns, mut doubtful, mut left_out) = (Columns::default(), Vec::new(), Vec::new());
        for (column, heading) in layout.headings.iter().enumerate() {
            if layout.time_columns.contains(&column) || options.ignore_columns.iter().any(|n| is_named(heading, n)) {
                continue;
            }
            let cells = timed.rows.iter().map(|row| table.row(row.index as usize).cell(column));
            let sample: Vec<_> = cells.filter(|cell| !number::is_missing(cell)).take(100).collect();
            let numbers = sample.iter().filter(|cell| number::is_number(cell)).count();
            let is_numeric = numbers > 0 && 2 * numbers >= sample.len();
            // Text under a heading that promises power is refused cell by cell, not taken for a label.
            let meaning = Meaning::of(heading);
            let has_digits = sample.iter().any(|cell| cell.starts_with(|c: char| c.is_ascii_digit()));
            let promises_power = meaning.unit.is_some() || (has_digits && !is_label_heading(heading));
            let is_counter = is_numeric && sample.iter().collect::<HashSet<_>>().len() == sample.len();
            if options.site_column.as_ref().is_some_and(|name| is_named(heading, name)) {
                columns.labels.push(column);
            } else if !heading.is_empty() && (self.mapping(column).is_some() || self.conventions.is_part_of_system) {
                columns.values.push(column);
            } else if sample.is_empty() {
                left_out.extend((!heading.is_empty()).then(|| format!("{} (no values)", quoted(heading))));
            } else if heading.is_empty() || (is_counter && ["id", "index", "row"].contains(&&*simplified(heading))) {
                left_out.push(format!("column {} (it names no series)", column + 1));
            } else if is_label_heading(heading) && (!is_numeric || sample.iter().all(|cell| *cell == sample[0])) {
                columns.labels.push(column);
            } else if is_label_heading(heading) {
                doubtful.push((column, true));
            } else if is_not_power(heading) {
                left_out.push(format!("{} (not a series of power)", quoted(heading)));
            } else if is_numeric && mentions(heading, &["capacity"]) && meaning.kind.is_none() {
                columns.capacities.push(column);
            } else if is_numeric || promises_power {
                columns.values.push(column);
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
            } else {
                left_out.push(format!("{} (text)", quoted(&layout.headings[column])));
            }
        }
        columns.values.sort_unstable();
        let mut horizons = HashSet::new();
        columns.values.retain(|&column| {
            let said = self.conventions.meaning(&layout.headings[column]);
            let has_horizon =
                said.kind == Some(Kind::Forecast) && said.lead.is_some() && self.mapping(column).is_none();
            let is_new = !has_horizon || horizons.insert((said.site.to_lowercase(), said.quantity, said.lead));
            left_out
                .extend((!is_new).then(|| format!("{} (its horizon comes twice)", quoted(&layout.headings[column]))));
            is_new
        });
        if columns.values.is_empty() {
            let cause = format!("no column holds power; pass --column to name one. Left out: {}", left_out.join(", "));
            return Err(table.fault(cause.trim_end_matches(". Left out: ")));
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

    /// One identity for each column of values, in the rows that carry these labels.
    pub(super) fn identities(&mut self, columns: &Columns, labels: &[&str]) -> Result<Vec<Identity>, Fault> {
        let (options, layout) = (self.options, self.layout);
        let is_unit = |column: usize| mentions(&layout.headings[column], &["unit", "units", "uom"]);
        let labelled: Vec<_> = (labels.iter().zip(&columns.labels))
            .map(|(label, &column)| if is_unit(column) { Meaning::of(label) } else { Meaning::of_name(label) })
            .collect();
        let prefix: Vec<_> = labelled.iter().map(|label| label.site.as_str()).filter(|site| !site.is_empty()).collect();
        let prefix = prefix.join(" ");
        let file = if self.conventions.is_part_of_system { Meaning::default() } else { self.file_meaning() };
        let is_bare = !layout.has_header && columns.values.len() == 1;
        let heading = |column: usize| if is_bare { "" } else { layout.headings[column].as_str() };
        let meanings: Vec<_> = columns.values.iter().map(|&at| self.conventions.meaning(heading(at))).collect();
        // "Forecast" beside "Total load" is that load's forecast.
        let mut named = meanings.iter().filter(|meaning| !meaning.site.is_empty());
        let only_named = named.next().filter(|first| named.all(|other| other.site == first.site));
        let is_one_site = only_named.is_some();
        let beside_forecast = meanings.iter().any(|other| other.kind == Some(Kind::Forecast));

        let (mut identities, mut taken, mut seen) = (Vec::new(), HashSet::new(), HashSet::new());
        for (&column, own) in columns.values.iter().zip(&meanings) {
            let map = self.mapping(column).cloned().unwrap_or_default();
            let said = || [own].into_iter().chain(&labelled);
            let subject = only_named.filter(|_| own.site.is_empty()).unwrap_or(own);
            let quantity = (map.quantity.map(Quantity::from))
                .or_else(|| said().chain([subject]).find_map(|meaning| meaning.quantity))
                .or(options.quantity.map(Quantity::from).or(self.conventions.quantity).or(file.quantity));

            let kind = (map.kind.or_else(|| said().find_map(|meaning| meaning.kind)))
                .or(beside_forecast.then_some(Kind::Actual))
                .or(options.kind.or(layout.issue.map(|_| Kind::Forecast)).or(file.kind));
            if kind.is_none() {
                self.note("Columns that do not say what they are were read as actuals; see --kind.".into());
            }
            let unit = map.unit.or_else(|| said().find_map(|meaning| meaning.unit)).or(options.unit).or(file.unit);
            let lead = options.forecast_lead.map(|lead| lead.0).or_else(|| said().find_map(|meaning| meaning.lead));

            let generic = quantity.filter(|&quantity| quantity != Quantity::Other).map(quantity_word);
            let site = match (prefix.as_str(), subject.site.as_str()) {
                ("", "") if !file.site.is_empty() => file.site.clone(),
                ("", "") => generic.unwrap_or("value").into(),
                (label, name) if name.is_empty() || (is_one_site && self.labels_name_sites(columns)) => {
                    if label.is_empty() { name } else { label }.into()
                }
                ("", name) => name.into(),
                (label, name) => format!("{label} {name}"),
            };
            let site = match generic {
                Some(word) if site.parse::<u32>().is_ok() && !self.conventions.is_part_of_system => {
                    format!("{word}_{site}")
                }
                _ => site,
            };
            let mapped = map.site.map(|name| format!("{prefix} {name}").trim().to_owned());
            let mut identity = Identity {
                site: mapped.unwrap_or(site),
                quantity: quantity.unwrap_or_default(),
                kind: kind.unwrap_or(Kind::Actual),
                lead: lead.or(file.lead).unwrap_or(DAY_AHEAD_LEAD),
                unit: unit.unwrap_or(PowerUnit::MW),
            };
            // Where two headings boil down to one series, the later keeps its whole heading.
            let key =
                |identity: &Identity| (identity.site.to_lowercase(), identity.kind == Kind::Actual, identity.lead);
            if taken.contains(&key(&identity)) {
                identity.site = format!("{prefix} {}", heading(column)).trim().into();
            }
            if !taken.insert(key(&identity)) || !seen.insert(heading(column)) {
                let cause = "two columns have this heading; rename one";
                return Err(self.table.fault(cause).at_column(heading(column)));
            }
            identities.push(identity);
        }
        Ok(identities)
    }

    /// Whether the labels are names of plant, which need no "wind" after them, rather than of regions.
    fn labels_name_sites(&self, columns: &Columns) -> bool {
        let is_region =
            |&column: &usize| mentions(&self.layout.headings[column], &["region", "area", "zone", "country"]);
        self.options.site_column.is_some() || !columns.labels.iter().all(is_region)
    }

    /// What the file's name says, and the unit if its title gives one.
    fn file_meaning(&self) -> Meaning {
        let mut meaning =
            if source::is_stdin(&self.table.path) { Meaning::default() } else { Meaning::of_file(&self.table.path) };
        if let Some(sheet) = self.table.sheet.as_deref().map(Meaning::of) {
            meaning.kind = sheet.kind.or(meaning.kind);
            if sheet.quantity.is_some() {
                (meaning.site, meaning.quantity) = (sheet.site, sheet.quantity);
            }
        }
        if self.conventions.publisher == ELIA {
            meaning.site.clear();
        }
        let title = self.table.rows(0).take(self.layout.first_row.saturating_sub(1));
        let title = title.flat_map(Row::cells).collect::<Vec<_>>().join(" ").to_lowercase();
        let states = |symbol: &str| {
            let phrases = ["in", "unit", "units"].map(|lead| format!("{lead} {symbol}"));
            mentions(&title, &phrases.each_ref().map(String::as_str))
                || [format!("({symbol})"), format!("[{symbol}]")].iter().any(|form| title.contains(form))
        };
        let stated = ["kw", "gw", "kwh", "mwh", "gwh"].into_iter().find(|symbol| states(symbol));
        meaning.unit = stated.and_then(|symbol| Meaning::of(symbol).unit).or(meaning.unit);
        meaning
    }
}

pub(super) fn labels_of<'a>(row: Row<'a>, columns: &[usize]) -> Vec<&'a str> {
    columns.iter().map(|&column| row.cell(column)).collect()
}

/// A quantity as output spells it.
pub fn quantity_word(quantity: Quantity) -> &'static str {
    match quantity {
        Quantity::Wind => "wind",
        Quantity::Solar => "solar",
        Quantity::Hydro => "hydro",
        Quantity::Load => "load",
        Quantity::Other => "other",
    }
}
