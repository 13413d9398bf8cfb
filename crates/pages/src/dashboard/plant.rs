//! What has happened to the plant, what is out, and what the next loss would do.

use headroom_convert::{asset_name, event_kind_name};
use headroom_proto::v1;
use serde_json::{Value, json};

/// How many events, and how many assets that are out, are listed.
const MAX_LISTED: usize = 50;

/// `events` are the recent ones, oldest first.
pub(super) fn describe<'a>(dispatch: &v1::Schedule, events: impl DoubleEndedIterator<Item = &'a v1::Event>) -> Value {
    let event = |event: &v1::Event| json!({ "time": event.time.map(|time| time.seconds), "kind": event_kind_name(event.kind()), "text": event.text });
    let out = |out: &v1::OutOfService| {
        json!({
            "name": asset_name(out.asset.as_ref()),
            "cause": event_kind_name(out.cause()),
            "since": out.since.map(|time| time.seconds),
            "rating_mw": out.rating_mw,
        })
    };
    let loss = |loss: &v1::LargestLoss| {
        let name = asset_name(loss.asset.as_ref());
        json!({ "name": name, "loss_mw": loss.loss_mw, "cover_mw": loss.cover_mw, "survived": loss.survived })
    };
    let suspect = |data: &v1::SuspectData| json!({ "name": data.name, "reason": data.reason });
    json!({
        "events": events.rev().filter(|event| event.alarm.is_none()).take(MAX_LISTED).map(event).collect::<Value>(),
        "out_of_service": dispatch.out_of_service.iter().take(MAX_LISTED).map(out).collect::<Value>(),
        "out_of_service_count": dispatch.out_of_service.len(),
        "largest_loss": dispatch.largest_loss.first().filter(|loss| loss.asset.is_some()).map(loss),
        "counts_trips": dispatch.risk.as_ref().map(|risk| risk.counts_trips),
        "suspect": dispatch.suspect_sites.iter().chain(&dispatch.suspect_readings).map(suspect).collect::<Value>(),
    })
}
