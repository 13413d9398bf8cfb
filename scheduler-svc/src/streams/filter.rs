//! Which schedules a reader wants, and how much of each.

use headroom_dispatch::Stage;
use headroom_proto::{FieldError, v1};

use super::Posted;
use crate::convert::{known, stage_from_proto};

#[derive(Clone, Copy)]
pub(crate) enum Detail {
    Full,
    Summary,
    FirstPeriod,
}

impl Detail {
    pub(crate) fn from_proto(number: i32) -> Result<Self, FieldError> {
        Ok(match known("detail", number)? {
            v1::Detail::Unspecified | v1::Detail::Full => Self::Full,
            v1::Detail::Summary => Self::Summary,
            v1::Detail::FirstPeriod => Self::FirstPeriod,
        })
    }
}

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

    pub(super) fn apply(&self, posted: &Posted) -> Option<v1::Schedule> {
        (self.stages.is_empty() || self.stages.contains(&posted.full().stage)).then(|| posted.at(self.detail))
    }
}
