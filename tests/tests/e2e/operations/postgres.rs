//! What a real PostgreSQL server can do to its clients: lose commits in a failover, or be the wrong one.

use headroom::connection::{Channel, Credentials, SchedulerClient, Subscription, scheduler_client};
use headroom_proto::v1::{self, audit_entry::Change};
use headroom_runtime::{Log, Store, StoreError, StoreSettings, Write};
use headroom_tests::{Certificates, Cluster, Process, binary, eventually, free_address, headroom, run};
use jiff::Timestamp;

use super::fixture::declare_outage;
use super::pair::{NOON, Pair, STEP_S};

async fn open(url: String) -> anyhow::Result<Store> {
    Store::open(&StoreSettings { database: Some(url), ..StoreSettings::default() }, "test").await
}

async fn append(store: &Store, text: &str) -> Result<Vec<u64>, StoreError> {
    store.commit(Write::new().append(Log::Points, Timestamp::UNIX_EPOCH, text.into())).await
}

#[tokio::test]
async fn a_rewind_is_noticed_even_when_the_lost_numbers_have_been_given_out_again() {
    let Some(primary) = Cluster::start(None) else { return };
    let [writer, reader, idle] = [(); 3].map(|()| open(primary.url()));
    let (writer, reader, idle) = (writer.await.unwrap(), reader.await.unwrap(), idle.await.unwrap());
    append(&idle, "kept").await.unwrap();
    let standby = primary.lagging_standby();
    assert!(format!("{:#}", open(standby.url()).await.err().unwrap()).contains("read-only"));
    let term = std::time::Duration::from_secs(600);
    let old_lease = idle.lead(term).await;
    append(&writer, "lost").await.unwrap();
    assert_eq!(reader.read(Log::Points, 0, 9).await.unwrap().len(), 2);
    let _promoted = primary.fail_over_to(standby);

    let rewound = |end| StoreError::Rewound { log: Log::Points, seen: 2, end };
    for _ in 0..2 {
        assert_eq!(append(&writer, "refused").await, Err(rewound(1)));
    }
    assert_eq!([writer.accept_rewind(), writer.accept_rewind()], [true, false]);
    assert_eq!((append(&writer, "second").await, append(&writer, "third").await), (Ok(vec![2]), Ok(vec![3])));
    assert_eq!(reader.read(Log::Points, 2, 9).await, Err(rewound(3)));
    assert!(reader.warnings()[0].contains("lost acknowledged writes") && reader.accept_rewind());
    assert_eq!(reader.read(Log::Points, 1, 1).await.unwrap()[0].payload, b"second");
    assert_eq!(idle.read(Log::Points, 1, 9).await.unwrap().len(), 2, "it had seen nothing that was lost");

    let new_lease = writer.lead(term).await;
    assert_eq!(new_lease.epoch(), old_lease.epoch());
    assert_eq!(old_lease.commit(Write::new().put("late", vec![])).await, Err(StoreError::Fenced));
}

async fn schedules(client: &mut SchedulerClient) -> (Vec<v1::Schedule>, Vec<u64>) {
    let (mut schedules, mut unreadable, mut next) = (Vec::new(), Vec::new(), Some(String::new()));
    while let Some(page_token) = next {
        let request = v1::ListSchedulesRequest { page_token, skip_unreadable: true, ..Default::default() };
        let page = client.list_schedules(request).await.unwrap().into_inner();
        schedules.extend(page.schedules);
        unreadable.extend(page.unreadable);
        next = Some(page.next_page_token).filter(|token| !token.is_empty());
    }
    (schedules, unreadable)
}

#[tokio::test(flavor = "multi_thread")]
async fn after_a_lagging_standby_is_promoted_the_leader_restores_the_outage_and_reuses_no_number() {
    promote_a_lagging_standby(true).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_scheduler_that_takes_over_after_the_promotion_does_the_same() {
    promote_a_lagging_standby(false).await;
}

async fn promote_a_lagging_standby(leader_survives: bool) {
    let Some(primary) = Cluster::start(None) else { return };
    let (pair, open, second) = (Pair::on(primary.url()), Credentials::default(), free_address());
    // A long lease keeps the leader in office through the failover.
    let up = pair.up(&["--lease=5m".into()]);
    let noon = pair.schedule_noon(&open).await;
    let mut command = binary("scheduler-svc");
    command.args(["--listen", &second, "--uncertainty", &pair.uncertainty, "--database", &primary.url()]);
    let _second = Process::listening(&mut command, &[&second]);
    let [mut leader, mut follower] =
        [&pair.scheduler, &second].map(|at| scheduler_client(Channel::new(at, &open).unwrap()));

    let standby = primary.lagging_standby();
    declare_outage(&pair).await;
    for interval in 1..=18 {
        pair.advance(&open, NOON + interval * STEP_S).await;
    }
    let (published, _) = schedules(&mut leader).await;
    let last = published.len() as u64;
    let from_the_last = v1::SubscribeRequest { after_sequence: Some(last - 1), ..Default::default() };
    let mut subscription = Subscription::open(follower.clone(), from_the_last).await.unwrap();
    assert_eq!(subscription.next().await.unwrap().sequence, last);
    let up = leader_survives.then_some(up);
    let promoted = primary.fail_over_to(standby);
    if !leader_survives {
        run(promoted.client("psql").args([&promoted.url(), "--command=UPDATE leases SET expires_us = 0"])).success();
        leader = follower.clone();
    }

    let mut status = headroom();
    status.args(["status", "--json", "--uncertainty", &pair.uncertainty, "--scheduler"]);
    status.arg(if leader_survives { &pair.scheduler } else { &second });
    eventually("status to tell of it", async || {
        let status = run(&mut status).json();
        let is_mended = status["scheduler"]["storage_warnings"].to_string().contains("1 audit entries");
        (is_mended && status["scheduler"]["storage_intact"] == false && status["healthy"] == false).then_some(())
    })
    .await;
    // The newest 16 schedules were still in memory, and so was the commitment that answered the outage.
    let (stored, lost) = schedules(&mut leader).await;
    assert_eq!(lost, Vec::from_iter(noon.sequence + 2..=last - 16));
    assert!(stored.iter().eq(published.iter().filter(|schedule| !lost.contains(&schedule.sequence))));

    // The other scheduler goes on from what was stored again.
    let status =
        async |client: &mut SchedulerClient| client.get_scheduler_status(v1::GetSchedulerStatusRequest {}).await;
    if let Some(up) = up {
        up.terminate().success();
    }
    eventually("the standby to lead", async || {
        (status(&mut follower).await.ok()?.get_ref().state() == v1::LoopState::Running).then_some(())
    })
    .await;
    let time = Some(prost_types::Timestamp { seconds: NOON + 19 * STEP_S, nanos: 0 });
    follower.advance_clock(v1::AdvanceClockRequest { time }).await.unwrap();
    let next = subscription.next().await.unwrap();
    assert_eq!((next.sequence, next.units[0].output_mw[0]), (last + 1, 0.0));
    let trail = follower.list_audit_entries(v1::ListAuditEntriesRequest::default()).await.unwrap().into_inner();
    assert!(matches!(trail.entries[1].change, Some(Change::RestrictionDeclared(_))), "{trail:?}");
}

#[tokio::test]
async fn a_url_connects_only_where_psql_does() {
    let (own, other) = (Certificates::generate(), Certificates::generate());
    let Some(server) = Cluster::start(Some(&own)) else { return };
    let [right, wrong] = [&own, &other].map(|files| files.path("ca.pem").display().to_string());
    for (query, connects) in [
        ("sslmode=require".to_owned(), true),
        (format!("sslmode=require&sslrootcert={right}"), true),
        (format!("sslmode=verify-full&sslrootcert={right}&target_session_attrs=read-write&connect_timeout=60"), true),
        (format!("sslmode=require&sslrootcert={wrong}"), false),
        (format!("sslmode=verify-ca&sslrootcert={wrong}"), false),
        ("sslmode=verify-full".to_owned(), false),
        ("ssl_mode=require".to_owned(), false),
        ("channel_binding=require".to_owned(), false),
    ] {
        let url = format!("{}?{query}", server.url());
        let psql = run(server.client("psql").args([&url, "--no-password", "--command=SELECT 1"]));
        assert_eq!((psql.code == Some(0), open(url).await.is_ok()), (connects, connects), "{query}: {psql:?}");
    }
}
