//! What a finished sweep found: its `summary.json`, and the CSV files that hold the same records.

use std::collections::HashSet;
use std::fmt;
use std::path::Path;

use anyhow::Context;
use headroom_formats::{BadInput, StudyFile, csv_safe};
use headroom_grid::hours;
use headroom_report::text::{dollars, grouped};
use headroom_report::{prepare_folder, write_document, write_summary};
use serde::Serialize;
use serde_json::{Value, json};

use super::cell::{COST, Cell, Grid, MEASURES};
use super::paired::Pairing;
use super::plan::Run;
use super::presentation::Presentation;
use crate::checkpoint::remove_if_there;
use crate::rows::Rounded;
use crate::summary::{Summary, Totals};

pub(super) const FILES: [&str; 3] = ["variants.csv", "differences.csv", "runs.csv"];
const DIFFERENCE_COLUMNS: [&str; 12] = [
    "scenario",
    "variant",
    "against",
    "against_scenario",
    "against_variant",
    "measure",
    "difference",
    "low",
    "high",
    "significant",
    "pairs",
    "paired_by",
];
/// Stored energy is worth a note when it is worth this share of a difference in cost.
const NOTABLE_SHARE: f64 = 0.1;

/// A column's heading, and its value.
type Figure = (&'static str, fn(&Totals) -> f64);

/// The totals that follow the measures in a row of `variants.csv` or `runs.csv`.
const FIGURES: &[Figure] = &[
    ("production_cost", |it| it.production_cost),
    ("load_mwh", |it| it.load_mwh),
    ("overload_mwh", |it| it.overload_mwh),
    ("loss_of_load_hours", |it| it.loss_of_load_hours),
    ("reserve_shortfall_mwh", |it| it.reserve_shortfall_mwh),
    ("storage_drawdown_mwh", |it| it.storage_drawdown_mwh),
    ("load_payments", |it| it.settlement.load_payments),
    ("congestion_rent", |it| it.settlement.congestion_rent),
    ("starts", |it| it.starts as f64),
    ("trips", |it| it.trips as f64),
    ("degraded_intervals", |it| it.degraded_intervals as f64),
    ("violations", |it| it.violations as f64),
];

/// The result of a sweep. Its lists are of flat records.
#[derive(Serialize)]
pub(super) struct Findings {
    study: String,
    base: String,
    confidence: f64,
    /// The length of all the periods together.
    hours: f64,
    notes: Vec<String>,
    version: &'static str,
    variants: Vec<Value>,
    differences: Vec<Value>,
    runs: Vec<Value>,
    #[serde(skip)]
    presentation: Presentation,
}

impl Findings {
    /// From every run of the study, in its order.
    pub(super) fn new(study: &StudyFile, played: &[(Run, Summary)]) -> Self {
        let cells = played.chunk_by(|a, b| (a.0.scenario, a.0.variant) == (b.0.scenario, b.0.variant));
        let cells: Vec<_> = cells
            .map(|runs| {
                let run = &runs[0].0;
                Cell { scenario: &study.scenarios[run.scenario].name, variant: &study.variants[run.variant].name, runs }
            })
            .collect();
        let scenarios = cells.chunks(study.variants.len()).map(Vec::from).collect();
        let grid = Grid { scenarios, base: study.base, confidence: study.confidence };
        let length = |period: Cell<'_>| hours(period.runs[0].1.end.duration_since(period.runs[0].1.start));
        let (hours, notes) = (cells[0].periods().map(length).sum(), notes(&grid));
        Self {
            study: study.common.name.clone(),
            base: study.variants[study.base].name.clone(),
            confidence: study.confidence,
            hours,
            version: env!("CARGO_PKG_VERSION"),
            variants: grid.cells().map(|cell| variant_record(&grid, cell)).collect(),
            differences: difference_records(&grid),
            runs: grid.cells().flat_map(run_records).collect(),
            presentation: Presentation::new(study, &grid, hours, &notes),
            notes,
        }
    }

    pub(super) fn write(&self, folder: &Path) -> anyhow::Result<()> {
        prepare_folder(folder)?;
        for (name, records) in FILES.iter().zip([&self.variants, &self.differences, &self.runs]) {
            let path = folder.join(name);
            write_records(&path, records).with_context(|| format!("cannot write {}", path.display()))?;
        }
        write_document(folder, &self.presentation.report)?;
        write_summary(folder, self)
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.presentation.text)
    }
}

/// Removes an earlier sweep's findings, so that they cannot pass for those of one that is cut short.
pub(super) fn clear(folder: &Path) -> Result<(), BadInput> {
    prepare_folder(folder)?;
    FILES.iter().try_for_each(|name| remove_if_there(&folder.join(name)))
}

fn write_records(path: &Path, records: &[Value]) -> anyhow::Result<()> {
    let mut writer = csv::Writer::from_path(path)?;
    match records.first().and_then(Value::as_object) {
        Some(first) => writer.write_record(first.keys())?,
        // Only a study of one variant in one scenario has an empty table.
        None => writer.write_record(DIFFERENCE_COLUMNS)?,
    }
    for record in records.iter().filter_map(Value::as_object) {
        writer.write_record(record.values().map(|value| match value {
            Value::Null => String::new(),
            Value::String(text) => csv_safe(text).into_owned(),
            other => other.to_string(),
        }))?;
    }
    Ok(writer.flush()?)
}

/// `record`, and then the cell's totals.
fn with_totals(mut record: Value, cell: Cell<'_>) -> Value {
    for (key, figure) in MEASURES.iter().map(|measure| (measure.key, measure.of_run)).chain(FIGURES.iter().copied()) {
        record[key] = json!(Rounded(cell.total(figure)));
    }
    record
}

fn variant_record(grid: &Grid<'_>, cell: Cell<'_>) -> Value {
    let Cell { scenario, variant, runs } = cell;
    let names = json!({ "scenario": scenario, "variant": variant, "policy": cell.policy(), "runs": runs.len() });
    let mut record = with_totals(names, cell);
    record["gap_closed"] = json!(grid.gap_closed(cell).map(Rounded));
    record
}

fn run_records(cell: Cell<'_>) -> impl Iterator<Item = Value> {
    cell.runs.chunks(1).map(move |runs| {
        let (run, summary) = &runs[0];
        let names = json!({
            "run": run.name,
            "scenario": cell.scenario,
            "variant": cell.variant,
            "start": summary.start,
            "outage_seed": run.outage_seed,
        });
        with_totals(names, Cell { runs, ..cell })
    })
}

fn difference_records(grid: &Grid<'_>) -> Vec<Value> {
    let mut records = Vec::new();
    for (scenario, variants) in grid.scenarios.iter().enumerate() {
        for (variant, &cell) in variants.iter().enumerate() {
            let others = [
                ("base", (variant != grid.base).then(|| variants[grid.base])),
                ("previous", variant.checked_sub(1).map(|previous| variants[previous])),
                ("first_scenario", (scenario > 0).then(|| grid.scenarios[0][variant])),
            ];
            for (against, other) in others.into_iter().filter_map(|(against, other)| Some((against, other?))) {
                records.extend(MEASURES.iter().map(|measure| {
                    let estimate = cell.against(other, measure, grid.confidence);
                    let (low, high) = estimate.interval.unzip();
                    let names = [cell.scenario, cell.variant, against, other.scenario, other.variant, measure.key];
                    let figures = [Some(estimate.difference), low, high].map(|figure| json!(figure.map(Rounded)));
                    let basis = [json!(estimate.is_significant()), json!(estimate.pairs), json!(estimate.paired_by)];
                    let values = names.map(Value::from).into_iter().chain(figures).chain(basis);
                    DIFFERENCE_COLUMNS.into_iter().zip(values).collect::<Value>()
                }));
            }
        }
    }
    records
}

/// What qualifies the findings, a sentence each.
fn notes(grid: &Grid<'_>) -> Vec<String> {
    let mut notes = Vec::new();
    for cell in grid.cells() {
        let estimate = cell.against(cell, &COST, grid.confidence);
        notes.extend(match estimate.paired_by {
            _ if estimate.pairs == 1 => Some("One period of one day gives no interval. Add dates to `starts`.".into()),
            Pairing::Period => None,
            Pairing::Seed => Some("With one period, the intervals cover other failures but not other weather.".into()),
            Pairing::Day => Some(
                "With one period, the intervals rest on its days, which are alike, so they may be too narrow.".into(),
            ),
        });
    }
    let troubles: [Figure; 3] = [
        ("checker violations", |it| it.violations as f64),
        ("degraded intervals", |it| it.degraded_intervals as f64),
        ("solves that a time limit cut short, so a rerun may differ", |it| it.time_limited_intervals as f64),
    ];
    for (what, count) in troubles {
        let runs = grid.cells().flat_map(|cell| cell.runs).filter(|(_, summary)| count(&summary.totals) > 0.0);
        if let troubled @ [(first, _), ..] = &runs.collect::<Vec<_>>()[..] {
            notes.push(format!("{} of the runs, such as {}, had {what}.", troubled.len(), first.name));
        }
    }
    if grid.cells().all(|cell| cell.total(|it| it.unserved_mwh) < 0.05) {
        notes.push("No variant lost any load.".into());
    }
    if grid.cells().all(|cell| cell.total(|it| it.co2_t) == 0.0) {
        notes.push("No CO2 is counted, since no unit that ran burns a fuel with a rate of emission.".into());
    }
    notes.extend(stored_energy_note(grid));
    let mut seen = HashSet::new();
    notes.retain(|note| seen.insert(note.clone()));
    notes
}

/// A store that ends emptier than it began gave energy that nobody paid for, which flatters it over short periods.
fn stored_energy_note(grid: &Grid<'_>) -> Option<String> {
    let notable = grid.with_bases().filter_map(|(cell, base)| {
        let more = |figure: fn(&Totals) -> f64| cell.total(figure) - base.total(figure);
        let price_per_mwh = base.total(|it| it.production_cost) / base.total(|it| it.load_mwh).max(1.0);
        let drawn_mwh = more(|it| it.storage_drawdown_mwh);
        let worth = (drawn_mwh * price_per_mwh).abs();
        (worth > (NOTABLE_SHARE * more(COST.of_run).abs()).max(1.0)).then_some((cell, drawn_mwh, worth))
    });
    let (cell, drawn_mwh, worth) = notable.max_by(|a, b| a.2.total_cmp(&b.2))?;
    Some(format!(
        "Costs leave out stored energy. {:?} drew {} MWh {} from its stores than the base, worth about {}. Longer periods, \
         or a warm_up, make that matter less.",
        cell.variant,
        grouped(drawn_mwh.abs(), 0),
        if drawn_mwh > 0.0 { "more" } else { "less" },
        dollars(worth),
    ))
}
