//! `headroom inspect`: shows how files are read.

use std::collections::{HashMap, HashSet};
use std::fmt::Write as _;
use std::io::{self, Write as _};
use std::path::PathBuf;

use comfy_table::{CellAlignment, Table, presets};
use headroom_formats::{
    Dataset, FileReport, ReadOptions, Role, Series, SeriesKind, quantity_word, read_dataset, zone_name,
};
use headroom_grid::System;
use headroom_report::text::printable;
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

/// How many files the text lists before it only counts them.
const MAX_FILES_SHOWN: usize = 20;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Files or folders of series, cases or system files; - for standard input
    #[arg(value_name = "FILE", required_unless_present = "system")]
    files: Vec<PathBuf>,
    /// A system file, to check it and see the series under its sites' names
    #[arg(long, value_name = "FILE")]
    system: Option<PathBuf>,
    /// Print JSON, with every file and every gap
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    read: ReadOptions,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let read = move || read_dataset(&args.files, args.system.as_deref(), &args.read);
    let dataset = tokio::task::spawn_blocking(read).await??;
    let inspection = Inspection::of(&dataset);
    let text = if args.json { serde_json::to_string_pretty(&inspection)? + "\n" } else { inspection.text()? };
    match io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

#[derive(Serialize)]
struct Inspection<'a> {
    zone: String,
    system: Option<SystemSummary<'a>>,
    series: Vec<SeriesSummary<'a>>,
    files: &'a [FileReport],
    notes: &'a [String],
}

#[derive(Serialize)]
struct SystemSummary<'a> {
    name: &'a str,
    buses: usize,
    lines: usize,
    links: usize,
    units: usize,
    storage: usize,
    sites: usize,
    reserves: usize,
    unit_capacity_mw: f64,
    fixed_load_mw: f64,
}

/// One series, or all the issues of one horizon of a site's forecast.
#[derive(Serialize)]
struct SeriesSummary<'a> {
    name: &'a str,
    quantity: &'static str,
    kind: &'static str,
    /// When the first interval with a value begins.
    first: Timestamp,
    /// When the last one begins.
    last: Timestamp,
    values: usize,
    mean_mw: f64,
    min_mw: f64,
    max_mw: f64,
    capacity_mw: Option<f64>,
    file_unit: &'static str,
    step_seconds: i64,
    lead_seconds: Option<i64>,
    issues: Option<usize>,
    missing: usize,
    gaps: Vec<Gap>,
    horizon: Option<&'a str>,
    /// Whether other sites hold the same power.
    redundant: bool,
    /// Who made a forecast, if anything says.
    source: Option<&'a str>,
    /// The level of a quantile.
    level: Option<f64>,
}

#[derive(Serialize)]
struct Gap {
    from: Timestamp,
    to: Timestamp,
}

impl<'a> SystemSummary<'a> {
    fn of(system: &'a System) -> Self {
        Self {
            name: &system.name,
            buses: system.buses.len(),
            lines: system.lines.len(),
            links: system.links.len(),
            units: system.units.len(),
            storage: system.storage.len(),
            sites: system.sites.len(),
            reserves: system.reserves.len(),
            unit_capacity_mw: system.units.iter().map(|unit| unit.max_mw).sum(),
            fixed_load_mw: system.buses.iter().map(|bus| bus.fixed_load_mw).sum(),
        }
    }
}

impl<'a> SeriesSummary<'a> {
    fn of(issues: &[&'a Series]) -> Self {
        let (series, span) = (issues[0], issues[0].span());
        let values = issues.iter().flat_map(|one| (0..one.span().periods).filter_map(|t| one.value_mw(t)));
        let (count, sum, min_mw, max_mw) = values
            .fold((0, 0.0, f64::INFINITY, f64::NEG_INFINITY), |(count, sum, min, max), value| {
                (count + 1, sum + value, value.min(min), value.max(max))
            });
        let last = |one: &&Series| one.span().time(one.span().periods.saturating_sub(1));
        let vintages = issues.iter().filter(|one| matches!(one.kind, SeriesKind::Vintage { .. })).count();
        let mut gaps: Vec<_> = issues.iter().flat_map(|one| one.gaps()).collect();
        let mut missing = issues.iter().map(|one| one.span().periods).sum::<usize>() - count;
        // The daily issues of one horizon follow each other, so time between them is a gap too.
        let mut spans: Vec<_> = issues.iter().map(|one| one.span()).filter(|_| series.horizon().is_some()).collect();
        spans.sort_by_key(|span| span.start);
        for pair in spans.windows(2).filter(|pair| pair[0].end() < pair[1].start) {
            missing += pair[0].periods_covering(pair[1].start.duration_since(pair[0].end()));
            gaps.push((pair[0].end(), pair[1].start));
        }
        gaps.sort_unstable();
        Self {
            name: &series.site,
            quantity: quantity_word(series.quantity),
            kind: match (series.role, series.kind) {
                (Role::Availability, _) => "availability",
                (Role::Quantile { .. }, _) => "quantile",
                (Role::Power, SeriesKind::Actual) => "actual",
                (Role::Power, _) => "forecast",
            },
            source: Some(series.source.as_str()).filter(|source| !source.is_empty()),
            level: series.role.level(),
            first: issues.iter().map(|one| one.span().start).fold(span.start, Timestamp::min),
            last: issues.iter().map(last).fold(span.start, Timestamp::max),
            values: count,
            mean_mw: sum / count as f64,
            min_mw,
            max_mw,
            capacity_mw: series.capacity_mw,
            file_unit: series.file_unit(),
            step_seconds: span.step.as_secs(),
            lead_seconds: if let SeriesKind::Forecast { lead } = series.kind { Some(lead.as_secs()) } else { None },
            issues: (vintages > 0).then_some(vintages),
            missing,
            gaps: gaps.into_iter().map(|(from, to)| Gap { from, to }).collect(),
            horizon: series.horizon(),
            redundant: series.is_redundant(),
        }
    }

    fn row(&self) -> [String; 11] {
        let duration = |seconds| format!("{:#}", SignedDuration::from_secs(seconds));
        let time = |time: Timestamp| time.strftime("%Y-%m-%d %H:%M").to_string();
        let horizon = self.horizon.map_or(String::new(), |name| printable(name) + " ");
        let what = self.level.map_or(self.kind.into(), |level| format!("P{}", (1e4 * level).round() / 100.0));
        let what = what + &self.source.map_or(String::new(), |source| format!(" by {}", printable(source)));
        let kind = match (self.lead_seconds, self.issues) {
            (_, Some(1)) => format!("{what}, 1 {horizon}issue"),
            (_, Some(issues)) => format!("{what}, {issues} {horizon}issues"),
            (Some(lead), _) => format!("{what}, {} ahead", duration(lead)),
            _ => what,
        };
        [
            printable(self.name),
            self.quantity.into(),
            kind,
            self.file_unit.into(),
            duration(self.step_seconds),
            time(self.first),
            time(self.last),
            self.values.to_string(),
            self.missing.to_string(),
            self.gaps.len().to_string(),
            format!("{:.3}", self.mean_mw),
        ]
    }
}

impl<'a> Inspection<'a> {
    fn of(dataset: &'a Dataset) -> Self {
        let (mut groups, mut vintages) = (Vec::<Vec<_>>::new(), HashMap::new());
        let vintage = |one: &&Series| matches!(one.kind, SeriesKind::Vintage { .. });
        let issued: HashSet<_> = dataset
            .series
            .iter()
            .filter(vintage)
            .map(|one| (&one.site, one.horizon(), one.role, &one.source))
            .collect();
        for series in &dataset.series {
            let key = (&series.site, series.horizon(), series.role, &series.source);
            let is_issued = series.kind != SeriesKind::Actual && issued.contains(&key);
            let at = if is_issued { *vintages.entry(key).or_insert(groups.len()) } else { groups.len() };
            groups.resize_with(groups.len().max(at + 1), Vec::new);
            groups[at].push(series);
        }
        Self {
            zone: zone_name(&dataset.zone),
            system: dataset.system.as_ref().map(SystemSummary::of),
            series: groups.iter().map(|issues| SeriesSummary::of(issues)).collect(),
            files: &dataset.files,
            notes: &dataset.notes,
        }
    }

    fn text(&self) -> Result<String, std::fmt::Error> {
        let mut text = String::new();
        for file in self.files.iter().take(MAX_FILES_SHOWN) {
            let sheet = file.sheet.as_ref().map_or(String::new(), |sheet| format!(", sheet {sheet:?}"));
            write!(text, "{}{sheet}: {}", printable(&file.path.to_string_lossy()), file.format)?;
            if let Some(layout) = &file.layout {
                write!(text, ", layout {layout:?}")?;
            }
            match &file.zone {
                Some(zone) => writeln!(text, ", {zone}, {} rows, {} skipped", file.rows, file.skipped_rows)?,
                None => writeln!(text)?,
            }
        }
        if self.files.len() > MAX_FILES_SHOWN {
            writeln!(text, "and {} more files", self.files.len() - MAX_FILES_SHOWN)?;
        }
        if let Some(SystemSummary {
            name,
            buses,
            lines,
            links,
            units,
            storage,
            sites,
            reserves,
            unit_capacity_mw,
            ..
        }) = &self.system
        {
            writeln!(
                text,
                "\nSystem {name:?}: buses {buses}, lines {lines}, links {links}, units {units} ({unit_capacity_mw:.0} MW), \
                 stores {storage}, sites {sites}, reserves {reserves}"
            )?;
        }
        if !self.series.is_empty() {
            let mut table = Table::new();
            table.load_style(presets::NOTHING).add_rows(self.series.iter().map(SeriesSummary::row));
            #[rustfmt::skip]
            table.set_header([
                "site", "quantity", "kind", "unit", "step", "first (UTC)", "last (UTC)", "values", "missing", "gaps",
                "mean MW",
            ]);
            table.column_iter_mut().skip(7).for_each(|column| column.set_cell_alignment(CellAlignment::Right));
            writeln!(text, "\n{}", table.trim_fmt())?;
        }
        if !self.notes.is_empty() {
            writeln!(text, "\nNotes")?;
            self.notes.iter().try_for_each(|note| writeln!(text, "- {}", printable(note)))?;
        }
        Ok(text)
    }
}
