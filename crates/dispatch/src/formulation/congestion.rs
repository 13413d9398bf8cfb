//! What each limit on a flow adds to the first period's prices.

use std::collections::BTreeMap;

use super::program::Formulation;
use crate::PricedConstraint;
use crate::problem::Problem;
use crate::solver::Point;

/// Each constraint costs a number for every bus, so the weaker ones are summed.
const MOST_NAMED: usize = 8;
const NEGLIGIBLE_PER_MWH: f64 = 1e-6;

/// The strongest first. At each bus their parts sum to its price less its island's load-weighted mean.
pub(super) fn priced_constraints(problem: &Problem, formulation: &Formulation, point: &Point) -> Vec<PricedConstraint> {
    let (system, mut by_element) = (problem.system, BTreeMap::new());
    for ((limit, _), row) in formulation.flows.rows.iter().filter(|((_, t), _)| *t == 0) {
        let dual_per_mwh = point.dual(row.row) / problem.hours();
        if dual_per_mwh.abs() > NEGLIGIBLE_PER_MWH {
            let constraint =
                by_element.entry(limit.element).or_insert_with(|| unpriced(problem, limit.element.name(system)));
            constraint.shadow_price_per_mwh += dual_per_mwh.abs();
            add(&mut constraint.buses_per_mwh, dual_per_mwh, &row.shift_factors);
        }
    }
    let mut constraints: Vec<PricedConstraint> = by_element.into_values().collect();
    constraints.sort_by(|a, b| b.shadow_price_per_mwh.total_cmp(&a.shadow_price_per_mwh));
    if constraints.len() > MOST_NAMED {
        let mut rest = unpriced(problem, format!("{} more", constraints.len() - MOST_NAMED));
        constraints.drain(MOST_NAMED..).for_each(|weaker| add(&mut rest.buses_per_mwh, 1.0, &weaker.buses_per_mwh));
        constraints.push(rest);
    }
    let shares = problem.load_shares(0);
    for PricedConstraint { buses_per_mwh, .. } in &mut constraints {
        let mut means = vec![0.0; problem.topologies[0].network.islands()];
        buses_per_mwh.iter().enumerate().for_each(|(bus, part)| means[problem.island_of(bus, 0)] += shares[bus] * part);
        buses_per_mwh.iter_mut().enumerate().for_each(|(bus, part)| *part -= means[problem.island_of(bus, 0)]);
    }
    constraints
}

fn unpriced(problem: &Problem, name: String) -> PricedConstraint {
    PricedConstraint { name, shadow_price_per_mwh: 0.0, buses_per_mwh: vec![0.0; problem.system.buses.len()] }
}

fn add(totals: &mut [f64], weight: f64, parts: &[f64]) {
    totals.iter_mut().zip(parts).for_each(|(total, part)| *total += weight * part);
}
