//! A sweep's findings for people: the text for a terminal, and the report.

use std::collections::HashSet;
use std::fmt::Write;

use headroom_formats::StudyFile;
use headroom_report::text::{clock_time, columns, dollars, grouped, percent, printable};
use headroom_report::{Block, Curve, Document, Figure, Table};
use serde_json::json;

use super::cell::{COST, Cell, Grid, MEASURES, Measure};
use super::paired::Estimate;
use crate::summary::Totals;

/// How many of the runs' own notes the report lists.
const LISTED_NOTES: usize = 50;

pub(super) struct Presentation {
    pub(super) text: String,
    pub(super) report: Document,
}

impl Presentation {
    pub(super) fn new(study: &StudyFile, grid: &Grid<'_>, hours: f64, notes: &[String]) -> Self {
        let finding = finding(grid, hours);
        let mut tables: Vec<Table> = measures(grid).map(|it| measure_table(grid, it)).collect();
        tables.extend(scenario_table(grid));

        let mut text = finding.iter().map(|sentence| printable(sentence)).collect::<Vec<_>>().join("\n");
        for Table { title, columns: headings, rows, .. } in &tables {
            let rows = [headings].into_iter().chain(rows).map(|row| row.iter().map(|cell| printable(cell)).collect());
            let _ = write!(text, "\n\n{title}\n{}", columns(rows));
        }
        let _ = write!(text, "\n\n{}", how_to_read(grid));
        text.extend(notes.iter().map(|note| format!("\n - {}", printable(note))));

        let mut blocks: Vec<Block> = savings_figure(grid).map(Block::Figure).into_iter().collect();
        blocks.extend(tables.into_iter().chain([period_table(grid), cause_table(grid)]).map(Block::Table));
        blocks.extend(risk_table(grid).map(Block::Table));
        blocks.push(Block::Notes { title: "Notes".into(), items: all_notes(grid, notes) });
        let record = json!({ "study": study.path.display().to_string(), "confidence": study.confidence });
        Self { text, report: Document { title: study.common.name.clone(), finding: finding.join(" "), blocks, record } }
    }
}

/// The cost, and each other measure of which some variant has any.
fn measures(grid: &Grid<'_>) -> impl Iterator<Item = &'static Measure> {
    MEASURES.iter().filter(|it| it.key == COST.key || grid.cells().any(|cell| cell.total(it.of_run).abs() >= 0.05))
}

fn label(cell: Cell<'_>) -> String {
    if cell.scenario.is_empty() { cell.variant.into() } else { format!("{}: {}", cell.scenario, cell.variant) }
}

fn amount(measure: &Measure, value: f64) -> String {
    if measure.unit.is_empty() { dollars(value) } else { grouped(value, 1) }
}

fn signed(measure: &Measure, value: f64) -> String {
    let text = amount(measure, value);
    if value > 0.0 && text != amount(measure, 0.0) { format!("+{text}") } else { text }
}

/// A difference and its interval, as two cells.
fn estimate_cells(measure: &Measure, estimate: Option<Estimate>) -> [String; 2] {
    let Some(estimate) = estimate else { return Default::default() };
    let mark = if estimate.is_significant() { " *" } else { "" };
    let interval =
        estimate.interval.map(|(low, high)| format!("{} to {}", signed(measure, low), signed(measure, high)));
    [signed(measure, estimate.difference) + mark, interval.unwrap_or_default()]
}

fn interval_heading(grid: &Grid<'_>) -> String {
    format!("{}% interval", (grid.confidence * 1e3).round() / 10.0)
}

fn title(measure: &Measure) -> String {
    if measure.unit.is_empty() { measure.title.into() } else { format!("{}, {}", measure.title, measure.unit) }
}

fn how_to_read(grid: &Grid<'_>) -> String {
    let base = printable(grid.scenarios[0][grid.base].variant);
    format!(
        "Totals are sums over the periods, averaged over the seeds. The base is {base:?}. A * marks an interval that leaves out zero."
    )
}

/// For each scenario, a sentence on its cheapest variant. `foresight` is a yardstick, and not a choice.
fn finding(grid: &Grid<'_>, hours: f64) -> Vec<String> {
    let sentence = |variants: &Vec<Cell<'_>>| {
        let (base, cost) = (variants[grid.base], |cell: &Cell<'_>| cell.total(COST.of_run));
        let choices = variants.iter().filter(|cell| !cell.policy().knows_the_future());
        let cheapest = choices.filter(|cell| cost(cell) < cost(&base)).min_by(|a, b| cost(a).total_cmp(&cost(b)));
        let lead = if base.scenario.is_empty() { "Over".into() } else { format!("In {:?}, over", base.scenario) };
        let lead = format!("{lead} {} hours,", grouped(hours, if hours.fract() == 0.0 { 0 } else { 2 }));
        let Some(cheapest) = cheapest else {
            return format!("{lead} the base {:?} costs least: {}.", base.variant, dollars(cost(&base)));
        };
        let saving = base.against(*cheapest, &COST, grid.confidence);
        let interval = (saving.interval)
            .map(|(low, high)| format!(", with a {} of {} to {}", interval_heading(grid), dollars(low), dollars(high)));
        format!(
            "{lead} {:?} costs least. It saves {} ({}) against {:?}{}.",
            cheapest.variant,
            dollars(saving.difference),
            percent(saving.difference / cost(&base).abs().max(1.0)),
            base.variant,
            interval.unwrap_or_default(),
        )
    };
    grid.scenarios.iter().map(sentence).collect()
}

fn measure_table(grid: &Grid<'_>, measure: &Measure) -> Table {
    let shows_steps = measure.key == COST.key && grid.scenarios[0].len() > 2;
    let shows_gap = measure.key == COST.key && grid.cells().any(|cell| grid.gap_closed(cell).is_some());
    let mut columns = vec!["Variant".into(), "Total".into(), "Against the base".into(), interval_heading(grid)];
    columns.extend(["Against the row above".into(), interval_heading(grid)].into_iter().filter(|_| shows_steps));
    columns.extend(shows_gap.then(|| "Gap closed".into()));
    let mut rows = Vec::new();
    for variants in &grid.scenarios {
        for (index, &cell) in variants.iter().enumerate() {
            let against = |other: Option<usize>| {
                estimate_cells(measure, other.map(|other| cell.against(variants[other], measure, grid.confidence)))
            };
            let mut row = vec![label(cell), amount(measure, cell.total(measure.of_run))];
            row.extend(against((index != grid.base).then_some(grid.base)));
            row.extend(against(index.checked_sub(1)).into_iter().filter(|_| shows_steps));
            let closed = grid.gap_closed(cell).map(|share| format!("{}%", grouped(100.0 * share, 0)));
            row.extend(shows_gap.then(|| closed.unwrap_or_default()));
            rows.push(row);
        }
    }
    let caption = if measure.key == COST.key { how_to_read(grid) } else { String::new() };
    Table { title: title(measure), caption, columns, rows }
}

/// What each later scenario does to the base variant.
fn scenario_table(grid: &Grid<'_>) -> Option<Table> {
    let (first, others) = grid.scenarios.split_first().filter(|(_, others)| !others.is_empty())?;
    let (first, mut rows) = (first[grid.base], Vec::new());
    for cell in others.iter().map(|variants| variants[grid.base]) {
        for measure in measures(grid) {
            let [difference, interval] = estimate_cells(measure, Some(cell.against(first, measure, grid.confidence)));
            rows.push(vec![format!("{}: {}", cell.scenario, title(measure)), difference, interval]);
        }
    }
    Some(Table {
        title: format!("Each scenario against {:?}", printable(first.scenario)),
        caption: format!("Both sides are the variant {:?}.", first.variant),
        columns: vec!["Scenario".into(), "Difference".into(), interval_heading(grid)],
        rows,
    })
}

fn savings_figure(grid: &Grid<'_>) -> Option<Figure> {
    let curve = |variants: &Vec<Cell<'_>>| {
        let others = grid.with_bases().filter(|(cell, _)| cell.scenario == variants[0].scenario);
        let y = others.map(|(cell, base)| (base.total(COST.of_run) - cell.total(COST.of_run)).round()).collect();
        Curve { name: variants[0].scenario.into(), y, ..Curve::default() }
    };
    let categories = grid.with_bases().take(grid.scenarios[0].len() - 1).map(|(cell, _)| cell.variant.into());
    let figure = Figure {
        title: "What each variant saves".into(),
        caption: "Realised cost below that of the base. The table of costs gives each bar's interval.".into(),
        y_label: "Saving, $".into(),
        categories: categories.collect(),
        curves: grid.scenarios.iter().map(curve).collect(),
        ..Figure::default()
    };
    (!figure.categories.is_empty()).then_some(figure)
}

fn period_table(grid: &Grid<'_>) -> Table {
    let mut rows = Vec::new();
    for variants in &grid.scenarios {
        let costs: Vec<Vec<f64>> =
            variants.iter().map(|cell| cell.periods().map(|period| period.total(COST.of_run)).collect()).collect();
        for (index, period) in variants[0].periods().enumerate() {
            let summary = &period.runs[0].1;
            let start = clock_time(summary.start, &summary.settings.time_zone());
            let row = [label(Cell { variant: &start, ..period })].into_iter();
            rows.push(row.chain(costs.iter().map(|by_period| dollars(by_period[index]))).collect());
        }
    }
    let columns = ["From"].into_iter().chain(grid.scenarios[0].iter().map(|cell| cell.variant));
    let caption = "Realised cost, averaged over the seeds.".into();
    Table { title: "Period by period".into(), caption, columns: columns.map(String::from).collect(), rows }
}

fn cause_table(grid: &Grid<'_>) -> Table {
    let cost = |cell: Cell<'_>, part: usize| cell.total(|totals| totals.costs.parts()[part].1);
    let causes = Totals::default().costs.parts().into_iter().map(|(cause, _)| cause).enumerate();
    let causes: Vec<_> = causes.filter(|&(part, _)| grid.cells().any(|cell| cost(cell, part).abs() >= 0.5)).collect();
    let row =
        |cell| [label(cell)].into_iter().chain(causes.iter().map(|&(part, _)| dollars(cost(cell, part)))).collect();
    Table {
        title: "Cost by cause".into(),
        caption: "Quick units need at most an hour's notice.".into(),
        columns: ["Variant"].into_iter().chain(causes.iter().map(|&(_, cause)| cause)).map(String::from).collect(),
        rows: grid.cells().map(row).collect(),
    }
}

fn risk_table(grid: &Grid<'_>) -> Option<Table> {
    const EVENTS: [(&str, &str); 6] = [
        ("day_ahead", "reserve_up"),
        ("intraday", "reserve_up"),
        ("dispatch", "reserve_up"),
        ("dispatch", "reserve_down"),
        ("dispatch", "shortfall_up"),
        ("dispatch", "overload"),
    ];
    let row = |cell: Cell<'_>| {
        let records = cell.risk();
        let rates = EVENTS.map(|(stage, event)| {
            let record = records.iter().find(|it| it.stage == stage && it.event == event)?;
            Some(format!("{} / {}", record.promised.map_or("-".into(), percent), percent(record.observed)))
        });
        (!records.is_empty()).then(|| [label(cell)].into_iter().chain(rates.map(Option::unwrap_or_default)).collect())
    };
    let headings = EVENTS.map(|(stage, event)| format!("{}, {}", stage.replace('_', "-"), event.replace('_', " ")));
    let table = Table {
        title: "Promised and observed risk".into(),
        caption: "Each cell is the mean chance that the schedules stated, and then the rate that was observed.".into(),
        columns: ["Variant".into()].into_iter().chain(headings).collect(),
        rows: grid.cells().filter_map(row).collect(),
    };
    (!table.rows.is_empty()).then_some(table)
}

/// The sweep's notes, and then those of its runs, each once.
fn all_notes(grid: &Grid<'_>, notes: &[String]) -> Vec<String> {
    let of_runs = grid.cells().flat_map(|cell| cell.runs).flat_map(|(_, it)| it.notes.iter().chain(&it.defaults));
    let mut seen = HashSet::new();
    notes.iter().chain(of_runs.filter(|&note| seen.insert(note)).take(LISTED_NOTES)).cloned().collect()
}
