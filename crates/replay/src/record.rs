//! Checks, scores and writes down each interval of a run.

use std::path::Path;

use headroom_dispatch::SolveStatus;
use headroom_dispatch::check::Violation;
use headroom_grid::System;
use headroom_report::write_summary;

use crate::interval::Played;
use crate::promises::Promises;
use crate::services::Published;
use crate::summary::{Summary, Totals};
use crate::tables::Tables;

/// A run's results so far. Its memory does not grow with the run.
pub(crate) struct Record<'a> {
    summary: Summary,
    promises: Promises,
    files: Option<(&'a Path, Tables)>,
}

impl<'a> Record<'a> {
    pub(crate) fn new(summary: Summary, folder: Option<&'a Path>) -> anyhow::Result<Self> {
        let files = folder.map(|folder| Tables::create(folder).map(|tables| (folder, tables))).transpose()?;
        Ok(Self { summary, promises: Promises::default(), files })
    }

    pub(crate) fn totals(&self) -> &Totals {
        &self.summary.totals
    }

    /// Takes in new schedules, those of a warm-up too, since they still stand when scoring begins.
    pub(crate) fn expect(&mut self, system: &System, published: &[Published]) {
        published.iter().for_each(|each| self.promises.keep(system, &each.schedule));
    }

    /// Scores an interval, given the schedules made at its start and what the trajectory's check found.
    pub(crate) fn score(
        &mut self,
        played: Played<'_>,
        published: &[Published],
        joined: &[Violation],
    ) -> anyhow::Result<()> {
        let costs = played.costs();
        let mut interval = played.interval(&costs);
        interval.degraded = published.iter().any(|each| each.schedule.degraded.is_some());
        self.summary.totals += Totals {
            degraded_intervals: interval.degraded.into(),
            time_limited_intervals: published.iter().any(|each| each.schedule.status == SolveStatus::TimeLimit).into(),
            violations: (published.iter().map(|each| each.violations.len()).sum::<usize>() + joined.len()) as u64,
            ..Totals::of(played, &interval, costs)
        };
        published.iter().for_each(|each| self.summary.add_solve(&each.schedule));
        self.promises.judge(played, &mut self.summary.risk);

        let Some((_, tables)) = &mut self.files else { return Ok(()) };
        tables.interval(played, &interval)?;
        for Published { schedule, violations } in published {
            tables.schedule(schedule)?;
            for it in violations {
                tables.violation(interval.time, schedule.stage.name(), &it.rule, &it.place, &it.description)?;
            }
        }
        for it in joined {
            let rule = serde_json::to_value(it.kind)?;
            tables.violation(
                interval.time,
                "trajectory",
                rule.as_str().unwrap_or_default(),
                &it.asset,
                &it.to_string(),
            )?;
        }
        tables.flush()
    }

    pub(crate) fn finish(mut self, elapsed_s: f64) -> anyhow::Result<Summary> {
        self.summary.elapsed_s = elapsed_s;
        if let Some((folder, _)) = self.files {
            write_summary(folder, &self.summary)?;
            headroom_report::write_replay(folder)?;
        }
        Ok(self.summary)
    }
}
