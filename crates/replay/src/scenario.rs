//! A system with its recorded data.

use std::path::PathBuf;

use headroom_dispatch::Settings;
use headroom_formats::{BadInput, Dataset, ReadError, Series};
use headroom_grid::{System, Unit};
use jiff::tz::TimeZone;

use crate::actuals::Actuals;

/// What a replay plays.
pub(crate) struct Scenario {
    /// A validated system. Each of its sites has one series of actuals.
    pub(crate) system: System,
    pub(crate) series: Vec<Series>,
    pub(crate) zone: TimeZone,
    /// What the readers want a user to know.
    pub(crate) notes: Vec<String>,
    /// Where the data came from.
    pub(crate) inputs: Vec<String>,
}

impl Scenario {
    pub(crate) fn new<'a>(mut dataset: Dataset, inputs: impl Iterator<Item = &'a PathBuf>) -> Result<Self, ReadError> {
        let (system, inputs) = (dataset.prepare_replay()?, inputs.map(|path| path.display().to_string()).collect());
        Ok(Self { system, series: dataset.series, zone: dataset.zone, notes: dataset.notes, inputs })
    }

    /// The scheduler's defaults, in the data's zone and no finer than the data.
    pub(crate) fn default_settings(&self) -> Result<Settings, BadInput> {
        let mut settings = Settings::default();
        let offset_s = self.zone.to_fixed_offset().map_or(0, |offset| offset.seconds());
        settings.zone = match self.zone.iana_name() {
            Some(name) => name.into(),
            // These names count hours westward.
            None if offset_s != 0 && offset_s % 3600 == 0 => format!("Etc/GMT{:+}", -offset_s / 3600),
            None => settings.zone,
        };
        if let Some(resolution) = Actuals::new(&self.system, &self.series)?.resolution() {
            settings.slow_to(resolution);
        }
        Ok(settings)
    }

    /// The defaults that stand in for what the system does not say, a sentence each.
    pub(crate) fn defaults_relied_on(&self, settings: &Settings) -> Vec<String> {
        let (units, notice) = (&self.system.units, settings.notice);
        let lacking = |what: &str, lacks: fn(&Unit) -> bool, default: String| {
            let count = units.iter().filter(|unit| lacks(unit)).count();
            (count > 0).then(|| format!("{count} of {} units state no {what}: {default}.", units.len()))
        };
        let notices = format!(
            "turbines, engines and hydro need {:#}, combined cycles {:#}, and steam {:#}",
            notice.quick, notice.combined_cycle, notice.steam
        );
        let offer = format!("they offer ${}/MW an hour each way", settings.prices.reserve_offer_per_mwh);
        let sentences = [
            lacking("notice", |unit| unit.notice.is_none(), notices),
            lacking("initial state", |unit| unit.initial.is_none(), "the first commitment chooses it freely".into()),
            lacking("reserve offer", |unit| unit.up_offer_per_mwh.and(unit.down_offer_per_mwh).is_none(), offer),
            settings.policy.assumptions(settings),
        ];
        sentences.into_iter().flatten().collect()
    }
}
