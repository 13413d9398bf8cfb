//! The report on the models and the data.

use headroom_proto::v1;
use headroom_stats::{Coverage, TRACKED_LEVELS};

use super::fields::{to_duration, to_timestamp};
use crate::history::SiteHistory;
use crate::model::{UNFITTED, Version};
use crate::state::State;

pub(super) fn report(state: &State, as_of: i64) -> v1::GetModelStatusResponse {
    let (history, version) = (state.history(), state.models.in_force(as_of));
    let site = |(number, site): (usize, &SiteHistory)| v1::SiteDataStatus {
        site: site.site.name.clone(),
        actual_age: site.age(as_of).map(to_duration),
        forecast_until: site.forecast_reach(as_of).map(to_timestamp),
        stale: site.is_stale(as_of),
        prior: !version.is_fitted(number),
    };
    v1::GetModelStatusResponse {
        model_version: if version.number == UNFITTED { 0 } else { version.number },
        versions: state.models.fitted().iter().map(|version| describe(version)).collect(),
        stored_points: history.stored_points(),
        data_age: history.measured_until(as_of).map(|until| to_duration(as_of - until)),
        sites: history.sites().enumerate().map(site).collect(),
        coverage: version.calibration(&history, as_of).coverage(&version.groups).flat_map(levels).collect(),
        refitting: state.is_refitting(),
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
