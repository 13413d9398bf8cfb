//! Fang et al.: dispatch with margins of K standard deviations, and K tuned on history.

mod errors;

use headroom_dispatch::{Policy, Schedule, Settings, Stage, Tuning};
use headroom_grid::System;
use headroom_stats::Rows;
use serde_json::{Value, json};

use self::errors::Errors;
use crate::inputs::Inputs;
use crate::known::{Known, gaussian, outcomes};
use crate::result::Format::{self, Decimals, Dollars, Percent, Text};
use crate::result::{Figure, Study, Table, cells, percent};
use crate::solve::{hourly, solve};
use crate::systems::{add_farm, busiest_buses, five_bus, load_mw, or_five_bus};
use crate::validation::{Rate, validate, worst};

const RISKS: [f64; 4] = [0.02, 0.03, 0.04, 0.05];
const METHODS: [(&str, Policy, Tuning); 5] = [
    ("gaussian", Policy::Gaussian, Tuning::Iterate),
    ("symmetric", Policy::Symmetric, Tuning::Iterate),
    ("robust", Policy::Robust, Tuning::Iterate),
    ("one step", Policy::Adjusted, Tuning::OneStep),
    ("adjusted", Policy::Adjusted, Tuning::Iterate),
];

// The paper's tables, by risk and then by method.
const PAPER_MULTIPLES: [&[f64]; 4] = [
    &[2.0538, 5.0, 7.0, 3.205],
    &[1.881, 4.0825, 5.6862, 2.609],
    &[1.7507, 3.5355, 4.899, 2.253],
    &[1.645, 3.1623, 4.3589, 1.982],
];
const PAPER_COSTS: [&[f64]; 4] = [
    &[15170.8, 15716.3, 16332.5],
    &[15138.7, 15546.6, 15882.8],
    &[15114.5, 15445.4, 15697.7],
    &[15094.8, 15376.3, 15597.7],
];
const PAPER_VIOLATIONS: [&[f64]; 4] =
    [&[0.0327, 0.00021, 0.0], &[0.044, 0.00169, 0.0], &[0.0543, 0.0035, 0.00021], &[0.0625, 0.0063, 0.00106]];
const PAPER_118_BUS: [(f64, f64); 3] = [(50702.0, 0.1925), (53687.0, 0.0883), (56842.0, 0.0)];

/// The paper's covariance is unpublished. Farms take these moments in turn, for 300 MW of forecast.
const FORECAST_MW: f64 = 300.0;
const MEANS_MW: [f64; 2] = [-4.0, -6.0];
const DEVIATIONS_MW: [f64; 2] = [30.0, 40.0];
const CORRELATION: f64 = 0.3;

struct Case {
    system: System,
    known: Known,
    held_out_mw: Rows,
}

struct Run {
    schedule: Schedule,
    /// The upward margin in deviations of the total error.
    multiple: f64,
    worst: Option<Rate>,
}

pub(super) fn run(inputs: &Inputs) -> anyhow::Result<Study> {
    let mut study = Study::new("Fang et al.: adjustable and distributionally robust dispatch");
    let case =
        Case::new(five_bus([0.0, 500.0, 500.0, 500.0, 0.0]), &["2", "3"].map(String::from), FORECAST_MW, inputs)?;
    let runs = RISKS.into_iter().map(|risk| case.runs(risk)).collect::<anyhow::Result<Vec<_>>>()?;
    report_five_bus(&mut study, &case, &runs);
    study.notes.push(format!(
        "The paper's covariance is unpublished, so costs differ from its own. Here farms of {FORECAST_MW} MW have errors \
         with means of {MEANS_MW:?} MW, deviations of {DEVIATIONS_MW:?} MW and a correlation of {CORRELATION}."
    ));
    study.notes.push(Errors::note(inputs));
    study.notes.push("Violations are those of the worst constraint; the paper gives those of one unit.".into());
    if inputs.networks.is_empty() {
        study.notes.push("For Table 4, name a MATPOWER case such as pglib_opf_case118_ieee.m.".into());
    } else {
        or_five_bus(&inputs.networks)
            .into_iter()
            .try_for_each(|(key, system)| larger(&mut study, &key, system, inputs))?;
    }
    Ok(study)
}

impl Case {
    fn new(mut system: System, buses: &[String], forecast_mw: f64, inputs: &Inputs) -> anyhow::Result<Self> {
        // The paper's five buses need no curtailment; a larger network may not carry the wind without it.
        let curtailable = system.buses.len() > 5;
        buses.iter().try_for_each(|bus| add_farm(&mut system, bus, curtailable))?;
        let (farms, scale) = (buses.len(), forecast_mw / FORECAST_MW);
        let means_mw: Vec<f64> = (0..farms).map(|farm| scale * MEANS_MW[farm % 2]).collect();
        let entry = |(i, j): (usize, usize)| {
            scale * scale * DEVIATIONS_MW[i % 2] * DEVIATIONS_MW[j % 2] * if i == j { 1.0 } else { CORRELATION }
        };
        let covariance_mw2: Vec<f64> = (0..farms * farms).map(|at| entry((at / farms, at % farms))).collect();
        let stated = gaussian(&means_mw, &covariance_mw2)?;
        let (errors, forecasts_mw) = (Errors::new(&stated, inputs)?, vec![forecast_mw; farms]);
        let held_out_mw = outcomes(&forecasts_mw, &errors.held_out_mw);
        let known = Known { past_errors_mw: Some(errors.past_mw), ..Known::new(vec![forecasts_mw], stated) };
        Ok(Self { system, known, held_out_mw })
    }

    /// Every method at one risk.
    fn runs(&self, risk: f64) -> anyhow::Result<Vec<Run>> {
        let (mut known, deviation_mw) = (self.known.clone(), self.known.errors.covariance().sum().sqrt());
        let run = |(_, policy, tuning)| {
            let mut settings = Settings { tuning, ..hourly(policy, risk, 1) };
            settings.prices.reserve_offer_per_mwh = 0.0;
            let schedule = solve(&self.system, &settings, Stage::DayAhead, &mut known)?;
            let rates = validate(&self.system, &settings, &schedule, 0, &self.held_out_mw)?;
            let required_mw = schedule.margins.first().and_then(|upward| upward.required_mw.first());
            let multiple = required_mw.unwrap_or(&0.0) / deviation_mw;
            Ok(Run { multiple, worst: worst(&rates).cloned(), schedule })
        };
        METHODS.into_iter().map(run).collect()
    }
}

impl Run {
    fn cost(&self) -> f64 {
        self.schedule.costs.running
    }

    fn violation(&self) -> f64 {
        self.worst.as_ref().map_or(0.0, |worst| worst.rate)
    }

    fn summary(&self, method: &str, risk: f64) -> Value {
        json!({ "method": method, "risk": risk, "k": self.multiple, "total": self.cost(), "max_violation": self.violation() })
    }
}

fn report_five_bus(study: &mut Study, case: &Case, runs: &[Vec<Run>]) {
    let mut add = |name, title, format: Format, paper: [&[f64]; 4], ours: fn(&Run) -> f64| {
        let mut columns = vec![("Risk", Percent)];
        let theirs = METHODS.map(|(method, ..)| format!("paper: {method}"));
        columns.extend(METHODS.map(|(method, ..)| (method, format)));
        columns.extend(theirs.iter().take(paper[0].len()).map(|method| (method.as_str(), format)));
        let mut table = Table::new(name, title, &columns);
        for ((risk, runs), paper) in RISKS.into_iter().zip(runs).zip(paper) {
            let figures = [risk].into_iter().chain(runs.iter().map(ours)).chain(paper.iter().copied());
            table.rows.push(figures.map(Value::from).collect());
        }
        study.tables.push(table);
    };
    add("multiples", "K of the upward margin (Tables 1 and 3)", Decimals(4), PAPER_MULTIPLES, |run| run.multiple);
    add("costs", "Cost on five buses (Table 2)", Dollars, PAPER_COSTS, Run::cost);
    add("violations", "Violations on held-out errors (Table 3)", Percent, PAPER_VIOLATIONS, Run::violation);

    let mut columns = vec![("Method", Text)];
    columns.extend(case.system.units.iter().map(|unit| (unit.name.as_str(), Decimals(1))));
    let mut dispatch = Table::new("dispatch", "Dispatch in MW at a risk of 5% (Fig. 4)", &columns);
    let mut figure = Figure::new("violations_curve", "Violations against the risk asked", "Risk, %", "Violations, %");
    for (m, (method, ..)) in METHODS.into_iter().enumerate() {
        let outputs_mw = runs[RISKS.len() - 1][m].schedule.units.iter().map(|unit| unit.output_mw[0].into());
        dispatch.rows.push([method.into()].into_iter().chain(outputs_mw).collect());
        figure.add(method, RISKS.iter().zip(runs).map(|(risk, runs)| (100.0 * risk, 100.0 * runs[m].violation())));
    }
    figure.add("target", RISKS.map(|risk| (100.0 * risk, 100.0 * risk)));
    study.tables.push(dispatch);
    study.figures.push(figure);

    let summaries = RISKS
        .into_iter()
        .zip(runs)
        .flat_map(|(risk, runs)| METHODS.iter().zip(runs).map(move |((method, ..), run)| run.summary(method, risk)));
    study.set("five_bus", summaries.collect::<Vec<_>>());
    let misses = |m: usize| {
        let points = || RISKS.iter().zip(runs).map(|(risk, runs)| 100.0 * (runs[m].violation() - risk));
        let (least, most) = (points().fold(f64::INFINITY, f64::min), points().fold(f64::NEG_INFINITY, f64::max));
        format!("{least:+.2} to {most:+.2}")
    };
    let mean = |of: &dyn Fn(f64, &[Run]) -> f64| {
        RISKS.iter().zip(runs).map(|(&risk, runs)| of(risk, runs)).sum::<f64>() / RISKS.len() as f64
    };
    let distance = |m: usize| mean(&|risk, runs| (runs[m].violation() - risk).abs());
    let nearest = (0..METHODS.len()).min_by(|&a, &b| distance(a).total_cmp(&distance(b))).unwrap_or_default();
    let saving = mean(&|_, runs| 1.0 - runs[4].cost() / runs[2].cost());
    let holds = METHODS[nearest].1 == Policy::Adjusted && saving > 0.0;
    study.set("claim_holds", holds);
    study.findings.push(format!(
        "The paper's claim {}: {} comes nearest to the risk asked, {:.2} points from it on average, and adjusted \
         costs {} {} than robust.",
        if holds { "holds" } else { "does NOT hold" },
        METHODS[nearest].0,
        100.0 * distance(nearest),
        percent(saving.abs()),
        if saving > 0.0 { "less" } else { "more" },
    ));
    study.findings.push(format!(
        "On five buses, violations less the risk asked are {} points under adjusted, {} after the paper's one step, \
         {} under gaussian and {} under symmetric.",
        misses(4),
        misses(3),
        misses(0),
        misses(1)
    ));
}

/// Table 4. On 118 buses the farms are the paper's; on any other network four farms give 28% of the load, as there.
fn larger(study: &mut Study, key: &str, system: System, inputs: &Inputs) -> anyhow::Result<()> {
    let (risk, is_papers) = (0.05, system.buses.len() == 118);
    let buses = if is_papers { ["2", "5", "53", "86"].map(String::from).into() } else { busiest_buses(&system, 4) };
    let forecast_mw = if is_papers { FORECAST_MW } else { 0.07 * load_mw(&system)? };
    let case = Case::new(system, &buses, forecast_mw, inputs)?;
    let (name, runs) = (&case.system.name, case.runs(risk)?);
    let columns = [
        ("Method", Text),
        ("K", Decimals(3)),
        ("Cost", Dollars),
        ("Curtailed, MW", Decimals(0)),
        ("Violations", Percent),
        ("95% interval", Text),
        ("Of", Text),
        ("Solve, s", Decimals(3)),
        ("Paper: cost", Dollars),
        ("Paper: violations", Percent),
    ];
    let mut table = Table::new(key, format!("{name} at a risk of 5% (Table 4)"), &columns);
    for (m, ((method, ..), run)) in METHODS.iter().zip(&runs).enumerate() {
        let curtailed_mw: f64 = run.schedule.sites.iter().map(|site| site.expected_mw[0] - site.output_mw[0]).sum();
        let (paper_cost, paper_violation) = PAPER_118_BUS.get(m).copied().filter(|_| is_papers).unzip();
        table.rows.push(cells![
            *method,
            run.multiple,
            run.cost(),
            curtailed_mw,
            run.violation(),
            run.worst.as_ref().map(Rate::interval_text),
            run.worst.as_ref().filter(|worst| worst.rate > 0.0).map(Rate::label),
            run.schedule.solve_time.as_secs_f64(),
            paper_cost,
            paper_violation,
        ]);
    }
    study.tables.push(table);
    study.set(key, METHODS.iter().zip(&runs).map(|((method, ..), run)| run.summary(method, risk)).collect::<Vec<_>>());
    study.findings.push(format!(
        "{name}: at a risk of 5%, the worst constraint fails {} of the time under adjusted, and {} under gaussian.",
        percent(runs[4].violation()),
        percent(runs[0].violation())
    ));
    study.notes.push(format!(
        "{name} has its own costs and line limits, not the paper's, and farms of {forecast_mw:.0} MW at buses {}.",
        buses.join(", ")
    ));
    Ok(())
}
