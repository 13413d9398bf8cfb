//! Several vendors, and their quantiles. Each hour's truth is drawn afresh, so the best prediction is known exactly.

use headroom_proto::v1::forecast_run::Known;
use headroom_proto::v1::*;
use tonic::Code;

use crate::storage::sqlite;
use crate::synthetic::*;
use crate::{Service, assert_near};

const TRAINED: usize = 150 * 24;
const HOURS: usize = TRAINED + 14 * 24;
const NOW: i64 = START + TRAINED as i64 * HOUR;
const TRUTH_MW: f64 = 100.0;

fn truth() -> Vec<f64> {
    autoregressive(1, 0.0, HOURS).iter().map(|score| 500.0 + TRUTH_MW * score).collect()
}

/// The truth, plus an error whose deviation may change by the hour.
fn vendor(source: &str, seed: u64, error_mw: impl Fn(usize) -> f64) -> ForecastRun {
    let said = |(hour, (mw, score)): (usize, (f64, f64))| mw + error_mw(hour) * score;
    let values_mw: Vec<f64> = truth().into_iter().zip(autoregressive(seed, 0.0, HOURS)).enumerate().map(said).collect();
    ForecastRun { source: source.into(), ..forecasts("farm", START, &values_mw) }
}

fn two_vendors() -> Data {
    Data::hourly(&truth(), vec![vendor("good", 2, |_| 10.0), vendor("poor", 3, |_| 20.0)])
}

/// The outlook for the second day after each of twelve midnights: the forecasts, the means and the deviations.
async fn second_days(service: &mut Service, data: &Data) -> [Vec<f64>; 3] {
    let mut all: [Vec<f64>; 3] = Default::default();
    for as_of in (0..12).map(|day| NOW + day * DAY) {
        let site = service.outlook(data.scope(as_of), as_of + DAY, HOUR, 24).await.sites.remove(0);
        assert!(!(site.stale || site.prior || site.history_only.contains(&true)), "{site:?}");
        all.iter_mut()
            .zip([site.forecast_mw, site.expected_mw, site.deviation_mw])
            .for_each(|(all, day)| all.extend(day));
    }
    all
}

/// Of values for the hours of [`second_days`].
fn error_mw(values_mw: &[f64]) -> f64 {
    let squares =
        values_mw.iter().zip(truth().split_off(TRAINED + 24)).take(12 * 24).map(|(mw, truth)| (mw - truth).powi(2));
    (squares.sum::<f64>() / (12.0 * 24.0)).sqrt()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[tokio::test]
async fn two_vendors_combine_to_within_three_percent_of_the_best_possible() {
    let data = two_vendors();
    let mut service = Service::with(&data).await;
    let [good, poor] = [0, 1].map(|vendor| &data.forecasts[vendor].values_mw[TRAINED + 24..]);
    // Bayes' rule weighs each vendor, and the truth's own mean, by one over its variance.
    let precisions = [10.0, 20.0, TRUTH_MW].map(|mw: f64| mw.powi(-2));
    let whole: f64 = precisions.iter().sum();
    let best =
        |(good, poor): (&f64, &f64)| (precisions[0] * good + precisions[1] * poor + precisions[2] * 500.0) / whole;
    let best_mw = error_mw(&good.iter().zip(poor).map(best).collect::<Vec<_>>());

    let [forecast, expected, deviation] = second_days(&mut service, &data).await;
    println!(
        "best {best_mw}, model {}, combined forecast {}, better vendor {}",
        error_mw(&expected),
        error_mw(&forecast),
        error_mw(good)
    );
    assert!(error_mw(&expected) < 1.03 * best_mw && error_mw(&expected).max(error_mw(&forecast)) < error_mw(good));
    assert_near(mean(&deviation), whole.sqrt().recip(), 0.9);

    let skills = service.status(NOW + 11 * DAY).await.sites.remove(0).sources;
    let day_ahead: Vec<_> = skills.iter().filter(|skill| skill.lead == length(DAY)).collect();
    for (skill, (name, error_mw, weight)) in day_ahead.iter().zip([("good", 10.0, 0.8), ("poor", 20.0, 0.2)]) {
        assert_eq!(skill.source, name);
        assert_near(skill.error_mw, error_mw, 0.05 * error_mw);
        assert_near(skill.weight, weight, 0.03);
    }
    assert_eq!(day_ahead.len(), 2);
}

#[tokio::test]
async fn when_the_better_vendor_falls_silent_the_other_serves_with_its_own_spread() {
    let mut data = two_vendors();
    data.forecasts[0].values_mw.truncate(TRAINED);
    let mut service = Service::with(&data).await;
    let [_, expected, deviation] = second_days(&mut service, &data).await;
    assert!(error_mw(&expected) < 1.02 * error_mw(&data.forecasts[1].values_mw[TRAINED + 24..]));
    assert_near(mean(&deviation), 20.0, 2.0);
    assert_eq!(service.status(NOW + 11 * DAY).await.sites[0].silent_sources, ["good"]);
}

#[tokio::test]
async fn an_overdue_issue_gives_way_to_the_vendor_that_is_on_time() {
    let mut data = two_vendors();
    let good = data.forecasts.remove(0);
    let issue = |hour: usize| ForecastRun {
        start: time(START + hour as i64 * HOUR),
        known: time(START + hour as i64 * HOUR).map(Known::IssueTime),
        values_mw: good.values_mw[hour..hour + 72].into(),
        ..good.clone()
    };
    data.forecasts.extend((TRAINED - 20 * 24..=TRAINED).step_by(6).map(issue));
    let mut service = Service::with(&data).await;
    for (hours, silent) in [(5, vec![]), (20, vec!["good"])] {
        let site = service.outlook(data.scope(NOW + hours * HOUR), NOW + DAY, HOUR, 12).await.sites.remove(0);
        let pairs = site.forecast_mw.iter().zip(&data.forecasts[0].values_mw[TRAINED + 24..]);
        assert_eq!(pairs.clone().all(|(mw, poor)| (mw / poor - 1.0).abs() < 0.01), !silent.is_empty());
        assert_eq!(service.status(NOW + hours * HOUR).await.sites[0].silent_sources, silent);
    }
}

#[tokio::test]
async fn disagreement_and_bands_tell_the_hard_hours_from_the_easy_ones() {
    let is_hard = autoregressive(9, 0.0, HOURS).into_iter().map(|score| score > 0.0).collect::<Vec<_>>();
    let deviation_mw = |hour: usize| if is_hard[hour] { 30.0 } else { 5.0 };
    let quantile = |(level, score): (f64, f64)| {
        let mut run = ForecastRun { level: Some(level), ..vendor("", 2, deviation_mw) };
        run.values_mw.iter_mut().enumerate().for_each(|(hour, mw)| *mw += score * deviation_mw(hour));
        run
    };
    let bands = [(0.1, -1.2816), (0.5, 0.0), (0.9, 1.2816)].map(quantile).into();
    for (forecasts, least_ratio) in
        [(bands, 4.0), ((2..5).map(|seed| vendor(&seed.to_string(), seed, deviation_mw)).collect(), 2.0)]
    {
        let data = Data::hourly(&truth(), forecasts);
        let [.., deviation] = second_days(&mut Service::with(&data).await, &data).await;
        let of = |wanted: bool| {
            let hours = deviation.iter().zip(&is_hard[TRAINED + 24..]).filter(|(_, is_hard)| **is_hard == wanted);
            mean(&hours.map(|(mw, _)| *mw).collect::<Vec<_>>())
        };
        assert!((least_ratio..7.5).contains(&(of(true) / of(false))), "{} against {}", of(true), of(false));
    }
}

#[tokio::test]
async fn before_any_fit_a_later_vendor_joins_the_earlier_one() {
    let issue = |source: &str, at: i64, mw: f64| ForecastRun {
        source: source.into(),
        known: time(at).map(Known::IssueTime),
        ..forecasts("farm", START + HOUR, &[mw])
    };
    let data = Data::hourly(&[50.0], vec![issue("a", START, 60.0), issue("b", START + 60, 10.0)]);
    let mut service = Service::with(&data).await;
    for (as_of, mw) in [(START + 30, 60.0), (START + HOUR, 35.0)] {
        assert_eq!(service.outlook(data.scope(as_of), START + HOUR, HOUR, 1).await.sites[0].forecast_mw, [mw]);
    }
    let others = ["c", "d", "e", "f", "g"].map(|source| issue(source, START, 1.0)).into();
    let percent = vec![ForecastRun { level: Some(10.0), ..issue("a", START, 1.0) }];
    for (forecasts, words) in
        [(others, "forecasts[4]: site \"farm\": \"g\" would be one more"), (percent, "a P10 is 0.1")]
    {
        let refusal =
            ingest(&mut service.client, vec![IngestRequest { forecasts, ..Default::default() }]).await.unwrap_err();
        assert!(refusal.code() == Code::InvalidArgument && refusal.message().contains(words), "{refusal:?}");
    }
}

#[tokio::test]
async fn weights_and_bookings_survive_a_restart() {
    let (folder, data) = (tempfile::tempdir().unwrap(), two_vendors());
    let mut service = Service::on(sqlite(&folder).await).await;
    data.send(&mut service.client).await.unwrap();
    service.book(vec![crate::availability::booking(NOW + 2 * HOUR, None, Some(400.0), NOW)]).await.unwrap();
    let before = service.outlook(data.scope(NOW), NOW, HOUR, 4).await;
    service.restart(&folder).await;
    assert_eq!(service.outlook(data.scope(NOW), NOW, HOUR, 4).await, before);
}
