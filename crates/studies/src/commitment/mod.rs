//! Yang et al.: day-ahead commitment under a Gaussian mixture, against a Gaussian.

mod case;
mod correlation;
mod day;

use headroom_dispatch::{Ledger, Schedule, Settings, Stage, Task};
use headroom_stats::Rows;
use serde_json::{Map, Value, json};

use self::case::{Case, HOURS, correlated};
use crate::inputs::Inputs;
use crate::result::Format::{Decimals, Dollars, Percent, Text};
use crate::result::{Figure, Study, Table, cells, percent};
use crate::service::Service;
use crate::solve::{START, solve};
use crate::systems::or_five_bus;
use crate::validation::{Limit, Rate, validate};

/// The hourly history that the service fits on.
const HISTORY_DAYS: u32 = 1095;
const CORRELATION: f64 = 0.2;
/// The worst of many rates holds if it is within this many standard errors of the risk.
const STANDARD_ERRORS: f64 = 3.0;

/// One way to commit the day, and what came of it.
struct Run {
    name: &'static str,
    committed: Schedule,
    schedule: Schedule,
    /// By hour.
    rates: Vec<Vec<Rate>>,
}

type Pick = fn(&Rate) -> bool;
const UP: Pick = |rate| rate.limit == Limit::ReserveUp;
const DOWN: Pick = |rate| rate.limit == Limit::ReserveDown;
const LINES: Pick = Rate::is_line;

pub(super) fn run(inputs: &Inputs) -> anyhow::Result<Study> {
    let mut study = Study::new("Yang et al.: unit commitment with a Gaussian mixture of forecast errors");
    let mut results = Map::new();
    for (key, system) in or_five_bus(&inputs.networks) {
        let case = Case::new(system)?;
        let marginals_mw = case.marginals(&mut inputs.random(0))?;
        let errors = correlated(&marginals_mw, CORRELATION)?;
        let past_mw = errors.sample(HISTORY_DAYS as usize * HOURS, &mut inputs.random(1));
        let fresh_mw = errors.sample(inputs.samples, &mut inputs.random(2));

        let service = Service::start(&case.history(&past_mw), HISTORY_DAYS)?;
        let run = |name, model, line_margins| Run::new(name, &case, &service, model, line_margins, &fresh_mw);
        let runs = [
            run("mixture", "yang", true)?,
            run("gaussian", "gaussian", true)?,
            run("mixture, no line margins", "yang", false)?,
        ];
        let variance = case.risk * (1.0 - case.risk) * (1.0 / past_mw.len() as f64 + 1.0 / fresh_mw.len() as f64);
        let bound = case.risk + STANDARD_ERRORS * variance.sqrt();
        report(&mut study, &key, &case, &runs, bound);
        let rises = correlation::sweep(&mut study, &key, &case, &marginals_mw, inputs)?;

        let [mixture, gaussian, unguarded] = runs.each_ref().map(Run::summary);
        let result = json!({
            "risk": case.risk, "sampling_bound": bound, "mixture": mixture, "gaussian": gaussian,
            "no_line_margins": unguarded, "cost_rises_with_correlation": rises,
        });
        results.insert(key, result);
        study.notes.push(case.note);
    }
    study.set("cases", results);
    study.notes.extend(notes());
    Ok(study)
}

impl Run {
    fn new(
        name: &'static str,
        case: &Case,
        service: &Service,
        model: &str,
        line_margins: bool,
        fresh_mw: &Rows,
    ) -> anyhow::Result<Self> {
        let (system, stage) = (&case.system, Stage::DayAhead);
        let settings = &Settings { model: Some(model.into()), line_margins, ..day::settings(case) };
        let task = Task { system, settings, ledger: &Ledger::new(system), stage, now: START };
        let mut view = service.view(task).pinned(0, if model == "yang" { case.components } else { 0 });
        let committed = solve(system, settings, stage, &mut view)?;
        let schedule = day::settle(system, settings, &committed, &mut view)?;
        let of_hour = |hour| validate(system, settings, &schedule, hour, &case.outcomes(hour, fresh_mw));
        Ok(Self { name, rates: (0..HOURS).map(of_hour).collect::<Result<_, _>>()?, committed, schedule })
    }

    fn worst(&self, pick: Pick) -> Option<&Rate> {
        self.rates.iter().flatten().filter(|rate| pick(rate)).max_by(|a, b| a.rate.total_cmp(&b.rate))
    }

    fn worst_rate(&self, pick: Pick) -> f64 {
        self.worst(pick).map_or(0.0, |worst| worst.rate)
    }

    fn max_violation(&self) -> f64 {
        [UP, DOWN, LINES].map(|pick| self.worst_rate(pick)).into_iter().fold(0.0, f64::max)
    }

    fn hourly(&self, pick: Pick) -> impl Iterator<Item = (f64, f64)> {
        let worst = move |rates: &Vec<Rate>| rates.iter().filter(|rate| pick(rate)).fold(0.0, |a, b| b.rate.max(a));
        (0..).map(f64::from).zip(self.rates.iter().map(move |rates| 100.0 * worst(rates)))
    }

    fn summary(&self) -> Value {
        json!({
            "total": self.schedule.costs.objective, "max_violation": self.max_violation(),
            "up": self.worst_rate(UP), "down": self.worst_rate(DOWN), "lines": self.worst_rate(LINES),
        })
    }
}

fn report(study: &mut Study, key: &str, case: &Case, runs: &[Run; 3], bound: f64) {
    let (name, risk) = (&case.system.name, percent(case.risk));
    let columns = [
        ("Model", Text),
        ("Cost", Dollars),
        ("Curtailed, MWh", Decimals(0)),
        ("Up reserve", Percent),
        ("Down reserve", Percent),
        ("Worst line", Percent),
        ("Which", Text),
        ("Paper", Text),
    ];
    let title = format!("{name}: violations in the worst hour, at a risk of {risk} (Figs. 4 to 6, 8 and 9)");
    let mut table = Table::new(format!("{key}_violations"), title, &columns);
    for (run, paper) in runs.iter().zip(["about the risk", "above it", "lines far above"]) {
        let sites = run.schedule.sites.iter().flat_map(|site| site.expected_mw.iter().zip(&site.output_mw));
        let curtailed_mwh: f64 = sites.map(|(expected_mw, output_mw)| expected_mw - output_mw).sum();
        let [up, down, lines] = [UP, DOWN, LINES].map(|pick| run.worst_rate(pick));
        let which = run.worst(LINES).filter(|worst| worst.rate > 0.0).map(Rate::label);
        table.rows.push(cells![run.name, run.schedule.costs.objective, curtailed_mwh, up, down, lines, which, paper]);
    }
    study.tables.extend([table, timing(key, case, &runs[0])]);

    for (suffix, what, pick) in [("reserve", "up reserve", UP), ("lines", "the worst line", LINES)] {
        let title = format!("{name}: violations of {what} by hour");
        let mut figure = Figure::new(format!("{key}_{suffix}_by_hour"), title, "Hour", "Violations, %");
        runs.iter().for_each(|run| figure.add(run.name, run.hourly(pick)));
        figure.add("risk", [0, HOURS - 1].map(|hour| (hour as f64, 100.0 * case.risk)));
        study.figures.push(figure);
    }

    let verdict = |rate: f64| format!("{} ({})", if rate <= bound { "holds" } else { "does NOT hold" }, percent(rate));
    study.findings.push(format!(
        "{name}: sampling error allows {} at a risk of {risk}. The mixture {}, the Gaussian {}, and with no margins \
         the worst line {}.",
        percent(bound),
        verdict(runs[0].max_violation()),
        verdict(runs[1].max_violation()),
        verdict(runs[2].worst_rate(LINES)),
    ));
}

fn timing(key: &str, case: &Case, run: &Run) -> Table {
    let columns =
        [("Solve", Text), ("Solver, s", Decimals(2)), ("Queries, s", Decimals(2)), ("Gap", Percent), ("Paper", Text)];
    let mut table = Table::new(format!("{key}_time"), format!("{}: time to commit a day", case.system.name), &columns);
    let solves = [
        ("commitment, with the first fit", &run.committed, case.paper_time),
        ("last recommitment", &run.schedule, None),
    ];
    for (name, schedule, paper) in solves {
        let (whole_s, queries_s) = (schedule.solve_time.as_secs_f64(), schedule.query_time.as_secs_f64());
        table.rows.push(cells![name, whole_s - queries_s, queries_s, schedule.costs.gap(), paper]);
    }
    table
}

fn notes() -> [String; 4] {
    [
        format!(
            "The paper's unit data, loads and wind are unpublished. Minimum times, ramp rates and the day's profiles are \
             SYNTHETIC, as are minimum outputs, start costs and cost curvature where the case has none. Reserve costs \
             ${}/MW an hour and curtailment ${}/MW²h.",
            day::RESERVE_OFFER_PER_MWH,
            day::CURTAILMENT_PER_MW2H
        ),
        format!(
            "Errors are SYNTHETIC: left-skewed, right-skewed and bimodal, joined by the Nataf transform at a correlation \
             of {CORRELATION}. The uncertainty service fits both models on {HISTORY_DAYS} days of them, and fresh samples \
             check the schedules. Sampling error is {STANDARD_ERRORS} standard errors of the fit and the check together."
        ),
        "Units answer errors by their participation factors, which depend on the commitment. So each day is committed \
         again, with the last plan's factors, until no unit is added."
            .into(),
        "The paper's times are CPLEX's on a Core i7-8550U, with a fleet of its own. The hardware and the fleets differ."
            .into(),
    ]
}
