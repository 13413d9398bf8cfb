//! The uncertainty service as one solve sees it, over gRPC.

mod caps;
mod derates;
mod fields;

use std::time::{Duration, Instant};

use headroom_connection::{Channel, MAX_MESSAGE_BYTES};
use headroom_dispatch::{
    CapQuery, CapSurrogates, LatestActual, LossPoint, LossQuery, Losses, Measure, QuantileQuery, SiteOutlook, Tail,
    Target, Task, Unavailable, Uncertainty,
};
use headroom_grid::Horizon;
use headroom_proto::time::{timestamp, to_duration, to_timestamp};
use headroom_proto::v1;
use headroom_proto::v1::uncertainty_service_client::UncertaintyServiceClient;
use tokio::runtime::Handle;
use tonic::{Code, Response, Status};

use self::fields::{expect_count, expect_finite, failure, numbers, window};
use crate::fields::count;

/// The most queries that the service takes in one call.
const MAX_QUERIES: usize = 10_000;
/// The most periods of an outlook that the service gives in one call.
const MAX_PERIODS: usize = 1_000;
/// The most weights sent in one call, which keeps it to half of the largest message.
const MAX_WEIGHTS: usize = MAX_MESSAGE_BYTES / 16;
/// The most covariances, or outcomes, that the service gives in one call.
const MAX_VALUES: usize = 4_000_000;
/// How many past outcomes of a target are asked for.
const PAST_OUTCOMES: usize = 2_000;
/// A channel moves to its next replica after each failure, so a call is worth repeating.
const ATTEMPTS: usize = 3;

type Client = UncertaintyServiceClient<Channel>;

/// One solve's view. Its calls block, so it belongs on a thread outside the runtime.
pub struct RemoteUncertainty {
    client: Client,
    runtime: Handle,
    /// The first answer pins its model version here.
    scope: v1::QueryScope,
    /// How much longer this solve may wait for answers.
    patience: Duration,
    stale_sites: Vec<String>,
    suspect_sites: Vec<v1::SuspectData>,
    sites_without_data: Option<Vec<String>>,
}

impl RemoteUncertainty {
    /// The view of the solve of `task`, which waits at most `patience` for all its answers.
    pub fn new(channel: Channel, runtime: Handle, task: Task<'_>, patience: Duration) -> Self {
        let scope = v1::QueryScope {
            as_of: Some(to_timestamp(task.settings.as_of(task.now))),
            model: task.settings.model.clone().unwrap_or_default(),
            sites: task.system.sites.iter().map(|site| site.name.clone()).collect(),
            derates: derates::of_sites(task.system, &task.horizon()),
            urgent: true,
            ..v1::QueryScope::default()
        };
        let client = Client::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES);
        Self {
            client,
            runtime,
            scope,
            patience,
            stale_sites: Vec::new(),
            suspect_sites: Vec::new(),
            sites_without_data: None,
        }
    }

    /// Asks one model version however late the as-of time, and a mixture of this many components. Zero leaves
    /// either to the service.
    #[must_use]
    pub fn pinned(mut self, model_version: u64, components: u32) -> Self {
        (self.scope.model_version, self.scope.components) = (model_version, components);
        self
    }

    /// The sites whose data was in doubt in any outlook.
    pub fn suspect_sites(&self) -> &[v1::SuspectData] {
        &self.suspect_sites
    }

    /// The sites for which the last outlook had neither an actual nor a forecast. Absent if there was no outlook.
    pub fn sites_without_data(&self) -> Option<&[String]> {
        self.sites_without_data.as_deref()
    }

    /// The sites whose actuals were overdue in the last outlook.
    pub fn into_stale_sites(self) -> Vec<String> {
        self.stale_sites
    }

    /// Makes one call with the solve's scope, within what is left of its patience.
    fn call<T>(
        &mut self,
        rpc: impl AsyncFn(&mut Client, Option<v1::QueryScope>) -> Result<Response<T>, Status>,
    ) -> Result<T, Unavailable> {
        let (began, patience) = (Instant::now(), self.patience);
        let attempts = async {
            let mut outcome = rpc(&mut self.client, Some(self.scope.clone())).await;
            for _ in 1..ATTEMPTS {
                if outcome.as_ref().is_err_and(is_transient) {
                    outcome = rpc(&mut self.client, Some(self.scope.clone())).await;
                }
            }
            outcome
        };
        let outcome = self.runtime.block_on(async { tokio::time::timeout(patience, attempts).await });
        self.patience = patience.saturating_sub(began.elapsed());
        match outcome {
            Ok(Ok(response)) => Ok(response.into_inner()),
            Ok(Err(status)) if is_transient(&status) => Err(failure(format!("is away: {}", status.message()))),
            Ok(Err(status)) => Err(failure(format!("refused a query: {}", status.message()))),
            Err(_) => Err(failure("did not answer in time")),
        }
    }

    /// Holds later calls to the version that answered. Zero means that no model was needed.
    fn pin(&mut self, version: u64) -> Result<(), Unavailable> {
        let pinned = self.scope.model_version;
        if pinned != 0 && version != pinned {
            return Err(failure(format!("answered with model version {version} when asked for {pinned}")));
        }
        self.scope.model_version = version;
        Ok(())
    }

    fn outlook_in_one_call(&mut self, horizon: &Horizon, forecast_only: bool) -> Result<Vec<SiteOutlook>, Unavailable> {
        let response = self.call(async |client, scope| {
            let (start, step) = (Some(to_timestamp(horizon.start)), Some(to_duration(horizon.step)));
            let periods = count(horizon.periods);
            client.get_outlook(v1::GetOutlookRequest { scope, start, step, periods, forecast_only }).await
        })?;
        self.pin(response.model_version)?;
        expect_count("sites", response.sites.len(), self.scope.sites.len())?;
        let stale = self.scope.sites.iter().zip(&response.sites).filter(|(_, site)| site.stale);
        self.stale_sites = stale.map(|(name, _)| name.clone()).collect();
        let is_unknown = |site: &v1::SiteOutlook| site.latest.is_none() && !site.history_only.contains(&false);
        let unknown = self.scope.sites.iter().zip(&response.sites).filter(|(_, site)| is_unknown(site));
        self.sites_without_data = Some(unknown.map(|(name, _)| name.clone()).collect());
        for (name, site) in self.scope.sites.iter().zip(&response.sites).filter(|(_, site)| !site.suspect.is_empty()) {
            if self.suspect_sites.iter().all(|known| known.name != *name) {
                self.suspect_sites.push(v1::SuspectData { name: name.clone(), reason: site.suspect.clone() });
            }
        }
        response.sites.into_iter().map(|site| site_outlook(site, horizon.periods, forecast_only)).collect()
    }

    fn batch_size(&self) -> usize {
        (MAX_WEIGHTS / self.scope.sites.len().max(1)).clamp(1, MAX_QUERIES)
    }
}

impl Uncertainty for RemoteUncertainty {
    fn outlook(&mut self, horizon: &Horizon, forecast_only: bool) -> Result<Vec<SiteOutlook>, Unavailable> {
        if self.scope.sites.is_empty() {
            return Ok(Vec::new());
        }
        let mut ask = |first: usize| {
            let part =
                Horizon { start: horizon.time(first), periods: (horizon.periods - first).min(MAX_PERIODS), ..*horizon };
            self.outlook_in_one_call(&part, forecast_only)
        };
        let mut sites = ask(0)?;
        for first in (MAX_PERIODS..horizon.periods).step_by(MAX_PERIODS) {
            for (site, later) in sites.iter_mut().zip(ask(first)?) {
                site.forecast_mw.extend(later.forecast_mw);
                site.expected_mw.extend(later.expected_mw);
                site.deviation_mw.extend(later.deviation_mw);
                (site.history_only, site.prior) = (site.history_only || later.history_only, site.prior || later.prior);
            }
        }
        Ok(sites)
    }

    fn quantiles(&mut self, queries: &[QuantileQuery]) -> Result<Vec<Vec<f64>>, Unavailable> {
        if self.scope.sites.is_empty() {
            return Ok(queries.iter().map(|query| vec![0.0; query.levels.len()]).collect());
        }
        let mut answers = Vec::with_capacity(queries.len());
        for batch in queries.chunks(self.batch_size()) {
            let response = self.call(async |client, scope| {
                let queries = batch.iter().map(quantile_query).collect();
                client.get_quantiles(v1::GetQuantilesRequest { scope, queries }).await
            })?;
            self.pin(response.model_version)?;
            expect_count("answers", response.answers.len(), batch.len())?;
            for (query, answer) in batch.iter().zip(response.answers) {
                answers.push(numbers("quantiles", answer.quantiles_mw, query.levels.len())?);
            }
        }
        Ok(answers)
    }

    fn past_quantiles(&mut self, queries: &[QuantileQuery]) -> Result<Vec<Vec<f64>>, Unavailable> {
        let chosen = std::mem::replace(&mut self.scope.model, "histogram".into());
        let answers = self.quantiles(queries);
        self.scope.model = chosen;
        answers
    }

    fn losses(&mut self, queries: &[LossQuery]) -> Result<Vec<Losses>, Unavailable> {
        if self.scope.sites.is_empty() {
            return Ok(queries.iter().map(losses_of_zero).collect());
        }
        let mut answers = Vec::with_capacity(queries.len());
        for batch in queries.chunks(self.batch_size()) {
            let response = self.call(async |client, scope| {
                let queries = batch.iter().map(loss_query).collect();
                client.get_expected_losses(v1::GetExpectedLossesRequest { scope, queries }).await
            })?;
            self.pin(response.model_version)?;
            expect_count("answers", response.answers.len(), batch.len())?;
            for (query, answer) in batch.iter().zip(response.answers) {
                answers.push(losses(query, answer)?);
            }
        }
        Ok(answers)
    }

    fn covariances(&mut self, horizon: &Horizon) -> Result<Vec<Vec<f64>>, Unavailable> {
        let entries = self.scope.sites.len().pow(2);
        if entries == 0 {
            return Ok(vec![Vec::new(); horizon.periods]);
        }
        let windows: Vec<_> = (0..horizon.periods).map(|t| window(horizon.time(t), horizon.step)).collect();
        let mut matrices = Vec::with_capacity(windows.len());
        for batch in windows.chunks((MAX_VALUES / entries).max(1)) {
            let response = self.call(async |client, scope| {
                let (kind, windows) = (v1::TargetKind::Output.into(), batch.to_vec());
                client.get_moments(v1::GetMomentsRequest { scope, kind, windows, ramp_span: None }).await
            })?;
            self.pin(response.model_version)?;
            expect_count("windows", response.windows.len(), batch.len())?;
            for moments in response.windows {
                matrices.push(numbers("covariances", moments.covariance_mw2, entries)?);
            }
        }
        Ok(matrices)
    }

    fn history(&mut self, targets: &[Target]) -> Result<Vec<Vec<f64>>, Unavailable> {
        let none = || Ok(vec![Vec::new(); targets.len()]);
        if self.scope.sites.is_empty() {
            return none();
        }
        let source = v1::SampleSource::History.into();
        let sampling = Some(v1::Sampling { source, count: count(PAST_OUTCOMES), seed: 0 });
        let mut outcomes = Vec::with_capacity(targets.len());
        for batch in targets.chunks(self.batch_size().min(MAX_VALUES / PAST_OUTCOMES)) {
            let response = self.call(async |client, scope| {
                let targets = batch.iter().filter_map(target).collect();
                match client.get_samples(v1::GetSamplesRequest { scope, targets, sampling }).await {
                    Err(too_little) if too_little.code() == Code::FailedPrecondition => Ok(Response::new(None)),
                    answer => answer.map(|response| response.map(Some)),
                }
            })?;
            let Some(response) = response else { return none() };
            self.pin(response.model_version)?;
            expect_count("targets", response.targets.len(), batch.len())?;
            for samples in response.targets {
                expect_finite("outcomes", samples.values_mw.iter().copied())?;
                outcomes.push(samples.values_mw);
            }
        }
        Ok(outcomes)
    }

    fn cap_surrogates(&mut self, query: &CapQuery) -> Result<CapSurrogates, Unavailable> {
        let response = self.call(async |client, scope| client.get_cap_surrogates(caps::request(scope, query)).await)?;
        self.pin(response.model_version)?;
        caps::surrogates(query, response)
    }

    fn model_version(&self) -> Option<u64> {
        (self.scope.model_version != 0).then_some(self.scope.model_version)
    }
}

/// A status with a source was made here, from a broken connection.
fn is_transient(status: &Status) -> bool {
    status.code() == Code::Unavailable || std::error::Error::source(status).is_some()
}

fn site_outlook(site: v1::SiteOutlook, periods: usize, forecast_only: bool) -> Result<SiteOutlook, Unavailable> {
    let modelled = if forecast_only && site.expected_mw.is_empty() { 0 } else { periods };
    let latest = |latest: v1::LatestActual| {
        expect_finite("latest actuals", latest.forecast_mw.into_iter().chain([latest.value_mw]))?;
        let time = timestamp("latest.start", latest.start).map_err(|error| failure(format!("gave a bad {error}")))?;
        Ok(LatestActual { time, actual_mw: latest.value_mw, forecast_mw: latest.forecast_mw })
    };
    Ok(SiteOutlook {
        forecast_mw: numbers("forecasts", site.forecast_mw, periods)?,
        expected_mw: numbers("expected values", site.expected_mw, modelled)?,
        deviation_mw: numbers("deviations", site.deviation_mw, modelled)?,
        latest: site.latest.map(latest).transpose()?,
        history_only: site.history_only.contains(&true),
        prior: site.prior,
        stale: site.stale,
        suspect: !site.suspect.is_empty(),
    })
}

fn target(target: &Target) -> Option<v1::Target> {
    let (kind, ramp_span) = match target.measure {
        Measure::Output => (v1::TargetKind::Output, None),
        Measure::Ramp(span) => (v1::TargetKind::Ramp, Some(to_duration(span))),
    };
    let window = window(target.start, target.duration);
    Some(v1::Target { kind: kind.into(), weights: target.weights.clone(), window: Some(window), ramp_span })
}

fn quantile_query(query: &QuantileQuery) -> v1::QuantileQuery {
    v1::QuantileQuery { target: target(&query.target), levels: query.levels.clone() }
}

fn loss_query(query: &LossQuery) -> v1::LossQuery {
    let tail = if query.tail == Tail::Above { v1::Tail::Above } else { v1::Tail::Below };
    v1::LossQuery {
        target: target(&query.target),
        tail: tail.into(),
        thresholds_mw: query.thresholds_mw.clone(),
        levels: query.levels.clone(),
    }
}

fn losses(query: &LossQuery, answer: v1::LossAnswer) -> Result<Losses, Unavailable> {
    expect_count("losses", answer.points.len(), query.thresholds_mw.len() + query.levels.len())?;
    let values = answer.points.iter().flat_map(|point| [point.threshold_mw, point.expected_mw, point.probability]);
    expect_finite("losses", values.chain([answer.mean_mw]))?;
    let point = |v1::LossPoint { threshold_mw, expected_mw, probability, slope: _ }| LossPoint {
        threshold_mw,
        expected_mw,
        probability,
    };
    Ok(Losses { mean_mw: answer.mean_mw, points: answer.points.into_iter().map(point).collect() })
}

/// A sum over no sites is zero for certain, so a system with none needs no service.
fn losses_of_zero(query: &LossQuery) -> Losses {
    let point = |threshold_mw: f64| {
        let expected_mw = if query.tail == Tail::Above { -threshold_mw } else { threshold_mw }.max(0.0);
        LossPoint { threshold_mw, expected_mw, probability: f64::from(expected_mw > 0.0) }
    };
    let thresholds = query.thresholds_mw.iter().copied().chain(query.levels.iter().map(|_| 0.0));
    Losses { mean_mw: 0.0, points: thresholds.map(point).collect() }
}

#[cfg(test)]
mod tests {
    use headroom_connection::Credentials;

    use super::*;

    fn outlook() -> v1::SiteOutlook {
        let two = || vec![1.0, 2.0];
        v1::SiteOutlook { forecast_mw: two(), expected_mw: two(), deviation_mw: two(), ..Default::default() }
    }

    #[test]
    fn an_outlook_of_the_wrong_shape_or_with_no_number_is_refused() {
        let refusal = |site, periods| site_outlook(site, periods, false).unwrap_err().0;
        assert!(refusal(outlook(), 3).ends_with("gave 2 forecasts where 3 were asked for"));
        let infinite = v1::SiteOutlook { deviation_mw: vec![1.0, f64::INFINITY], ..outlook() };
        assert!(refusal(infinite, 2).ends_with("gave inf among its deviations"));
        let bare = v1::SiteOutlook { expected_mw: vec![], deviation_mw: vec![], ..outlook() };
        assert!(refusal(bare.clone(), 2).ends_with("gave 0 expected values where 2 were asked for"));
        assert_eq!(site_outlook(bare, 2, true).unwrap().forecast_mw, [1.0, 2.0]);
    }

    #[tokio::test]
    async fn a_solve_keeps_to_the_first_model_version_that_answers() {
        let mut remote = RemoteUncertainty {
            client: Client::new(Channel::new("127.0.0.1:0", &Credentials::default()).unwrap()),
            runtime: Handle::current(),
            scope: v1::QueryScope::default(),
            patience: Duration::ZERO,
            stale_sites: Vec::new(),
            suspect_sites: Vec::new(),
            sites_without_data: None,
        };
        assert!(remote.pin(0).is_ok() && remote.model_version().is_none());
        assert!(remote.pin(4).is_ok() && remote.pin(4).is_ok() && remote.pin(5).is_err());
        assert_eq!(remote.model_version(), Some(4));
    }
}
