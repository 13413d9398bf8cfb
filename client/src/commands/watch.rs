//! `headroom watch`: one line for each schedule as it is published.

use std::io::Write;

use anyhow::Context;
use headroom_connection::{Credentials, SchedulerAddress, Subscription};
use headroom_convert::{asset_name, event_kind_name};
use headroom_proto::time::{duration, timestamp};
use headroom_proto::v1;
use headroom_report::text::printable;
use jiff::tz::TimeZone;
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

use super::reasons::{AlarmLine, PriceLine, Progress, SwitchLine};
use super::status::word;

/// Less than this is the solver's rounding.
const NOTICEABLE_MW: f64 = 0.01;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Show only this stage; may be repeated
    #[arg(long)]
    stage: Vec<StageName>,
    /// Begin after this sequence number; 0 is the oldest kept [default: begin with the newest schedule]
    #[arg(long, value_name = "N")]
    after: Option<u64>,
    /// Stop after this many schedules
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..))]
    count: Option<u64>,
    /// Also show each unit's first period
    #[arg(long)]
    units: bool,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
    /// Show times in this zone, such as Europe/Dublin
    #[arg(long, value_name = "TZ", default_value = "UTC", value_parser = TimeZone::get)]
    zone: TimeZone,
    #[command(flatten)]
    scheduler: SchedulerAddress,
    #[command(flatten)]
    credentials: Credentials,
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub(super) enum StageName {
    DayAhead,
    Intraday,
    Dispatch,
}

impl StageName {
    pub(super) fn to_proto(self) -> i32 {
        i32::from(match self {
            Self::DayAhead => v1::Stage::DayAhead,
            Self::Intraday => v1::Stage::Intraday,
            Self::Dispatch => v1::Stage::Dispatch,
        })
    }
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let mut scheduler = args.scheduler.connect(&args.credentials).await?;
    let stages: Vec<_> = args.stage.iter().map(|stage| stage.to_proto()).collect();
    let status = scheduler.get_scheduler_status(v1::GetSchedulerStatusRequest {}).await?.into_inner();
    if status.clock() == v1::Clock::Unspecified {
        eprintln!("The scheduler has no system yet; waiting for its first schedule.");
    }
    let wanted = status.latest.iter().filter(|schedule| stages.is_empty() || stages.contains(&schedule.stage));
    let before_newest = wanted.map(|schedule| schedule.sequence - 1).max().unwrap_or(status.last_sequence);
    let detail = if args.units { v1::Detail::Full } else { v1::Detail::Summary }.into();
    let request = v1::SubscribeRequest { stages, detail, after_sequence: Some(args.after.unwrap_or(before_newest)) };
    let mut subscription = Subscription::open(scheduler, request).await.context("cannot subscribe")?;

    if !args.json {
        writeln!(std::io::stdout(), "{}", row(HEADINGS.map(String::from)))?;
    }
    let mut told = Vec::new();
    for _ in 0..args.count.unwrap_or(u64::MAX) {
        let line = Line::new(subscription.next().await?)?;
        let text = if args.json { serde_json::to_string(&line)? } else { line.text(&args.zone, &mut told) };
        writeln!(std::io::stdout(), "{text}")?;
    }
    Ok(())
}

/// One schedule. Power and prices are those of its first period, and chances the worst of its horizon.
#[derive(Serialize)]
struct Line {
    sequence: u64,
    stage: String,
    issue_time: Timestamp,
    start: Timestamp,
    #[serde(skip)]
    step: SignedDuration,
    policy: Option<String>,
    model_version: Option<u64>,
    load_mw: Option<f64>,
    wind_mw: Option<f64>,
    curtailed_mw: Option<f64>,
    unserved_mw: Option<f64>,
    surplus_mw: Option<f64>,
    overload_mw: Option<f64>,
    units_on: Option<u32>,
    min_price_per_mwh: Option<f64>,
    max_price_per_mwh: Option<f64>,
    room_up_mw: Option<f64>,
    shortfall_chance_up: Option<f64>,
    shortfall_chance_down: Option<f64>,
    solve_s: f64,
    degraded_reason: Option<String>,
    violations: usize,
    stale_sites: Vec<String>,
    stale_measurements: bool,
    /// The part of `shortfall_chance_up` that the loss of plant adds. Absent where trips are not counted.
    trip_chance_up: Option<f64>,
    largest_loss: Option<LossLine>,
    events: Vec<EventLine>,
    suspect: Vec<SuspectLine>,
    alarms: Vec<AlarmLine>,
    switches: Vec<SwitchLine>,
    /// The split of the highest price.
    price: Option<PriceLine>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    units: Vec<UnitLine>,
}

#[derive(Serialize)]
struct LossLine {
    asset: String,
    loss_mw: f64,
    cover_mw: f64,
    survived: bool,
}

#[derive(Serialize)]
struct EventLine {
    time: Timestamp,
    kind: String,
    asset: Option<String>,
    mw: Option<f64>,
    text: String,
}

#[derive(Serialize)]
struct SuspectLine {
    name: String,
    reason: String,
}

#[derive(Serialize)]
struct UnitLine {
    name: String,
    on: bool,
    output_mw: f64,
    reserve_up_mw: f64,
    reserve_down_mw: f64,
}

const HEADINGS: [&str; 11] =
    ["number", "stage", "from", "load MW", "wind MW", "units", "$/MWh", "room MW", "short up", "down", "solve s"];

fn row([number, stage, from, load, wind, units, price, room, up, down, solve]: [String; 11]) -> String {
    format!(
        "{number:>6}  {stage:<9}  {from:<23} {load:>8} {wind:>8} {units:>5} {price:>16} {room:>8} {up:>8} {down:>6} {solve:>7}"
    )
}

fn first<T: Copy>(values: &[T]) -> Option<T> {
    values.first().copied()
}

impl Line {
    fn new(schedule: v1::Schedule) -> anyhow::Result<Self> {
        let (stage, policy) = (schedule.stage(), schedule.policy());
        let (totals, risk) = (schedule.totals.unwrap_or_default(), schedule.risk.unwrap_or_default());
        let (up, down) = (risk.up.unwrap_or_default(), risk.down.unwrap_or_default());
        let unit = |unit: v1::UnitSchedule| UnitLine {
            name: unit.name,
            on: first(&unit.on).unwrap_or_default(),
            output_mw: first(&unit.output_mw).unwrap_or_default(),
            reserve_up_mw: first(&unit.reserve_up_mw).unwrap_or_default(),
            reserve_down_mw: first(&unit.reserve_down_mw).unwrap_or_default(),
        };
        let name = |asset: Option<v1::AssetName>| asset.map(|asset| asset_name(Some(&asset)).to_owned());
        let loss = |v1::LargestLoss { asset, loss_mw, cover_mw, survived }| {
            Some(LossLine { asset: name(asset)?, loss_mw, cover_mw, survived })
        };
        let event = |event: v1::Event| {
            let (time, kind) = (timestamp("events.time", event.time)?, event_kind_name(event.kind()));
            anyhow::Ok(EventLine { time, kind, asset: name(event.asset), mw: event.mw, text: event.text })
        };
        let suspect = schedule.suspect_sites.into_iter().chain(schedule.suspect_readings);
        let riskiest = up.chance.iter().zip(&up.trip_chance).max_by(|a, b| a.0.total_cmp(b.0));
        Ok(Self {
            trip_chance_up: riskiest.map(|(_, &of_trips)| of_trips),
            largest_loss: schedule.largest_loss.into_iter().next().and_then(loss),
            events: schedule.events.into_iter().map(event).collect::<Result<_, _>>()?,
            suspect: suspect.map(|v1::SuspectData { name, reason }| SuspectLine { name, reason }).collect(),
            alarms: schedule.alarms.into_iter().map(AlarmLine::new).collect::<Result<_, _>>()?,
            switches: schedule.switches.into_iter().map(SwitchLine::new).collect::<Result<_, _>>()?,
            price: schedule.price_split.and_then(PriceLine::new),
            sequence: schedule.sequence,
            stage: word(stage.as_str_name(), "STAGE_"),
            issue_time: timestamp("issue_time", schedule.issue_time)?,
            start: timestamp("horizon.start", schedule.horizon.and_then(|horizon| horizon.start))?,
            step: duration("interval", schedule.interval)?,
            policy: (policy != v1::Policy::Unspecified).then(|| word(policy.as_str_name(), "POLICY_")),
            model_version: schedule.model_version,
            load_mw: first(&totals.load_mw),
            wind_mw: first(&totals.wind_mw),
            curtailed_mw: first(&totals.curtailed_mw),
            unserved_mw: first(&totals.unserved_mw),
            surplus_mw: first(&totals.surplus_mw),
            overload_mw: first(&totals.overload_mw),
            units_on: first(&totals.units_on),
            min_price_per_mwh: first(&totals.min_price_per_mwh),
            max_price_per_mwh: first(&totals.max_price_per_mwh),
            room_up_mw: first(&up.available_mw),
            shortfall_chance_up: up.chance.into_iter().reduce(f64::max),
            shortfall_chance_down: down.chance.into_iter().reduce(f64::max),
            solve_s: duration("solve_time", schedule.solve_time)?.as_secs_f64(),
            degraded_reason: schedule.degraded.then_some(schedule.degraded_reason),
            violations: schedule.violations.len(),
            stale_sites: schedule.stale_sites,
            stale_measurements: schedule.stale_measurements,
            units: schedule.units.into_iter().map(unit).collect(),
        })
    }

    /// A start or a stop is shown when it is decided, when its order is due, and when it happens. `told` holds those
    /// that have been shown.
    fn text(&self, zone: &TimeZone, told: &mut Vec<(SwitchLine, Progress)>) -> String {
        let or_dash = |text: Option<String>| text.unwrap_or_else(|| "-".into());
        let mw = |value: Option<f64>| or_dash(value.map(|value| format!("{value:.0}")));
        let percent = |chance: Option<f64>| or_dash(chance.map(|chance| format!("{:.1}%", 100.0 * chance)));
        let price = self.min_price_per_mwh.zip(self.max_price_per_mwh).map(|(least, most)| match most - least {
            ..0.005 => format!("{most:.2}"),
            _ => format!("{least:.2} to {most:.2}"),
        });
        let main = row([
            self.sequence.to_string(),
            self.stage.clone(),
            self.start.to_zoned_datetime(zone.clone()).strftime("%F %T %Z").to_string(),
            mw(self.load_mw),
            mw(self.wind_mw),
            or_dash(self.units_on.map(|count| count.to_string())),
            or_dash(price),
            mw(self.room_up_mw),
            percent(self.shortfall_chance_up),
            percent(self.shortfall_chance_down),
            format!("{:.2}", self.solve_s),
        ]);
        let units = self.units.iter().filter(|unit| unit.on).map(|unit| {
            let UnitLine { name, output_mw, reserve_up_mw: up, reserve_down_mw: down, .. } = unit;
            format!("{:<24} {output_mw:>8.1} MW, holding +{up:.1} / -{down:.1}", name.escape_debug().to_string())
        });
        told.retain(|(switch, _)| switch.time >= self.issue_time);
        let mut switches = Vec::new();
        for switch in &self.switches {
            let progress = switch.progress(self.issue_time, self.step);
            if !told.iter().any(|(earlier, was)| earlier.is_the_same_as(switch) && *was >= progress) {
                switches.push(switch.text(progress, zone));
                told.push((switch.clone(), progress));
            }
        }
        let below =
            self.warnings().into_iter().chain(self.price.iter().map(PriceLine::text)).chain(switches).chain(units);
        below.fold(main, |text, below| format!("{text}\n        {below}"))
    }

    fn warnings(&self) -> Vec<String> {
        let noticeable = |power_mw: Option<f64>| power_mw.filter(|&mw| mw > NOTICEABLE_MW);
        let stale = self.stale_sites.first().map(|site| match self.stale_sites.len() - 1 {
            0 => format!("STALE: the actuals of {site:?} are overdue"),
            others => format!("STALE: the actuals of {site:?} and {others} more are overdue"),
        });
        let warnings = [
            self.degraded_reason.as_ref().map(|reason| format!("DEGRADED: {}", printable(reason))),
            noticeable(self.unserved_mw).map(|mw| format!("SHORT: {mw:.1} MW of load is unserved")),
            noticeable(self.surplus_mw).map(|mw| format!("SURPLUS: {mw:.1} MW cannot be absorbed")),
            noticeable(self.overload_mw).map(|mw| format!("OVERLOAD: {mw:.1} MW past line limits")),
            stale,
            self.stale_measurements.then(|| "STALE: the plant's measurements are overdue".into()),
        ];
        let events = self.events.iter().filter(|event| event.kind != "alarm_raised").map(|event| {
            format!("{}: {}", if event.kind == "alarm_cleared" { "CLEARED" } else { "EVENT" }, printable(&event.text))
        });
        // One who has only just begun to watch must see those that were raised before.
        let alarms = self.alarms.iter().map(|alarm| format!("ALARM: {}", printable(&alarm.text)));
        let suspect = self.suspect.iter().map(|data| format!("SUSPECT: {:?}: {}", data.name, printable(&data.reason)));
        events.chain(alarms).chain(warnings.into_iter().flatten()).chain(suspect).collect()
    }
}
