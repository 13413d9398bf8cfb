//! `headroom report`: each dispatch scored against what was then measured, as a replay's are against its plant.

use headroom_convert::{self as convert, SystemNames};
use headroom_dispatch::{Event, EventKind, Schedule, Settings};
use headroom_formats::Series;
use headroom_grid::{Asset, System};
use headroom_proto::time::timestamp;
use headroom_proto::v1;
use headroom_report::command_line;
use jiff::SignedDuration;

use super::schedules::Schedules;
use super::trail::Trail;
use super::{LiveSpan, Past, points};
use crate::interval::Played;
use crate::plant::MeasuredPlant;
use crate::record::Record;
use crate::services::Published;
use crate::summary::Summary;

/// The day-ahead plan that a day is settled against was made within this long before it.
const PLANS_BEFORE: SignedDuration = SignedDuration::from_hours(25);
/// The actual that holds the span's start began within this long before it.
const LONGEST_ACTUAL: SignedDuration = SignedDuration::from_hours(1);

/// One interval, which waits for the next dispatch to tell how it went.
struct Dispatched {
    /// The schedules since the last dispatch, and then its own.
    published: Vec<Published>,
    system: std::sync::Arc<System>,
    settings: Settings,
    is_unmeasured: bool,
}

impl Dispatched {
    fn dispatch(&self) -> &Schedule {
        &self.published.last().expect("it ends with its dispatch").schedule
    }
}

struct Scorer<'a> {
    record: Record<'a>,
    plant: MeasuredPlant,
    actuals: Vec<Option<Series>>,
    /// The plant's events that no scored interval has had yet.
    events: Vec<Event>,
    /// What the newest dispatch has out of service.
    missing: Vec<Asset>,
    without_actuals: usize,
    unmeasured: usize,
    unexplained_mw: f64,
}

impl LiveSpan {
    /// Writes the tables, the summary and the report of the span.
    pub async fn report(&self) -> anyhow::Result<Summary> {
        let mut past = self.open().await?;
        let mut trail = past.begin().await?;
        let (system, settings) = (trail.system(trail.load_revision).await?, trail.settings.clone());
        let (names, step) = (SystemNames::new(&system), settings.dispatch.step);
        let summary = Summary {
            system: system.name.clone(),
            policy: settings.policy,
            start: past.start,
            end: past.end,
            inputs: vec!["live running".into()],
            command: command_line(),
            settings: settings.clone(),
            version: env!("CARGO_PKG_VERSION").into(),
            ..Summary::default()
        };
        let mut scorer = Scorer::new(Record::new(&system, summary, Some(&self.out))?, &mut past, &system).await?;
        let earlier = [past.start.checked_sub(PLANS_BEFORE)?, past.start];
        let mut plans = Schedules::new(&past.scheduler, &[v1::Stage::DayAhead], v1::Detail::Full, earlier);
        while let Some(message) = plans.next().await? {
            scorer.record.expect(&Vec::from_iter(published(message, &system)));
        }

        let span = [past.start, past.end.checked_add(step)?];
        let mut schedules = Schedules::new(&past.scheduler, &[], v1::Detail::Full, span);
        let (mut waiting, mut since_last, mut notes) = (None::<Dispatched>, Vec::new(), Vec::new());
        let mut then = std::sync::Arc::new(system.clone());
        while let Some(mut message) = schedules.next().await? {
            let (time, revision) = (timestamp("issue_time", message.issue_time)?, message.revision);
            let is_dispatch = message.stage() == v1::Stage::Dispatch;
            let (events, out_of_service) =
                (std::mem::take(&mut message.events), std::mem::take(&mut message.out_of_service));
            let is_unmeasured = message.stale_measurements;
            let Some(schedule) = published(message, &system).filter(|it| it.schedule.interval == step) else {
                if is_dispatch && time < past.end {
                    return Err(past.other_assets(time).into());
                }
                continue;
            };
            since_last.push(schedule);
            if !is_dispatch {
                continue;
            }
            let plant_events = events.into_iter().filter_map(|event| plant_event(event, &names));
            scorer.events.extend(plant_events.filter(|event| event.time >= past.start));
            scorer.missing = out_of_service
                .into_iter()
                .filter_map(|out| convert::asset_from_proto(out.asset?, &names).ok())
                .collect();
            let policy = trail.settings.policy;
            if time < past.end && trail.advance(revision, time).await? {
                then = trail.system(trail.load_revision).await?.into();
                let changed = || {
                    format!("The policy changed from {policy} to {} at {}.", trail.settings.policy, past.clock(time))
                };
                notes.extend((trail.settings.policy != policy).then(changed));
            }
            let (published, settings) = (std::mem::take(&mut since_last), trail.settings.clone());
            let next = Dispatched { published, system: then.clone(), settings, is_unmeasured };
            if let Some(last) = waiting.take() {
                let end = last.dispatch().horizon.time(1);
                if time < end {
                    return Err(past.other_assets(time).into());
                }
                let unscheduled =
                    || format!("No dispatch was published from {} to {}.", past.clock(end), past.clock(time));
                notes.extend((end < time).then(unscheduled));
                scorer.score(&last, Some(&next).filter(|_| end == time))?;
            }
            waiting = (time < past.end).then_some(next);
        }
        waiting.iter().try_for_each(|last| scorer.score(last, None))?;
        let unreadable = schedules.unreadable;
        notes.extend((unreadable > 0).then(|| format!("{unreadable} stored schedules could not be read.")));
        scorer.finish(notes)
    }
}

impl Past {
    /// Moves the start up to the first dispatch. Gives the trail as that dispatch obeyed it.
    pub(super) async fn begin(&mut self) -> anyhow::Result<Trail> {
        let mut dispatches =
            Schedules::new(&self.scheduler, &[v1::Stage::Dispatch], v1::Detail::Summary, [self.start, self.end]);
        let first = dispatches.next().await?.ok_or_else(|| self.nothing_ran())?;
        self.start = timestamp("issue_time", first.issue_time)?;
        let mut trail = Trail::new(&self.scheduler, self.start);
        trail.advance(first.revision, self.start).await?;
        Ok(trail)
    }
}

/// Absent if it was made for a system with other assets.
fn published(mut message: v1::Schedule, system: &System) -> Option<Published> {
    let violations = std::mem::take(&mut message.violations);
    Some(Published { schedule: convert::schedule_from_proto(message, system).ok()?, violations })
}

/// Absent for an alarm, and for a shortage, which the measurements show better than a dispatch does.
fn plant_event(event: v1::Event, names: &SystemNames) -> Option<Event> {
    let kind: EventKind = serde_json::from_value(convert::event_kind_name(event.kind()).into()).ok()?;
    let asset = Some(convert::asset_from_proto(event.asset?, names).ok()?);
    Some(Event { time: timestamp("time", event.time).ok()?, kind, asset, mw: event.mw })
}

impl<'a> Scorer<'a> {
    async fn new(record: Record<'a>, past: &mut Past, system: &System) -> anyhow::Result<Self> {
        let (mut actuals, span) = (Vec::new(), [past.start.checked_sub(LONGEST_ACTUAL)?, past.end]);
        for site in &system.sites {
            actuals.push(points::fetch(&mut past.uncertainty, site, span, true).await?.actuals);
        }
        let (plant, events, missing, without_actuals, unmeasured, unexplained_mw) = Default::default();
        Ok(Self { record, plant, actuals, events, missing, without_actuals, unmeasured, unexplained_mw })
    }

    fn score(&mut self, interval: &Dispatched, next: Option<&Dispatched>) -> anyhow::Result<()> {
        let (schedule, settings) = (interval.dispatch(), &interval.settings);
        let (start, end) = (schedule.horizon.start, schedule.horizon.time(1));
        let system = &*interval.system.during(start, end);
        let recorded: Vec<_> = self.actuals.iter().map(|series| series.as_ref()?.mean_mw(start, end)).collect();
        self.without_actuals += usize::from(recorded.contains(&None));
        self.unmeasured += usize::from(next.is_none_or(|next| next.is_unmeasured));
        let actual_mw = |(s, mw): (usize, Option<f64>)| {
            system.available_mw(s, mw.unwrap_or(schedule.sites[s].expected_mw[0]), start, end)
        };
        let actuals_mw = &recorded.into_iter().enumerate().map(actual_mw).collect::<Vec<_>>();
        let events = self.events.extract_if(.., |event| event.time < end).collect();
        let (mut outcome, unexplained_mw) =
            self.plant.outcome(system, schedule, next.map(Dispatched::dispatch), actuals_mw, events)?;
        outcome.missing.clone_from(&self.missing);
        self.unexplained_mw += unexplained_mw.abs();
        self.record.expect(&interval.published);
        self.record.score(
            Played { system, settings, schedule, actuals_mw, outcome: &outcome },
            &interval.published,
            &[],
        )
    }

    fn finish(mut self, mut notes: Vec<String>) -> anyhow::Result<Summary> {
        let (intervals, Self { without_actuals, unmeasured, .. }) = (self.record.totals().intervals, &self);
        let mean_mw = self.unexplained_mw / intervals.max(1) as f64;
        let caveats = [
            (
                *without_actuals > 0,
                format!(
                    "In {without_actuals} of {intervals} intervals, what was planned on stands in for some site's actual."
                ),
            ),
            (
                *unmeasured > 0,
                format!(
                    "In {unmeasured} of {intervals} intervals, no measurement followed, so the plant is taken to have obeyed."
                ),
            ),
            (
                mean_mw >= 0.05,
                format!(
                    "Load and measured supply differ by {mean_mw:.1} MW on average, which is not counted as shed or spilled."
                ),
            ),
        ];
        notes.extend(caveats.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note));
        self.record.end_here(notes);
        self.record.finish()
    }
}
