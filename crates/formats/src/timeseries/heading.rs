//! What a heading, a label or a file's name says about a series.

use std::path::Path;

use clap::ValueEnum;
use headroom_grid::Quantity;
use jiff::SignedDuration;

use crate::known_at::DAY_AHEAD;
use crate::options::{Kind, PowerUnit};
use crate::source;

pub(crate) const DAY_AHEAD_LEAD: SignedDuration = SignedDuration::from_hours(48);

/// In order of precedence, so that "net load" is not load and "hydro consumption" is hydro.
#[rustfmt::skip]
const QUANTITIES: [(Quantity, &[&str]); 5] = [
    (Quantity::Other, &[
        "thermal", "fossil", "nuclear", "interchange", "gas", "coal", "biomass", "residual", "reserve", "reserves",
        "curtailment", "curtailed", "import", "imports", "export", "exports",
    ]),
    (Quantity::Wind, &["wind", "windfarm", "windpower", "onshore", "offshore", "eolien", "éolien", "eolica", "eólica"]),
    (Quantity::Solar, &["solar", "pv", "rtpv", "csp", "photovoltaic", "photovoltaics", "photovoltaik", "solaire"]),
    (Quantity::Hydro, &["hydro", "hydropower", "wasserkraft", "hydraulique"]),
    (Quantity::Load, &["load", "loads", "demand", "totaldemand", "consumption", "netzlast", "consommation", "demanda"]),
];
#[rustfmt::skip]
const FORECAST: &[&str] = &[
    "forecast", "forecasts", "forecasted", "fcst", "fcast", "fc", "predicted", "prediction", "basepoint", "schedule",
    "scheduled", "expected", "prognose", "prévision", "prevision", "prognostizierte", "prognostizierter", "mtlf",
];
#[rustfmt::skip]
const ACTUAL: &[&str] = &[
    "actual", "actuals", "measured", "measurement", "observed", "observation", "obs", "metered", "realised", "realized",
    "outturn", "rt", "realtime", "real time", "realisierte", "realisierter",
];
/// Forecasts named for their horizon, with its usual name and the hours ahead that each is taken to be known.
#[rustfmt::skip]
const HORIZONS: [(&str, &str, i64); 11] = [
    ("day ahead", DAY_AHEAD, 48), ("dayahead", DAY_AHEAD, 48), ("da", DAY_AHEAD, 48), ("week ahead", "week-ahead", 168),
    ("hour ahead", "hour-ahead", 1), ("intraday", "intraday", 1), ("most recent", "most-recent", 1),
    ("latest", "latest", 1), ("current", "current", 1), ("stwpf", "short-term", 1), ("stppf", "short-term", 1),
];
#[rustfmt::skip]
const FILLERS: &[&str] = &[
    "value", "values", "power", "output", "generation", "gen", "production", "total", "in", "of", "aggregated",
    "upscaled", "mean", "average", "avg", "data", "regional",
];
#[rustfmt::skip]
const NOT_POWER: &[&str] = &[
    "price", "lmp", "cost", "eur", "usd", "gbp", "speed", "direction", "temperature", "temp", "humidity", "pressure",
    "irradiance", "factor", "percent", "pct", "pu", "frequency", "hz", "voltage", "kv", "mvar", "error", "flag", "status",
    "quality", "latitude", "longitude", "lead", "horizon", "rrp", "ptid", "density", "percentage", "intensity",
    "emissions", "offset", "snsp", "wgrpp", "pvgrpp", "cop hsl", "co 2", "co 2 e", "gco 2", "tco 2",
];
/// Units of other things than power, which count where they stand alone in brackets.
#[rustfmt::skip]
const OTHER_UNITS: &[&str] = &[
    "ka", "va", "kva", "mva", "var", "kvar", "mvarh", "kg", "t", "kt", "lb", "lbs", "tons", "tonnes", "m", "mm",
    "km", "ft", "m3", "m³", "h", "min", "deg", "degc", "degf", "k", "hpa", "kpa", "pa", "mbar", "bar", "rpm", "mph", "kph",
    "knots", "cfs", "kcfs", "mmbtu", "gj", "dkk", "sek", "nok", "chf", "cad", "aud",
];
/// What SMARD puts after a heading, to say whether it aggregated the values.
const ASIDES: [&str; 6] = ["original", "calculated", "resolutions", "originalauflösungen", "berechnete", "auflösungen"];

/// One word of a text, in lower case, and where it stands.
struct Word {
    text: String,
    start: usize,
    end: usize,
}

/// Splits at punctuation and inside runs such as `Wind1DA`, but leaves `kW`, `P10` and `6PM` whole.
fn split(text: &str) -> Vec<Word> {
    let mut words = Vec::new();
    let mut push = |start: usize, end: usize| words.push(Word { text: text[start..end].to_lowercase(), start, end });
    for run in text.split(|c: char| !c.is_alphanumeric()).filter(|run| !run.is_empty()) {
        let offset = run.as_ptr().addr() - text.as_ptr().addr();
        let lower = run.to_lowercase();
        let mut start = 0;
        if !(PowerUnit::from_str(run, true).is_ok() || is_percentile(&lower) || is_hour(&lower)) {
            for (before, (at, next)) in run.chars().zip(run.char_indices().skip(1)) {
                if (before.is_lowercase() && next.is_uppercase()) || before.is_numeric() != next.is_numeric() {
                    push(offset + start, offset + at);
                    start = at;
                }
            }
        }
        push(offset + start, offset + run.len());
    }
    words
}

fn is_percentile(word: &str) -> bool {
    ["p05", "p10", "p25", "p75", "p90", "p95"].contains(&word)
}

fn is_hour(word: &str) -> bool {
    word.strip_suffix("am").or(word.strip_suffix("pm")).is_some_and(|hour| hour.parse::<u8>().is_ok())
}

/// Whether any of the phrases, in lower case, stands in the text as whole words.
pub(super) fn mentions(text: &str, phrases: &[&str]) -> bool {
    let words = split(text);
    (0..words.len()).any(|at| phrases.iter().any(|phrase| phrase_length(&words[at..], phrase).is_some()))
}

fn phrase_length(words: &[Word], phrase: &str) -> Option<usize> {
    let matches = phrase.split(' ').enumerate().all(|(at, part)| words.get(at).is_some_and(|word| word.text == part));
    matches.then(|| phrase.split(' ').count())
}

/// What a text says. Whatever it leaves unsaid is `None`, or an empty site.
#[derive(Clone, Debug, Default)]
pub(crate) struct Meaning {
    /// What is left of the text once kind, unit and filler words are taken out.
    pub(crate) site: String,
    pub(crate) quantity: Option<Quantity>,
    pub(super) kind: Option<Kind>,
    pub(super) horizon: Option<String>,
    pub(super) lead: Option<SignedDuration>,
    pub(super) unit: Option<PowerUnit>,
}

impl Meaning {
    pub(crate) fn of(text: &str) -> Self {
        let named: Vec<_> = quantities(text).collect();
        // Wind and solar together are neither.
        let is_mixed =
            named.starts_with(&[Quantity::Wind, Quantity::Solar]) && mentions(text, &["and", "und", "et", "plus"]);
        let mut meaning =
            Self { quantity: is_mixed.then_some(Quantity::Other).or(named.first().copied()), ..Self::default() };
        let (mut words, mut at) = (split(text), 0);
        let count = words.len();
        while at < words.len() {
            match meaning.absorb(text, &words[at..]) {
                Some(length) => drop(words.drain(at..at + length)),
                None => at += 1,
            }
        }
        let is_filler = |word: &Word| FILLERS.contains(&word.text.as_str());
        if meaning.quantity.is_some() || (words.iter().all(is_filler) && !text.eq_ignore_ascii_case("total")) {
            words.retain(|word| !is_filler(word));
        }
        meaning.site = match &words[..] {
            [word] if meaning.quantity.is_some() => word.text.clone(),
            _ if words.len() == count && count > 0 => text.into(),
            _ => joined(text, &words),
        };
        meaning
    }

    /// What a label or a file's name says. There a lone W is west, not watts.
    pub(super) fn of_name(text: &str) -> Self {
        if text.eq_ignore_ascii_case("w") { Self { site: text.into(), ..Self::default() } } else { Self::of(text) }
    }

    /// What a file's name says, and failing that the folders that it lies in, such as `Wind/DA`.
    pub(super) fn of_file(path: &Path) -> Self {
        let stem = without_dates(&source::stem(path));
        let mut meaning = Self::of_name(&stem);
        // In a file's name, "export" more often says where it came from than what it holds.
        if quantities(&stem).count() > 1 || mentions(&stem, &["export", "import"]) {
            meaning.quantity = None;
        }
        if mentions(&stem, ACTUAL) && meaning.kind == Some(Kind::Forecast) {
            meaning.kind = None;
        }
        for folder in path.ancestors().skip(1).take(2).map(source::stem) {
            let said = Self::of(&folder);
            if said.site.is_empty() || split(&folder).len() == 1 {
                meaning.quantity = meaning.quantity.or(said.quantity);
                meaning.kind = meaning.kind.or(said.kind);
                meaning.lead = meaning.lead.or(said.lead);
                meaning.horizon = meaning.horizon.or(said.horizon);
            }
        }
        meaning
    }

    /// Takes note of a kind or unit at the head of `words`, and says how many words it took.
    fn absorb(&mut self, text: &str, words: &[Word]) -> Option<usize> {
        if let Some(lead) = stated_lead(words) {
            (self.kind, self.lead) = (Some(Kind::Forecast), Some(lead));
            self.horizon = Some(format!("{lead:#}"));
            return Some(3);
        }
        let starts = |phrases: &[&str]| phrases.iter().find_map(|phrase| phrase_length(words, phrase));
        let horizon =
            HORIZONS.iter().find_map(|&(phrase, name, hours)| Some((phrase_length(words, phrase)?, name, hours)));
        // "Current" and "latest" are horizons only beside a word that says forecast.
        let is_vague = starts(&["current", "latest", "most recent"]).is_some() && !mentions(text, FORECAST);
        if let Some((length, name, hours)) = horizon.filter(|_| !is_vague) {
            (self.kind, self.lead) = (Some(Kind::Forecast), Some(SignedDuration::from_hours(hours)));
            self.horizon = Some(name.into());
            return Some(length + usize::from(words.get(length).is_some_and(|word| is_hour(&word.text))));
        }
        // CAISO labels its actuals with the name of the report that holds them.
        if let Some(length) = starts(&["forecast actual generation"]) {
            self.kind = Some(Kind::Actual);
            return Some(length);
        }
        if let Some(length) = starts(FORECAST) {
            self.kind = Some(Kind::Forecast);
            return Some(length);
        }
        if let Some(length) = starts(ACTUAL) {
            self.kind = self.kind.or(Some(Kind::Actual));
            return Some(length);
        }
        let unit = PowerUnit::from_str(&words[0].text, true).ok()?;
        // A lone W may as well be west.
        let is_set_off = text[..words[0].start].ends_with(['(', '[']) || text.len() == words[0].text.len();
        (is_set_off || !matches!(unit, PowerUnit::W | PowerUnit::Wh)).then(|| {
            self.unit = Some(unit);
            1
        })
    }
}

/// The lead that three words such as "15 min ahead" give.
fn stated_lead(words: &[Word]) -> Option<SignedDuration> {
    let [count, unit, ahead, ..] = words else { return None };
    let minutes = match unit.text.as_str() {
        "min" | "mins" | "minute" | "minutes" => 1,
        "h" | "hr" | "hour" | "hours" => 60,
        _ => return None,
    };
    let count = count.text.parse::<u8>().ok().filter(|_| ahead.text == "ahead")?;
    Some(SignedDuration::from_mins(minutes * i64::from(count)))
}

/// "Monitored capacity" rates every column, and "Wind capacity" only those of wind.
pub(super) fn rates(capacity: &str, heading: &str) -> bool {
    let general = ["capacity", "installed", "monitored", "available", "rated", "nameplate", "unit", "site", "plant"];
    let fits = |word: &str| general.contains(&word) || FILLERS.contains(&word) || mentions(heading, &[word]);
    split(&Meaning::of(capacity).site).iter().all(|word| fits(&word.text))
}

fn quantities(text: &str) -> impl Iterator<Item = Quantity> {
    let net = mentions(text, &["net load", "net demand"]).then_some(Quantity::Other);
    let words = split(text);
    let named = move |(_, names): &(Quantity, &[&str])| words.iter().any(|word| names.contains(&word.text.as_str()));
    net.into_iter().chain(QUANTITIES.into_iter().filter(named).map(|(quantity, _)| quantity))
}

/// Whether a heading names something other than power, such as a price.
pub(super) fn is_not_power(heading: &str) -> bool {
    mentions(heading, NOT_POWER)
        || heading.contains(['%', '$', '€', '£', '°'])
        || heading.contains("m/s")
        || has_other_unit(heading)
}

/// Whether a heading gives a unit such as `(kg)`, `g/kWh` or `W/m2`.
fn has_other_unit(heading: &str) -> bool {
    let is_other = |unit: &str| OTHER_UNITS.contains(&unit);
    let is_power = |unit: &str| PowerUnit::from_str(unit, true).is_ok();
    let lower = heading.to_lowercase();
    // A lone letter in brackets more often tells plant apart, as in "Farm (A)".
    let mut bracketed = lower.split(['(', '[']).skip(1).filter_map(|rest| rest.split([')', ']']).next());
    let mut ratios = lower.split(|c: char| !c.is_alphanumeric() && c != '/').filter_map(|run| run.split_once('/'));
    bracketed.any(|unit| unit.trim().len() > 1 && is_other(unit.trim()))
        || ratios.any(|(above, below)| {
            let is_rate = ["s", "min", "m", "m2", "m²", "hz"].contains(&below) || (below == "h" && !is_power(above));
            let is_measure = above == "g" || is_other(above);
            (is_rate && (is_measure || is_power(above))) || (is_measure && is_power(below))
        })
}

/// A name's words in alphabetical order, so that "Solar EE" and "EE solar" have the same.
pub(crate) fn sorted_words(name: &str) -> Vec<String> {
    let mut words: Vec<_> = split(name).into_iter().map(|word| word.text).collect();
    words.retain(|word| !ASIDES.contains(&word.as_str()));
    words.sort_unstable();
    words
}

pub(super) fn last_word(heading: &str) -> String {
    split(heading).pop().map(|word| word.text).unwrap_or_default()
}

/// The words, joined as the text joins them where it does so plainly.
fn joined(text: &str, words: &[Word]) -> String {
    let mut name = String::new();
    for (at, word) in words.iter().enumerate() {
        if let Some(before) = at.checked_sub(1).map(|before| &words[before]) {
            name.push_str(match &text[before.end..word.start] {
                joint @ ("" | "_" | "-" | "." | "|" | "/") => joint,
                joint if joint.starts_with('_') => "_",
                _ => " ",
            });
        }
        name.push_str(&text[word.start..word.end]);
    }
    name
}

/// A file's name without its years and dates, so that one site's yearly files join.
fn without_dates(stem: &str) -> String {
    let (mut words, mut in_date) = (split(stem), false);
    words.retain(|word| {
        let is_year = word.text.get(..4).is_some_and(|year| (1980..=2060).contains(&year.parse().unwrap_or(0)));
        in_date = is_year || (in_date && word.text.parse::<u8>().is_ok());
        !in_date
    });
    joined(stem, &words)
}
