//! Checkpoints, days that are not in memory, and thinned forecasts.

use headroom_proto::v1::forecast_run::Known;
use headroom_proto::v1::*;
use headroom_runtime::{Server, Store, StoreSettings};
use headroom_tests::{Postgres, eventually};
use tempfile::TempDir;
use uncertainty_svc::Settings;

use crate::Service;
use crate::storage::{execute, garble, sqlite};
use crate::synthetic::*;

const DAYS: i64 = 70;
const END: i64 = START + DAYS * DAY;
/// So long ago that its days are not kept in memory.
const LONG_AGO: i64 = START + 12 * DAY;

/// A service that trains on a week, and so keeps four weeks in memory.
async fn short_sighted(store: Store) -> Service {
    let mut settings = Settings::default();
    (settings.training_days, settings.repeatable) = (7, true);
    let running = uncertainty_svc::start(Server::loopback(), store, settings).await.unwrap();
    Service { client: Client::new(running.channel()), running }
}

async fn restarted(service: Service, folder: &TempDir) -> (Service, Store) {
    service.stop().await;
    let store = sqlite(folder).await;
    (short_sighted(store.clone()).await, store)
}

/// Sends the data in records enough to bring a checkpoint.
async fn send_in_pieces(data: &Data, service: &mut Service) -> u64 {
    let points = Data { actuals: vec![], ..data.clone() }.send(&mut service.client).await.unwrap();
    let piece = |at: usize| {
        let runs =
            data.actuals.iter().map(|run| actuals(&run.site, START + at as i64 * STEP, &run.values_mw[at..at + 9]));
        IngestRequest { actuals: runs.collect(), ..Default::default() }
    };
    points + ingest(&mut service.client, (0..DAYS as usize * 288).step_by(9).map(piece).collect()).await.unwrap()
}

async fn checkpoint(store: &Store) -> Vec<u8> {
    eventually("a checkpoint", async || store.get("checkpoint").await.unwrap()).await
}

#[tokio::test]
async fn a_restart_from_a_checkpoint_answers_about_any_day_as_a_service_with_all_in_memory_does() {
    let (folder, data) = (tempfile::tempdir().unwrap(), Data::synthetic(3, START, DAYS));
    let (store, mut whole) = (sqlite(&folder).await, short_sighted(Store::memory()).await);
    let mut service = short_sighted(store.clone()).await;
    let points = send_in_pieces(&data, &mut service).await;
    data.send(&mut whole.client).await.unwrap();
    checkpoint(&store).await;
    drop(store);

    // Changes to days that are not in memory, which the next restart must make again.
    let (mut service, _) = restarted(service, &folder).await;
    for service in [&mut service, &mut whole] {
        service.measure(actuals("load", LONG_AGO - HOUR, &[1e6])).await;
        service.void("farm 1", LONG_AGO - DAY, LONG_AGO - HOUR, Voiding::Actuals).await.unwrap();
    }
    let (mut service, _) = restarted(service, &folder).await;
    for as_of in [END, LONG_AGO, END - DAY] {
        assert_eq!(service.answers(data.scope(as_of)).await, whole.answers(data.scope(as_of)).await);
        let scope = QueryScope { model: "histogram".into(), ..data.scope(as_of) };
        assert_eq!(service.answers(scope.clone()).await, whole.answers(scope).await);
    }
    let (status, expected) = (service.status(END).await, whole.status(END).await);
    assert_eq!((status.stored_points, status.sites), (points, expected.sites));
}

#[tokio::test]
async fn a_damaged_checkpoint_is_built_again_from_the_log_and_a_sound_one_spares_reading_it() {
    let (folder, data) = (tempfile::tempdir().unwrap(), Data::synthetic(3, START, DAYS));
    let store = sqlite(&folder).await;
    let mut service = short_sighted(store.clone()).await;
    let points = send_in_pieces(&data, &mut service).await;
    let (mut head, answers) = (checkpoint(&store).await, service.answers(data.scope(END)).await);
    drop(store);

    let day = format!("day/{}/0", END / DAY - 2);
    for key in [day.as_str(), "checkpoint"] {
        service.stop().await;
        garble(&folder, "checked_states", &format!("name = 'uncertainty/{key}'")).await;
        let store = sqlite(&folder).await;
        service = short_sighted(store.clone()).await;
        assert_eq!(service.answers(data.scope(END)).await, answers);
        let status = service.status(END).await;
        assert!(status.stored_points == points && status.storage_warnings[0].contains(key), "{status:?}");
        let renewed = async || store.get("checkpoint").await.ok().flatten().filter(|new| *new != head);
        head = eventually("a new checkpoint", renewed).await;
    }

    service.stop().await;
    garble(&folder, "records", "log = 'uncertainty/points' AND sequence < 2000").await;
    let mut service = short_sighted(sqlite(&folder).await).await;
    assert_eq!(service.answers(data.scope(END)).await, answers);
    assert_eq!(service.status(END).await.storage_warnings, [""; 0]);
}

#[tokio::test]
async fn a_day_leaves_the_checkpoint_when_retention_has_deleted_its_records() {
    let (folder, data) = (tempfile::tempdir().unwrap(), Data::synthetic(3, START, DAYS));
    let store = sqlite(&folder).await;
    let mut service = short_sighted(store.clone()).await;
    send_in_pieces(&data, &mut service).await;
    checkpoint(&store).await;
    service.measure(actuals("load", END + 10 * DAY, &[700.0])).await;
    drop(store);
    service.stop().await;
    // What pruning leaves, once all but the last record are old.
    let pruning = "DELETE FROM records WHERE log = 'uncertainty/points'
                       AND sequence < (SELECT last_sequence FROM logs WHERE name = 'uncertainty/points');
                   UPDATE logs SET first_sequence = last_sequence WHERE name = 'uncertainty/points'";
    execute(&folder, pruning.into()).await;

    let store = sqlite(&folder).await;
    let mut service = short_sighted(store.clone()).await;
    eventually("the old days to go", async || (service.status(END).await.stored_points == 1).then_some(())).await;
    assert_eq!(store.get(&format!("day/{}/0", START / DAY)).await.unwrap(), Some(Vec::new()));
    assert_eq!(service.status(END).await.sites.len(), 4);
}

#[tokio::test]
async fn a_replica_carries_on_from_the_checkpoints_of_another() {
    let Some(database) = Postgres::create() else { return };
    let settings = StoreSettings { database: Some(database.url()), ..Default::default() };
    let store = async || Store::open(&settings, "uncertainty").await.unwrap();
    let (mut first, mut second) = (short_sighted(store().await).await, short_sighted(store().await).await);
    let mut data = Data::synthetic(3, START, DAYS);
    send_in_pieces(&data, &mut first).await;
    let head = checkpoint(&store().await).await;
    // Every day is corrected, through the other replica.
    data.actuals[3].values_mw.iter_mut().for_each(|mw| *mw += 1.0);
    let (points, store) = (send_in_pieces(&data, &mut second).await, store().await);
    eventually("another checkpoint", async || (checkpoint(&store).await != head).then_some(())).await;

    let mut whole = short_sighted(Store::memory()).await;
    data.send(&mut whole.client).await.unwrap();
    for as_of in [LONG_AGO, END] {
        let expected = whole.answers(data.scope(as_of)).await;
        for replica in [&mut first, &mut second] {
            assert_eq!(replica.status(END).await.stored_points, points);
            assert_eq!(replica.answers(data.scope(as_of)).await, expected);
        }
    }
}

#[tokio::test]
async fn thinning_keeps_recent_issues_whole_and_an_old_one_near_every_lead() {
    const QUARTER: i64 = 900;
    let sites = vec![SiteInfo { capacity_mw: None, ..site("x", Quantity::Other) }];
    let (folder, data) = (tempfile::tempdir().unwrap(), Data { sites, ..Default::default() });
    let mut service = Service::on(sqlite(&folder).await).await;
    data.send(&mut service.client).await.unwrap();
    // Each issue's values are its number, so an answer says which one was used.
    let issue = |number: i64| {
        let (start, known) = (START + number * QUARTER, time(START + number * QUARTER).map(Known::IssueTime));
        let run = ForecastRun { step: length(QUARTER), known, ..forecasts("x", start, &[number as f64; 192]) };
        IngestRequest { forecasts: vec![run], ..Default::default() }
    };
    let points = ingest(&mut service.client, (0..8 * 96).map(issue).collect()).await.unwrap();
    assert_eq!(service.status(START).await.stored_points, points);

    let mut thinned_out = 0;
    for (number, is_recent) in (0..96).step_by(5).map(|number| (number, false)).chain([(5 * 96 + 7, true)]) {
        let as_of = START + number * QUARTER;
        let (scope, start, step) = (Some(data.scope(as_of)), time(as_of), length(QUARTER));
        let request = GetOutlookRequest { scope, start, step, periods: 192, forecast_only: true };
        let outlook = service.client.get_outlook(request).await.unwrap().into_inner().sites.remove(0);
        assert_eq!(outlook.history_only.iter().position(|lacks| *lacks), None, "as of issue {number}");
        for (lead, used) in (0..).zip(outlook.forecast_mw) {
            let age = number - used as i64;
            assert!(
                (0..=if is_recent { 0 } else { (lead + age) / 2 }).contains(&age),
                "issue {used} at {number} + {lead}"
            );
            thinned_out += i32::from(age > 0);
        }
    }
    assert!(thinned_out > 20 * 192 / 2, "{thinned_out}");
}
