//! `headroom solve`.

use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use headroom_connection::{Credentials, SchedulerAddress};
use headroom_convert as convert;
use headroom_dispatch::{CaseOptions, Schedule, SolveError, check, solve_case};
use headroom_formats::{BadInput, CasePeriods, read_case_over};
use headroom_grid::Case;
use headroom_proto::time::to_duration;
use headroom_proto::v1::SolveCaseRequest;
use headroom_replay::{parse_clock_time, parse_duration};
use headroom_report::text::{columns, dollars, printable};
use jiff::{SignedDuration, civil};
use serde_json::{Map, Value, json};

/// How many violations the text lists.
const LISTED_VIOLATIONS: usize = 10;
/// A commitment that is under way at the time limit has as long again to finish, within these bounds.
const OVERRUN: RangeInclusive<Duration> = Duration::from_secs(5)..=Duration::from_secs(60);
/// Solvers written in C++ expect a main thread's stack.
const SOLVER_STACK_BYTES: usize = 16 << 20;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A MATPOWER case, for a DC optimal power flow; a PGLib-UC case, for a commitment; or a system file
    case: PathBuf,
    /// When a system's first period begins, in the data's zone [default: where its actuals begin]
    #[arg(long, value_name = "DATE", value_parser = parse_clock_time)]
    start: Option<civil::DateTime>,
    /// The length of a system's periods [default: that of its finest actuals, or 1h]
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    step: Option<SignedDuration>,
    /// How many periods of a system to solve [default: to the end of its actuals, or 1]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=10_000))]
    periods: Option<u16>,
    /// The relative gap to prove in a commitment
    #[arg(long, value_name = "G", default_value_t = CaseOptions::default().gap, value_parser = gap)]
    gap: f64,
    /// Give the best schedule found after this many seconds
    #[arg(long, value_name = "S", default_value = "600", value_parser = seconds)]
    time_limit: SignedDuration,
    /// Keep flows within emergency limits after the loss of any one line
    #[arg(long = "n-1")]
    n_minus_1: bool,
    /// Leave out a MATPOWER case's limits on angle differences
    #[arg(long)]
    ignore_angle_limits: bool,
    /// Print the result as JSON, with prices, each unit's output and each line's flow
    #[arg(long)]
    json: bool,
    /// Solve on this running scheduler, rather than here
    #[arg(long, value_name = "HOST:PORT")]
    scheduler: Option<String>,
    #[command(flatten)]
    credentials: Credentials,
}

fn gap(text: &str) -> Result<f64, &'static str> {
    text.parse().ok().filter(|gap| (0.0..1.0).contains(gap)).ok_or("write a fraction from 0 and under 1; 1% is 0.01")
}

fn seconds(text: &str) -> Result<SignedDuration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=86_400.0).contains(seconds));
    seconds.map(SignedDuration::from_secs_f64).ok_or("write a number of seconds from 0.001 to 86400")
}

pub(super) async fn run(args: Args) -> anyhow::Result<()> {
    let options = CaseOptions { gap: args.gap, time_limit: args.time_limit, n_minus_1: args.n_minus_1 };
    let periods = CasePeriods { start: args.start, step: args.step, count: args.periods };
    let (case, notes) = read_case_over(&args.case, periods, args.ignore_angle_limits)?;
    let schedule = match args.scheduler {
        Some(scheduler) => solve_remotely(SchedulerAddress { scheduler }, &args.credentials, &case, options).await,
        None => solve_here(case.clone(), options).await.map_err(|error| match error {
            SolveError::OutOfTime | SolveError::Solver(_) => error.into(),
            _ => BadInput(error.to_string()).into(),
        }),
    };
    let schedule = schedule.with_context(|| args.case.display().to_string())?;
    let violations = check::case(&case, &options, &schedule);
    if args.json {
        println!("{:#}", to_json(&case, &schedule, &violations, &notes));
    } else {
        println!("{}", to_text(&case, &schedule, &violations, &notes));
    }
    Ok(())
}

/// A solver cannot be interrupted while it factorises a matrix, so one that overruns is left to end with the process.
async fn solve_here(case: Case, options: CaseOptions) -> Result<Schedule, SolveError> {
    let limit = options.time_limit.unsigned_abs();
    let (reply, answer) = tokio::sync::oneshot::channel();
    let solver = std::thread::Builder::new().stack_size(SOLVER_STACK_BYTES);
    solver
        .spawn(move || reply.send(solve_case(&case, &options)).ok())
        .map_err(|e| SolveError::Solver(e.to_string()))?;
    let answer = tokio::time::timeout(limit + limit.clamp(*OVERRUN.start(), *OVERRUN.end()), answer).await;
    answer.map_err(|_| SolveError::OutOfTime)?.unwrap_or_else(|_| Err(SolveError::Solver("it crashed".into())))
}

async fn solve_remotely(
    address: SchedulerAddress,
    credentials: &Credentials,
    case: &Case,
    options: CaseOptions,
) -> anyhow::Result<Schedule> {
    let request = SolveCaseRequest {
        case: Some(convert::case_to_proto(case)),
        gap: Some(options.gap),
        time_limit: Some(to_duration(options.time_limit)),
        n_minus_1: options.n_minus_1,
    };
    let solved = address.connect(credentials).await?.solve_case(request).await?.into_inner();
    Ok(convert::schedule_from_proto(solved.schedule.context("the scheduler sent no schedule")?, &case.system)?)
}

/// Each bus that has a price, with that of the first period.
fn prices<'a>(case: &'a Case, schedule: &'a Schedule) -> impl Iterator<Item = (&'a String, f64)> {
    let buses = case.system.buses.iter().zip(&schedule.buses);
    buses.filter_map(|(bus, part)| Some((&bus.name, *part.price_per_mwh.first()?)))
}

fn to_json(case: &Case, schedule: &Schedule, violations: &[check::Violation], notes: &[String]) -> Value {
    let lmp: Map<_, _> = prices(case, schedule).map(|(bus, price)| (bus.clone(), price.into())).collect();
    let units: Map<_, _> = (case.system.units.iter().zip(&schedule.units))
        .map(|(unit, part)| (unit.name.clone(), json!({ "on": part.on, "output_mw": part.output_mw })))
        .collect();
    let system = &case.system;
    let lines = system.lines.iter().zip(&schedule.lines).map(|(line, part)| (&line.name, &part.intact.flow_mw));
    let links = system.links.iter().map(|link| &link.name).zip(&schedule.links_mw);
    let sites = system.sites.iter().zip(&schedule.sites).map(|(site, part)| (&site.name, &part.output_mw));
    let buses = system.buses.iter().zip(&schedule.buses).map(|(bus, part)| (&bus.name, &part.price_per_mwh));
    let stores = system.storage.iter().zip(&schedule.storage).map(|(store, part)| {
        (&store.name, part.discharge_mw.iter().zip(&part.charge_mw).map(|(out, drawn)| out - drawn).collect::<Vec<_>>())
    });
    json!({
        "status": schedule.status.name(),
        "cost": schedule.costs.objective,
        "bound": schedule.costs.bound,
        "gap": schedule.costs.gap(),
        "solve_s": schedule.solve_time.as_secs_f64(),
        "violations": violations.len(),
        "violation_details": violations,
        "lmp": lmp,
        "units": units,
        "flows_mw": by_name(lines),
        "notes": notes,
        "times": (0..case.horizon.periods).map(|t| case.horizon.time(t)).collect::<Vec<_>>(),
        "prices_per_mwh": by_name(buses),
        "sites_mw": by_name(sites),
        "storage_mw": by_name(stores),
        "links_mw": by_name(links),
    })
}

fn by_name<'a>(series: impl Iterator<Item = (&'a String, impl AsRef<[f64]>)>) -> Map<String, Value> {
    series.map(|(name, values)| (name.clone(), values.as_ref().into())).collect()
}

fn to_text(case: &Case, schedule: &Schedule, violations: &[check::Violation], notes: &[String]) -> String {
    let (system, costs) = (&case.system, schedule.costs);
    let (lowest, highest) = (
        prices(case, schedule).map(|(_, price)| price).reduce(f64::min),
        prices(case, schedule).map(|(_, price)| price).reduce(f64::max),
    );
    let rows = [
        ("Status", Some(schedule.status.name().replace('_', " "))),
        ("Cost", Some(dollars(costs.objective))),
        ("Bound", costs.bound.map(dollars)),
        ("Gap", costs.gap().map(|gap| format!("{:.3}%", 100.0 * gap))),
        ("Lowest first-period price", lowest.map(|price| format!("{price:.2} $/MWh"))),
        ("Highest first-period price", highest.map(|price| format!("{price:.2} $/MWh"))),
        ("Solve time", Some(format!("{:.2} s", schedule.solve_time.as_secs_f64()))),
        ("Checker violations", Some(violations.len().to_string())),
    ];
    let (name, buses, units) = (printable(&system.name), system.buses.len(), system.units.len());
    let mut lines = vec![format!("{name}: buses {buses}, units {units}, periods {}", case.horizon.periods)];
    lines.push(columns(rows.into_iter().filter_map(|(label, value)| Some(vec![label.into(), value?]))));
    lines.extend(violations.iter().take(LISTED_VIOLATIONS).map(|violation| format!(" - {violation}")));
    lines.extend(notes.iter().map(|note| format!("note: {}", printable(note))));
    lines.join("\n")
}
