//! Restarts and replicas.

use headroom_proto::v1::*;
use headroom_runtime::{Log, Server, Store, StoreSettings};
use headroom_tests::{Cluster, Postgres, eventually};
use sqlx::Connection;
use tempfile::TempDir;
use tonic::Code;
use uncertainty_svc::Settings;

use crate::synthetic::*;
use crate::{NOON, Service, data, data_until};

pub(crate) async fn sqlite(folder: &TempDir) -> Store {
    let settings = StoreSettings { state: Some(folder.path().into()), ..Default::default() };
    // A service that has just stopped may hold the files for a moment longer.
    eventually("the state folder", async || Store::open(&settings, "uncertainty").await.ok()).await
}

async fn replica(database: &Postgres) -> Service {
    let settings = StoreSettings { database: Some(database.url()), ..Default::default() };
    Service::on(Store::open(&settings, "uncertainty").await.unwrap()).await
}

#[tokio::test]
async fn a_restart_resumes_with_the_same_points_versions_and_answers() {
    let (folder, data) = (tempfile::tempdir().unwrap(), data_until(NOON));
    let mut first = Service::on(sqlite(&folder).await).await;
    let points = data.send(&mut first.client).await.unwrap();
    first.fingerprint(data.scope(NOON - DAY)).await;
    let (answers, status) = (first.fingerprint(data.scope(NOON)).await, first.status(NOON).await);
    drop(first.client);
    first.running.shutdown().await;

    let mut second = Service::on(sqlite(&folder).await).await;
    data.send(&mut second.client).await.unwrap();
    let resumed = second.status(NOON).await;
    assert_eq!((resumed.stored_points, resumed.versions, resumed.coverage), (points, status.versions, status.coverage));
    assert_eq!(second.fingerprint(data.scope(NOON)).await, answers);
}

#[tokio::test]
async fn replicas_share_points_and_versions() {
    let Some(database) = Postgres::create() else { return };
    let (mut first, mut second, data) = (replica(&database).await, replica(&database).await, data_until(NOON));
    let (actuals, forecasts) = (Data { forecasts: vec![], ..data.clone() }, Data { actuals: vec![], ..data.clone() });
    let (measured, forecast) = tokio::join!(actuals.send(&mut first.client), forecasts.send(&mut second.client));
    let points = measured.unwrap() + forecast.unwrap();
    assert_eq!([first.status(NOON).await.stored_points, second.status(NOON).await.stored_points], [points; 2]);

    let answers = first.fingerprint(data.scope(NOON)).await;
    let pinned = QueryScope { model_version: answers[0].model_version, ..data.scope(NOON) };
    assert_eq!(second.fingerprint(pinned).await, answers);
}

#[tokio::test]
async fn without_its_database_the_service_acknowledges_nothing_and_still_answers() {
    let Some(database) = Postgres::create() else { return };
    let (mut service, data) = (replica(&database).await, data_until(NOON));
    let points = data.send(&mut service.client).await.unwrap();
    let answers = service.fingerprint(data.scope(NOON)).await;
    let batch = vec![IngestRequest { actuals: vec![actuals("load", NOON, &[1300.0])], ..Default::default() }];

    database.set_reachable(false);
    assert_eq!(ingest(&mut service.client, batch.clone()).await.unwrap_err().code(), Code::Unavailable);
    assert_eq!(service.fingerprint(data.scope(NOON)).await, answers);
    database.set_reachable(true);
    eventually("an acknowledgement", async || ingest(&mut service.client, batch.clone()).await.ok()).await;
    assert_eq!(service.status(NOON).await.stored_points, points + 1);
}

#[tokio::test]
async fn history_days_bounds_what_memory_holds() {
    let mut settings = Settings::default();
    (settings.training_days, settings.history_days) = (7, Some(10));
    let running = uncertainty_svc::start(Server::loopback(), Store::memory(), settings).await.unwrap();
    let mut service = Service { client: Client::new(running.channel()), running };
    let year =
        Data { sites: data().sites, actuals: vec![actuals("load", START, &vec![1.0; 365 * 288])], forecasts: vec![] };
    year.send(&mut service.client).await.unwrap();
    assert!((10 * 288..15 * 288).contains(&service.status(NOON).await.stored_points));
}

#[tokio::test(flavor = "multi_thread")]
async fn after_a_lagging_standby_is_promoted_the_replicas_say_so_and_store_again_what_it_lacks() {
    let Some(primary) = Cluster::start(None) else { return };
    let settings = StoreSettings { database: Some(primary.url()), ..Default::default() };
    let replica = async || Service::on(Store::open(&settings, "uncertainty").await.unwrap()).await;
    let (mut writer, mut reader, data) = (replica().await, replica().await, data_until(NOON));
    data_until(NOON - DAY).send(&mut writer.client).await.unwrap();

    let standby = primary.lagging_standby();
    let points = data.send(&mut writer.client).await.unwrap();
    writer.void("load", NOON - 2 * HOUR, NOON - HOUR, Voiding::Actuals).await.unwrap();
    let answers = writer.answers(data.scope(NOON)).await;
    assert_eq!(reader.status(NOON).await.stored_points, points);
    let _promoted = primary.fail_over_to(standby);

    eventually("the lost writes to be stored again", async || {
        writer.status(NOON).await.storage_warnings.iter().any(|warning| warning.contains("5 lost writes")).then_some(())
    })
    .await;
    writer.measure(actuals("load", NOON, &[1300.0])).await;
    for service in [&mut reader, &mut writer, &mut replica().await] {
        eventually("the newest point", async || (service.status(NOON).await.stored_points == points + 1).then_some(()))
            .await;
        assert_eq!(service.answers(data.scope(NOON)).await, answers);
        let trail = service.client.list_data_changes(ListDataChangesRequest::default()).await.unwrap().into_inner();
        assert_eq!(trail.changes.len(), 1);
    }
    assert!(reader.status(NOON).await.storage_warnings[0].contains("lost acknowledged writes"));
}

/// Runs SQL on a stopped service's file, and counts the rows that it changed.
pub(crate) async fn execute(folder: &TempDir, statement: String) -> u64 {
    let mut file =
        sqlx::SqliteConnection::connect(folder.path().join("uncertainty.db").to_str().unwrap()).await.unwrap();
    let rows = sqlx::raw_sql(sqlx::AssertSqlSafe(statement)).execute(&mut file).await.unwrap().rows_affected();
    file.close().await.unwrap();
    rows
}

pub(crate) async fn garble(folder: &TempDir, table: &str, condition: &str) {
    assert!(execute(folder, format!("UPDATE {table} SET payload = x'0801' WHERE {condition}")).await > 0);
}

#[tokio::test]
async fn a_damaged_model_is_fitted_again_and_a_damaged_batch_is_named_and_can_be_skipped() {
    let (folder, data) = (tempfile::tempdir().unwrap(), data_until(NOON));
    let mut service = Service::on(sqlite(&folder).await).await;
    let (points, answers) = (data.send(&mut service.client).await.unwrap(), service.answers(data.scope(NOON)).await);
    service.stop().await;

    garble(&folder, "records", "log = 'uncertainty/models'").await;
    let store = sqlite(&folder).await;
    let last = *store.span(Log::Points).await.unwrap().unwrap().end();
    let mut service = Service::on(store).await;
    assert_eq!(service.answers(data.scope(NOON)).await, answers);
    assert!(service.status(NOON).await.storage_warnings[0].contains("record 1 of the models log is damaged"));
    service.stop().await;

    // The declaration of the sites, which has a copy, and the load's actuals.
    garble(&folder, "records", &format!("log = 'uncertainty/points' AND sequence IN (1, {last})")).await;
    let refusal = uncertainty_svc::start(Server::loopback(), sqlite(&folder).await, Settings::default()).await;
    assert!(format!("{:#}", refusal.err().unwrap()).contains("record 1 of the points log is damaged"));
    let mut settings = Settings::default();
    settings.skip_damaged_records = true;
    let running = uncertainty_svc::start(Server::loopback(), sqlite(&folder).await, settings).await.unwrap();
    let mut service = Service { client: Client::new(running.channel()), running };
    assert_eq!(service.status(NOON).await.stored_points, points - data.actuals[3].values_mw.len() as u64);
    data.send(&mut service.client).await.unwrap();
    assert_eq!(service.answers(data.scope(NOON)).await, answers);
}
