//! `headroom status`: the health of both services, the age of their data and the models in use.

use anyhow::bail;
use headroom_connection::{
    Channel, Credentials, SchedulerAddress, UncertaintyAddress, is_serving, scheduler_client, uncertainty_client,
};
use headroom_proto::time::{optional_duration, optional_timestamp, timestamp};
use headroom_proto::v1::{self, GetModelStatusRequest, GetSchedulerStatusRequest};
use headroom_runtime::{STORAGE_HEALTH, STORAGE_INTACT_HEALTH};
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

use super::query::Suspect;

/// How many names a line lists before it counts the rest.
const NAMES_SHOWN: usize = 5;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    uncertainty: UncertaintyAddress,
    #[command(flatten)]
    scheduler: SchedulerAddress,
    #[command(flatten)]
    credentials: Credentials,
}

#[derive(Serialize)]
struct Report {
    /// Both services answer, both can store, and neither has met lost or damaged data in the last hour.
    healthy: bool,
    stored_points: Option<u64>,
    uncertainty: Service<Models>,
    scheduler: Service<Loop>,
}

#[derive(Serialize)]
struct Service<T> {
    address: String,
    error: Option<String>,
    storage_up: Option<bool>,
    storage_intact: Option<bool>,
    #[serde(flatten)]
    state: Option<T>,
}

#[derive(Serialize)]
struct Models {
    stored_points: u64,
    sites: usize,
    data_age_s: Option<i64>,
    stale_sites: Vec<String>,
    sites_on_a_prior: Vec<String>,
    suspect_sites: Vec<Suspect>,
    /// Stored actuals that are suspect or voided.
    suspect_points: u64,
    model_version: Option<u64>,
    trained_until: Option<Timestamp>,
    versions: Vec<u64>,
    refitting: bool,
    storage_warnings: Vec<String>,
    /// Each source's skill at each lead, for the sites that have several.
    sources: Vec<Skill>,
    /// As `site: source`.
    silent_sources: Vec<String>,
    /// The sites that a booking limits now, with the capacity in service.
    available_mw: std::collections::BTreeMap<String, f64>,
}

#[derive(Serialize)]
struct Skill {
    site: String,
    source: String,
    lead_s: i64,
    bias_mw: f64,
    error_mw: f64,
    weight: f64,
}

#[derive(Serialize)]
struct Loop {
    state: String,
    system: Option<String>,
    policy: Option<String>,
    time: Option<Timestamp>,
    last_sequence: u64,
    measurement_age_s: Option<i64>,
    stale_measurements: bool,
    /// The plant's readings that the last dispatch did not believe.
    suspect_readings: Vec<SuspectReading>,
    restrictions: u32,
    subscribers: u32,
    latest: Vec<Latest>,
    storage_warnings: Vec<String>,
}

#[derive(Serialize)]
struct SuspectReading {
    asset: String,
    reason: String,
}

#[derive(Serialize)]
struct Latest {
    stage: String,
    sequence: u64,
    issue_time: Timestamp,
    model_version: Option<u64>,
    degraded_reason: Option<String>,
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let credentials = &args.credentials;
    // Faults in the flags are the caller's, and are not reported as a service's.
    Channel::new(&args.uncertainty.uncertainty, credentials)
        .and(Channel::new(&args.scheduler.scheduler, credentials))?;
    let (uncertainty, scheduler) = tokio::join!(
        ask(&args.uncertainty.uncertainty, args.uncertainty.channel(credentials), models),
        ask(&args.scheduler.scheduler, args.scheduler.channel(credentials), rolling_loop),
    );
    let report = Report {
        healthy: [uncertainty.storage_up, uncertainty.storage_intact, scheduler.storage_up, scheduler.storage_intact]
            == [Some(true); 4],
        stored_points: uncertainty.state.as_ref().map(|models| models.stored_points),
        uncertainty,
        scheduler,
    };
    if args.json {
        println!("{}", serde_json::to_string_pretty(&report)?);
    } else {
        print("Uncertainty service", &report.uncertainty, Models::lines);
        print("Scheduler", &report.scheduler, Loop::lines);
    }
    // Either service may be run without the other, so one that answers is enough.
    if report.uncertainty.state.is_none() && report.scheduler.state.is_none() {
        bail!("neither service gave its status");
    }
    Ok(())
}

async fn ask<T>(
    address: &str,
    channel: impl Future<Output = anyhow::Result<Channel>>,
    state: impl AsyncFnOnce(Channel) -> anyhow::Result<T>,
) -> Service<T> {
    let answer = async {
        let channel = channel.await?;
        // A service of an earlier release does not know this name.
        let is_intact = is_serving(channel.clone(), STORAGE_INTACT_HEALTH).await.unwrap_or(true);
        anyhow::Ok((state(channel.clone()).await?, is_serving(channel, STORAGE_HEALTH).await?, is_intact))
    };
    let address = address.to_owned();
    match answer.await {
        Ok((state, is_up, is_intact)) => Service {
            address,
            error: None,
            storage_up: Some(is_up),
            storage_intact: Some(is_intact),
            state: Some(state),
        },
        Err(error) => {
            let cause = error.root_cause();
            let error =
                cause.downcast_ref::<tonic::Status>().map_or(cause.to_string(), |status| status.message().into());
            Service { address, error: Some(error), storage_up: None, storage_intact: None, state: None }
        }
    }
}

async fn models(channel: Channel) -> anyhow::Result<Models> {
    let status = uncertainty_client(channel).get_model_status(GetModelStatusRequest::default()).await?.into_inner();
    let sites_that = |holds: fn(&v1::SiteDataStatus) -> bool| {
        status.sites.iter().filter(|site| holds(site)).map(|site| site.site.clone()).collect()
    };
    let suspect = status.sites.iter().filter(|site| !site.suspect.is_empty());
    let in_force = status.versions.iter().find(|version| version.version == status.model_version);
    Ok(Models {
        stored_points: status.stored_points,
        sites: status.sites.len(),
        data_age_s: optional_duration("data_age", status.data_age)?.map(|age| age.as_secs()),
        stale_sites: sites_that(|site| site.stale),
        sites_on_a_prior: sites_that(|site| site.prior),
        suspect_sites: suspect.map(|site| Suspect { site: site.site.clone(), reason: site.suspect.clone() }).collect(),
        suspect_points: status.sites.iter().map(|site| site.suspect_points).sum(),
        model_version: Some(status.model_version).filter(|&version| version > 0),
        trained_until: optional_timestamp("trained_until", in_force.and_then(|version| version.trained_until))?,
        versions: status.versions.iter().map(|version| version.version).collect(),
        refitting: status.refitting,
        sources: status.sites.iter().flat_map(skills).collect(),
        silent_sources: status
            .sites
            .iter()
            .flat_map(|it| it.silent_sources.iter().map(|name| format!("{}: {name}", it.site)))
            .collect(),
        available_mw: status.sites.iter().filter_map(|it| Some((it.site.clone(), it.available_mw?))).collect(),
        storage_warnings: status.storage_warnings.clone(),
    })
}

fn skills(site: &v1::SiteDataStatus) -> impl Iterator<Item = Skill> {
    site.sources.iter().cloned().map(|v1::SourceSkill { source, lead, bias_mw, error_mw, weight }| Skill {
        site: site.site.clone(),
        source,
        lead_s: lead.map_or(0, |lead| lead.seconds),
        bias_mw,
        error_mw,
        weight,
    })
}

async fn rolling_loop(channel: Channel) -> anyhow::Result<Loop> {
    let status = scheduler_client(channel).get_scheduler_status(GetSchedulerStatusRequest {}).await?.into_inner();
    let latest = status.latest.iter().map(|schedule| {
        anyhow::Ok(Latest {
            stage: word(schedule.stage().as_str_name(), "STAGE_"),
            sequence: schedule.sequence,
            issue_time: timestamp("issue_time", schedule.issue_time)?,
            model_version: schedule.model_version,
            degraded_reason: schedule.degraded.then(|| schedule.degraded_reason.clone()),
        })
    });
    let dispatch = status.latest.iter().find(|schedule| schedule.stage() == v1::Stage::Dispatch);
    let suspect_readings = (dispatch.into_iter().flat_map(|dispatch| &dispatch.suspect_readings))
        .map(|suspect| SuspectReading { asset: suspect.name.clone(), reason: suspect.reason.clone() });
    let has_system = status.clock() != v1::Clock::Unspecified;
    Ok(Loop {
        state: word(status.state().as_str_name(), "LOOP_STATE_"),
        system: has_system.then(|| status.system.clone()),
        policy: has_system.then(|| word(status.policy().as_str_name(), "POLICY_")),
        time: optional_timestamp("time", status.time)?,
        last_sequence: status.last_sequence,
        measurement_age_s: optional_duration("measurement_age", status.measurement_age)?.map(|age| age.as_secs()),
        stale_measurements: status.stale_measurements,
        suspect_readings: suspect_readings.collect(),
        restrictions: status.restrictions,
        subscribers: status.subscribers,
        latest: latest.collect::<Result<_, _>>()?,
        storage_warnings: status.storage_warnings.clone(),
    })
}

/// `STAGE_DAY_AHEAD` as `day-ahead`.
pub(super) fn word(name: &str, prefix: &str) -> String {
    name.trim_start_matches(prefix).to_lowercase().replace('_', "-")
}

fn print<T>(name: &str, service: &Service<T>, lines: fn(&T) -> Vec<(&str, String)>) {
    let health = match (&service.error, service.storage_up) {
        (Some(error), _) => format!("NO STATUS: {error}"),
        (None, Some(true)) if service.storage_intact == Some(false) => "STORED DATA WAS LOST OR DAMAGED".into(),
        (None, Some(true)) => "healthy".into(),
        (None, _) => "STORAGE IS FAILING".into(),
    };
    println!("{name} at {}: {health}", service.address);
    for (label, value) in service.state.iter().flat_map(lines) {
        println!("  {label:<14}{value}");
    }
}

impl Models {
    fn lines(&self) -> Vec<(&str, String)> {
        let mut model = match (self.model_version, self.trained_until) {
            (Some(version), Some(until)) => format!("version {version}, trained until {until}"),
            (Some(version), None) => format!("version {version}"),
            (None, _) => "none yet".into(),
        };
        if self.refitting {
            model += "; refitting";
        }
        let mut points = format!("{}, of {} sites", self.stored_points, self.sites);
        if self.suspect_points > 0 {
            points += &format!("; {} suspect or voided", self.suspect_points);
        }
        let mut lines = vec![("points", points), ("newest actual", age(self.data_age_s)), ("model", model)];
        let booked = self.available_mw.iter().map(|(site, mw)| format!("{site}: {mw} MW")).collect();
        let flagged = [
            ("stale", &self.stale_sites),
            ("on a prior", &self.sites_on_a_prior),
            ("SILENT", &self.silent_sources),
            ("available", &booked),
        ];
        lines.extend(
            flagged.into_iter().filter(|(_, sites)| !sites.is_empty()).map(|(label, sites)| (label, some_of(sites))),
        );
        let skill = |Skill { site, source, error_mw, weight, .. }: &Skill| {
            (
                "source",
                format!("{site:?} by {source:?}: error {error_mw:.1} MW 4h ahead, weight {:.0}%", 100.0 * weight),
            )
        };
        lines.extend(self.sources.iter().filter(|it| it.lead_s == 4 * 3600).take(2 * NAMES_SHOWN).map(skill));
        lines.extend(suspect_lines(self.suspect_sites.iter().map(Suspect::to_string), "sites"));
        lines.extend(self.storage_warnings.iter().map(|warning| ("WARNING", warning.clone())));
        lines
    }
}

impl Loop {
    fn lines(&self) -> Vec<(&str, String)> {
        let mut lines = vec![("state", self.state.clone())];
        lines.extend(self.storage_warnings.iter().map(|warning| ("WARNING", warning.clone())));
        let (Some(system), Some(policy)) = (&self.system, &self.policy) else {
            lines.push(("system", "none; load one with `headroom set`".into()));
            return lines;
        };
        lines.extend([
            ("system", format!("{system:?}, under the {policy} policy")),
            ("measurement", age(self.measurement_age_s) + if self.stale_measurements { "; STALE" } else { "" }),
            ("restrictions", self.restrictions.to_string()),
            ("subscribers", self.subscribers.to_string()),
        ]);
        let reading = |it: &SuspectReading| format!("{:?}: {}", it.asset, it.reason);
        lines.extend(suspect_lines(self.suspect_readings.iter().map(reading), "readings"));
        for latest in &self.latest {
            let model = latest.model_version.map_or(String::new(), |version| format!(", model version {version}"));
            let degraded = latest.degraded_reason.as_ref().map_or(String::new(), |why| format!("; DEGRADED: {why}"));
            lines
                .push((&latest.stage, format!("number {} at {}{model}{degraded}", latest.sequence, latest.issue_time)));
        }
        lines
    }
}

fn suspect_lines(suspects: impl ExactSizeIterator<Item = String>, what: &str) -> Vec<(&'static str, String)> {
    let more = suspects.len().saturating_sub(NAMES_SHOWN);
    let rest = (more > 0).then(|| format!("{more} more {what}; --json lists them"));
    suspects.take(NAMES_SHOWN).chain(rest).map(|line| ("SUSPECT", line)).collect()
}

fn age(seconds: Option<i64>) -> String {
    match seconds {
        None => "none".into(),
        Some(seconds @ 172_800..) => format!("{} days ago", seconds / 86_400),
        Some(seconds) => format!("{:#} ago", SignedDuration::from_secs(seconds.max(0))),
    }
}

fn some_of(names: &[String]) -> String {
    let shown: Vec<_> = names.iter().take(NAMES_SHOWN).map(|name| format!("{name:?}")).collect();
    match names.len() - shown.len() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
