//! Wang et al.: flexible ramping capacity at a risk that the dispatch chooses.

mod fit;
mod rig;
mod wind;

use headroom_dispatch::Policy;
use headroom_formats::BadInput;
use headroom_stats::{Distribution, Empirical};
use serde_json::{Map, json};

use self::fit::Bins;
use self::rig::{Method, Outcome, PAPER_WIND_MW, Rig, Side};
use self::wind::{PERIODS, Wind};
use crate::inputs::Inputs;
use crate::result::Format::{Decimals, Dollars, Percent, Text};
use crate::result::{Figure, Study, Table, cells};
use crate::systems::or_five_bus;

/// The ramps of the paper's month.
const MONTH_RAMPS: usize = 720;
const MONTH_DISPATCHES: usize = MONTH_RAMPS / (PERIODS - 1);
const SWEEP_DISPATCHES: usize = 60;
const PENALTIES_PER_MW: [f64; 7] = [0.5, 1.5, 2.0, 3.0, 5.0, 7.5, 10.0];
const COMPONENTS: [u32; 6] = [1, 2, 5, 10, 15, 20];
const PAPER_SOLVE_S: f64 = 7.87;

const PROPOSED: Method = Method { policy: Policy::Priced, model: "wang", components: 0, penalty_per_mw: 5.0 };

/// A method, with the paper's costs of capacity, spill and shedding in $1,000 (Tables I and III).
struct Entry {
    key: &'static str,
    name: &'static str,
    method: Method,
    paper: [f64; 3],
}

const fn entry(key: &'static str, name: &'static str, policy: Policy, model: &'static str, paper: [f64; 3]) -> Entry {
    Entry { key, name, method: Method { policy, model, ..PROPOSED }, paper }
}

/// Table III's methods from dearest to cheapest, then Table I's fixed one.
const ENTRIES: [Entry; 6] = [
    entry("rule", "1: 20% of capacity", Policy::Fixed, "gaussian", [287.7, 1.323, 0.618]),
    entry("gaussian_fixed", "2: Gaussian, 5%", Policy::Mixture, "gaussian", [172.3, 7.229, 5.327]),
    entry("beta_fixed", "3: Beta, 5%", Policy::Mixture, "beta", [128.3, 23.57, 16.18]),
    entry("gaussian_adjustable", "4: Gaussian, adjustable", Policy::Priced, "gaussian", [102.6, 19.19, 14.71]),
    entry("proposed", "Mixture, adjustable", Policy::Priced, "wang", [82.69, 15.39, 13.65]),
    entry("mixture_fixed", "Mixture, 5%", Policy::Mixture, "wang", [134.9, 5.238, 5.441]),
];
const RANKED: usize = 5;

pub(super) fn run(inputs: &Inputs) -> anyhow::Result<Study> {
    let Ok([(_, system)]) = <[_; 1]>::try_from(or_five_bus(&inputs.networks)) else {
        return Err(BadInput("the ramping study takes one MATPOWER case at a time".into()).into());
    };
    let wind =
        if inputs.wind.is_empty() { Wind::synthetic(&mut inputs.random(0)) } else { Wind::recorded(&inputs.wind)? };
    let (bins, rig) = (Bins::new(&wind)?, Rig::new(system, &wind)?);

    let mut study = Study::new("Wang et al.: flexible ramping capacity with adjustable chance constraints");
    let outcomes = ENTRIES.iter().map(|entry| rig.play(entry.method, MONTH_DISPATCHES));
    compare(&mut study, &rig, &outcomes.collect::<anyhow::Result<Vec<_>>>()?)?;
    sweep_penalty(&mut study, &rig)?;
    bins.report(&mut study, &rig)?;
    sweep_components(&mut study, &rig, &bins)?;
    study.notes.extend(notes(&rig));
    Ok(study)
}

/// Each dispatch's costs of capacity, spill and shedding, as if a month of the paper's wind went like it.
fn monthly_costs(rig: &Rig, outcome: &Outcome, penalty_per_mw: f64) -> Vec<[f64; 3]> {
    let scale = MONTH_DISPATCHES as f64 * PAPER_WIND_MW / rig.capacity_mw;
    let add = |sum: [f64; 3], [up, down]: &[Side; 2]| {
        [
            sum[0] + scale * (up.held_mw + down.held_mw),
            sum[1] + scale * penalty_per_mw * down.missed_mw,
            sum[2] + scale * penalty_per_mw * up.missed_mw,
        ]
    };
    outcome.ramps.chunks(PERIODS - 1).map(|ramps| ramps.iter().fold([0.0; 3], add)).collect()
}

fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

fn total(costs: &[[f64; 3]]) -> f64 {
    mean(costs.iter().map(|parts| parts.iter().sum()))
}

/// The standard error of the difference between two methods' totals, dispatch by dispatch.
fn standard_error(first: &[[f64; 3]], second: &[[f64; 3]]) -> f64 {
    let gaps = first.iter().zip(second).map(|(a, b)| a.iter().sum::<f64>() - b.iter().sum::<f64>());
    let mean_gap = total(first) - total(second);
    (mean(gaps.map(|gap| (gap - mean_gap).powi(2))) / (first.len() - 1) as f64).sqrt()
}

fn sides(outcome: &Outcome) -> impl Iterator<Item = &Side> {
    outcome.ramps.iter().flatten()
}

fn missed_share(outcome: &Outcome) -> f64 {
    mean(sides(outcome).map(|side| f64::from(side.missed_mw > 0.01)))
}

fn compare(study: &mut Study, rig: &Rig, outcomes: &[Outcome]) -> anyhow::Result<()> {
    let costs: Vec<_> = outcomes.iter().map(|outcome| monthly_costs(rig, outcome, PROPOSED.penalty_per_mw)).collect();
    let (totals, proposed): (Vec<f64>, _) = (costs.iter().map(|costs| total(costs)).collect(), RANKED - 1);
    let mut columns = vec![("Method", Text)];
    columns.extend(["Capacity", "Spill", "Shedding", "Total", "Error"].map(|name| (name, Dollars)));
    columns.extend([("Missed", Percent), ("Paper: capacity", Dollars), ("Paper: total", Dollars)]);
    let mut table =
        Table::new("methods", "A month's cost of each method, on 1,000 MW of wind (Tables I and III)", &columns);
    let mut methods = Map::new();
    for (m, Entry { key, name, paper, .. }) in ENTRIES.iter().enumerate() {
        let [capacity, spill, shedding] = [0, 1, 2].map(|part| mean(costs[m].iter().map(|parts| parts[part])));
        let (error, missed) =
            ((m != proposed).then(|| standard_error(&costs[m], &costs[proposed])), missed_share(&outcomes[m]));
        let [paper_capacity, paper_total] =
            [paper[0], paper.iter().sum()].map(|thousands| (1000.0 * thousands).round());
        table.rows.push(cells![
            *name,
            capacity,
            spill,
            shedding,
            totals[m],
            error,
            missed,
            paper_capacity,
            paper_total
        ]);
        methods.insert((*key).into(), json!({ "total": totals[m], "standard_error": error, "missed": missed }));
    }
    let total_of = |row: &[serde_json::Value]| row[4].as_f64().unwrap_or_default();
    table.rows.sort_by(|a, b| total_of(a).total_cmp(&total_of(b)));
    study.tables.push(table);
    study.set("methods", methods);

    let mut order: Vec<usize> = (0..RANKED).collect();
    order.sort_by(|&a, &b| totals[b].total_cmp(&totals[a]));
    study.set("ranking_holds", order.is_sorted());
    study.findings.push(format!(
        "The cheapest method is \"{}\", and the paper's ranking {}. From cheapest to dearest: {}.",
        ENTRIES[order[RANKED - 1]].name,
        if order.is_sorted() { "holds" } else { "does NOT hold in full" },
        order.iter().rev().map(|&m| ENTRIES[m].name).collect::<Vec<_>>().join("; ")
    ));
    for (other, against) in [(RANKED, "a fixed 5%"), (RANKED - 2, "an adjustable Gaussian")] {
        let paper_total = |m: usize| ENTRIES[m].paper.iter().sum::<f64>();
        study.findings.push(format!(
            "Against {against}, the adjustable mixture saves {:.1}% ± {:.1} (two standard errors); the paper has {:.0}%.",
            100.0 * (1.0 - totals[proposed] / totals[other]),
            200.0 * standard_error(&costs[other], &costs[proposed]) / totals[other],
            100.0 * (1.0 - paper_total(proposed) / paper_total(other)),
        ));
    }

    let mut figure = Figure::new("capacity", "Upward capacity for twelve ramps (Fig. 7)", "Ramp", "Capacity, MW");
    for m in [RANKED, proposed] {
        figure.add(ENTRIES[m].name, (1..=12).map(f64::from).zip(outcomes[m].ramps.iter().map(|[up, _]| up.held_mw)));
    }
    study.figures.push(figure);

    let solves_s = Empirical::new(outcomes[proposed].solves_s.clone())?;
    let columns = [("System", Text), ("Median, s", Decimals(4)), ("Paper, 118 buses, s", Decimals(2))];
    let mut table = Table::new("time", "Time of one dispatch, queries included", &columns);
    table.rows.push(cells![rig.system.name.as_str(), solves_s.quantile(0.5), PAPER_SOLVE_S]);
    study.tables.push(table);
    Ok(())
}

fn sweep_penalty(study: &mut Study, rig: &Rig) -> anyhow::Result<()> {
    let play = |&penalty_per_mw: &f64| rig.play(Method { penalty_per_mw, ..PROPOSED }, SWEEP_DISPATCHES);
    let outcomes = PENALTIES_PER_MW.iter().map(play).collect::<anyhow::Result<Vec<_>>>()?;
    let columns = [
        ("Penalty, $/MW", Decimals(1)),
        ("Price ÷ penalty", Percent),
        ("Risk where room is bought", Percent),
        ("Mean risk", Percent),
        ("Missed", Percent),
        ("Capacity each way, MW", Decimals(1)),
        ("Paper's risk", Percent),
    ];
    let title = "Chosen risk against the penalty (Fig. 9)";
    let (mut table, mut furthest, mut risks) = (Table::new("penalty", title, &columns), 0.0_f64, Vec::new());
    for (index, (penalty_per_mw, outcome)) in PENALTIES_PER_MW.into_iter().zip(&outcomes).enumerate() {
        let best = (1.0 / penalty_per_mw).min(1.0);
        // Where no room is bought, its bound of zero is the row that binds.
        let free: Vec<f64> = sides(outcome).filter(|side| side.held_mw > 1e-6).map(|side| side.risk).collect();
        furthest = free.iter().fold(furthest, |most, risk| most.max((risk - best).abs()));
        let paper = [(0, 0.45), (PENALTIES_PER_MW.len() - 1, 0.08)].into_iter().find(|end| end.0 == index);
        let (chosen, risk) = ((!free.is_empty()).then(|| mean(free)), mean(sides(outcome).map(|side| side.risk)));
        let held_mw = mean(sides(outcome).map(|side| side.held_mw));
        table.rows.push(cells![
            penalty_per_mw,
            best,
            chosen,
            risk,
            missed_share(outcome),
            held_mw,
            paper.map(|end| end.1)
        ]);
        risks.push((penalty_per_mw, 100.0 * risk));
    }
    let mut figure = Figure::new("penalty_curve", title, "Penalty, $/MW", "Risk, %");
    figure.add("Mean risk", risks);
    figure.add("Price ÷ penalty", PENALTIES_PER_MW.map(|penalty| (penalty, (100.0 / penalty).min(100.0))));
    study.tables.push(table);
    study.figures.push(figure);
    study.set("largest_risk_error", furthest);
    study.findings.push(format!(
        "Wherever room is bought, the chosen risk is within {:.2} points of price ÷ penalty.",
        100.0 * furthest
    ));
    Ok(())
}

fn sweep_components(study: &mut Study, rig: &Rig, bins: &Bins) -> anyhow::Result<()> {
    let score = |&components: &u32| {
        let outcome = rig.play(Method { components, ..PROPOSED }, MONTH_DISPATCHES)?;
        Ok((bins.mean_misfit(rig, components)?, total(&monthly_costs(rig, &outcome, PROPOSED.penalty_per_mw))))
    };
    let scores = COMPONENTS.iter().map(score).collect::<anyhow::Result<Vec<_>>>()?;
    let columns = [
        ("Components", Decimals(0)),
        ("Log-likelihood", Decimals(3)),
        ("Density RMSE", Decimals(3)),
        ("Distribution RMSE", Decimals(4)),
        ("Total", Dollars),
    ];
    let title = "Held-out fit and cost against the number of components (Figs. 6 and 10)";
    let mut table = Table::new("components", title, &columns);
    for (components, (misfit, total)) in COMPONENTS.into_iter().zip(&scores) {
        table.rows.push(cells![components, misfit.log_likelihood, misfit.density_rmse, misfit.cumulative_rmse, *total]);
    }
    let mut figure = Figure::new("components_curve", title, "Components", "A month's cost, $");
    figure.add("Mixture, adjustable", COMPONENTS.map(f64::from).into_iter().zip(scores.iter().map(|score| score.1)));
    study.tables.push(table);
    study.figures.push(figure);
    Ok(())
}

fn notes(rig: &Rig) -> [String; 4] {
    let (wind, step) = (rig.wind, rig.wind.span.step);
    [
        format!(
            "In place of the paper's ten Illinois sites, {} is scaled to {:.0} MW on {}, at the buses with the most load. \
             The uncertainty service fits once, on the data before {}.",
            wind.source,
            rig.capacity_mw,
            rig.system.name,
            wind.split()
        ),
        format!(
            "Each method makes up to {MONTH_DISPATCHES} dispatches of {PERIODS} periods of {step:#}, spread over the rest. \
             Costs are scaled to {MONTH_RAMPS} ramps and 1,000 MW. Capacity costs $1/MW and a missed ramp $5/MW. Error is \
             the standard error of the difference from the adjustable mixture."
        ),
        "Capacity is room beyond the planned ramp, which is free here and paid for in the paper. In the cost table the \
         Gaussian and the Beta are not conditioned on the forecast; the paper's Beta is."
            .into(),
        "The paper's time is MATLAB's on a 2.39 GHz Core i5, with a fleet of its own. The hardware and the fleets differ."
            .into(),
    ]
}
