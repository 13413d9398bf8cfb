//! Sites and flexible load, and the balance of each island.

use crate::problem::Problem;
use crate::solver::{Expr, Model, RowId};

/// One site's decisions in one period.
pub(super) struct SitePeriod {
    pub(super) output: Expr,
    pub(super) curtailed: Expr,
    /// The part of the curtailment that counts as upward room.
    pub(super) absorbing: Expr,
    /// What could still be curtailed.
    pub(super) spillable: Expr,
}

/// The power taken from a site is what is expected, less a penalised curtailment (Yang et al., 7, 15 and 17),
/// and less what is `lost` to a cap that is being chosen. It costs the site's bid.
pub(super) fn site(model: &mut Model, problem: &Problem, s: usize, t: usize, lost: Option<&Expr>) -> SitePeriod {
    let (window, prices) = (&problem.sites[s], &problem.settings.prices);
    let at = |values: &[f64]| values.get(t).copied().unwrap_or(0.0);
    let most = if problem.system.sites[s].curtailable {
        (window.expected_mw[t] - at(&window.minimum_mw)).max(0.0)
    } else {
        0.0
    };
    let most_absorbing = at(&window.absorbing_mw).min(most);
    model.scope(("site", s), problem.horizon.time(t));
    let absorbing = model.continuous(0.0, most_absorbing, prices.spill_per_mwh * problem.hours());
    let curtailed = model.continuous(0.0, most - most_absorbing, prices.spill_per_mwh * problem.hours()) + &absorbing;
    model.charge_square(&curtailed, prices.curtailment_per_mw2h * problem.hours(), most, &Expr::from(1.0));
    let withheld = lost.map_or_else(|| curtailed.clone(), |lost| lost + &curtailed);
    let (output, spillable) = (Expr::from(window.expected_mw[t]) - &withheld, Expr::from(most) - &withheld);
    model.charge(&output, problem.during(t).sites[s].bid_per_mwh * problem.hours());
    if lost.is_some() {
        model.require(output.clone().at_least(0.0));
    }
    SitePeriod { output, curtailed, absorbing, spillable }
}

/// What each flexible load gives up in period `t`. Together they give up no more than their bus has.
pub(super) fn flexible_loads(model: &mut Model, problem: &Problem, t: usize) -> Vec<Expr> {
    let loads = &problem.during(t).flexible_loads;
    let mut left_mw = if loads.is_empty() { Vec::new() } else { problem.bus_loads_mw(t) };
    let mut cheapest_first: Vec<usize> = (0..loads.len()).collect();
    cheapest_first.sort_by(|&a, &b| loads[a].price_per_mwh.total_cmp(&loads[b].price_per_mwh));
    let mut given_up = vec![Expr::default(); loads.len()];
    for d in cheapest_first {
        let most = loads[d].max_mw.min(left_mw[loads[d].bus]).max(0.0);
        left_mw[loads[d].bus] -= most;
        model.scope(("flexible load", d), problem.horizon.time(t));
        given_up[d] = model.continuous(0.0, most, loads[d].price_per_mwh * problem.hours());
    }
    given_up
}

/// One period's balance.
pub(super) struct Balance {
    /// Each bus's net injection, its part of the imbalance included.
    pub(super) injections: Vec<Expr>,
    /// Each bus's part of its island's imbalance.
    pub(super) imbalances: Vec<Expr>,
    /// Each island's row.
    pub(super) rows: Vec<RowId>,
}

/// Each island's injections sum to zero. What cannot be balanced falls on its buses in proportion to their load.
pub(super) fn balance(model: &mut Model, problem: &Problem, t: usize, mut injections: Vec<Expr>) -> Balance {
    let network = &problem.topologies[t].network;
    let cost = problem.settings.prices.lost_load_per_mwh * problem.hours();
    let mut totals = vec![Expr::default(); network.islands()];
    injections.iter().enumerate().for_each(|(bus, injection)| totals[network.island_of(bus)] += injection);

    model.scope("balance", problem.horizon.time(t));
    let (mut rows, mut unbalanced) = (Vec::new(), Vec::new());
    for total in totals {
        let unserved = model.continuous(0.0, problem.slack_limit(), cost);
        let imbalance = unserved - model.continuous(0.0, problem.slack_limit(), cost);
        rows.push(model.add_row((total + &imbalance).equals(0.0)));
        unbalanced.push(imbalance);
    }
    let part = |(bus, share): (usize, f64)| &unbalanced[network.island_of(bus)] * share;
    let imbalances: Vec<Expr> = problem.load_shares(t).into_iter().enumerate().map(part).collect();
    injections.iter_mut().zip(&imbalances).for_each(|(injection, imbalance)| *injection += imbalance);
    Balance { injections, imbalances, rows }
}
