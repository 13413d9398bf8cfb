//! The rows that ask for the policy's margins.

use headroom_grid::Direction;
use jiff::SignedDuration;

use super::output::UnitVars;
use super::plant::Plant;
use super::requirement_row::{RequirementRow, priced_shortfall};
use super::response::{Response, usual_factors};
use super::trips::TripCover;
use crate::fleet::lowest_slope_per_mwh;
use crate::problem::{EligibleSupply, Problem, Requirement};
use crate::solver::{Expr, Model};

/// One margin in one period.
pub(super) struct MarginPeriod {
    pub(super) held: Expr,
    pub(super) renewable: Expr,
    pub(super) rows: Vec<RequirementRow>,
    pub(super) trip_covers: Vec<TripCover>,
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
    let running = |supply: EligibleSupply| {
        &held + &other_curtailment + in_area().map(|awards| awards.products_in(problem, supply)).sum::<Expr>()
    };

    model.scope(("margin", requirement.kind, requirement.direction, &requirement.area.name), problem.horizon.time(t));
    let mut rows: Vec<RequirementRow> =
        response.rows.iter().filter(|(own, _)| *own == n).map(|(_, demand)| demand.clone()).collect();
    let mut trip_covers = Vec::new();
    for (k, tier) in requirement.tiers[t].iter().enumerate() {
        let supply = match tier.supply {
            EligibleSupply::DecidedShares => continue,
            EligibleSupply::FixedShares | EligibleSupply::Awards => awarded.clone(),
            EligibleSupply::Held => held.clone(),
            EligibleSupply::WithSpinning(_) => running(tier.supply),
            EligibleSupply::WithQuickStarts(warning) => {
                running(tier.supply) + startable(problem, plant, requirement, t, warning)
            }
            EligibleSupply::Curtailment => renewable.clone(),
            EligibleSupply::DisplaceableFuel(least_per_mwh) => {
                let burning = (0..plant.units.len()).filter(|&g| burns_fuel(problem, requirement, g, least_per_mwh));
                burning.map(|g| plant.units[g].footroom(t)).sum()
            }
        };
        if tier.trips_within.is_some() {
            let (cover, row) = TripCover::new(model, (n, k), supply);
            trip_covers.push(cover);
            rows.push(row);
            continue;
        }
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
    MarginPeriod { held, renewable, rows, trip_covers }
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

/// Whether unit `g` is in the area, and saves at least this much for each MWh by which it backs down.
pub(super) fn burns_fuel(problem: &Problem, requirement: &Requirement, g: usize, least_per_mwh: f64) -> bool {
    let unit = &problem.system.units[g];
    requirement.area.has_bus[unit.bus] && unit.energy_budgets.is_empty() && lowest_slope_per_mwh(unit) >= least_per_mwh
}

/// What the area's stopped quick units could give with this much warning.
fn startable(problem: &Problem, plant: &Plant, requirement: &Requirement, t: usize, warning: SignedDuration) -> Expr {
    let of_unit = |(g, vars): (usize, &UnitVars)| match startable_mw(problem, requirement, g, t, warning) {
        0.0 => Expr::default(),
        startable_mw => vars.commitment.is_rested(problem, g, t) * startable_mw,
    };
    plant.units.iter().enumerate().map(of_unit).sum()
}

/// What unit `g` could give in period `t`, if it is quick and is stopped until it gets this much warning.
pub(super) fn startable_mw(
    problem: &Problem,
    requirement: &Requirement,
    g: usize,
    t: usize,
    warning: SignedDuration,
) -> f64 {
    let (reach, notices) = (problem.reach(g), problem.settings.notice);
    if !requirement.area.has_bus[reach.unit.bus] || !notices.is_quick(reach.unit) {
        return 0.0;
    }
    let since_rest = match reach.window.resting {
        0 => SignedDuration::MAX,
        resting => problem.horizon.time(t).duration_since(problem.horizon.time(resting)),
    };
    reach.standing_start_mw(t, (warning - notices.of(reach.unit)).min(since_rest), problem.sustained_h())
}
