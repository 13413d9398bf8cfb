//! The rows that ask for the system's reserve products.

use super::plant::Plant;
use super::requirement_row::RequirementRow;
use crate::problem::{Infeed, Problem};
use crate::solver::{Expr, Model};

/// The rows of product `r` in period `t`, which share one shortfall: its stated requirement, and then the largest
/// loss in each island that has one.
pub(super) fn product(model: &mut Model, problem: &Problem, plant: &Plant, r: usize, t: usize) -> Vec<RequirementRow> {
    let (product, time) = (&problem.during(t).reserves[r], problem.horizon.time(t));
    model.scope(("product", r), time);
    let cost = problem.settings.prices.reserve_shortfall_per_mwh * problem.hours();
    let shortfall = model.continuous(0.0, problem.slack_limit(), cost);
    let ask = |model: &mut Model, counts: &dyn Fn(usize) -> bool, required: Expr| {
        let awards = plant.awards(problem, t).filter(|&(bus, _)| counts(bus));
        let awarded = awards.fold(shortfall.clone(), |total, (_, awards)| total + &awards.products[r]);
        RequirementRow { row: model.add_row(awarded.at_least(required)), row_mw: 1.0, shortfall: shortfall.clone() }
    };
    let mut rows = vec![ask(model, &|_| true, product.required_mw(time).into())];

    let is_covered = |bus: usize| product.largest_loss_share > 0.0 && product.covers(&problem.system.buses[bus]);
    let mut infeeds: Vec<(usize, Infeed)> = (problem.infeeds(t).filter(|&(_, bus)| is_covered(bus)))
        .map(|(infeed, bus)| (problem.island_of(bus, t), infeed))
        .collect();
    infeeds.sort_unstable();
    for in_island in infeeds.chunk_by(|a, b| a.0 == b.0) {
        let island = in_island[0].0;
        let largest = largest_loss(model, problem, plant, (r, t), in_island);
        model.scope(("largest loss", r, island), time);
        rows.push(ask(model, &|bus| problem.island_of(bus, t) == island, largest));
    }
    rows
}

/// The most that any one of an island's infeeds takes with it: the product's share of its power, and its own award,
/// which cannot cover its own loss.
fn largest_loss(
    model: &mut Model,
    problem: &Problem,
    plant: &Plant,
    (r, t): (usize, usize),
    infeeds: &[(usize, Infeed)],
) -> Expr {
    let (share, time) = (problem.system.reserves[r].largest_loss_share, problem.horizon.time(t));
    let taken = |&(_, infeed): &(usize, Infeed)| {
        let (power, awards) = plant.infeed(problem, infeed, t);
        power * share + awards.map(|awards| awards.products[r].clone()).unwrap_or_default()
    };
    let taken: Vec<Expr> = infeeds.iter().map(taken).collect();
    // Whatever is smaller than another's least output needs no row.
    let least_mw = taken.iter().map(|taken| -model.most(&(taken * -1.0))).fold(0.0, f64::max);
    model.scope(("loss", r, infeeds[0].0), time);
    let largest = model.continuous(least_mw, f64::INFINITY, 0.0);
    for (&(_, infeed), taken) in infeeds.iter().zip(taken) {
        model.scope(("loss", r, infeed), time);
        model.require(taken.at_most(&largest));
    }
    largest
}
