//! One replay, from its first interval to its summary.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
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

use crate::actuals::{Actuals, Gap};
use crate::checkpoint::{Checkpoint, Progress};
use crate::feed::{self, Feed};
use crate::fingerprint::{Fingerprint, checksum, data_checksum};
use crate::interrupt;
use crate::interval::Played;
use crate::outage_desk::OutageDesk;
use crate::output::{ANY_LOOPBACK_PORT, Output};
use crate::plant::{DEFAULT_MTTR, Plant};
use crate::record::Record;
use crate::scenario::Scenario;
use crate::services::{Addresses, SavedServices, Services};
use crate::summary::Summary;
use crate::window::Window;

/// One replay, checked and ready to run.
#[derive(Clone)]
pub struct Replay {
    pub(crate) scenario: Arc<Scenario>,
    pub(crate) settings: Settings,
    pub(crate) window: Window,
    /// Where the data that is fed begins.
    history_from: Timestamp,
    gaps: Vec<Gap>,
    speed: Option<f64>,
    /// The seed of random failures, if there are any.
    pub(crate) outage_seed: Option<u64>,
    pub(crate) dashboard: Option<SocketAddr>,
    pub(crate) out: Option<PathBuf>,
    /// Whether to go on from what `out` holds.
    pub(crate) resume: bool,
    /// Its name beside its progress bar, in place of its policy's.
    pub(crate) label: Option<String>,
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
            resume: false,
            label: None,
        })
    }

    /// Plays every interval, with a bar in `progress`. After a signal it sums up those that it has played.
    pub async fn run(&self, addresses: &Addresses, progress: &MultiProgress) -> anyhow::Result<Summary> {
        let (system, interrupt) = (&self.scenario.system, interrupt::listen()?);
        let fingerprint = self.out.as_ref().map(|_| self.fingerprint());
        let folder = self.out.as_deref().zip(fingerprint.as_ref());
        let earlier = folder.filter(|_| self.resume).map(|(path, own)| Progress::read(path, own)).transpose()?;
        let (mut record, checkpoint) = match earlier.zip(self.out.as_deref()) {
            Some((Progress::Finished(summary), _)) => return Ok(*summary),
            Some((Progress::Saved(checkpoint), folder)) => {
                let time = clock_time(checkpoint.next, &self.scenario.zone);
                progress.suspend(|| eprintln!("Resuming {} from {time}", folder.display()));
                (Record::resumed(system, &checkpoint.record, folder)?, Some(*checkpoint))
            }
            _ => (Record::new(system, Summary { fingerprint, ..self.blank_summary() }, self.out.as_deref())?, None),
        };
        let bar = progress.add(self.progress_bar()?);
        let played = async {
            let saved = checkpoint.as_ref().map(|checkpoint| checkpoint.services.clone());
            let mut services = self.open_services(addresses, saved, progress).await?;
            let played = self.play(&mut services, &mut record, checkpoint, folder, &bar).await;
            services.close().await;
            played
        };
        // An interval is scored with no pause, so the record ends on a whole one wherever this stops.
        let played = interrupt.run_until_cancelled(played).await;
        bar.finish_and_clear();
        progress.remove(&bar);
        played.transpose()?;
        record.finish()
    }

    async fn open_services(
        &self,
        addresses: &Addresses,
        saved: Option<SavedServices>,
        progress: &MultiProgress,
    ) -> anyhow::Result<Services<'_>> {
        let Scenario { system, series, .. } = &*self.scenario;
        let sites = feed::site_infos(series, Some(system));
        let services = Services::open(addresses, system, &self.settings, sites, self.dashboard, saved).await?;
        if let Some(url) = &services.dashboard_url {
            let hint = if self.speed.is_some() { "" } else { "; add --speed 60 to watch at leisure" };
            progress
                .suspend(|| eprintln!("The dashboard of {} is at {url} while it plays{hint}", self.settings.policy));
        }
        Ok(services)
    }

    /// Plays from the checkpoint, or else from the start, and saves each day's end in the folder.
    async fn play(
        &self,
        services: &mut Services<'_>,
        record: &mut Record<'_>,
        checkpoint: Option<Checkpoint>,
        folder: Option<(&Path, &Fingerprint)>,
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
        let (played, mut outage_desk, mut trajectory) = match checkpoint {
            Some(saved) => {
                plant.restore(saved.plant);
                (self.intervals_between(intervals.start, saved.next).periods, saved.outage_desk, saved.trajectory)
            }
            None => {
                plant.inherit_outages(self.intervals_between(self.window.origin, intervals.start));
                (0, OutageDesk::default(), Trajectory::new(system))
            }
        };
        bar.set_position(played as u64);
        let mut pace = self.speed.map(|speed| intervals.step.unsigned_abs().div_f64(speed)).map(metronome);
        let market_zone = settings.time_zone();
        let day = |time| market_zone.to_datetime(time).date();

        for (now, next) in (played..intervals.periods).map(|t| (intervals.time(t), intervals.time(t + 1))) {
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
            record.expect(&published);
            if now >= self.window.start {
                let system = &system.during(now, next);
                record.score(Played { system, settings, schedule, actuals_mw, outcome }, &published, &violations)?;
            }
            if day(now) < day(next) && next < intervals.end() {
                record.close_day()?;
                if let Some((folder, fingerprint)) = folder
                    && let Some(services) = services.save()
                {
                    let (record, plant) = (record.save()?, plant.save());
                    let (outage_desk, trajectory) = (outage_desk.clone(), trajectory.clone());
                    Checkpoint { next, record, services, plant, outage_desk, trajectory }.write(folder, fingerprint)?;
                }
            }
            bar.set_message(format!("{}  {}", clock_time(now, zone), dollars(record.totals().realised_cost)));
            bar.inc(1);
        }
        Ok(())
    }

    pub(crate) fn fingerprint(&self) -> Fingerprint {
        let Window { origin, warm_up, start, end, shard } = self.window;
        Fingerprint {
            version: checksum(&env!("CARGO_PKG_VERSION")),
            system: checksum(&self.scenario.system),
            data: data_checksum(&self.scenario.series, self.history_from, end),
            settings: checksum(&self.settings),
            period: checksum(&([self.history_from, origin, warm_up, start, end], shard, self.outage_seed)),
        }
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
        let label = self.label.clone().unwrap_or_else(|| self.settings.policy.to_string());
        Ok(bar.with_prefix(label).with_message("learning from history"))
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
