//! From a message to its schedule.

use headroom_dispatch::{
    BusSchedule, Costs, Fan, FlowSchedule, LargestLoss, LineRisk, LineSchedule, Margin, MarginKind,
    OnlineFloorSchedule, ProductSchedule, Risk, Schedule, Shortfall, SiteSchedule, StorageSchedule, UnitSchedule,
};
use headroom_grid::System;
use headroom_proto::time::{duration, timestamp};
use headroom_proto::{FieldError, required, v1};

use super::enums::{direction_from_proto, stage_from_proto, status_from_proto};
use super::reasons::reasons_from_proto;
use crate::case::horizon_from_proto;
use crate::event::asset_from_proto;
use crate::fields::{each, known};
use crate::names::{Names, SystemNames};
use crate::settings::policy_from_proto;
use crate::unit::initial_from_proto;

/// The schedule of a message that lists `system`'s assets. The lengths of its lists are left to the checker.
pub fn schedule_from_proto(message: v1::Schedule, system: &System) -> Result<Schedule, FieldError> {
    same_assets(&message, system).and_then(|()| read(message, system)).map_err(|error| error.within("schedule"))
}

fn same_assets(message: &v1::Schedule, system: &System) -> Result<(), FieldError> {
    macro_rules! compare {
        ($($list:ident),+) => {$(
            if !message.$list.iter().map(|part| &part.name).eq(system.$list.iter().map(|asset| &asset.name)) {
                let cause = "these are not the system's, in its order; the schedule is a summary, or another system's";
                return Err(FieldError::new(stringify!($list), cause));
            }
        )+};
    }
    compare!(units, storage, sites, flexible_loads, links, lines, interfaces, buses, reserves, ties, online_floors);
    Ok(())
}

fn read(message: v1::Schedule, system: &System) -> Result<Schedule, FieldError> {
    let names = SystemNames::new(system);
    let v1::Costs { objective, bound, running, switching, reserve, gap: _ } = required("costs", message.costs)?;
    Ok(Schedule {
        reasons: reasons_from_proto(&message, &names)?,
        stage: required("stage", stage_from_proto("stage", message.stage)?)?,
        policy: policy_from_proto("policy", message.policy)?,
        issued: timestamp("issue_time", message.issue_time)?,
        horizon: horizon_from_proto(message.horizon)?,
        interval: duration("interval", message.interval)?,
        model_version: message.model_version,
        status: required("status", status_from_proto("status", message.status)?)?,
        degraded: message.degraded.then_some(message.degraded_reason),
        urgent_starts: Vec::new(),
        rests_on_a_prior: false,
        notes: message.notes,
        solve_time: duration("solve_time", message.solve_time)?,
        query_time: duration("query_time", message.query_time)?,
        costs: Costs { objective, bound, running, switching, reserve },
        units: each("units", message.units, unit)?,
        storage: message.storage.into_iter().map(store).collect(),
        sites: message.sites.into_iter().map(site).collect(),
        flexible_loads_mw: message.flexible_loads.into_iter().map(|load| load.values_mw).collect(),
        links_mw: message.links.into_iter().map(|link| link.values_mw).collect(),
        ties_mw: message.ties.into_iter().map(|tie| tie.values_mw).collect(),
        online_floors: (message.online_floors.into_iter())
            .map(|floor| OnlineFloorSchedule { online: floor.online, shortfall: floor.shortfall })
            .collect(),
        lines: message.lines.into_iter().map(line).collect(),
        interfaces: message.interfaces.into_iter().map(interface).collect(),
        buses: message.buses.into_iter().map(bus).collect(),
        reserves: each("reserves", message.reserves, |part| product(part, system, &names))?,
        margins: each("margins", message.margins, margin)?,
        risk: message.risk.map(|each| risk(each, &names.lines)).transpose()?,
        largest_loss: each(
            "largest_loss",
            message.largest_loss,
            |v1::LargestLoss { asset, loss_mw, cover_mw, .. }| {
                asset
                    .map(|asset| Ok(LargestLoss { asset: asset_from_proto(asset, &names)?, loss_mw, cover_mw }))
                    .transpose()
            },
        )?,
    })
}

fn unit(part: v1::UnitSchedule) -> Result<UnitSchedule, FieldError> {
    Ok(UnitSchedule {
        initial: part.initial.map(initial_from_proto).transpose()?,
        on: part.on,
        output_mw: part.output_mw,
        reserve_up_mw: part.reserve_up_mw,
        reserve_down_mw: part.reserve_down_mw,
        ramp_up_mw: part.ramp_up_mw,
        ramp_down_mw: part.ramp_down_mw,
        participation: part.participation,
        budget_left_mwh: part.budget_left_mwh,
    })
}

fn store(part: v1::StorageSchedule) -> StorageSchedule {
    StorageSchedule {
        initial_mwh: part.initial_mwh,
        charge_mw: part.charge_mw,
        discharge_mw: part.discharge_mw,
        energy_mwh: part.energy_mwh,
        value_per_mwh: part.value_per_mwh,
        reserve_up_mw: part.reserve_up_mw,
        reserve_down_mw: part.reserve_down_mw,
        participation: part.participation,
    }
}

fn site(part: v1::SiteSchedule) -> SiteSchedule {
    SiteSchedule { expected_mw: part.expected_mw, output_mw: part.output_mw, cap_mw: part.cap_mw }
}

fn line(part: v1::LineSchedule) -> LineSchedule {
    let v1::LineSchedule { flow_mw, overload_mw, deployment_overload_mw, shift_rad, contingency_overload_mw, .. } =
        part;
    let intact = FlowSchedule { flow_mw, overload_mw, deployment_overload_mw };
    LineSchedule { intact, shift_rad, contingency_overload_mw }
}

fn interface(part: v1::InterfaceSchedule) -> FlowSchedule {
    let v1::InterfaceSchedule { flow_mw, overload_mw, deployment_overload_mw, .. } = part;
    FlowSchedule { flow_mw, overload_mw, deployment_overload_mw }
}

fn bus(part: v1::BusSchedule) -> BusSchedule {
    let v1::BusSchedule { imbalance_mw, price_per_mwh, energy_per_mwh, error_share, .. } = part;
    BusSchedule { imbalance_mw, price_per_mwh, energy_per_mwh, error_share }
}

fn product(part: v1::ProductSchedule, system: &System, names: &SystemNames) -> Result<ProductSchedule, FieldError> {
    Ok(ProductSchedule {
        required_mw: part.required_mw,
        shortfall_mw: part.shortfall_mw,
        price_per_mwh: part.price_per_mwh,
        units_mw: awards("units", part.units, &names.units, system.units.len())?,
        storage_mw: awards("storage", part.storage, &names.storage, system.storage.len())?,
    })
}

fn awards(field: &str, awards: Vec<v1::AssetPower>, names: &Names, assets: usize) -> Result<Vec<Vec<f64>>, FieldError> {
    let mut awards_mw = vec![Vec::new(); assets];
    each(field, awards, |award| names.find("name", &award.name).map(|asset| awards_mw[asset] = award.values_mw))?;
    Ok(awards_mw)
}

fn margin(margin: v1::Margin) -> Result<Margin, FieldError> {
    Ok(Margin {
        kind: match known("kind", margin.kind)? {
            v1::MarginKind::Unspecified => required("kind", None)?,
            v1::MarginKind::Reserve => MarginKind::Reserve,
            v1::MarginKind::Ramp => MarginKind::Ramp(margin.ramp_periods as usize),
        },
        direction: required("direction", direction_from_proto("direction", margin.direction)?)?,
        area: margin.area,
        held_mw: margin.held_mw,
        renewable_mw: margin.renewable_mw,
        required_mw: margin.required_mw,
        shortfall_mw: margin.shortfall_mw,
        price_per_mwh: margin.price_per_mwh,
        confidence: margin.confidence,
    })
}

fn risk(risk: v1::Risk, lines: &Names) -> Result<Risk, FieldError> {
    let shortfall = |shortfall: Option<v1::Shortfall>| {
        let v1::Shortfall { available_mw, chance, expected_mw, trip_chance, trip_expected_mw } =
            shortfall.unwrap_or_default();
        Shortfall { available_mw, chance, expected_mw, trip_chance, trip_expected_mw }
    };
    let fan = |levels: Vec<v1::FanLevel>| {
        let (levels, quantiles_mw) = levels.into_iter().map(|each| (each.level, each.quantiles_mw)).unzip();
        Fan { levels, quantiles_mw }
    };
    Ok(Risk {
        counts_trips: risk.counts_trips,
        up: shortfall(risk.up),
        down: shortfall(risk.down),
        lines: each("risk.lines", risk.lines, |watched| {
            Ok(LineRisk { line: lines.find("line", &watched.line)?, overload_chance: watched.overload_chance })
        })?,
        net_load: fan(risk.net_load),
        wind: fan(risk.wind),
    })
}
