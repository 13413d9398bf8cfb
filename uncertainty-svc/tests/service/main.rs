//! The service over a real socket, on synthetic data.

#![allow(clippy::unwrap_used, reason = "tests")]

mod admission;
mod answers;
mod availability;
mod bad_input;
mod checkpoints;
mod fixtures;
mod imperfect_data;
mod mending;
mod paths;
mod samples;
mod screening;
mod sources;
mod storage;
mod surrogates;
mod synthetic;
mod upkeep;

use headroom_proto::v1::*;
use headroom_runtime::{Running, Server, Store};
use synthetic::{Client, DAY, Data, HOUR, START, STEP, length, target, time};
use uncertainty_svc::Settings;

const DAYS: i64 = 12;
/// Noon on the last day of [`data`].
const NOON: i64 = START + DAYS * DAY - 12 * HOUR;
const LEVELS: [f64; 5] = [0.001, 0.02, 0.5, 0.98, 0.999];

/// Three farms and a load.
fn data() -> Data {
    Data::synthetic(3, START, DAYS)
}

/// The same, measured only up to `end`.
fn data_until(end: i64) -> Data {
    let mut data = data();
    data.actuals.iter_mut().for_each(|run| run.values_mw.truncate(((end - START) / STEP) as usize));
    data
}

struct Service {
    client: Client,
    running: Running,
}

impl Service {
    async fn on(store: Store) -> Self {
        let running = uncertainty_svc::start(Server::loopback(), store, Settings::default()).await.unwrap();
        Self { client: Client::new(running.channel()), running }
    }

    async fn with(data: &Data) -> Self {
        let mut service = Self::on(Store::memory()).await;
        data.send(&mut service.client).await.unwrap();
        service
    }

    async fn stop(self) {
        drop(self.client);
        self.running.shutdown().await;
    }

    /// Stops the service, and starts another on the same state folder.
    async fn restart(&mut self, folder: &tempfile::TempDir) {
        std::mem::replace(self, Self::on(Store::memory()).await).stop().await;
        *self = Self::on(storage::sqlite(folder).await).await;
    }

    async fn ask(&mut self, scope: QueryScope, target: Target, levels: &[f64]) -> tonic::Result<GetQuantilesResponse> {
        let queries = vec![QuantileQuery { target: Some(target), levels: levels.into() }];
        Ok(self.client.get_quantiles(GetQuantilesRequest { scope: Some(scope), queries }).await?.into_inner())
    }

    /// The quantiles at [`LEVELS`] of a sum of values, in the interval that starts at `start`.
    async fn output(&mut self, scope: QueryScope, weights: &[f64], start: i64) -> QuantileAnswer {
        self.ask(scope, target(TargetKind::Output, weights, start, STEP), &LEVELS).await.unwrap().answers.remove(0)
    }

    async fn outlook(&mut self, scope: QueryScope, start: i64, step: i64, periods: u32) -> GetOutlookResponse {
        let request = GetOutlookRequest {
            scope: Some(scope),
            start: time(start),
            step: length(step),
            periods,
            forecast_only: false,
        };
        self.client.get_outlook(request).await.unwrap().into_inner()
    }

    async fn status(&mut self, as_of: i64) -> GetModelStatusResponse {
        self.client.get_model_status(GetModelStatusRequest { as_of: time(as_of) }).await.unwrap().into_inner()
    }

    /// Quantiles of every kind of target, near and far, to compare one service with another.
    async fn fingerprint(&mut self, scope: QueryScope) -> Vec<GetQuantilesResponse> {
        let (as_of, mut answers) = (scope.as_of.unwrap().seconds, Vec::new());
        for kind in [TargetKind::Output, TargetKind::Error, TargetKind::Ramp] {
            for (lead, window) in [(0, STEP), (HOUR, 3 * STEP), (30 * HOUR, HOUR)] {
                let target = target(kind, &[-1.0, -0.5, 0.2, 1.0], as_of + lead, window);
                answers.push(self.ask(scope.clone(), target, &LEVELS).await.unwrap());
            }
        }
        answers
    }
}

#[track_caller]
fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not within {tolerance} of {expected}");
}
