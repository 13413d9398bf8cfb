//! Joint paths, and the risks over a horizon.

use headroom_proto::v1::*;
use headroom_stats::normal;
use tonic::Code;

use crate::synthetic::*;
use crate::{NOON, Service, assert_near, data, data_until};

const HOURS: usize = 170 * 24;
const NOW: i64 = START + HOURS as i64 * HOUR;

fn sampling(start: i64, periods: u32, count: u32) -> Option<PathSampling> {
    Some(PathSampling { start: time(start), step: length(HOUR), periods, count, seed: 1 })
}

async fn draw(
    service: &mut Service,
    scope: QueryScope,
    sampling: Option<PathSampling>,
) -> tonic::Result<Vec<SiteTrajectories>> {
    Ok(service
        .client
        .get_trajectories(GetTrajectoriesRequest { scope: Some(scope), sampling })
        .await?
        .into_inner()
        .sites)
}

fn correlation(a: &[f64], b: &[f64]) -> f64 {
    let covariance = |a: &[f64], b: &[f64]| {
        let count = a.len() as f64;
        a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() - a.iter().sum::<f64>() * b.iter().sum::<f64>() / count
    };
    covariance(a, b) / (covariance(a, a) * covariance(b, b)).sqrt()
}

fn period(site: &SiteTrajectories, period: usize, periods: usize) -> Vec<f64> {
    site.values_mw[period..].iter().step_by(periods).copied().collect()
}

/// A farm whose error about a steady forecast of 500 MW has a deviation of 50, and keeps this share each hour.
fn farm(kept: f64) -> Data {
    let actuals_mw: Vec<f64> = autoregressive(4, kept, HOURS).iter().map(|score| 500.0 + 50.0 * score).collect();
    Data::hourly(&actuals_mw, vec![forecasts("farm", START, &[500.0; HOURS + 48])])
}

#[tokio::test]
async fn paths_have_the_served_quantiles_and_covariance_and_know_nothing_later() {
    let (data, mut service) = (data(), Service::with(&data()).await);
    let sites = draw(&mut service, data.scope(NOON), sampling(NOON, 6, 2000)).await.unwrap();
    assert!(sites[..3].iter().flat_map(|site| &site.values_mw).all(|mw| (0.0..=CAPACITY_MW).contains(mw)));
    let (window, levels) = (target(TargetKind::Output, &[0.0, 1.0, 0.0, 0.0], NOON + 5 * HOUR, HOUR), [0.02, 0.3, 0.9]);
    let served = service.ask(data.scope(NOON), window.clone(), &levels).await.unwrap().answers.remove(0);
    for (quantile_mw, level) in served.quantiles_mw.iter().zip(levels) {
        assert_near(
            period(&sites[1], 5, 6).iter().filter(|mw| *mw <= quantile_mw).count() as f64 / 2000.0,
            level,
            0.002,
        );
    }
    let (kind, windows) = (TargetKind::Output.into(), window.window.into_iter().collect());
    let request = GetMomentsRequest { scope: Some(data.scope(NOON)), kind, windows, ramp_span: None };
    let moments = service.client.get_moments(request).await.unwrap().into_inner().windows.remove(0).covariance_mw2;
    let served = moments[1] / (moments[0] * moments[5]).sqrt();
    assert_near(correlation(&period(&sites[0], 5, 6), &period(&sites[1], 5, 6)), served, 0.1);

    let mut cut = Service::with(&data_until(NOON)).await;
    assert!(draw(&mut cut, data.scope(NOON), sampling(NOON, 6, 2000)).await.unwrap() == sites);
}

#[tokio::test]
async fn paths_learn_how_long_an_error_lasts() {
    for kept in [0.3f64, 0.9] {
        let data = farm(kept);
        let site =
            draw(&mut Service::with(&data).await, data.scope(NOW), sampling(NOW, 36, 4000)).await.unwrap().remove(0);
        for lag in [1, 4, 12] {
            assert_near(correlation(&period(&site, 35 - lag, 36), &period(&site, 35, 36)), kept.powi(lag as i32), 0.1);
        }
    }
}

#[tokio::test]
async fn with_independent_hours_a_horizons_risk_is_that_of_repeated_trials() {
    let data = farm(0.0);
    let mut service = Service::with(&data).await;
    let (weights, thresholds_mw, tail) = (vec![1.0], vec![425.0], Tail::Below.into());
    let queries = vec![HorizonQuery { weights, tail, thresholds_mw, energies_mwh: vec![0.0, 1e4], levels: vec![0.2] }];
    let request = GetHorizonRisksRequest { scope: Some(data.scope(NOW)), sampling: sampling(NOW, 12, 10_000), queries };
    let risk = service.client.get_horizon_risks(request.clone()).await.unwrap().into_inner().risks.remove(0);
    // The threshold lies 1.5 deviations under the mean.
    let (chance, loss_mw) = (normal::cdf(-1.5), 50.0 * (normal::density(1.5) - 1.5 * normal::cdf(-1.5)));
    assert_near(risk.probability, 1.0 - (1.0 - chance).powi(12), 0.08);
    assert_near(risk.expected_hours, 12.0 * chance, 0.15);
    assert_near(risk.expected_mwh, 12.0 * loss_mw, 5.0);
    assert_eq!((risk.energy_probabilities, risk.energy_quantiles_mwh), (vec![risk.probability, 0.0], vec![0.0]));

    let queries = vec![HorizonQuery { thresholds_mw: vec![1.0; 5], ..request.queries[0].clone() }];
    let refusal = service.client.get_horizon_risks(GetHorizonRisksRequest { queries, ..request }).await.unwrap_err();
    assert!(refusal.message().contains("queries[0]: thresholds_mw: has 5 entries"), "{refusal:?}");
}

#[tokio::test]
async fn paths_need_no_fit_and_are_refused_past_their_limits() {
    let data = data_until(START + DAY);
    let (mut service, scope, start) = (Service::with(&data).await, data.scope(START + DAY), START + DAY);
    assert_eq!(draw(&mut service, scope.clone(), sampling(start, 3, 1)).await.unwrap()[3].values_mw.len(), 3);
    for (sampling, code) in [
        (sampling(start, 3, 0), Code::InvalidArgument),
        (sampling(start, 73, 1), Code::OutOfRange),
        (sampling(start, 72, 20_000), Code::ResourceExhausted),
    ] {
        assert_eq!(draw(&mut service, scope.clone(), sampling).await.unwrap_err().code(), code);
    }
}
