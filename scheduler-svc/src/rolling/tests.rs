//! The loop with solvers that hang, panic or go wrong.

use std::time::Duration;

use headroom_dispatch::{Schedule, Solver, Stage, Task, Uncertainty};
use headroom_grid::{Bus, CostCurve, System, Unit};
use headroom_proto::time::{timestamp, to_timestamp};
use headroom_proto::v1;
use headroom_proto::v1::scheduler_service_client::SchedulerServiceClient;
use headroom_runtime::{Channel, Credentials, Server, Store};
use jiff::{SignedDuration, Timestamp};

use super::Solve;
use crate::{Overrides, Settings, convert, start_with, wall_clock};

const STEP: SignedDuration = SignedDuration::from_secs(2);

/// How a test drives the loop.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Pace {
    Replay,
    /// A paused wall clock, which is moved this many milliseconds into each interval and then waits for its dispatch.
    Wall(i64),
}

/// Pauses the clock. While the guard lives it moves only when told to, though the runtime idles during a solve.
fn freeze_clock() -> std::sync::mpsc::Sender<()> {
    let (release, released) = std::sync::mpsc::channel();
    tokio::time::pause();
    tokio::task::spawn_blocking(move || released.recv());
    release
}

async fn move_clock_to(time: Timestamp) {
    while wall_clock::now() < time {
        tokio::time::advance(Duration::from_millis(5)).await;
    }
}

async fn dispatches(pace: Pace, count: i32, solve: Solve) -> Vec<v1::Schedule> {
    dispatches_on(Store::memory(), pace, count, solve).await
}

/// The first dispatches of a system whose one unit serves a steady 80 MW. It has no site, so nothing is uncertain.
pub(crate) async fn dispatches_on(store: Store, pace: Pace, count: i32, solve: Solve) -> Vec<v1::Schedule> {
    let setting = ["dispatch.step=2s", "intraday.step=1m"].map(String::from).into();
    let settings = Settings { overrides: Overrides { setting, ..Overrides::default() }, ..Settings::default() };
    let never_called = Channel::new("127.0.0.1:0", &Credentials::default()).unwrap();
    let running = start_with(Server::loopback(), store, settings, never_called, solve);
    let running = running.await.unwrap();
    let mut client = SchedulerServiceClient::new(running.channel());
    let request = v1::SubscribeRequest { stages: vec![v1::Stage::Dispatch.into()], ..Default::default() };
    let mut stream = client.subscribe(request).await.unwrap().into_inner();

    let system = System {
        buses: vec![Bus { name: "bus".into(), fixed_load_mw: 80.0, ..Bus::default() }],
        units: vec![Unit {
            name: "unit".into(),
            max_mw: 100.0,
            must_run: true,
            cost: CostCurve::linear(20.0),
            ..Unit::default()
        }],
        ..System::default()
    };
    let clock = if pace == Pace::Replay { v1::Clock::Replay } else { v1::Clock::Wall };
    let _frozen = (clock == v1::Clock::Wall).then(freeze_clock);
    let system = Some(convert::system_to_proto(&system));
    client.load_system(v1::LoadSystemRequest { system, clock: clock.into(), ..Default::default() }).await.unwrap();
    let mut schedules = Vec::new();
    for t in 0..count {
        let start = Timestamp::UNIX_EPOCH + STEP * t;
        if let Pace::Wall(into_ms) = pace {
            move_clock_to(start + SignedDuration::from_millis(into_ms)).await;
        } else {
            client.advance_clock(v1::AdvanceClockRequest { time: Some(to_timestamp(start)) }).await.unwrap();
        }
        schedules.push(stream.message().await.unwrap().unwrap().schedule.unwrap());
    }
    schedules
}

fn hang() -> ! {
    loop {
        std::thread::park();
    }
}

#[track_caller]
fn assert_serves_each_interval_in_time(dispatches: &[v1::Schedule]) {
    let first = timestamp("issue_time", dispatches[0].issue_time).unwrap();
    for (dispatch, t) in dispatches.iter().zip(0..) {
        assert_eq!(dispatch.issue_time, Some(to_timestamp(first + STEP * t)));
        assert!(timestamp("publish_time", dispatch.publish_time).unwrap() < first + STEP * (t + 1));
        assert!((dispatch.units[0].output_mw[0] - 80.0).abs() < 1e-6, "{dispatch:?}");
    }
}

fn reasons(dispatches: &[v1::Schedule]) -> Vec<&str> {
    dispatches.iter().map(|dispatch| dispatch.degraded_reason.as_str()).collect()
}

#[tokio::test]
async fn a_commitment_that_never_ends_delays_no_dispatch() {
    fn solve(solver: &mut Solver, task: Task<'_>, uncertainty: &mut dyn Uncertainty) -> Schedule {
        if task.stage == Stage::Dispatch { solver.solve(task, uncertainty) } else { hang() }
    }
    // The first dispatch waits half a second for a plan, and each has a second in all.
    let dispatches = dispatches(Pace::Wall(700), 3, solve).await;
    assert_serves_each_interval_in_time(&dispatches);
    assert!(dispatches.iter().all(|dispatch| dispatch.status() == v1::SolveStatus::Optimal), "{dispatches:?}");
}

#[tokio::test]
async fn a_late_dispatch_is_replaced_in_time_and_hung_threads_do_not_pile_up() {
    fn solve(solver: &mut Solver, task: Task<'_>, uncertainty: &mut dyn Uncertainty) -> Schedule {
        if task.stage == Stage::Dispatch { hang() } else { solver.solve(task, uncertainty) }
    }
    let dispatches = dispatches(Pace::Wall(1500), 3, solve).await;
    assert_serves_each_interval_in_time(&dispatches);
    let late = "the solve missed its deadline";
    assert_eq!(reasons(&dispatches), [late, late, "earlier solves are still running"]);
    assert!(dispatches.iter().all(|dispatch| dispatch.status() == v1::SolveStatus::Fallback));
    let spent = headroom_proto::time::duration("solve_time", dispatches[1].solve_time).unwrap();
    assert!(spent.is_positive(), "the time spent on the solve that was given up is not recorded");
}

#[tokio::test]
async fn a_panic_costs_one_fallback() {
    fn solve(solver: &mut Solver, task: Task<'_>, uncertainty: &mut dyn Uncertainty) -> Schedule {
        assert_ne!(task.now, Timestamp::UNIX_EPOCH + STEP, "this solver fails in the second interval");
        solver.solve(task, uncertainty)
    }
    assert_eq!(reasons(&dispatches(Pace::Replay, 3, solve).await), ["", "the solver crashed", ""]);
}

#[tokio::test]
async fn a_schedule_that_breaks_a_rule_goes_out_degraded_with_its_violations() {
    fn solve(solver: &mut Solver, task: Task<'_>, uncertainty: &mut dyn Uncertainty) -> Schedule {
        let mut schedule = solver.solve(task, uncertainty);
        schedule.units[0].output_mw[1] -= 7.0;
        schedule
    }
    let dispatch = dispatches(Pace::Replay, 1, solve).await.remove(0);
    assert!(dispatch.degraded && dispatch.degraded_reason.starts_with("the checker found"));
    let imbalance = dispatch.violations.iter().find(|violation| violation.rule == "balance").unwrap();
    assert_eq!((imbalance.time, imbalance.unit.as_str()), (Some(to_timestamp(Timestamp::UNIX_EPOCH + STEP)), "MW"));
    assert!((imbalance.size - 7.0).abs() < 1e-6);
}

#[tokio::test]
async fn a_schedule_that_holds_no_number_is_replaced() {
    fn solve(solver: &mut Solver, task: Task<'_>, uncertainty: &mut dyn Uncertainty) -> Schedule {
        let mut schedule = solver.solve(task, uncertainty);
        schedule.units[0].output_mw[0] = f64::NAN;
        schedule
    }
    let dispatch = dispatches(Pace::Replay, 1, solve).await.remove(0);
    assert!(dispatch.degraded_reason.starts_with("the solver's schedule was unusable"), "{dispatch:?}");
    assert_eq!((dispatch.units[0].output_mw[0], dispatch.violations.len()), (80.0, 0));
}
