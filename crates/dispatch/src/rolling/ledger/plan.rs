//! What later solves need to know of a schedule that has gone out.

use headroom_grid::{Asset, Horizon, System, hours};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::alarm::Trouble;
use crate::{Schedule, Stage, Switch};

/// Lists are by asset, then by period.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub(crate) issued: Timestamp,
    pub(crate) horizon: Horizon,
    pub(crate) is_degraded: bool,
    /// Whether its expected power came from an outlook, however old.
    pub(crate) has_outlook: bool,
    #[serde(default)]
    pub(crate) rests_on_a_prior: bool,
    #[serde(default)]
    pub(crate) model_version: Option<u64>,
    on: Vec<Vec<bool>>,
    /// In the first bus's island. Empty where the schedule had no prices.
    #[serde(default)]
    energy_per_mwh: Vec<f64>,
    /// Empty for a unit with no energy budget.
    output_mw: Vec<Vec<f64>>,
    stored_mwh: Vec<Vec<f64>>,
    /// Empty where the schedule had no prices.
    stored_value_per_mwh: Vec<Vec<f64>>,
    expected_mw: Vec<Vec<f64>>,
    /// Whether each site is dispatched down in the second period, which the next dispatch makes binding.
    pub(crate) held_down: Vec<bool>,
    /// Only a dispatch has them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) set_points: Option<SetPoints>,
    #[serde(default)]
    pub(crate) switches: Vec<Switch>,
    #[serde(default)]
    pub(super) troubles: Vec<Trouble>,
}

/// What a dispatch asked of the plant, which a fallback carries on with. Lists are by asset, then by period.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct SetPoints {
    units_mw: Vec<Vec<f64>>,
    /// Discharge less charge.
    storage_mw: Vec<Vec<f64>>,
    links_mw: Vec<Vec<f64>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    ties_mw: Vec<Vec<f64>>,
    /// Empty for a site that is never held down.
    curtailed_mw: Vec<Vec<f64>>,
    /// Empty for a line that shifts no phase.
    shifts_rad: Vec<Vec<f64>>,
}

impl SetPoints {
    fn new(dispatch: &Schedule) -> Self {
        let less = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a - b).collect::<Vec<f64>>();
        let unless_zero = |values: Vec<f64>| if values.iter().all(|&value| value == 0.0) { Vec::new() } else { values };
        Self {
            units_mw: dispatch.units.iter().map(|unit| unless_zero(unit.output_mw.clone())).collect(),
            storage_mw: dispatch.storage.iter().map(|store| less(&store.discharge_mw, &store.charge_mw)).collect(),
            links_mw: dispatch.links_mw.clone(),
            ties_mw: dispatch.ties_mw.clone(),
            curtailed_mw: dispatch
                .sites
                .iter()
                .map(|site| unless_zero(less(&site.expected_mw, &site.output_mw)))
                .collect(),
            shifts_rad: dispatch.lines.iter().map(|line| line.shift_rad.clone()).collect(),
        }
    }

    /// An asset's power at `time`, in a dispatch over `horizon`. Absent for a line or a site.
    pub(crate) fn power_mw(&self, asset: Asset, horizon: Horizon, time: Timestamp) -> Option<f64> {
        let values = match asset {
            Asset::Unit(g) => &self.units_mw[g],
            Asset::Storage(s) => &self.storage_mw[s],
            Asset::Link(k) => &self.links_mw[k],
            Asset::Tie(k) => &self.ties_mw[k],
            Asset::Line(_) | Asset::Site(_) => return None,
        };
        Some(value_at(values, horizon, time))
    }

    pub(crate) fn curtailed_mw(&self, site: usize, horizon: Horizon, time: Timestamp) -> f64 {
        value_at(&self.curtailed_mw[site], horizon, time)
    }

    pub(crate) fn shift_rad(&self, line: usize, horizon: Horizon, time: Timestamp) -> f64 {
        value_at(&self.shifts_rad[line], horizon, time)
    }
}

/// Past the horizon's end, the last value holds.
fn value_at(values: &[f64], horizon: Horizon, time: Timestamp) -> f64 {
    horizon.period_at(time).and_then(|t| values.get(t)).or(values.last()).copied().unwrap_or_default()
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
            rests_on_a_prior: schedule.rests_on_a_prior,
            model_version: schedule.model_version,
            energy_per_mwh: schedule.buses.first().map(|bus| bus.energy_per_mwh.clone()).unwrap_or_default(),
            on: schedule.units.iter().map(|unit| unit.on.clone()).collect(),
            output_mw: system.units.iter().zip(&schedule.units).map(budgeted).collect(),
            stored_mwh: schedule.storage.iter().map(|store| store.energy_mwh.clone()).collect(),
            stored_value_per_mwh: schedule.storage.iter().map(|store| store.value_per_mwh.clone()).collect(),
            expected_mw: schedule.sites.iter().map(|site| site.expected_mw.clone()).collect(),
            held_down: schedule.sites.iter().map(|site| site.output_mw[next] < site.expected_mw[next]).collect(),
            set_points: (schedule.stage == Stage::Dispatch).then(|| SetPoints::new(schedule)),
            switches: schedule.reasons.switches.clone(),
            troubles: if has_outlook { Trouble::all_in(system, schedule) } else { Vec::new() },
        }
    }

    pub(crate) fn on(&self, unit: usize, time: Timestamp) -> Option<bool> {
        self.horizon.period_at(time).map(|t| self.on[unit][t])
    }

    /// When the run that a unit is in at `time` begins, if the plan has it begin.
    pub(crate) fn run_start(&self, unit: usize, time: Timestamp) -> Option<Timestamp> {
        let last_off = self.on[unit][..self.horizon.period_at(time)?].iter().rposition(|&on| !on);
        last_off.map(|t| self.horizon.time(t + 1))
    }

    pub(crate) fn energy_per_mwh(&self, time: Timestamp) -> Option<f64> {
        self.energy_per_mwh.get(self.horizon.period_at(time)?).copied()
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
