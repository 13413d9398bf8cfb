//! A damaged store gives the same answers, or says which record is damaged.

use std::path::Path;

use headroom::connection::{Credentials, Subscription, scheduler_client, uncertainty_client};
use headroom_proto::v1;
use headroom_runtime::{Server, Store, StoreSettings};
use headroom_tests::eventually;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use sqlx::{AssertSqlSafe, Connection};
use tonic::Code;

use super::fixture::{FILES, fill};
use super::pair::{NOON, Pair, STEP_S};

const COPIES: u64 = 200;

fn time(seconds: i64) -> Option<prost_types::Timestamp> {
    Some(prost_types::Timestamp { seconds, nanos: 0 })
}

/// A stopped pair's state, with a model, an outage and an hour of schedules.
async fn stopped_pair() -> Pair {
    let pair = Pair::new();
    let up = pair.up(&["--repeatable".into()]);
    fill(&pair).await;
    for interval in 1..=12 {
        pair.advance(&Credentials::default(), NOON + interval * STEP_S).await;
    }
    up.terminate().success();
    pair
}

/// What the service called `name` says of all that `dir` holds. A warning counts as an error.
async fn answers(dir: &Path, name: &'static str) -> Result<Vec<String>, String> {
    let settings = StoreSettings { state: Some(dir.into()), ..StoreSettings::default() };
    let store = Store::open(&settings, name).await.map_err(|error| format!("{error:#}"))?;
    let answers = match name {
        "scheduler" => scheduler_answers(store.clone()).await,
        _ => uncertainty_answers(store.clone()).await,
    };
    let answers = answers.map_err(|error| format!("{error:#}"))?;
    store.warnings().pop().map_or(Ok(answers), Err)
}

async fn uncertainty_answers(store: Store) -> anyhow::Result<Vec<String>> {
    let mut settings = uncertainty_svc::Settings::default();
    settings.repeatable = true;
    let service = uncertainty_svc::start(Server::loopback(), store, settings).await?;
    let mut client = uncertainty_client(service.channel());
    let status = client.get_model_status(v1::GetModelStatusRequest::default()).await?.into_inner();
    let versions: Vec<_> = status.versions.iter().map(|version| (version.version, version.trained_until)).collect();
    let outlook = v1::GetOutlookRequest {
        scope: Some(v1::QueryScope { as_of: time(NOON), sites: vec!["town".into()], ..Default::default() }),
        start: time(NOON),
        step: Some(prost_types::Duration { seconds: STEP_S, nanos: 0 }),
        periods: 288,
        ..Default::default()
    };
    Ok(vec![
        format!("{} points, {versions:?}", status.stored_points),
        format!("{:?}", client.list_sites(v1::ListSitesRequest::default()).await?.into_inner()),
        format!("{:?}", client.get_outlook(outlook).await?.into_inner()),
    ])
}

async fn scheduler_answers(store: Store) -> anyhow::Result<Vec<String>> {
    let unused = headroom_runtime::Channel::in_process(Default::default());
    let service = scheduler_svc::start(Server::loopback(), store, Default::default(), unused).await?;
    let mut client = scheduler_client(service.channel());
    let mut answers = vec![
        format!("{:?}", client.get_scheduler_status(v1::GetSchedulerStatusRequest {}).await?.into_inner()),
        format!("{:?}", client.get_system(v1::GetSystemRequest {}).await?.into_inner()),
    ];
    let mut next = Some(String::new());
    while let Some(page_token) = next {
        let request = v1::ListAuditEntriesRequest { page_token, ..Default::default() };
        let page = client.list_audit_entries(request).await?.into_inner();
        answers.extend(page.entries.iter().map(|entry| format!("{entry:?}")));
        next = Some(page.next_page_token).filter(|token| !token.is_empty());
    }
    for start in [None, time(NOON + 5 * STEP_S), time(NOON + 12 * STEP_S)] {
        let mut next = Some(String::new());
        while let Some(page_token) = next {
            let request = v1::ListSchedulesRequest { page_token, start, ..Default::default() };
            let page = client.list_schedules(request).await?.into_inner();
            answers.extend(page.schedules.iter().map(|schedule| format!("{schedule:?}")));
            next = Some(page.next_page_token).filter(|token| !token.is_empty());
        }
    }
    Ok(answers)
}

/// Flips a bit, or wipes or garbles a run of bytes, in a part of the file that is in use.
fn damage(file: &mut [u8], rng: &mut StdRng) -> String {
    // Each page is as likely as any other, so that the small tables and the indexes are hit too.
    let page = rng.random_range(0..file.len() / 4096) * 4096;
    let used: Vec<_> = (page..page + 4096).filter(|&at| file[at] != 0).collect();
    let at = used.get(rng.random_range(0..used.len().max(1))).copied().unwrap_or(page);
    match rng.random_range(0..10) {
        0 => file[at / 512 * 512..][..512].fill(0),
        1 => file[at..].iter_mut().take(16).for_each(|byte| *byte = rng.random()),
        _ => file[at] ^= 1 << rng.random_range(0..8),
    }
    format!("byte {at}")
}

#[tokio::test(flavor = "multi_thread")]
async fn each_damaged_copy_gives_the_same_answers_or_names_the_record() {
    let pair = stopped_pair().await;
    // The variable is for a longer search by hand.
    let copies = std::env::var("HEADROOM_TEST_DAMAGED_COPIES").map_or(COPIES, |count| count.parse().unwrap());
    let (mut same, mut named, mut unopened, mut wrong) = (0, 0, 0, Vec::new());
    for (file, name) in FILES.into_iter().zip(["uncertainty", "scheduler"]) {
        let sound = std::fs::read(pair.state.path().join(file)).unwrap();
        let answers_of = async |bytes: &[u8]| {
            let dir = tempfile::tempdir().unwrap();
            std::fs::write(dir.path().join(file), bytes).unwrap();
            answers(dir.path(), name).await
        };
        let expected = answers_of(&sound).await.unwrap();
        for seed in 0..copies / 2 {
            let mut copy = sound.clone();
            let place = damage(&mut copy, &mut StdRng::seed_from_u64(seed));
            match answers_of(&copy).await {
                Ok(answers) if answers == expected => same += 1,
                Err(error) if error.contains("record ") && error.contains(" is damaged: ") => named += 1,
                // The file's header and schema belong to no record.
                Err(error) if error.starts_with("cannot open") && error.contains(file) => unopened += 1,
                outcome => wrong.push(format!("{file}, seed {seed}, {place}: {:?}", outcome.err())),
            }
        }
    }
    println!("{same} copies answered the same, {named} named a record, and {unopened} named the file");
    assert!(wrong.is_empty(), "{wrong:#?}");
    assert!(named >= copies / 4, "the damage missed the records");
}

/// Changes one row of a stopped scheduler's file.
pub(super) async fn tamper(pair: &Pair, statement: &str) {
    let file = pair.state.path().join("scheduler.db");
    let mut connection = sqlx::SqliteConnection::connect(file.to_str().unwrap()).await.unwrap();
    assert_eq!(sqlx::raw_sql(AssertSqlSafe(statement)).execute(&mut connection).await.unwrap().rows_affected(), 1);
    connection.close().await.unwrap();
}

#[tokio::test(flavor = "multi_thread")]
async fn the_scheduler_carries_on_past_damaged_schedules() {
    let (pair, open) = (stopped_pair().await, Credentials::default());
    // The fourth, which answered the outage, is the day-ahead schedule in force.
    tamper(&pair, "UPDATE records SET payload = x'0801' WHERE log = 'scheduler/schedules' AND sequence = 4").await;
    tamper(&pair, "DELETE FROM records WHERE log = 'scheduler/schedules' AND sequence = 9").await;
    let _up = pair.up(&[]);
    let next = pair.advance(&open, NOON + 13 * STEP_S).await;
    assert!(!next.degraded && next.units[0].output_mw[0] == 0.0, "{next:?}");
    let status =
        eventually("status to show it", async || Some(pair.status(&[]).json()).filter(|s| s["healthy"] == false));
    let scheduler = &status.await["scheduler"];
    assert_eq!((&scheduler["storage_up"], &scheduler["storage_intact"]), (&true.into(), &false.into()));
    assert!(scheduler["storage_warnings"].to_string().contains("record 4 of the schedules log"), "{scheduler}");

    let [_, channel] = pair.channels(&open);
    let mut client = scheduler_client(channel);
    let from_the_fourth = v1::ListSchedulesRequest { page_token: "3".into(), ..Default::default() };
    let refusal = client.list_schedules(from_the_fourth.clone()).await.unwrap_err();
    assert!(refusal.code() == Code::DataLoss && refusal.message().ends_with("page_token 4"), "{refusal}");
    let skipping = v1::ListSchedulesRequest { skip_unreadable: true, ..from_the_fourth };
    let page = client.list_schedules(skipping).await.unwrap().into_inner();
    assert_eq!((page.unreadable, page.schedules.len(), page.next_page_token), (vec![4], 4, "8".into()));

    let from_the_start = v1::SubscribeRequest { after_sequence: Some(0), ..Default::default() };
    let mut subscription = Subscription::open(client, from_the_start).await.unwrap();
    for sequence in 1..=next.sequence {
        let expected = if [4, 9].contains(&sequence) { Err(Code::DataLoss) } else { Ok(sequence) };
        assert_eq!(subscription.next().await.map(|schedule| schedule.sequence).map_err(|e| e.code()), expected);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_empty_file_beside_a_full_one_is_remarked() {
    let pair = Pair::new();
    let up = pair.up(&[]);
    pair.schedule_noon(&Credentials::default()).await;
    assert_eq!(pair.status(&[]).json()["scheduler"]["storage_warnings"], serde_json::json!([]));
    up.terminate().success();

    std::fs::write(pair.state.path().join("scheduler.db"), "").unwrap();
    let up = pair.up(&[]);
    let remark = "scheduler.db was missing or empty beside";
    assert!(pair.status(&[]).json()["scheduler"]["storage_warnings"].to_string().contains(remark));
    assert!(up.stderr().contains(remark));
}
