//! Both services as processes on SQLite, with synthetic data: under a crowd and a flood of points, and over a month.
//!
//! `cargo bench -p headroom-tests --bench control_room -- [crowd|month]`, once the binaries are built. Needs Linux.

#![allow(clippy::unwrap_used, reason = "a benchmark that cannot run should stop")]

#[allow(dead_code, reason = "shared with the tests")]
#[path = "../tests/e2e/scheduler/rig.rs"]
mod rig;
#[path = "../tests/e2e/scheduler/valley.rs"]
mod valley;

use std::time::{Duration, Instant};

use headroom::connection::{Feeder, SchedulerClient, scheduler_client, uncertainty_client};
use headroom_proto::time::{timestamp, to_duration, to_timestamp};
use headroom_proto::v1;
use headroom_proto::v1::scheduler_service_client::SchedulerServiceClient;
use headroom_tests::Process;
use jiff::{SignedDuration, Timestamp};
use prost::Message;
use rig::{Deployment, channel, issued, morning};
use tokio::task::JoinSet;
use tonic::transport::Endpoint;
use valley::{DAY, STEP};

const SUBSCRIBERS: usize = 1000;
const CONNECTIONS: usize = 100;
const INTERVAL: SignedDuration = SignedDuration::from_secs(3);
/// A dispatch's deadline is half a step.
const DEADLINE_S: f64 = INTERVAL.as_secs() as f64 / 2.0;
const INTERVALS: i32 = 12;
const METERS: usize = 100;
const POINTS_PER_METER: i32 = 100;
const OFFERED_POINTS_PER_S: f64 = 110_000.0;
const DAYS: i32 = 30;

#[tokio::main]
async fn main() {
    let wanted = |name: &str| std::env::args().nth(1).is_none_or(|first| first == name || first == "--bench");
    if wanted("crowd") {
        crowd().await;
    }
    if wanted("month") {
        // The default window of 180 days is still filling after a month, so only a short one shows where memory ends up.
        month(&["--training-days", "7", "--history-days", "8"]).await;
        month(&[]).await;
    }
}

/// The valley with each unit split into 24, so that a schedule has a realistic size.
fn large_live_load() -> v1::LoadSystemRequest {
    let mut load = valley::live_load(INTERVAL);
    let units = &mut load.system.as_mut().unwrap().units;
    let part = |(unit, number): (&v1::Unit, i32)| v1::Unit {
        name: format!("{} {number}", unit.name),
        min_mw: 0.0,
        max_mw: unit.max_mw / 24.0,
        must_run: true,
        ..unit.clone()
    };
    *units = units.iter().flat_map(|unit| (0..24).map(move |number| (unit, number))).map(part).collect();
    load.settings.as_mut().unwrap().dispatch.as_mut().unwrap().periods = Some(12);
    load
}

async fn crowd() {
    let deployment = Deployment::new(None);
    let _uncertainty = deployment.start_uncertainty();
    valley::feed(channel(&deployment.uncertainty), Timestamp::now(), Timestamp::now()).await;
    let mut command = deployment.scheduler_command(&deployment.scheduler, "10s");
    let scheduler = Process::listening(command.args(["--subscriber-backlog", "4"]), &[&deployment.scheduler]);
    let mut client = scheduler_client(channel(&deployment.scheduler));
    headroom_tests::eventually("a load", async || client.load_system(large_live_load()).await.ok()).await;
    let sound = async || rig::latest(&mut client).await.filter(|dispatch| !dispatch.degraded);
    let warm = headroom_tests::eventually("a sound dispatch", sound).await;
    let last = issued(&warm) + INTERVAL * INTERVALS;

    let request = v1::SubscribeRequest { after_sequence: Some(warm.sequence), ..Default::default() };
    let endpoint = Endpoint::from_shared(format!("http://{}", deployment.scheduler)).unwrap();
    let mut stalling = SchedulerServiceClient::new(endpoint.initial_stream_window_size(1024).connect().await.unwrap());
    let mut stalled = stalling.subscribe(request.clone()).await.unwrap().into_inner();
    let connections: Vec<_> = (0..CONNECTIONS).map(|_| scheduler_client(channel(&deployment.scheduler))).collect();
    let following = connections.iter().cycle().take(SUBSCRIBERS - 1);
    let followers: JoinSet<_> = following.map(|client| follow(client.clone(), request.clone(), last)).collect();
    let (arrivals, points_per_s) = tokio::join!(followers.join_all(), flood(&deployment, last));

    let arrivals: Vec<_> = arrivals.into_iter().flatten().collect();
    let worst = |delay: fn(&Arrival) -> f64| arrivals.iter().map(delay).fold(0.0, f64::max);
    let count = |holds: fn(&Arrival) -> bool| arrivals.iter().filter(|arrival| holds(arrival)).count();
    let ending = loop {
        if let Err(status) = tokio::time::timeout(Duration::from_secs(1), stalled.message()).await.unwrap() {
            break status;
        }
    };
    println!("{SUBSCRIBERS} subscribers, a dispatch of {} kB every {INTERVAL:#}", warm.encoded_len() / 1000);
    println!("  durable points a second     {points_per_s:.0}, of {OFFERED_POINTS_PER_S} offered");
    println!("  dispatches delivered        {} of {}", arrivals.len(), (SUBSCRIBERS - 1) * INTERVALS as usize);
    println!("  degraded                    {}", count(|arrival| arrival.is_degraded));
    println!("  published after {DEADLINE_S} s       {}", count(|arrival| arrival.published_s > DEADLINE_S));
    println!("  received after {DEADLINE_S} s        {}", count(|arrival| arrival.received_s > DEADLINE_S));
    println!("  latest publication          {:.3} s into its interval", worst(|arrival| arrival.published_s));
    println!("  latest arrival              {:.3} s into its interval", worst(|arrival| arrival.received_s));
    println!("  the stalled subscriber      {:?}: {}", ending.code(), ending.message());
    println!("  the scheduler's memory      {:.0} MB", resident_mb(&scheduler));
}

/// How far into its interval a dispatch was published, and reached a subscriber.
struct Arrival {
    published_s: f64,
    received_s: f64,
    is_degraded: bool,
}

async fn follow(mut client: SchedulerClient, request: v1::SubscribeRequest, last: Timestamp) -> Vec<Arrival> {
    let mut stream = client.subscribe(request).await.unwrap().into_inner();
    let mut arrivals = Vec::new();
    loop {
        let schedule = stream.message().await.unwrap().unwrap().schedule.unwrap();
        if schedule.stage() != v1::Stage::Dispatch {
            continue;
        }
        let into_interval = |time: Timestamp| time.duration_since(issued(&schedule)).as_secs_f64();
        arrivals.push(Arrival {
            published_s: into_interval(timestamp("publish_time", schedule.publish_time).unwrap()),
            received_s: into_interval(Timestamp::now()),
            is_degraded: schedule.degraded,
        });
        if issued(&schedule) >= last {
            return arrivals;
        }
    }
}

/// Offers new points at a steady rate until `last`, and gives the rate at which they were acknowledged.
async fn flood(deployment: &Deployment, last: Timestamp) -> f64 {
    let mut client = uncertainty_client(channel(&deployment.uncertainty));
    let names: Vec<_> = (0..METERS).map(|number| format!("meter {number}")).collect();
    let sites = names.iter().map(|name| valley::site_info(name, v1::Quantity::Other)).collect();
    client.register_sites(v1::RegisterSitesRequest { sites }).await.unwrap();
    let (mut feeder, began) = (Feeder::new(client), Instant::now());
    let points_per_batch = METERS as f64 * f64::from(POINTS_PER_METER);
    let mut pace = tokio::time::interval(Duration::from_secs_f64(points_per_batch / OFFERED_POINTS_PER_S));
    let mut start = morning();
    while Timestamp::now() < last {
        let run = |site: &String| v1::ActualRun {
            site: site.clone(),
            start: Some(to_timestamp(start)),
            step: Some(to_duration(STEP)),
            values_mw: (0..POINTS_PER_METER).map(|_| rand::random_range(0.0..100.0)).collect(),
            ..Default::default()
        };
        feeder
            .send(v1::IngestRequest { actuals: names.iter().map(run).collect(), ..Default::default() })
            .await
            .unwrap();
        start += STEP * POINTS_PER_METER;
        pace.tick().await;
    }
    feeder.flush().await.unwrap() as f64 / began.elapsed().as_secs_f64()
}

async fn month(flags: &[&str]) {
    let deployment = Deployment::new(None);
    let uncertainty = Process::listening(deployment.uncertainty_command().args(flags), &[&deployment.uncertainty]);
    valley::feed(channel(&deployment.uncertainty), morning(), morning()).await;
    let (scheduler, mut client) = deployment.start_leader("10s").await;
    client.load_system(valley::load(v1::Clock::Replay)).await.unwrap();
    let mut subscription = rig::from_the_start(&client).await;
    println!("{DAYS} simulated days, with the flags {flags:?}\n  day  schedules  scheduler MB  uncertainty MB");
    for day in 1..=DAYS {
        valley::feed_span(channel(&deployment.uncertainty), morning() + DAY * (day - 1), morning() + DAY * day).await;
        let mut schedules = 0;
        for t in 288 * (day - 1)..288 * day {
            for _ in rig::advance(&mut client, t).await.unwrap() {
                schedules = subscription.next().await.unwrap().sequence;
            }
        }
        if day == 2 || day % 5 == 0 {
            println!("{day:>5} {schedules:>10} {:>13.1} {:>15.1}", resident_mb(&scheduler), resident_mb(&uncertainty));
        }
    }
}

fn resident_mb(process: &Process) -> f64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", process.id())).unwrap();
    let line = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap();
    line.trim().trim_end_matches(" kB").parse::<f64>().unwrap() * 1.024e-3
}
