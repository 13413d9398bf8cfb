//! The yardstick: forecasts are taken as true, and the only room held is for each period's own peak.

use headroom_grid::Horizon;

use super::exposure::covered_by;
use super::{empty_needs, required};
use crate::formulation::problem::{Problem, SiteWindow};
use crate::{SiteOutlook, Stage, Unavailable, Uncertainty};

pub(super) fn pose(problem: &mut Problem, uncertainty: &mut dyn Uncertainty) -> Result<Vec<SiteOutlook>, Unavailable> {
    let intervals = Horizon { step: problem.interval(), ..problem.horizon };
    let per_period = intervals.periods_covering(problem.horizon.step);
    let outlook = uncertainty.outlook(&Horizon { periods: intervals.periods * per_period, ..intervals }, true)?;
    let means = |site: &SiteOutlook| {
        site.forecast_mw.chunks(per_period).map(|part| part.iter().sum::<f64>() / per_period as f64).collect()
    };
    // With nothing unforeseen, any curtailment can be given back at the peak.
    let window = |site| SiteWindow { absorbing_mw: means(site), ..SiteWindow::expecting(means(site)) };
    problem.sites = outlook.iter().map(window).collect();

    let mut needs = empty_needs(problem, Stage::Intraday, true, true);
    for need in &mut needs {
        let weights = covered_by(problem, need);
        for t in 0..problem.horizon.periods {
            let sites = || weights.iter().zip(&outlook).zip(&problem.sites);
            let swing = |i: usize| {
                sites().map(|((weight, site), mean)| weight * (site.forecast_mw[i] - mean.expected_mw[t])).sum()
            };
            let peak_mw = (t * per_period..(t + 1) * per_period).map(swing).fold(0.0, f64::max);
            need.tiers[t] = required(problem, need, peak_mw);
        }
    }
    problem.needs = needs;
    Ok(outlook)
}
