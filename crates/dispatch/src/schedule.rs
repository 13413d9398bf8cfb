//! What a solve decides.
//!
//! Lists of assets follow the system's order. A `Vec` of numbers has one entry for each period, or is empty
//! where the quantity is absent: an absent price is never zero, and an absent award is no award.

use headroom_grid::{Asset, Direction, Horizon, UnitState};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::{Policy, Reasons};

/// Differences up to this are a solver's rounding.
pub(crate) const ROUNDING_MW: f64 = 0.01;

/// Which solve made a schedule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Stage {
    /// The security-constrained unit commitment (SCUC) of all units: for the next day, or anew from the present.
    DayAhead,
    /// Commits the units whose notice allows it.
    Intraday,
    /// The security-constrained economic dispatch (SCED), which sets output, reserves, ramp and prices. Its first
    /// period is binding.
    Dispatch,
    /// A case solved once, outside the loop.
    Single,
}

impl Stage {
    /// Its name in JSON, CSV files and metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::DayAhead => "day_ahead",
            Self::Intraday => "intraday",
            Self::Dispatch => "dispatch",
            Self::Single => "single",
        }
    }
}

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SolveStatus {
    /// The asked gap is proven.
    Optimal,
    /// The search spent its fixed, repeatable effort without proving the asked gap.
    Feasible,
    /// A wall-clock limit cut the search short, so a rerun may differ.
    TimeLimit,
    /// A single case cannot meet its balance, reserves and line limits. The schedule shows the shortfall.
    Infeasible,
    /// No solver ran to the end: this is the standing plan, dispatched in merit order, with no prices.
    Fallback,
}

impl SolveStatus {
    /// Its name in JSON, CSV files and metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Optimal => "optimal",
            Self::Feasible => "feasible",
            Self::TimeLimit => "time_limit",
            Self::Infeasible => "infeasible",
            Self::Fallback => "fallback",
        }
    }
}

/// One solve's decisions, prices and risk.
///
/// Where the periods are longer than `interval`, outputs are period means. A limit that holds for one dispatch
/// interval then widens by what the unit can ramp in `(step − interval) / 2`: so do the startup and shutdown
/// limits, while the first period may lie `(step + interval) / 2` of ramp from the measured output.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    /// Which solve made it.
    pub stage: Stage,
    /// The policy that set its margins. Absent for a single case and for a fallback.
    pub policy: Option<Policy>,
    /// The loop's time when it was made.
    pub issued: Timestamp,
    /// The periods that it covers.
    pub horizon: Horizon,
    /// The length of a dispatch interval.
    pub interval: SignedDuration,
    /// The version of the uncertainty model that answered every query of the solve.
    pub model_version: Option<u64>,
    /// How the solve ended.
    pub status: SolveStatus,
    /// Why it is worse than a normal schedule, if it is.
    pub degraded: Option<String>,
    /// Things that an operator should know, such as a site forecast from history alone.
    pub notes: Vec<String>,
    /// The units that this dispatch starts ahead of the next commitment, to keep load served.
    pub urgent_starts: Vec<usize>,
    /// Whether some site had too little history for a model of its own, so that a wide prior stood in.
    pub rests_on_a_prior: bool,
    /// The wall-clock time that the solve took, queries included.
    pub solve_time: SignedDuration,
    /// The part of that time spent waiting for the uncertainty service.
    pub query_time: SignedDuration,
    /// What it costs over the horizon.
    pub costs: Costs,
    /// Each unit's part.
    pub units: Vec<UnitSchedule>,
    /// Each store's part.
    pub storage: Vec<StorageSchedule>,
    /// Each site's part.
    pub sites: Vec<SiteSchedule>,
    /// The load that each flexible load gives up.
    pub flexible_loads_mw: Vec<Vec<f64>>,
    /// Each HVDC link's flow.
    pub links_mw: Vec<Vec<f64>>,
    /// Each tie's flow, positive for an import.
    pub ties_mw: Vec<Vec<f64>>,
    /// Each floor on what is running.
    pub online_floors: Vec<OnlineFloorSchedule>,
    /// Each line's flow.
    pub lines: Vec<LineSchedule>,
    /// Each interface's flow.
    pub interfaces: Vec<FlowSchedule>,
    /// Each bus's imbalance and price.
    pub buses: Vec<BusSchedule>,
    /// Each of the system's reserve products.
    pub reserves: Vec<ProductSchedule>,
    /// The room that the policy holds against forecast error.
    pub margins: Vec<Margin>,
    /// What could still go wrong. Absent when no uncertainty model was consulted.
    pub risk: Option<Risk>,
    /// For each period, the largest loss of one unit, link or store. Absent where nothing gives power.
    pub largest_loss: Vec<Option<LargestLoss>>,
    /// Why its units start and stop, and what makes up its prices.
    pub reasons: Reasons,
}

/// The loss of one infeed, with the forecast come true. It is the largest, unless that one is survived and a smaller
/// one is not.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LargestLoss {
    /// What would be lost.
    pub asset: Asset,
    /// The power that it gives.
    pub loss_mw: f64,
    /// What the rest of its island can add within one dispatch interval.
    pub cover_mw: f64,
}

impl LargestLoss {
    /// Whether no load would be shed.
    pub fn is_survived(&self) -> bool {
        self.loss_mw <= self.cover_mw + ROUNDING_MW
    }
}

/// A schedule's costs over its whole horizon, in $.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Costs {
    /// Everything that the solve minimised: the parts below, expected losses, penalties on slack and spill,
    /// flexible load, and the worth of stored energy.
    pub objective: f64,
    /// No schedule has a lower objective. Absent for a fallback.
    pub bound: Option<f64>,
    /// The cost of energy: units' fuel, carbon and no-load cost, ties, sites' bids, and stores' and links' costs.
    pub running: f64,
    /// Starts and stops.
    pub switching: f64,
    /// Reserve and ramp, at their offers.
    pub reserve: f64,
}

impl Costs {
    /// The distance from the objective to its bound, as a share of the objective.
    pub fn gap(&self) -> Option<f64> {
        self.bound.map(|bound| ((self.objective - bound) / self.objective.abs().max(1.0)).max(0.0))
    }
}

/// One unit's part of a schedule.
///
/// Output, plus `reserve_up_mw`, plus its upward reserve products, stays within its (derated) maximum; and
/// likewise downward to its minimum.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct UnitSchedule {
    /// The state that the solve started from. Absent where it chose the first status freely, at no cost.
    pub initial: Option<UnitState>,
    /// Whether it runs.
    pub on: Vec<bool>,
    /// Its output.
    pub output_mw: Vec<f64>,
    /// Room held above its output against forecast error. It includes `ramp_up_mw`.
    pub reserve_up_mw: Vec<f64>,
    /// Room held below its output against forecast error. It includes `ramp_down_mw`.
    pub reserve_down_mw: Vec<f64>,
    /// The part of its upward room that one period's ramp reaches from the previous period's output.
    pub ramp_up_mw: Vec<f64>,
    /// The part of its downward room that one period's ramp reaches from the previous period's output.
    pub ramp_down_mw: Vec<f64>,
    /// Its AGC share of any imbalance in its island. An island's shares sum to one, or to zero if nothing can move.
    pub participation: Vec<f64>,
    /// For a unit with an energy budget: what it had left of the budget in force at the horizon's start.
    pub budget_left_mwh: Option<f64>,
}

/// One store's part of a schedule.
///
/// Its net output, plus `reserve_up_mw` and its upward products, stays within its discharge limit, and the energy
/// left at the period's end can deliver those reserves for [`Settings::storage_reserve_duration`]; likewise downward.
///
/// [`Settings::storage_reserve_duration`]: crate::Settings::storage_reserve_duration
#[derive(Clone, Debug, Default, PartialEq)]
pub struct StorageSchedule {
    /// The energy that the solve started from.
    pub initial_mwh: f64,
    /// Power drawn.
    pub charge_mw: Vec<f64>,
    /// Power delivered.
    pub discharge_mw: Vec<f64>,
    /// Energy held at each period's end.
    pub energy_mwh: Vec<f64>,
    /// What one more MWh held at each period's end is worth.
    pub value_per_mwh: Vec<f64>,
    /// Room held upward against forecast error. All of it counts as ramp too.
    pub reserve_up_mw: Vec<f64>,
    /// Room held downward against forecast error. All of it counts as ramp too.
    pub reserve_down_mw: Vec<f64>,
    /// The share of any imbalance in its island that it takes before the units share the rest. Empty unless the
    /// policy decides participation factors.
    pub participation: Vec<f64>,
}

/// One site's part of a schedule.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SiteSchedule {
    /// The load, or the power available, that the solve planned on.
    pub expected_mw: Vec<f64>,
    /// The power taken. Where this is below `expected_mw` the site is dispatched down: it should produce no
    /// more than this, unless more is needed to keep load served.
    pub output_mw: Vec<f64>,
    /// A firm limit on its output, whatever the wind does. Empty unless its first period is capped; the later
    /// periods then hold its capacity, since their caps are yet to be chosen.
    pub cap_mw: Vec<f64>,
}

/// The flow on a line or an interface.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FlowSchedule {
    /// The flow.
    pub flow_mw: Vec<f64>,
    /// How far past its limit the solve chose to go, at the overload price.
    pub overload_mw: Vec<f64>,
    /// How far past its limit it would go if the reserves were called. Empty if it never would.
    pub deployment_overload_mw: Vec<f64>,
}

/// One line's part of a schedule.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct LineSchedule {
    /// Its flow with the network intact.
    pub intact: FlowSchedule,
    /// Its phase shift. Empty for a line with none.
    pub shift_rad: Vec<f64>,
    /// How far past its emergency limit the solve chose to go after the worst loss of another line that is not
    /// radial. Empty unless N-1 security is on.
    pub contingency_overload_mw: Vec<f64>,
}

/// One bus's part of a schedule.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BusSchedule {
    /// Load left unserved here; negative for generation that nothing can absorb. It acts as an injection.
    pub imbalance_mw: Vec<f64>,
    /// The locational marginal price (LMP): the cost of one more MWh of load here.
    pub price_per_mwh: Vec<f64>,
    /// The energy part of the price: its island's load-weighted mean. The rest is congestion.
    pub energy_per_mwh: Vec<f64>,
    /// The share of its island's forecast error that is placed here when the first period's upward reserve is
    /// called. All are zero if that reserve need not be deliverable.
    pub error_share: f64,
}

/// One reserve product's part of a schedule. Awards and shortfall together meet the requirement.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ProductSchedule {
    /// The requirement, with any share of the largest infeed.
    pub required_mw: Vec<f64>,
    /// The part of it left unmet.
    pub shortfall_mw: Vec<f64>,
    /// The cost of one more MW of it for an hour.
    pub price_per_mwh: Vec<f64>,
    /// Each unit's award. A stopped unit has one only in an offline product, up to its maximum, and only if its
    /// notice is within the response time and its minimum down time has passed.
    pub units_mw: Vec<Vec<f64>>,
    /// Each store's award.
    pub storage_mw: Vec<Vec<f64>>,
}

/// One floor on what is running, in the unit of its weights.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct OnlineFloorSchedule {
    /// The sum of the weights of the units that run.
    pub online: Vec<f64>,
    /// What that is short of the floor's minimum.
    pub shortfall: Vec<f64>,
}

/// What a margin guards against.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum MarginKind {
    /// The error in net load, as seen from when the schedule was made.
    Reserve,
    /// The unforeseen change in net load over this many periods.
    Ramp(usize),
}

/// Room that the policy holds in one direction, in one area.
#[derive(Clone, Debug, PartialEq)]
pub struct Margin {
    /// What it guards against.
    pub kind: MarginKind,
    /// Which way supply would have to move.
    pub direction: Direction,
    /// The zone or island that holds it. Empty for the whole system.
    pub area: String,
    /// The room held: the awards of the area's units and stores, and `renewable_mw`.
    pub held_mw: Vec<f64>,
    /// The part of it that is power curtailed (upward), or power that could be (downward).
    pub renewable_mw: Vec<f64>,
    /// The room asked for. Where risk is priced the solve decides the room, so this is only what the operator adds,
    /// and is empty if that is nothing.
    pub required_mw: Vec<f64>,
    /// The part of the requirement left unmet.
    pub shortfall_mw: Vec<f64>,
    /// What one more MW of it for an hour is worth.
    pub price_per_mwh: Vec<f64>,
    /// The chance that the room held is enough: the confidence level that the solve chose, or reached.
    pub confidence: Vec<f64>,
}

/// What could still go wrong with a schedule, by the uncertainty model.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Risk {
    /// Whether the shortfalls include the loss of plant, or only forecast error.
    pub counts_trips: bool,
    /// Net load rising past all that running plant can give.
    pub up: Shortfall,
    /// Net load falling past all that running plant can shed, so that power is spilled.
    pub down: Shortfall,
    /// The lines that are near their limits.
    pub lines: Vec<LineRisk>,
    /// The spread of load less the power available from all other sites.
    pub net_load: Fan,
    /// The spread of the wind power available.
    pub wind: Fan,
}

/// The risk of falling short in one direction.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Shortfall {
    /// All the room that running plant can reach in time, whether awarded or not.
    pub available_mw: Vec<f64>,
    /// The chance that it is not enough.
    pub chance: Vec<f64>,
    /// The expected size of the shortfall, counting none as zero.
    pub expected_mw: Vec<f64>,
    /// The part of `chance` that trips and failed starts add to forecast error. Empty where they are not counted.
    pub trip_chance: Vec<f64>,
    /// Their part of `expected_mw`.
    pub trip_expected_mw: Vec<f64>,
}

/// One watched line's risk, with units following their participation factors and no redispatch.
#[derive(Clone, Debug, PartialEq)]
pub struct LineRisk {
    /// The line.
    pub line: usize,
    /// The chance that its flow passes its limit.
    pub overload_chance: Vec<f64>,
}

/// Quantiles of a quantity through the horizon.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Fan {
    /// The quantiles' levels, rising.
    pub levels: Vec<f64>,
    /// For each level, the quantile in each period.
    pub quantiles_mw: Vec<Vec<f64>>,
}
