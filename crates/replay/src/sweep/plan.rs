//! The runs that a study asks for, and the replay that each one is.

use std::collections::HashSet;
use std::path::Path;
use std::sync::Arc;

use anyhow::Context;
use headroom_convert::Overrides;
use headroom_dispatch::Settings;
use headroom_formats::{BadInput, Layer, StudyFile, read_changed_dataset};
use jiff::{SignedDuration, civil};

use super::findings::FILES;
use crate::options::{DEFAULT_HISTORY_DAYS, DEFAULT_MAX_GAP, assignments, refuse_to_overwrite};
use crate::output::Output;
use crate::run::Replay;
use crate::scenario::Scenario;
use crate::window::{Length, Window};

/// Two such parts, a date and a seed stay within the 255 bytes of a file's name.
const NAME_PART_CHARACTERS: usize = 80;

/// One variant in one scenario, over one period and under one seed. The numbers are positions in the study.
#[derive(Clone)]
pub(super) struct Run {
    /// The name of its folder.
    pub(super) name: String,
    pub(super) scenario: usize,
    pub(super) variant: usize,
    pub(super) period: usize,
    pub(super) outage_seed: Option<u64>,
}

/// Every run, by scenario, variant, period and seed.
pub(super) fn runs(study: &StudyFile) -> Vec<Run> {
    let (scenarios, variants, mut runs) = (name_parts(&study.scenarios), name_parts(&study.variants), Vec::new());
    for (scenario, layer) in study.scenarios.iter().enumerate() {
        for variant in 0..study.variants.len() {
            for (period, start) in study.starts.iter().enumerate() {
                for outage_seed in study.outage_seeds(layer) {
                    let seed = outage_seed.map(|seed| format!("seed-{seed}")).unwrap_or_default();
                    let parts = [&*scenarios[scenario], &variants[variant], &start_part(*start), &seed];
                    let name = parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join("_");
                    runs.push(Run { name, scenario, variant, period, outage_seed });
                }
            }
        }
    }
    runs
}

fn start_part(start: civil::DateTime) -> String {
    start.strftime(if start.time() == civil::Time::midnight() { "%Y-%m-%d" } else { "%Y-%m-%dT%H%M" }).to_string()
}

/// Each name in letters, digits and hyphens, which any file system takes. Names that would clash are numbered.
fn name_parts(layers: &[Layer]) -> Vec<String> {
    let mut taken = HashSet::new();
    let part = |layer: &Layer| {
        let words = layer.name.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let mut plain = words.collect::<Vec<_>>().join("-").to_lowercase();
        plain.truncate(NAME_PART_CHARACTERS);
        let numbered = (2..).map(|number| format!("{plain}-{number}").trim_start_matches('-').to_owned());
        std::iter::once(plain.clone()).chain(numbered).find(|part| taken.insert(part.clone())).unwrap_or_default()
    };
    layers.iter().map(part).collect()
}

impl Run {
    fn layers<'a>(&self, study: &'a StudyFile) -> [&'a Layer; 3] {
        [&study.common, &study.scenarios[self.scenario], &study.variants[self.variant]]
    }

    /// Where a fault in this run's inputs lies.
    fn place(&self, study: &StudyFile) -> String {
        let [_, scenario, variant] = self.layers(study);
        let within = if scenario.name.is_empty() { String::new() } else { format!(" in scenario {:?}", scenario.name) };
        format!("{}, variant {:?}{within}", study.path.display(), variant.name)
    }

    /// Whether two runs have the same system and data, so that one reading serves both.
    pub(super) fn reads_like(&self, other: &Self, study: &StudyFile) -> bool {
        let mut layers = self.layers(study).into_iter().zip(other.layers(study));
        layers.all(|(own, other)| own.system == other.system && own.changes == other.changes)
    }

    /// Reads its system and its data, which must not be among the sweep's own files in `out`.
    pub(super) fn read(&self, study: &StudyFile, out: Option<&Path>) -> anyhow::Result<Arc<Scenario>> {
        let layers = self.layers(study);
        let system = layers.iter().rev().find_map(|layer| layer.system.as_ref());
        let changes: Vec<_> = layers.iter().filter_map(|layer| layer.changes.clone()).collect();
        let read = || {
            let dataset = read_changed_dataset(&study.data, system.map(AsRef::as_ref), &changes, &study.read)?;
            out.map(|out| refuse_to_overwrite(&dataset, out, &FILES)).transpose()?;
            anyhow::Ok(Scenario::new(dataset, study.data.iter().chain(system).chain([&study.path]))?)
        };
        read().map(Arc::new).with_context(|| self.place(study))
    }

    /// The replay, with no folder yet.
    pub(super) fn replay(&self, study: &StudyFile, scenario: Arc<Scenario>) -> anyhow::Result<Replay> {
        let layers = self.layers(study);
        let build = || {
            let defaults = Settings { trip_risk: self.outage_seed.is_some(), ..scenario.default_settings()? };
            let setting = layers.iter().flat_map(|layer| assignments(layer.settings.clone(), "")).collect();
            let settings = Overrides { setting, ..Overrides::default() }.apply(&defaults)?;
            let (step, length) = (settings.dispatch.step, study.hours.map_or(Length::Days(study.days), Length::Hours));
            let window = Window::new(study.starts[self.period], length, None, &scenario.zone, step)?;
            let window = window.warmed_up(study.warm_up, step).ok_or(BadInput("warm_up is too long".into()))?;
            let history_days = layers.iter().rev().find_map(|layer| layer.history_days).unwrap_or(DEFAULT_HISTORY_DAYS);
            let history = SignedDuration::from_hours(24 * i64::from(history_days));
            let max_gap = study.max_gap.map_or_else(|| DEFAULT_MAX_GAP.parse(), Ok)?;
            let mut replay = Replay::new(scenario, settings, window, history, max_gap, &Output::default())?;
            (replay.outage_seed, replay.label) = (self.outage_seed, Some(self.name.clone()));
            anyhow::Ok(replay)
        };
        build().with_context(|| self.place(study))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn any_names_give_distinct_folders_inside_the_sweep(names in prop::collection::vec("[aA2 ./_é-]{1,4}", 1..12)) {
            let layers: Vec<_> = names.into_iter().map(|name| Layer { name, ..Layer::default() }).collect();
            let parts = name_parts(&layers);
            prop_assert_eq!(parts.iter().collect::<HashSet<_>>().len(), layers.len());
            prop_assert!(parts.concat().chars().all(|it| it.is_ascii_lowercase() || it.is_ascii_digit() || it == '-'));
            prop_assert!(parts.iter().all(|part| !part.starts_with('-')));
        }
    }
}
