//! From a schedule to its message.

use headroom_dispatch::{BusSchedule, Fan, LargestLoss, Margin, MarginKind, Risk, Schedule, Shortfall};
use headroom_grid::System;
use headroom_proto::time::{to_duration, to_timestamp};
use headroom_proto::v1;

use super::enums::{direction_to_proto, stage_to_proto, status_to_proto};
use super::reasons::with_reasons;
use super::totals::totals;
use crate::case::horizon_to_proto;
use crate::event::asset_to_proto;
use crate::fields::count;
use crate::settings::policy_to_proto;
use crate::unit::state_to_proto;

/// The message for a schedule of `system`, without what publication adds, such as its number and violations.
pub fn schedule_to_proto(schedule: &Schedule, system: &System) -> v1::Schedule {
    let costs = schedule.costs;
    let message = v1::Schedule {
        stage: stage_to_proto(schedule.stage).into(),
        policy: schedule.policy.map(policy_to_proto).unwrap_or_default().into(),
        issue_time: Some(to_timestamp(schedule.issued)),
        horizon: Some(horizon_to_proto(&schedule.horizon)),
        interval: Some(to_duration(schedule.interval)),
        model_version: schedule.model_version,
        status: status_to_proto(schedule.status).into(),
        degraded: schedule.degraded.is_some(),
        degraded_reason: schedule.degraded.clone().unwrap_or_default(),
        notes: schedule.notes.clone(),
        solve_time: Some(to_duration(schedule.solve_time)),
        query_time: Some(to_duration(schedule.query_time)),
        costs: Some(v1::Costs {
            objective: costs.objective,
            bound: costs.bound,
            gap: costs.gap(),
            running: costs.running,
            switching: costs.switching,
            reserve: costs.reserve,
        }),
        totals: Some(totals(schedule, system)),
        margins: schedule.margins.iter().map(margin).collect(),
        risk: schedule.risk.as_ref().map(|each| risk(each, system)),
        units: units(schedule, system),
        storage: storage(schedule, system),
        sites: pair(&system.sites, &schedule.sites, |site, part| v1::SiteSchedule {
            name: site.name.clone(),
            expected_mw: part.expected_mw.clone(),
            output_mw: part.output_mw.clone(),
            cap_mw: part.cap_mw.clone(),
        }),
        flexible_loads: pair(&system.flexible_loads, &schedule.flexible_loads_mw, |load, mw| power(&load.name, mw)),
        links: pair(&system.links, &schedule.links_mw, |link, flow_mw| power(&link.name, flow_mw)),
        ties: pair(&system.ties, &schedule.ties_mw, |tie, flow_mw| power(&tie.name, flow_mw)),
        online_floors: pair(&system.online_floors, &schedule.online_floors, |floor, part| v1::OnlineFloorSchedule {
            name: floor.name.clone(),
            online: part.online.clone(),
            shortfall: part.shortfall.clone(),
        }),
        lines: pair(&system.lines, &schedule.lines, |line, part| v1::LineSchedule {
            name: line.name.clone(),
            flow_mw: part.intact.flow_mw.clone(),
            overload_mw: part.intact.overload_mw.clone(),
            shift_rad: part.shift_rad.clone(),
            contingency_overload_mw: part.contingency_overload_mw.clone(),
            deployment_overload_mw: part.intact.deployment_overload_mw.clone(),
        }),
        interfaces: pair(&system.interfaces, &schedule.interfaces, |interface, part| v1::InterfaceSchedule {
            name: interface.name.clone(),
            flow_mw: part.flow_mw.clone(),
            overload_mw: part.overload_mw.clone(),
            deployment_overload_mw: part.deployment_overload_mw.clone(),
        }),
        buses: pair(&system.buses, &schedule.buses, |each, part| bus(&each.name, part)),
        reserves: reserves(schedule, system),
        largest_loss: schedule.largest_loss.iter().map(|&loss| largest_loss(loss, system)).collect(),
        ..v1::Schedule::default()
    };
    with_reasons(message, &schedule.reasons, system)
}

fn pair<A, P, M>(assets: &[A], parts: &[P], message: impl Fn(&A, &P) -> M) -> Vec<M> {
    assets.iter().zip(parts).map(|(asset, part)| message(asset, part)).collect()
}

fn power(name: &str, values_mw: &[f64]) -> v1::AssetPower {
    v1::AssetPower { name: name.to_owned(), values_mw: values_mw.to_vec() }
}

fn units(schedule: &Schedule, system: &System) -> Vec<v1::UnitSchedule> {
    pair(&system.units, &schedule.units, |unit, part| v1::UnitSchedule {
        name: unit.name.clone(),
        initial: part.initial.map(state_to_proto),
        on: part.on.clone(),
        output_mw: part.output_mw.clone(),
        reserve_up_mw: part.reserve_up_mw.clone(),
        reserve_down_mw: part.reserve_down_mw.clone(),
        ramp_up_mw: part.ramp_up_mw.clone(),
        ramp_down_mw: part.ramp_down_mw.clone(),
        participation: part.participation.clone(),
        budget_left_mwh: part.budget_left_mwh,
    })
}

fn storage(schedule: &Schedule, system: &System) -> Vec<v1::StorageSchedule> {
    pair(&system.storage, &schedule.storage, |store, part| v1::StorageSchedule {
        name: store.name.clone(),
        initial_mwh: part.initial_mwh,
        charge_mw: part.charge_mw.clone(),
        discharge_mw: part.discharge_mw.clone(),
        energy_mwh: part.energy_mwh.clone(),
        value_per_mwh: part.value_per_mwh.clone(),
        reserve_up_mw: part.reserve_up_mw.clone(),
        reserve_down_mw: part.reserve_down_mw.clone(),
        participation: part.participation.clone(),
    })
}

fn bus(name: &str, part: &BusSchedule) -> v1::BusSchedule {
    v1::BusSchedule {
        name: name.to_owned(),
        imbalance_mw: part.imbalance_mw.clone(),
        price_per_mwh: part.price_per_mwh.clone(),
        energy_per_mwh: part.energy_per_mwh.clone(),
        congestion_per_mwh: pair(&part.price_per_mwh, &part.energy_per_mwh, |price, energy| price - energy),
        error_share: part.error_share,
        ..v1::BusSchedule::default()
    }
}

fn reserves(schedule: &Schedule, system: &System) -> Vec<v1::ProductSchedule> {
    pair(&system.reserves, &schedule.reserves, |product, part| v1::ProductSchedule {
        name: product.name.clone(),
        required_mw: part.required_mw.clone(),
        shortfall_mw: part.shortfall_mw.clone(),
        price_per_mwh: part.price_per_mwh.clone(),
        units: awards(system.units.iter().map(|unit| &unit.name), &part.units_mw),
        storage: awards(system.storage.iter().map(|store| &store.name), &part.storage_mw),
    })
}

fn awards<'a>(names: impl Iterator<Item = &'a String>, awards_mw: &[Vec<f64>]) -> Vec<v1::AssetPower> {
    names.zip(awards_mw).filter(|(_, award)| !award.is_empty()).map(|(name, award)| power(name, award)).collect()
}

fn largest_loss(loss: Option<LargestLoss>, system: &System) -> v1::LargestLoss {
    let Some(loss) = loss else { return v1::LargestLoss { survived: true, ..v1::LargestLoss::default() } };
    let asset = Some(asset_to_proto(loss.asset, system));
    v1::LargestLoss { asset, loss_mw: loss.loss_mw, cover_mw: loss.cover_mw, survived: loss.is_survived() }
}

fn margin(margin: &Margin) -> v1::Margin {
    let (kind, ramp_periods) = match margin.kind {
        MarginKind::Reserve => (v1::MarginKind::Reserve, 0),
        MarginKind::Ramp(periods) => (v1::MarginKind::Ramp, count(periods)),
    };
    v1::Margin {
        kind: kind.into(),
        ramp_periods,
        direction: direction_to_proto(margin.direction).into(),
        area: margin.area.clone(),
        held_mw: margin.held_mw.clone(),
        renewable_mw: margin.renewable_mw.clone(),
        required_mw: margin.required_mw.clone(),
        shortfall_mw: margin.shortfall_mw.clone(),
        price_per_mwh: margin.price_per_mwh.clone(),
        confidence: margin.confidence.clone(),
    }
}

fn risk(risk: &Risk, system: &System) -> v1::Risk {
    let shortfall = |shortfall: &Shortfall| {
        let Shortfall { available_mw, chance, expected_mw, trip_chance, trip_expected_mw } = shortfall.clone();
        Some(v1::Shortfall { available_mw, chance, expected_mw, trip_chance, trip_expected_mw })
    };
    let fan = |fan: &Fan| {
        pair(&fan.levels, &fan.quantiles_mw, |&level, values| v1::FanLevel { level, quantiles_mw: values.clone() })
    };
    let lines = risk.lines.iter().map(|watched| v1::LineRisk {
        line: system.lines[watched.line].name.clone(),
        overload_chance: watched.overload_chance.clone(),
    });
    v1::Risk {
        counts_trips: risk.counts_trips,
        up: shortfall(&risk.up),
        down: shortfall(&risk.down),
        lines: lines.collect(),
        net_load: fan(&risk.net_load),
        wind: fan(&risk.wind),
    }
}
