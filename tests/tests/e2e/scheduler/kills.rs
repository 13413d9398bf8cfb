//! SIGKILL at random moments loses nothing that was acknowledged or published.

use std::cell::Cell;
use std::process::Command;
use std::time::Duration;

use headroom::connection::{Feeder, SchedulerClient, scheduler_client, uncertainty_client};
use headroom_proto::time::{duration, to_duration, to_timestamp};
use headroom_proto::v1::{self, RestrictionKind, Stage};
use headroom_tests::{Postgres, Process, eventually};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use tokio::time::sleep;

use super::rig::{Deployment, advance, channel, declare, from_the_start, issued, morning, on_unit, status};
use super::valley::{self, DAY, STEP};

const KILLS: usize = 50;
const LEASE: &str = "300ms";
const POINTS_PER_BATCH: i32 = 12;

/// Kills a service again and again, mostly once it is at work and sometimes while it starts. Gives the survivor.
async fn harass(mut process: Process, mut command: Command, progress: &Cell<i32>, seed: u64) -> Process {
    let mut random = StdRng::seed_from_u64(seed);
    for _ in 0..KILLS {
        if random.random_bool(0.8) {
            let before = progress.get();
            eventually("the service to work again", async || (progress.get() > before + 1).then_some(())).await;
        }
        sleep(Duration::from_micros(random.random_range(0..40_000))).await;
        drop(process);
        process = Process::spawn(&mut command);
    }
    process
}

/// Repeats a call until it is answered. Only the service's absence may fail it.
async fn insist<T>(mut call: impl AsyncFnMut() -> Result<T, tonic::Status>) -> T {
    let answer = async || match call().await {
        Ok(answer) => Some(answer),
        Err(status) if status.code() == tonic::Code::Unavailable || std::error::Error::source(&status).is_some() => {
            None
        }
        Err(status) => panic!("{status}"),
    };
    eventually("an answer", answer).await
}

/// Sends points that are all new, each once, until told to stop. Gives how many were acknowledged.
async fn feed(mut feeder: Feeder, batches: &Cell<i32>, is_over: &Cell<bool>) -> u64 {
    while !is_over.get() {
        let start = Some(to_timestamp(morning() + STEP * (POINTS_PER_BATCH * batches.get())));
        let values_mw = vec![f64::from(batches.get()); POINTS_PER_BATCH as usize];
        let known = Some(v1::forecast_run::Known::Lead(to_duration(DAY)));
        let run = v1::ForecastRun {
            site: "meter".into(),
            start,
            step: Some(to_duration(STEP)),
            values_mw,
            known,
            ..Default::default()
        };
        feeder.send(v1::IngestRequest { forecasts: vec![run], ..Default::default() }).await.unwrap();
        feeder.flush().await.unwrap();
        batches.set(batches.get() + 1);
        sleep(Duration::from_millis(5)).await;
    }
    feeder.acknowledged_points()
}

/// Advances the clock and declares a restriction each interval, until told to stop.
async fn operate(mut client: SchedulerClient, intervals: &Cell<i32>, is_over: &Cell<bool>) {
    while !is_over.get() {
        let t = intervals.get();
        insist(async || advance(&mut client, t).await).await;
        let [start, end] = [t + 1, t + 2].map(|t| Some(to_timestamp(morning() + STEP * t)));
        let derate = v1::Restriction { limit_mw: Some(290.0), start, end, ..on_unit("gas", RestrictionKind::Derate) };
        assert_eq!(insist(async || declare(&mut client, derate.clone()).await).await, t as u64 + 1);
        intervals.set(t + 1);
        sleep(Duration::from_millis(5)).await;
    }
}

async fn survive_kills(deployment: Deployment) {
    let uncertainty = deployment.start_uncertainty();
    let mut points = uncertainty_client(channel(&deployment.uncertainty));
    valley::feed(channel(&deployment.uncertainty), morning(), morning() + DAY * 5).await;
    let sites = vec![valley::site_info("meter", v1::Quantity::Other)];
    points.register_sites(v1::RegisterSitesRequest { sites }).await.unwrap();
    let feeder = Feeder::new(points.clone());
    let mut stored_points = async || {
        insist(async || points.get_model_status(v1::GetModelStatusRequest::default()).await)
            .await
            .get_ref()
            .stored_points
    };
    let history = stored_points().await;
    let (scheduler, mut client) = deployment.start_leader(LEASE).await;
    client.load_system(valley::load(v1::Clock::Replay)).await.unwrap();
    let mut subscription = from_the_start(&scheduler_client(channel(&deployment.scheduler))).await;

    let (batches, intervals, is_over) = (Cell::new(0), Cell::new(0), Cell::new(false));
    let kill_both = async {
        let survivors = tokio::join!(
            harass(uncertainty, deployment.uncertainty_command(), &batches, 1),
            harass(scheduler, deployment.scheduler_command(&deployment.scheduler, LEASE), &intervals, 2),
        );
        is_over.set(true);
        survivors
    };
    let work = async {
        tokio::join!(kill_both, feed(feeder, &batches, &is_over), operate(client.clone(), &intervals, &is_over))
    };
    let mut seen = Vec::new();
    let (_survivors, acknowledged, ()) = tokio::select! {
        done = work => done,
        () = async { loop { seen.push(subscription.next().await.unwrap()) } } => unreachable!(),
    };
    assert_eq!(stored_points().await, history + acknowledged);
    assert!(batches.get() > KILLS as i32 && intervals.get() > KILLS as i32);

    insist(async || client.get_system(v1::GetSystemRequest {}).await).await;
    let status = status(&mut client).await;
    assert_eq!(status.revision, 1 + intervals.get() as u64, "each declaration is in the trail once");
    let mut stored = from_the_start(&client).await;
    for place in 0..status.last_sequence as usize {
        if seen.len() == place {
            seen.push(subscription.next().await.unwrap());
        }
        assert_eq!(seen[place].sequence, place as u64 + 1);
        assert_eq!(seen[place], stored.next().await.unwrap(), "what was seen is what is stored");
    }
    assert_eq!(seen.len() as u64, status.last_sequence);
    seen.retain(|schedule| schedule.stage() == Stage::Dispatch);
    assert_eq!(
        Vec::from_iter(seen.iter().map(issued)),
        Vec::from_iter((0..intervals.get()).map(|t| morning() + STEP * t))
    );
    seen.windows(2).for_each(|pair| assert_carries_on(&pair[0], &pair[1]));
}

/// Each unit starts a dispatch where the one before left it, whichever process made either.
fn assert_carries_on(before: &v1::Schedule, after: &v1::Schedule) {
    for (before, after) in before.units.iter().zip(&after.units) {
        let (earlier, later) = (before.initial.unwrap(), after.initial.unwrap());
        let carried =
            if earlier.on == later.on { duration("elapsed", earlier.elapsed).unwrap() } else { Default::default() };
        assert_eq!((later.on, later.output_mw), (before.on[0], Some(before.output_mw[0])));
        assert_eq!(later.elapsed, Some(to_duration(carried + STEP)));
    }
}

#[tokio::test]
async fn fifty_kills_of_each_service_lose_nothing_on_sqlite() {
    survive_kills(Deployment::new(None)).await;
}

#[tokio::test]
async fn fifty_kills_of_each_service_lose_nothing_on_postgresql() {
    let Some(database) = Postgres::create() else { return };
    survive_kills(Deployment::new(Some(database))).await;
}
