//! `headroom what-if`: what a change would do to the plan. Its subcommands are those of `headroom set`.

use std::fmt;

use anyhow::Context;
use headroom_connection::{Credentials, SchedulerAddress, SchedulerClient};
use headroom_convert::{Overrides, policy_to_proto};
use headroom_dispatch::Policy;
use headroom_formats::BadInput;
use headroom_proto::time::{duration, optional_timestamp, timestamp, to_timestamp};
use headroom_proto::{required, v1};
use headroom_report::text::{self, clock_time, columns, dollars, grouped, percent, printable};
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::Serialize;

use super::reasons::{AlarmLine, SwitchLine, day_and_time};
use super::set::restriction::{Asset, Span, scheduler_zone};
use super::set::value::NewValues;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(subcommand)]
    change: Change,
}

/// A change's own arguments, and where to ask about it.
#[derive(clap::Args)]
#[command(about = None, long_about = None)]
struct Question<T: clap::Args> {
    #[command(flatten)]
    what: T,
    #[command(flatten)]
    asking: Asking,
}

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
struct Asking {
    /// Print JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    scheduler: SchedulerAddress,
    #[command(flatten)]
    credentials: Credentials,
}

#[derive(clap::Subcommand)]
enum Change {
    /// A unit, line, link, store, tie or site is out of service
    Outage(Question<Restricted>),
    /// The power of a unit, line, link, store, tie or site is limited
    Derate(Question<Limited>),
    /// A unit must run
    MustRun(Question<Restricted>),
    /// A unit is kept off
    HoldOff(Question<Restricted>),
    /// A unit runs at one output
    FixedOutput(Question<Fixed>),
    /// A price, a rating or a requirement is another
    Value(Box<Question<NewValues>>),
    /// An outage, a derate or an order ends
    Lift(Question<Lifted>),
    /// The policy is another
    Policy(Question<OtherPolicy>),
    /// Other settings differ
    Settings(Question<Overrides>),
}

#[derive(clap::Args)]
struct Restricted {
    #[command(flatten)]
    asset: Asset,
    #[command(flatten)]
    span: Span,
}

#[derive(clap::Args)]
struct Limited {
    /// The limit, both ways
    #[arg(long, value_name = "MW")]
    limit_mw: f64,
    #[command(flatten)]
    restricted: Restricted,
}

#[derive(clap::Args)]
struct Fixed {
    /// The output
    #[arg(long, value_name = "MW", allow_negative_numbers = true)]
    output_mw: f64,
    #[command(flatten)]
    restricted: Restricted,
}

#[derive(clap::Args)]
struct Lifted {
    /// The restriction's number, as `headroom set show` lists it
    number: u64,
}

#[derive(clap::Args)]
struct OtherPolicy {
    /// One of priced, mixture, fixed, gaussian, symmetric, robust, adjusted, foresight
    name: Policy,
}

impl Restricted {
    async fn to_proto(
        &self,
        kind: v1::RestrictionKind,
        scheduler: &mut SchedulerClient,
    ) -> anyhow::Result<v1::Restriction> {
        let [start, end] = self.span.resolve(scheduler).await?.map(|time| time.map(to_timestamp));
        Ok(v1::Restriction { asset: self.asset.to_proto(), kind: kind.into(), start, end, ..Default::default() })
    }
}

impl Change {
    fn asking(&self) -> &Asking {
        match self {
            Self::Outage(Question { asking, .. })
            | Self::Derate(Question { asking, .. })
            | Self::MustRun(Question { asking, .. })
            | Self::HoldOff(Question { asking, .. })
            | Self::FixedOutput(Question { asking, .. })
            | Self::Lift(Question { asking, .. })
            | Self::Policy(Question { asking, .. })
            | Self::Settings(Question { asking, .. }) => asking,
            Self::Value(question) => &question.asking,
        }
    }

    async fn to_request(&self, scheduler: &mut SchedulerClient) -> anyhow::Result<v1::WhatIfRequest> {
        use v1::RestrictionKind as Kind;
        let mut request = v1::WhatIfRequest { detail: v1::Detail::Summary.into(), ..Default::default() };
        match self {
            Self::Outage(it) => request.restrictions.push(it.what.to_proto(Kind::Outage, scheduler).await?),
            Self::MustRun(it) => request.restrictions.push(it.what.to_proto(Kind::MustRun, scheduler).await?),
            Self::Derate(Question { what: Limited { limit_mw, restricted }, .. }) => {
                let derate = restricted.to_proto(Kind::Derate, scheduler).await?;
                request.restrictions.push(v1::Restriction { limit_mw: Some(*limit_mw), ..derate });
            }
            Self::HoldOff(it) => request.restrictions.push(it.what.to_proto(Kind::HeldOff, scheduler).await?),
            Self::FixedOutput(Question { what: Fixed { output_mw, restricted }, .. }) => {
                let order = restricted.to_proto(Kind::FixedOutput, scheduler).await?;
                request.restrictions.push(v1::Restriction { output_mw: Some(*output_mw), ..order });
            }
            Self::Value(it) => request.inputs.push(it.what.to_proto(scheduler).await?),
            Self::Lift(it) => request.lift.push(it.what.number),
            Self::Policy(it) => request.settings.get_or_insert_default().set_policy(policy_to_proto(it.what.name)),
            Self::Settings(it) => {
                let changes = Some(it.what.to_proto()?).filter(|changes| *changes != v1::Settings::default());
                let none = || BadInput("name a setting to try, such as --risk 0.01; see --help".into());
                request.settings = Some(changes.ok_or_else(none)?);
            }
        }
        Ok(request)
    }
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let asking = args.change.asking();
    let mut scheduler = asking.scheduler.connect(&asking.credentials).await?;
    let request = args.change.to_request(&mut scheduler).await?;
    let response = scheduler.what_if(request).await.context("the question was not answered")?.into_inner();
    let zone = TimeZone::get(&scheduler_zone(&mut scheduler).await?)?;
    text::print(&Answer::new(response, zone)?, asking.json)
}

#[derive(Serialize)]
struct Answer {
    #[serde(skip)]
    zone: TimeZone,
    revision: u64,
    start: Timestamp,
    end: Timestamp,
    with_changes: Outcome,
    without_changes: Outcome,
    status_changes: Vec<StatusChange>,
    /// Those of the commitment of all units, with the changes.
    switches: Vec<SwitchLine>,
    /// Why a schedule would be degraded, if one would.
    degraded_reason: Option<String>,
}

#[derive(Serialize)]
struct Outcome {
    production_cost: f64,
    objective: f64,
    starts: u32,
    unserved_mwh: f64,
    reserve_shortfall_mwh: f64,
    overload_mwh: f64,
    curtailed_mwh: f64,
    shortfall_chance: Option<f64>,
    expected_shortfall_mwh: Option<f64>,
    alarms: Vec<AlarmLine>,
}

#[derive(Serialize)]
struct StatusChange {
    unit: String,
    on: bool,
    start: Timestamp,
    end: Timestamp,
    order_time: Option<Timestamp>,
    regardless: bool,
}

impl Outcome {
    fn new(outcome: v1::PlanOutcome) -> anyhow::Result<Self> {
        Ok(Self {
            production_cost: outcome.production_cost,
            objective: outcome.objective,
            starts: outcome.starts,
            unserved_mwh: outcome.unserved_mwh,
            reserve_shortfall_mwh: outcome.reserve_shortfall_mwh,
            overload_mwh: outcome.overload_mwh,
            curtailed_mwh: outcome.curtailed_mwh,
            shortfall_chance: outcome.shortfall_chance,
            expected_shortfall_mwh: outcome.expected_shortfall_mwh,
            alarms: outcome.alarms.into_iter().map(AlarmLine::new).collect::<Result<_, _>>()?,
        })
    }
}

impl Answer {
    fn new(response: v1::WhatIfResponse, zone: TimeZone) -> anyhow::Result<Self> {
        let degraded_reason = response.schedules.iter().find(|it| it.degraded).map(|it| it.degraded_reason.clone());
        let plan = required("schedules", response.schedules.into_iter().next())?;
        let horizon = required("horizon", plan.horizon)?;
        let start = timestamp("horizon.start", horizon.start)?;
        let change = |change: v1::StatusChange| {
            let (start, end) = (timestamp("start", change.start)?, timestamp("end", change.end)?);
            let order_time = optional_timestamp("order_time", change.order_time)?;
            let v1::StatusChange { unit, on, regardless, .. } = change;
            anyhow::Ok(StatusChange { unit, on, start, end, order_time, regardless })
        };
        Ok(Self {
            zone,
            revision: response.revision,
            start,
            end: start
                .checked_add(duration("horizon.step", horizon.step)?.saturating_mul(horizon.periods.try_into()?))?,
            with_changes: Outcome::new(required("with_changes", response.with_changes)?)?,
            without_changes: Outcome::new(required("without_changes", response.without_changes)?)?,
            status_changes: response.status_changes.into_iter().map(change).collect::<Result<_, _>>()?,
            switches: plan.switches.into_iter().map(SwitchLine::new).collect::<Result<_, _>>()?,
            degraded_reason,
        })
    }

    fn table(&self) -> String {
        type Figure = (&'static str, fn(&Outcome) -> Option<f64>, fn(f64) -> String);
        let mwh = |value| grouped(value, 1);
        let figures: [Figure; 9] = [
            ("production cost", |it| Some(it.production_cost), dollars),
            ("with penalties and risk", |it| Some(it.objective), dollars),
            ("starts", |it| Some(it.starts.into()), |count| grouped(count, 0)),
            ("unserved, MWh", |it| Some(it.unserved_mwh), mwh),
            ("reserve short, MWh", |it| Some(it.reserve_shortfall_mwh), mwh),
            ("past line limits, MWh", |it| Some(it.overload_mwh), mwh),
            ("curtailed, MWh", |it| Some(it.curtailed_mwh), mwh),
            ("worst chance of a shortfall", |it| it.shortfall_chance, percent),
            ("expected shortfall, MWh", |it| it.expected_shortfall_mwh, mwh),
        ];
        let rows = figures.into_iter().filter_map(|(name, of, shown)| {
            let (without, with) = of(&self.without_changes).zip(of(&self.with_changes))?;
            Some(vec![name.into(), shown(without), shown(with), shown(with - without)])
        });
        columns([["", "without", "with", "difference"].map(String::from).into()].into_iter().chain(rows))
    }
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [start, end] = [self.start, self.end].map(|time| clock_time(time, &self.zone));
        writeln!(f, "All units committed again from {start} to {end}. Nothing was changed or published.\n")?;
        writeln!(f, "{}\n", self.table())?;
        if let Some(reason) = &self.degraded_reason {
            writeln!(f, "DEGRADED: {}", printable(reason))?;
        }
        for (heading, outcome) in [("ALARM with it", &self.with_changes), ("ALARM without it", &self.without_changes)] {
            outcome.alarms.iter().try_for_each(|alarm| writeln!(f, "{heading}: {}", printable(&alarm.text)))?;
        }
        if self.status_changes.is_empty() {
            return write!(f, "Every unit would run as in the standing plan.");
        }
        write!(f, "Differences from the standing plan:")?;
        for change in &self.status_changes {
            let [start, end] = [change.start, change.end].map(|time| day_and_time(time, &self.zone));
            let (unit, status) = (printable(&change.unit), if change.on { "on" } else { "off" });
            write!(f, "\n  {unit} {status} from {start} to {end}")?;
            if let Some(time) = change.order_time {
                write!(f, "; order by {}", day_and_time(time, &self.zone))?;
            }
            write!(f, "{}", if change.regardless { " (without the change too)" } else { "" })?;
        }
        Ok(())
    }
}
