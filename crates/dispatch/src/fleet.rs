//! Prices that follow from the fleet, so that no setting has to be tuned to a system.

use headroom_grid::{Storage, System, Unit, hours};
use jiff::SignedDuration;

use crate::Settings;
use crate::problem::StoreWindow;

/// A quick unit's start is spread over at least this long a run.
const TYPICAL_RUN: SignedDuration = SignedDuration::from_hours(3);

#[derive(Clone, Copy, Debug)]
pub(crate) struct FleetPrices {
    /// The typical cost of more output from a unit that is already running.
    pub(crate) marginal_per_mwh: f64,
    /// The typical saving from the last MWh by which a running unit can back down.
    pub(crate) displaced_per_mwh: f64,
    /// What it costs on top of the marginal cost to cover a shortfall by starting quick units.
    pub(crate) recourse_per_mwh: f64,
    /// The notice that quick units typically need.
    pub(crate) quick_notice: SignedDuration,
    /// The notice that the others typically need.
    pub(crate) slow_notice: SignedDuration,
}

impl FleetPrices {
    pub(crate) fn new(system: &System, settings: &Settings) -> Self {
        // Energy-limited units cost next to nothing to run, but their energy is spoken for.
        let priced =
            || system.units.iter().filter(|unit| unit.max_mw > unit.min_mw.max(0.0) && unit.energy_budgets.is_empty());
        let is_quick = |unit: &&Unit| !unit.must_run && settings.notice.is_quick(unit);
        let incremental = |unit: &Unit| {
            (unit.cost.cost_per_h(unit.max_mw) - unit.cost.cost_per_h(unit.min_mw)) / (unit.max_mw - unit.min_mw)
        };
        let all_in = |unit: &Unit| {
            let start_per_h = unit.start_cost(SignedDuration::MAX) / hours(unit.min_up.max(TYPICAL_RUN));
            (unit.cost.cost_per_h(unit.max_mw) + start_per_h) / unit.max_mw
        };
        let marginal = median(priced().filter(|unit| !is_quick(unit)), incremental).or(median(priced(), incremental));
        let cheapest_import = || system.ties.iter().map(|tie| tie.price_per_mwh).reduce(f64::min);
        let marginal_per_mwh = marginal.or_else(cheapest_import).unwrap_or(0.0).max(0.0);
        let premium = median(priced().filter(is_quick), all_in).map_or(0.0, |all_in| all_in - marginal_per_mwh);
        let notice = |quick: bool, default: SignedDuration| {
            let startable = priced().filter(|unit| !unit.must_run && is_quick(unit) == quick);
            median(startable, |unit| settings.notice.of(unit).as_secs_f64())
                .map_or(default, SignedDuration::from_secs_f64)
        };
        Self {
            marginal_per_mwh,
            displaced_per_mwh: median(priced().filter(|unit| !is_quick(unit)), lowest_slope_per_mwh).unwrap_or(0.0),
            recourse_per_mwh: settings.prices.recourse_per_mwh.unwrap_or(premium.max(0.25 * marginal_per_mwh)),
            quick_notice: notice(true, settings.notice.quick),
            slow_notice: notice(false, settings.notice.combined_cycle),
        }
    }

    /// What energy costs when it has to come from a quick start.
    pub(crate) fn replacement_per_mwh(&self) -> f64 {
        self.marginal_per_mwh + self.recourse_per_mwh
    }

    /// A store's window when no longer plan guides it. Unless it has a value of its own, ending below its usual
    /// level costs as much as replacing the energy, and energy above that is worth little.
    pub(crate) fn unguided(&self, store: &Storage, initial_mwh: f64) -> StoreWindow {
        let delivered =
            |price_per_mwh: f64| store.end_value_per_mwh.unwrap_or(price_per_mwh * store.discharge_efficiency);
        StoreWindow {
            initial_mwh,
            target_mwh: store.initial_mwh,
            value_below_per_mwh: delivered(self.replacement_per_mwh()),
            value_above_per_mwh: delivered(0.5 * self.marginal_per_mwh),
        }
    }
}

/// The cost of a unit's first MWh above its minimum.
pub(crate) fn lowest_slope_per_mwh(unit: &Unit) -> f64 {
    unit.cost.cost_per_h(unit.min_mw + 1.0) - unit.cost.cost_per_h(unit.min_mw)
}

/// The median of a measure over units, weighted by their capacity.
fn median<'a>(units: impl Iterator<Item = &'a Unit>, measure: impl Fn(&Unit) -> f64) -> Option<f64> {
    let mut values: Vec<(f64, f64)> = units.map(|unit| (measure(unit), unit.max_mw)).collect();
    values.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut to_go_mw = values.iter().map(|&(_, capacity_mw)| capacity_mw).sum::<f64>() / 2.0;
    let passes_the_middle = |&(_, capacity_mw): &(f64, f64)| {
        to_go_mw -= capacity_mw;
        to_go_mw <= 0.0
    };
    values.into_iter().find(passes_the_middle).map(|(value, _)| value)
}
