//! One replay, from its first interval to its summary.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Context;
use headroom_dispatch::check::Trajectory;
use headroom_dispatch::{Settings, Stage};
use headroom_formats::BadInput;
use headroom_grid::{Horizon, hours};
use headroom_report::command_line;
use headroom_report::text::{clock_time, dollars};
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};
use jiff::{SignedDuration, Timestamp};
use tokio::time::Instant;

use crate::actuals::{Actuals, Gap};
use crate::feed::{self, Feed};
use crate::interval::Played;
use crate::outage_desk::OutageDesk;
use crate::output::{ANY_LOOPBACK_PORT, Output};
use crate::plant::{DEFAULT_MTTR, Plant};
use crate::record::Record;
use crate::scenario::Scenario;
use crate::services::{Addresses, Services};
use crate::summary::Summary;
use crate::window::Window;

/// One replay, checked and ready to run.
#[derive(Clone)]
pub struct Replay {
    scenario: Arc<Scenario>,
    pub(crate) settings: Settings,
    window: Window,
    /// Where the data that is fed begins.
    history_from: Timestamp,
    gaps: Vec<Gap>,
    speed: Option<f64>,
    /// The seed of random failures, if there are any.
    pub(crate) outage_seed: Option<u64>,
    pub(crate) dashboard: Option<SocketAddr>,
    pub(crate) out: Option<PathBuf>,
}

impl Replay {
    pub(crate) fn new(
        scenario: Arc<Scenario>,
        settings: Settings,
        window: Window,
        history: SignedDuration,
        max_gap: SignedDuration,
        output: &Output,
    ) -> Result<Self, BadInput> {
        let actuals = Actuals::new(&scenario.system, &scenario.series)?;
        let step = settings.dispatch.step;
        if let Some(resolution) = actuals.resolution().filter(|&it| settings.actuals_first && it > step) {
            return Err(BadInput(format!("--latency 0 needs a dispatch.step of at least the data's {resolution:#}")));
        }
        let mut gaps = actuals.gaps((window.warm_up, window.end), max_gap, &scenario.zone)?;
        gaps.retain(|gap| gap.end > window.start);
        let earliest = actuals.first_time().unwrap_or(window.warm_up);
        let history_from = window.warm_up.checked_sub(history).map_or(earliest, |from| from.max(earliest));
        let dashboard = output.dashboard.or(output.speed.map(|_| ANY_LOOPBACK_PORT));
        Ok(Self {
            scenario,
            settings,
            window,
            history_from,
            gaps,
            speed: output.speed,
            outage_seed: None,
            dashboard,
            out: output.out.clone(),
        })
    }

    /// Plays every interval, with a bar in `progress`.
    pub async fn run(&self, addresses: &Addresses, progress: &MultiProgress) -> anyhow::Result<Summary> {
        let (began, Scenario { system, series, .. }) = (Instant::now(), &*self.scenario);
        let mut record = Record::new(self.blank_summary(), self.out.as_deref())?;
        let sites = feed::site_infos(series, Some(system));
        let mut services = Services::open(addresses, system, &self.settings, sites, self.dashboard).await?;
        if let Some(url) = &services.dashboard_url {
            let hint = if self.speed.is_some() { "" } else { "; add --speed 60 to watch at leisure" };
            progress
                .suspend(|| eprintln!("The dashboard of {} is at {url} while it plays{hint}", self.settings.policy));
        }
        let bar = progress.add(self.progress_bar()?);
        let played = self.play(&mut services, &mut record, &bar).await;
        bar.finish_and_clear();
        services.close().await;
        played?;
        record.finish(began.elapsed().as_secs_f64())
    }

    async fn play(
        &self,
        services: &mut Services<'_>,
        record: &mut Record<'_>,
        bar: &ProgressBar,
    ) -> anyhow::Result<()> {
        let (Scenario { system, series, zone, .. }, settings) = (&*self.scenario, &self.settings);
        let (actuals, intervals) = (Actuals::new(system, series)?, self.intervals());
        let mut feed = if settings.policy.knows_the_future() {
            Feed::with_foresight(series, self.history_from)
        } else {
            Feed::new(series, self.history_from)
        };
        let mut plant = Plant::new(system, settings.notice, intervals.start, self.outage_seed);
        plant.inherit_outages(self.intervals_between(self.window.origin, intervals.start));
        let (mut outage_desk, mut trajectory) = (OutageDesk::default(), Trajectory::new(system));
        let mut pace = self.speed.map(|speed| intervals.step.unsigned_abs().div_f64(speed)).map(metronome);

        for (now, next) in (0..intervals.periods).map(|t| (intervals.time(t), intervals.time(t + 1))) {
            if let Some(pace) = &mut pace {
                pace.tick().await;
            }
            services.feed(&mut feed, settings, now).await?;
            outage_desk.update(services, plant.drawn_outages(), now).await?;
            let published = services.advance(now).await?;
            published.iter().for_each(|each| trajectory.note_orders(system, settings, &each.schedule));
            let schedule = (published.last().map(|last| &last.schedule))
                .filter(|last| (last.stage, last.horizon.start) == (Stage::Dispatch, now))
                .with_context(|| format!("the scheduler published no dispatch for {now}"))?;

            let recorded_mw = actuals.means_mw(now, next).into_iter().enumerate();
            let actuals_mw = &recorded_mw.map(|(s, mw)| system.available_mw(s, mw, now, next)).collect::<Vec<_>>();
            let outcome = &plant.run(schedule, actuals_mw)?;
            let measured = outcome.measurement(next);
            services.measure(&measured).await?;

            let violations = trajectory.step(plant.real_system(), settings, schedule, &measured);
            record.expect(system, &published);
            if now >= self.window.start {
                let system = &system.during(now, next);
                record.score(Played { system, settings, schedule, actuals_mw, outcome }, &published, &violations)?;
            }
            bar.set_message(format!("{}  {}", clock_time(now, zone), dollars(record.totals().realised_cost)));
            bar.inc(1);
        }
        Ok(())
    }

    fn intervals(&self) -> Horizon {
        self.intervals_between(self.window.warm_up, self.window.end)
    }

    fn intervals_between(&self, start: Timestamp, end: Timestamp) -> Horizon {
        let first = Horizon { start, step: self.settings.dispatch.step, periods: 1 };
        Horizon { periods: first.periods_covering(end.duration_since(start)), ..first }
    }

    fn progress_bar(&self) -> anyhow::Result<ProgressBar> {
        let style = ProgressStyle::with_template("{prefix:>9} [{bar:30}] {pos}/{len}  {msg}  {elapsed}")?;
        let bar = ProgressBar::hidden().with_style(style.progress_chars("=> "));
        bar.set_length(self.intervals().periods as u64);
        Ok(bar.with_prefix(self.settings.policy.to_string()).with_message("learning from history"))
    }

    /// What a run with random failures assumes where the system is silent.
    fn failures_relied_on(&self) -> Option<String> {
        let system = &self.scenario.system;
        if system.reliabilities().next().is_none() && system.units.iter().all(|unit| unit.start_failure_chance == 0.0) {
            return Some("The system gives no failure rates, so --outages draws no failure.".into());
        }
        let count = system.reliabilities().filter(|(_, reliability)| reliability.mttr.is_none()).count();
        (count > 0)
            .then(|| format!("{count} assets state an mttf and no mttr: repairs take {DEFAULT_MTTR:#} on average."))
    }

    fn blank_summary(&self) -> Summary {
        let mut defaults = self.scenario.defaults_relied_on(&self.settings);
        let history_days = hours(self.window.warm_up.duration_since(self.history_from)) / 24.0;
        defaults.push(format!("{history_days:.1} days of history were fed first."));
        defaults.extend(self.outage_seed.and_then(|_| self.failures_relied_on()));
        Summary {
            outage_seed: self.outage_seed,
            system: self.scenario.system.name.clone(),
            policy: self.settings.policy,
            start: self.window.start,
            end: self.window.end,
            gaps: self.gaps.clone(),
            notes: self.scenario.notes.clone(),
            defaults,
            inputs: self.scenario.inputs.clone(),
            command: command_line(),
            shard: self.window.shard,
            settings: self.settings.clone(),
            version: env!("CARGO_PKG_VERSION").into(),
            ..Summary::default()
        }
    }
}

/// Ticks at once and then every `period`. After a slow solve it keeps the pace, and does not hurry to catch up.
fn metronome(period: Duration) -> tokio::time::Interval {
    let mut ticks = tokio::time::interval(period.max(Duration::from_nanos(1)));
    ticks.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    ticks
}
