//! Late, repeated, corrected, missing, capped and degenerate data.

use headroom_proto::v1::*;
use uncertainty_svc::MODELS;

use crate::synthetic::*;
use crate::{DAYS, NOON, Service, assert_near, data, data_until};

const FIRST_FARM: [f64; 4] = [1.0, 0.0, 0.0, 0.0];

#[tokio::test]
async fn the_order_repeats_and_corrections_of_points_leave_no_trace() {
    let tidy = data();
    let mut expected = Service::with(&tidy).await;
    let mut messy = Service::with(&Data { sites: tidy.sites.clone(), ..Default::default() }).await;

    let mut wrong = tidy.clone();
    wrong.actuals.iter_mut().for_each(|run| (run.values_mw, run.capped) = (vec![9.0; 2000], true));
    wrong.forecasts.iter_mut().for_each(|run| run.values_mw = vec![9.0; 200]);
    let mut days = Vec::new();
    for run in &tidy.actuals {
        let day = |(day, values): (usize, &[f64])| actuals(&run.site, START + day as i64 * DAY, values);
        days.extend(run.values_mw.chunks(288).enumerate().rev().map(day));
    }
    let backwards = Data { actuals: days, forecasts: vec![], ..tidy.clone() };
    let forecasts_last = Data { actuals: vec![], ..tidy.clone() };
    for part in [&wrong, &backwards, &backwards, &forecasts_last, &forecasts_last] {
        part.send(&mut messy.client).await.unwrap();
    }
    assert_eq!(messy.fingerprint(tidy.scope(NOON)).await, expected.fingerprint(tidy.scope(NOON)).await);
    assert_eq!(messy.status(NOON).await.stored_points as i64, 4 * DAYS * 288 + 3 * (DAYS + 2) * 24);
}

#[tokio::test]
async fn a_silent_site_is_flagged_and_widens_only_its_own_margin() {
    let (fresh, mut silent) = (data_until(NOON), data_until(NOON));
    silent.actuals[0] = data_until(NOON - 2 * HOUR).actuals.remove(0);
    let mut service = Service::with(&silent).await;
    let (stale, load) = (service.output(silent.scope(NOON), &FIRST_FARM, NOON).await, [0.0, 0.0, 0.0, 1.0]);
    let other = service.output(silent.scope(NOON), &load, NOON).await;
    assert_eq!(
        service.status(NOON).await.sites.iter().map(|site| site.stale).collect::<Vec<_>>(),
        [true, false, false, false]
    );

    fresh.send(&mut service.client).await.unwrap();
    let caught_up = service.output(fresh.scope(NOON), &FIRST_FARM, NOON).await;
    assert!(stale.caveats.unwrap().stale && !caught_up.caveats.unwrap().stale && !other.caveats.unwrap().stale);
    assert!(stale.deviation_mw > 2.0 * caught_up.deviation_mw, "{stale:?} against {caught_up:?}");
    assert_near(service.output(fresh.scope(NOON), &load, NOON).await.deviation_mw, other.deviation_mw, 1e-9);
}

#[tokio::test]
async fn output_under_a_cap_is_a_floor_and_not_the_available_wind() {
    let data = data_until(NOON - HOUR);
    let mut service = Service::with(&data).await;
    let unmeasured = service.output(data.scope(NOON), &FIRST_FARM, NOON).await.mean_mw;
    assert!((20.0..170.0).contains(&unmeasured), "the case needs room on both sides of {unmeasured}");
    let mut after = async |mw: f64, capped: bool| {
        let run = ActualRun { capped, ..actuals("farm 0", NOON - HOUR, &[mw; 12]) };
        ingest(&mut service.client, vec![IngestRequest { actuals: vec![run], ..Default::default() }]).await.unwrap();
        service.output(data.scope(NOON), &FIRST_FARM, NOON).await.mean_mw
    };
    assert_near(after(2.0, true).await, unmeasured, 1e-9);
    assert_near(after(190.0, true).await, 190.0, 10.0);
    assert_near(after(2.0, false).await, 2.0, 10.0);
}

#[tokio::test]
async fn a_new_farm_gets_a_flagged_prior_that_is_wider_than_its_peers_and_follows_them() {
    let mut data = data();
    data.sites.push(site("new", Quantity::Wind));
    data.forecasts.push(forecasts("new", NOON, &[100.0; 48]));
    let mut service = Service::with(&data).await;
    let outlook = service.outlook(data.scope(NOON), NOON + DAY, STEP, 1).await.sites;
    assert_eq!(outlook.iter().map(|site| site.prior).collect::<Vec<_>>(), [false, false, false, false, true]);
    assert!(outlook[4].deviation_mw[0] > outlook[0].deviation_mw[0], "{outlook:?}");
    // The built-in prior, with nothing to borrow, would be 1.5 times a quarter of the capacity.
    assert!(outlook[4].deviation_mw[0] < 0.3 * CAPACITY_MW, "{outlook:?}");

    let windows = vec![TimeWindow { start: time(NOON + DAY), duration: length(STEP) }];
    let request =
        GetMomentsRequest { scope: Some(data.scope(NOON)), kind: TargetKind::Error.into(), windows, ramp_span: None };
    let covariance = service.client.get_moments(request).await.unwrap().into_inner().windows.remove(0).covariance_mw2;
    assert!(covariance[4] > 0.2 * (covariance[0] * covariance[24]).sqrt());
}

#[tokio::test]
async fn a_load_with_no_forecast_is_predicted_from_its_history_and_flagged() {
    let data = data();
    let load = Service::with(&data).await.outlook(data.scope(NOON), NOON + 12 * HOUR, STEP, 145).await.sites.remove(3);
    assert!(load.history_only.iter().all(|flag| *flag) && !load.prior);
    // It was made as 700 MW at midnight and 1,300 at noon, with an error of 20.
    for (period, made_mw) in [(0, 700.0), (144, 1300.0)] {
        assert_near(load.forecast_mw[period], made_mw, 30.0);
        assert_near(load.expected_mw[period], made_mw, 45.0);
        assert_near(load.deviation_mw[period], 28.0, 18.0);
    }
}

#[tokio::test]
async fn constant_duplicated_and_zero_series_fit_without_a_nan() {
    let mut data = Data::synthetic(4, START, DAYS);
    data.actuals[1].values_mw = data.actuals[0].values_mw.clone();
    for (farm, mw) in [(2, 50.0), (3, 0.0)] {
        data.actuals[farm].values_mw.fill(mw);
        data.forecasts[farm].values_mw.fill(mw);
    }
    data.actuals[4].values_mw.fill(0.0);
    let mut service = Service::with(&data).await;
    for model in MODELS {
        let scope = QueryScope { model: model.into(), ..data.scope(NOON) };
        for kind in [TargetKind::Output, TargetKind::Ramp] {
            let mut quantiles = async |weights: [f64; 5]| {
                let asked = service.ask(scope.clone(), target(kind, &weights, NOON + HOUR, STEP), &[0.02, 0.98]).await;
                asked.unwrap().answers.remove(0).quantiles_mw
            };
            let constant_mw = if kind == TargetKind::Output { 50.0 } else { 0.0 };
            quantiles([0.0, 0.0, 1.0, 1.0, 1.0]).await.iter().for_each(|mw| assert_near(*mw, constant_mw, 0.01));
            let (together, apart) = (quantiles([1.0; 5]).await, quantiles([1.0, -1.0, 0.0, 0.0, 0.0]).await);
            assert!(
                apart[1] - apart[0] < 0.25 * (together[1] - together[0]),
                "{model}: {apart:?} against {together:?}"
            );
        }
    }
}

#[tokio::test]
async fn a_query_made_before_some_sites_catch_up_leaves_no_trace() {
    let (whole, mut lagging) = (data_until(NOON), data_until(NOON));
    lagging.actuals[..3].clone_from_slice(&data_until(NOON - 10 * HOUR).actuals[..3]);
    let (mut expected, mut service) = (Service::with(&whole).await, Service::with(&lagging).await);
    service.output(lagging.scope(NOON), &FIRST_FARM, NOON).await;
    whole.send(&mut service.client).await.unwrap();
    assert_eq!(service.fingerprint(whole.scope(NOON)).await, expected.fingerprint(whole.scope(NOON)).await);
}

/// The synthetic wind has next to no drift, so no ramp's mean should stand out from its spread.
#[tokio::test]
async fn wangs_ramp_of_a_farm_with_no_forecast_stays_in_range_at_short_leads() {
    let blind = Data { forecasts: Vec::new(), ..data() };
    let mut service = Service::with(&blind).await;
    for as_of in (0..10).map(|hours| NOON + hours * HOUR) {
        let scope = QueryScope { model: "wang".into(), ..blind.scope(as_of) };
        let ramp =
            Target { ramp_span: length(3 * STEP), ..target(TargetKind::Ramp, &FIRST_FARM, as_of + 2 * STEP, STEP) };
        let answer = service.ask(scope, ramp, &[0.5]).await.unwrap().answers.remove(0);
        assert!(answer.mean_mw.abs() < answer.deviation_mw, "{answer:?}");
    }
}
