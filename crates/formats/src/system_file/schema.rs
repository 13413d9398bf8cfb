//! The keys of a system file. These types are also its JSON Schema, so their comments are written for its authors.

use std::collections::BTreeMap;
use std::path::PathBuf;

use headroom_grid::{ReserveKind, Technology};
use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::TimeZone;
use schemars::JsonSchema;
use serde::Deserialize;

use super::varying::Varying;
use crate::ReadOptions;
use crate::options::{Decimal, Duration, QuantityName};

/// A power system for Headroom. An entry with the name of one in the system that it extends changes only the keys
/// that it gives.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "Headroom system file")]
pub(super) struct SystemFile {
    /// A name for reports.
    pub(super) name: Option<String>,
    /// A MATPOWER, PSS/E RAW or PGLib-UC case, a system's folder or another system file, relative to this file.
    pub(super) extends: Option<PathBuf>,
    /// The zone of times in this file, and of data that has none of its own, such as "Europe/Dublin".
    pub(super) time_zone: Option<String>,
    /// The base of this file's reactances. Otherwise 100.
    pub(super) base_mva: Option<f64>,
    /// The price of a tonne of CO2. Otherwise 0.
    pub(super) carbon_price_per_t: Option<Varying>,
    /// Files of series, and how to read them.
    pub(super) data: Vec<ReadOptions>,
    /// CSV files and worksheets whose rows are entries.
    pub(super) table: Vec<Table>,
    pub(super) remove: Remove,
    /// Keys for every unit, applied before each unit's own.
    pub(super) every_unit: Unit,
    pub(super) bus: Vec<Bus>,
    pub(super) line: Vec<Line>,
    pub(super) link: Vec<Link>,
    pub(super) interface: Vec<Interface>,
    pub(super) tie: Vec<Tie>,
    pub(super) fuel: Vec<Fuel>,
    pub(super) unit: Vec<Unit>,
    pub(super) storage: Vec<Storage>,
    pub(super) site: Vec<Site>,
    pub(super) flexible_load: Vec<FlexibleLoad>,
    pub(super) reserve: Vec<Reserve>,
    pub(super) online_floor: Vec<OnlineFloor>,
    /// Times when an asset is out of service.
    pub(super) outage: Vec<Restriction>,
    /// Times when an asset's power is limited.
    pub(super) derate: Vec<Restriction>,
    /// Times when a unit must run.
    pub(super) must_run: Vec<Restriction>,
    /// Times when a unit runs at one output.
    pub(super) fixed_output: Vec<Restriction>,
    /// Times when a unit is to be off.
    pub(super) hold_off: Vec<Restriction>,
}

/// A name. A whole number stands for its digits.
#[derive(Clone, Default, Deserialize, JsonSchema)]
#[serde(try_from = "toml::Value")]
#[schemars(with = "String", extend("type" = ["string", "integer"]))]
pub(super) struct Name(pub(super) String);

impl TryFrom<toml::Value> for Name {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        match value {
            toml::Value::String(name) => Ok(Self(name)),
            toml::Value::Integer(number) => Ok(Self(number.to_string())),
            other => Err(format!("{other} is not a name")),
        }
    }
}

/// A date or time, such as 2024-07-06T14:00:00. With no offset it is in the file's time zone.
#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(try_from = "toml::Value")]
#[schemars(with = "String")]
pub(super) enum Time {
    Instant(Timestamp),
    Local(DateTime),
}

impl TryFrom<toml::Value> for Time {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        let text = match value {
            toml::Value::String(text) => text,
            toml::Value::Datetime(time) => time.to_string(),
            other => other.to_string(),
        };
        let parsed = text.parse().map(Self::Instant).or_else(|_| text.parse().map(Self::Local));
        parsed.map_err(|_| format!("{text} is not a time such as 2024-07-06T14:00:00"))
    }
}

impl Time {
    pub(super) fn in_zone(self, zone: &TimeZone) -> Result<Timestamp, String> {
        match self {
            Self::Instant(instant) => Ok(instant),
            Self::Local(time) => zone
                .to_ambiguous_timestamp(time)
                .unambiguous()
                .map_err(|_| format!("the clocks skip or repeat {time} in {}; add its offset", crate::zone_name(zone))),
        }
    }
}

/// A table with a row for each entry of a section, and a column for each key. An empty cell leaves its key out.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["of", "file"]))]
pub(super) struct Table {
    /// The section that its rows are entries of.
    pub(super) of: Option<Section>,
    /// A CSV file or a workbook, relative to this file.
    pub(super) file: Option<PathBuf>,
    /// The worksheet, where the workbook has several.
    pub(super) sheet: Option<String>,
    /// The key under each heading that is not itself a key, as in { Pmax = "max_mw" }.
    pub(super) columns: BTreeMap<String, String>,
    /// Headings of columns to leave out.
    pub(super) ignore_columns: Vec<String>,
    /// Decimal mark in numbers such as 1,234.
    pub(super) decimal: Option<Decimal>,
    /// Text encoding, such as windows-1250.
    pub(super) encoding: Option<String>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(super) enum Section {
    Bus,
    Line,
    Link,
    Unit,
    Storage,
    Site,
    Tie,
    Fuel,
}

/// What to take out of the system that this file extends, by name.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Remove {
    pub(super) lines: Vec<Name>,
    pub(super) links: Vec<Name>,
    pub(super) interfaces: Vec<Name>,
    /// Units, or whole groups that `count` made.
    pub(super) units: Vec<Name>,
    pub(super) storage: Vec<Name>,
    pub(super) sites: Vec<Name>,
    pub(super) reserves: Vec<Name>,
    pub(super) ties: Vec<Name>,
    pub(super) online_floors: Vec<Name>,
}

/// A node of the network. A system with none has one, and needs no `bus` keys.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["name"]))]
pub(super) struct Bus {
    pub(super) name: Name,
    /// The zone that it lies in.
    pub(super) zone: Option<Name>,
    /// Load that never changes, on top of the sites' load.
    pub(super) fixed_load_mw: Option<f64>,
}

/// An AC line or transformer. A new one needs `from`, `to` and `reactance_pu`.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["name"]))]
pub(super) struct Line {
    pub(super) name: Name,
    /// The bus that positive flow leaves.
    pub(super) from: Option<Name>,
    /// The bus that positive flow reaches.
    pub(super) to: Option<Name>,
    /// Reactance on `base_mva`, times the tap ratio for a transformer.
    pub(super) reactance_pu: Option<f64>,
    /// The continuous rating. Otherwise, or if `inf`, none.
    pub(super) limit_mw: Option<Varying>,
    /// The rating after the loss of another line. Otherwise the continuous one.
    pub(super) emergency_limit_mw: Option<Varying>,
    /// A fixed phase shift.
    pub(super) shift_deg: Option<f64>,
    /// The least and greatest phase shift, between which the scheduler chooses.
    pub(super) shift_range_deg: Option<[f64; 2]>,
}

/// An HVDC link. A new one needs `from`, `to` and `max_mw`.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["name"]))]
pub(super) struct Link {
    pub(super) name: Name,
    /// The bus that positive flow leaves.
    pub(super) from: Option<Name>,
    /// The bus that positive flow reaches.
    pub(super) to: Option<Name>,
    /// Least flow. Otherwise minus the greatest.
    pub(super) min_mw: Option<Varying>,
    /// Greatest flow.
    pub(super) max_mw: Option<Varying>,
    /// The share of the signed flow that does not arrive. Otherwise 0.
    pub(super) loss_share: Option<f64>,
    /// The cost of each MWh of the signed flow. Otherwise 0.
    pub(super) cost_per_mwh: Option<f64>,
    /// Mean time to failure while running, such as "1100h". Otherwise its loss is not counted.
    pub(super) mttf: Option<Duration>,
    /// Mean time to repair. It needs `mttf`.
    pub(super) mttr: Option<Duration>,
}

/// A limit on a weighted sum of line flows.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["name"]))]
pub(super) struct Interface {
    pub(super) name: Name,
    /// Each line's weight: 1, or -1 where it points against the interface.
    pub(super) lines: Option<BTreeMap<String, f64>>,
    /// Least flow. Otherwise no limit.
    pub(super) min_mw: Option<Varying>,
    /// Greatest flow. Otherwise no limit.
    pub(super) max_mw: Option<Varying>,
}

/// A connection to a neighbour. A new one needs `import_mw` or `export_mw`, and `price_per_mwh` or `schedule_mw`.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["name"]))]
pub(super) struct Tie {
    pub(super) name: Name,
    pub(super) bus: Option<Name>,
    /// The greatest import. Otherwise 0.
    pub(super) import_mw: Option<Varying>,
    /// The greatest export. Otherwise 0.
    pub(super) export_mw: Option<Varying>,
    /// What an import costs, and an export earns.
    pub(super) price_per_mwh: Option<Varying>,
    /// What an export earns, where that is less.
    pub(super) export_price_per_mwh: Option<Varying>,
    /// A fixed flow, positive for an import. Otherwise the scheduler chooses it.
    pub(super) schedule_mw: Option<Varying>,
    /// Mean time to failure, such as "4000h". Otherwise its loss is not counted.
    pub(super) mttf: Option<Duration>,
    /// Mean time to repair. It needs `mttf`.
    pub(super) mttr: Option<Duration>,
}

/// What units burn.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["name"]))]
pub(super) struct Fuel {
    pub(super) name: Name,
    /// Its price. Otherwise 0.
    pub(super) price_per_mmbtu: Option<Varying>,
    /// The tonnes of CO2 that burning it gives off. Otherwise 0.
    pub(super) co2_t_per_mmbtu: Option<f64>,
}

/// A least value for a weighted sum of the units that run, such as their inertia. A new one needs `minimum`.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["name"]))]
pub(super) struct OnlineFloor {
    pub(super) name: Name,
    /// The least sum.
    pub(super) minimum: Option<Varying>,
    /// The units, or groups that `count` made, that each count as 1. Otherwise all.
    pub(super) units: Option<Vec<Name>>,
    /// What each unit, or each of a group, counts as, in place of `units`.
    pub(super) weights: Option<BTreeMap<String, f64>>,
}

/// A unit that the scheduler commits and dispatches. A new one needs `max_mw`, and a running cost or a heat rate.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Unit {
    pub(super) name: Name,
    /// Makes this many like units, with _1, _2 and so on after the name. A file that extends this one can change
    /// them all under the bare name.
    pub(super) count: Option<u16>,
    pub(super) bus: Option<Name>,
    /// Sets the default notice. A nuclear unit is also must-run.
    pub(super) technology: Option<TechnologyName>,
    /// Least output while on. Otherwise 0.
    pub(super) min_mw: Option<Varying>,
    /// Greatest output.
    pub(super) max_mw: Option<Varying>,
    /// The fuel that it burns.
    pub(super) fuel: Option<Name>,
    /// The fuel that each MWh takes. The costs in an entry that says what the unit burns are those beside fuel.
    pub(super) heat_rate_mmbtu_per_mwh: Option<f64>,
    /// The fuel that being on takes, beside the heat rate.
    pub(super) no_load_mmbtu_per_h: Option<f64>,
    /// A convex curve in place of those two: pairs of output in MW and all the MMBtu burnt in an hour there.
    pub(super) heat_points: Option<Vec<[f64; 2]>>,
    /// The fuel that a start takes.
    pub(super) start_mmbtu: Option<f64>,
    /// The cost of each MWh.
    pub(super) cost_per_mwh: Option<Varying>,
    /// The hourly cost of being on, beside `cost_per_mwh`.
    pub(super) no_load_per_h: Option<Varying>,
    /// The hourly cost of each MW squared, beside `cost_per_mwh`.
    pub(super) quadratic_per_mw2h: Option<f64>,
    /// A convex curve in place of those three: pairs of output in MW and the whole hourly cost there.
    pub(super) cost_points: Option<Vec<[f64; 2]>>,
    /// The cost of any start.
    pub(super) start_cost: Option<Varying>,
    /// Start costs by time off, from hottest to coldest, in place of `start_cost`.
    pub(super) start_costs: Option<Vec<StartCost>>,
    /// The cost of one stop.
    pub(super) shutdown_cost: Option<f64>,
    /// The least time on after a start.
    pub(super) min_up: Option<Duration>,
    /// The least time off after a stop.
    pub(super) min_down: Option<Duration>,
    /// How fast output can rise and fall. Otherwise, or if `inf`, no limit.
    pub(super) ramp_mw_per_min: Option<f64>,
    /// How fast output can fall, where that differs.
    pub(super) ramp_down_mw_per_min: Option<f64>,
    /// Greatest output in the first dispatch interval after a start.
    pub(super) startup_mw: Option<f64>,
    /// Greatest output in the last dispatch interval before a stop.
    pub(super) shutdown_mw: Option<f64>,
    /// The warning that it needs before a start. Otherwise its technology's.
    pub(super) notice: Option<Duration>,
    /// Whether it runs whenever it is available.
    pub(super) must_run: Option<bool>,
    /// Its state when a run begins. Otherwise the first commitment chooses it.
    pub(super) initial: Option<UnitState>,
    /// Its offer for upward reserve and ramp, for each MW held for an hour.
    pub(super) up_offer_per_mwh: Option<Varying>,
    /// Its offer for downward reserve and ramp.
    pub(super) down_offer_per_mwh: Option<Varying>,
    /// The most upward reserve or ramp that it offers against forecast error.
    pub(super) up_limit_mw: Option<Varying>,
    /// The most downward reserve or ramp that it offers against forecast error.
    pub(super) down_limit_mw: Option<Varying>,
    /// Limits on its energy, in time order.
    pub(super) energy_budgets: Option<Vec<EnergyBudget>>,
    /// Mean time to failure while running, such as "1100h". Otherwise its loss is not counted.
    pub(super) mttf: Option<Duration>,
    /// Mean time to repair. It needs `mttf`.
    pub(super) mttr: Option<Duration>,
    /// The chance that an ordered start fails, from 0 to 1. Otherwise 0.
    pub(super) start_failure_chance: Option<f64>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "Technology")]
pub(super) enum TechnologyName {
    Turbine,
    Engine,
    CombinedCycle,
    Steam,
    Nuclear,
    Hydro,
    Other,
}

impl From<TechnologyName> for Technology {
    fn from(name: TechnologyName) -> Self {
        match name {
            TechnologyName::Turbine => Self::Turbine,
            TechnologyName::Engine => Self::Engine,
            TechnologyName::CombinedCycle => Self::CombinedCycle,
            TechnologyName::Steam => Self::Steam,
            TechnologyName::Nuclear => Self::Nuclear,
            TechnologyName::Hydro => Self::Hydro,
            TechnologyName::Other => Self::Other,
        }
    }
}

/// The cost of a start once the unit has been off for some time.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct StartCost {
    pub(super) after: Duration,
    pub(super) cost: f64,
}

/// Whether a unit is on, for how long it has been so, and its output.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct UnitState {
    pub(super) on: bool,
    pub(super) elapsed: Duration,
    pub(super) output_mw: Option<f64>,
}

/// The most energy that a unit may produce between two times.
#[derive(Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct EnergyBudget {
    pub(super) start: Time,
    pub(super) end: Time,
    pub(super) energy_mwh: f64,
}

/// A battery or pumped hydro plant. A new one needs `discharge_mw` and `max_mwh`.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["name"]))]
pub(super) struct Storage {
    pub(super) name: Name,
    pub(super) bus: Option<Name>,
    /// Greatest power delivered.
    pub(super) discharge_mw: Option<Varying>,
    /// Greatest power drawn. Otherwise the same.
    pub(super) charge_mw: Option<Varying>,
    /// Least energy held. Otherwise 0.
    pub(super) min_mwh: Option<f64>,
    /// Greatest energy held.
    pub(super) max_mwh: Option<f64>,
    /// Energy held when a run begins. Otherwise halfway.
    pub(super) initial_mwh: Option<f64>,
    /// The share of drawn energy that is stored. Otherwise 1.
    pub(super) charge_efficiency: Option<f64>,
    /// The share of released energy that is delivered. Otherwise 1.
    pub(super) discharge_efficiency: Option<f64>,
    /// The cost of each MWh that it delivers. Otherwise 0.
    pub(super) cost_per_mwh: Option<Varying>,
    /// The worth of energy left at the horizon's end. Otherwise derived from the fleet.
    pub(super) end_value_per_mwh: Option<f64>,
    /// Mean time to failure while running, such as "1100h". Otherwise its loss is not counted.
    pub(super) mttf: Option<Duration>,
    /// Mean time to repair. It needs `mttf`.
    pub(super) mttr: Option<Duration>,
}

/// A load or plant that follows a time series.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["name"]))]
pub(super) struct Site {
    pub(super) name: Name,
    /// What it measures. Otherwise what its series or its name says.
    pub(super) quantity: Option<QuantityName>,
    /// Where it connects. A load with neither `bus` nor `buses` takes the place of the buses' fixed loads.
    pub(super) bus: Option<Name>,
    /// Buses with weights, in proportion to which it is shared.
    pub(super) buses: Option<BTreeMap<String, f64>>,
    /// The zones whose fixed loads it takes the place of. Otherwise all.
    pub(super) zones: Option<Vec<Name>>,
    /// Its rating.
    pub(super) capacity_mw: Option<Varying>,
    /// Whether the scheduler may take less than is available. Otherwise true for wind and solar.
    pub(super) curtailable: Option<bool>,
    /// The cost of each MWh taken from it. A negative bid is what it would pay to keep producing. Otherwise 0.
    pub(super) bid_per_mwh: Option<Varying>,
    /// The series that it follows, as `headroom inspect` names it. Otherwise the one of its own name.
    pub(super) series: Option<Name>,
    /// What that series is multiplied by. Otherwise 1.
    pub(super) scale: Option<f64>,
}

/// A block of a bus's load that gives way at a price. A new one needs `max_mw` and `price_per_mwh`.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["name"]))]
pub(super) struct FlexibleLoad {
    pub(super) name: Name,
    pub(super) bus: Option<Name>,
    /// The most that it gives up.
    pub(super) max_mw: Option<Varying>,
    /// What giving it up costs.
    pub(super) price_per_mwh: Option<Varying>,
}

/// A reserve that is held under every policy. A new one needs `requirement_mw`, `series` or `largest_loss_share`.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["name"]))]
pub(super) struct Reserve {
    pub(super) name: Name,
    /// Who can provide it. Otherwise spinning.
    pub(super) kind: Option<ReserveKindName>,
    /// The zones whose plant may provide it. Otherwise all.
    pub(super) zones: Option<Vec<Name>>,
    /// Units that may not.
    pub(super) excluded_units: Option<Vec<Name>>,
    /// Stores that may not.
    pub(super) excluded_storage: Option<Vec<Name>>,
    /// A unit holds at most what it can ramp in this time. Otherwise 10 minutes.
    pub(super) response_time: Option<Duration>,
    /// The requirement, wherever `series` gives none.
    pub(super) requirement_mw: Option<Varying>,
    /// A series of the requirement through time.
    pub(super) series: Option<Name>,
    /// The requirement is also at least this share of the largest infeed, as dispatched: 1 for all of it.
    pub(super) largest_loss_share: Option<f64>,
}

#[derive(Clone, Copy, Deserialize, JsonSchema)]
#[serde(rename_all = "snake_case")]
#[schemars(rename = "ReserveKind")]
pub(super) enum ReserveKindName {
    Spinning,
    RegulationUp,
    RegulationDown,
    Offline,
}

impl From<ReserveKindName> for ReserveKind {
    fn from(name: ReserveKindName) -> Self {
        match name {
            ReserveKindName::Spinning => Self::Spinning,
            ReserveKindName::RegulationUp => Self::RegulationUp,
            ReserveKindName::RegulationDown => Self::RegulationDown,
            ReserveKindName::Offline => Self::Offline,
        }
    }
}

/// An outage or a derate of one unit, line, link, store, tie or site, or an order to a unit.
#[derive(Default, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[schemars(extend("required" = ["start"]))]
pub(super) struct Restriction {
    pub(super) unit: Option<Name>,
    pub(super) line: Option<Name>,
    pub(super) link: Option<Name>,
    pub(super) storage: Option<Name>,
    pub(super) tie: Option<Name>,
    pub(super) site: Option<Name>,
    /// The output of a fixed output.
    pub(super) output_mw: Option<f64>,
    /// The limit of a derate.
    pub(super) limit_mw: Option<f64>,
    pub(super) start: Option<Time>,
    /// Otherwise until further notice.
    pub(super) end: Option<Time>,
    /// Whether it comes without warning, so that the scheduler learns of it only once it has begun.
    pub(super) forced: Option<bool>,
    /// When the scheduler learns of it, in place of `forced`. Otherwise it knows from the first.
    pub(super) known_from: Option<Time>,
}
