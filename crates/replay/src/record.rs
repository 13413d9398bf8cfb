//! Checks, scores and writes down each interval of a run.

use std::path::Path;
use std::time::Instant;

use headroom_dispatch::SolveStatus;
use headroom_dispatch::check::Violation;
use headroom_grid::System;
use headroom_report::write_summary;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

use crate::checkpoint::Checkpoint;
use crate::interval::Played;
use crate::promises::Promises;
use crate::services::Published;
use crate::settlement::{Settlement, write_statement};
use crate::summary::{Summary, Totals};
use crate::tables::{Lengths, Tables};

/// A run's results so far. Its memory grows only by a few figures a day.
pub(crate) struct Record<'a> {
    system: &'a System,
    zone: TimeZone,
    summary: Summary,
    promises: Promises,
    settlement: Settlement,
    /// The end of the last interval that was scored.
    reached: Timestamp,
    /// When the time that the summary has not yet counted began.
    timed_from: Instant,
    folder: Option<&'a Path>,
    tables: Option<Tables>,
}

/// A record between two days.
#[derive(Serialize, Deserialize)]
pub(crate) struct SavedRecord {
    /// As JSON, since only a format that names its keys can read a summary back.
    summary: String,
    promises: Promises,
    settlement: Settlement,
    reached: Timestamp,
    lengths: Lengths,
}

impl SavedRecord {
    /// A table in `folder` that is shorter than it was when this was saved, if any is.
    pub(crate) fn shortened_table(&self, folder: &Path) -> Option<&str> {
        let is_whole = |name, length| folder.join(name).metadata().is_ok_and(|file| file.len() >= length);
        self.lengths.iter().find(|&(name, &length)| !is_whole(name, length)).map(|(name, _)| name.as_str())
    }
}

impl<'a> Record<'a> {
    pub(crate) fn new(system: &'a System, summary: Summary, folder: Option<&'a Path>) -> anyhow::Result<Self> {
        let tables = folder.map(|folder| Tables::create(folder, system)).transpose()?;
        Ok(Self { folder, tables, ..Self::without_files(system, summary) })
    }

    /// Goes on from a saved record, and drops the rows that were written after it.
    pub(crate) fn resumed(system: &'a System, saved: &SavedRecord, folder: &'a Path) -> anyhow::Result<Self> {
        Ok(Self {
            promises: saved.promises.clone(),
            settlement: saved.settlement.clone(),
            reached: saved.reached,
            folder: Some(folder),
            tables: Some(Tables::open(folder, &saved.lengths)?),
            ..Self::without_files(system, serde_json::from_str(&saved.summary)?)
        })
    }

    fn without_files(system: &'a System, summary: Summary) -> Self {
        let (zone, reached, timed_from) = (summary.settings.time_zone(), summary.start, Instant::now());
        let (promises, settlement, folder, tables) = Default::default();
        Self { system, zone, summary, promises, settlement, reached, timed_from, folder, tables }
    }

    pub(crate) fn save(&mut self) -> anyhow::Result<SavedRecord> {
        self.count_time();
        Ok(SavedRecord {
            summary: serde_json::to_string(&self.summary)?,
            promises: self.promises.clone(),
            settlement: self.settlement.clone(),
            reached: self.reached,
            lengths: self.tables.as_mut().map(Tables::sync).transpose()?.unwrap_or_default(),
        })
    }

    fn count_time(&mut self) {
        self.summary.elapsed_s += std::mem::replace(&mut self.timed_from, Instant::now()).elapsed().as_secs_f64();
    }

    pub(crate) fn totals(&self) -> &Totals {
        &self.summary.totals
    }

    /// Takes in new schedules, those of a warm-up too, since they still stand when scoring begins.
    pub(crate) fn expect(&mut self, published: &[Published]) {
        for Published { schedule, .. } in published {
            self.promises.keep(self.system, schedule);
            self.settlement.note(self.system, &self.zone, schedule);
        }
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
        let totals = Totals {
            settlement: self.settlement.settle(played, self.tables.as_mut())?,
            degraded_intervals: interval.degraded.into(),
            time_limited_intervals: published.iter().any(|each| each.schedule.status == SolveStatus::TimeLimit).into(),
            violations: (published.iter().map(|each| each.violations.len()).sum::<usize>() + joined.len()) as u64,
            ..Totals::of(played, &interval, costs)
        };
        self.summary.add(self.zone.to_datetime(interval.time).date(), totals);
        self.reached = played.schedule.horizon.time(1);
        published.iter().for_each(|each| self.summary.add_solve(&each.schedule));
        self.promises.judge(played, &mut self.summary.risk);

        let Some(tables) = &mut self.tables else { return Ok(()) };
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

    /// Closes the accounts of the day that was scored last, unless they are closed.
    pub(crate) fn close_day(&mut self) -> anyhow::Result<()> {
        let Some(last) = self.summary.days.last() else { return Ok(()) };
        self.summary.totals.settlement += self.settlement.close_day(self.system, last.day, self.tables.as_mut())?;
        self.tables.as_mut().map_or(Ok(()), Tables::flush)
    }

    /// Makes the intervals scored so far the whole run, and puts `notes` before its others.
    pub(crate) fn end_here(&mut self, notes: Vec<String>) {
        self.summary.end = self.reached;
        self.summary.notes.splice(..0, notes);
    }

    /// Sums up the intervals that were scored. A run that did not reach its end keeps its checkpoint.
    pub(crate) fn finish(mut self) -> anyhow::Result<Summary> {
        self.close_day()?;
        self.count_time();
        self.summary.interrupted = self.reached < self.summary.end;
        self.summary.end = self.reached;
        if let Some(folder) = self.folder {
            write_statement(folder)?;
            write_summary(folder, &self.summary)?;
            if self.summary.totals.intervals > 0 {
                headroom_report::write_replay(folder)?;
            }
            if !self.summary.interrupted {
                Checkpoint::remove(folder)?;
            }
        }
        Ok(self.summary)
    }
}
