//! What each publisher's files leave unsaid.

use headroom_grid::Quantity;
use jiff::SignedDuration;

use super::heading::{Meaning, mentions};
use super::layout::Layout;
use crate::options::{DateOrder, Kind, TimeLabels};
use crate::source;
use crate::table::{Table, simplified};

pub(super) const ELIA: &str = "Elia";
const ENTSO_E: &str = "ENTSO-E";
const PACIFIC: &str = "America/Los_Angeles";
/// BPA's basepoint is a schedule that is fixed shortly before its interval.
const BASEPOINT_LEAD: SignedDuration = SignedDuration::from_mins(30);

/// What is known of a table before its rows are read.
#[derive(Clone, Default)]
pub(crate) struct Conventions {
    /// Whose layout it has; empty for none that is known.
    pub(crate) publisher: &'static str,
    pub(crate) zone: Option<&'static str>,
    /// The zone is only likely, so `--zone` overrides it.
    pub(crate) zone_yields: bool,
    pub(crate) date_order: Option<DateOrder>,
    pub(crate) labels: Option<TimeLabels>,
    pub(crate) step: Option<SignedDuration>,
    pub(crate) quantity: Option<Quantity>,
    /// The publisher fills in the hour that the clocks skip in spring.
    pub(crate) pads_spring: bool,
    /// Headings are BPA's, and long.
    pub(crate) has_bpa_headings: bool,
    /// Headings are names of assets, to be taken as they are, and the table is meant to be complete.
    pub(crate) is_part_of_system: bool,
}

impl Conventions {
    pub(super) fn recognise(table: &Table, layout: &Layout) -> Self {
        let headings: Vec<_> = layout.headings.iter().map(|heading| simplified(heading)).collect();
        let has = |heading: &str| headings.iter().any(|other| other == heading);
        let any_has = |part: &str| headings.iter().any(|heading| heading.contains(part));
        let title = table.rows(0).take(layout.first_row).flat_map(|row| row.cells()).collect::<Vec<_>>().join(" ");
        let stem = source::stem(&table.path);
        let of = |publisher, zone, date_order| Self { publisher, zone, date_order, ..Self::default() };
        let bpa = |publisher| Self { pads_spring: true, ..of(publisher, Some(PACIFIC), Some(DateOrder::Mdy)) };

        let is_seven_day = has("load") && has("hydro") && (has("wind") && has("thermal") || has("fossilbiomass"));
        let is_bpa_hourly = has("datetimes") && has("forecasts") && has("actuals");
        let is_bpa_farms = has("arw") && has("psw") && has("wfw");
        let is_eirgrid_export = has("region") && (title.contains('&') || has("forecastwindmw"));
        let is_bpa_named = mentions(&stem, &["bpa"]);
        let has_bpa_title =
            mentions(&title, &["bpa"]) && mentions(&title, &["scada", "control area", "balancing authority"]);
        if has_bpa_title || (is_seven_day && title.to_lowercase().contains("date/time")) {
            Self { has_bpa_headings: true, ..bpa("BPA") }
        } else if is_bpa_farms || (is_bpa_hourly && is_bpa_named) {
            Self { zone_yields: true, quantity: Some(Quantity::Wind), ..bpa("BPA hourly wind") }
        } else if is_bpa_hourly {
            Self { pads_spring: true, ..Self::default() }
        } else if has("datetime") && (has("gmtoffset") || is_eirgrid_export) {
            of("EirGrid", Some("Europe/Dublin"), Some(DateOrder::Dmy))
        } else if has("resolutioncode") && has("areacode") {
            of(ENTSO_E, Some("UTC"), None)
        } else if has("resolutioncode") {
            let solar = has("measuredupscaled").then_some(Quantity::Solar);
            let quantity = has("offshoreonshore").then_some(Quantity::Wind).or(solar);
            Self { quantity, ..of(ELIA, Some("Europe/Brussels"), Some(DateOrder::Dmy)) }
        } else if headings.iter().any(|heading| heading.starts_with("mtu")) || any_has("totalloadforecast") {
            of(ENTSO_E, None, Some(DateOrder::Dmy))
        } else if has("settlementdate") && has("totaldemand") {
            Self { labels: Some(TimeLabels::End), ..of("AEMO", Some("+10:00"), Some(DateOrder::Dmy)) }
        } else if headings == ["datetime", "value"] && (stem.ends_with("DA") || stem.ends_with("RT")) {
            of("NREL-118", None, Some(DateOrder::Mdy))
        } else {
            Self::default()
        }
    }

    pub(super) fn meaning(&self, heading: &str) -> Meaning {
        if self.is_part_of_system {
            return Meaning { site: heading.into(), kind: Some(Kind::Actual), ..Meaning::default() };
        }
        if self.publisher == ENTSO_E && mentions(heading, &["current"]) {
            return Meaning::of(&format!("{heading} forecast"));
        }
        let meaning = Meaning::of(heading);
        if self.has_bpa_headings { bpa_meaning(heading, meaning) } else { meaning }
    }
}

/// Gives BPA's series the same short names in every year and layout.
fn bpa_meaning(heading: &str, meaning: Meaning) -> Meaning {
    let sites = [
        ("interchange", Quantity::Other),
        // Variable energy resources: wind, with the little solar that BPA has.
        ("ver", Quantity::Wind),
        ("wind", Quantity::Wind),
        ("solar", Quantity::Solar),
        ("hydro", Quantity::Hydro),
        ("load", Quantity::Load),
        ("thermal", Quantity::Other),
        ("fossil", Quantity::Other),
        ("nuclear", Quantity::Other),
    ];
    let named = sites.into_iter().find(|(site, _)| mentions(heading, &[site]));
    let Some((site, quantity)) = named.filter(|_| !mentions(heading, &["reserve", "reserves"])) else { return meaning };
    let lead = meaning.lead.or(Some(BASEPOINT_LEAD));
    Meaning { site: site.into(), quantity: Some(quantity), kind: meaning.kind.or(Some(Kind::Actual)), lead, ..meaning }
}

/// The zone that a heading such as `Time (CET/CEST)` or `utc_timestamp` names.
pub(super) fn stated_zone(heading: &str) -> Option<String> {
    let zones = [
        ("cet cest", "CET"),
        ("eet eest", "EET"),
        ("wet west", "WET"),
        ("gmt bst", "Europe/London"),
        ("pacific", PACIFIC),
    ];
    if let Some((_, zone)) = zones.iter().find(|(phrase, _)| mentions(heading, &[phrase])) {
        return Some((*zone).into());
    }
    let upper = heading.to_uppercase().replace("GMT", "UTC").replace('−', "-").replace(' ', "");
    let (_, after) = upper.split_once("UTC").filter(|_| mentions(heading, &["utc", "gmt"]))?;
    let offset = after.split(|c: char| !(c.is_ascii_digit() || "+-:".contains(c))).next().unwrap_or_default();
    Some(match offset.len() {
        length if length < 2 || !offset.starts_with(['+', '-']) => "UTC".into(),
        5 if !offset.contains(':') => format!("UTC{}:{}", &offset[..3], &offset[3..]),
        _ => format!("UTC{offset}"),
    })
}

/// The zone that an abbreviation in a heading usually stands for. `--zone` overrides it.
pub(super) fn likely_zone(heading: &str) -> Option<&'static str> {
    #[rustfmt::skip]
    let zones = [
        ("cet", "CET"), ("eet", "EET"), ("wet", "WET"), ("ept", "America/New_York"), ("cpt", "America/Chicago"),
        ("ppt", PACIFIC), ("est", "-05:00"), ("cst", "-06:00"), ("mst", "-07:00"), ("pst", "-08:00"), ("cest", "CET"),
        ("edt", "America/New_York"), ("cdt", "America/Chicago"), ("pdt", PACIFIC), ("aest", "+10:00"),
    ];
    zones.into_iter().find(|(word, _)| mentions(heading, &[word])).map(|(_, zone)| zone)
}
