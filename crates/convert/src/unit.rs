//! Generating units.

use headroom_grid::{
    CostCurve, CostPoint, EnergyBudget, FuelUse, HeatPoint, StartCost, StartHeat, System, Technology, Unit, UnitState,
};
use headroom_proto::time::{duration, optional_duration, timestamp, to_duration, to_timestamp};
use headroom_proto::v1::unit::Cost;
use headroom_proto::{FieldError, required, v1};

use crate::fields::{each, enum_conversions};
use crate::names::Names;
use crate::reliability::{reliability_from_proto, reliability_to_proto};

enum_conversions!(technology_to_proto, technology_from_proto, Technology:
    Turbine, Engine, CombinedCycle, Steam, Nuclear, Hydro, Other);

pub(crate) fn unit_to_proto(unit: &Unit, system: &System) -> v1::Unit {
    let start_cost = |start: &StartCost| v1::StartCost { after: Some(to_duration(start.after)), cost: start.cost };
    let budget = |budget: &EnergyBudget| v1::EnergyBudget {
        start: Some(to_timestamp(budget.start)),
        end: Some(to_timestamp(budget.end)),
        energy_mwh: budget.energy_mwh,
    };
    let (mttf, mttr) = reliability_to_proto(unit.reliability);
    v1::Unit {
        name: unit.name.clone(),
        bus: system.buses[unit.bus].name.clone(),
        technology: technology_to_proto(unit.technology).into(),
        min_mw: unit.min_mw,
        max_mw: unit.max_mw,
        cost: Some(cost_to_proto(&unit.cost)),
        start_costs: unit.start_costs.iter().map(start_cost).collect(),
        shutdown_cost: unit.shutdown_cost,
        min_up: Some(to_duration(unit.min_up)),
        min_down: Some(to_duration(unit.min_down)),
        ramp_up_mw_per_min: unit.ramp_up_mw_per_min,
        ramp_down_mw_per_min: unit.ramp_down_mw_per_min,
        startup_mw: unit.startup_mw,
        shutdown_mw: unit.shutdown_mw,
        notice: unit.notice.map(to_duration),
        must_run: unit.must_run,
        initial: unit.initial.map(state_to_proto),
        up_offer_per_mwh: unit.up_offer_per_mwh,
        down_offer_per_mwh: unit.down_offer_per_mwh,
        up_limit_mw: unit.up_limit_mw,
        down_limit_mw: unit.down_limit_mw,
        energy_budgets: unit.energy_budgets.iter().map(budget).collect(),
        mttf,
        mttr,
        start_failure_chance: unit.start_failure_chance,
        fuel_use: unit.fuel_use.as_ref().map(|burn| fuel_use_to_proto(burn, system)),
    }
}

pub(crate) fn unit_from_proto(unit: v1::Unit, buses: &Names, fuels: &Names) -> Result<Unit, FieldError> {
    Ok(Unit {
        name: unit.name,
        bus: buses.find("bus", &unit.bus)?,
        technology: technology_from_proto("technology", unit.technology)?.unwrap_or_default(),
        min_mw: unit.min_mw,
        max_mw: unit.max_mw,
        cost: cost_from_proto(required("cost", unit.cost)?),
        start_costs: each("start_costs", unit.start_costs, |start| {
            Ok(StartCost { after: optional_duration("after", start.after)?.unwrap_or_default(), cost: start.cost })
        })?,
        shutdown_cost: unit.shutdown_cost,
        min_up: optional_duration("min_up", unit.min_up)?.unwrap_or_default(),
        min_down: optional_duration("min_down", unit.min_down)?.unwrap_or_default(),
        ramp_up_mw_per_min: unit.ramp_up_mw_per_min,
        ramp_down_mw_per_min: unit.ramp_down_mw_per_min,
        startup_mw: unit.startup_mw,
        shutdown_mw: unit.shutdown_mw,
        notice: optional_duration("notice", unit.notice)?,
        must_run: unit.must_run,
        initial: unit.initial.map(initial_from_proto).transpose()?,
        up_offer_per_mwh: unit.up_offer_per_mwh,
        down_offer_per_mwh: unit.down_offer_per_mwh,
        up_limit_mw: unit.up_limit_mw,
        down_limit_mw: unit.down_limit_mw,
        energy_budgets: each("energy_budgets", unit.energy_budgets, |budget| {
            let (start, end) = (timestamp("start", budget.start)?, timestamp("end", budget.end)?);
            Ok(EnergyBudget { start, end, energy_mwh: budget.energy_mwh })
        })?,
        reliability: reliability_from_proto(unit.mttf, unit.mttr)?,
        start_failure_chance: unit.start_failure_chance,
        fuel_use: (unit.fuel_use.map(|burn| fuel_use_from_proto(burn, fuels)).transpose())
            .map_err(|error| error.within("fuel_use"))?,
    })
}

fn fuel_use_to_proto(burn: &FuelUse, system: &System) -> v1::FuelUse {
    let point = |&HeatPoint { output_mw, mmbtu_per_h }| v1::HeatPoint { output_mw, mmbtu_per_h };
    let start = |&StartHeat { after, mmbtu }| v1::StartHeat { after: Some(to_duration(after)), mmbtu };
    v1::FuelUse {
        fuel: system.fuels[burn.fuel].name.clone(),
        heat: burn.heat.iter().map(point).collect(),
        starts: burn.starts.iter().map(start).collect(),
        included_per_mmbtu: burn.included_per_mmbtu,
    }
}

fn fuel_use_from_proto(burn: v1::FuelUse, fuels: &Names) -> Result<FuelUse, FieldError> {
    let point = |v1::HeatPoint { output_mw, mmbtu_per_h }| HeatPoint { output_mw, mmbtu_per_h };
    Ok(FuelUse {
        fuel: fuels.find("fuel", &burn.fuel)?,
        heat: burn.heat.into_iter().map(point).collect(),
        starts: each("starts", burn.starts, |v1::StartHeat { after, mmbtu }| {
            Ok(StartHeat { after: optional_duration("after", after)?.unwrap_or_default(), mmbtu })
        })?,
        included_per_mmbtu: burn.included_per_mmbtu,
    })
}

pub(crate) fn state_to_proto(state: UnitState) -> v1::UnitState {
    v1::UnitState { on: state.on, elapsed: Some(to_duration(state.elapsed)), output_mw: state.output_mw }
}

pub(crate) fn initial_from_proto(state: v1::UnitState) -> Result<UnitState, FieldError> {
    Ok(UnitState { on: state.on, elapsed: duration("initial.elapsed", state.elapsed)?, output_mw: state.output_mw })
}

pub(crate) fn cost_to_proto(cost: &CostCurve) -> Cost {
    match cost {
        CostCurve::Piecewise(points) => {
            let point = |&CostPoint { output_mw, cost_per_h }| v1::CostPoint { output_mw, cost_per_h };
            Cost::PiecewiseCost(v1::PiecewiseCost { points: points.iter().map(point).collect() })
        }
        &CostCurve::Quadratic { no_load_per_h, linear_per_mwh, quadratic_per_mw2h } => {
            Cost::QuadraticCost(v1::QuadraticCost { no_load_per_h, linear_per_mwh, quadratic_per_mw2h })
        }
    }
}

pub(crate) fn cost_from_proto(cost: Cost) -> CostCurve {
    match cost {
        Cost::PiecewiseCost(curve) => {
            let point = |v1::CostPoint { output_mw, cost_per_h }| CostPoint { output_mw, cost_per_h };
            CostCurve::Piecewise(curve.points.into_iter().map(point).collect())
        }
        Cost::QuadraticCost(v1::QuadraticCost { no_load_per_h, linear_per_mwh, quadratic_per_mw2h }) => {
            CostCurve::Quadratic { no_load_per_h, linear_per_mwh, quadratic_per_mw2h }
        }
    }
}
