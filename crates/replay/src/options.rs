//! The flags that `replay` and `compare` share, and how they become a [`Replay`].

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use headroom_convert::Overrides;
use headroom_dispatch::Settings;
use headroom_formats::{BadInput, Dataset, ReadOptions, parse_clock_time, read_dataset};
use jiff::{SignedDuration, civil};

use crate::output::Output;
use crate::rows::FILES;
use crate::run::Replay;
use crate::scenario::Scenario;
use crate::settlement::STATEMENT_FILE;
use crate::window::{Length, Shard, Window};

const MAX_SETTINGS_BYTES: usize = 1 << 20;
pub(crate) const DEFAULT_HISTORY_DAYS: u16 = 180;
pub(crate) const DEFAULT_MAX_GAP: &str = "3h";

/// What to play, and how.
#[derive(Clone, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Options {
    /// Files or folders of forecasts and actuals
    #[arg(value_name = "DATA", required_unless_present = "system")]
    data: Vec<PathBuf>,
    /// The system to schedule, if the data has none or another is wanted
    #[arg(long, value_name = "FILE")]
    system: Option<PathBuf>,
    /// The first day, such as 2020-07-06, or a time, such as 2020-07-06T15:00, in the data's zone
    #[arg(long, value_name = "DATE", value_parser = parse_clock_time)]
    start: civil::DateTime,
    /// How many days to play
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=36_600))]
    days: u32,
    /// How many hours to play, in place of --days
    #[arg(long, value_name = "N", conflicts_with = "days", value_parser = clap::value_parser!(u32).range(1..=876_000))]
    hours: Option<u32>,
    /// 1 makes each schedule before its interval's actuals are known; 0 reveals them first [default: 1]
    #[arg(long, value_name = "0|1", value_parser = clap::value_parser!(u8).range(0..=1))]
    latency: Option<u8>,
    /// How many days of history to feed first
    #[arg(long, value_name = "N", default_value_t = DEFAULT_HISTORY_DAYS)]
    #[arg(value_parser = clap::value_parser!(u16).range(0..=3_660))]
    history_days: u16,
    /// The longest gap in the actuals through which the plant runs on the last value
    #[arg(long, value_name = "DURATION", default_value = DEFAULT_MAX_GAP, value_parser = parse_duration)]
    max_gap: SignedDuration,
    /// Let plant trip and fail to start at its own rates, drawn from this seed; the same for every policy and shard
    #[arg(long, value_name = "SEED")]
    outages: Option<u64>,
    /// A TOML file of scheduler settings. Flags win over it [default: an export's own]
    #[arg(long = "settings", value_name = "FILE")]
    settings_file: Option<PathBuf>,
    /// Go on from the last finished day of the same run in --out
    #[arg(long, requires = "out")]
    resume: bool,
    /// The pace, and where the results go.
    #[command(flatten)]
    pub output: Output,
    #[command(flatten)]
    overrides: Overrides,
    #[command(flatten)]
    read: ReadOptions,
}

/// Reads a flag's duration, which is not negative.
pub fn parse_duration(text: &str) -> Result<SignedDuration, String> {
    let parsed = text.parse().ok().filter(|span: &SignedDuration| !span.is_negative());
    parsed.ok_or_else(|| "write a duration such as 0s, 30m or 24h".into())
}

impl Options {
    /// Reads and checks every input, before any service starts. A shard comes with its warm-up.
    pub async fn prepare(self, shard: Option<(Shard, SignedDuration)>) -> anyhow::Result<Replay> {
        tokio::task::spawn_blocking(move || self.read(shard)).await?
    }

    fn read(mut self, shard: Option<(Shard, SignedDuration)>) -> anyhow::Result<Replay> {
        let dataset = read_dataset(&self.data, self.system.as_deref(), &self.read)?;
        if let Some(out) = &self.output.out {
            refuse_to_overwrite(&dataset, out, FILES.iter().chain([&STATEMENT_FILE]))?;
        }
        self.settings_file = self.settings_file.or_else(|| dataset.exported_settings());
        let inputs = self.data.iter().chain(&self.system).chain(&self.settings_file);
        let scenario = Scenario::new(dataset, inputs)?;

        let mut settings = Settings { trip_risk: self.outages.is_some(), ..scenario.default_settings()? };
        if let Some(path) = &self.settings_file {
            settings = with_file(&settings, path).map_err(|cause| BadInput(format!("{}: {cause}", path.display())))?;
        }
        settings.actuals_first = self.latency.map_or(settings.actuals_first, |latency| latency == 0);
        let settings = self.overrides.apply(&settings).map_err(|error| BadInput(error.to_string()))?;

        let length = self.hours.map_or(Length::Days(self.days), Length::Hours);
        let window = Window::new(self.start, length, shard, &scenario.zone, settings.dispatch.step)?;
        let history = SignedDuration::from_hours(24 * i64::from(self.history_days));
        let mut replay = Replay::new(Arc::new(scenario), settings, window, history, self.max_gap, &self.output)?;
        (replay.outage_seed, replay.resume) = (self.outages, self.resume);
        Ok(replay)
    }
}

/// It is an error if one of the files called `names` in `out` was read.
pub(crate) fn refuse_to_overwrite<'a>(
    dataset: &Dataset,
    out: &Path,
    names: impl IntoIterator<Item = &'a &'a str>,
) -> Result<(), BadInput> {
    let written: Vec<_> = names.into_iter().filter_map(|name| out.join(name).canonicalize().ok()).collect();
    let is_written = |path: &&PathBuf| path.canonicalize().is_ok_and(|path| written.contains(&path));
    match dataset.files.iter().map(|file| &file.path).find(is_written) {
        Some(path) => Err(BadInput(format!("--out would overwrite {}, which is read as data", path.display()))),
        None => Ok(()),
    }
}

/// `base` with the keys that a TOML file gives.
fn with_file(base: &Settings, path: &Path) -> anyhow::Result<Settings> {
    let mut text = String::new();
    File::open(path)?.take(MAX_SETTINGS_BYTES as u64 + 1).read_to_string(&mut text)?;
    anyhow::ensure!(text.len() <= MAX_SETTINGS_BYTES, "a settings file may hold at most 1 MiB");
    let setting = assignments(text.trim_start_matches('\u{feff}').parse()?, "");
    Ok(Overrides { setting, ..Overrides::default() }.apply(base)?)
}

/// A table's values as `--setting` takes them.
pub(crate) fn assignments(table: toml::Table, prefix: &str) -> Vec<String> {
    let of_entry = |(key, value)| match value {
        toml::Value::Table(inner) => assignments(inner, &format!("{prefix}{key}.")),
        toml::Value::String(text) => vec![format!("{prefix}{key}={text}")],
        other => vec![format!("{prefix}{key}={other}")],
    };
    table.into_iter().flat_map(of_entry).collect()
}
