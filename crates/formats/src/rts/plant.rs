//! Thermal units, stores and initial states from `gen.csv`, `storage.csv` and `initial_status.csv`.

use std::collections::HashMap;
use std::path::Path;

use headroom_grid::{
    CostCurve, CostPoint, Fuel, FuelUse, HeatPoint, Reliability, StartCost, StartHeat, Storage, Technology, Unit,
    UnitState,
};

use crate::assets::{bus_of, from_hours, mean_times};
use crate::table::{Record, Records, simplified};
use crate::{Fault, ReadError, ReadOptions};

const FUEL_PRICE: &str = "Fuel Price $/MMBTU";
const CO2_RATE: &str = "Emissions CO2 Lbs/MMBTU";
const TONNES_PER_POUND: f64 = 0.453_592_37e-3;

pub(super) fn unit(record: Record<'_>, bus: usize, fuels: &mut Vec<Fuel>) -> Result<Unit, Fault> {
    let name = record.name("GEN UID")?;
    let (min_mw, max_mw) = (record.optional("PMin MW")?.unwrap_or(0.0), record.number("PMax MW")?);
    if min_mw > max_mw {
        return Err(record.fault("PMin MW", format!("{min_mw} is above \"PMax MW\" ({max_mw}) for unit {name}")));
    }
    let technology = match &*simplified(record.text("Unit Type")) {
        "ct" | "gt" => Technology::Turbine,
        "ic" | "ice" => Technology::Engine,
        "cc" | "ccgt" => Technology::CombinedCycle,
        "steam" | "st" => Technology::Steam,
        "nuclear" | "nuc" => Technology::Nuclear,
        "hydro" | "ror" => Technology::Hydro,
        _ => Technology::Other,
    };
    let min_down_h = record.amount("Min Down Time Hr")?.unwrap_or(0.0);
    let ramp_mw_per_min = record.amount("Ramp Rate MW/Min")?;
    Ok(Unit {
        name: name.into(),
        bus,
        technology,
        min_mw,
        max_mw,
        cost: running_curve(record, max_mw, Measure::Cost)?,
        start_costs: start_categories(record, min_down_h, Measure::Cost)?,
        fuel_use: fuel_use(record, max_mw, min_down_h, fuels)?,
        shutdown_cost: record.amount("Non Fuel Shutdown Cost $")?.unwrap_or(0.0),
        min_up: from_hours(record.amount("Min Up Time Hr")?.unwrap_or(0.0)),
        min_down: from_hours(min_down_h),
        ramp_up_mw_per_min: ramp_mw_per_min,
        ramp_down_mw_per_min: ramp_mw_per_min,
        must_run: technology == Technology::Nuclear,
        reliability: reliability(record)?,
        ..Unit::default()
    })
}

/// Zero stands for unknown. Without `MTTF Hr`, it follows from the forced outage rate, `MTTR / (MTTF + MTTR)`.
fn reliability(record: Record<'_>) -> Result<Option<Reliability>, Fault> {
    let known = |heading| Ok::<_, Fault>(record.amount(heading)?.filter(|&value| value > 0.0));
    let mttr_h = known("MTTR Hr")?;
    let mttf_h = match (known("MTTF Hr")?, mttr_h) {
        (None, Some(mttr_h)) => match known("FOR")? {
            Some(rate) if rate >= 1.0 => return Err(record.fault("FOR", format!("{rate} is not a fraction under 1"))),
            rate => rate.map(|rate| mttr_h * (1.0 - rate) / rate),
        },
        (mttf_h, _) => mttf_h,
    };
    Ok(mttf_h.map(|mttf_h| mean_times(mttf_h, mttr_h)))
}

/// What a quantity of heat, and all else, is counted at: a unit's cost, or its fuel alone.
#[derive(Clone, Copy)]
enum Measure {
    Cost,
    Heat,
}

impl Measure {
    fn per_mmbtu(self, price: impl FnOnce() -> Result<f64, Fault>) -> Result<f64, Fault> {
        if let Self::Cost = self { price() } else { Ok(1.0) }
    }

    fn beside_fuel(self, cost: Option<f64>) -> f64 {
        cost.filter(|_| matches!(self, Self::Cost)).unwrap_or(0.0)
    }
}

/// The first point burns at the average heat rate, and each later one adds its incremental rate.
fn running_curve(record: Record<'_>, max_mw: f64, measure: Measure) -> Result<CostCurve, Fault> {
    let other_per_mwh = measure.beside_fuel(record.optional("VOM")?);
    let per_mwh = |rate: f64| Ok(rate / 1000.0 * measure.per_mmbtu(|| record.number(FUEL_PRICE))? + other_per_mwh);
    let mut points: Vec<CostPoint> = Vec::new();
    for index in 0.. {
        let share_heading = format!("Output_pct_{index}");
        let Some(share) = record.amount(&share_heading)? else { break };
        if share > 1.001 {
            return Err(record.fault(&share_heading, format!("{share} is not a fraction of \"PMax MW\"")));
        }
        let heading = if index == 0 { "HR_avg_0".into() } else { format!("HR_incr_{index}") };
        let last = points.last().copied().unwrap_or(CostPoint { output_mw: 0.0, cost_per_h: 0.0 });
        let output_mw = share * max_mw;
        if index == 0 || output_mw > last.output_mw {
            let added = record.number(&heading).and_then(per_mwh)? * (output_mw - last.output_mw);
            points.push(CostPoint { output_mw, cost_per_h: last.cost_per_h + added });
        } else if output_mw < last.output_mw && share > 0.0 {
            return Err(record.fault(&share_heading, format!("{share} is below the point before it")));
        }
    }
    Ok(match points[..] {
        [] => {
            CostCurve::linear(record.amount("HR_avg_0")?.filter(|&rate| rate > 0.0).map_or(Ok(other_per_mwh), per_mwh)?)
        }
        [only] if only.output_mw > 0.0 => CostCurve::linear(only.cost_per_h / only.output_mw),
        _ => CostCurve::Piecewise(points),
    })
}

/// No start comes sooner than the minimum down time. Where that or the data leaves a colder category no later than a
/// hotter one, the colder applies.
fn start_categories(record: Record<'_>, min_down_h: f64, measure: Measure) -> Result<Vec<StartCost>, Fault> {
    let fixed = measure.beside_fuel(record.amount("Non Fuel Start Cost $")?);
    let mut categories: Vec<StartCost> = Vec::new();
    for state in ["Hot", "Warm", "Cold"] {
        let heat = record.amount(&format!("Start Heat {state} MBTU"))?;
        let heat = heat.or(record.amount(&format!("Start Heat {state} MMBTU"))?);
        let (Some(heat), Some(hours)) = (heat, record.amount(&format!("Start Time {state} Hr"))?) else { continue };
        let after = from_hours(hours.max(min_down_h));
        categories.retain(|hotter| hotter.after < after);
        let cost = fixed + heat * measure.per_mmbtu(|| Ok(record.optional(FUEL_PRICE)?.unwrap_or(0.0)))?;
        if categories.last().is_none_or(|hotter| hotter.cost < cost) {
            categories.push(StartCost { after, cost });
        }
    }
    let hottest = StartCost { after: from_hours(min_down_h), cost: categories.first().map_or(fixed, |hot| hot.cost) };
    categories.splice(..categories.len().min(1), [hottest]);
    Ok(categories)
}

/// What a unit burns, with its fuel added to `fuels` if that is new. The file prices fuel for each unit, so one of the
/// same name with another price or rate of CO2 is named after its first unit too.
fn fuel_use(record: Record<'_>, max_mw: f64, min_down_h: f64, fuels: &mut Vec<Fuel>) -> Result<Option<FuelUse>, Fault> {
    let Ok(kind) = record.name("Fuel") else { return Ok(None) };
    let price_per_mmbtu = record.optional(FUEL_PRICE)?.unwrap_or(0.0);
    // The file's columns of emissions say "Unit-specific" where they give no rate.
    let is_unstated = simplified(record.text(CO2_RATE)) == "unitspecific";
    let co2_lb = if is_unstated { 0.0 } else { record.amount(CO2_RATE)?.unwrap_or(0.0) };
    let mut fuel = Fuel { name: kind.into(), price_per_mmbtu, co2_t_per_mmbtu: co2_lb * TONNES_PER_POUND };
    let is_alike = |other: &Fuel| {
        other.name.split(" of ").next() == Some(kind)
            && (other.price_per_mmbtu, other.co2_t_per_mmbtu) == (price_per_mmbtu, fuel.co2_t_per_mmbtu)
    };
    let position = fuels.iter().position(is_alike).unwrap_or(fuels.len());
    if position == fuels.len() {
        if fuels.iter().any(|other| other.name == kind) {
            fuel.name = format!("{kind} of {}", record.name("GEN UID")?);
        }
        fuels.push(fuel);
    }
    let curve = running_curve(record, max_mw, Measure::Heat)?;
    let outputs_mw = match &curve {
        CostCurve::Piecewise(points) => points.iter().map(|point| point.output_mw).collect(),
        CostCurve::Quadratic { .. } => vec![0.0, 1.0],
    };
    let starts = start_categories(record, min_down_h, Measure::Heat)?;
    Ok(Some(FuelUse {
        fuel: position,
        heat: outputs_mw.into_iter().map(|mw| HeatPoint { output_mw: mw, mmbtu_per_h: curve.cost_per_h(mw) }).collect(),
        starts: starts.into_iter().map(|StartCost { after, cost }| StartHeat { after, mmbtu: cost }).collect(),
        included_per_mmbtu: price_per_mmbtu,
    }))
}

/// A store from its generator's row and its reservoir's.
pub(super) fn store(plant: Record<'_>, bus: usize, reservoir: Record<'_>) -> Result<Storage, Fault> {
    let round_trip = plant.amount("Storage Roundtrip Efficiency")?.filter(|&share| share > 0.0).unwrap_or(1.0);
    let each_way = (if round_trip > 1.0 { round_trip / 100.0 } else { round_trip }).sqrt();
    let store = reservoir_store(reservoir, plant.name("GEN UID")?, bus, plant.number("PMax MW")?, each_way)?;
    let charge_mw = plant.amount("Pump Load MW")?.filter(|&mw| mw > 0.0).unwrap_or(store.charge_mw);
    Ok(Storage { charge_mw, reliability: reliability(plant)?, ..store })
}

/// A store that has no row in `gen.csv`.
pub(super) fn lone_store(reservoir: Record<'_>, bus: usize) -> Result<Storage, Fault> {
    reservoir_store(reservoir, reservoir.name("Storage")?, bus, reservoir.number("Rating MVA")?, 1.0)
}

fn reservoir_store(
    reservoir: Record<'_>,
    name: &str,
    bus: usize,
    discharge_mw: f64,
    efficiency: f64,
) -> Result<Storage, Fault> {
    let max_mwh = 1000.0 * reservoir.number("Max Volume GWh")?;
    Ok(Storage {
        name: name.into(),
        bus,
        charge_mw: reservoir.amount("Inflow Limit GWh")?.map_or(discharge_mw, |gwh| 1000.0 * gwh),
        discharge_mw,
        min_mwh: max_mwh * reservoir.amount("Min SoC")?.unwrap_or(0.0),
        max_mwh,
        initial_mwh: reservoir.amount("Initial Volume GWh")?.map_or(max_mwh / 2.0, |gwh| 1000.0 * gwh),
        charge_efficiency: reservoir.amount("Charge Efficiency")?.unwrap_or(efficiency),
        discharge_efficiency: reservoir.amount("Discharge Efficiency")?.unwrap_or(efficiency),
        end_value_per_mwh: None,
        reliability: None,
        cost_per_mwh: 0.0,
    })
}

/// What marks a `storage.csv` as written in Egret's terms.
pub(super) const BATTERY_HEADINGS: [&str; 4] = ["name", "bus", "energy_capacity", "max_discharge_rate"];

/// A store in Egret's terms. A state of charge is a share of the capacity, or MWh if it is above 1.
pub(super) fn battery(record: Record<'_>, buses: &HashMap<String, usize>) -> Result<Storage, Fault> {
    let (max_mwh, discharge_mw) = (record.number("energy_capacity")?, record.number("max_discharge_rate")?);
    let level_mwh = |state: f64| if state > 1.0 { state } else { state * max_mwh };
    let min_mwh = record.amount("minimum_state_of_charge")?.map_or(0.0, level_mwh);
    Ok(Storage {
        name: record.name("name")?.into(),
        bus: bus_of(record, "bus", buses)?,
        charge_mw: record.amount("max_charge_rate")?.unwrap_or(discharge_mw),
        discharge_mw,
        min_mwh,
        max_mwh,
        initial_mwh: record.amount("initial_state_of_charge")?.map_or(min_mwh.midpoint(max_mwh), level_mwh),
        charge_efficiency: record.amount("charge_efficiency")?.unwrap_or(1.0),
        discharge_efficiency: record.amount("discharge_efficiency")?.unwrap_or(1.0),
        ..Storage::default()
    })
}

/// A column for each generator: hours on (or, negative, off) in the first row, and output in the second.
pub(super) fn set_initial_states(path: &Path, units: &mut [Unit], options: &ReadOptions) -> Result<(), ReadError> {
    let records = Records::open(path, &[], options)?;
    let mut rows = records.iter();
    let no_row = || Fault::in_file(path, "it needs a row of hours on or off under the generators' names");
    let (status, output) = (rows.next().ok_or_else(no_row)?, rows.next());
    let mut by_name: HashMap<_, _> = units.iter_mut().map(|unit| (unit.name.to_lowercase(), unit)).collect();
    let (mut faults, mut matched) = (ReadError::default(), 0);
    for name in records.headings() {
        let Some(unit) = by_name.get_mut(&name.to_lowercase()) else { continue };
        let state = || {
            let Some(hours) = status.optional(name)? else { return Ok(None) };
            if hours == 0.0 {
                return Err(status.fault(name, "0 is neither hours on (above zero) nor hours off (below zero)"));
            }
            let output_mw = output.map(|row| row.optional(name)).transpose()?.flatten();
            let on = hours > 0.0;
            if let Some((row, mw)) = output.zip(output_mw).filter(|&(_, mw)| on && mw > 1.01 * unit.max_mw + 0.1) {
                return Err(row.fault(name, format!("{mw} is above the unit's \"PMax MW\" ({})", unit.max_mw)));
            }
            Ok(Some(UnitState {
                on,
                elapsed: from_hours(hours.abs()),
                output_mw: if on { output_mw } else { Some(0.0) },
            }))
        };
        unit.initial = faults.keep(state()).flatten();
        matched += 1;
    }
    if matched == 0 {
        faults.push(Fault::in_file(path, "its first row names no thermal unit of gen.csv"));
    }
    faults.check()
}
