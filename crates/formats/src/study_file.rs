//! Study files: the variants, scenarios, periods and outage seeds of a sweep.

use std::collections::HashSet;
use std::hash::Hash;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use jiff::SignedDuration;
use jiff::civil::DateTime;
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;

use crate::error::quoted;
use crate::limits::MAX_STUDY_FILE_BYTES;
use crate::options::Duration;
use crate::system_file::{Changes, plainly};
use crate::{Fault, ReadError, ReadOptions, source};

const MAX_NAME_CHARACTERS: usize = 80;
/// Of scenarios, variants, periods and seeds multiplied together.
const MAX_RUNS: usize = 100_000;

/// A study, checked as far as it can be without its data. Paths are ready to open.
#[derive(Clone)]
pub struct StudyFile {
    /// The file itself.
    pub path: PathBuf,
    /// Files and folders of series.
    pub data: Vec<PathBuf>,
    /// How to read them.
    pub read: ReadOptions,
    /// When each period begins, in the data's zone.
    pub starts: Vec<DateTime>,
    /// The length of a period, unless `hours` gives it.
    pub days: u32,
    /// The length of a period.
    pub hours: Option<u32>,
    /// The longest gap in the actuals to play through.
    pub max_gap: Option<SignedDuration>,
    /// What is played before each period, and not scored.
    pub warm_up: SignedDuration,
    /// The level of the intervals.
    pub confidence: f64,
    /// The position of the variant that the others are measured against.
    pub base: usize,
    /// Whether a finished run keeps its tables of assets by interval.
    pub keep_tables: bool,
    /// What holds for every run. It bears the study's name.
    pub common: Layer,
    /// At least one. The only one of a study that lists none has no name.
    pub scenarios: Vec<Layer>,
    /// At least one.
    pub variants: Vec<Layer>,
}

/// What the top level, a scenario or a variant says. A run takes one of each, in that order.
#[derive(Clone, Default)]
pub struct Layer {
    /// Unique among scenarios, or among variants.
    pub name: String,
    /// A system in place of that of the layers before.
    pub system: Option<PathBuf>,
    /// How much history is fed first.
    pub history_days: Option<u16>,
    /// Empty for plant that never fails. A variant has none, since variants must meet the same luck.
    pub outage_seeds: Option<Vec<u64>>,
    /// Scheduler settings, nested as in a settings file.
    pub settings: toml::Table,
    /// Changes to the system.
    pub changes: Option<Changes>,
}

/// Declares a table that has the keys of a layer, and others of its own.
macro_rules! with_layer_keys {
    (struct $name:ident { $($key:ident: $type:ty,)* }) => {
        #[derive(Default, Deserialize)]
        #[serde(default, deny_unknown_fields)]
        struct $name {
            name: Option<String>,
            system: Option<PathBuf>,
            history_days: Option<Spanned<u16>>,
            outage_seeds: Option<Spanned<Vec<u64>>>,
            policy: Option<String>,
            load_share: Option<Spanned<Vec<f64>>>,
            wind_share: Option<Spanned<Vec<f64>>>,
            settings: toml::Table,
            changes: Option<std::collections::BTreeMap<String, IgnoredAny>>,
            $($key: $type,)*
        }

        impl $name {
            fn layer(&self, reader: &mut Reader<'_>, entry: Option<(&'static str, usize)>) -> Layer {
                let mut settings = self.settings.clone();
                settings.extend(self.policy.clone().map(|policy| ("policy".to_owned(), policy.into())));
                settings.extend(reader.shares("load_share", &self.load_share));
                settings.extend(reader.shares("wind_share", &self.wind_share));
                let changes = || Changes { path: reader.path.into(), text: reader.text.clone(), entry };
                Layer {
                    name: self.name.clone().unwrap_or_default(),
                    system: self.system.as_deref().map(|system| beside(reader.folder(), system)),
                    changes: self.changes.is_some().then(changes),
                    history_days: reader.within("history_days", &self.history_days, 0..=3_660),
                    outage_seeds: reader.distinct("outage_seeds", &self.outage_seeds),
                    settings,
                }
            }
        }
    };
}

with_layer_keys! {
    struct Entry {}
}

with_layer_keys! {
    struct TopLevel {
        data: Vec<PathBuf>,
        read: Option<Spanned<ReadOptions>>,
        starts: Option<Spanned<Vec<Start>>>,
        days: Option<Spanned<u32>>,
        hours: Option<Spanned<u32>>,
        max_gap: Option<Duration>,
        warm_up: Option<Duration>,
        confidence: Option<Spanned<f64>>,
        base: Option<Spanned<String>>,
        keep_tables: Option<bool>,
        scenario: Vec<Spanned<Entry>>,
        variant: Vec<Spanned<Entry>>,
    }
}

#[derive(Clone, Copy, Deserialize, PartialEq, Eq, Hash)]
#[serde(try_from = "toml::Value")]
struct Start(DateTime);

impl TryFrom<toml::Value> for Start {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        match value {
            toml::Value::String(text) => parse_clock_time(&text).map(Self),
            toml::Value::Datetime(time) => parse_clock_time(&time.to_string()).map(Self),
            other => parse_clock_time(&other.to_string()).map(Self),
        }
    }
}

/// Reads a date, or a date and a time of day, which has no offset.
pub fn parse_clock_time(text: &str) -> Result<DateTime, String> {
    // The parser would drop an offset without a word.
    let has_offset = text.get(10..).is_some_and(|time| time.contains(['+', '-', 'Z', 'z', '[']));
    let parsed = text.parse().ok().filter(|_| !has_offset);
    parsed.ok_or_else(|| {
        "write a date or a time of the calendar, as 2020-07-06 or 2020-07-06T15:00, with no offset".into()
    })
}

fn beside(folder: &Path, path: &Path) -> PathBuf {
    source::locate(folder, &path.to_string_lossy()).unwrap_or_else(|| folder.join(path))
}

/// Checks the file's values, and gathers the faults with their lines.
struct Reader<'a> {
    path: &'a Path,
    text: Arc<str>,
    faults: ReadError,
}

impl Reader<'_> {
    fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    fn line_at(&self, offset: usize) -> usize {
        self.text.bytes().take(offset).filter(|&byte| byte == b'\n').count() + 1
    }

    fn refuse<T>(&mut self, key: &str, value: &Spanned<T>, cause: impl Into<String>) {
        self.faults.push(Fault::in_file(self.path, cause).at_line(self.line_at(value.span().start)).at_column(key));
    }

    fn require(&mut self, holds: bool, cause: &str) {
        if !holds {
            self.faults.push(Fault::in_file(self.path, cause));
        }
    }

    fn within<T>(&mut self, key: &str, value: &Option<Spanned<T>>, range: RangeInclusive<T>) -> Option<T>
    where
        T: Copy + PartialOrd + std::fmt::Display,
    {
        let value = value.as_ref()?;
        if !range.contains(value.get_ref()) {
            self.refuse(key, value, format!("{} is not from {} to {}", value.get_ref(), range.start(), range.end()));
        }
        Some(*value.get_ref())
    }

    fn distinct<T: Clone + Eq + Hash>(&mut self, key: &str, list: &Option<Spanned<Vec<T>>>) -> Option<Vec<T>> {
        let (list, mut seen) = (list.as_ref()?, HashSet::new());
        if let Some(repeat) = list.get_ref().iter().position(|value| !seen.insert(value)) {
            self.refuse(key, list, format!("value {} repeats an earlier one", repeat + 1));
        }
        Some(list.get_ref().clone())
    }

    /// A pair of the fixed rule's shares, as the setting `key`.
    fn shares(&mut self, key: &str, pair: &Option<Spanned<Vec<f64>>>) -> Option<(String, toml::Value)> {
        let pair = pair.as_ref()?;
        let &[day_ahead, later] = &pair.get_ref()[..] else {
            self.refuse(key, pair, "give two fractions, for the day ahead and for later, such as [0.04, 0.03]");
            return None;
        };
        let shares = [("day_ahead", day_ahead), ("later", later)].map(|(key, share)| (key.to_owned(), share.into()));
        Some((key.into(), toml::Table::from_iter(shares).into()))
    }

    fn layers(&mut self, section: &'static str, entries: &[Spanned<Entry>]) -> Vec<Layer> {
        let (mut layers, mut names) = (Vec::new(), HashSet::new());
        for (position, entry) in entries.iter().enumerate() {
            let layer = entry.get_ref().layer(self, Some((section, position)));
            if layer.name.trim().is_empty() || layer.name.chars().count() > MAX_NAME_CHARACTERS {
                self.refuse(
                    "name",
                    entry,
                    format!("a {section} needs a name of 1 to {MAX_NAME_CHARACTERS} characters"),
                );
            } else if !names.insert(layer.name.clone()) {
                self.refuse("name", entry, format!("an earlier {section} is also called {}", quoted(&layer.name)));
            }
            layers.push(layer);
        }
        layers
    }

    fn read_options(&mut self, options: Option<Spanned<ReadOptions>>) -> ReadOptions {
        let Some(options) = options else { return ReadOptions::default() };
        if !options.get_ref().files.is_empty() {
            self.refuse("files", &options, "list the files under `data`, at the top of the study");
        }
        let mut options = options.into_inner();
        options.layouts.iter_mut().for_each(|layout| *layout = beside(self.folder(), layout));
        options
    }

    fn base(&mut self, name: &Option<Spanned<String>>, variants: &[Layer]) -> usize {
        let Some(name) = name else { return 0 };
        variants.iter().position(|variant| variant.name == *name.get_ref()).unwrap_or_else(|| {
            self.refuse("base", name, format!("no variant is called {}", quoted(name.get_ref())));
            0
        })
    }
}

impl StudyFile {
    /// Reads a study file. Its `data` is relative to `data_folder`, or else to the file.
    pub fn read(path: &Path, data_folder: Option<&Path>) -> Result<Self, ReadError> {
        let text = source::decode(path, source::read_bytes(path, MAX_STUDY_FILE_BYTES)?, None)?.content;
        let mut reader = Reader { path, text: text.into(), faults: ReadError::default() };
        let mut top: TopLevel = toml::from_str(&reader.text).map_err(|error| Fault {
            line: error.span().map(|span| reader.line_at(span.start)),
            ..Fault::in_file(path, plainly(error.message()))
        })?;
        top.name.get_or_insert_with(|| source::stem(path));
        if let (Some(_), Some(hours)) = (&top.days, &top.hours) {
            reader.refuse("hours", hours, "give days or hours, not both");
        }
        for seeds in top.variant.iter().filter_map(|variant| variant.get_ref().outage_seeds.as_ref()) {
            let cause = "variants must meet the same failures, so give the seeds at the top or in a [[scenario]]";
            reader.refuse("outage_seeds", seeds, cause);
        }
        let (variants, mut scenarios) =
            (reader.layers("variant", &top.variant), reader.layers("scenario", &top.scenario));
        scenarios.resize(scenarios.len().max(1), Layer::default());
        let study = Self {
            path: path.into(),
            data: top.data.iter().map(|file| beside(data_folder.unwrap_or(reader.folder()), file)).collect(),
            starts: reader.distinct("starts", &top.starts).into_iter().flatten().map(|start| start.0).collect(),
            days: reader.within("days", &top.days, 1..=36_600).unwrap_or(1),
            hours: reader.within("hours", &top.hours, 1..=876_000),
            max_gap: top.max_gap.map(|gap| gap.0),
            warm_up: top.warm_up.map_or(SignedDuration::ZERO, |span| span.0),
            confidence: reader.within("confidence", &top.confidence, 0.5..=0.999).unwrap_or(0.95),
            base: reader.base(&top.base, &variants),
            keep_tables: top.keep_tables.unwrap_or(true),
            common: top.layer(&mut reader, None),
            read: reader.read_options(top.read),
            scenarios,
            variants,
        };
        study.check_whole(&mut reader);
        reader.faults.sort_by_line();
        reader.faults.check().map(|()| study)
    }

    fn check_whole(&self, reader: &mut Reader<'_>) {
        let all_name_one = |layers: &[Layer]| layers.iter().all(|layer| layer.system.is_some());
        let has_system = self.common.system.is_some() || all_name_one(&self.scenarios) || all_name_one(&self.variants);
        reader.require(has_system || !self.data.is_empty(), "it names nothing to play; give `system`, `data` or both");
        reader.require(!self.starts.is_empty(), "it has no period; give their first days, as in starts = [2020-07-06]");
        reader.require(!self.variants.is_empty(), "it has no [[variant]]");
        let draws: usize = self.scenarios.iter().map(|scenario| self.outage_seeds(scenario).len()).sum();
        let runs = draws.saturating_mul(self.variants.len()).saturating_mul(self.starts.len());
        reader.require(runs <= MAX_RUNS, &format!("it asks for {runs} runs, past the limit of {MAX_RUNS}"));
    }

    /// The seeds under which a scenario is played. `None` stands for plant that never fails.
    pub fn outage_seeds(&self, scenario: &Layer) -> Vec<Option<u64>> {
        match scenario.outage_seeds.as_deref().or(self.common.outage_seeds.as_deref()) {
            None | Some([]) => vec![None],
            Some(seeds) => seeds.iter().copied().map(Some).collect(),
        }
    }
}
