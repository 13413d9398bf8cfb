//! The rows that ask for room: the system's reserve products, and the policy's margins.

use headroom_grid::Direction;
use jiff::SignedDuration;

use super::awards::Awards;
use super::output::UnitVars;
use super::problem::{Cover, Need, Problem, Shortage};
use super::response::{Response, usual_factors};
use super::{Formulation, Plant};
use crate::solver::{Expr, Model, Point, RowId};

/// A row that asks for an amount, and the part of it left unmet.
#[derive(Clone)]
pub(super) struct Demand {
    pub(super) row: RowId,
    /// How many MW one unit of the row stands for.
    pub(super) row_mw: f64,
    pub(super) shortfall: Expr,
}

impl Demand {
    /// The worth of one more MW through the period, in $.
    pub(super) fn dual(&self, point: &Point) -> f64 {
        (point.dual(self.row) / self.row_mw).max(0.0)
    }
}

/// One margin in one period.
pub(super) struct MarginPeriod {
    pub(super) held: Expr,
    pub(super) renewable: Expr,
    pub(super) demands: Vec<Demand>,
}

pub(super) fn product(model: &mut Model, problem: &Problem, plant: &Plant, r: usize, t: usize) -> Demand {
    let time = problem.horizon.time(t);
    model.scope(("product", r), time);
    let cost = problem.settings.prices.reserve_shortfall_per_mwh * problem.hours();
    let shortfall = model.continuous(0.0, problem.slack_limit(), cost);
    let awarded = plant.awards(problem, t).fold(shortfall.clone(), |total, (_, awards)| total + &awards.products[r]);
    Demand {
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
    let need = &problem.needs[n];
    let in_area = || plant.awards(problem, t).filter(|&(bus, _)| need.area.has_bus[bus]).map(|(_, awards)| awards);
    let awarded = crate::solver::sum(in_area().filter_map(|awards| awards.side(need.direction).towards(need.kind)));
    let (mut renewable, mut other_curtailment) = (Expr::default(), Expr::default());
    for (site, periods) in problem.system.sites.iter().zip(&plant.sites).filter(|(site, _)| site.curtailable) {
        let (share, period) = (need.area.share_of(site), &periods[t]);
        match need.direction {
            Direction::Up => {
                renewable.add_scaled(&period.absorbing, share);
                other_curtailment.add_scaled(&(&period.curtailed - &period.absorbing), share);
            }
            Direction::Down if need.counts_spill => renewable.add_scaled(&period.spillable, share),
            Direction::Down => {}
        }
    }
    let held = &awarded + &renewable;
    let running = || &held + &other_curtailment + in_area().map(|awards| spinning(problem, awards)).sum::<Expr>();

    model.scope(("margin", need.kind, need.direction, &need.area.name), problem.horizon.time(t));
    let mut demands: Vec<Demand> =
        response.demands.iter().filter(|(own, _)| *own == n).map(|(_, demand)| demand.clone()).collect();
    for (k, tier) in need.tiers[t].iter().enumerate() {
        let cover = match tier.cover {
            Cover::Participation => continue,
            Cover::Shares | Cover::Awards => awarded.clone(),
            Cover::Held => held.clone(),
            Cover::Released => &held + &other_curtailment,
            Cover::Running => running(),
            Cover::Startable(notice) => running() + startable(problem, plant, need, t, notice),
        };
        let shortfall = shortage(model, problem, &tier.shortage, f64::INFINITY);
        let relief = problem.caps.as_ref().and_then(|choice| choice.reliefs.get(&(n, k))).filter(|_| t == 0);
        let excused =
            relief.map_or_else(Expr::default, |relief| plant.caps.relief(model, problem, relief)) + &shortfall;
        if tier.cover == Cover::Shares {
            shares(model, problem, plant, need, t, &(Expr::from(tier.shortage.enough_mw) - &excused));
        }
        demands.push(Demand {
            row: model.add_row((cover + excused).at_least(tier.shortage.enough_mw)),
            row_mw: 1.0,
            shortfall,
        });
    }
    MarginPeriod { held, renewable, demands }
}

/// Each unit holds its participation factor's share of a margin (Lei et al., 18d and 18e).
fn shares(model: &mut Model, problem: &Problem, plant: &Plant, need: &Need, t: usize, margin: &Expr) {
    let factors = usual_factors(problem);
    for ((unit, vars), factors) in problem.system.units.iter().zip(&plant.units).zip(factors) {
        if need.area.is_whole_island && need.area.has_bus[unit.bus] {
            model.require((margin * factors[t]).at_most(&vars.awards[t].side(need.direction).reserve));
        }
    }
}

/// A costed amount, of at most `most_mw`, by which a cover falls short of enough.
pub(super) fn shortage(model: &mut Model, problem: &Problem, shortage: &Shortage, most_mw: f64) -> Expr {
    model.charge(&Expr::from(shortage.residual_per_h), problem.hours());
    let mut left_mw = most_mw;
    let step = |&(width_mw, price_per_mwh): &(f64, f64)| {
        let width_mw = width_mw.min(left_mw);
        left_mw -= if width_mw.is_finite() { width_mw } else { 0.0 };
        model.continuous(0.0, width_mw, price_per_mwh * problem.hours())
    };
    shortage.steps.iter().map(step).sum()
}

/// The upward products that running plant holds. An operator spends them before shedding load.
fn spinning(problem: &Problem, awards: &Awards) -> Expr {
    let products = problem.system.reserves.iter().zip(&awards.products);
    crate::solver::sum(products.filter(|(product, _)| product.kind.is_spinning()).map(|(_, award)| award))
}

/// The capacity of the area's stopped units that need no more than `notice`.
fn startable(problem: &Problem, plant: &Plant, need: &Need, t: usize, notice: SignedDuration) -> Expr {
    let of_unit = |(g, vars): (usize, &UnitVars)| {
        (Expr::from(1.0) - &vars.commitment.on[t]) * startable_mw(problem, need, g, t, notice)
    };
    plant.units.iter().enumerate().map(of_unit).sum()
}

/// What unit `g` adds to that capacity while it is off.
fn startable_mw(problem: &Problem, need: &Need, g: usize, t: usize, notice: SignedDuration) -> f64 {
    let (unit, window) = (&problem.system.units[g], &problem.units[g]);
    let counts = need.area.has_bus[unit.bus] && problem.settings.notice.of(unit) <= notice && t >= window.resting;
    window.max_mw[t].filter(|_| counts).unwrap_or(0.0).max(0.0)
}

/// What these rows would pay one unit through one period, at a solution's duals, in $.
pub(super) struct Worth {
    /// For one MW of the policy's margins, upward and downward.
    margins: [f64; 2],
    /// For one MW of each reserve product.
    products: Vec<f64>,
    /// For being ready to start.
    pub(super) of_staying_off: f64,
}

impl Worth {
    pub(super) fn to_unit(problem: &Problem, formulation: &Formulation, point: &Point, g: usize, t: usize) -> Self {
        let (mut margins, mut of_spinning, mut of_staying_off) = ([0.0; 2], 0.0, 0.0);
        let needs = problem.needs.iter().zip(&formulation.margins);
        for (need, periods) in needs.filter(|(need, _)| need.area.has_bus[problem.system.units[g].bus]) {
            for (tier, demand) in need.tiers[t].iter().zip(&periods[t].demands) {
                let dual = demand.dual(point);
                margins[usize::from(need.direction == Direction::Down)] += dual;
                if matches!(tier.cover, Cover::Running | Cover::Startable(_)) {
                    of_spinning += dual;
                }
                if let Cover::Startable(notice) = tier.cover {
                    of_staying_off += dual * startable_mw(problem, need, g, t, notice);
                }
            }
        }
        let products = problem.system.reserves.iter().zip(&formulation.products).map(|(product, demands)| {
            demands[t].dual(point) + if product.kind.is_spinning() { of_spinning } else { 0.0 }
        });
        Self { margins, products: products.collect(), of_staying_off }
    }

    /// For one MW of a product, or with none of the policy's margins.
    pub(super) fn of_award(&self, direction: Direction, product: Option<usize>) -> f64 {
        product.map_or(self.margins[usize::from(direction == Direction::Down)], |r| self.products[r])
    }
}
