//! What is acknowledged is kept: through a drain, a restart, a full disk and a lost database.

use std::process::Command;
use std::time::Duration;

use headroom::connection::{Credentials, Feeder, Subscription, scheduler_client};
use headroom_proto::v1;
use headroom_tests::{Postgres, Process, binary, eventually};
use tonic::Code;

use super::pair::{NOON, Pair, STEP_S, actuals, register_town};

const BATCH: usize = 2000;

fn batch(number: usize) -> v1::IngestRequest {
    actuals(NOON - ((number + 1) * BATCH) as i64 * STEP_S, BATCH)
}

async fn feeder(pair: &Pair) -> Feeder {
    let [uncertainty, _] = pair.channels(&Credentials::default());
    Feeder::new(register_town(uncertainty).await)
}

async fn store(feeder: &mut Feeder, number: usize) -> Result<u64, tonic::Status> {
    feeder.send(batch(number)).await?;
    feeder.flush().await
}

#[tokio::test(flavor = "multi_thread")]
async fn sigterm_drains_and_the_client_library_carries_on_after_a_restart() {
    let (pair, open) = (Pair::new(), Credentials::default());
    let up = pair.up(&[]);
    let noon = pair.schedule_noon(&open).await;
    let [_, channel] = pair.channels(&open);
    let dispatches = v1::SubscribeRequest { stages: vec![v1::Stage::Dispatch.into()], ..Default::default() };
    let mut plain = scheduler_client(channel.clone()).subscribe(dispatches.clone()).await.unwrap().into_inner();
    let mut resuming = Subscription::open(scheduler_client(channel), dispatches).await.unwrap();
    let mut feeder = feeder(&pair).await;
    store(&mut feeder, 1).await.unwrap();

    let stopped = up.terminate();
    assert!(stopped.code == Some(0) && !stopped.stderr.contains("did not drain"), "{stopped:?}");
    assert!(!pair.state.path().join("uncertainty.db-wal").exists(), "a stopped service's files are whole");
    let goodbye = plain.message().await.unwrap_err();
    assert_eq!(goodbye.code(), Code::Unavailable);
    assert_eq!(goodbye.metadata().get("headroom-after-sequence").unwrap(), &noon.sequence.to_string());
    feeder.send(batch(2)).await.unwrap();

    let _up = pair.up(&[]);
    assert_eq!(feeder.flush().await.unwrap(), 2 * BATCH as u64);
    assert_eq!(pair.status(&[]).json()["stored_points"], 288 + 900 + 2 * BATCH);
    let missed = pair.advance(&open, NOON + STEP_S).await;
    assert_eq!(resuming.next().await.unwrap(), missed);
}

#[tokio::test]
async fn a_full_disk_gives_an_error_and_loses_nothing_acknowledged() {
    let pair = Pair::new();
    let mut service = binary("uncertainty-svc");
    service.args(["--listen", &pair.uncertainty]).arg("--state").arg(pair.state.path());
    // No file may grow past 400 blocks, and a write that would is refused as it is on a full disk.
    let mut cramped = Command::new("sh");
    cramped
        .args(["-c", r#"trap '' XFSZ; ulimit -f 400; exec "$0" "$@""#])
        .arg(service.get_program())
        .args(service.get_args());
    let process = Process::listening(&mut cramped, &[&pair.uncertainty]);

    let mut feeder = feeder(&pair).await.with_patience(Some(Duration::ZERO));
    let mut number = 0;
    let refusal = loop {
        match store(&mut feeder, number).await {
            Ok(_) => number += 1,
            Err(status) => break status,
        }
        assert!(number < 100, "the disk never filled");
    };
    assert!(number > 0 && refusal.message().contains("storage failed"), "batch {number}: {refusal}");
    assert_eq!(pair.status(&[]).json()["stored_points"], number * BATCH);

    drop(process);
    let _process = Process::listening(&mut service, &[&pair.uncertainty]);
    assert_eq!(pair.status(&[]).json()["stored_points"], number * BATCH);
}

#[tokio::test]
async fn a_lost_database_gives_errors_shows_in_status_and_needs_no_restart() {
    let Some(database) = Postgres::create() else { return };
    let pair = Pair::new();
    let mut service = binary("uncertainty-svc");
    let _process = Process::listening(
        service.args(["--listen", &pair.uncertainty, "--database", &database.url()]),
        &[&pair.uncertainty],
    );
    let mut impatient = feeder(&pair).await.with_patience(Some(Duration::ZERO));
    let mut patient = feeder(&pair).await;
    store(&mut impatient, 0).await.unwrap();

    database.set_reachable(false);
    assert_eq!(store(&mut impatient, 1).await.unwrap_err().code(), Code::Unavailable);
    let shows = async |up: bool| (pair.status(&[]).json()["uncertainty"]["storage_up"] == up).then_some(());
    eventually("status to show the fault", async || shows(false).await).await;

    database.set_reachable(true);
    store(&mut patient, 1).await.unwrap();
    assert_eq!(pair.status(&[]).json()["stored_points"], 2 * BATCH);
    eventually("status to show the recovery", async || shows(true).await).await;
}
