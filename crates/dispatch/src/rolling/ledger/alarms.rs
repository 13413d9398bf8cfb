//! Raises and clears alarms from the standing plans of every stage.

use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

use super::{Ledger, Plan};
use crate::{Alarm, AlarmKind, AlarmReview, Schedule, Stage};

/// An alarm is raised again if its trouble comes this much sooner, or grows this many times, since it was last raised.
const MUCH_SOONER: SignedDuration = SignedDuration::from_hours(2);
const MUCH_LARGER: f64 = 3.0;

/// An alarm that stands, with what was said of it when it was last raised.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct RaisedAlarm {
    alarm: Alarm,
    told_start: Timestamp,
    told_peak_mw: f64,
}

impl Ledger {
    /// Brings the alarms up to date. Call it once for each schedule, after [`Ledger::accept`], with the names of the
    /// sites for which its outlook had no data, if it had an outlook.
    pub fn review_alarms(&mut self, schedule: &Schedule, sites_without_data: Option<&[String]>) -> AlarmReview {
        let now = self.plans.dispatch.as_ref().map_or(schedule.issued, |last| last.issued.max(schedule.issued));
        let mut found = Vec::from_iter(self.missing_data(schedule, sites_without_data));
        // Plans that rest on no data at all show troubles that are not real.
        if sites_without_data.is_none_or(|names| names.is_empty() || names.len() < schedule.sites.len()) {
            found.extend(AlarmKind::ALL.into_iter().filter_map(|kind| self.trouble_ahead(kind, now)));
        }
        let (mut before, mut review) = (std::mem::take(&mut self.alarms), AlarmReview::default());
        for mut alarm in found {
            let earlier = before.extract_if(.., |earlier| earlier.alarm.kind == alarm.kind).next();
            alarm.raised = earlier.as_ref().map_or(alarm.raised, |earlier| earlier.alarm.raised);
            let told = earlier.map(|earlier| (earlier.told_start, earlier.told_peak_mw)).filter(|&(start, peak_mw)| {
                start.duration_since(alarm.start) < MUCH_SOONER && alarm.peak_mw <= MUCH_LARGER * peak_mw
            });
            review.raised.extend(told.is_none().then(|| alarm.clone()));
            review.standing.push(alarm.clone());
            let (told_start, told_peak_mw) = told.unwrap_or((alarm.start, alarm.peak_mw));
            self.alarms.push(RaisedAlarm { alarm, told_start, told_peak_mw });
        }
        review.cleared = before.into_iter().map(|earlier| earlier.alarm).collect();
        review
    }

    fn missing_data(&self, schedule: &Schedule, sites_without_data: Option<&[String]>) -> Option<Alarm> {
        let standing = || self.alarms.iter().find(|it| it.alarm.kind == AlarmKind::MissingData);
        let place = match sites_without_data {
            None if self.plans.are_guesses() && !schedule.sites.is_empty() => String::new(),
            None => return standing().map(|it| it.alarm.clone()),
            Some([]) => return None,
            Some([only]) => only.clone(),
            Some([first, others @ ..]) => format!("{first} and {} more", others.len()),
        };
        let (stage, start, end) = (schedule.stage, schedule.issued, schedule.horizon.end());
        Some(Alarm { kind: AlarmKind::MissingData, stage, start, end, peak_mw: 0.0, place, raised: start })
    }

    /// Each time from `now` on is read from the first plan that reaches it, in the order in which they overrule.
    fn trouble_ahead(&self, kind: AlarmKind, now: Timestamp) -> Option<Alarm> {
        let plans = &self.plans;
        let plans: Vec<(Stage, &Plan)> = (plans.dispatch.as_deref().map(|plan| (Stage::Dispatch, plan)).into_iter())
            .chain(plans.intraday.as_deref().map(|plan| (Stage::Intraday, plan)))
            .chain(plans.day_ahead().map(|plan| (Stage::DayAhead, plan)))
            .collect();
        let mut found = None::<Alarm>;
        for (rank, &(stage, plan)) in plans.iter().enumerate() {
            for trouble in plan.troubles.iter().filter(|trouble| trouble.kind == kind) {
                let (mut start, end) =
                    (plan.horizon.time(trouble.period).max(now), plan.horizon.time(trouble.period + 1));
                while let Some((_, finer)) = plans[..rank].iter().find(|(_, it)| it.horizon.period_at(start).is_some())
                {
                    start = finer.horizon.end();
                }
                if start >= end {
                    continue;
                }
                let new = || Alarm { kind, stage, start, end, peak_mw: 0.0, place: String::new(), raised: now };
                let alarm = found.get_or_insert_with(new);
                alarm.end = alarm.end.max(end);
                if start < alarm.start {
                    (alarm.start, alarm.stage) = (start, stage);
                }
                if trouble.size_mw > alarm.peak_mw {
                    (alarm.peak_mw, alarm.place) = (trouble.size_mw, trouble.place.clone());
                }
            }
        }
        found
    }
}
