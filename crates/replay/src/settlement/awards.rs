//! Who holds each reserve product and each of the policy's margins in the binding period, and at what price.

use headroom_dispatch::{Margin, MarginKind};
use headroom_grid::Direction;

use crate::interval::Played;
use crate::plant::first;

/// A smaller award is a solver's rounding.
const LEAST_AWARD_MW: f64 = 1e-6;

/// One product or margin.
pub(super) struct Awards {
    pub(super) product: String,
    pub(super) price_per_mwh: Option<f64>,
    /// Each holder's place in [`crate::assets::plant`], and its award.
    pub(super) holders_mw: Vec<(usize, f64)>,
}

fn holders_mw(units_then_stores_mw: impl Iterator<Item = f64>) -> Vec<(usize, f64)> {
    units_then_stores_mw.enumerate().filter(|(_, mw)| *mw > LEAST_AWARD_MW).collect()
}

pub(super) fn awards(played: Played<'_>) -> impl Iterator<Item = Awards> {
    let products = played.system.reserves.iter().zip(&played.schedule.reserves).map(|(product, plan)| Awards {
        product: product.name.clone(),
        price_per_mwh: plan.price_per_mwh.first().copied(),
        holders_mw: holders_mw(plan.units_mw.iter().chain(&plan.storage_mw).map(|award| first(award))),
    });
    products.chain(played.schedule.margins.iter().map(move |margin| of_margin(played, margin)))
}

fn of_margin(played: Played<'_>, margin: &Margin) -> Awards {
    let Played { system, schedule, .. } = played;
    let (is_up, is_inside) = (margin.direction == Direction::Up, area(played, &margin.area));
    let units = system.units.iter().zip(&schedule.units).map(|(unit, part)| {
        let award = match (margin.kind == MarginKind::Ramp(1), is_up) {
            (true, true) => &part.ramp_up_mw,
            (true, false) => &part.ramp_down_mw,
            (false, true) => &part.reserve_up_mw,
            (false, false) => &part.reserve_down_mw,
        };
        (unit.bus, award)
    });
    let stores = (system.storage.iter().zip(&schedule.storage))
        .map(|(store, part)| (store.bus, if is_up { &part.reserve_up_mw } else { &part.reserve_down_mw }));
    let mut holders_mw =
        holders_mw(units.chain(stores).map(|(bus, award)| if is_inside[bus] { first(award) } else { 0.0 }));
    // A schedule does not say who holds a ramp of several periods, so that is shared out as the reserve is.
    let paid_mw = first(&margin.held_mw) - first(&margin.renewable_mw);
    let scale = paid_mw / holders_mw.iter().map(|(_, mw)| mw).sum::<f64>();
    holders_mw.iter_mut().for_each(|(_, mw)| *mw *= scale);
    Awards { product: name(margin), price_per_mwh: margin.price_per_mwh.first().copied(), holders_mw }
}

/// Whether each bus lies in an area: the whole system, a zone, or an island, which is named after one of its buses.
fn area(Played { system, outcome, .. }: Played<'_>, name: &str) -> Vec<bool> {
    let named_bus = name.strip_prefix("island of ").and_then(|bus| system.buses.iter().position(|it| it.name == bus));
    match named_bus {
        Some(named) => outcome.buses.iter().map(|bus| bus.island == outcome.buses[named].island).collect(),
        None => system.buses.iter().map(|bus| name.is_empty() || bus.zone == name).collect(),
    }
}

fn name(margin: &Margin) -> String {
    let way = if margin.direction == Direction::Up { "up" } else { "down" };
    let what = match margin.kind {
        MarginKind::Reserve => format!("reserve margin {way}"),
        MarginKind::Ramp(1) => format!("ramp margin {way}"),
        MarginKind::Ramp(periods) => format!("ramp margin {way} over {periods} periods"),
    };
    if margin.area.is_empty() { what } else { format!("{what} in {}", margin.area) }
}
