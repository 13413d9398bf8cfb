//! What a heading or a row says of who made a forecast, and of which quantile it is.

use std::str::FromStr;

use serde::Deserialize;

use super::Job;
use super::heading::{Meaning, is_not_power};
use crate::Role;
use crate::options::Kind;
use crate::table::simplified;

const SOURCE_HEADINGS: [&str; 6] =
    ["vendor", "provider", "forecaster", "forecastsource", "forecastvendor", "forecastprovider"];
const LEVEL_HEADINGS: [&str; 3] = ["quantile", "percentile", "quantilelevel"];
/// What may stand before a level's number in a heading.
const PREFIXES: [&str; 5] = ["confidence", "percentile", "quantile", "p", "q"];
/// Levels that need no partner to be taken for levels, beside other words.
const USUAL: [u16; 7] = [500, 1000, 2500, 5000, 7500, 9000, 9500];

/// The level of a quantile, in hundredths of a percent.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub(crate) struct Level(u16);

impl From<Level> for Role {
    fn from(Level(basis_points): Level) -> Self {
        Self::Quantile { basis_points }
    }
}

impl FromStr for Level {
    type Err = String;

    /// `P10`, `q10`, `10%`, `10` or `0.1`.
    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.trim().to_lowercase().replace(',', ".");
        let is_percent = lower.ends_with('%') || (lower.starts_with('p') && !lower.starts_with("p0."));
        let number = lower.trim_start_matches(['p', 'q']).trim_end_matches('%').trim().parse::<f64>().ok();
        let points = number.map(|number| (number * if is_percent || number >= 1.0 { 1e2 } else { 1e4 }).round());
        let level = points.filter(|points| (1.0..=9999.0).contains(points)).map(|points| Self(points as u16));
        level.ok_or_else(|| format!("{text:?} is not a level such as P10 or 0.1"))
    }
}

impl TryFrom<String> for Level {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

/// What looks like a level in a heading, and the heading without it.
fn find_level(heading: &str) -> Option<(Level, String)> {
    let lower = heading.to_ascii_lowercase();
    let is_digit = |c: char| c.is_ascii_digit();
    let mut starts = lower
        .match_indices(is_digit)
        .map(|(at, _)| at)
        .filter(|&at| !lower[..at].ends_with(|c| is_digit(c) || c == '.'));
    starts.find_map(|start| {
        let number = lower[start..].split(|c: char| !is_digit(c) && c != '.').next()?.trim_end_matches('.');
        let (before, after) = (&lower[..start], &lower[start + number.len()..]);
        let ordinal = ["th", "st", "nd", "rd", "%"]
            .iter()
            .find_map(|end| after.strip_prefix(end))
            .map(|it| it.trim_start_matches([' ', '_']));
        let (head, tail) = match ordinal
            .and_then(|rest| rest.strip_prefix("percentile").or(rest.strip_prefix("quantile")))
        {
            Some(tail) => (before, tail),
            None => {
                let stands = |prefix: &&str| match prefix.len() {
                    1 => before.strip_suffix(prefix).filter(|head| !head.ends_with(char::is_alphanumeric)),
                    _ => before.trim_end_matches([' ', '_']).strip_suffix(prefix),
                };
                (PREFIXES.iter().find_map(stands)?, Some(after).filter(|it| !it.starts_with(char::is_alphanumeric))?)
            }
        };
        let rest = [&heading[..head.len()], &heading[heading.len() - tail.len()..]];
        let rest =
            rest.map(|part| part.trim_matches([' ', '_', '-', '.'])).join(" ").replace("( )", "").replace("[ ]", "");
        Some((number.parse().ok()?, rest.trim().to_owned()))
    })
}

/// The word after "vendor" in a heading, and the heading without the two.
fn find_source(heading: &str) -> Option<(String, String)> {
    let mut words: Vec<&str> = heading.split([' ', '_', '(', ')', ',']).filter(|word| !word.is_empty()).collect();
    let at = words.iter().position(|word| word.eq_ignore_ascii_case("vendor"))?;
    let name = words
        .get(at + 1)
        .filter(|word| !Meaning::of(word).site.is_empty() && Meaning::of(word).quantity.is_none())?
        .to_string();
    words.drain(at..at + 2);
    Some((name, words.join(" ")))
}

/// A heading, taken apart.
pub(super) struct Heading {
    /// As that of the same site's point forecast would read.
    pub(super) plain: String,
    pub(super) role: Role,
    pub(super) source: Option<String>,
}

/// What a column of labels says of a row's forecasts.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Qualifier {
    Source,
    Level,
}

impl Job<'_> {
    pub(super) fn qualifier(&self, column: usize) -> Option<Qualifier> {
        let heading = simplified(&self.header.headings[column]);
        match &self.options.source_column {
            _ if self.mapping(column).is_some() || self.conventions.is_part_of_system => None,
            Some(name) if simplified(name) == heading => Some(Qualifier::Source),
            None if SOURCE_HEADINGS.contains(&&*heading) => Some(Qualifier::Source),
            _ => LEVEL_HEADINGS.contains(&&*heading).then_some(Qualifier::Level),
        }
    }

    /// Each column's heading, taken apart.
    pub(super) fn headings(&self) -> Vec<Heading> {
        let found: Vec<_> = self.header.headings.iter().map(|heading| find_level(heading)).collect();
        let has =
            |points: u16, rest: &str| found.iter().flatten().any(|(level, other)| level.0 == points && other == rest);
        // Plant may be numbered P1, P2 and so on, and a level's partner or its neighbour tells the two apart.
        let is_level = |(Level(points), rest): &&(Level, String)| {
            let is_numbered =
                has(points.saturating_sub(100), rest) && has(points.saturating_sub(200), rest) && *points < 9000;
            let is_paired = if *points == 5000 {
                found.iter().flatten().any(|(low, _)| low.0 < 5000 && has(low.0, rest) && has(10_000 - low.0, rest))
            } else {
                has(10_000 - points, rest)
            };
            !is_numbered && !is_not_power(rest) && (is_paired || (USUAL.contains(points) && !rest.is_empty()))
        };
        let heading = |(column, whole): (usize, &String)| {
            let map = self.mapping(column).cloned().unwrap_or_default();
            let is_spelt_out = self.conventions.is_part_of_system
                || self.conventions.layout.rule(whole).is_some()
                || map.kind == Some(Kind::Actual);
            let level = found[column].as_ref().filter(|_| !is_spelt_out).filter(is_level);
            let rest = level.map_or(whole, |(_, rest)| rest);
            let (source, mut plain) = find_source(rest)
                .filter(|_| !is_spelt_out)
                .map_or((None, rest.clone()), |(name, rest)| (Some(name), rest));
            let (level, source) = (map.level.or(level.map(|(level, _)| *level)), map.source.or(source));
            if (level.is_some() || source.is_some()) && !simplified(&plain).contains("forecast") {
                plain = format!("{plain} forecast").trim().into();
            }
            Heading {
                plain,
                role: if map.availability { Role::Availability } else { level.map_or(Role::Power, Role::from) },
                source,
            }
        };
        self.header.headings.iter().enumerate().map(heading).collect()
    }
}
