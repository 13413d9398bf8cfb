//! Outages, derates and orders to units.

use headroom_grid::{Asset, Restriction, RestrictionKind, System};
use headroom_proto::time::{optional_timestamp, timestamp, to_timestamp};
use headroom_proto::v1::restriction::Asset as Named;
use headroom_proto::{FieldError, required, v1};

use crate::fields::known;
use crate::names::{Fault, SystemNames};

/// The message for a restriction on one of `system`'s assets. It has no number.
pub fn restriction_to_proto(restriction: &Restriction, system: &System) -> v1::Restriction {
    let named = match restriction.asset {
        Asset::Unit(_) => Named::Unit,
        Asset::Line(_) => Named::Line,
        Asset::Link(_) => Named::Link,
        Asset::Storage(_) => Named::Storage,
        Asset::Tie(_) => Named::Tie,
        Asset::Site(_) => Named::Site,
    };
    let (kind, limit_mw, output_mw) = match restriction.kind {
        RestrictionKind::Outage => (v1::RestrictionKind::Outage, None, None),
        RestrictionKind::Derate { limit_mw } => (v1::RestrictionKind::Derate, Some(limit_mw), None),
        RestrictionKind::MustRun => (v1::RestrictionKind::MustRun, None, None),
        RestrictionKind::FixedOutput { output_mw } => (v1::RestrictionKind::FixedOutput, None, Some(output_mw)),
        RestrictionKind::HeldOff => (v1::RestrictionKind::HeldOff, None, None),
    };
    v1::Restriction {
        id: 0,
        asset: Some(named(system.name_of(restriction.asset).to_owned())),
        kind: kind.into(),
        limit_mw,
        output_mw,
        start: Some(to_timestamp(restriction.start)),
        end: restriction.end.map(to_timestamp),
        forced: restriction.forced,
        known_from: restriction.known_from.map(to_timestamp),
    }
}

/// The restriction of a message, without its number.
pub fn restriction_from_proto(message: v1::Restriction, names: &SystemNames) -> Result<Restriction, Fault> {
    let asset = match required("asset", message.asset)? {
        Named::Unit(name) => names.units.find("unit", &name).map(Asset::Unit),
        Named::Line(name) => names.lines.find("line", &name).map(Asset::Line),
        Named::Link(name) => names.links.find("link", &name).map(Asset::Link),
        Named::Storage(name) => names.storage.find("storage", &name).map(Asset::Storage),
        Named::Tie(name) => names.in_section("tie").find("tie", &name).map(Asset::Tie),
        Named::Site(name) => names.in_section("site").find("site", &name).map(Asset::Site),
    };
    let kind = match (known("kind", message.kind)?, message.limit_mw) {
        (v1::RestrictionKind::Unspecified, _) => required("kind", None)?,
        (v1::RestrictionKind::FixedOutput, None) => {
            RestrictionKind::FixedOutput { output_mw: required("output_mw", message.output_mw)? }
        }
        _ if message.output_mw.is_some() && message.kind != i32::from(v1::RestrictionKind::FixedOutput) => {
            return Err(FieldError::new("output_mw", "only a fixed output has an output").into());
        }
        (v1::RestrictionKind::Derate, limit_mw) => {
            RestrictionKind::Derate { limit_mw: required("limit_mw", limit_mw)? }
        }
        (_, Some(_)) => return Err(FieldError::new("limit_mw", "only a derate has a limit").into()),
        (v1::RestrictionKind::Outage, None) => RestrictionKind::Outage,
        (v1::RestrictionKind::MustRun, None) => RestrictionKind::MustRun,
        (v1::RestrictionKind::HeldOff, None) => RestrictionKind::HeldOff,
    };
    Ok(Restriction {
        asset: asset.map_err(Fault::UnknownAsset)?,
        kind,
        start: timestamp("start", message.start)?,
        end: optional_timestamp("end", message.end)?,
        forced: message.forced,
        known_from: optional_timestamp("known_from", message.known_from)?,
    })
}
