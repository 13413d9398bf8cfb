//! Restarts and replicas.

use headroom_proto::v1::*;
use headroom_runtime::{Server, Store, StoreSettings};
use headroom_tests::{Postgres, eventually};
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
