//! Cost against the correlation between farms (section IV-A4).

use headroom_dispatch::{Schedule, Stage};
use headroom_stats::{EmSettings, JointMixture};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

use super::case::{Case, HOURS, correlated};
use super::day;
use crate::inputs::Inputs;
use crate::known::Known;
use crate::result::Format::{Decimals, Dollars, Percent};
use crate::result::{Figure, Study, Table, cells};
use crate::solve::solve;

const CORRELATIONS: [f64; 5] = [-0.4, -0.2, 0.0, 0.2, 0.4];
const FITTED_SAMPLES: usize = 20_000;
const COMPONENTS: usize = 10;

/// Adds the sweep to the study, and says whether cost rose at every step.
pub(super) fn sweep(
    study: &mut Study,
    key: &str,
    case: &Case,
    marginals_mw: &[Vec<f64>],
    inputs: &Inputs,
) -> anyhow::Result<bool> {
    let (system, settings) = (&case.system, day::settings(case));
    let commit = |&correlation: &f64| {
        let mut known = fitted(case, marginals_mw, correlation, inputs)?;
        Ok((solve(system, &settings, Stage::DayAhead, &mut known)?, known))
    };
    let days: Vec<(Schedule, Known)> = CORRELATIONS.par_iter().map(commit).collect::<anyhow::Result<_>>()?;
    // A search that stops within 1% can hide so small an effect. With one commitment for all, each solve is exact.
    let (widest, known) = &days[days.len() - 1];
    let widest = &day::settle(system, &settings, widest, &mut known.clone())?;
    let redispatch = |(_, known): &(Schedule, Known)| day::redispatch(system, &settings, widest, &mut known.clone());
    let alike: Vec<Schedule> = days.par_iter().map(redispatch).collect::<anyhow::Result<_>>()?;

    let columns = [
        ("Correlation", Decimals(1)),
        ("Cost, own commitment", Dollars),
        ("Its gap", Percent),
        ("Cost, one commitment", Dollars),
        ("Up reserve, MW", Decimals(1)),
    ];
    let title = format!("{}: cost against correlation (Fig. 7)", system.name);
    let mut table = Table::new(format!("{key}_correlation"), &title, &columns);
    for ((correlation, (own, _)), alike) in CORRELATIONS.into_iter().zip(&days).zip(&alike) {
        let up_mw = alike.units.iter().flat_map(|unit| &unit.reserve_up_mw).sum::<f64>() / HOURS as f64;
        table.rows.push(cells![correlation, own.costs.objective, own.costs.gap(), alike.costs.objective, up_mw]);
    }
    let costs: Vec<f64> = alike.iter().map(|schedule| schedule.costs.objective).collect();
    let mut figure = Figure::new(format!("{key}_correlation_curve"), title, "Correlation", "Cost, $");
    figure.add("One commitment", CORRELATIONS.into_iter().zip(costs.iter().copied()));
    figure.add("Own commitment", CORRELATIONS.into_iter().zip(days.iter().map(|(own, _)| own.costs.objective)));
    study.tables.push(table);
    study.figures.push(figure);

    let rises = costs.is_sorted_by(|lower, higher| lower < higher);
    study.findings.push(format!(
        "{}: under one commitment cost {} with correlation, and changes by {:+.2}% from -0.4 to 0.4.",
        system.name,
        if rises { "rises at every step" } else { "does NOT rise at every step" },
        100.0 * (costs[costs.len() - 1] / costs[0] - 1.0)
    ));
    Ok(rises)
}

/// The paper's two steps: Nataf samples, then EM. Every correlation takes the same random numbers.
fn fitted(case: &Case, marginals_mw: &[Vec<f64>], correlation: f64, inputs: &Inputs) -> anyhow::Result<Known> {
    let samples = correlated(marginals_mw, correlation)?.sample(FITTED_SAMPLES, &mut inputs.random(3));
    let farms = JointMixture::fit(&samples, EmSettings::new(COMPONENTS))?.mixture;
    let sites = case.system.sites.len();
    let errors = farms.affine(&DMatrix::identity(sites, sites - 1), &DVector::zeros(sites))?;
    Ok(Known::new((0..HOURS).map(|hour| case.forecast_mw(hour)).collect(), errors))
}
