//! The report on the models and the data.

use headroom_proto::v1;
use headroom_stats::{Coverage, TRACKED_LEVELS};

use super::fields::{to_duration, to_timestamp};
use crate::history::{AtLead, History, SiteHistory};
use crate::model::{UNFITTED, Version};
use crate::state::State;
use crate::time::{HORIZON, Span};

pub(super) fn report(state: &State, history: &History, as_of: i64) -> v1::GetModelStatusResponse {
    let (version, ahead) = (state.models.in_force(as_of), Span { start: as_of, end: as_of + HORIZON });
    let seen = history.through(&version.combinations, as_of);
    let site = |(number, site): (usize, &SiteHistory)| v1::SiteDataStatus {
        site: site.site.name.clone(),
        actual_age: site.age(as_of).map(to_duration),
        forecast_until: site.forecast_reach(as_of).map(to_timestamp),
        stale: site.is_stale(as_of),
        prior: !version.is_fitted(number),
        suspect: site.suspicion(ahead, as_of).unwrap_or_default(),
        suspect_points: site.actual_counts().1,
        sources: skills(&version, number, site),
        silent_sources: site.silent_sources(as_of).cloned().collect(),
        available_mw: site.available_mw(as_of),
    };
    v1::GetModelStatusResponse {
        model_version: if version.number == UNFITTED { 0 } else { version.number },
        versions: state.models.fitted().iter().map(|version| describe(version)).collect(),
        stored_points: history.stored_points(),
        data_age: history.measured_until(as_of).map(|until| to_duration(as_of - until)),
        sites: seen.sites().enumerate().filter(|(_, site)| !site.is_retired).map(site).collect(),
        coverage: version
            .calibration(history, as_of)
            .coverage(history, &version.groups)
            .into_iter()
            .flat_map(levels)
            .collect(),
        refitting: state.is_refitting(),
        storage_warnings: state.storage_warnings(),
    }
}

fn skills(version: &Version, number: usize, site: &SiteHistory) -> Vec<v1::SourceSkill> {
    let skill = |source: usize, at: &AtLead| {
        let ((bias_mw, error_mw), weights) = (at.skills_mw[source]?, at.sets.last()?.as_ref()?.weights);
        let (weight, source) = (weights[source] / weights.iter().sum::<f64>(), site.sources().get(source)?.clone());
        Some(v1::SourceSkill { source, lead: Some(to_duration(at.lead)), bias_mw, error_mw, weight })
    };
    let leads =
        version.combinations.iter().filter(|(site, _)| *site == number).flat_map(|(_, combination)| &combination.0);
    leads.flat_map(|at| (0..site.sources().len()).filter_map(move |source| skill(source, at))).collect()
}

fn describe(version: &Version) -> v1::ModelVersionInfo {
    v1::ModelVersionInfo {
        version: version.number,
        trained_until: Some(to_timestamp(version.window.end)),
        fitted_sites: version.groups.iter().map(|group| group.members.len() as u32).sum(),
        fit_time: version.fit_time.try_into().ok(),
    }
}

fn levels((sum, lead, coverage): (String, i64, &Coverage)) -> Vec<v1::LevelCoverage> {
    let (lead, outcomes) = (Some(to_duration(lead)), coverage.outcomes());
    let entry = |(level, observed)| v1::LevelCoverage { sum: sum.clone(), lead, level, observed, outcomes };
    TRACKED_LEVELS.into_iter().zip(coverage.observed()).map(entry).collect()
}
