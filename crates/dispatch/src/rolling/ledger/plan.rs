//! What later solves need to know of a schedule that has gone out.

use headroom_grid::{Horizon, System, hours};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::Schedule;

/// Lists are by asset, then by period.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub(crate) issued: Timestamp,
    pub(crate) horizon: Horizon,
    pub(crate) is_degraded: bool,
    /// Whether its expected power came from an outlook, however old.
    pub(crate) has_outlook: bool,
    on: Vec<Vec<bool>>,
    /// Empty for a unit with no energy budget.
    output_mw: Vec<Vec<f64>>,
    stored_mwh: Vec<Vec<f64>>,
    /// Empty where the schedule had no prices.
    stored_value_per_mwh: Vec<Vec<f64>>,
    expected_mw: Vec<Vec<f64>>,
    /// Whether each site is dispatched down in the second period, which the next dispatch makes binding.
    pub(crate) held_down: Vec<bool>,
}

impl Plan {
    pub(crate) fn new(system: &System, schedule: &Schedule, has_outlook: bool) -> Self {
        let next = schedule.horizon.periods.min(2) - 1;
        let budgeted = |(unit, part): (&headroom_grid::Unit, &crate::UnitSchedule)| {
            if unit.energy_budgets.is_empty() { Vec::new() } else { part.output_mw.clone() }
        };
        Self {
            issued: schedule.issued,
            horizon: schedule.horizon,
            is_degraded: schedule.degraded.is_some(),
            has_outlook,
            on: schedule.units.iter().map(|unit| unit.on.clone()).collect(),
            output_mw: system.units.iter().zip(&schedule.units).map(budgeted).collect(),
            stored_mwh: schedule.storage.iter().map(|store| store.energy_mwh.clone()).collect(),
            stored_value_per_mwh: schedule.storage.iter().map(|store| store.value_per_mwh.clone()).collect(),
            expected_mw: schedule.sites.iter().map(|site| site.expected_mw.clone()).collect(),
            held_down: schedule.sites.iter().map(|site| site.output_mw[next] < site.expected_mw[next]).collect(),
        }
    }

    pub(crate) fn on(&self, unit: usize, time: Timestamp) -> Option<bool> {
        self.horizon.period_at(time).map(|t| self.on[unit][t])
    }

    pub(crate) fn expected_mw(&self, site: usize, time: Timestamp) -> Option<f64> {
        self.horizon.period_at(time).map(|t| self.expected_mw[site][t])
    }

    /// The energy planned for a budgeted unit between two times, if the plan spans them.
    pub(crate) fn energy_mwh(&self, unit: usize, from: Timestamp, to: Timestamp) -> Option<f64> {
        let overlap_h =
            |t: usize| hours(self.horizon.time(t + 1).min(to).duration_since(self.horizon.time(t).max(from))).max(0.0);
        let spans = self.horizon.start <= from && to <= self.horizon.end();
        spans.then(|| self.output_mw[unit].iter().enumerate().map(|(t, output_mw)| output_mw * overlap_h(t)).sum())
    }

    /// The energy that a store is planned to hold at `time`, and its worth then.
    pub(crate) fn stored(&self, store: usize, time: Timestamp) -> Option<(f64, f64)> {
        let t = self.horizon.periods_covering(time.duration_since(self.horizon.start)).checked_sub(1)?;
        let (levels, value_per_mwh) = (&self.stored_mwh[store], *self.stored_value_per_mwh[store].get(t)?);
        let still_to_run = self.horizon.time(t + 1).duration_since(time).div_duration_f64(self.horizon.step);
        Some((levels[t] + still_to_run * (levels[t.saturating_sub(1)] - levels[t]), value_per_mwh))
    }
}
