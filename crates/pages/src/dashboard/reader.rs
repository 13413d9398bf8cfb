//! Reads the services into the dashboard's state, whose shape is `State` in `web/src/types.d.ts`.

use std::collections::BTreeMap;
use std::time::Duration;

use axum::body::Bytes;
use headroom_connection::{Channel, MAX_MESSAGE_BYTES};
use headroom_convert as convert;
use headroom_dispatch::Settings;
use headroom_grid::System;
use headroom_proto::time::optional_timestamp;
use headroom_proto::v1::scheduler_service_client::SchedulerServiceClient;
use headroom_proto::v1::uncertainty_service_client::UncertaintyServiceClient;
use headroom_proto::{required, v1};
use serde_json::{Value, json};
use tokio::time::{Instant, timeout};
use tonic::{Code, Status};

use super::frame::{self, Frame, fits};
use super::happened::Dispatches;
use super::outlook::Outlook;
use super::{plans, plant};

/// However many are looking, the services are read no more often than this.
const FRESH: Duration = Duration::from_millis(500);
/// Between schedules, the uncertainty service is read this often.
const OUTLOOK_FRESH: Duration = Duration::from_secs(5);
const PATIENCE: Duration = Duration::from_secs(8);
const OUTLOOK_PATIENCE: Duration = Duration::from_secs(2);
/// How many past dispatch intervals are shown.
const PAST_PERIODS: i64 = 24;
const LEAST_STALL_S: i64 = 15;
const DAY_S: i64 = 24 * 3600;

pub(super) struct Reader {
    scheduler: SchedulerServiceClient<Channel>,
    uncertainty: UncertaintyServiceClient<Channel>,
    last: Option<(Instant, Result<Bytes, String>)>,
    snapshot: Option<Snapshot>,
}

/// What has been read under one revision of the operators' orders.
struct Snapshot {
    revision: u64,
    system: System,
    settings: Settings,
    /// The last schedule that has been taken in.
    sequence: u64,
    /// The binding period of each recent dispatch.
    past: Frame,
    dispatches: Dispatches,
    /// The events that went out with each of those, by the start of its binding period.
    events: BTreeMap<i64, Vec<v1::Event>>,
    /// The wall-clock seconds at which the last two of them were published, the older first.
    published: [Option<i64>; 2],
    /// Each stage's newest schedule, from the dispatch to the day-ahead plan.
    standing: Vec<v1::Schedule>,
    /// While the newest day-ahead plan is tomorrow's: its number, and the plan before it if that could be found.
    today: Option<(u64, Option<v1::Schedule>)>,
    /// The parts of the state that are drawn from these, and when.
    picture: Option<(Instant, Value)>,
}

impl Reader {
    pub(super) fn new(scheduler: Channel, uncertainty: Channel) -> Self {
        Self {
            scheduler: SchedulerServiceClient::new(scheduler).max_decoding_message_size(usize::MAX),
            uncertainty: UncertaintyServiceClient::new(uncertainty).max_decoding_message_size(MAX_MESSAGE_BYTES),
            last: None,
            snapshot: None,
        }
    }

    /// The state as JSON, or why the scheduler cannot be read.
    pub(super) async fn state(&mut self) -> Result<Bytes, String> {
        if let Some((_, state)) = self.last.as_ref().filter(|(when, _)| when.elapsed() < FRESH) {
            return state.clone();
        }
        let state = match timeout(PATIENCE, self.read()).await {
            Ok(Ok(state)) => Ok(state.to_string().into()),
            Ok(Err(status)) => Err(status.message().to_owned()),
            Err(_) => Err("the scheduler did not answer in time".into()),
        };
        self.last.insert((Instant::now(), state)).1.clone()
    }

    async fn read(&mut self) -> Result<Value, Status> {
        let status = self.scheduler.get_scheduler_status(v1::GetSchedulerStatusRequest {}).await?.into_inner();
        let mut state = json!({
            "is_standby": status.state() == v1::LoopState::Standby,
            "storage_fault": status.storage_fault,
            "run": null,
        });
        if status.clock() == v1::Clock::Unspecified {
            return Ok(state);
        }
        if self.snapshot.as_ref().is_none_or(|snapshot| snapshot.revision != status.revision) {
            self.snapshot = Some(Snapshot::read(&mut self.scheduler, status.revision).await?);
        }
        let snapshot = self.snapshot.as_mut().expect("it was just read");
        if snapshot.sequence != status.last_sequence {
            snapshot.catch_up(&mut self.scheduler, status.last_sequence).await?;
        }
        let now = optional_timestamp("time", status.time)?;
        if snapshot.picture.as_ref().is_none_or(|(when, _)| when.elapsed() > OUTLOOK_FRESH) {
            snapshot.picture = Some((Instant::now(), snapshot.draw(self.uncertainty.clone(), now).await));
        }
        state["run"] = json!({
            "system": status.system,
            "is_replay": status.clock() == v1::Clock::Replay,
            "stalled_s": snapshot.stalled_s().filter(|_| status.clock() == v1::Clock::Replay),
            "sites": snapshot.system.sites.len(),
            "now": now.map(|now| now.as_second()),
            "zone": snapshot.settings.zone,
            "policy": snapshot.settings.policy,
            "step_s": snapshot.settings.dispatch.step.as_secs(),
            "risk_limit": snapshot.settings.risk.up,
            "restrictions": status.restrictions,
            "revision": status.revision,
            "measurement_age_s": status.measurement_age.map(|age| age.seconds),
            "stale_measurements": status.stale_measurements,
            "stages": snapshot.standing.iter().map(describe).collect::<Vec<_>>(),
            "picture": snapshot.picture.as_ref().map(|(_, picture)| picture),
        });
        Ok(state)
    }
}

impl Snapshot {
    async fn read(scheduler: &mut SchedulerServiceClient<Channel>, revision: u64) -> Result<Self, Status> {
        let loaded = scheduler.get_system(v1::GetSystemRequest {}).await?.into_inner();
        let system = convert::system_from_proto(required("system", loaded.system)?)?;
        let settings = convert::settings_from_proto(required("settings", loaded.settings)?, &Settings::default())?;
        let (past, dispatches, events, published, standing, today, picture) = Default::default();
        Ok(Self {
            revision,
            system,
            settings,
            sequence: 0,
            past,
            dispatches,
            events,
            published,
            standing,
            today,
            picture,
        })
    }

    /// Takes in the schedules up to number `last`. If it is cut short, the next call carries on.
    async fn catch_up(&mut self, scheduler: &mut SchedulerServiceClient<Channel>, last: u64) -> Result<(), Status> {
        // An interval has at most three schedules, and a page's token is the number of the one before the page.
        let mut page_token = self.sequence.max(last.saturating_sub(3 * (PAST_PERIODS as u64 + 1))).to_string();
        while !page_token.is_empty() {
            let (stages, detail) = (vec![v1::Stage::Dispatch.into()], v1::Detail::FirstPeriod.into());
            let request =
                v1::ListSchedulesRequest { stages, detail, page_token, skip_unreadable: true, ..Default::default() };
            let page = scheduler.list_schedules(request).await?.into_inner();
            for dispatch in page.schedules.iter().filter(|dispatch| fits(dispatch, &self.system)) {
                // A new replay can turn the clock back.
                let start = frame::edges(dispatch)[0];
                self.past.split_off(&start);
                self.events.split_off(&start);
                if self.dispatches.split_off(&start).is_empty() {
                    self.published = [self.published[1], dispatch.publish_time.map(|time| time.seconds)];
                }
                let read = convert::schedule_from_proto(dispatch.clone(), &self.system);
                self.dispatches.extend(read.map(|dispatch| (start, dispatch)));
                self.events.insert(start, dispatch.events.clone());
                self.past.extend(frame::rows(dispatch, &self.system));
                self.sequence = dispatch.sequence.min(last.saturating_sub(1));
            }
            page_token = page.next_page_token;
        }
        let mut standing = Vec::new();
        for stage in [v1::Stage::Dispatch, v1::Stage::Intraday, v1::Stage::DayAhead] {
            let request = v1::GetLatestScheduleRequest { stage: stage.into(), detail: v1::Detail::Full.into() };
            match scheduler.get_latest_schedule(request).await {
                Ok(latest) => standing.extend(latest.into_inner().schedule.filter(|it| fits(it, &self.system))),
                Err(status) if status.code() == Code::NotFound => {}
                Err(status) => return Err(status),
            }
        }
        if let Some((&newest, _)) = self.past.last_key_value() {
            let oldest = newest - PAST_PERIODS * self.settings.dispatch.step.as_secs();
            (self.past, self.events) = (self.past.split_off(&oldest), self.events.split_off(&oldest));
            self.dispatches = self.dispatches.split_off(&oldest);
        }
        let before = std::mem::replace(&mut self.standing, standing);
        (self.sequence, self.picture) = (last, None);
        self.keep_todays_plan(scheduler, before).await;
        Ok(())
    }

    /// Tomorrow's plan replaces today's as its stage's newest, but today's still stands.
    async fn keep_todays_plan(&mut self, scheduler: &mut SchedulerServiceClient<Channel>, before: Vec<v1::Schedule>) {
        let is_from_the_present =
            |plan: &v1::Schedule| Some(frame::edges(plan)[0]) <= plan.issue_time.map(|it| it.seconds);
        let is_todays = |plan: &v1::Schedule| plan.stage() == v1::Stage::DayAhead && is_from_the_present(plan);
        let Some(tomorrow) = self.standing.last().filter(|plan| !is_from_the_present(plan)) else {
            self.today = None;
            return;
        };
        if self.today.as_ref().is_some_and(|(sequence, _)| *sequence == tomorrow.sequence) {
            return;
        }
        let (_, today) = self.today.insert((tomorrow.sequence, before.into_iter().find(is_todays)));
        let every_s = Some(self.settings.recommit_every.as_secs()).filter(|&every_s| every_s > 0).unwrap_or(DAY_S);
        let reach_s = every_s.min(DAY_S) + self.settings.day_ahead.step.as_secs();
        let start = tomorrow.issue_time.map(|time| prost_types::Timestamp { seconds: time.seconds - reach_s, ..time });
        let stages = vec![v1::Stage::DayAhead.into()];
        let mut request = v1::ListSchedulesRequest { stages, start, skip_unreadable: true, ..Default::default() };
        let is_known = today.is_some();
        let search = async {
            while !is_known && let Ok(page) = scheduler.list_schedules(request.clone()).await {
                let v1::ListSchedulesResponse { schedules, next_page_token, .. } = page.into_inner();
                let earlier =
                    schedules.into_iter().rfind(|it| it.sequence < tomorrow.sequence && fits(it, &self.system));
                *today = earlier.or(today.take());
                request.page_token = next_page_token;
                if !request.page_token.parse().is_ok_and(|after: u64| after < tomorrow.sequence) {
                    break;
                }
            }
        };
        timeout(PATIENCE / 2, search).await.ok();
    }

    /// The plans that stand, in the order in which they follow each other.
    fn plans(&self) -> Vec<&v1::Schedule> {
        let mut plans: Vec<_> = self.standing.iter().collect();
        if let Some((_, Some(today))) = &self.today {
            plans.insert(plans.len() - 1, today);
        }
        plans
    }

    /// For how many seconds a replay's clock has stood still, if that is far longer than its pace explains.
    fn stalled_s(&self) -> Option<i64> {
        let newest = self.standing.iter().filter_map(|schedule| Some(schedule.publish_time?.seconds)).max()?;
        let pace_s = self.published[0].zip(self.published[1]).map_or(0, |(earlier, later)| later - earlier);
        Some(jiff::Timestamp::now().as_second() - newest).filter(|&idle_s| idle_s > LEAST_STALL_S.max(3 * pace_s))
    }

    async fn draw(&self, client: UncertaintyServiceClient<Channel>, now: Option<jiff::Timestamp>) -> Value {
        let Self { system, settings, dispatches, .. } = self;
        let dispatch = self.standing.first().filter(|first| first.stage() == v1::Stage::Dispatch);
        let mut frame = Frame::new();
        if let Some(dispatch) = dispatch {
            frame.extend(self.past.range(..frame::edges(dispatch)[0]).map(|(&start, row)| (start, row.clone())));
            frame.extend(frame::rows(dispatch, system));
        }
        let uncertainty = match now {
            None => Value::Null,
            Some(now) => {
                // A replay's clock may have moved on since it was read.
                let issued = dispatch.and_then(|it| optional_timestamp("issue_time", it.issue_time).ok()?);
                let as_of = settings.as_of(now.max(issued.unwrap_or(now)));
                let outlook = Outlook { client, system, settings, as_of, dispatches }.read(dispatch, &mut frame);
                match timeout(OUTLOOK_PATIENCE, outlook).await {
                    Ok(Ok(uncertainty)) => uncertainty,
                    Ok(Err(status)) => json!({ "fault": status.message() }),
                    Err(_) => json!({ "fault": "it did not answer in time" }),
                }
            }
        };
        let standing = self.plans();
        let (day, last_step_s) = frame::joined(&standing, system);
        json!({
            "frame": frame::to_json(&frame),
            "day": { "frame": frame::to_json(&day), "last_step_s": last_step_s },
            "switches": plans::switches(&standing, system),
            "alarms": plans::alarms(&standing),
            "price": dispatch.and_then(plans::price),
            "has_line_limits": system.lines.iter().any(|line| line.limit_mw.is_some()),
            "lines": dispatch.map_or(json!([]), |dispatch| plans::lines(dispatch, system)),
            "plant": dispatch.map(|dispatch| plant::describe(dispatch, self.events.values().flatten())),
            "uncertainty": uncertainty,
        })
    }
}

fn describe(schedule: &v1::Schedule) -> Value {
    let edges = frame::edges(schedule);
    json!({
        "stage": plans::stage_name(schedule),
        "policy": convert::policy_from_proto("policy", schedule.policy).ok().flatten(),
        "sequence": schedule.sequence,
        "revision": schedule.revision,
        "issued": schedule.issue_time.map(|time| time.seconds),
        "start": edges.first(),
        "end": edges.last(),
        "solve_s": schedule.solve_time.map(|time| time.seconds as f64 + f64::from(time.nanos) * 1e-9),
        "degraded": schedule.degraded.then_some(&schedule.degraded_reason),
        "stale_sites": schedule.stale_sites,
        "notes": schedule.notes,
    })
}
