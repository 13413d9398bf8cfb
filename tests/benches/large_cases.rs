//! Large synthetic cases, sent to a scheduler that is dispatching by the wall clock under a memory cap of 4 GB.
//!
//! `cargo bench -p headroom-tests --bench large_cases`, once the binaries are built. Needs Linux.

#![allow(clippy::unwrap_used, reason = "a benchmark that cannot run should stop")]

#[path = "../tests/e2e/operations/large_case.rs"]
mod large_case;
#[allow(dead_code, reason = "shared with the tests")]
#[path = "../tests/e2e/scheduler/rig.rs"]
mod rig;
#[allow(dead_code, reason = "shared with the tests")]
#[path = "../tests/e2e/scheduler/valley.rs"]
mod valley;

use std::process::Command;
use std::time::{Duration, Instant};

use headroom::connection::scheduler_client;
use headroom_proto::v1;
use headroom_tests::{Process, eventually};
use jiff::{SignedDuration, Timestamp};
use large_case::case;
use rig::{Deployment, channel, from_the_start, issued};

const INTERVAL: SignedDuration = SignedDuration::from_secs(3);
const TIME_LIMIT_S: i64 = 5;

#[tokio::main]
async fn main() {
    let deployment = Deployment::new(None);
    let _uncertainty = deployment.start_uncertainty();
    valley::feed(channel(&deployment.uncertainty), Timestamp::now(), Timestamp::now()).await;
    let (plain, mut capped) = (deployment.scheduler_command(&deployment.scheduler, "10s"), Command::new("sh"));
    capped.args(["-c", r#"ulimit -v 3906250; exec "$0" "$@""#]).arg(plain.get_program()).args(plain.get_args());
    let scheduler = Process::listening(&mut capped, &[&deployment.scheduler]);
    let mut client = scheduler_client(channel(&deployment.scheduler));
    eventually("a load", async || client.load_system(valley::live_load(INTERVAL)).await.ok()).await;
    let mut schedules = from_the_start(&client).await;
    let mut next_dispatch = async || loop {
        let schedule = schedules.next().await.unwrap();
        if schedule.stage() == v1::Stage::Dispatch {
            break schedule;
        }
    };
    while next_dispatch().await.degraded {}

    println!("| Units | Periods | Outcome, with a time limit of {TIME_LIMIT_S} s | After |\n|---|---|---|---|");
    for (units, periods) in [(20_000, 8760), (1000, 8760), (1000, 240), (1000, 48), (200, 48)] {
        let (request, began) = (case(units, periods, TIME_LIMIT_S), Instant::now());
        let outcome = match client.solve_case(request).await {
            Ok(solved) => format!("{:?}", solved.into_inner().schedule.unwrap().status()),
            Err(status) => format!("{:?}", status.code()),
        };
        println!("| {units} | {periods} | {outcome} | {:.2} s |", began.elapsed().as_secs_f64());
    }
    for patience in [1, 10].map(Duration::from_secs) {
        tokio::time::timeout(patience, client.solve_case(case(1000, 240, 3600))).await.unwrap_err();
        let left = Instant::now();
        eventually("the solver to end", async || scheduler.children().is_empty().then_some(())).await;
        println!("A solve abandoned after {patience:?} ended {:.2} s later.", left.elapsed().as_secs_f64());
    }

    let (ended, mut dispatches) = (Timestamp::now(), vec![next_dispatch().await]);
    while dispatches.last().is_some_and(|last| issued(last) < ended) {
        dispatches.push(next_dispatch().await);
    }
    let degraded = dispatches.iter().filter(|dispatch| dispatch.degraded).count();
    let missed = dispatches.windows(2).filter(|pair| issued(&pair[1]) != issued(&pair[0]) + INTERVAL).count();
    println!("Of {} dispatches meanwhile, {degraded} were degraded, with {missed} gaps.", dispatches.len());
}
