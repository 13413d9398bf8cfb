//! No case that a caller sends takes the scheduler down, or keeps it busy after the caller has left.

use std::time::Duration;

use headroom::connection::{Credentials, SchedulerClient, scheduler_client};
use headroom_proto::v1::{self, unit};
use headroom_tests::{eventually, signal};
use tonic::{Code, Status};

use super::large_case::case;
use super::pair::{NOON, Pair, STEP_S};

fn client(pair: &Pair) -> SchedulerClient {
    let [_, channel] = pair.channels(&Credentials::default());
    scheduler_client(channel)
}

async fn solve(mut client: SchedulerClient, request: v1::SolveCaseRequest) -> Result<v1::Schedule, Status> {
    Ok(client.solve_case(request).await?.into_inner().schedule.unwrap())
}

#[tokio::test(flavor = "multi_thread")]
async fn a_case_that_does_not_fit_is_refused_and_the_loop_goes_on() {
    let pair = Pair::new();
    let _up = pair.up(&["--case-memory-mib=128".into()]);
    pair.schedule_noon(&Credentials::default()).await;
    let huge = solve(client(&pair), case(20_000, 8760, 600)).await.unwrap_err();
    assert!(huge.code() == Code::ResourceExhausted && huge.message().contains("need at least"), "{huge}");

    // The estimate does not count the segments of a cost curve, so this is admitted and meets the limit itself.
    let mut detailed = case(100, 96, 600);
    for unit in &mut detailed.case.as_mut().unwrap().system.as_mut().unwrap().units {
        let point = |k: u32| unit.min_mw + (100.0 - unit.min_mw) * f64::from(k) / 400.0;
        let points = (0..=400).map(point).map(|output_mw| v1::CostPoint { output_mw, cost_per_h: output_mw.powi(2) });
        unit.cost = Some(unit::Cost::PiecewiseCost(v1::PiecewiseCost { points: points.collect() }));
    }
    let detailed = solve(client(&pair), detailed).await.unwrap_err();
    assert!(detailed.code() == Code::ResourceExhausted && detailed.message().contains("ran out"), "{detailed}");

    // One unit serves 70 MW for an hour.
    let small = solve(client(&pair), case(1, 1, 600)).await.unwrap();
    assert!((small.costs.unwrap().objective - (300.0 + 70.0 * 20.0)).abs() < 1e-6);
    let malformed = solve(client(&pair), case(1, 0, 600)).await.unwrap_err();
    assert!(malformed.code() == Code::InvalidArgument && malformed.message().contains("0 periods"), "{malformed}");
    assert!(!pair.advance(&Credentials::default(), NOON + STEP_S).await.degraded);
}

#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn a_solve_ends_when_its_caller_leaves_its_time_is_up_or_its_scheduler_dies() {
    let pair = Pair::new();
    let up = pair.up(&[]);
    let start = |time_limit_s| tokio::spawn(solve(client(&pair), case(1000, 168, time_limit_s)));
    let solver = async || {
        let has_begun = |id: &String| {
            std::fs::read(format!("/proc/{id}/cmdline")).is_ok_and(|command| command.starts_with(b"headroom-case"))
        };
        eventually("the solver to start", async || up.children().pop().filter(has_begun)).await
    };
    let gone = async || eventually("the solver to end", async || up.children().is_empty().then_some(())).await;

    // A stopped process stands for a solver that is deep in a factorisation: it would never end by itself.
    let abandoned = start(3600);
    signal(&solver().await, "STOP");
    let waiting = solve(client(&pair), case(1, 1, 1)).await.unwrap_err();
    assert!(waiting.code() == Code::DeadlineExceeded && waiting.message().contains("earlier cases"), "{waiting}");
    abandoned.abort();
    gone().await;

    let late = start(5);
    signal(&solver().await, "STOP");
    assert_eq!(late.await.unwrap().unwrap_err().code(), Code::DeadlineExceeded);
    gone().await;

    let _call = start(3600);
    let solver = solver().await;
    tokio::time::sleep(Duration::from_millis(300)).await;
    drop(up);
    // Whoever inherits it may leave it a zombie.
    let is_running = || std::fs::read_to_string(format!("/proc/{solver}/stat")).is_ok_and(|stat| !stat.contains(") Z"));
    eventually("the orphan to end", async || (!is_running()).then_some(())).await;
}
