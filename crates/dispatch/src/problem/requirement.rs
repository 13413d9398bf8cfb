//! A policy's reserve requirements: where each holds, what may meet it, and its demand curve.

use std::sync::Arc;

use headroom_grid::{Direction, ReserveProduct, Site};
use jiff::SignedDuration;

use crate::MarginKind;

/// A set of buses that holds a margin.
#[derive(Clone, Debug)]
pub(crate) struct Area {
    pub(crate) name: String,
    pub(crate) has_bus: Vec<bool>,
    /// Whether it is an island, or the whole system, and so must meet its own shortfalls. A zone can import.
    pub(crate) is_whole_island: bool,
}

impl Area {
    /// The fraction of a site that lies in the area.
    pub(crate) fn share_of(&self, site: &Site) -> f64 {
        site.buses.iter().filter(|part| self.has_bus[part.bus]).map(|part| part.share).sum()
    }
}

/// Room that a policy wants against one kind of error, in one direction and area.
#[derive(Clone, Debug)]
pub(crate) struct Requirement {
    pub(crate) kind: MarginKind,
    pub(crate) direction: Direction,
    pub(crate) area: Arc<Area>,
    /// Whether power that could be spilled counts as downward room.
    pub(crate) counts_spill: bool,
    /// Whether the first tier of each period is a requirement, not an expected loss.
    pub(crate) is_required: bool,
    /// Whether flows must stay within limits when its awards are called. A policy whose line margins already allow
    /// for just that response does without.
    pub(crate) must_be_deliverable: bool,
    /// For each period, the tiers, whose costs add up.
    pub(crate) tiers: Vec<Vec<Tier>>,
}

/// One demand curve of a requirement, with the supply that counts against it.
#[derive(Clone, Debug)]
pub(crate) struct Tier {
    pub(crate) supply: EligibleSupply,
    pub(crate) demand: DemandCurve,
    /// If present, the curve is not charged on the supply as it stands. It is charged on what the loss of each infeed
    /// would leave, times the chance of that loss within this long.
    pub(crate) trips_within: Option<SignedDuration>,
}

impl Tier {
    pub(crate) fn new(supply: EligibleSupply, demand: DemandCurve) -> Self {
        Self { supply, demand, trips_within: None }
    }
}

/// The room that counts towards a tier.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum EligibleSupply {
    /// Reserve awards, with each unit holding the share given by a participation factor that the solve decides.
    DecidedShares,
    /// Reserve awards, with each unit holding the share given by its usual participation factor (Lei et al., 3e, 3f).
    FixedShares,
    /// The reserve awards of units and stores alone.
    Awards,
    /// Reserve awards, and the room that sites add by curtailing or spilling.
    Held,
    /// Reserve awards, all curtailed power, and the spinning products that respond within this time.
    WithSpinning(SignedDuration),
    /// Reserve awards, all curtailed power, the spinning products, and what stopped quick units can give with this
    /// much warning.
    WithQuickStarts(SignedDuration),
    /// Curtailed power alone, which meets a fall in wind with no fuel.
    Curtailment,
    /// The output that could give way to more wind, of the units whose fuel costs at least this much a MWh.
    DisplaceableFuel(f64),
}

impl EligibleSupply {
    /// Whether the policy's awards count, so that the tier's dual is part of their price.
    pub(crate) fn includes_awards(self) -> bool {
        !matches!(self, Self::Curtailment | Self::DisplaceableFuel(_))
    }

    /// Whether a reserve product's awards count. An operator spends the spinning ones before shedding load.
    pub(crate) fn includes(self, product: &ReserveProduct) -> bool {
        product.kind.is_spinning()
            && match self {
                Self::WithSpinning(due) => product.response_time.is_none_or(|response| response <= due),
                Self::WithQuickStarts(_) => true,
                Self::DecidedShares | Self::FixedShares | Self::Awards | Self::Held => false,
                Self::Curtailment | Self::DisplaceableFuel(_) => false,
            }
    }
}

/// A reserve demand curve: the convex, piecewise-linear hourly cost of holding less than some amount.
#[derive(Clone, Debug, Default)]
pub(crate) struct DemandCurve {
    /// The amount past which more is worth nothing.
    pub(crate) enough_mw: f64,
    /// The cost that remains with `enough_mw` held.
    pub(crate) residual_per_h: f64,
    /// Going down from `enough_mw`: each step's width, and its price. Prices rise; the last width is infinite.
    pub(crate) steps: Vec<(f64, f64)>,
}

impl DemandCurve {
    /// A requirement, with one price for falling short of it.
    pub(crate) fn required(enough_mw: f64, price_per_mwh: f64) -> Self {
        Self { enough_mw: enough_mw.max(0.0), residual_per_h: 0.0, steps: vec![(f64::INFINITY, price_per_mwh)] }
    }

    /// The cost of holding only `held_mw`.
    pub(crate) fn cost_per_h(&self, held_mw: f64) -> f64 {
        let mut short_mw = (self.enough_mw - held_mw).max(0.0);
        let step = |&(width_mw, price_per_mwh): &(f64, f64)| {
            let taken_mw = width_mw.min(short_mw);
            short_mw -= taken_mw;
            taken_mw * price_per_mwh
        };
        self.residual_per_h + self.steps.iter().map(step).sum::<f64>()
    }

    /// The amount past which one more MW is worth less than this price.
    pub(crate) fn worth_holding_mw(&self, price_per_mwh: f64) -> f64 {
        let cheap = self.steps.iter().take_while(|&&(_, price)| price < price_per_mwh);
        (self.enough_mw - cheap.map(|&(width_mw, _)| width_mw).sum::<f64>()).max(0.0)
    }

    /// The curve for an event that has this chance.
    pub(crate) fn times(&self, chance: f64) -> Self {
        let steps = self.steps.iter().map(|&(width_mw, price_per_mwh)| (width_mw, chance * price_per_mwh)).collect();
        Self { enough_mw: self.enough_mw, residual_per_h: chance * self.residual_per_h, steps }
    }
}
