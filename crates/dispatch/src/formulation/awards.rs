//! The room that one unit or store sets aside in one period: for the reserve products, and for the policy.

use headroom_grid::{Direction, ReserveKind, ReserveProduct, Unit};
use jiff::SignedDuration;

use super::commitment::Commitment;
use crate::MarginKind;
use crate::problem::{Problem, QUICKEST_DELIVERY, SLOWEST_DELIVERY};
use crate::solver::{Expr, Model};

#[derive(Default)]
pub(super) struct Awards {
    pub(super) up: Side,
    pub(super) down: Side,
    /// The award of each of the system's reserve products.
    pub(super) products: Vec<Expr>,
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
}

/// A unit or a store that offers reserve.
struct Provider<'a> {
    bus: usize,
    unit: Option<(usize, &'a Unit)>,
    range_mw: f64,
}

/// Room that running plant could hold through one period.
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
    let unit = &problem.system.units[g];
    let range_mw = problem.reach(g).range_mw(t);
    let provider = Provider { bus: unit.bus, unit: Some((g, unit)), range_mw };
    let for_policy = [Direction::Up, Direction::Down].map(|direction| Offer {
        direction,
        product: None,
        cost: provider.terms(problem, direction).0,
        most_mw: provider.most_for_policy_mw(problem, direction, t),
    });
    for_policy.into_iter().chain(provider.product_offers(problem, t)).collect()
}

impl Provider<'_> {
    fn reach_mw(&self, direction: Direction, span: SignedDuration) -> f64 {
        let ramp = |(_, unit): (usize, &Unit)| {
            if direction == Direction::Up { unit.rise_mw(span) } else { unit.fall_mw(span) }
        };
        self.unit.map_or(f64::INFINITY, ramp).min(self.range_mw)
    }

    /// The cost of one MW for one period, and the most that it offers to the policy.
    fn terms(&self, problem: &Problem, direction: Direction) -> (f64, f64) {
        let (offer, limit) = match (self.unit, direction) {
            (Some((_, unit)), Direction::Up) => (unit.up_offer_per_mwh, unit.up_limit_mw),
            (Some((_, unit)), Direction::Down) => (unit.down_offer_per_mwh, unit.down_limit_mw),
            (None, _) => (None, None),
        };
        (
            offer.unwrap_or(problem.settings.prices.reserve_offer_per_mwh) * problem.hours(),
            limit.unwrap_or(f64::INFINITY),
        )
    }

    /// The most that it can hold for the policy in period `t`.
    fn most_for_policy_mw(&self, problem: &Problem, direction: Direction, t: usize) -> f64 {
        let lead = problem.horizon.time(t + 1).duration_since(problem.horizon.start);
        let delivery = lead.clamp(QUICKEST_DELIVERY, SLOWEST_DELIVERY).max(problem.horizon.step);
        self.reach_mw(direction, delivery).min(self.terms(problem, direction).1)
    }

    /// Its offer for each reserve product that it may provide in period `t`.
    fn product_offers(&self, problem: &Problem, t: usize) -> impl Iterator<Item = Offer> {
        let products = problem.system.reserves.iter().enumerate();
        products.filter(move |(_, product)| self.may_provide(problem, product, t)).map(|(r, product)| {
            let direction = product.kind.direction();
            let most_mw = product.response_time.map_or(self.range_mw, |span| self.reach_mw(direction, span));
            Offer { direction, product: Some(r), cost: self.terms(problem, direction).0, most_mw }
        })
    }

    fn may_provide(&self, problem: &Problem, product: &ReserveProduct, t: usize) -> bool {
        product.required_mw(problem.horizon.time(t)) > 0.0
            && product.covers(&problem.system.buses[self.bus])
            && self.unit.is_none_or(|(g, _)| !product.excluded_units.contains(&g))
    }
}

impl Awards {
    pub(super) fn of_unit(model: &mut Model, problem: &Problem, g: usize, t: usize, commitment: &Commitment) -> Self {
        let unit = &problem.system.units[g];
        let running_max_mw = problem.units[g].max_mw[t].filter(|_| !commitment.on[t].is_zero());
        let range_mw = running_max_mw.map_or(0.0, |max_mw| max_mw - unit.min_mw);
        let provider = Provider { bus: unit.bus, unit: Some((g, unit)), range_mw };
        let mut awards = Self::new(model, problem, &provider, t);
        awards.scale_with_status(model, &commitment.on[t], range_mw);
        awards.add_offline(model, problem, &provider, t, commitment);
        awards
    }

    pub(super) fn of_store(model: &mut Model, problem: &Problem, bus: usize, range_mw: f64, t: usize) -> Self {
        Self::new(model, problem, &Provider { bus, unit: None, range_mw }, t)
    }

    /// All the capacity set aside above the output.
    pub(super) fn upward(&self) -> Expr {
        &self.up.reserve + &self.up.products
    }

    /// All the capacity set aside below the output.
    pub(super) fn downward(&self) -> Expr {
        &self.down.reserve + &self.down.products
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
            if problem.system.reserves[r].response_time.is_none() {
                side.within_ramp += &award;
            }
            this.products[r] = award;
        }
        this
    }

    /// A unit that is a fraction on in the relaxation gets only that fraction of each limit. Otherwise a sliver of
    /// a large unit would hold all the reserve that the whole of it can ramp to.
    fn scale_with_status(&self, model: &mut Model, on: &Expr, range_mw: f64) {
        for award in self.products.iter().chain([&self.up.reserve, &self.down.reserve]).filter(|_| on.fixed().is_none())
        {
            let most_mw = model.most(award);
            if most_mw < range_mw {
                model.require(award.clone().at_most(on * most_mw));
            }
        }
    }

    /// A stopped, rested unit that can start within the response time provides offline reserve.
    fn add_offline(
        &mut self,
        model: &mut Model,
        problem: &Problem,
        provider: &Provider,
        t: usize,
        commitment: &Commitment,
    ) {
        let Some((g, unit)) = provider.unit else { return };
        let window = &problem.units[g];
        let Some(max_mw) = window.max_mw[t].filter(|_| t >= window.resting && commitment.on[t].fixed() != Some(1.0))
        else {
            return;
        };
        let mut held = Expr::default();
        for (r, product) in problem.system.reserves.iter().enumerate().filter(|(_, p)| p.kind == ReserveKind::Offline) {
            let spare = product.response_time.map(|response| response - problem.settings.notice.of(unit));
            if let Some(spare) = spare.filter(|spare| !spare.is_negative() && provider.may_provide(problem, product, t))
            {
                let most = (unit.startup_limit_mw(problem.interval()) + unit.rise_mw(spare)).min(max_mw);
                let award = model.continuous(0.0, most, provider.terms(problem, Direction::Up).0);
                held += &award;
                self.products[r] += award;
            }
        }
        if !held.is_zero() {
            let unable =
                &commitment.on[t] + commitment.recent_stops(t, problem.horizon.periods_covering(unit.min_down));
            model.require((held + unable * max_mw).at_most(max_mw));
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
            side.reserve += model.continuous(0.0, most, cost);
            model.require(side.reserve.clone().at_most(most));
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
