//! The report on the models and the data.

use headroom_proto::v1;
use headroom_stats::{Coverage, TRACKED_LEVELS};

use super::fields::{to_duration, to_timestamp};
use crate::history::{History, SiteHistory};
use crate::model::{UNFITTED, Version};
use crate::state::State;
use crate::time::{HORIZON, Span};

pub(super) fn report(state: &State, history: &History, as_of: i64) -> v1::GetModelStatusResponse {
    let (version, ahead) = (state.models.in_force(as_of), Span { start: as_of, end: as_of + HORIZON });
    let site = |(number, site): (usize, &SiteHistory)| v1::SiteDataStatus {
        site: site.site.name.clone(),
        actual_age: site.age(as_of).map(to_duration),
        forecast_until: site.forecast_reach(as_of).map(to_timestamp),
        stale: site.is_stale(as_of),
        prior: !version.is_fitted(number),
        suspect: site.suspicion(ahead, as_of).unwrap_or_default(),
        suspect_points: site.actual_counts().1,
    };
    v1::GetModelStatusResponse {
        model_version: if version.number == UNFITTED { 0 } else { version.number },
        versions: state.models.fitted().iter().map(|version| describe(version)).collect(),
        stored_points: history.stored_points(),
        data_age: history.measured_until(as_of).map(|until| to_duration(as_of - until)),
        sites: history.sites().enumerate().filter(|(_, site)| !site.is_retired).map(site).collect(),
        coverage: version.calibration(history, as_of).coverage(&version.groups).flat_map(levels).collect(),
        refitting: state.is_refitting(),
        storage_warnings: state.storage_warnings(),
    }
}

fn describe(version: &Version) -> v1::ModelVersionInfo {
    v1::ModelVersionInfo {
        version: version.number,
        trained_until: Some(to_timestamp(version.window.end)),
        fitted_sites: version.groups.iter().map(|group| group.members.len() as u32).sum(),
        fit_time: version.fit_time.try_into().ok(),
    }
}

fn levels((sum, lead, coverage): (&str, i64, &Coverage)) -> Vec<v1::LevelCoverage> {
    let (lead, outcomes) = (Some(to_duration(lead)), coverage.outcomes());
    let entry = |(level, observed)| v1::LevelCoverage { sum: sum.into(), lead, level, observed, outcomes };
    TRACKED_LEVELS.into_iter().zip(coverage.observed()).map(entry).collect()
}
