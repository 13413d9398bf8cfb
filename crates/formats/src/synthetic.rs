//! A synthetic fleet for data that has load and renewables but no system, such as BPA's.

use headroom_grid::{Bus, CostCurve, CostPoint, Quantity, Site, StartCost, System, Technology, Unit};

use crate::assets::{at_bus, from_hours, listed};
use crate::{Fault, Series, SeriesKind};

/// Like units, each a little dearer than the last so that no two tie.
struct Class {
    name: &'static str,
    technology: Technology,
    count: usize,
    /// The whole class's capacity over the peak load.
    share_of_peak: f64,
    min_share: f64,
    /// The share of its capacity that a unit ramps in a minute.
    ramp_share: f64,
    price_per_mwh: f64,
    start_cost_per_mw: f64,
    /// The least time on, and off.
    min_hours: f64,
}

#[rustfmt::skip]
const CLASSES: [Class; 4] = [
    Class { name: "steam", technology: Technology::Steam, count: 3, share_of_peak: 0.18, min_share: 0.4, ramp_share: 0.01,
        price_per_mwh: 19.0, start_cost_per_mw: 110.0, min_hours: 8.0 },
    Class { name: "hydro", technology: Technology::Hydro, count: 6, share_of_peak: 0.36, min_share: 0.15, ramp_share: 0.05,
        price_per_mwh: 23.0, start_cost_per_mw: 4.0, min_hours: 0.5 },
    Class { name: "combined_cycle", technology: Technology::CombinedCycle, count: 8, share_of_peak: 0.4, min_share: 0.45,
        ramp_share: 0.015, price_per_mwh: 27.0, start_cost_per_mw: 60.0, min_hours: 4.0 },
    Class { name: "turbine", technology: Technology::Turbine, count: 12, share_of_peak: 0.3, min_share: 0.35,
        ramp_share: 0.1, price_per_mwh: 52.0, start_cost_per_mw: 25.0, min_hours: 1.0 },
];

/// One bus with the data's load, wind and solar, and a note that says so.
pub(crate) fn fleet(series: &[Series]) -> Result<(System, String), Fault> {
    let actuals = || series.iter().filter(|one| one.kind == SeriesKind::Actual && !one.is_redundant());
    let peak_mw: f64 = actuals().filter(|one| one.quantity == Quantity::Load).map(Series::peak_mw).sum();
    if peak_mw <= 0.0 {
        return Err(Fault::new(
            "the data has no fleet, and no actual load to size a synthetic one to; add a file of load, name its \
             column with --column, or pass --system (headroom init writes a starter)",
        ));
    }
    let is_used = |one: &&Series| matches!(one.quantity, Quantity::Load | Quantity::Wind | Quantity::Solar);
    let site = |one: &Series| Site {
        name: one.site.clone(),
        quantity: one.quantity,
        buses: at_bus(0),
        capacity_mw: None,
        curtailable: one.quantity != Quantity::Load,
        bid_per_mwh: 0.0,
    };
    let system = System {
        name: "synthetic fleet".into(),
        buses: vec![Bus { name: "system".into(), ..Bus::default() }],
        units: CLASSES.iter().flat_map(|class| (0..class.count).map(|index| class.unit(index, peak_mw))).collect(),
        sites: actuals().filter(is_used).map(site).collect(),
        ..System::default()
    };
    let note = format!(
        "The data has no fleet, so a SYNTHETIC one serves {}: {} invented units of {:.0} MW in all on one bus, sized to \
         the peak load of {peak_mw:.0} MW, with no exports. Its costs are no real operator's; pass --system for your own.",
        listed(&system.sites.iter().map(|site| &site.name).collect::<Vec<_>>()),
        system.units.len(),
        system.units.iter().map(|unit| unit.max_mw).sum::<f64>(),
    );
    Ok((system, note))
}

impl Class {
    fn unit(&self, index: usize, peak_mw: f64) -> Unit {
        let max_mw = peak_mw * self.share_of_peak / self.count as f64;
        let price_per_mwh = self.price_per_mwh * (1.0 + 0.03 * index as f64);
        // Being on costs a tenth of full output, and the incremental cost rises by a fifth from zero to full.
        let point = |share: f64| CostPoint {
            output_mw: share * max_mw,
            cost_per_h: price_per_mwh * max_mw * (0.1 + 0.9 * share + 0.09 * share * share),
        };
        Unit {
            name: format!("synthetic_{}_{}", self.name, index + 1),
            technology: self.technology,
            min_mw: self.min_share * max_mw,
            max_mw,
            cost: CostCurve::Piecewise([self.min_share, (self.min_share + 1.0) / 2.0, 1.0].map(point).into()),
            start_costs: vec![StartCost { after: from_hours(self.min_hours), cost: self.start_cost_per_mw * max_mw }],
            min_up: from_hours(self.min_hours),
            min_down: from_hours(self.min_hours),
            ramp_up_mw_per_min: Some(self.ramp_share * max_mw),
            ramp_down_mw_per_min: Some(self.ramp_share * max_mw),
            ..Unit::default()
        }
    }
}
