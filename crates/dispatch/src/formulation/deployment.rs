//! How injections change when all the reserves of one direction are called, and the need for them is in place.

use headroom_grid::Direction;

use super::awards::Awards;
use super::plant::Plant;
use crate::MarginKind;
use crate::problem::Problem;
use crate::solver::Expr;
use crate::topology::Deployed;

/// One period's reserves in one direction.
#[derive(Default)]
pub(super) struct Deployment(Vec<Call>);

/// Awards that answer one need.
struct Call {
    /// What each award adds at its bus, which is negative for downward reserve.
    awards: Vec<(usize, Expr)>,
    /// Each bus's share of its island's need.
    shares: Vec<f64>,
}

/// Where the error lies that the policy's reserve answers in period `t`. `None` if it need not be deliverable.
pub(super) fn error_shares(problem: &Problem, direction: Direction, t: usize) -> Option<Vec<f64>> {
    let requirement =
        problem.requirements.iter().find(|it| (it.kind, it.direction) == (MarginKind::Reserve, direction))?;
    // Where spill is room, a curtailable site answers its own surplus.
    let spills = requirement.counts_spill && direction == Direction::Down;
    (is_checked(problem) && requirement.must_be_deliverable)
        .then(|| problem.error_shares(t, |site| !(spills && site.curtailable)))
}

fn is_checked(problem: &Problem) -> bool {
    problem.settings.reserve_deliverability && !problem.system.lines.is_empty()
}

impl Deployment {
    /// The policy's reserve answers forecast error, and each product a need that is spread like its zones' load.
    pub(super) fn new(problem: &Problem, plant: &Plant, deployed: Deployed, t: usize) -> Self {
        if !is_checked(problem) {
            return Self::default();
        }
        let (direction, sign) = match deployed {
            Deployed::Upward => (Direction::Up, 1.0),
            Deployed::Downward => (Direction::Down, -1.0),
        };
        let call = |shares: Vec<f64>, award: &dyn Fn(&Awards) -> &Expr| {
            let held = plant.awards(problem, t).filter(|(_, awards)| !award(awards).is_zero());
            Call { awards: held.map(|(bus, awards)| (bus, award(awards) * sign)).collect(), shares }
        };
        let of_policy =
            error_shares(problem, direction, t).map(|shares| call(shares, &|awards| &awards.side(direction).reserve));
        let products = problem.system.reserves.iter().enumerate().filter(|(_, it)| it.kind.direction() == direction);
        let of_products = products.map(|(r, product)| {
            let shares = problem.load_shares_among(t, |bus| product.covers(&problem.system.buses[bus]));
            call(shares, &|awards| &awards.products[r])
        });
        Self(of_policy.into_iter().chain(of_products).filter(|call| !call.awards.is_empty()).collect())
    }

    /// What it adds to each line's flow in period `t`. `None` if these values hold no reserve.
    pub(super) fn flows_mw(&self, problem: &Problem, t: usize, values: &[f64]) -> Option<Vec<f64>> {
        let network = &problem.topologies[t].network;
        let mut injections_mw = vec![0.0; problem.system.buses.len()];
        for Call { awards, shares } in &self.0 {
            let mut called_mw = vec![0.0; network.islands()];
            for (bus, award) in awards {
                injections_mw[*bus] += award.value(values);
                called_mw[network.island_of(*bus)] += award.value(values);
            }
            for (bus, share) in shares.iter().enumerate() {
                injections_mw[bus] -= share * called_mw[network.island_of(bus)];
            }
        }
        injections_mw.iter().any(|&mw| mw != 0.0).then(|| network.flows_mw(&injections_mw, &[]))
    }

    /// What it adds, in period `t`, to a flow with these shift factors.
    pub(super) fn flow(&self, problem: &Problem, t: usize, shift_factors: &[f64]) -> Expr {
        let (network, mut flow) = (&problem.topologies[t].network, Expr::default());
        for Call { awards, shares } in &self.0 {
            let mut of_need = vec![0.0; network.islands()];
            for (bus, share) in shares.iter().enumerate() {
                of_need[network.island_of(bus)] += share * shift_factors[bus];
            }
            for (bus, award) in awards {
                flow.add_scaled(award, shift_factors[*bus] - of_need[network.island_of(*bus)]);
            }
        }
        flow
    }
}
