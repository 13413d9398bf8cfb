//! The whole system's figures for one interval, and what they cost.

use headroom_dispatch::{Fan, Margin, MarginKind, Schedule, Settings, Shortfall};
use headroom_grid::{Direction, Quantity, Site, System, hours};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::assets::Offsets;
use crate::costs::CostsByCause;
use crate::plant::{Outcome, first};

/// One interval as it was scheduled, and as it turned out.
#[derive(Clone, Copy)]
pub(crate) struct Played<'a> {
    /// With its prices and limits as they stood in this interval.
    pub(crate) system: &'a System,
    pub(crate) settings: &'a Settings,
    pub(crate) schedule: &'a Schedule,
    pub(crate) actuals_mw: &'a [f64],
    pub(crate) outcome: &'a Outcome,
}

/// One row of `intervals.csv`. Net load is load less the power available from all other sites.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Interval {
    pub(crate) time: Timestamp,
    pub(crate) load_mw: f64,
    pub(crate) net_load_mw: f64,
    pub(crate) expected_net_load_mw: f64,
    /// The lowest quantile of the schedule's fan.
    pub(crate) net_load_low_mw: Option<f64>,
    pub(crate) net_load_high_mw: Option<f64>,
    pub(crate) wind_available_mw: f64,
    pub(crate) expected_wind_mw: f64,
    pub(crate) wind_low_mw: Option<f64>,
    pub(crate) wind_high_mw: Option<f64>,
    pub(crate) wind_mw: f64,
    pub(crate) solar_mw: f64,
    pub(crate) other_sites_mw: f64,
    pub(crate) units_mw: f64,
    pub(crate) storage_mw: f64,
    pub(crate) flexible_load_mw: f64,
    pub(crate) unserved_mw: f64,
    pub(crate) over_generation_mw: f64,
    pub(crate) spilled_mw: f64,
    pub(crate) overload_mw: f64,
    pub(crate) units_on: usize,
    pub(crate) starts: usize,
    pub(crate) reserve_up_mw: Option<f64>,
    pub(crate) reserve_down_mw: Option<f64>,
    pub(crate) ramp_up_mw: Option<f64>,
    pub(crate) ramp_down_mw: Option<f64>,
    pub(crate) available_up_mw: Option<f64>,
    pub(crate) available_down_mw: Option<f64>,
    pub(crate) shortfall_chance_up: Option<f64>,
    pub(crate) shortfall_chance_down: Option<f64>,
    /// The energy part of the price, in the first bus's island.
    pub(crate) energy_price_per_mwh: Option<f64>,
    pub(crate) production_cost: f64,
    pub(crate) realised_cost: f64,
    /// The cause that cost most among shortage, over-generation and overload, if any did.
    pub(crate) trouble: Option<String>,
    pub(crate) degraded: bool,
    /// The sum over the system's reserve products.
    pub(crate) reserve_shortfall_mw: f64,
    /// The policy's margins overlap, so this is the largest of their shortfalls.
    pub(crate) margin_shortfall_mw: f64,
    /// The part of `shortfall_chance_up` that the loss of plant adds.
    pub(crate) trip_chance_up: Option<f64>,
    pub(crate) largest_loss_mw: Option<f64>,
    pub(crate) largest_loss_survived: Option<bool>,
    /// Imports less exports.
    #[serde(default)]
    pub(crate) ties_mw: f64,
    #[serde(default)]
    pub(crate) co2_t: f64,
}

/// Load less all other sites, given each site's power.
pub(crate) fn net_load_mw(system: &System, sites_mw: impl Iterator<Item = f64>) -> f64 {
    let fixed_mw: f64 = system.buses.iter().map(|bus| bus.fixed_load_mw).sum();
    fixed_mw - system.sites.iter().zip(sites_mw).map(|(site, power_mw)| site.sign() * power_mw).sum::<f64>()
}

/// The margin of one kind that the whole system holds.
pub(crate) fn system_margin(schedule: &Schedule, kind: MarginKind, direction: Direction) -> Option<&Margin> {
    schedule.margins.iter().find(|it| (it.kind, it.direction) == (kind, direction) && it.area.is_empty())
}

impl Played<'_> {
    pub(crate) fn step_h(self) -> f64 {
        hours(self.schedule.horizon.step)
    }

    fn sum_over(self, sites_mw: &[f64], counts: impl Fn(&Site) -> bool) -> f64 {
        self.system.sites.iter().zip(sites_mw).filter(|(site, _)| counts(site)).map(|(_, power_mw)| power_mw).sum()
    }

    fn spilled_mw(self) -> f64 {
        self.actuals_mw.iter().zip(&self.outcome.sites_mw).map(|(there, taken)| (there - taken).max(0.0)).sum()
    }

    fn overload_mw(self) -> f64 {
        self.outcome.lines.iter().chain(&self.outcome.interfaces).map(|flow| flow.overload_mw).sum()
    }

    /// What each bus pays for. A flexible load buys all its power, and sells back what it gives up.
    pub(crate) fn withdrawals_mw(self) -> Vec<f64> {
        let mut withdrawals_mw: Vec<f64> = self.outcome.buses.iter().map(|bus| bus.taken_mw).collect();
        for (load, given_up_mw) in self.system.flexible_loads.iter().zip(&self.outcome.flexible_loads_mw) {
            withdrawals_mw[load.bus] += given_up_mw;
        }
        withdrawals_mw
    }

    /// What the interval cost each asset, in the order of [`crate::assets::plant`].
    pub(crate) fn asset_costs(self) -> Vec<f64> {
        let Self { system, outcome, .. } = self;
        let stores = system.storage.iter().zip(&outcome.storage_mw).map(|(store, mw)| store.cost_per_mwh * mw.max(0.0));
        let sites = system.sites.iter().zip(&outcome.sites_mw).map(|(site, taken_mw)| site.bid_per_mwh * taken_mw);
        let loads = system.flexible_loads.iter().zip(&outcome.flexible_loads_mw).map(|(it, mw)| it.price_per_mwh * mw);
        let ties = system.ties.iter().zip(&outcome.ties_mw).map(|(tie, &flow_mw)| tie.cost_per_h(flow_mw));
        let others = stores.chain(sites).chain(loads).chain(ties).map(|cost_per_h| cost_per_h * self.step_h());
        outcome.units.iter().map(|unit| unit.running_cost + unit.switching_cost).chain(others).collect()
    }

    pub(crate) fn costs(self) -> CostsByCause {
        let (Self { system, settings, outcome, .. }, prices) = (self, self.settings.prices);
        let lost_per_mw = prices.lost_load_per_mwh * self.step_h();
        let (of_assets, offsets) = (self.asset_costs(), Offsets::of(system));
        let sum = |from: usize, to: usize| of_assets[from..to].iter().fold(0.0, |sum, cost| sum + cost);
        let mut costs = CostsByCause {
            bids: sum(offsets.storage, offsets.flexible_loads),
            flexible_load: sum(offsets.flexible_loads, offsets.ties),
            ties: sum(offsets.ties, offsets.end),
            capacity_shortage: (outcome.unserved_mw - outcome.ramp_shortage_mw) * lost_per_mw,
            ramp_shortage: outcome.ramp_shortage_mw * lost_per_mw,
            over_generation: outcome.over_generation_mw * lost_per_mw,
            overload: self.overload_mw() * prices.overload_per_mwh * self.step_h(),
            spill: self.spilled_mw() * prices.spill_per_mwh * self.step_h(),
            ..CostsByCause::default()
        };
        for (unit, done) in system.units.iter().zip(&outcome.units) {
            let (running, switching) = if settings.notice.is_quick(unit) {
                (&mut costs.quick_running, &mut costs.quick_switching)
            } else {
                (&mut costs.slow_running, &mut costs.slow_switching)
            };
            *running += done.running_cost;
            *switching += done.switching_cost;
        }
        let carriage = system.links.iter().zip(&outcome.links).map(|(link, done)| link.cost_per_h(done.flow_mw));
        costs.slow_running += carriage.sum::<f64>() * self.step_h();
        costs
    }

    /// What the binding period's reserves and margins earn at their prices, in $.
    pub(crate) fn reserve_payments(self) -> f64 {
        let products = self.schedule.reserves.iter().map(|product| {
            let held_mw: f64 = product.units_mw.iter().chain(&product.storage_mw).map(|it| first(it)).sum();
            held_mw * first(&product.price_per_mwh)
        });
        let margins = (self.schedule.margins.iter())
            .map(|margin| (first(&margin.held_mw) - first(&margin.renewable_mw)) * first(&margin.price_per_mwh));
        products.chain(margins).sum::<f64>() * self.step_h()
    }

    pub(crate) fn interval(self, costs: &CostsByCause) -> Interval {
        let Self { system, schedule, actuals_mw, outcome, .. } = self;
        let expected_mw: Vec<_> = schedule.sites.iter().map(|site| site.expected_mw[0]).collect();
        let is = |quantity| move |site: &Site| site.quantity == quantity;
        let is_other = |site: &Site| matches!(site.quantity, Quantity::Hydro | Quantity::Other);
        let held_mw = |kind, direction| system_margin(schedule, kind, direction)?.held_mw.first().copied();
        let risk = schedule.risk.as_ref();
        let edges = |fan: Option<&Fan>| {
            let quantiles_mw = fan.map_or(&[][..], |fan| &fan.quantiles_mw);
            [quantiles_mw.first(), quantiles_mw.last()].map(|edge| edge?.first().copied())
        };
        let room = |side: Option<&Shortfall>| {
            side.map_or([None; 2], |side| [&side.available_mw, &side.chance].map(|it| it.first().copied()))
        };
        let [net_load_low_mw, net_load_high_mw] = edges(risk.map(|risk| &risk.net_load));
        let [wind_low_mw, wind_high_mw] = edges(risk.map(|risk| &risk.wind));
        let [available_up_mw, shortfall_chance_up] = room(risk.map(|risk| &risk.up));
        let [available_down_mw, shortfall_chance_down] = room(risk.map(|risk| &risk.down));
        let fixed_load_mw: f64 = system.buses.iter().map(|bus| bus.fixed_load_mw).sum();
        let largest_loss = schedule.largest_loss.first().copied().flatten();
        Interval {
            time: schedule.horizon.start,
            load_mw: fixed_load_mw + self.sum_over(actuals_mw, is(Quantity::Load)),
            net_load_mw: net_load_mw(system, actuals_mw.iter().copied()),
            expected_net_load_mw: net_load_mw(system, expected_mw.iter().copied()),
            net_load_low_mw,
            net_load_high_mw,
            wind_available_mw: self.sum_over(actuals_mw, is(Quantity::Wind)),
            expected_wind_mw: self.sum_over(&expected_mw, is(Quantity::Wind)),
            wind_low_mw,
            wind_high_mw,
            wind_mw: self.sum_over(&outcome.sites_mw, is(Quantity::Wind)),
            solar_mw: self.sum_over(&outcome.sites_mw, is(Quantity::Solar)),
            other_sites_mw: self.sum_over(&outcome.sites_mw, is_other),
            units_mw: outcome.units.iter().map(|unit| unit.output_mw).sum(),
            storage_mw: outcome.storage_mw.iter().sum(),
            flexible_load_mw: outcome.flexible_loads_mw.iter().sum(),
            unserved_mw: outcome.unserved_mw,
            over_generation_mw: outcome.over_generation_mw,
            spilled_mw: self.spilled_mw(),
            overload_mw: self.overload_mw(),
            units_on: outcome.units.iter().filter(|unit| unit.on).count(),
            starts: outcome.units.iter().filter(|unit| unit.started).count(),
            reserve_up_mw: held_mw(MarginKind::Reserve, Direction::Up),
            reserve_down_mw: held_mw(MarginKind::Reserve, Direction::Down),
            ramp_up_mw: held_mw(MarginKind::Ramp(1), Direction::Up),
            ramp_down_mw: held_mw(MarginKind::Ramp(1), Direction::Down),
            available_up_mw,
            available_down_mw,
            shortfall_chance_up,
            shortfall_chance_down,
            energy_price_per_mwh: schedule.buses[0].energy_per_mwh.first().copied(),
            production_cost: costs.production(),
            realised_cost: costs.total(),
            trouble: costs.worst_trouble().map(str::to_owned),
            degraded: schedule.degraded.is_some(),
            reserve_shortfall_mw: schedule.reserves.iter().fold(0.0, |sum, product| sum + first(&product.shortfall_mw)),
            margin_shortfall_mw: schedule.margins.iter().map(|margin| first(&margin.shortfall_mw)).fold(0.0, f64::max),
            trip_chance_up: risk.and_then(|risk| risk.up.trip_chance.first().copied()),
            largest_loss_mw: largest_loss.map(|loss| loss.loss_mw),
            largest_loss_survived: largest_loss.map(|loss| loss.is_survived()),
            ties_mw: outcome.ties_mw.iter().fold(0.0, |sum, flow_mw| sum + flow_mw),
            co2_t: outcome.units.iter().fold(0.0, |sum, unit| sum + unit.co2_t),
        }
    }
}
