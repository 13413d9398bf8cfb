//! Which schedules a reader wants, and how much of each.

use headroom_convert::stage_from_proto;
use headroom_dispatch::Stage;
use headroom_proto::{FieldError, v1};

use crate::state::{Detail, PublishedSchedule};

pub(crate) struct Filter {
    /// Empty for all.
    stages: Vec<i32>,
    detail: Detail,
}

impl Filter {
    pub(crate) fn new(mut stages: Vec<i32>, detail: i32) -> Result<Self, FieldError> {
        stages.sort_unstable();
        stages.dedup();
        for &stage in &stages {
            if matches!(stage_from_proto("stages", stage)?, None | Some(Stage::Single)) {
                return Err(FieldError::new("stages", "only day-ahead, intraday and dispatch schedules are published"));
            }
        }
        Ok(Self { stages, detail: Detail::from_proto(detail)? })
    }

    pub(super) fn apply(&self, published: &PublishedSchedule) -> Option<v1::Schedule> {
        (self.stages.is_empty() || self.stages.contains(&published.full().stage)).then(|| published.at(self.detail))
    }
}
