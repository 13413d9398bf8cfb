//! Alarms, starts and stops, and the parts of a price, as `watch` and `what-if` print them.

use headroom_convert::{alarm_kind_name, switch_reason_name};
use headroom_proto::time::timestamp;
use headroom_proto::{FieldError, v1};
use headroom_report::text::printable;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

/// A part of a price that would print as zero is left out.
const LEAST_PER_MWH: f64 = 0.005;

/// A time within the coming days, such as `Tue 14:05`.
pub(super) fn day_and_time(time: Timestamp, zone: &TimeZone) -> String {
    time.to_zoned_datetime(zone.clone()).strftime("%a %H:%M").to_string()
}

#[derive(Serialize)]
pub(super) struct AlarmLine {
    kind: String,
    stage: String,
    start: Timestamp,
    end: Timestamp,
    peak_mw: f64,
    place: String,
    pub(super) text: String,
}

impl AlarmLine {
    pub(super) fn new(alarm: v1::Alarm) -> Result<Self, FieldError> {
        let (start, end) = (timestamp("alarms.start", alarm.start)?, timestamp("alarms.end", alarm.end)?);
        let (kind, v1::Alarm { stage, peak_mw, place, text, .. }) = (alarm_kind_name(alarm.kind()), alarm);
        Ok(Self { kind, stage, start, end, peak_mw, place, text })
    }
}

#[derive(Clone, Serialize)]
pub(super) struct SwitchLine {
    unit: String,
    starts: bool,
    pub(super) time: Timestamp,
    order_time: Timestamp,
    decision_time: Timestamp,
    reason: String,
    cause: Option<String>,
}

/// How near a start or a stop is.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Progress {
    Planned,
    OrderDue,
    Happening,
}

impl SwitchLine {
    pub(super) fn new(switch: v1::Switch) -> Result<Self, FieldError> {
        Ok(Self {
            reason: switch_reason_name(switch.reason()),
            time: timestamp("switches.time", switch.time)?,
            order_time: timestamp("switches.order_time", switch.order_time)?,
            decision_time: timestamp("switches.decision_time", switch.decision_time)?,
            cause: Some(switch.cause).filter(|cause| !cause.is_empty()),
            starts: switch.starts,
            unit: switch.unit,
        })
    }

    pub(super) fn is_the_same_as(&self, other: &Self) -> bool {
        (&self.unit, self.starts, self.time) == (&other.unit, other.starts, other.time)
    }

    /// Its progress in the interval of length `step` that begins at `now`.
    pub(super) fn progress(&self, now: Timestamp, step: SignedDuration) -> Progress {
        match [self.time, self.order_time].map(|time| time.duration_since(now) < step) {
            [true, _] => Progress::Happening,
            [_, true] => Progress::OrderDue,
            _ => Progress::Planned,
        }
    }

    pub(super) fn text(&self, progress: Progress, zone: &TimeZone) -> String {
        let cause = printable(self.cause.as_deref().unwrap_or_default());
        let why = match (self.reason.as_str(), self.starts) {
            ("trip", true) => format!("after the trip of {cause}"),
            ("trip", false) => "as it has tripped".into(),
            ("line", _) => format!("for the line limit of {cause}"),
            ("order", _) => "by order".into(),
            ("energy", false) => "as its energy is not needed".into(),
            (reason, _) if cause.is_empty() => format!("for {reason}"),
            (reason, _) => format!("for the {reason} of {cause}"),
        };
        let [time, order_time] = [self.time, self.order_time].map(|time| day_and_time(time, zone));
        let when = match progress {
            Progress::Planned => format!("at {time}, {why}; order by {order_time}"),
            Progress::OrderDue => format!("at {time}, {why}; its order is due, from {order_time}"),
            Progress::Happening => format!("now, {why}"),
        };
        format!("{}: {} {when}", if self.starts { "START" } else { "STOP" }, printable(&self.unit))
    }
}

#[derive(Serialize)]
pub(super) struct PriceLine {
    bus: String,
    price_per_mwh: f64,
    energy_per_mwh: f64,
    scarcity_per_mwh: f64,
    congestion: Vec<Congestion>,
    /// The names of what sets the prices.
    marginal: Vec<String>,
}

#[derive(Serialize)]
struct Congestion {
    constraint: String,
    per_mwh: f64,
    shadow_price_per_mwh: f64,
}

impl PriceLine {
    pub(super) fn new(split: v1::PriceSplit) -> Option<Self> {
        let v1::BusPrice { bus, price_per_mwh, energy_per_mwh, scarcity_per_mwh, congestion_per_mwh } = split.highest?;
        let congestion = split.constraints.into_iter().zip(congestion_per_mwh).map(|(it, per_mwh)| Congestion {
            constraint: it.name,
            per_mwh,
            shadow_price_per_mwh: it.shadow_price_per_mwh,
        });
        let (congestion, marginal) = (congestion.collect(), split.marginal.into_iter().map(|it| it.name).collect());
        Some(Self { bus, price_per_mwh, energy_per_mwh, scarcity_per_mwh, congestion, marginal })
    }

    pub(super) fn text(&self) -> String {
        let congestion = self.congestion.iter().map(|it| (it.per_mwh, format!("congestion on {}", it.constraint)));
        let parts = congestion.chain([(self.scarcity_per_mwh, "scarcity".into())]);
        let signed =
            |(part, name): (f64, String)| format!(" {} {:.2} {name}", if part < 0.0 { '-' } else { '+' }, part.abs());
        let parts: String = parts.filter(|(part, _)| part.abs() >= LEAST_PER_MWH).map(signed).collect();
        let place = if self.congestion.is_empty() { String::new() } else { format!(" at {}", self.bus) };
        let marginal = if self.marginal.is_empty() { "nothing".into() } else { self.marginal.join(", ") };
        let Self { price_per_mwh: price, energy_per_mwh: energy, .. } = self;
        printable(&format!("PRICE: {price:.2}{place} = {energy:.2} energy{parts}; marginal: {marginal}"))
    }
}
