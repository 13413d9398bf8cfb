//! Wind caps as decisions in the first period: the piecewise-linear cone program of Lei et al. (18).
//!
//! The policy's rows stay as they are with no cap. Each gets a *relief*: how much the caps take off its margin.

use crate::CapPoint;
use crate::problem::{Problem, Relief, spread_mw};
use crate::solver::{Binary, Expr, Model};

/// A cap that gains nothing is not set: each MW that it comes down costs this much.
const TIE_BREAK_PER_MWH: f64 = 0.001;

/// One farm's decisions.
#[derive(Clone)]
struct FarmVars {
    site: usize,
    is_capped: Expr,
    highest_mw: f64,
    /// How far the cap lies under the highest.
    depth: Expr,
    /// What the cap takes off the mean output.
    lost: Expr,
    deviation: Expr,
}

/// Every farm's decisions. There are none unless the problem has caps to choose.
#[derive(Clone, Default)]
pub(super) struct CapVars(Vec<FarmVars>);

impl FarmVars {
    /// The curve is walked down from no cap. A piece is entered only once the one before it is whole, which takes a
    /// binary at each corner, since the curve is not convex in every direction that a row may pull (Lei et al., 15).
    fn new(model: &mut Model, problem: &Problem, site: usize, curve: &[CapPoint]) -> Self {
        model.scope(("cap", site), problem.horizon.start);
        let corner = |model: &mut Model, period: usize| {
            model.binary(|column| Binary {
                column,
                owner: site,
                period,
                stake: 0.0,
                is_beside_a_run: true,
                standing: None,
            })
        };
        let (uncapped, highest) = (curve[curve.len() - 1], curve[curve.len() - 2]);
        let is_capped = corner(model, 0);
        let mut lost = &is_capped * (uncapped.mean_mw - highest.mean_mw);
        let mut deviation = &is_capped * (highest.deviation_mw - uncapped.deviation_mw) + uncapped.deviation_mw;
        let (mut depth, mut is_entered) = (Expr::default(), is_capped.clone());
        for (piece, ends) in curve[..curve.len() - 1].windows(2).rev().enumerate() {
            let filled = model.continuous(0.0, 1.0, 0.0);
            model.require(filled.clone().at_most(&is_entered));
            depth.add_scaled(&filled, ends[1].cap_mw - ends[0].cap_mw);
            lost.add_scaled(&filled, ends[1].mean_mw - ends[0].mean_mw);
            deviation.add_scaled(&filled, ends[0].deviation_mw - ends[1].deviation_mw);
            if piece + 3 < curve.len() {
                is_entered = corner(model, piece + 1);
                model.require(is_entered.clone().at_most(filled));
            }
        }
        model.charge(&lost, problem.settings.prices.spill_per_mwh * problem.hours());
        model.charge(&(&depth + &is_capped * uncapped.deviation_mw), TIE_BREAK_PER_MWH * problem.hours());
        Self { site, is_capped, highest_mw: highest.cap_mw, depth, lost, deviation }
    }
}

impl CapVars {
    pub(super) fn new(model: &mut Model, problem: &Problem) -> Self {
        let farms = problem.caps.iter().flat_map(|choice| choice.farms.iter().zip(&choice.surrogates));
        Self(farms.map(|(&site, surrogate)| FarmVars::new(model, problem, site, &surrogate.curve)).collect())
    }

    fn of(&self, site: usize) -> Option<&FarmVars> {
        self.0.iter().find(|farm| farm.site == site)
    }

    /// What its cap takes off a site's mean output in period `t`.
    pub(super) fn lost(&self, site: usize, t: usize) -> Option<&Expr> {
        self.of(site).filter(|_| t == 0).map(|farm| &farm.lost)
    }

    /// The cap that these values give a site.
    pub(super) fn cap_mw(&self, site: usize, values: &[f64]) -> Option<f64> {
        let farm = self.of(site).filter(|farm| farm.is_capped.value(values) > 0.5)?;
        Some(farm.highest_mw - farm.depth.value(values))
    }

    /// What the caps take off a margin: off its rough approximation, whose spread is a cone (18f and 18g), and off
    /// its error compensation (17).
    pub(super) fn relief(&self, model: &mut Model, problem: &Problem, relief: &Relief) -> Expr {
        let Some(choice) = problem.caps.as_ref().filter(|_| relief.weights.iter().any(|weight| *weight != 0.0)) else {
            return Expr::default();
        };
        let mut terms: Vec<Expr> = relief.rest_loadings_mw.iter().map(|&loading_mw| loading_mw.into()).collect();
        let mut compensation = Expr::default();
        for (f, (farm, surrogate)) in self.0.iter().zip(&choice.surrogates).enumerate() {
            for (term, loading) in terms.iter_mut().zip(&surrogate.loadings) {
                term.add_scaled(&farm.deviation, relief.weights[f] * loading);
            }
            compensation.add_scaled(&farm.depth, relief.slopes[f]);
        }
        let uncapped_mw = spread_mw(&choice.surrogates, &relief.weights, &relief.rest_loadings_mw, usize::MAX);
        let spread = model.continuous(0.0, f64::INFINITY, 0.0);
        model.require_cone(spread.clone(), terms);
        (Expr::from(uncapped_mw) - spread) * relief.multiple + compensation
    }
}
