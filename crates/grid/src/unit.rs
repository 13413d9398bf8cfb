//! Generating units that the scheduler commits and dispatches.

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use crate::{CostCurve, FuelUse, Reliability, minutes};

/// What kind of plant a unit is. It sets the default notice and groups units in reports.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Technology {
    /// A combustion turbine.
    Turbine,
    /// A reciprocating engine.
    Engine,
    /// A combined-cycle plant.
    CombinedCycle,
    /// A steam plant of any fuel.
    Steam,
    /// A nuclear plant. Readers also mark it must-run.
    Nuclear,
    /// Dispatchable hydro.
    Hydro,
    /// Anything else, or unknown.
    #[default]
    Other,
}

/// The cost of a start after the unit has been off for at least some time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct StartCost {
    /// The least time off for which this category applies. The first category also covers shorter stops.
    pub after: SignedDuration,
    /// The cost of one start, in $.
    pub cost: f64,
}

/// The most energy that a unit may produce between two times.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct EnergyBudget {
    /// When the budget begins.
    pub start: Timestamp,
    /// When it ends.
    pub end: Timestamp,
    /// The energy allowed. A run that begins inside the budget gets the share for the time left.
    pub energy_mwh: f64,
}

/// Where a unit stands at an instant.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct UnitState {
    /// Whether it is running. Never guessed from output.
    pub on: bool,
    /// How long it has been on, or off.
    pub elapsed: SignedDuration,
    /// Its output over the interval that just ended. When absent, no ramp limit ties the next period to it.
    pub output_mw: Option<f64>,
}

/// A generating unit.
///
/// Ramp limits apply to output above the minimum, which counts as zero while the unit is off.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Unit {
    /// Unique among units.
    pub name: String,
    /// Where it connects.
    pub bus: usize,
    /// What kind of plant it is.
    pub technology: Technology,
    /// Least output while on. Negative for a unit that can absorb power.
    pub min_mw: f64,
    /// Greatest output.
    pub max_mw: f64,
    /// Running cost, fuel and carbon included.
    pub cost: CostCurve,
    /// Start categories from hottest to coldest: times rise and costs do not fall. Empty for free starts.
    pub start_costs: Vec<StartCost>,
    /// The cost of one stop, in $.
    pub shutdown_cost: f64,
    /// The least time on after a start.
    pub min_up: SignedDuration,
    /// The least time off after a stop.
    pub min_down: SignedDuration,
    /// How fast output can rise. Absent for no limit.
    pub ramp_up_mw_per_min: Option<f64>,
    /// How fast output can fall. Absent for no limit.
    pub ramp_down_mw_per_min: Option<f64>,
    /// Greatest output in the first dispatch interval after a start. See [`Unit::startup_limit_mw`].
    pub startup_mw: Option<f64>,
    /// Greatest output in the last dispatch interval before a stop. See [`Unit::shutdown_limit_mw`].
    pub shutdown_mw: Option<f64>,
    /// The warning that it needs before a start. Absent for its technology's default.
    pub notice: Option<SignedDuration>,
    /// Whether it runs whenever it is available.
    pub must_run: bool,
    /// Its state when a run begins. When absent, the first commitment chooses it freely.
    pub initial: Option<UnitState>,
    /// Its offer for upward reserve and ramp. Absent for the scheduler's default.
    pub up_offer_per_mwh: Option<f64>,
    /// Its offer for downward reserve and ramp. Absent for the scheduler's default.
    pub down_offer_per_mwh: Option<f64>,
    /// The most upward reserve or ramp that it offers against forecast error. Absent for no limit.
    pub up_limit_mw: Option<f64>,
    /// The most downward reserve or ramp that it offers against forecast error. Absent for no limit.
    pub down_limit_mw: Option<f64>,
    /// Limits on its energy, in time order and not overlapping.
    pub energy_budgets: Vec<EnergyBudget>,
    /// How often it fails. Absent if that is not known, and then its loss is not counted.
    #[serde(default)]
    pub reliability: Option<Reliability>,
    /// The chance that an ordered start fails, from 0 to 1.
    #[serde(default)]
    pub start_failure_chance: f64,
    /// What it burns. Absent if that is not known.
    pub fuel_use: Option<FuelUse>,
}

impl Unit {
    /// How far output can rise in `span`. Infinite if nothing limits it.
    pub fn rise_mw(&self, span: SignedDuration) -> f64 {
        self.ramp_up_mw_per_min.map_or(f64::INFINITY, |rate| rate * minutes(span))
    }

    /// How far output can fall in `span`. Infinite if nothing limits it.
    pub fn fall_mw(&self, span: SignedDuration) -> f64 {
        self.ramp_down_mw_per_min.map_or(f64::INFINITY, |rate| rate * minutes(span))
    }

    /// Greatest output in the first dispatch `interval` after a start: the stated limit, else one interval's
    /// ramp from zero, and never outside the unit's range.
    pub fn startup_limit_mw(&self, interval: SignedDuration) -> f64 {
        self.startup_mw.unwrap_or_else(|| self.rise_mw(interval)).max(self.min_mw).min(self.max_mw)
    }

    /// Greatest output in the last dispatch `interval` before a stop, by the same rule.
    pub fn shutdown_limit_mw(&self, interval: SignedDuration) -> f64 {
        self.shutdown_mw.unwrap_or_else(|| self.fall_mw(interval)).max(self.min_mw).min(self.max_mw)
    }

    /// The cost of a start after `time_off`, in $.
    pub fn start_cost(&self, time_off: SignedDuration) -> f64 {
        let category = self.start_costs.iter().rfind(|category| category.after <= time_off);
        category.or(self.start_costs.first()).map_or(0.0, |category| category.cost)
    }
}
