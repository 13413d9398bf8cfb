//! A power system: its network, its plant and the rules that it runs under.

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::{CostCurve, Fuel, Horizon, OnlineFloor, Profile, Reliability, Restriction, Tie, Unit, Variations};

/// Everything that the scheduler knows about a grid, apart from forecasts and measurements.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct System {
    /// A name for reports.
    pub name: String,
    /// At least one bus. A system with no network has exactly one.
    pub buses: Vec<Bus>,
    /// AC lines and transformers.
    pub lines: Vec<Line>,
    /// HVDC links.
    pub links: Vec<Link>,
    /// Limits on groups of lines.
    pub interfaces: Vec<Interface>,
    /// Dispatchable generating units.
    pub units: Vec<Unit>,
    /// Batteries and pumped hydro.
    pub storage: Vec<Storage>,
    /// Loads and plant that follow a time series.
    pub sites: Vec<Site>,
    /// Load that gives way at a price.
    pub flexible_loads: Vec<FlexibleLoad>,
    /// Reserves that are held under every policy.
    pub reserves: Vec<ReserveProduct>,
    /// Outages, derates and orders to units.
    pub restrictions: Vec<Restriction>,
    /// Ties to neighbours.
    pub ties: Vec<Tie>,
    /// Floors on what is running.
    pub online_floors: Vec<OnlineFloor>,
    /// What units burn.
    pub fuels: Vec<Fuel>,
    /// The price of a tonne of CO2.
    pub carbon_price_per_t: f64,
    /// What changes with time. Read prices, limits and requirements from [`System::during`].
    pub variations: Variations,
}

/// A node of the network.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Bus {
    /// Unique among buses. For a MATPOWER case, the bus number.
    pub name: String,
    /// The zone that it lies in. Empty for none.
    pub zone: String,
    /// Load that never changes, on top of the sites' load. May be negative.
    pub fixed_load_mw: f64,
}

/// An AC line or transformer. Its flow is `susceptance · (angle at from − angle at to − shift)`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Line {
    /// Unique among lines.
    pub name: String,
    /// The bus that positive flow leaves.
    pub from: usize,
    /// The bus that positive flow reaches.
    pub to: usize,
    /// `base MVA / (reactance · tap ratio)`. Not zero; negative for a series capacitor.
    pub susceptance_mw_per_rad: f64,
    /// The continuous rating, both ways. Absent for no limit.
    pub limit_mw: Option<f64>,
    /// The rating after the loss of another line. Absent for the continuous one.
    pub emergency_limit_mw: Option<f64>,
    /// The least phase shift. Both shifts are zero on a plain line, and equal on a fixed shifter.
    pub min_shift_rad: f64,
    /// The greatest phase shift. Where it is above the least, the scheduler chooses between them.
    pub max_shift_rad: f64,
}

impl Line {
    /// Whether it shifts phase, by a fixed or a chosen angle.
    pub fn is_shifter(&self) -> bool {
        self.min_shift_rad != 0.0 || self.max_shift_rad != 0.0
    }
}

/// An HVDC link, whose flow the scheduler chooses. The flow is measured at `from`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Link {
    /// Unique among links.
    pub name: String,
    /// The bus that positive flow leaves.
    pub from: usize,
    /// The bus that positive flow reaches.
    pub to: usize,
    /// Least flow; negative if the link can reverse.
    pub min_mw: f64,
    /// Greatest flow.
    pub max_mw: f64,
    /// How often it fails. Absent if that is not known, and then its loss is not counted.
    #[serde(default)]
    pub reliability: Option<Reliability>,
    /// The share of the flow that does not reach `to`. It applies to the signed flow, as in MATPOWER.
    #[serde(default)]
    pub loss_share: f64,
    /// The hourly cost of its signed flow. Absent for none.
    #[serde(default)]
    pub cost: Option<CostCurve>,
}

impl Link {
    /// The share of the flow that reaches `to`.
    pub fn delivered_share(&self) -> f64 {
        1.0 - self.loss_share
    }

    /// The hourly cost of carrying `flow_mw`.
    pub fn cost_per_h(&self, flow_mw: f64) -> f64 {
        self.cost.as_ref().map_or(0.0, |cost| cost.cost_per_h(flow_mw))
    }
}

/// A limit on a weighted sum of line flows.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Interface {
    /// Unique among interfaces.
    pub name: String,
    /// The lines that it crosses.
    pub lines: Vec<InterfaceLine>,
    /// Least flow. Absent for no limit.
    pub min_mw: Option<f64>,
    /// Greatest flow. Absent for no limit.
    pub max_mw: Option<f64>,
}

/// One line of an interface.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct InterfaceLine {
    /// The line.
    pub line: usize,
    /// Usually 1, or −1 where the line points against the interface.
    pub weight: f64,
}

/// A store of energy. It goes one way in a dispatch interval, and may share a longer period between both.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Storage {
    /// Unique among stores.
    pub name: String,
    /// Where it connects.
    pub bus: usize,
    /// Greatest power drawn from the grid.
    pub charge_mw: f64,
    /// Greatest power delivered to the grid.
    pub discharge_mw: f64,
    /// Least energy held.
    pub min_mwh: f64,
    /// Greatest energy held.
    pub max_mwh: f64,
    /// Energy held when a run begins, and the level that the day-ahead plan aims to end on.
    pub initial_mwh: f64,
    /// The share of drawn energy that is stored, in (0, 1].
    pub charge_efficiency: f64,
    /// The share of released energy that is delivered, in (0, 1].
    pub discharge_efficiency: f64,
    /// The worth of energy left at the end of the day-ahead horizon. Absent to derive it from the fleet.
    pub end_value_per_mwh: Option<f64>,
    /// How often it fails. Absent if that is not known, and then its loss is not counted.
    #[serde(default)]
    pub reliability: Option<Reliability>,
    /// The cost of each MWh that it delivers.
    pub cost_per_mwh: f64,
}

/// What a site measures.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Quantity {
    /// Wind power.
    Wind,
    /// Solar power.
    Solar,
    /// Hydro that follows a profile.
    Hydro,
    /// Demand.
    Load,
    /// Any other injection.
    #[default]
    Other,
}

/// A load or a plant whose power follows a time series. Forecasts and actuals name it.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Site {
    /// Unique among sites.
    pub name: String,
    /// What it measures. Load is drawn from the grid; everything else is injected.
    pub quantity: Quantity,
    /// How its power divides between buses. The shares sum to one.
    pub buses: Vec<BusShare>,
    /// Its rating, where known.
    pub capacity_mw: Option<f64>,
    /// Whether the scheduler may take less than is available. Never for load.
    pub curtailable: bool,
    /// The cost of each MWh taken from it. A negative bid is what it would pay to keep producing. Zero for load.
    pub bid_per_mwh: f64,
}

impl Site {
    /// The injection that one MW of this site makes: −1 for load, else 1.
    pub fn sign(&self) -> f64 {
        if self.quantity == Quantity::Load { -1.0 } else { 1.0 }
    }
}

/// The part of a site that lies at one bus.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct BusShare {
    /// The bus.
    pub bus: usize,
    /// Its fraction of the site.
    pub share: f64,
}

/// A block of a bus's load that is given up when the price there passes its own.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FlexibleLoad {
    /// Unique among flexible loads.
    pub name: String,
    /// Where the load is.
    pub bus: usize,
    /// The most that it gives up; never more than the load at its bus.
    pub max_mw: f64,
    /// What giving it up costs.
    pub price_per_mwh: f64,
}

/// Which way a reserve moves supply.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Direction {
    /// More supply.
    #[default]
    Up,
    /// Less supply.
    Down,
}

/// Who can provide a reserve product.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum ReserveKind {
    /// Running units and storage, upward.
    #[default]
    Spinning,
    /// Running units and storage, upward, following the control signal.
    RegulationUp,
    /// Running units and storage, downward, following the control signal.
    RegulationDown,
    /// As spinning, and also stopped units that can start within the response time.
    Offline,
}

impl ReserveKind {
    /// Which way the product moves supply.
    pub fn direction(self) -> Direction {
        if self == Self::RegulationDown { Direction::Down } else { Direction::Up }
    }

    /// Whether it is upward room on running plant, which an operator spends before shedding load.
    pub fn is_spinning(self) -> bool {
        matches!(self, Self::Spinning | Self::RegulationUp)
    }
}

/// A reserve that the grid's rules require. Products do not share capacity with each other.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct ReserveProduct {
    /// Unique among products.
    pub name: String,
    /// Who can provide it.
    pub kind: ReserveKind,
    /// The zones whose plant may provide it. Empty for the whole system.
    pub zones: Vec<String>,
    /// Units inside those zones that may not.
    pub excluded_units: Vec<usize>,
    /// A unit holds at most what it can ramp in this time. When absent, the reserve instead shares each
    /// period's ramp limit with the change in output, as in PGLib-UC.
    pub response_time: Option<SignedDuration>,
    /// The requirement wherever the profile gives none.
    pub requirement_mw: f64,
    /// The requirement through time, read at each period's start.
    pub profile: Option<Profile>,
    /// Stores inside its zones that may not provide it.
    #[serde(default)]
    pub excluded_storage: Vec<usize>,
    /// The requirement is also at least this share of the largest infeed, as dispatched. Only for upward products.
    #[serde(default)]
    pub largest_loss_share: f64,
}

impl ReserveProduct {
    /// The requirement at `time`, apart from any share of the largest loss.
    pub fn required_mw(&self, time: Timestamp) -> f64 {
        self.profile.as_ref().and_then(|profile| profile.at(time)).unwrap_or(self.requirement_mw)
    }

    /// Whether plant at `bus` lies in the product's zones.
    pub fn covers(&self, bus: &Bus) -> bool {
        self.zones.is_empty() || self.zones.contains(&bus.zone)
    }
}

/// A system with everything needed for one deterministic solve.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Case {
    /// The system.
    pub system: System,
    /// The periods to solve.
    pub horizon: Horizon,
    /// One profile for each of the system's sites.
    pub profiles: Vec<SiteProfile>,
}

/// A site's power in each period of a [`Case`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SiteProfile {
    /// The load, or the power available.
    pub available_mw: Vec<f64>,
    /// The least that must be taken from a curtailable site. Empty for zero throughout.
    pub minimum_mw: Vec<f64>,
}
