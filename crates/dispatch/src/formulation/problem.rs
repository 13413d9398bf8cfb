//! Everything that one solve is given. All stages and all policies pose their problem in these terms.

use std::ops::Range;
use std::sync::Arc;

use headroom_grid::{Direction, Horizon, Site, System, UnitState, hours};
use jiff::SignedDuration;

use super::CapChoice;
use crate::topology::Topology;
use crate::{MarginKind, Settings};

pub(crate) struct Problem<'a> {
    pub(crate) system: &'a System,
    pub(crate) settings: &'a Settings,
    pub(crate) horizon: Horizon,
    /// Whether balance, reserves and lines have no slack.
    pub(crate) is_hard: bool,
    pub(crate) units: Vec<UnitWindow>,
    pub(crate) stores: Vec<StoreWindow>,
    pub(crate) sites: Vec<SiteWindow>,
    pub(crate) needs: Vec<Need>,
    /// Present while caps are being chosen.
    pub(crate) caps: Option<CapChoice>,
    /// The network in each period.
    pub(crate) topologies: Vec<Arc<Topology>>,
}

impl Problem<'_> {
    /// The length of a period in hours, which turns a price into a cost.
    pub(crate) fn hours(&self) -> f64 {
        hours(self.horizon.step)
    }

    /// The length of a dispatch interval.
    pub(crate) fn interval(&self) -> SignedDuration {
        self.settings.dispatch.step
    }

    /// The upper bound of every slack column.
    pub(crate) fn slack_limit(&self) -> f64 {
        if self.is_hard { 0.0 } else { f64::INFINITY }
    }

    /// The price of a line margin left unmet, which is never worse than a certain overload.
    pub(crate) fn line_shortfall_per_mwh(&self) -> f64 {
        self.settings.prices.reserve_shortfall_per_mwh.min(self.settings.prices.overload_per_mwh)
    }

    /// The load at each bus in period `t`.
    pub(crate) fn bus_loads_mw(&self, t: usize) -> Vec<f64> {
        let mut loads: Vec<f64> = self.system.buses.iter().map(|bus| bus.fixed_load_mw).collect();
        for (site, window) in self.system.sites.iter().zip(&self.sites).filter(|(site, _)| site.sign() < 0.0) {
            site.buses.iter().for_each(|part| loads[part.bus] += part.share * window.expected_mw[t]);
        }
        loads
    }

    /// Each bus's share of its island's load in period `t`. An island with no load is shared evenly.
    pub(crate) fn load_shares(&self, t: usize) -> Vec<f64> {
        let network = &self.topologies[t].network;
        let weights: Vec<f64> = self.bus_loads_mw(t).iter().map(|load| load.max(1e-12)).collect();
        let mut totals = vec![0.0; network.islands()];
        weights.iter().enumerate().for_each(|(bus, weight)| totals[network.island_of(bus)] += weight);
        weights.iter().enumerate().map(|(bus, weight)| weight / totals[network.island_of(bus)]).collect()
    }
}

/// What is already settled about a unit in one period.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Status {
    On,
    Off,
    Free,
}

/// One unit over the horizon.
#[derive(Clone, Debug)]
pub(crate) struct UnitWindow {
    pub(crate) initial: Option<UnitState>,
    pub(crate) status: Vec<Status>,
    pub(crate) may_start: Vec<bool>,
    /// Its derated maximum, or `None` while it is out of service.
    pub(crate) max_mw: Vec<Option<f64>>,
    /// For how many periods its minimum down time still holds it off.
    pub(crate) resting: usize,
    /// The period of a stop that is planned for just beyond the horizon.
    pub(crate) later_stop: Option<usize>,
    /// Whether the standing plan has it on.
    pub(crate) planned: Vec<bool>,
    pub(crate) allowances: Vec<Allowance>,
    pub(crate) budget_left_mwh: Option<f64>,
}

/// The energy that a unit may produce over some periods.
#[derive(Clone, Debug)]
pub(crate) struct Allowance {
    pub(crate) periods: Range<usize>,
    /// These periods' share of the budget.
    pub(crate) paced_mwh: f64,
    /// All that is left of the budget.
    pub(crate) left_mwh: f64,
    /// The cost of borrowing from later periods.
    pub(crate) borrowing_per_mwh: f64,
}

/// One store over the horizon.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StoreWindow {
    pub(crate) initial_mwh: f64,
    /// The level to aim for at the horizon's end.
    pub(crate) target_mwh: f64,
    /// The worth of energy up to the target.
    pub(crate) value_below_per_mwh: f64,
    /// The worth of energy above it; no greater.
    pub(crate) value_above_per_mwh: f64,
}

/// One site over the horizon.
#[derive(Clone, Debug, Default)]
pub(crate) struct SiteWindow {
    pub(crate) expected_mw: Vec<f64>,
    /// The least to take. Empty for zero.
    pub(crate) minimum_mw: Vec<f64>,
    /// How much curtailment counts as upward room. Curtailment is often behind a full line, where it can absorb
    /// this site's own error and no other. Empty for none.
    pub(crate) absorbing_mw: Vec<f64>,
}

/// A set of buses that holds a margin.
#[derive(Clone, Debug)]
pub(crate) struct Area {
    pub(crate) name: String,
    pub(crate) has_bus: Vec<bool>,
    /// Whether it is an island, or the whole system, and so must meet its own shortfalls. A zone can import.
    pub(crate) is_whole_island: bool,
}

impl SiteWindow {
    pub(crate) fn expecting(expected_mw: Vec<f64>) -> Self {
        Self { expected_mw, ..Self::default() }
    }
}

impl Area {
    /// The fraction of a site that lies in the area.
    pub(crate) fn share_of(&self, site: &Site) -> f64 {
        site.buses.iter().filter(|part| self.has_bus[part.bus]).map(|part| part.share).sum()
    }
}

/// Room that a policy wants against one kind of error, in one direction and area.
#[derive(Clone, Debug)]
pub(crate) struct Need {
    pub(crate) kind: MarginKind,
    pub(crate) direction: Direction,
    pub(crate) area: Arc<Area>,
    /// Whether power that could be spilled counts as downward room.
    pub(crate) counts_spill: bool,
    /// Whether the one tier of each period is a requirement, not an expected loss.
    pub(crate) is_required: bool,
    /// For each period, the costs of having too little. They add up.
    pub(crate) tiers: Vec<Vec<Tier>>,
}

/// The cost of having too little of one kind of cover.
#[derive(Clone, Debug)]
pub(crate) struct Tier {
    pub(crate) cover: Cover,
    pub(crate) shortage: Shortage,
}

/// What stands between an error and a tier's cost.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cover {
    /// The awards of units, each holding the share that its participation factor gives it.
    Participation,
    /// The same, with the factors set beforehand (Lei et al., 3e and 3f).
    Shares,
    /// The awards of units and stores alone.
    Awards,
    /// The room held: the awards, and what renewables add.
    Held,
    /// The room held, and all other curtailment.
    Released,
    /// That, and the spinning products.
    Running,
    /// All that, and the stopped units that need no more than this notice.
    Startable(SignedDuration),
}

/// A convex, piecewise-linear hourly cost of holding less than some amount.
#[derive(Clone, Debug, Default)]
pub(crate) struct Shortage {
    /// The amount past which more is worth nothing.
    pub(crate) enough_mw: f64,
    /// The cost that remains even then.
    pub(crate) residual_per_h: f64,
    /// Going down from `enough_mw`: each step's width, and its price. Prices rise; the last width is infinite.
    pub(crate) steps: Vec<(f64, f64)>,
}

impl Shortage {
    /// A requirement, with one price for falling short of it.
    pub(crate) fn required(enough_mw: f64, price_per_mwh: f64) -> Self {
        Self { enough_mw: enough_mw.max(0.0), residual_per_h: 0.0, steps: vec![(f64::INFINITY, price_per_mwh)] }
    }
}
