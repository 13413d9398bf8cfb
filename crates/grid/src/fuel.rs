//! Fuels, what units burn of them, and what that costs and emits.

use jiff::SignedDuration;
use serde::{Deserialize, Serialize};

use crate::{CostCurve, CostPoint, StartCost, System, Unit};

/// What units burn.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Fuel {
    /// Unique among fuels.
    pub name: String,
    /// Its price.
    pub price_per_mmbtu: f64,
    /// The tonnes of CO2 that burning it gives off.
    pub co2_t_per_mmbtu: f64,
}

/// One point of a unit's input-output curve.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct HeatPoint {
    /// Output.
    pub output_mw: f64,
    /// All the fuel that it burns at that output.
    pub mmbtu_per_h: f64,
}

/// The fuel that a start burns after the unit has been off for at least some time.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct StartHeat {
    /// The least time off for which this category applies. The first category also covers shorter stops.
    pub after: SignedDuration,
    /// The fuel of one start.
    pub mmbtu: f64,
}

/// What a unit burns.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct FuelUse {
    /// The fuel.
    pub fuel: usize,
    /// Straight lines between points of rising output, continued beyond both ends. Empty if running burns none.
    pub heat: Vec<HeatPoint>,
    /// Start categories from hottest to coldest. Empty if a start burns none.
    pub starts: Vec<StartHeat>,
    /// The price at which the unit's running and start costs already include this fuel. Zero if they leave it out.
    pub included_per_mmbtu: f64,
}

impl FuelUse {
    /// The fuel burnt while running at `output_mw`.
    pub fn mmbtu_per_h(&self, output_mw: f64) -> f64 {
        self.curve().cost_per_h(output_mw)
    }

    /// The fuel burnt by a start after `time_off`.
    pub fn start_mmbtu(&self, time_off: SignedDuration) -> f64 {
        let category = self.starts.iter().rfind(|category| category.after <= time_off);
        category.or(self.starts.first()).map_or(0.0, |category| category.mmbtu)
    }

    /// The input-output curve, as the cost of a fuel that is priced at 1.
    pub(crate) fn curve(&self) -> CostCurve {
        let point = |point: &HeatPoint| CostPoint { output_mw: point.output_mw, cost_per_h: point.mmbtu_per_h };
        CostCurve::Piecewise(self.heat.iter().map(point).collect())
    }
}

impl Unit {
    /// Makes its running and start costs include its fuel at this price. At zero they are its costs beside fuel.
    pub fn price_fuel(&mut self, per_mmbtu: f64) {
        let Some(mut burn) = self.fuel_use.take_if(|burn| burn.included_per_mmbtu != per_mmbtu) else { return };
        let (rise, heat) = (per_mmbtu - std::mem::replace(&mut burn.included_per_mmbtu, per_mmbtu), burn.curve());
        match &mut self.cost {
            CostCurve::Quadratic { no_load_per_h, linear_per_mwh, .. } if burn.heat.len() <= 2 => {
                *no_load_per_h += rise * heat.cost_per_h(0.0);
                *linear_per_mwh += rise * (heat.cost_per_h(1.0) - heat.cost_per_h(0.0));
            }
            cost => {
                let mut outputs_mw: Vec<f64> = burn.heat.iter().map(|point| point.output_mw).collect();
                if let CostCurve::Piecewise(points) = cost {
                    outputs_mw.extend(points.iter().map(|point| point.output_mw));
                }
                outputs_mw.sort_by(f64::total_cmp);
                outputs_mw.dedup_by(|next, last| *next - *last < 1e-6);
                let at = |mw| CostPoint { output_mw: mw, cost_per_h: cost.cost_per_h(mw) + rise * heat.cost_per_h(mw) };
                *cost = CostCurve::Piecewise(outputs_mw.into_iter().map(at).collect());
            }
        }
        let mut times: Vec<_> = self.start_costs.iter().map(|category| category.after).collect();
        times.extend(burn.starts.iter().map(|category| category.after));
        times.sort_unstable();
        times.dedup();
        // Whatever the price, no start pays, and none costs less than a hotter one.
        let mut cost: f64 = 0.0;
        let category = |after| {
            cost = cost.max(self.start_cost(after) + rise * burn.start_mmbtu(after));
            StartCost { after, cost }
        };
        self.start_costs = times.into_iter().map(category).collect();
        self.fuel_use = Some(burn);
    }

    /// Makes its costs include its fuel at the fuel's own price, which is how a user states them.
    pub fn price_fuel_without_carbon(&mut self, fuels: &[Fuel]) {
        if let Some(burn) = &self.fuel_use {
            self.price_fuel(fuels[burn.fuel].price_per_mmbtu);
        }
    }
}

impl System {
    /// Makes each unit's costs include its fuel and its carbon, at the stated prices.
    pub(crate) fn price_fuels(&mut self) {
        for unit in &mut self.units {
            if let Some(fuel) = unit.fuel_use.as_ref().map(|burn| &self.fuels[burn.fuel]) {
                unit.price_fuel(fuel.price_per_mmbtu + self.carbon_price_per_t * fuel.co2_t_per_mmbtu);
            }
        }
    }

    /// What a unit burns, if the system says.
    pub fn fuel_of(&self, unit: &Unit) -> Option<&Fuel> {
        unit.fuel_use.as_ref().map(|burn| &self.fuels[burn.fuel])
    }
}
