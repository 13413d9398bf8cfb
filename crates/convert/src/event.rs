//! Events and alarms, and the names of the assets that they happen to.

use headroom_dispatch::{Alarm, AlarmReview, Event, EventKind, OutOfService};
use headroom_grid::{Asset, System};
use headroom_proto::time::to_timestamp;
use headroom_proto::v1::asset_name::Name;
use headroom_proto::{FieldError, required, v1};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use crate::names::SystemNames;

/// The message for an event on `system`.
pub fn event_to_proto(event: &Event, system: &System) -> v1::Event {
    v1::Event {
        time: Some(to_timestamp(event.time)),
        kind: kind_to_proto(event.kind).into(),
        asset: event.asset.map(|asset| asset_to_proto(asset, system)),
        mw: event.mw,
        text: event.text(system),
        alarm: None,
    }
}

/// The message for an alarm, whose text has the clock times of `zone`.
pub fn alarm_to_proto(alarm: &Alarm, zone: &TimeZone) -> v1::Alarm {
    let kind = v1::AlarmKind::from_str_name(&format!("ALARM_KIND_{}", alarm.kind.name().to_uppercase()));
    v1::Alarm {
        kind: kind.unwrap_or_default().into(),
        stage: alarm.stage.name().into(),
        start: Some(to_timestamp(alarm.start)),
        end: Some(to_timestamp(alarm.end)),
        peak_mw: alarm.peak_mw,
        place: alarm.place.clone(),
        raise_time: Some(to_timestamp(alarm.raised)),
        text: alarm.text(zone),
    }
}

/// An event at `time` for each alarm that a review cleared or raised.
pub fn alarm_events(review: &AlarmReview, time: Timestamp, zone: &TimeZone) -> Vec<v1::Event> {
    let event = |kind: v1::EventKind, alarm: &Alarm, text| v1::Event {
        time: Some(to_timestamp(time)),
        kind: kind.into(),
        asset: None,
        mw: (alarm.peak_mw > 0.0).then_some(alarm.peak_mw),
        text,
        alarm: Some(alarm_to_proto(alarm, zone)),
    };
    let cleared = review.cleared.iter().map(|it| event(v1::EventKind::AlarmCleared, it, it.kind.cleared_text().into()));
    cleared.chain(review.raised.iter().map(|it| event(v1::EventKind::AlarmRaised, it, it.text(zone)))).collect()
}

/// A kind's name in JSON and metrics.
pub fn alarm_kind_name(kind: v1::AlarmKind) -> String {
    kind.as_str_name().trim_start_matches("ALARM_KIND_").to_lowercase()
}

/// The message for one of `system`'s assets that is out.
pub fn out_of_service_to_proto(out: &OutOfService, system: &System) -> v1::OutOfService {
    v1::OutOfService {
        asset: Some(asset_to_proto(out.asset, system)),
        cause: kind_to_proto(out.cause).into(),
        since: Some(to_timestamp(out.since)),
        until: out.until.map(to_timestamp),
        rating_mw: out.rating_mw,
    }
}

/// The name in a message, whatever the kind of asset. Empty if there is none.
pub fn asset_name(asset: Option<&v1::AssetName>) -> &str {
    match asset.and_then(|asset| asset.name.as_ref()) {
        Some(
            Name::Unit(name)
            | Name::Line(name)
            | Name::Link(name)
            | Name::Storage(name)
            | Name::Tie(name)
            | Name::Site(name),
        ) => name,
        None => "",
    }
}

/// A kind's name in JSON, CSV files and metrics.
pub fn event_kind_name(kind: v1::EventKind) -> String {
    kind.as_str_name().trim_start_matches("EVENT_KIND_").to_lowercase()
}

fn kind_to_proto(kind: EventKind) -> v1::EventKind {
    v1::EventKind::from_str_name(&format!("EVENT_KIND_{}", kind.name().to_uppercase())).unwrap_or_default()
}

pub(crate) fn asset_to_proto(asset: Asset, system: &System) -> v1::AssetName {
    let named = match asset {
        Asset::Unit(_) => Name::Unit,
        Asset::Line(_) => Name::Line,
        Asset::Link(_) => Name::Link,
        Asset::Storage(_) => Name::Storage,
        Asset::Tie(_) => Name::Tie,
        Asset::Site(_) => Name::Site,
    };
    v1::AssetName { name: Some(named(system.name_of(asset).to_owned())) }
}

/// The asset that a message names.
pub fn asset_from_proto(message: v1::AssetName, names: &SystemNames) -> Result<Asset, FieldError> {
    match required("name", message.name)? {
        Name::Unit(name) => names.units.find("unit", &name).map(Asset::Unit),
        Name::Line(name) => names.lines.find("line", &name).map(Asset::Line),
        Name::Link(name) => names.links.find("link", &name).map(Asset::Link),
        Name::Storage(name) => names.storage.find("storage", &name).map(Asset::Storage),
        Name::Tie(name) => names.in_section("tie").find("tie", &name).map(Asset::Tie),
        Name::Site(name) => names.in_section("site").find("site", &name).map(Asset::Site),
    }
}
