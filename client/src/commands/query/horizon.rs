//! `headroom query --hours`: each period's reserve requirements, and the risk of an event anywhere among them.

use std::fmt;

use headroom_connection::UncertaintyClient;
use headroom_formats::BadInput;
use headroom_proto::time::{to_duration, to_timestamp};
use headroom_proto::v1::{self, Tail, TargetKind};
use headroom_report::text::{columns, percent, printable};
use jiff::{SignedDuration, Timestamp};
use serde::Serialize;

use super::{Args, Quantile, warnings};

/// Enough to tell a chance of 1% to within a fifth of itself.
const PATHS: u32 = 10_000;
const MOST_PERIODS: i64 = 1_000;

/// Consecutive periods.
pub(in crate::commands) struct Periods {
    start: Timestamp,
    step: SignedDuration,
    pub(in crate::commands) count: usize,
}

impl Periods {
    /// `flag` is the one that gave the step.
    pub(in crate::commands) fn new(
        start: Timestamp,
        hours: u32,
        flag: &str,
        step: SignedDuration,
    ) -> Result<Self, BadInput> {
        let seconds = 3600 * i64::from(hours);
        if step.as_secs() < 1 || seconds % step.as_secs() != 0 || seconds / step.as_secs() > MOST_PERIODS {
            return Err(BadInput(format!("{flag} {step:#} does not divide {hours} hours into at most 1,000 periods")));
        }
        start.checked_add(SignedDuration::from_secs(seconds)).map_err(|error| BadInput(format!("--hours: {error}")))?;
        Ok(Self { start, step, count: (seconds / step.as_secs()) as usize })
    }

    pub(in crate::commands) fn start_of(&self, period: usize) -> Timestamp {
        self.start + self.step * period as i32
    }

    pub(in crate::commands) fn sampling(&self, count: u32, seed: u64) -> v1::PathSampling {
        let (start, step) = (Some(to_timestamp(self.start)), Some(to_duration(self.step)));
        v1::PathSampling { start, step, periods: self.count as u32, count, seed }
    }
}

#[derive(Serialize)]
struct Answer {
    variable: String,
    as_of: Timestamp,
    model: String,
    model_version: u64,
    risk: f64,
    periods: Vec<Period>,
    above: Vec<Event>,
    below: Vec<Event>,
    notes: Vec<&'static str>,
}

#[derive(Serialize)]
struct Period {
    start: Timestamp,
    end: Timestamp,
    mean_mw: f64,
    /// How far over and under its mean the variable may lie, each at the risk.
    up_mw: f64,
    down_mw: f64,
    quantiles: Vec<Quantile>,
}

/// Passing a threshold anywhere in the horizon.
#[derive(Serialize)]
struct Event {
    threshold_mw: f64,
    probability: f64,
    expected_hours: f64,
    expected_mwh: f64,
    energies: Vec<Energy>,
}

#[derive(Serialize)]
struct Energy {
    over_mwh: f64,
    probability: f64,
}

pub(super) async fn run(
    args: &Args,
    service: &mut UncertaintyClient,
    (variable, as_of): (String, Timestamp),
    (mut scope, target): (v1::QueryScope, v1::Target),
    periods: &Periods,
) -> anyhow::Result<()> {
    check(args, &target)?;
    let levels = [&[args.risk, 1.0 - args.risk], &args.levels[..]].concat();
    let query = |period: usize| {
        let (start, duration) = (Some(to_timestamp(periods.start_of(period))), Some(to_duration(periods.step)));
        let target = v1::Target { window: Some(v1::TimeWindow { start, duration }), ..target.clone() };
        v1::QuantileQuery { target: Some(target), levels: levels.clone() }
    };
    let request =
        v1::GetQuantilesRequest { scope: Some(scope.clone()), queries: (0..periods.count).map(query).collect() };
    let response = service.get_quantiles(request).await?.into_inner();
    scope.model_version = response.model_version;
    let period = |(period, answer): (usize, &v1::QuantileAnswer)| {
        let [low_mw, high_mw, quantiles_mw @ ..] = &answer.quantiles_mw[..] else {
            anyhow::bail!("the service left out a level")
        };
        Ok(Period {
            start: periods.start_of(period),
            end: periods.start_of(period + 1),
            mean_mw: answer.mean_mw,
            up_mw: (high_mw - answer.mean_mw).max(0.0),
            down_mw: (answer.mean_mw - low_mw).max(0.0),
            quantiles: args.levels.iter().zip(quantiles_mw).map(|(&level, &mw)| Quantile { level, mw }).collect(),
        })
    };
    let mut notes: Vec<_> =
        response.answers.iter().flat_map(|answer| warnings(answer.caveats.unwrap_or_default())).collect();
    notes.sort_unstable();
    notes.dedup();
    let answer = Answer {
        variable,
        as_of,
        model: args.model.clone(),
        model_version: response.model_version,
        risk: args.risk,
        periods: response.answers.iter().enumerate().map(period).collect::<anyhow::Result<_>>()?,
        above: events(service, (&scope, &target), periods, (Tail::Above, &args.above), &args.energy).await?,
        below: events(service, (&scope, &target), periods, (Tail::Below, &args.below), &args.energy).await?,
        notes,
    };
    headroom_report::text::print(&answer, args.json)
}

fn check(args: &Args, target: &v1::Target) -> Result<(), BadInput> {
    let has_thresholds = !(args.above.is_empty() && args.below.is_empty());
    let cause = match () {
        _ if !(args.risk > 0.0 && args.risk < 0.5) => "--risk must lie between 0 and 0.5",
        _ if has_thresholds && target.kind() != TargetKind::Output => {
            "with --hours, --above and --below cannot take --ramp or --error"
        }
        _ if !has_thresholds && !args.energy.is_empty() => "--energy needs a threshold; pass --above or --below",
        _ => return Ok(()),
    };
    Err(BadInput(cause.into()))
}

async fn events(
    service: &mut UncertaintyClient,
    (scope, target): (&v1::QueryScope, &v1::Target),
    periods: &Periods,
    (tail, thresholds_mw): (Tail, &[f64]),
    energies_mwh: &[f64],
) -> anyhow::Result<Vec<Event>> {
    let mut events = Vec::new();
    for &threshold_mw in thresholds_mw {
        let query = v1::HorizonQuery {
            weights: target.weights.clone(),
            tail: tail.into(),
            thresholds_mw: vec![threshold_mw],
            energies_mwh: energies_mwh.into(),
            levels: Vec::new(),
        };
        let (scope, sampling) = (Some(scope.clone()), Some(periods.sampling(PATHS, 0)));
        let request = v1::GetHorizonRisksRequest { scope, sampling, queries: vec![query] };
        for risk in service.get_horizon_risks(request).await?.into_inner().risks {
            let chances = energies_mwh.iter().zip(risk.energy_probabilities);
            let energies = chances.map(|(&over_mwh, probability)| Energy { over_mwh, probability }).collect();
            let v1::HorizonRisk { probability, expected_hours, expected_mwh, .. } = risk;
            events.push(Event { threshold_mw, probability, expected_hours, expected_mwh, energies });
        }
    }
    Ok(events)
}

impl fmt::Display for Answer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{} in MW, with the room up and down at a risk of {}",
            printable(&self.variable),
            percent(self.risk)
        )?;
        writeln!(f, "as of {}, by model {}, version {}\n", self.as_of, self.model, self.model_version)?;
        let levels =
            self.periods.iter().take(1).flat_map(|period| &period.quantiles).map(|at| format!("{}%", at.percent()));
        let heading = ["from", "mean", "up", "down"].map(String::from).into_iter().chain(levels).collect();
        let row = |it: &Period| {
            let figures = [it.mean_mw, it.up_mw, it.down_mw].into_iter().chain(it.quantiles.iter().map(|at| at.mw));
            [it.start.to_string()].into_iter().chain(figures.map(|mw| format!("{mw:.1}"))).collect()
        };
        write!(f, "{}", columns([heading].into_iter().chain(self.periods.iter().map(row))))?;
        for (side, event) in self.above.iter().map(|it| ("above", it)).chain(self.below.iter().map(|it| ("below", it)))
        {
            let Event { threshold_mw, probability, expected_hours, expected_mwh, energies } = event;
            write!(
                f,
                "\n\nThe chance of being {side} {threshold_mw} MW in some period is {}. ",
                percent(*probability)
            )?;
            write!(f, "Expect {expected_hours:.2} hours and {expected_mwh:.1} MWh beyond it.")?;
            for Energy { over_mwh, probability } in energies {
                write!(f, "\nThe chance of over {over_mwh} MWh is {}.", percent(*probability))?;
            }
        }
        self.notes.iter().try_for_each(|note| write!(f, "\n\n{note}"))
    }
}
