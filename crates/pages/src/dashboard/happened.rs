//! Past intervals as they turned out, which is not always as they were dispatched.

use std::collections::BTreeMap;

use headroom_dispatch::{MeasuredInterval, Schedule};
use headroom_grid::{Quantity, System};

use super::frame::Row;

/// The binding period of each recent dispatch, by its start in Unix seconds.
pub(super) type Dispatches = BTreeMap<i64, Schedule>;

/// Gives the row of the interval that begins at `start` what the plant and the sites did in it. What its dispatch
/// planned for the load stays, under other names. Until the next dispatch is out, nothing is known of the plant.
pub(super) fn show_what_happened(
    row: &mut Row,
    system: &System,
    dispatches: &Dispatches,
    start: i64,
    actuals_mw: &[f64],
) {
    let Some(dispatch) = dispatches.get(&start) else { return };
    let Some(next) = dispatches.get(&dispatch.horizon.time(1).as_second()) else { return };
    let (measured, mut real) = (MeasuredInterval::new(system, dispatch, Some(next), actuals_mw), Row::default());
    for (unit, &output_mw) in system.units.iter().zip(&measured.units_mw) {
        real.add(&format!("units.{:?}", unit.technology), Some(output_mw));
    }
    real.add("load_mw", Some(system.buses.iter().map(|bus| bus.fixed_load_mw).sum()));
    for ((site, &taken_mw), actual_mw) in system.sites.iter().zip(&measured.sites_mw).zip(actuals_mw) {
        let name = match site.quantity {
            Quantity::Load => "load_mw",
            Quantity::Wind => "wind_mw",
            Quantity::Solar => "solar_mw",
            Quantity::Hydro | Quantity::Other => "other_sites_mw",
        };
        real.add(name, Some(taken_mw));
        real.add("spilled_mw", Some(actual_mw - taken_mw));
    }
    real.add("storage_mw", Some(measured.storage_mw.iter().sum()));
    real.add("unserved_mw", Some(measured.unserved_mw));
    real.add("over_generation_mw", Some(measured.over_generation_mw));
    real.add("planned_load_mw", row.get("load_mw"));
    real.add("planned_unserved_mw", row.get("unserved_mw"));
    row.overlay(real);
}
