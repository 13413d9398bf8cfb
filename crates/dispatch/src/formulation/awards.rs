//! The room that one unit or store sets aside in one period: for the reserve products, and for the policy.

use headroom_grid::{Asset, Direction, ReserveKind, ReserveProduct, Unit};
use jiff::SignedDuration;

use super::commitment::Commitment;
use crate::MarginKind;
use crate::problem::{EligibleSupply, Problem, QUICKEST_DELIVERY, SLOWEST_DELIVERY};
use crate::solver::{Expr, Model, sum};

#[derive(Default)]
pub(super) struct Awards {
    pub(super) up: Side,
    pub(super) down: Side,
    /// The award of each of the system's reserve products.
    pub(super) products: Vec<Expr>,
    /// The part of those that a unit holds while it is off.
    pub(super) offline: Expr,
}

/// The awards in one direction.
#[derive(Default)]
pub(super) struct Side {
    /// The room held for the policy.
    pub(super) reserve: Expr,
    /// The parts of it that count as ramp, by span.
    pub(super) ramps: Vec<(usize, Expr)>,
    /// The capacity that products take.
    products: Expr,
    /// All that must fit inside one period's ramp.
    pub(super) within_ramp: Expr,
    /// All the other awards, each with the time in which it is due.
    timed: Vec<(SignedDuration, Expr)>,
}

/// A unit or a store that offers reserve.
struct Provider<'a> {
    asset: Asset,
    bus: usize,
    unit: Option<&'a Unit>,
    range_mw: f64,
}

/// Room that plant could hold through one period.
pub(super) struct Offer {
    pub(super) direction: Direction,
    /// The reserve product, or `None` for the policy's margins.
    pub(super) product: Option<usize>,
    /// The cost of one MW.
    pub(super) cost: f64,
    pub(super) most_mw: f64,
}

/// All that unit `g` would offer in period `t`, were it running.
pub(super) fn offers(problem: &Problem, g: usize, t: usize) -> Vec<Offer> {
    let provider = Provider::unit(problem, g, t, problem.reach(g).range_mw(t));
    let for_policy = [Direction::Up, Direction::Down].map(|direction| Offer {
        direction,
        product: None,
        cost: provider.terms(problem, direction).0,
        most_mw: provider.most_for_policy_mw(problem, direction, t),
    });
    for_policy.into_iter().chain(provider.product_offers(problem, t)).collect()
}

/// All that unit `g` would offer in period `t`, were it stopped and rested, the quickest product first.
pub(super) fn offline_offers(problem: &Problem, g: usize, t: usize) -> Vec<Offer> {
    let provider = Provider::unit(problem, g, t, 0.0);
    let products = problem.during(t).reserves.iter().enumerate();
    let mut offered: Vec<(SignedDuration, usize)> = products
        .filter(|(_, product)| product.kind == ReserveKind::Offline && provider.may_provide(problem, product, t))
        .filter_map(|(r, product)| Some((product.response_time?, r)))
        .collect();
    offered.sort_unstable();
    let offer = |(response, r): (SignedDuration, usize)| {
        let (reach, cost) = (problem.reach(g), provider.terms(problem, Direction::Up).0);
        let most_mw =
            reach.standing_start_mw(t, response - problem.settings.notice.of(reach.unit), problem.sustained_h());
        Offer { direction: Direction::Up, product: Some(r), cost, most_mw }
    };
    offered.into_iter().map(offer).filter(|offer| offer.most_mw > 0.0).collect()
}

/// The time in which the policy's reserve for period `t` is due.
fn delivery(problem: &Problem, t: usize) -> SignedDuration {
    let lead = problem.horizon.time(t + 1).duration_since(problem.horizon.start);
    lead.clamp(QUICKEST_DELIVERY, SLOWEST_DELIVERY).max(problem.horizon.step)
}

impl<'a> Provider<'a> {
    fn unit(problem: &'a Problem, g: usize, t: usize, range_mw: f64) -> Self {
        let unit = &problem.during(t).units[g];
        Self { asset: Asset::Unit(g), bus: unit.bus, unit: Some(unit), range_mw }
    }

    fn reach_mw(&self, direction: Direction, span: SignedDuration) -> f64 {
        let ramp = |unit: &Unit| if direction == Direction::Up { unit.rise_mw(span) } else { unit.fall_mw(span) };
        self.unit.map_or(f64::INFINITY, ramp).min(self.range_mw)
    }

    /// The cost of one MW for one period, and the most that it offers to the policy.
    fn terms(&self, problem: &Problem, direction: Direction) -> (f64, f64) {
        let (offer, limit) = match (self.unit, direction) {
            (Some(unit), Direction::Up) => (unit.up_offer_per_mwh, unit.up_limit_mw),
            (Some(unit), Direction::Down) => (unit.down_offer_per_mwh, unit.down_limit_mw),
            (None, _) => (None, None),
        };
        (
            offer.unwrap_or(problem.settings.prices.reserve_offer_per_mwh) * problem.hours(),
            limit.unwrap_or(f64::INFINITY),
        )
    }

    /// The most that it can hold for the policy in period `t`.
    fn most_for_policy_mw(&self, problem: &Problem, direction: Direction, t: usize) -> f64 {
        self.reach_mw(direction, delivery(problem, t)).min(self.terms(problem, direction).1)
    }

    /// Its offer for each reserve product that it may provide in period `t`.
    fn product_offers(&self, problem: &Problem, t: usize) -> impl Iterator<Item = Offer> {
        let products = problem.during(t).reserves.iter().enumerate();
        products.filter(move |(_, product)| self.may_provide(problem, product, t)).map(|(r, product)| {
            let direction = product.kind.direction();
            let most_mw = product.response_time.map_or(self.range_mw, |span| self.reach_mw(direction, span));
            Offer { direction, product: Some(r), cost: self.terms(problem, direction).0, most_mw }
        })
    }

    fn may_provide(&self, problem: &Problem, product: &ReserveProduct, t: usize) -> bool {
        let is_excluded = match self.asset {
            Asset::Unit(g) => product.excluded_units.contains(&g),
            Asset::Storage(s) => product.excluded_storage.contains(&s),
            Asset::Line(_) | Asset::Link(_) | Asset::Tie(_) | Asset::Site(_) => true,
        };
        let is_wanted = product.required_mw(problem.horizon.time(t)) > 0.0 || product.largest_loss_share > 0.0;
        is_wanted && !is_excluded && product.covers(&problem.system.buses[self.bus])
    }
}

impl Awards {
    pub(super) fn of_unit(model: &mut Model, problem: &Problem, g: usize, t: usize, commitment: &Commitment) -> Self {
        let unit = &problem.system.units[g];
        let running_max_mw =
            problem.units[g].max_mw[t].filter(|_| !commitment.on[t].is_zero() && !problem.reach(g).is_fixed(t));
        let range_mw = running_max_mw.map_or(0.0, |max_mw| max_mw - unit.min_mw);
        let provider = Provider::unit(problem, g, t, range_mw);
        let mut awards = Self::new(model, problem, &provider, t);
        for (direction, side) in [(Direction::Up, &awards.up), (Direction::Down, &awards.down)] {
            let offered_mw = provider.terms(problem, direction).1;
            if offered_mw < range_mw {
                model.require(side.reserve.clone().at_most(&commitment.on[t] * offered_mw));
            }
        }
        awards.add_offline(model, problem, g, t, commitment);
        awards
    }

    pub(super) fn of_store(model: &mut Model, problem: &Problem, s: usize, range_mw: f64, t: usize) -> Self {
        let provider = Provider { asset: Asset::Storage(s), bus: problem.system.storage[s].bus, unit: None, range_mw };
        Self::new(model, problem, &provider, t)
    }

    /// All the capacity set aside above the output.
    pub(super) fn upward(&self) -> Expr {
        &self.up.reserve + &self.up.products
    }

    /// All the capacity set aside below the output.
    pub(super) fn downward(&self) -> Expr {
        &self.down.reserve + &self.down.products
    }

    /// The awards of the reserve products that count towards a tier.
    pub(super) fn products_in(&self, problem: &Problem, supply: EligibleSupply) -> Expr {
        let products = problem.system.reserves.iter().zip(&self.products);
        sum(products.filter(|(product, _)| supply.includes(product)).map(|(_, award)| award))
    }

    pub(super) fn side(&self, direction: Direction) -> &Side {
        if direction == Direction::Up { &self.up } else { &self.down }
    }

    fn new(model: &mut Model, problem: &Problem, provider: &Provider, t: usize) -> Self {
        let mut this = Self { products: vec![Expr::default(); problem.system.reserves.len()], ..Self::default() };
        if provider.range_mw <= 0.0 {
            return this;
        }
        this.up = Side::for_policy(model, problem, provider, Direction::Up, t);
        this.down = Side::for_policy(model, problem, provider, Direction::Down, t);
        for Offer { direction, product, cost, most_mw } in provider.product_offers(problem, t) {
            let Some(r) = product else { continue };
            let award = model.continuous(0.0, most_mw, cost);
            let side = if direction == Direction::Up { &mut this.up } else { &mut this.down };
            side.products += &award;
            match problem.system.reserves[r].response_time {
                Some(response) => side.timed.push((response, award.clone())),
                None => side.within_ramp += &award,
            }
            this.products[r] = award;
        }
        this
    }

    /// A stopped, rested unit that can start within the response time provides offline reserve.
    fn add_offline(&mut self, model: &mut Model, problem: &Problem, g: usize, t: usize, commitment: &Commitment) {
        if commitment.on[t].fixed() == Some(1.0) {
            return;
        }
        // The quicker products come out of what it can give by the time the slower ones are due.
        for Offer { product, cost, most_mw, .. } in offline_offers(problem, g, t) {
            let Some(r) = product else { continue };
            let award = model.continuous(0.0, most_mw, cost);
            self.offline += &award;
            self.products[r] += award;
            model.require(self.offline.clone().at_most(commitment.is_rested(problem, g, t) * most_mw));
        }
    }
}

impl Side {
    /// What counts towards a margin of this kind.
    pub(super) fn towards(&self, kind: MarginKind) -> Option<&Expr> {
        match kind {
            MarginKind::Reserve => Some(&self.reserve),
            MarginKind::Ramp(span) => self.ramps.iter().find(|(own, _)| *own == span).map(|(_, award)| award),
        }
    }

    /// Each time by which some award is due, with all that is due by then. What only shares the ramp of one period,
    /// of length `step`, has a row of its own.
    pub(super) fn due(&self, step: SignedDuration) -> impl Iterator<Item = (SignedDuration, Expr)> + '_ {
        let timed = || self.timed.iter().filter(|(_, award)| !award.is_zero());
        let mut deadlines: Vec<SignedDuration> = timed().map(|&(deadline, _)| deadline).collect();
        if !self.within_ramp.is_zero() && deadlines.iter().any(|&deadline| deadline < step) {
            deadlines.push(step);
        }
        deadlines.sort_unstable();
        deadlines.dedup();
        deadlines.into_iter().map(move |deadline| {
            let sooner = timed().filter(|(own, _)| *own <= deadline).map(|(_, award)| award);
            (deadline, sum(sooner.chain((step <= deadline).then_some(&self.within_ramp))))
        })
    }

    /// Ramp is the quick part of reserve, so the two share capacity and are paid once.
    fn for_policy(model: &mut Model, problem: &Problem, provider: &Provider, direction: Direction, t: usize) -> Self {
        let mut kinds: Vec<MarginKind> = (problem.requirements.iter())
            .filter(|requirement| {
                requirement.direction == direction
                    && requirement.area.has_bus[provider.bus]
                    && !requirement.tiers[t].is_empty()
            })
            .map(|requirement| requirement.kind)
            .collect();
        kinds.sort_unstable_by_key(|kind| if let MarginKind::Ramp(span) = kind { *span } else { 0 });
        kinds.dedup();

        let (step, (cost, limit_mw)) = (problem.horizon.step, provider.terms(problem, direction));
        let most = provider.most_for_policy_mw(problem, direction, t);
        let mut side = Self::default();
        if kinds.contains(&MarginKind::Ramp(1)) {
            side.within_ramp = model.continuous(0.0, provider.reach_mw(direction, step).min(limit_mw), cost);
            side.reserve = side.within_ramp.clone();
            side.ramps.push((1, side.within_ramp.clone()));
        }
        if kinds.iter().any(|&kind| kind != MarginKind::Ramp(1)) {
            let slower = model.continuous(0.0, most, cost);
            side.reserve += &slower;
            side.timed.push((delivery(problem, t), slower));
        }
        for kind in kinds {
            if let MarginKind::Ramp(span @ 2..) = kind {
                let award = model.continuous(0.0, most, 0.0);
                model.require(award.clone().at_most(&side.reserve));
                side.ramps.push((span, award));
            }
        }
        side
    }
}
