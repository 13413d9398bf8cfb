//! Checks fuels, and what units burn of them.

use super::{Audit, ROUNDING_DENT, first_dent_mw};
use crate::{CostCurve, System, Unit};

/// No fuel gives off half as much, so more is a figure in pounds or kilograms.
const MAX_CO2_T_PER_MMBTU: f64 = 1.0;

pub(super) fn fuels(audit: &mut Audit, system: &System) {
    audit.place = "the system".into();
    audit.amount("carbon_price_per_t", system.carbon_price_per_t);
    for fuel in &system.fuels {
        audit.begin("fuel", &fuel.name);
        audit.number("price_per_mmbtu", fuel.price_per_mmbtu);
        let co2_t = fuel.co2_t_per_mmbtu;
        audit.require((0.0..=MAX_CO2_T_PER_MMBTU).contains(&co2_t), || {
            format!("co2_t_per_mmbtu is {co2_t}, not from 0 to {MAX_CO2_T_PER_MMBTU} tonne; gas gives about 0.053")
        });
    }
}

pub(super) fn fuel_use(audit: &mut Audit, unit: &Unit, system: &System) {
    let Some(burn) = &unit.fuel_use else { return };
    let faults_before = audit.faults.len();
    audit.refers("fuel", burn.fuel, system.fuels.len());
    audit.number("the fuel price that its costs include", burn.included_per_mmbtu);
    for point in &burn.heat {
        audit.number("a heat point's output", point.output_mw);
        audit.amount("the fuel that it burns", point.mmbtu_per_h);
    }
    let rising = burn.heat.is_sorted_by(|left, right| left.output_mw < right.output_mw);
    audit.require(rising, || "its heat points must come in order of rising output".into());
    for category in &burn.starts {
        audit.duration("a start category's time", category.after);
        audit.amount("the fuel of a start", category.mmbtu);
    }
    let ordered = burn.starts.is_sorted_by(|hot, cold| hot.after < cold.after && hot.mmbtu <= cold.mmbtu);
    audit.require(ordered, || "its starts' fuel must come in order of time, and not fall".into());
    if audit.faults.len() > faults_before || burn.heat.len() <= 2 {
        return;
    }
    let is_curved = matches!(unit.cost, CostCurve::Quadratic { quadratic_per_mw2h, .. } if quadratic_per_mw2h != 0.0);
    audit.require(!is_curved, || "a quadratic cost cannot be added to a heat curve of more than two points".into());
    // Where the costs include the fuel, their own curve has been judged.
    let allowed = ROUNDING_DENT * burn.heat.iter().map(|point| point.mmbtu_per_h).fold(0.0, f64::max);
    let dent_mw = first_dent_mw(&burn.curve(), unit.min_mw, unit.max_mw, allowed);
    if let Some(output_mw) = dent_mw.filter(|_| burn.included_per_mmbtu == 0.0) {
        audit.require(false, || {
            format!("its heat curve is not convex: the incremental rate falls after {output_mw} MW")
        });
    }
}
