//! The rows that ask for room: the system's reserve products, and the policy's margins.

use headroom_grid::Direction;
use jiff::SignedDuration;

use super::awards::Awards;
use super::output::UnitVars;
use super::plant::Plant;
use super::requirement_row::{RequirementRow, priced_shortfall};
use super::response::{Response, usual_factors};
use crate::problem::{EligibleSupply, Problem, Requirement};
use crate::solver::{Expr, Model};

/// One margin in one period.
pub(super) struct MarginPeriod {
    pub(super) held: Expr,
    pub(super) renewable: Expr,
    pub(super) rows: Vec<RequirementRow>,
}

pub(super) fn product(model: &mut Model, problem: &Problem, plant: &Plant, r: usize, t: usize) -> RequirementRow {
    let time = problem.horizon.time(t);
    model.scope(("product", r), time);
    let cost = problem.settings.prices.reserve_shortfall_per_mwh * problem.hours();
    let shortfall = model.continuous(0.0, problem.slack_limit(), cost);
    let awarded = plant.awards(problem, t).fold(shortfall.clone(), |total, (_, awards)| total + &awards.products[r]);
    RequirementRow {
        row: model.add_row(awarded.at_least(problem.system.reserves[r].required_mw(time))),
        row_mw: 1.0,
        shortfall,
    }
}

/// A chance constraint as a row: at a set risk it asks for a quantile (Yang et al., 29–30); at a priced one the
/// amount is a decision, charged its expected loss (Wang et al., 8–9 and 48).
pub(super) fn margin(
    model: &mut Model,
    problem: &Problem,
    plant: &Plant,
    response: &Response,
    n: usize,
    t: usize,
) -> MarginPeriod {
    let requirement = &problem.requirements[n];
    let in_area =
        || plant.awards(problem, t).filter(|&(bus, _)| requirement.area.has_bus[bus]).map(|(_, awards)| awards);
    let awarded =
        crate::solver::sum(in_area().filter_map(|awards| awards.side(requirement.direction).towards(requirement.kind)));
    let (mut renewable, mut other_curtailment) = (Expr::default(), Expr::default());
    for (site, periods) in problem.system.sites.iter().zip(&plant.sites).filter(|(site, _)| site.curtailable) {
        let (share, period) = (requirement.area.share_of(site), &periods[t]);
        match requirement.direction {
            Direction::Up => {
                renewable.add_scaled(&period.absorbing, share);
                other_curtailment.add_scaled(&(&period.curtailed - &period.absorbing), share);
            }
            Direction::Down if requirement.counts_spill => renewable.add_scaled(&period.spillable, share),
            Direction::Down => {}
        }
    }
    let held = &awarded + &renewable;
    let running = || &held + &other_curtailment + in_area().map(|awards| spinning(problem, awards)).sum::<Expr>();

    model.scope(("margin", requirement.kind, requirement.direction, &requirement.area.name), problem.horizon.time(t));
    let mut rows: Vec<RequirementRow> =
        response.rows.iter().filter(|(own, _)| *own == n).map(|(_, demand)| demand.clone()).collect();
    for (k, tier) in requirement.tiers[t].iter().enumerate() {
        let supply = match tier.supply {
            EligibleSupply::DecidedShares => continue,
            EligibleSupply::FixedShares | EligibleSupply::Awards => awarded.clone(),
            EligibleSupply::Held => held.clone(),
            EligibleSupply::WithCurtailment => &held + &other_curtailment,
            EligibleSupply::WithSpinning => running(),
            EligibleSupply::WithQuickStarts(notice) => running() + startable(problem, plant, requirement, t, notice),
        };
        let shortfall = priced_shortfall(model, problem, &tier.demand, f64::INFINITY);
        let relief = problem.caps.as_ref().and_then(|choice| choice.reliefs.get(&(n, k))).filter(|_| t == 0);
        let excused =
            relief.map_or_else(Expr::default, |relief| plant.caps.relief(model, problem, relief)) + &shortfall;
        if tier.supply == EligibleSupply::FixedShares {
            shares(model, problem, plant, requirement, t, &(Expr::from(tier.demand.enough_mw) - &excused));
        }
        rows.push(RequirementRow {
            row: model.add_row((supply + excused).at_least(tier.demand.enough_mw)),
            row_mw: 1.0,
            shortfall,
        });
    }
    MarginPeriod { held, renewable, rows }
}

/// Each unit holds its participation factor's share of a margin (Lei et al., 18d and 18e).
fn shares(model: &mut Model, problem: &Problem, plant: &Plant, requirement: &Requirement, t: usize, margin: &Expr) {
    let factors = usual_factors(problem);
    for ((unit, vars), factors) in problem.system.units.iter().zip(&plant.units).zip(factors) {
        if requirement.area.is_whole_island && requirement.area.has_bus[unit.bus] {
            model.require((margin * factors[t]).at_most(&vars.awards[t].side(requirement.direction).reserve));
        }
    }
}

/// The upward products that running plant holds. An operator spends them before shedding load.
fn spinning(problem: &Problem, awards: &Awards) -> Expr {
    let products = problem.system.reserves.iter().zip(&awards.products);
    crate::solver::sum(products.filter(|(product, _)| product.kind.is_spinning()).map(|(_, award)| award))
}

/// The capacity of the area's stopped units that need no more than `notice`.
fn startable(problem: &Problem, plant: &Plant, requirement: &Requirement, t: usize, notice: SignedDuration) -> Expr {
    let of_unit = |(g, vars): (usize, &UnitVars)| {
        (Expr::from(1.0) - &vars.commitment.on[t]) * startable_mw(problem, requirement, g, t, notice)
    };
    plant.units.iter().enumerate().map(of_unit).sum()
}

/// The quick-start capacity of unit `g` while it is off.
pub(super) fn startable_mw(
    problem: &Problem,
    requirement: &Requirement,
    g: usize,
    t: usize,
    notice: SignedDuration,
) -> f64 {
    let (unit, window) = (&problem.system.units[g], &problem.units[g]);
    let counts =
        requirement.area.has_bus[unit.bus] && problem.settings.notice.of(unit) <= notice && t >= window.resting;
    window.max_mw[t].filter(|_| counts).unwrap_or(0.0).max(0.0)
}
