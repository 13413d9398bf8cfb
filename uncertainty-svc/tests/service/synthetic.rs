//! Synthetic sites and the requests that carry them, shared with the benchmark.

use headroom_proto::v1::forecast_run::Known;
use headroom_proto::v1::uncertainty_service_client::UncertaintyServiceClient;
use headroom_proto::v1::*;
use headroom_runtime::Channel;
use prost_types::{Duration, Timestamp};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use tonic::Status;

pub(crate) type Client = UncertaintyServiceClient<Channel>;

pub(crate) const STEP: i64 = 300;
pub(crate) const HOUR: i64 = 3600;
pub(crate) const DAY: i64 = 24 * HOUR;
/// 2020-01-01 in UTC.
pub(crate) const START: i64 = 18_262 * DAY;
pub(crate) const CAPACITY_MW: f64 = 200.0;

pub(crate) fn time(seconds: i64) -> Option<Timestamp> {
    Some(Timestamp { seconds, nanos: 0 })
}

pub(crate) fn length(seconds: i64) -> Option<Duration> {
    Some(Duration { seconds, nanos: 0 })
}

pub(crate) fn site(name: &str, quantity: Quantity) -> SiteInfo {
    let capacity_mw = (quantity != Quantity::Load).then_some(CAPACITY_MW);
    SiteInfo {
        name: name.into(),
        quantity: quantity.into(),
        capacity_mw,
        zone: String::new(),
        resolution: length(STEP),
    }
}

pub(crate) fn actuals(site: &str, start: i64, values_mw: &[f64]) -> ActualRun {
    ActualRun {
        site: site.into(),
        start: time(start),
        step: length(STEP),
        values_mw: values_mw.into(),
        ..Default::default()
    }
}

/// Hourly values, each known two days ahead.
pub(crate) fn forecasts(site: &str, start: i64, values_mw: &[f64]) -> ForecastRun {
    let known = length(2 * DAY).map(Known::Lead);
    ForecastRun {
        site: site.into(),
        start: time(start),
        step: length(HOUR),
        values_mw: values_mw.into(),
        known,
        ..Default::default()
    }
}

/// A stationary series of variance one, each value of which keeps this share of the last.
#[allow(dead_code, reason = "the benchmarks have no use for it")]
pub(crate) fn autoregressive(seed: u64, kept: f64, count: usize) -> Vec<f64> {
    let (mut random, mut level) = (Xoshiro256PlusPlus::seed_from_u64(seed), 0.0);
    let next = |_| {
        level = kept * level + (1.0 - kept * kept).sqrt() * random.sample::<f64, _>(StandardNormal);
        level
    };
    (0..count).map(next).collect()
}

pub(crate) fn target(kind: TargetKind, weights: &[f64], start: i64, duration: i64) -> Target {
    let ramp_span = length(duration).filter(|_| kind == TargetKind::Ramp);
    let window = Some(TimeWindow { start: time(start), duration: length(duration) });
    Target { kind: kind.into(), weights: weights.into(), window, ramp_span }
}

/// Sites, and one run of actuals and one of forecasts for each.
#[derive(Clone, Default)]
pub(crate) struct Data {
    pub(crate) sites: Vec<SiteInfo>,
    pub(crate) actuals: Vec<ActualRun>,
    pub(crate) forecasts: Vec<ForecastRun>,
}

impl Data {
    /// Wind farms that share their weather and their spells of gusts, and a load with no forecast.
    pub(crate) fn synthetic(farms: usize, start: i64, days: i64) -> Self {
        Self::with_power_curve(farms, start, days, |wind| (0.45 + 0.25 * wind).clamp(0.0, 1.0))
    }

    /// `curve` turns a standard normal wind into a share of capacity.
    pub(crate) fn with_power_curve(farms: usize, start: i64, days: i64, curve: fn(f64) -> f64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut wander = |intervals: f64| {
            let (kept, mut level) = ((-1.0 / intervals).exp(), 0.0);
            let next = |_| {
                level = kept * level + (1.0 - kept * kept).sqrt() * random.sample::<f64, _>(StandardNormal);
                level
            };
            (0..(days + 2) * DAY / STEP).map(next).collect::<Vec<f64>>()
        };
        let (weather, shared, gusts, demand) = (wander(600.0), wander(60.0), wander(100.0), wander(80.0));
        let power = |wind: f64| curve(wind) * CAPACITY_MW;
        let (mut data, measured) = (Self::default(), (days * DAY / STEP) as usize);
        for farm in 0..farms {
            let (name, own) = (format!("farm {farm}"), wander(40.0));
            let actual = |t: usize| power(weather[t] + (0.35 * shared[t] + 0.35 * own[t]) * (0.4 * gusts[t]).exp());
            let hourly: Vec<f64> = weather.iter().skip(6).step_by(12).map(|wind| power(*wind)).collect();
            data.sites.push(site(&name, Quantity::Wind));
            data.actuals.push(actuals(&name, start, &(0..measured).map(actual).collect::<Vec<_>>()));
            data.forecasts.push(forecasts(&name, start, &hourly));
        }
        let load = |t: usize| 1000.0 - 300.0 * (t as f64 / 288.0 * std::f64::consts::TAU).cos() + 20.0 * demand[t];
        data.sites.push(site("load", Quantity::Load));
        data.actuals.push(actuals("load", start, &(0..measured).map(load).collect::<Vec<_>>()));
        data
    }

    /// One farm of 1,000 MW, measured hourly from [`START`].
    #[allow(dead_code, reason = "the benchmarks have no use for it")]
    pub(crate) fn hourly(actuals_mw: &[f64], forecasts: Vec<ForecastRun>) -> Self {
        let farm = SiteInfo { capacity_mw: Some(1000.0), resolution: length(HOUR), ..site("farm", Quantity::Wind) };
        Self {
            sites: vec![farm],
            actuals: vec![ActualRun { step: length(HOUR), ..actuals("farm", START, actuals_mw) }],
            forecasts,
        }
    }

    pub(crate) fn scope(&self, as_of: i64) -> QueryScope {
        QueryScope {
            as_of: time(as_of),
            sites: self.sites.iter().map(|site| site.name.clone()).collect(),
            ..Default::default()
        }
    }

    pub(crate) fn net_load(&self) -> Vec<f64> {
        self.sites.iter().map(|site| if site.quantity() == Quantity::Load { 1.0 } else { -1.0 }).collect()
    }

    /// One run in each batch.
    pub(crate) fn batches(&self) -> Vec<IngestRequest> {
        let forecast = |run: &ForecastRun| IngestRequest { forecasts: vec![run.clone()], ..Default::default() };
        let actual = |run: &ActualRun| IngestRequest { actuals: vec![run.clone()], ..Default::default() };
        self.forecasts.iter().map(forecast).chain(self.actuals.iter().map(actual)).collect()
    }

    /// Registers the sites and sends the runs. Gives the number of points acknowledged.
    pub(crate) async fn send(&self, client: &mut Client) -> Result<u64, Status> {
        client.register_sites(RegisterSitesRequest { sites: self.sites.clone() }).await?;
        ingest(client, self.batches()).await
    }
}

pub(crate) async fn ingest(client: &mut Client, batches: Vec<IngestRequest>) -> Result<u64, Status> {
    let (mut acknowledgements, mut points) = (client.ingest(tokio_stream::iter(batches)).await?.into_inner(), 0);
    while let Some(acknowledgement) = acknowledgements.message().await? {
        points += acknowledgement.points;
    }
    Ok(points)
}
