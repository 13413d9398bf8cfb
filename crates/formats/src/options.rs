//! What to assume where files do not tell. Each setting is a flag, and a key of a system file's `[[data]]`.

use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;

use clap::ValueEnum;
use headroom_grid::Quantity;
use jiff::SignedDuration;
use jiff::tz::{Offset, TimeZone};
use schemars::JsonSchema;
use serde::Deserialize;

use crate::Fault;
use crate::known_at::ForecastLead;
use crate::layouts::{self, Layout};
use crate::timeseries::Level;

/// How to read files where their content does not tell.
#[derive(Clone, Debug, Default, clap::Args, Deserialize, JsonSchema)]
#[command(about = None, long_about = None)]
#[serde(default, deny_unknown_fields)]
#[schemars(rename = "Data")]
pub struct ReadOptions {
    /// Files or folders, relative to the system file. With none, the settings apply to files on the command line
    #[arg(skip)]
    pub(crate) files: Vec<PathBuf>,
    /// Time zone of clock times, such as Europe/Dublin or -08:00, unless the publisher's is known. Otherwise UTC
    #[arg(long, value_name = "TZ", allow_hyphen_values = true, help_heading = HEADING)]
    #[serde(rename = "time_zone")]
    pub(crate) zone: Option<String>,
    /// Order of day, month and year in dates such as 03/04/16
    #[arg(long, help_heading = HEADING)]
    pub(crate) date_order: Option<DateOrder>,
    /// Whether a row's time is the start or the end of its interval
    #[arg(long, help_heading = HEADING)]
    pub(crate) time_labels: Option<TimeLabels>,
    /// Length of each row's interval, such as 5m, where the rows are too few to tell
    #[arg(long, value_name = "DURATION", help_heading = HEADING)]
    pub(crate) series_step: Option<Duration>,
    /// When forecasts with no issue time are known: a lead such as 24h, or a time such as "D-1 18:00". It moves each
    /// site's day-ahead or only forecast, or one horizon, as in intraday=2h
    #[arg(long, value_name = "[HORIZON=]LEAD", help_heading = HEADING)]
    #[serde(deserialize_with = "each_parsed")]
    #[schemars(with = "OneOrMany")]
    pub(crate) forecast_lead: Vec<ForecastLead>,
    /// Decimal mark in numbers such as 1,234
    #[arg(long, help_heading = HEADING)]
    pub(crate) decimal: Option<Decimal>,
    /// Text encoding, such as windows-1250
    #[arg(long, help_heading = HEADING)]
    pub(crate) encoding: Option<String>,
    /// The one sheet of a workbook to read
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    pub(crate) sheet: Option<String>,
    /// Unit of columns that name none. Otherwise MW
    #[arg(long, ignore_case = true, help_heading = HEADING)]
    pub(crate) unit: Option<PowerUnit>,
    /// What columns measure where their headings do not say
    #[arg(long, help_heading = HEADING)]
    pub(crate) quantity: Option<QuantityName>,
    /// Whether columns are forecasts or actuals where their headings do not say
    #[arg(long, help_heading = HEADING)]
    pub(crate) kind: Option<Kind>,
    /// Heading of the column of times
    #[arg(long, value_name = "HEADING", help_heading = HEADING)]
    pub(crate) time_column: Option<String>,
    /// Heading of the column that says when each forecast was issued
    #[arg(long, value_name = "HEADING", help_heading = HEADING)]
    pub(crate) issue_column: Option<String>,
    /// Heading of the column that names each row's site, in a long table
    #[arg(long, value_name = "HEADING", help_heading = HEADING)]
    pub(crate) site_column: Option<String>,
    /// Who made the forecasts whose headings and rows do not say
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    pub(crate) source: Option<String>,
    /// Heading of the column that says who made each row's forecast
    #[arg(long, value_name = "HEADING", help_heading = HEADING)]
    pub(crate) source_column: Option<String>,
    /// Take each file's name for the source of its forecasts
    #[arg(long, conflicts_with = "source", help_heading = HEADING)]
    pub(crate) source_per_file: bool,
    /// What a column holds: its site, then any of its quantity, kind, unit, level and source, or "availability", as in
    /// P1=north:wind:forecast:kW or low=north:P10:@acme
    #[arg(long = "column", value_name = "HEADING=SITE[:…]", help_heading = HEADING)]
    pub(crate) columns: Vec<ColumnMap>,
    /// Heading of a column to leave out
    #[arg(long = "ignore-column", value_name = "HEADING", help_heading = HEADING)]
    pub(crate) ignore_columns: Vec<String>,
    /// A new name for a site, as in "North farm=north"; it joins any site of that name
    #[arg(long = "rename-site", value_name = "OLD=NEW", help_heading = HEADING)]
    #[serde(deserialize_with = "each_parsed")]
    #[schemars(with = "OneOrMany")]
    pub(crate) rename_sites: Vec<Renaming>,
    /// A TOML file that describes layouts of your own
    #[arg(long = "layout", value_name = "FILE", help_heading = HEADING)]
    pub(crate) layouts: Vec<PathBuf>,
    /// What those files describe, once they have been read.
    #[arg(skip)]
    #[serde(skip)]
    pub(crate) loaded_layouts: Vec<Arc<Layout>>,
    /// Count every site, even one that is the sum of others
    #[arg(long, help_heading = HEADING)]
    pub(crate) count_totals: bool,
    /// Go on with a replay or a feed in spite of this doubt about the data
    #[arg(long, value_name = "DOUBT", value_delimiter = ',', help_heading = HEADING)]
    pub(crate) accept: Vec<Doubt>,
    /// Leave out a MATPOWER case's limits on angle differences
    #[arg(long, help_heading = HEADING)]
    pub(crate) ignore_angle_limits: bool,
}

const HEADING: &str = "Reading files";

impl ReadOptions {
    /// These settings, with `other`'s wherever these are silent.
    pub(crate) fn or(self, other: &Self) -> Self {
        let other = other.clone();
        Self {
            files: self.files,
            zone: self.zone.or(other.zone),
            date_order: self.date_order.or(other.date_order),
            time_labels: self.time_labels.or(other.time_labels),
            series_step: self.series_step.or(other.series_step),
            forecast_lead: [self.forecast_lead, other.forecast_lead].concat(),
            decimal: self.decimal.or(other.decimal),
            encoding: self.encoding.or(other.encoding),
            sheet: self.sheet.or(other.sheet),
            unit: self.unit.or(other.unit),
            quantity: self.quantity.or(other.quantity),
            kind: self.kind.or(other.kind),
            time_column: self.time_column.or(other.time_column),
            issue_column: self.issue_column.or(other.issue_column),
            site_column: self.site_column.or(other.site_column),
            source: self.source.or(other.source),
            source_column: self.source_column.or(other.source_column),
            source_per_file: self.source_per_file || other.source_per_file,
            columns: [self.columns, other.columns].concat(),
            ignore_columns: [self.ignore_columns, other.ignore_columns].concat(),
            rename_sites: [self.rename_sites, other.rename_sites].concat(),
            layouts: [self.layouts, other.layouts].concat(),
            loaded_layouts: [self.loaded_layouts, other.loaded_layouts].concat(),
            count_totals: self.count_totals || other.count_totals,
            accept: [self.accept, other.accept].concat(),
            ignore_angle_limits: self.ignore_angle_limits || other.ignore_angle_limits,
        }
    }

    /// Only the settings that say how text is stored, for the tables of a folder with a fixed layout.
    pub(crate) fn for_fixed_layout(&self) -> Self {
        Self {
            zone: self.zone.clone(),
            date_order: self.date_order,
            forecast_lead: self.forecast_lead.clone(),
            ignore_angle_limits: self.ignore_angle_limits,
            decimal: self.decimal,
            encoding: self.encoding.clone(),
            ..Self::default()
        }
    }

    /// These settings, with the files of layouts read.
    pub(crate) fn with_layouts(&self) -> Result<Self, Fault> {
        let read = self.layouts.iter().map(|path| layouts::read(path)).collect::<Result<Vec<_>, _>>()?;
        Ok(Self { loaded_layouts: read.concat(), ..self.clone() })
    }

    pub(crate) fn time_zone(&self) -> Result<Option<TimeZone>, Fault> {
        self.zone.as_deref().map(parse_zone).transpose()
    }
}

/// A text, or a list of them.
#[derive(Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a text, or a list of texts")]
pub(crate) enum OneOrMany {
    One(String),
    Many(Vec<String>),
}

impl OneOrMany {
    pub(crate) fn into_vec(self) -> Vec<String> {
        match self {
            Self::One(text) => vec![text],
            Self::Many(texts) => texts,
        }
    }
}

/// Reads texts as their flag would.
fn each_parsed<'de, D: serde::Deserializer<'de>, T: FromStr<Err = String>>(from: D) -> Result<Vec<T>, D::Error> {
    OneOrMany::deserialize(from)?.into_vec().iter().map(|text| text.parse().map_err(serde::de::Error::custom)).collect()
}

/// What stops a replay or a feed, since its result could mislead.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Doubt {
    UnpairedForecast,
    NoWind,
    UnusedZone,
}

#[derive(Clone, Debug)]
pub(crate) struct Renaming {
    pub(crate) old: String,
    pub(crate) new: String,
}

impl FromStr for Renaming {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let names = text.rsplit_once('=').map(|(old, new)| (old.trim(), new.trim()));
        let (old, new) = names.filter(|(old, new)| !old.is_empty() && !new.is_empty()).ok_or("write OLD=NEW")?;
        Ok(Self { old: old.into(), new: new.into() })
    }
}

/// A zone by its IANA name, or a fixed offset such as `-08:00` or `UTC+1`.
pub(crate) fn parse_zone(name: &str) -> Result<TimeZone, Fault> {
    let fixed = || {
        let offset = name.strip_prefix("UTC").unwrap_or(name);
        let (hours, minutes) = offset.strip_prefix(['+', '-'])?.split_once(':').unwrap_or((&offset[1..], "0"));
        let minutes = minutes.parse::<u8>().ok().filter(|&minutes| minutes < 60)?;
        let seconds = 3600 * i32::from(hours.parse::<u8>().ok()?) + 60 * i32::from(minutes);
        Offset::from_seconds(if offset.starts_with('-') { -seconds } else { seconds }).ok().map(TimeZone::fixed)
    };
    TimeZone::get(name).ok().or_else(fixed).ok_or_else(|| {
        Fault::new(format!(
            "{name:?} is not a time zone; give a name such as Europe/Dublin or an offset such as -08:00"
        ))
    })
}

/// A zone's name, or its offset if it has none.
pub fn zone_name(zone: &TimeZone) -> String {
    zone.iana_name().map_or_else(|| format!("UTC{}", zone.to_offset(jiff::Timestamp::UNIX_EPOCH)), str::to_owned)
}

/// A length of time, such as "10m" or "4h 30m".
#[derive(Clone, Copy, Debug, PartialEq, Deserialize, JsonSchema)]
#[serde(try_from = "String")]
pub(crate) struct Duration(#[schemars(with = "String")] pub(crate) SignedDuration);

impl FromStr for Duration {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let days = jiff::SpanRelativeTo::days_are_24_hours();
        let parsed = text.parse::<jiff::Span>().and_then(|span| span.to_duration(days)).ok();
        let parsed = parsed.or((text == "0").then_some(SignedDuration::ZERO));
        let allowed = SignedDuration::ZERO..=SignedDuration::from_hours(1_000_000);
        let refusal = || format!("{text:?} is not a length of time such as \"10m\" or \"4h 30m\"");
        parsed.filter(|duration| allowed.contains(duration)).map(Self).ok_or_else(refusal)
    }
}

impl TryFrom<String> for Duration {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum DateOrder {
    Dmy,
    Mdy,
    Ymd,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TimeLabels {
    Start,
    End,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Decimal {
    Point,
    Comma,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Kind {
    Forecast,
    Actual,
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[schemars(rename = "Quantity")]
pub(crate) enum QuantityName {
    Wind,
    Solar,
    Hydro,
    Load,
    Other,
}

impl From<QuantityName> for Quantity {
    fn from(name: QuantityName) -> Self {
        match name {
            QuantityName::Wind => Self::Wind,
            QuantityName::Solar => Self::Solar,
            QuantityName::Hydro => Self::Hydro,
            QuantityName::Load => Self::Load,
            QuantityName::Other => Self::Other,
        }
    }
}

/// A unit of power, or of energy in each interval.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum, Deserialize, JsonSchema)]
#[value(rename_all = "verbatim")]
pub(crate) enum PowerUnit {
    W,
    #[value(name = "kW")]
    #[serde(rename = "kW")]
    KW,
    MW,
    GW,
    Wh,
    #[value(name = "kWh")]
    #[serde(rename = "kWh")]
    KWh,
    MWh,
    GWh,
}

impl PowerUnit {
    pub(crate) fn is_energy(self) -> bool {
        matches!(self, Self::Wh | Self::KWh | Self::MWh | Self::GWh)
    }

    /// Its symbol, and how many of it make one MW through an interval of `hours`.
    pub(crate) fn symbol_and_per_mw(self, hours: f64) -> (&'static str, f64) {
        match self {
            Self::W => ("W", 1e6),
            Self::KW => ("kW", 1e3),
            Self::MW => ("MW", 1.0),
            Self::GW => ("GW", 1e-3),
            Self::Wh => ("Wh", 1e6 * hours),
            Self::KWh => ("kWh", 1e3 * hours),
            Self::MWh => ("MWh", hours),
            Self::GWh => ("GWh", 1e-3 * hours),
        }
    }
}

/// What one column holds. Whatever is left out is read from its heading.
#[derive(Clone, Debug, Default, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
#[schemars(rename = "Column")]
pub(crate) struct ColumnMap {
    /// The column's heading, in any letter case.
    pub(crate) heading: String,
    /// The site that it belongs to.
    pub(crate) site: Option<String>,
    /// What it measures.
    pub(crate) quantity: Option<QuantityName>,
    /// Forecast or actual.
    pub(crate) kind: Option<Kind>,
    /// The unit of its values.
    pub(crate) unit: Option<PowerUnit>,
    /// Who made its forecasts.
    pub(crate) source: Option<String>,
    /// The quantile that it holds, such as "P10" or "0.1".
    #[schemars(with = "Option<String>")]
    pub(crate) level: Option<Level>,
    /// It holds the site's capacity in service.
    #[serde(default)]
    pub(crate) availability: bool,
}

impl FromStr for ColumnMap {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (heading, meaning) = text.rsplit_once('=').ok_or("write HEADING=SITE, as in P1=north:wind:forecast")?;
        let mut parts = meaning.split(':').map(str::trim);
        let site = parts.next().filter(|site| !site.is_empty()).map(str::to_owned);
        let mut map = Self { heading: heading.trim().into(), site, ..Self::default() };
        for part in parts {
            match (QuantityName::from_str(part, true), Kind::from_str(part, true), PowerUnit::from_str(part, true)) {
                (Ok(quantity), ..) => map.quantity = Some(quantity),
                (_, Ok(kind), _) => map.kind = Some(kind),
                (.., Ok(unit)) => map.unit = Some(unit),
                _ if part.starts_with('@') => map.source = Some(part[1..].into()),
                _ if part.eq_ignore_ascii_case("availability") => map.availability = true,
                _ => {
                    let others = "\"forecast\", \"actual\" or a unit, nor a level, an @source or \"availability\"";
                    map.level = Some(part.parse().map_err(|_| format!("{part:?} is not a quantity, {others}"))?);
                }
            }
        }
        Ok(map)
    }
}
