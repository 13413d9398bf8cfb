//! Real processes under the wall clock: every interval gets its schedule, whatever breaks.

use headroom::connection::{SchedulerClient, Subscription, scheduler_client};
use headroom_proto::time::{duration, timestamp};
use headroom_proto::v1::{self, LoopState, RestrictionKind, Stage};
use headroom_tests::{Postgres, Process, eventually};
use jiff::{SignedDuration, Timestamp};
use tonic::Code;

use super::rig::{Deployment, channel, declare, from_the_start, issued, on_unit, status};
use super::valley;

/// Long enough for a busy machine, and short enough for a test.
const INTERVAL: SignedDuration = SignedDuration::from_secs(3);
const LEASE: &str = "1s";
/// How many intervals to wait for a change that should need one or two.
const MAX_INTERVALS: usize = 20;

/// A subscriber who holds the scheduler to its promise: no gap, and one dispatch within each interval.
struct Observer {
    subscription: Subscription,
    last_sequence: u64,
    last_interval: Option<Timestamp>,
}

impl Observer {
    async fn new(client: &SchedulerClient) -> Self {
        Self { subscription: from_the_start(client).await, last_sequence: 0, last_interval: None }
    }

    async fn next(&mut self) -> v1::Schedule {
        let next = tokio::time::timeout((INTERVAL * 20).unsigned_abs(), self.subscription.next());
        let schedule = next.await.expect("schedules keep coming").unwrap();
        assert_eq!(schedule.sequence, self.last_sequence + 1);
        self.last_sequence += 1;
        if schedule.stage() == Stage::Dispatch {
            let interval = issued(&schedule);
            // The first is for an interval that was nearly over, perhaps, when the system was loaded.
            if let Some(last) = self.last_interval.replace(interval) {
                assert_eq!(interval, last + INTERVAL, "an interval was missed or scheduled twice");
                let published = timestamp("publish_time", schedule.publish_time).unwrap();
                assert!(published < interval + INTERVAL, "the dispatch of {interval} went out at {published}");
            }
        }
        schedule
    }

    async fn until(&mut self, stage: Stage, holds: impl Fn(&v1::Schedule) -> bool) -> v1::Schedule {
        let mut dispatches = 0;
        loop {
            let schedule = self.next().await;
            if schedule.stage() == stage && holds(&schedule) {
                return schedule;
            }
            dispatches += usize::from(schedule.stage() == Stage::Dispatch);
            assert!(dispatches < MAX_INTERVALS, "gave up at {schedule:?}");
        }
    }

    async fn until_sound(&mut self) -> v1::Schedule {
        self.until(Stage::Dispatch, |dispatch| !dispatch.degraded).await
    }

    /// The first dispatch of an interval that has not yet begun.
    async fn next_interval(&mut self) -> v1::Schedule {
        let now = Timestamp::now();
        self.until(Stage::Dispatch, |dispatch| issued(dispatch) > now).await
    }
}

async fn feed_until_now(deployment: &Deployment) {
    valley::feed(channel(&deployment.uncertainty), Timestamp::now(), Timestamp::now()).await;
}

/// Both services, with the valley loaded.
async fn start(deployment: &Deployment) -> (Process, Process, SchedulerClient) {
    let uncertainty = deployment.start_uncertainty();
    feed_until_now(deployment).await;
    let (scheduler, mut client) = deployment.start_leader(LEASE).await;
    client.load_system(valley::live_load(INTERVAL)).await.unwrap();
    (uncertainty, scheduler, client)
}

async fn start_standby(deployment: &Deployment) -> (Process, String) {
    let address = headroom_tests::free_address();
    (Process::listening(&mut deployment.scheduler_command(&address, LEASE), &[&address]), address)
}

fn time_on(dispatch: &v1::Schedule) -> SignedDuration {
    duration("elapsed", dispatch.units[0].initial.unwrap().elapsed).unwrap()
}

#[tokio::test]
async fn degraded_schedules_go_out_on_time_while_the_uncertainty_service_is_away() {
    let deployment = Deployment::new(None);
    let (uncertainty, _scheduler, client) = start(&deployment).await;
    let mut observer = Observer::new(&client).await;
    observer.until_sound().await;

    let mut expect_degraded = async |words: &str| {
        let dispatch = observer.next_interval().await;
        assert!(dispatch.degraded && dispatch.degraded_reason.contains(words), "{}", dispatch.degraded_reason);
        let totals = dispatch.totals.unwrap();
        assert!(totals.load_mw[0] > 170.0 && totals.imbalance_mw[0].abs() < 0.01, "the load is served: {totals:?}");
        assert_eq!(dispatch.violations, []);
    };
    uncertainty.signal("STOP");
    expect_degraded("the uncertainty service did not answer in time").await;
    drop(uncertainty);
    expect_degraded("the uncertainty service is away").await;

    let _uncertainty = deployment.start_uncertainty();
    assert!(observer.until_sound().await.model_version.is_some());
}

#[tokio::test]
async fn a_scheduler_that_starts_before_its_data_recovers_by_itself() {
    let deployment = Deployment::new(None);
    let _uncertainty = deployment.start_uncertainty();
    let (_scheduler, mut client) = deployment.start_leader(LEASE).await;
    client.load_system(valley::live_load(INTERVAL)).await.unwrap();
    let mut observer = Observer::new(&client).await;
    let blind = observer.next_interval().await;
    assert!(blind.degraded && blind.degraded_reason.contains("wind"), "{}", blind.degraded_reason);

    feed_until_now(&deployment).await;
    observer.until(Stage::DayAhead, |plan| !plan.degraded).await;
    observer.until_sound().await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_restart_and_a_reload_keep_unit_states_and_orders() {
    let deployment = Deployment::new(None);
    let (_uncertainty, scheduler, mut client) = start(&deployment).await;
    let mut observer = Observer::new(&client).await;
    declare(&mut client, on_unit("peaker", RestrictionKind::Outage)).await.unwrap();
    let before = observer.next_interval().await;

    assert_eq!(scheduler.terminate().code, Some(0));
    let (_scheduler, mut client) = deployment.start_leader(LEASE).await;
    let repeated = client.load_system(valley::live_load(INTERVAL)).await.unwrap().into_inner();
    assert_eq!(repeated.revision, 2, "loading the same system again is no change");
    observer.last_interval = None;
    let after = observer.next_interval().await;
    assert_eq!(time_on(&after) - time_on(&before), issued(&after).duration_since(issued(&before)));

    let mut larger = valley::live_load(INTERVAL);
    let units = &mut larger.system.as_mut().unwrap().units;
    units.push(v1::Unit { name: "new".into(), ..units[2].clone() });
    units.swap(1, 2);
    client.load_system(larger).await.unwrap();
    let reloaded = observer.until(Stage::Dispatch, |dispatch| dispatch.units.len() == 4).await;
    assert_eq!(time_on(&reloaded) - time_on(&before), issued(&reloaded).duration_since(issued(&before)));
    let system = client.get_system(v1::GetSystemRequest {}).await.unwrap().into_inner().system.unwrap();
    assert_eq!(system.restrictions[0].asset, on_unit("peaker", RestrictionKind::Outage).asset);
}

#[tokio::test]
async fn a_standby_takes_over_within_one_interval() {
    let Some(database) = Postgres::create() else { return };
    let deployment = Deployment::new(Some(database));
    let (_uncertainty, leader, mut client) = start(&deployment).await;
    let (_standby, address) = start_standby(&deployment).await;
    let mut standby = scheduler_client(channel(&address));
    let outage = || on_unit("peaker", RestrictionKind::Outage);
    assert_eq!(declare(&mut standby, outage()).await.unwrap_err().code(), Code::Unavailable);
    declare(&mut client, outage()).await.unwrap();
    let mut observer = Observer::new(&scheduler_client(channel(&format!("{},{address}", deployment.scheduler)))).await;
    let before = observer.next_interval().await;

    // The worst moment: an interval is about to begin, and the lease has yet to run out.
    let worst = issued(&before) + INTERVAL - SignedDuration::from_millis(50);
    tokio::time::sleep(worst.duration_since(Timestamp::now()).try_into().unwrap_or_default()).await;
    drop(leader);
    let after = observer.next_interval().await;
    assert_eq!(time_on(&after) - time_on(&before), issued(&after).duration_since(issued(&before)));
    let status = status(&mut standby).await;
    assert_eq!((status.state(), status.restrictions), (LoopState::Running, 1));
}

#[tokio::test]
async fn a_paused_leader_cannot_publish_when_it_wakes() {
    let Some(database) = Postgres::create() else { return };
    let deployment = Deployment::new(Some(database));
    let (_uncertainty, paused, mut old) = start(&deployment).await;
    let (_standby, address) = start_standby(&deployment).await;
    let mut new = scheduler_client(channel(&address));
    let (mut observer, mut observer_of_old) = (Observer::new(&new).await, Observer::new(&old).await);
    observer.next_interval().await;

    paused.signal("STOP");
    let last_of_old = status(&mut new).await.last_sequence;
    observer.next_interval().await;
    let log_before = paused.stderr().len();
    // It wakes to find an interval overdue and a write waiting, and believes that it leads.
    let write = tokio::spawn({
        let mut old = old.clone();
        async move { declare(&mut old, on_unit("gas", RestrictionKind::Outage)).await }
    });
    tokio::time::sleep(std::time::Duration::from_millis(100)).await;
    paused.signal("CONT");
    assert_eq!(write.await.unwrap().unwrap_err().code(), Code::Unavailable);

    let later = observer.next_interval().await;
    assert!(later.sequence > last_of_old && later.revision == 1);
    assert_eq!(observer_of_old.until(Stage::Dispatch, |dispatch| dispatch.sequence == later.sequence).await, later);
    assert_eq!(
        (status(&mut old).await.state(), status(&mut new).await.state()),
        (LoopState::Standby, LoopState::Running)
    );
    let log = paused.stderr().split_off(log_before);
    assert!(log.contains("the lease is lost") && !log.contains(" published "), "{log}");
}

#[tokio::test]
async fn a_lost_database_stops_writes_and_the_loop_resumes_with_no_gap_in_its_numbers() {
    let Some(database) = Postgres::create() else { return };
    let deployment = Deployment::new(Some(database));
    let (_uncertainty, _scheduler, mut client) = start(&deployment).await;
    let mut observer = Observer::new(&client).await;
    observer.next_interval().await;

    let database = deployment.database.as_ref().unwrap();
    database.set_reachable(false);
    let refusal = declare(&mut client, on_unit("gas", RestrictionKind::Outage)).await.unwrap_err();
    assert_eq!(refusal.code(), Code::Unavailable);
    eventually("status to show the fault", async || status(&mut client).await.storage_fault.find("storage failed"))
        .await;

    database.set_reachable(true);
    observer.last_interval = None;
    assert_eq!(observer.next_interval().await.revision, 1);
    assert_eq!(status(&mut client).await.storage_fault, "");
}

#[tokio::test]
async fn readings_that_always_come_too_late_are_flagged_stale() {
    let deployment = Deployment::new(None);
    let (_uncertainty, _scheduler, mut client) = start(&deployment).await;
    let mut observer = Observer::new(&client).await;
    // A reading that is one interval late is still used. These are three late.
    let mut times = Vec::new();
    for interval in 0..5_usize {
        times.push(observer.next_interval().await.issue_time);
        let time = times[interval.saturating_sub(2)];
        let measurement = Some(v1::Measurement { time, ..Default::default() });
        let requests = tokio_stream::iter([v1::SendMeasurementsRequest { batch_id: 1, measurement }]);
        client.send_measurements(requests).await.unwrap().into_inner().message().await.unwrap();
    }
    assert!(observer.next_interval().await.stale_measurements);
}
