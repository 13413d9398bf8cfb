//! Today's practice: a share of load and of wind, on a persistence-corrected forecast.

use headroom_grid::{Quantity, Site, hours};

use super::{empty_needs, required};
use crate::formulation::QUICKEST_DELIVERY;
use crate::formulation::problem::{Problem, SiteWindow};
use crate::{MarginKind, Shares, SiteOutlook, Stage};

/// The latest error fades by a factor of e in this many hours.
const PERSISTENCE_H: f64 = 4.0;

/// Each site's forecast, corrected by its latest error.
pub(super) fn persisted(problem: &Problem, outlook: &[SiteOutlook]) -> Vec<Vec<f64>> {
    let corrected = |site: &Site, outlook: &SiteOutlook, t: usize| {
        let forecast_mw = outlook.forecast_mw[t];
        let Some((latest, forecast_then_mw)) = outlook.latest.and_then(|latest| Some((latest, latest.forecast_mw?)))
        else {
            return forecast_mw;
        };
        let beyond_a_period = problem.horizon.time(t + 1).duration_since(latest.time) - problem.interval() * 2;
        let error_mw = (latest.actual_mw - forecast_then_mw) * (-hours(beyond_a_period).max(0.0) / PERSISTENCE_H).exp();
        match site.quantity {
            Quantity::Solar if forecast_mw <= 0.0 && latest.time < problem.horizon.time(t) => 0.0,
            Quantity::Wind | Quantity::Solar => {
                (forecast_mw + error_mw).min(site.capacity_mw.unwrap_or(f64::INFINITY).max(latest.actual_mw)).max(0.0)
            }
            _ => forecast_mw + error_mw,
        }
    };
    let sites = problem.system.sites.iter().zip(outlook);
    sites.map(|(site, outlook)| (0..problem.horizon.periods).map(|t| corrected(site, outlook, t)).collect()).collect()
}

/// The margin is due within ten minutes, so each period's ramp must bring its part of it.
pub(super) fn pose(problem: &mut Problem, stage: Stage, expected_mw: Vec<Vec<f64>>) {
    let pick = |shares: Shares| if stage == Stage::DayAhead { shares.day_ahead } else { shares.later };
    let (load_share, wind_share) = (pick(problem.settings.load_share), pick(problem.settings.wind_share));
    let share = |site: &Site| match site.quantity {
        Quantity::Load => load_share,
        Quantity::Wind => wind_share,
        _ => 0.0,
    };
    let window = |(site, expected_mw): (&Site, Vec<f64>)| SiteWindow {
        absorbing_mw: expected_mw.iter().map(|expected_mw| share(site) * expected_mw).collect(),
        ..SiteWindow::expecting(expected_mw)
    };
    problem.sites = problem.system.sites.iter().zip(expected_mw).map(window).collect();

    let mut needs = empty_needs(problem, stage, true, true);
    for need in &mut needs {
        let part = match need.kind {
            MarginKind::Reserve => 1.0,
            MarginKind::Ramp(span) => (span as f64 * problem.horizon.step.div_duration_f64(QUICKEST_DELIVERY)).min(1.0),
        };
        let buses = problem.system.buses.iter().zip(&need.area.has_bus).filter(|&(_, &has)| has);
        let of_fixed_load_mw = load_share * buses.map(|(bus, _)| bus.fixed_load_mw).sum::<f64>();
        let weights: Vec<f64> =
            problem.system.sites.iter().map(|site| share(site) * need.area.share_of(site)).collect();
        for t in 0..problem.horizon.periods {
            let of_sites_mw: f64 =
                weights.iter().zip(&problem.sites).map(|(weight, site)| weight * site.expected_mw[t]).sum();
            need.tiers[t] = required(problem, need, part * (of_fixed_load_mw + of_sites_mw));
        }
    }
    problem.needs = needs;
}
