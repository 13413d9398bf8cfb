//! Today's practice: a share of load and of wind, on a persistence-corrected forecast.

use headroom_grid::{Quantity, Site};

use super::forecast::PointForecast;
use super::requirements::{empty_requirements, required};
use super::rule::{Margins, ReservePolicy, RiskTreatment, SolveContext, Traits};
use crate::problem::{Problem, QUICKEST_DELIVERY, SiteWindow};
use crate::{MarginKind, Settings, Shares, SiteOutlook, Stage, Unavailable, Uncertainty};

pub(super) struct Fixed;

impl ReservePolicy for Fixed {
    fn traits(&self) -> Traits {
        Traits {
            risk: RiskTreatment::Rule,
            forecast: PointForecast::Persistence,
            decides_participation: false,
            assumes_gaussian_errors: false,
        }
    }

    fn margins(
        &self,
        problem: &Problem,
        context: SolveContext,
        _: &[SiteOutlook],
        _: &mut dyn Uncertainty,
    ) -> Result<Margins, Unavailable> {
        Ok(shares_of_load_and_wind(problem, context.stage))
    }

    fn assumptions(&self, settings: &Settings) -> Option<String> {
        let (load, wind) = (settings.load_share, settings.wind_share);
        Some(format!(
            "Margins are {} of load and {} of wind day-ahead, then {} and {}.",
            load.day_ahead, wind.day_ahead, load.later, wind.later
        ))
    }
}

/// The margin is due within ten minutes, so each period's ramp must bring its part of it.
pub(super) fn shares_of_load_and_wind(problem: &Problem, stage: Stage) -> Margins {
    let pick = |shares: Shares| if stage == Stage::DayAhead { shares.day_ahead } else { shares.later };
    let (load_share, wind_share) = (pick(problem.settings.load_share), pick(problem.settings.wind_share));
    let share = |site: &Site| match site.quantity {
        Quantity::Load => load_share,
        Quantity::Wind => wind_share,
        _ => 0.0,
    };
    let absorbing = |(site, window): (&Site, &SiteWindow)| {
        window.expected_mw.iter().map(|expected_mw| share(site) * expected_mw).collect()
    };
    let absorbing_mw = problem.system.sites.iter().zip(&problem.sites).map(absorbing).collect();

    let mut requirements = empty_requirements(problem, stage, true, true);
    for requirement in &mut requirements {
        let part = match requirement.kind {
            MarginKind::Reserve => 1.0,
            MarginKind::Ramp(span) => (span as f64 * problem.horizon.step.div_duration_f64(QUICKEST_DELIVERY)).min(1.0),
        };
        let buses = problem.system.buses.iter().zip(&requirement.area.has_bus).filter(|&(_, &has)| has);
        let of_fixed_load_mw = load_share * buses.map(|(bus, _)| bus.fixed_load_mw).sum::<f64>();
        let weights: Vec<f64> =
            problem.system.sites.iter().map(|site| share(site) * requirement.area.share_of(site)).collect();
        for t in 0..problem.horizon.periods {
            let of_sites_mw: f64 =
                weights.iter().zip(&problem.sites).map(|(weight, site)| weight * site.expected_mw[t]).sum();
            requirement.tiers[t] = required(problem, requirement, part * (of_fixed_load_mw + of_sites_mw));
        }
    }
    Margins { requirements, absorbing_mw, line_rule: None }
}
