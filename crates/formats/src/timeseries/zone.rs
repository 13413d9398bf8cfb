//! Which time zone a table's clock times are in.

use std::collections::{BTreeSet, HashMap};

use jiff::tz::TimeZone;

use super::Job;
use super::clock::instant;
use super::heading::mentions;
use super::rows::TimedRow;
use super::stamp::{self, named_offset};
use crate::Fault;
use crate::options::{parse_zone, zone_name};
use crate::table::{Row, simplified};

const PACIFIC: &str = "America/Los_Angeles";
const ZONE_HEADINGS: [&str; 4] = ["timezone", "tz", "tzone", "timezonename"];
/// More names than this in one column are not zones.
const MAX_ZONES: usize = 64;
/// Abbreviations that are not read, since they are rare or have several meanings.
const OTHER_ABBREVIATIONS: [&str; 16] = [
    "ET", "EPT", "CPT", "MPT", "PPT", "AST", "ADT", "AKST", "HST", "IST", "JST", "MEZ", "MESZ", "AWST", "ACST", "NZST",
];
const REGIONS: [&str; 6] = ["eastern", "central", "mountain", "pacific", "atlantic", "central european"];

impl<'a> Job<'a> {
    /// The zone that the table names, else the publisher's, else the one given, else UTC.
    pub(super) fn choose_zone(&mut self) -> Result<(), Fault> {
        let (given, header, layout) = (self.options.time_zone()?, self.header, &self.conventions.layout);
        let headings = [header.clock_column(), header.date_column()].map(|at| &header.headings[at]);
        // ENTSO-E ends each interval with its zone, as in "… 01:00 (CET)", whatever the season.
        let first = self.table.rows(header.first_row).next().map_or("", |row| row.cell(header.clock_column()));
        let is_unplaced = stamp::parse(first).and_then(|stamp| stamp.clock).is_some_and(|clock| clock.offset.is_none());
        let suffix = first.rsplit_once('(').map(|(_, suffix)| suffix).filter(|_| is_unplaced);
        let texts = || headings.into_iter().map(String::as_str).chain(suffix);
        // Beside a heading that gives its own zone, a column of zones is about some other column.
        let in_heading = texts().find_map(stated_zone);
        let named = if in_heading.is_some() { BTreeSet::new() } else { self.named_zones() };
        let only = named.first().filter(|_| named.len() == 1);
        let stated = in_heading.or_else(|| only.and_then(|name| stated_zone(name).or_else(|| as_offset(name))));
        // Of a winter and a summer name, the summer one stands for the clock that changes.
        let summer = named.iter().copied().max_by_key(|name| named_offset(name));
        let likely = || texts().chain(summer).find_map(likely_zone).filter(|_| given.is_none()).map(str::to_owned);
        let publishers = layout.time_zone.as_deref().filter(|_| given.is_none() || !layout.time_zone_yields);
        let own = stated.or_else(likely).as_deref().or(publishers).and_then(|name| parse_zone(name).ok());
        self.home_zone = publishers.and_then(|name| parse_zone(name).ok());
        self.has_row_zones = named.len() > 1;
        if let (Some(own), Some(given)) = (&own, &given)
            && zone_name(own) != zone_name(given)
            && self.home_zone.as_ref().is_none_or(|home| zone_name(home) != zone_name(given))
        {
            self.note(format!("Its clock times are in {}, so --zone does not apply to them.", zone_name(own)));
        }
        self.report.zone = own.as_ref().or(given.as_ref()).map(zone_name);
        self.zone = own.or(given).unwrap_or(TimeZone::UTC);
        Ok(())
    }

    fn named_zones(&self) -> BTreeSet<&'a str> {
        let mut named = BTreeSet::new();
        let Some(column) = self.header.zone else { return named };
        let is_name = |cell: &&str| !cell.is_empty() && *cell != self.header.headings[column];
        for cell in self.table.rows(self.header.first_row).map(|row| row.cell(column)).filter(is_name) {
            if named.insert(cell) && named.len() > MAX_ZONES {
                break;
            }
        }
        named
    }

    /// Gives each row the offset of the zone that it names.
    pub(super) fn apply_row_zones(&self, rows: &mut [TimedRow]) {
        let Some(column) = self.header.zone.filter(|_| self.has_row_zones) else { return };
        let mut zones = HashMap::new();
        for row in rows.iter_mut().filter(|row| row.time.clock.offset.is_none()) {
            let name = self.table.row(row.index as usize).cell(column);
            if let Some(zone) = zones.entry(name).or_insert_with(|| zone_of_cell(name)) {
                row.time.clock.offset = Some((row.time.seconds() - instant(row.time, zone)) as i32);
            }
        }
    }

    /// A zone that the table speaks of, in words that were not understood or in a place that is not read.
    pub(super) fn spoken_zone(&self) -> Option<String> {
        let header = self.header;
        let headings = [header.clock_column(), header.date_column()].map(|at| &header.headings[at]);
        let region =
            || headings.iter().find_map(|heading| REGIONS.into_iter().find(|region| mentions(heading, &[region])));
        let titles = self.table.rows(0).take(header.first_row - usize::from(header.has_header)).map(Row::text);
        let in_column = self.named_zones().into_iter().find(|name| zone_of_cell(name).is_none()).map(String::from);
        in_column
            .or_else(|| titles.chain(headings.map(String::clone)).find_map(|text| spoken_in(&text)))
            .or_else(|| region().map(String::from))
    }
}

/// Whether a column names each row's time zone, as its heading or its cells show.
pub(super) fn is_column<'a>(heading: &str, cells: impl Iterator<Item = &'a str>) -> bool {
    let heading = simplified(heading);
    let cells: Vec<_> = cells.filter(|cell| !cell.is_empty()).collect();
    // WEST is more often a region, and EST alone may be Estonia.
    let is_abbreviation = |cell: &str| {
        cell.len() > 2 && !cell.starts_with('W') && cell == cell.to_uppercase() && named_offset(cell).is_some()
    };
    let is_zone = |cell: &str| {
        is_abbreviation(cell)
            || iana_name(cell) == Some(cell)
            || (heading.ends_with("offset") && as_offset(cell).is_some())
    };
    let is_shown = cells.iter().all(|cell| is_zone(cell)) && cells.iter().any(|cell| *cell != "EST");
    !cells.is_empty() && (ZONE_HEADINGS.contains(&&*heading) || is_shown)
}

fn as_offset(cell: &str) -> Option<String> {
    (cell.starts_with(['+', '-']) && cell.contains(':') && parse_zone(cell).is_ok()).then(|| cell.into())
}

fn zone_of_cell(cell: &str) -> Option<TimeZone> {
    let fixed =
        named_offset(cell).and_then(|seconds| jiff::tz::Offset::from_seconds(seconds).ok()).map(TimeZone::fixed);
    fixed.or_else(|| {
        parse_zone(&stated_zone(cell).or_else(|| as_offset(cell)).or(likely_zone(cell).map(String::from))?).ok()
    })
}

/// A name such as Europe/Berlin that stands in the text.
fn iana_name(text: &str) -> Option<&str> {
    let areas =
        ["Africa/", "America/", "Asia/", "Atlantic/", "Australia/", "Canada/", "Etc/", "Europe/", "Pacific/", "US/"];
    let mut words = text.split(|c: char| !c.is_alphanumeric() && !"/_+-".contains(c));
    words.find(|word| areas.iter().any(|area| word.starts_with(area)) && TimeZone::get(word).is_ok())
}

/// The words in which prose names a zone other than UTC.
fn spoken_in(text: &str) -> Option<String> {
    let is_abbreviation = |word: &&str| {
        let is_known = named_offset(word).is_some_and(|offset| offset != 0) && *word == word.to_uppercase();
        (is_known && *word != "WEST") || OTHER_ABBREVIATIONS.contains(word)
    };
    let phrases = REGIONS
        .iter()
        .flat_map(|region| ["", " standard", " daylight", " prevailing"].map(|kind| format!("{region}{kind} time")));
    (iana_name(text).or_else(|| text.split(|c: char| !c.is_alphanumeric()).find(is_abbreviation)).map(String::from))
        .or_else(|| phrases.into_iter().find(|phrase| mentions(text, &[phrase])))
        .or_else(|| {
            utc_offset(text).filter(|name| {
                parse_zone(name).is_ok_and(|zone| zone.to_offset(jiff::Timestamp::UNIX_EPOCH).seconds() != 0)
            })
        })
}

/// The zone that a heading such as `Time (CET/CEST)` or `utc_timestamp` names.
fn stated_zone(heading: &str) -> Option<String> {
    if let Some(name) = iana_name(heading) {
        return Some(name.into());
    }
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
    utc_offset(heading)
}

/// UTC, or an offset from it, as a text such as `GMT +2` gives it.
fn utc_offset(heading: &str) -> Option<String> {
    let upper = heading.to_uppercase().replace("GMT", "UTC").replace('−', "-").replace(' ', "");
    let (_, after) =
        upper.split_once("UTC").filter(|_| upper.ends_with("UTC") || mentions(heading, &["utc", "gmt"]))?;
    let offset = after.split(|c: char| !(c.is_ascii_digit() || "+-:".contains(c))).next().unwrap_or_default();
    Some(match offset.len() {
        length if length < 2 || !offset.starts_with(['+', '-']) => "UTC".into(),
        5 if !offset.contains(':') => format!("UTC{}:{}", &offset[..3], &offset[3..]),
        _ => format!("UTC{offset}"),
    })
}

/// The zone that an abbreviation in a heading usually stands for. `--zone` overrides it.
fn likely_zone(heading: &str) -> Option<&'static str> {
    #[rustfmt::skip]
    let zones = [
        ("cet", "CET"), ("eet", "EET"), ("wet", "WET"), ("ept", "America/New_York"), ("cpt", "America/Chicago"),
        ("ppt", PACIFIC), ("est", "-05:00"), ("cst", "-06:00"), ("mst", "-07:00"), ("pst", "-08:00"), ("cest", "CET"),
        ("edt", "America/New_York"), ("cdt", "America/Chicago"), ("pdt", PACIFIC), ("aest", "+10:00"),
        ("mdt", "America/Denver"), ("eest", "EET"), ("bst", "Europe/London"), ("aedt", "Australia/Sydney"),
    ];
    zones.into_iter().find(|(word, _)| mentions(heading, &[word])).map(|(_, zone)| zone)
}
