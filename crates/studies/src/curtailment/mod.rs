//! Lei et al.: wind caps as decisions, through the uncertainty service's Gaussian-process surrogates.

mod rig;

use headroom_grid::System;
use headroom_report::text::dollars;
use serde_json::{json, to_value};

use self::rig::{HISTORY_DAYS, Outcome, RISK, Rig, Wind};
use crate::inputs::Inputs;
use crate::result::{Figure, Format, Study, Table, cells, percent};
use crate::systems::{add_farm, busiest_buses, five_bus, load_mw};

/// Table I's reserve cost over its reserve.
const FIVE_BUS_RESERVE_PER_MWH: f64 = 5.0;
/// Table V's reserve cost under M1, over the Gaussian margins that Table IV's deviations give.
const NETWORK_RESERVE_PER_MWH: f64 = 22.0;
/// Table IV: each farm's bus and deviation, about a forecast of 200 MW.
const NETWORK_FARMS: [(&str, f64); 4] = [("2", 30.0), ("34", 40.0), ("80", 40.0), ("110", 60.0)];
const FORECAST_MW: f64 = 200.0;
/// The load of the 118-bus case, by which the farms are scaled to any other.
const NETWORK_LOAD_MW: f64 = 4242.0;

/// One row of a table: a method's outcome, and the paper's figures for it in the order of [`COLUMNS`].
type Method<'a> = (&'a str, &'a Outcome, [Option<f64>; 8]);

const COLUMNS: [(&str, Format); 8] = [
    ("Total", Format::Dollars),
    ("Energy", Format::Dollars),
    ("Reserve", Format::Dollars),
    ("Up, MW", Format::Decimals(2)),
    ("Down, MW", Format::Decimals(2)),
    ("Worst line", Format::Percent),
    ("Worst unit", Format::Percent),
    ("Time, s", Format::Decimals(2)),
];

pub(super) fn run(inputs: &Inputs) -> anyhow::Result<Study> {
    let mut study = Study::new("Lei et al.: wind caps as decisions");
    on_five_buses(&mut study, inputs)?;
    let networks =
        inputs.networks.iter().enumerate().map(|(index, system)| on_network(&mut study, index, system, inputs));
    let networks: Vec<_> = networks.collect::<anyhow::Result<_>>()?;
    study.set("networks", networks);
    study.notes.extend([
        "M0 is the paper's method, and M1 takes the margins of a Gaussian.".into(),
        format!(
            "The service learns from {HISTORY_DAYS} days of synthetic hourly errors with the paper's moments, under \
             its gaussian model, since the paper's errors are unbounded. Violations are counted on {} other draws.",
            inputs.samples
        ),
        format!("On five buses, reserve at ${FIVE_BUS_RESERVE_PER_MWH}/MW each way is inferred from Table I."),
        if inputs.networks.is_empty() {
            "Table V needs a network: name a MATPOWER case, such as pglib_opf_case118_ieee.m.".into()
        } else {
            format!(
                "The paper's 118-bus offers and ratings are unpublished. The case's own stand in, with reserve at \
                 ${NETWORK_RESERVE_PER_MWH}/MW as Table V implies, so compare the changes and not the totals. The \
                 paper's times are Gurobi's on a Core i5-4460; ours include training the surrogates and all queries."
            )
        },
    ]);
    Ok(study)
}

/// Tables I to III.
fn on_five_buses(study: &mut Study, inputs: &Inputs) -> anyhow::Result<()> {
    let mut system = five_bus([0.0, 300.0, 300.0, 400.0, 0.0]);
    add_farm(&mut system, "2", true)?;
    let wind = Wind { forecast_mw: FORECAST_MW, deviations_mw: vec![200.0] };
    let rig = Rig::new(system, &wind, FIVE_BUS_RESERVE_PER_MWH, inputs)?;
    let (traditional, capped, uncapped) =
        (rig.traditional_at(&[])?, rig.proposed()?, rig.proposed_at(&[f64::INFINITY])?);
    let cap_mw = capped.caps_mw[0].unwrap_or(f64::INFINITY);
    let gaussian = rig.traditional_at(&[cap_mw])?;

    let printed = |figures: [f64; 7]| std::array::from_fn(|column| figures.get(column).copied());
    let m1 = ("M1", &traditional, printed([17_140.0, 13_860.0, 3_290.0, 329.0, 329.0, 0.0489, 0.0495]));
    let m0 = ("M0", &capped, printed([16_790.0, 14_360.0, 2_434.0, 326.79, 160.0, 0.05, 0.05]));
    let m0_uncapped = ("M0", &uncapped, printed([17_120.0, 13_850.0, 3_274.0, 326.86, 328.03, 0.0493, 0.05]));
    let m1_capped = ("M1", &gaussian, std::array::from_fn(|column| matches!(column, 5 | 6).then_some(0.0688)));
    study.tables.extend([
        table("table_1", "Table I: five buses, with no cap", &[m0_uncapped, m1], 0..7),
        table("table_2", &format!("Table II: violations at the chosen cap, {cap_mw:.0} MW"), &[m0, m1_capped], 5..7),
        table("table_3", "Table III: five buses, with the cap as a decision", &[m0, m1], 0..7),
    ]);
    study.findings.push(saving("five buses", &capped, &uncapped, 1.0 - 16_790.0 / 17_140.0));
    let [low, high] = gaussian.max_violation_interval;
    study.findings.push(format!(
        "At that cap, Gaussian margins are broken {} of the time (95% interval {} to {}; the paper has 6.88%), which \
         {} the {} allowed.",
        percent(gaussian.max_violation),
        percent(low),
        percent(high),
        if low > RISK { "misses" } else { "cannot be told to miss" },
        percent(RISK),
    ));
    study.set("uncapped", to_value(&uncapped)?);
    study.set("capped", to_value(&capped)?);
    study.set("gaussian_at_cap", to_value(&gaussian)?);
    study.figures.extend(sweep(&rig)?);
    Ok(())
}

/// Cost and risk against the cap, which the paper does not plot.
fn sweep(rig: &Rig) -> anyhow::Result<[Figure; 2]> {
    let caps_mw: Vec<f64> = (0..=16).map(|step| FORECAST_MW + 25.0 * f64::from(step)).collect();
    let mut cost = Figure::new("cost_by_cap", "Five buses: cost against the cap", "Cap, MW", "Total cost, $");
    let mut risk =
        Figure::new("risk_by_cap", "Five buses: worst violation against the cap", "Cap, MW", "Violations, %");
    for (name, solve) in [("M0", Rig::proposed_at as fn(&Rig, &[f64]) -> _), ("M1", Rig::traditional_at)] {
        let outcomes: Vec<Outcome> = caps_mw.iter().map(|&cap_mw| solve(rig, &[cap_mw])).collect::<Result<_, _>>()?;
        cost.add(name, caps_mw.iter().zip(&outcomes).map(|(&cap_mw, outcome)| (cap_mw, outcome.total)));
        risk.add(name, caps_mw.iter().zip(&outcomes).map(|(&cap_mw, outcome)| (cap_mw, 100.0 * outcome.max_violation)));
    }
    Ok([cost, risk])
}

/// Table V. A network other than the paper's gets its farms at the buses with the most load, scaled to that load.
fn on_network(study: &mut Study, index: usize, network: &System, inputs: &Inputs) -> anyhow::Result<serde_json::Value> {
    let (mut system, name, is_papers) = (network.clone(), &network.name, network.buses.len() == 118);
    let (buses, scale) = match is_papers {
        true => (NETWORK_FARMS.iter().map(|farm| farm.0.to_owned()).collect(), 1.0),
        false => (busiest_buses(network, NETWORK_FARMS.len()), load_mw(network)? / NETWORK_LOAD_MW),
    };
    buses.iter().try_for_each(|bus| add_farm(&mut system, bus, true))?;
    let deviations_mw = NETWORK_FARMS.iter().take(buses.len()).map(|farm| scale * farm.1).collect();
    let wind = Wind { forecast_mw: scale * FORECAST_MW, deviations_mw };
    let rig = Rig::new(system, &wind, NETWORK_RESERVE_PER_MWH, inputs)?;
    let (uncapped, capped) = (rig.traditional_at(&[])?, rig.proposed()?);

    let printed = |[total, energy, reserve, line, unit, seconds]: [f64; 6]| {
        [Some(total), Some(energy), Some(reserve), None, None, Some(line), Some(unit), Some(seconds)]
            .map(|figure| figure.filter(|_| is_papers))
    };
    let methods = [
        ("M0", &capped, printed([153_500.0, 149_100.0, 4_460.0, 0.05, 0.05, 5.6702])),
        ("M1", &uncapped, printed([154_900.0, 148_600.0, 6_351.0, 0.05, 0.0502, 1.3472])),
    ];
    let file = if index == 0 { "table_5".into() } else { format!("table_5_{}", index + 1) };
    study.tables.push(table(
        &file,
        &format!("Table V: {name}, with wind at buses {}", buses.join(", ")),
        &methods,
        0..8,
    ));
    study.findings.push(saving(name, &capped, &uncapped, 1.0 - 153_500.0 / 154_900.0));
    Ok(json!({ "name": name, "buses": buses, "uncapped": uncapped, "capped": capped }))
}

/// Each method's figures in some of the columns, with the paper's under them.
fn table(name: &str, title: &str, methods: &[Method], columns: std::ops::Range<usize>) -> Table {
    let labels = [("Method", Format::Text), ("Source", Format::Text)];
    let mut table = Table::new(name, title, &[&labels, &COLUMNS[columns.clone()]].concat());
    for &(method, it, printed) in methods {
        let ours = [
            it.total,
            it.energy,
            it.reserve,
            it.up_mw,
            it.down_mw,
            it.line_violation,
            it.generation_violation,
            it.solve_s,
        ];
        for (source, figures) in [("ours", ours.map(Some)), ("paper", printed)] {
            if figures.iter().any(Option::is_some) {
                let figures = figures[columns.clone()].iter().map(|&figure| figure.into());
                table.rows.push(cells![method, source].into_iter().chain(figures).collect());
            }
        }
    }
    table
}

fn saving(place: &str, capped: &Outcome, uncapped: &Outcome, printed_share: f64) -> String {
    let cap = |cap_mw: &Option<f64>| cap_mw.map_or("none".into(), |cap_mw| format!("{cap_mw:.0} MW"));
    format!(
        "On {place}, capping ({}) takes the cost from {} to {}, a saving of {} where the paper has {}. The worst \
         constraint is broken {} of the time, against {} uncapped and {} allowed.",
        capped.caps_mw.iter().map(cap).collect::<Vec<_>>().join(", "),
        dollars(uncapped.total),
        dollars(capped.total),
        percent(1.0 - capped.total / uncapped.total),
        percent(printed_share),
        percent(capped.max_violation),
        percent(uncapped.max_violation),
        percent(RISK),
    )
}
