//! The answers agree with each other, with the data, and with what could be known.

use headroom_proto::v1::forecast_run::Known;
use headroom_proto::v1::*;
use uncertainty_svc::MODELS;

use crate::synthetic::*;
use crate::{LEVELS, NOON, Service, assert_near, data, data_until};

#[tokio::test]
async fn nothing_measured_or_issued_after_as_of_changes_an_answer() {
    let (past, mut with_future) = (data_until(NOON), data());
    for run in &mut with_future.actuals {
        run.values_mw[past.actuals[0].values_mw.len()..].fill(777.0);
    }
    let known = time(NOON + 1).map(Known::IssueTime);
    with_future.forecasts.push(ForecastRun { known, ..forecasts("farm 0", NOON - 3 * DAY, &[3.0; 120]) });
    with_future.forecasts.push(ForecastRun { known, ..forecasts("load", NOON, &[3.0; 48]) });
    let (mut blind, mut told) = (Service::with(&past).await, Service::with(&with_future).await);

    for model in ["default", "wang", "histogram"] {
        let scope = QueryScope { model: model.into(), ..past.scope(NOON) };
        assert_eq!(blind.fingerprint(scope.clone()).await, told.fingerprint(scope.clone()).await, "{model}");
        assert_eq!(
            blind.outlook(scope.clone(), NOON, HOUR, 3).await,
            told.outlook(scope, NOON, HOUR, 3).await,
            "{model}"
        );
    }
    let later = past.scope(NOON + 1);
    assert_ne!(blind.fingerprint(later.clone()).await, told.fingerprint(later).await);
}

#[tokio::test]
async fn means_moments_quantiles_and_losses_agree_under_every_model() {
    let (data, weights) = (data(), [-1.0, -0.4, 0.3, 1.0]);
    let mut service = Service::with(&data).await;
    for (model, (start, step)) in
        MODELS.into_iter().flat_map(|model| [(model, (NOON, STEP)), (model, (NOON + 20 * HOUR, HOUR))])
    {
        let scope = QueryScope { model: model.into(), ..data.scope(NOON) };
        let outlook = service.outlook(scope.clone(), start, step, 1).await.sites;
        let weighted = |value: fn(&SiteOutlook) -> f64| {
            outlook.iter().zip(weights).map(|(site, weight)| weight * value(site)).sum::<f64>()
        };
        let error = service.ask(scope.clone(), target(TargetKind::Error, &weights, start, step), &[]).await.unwrap();
        assert_near(error.answers[0].mean_mw, weighted(|site| site.expected_mw[0] - site.forecast_mw[0]), 1e-6);

        let sum = target(TargetKind::Output, &weights, start, step);
        let query = |tail: Tail| LossQuery {
            target: Some(sum.clone()),
            tail: tail.into(),
            thresholds_mw: vec![],
            levels: LEVELS.into(),
        };
        let request = GetExpectedLossesRequest {
            scope: Some(scope.clone()),
            queries: vec![query(Tail::Above), query(Tail::Below)],
        };
        let losses = service.client.get_expected_losses(request).await.unwrap().into_inner().answers;
        let quantiles = service.ask(scope.clone(), sum.clone(), &LEVELS).await.unwrap().answers.remove(0);
        assert_near(quantiles.mean_mw, weighted(|site| site.expected_mw[0]), 1e-6);
        for (at, (above, below)) in losses[0].points.iter().zip(&losses[1].points).enumerate() {
            assert_eq!(above.threshold_mw, quantiles.quantiles_mw[at]);
            assert_near(above.slope, LEVELS[at] - 1.0, 1e-7);
            assert_near(below.probability, LEVELS[at], 1e-7);
            assert_near(above.expected_mw - below.expected_mw, quantiles.mean_mw - above.threshold_mw, 1e-5);
        }

        let request = GetMomentsRequest {
            scope: Some(scope),
            kind: sum.kind,
            windows: vec![sum.window.unwrap()],
            ramp_span: None,
        };
        let covariance =
            service.client.get_moments(request).await.unwrap().into_inner().windows.remove(0).covariance_mw2;
        assert_near(covariance[5].sqrt(), outlook[1].deviation_mw[0], 1e-9);
        // The fitted Beta and t are not those of the sites' own moments.
        if !["beta", "student-t", "histogram", "gaussian"].contains(&model) {
            let variance: f64 = (0..16).map(|at| weights[at / 4] * weights[at % 4] * covariance[at]).sum();
            assert_near(variance.sqrt(), quantiles.deviation_mw, 1e-6);
        }
    }
}

#[tokio::test]
async fn what_is_measured_is_certain_and_what_is_not_stays_within_limits() {
    let data = data();
    let mut service = Service::with(&data).await;
    let measured = data.actuals[1].values_mw[((NOON - START) / STEP) as usize - 1];
    for model in MODELS {
        let scope = QueryScope { model: model.into(), ..data.scope(NOON) };
        assert_eq!(
            service.output(scope.clone(), &[0.0, 1.0, 0.0, 0.0], NOON - STEP).await.quantiles_mw,
            [measured; 5],
            "{model}"
        );
        let outlook = service.outlook(scope, NOON - STEP, STEP, 2).await.sites.remove(1);
        assert_eq!((outlook.expected_mw[0], outlook.deviation_mw[0]), (measured, 0.0));
        assert!(outlook.deviation_mw[1] > 0.0);
    }

    let next = service.output(data.scope(NOON), &[0.0, 1.0, 0.0, 0.0], NOON).await;
    let ramp = target(TargetKind::Ramp, &[0.0, 1.0, 0.0, 0.0], NOON, STEP);
    let ramp = service.ask(data.scope(NOON), ramp, &LEVELS).await.unwrap().answers.remove(0);
    assert_near(ramp.quantiles_mw[1], next.quantiles_mw[1] - measured, 1e-6);

    for (weights, most_mw) in [([1.0, 0.0, 0.0, 0.0], CAPACITY_MW), ([1.0, 1.0, 1.0, 0.0], 3.0 * CAPACITY_MW)] {
        for hours in [0, 4, 24, 47] {
            let far = target(TargetKind::Output, &weights, NOON + hours * HOUR, STEP);
            let far = service.ask(data.scope(NOON), far, &[1e-12, 1.0 - 1e-12]).await.unwrap().answers.remove(0);
            assert!(far.quantiles_mw.iter().all(|mw| (0.0..=most_mw).contains(mw)), "{far:?}");
        }
    }
}

#[tokio::test]
async fn forecasts_are_interpolated_when_coarser_averaged_when_finer_and_replaced_when_reissued() {
    let known = time(START - HOUR).map(Known::IssueTime);
    let reissue = ForecastRun { step: length(30 * 60), known, ..forecasts("farm", START + 2 * HOUR, &[10.0, 30.0]) };
    let hourly = forecasts("farm", START, &[60.0, 120.0, 0.0]);
    let data = Data { sites: vec![site("farm", Quantity::Wind)], actuals: vec![], forecasts: vec![reissue, hourly] };
    let mut service = Service::with(&data).await;
    let mut forecast = async |as_of, start, step, periods| {
        service.outlook(data.scope(as_of), start, step, periods).await.sites.remove(0)
    };

    assert_eq!(forecast(START - 2 * HOUR, START, 30 * 60, 5).await.forecast_mw, [60.0, 75.0, 105.0, 90.0, 30.0]);
    assert_eq!(forecast(START - 2 * HOUR, START, 2 * HOUR, 1).await.forecast_mw, [90.0]);
    let reissued = forecast(START, START, HOUR, 4).await;
    assert_eq!(reissued.forecast_mw[..3], [60.0, 120.0, 20.0]);
    assert_eq!(reissued.history_only, [false, false, false, true]);
    assert!(reissued.prior && reissued.stale && reissued.latest.is_none());
}

#[tokio::test]
async fn a_long_window_includes_its_own_peak() {
    let rising: Vec<f64> = (0..10 * 288).map(|t| f64::from(100 + t % 12)).collect();
    let exact = ForecastRun { step: length(STEP), ..forecasts("load", START, &rising) };
    let data = Data {
        sites: vec![site("load", Quantity::Load)],
        actuals: vec![actuals("load", START, &rising)],
        forecasts: vec![exact],
    };
    let hour = target(TargetKind::Output, &[1.0], START + 9 * DAY, HOUR);
    let answer = Service::with(&data)
        .await
        .ask(data.scope(START + 8 * DAY), hour, &[0.01, 0.45, 0.99])
        .await
        .unwrap()
        .answers
        .remove(0);
    assert_near(answer.mean_mw, 105.5, 1e-9);
    answer
        .quantiles_mw
        .iter()
        .zip([100.0, 105.0, 111.0])
        .for_each(|(found, expected)| assert_near(*found, expected, 1e-9));
}
