//! `headroom validate`: how often samples break the latest schedule's chance constraints.

use std::fmt;

use anyhow::Context;
use headroom_connection::{Credentials, SchedulerAddress, UncertaintyAddress, UncertaintyClient};
use headroom_convert as convert;
use headroom_dispatch::{Schedule, Settings};
use headroom_formats::BadInput;
use headroom_grid::System;
use headroom_proto::time::{to_duration, to_timestamp};
use headroom_proto::{required, v1};
use headroom_stats::Rows;
use headroom_studies::cells;
use headroom_studies::result::Format::{Decimals, Percent, Text};
use headroom_studies::result::Table;
use headroom_studies::validation::{Limit, Rate, validate, worst};
use jiff::Timestamp;
use serde::Serialize;
use tonic::Code;

use super::watch::StageName;

/// The most values that one answer may hold.
const MOST_VALUES: usize = 4_000_000;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The stage whose latest schedule to check
    #[arg(long, default_value = "dispatch")]
    stage: StageName,
    /// The period to check; 1 is the first
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    period: u32,
    /// How many samples to draw from the model. A system with many sites gets fewer
    #[arg(long, value_name = "N", default_value_t = 20_000, value_parser = clap::value_parser!(u32).range(100..=100_000))]
    samples: u32,
    /// Seeds the draws
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Print JSON, with every constraint
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    scheduler: SchedulerAddress,
    #[command(flatten)]
    uncertainty: UncertaintyAddress,
    #[command(flatten)]
    credentials: Credentials,
}

#[derive(Serialize)]
struct Validation {
    sequence: u64,
    policy: String,
    period_start: Timestamp,
    model_version: Option<u64>,
    /// On draws from the model.
    model: Option<Check>,
    /// On the errors seen since the model was fitted. Absent if there are none.
    history: Option<Check>,
}

#[derive(Serialize)]
struct Check {
    samples: usize,
    /// The highest rate among the constraints on which the policy sets a risk.
    max_violation: Option<f64>,
    constraints: Vec<Rate>,
}

/// One period of a published schedule.
struct Subject {
    system: System,
    settings: Settings,
    schedule: Schedule,
    t: usize,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let mut scheduler = args.scheduler.connect(&args.credentials).await?;
    let mut uncertainty = args.uncertainty.connect(&args.credentials).await?;
    let loaded = scheduler.get_system(v1::GetSystemRequest {}).await.context("cannot get the system")?.into_inner();
    let system = convert::system_from_proto(required("system", loaded.system)?)?;
    let settings = convert::settings_from_proto(required("settings", loaded.settings)?, &Settings::default())?;
    let request = v1::GetLatestScheduleRequest { stage: args.stage.to_proto(), detail: v1::Detail::Full.into() };
    let latest = scheduler.get_latest_schedule(request).await.context("cannot get the latest schedule")?.into_inner();
    let latest = required("schedule", latest.schedule)?;
    let sequence = latest.sequence;
    let schedule = convert::schedule_from_proto(latest, &system).context("the schedule is of another system")?;

    let (t, periods) = (args.period as usize - 1, schedule.horizon.periods);
    if t >= periods {
        return Err(BadInput(format!("--period {}: the schedule has {periods} periods", args.period)).into());
    }
    if system.sites.is_empty() {
        return Err(BadInput("the system has no site, so nothing about it is uncertain".into()).into());
    }
    let subject = Subject { system, settings, schedule, t };
    let validation = Validation {
        sequence,
        policy: subject.schedule.policy.map_or("fallback".into(), |policy| policy.to_string()),
        period_start: subject.schedule.horizon.time(t),
        model_version: subject.schedule.model_version,
        model: subject.check(&mut uncertainty, v1::SampleSource::Model, &args).await?,
        history: subject.check(&mut uncertainty, v1::SampleSource::History, &args).await?,
    };
    headroom_report::text::print(&validation, args.json)
}

impl Subject {
    /// Checks it on the samples that the fit never saw. `None` if the source has none.
    async fn check(
        &self,
        uncertainty: &mut UncertaintyClient,
        source: v1::SampleSource,
        args: &Args,
    ) -> anyhow::Result<Option<Check>> {
        let count = args.samples.min((MOST_VALUES / self.system.sites.len()) as u32);
        let sites = match uncertainty
            .get_samples(self.request(v1::Sampling { source: source.into(), count, seed: args.seed }))
            .await
        {
            Err(status) if source == v1::SampleSource::History && status.code() == Code::FailedPrecondition => {
                return Ok(None);
            }
            answer => answer.context("cannot get samples")?.into_inner().targets,
        };
        anyhow::ensure!(sites.len() == self.system.sites.len(), "the uncertainty service answered for other sites");
        let samples = sites.iter().map(|site| site.values_mw.len().min(site.unseen as usize)).min().unwrap_or(0);
        if samples == 0 {
            return Ok(None);
        }
        let mut outcomes_mw = Rows::new(sites.len());
        for sample in 0..samples {
            outcomes_mw.push(&sites.iter().map(|site| site.values_mw[sample]).collect::<Vec<_>>());
        }
        let constraints = validate(&self.system, &self.settings, &self.schedule, self.t, &outcomes_mw)?;
        Ok(Some(Check { samples, max_violation: worst(&constraints).map(|worst| worst.rate), constraints }))
    }

    /// Asks for each site's value, as the model that made the schedule saw it then.
    fn request(&self, sampling: v1::Sampling) -> v1::GetSamplesRequest {
        let (sites, horizon) = (&self.system.sites, self.schedule.horizon);
        let scope = v1::QueryScope {
            as_of: Some(to_timestamp(self.settings.as_of(self.schedule.issued))),
            model_version: self.schedule.model_version.unwrap_or(0),
            model: self.settings.model.clone().unwrap_or_default(),
            sites: sites.iter().map(|site| site.name.clone()).collect(),
            ..Default::default()
        };
        let (start, duration) = (Some(to_timestamp(horizon.time(self.t))), Some(to_duration(horizon.step)));
        let target = |own: usize| v1::Target {
            kind: v1::TargetKind::Output.into(),
            weights: (0..sites.len()).map(|site| f64::from(site == own)).collect(),
            window: Some(v1::TimeWindow { start, duration }),
            ramp_span: None,
        };
        let targets = (0..sites.len()).map(target).collect();
        v1::GetSamplesRequest { scope: Some(scope), targets, sampling: Some(sampling) }
    }
}

impl fmt::Display for Validation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Schedule {} ({}), the period from {}", self.sequence, self.policy, self.period_start)?;
        let columns = [
            ("Constraint", Text),
            ("Room, MW", Decimals(1)),
            ("Allowed", Percent),
            ("Broken", Percent),
            ("95% interval", Text),
        ];
        for (check, source) in [(&self.model, "draws from the model"), (&self.history, "errors since the model's fit")]
        {
            let Some(check) = check else {
                write!(f, "\n\nThere are no {source} yet.")?;
                continue;
            };
            let is_shown = |rate: &&Rate| match rate.limit {
                Limit::ReserveUp | Limit::ReserveDown => true,
                Limit::UnitMax | Limit::UnitMin => rate.rate > 0.0 && rate.allowed.is_some(),
                Limit::LineForward | Limit::LineReverse => rate.rate > 0.0,
            };
            let row = |rate: &Rate| cells![rate.label(), rate.room_mw, rate.allowed, rate.rate, rate.interval_text()];
            let mut table = Table::new("", format!("On {} {source}", check.samples), &columns);
            table.rows.extend(check.constraints.iter().filter(is_shown).map(row));
            write!(f, "\n\n{table}")?;
        }
        write!(f, "\n\nLines that were never overloaded are left out, as are units with no risk set; --json has all.")
    }
}
