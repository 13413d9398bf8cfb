//! When a forecast that has no issue time of its own becomes known.

use std::fmt;
use std::str::FromStr;

use jiff::civil::Time;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Span, Timestamp};
use serde::Deserialize;

use crate::options::{Duration, parse_zone, zone_name};

/// The horizon of a forecast that names none.
pub(crate) const DAY_AHEAD: &str = "day-ahead";

/// Written as a lead, such as `24h`, or as a time of issue, such as `D-1 18:00` or `D 08:00 Europe/Brussels`.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) enum KnownAt {
    Ahead(SignedDuration),
    Daily(DailyIssue),
}

/// One issue for each day of values.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct DailyIssue {
    days_before: u8,
    time: Time,
    /// The zone of that time and of the days. Absent for the data's.
    zone: Option<TimeZone>,
}

impl DailyIssue {
    /// The same, in `zone` unless it has its own.
    pub(crate) fn in_zone(&self, zone: &TimeZone) -> Self {
        Self { zone: self.zone.clone().or_else(|| Some(zone.clone())), ..*self }
    }

    /// When the day that holds `time` is issued, and when it ends.
    pub(crate) fn covering(&self, time: Timestamp) -> Option<(Timestamp, Timestamp)> {
        let zone = self.zone.clone().unwrap_or(TimeZone::UTC);
        let day = zone.to_datetime(time).date();
        let issued = day.checked_sub(Span::new().days(i64::from(self.days_before))).ok()?.to_datetime(self.time);
        Some((zone.to_timestamp(issued).ok()?, zone.to_timestamp(day.tomorrow().ok()?.into()).ok()?))
    }
}

impl fmt::Display for DailyIssue {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.time.strftime("%H:%M"))?;
        if let Some(zone) = &self.zone {
            write!(f, " {}", zone_name(zone))?;
        }
        match self.days_before {
            0 => f.write_str(" on the day"),
            1 => f.write_str(" on the day before"),
            days => write!(f, ", {days} days before"),
        }
    }
}

impl FromStr for KnownAt {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let refusal =
            || format!("{text:?} is neither a lead such as \"24h\" nor a time of issue such as \"D-1 18:00\"");
        let Some(rest) = text.strip_prefix(['D', 'd']) else {
            return text.parse().map(|Duration(lead)| Self::Ahead(lead)).map_err(|_| refusal());
        };
        let (day, rest) = rest.split_once(' ').ok_or_else(refusal)?;
        let days_before =
            if day.is_empty() { Some(0) } else { day.strip_prefix('-').and_then(|days| days.parse().ok()) };
        let (time, zone) = rest.trim().split_once(' ').map_or((rest.trim(), None), |(time, zone)| (time, Some(zone)));
        Ok(Self::Daily(DailyIssue {
            days_before: days_before.ok_or_else(refusal)?,
            time: Time::strptime("%H:%M", time).map_err(|_| refusal())?,
            zone: zone.map(|name| parse_zone(name.trim())).transpose().map_err(|fault| fault.cause)?,
        }))
    }
}

impl TryFrom<String> for KnownAt {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

/// What a user says of one horizon, as in `intraday=2h`, or of each site's main forecast.
#[derive(Clone, Debug)]
pub(crate) struct ForecastLead {
    pub(crate) horizon: Option<String>,
    pub(crate) known: KnownAt,
}

impl FromStr for ForecastLead {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (horizon, known) = text.split_once('=').map_or((None, text), |(horizon, known)| (Some(horizon), known));
        Ok(Self { horizon: horizon.map(|name| name.trim().into()), known: known.trim().parse()? })
    }
}
