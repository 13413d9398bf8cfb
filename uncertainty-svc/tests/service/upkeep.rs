//! Versions, refits and calibration.

use headroom_proto::v1::*;
use headroom_tests::eventually;
use jiff::{SignedDuration, Timestamp};
use tonic::Code;
use uncertainty_svc::backtest::{self, Plan};

use crate::storage::sqlite;
use crate::synthetic::*;
use crate::{LEVELS, NOON, Service, assert_near, data};

#[tokio::test]
async fn a_version_takes_effect_at_midnight_and_can_be_pinned_but_not_before_its_time() {
    let (data, midnight) = (data(), NOON - 12 * HOUR);
    let mut service = Service::with(&data).await;
    let mut version = async |as_of: i64, model_version: u64| {
        let sum = target(TargetKind::Output, &data.net_load(), as_of + 1, STEP);
        let answer = service.ask(QueryScope { model_version, ..data.scope(as_of) }, sum, &LEVELS).await;
        answer.map(|answer| answer.model_version).map_err(|status| status.code())
    };
    let (earlier, later) = (version(midnight - 1, 0).await.unwrap(), version(midnight, 0).await.unwrap());
    assert!(earlier < later);
    assert_eq!(version(NOON, 0).await, Ok(later));
    assert_eq!(version(midnight - HOUR, 0).await, Ok(earlier));
    assert_eq!(version(NOON, earlier).await, Ok(earlier));
    assert_eq!(version(midnight - 1, later).await, Err(Code::FailedPrecondition));
    assert_eq!(version(NOON, later + 1).await, Err(Code::NotFound));
    assert_eq!(service.status(NOON).await.versions[1].trained_until, time(midnight));
}

#[tokio::test]
async fn a_query_about_the_present_does_not_wait_for_the_fit_that_follows_by_itself() {
    let (folder, now) = (tempfile::tempdir().unwrap(), Timestamp::now().as_second() / STEP * STEP);
    let (data, mut service) = (Data::synthetic(3, now - 12 * DAY, 12), Service::on(sqlite(&folder).await).await);
    data.send(&mut service.client).await.unwrap();
    let mut is_prior = async || service.output(data.scope(now), &data.net_load(), now).await.caveats.unwrap().prior;
    assert!(is_prior().await);
    eventually("a fitted version", async || (!is_prior().await).then_some(())).await;
}

#[tokio::test]
async fn queries_about_past_days_do_not_displace_the_live_version_even_after_a_restart() {
    let (folder, now) = (tempfile::tempdir().unwrap(), Timestamp::now().as_second() / STEP * STEP);
    let (data, mut service) = (Data::synthetic(0, now - 18 * DAY, 18), Service::on(sqlite(&folder).await).await);
    data.send(&mut service.client).await.unwrap();
    let live = service.client.refit(RefitRequest::default()).await.unwrap().into_inner().model_version;
    // More days than there are versions kept.
    for days in (2..12).rev() {
        service.output(data.scope(now - days * DAY), &[1.0], now - days * DAY).await;
    }
    service.restart(&folder).await;
    let status = service.status(now).await;
    assert!(status.versions.iter().any(|version| version.version == live + 10));
    assert_eq!(status.model_version, live);
}

#[tokio::test]
async fn coverage_is_reported_by_lead_and_level_and_is_as_promised() {
    // The tolerance is that of independent outcomes, which a spell at exactly zero would not give.
    let data = Data::with_power_curve(3, START, 36, |wind| 1.0 / (1.0 + (-wind).exp()));
    let mut service = Service::with(&data).await;
    for day in 28..=36 {
        service.output(data.scope(START + day * DAY), &data.net_load(), START + day * DAY).await;
    }
    let coverage = service.status(START + 36 * DAY).await.coverage;
    for (sum, level) in
        ["wind", "load", "net load"].into_iter().flat_map(|sum| [0.02, 0.5, 0.95].map(|level| (sum, level)))
    {
        let entry = coverage
            .iter()
            .find(|entry| (entry.sum.as_str(), entry.lead, entry.level) == (sum, length(STEP), level))
            .unwrap();
        assert_eq!(entry.outcomes, 8 * 288);
        assert_near(entry.observed, level, 3.5 * (level * (1.0 - level) / entry.outcomes as f64).sqrt());
    }
    assert!(coverage.iter().any(|entry| entry.lead == length(2 * DAY)));
}

#[tokio::test]
async fn a_backtest_scores_what_the_service_serves() {
    let (data, split, lead) = (data(), NOON - 36 * HOUR, 3 * STEP);
    let instant = |seconds| Timestamp::from_second(seconds).unwrap();
    let mut plan = Plan::new(instant(split), SignedDuration::from_secs(lead));
    (plan.test_until, plan.refits, plan.models) =
        (Some(instant(split + 27 * HOUR)), true, vec!["default".into(), "wang".into()]);
    let scores =
        backtest::run(&RegisterSitesRequest { sites: data.sites.clone() }, data.batches(), &plan, |_, _| {}).unwrap();
    assert_eq!(scores.predictions, 27 * 12);

    let (mut service, weights) = (Service::with(&data).await, data.net_load());
    let net_load = |end: i64| -> f64 {
        data.actuals
            .iter()
            .zip(&weights)
            .map(|(run, weight)| weight * run.values_mw[((end - START) / STEP - 1) as usize])
            .sum()
    };
    let (levels, mut pinballs) = ([0.02, 0.05, 0.2, 0.5, 0.8, 0.95, 0.98], [0.0; 2]);
    for as_of in (1..=27 * 12).map(|interval| split + interval * STEP) {
        let ramp = Target { ramp_span: length(lead), ..target(TargetKind::Ramp, &weights, as_of + lead - STEP, STEP) };
        for (model, pinball) in plan.models.iter().zip(&mut pinballs) {
            let answer =
                service.ask(QueryScope { model: model.clone(), ..data.scope(as_of) }, ramp.clone(), &levels).await;
            for (level, quantile) in levels.iter().zip(&answer.unwrap().answers[0].quantiles_mw) {
                let miss = net_load(as_of + lead) - net_load(as_of) - quantile;
                *pinball += if miss > 0.0 { level * miss } else { (level - 1.0) * miss } / (7.0 * 27.0 * 12.0);
            }
        }
    }
    scores.models.iter().zip(pinballs).for_each(|((_, score), served)| assert_near(score.pinball_mw, served, 1e-9));
}
