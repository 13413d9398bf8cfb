//! A system file's fuels, and what its units cost and burn.

use headroom_grid::{CostCurve, CostPoint, Fuel, FuelUse, HeatPoint, Key, StartCost, StartHeat, System, Unit};
use jiff::SignedDuration;

use super::edit::{Editor, set};
use super::schema;
use super::varying::Varying;
use crate::error::quoted;

const POLYNOMIAL_KEYS: [&str; 3] = ["cost_per_mwh", "no_load_per_h", "quadratic_per_mw2h"];
/// No plant burns this much for a MWh, so more is a rate in Btu/kWh or kJ/kWh.
const MAX_HEAT_RATE: f64 = 100.0;

impl schema::Unit {
    fn gives_running_heat(&self) -> bool {
        self.heat_rate_mmbtu_per_mwh.is_some() || self.heat_points.is_some()
    }

    fn gives_heat(&self) -> bool {
        self.gives_running_heat() || self.no_load_mmbtu_per_h.is_some() || self.start_mmbtu.is_some()
    }

    fn gives_a_cost(&self) -> bool {
        let varying = [&self.cost_per_mwh, &self.no_load_per_h, &self.start_cost];
        varying.iter().any(|cost| cost.is_some()) || self.cost_points.is_some() || self.start_costs.is_some()
    }
}

impl Editor<'_> {
    pub(super) fn fuels(&mut self, system: &mut System) {
        (self.place, self.asset, self.is_new) = (("", 0), 0, false);
        self.origins.insert("the system".into(), self.place);
        set(&mut system.carbon_price_per_t, self.value(Key::CarbonPrice, &self.document.file.carbon_price_per_t));
        for (position, entry) in self.document.file.fuel.iter().enumerate() {
            let Some((fuel, _)) = self.begin(("fuel", position), &entry.name.0, &mut system.fuels) else { continue };
            fuel.name.clone_from(&entry.name.0);
            set(&mut fuel.price_per_mmbtu, self.value(Key::FuelPrice, &entry.price_per_mmbtu));
            set(&mut fuel.co2_t_per_mmbtu, entry.co2_t_per_mmbtu);
        }
    }

    /// An entry that says what a unit burns gives its costs beside fuel. Any other gives whole costs, at the fuel's
    /// stated price.
    pub(super) fn costs(&mut self, unit: &mut Unit, entry: &schema::Unit, fuels: &[Fuel]) {
        if let Some(fuel) = entry.fuel.as_ref().and_then(|name| self.find("fuel", "fuel", &name.0)) {
            unit.fuel_use.get_or_insert_default().fuel = fuel;
        }
        if entry.gives_heat() {
            self.heat(unit, entry);
        } else if entry.gives_a_cost() {
            unit.price_fuel_without_carbon(fuels);
        }
        self.running_cost(unit, entry);
        let category = |start: &schema::StartCost| StartCost { after: start.after.0, cost: start.cost };
        if let Some(starts) = &entry.start_costs {
            self.forbid_with("start_cost", &["start_costs"]);
            self.hold_still(Key::UnitStartCost);
            unit.start_costs = starts.iter().map(category).collect();
        } else if let Some(cost) = self.value(Key::UnitStartCost, &entry.start_cost) {
            unit.start_costs = vec![StartCost { after: SignedDuration::ZERO, cost }];
        }
        set(&mut unit.shutdown_cost, entry.shutdown_cost);
    }

    fn running_cost(&mut self, unit: &mut Unit, entry: &schema::Unit) {
        let price = self.value(Key::UnitCost, &entry.cost_per_mwh);
        let no_load = self.value(Key::UnitNoLoadCost, &entry.no_load_per_h);
        if let Some(points) = &entry.cost_points {
            self.forbid_with("cost_points", &POLYNOMIAL_KEYS);
            [Key::UnitCost, Key::UnitNoLoadCost].into_iter().for_each(|key| self.hold_still(key));
            let points = points.iter().map(|&[output_mw, cost_per_h]| CostPoint { output_mw, cost_per_h });
            unit.cost = CostCurve::Piecewise(points.collect());
        } else if let (CostCurve::Piecewise(_), Some(price)) = (&unit.cost, price) {
            unit.cost = CostCurve::linear(price);
        }
        match &mut unit.cost {
            CostCurve::Quadratic { no_load_per_h, linear_per_mwh, quadratic_per_mw2h } => {
                set(no_load_per_h, no_load);
                set(linear_per_mwh, price);
                set(quadratic_per_mw2h, entry.quadratic_per_mw2h);
            }
            _ if entry.cost_points.is_none() && no_load.or(entry.quadratic_per_mw2h).is_some() => {
                self.refuse("", "the unit's cost is piecewise; give cost_per_mwh too to replace it, or cost_points");
            }
            CostCurve::Piecewise(_) => {}
        }
    }

    /// Sets what a unit burns, and leaves its costs as those beside fuel.
    fn heat(&mut self, unit: &mut Unit, entry: &schema::Unit) {
        let costs = [
            ("cost_per_mwh", &entry.cost_per_mwh),
            ("no_load_per_h", &entry.no_load_per_h),
            ("start_cost", &entry.start_cost),
        ];
        for (key, _) in
            costs.into_iter().filter(|(_, cost)| matches!(cost, Some(Varying::Steps(_) | Varying::Column(_))))
        {
            self.refuse(key, "beside a heat rate this must be one number; let the fuel's price change with time");
        }
        self.forbid_with("heat_points", &["heat_rate_mmbtu_per_mwh", "no_load_mmbtu_per_h"]);
        unit.price_fuel(0.0);
        let Some(burn) = &mut unit.fuel_use else { return self.require(&["fuel"]) };
        // A cost that had no heat rate behind it was mostly fuel, which must not be paid for twice.
        if entry.gives_running_heat() && burn.heat.is_empty() {
            self.hold_still(Key::UnitCost);
            match &mut unit.cost {
                CostCurve::Quadratic { linear_per_mwh, quadratic_per_mw2h, .. } => {
                    (*linear_per_mwh, *quadratic_per_mw2h) = (0.0, 0.0)
                }
                piecewise => *piecewise = CostCurve::default(),
            }
        }
        if let Some(points) = &entry.heat_points {
            burn.heat = points.iter().map(|&[output_mw, mmbtu_per_h]| HeatPoint { output_mw, mmbtu_per_h }).collect();
        } else if entry.heat_rate_mmbtu_per_mwh.or(entry.no_load_mmbtu_per_h).is_some() {
            self.straight_heat(burn, entry);
        }
        set(&mut burn.starts, entry.start_mmbtu.map(|mmbtu| vec![StartHeat { after: SignedDuration::ZERO, mmbtu }]));
    }

    fn straight_heat(&mut self, burn: &mut FuelUse, entry: &schema::Unit) {
        let is_straight = burn.heat.len() == 2;
        if !is_straight {
            self.require(&["heat_rate_mmbtu_per_mwh"]);
        }
        let [at_zero, at_one] = [0.0, 1.0].map(|output_mw| if is_straight { burn.mmbtu_per_h(output_mw) } else { 0.0 });
        let (no_load, rate) =
            (entry.no_load_mmbtu_per_h.unwrap_or(at_zero), entry.heat_rate_mmbtu_per_mwh.unwrap_or(at_one - at_zero));
        if !(0.0..=MAX_HEAT_RATE).contains(&rate) {
            let cause = format!("{rate} is not from 0 to {MAX_HEAT_RATE}; 7,000 Btu/kWh is 7 MMBtu/MWh");
            return self.refuse("heat_rate_mmbtu_per_mwh", cause);
        }
        burn.heat = [0.0, 1.0].map(|output_mw| HeatPoint { output_mw, mmbtu_per_h: no_load + rate * output_mw }).into();
    }

    /// Refuses each unit of this file on which its fuel's price and CO2 could have no effect.
    pub(super) fn require_heat_rates(&mut self, system: &System) {
        for unit in system.units.iter().filter(|unit| unit.fuel_use.as_ref().is_some_and(|burn| burn.heat.is_empty())) {
            let matters = |fuel: &&Fuel| fuel.price_per_mmbtu != 0.0 || fuel.co2_t_per_mmbtu != 0.0;
            let origin =
                self.origins.get(&format!("unit {:?}", unit.name)).filter(|&&place| self.document.has(place, "fuel"));
            if let Some((fuel, &place)) = system.fuel_of(unit).filter(matters).zip(origin) {
                self.place = place;
                self.refuse(
                    "fuel",
                    format!("a unit that burns {} needs heat_rate_mmbtu_per_mwh or heat_points", quoted(&fuel.name)),
                );
            }
        }
    }
}
