//! What the plant did in one interval.

use headroom_dispatch::{Event, Measurement, StorageReading, UnitReading};
use headroom_grid::Asset;
use jiff::Timestamp;

/// Differences up to this are a solver's rounding.
pub(crate) const TOLERANCE_MW: f64 = 0.01;

/// A quantity in a schedule's binding period; zero where it is absent.
pub(crate) fn first(values: &[f64]) -> f64 {
    values.first().copied().unwrap_or(0.0)
}

/// What the plant did in one interval. Lists follow the system's order.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Outcome {
    pub(crate) units: Vec<UnitOutcome>,
    /// Each store's power, positive when it discharges.
    pub(crate) storage_mw: Vec<f64>,
    pub(crate) stored_mwh: Vec<f64>,
    pub(crate) sites_mw: Vec<f64>,
    /// Each site's output at each of its buses. Empty for load.
    pub(crate) sites_by_bus_mw: Vec<Vec<f64>>,
    pub(crate) buses: Vec<BusOutcome>,
    pub(crate) flexible_loads_mw: Vec<f64>,
    pub(crate) links: Vec<Flow>,
    /// Each tie's flow, positive for an import.
    pub(crate) ties_mw: Vec<f64>,
    pub(crate) lines: Vec<Flow>,
    pub(crate) interfaces: Vec<Flow>,
    pub(crate) unserved_mw: f64,
    /// The part of the unserved load for which running units had the capacity, but not the time.
    pub(crate) ramp_shortage_mw: f64,
    pub(crate) over_generation_mw: f64,
    /// What happened in it.
    pub(crate) events: Vec<Event>,
    /// What is out of service, or has failed to start and not run since.
    pub(crate) missing: Vec<Asset>,
}

/// What one unit did in an interval.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct UnitOutcome {
    pub(crate) on: bool,
    pub(crate) output_mw: f64,
    pub(crate) started: bool,
    /// Fuel, carbon and no-load cost, in $.
    pub(crate) running_cost: f64,
    /// The cost of a start or a stop, in $.
    pub(crate) switching_cost: f64,
    /// The fuel that it burnt, that of a start included.
    pub(crate) fuel_mmbtu: f64,
    pub(crate) co2_t: f64,
}

/// What was taken at one bus in an interval.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct BusOutcome {
    pub(crate) island: usize,
    /// The load that was served, and any over-generation.
    pub(crate) taken_mw: f64,
}

/// The real flow on a line, link or interface.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Flow {
    pub(crate) flow_mw: f64,
    pub(crate) overload_mw: f64,
}

impl Flow {
    pub(super) fn between(flow_mw: f64, least_mw: f64, most_mw: f64) -> Self {
        let excess_mw = (flow_mw - most_mw).max(least_mw - flow_mw);
        Self { flow_mw, overload_mw: if excess_mw > TOLERANCE_MW { excess_mw } else { 0.0 } }
    }
}

impl Outcome {
    /// What the plant's telemetry reports at the interval's end.
    pub(crate) fn measurement(&self, time: Timestamp) -> Measurement {
        let unit = |(unit, it): (usize, &UnitOutcome)| UnitReading { unit, on: it.on, output_mw: it.output_mw };
        let store = |(storage, &energy_mwh)| StorageReading { storage, energy_mwh };
        let units = self.units.iter().enumerate().map(unit).collect();
        Measurement { time, units, storage: self.stored_mwh.iter().enumerate().map(store).collect() }
    }
}
