//! The reasons for a schedule's starts and stops, and the parts of its prices.

use headroom_dispatch::{MarginalOffer, PriceSplit, PricedConstraint, Reasons, Switch, SwitchReason};
use headroom_grid::System;
use headroom_proto::time::{timestamp, to_timestamp};
use headroom_proto::{FieldError, required, v1};

use crate::fields::{each, enum_conversions};
use crate::names::SystemNames;

enum_conversions!(reason_to_proto, reason_from_proto, SwitchReason: Energy, Reserve, Trip, Line, Order);

/// A reason's name in JSON and for people.
pub fn switch_reason_name(reason: v1::SwitchReason) -> String {
    reason.as_str_name().trim_start_matches("SWITCH_REASON_").to_lowercase()
}

/// A schedule's message with its reasons filled in.
pub(super) fn with_reasons(mut message: v1::Schedule, reasons: &Reasons, system: &System) -> v1::Schedule {
    let switch = |switch: &Switch| v1::Switch {
        unit: system.units[switch.unit].name.clone(),
        starts: switch.starts,
        time: Some(to_timestamp(switch.time)),
        order_time: Some(to_timestamp(switch.order_time)),
        decision_time: Some(to_timestamp(switch.decided)),
        reason: reason_to_proto(switch.reason).into(),
        cause: switch.cause.clone(),
    };
    message.switches = reasons.switches.iter().map(switch).collect();
    let Some(split) = &reasons.price_split else { return message };
    for (b, bus) in message.buses.iter_mut().enumerate() {
        bus.scarcity_per_mwh = split.scarcity_per_mwh[b];
        bus.by_constraint_per_mwh = split.constraints.iter().map(|constraint| constraint.buses_per_mwh[b]).collect();
    }
    // Of equal prices, `max_by` takes the last.
    let highest = message.buses.iter().rev().max_by(|a, b| a.price_per_mwh[0].total_cmp(&b.price_per_mwh[0]));
    let offer = |it: &MarginalOffer| v1::MarginalOffer { name: it.name.clone(), offer_per_mwh: it.offer_per_mwh };
    let constraint = |it: &PricedConstraint| v1::PricedConstraint {
        name: it.name.clone(),
        shadow_price_per_mwh: it.shadow_price_per_mwh,
    };
    message.price_split = Some(v1::PriceSplit {
        marginal: split.marginal.iter().map(offer).collect(),
        constraints: split.constraints.iter().map(constraint).collect(),
        highest: highest.map(|bus| v1::BusPrice {
            bus: bus.name.clone(),
            price_per_mwh: bus.price_per_mwh[0],
            energy_per_mwh: bus.energy_per_mwh[0] - bus.scarcity_per_mwh,
            scarcity_per_mwh: bus.scarcity_per_mwh,
            congestion_per_mwh: bus.by_constraint_per_mwh.clone(),
        }),
    });
    message
}

pub(super) fn reasons_from_proto(message: &v1::Schedule, names: &SystemNames) -> Result<Reasons, FieldError> {
    let switch = |switch: v1::Switch| {
        Ok(Switch {
            unit: names.units.find("unit", &switch.unit)?,
            starts: switch.starts,
            time: timestamp("time", switch.time)?,
            order_time: timestamp("order_time", switch.order_time)?,
            decided: timestamp("decision_time", switch.decision_time)?,
            reason: required("reason", reason_from_proto("reason", switch.reason)?)?,
            cause: switch.cause,
        })
    };
    let of_buses = |part: &dyn Fn(&v1::BusSchedule) -> f64| message.buses.iter().map(part).collect();
    let constraint = |(k, v1::PricedConstraint { name, shadow_price_per_mwh }): (usize, _)| {
        let buses_per_mwh = of_buses(&|bus| bus.by_constraint_per_mwh.get(k).copied().unwrap_or_default());
        PricedConstraint { name, shadow_price_per_mwh, buses_per_mwh }
    };
    let offer = |v1::MarginalOffer { name, offer_per_mwh }| MarginalOffer { name, offer_per_mwh };
    let price_split = message.price_split.clone().map(|split| PriceSplit {
        marginal: split.marginal.into_iter().map(offer).collect(),
        scarcity_per_mwh: of_buses(&|bus| bus.scarcity_per_mwh),
        constraints: split.constraints.into_iter().enumerate().map(constraint).collect(),
    });
    Ok(Reasons { switches: each("switches", message.switches.clone(), switch)?, price_split })
}
