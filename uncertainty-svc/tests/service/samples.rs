//! Outcomes, drawn and past.

use headroom_proto::v1::*;
use tonic::Code;

use crate::synthetic::*;
use crate::{NOON, Service, assert_near, data, data_until};

async fn sample(
    service: &mut Service,
    as_of: i64,
    targets: &[Target],
    (source, count, seed): (SampleSource, u32, u64),
) -> tonic::Result<Vec<TargetSamples>> {
    let sampling = Some(Sampling { source: source.into(), count, seed });
    let request = GetSamplesRequest { scope: Some(data().scope(as_of)), targets: targets.into(), sampling };
    Ok(service.client.get_samples(request).await?.into_inner().targets)
}

fn output(weights: &[f64]) -> Target {
    target(TargetKind::Output, weights, NOON + 2 * STEP, STEP)
}

fn mean_product(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>() / a.len() as f64
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[tokio::test]
async fn draws_have_the_served_quantiles_and_repeat_with_their_seed() {
    let (data, mut service) = (data(), Service::with(&data()).await);
    let targets = [output(&data.net_load()), output(&[1.0, 0.0, 0.0, 0.0])];
    let drawn = sample(&mut service, NOON, &targets, (SampleSource::Model, 50_000, 7)).await.unwrap();
    let served = service.ask(data.scope(NOON), targets[0].clone(), &[0.02, 0.9]).await.unwrap().answers.remove(0);
    for (quantile_mw, level) in served.quantiles_mw.iter().zip([0.02, 0.9]) {
        let under = drawn[0].values_mw.iter().filter(|mw| *mw <= quantile_mw).count();
        assert_near(under as f64 / 50_000.0, level, 0.004);
    }
    let [net_load, farm] = [&drawn[0].values_mw, &drawn[1].values_mw];
    assert!(farm.iter().all(|mw| (0.0..=CAPACITY_MW).contains(mw)));
    assert!(mean_product(net_load, farm) < mean(net_load) * mean(farm) - 1.0, "wind must lower net load");
    assert_eq!(drawn, sample(&mut service, NOON, &targets, (SampleSource::Model, 50_000, 7)).await.unwrap());
    assert_ne!(drawn, sample(&mut service, NOON, &targets, (SampleSource::Model, 50_000, 8)).await.unwrap());
}

#[tokio::test]
async fn past_outcomes_have_the_present_moments_and_know_nothing_later() {
    let (targets, asked) = ([output(&data().net_load())], (SampleSource::History, 2000, 0));
    let (mut whole, mut cut) = (Service::with(&data()).await, Service::with(&data_until(NOON)).await);
    // A later question must leave nothing behind for an earlier one to see.
    sample(&mut whole, NOON + STEP, &targets, asked).await.unwrap();
    let past = sample(&mut whole, NOON, &targets, asked).await.unwrap().remove(0);
    assert_eq!(past, sample(&mut cut, NOON, &targets, asked).await.unwrap()[0]);

    let now = whole.output(data().scope(NOON), &data().net_load(), NOON + 2 * STEP).await;
    let (values, mean_mw) = (&past.values_mw, mean(&past.values_mw));
    assert_near(mean_mw, now.mean_mw, 1e-6);
    assert_near((mean_product(values, values) - mean_mw * mean_mw).sqrt(), now.deviation_mw, 1e-4);
    // The fit ends at midnight, twelve hours before.
    assert_eq!((values.len(), past.unseen), (2000, 144));
}

#[tokio::test]
async fn outcomes_that_cannot_be_given_are_refused() {
    let mut service = Service::with(&data_until(START + DAY)).await;
    let (value, ramp) = (output(&[1.0; 4]), target(TargetKind::Ramp, &[1.0; 4], NOON, STEP));
    for (target, source, count, code, words) in [
        (&value, SampleSource::History, 100, Code::FailedPrecondition, "history has 0 past errors"),
        (&ramp, SampleSource::History, 100, Code::InvalidArgument, "targets[0]: kind: history gives outputs"),
        (&value, SampleSource::Unspecified, 100, Code::InvalidArgument, "sampling.source"),
        (&value, SampleSource::Model, 0, Code::InvalidArgument, "sampling.count"),
        (&value, SampleSource::Model, 100_001, Code::ResourceExhausted, "over the limit of 100000"),
    ] {
        let refusal = sample(&mut service, NOON, std::slice::from_ref(target), (source, count, 0)).await.unwrap_err();
        assert!(refusal.code() == code && refusal.message().contains(words), "{refusal:?}");
    }
}
