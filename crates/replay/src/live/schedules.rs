//! Past schedules, a page at a time.

use std::collections::VecDeque;

use anyhow::Context;
use headroom_connection::SchedulerClient;
use headroom_proto::time::to_timestamp;
use headroom_proto::v1;
use jiff::Timestamp;

pub(super) struct Schedules {
    scheduler: SchedulerClient,
    /// Absent after the last page.
    request: Option<v1::ListSchedulesRequest>,
    page: VecDeque<v1::Schedule>,
    /// How many were damaged or lost.
    pub(super) unreadable: usize,
}

impl Schedules {
    /// Those of these stages that were issued in `[start, end)`.
    pub(super) fn new(
        scheduler: &SchedulerClient,
        stages: &[v1::Stage],
        detail: v1::Detail,
        [start, end]: [Timestamp; 2],
    ) -> Self {
        let request = v1::ListSchedulesRequest {
            stages: stages.iter().map(|&stage| stage.into()).collect(),
            detail: detail.into(),
            start: Some(to_timestamp(start)),
            end: Some(to_timestamp(end)),
            skip_unreadable: true,
            ..Default::default()
        };
        Self { scheduler: scheduler.clone(), request: Some(request), page: VecDeque::new(), unreadable: 0 }
    }

    pub(super) async fn next(&mut self) -> anyhow::Result<Option<v1::Schedule>> {
        while self.page.is_empty()
            && let Some(request) = self.request.take()
        {
            let page = self.scheduler.list_schedules(request.clone()).await.context("cannot list the schedules")?;
            let v1::ListSchedulesResponse { schedules, next_page_token: page_token, unreadable } = page.into_inner();
            self.request = (!page_token.is_empty()).then_some(v1::ListSchedulesRequest { page_token, ..request });
            self.unreadable += unreadable.len();
            self.page = schedules.into();
        }
        Ok(self.page.pop_front())
    }
}
