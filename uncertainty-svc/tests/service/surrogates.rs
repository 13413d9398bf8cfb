//! The surrogates of capped farms, against the censored normal's closed forms and against plain Monte Carlo.

use headroom_proto::v1::*;
use headroom_stats::normal;
use nalgebra::{DMatrix, DVector};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use tonic::Code;

use crate::synthetic::*;
use crate::{NOON, Service, assert_near, data};

const NO_CAP: f64 = f64::INFINITY;

fn gaussian() -> QueryScope {
    QueryScope { model: "gaussian".into(), ..data().scope(NOON) }
}

fn window(scope: &QueryScope) -> TimeWindow {
    TimeWindow { start: scope.as_of, duration: length(STEP) }
}

fn question(caps_mw: &[f64], weights: &[f64], levels: &[f64]) -> CapQuestion {
    let sum = CappedSum { weights: weights.into(), levels: levels.into(), thresholds_mw: Vec::new() };
    CapQuestion { farms: vec![0, 1, 2], sums: vec![sum], caps_mw: caps_mw.into() }
}

impl Service {
    async fn caps(&mut self, scope: QueryScope, question: CapQuestion) -> tonic::Result<GetCapSurrogatesResponse> {
        let (window, question) = (Some(window(&scope)), Some(question));
        let request = GetCapSurrogatesRequest { scope: Some(scope), window, question };
        Ok(self.client.get_cap_surrogates(request).await?.into_inner())
    }

    /// The sites' means and covariance under the Gaussian model.
    async fn gaussian_moments(&mut self) -> (DVector<f64>, DMatrix<f64>) {
        let (kind, windows) = (TargetKind::Output.into(), vec![window(&gaussian())]);
        let request = GetMomentsRequest { scope: Some(gaussian()), kind, windows, ramp_span: None };
        let moments = self.client.get_moments(request).await.unwrap().into_inner().windows.remove(0);
        (DVector::from_vec(moments.mean_mw), DMatrix::from_vec(4, 4, moments.covariance_mw2))
    }
}

#[tokio::test]
async fn a_farms_curve_has_the_censored_normals_moments() {
    let mut service = Service::with(&data()).await;
    let (means_mw, covariance) = service.gaussian_moments().await;
    let answer = service.caps(gaussian(), question(&[], &[1.0, 0.0, 0.0, 0.0], &[0.95])).await.unwrap();
    let (mean_mw, deviation_mw, curve) = (means_mw[0], covariance[(0, 0)].sqrt(), &answer.farms[0].curve);
    assert_near(curve[0].cap_mw.unwrap(), mean_mw, 1e-6);
    assert_eq!(curve.last().unwrap().cap_mw, None);
    for point in &curve[..curve.len() - 1] {
        let score = (point.cap_mw.unwrap() - mean_mw) / deviation_mw;
        let (over, density) = (1.0 - normal::cdf(score), normal::density(score));
        let (first, second) = (score * over - density, 1.0 - over - score * density + score * score * over);
        let (mean, deviation) = (point.mean.unwrap(), point.deviation.unwrap());
        assert_near(mean.value_mw, mean_mw + deviation_mw * first, 0.001 * deviation_mw);
        assert_near(deviation.value_mw, deviation_mw * (second - first * first).sqrt(), 0.004 * deviation_mw);
        assert!(mean.uncertainty_mw > 0.0 && mean.uncertainty_mw < 0.01 * deviation_mw, "{mean:?}");
    }
    // A lower cap cuts the upper quantile faster than the Gaussian form says, and the other farms have no part in it.
    let slopes = &answer.sums[0].compensations[0].slopes;
    assert!(slopes[0] > 0.1 && slopes[1..] == [0.0, 0.0], "{slopes:?}");
}

#[tokio::test]
async fn corrected_margins_hold_their_risk_for_correlated_farms() {
    const DRAWS: usize = 100_000;
    let mut service = Service::with(&data()).await;
    let (means_mw, covariance) = service.gaussian_moments().await;
    assert!(covariance[(0, 1)] > 0.3 * covariance[(0, 0)]);
    let (factor, mut random) = (covariance.clone().cholesky().unwrap().l(), Xoshiro256PlusPlus::seed_from_u64(3));
    let errors_mw = factor * DMatrix::<f64>::from_fn(4, DRAWS, |_, _| random.sample(StandardNormal));
    let mut from_surrogate = 0;
    for _ in 0..12 {
        let weights: Vec<f64> = (0..4).map(|_| random.random_range(-1.0..1.0)).collect();
        let mut cap_mw = |s: usize| means_mw[s] + random.random_range(0.0..2.5) * covariance[(s, s)].sqrt();
        let caps_mw = [cap_mw(0), cap_mw(1), cap_mw(2), NO_CAP];
        let sum = |draw: usize| (0..4).map(|s| weights[s] * (means_mw[s] + errors_mw[(s, draw)]).min(caps_mw[s])).sum();
        let sums_mw: Vec<f64> = (0..DRAWS).map(sum).collect();
        let answer = service.caps(gaussian(), question(&caps_mw[..3], &weights, &[0.95])).await.unwrap();
        let point = answer.sums[0].points[0];
        let excesses_mw: Vec<f64> = sums_mw.iter().map(|mw| mw - point.threshold_mw).filter(|mw| *mw > 0.0).collect();
        assert_near(excesses_mw.len() as f64 / DRAWS as f64, 0.05, 0.006);
        assert_near(excesses_mw.iter().sum::<f64>() / DRAWS as f64, point.expected_mw, 0.12 * point.expected_mw);
        assert_near(sums_mw.iter().sum::<f64>() / DRAWS as f64, answer.sums[0].mean_mw, 0.3);
        from_surrogate += usize::from(!point.from_draws);
    }
    assert!(from_surrogate >= 4, "the twin's own prediction stood only {from_surrogate} times in 12");
}

#[tokio::test]
async fn a_margin_on_a_lump_of_probability_is_the_exact_bound() {
    let mut service = Service::with(&data()).await;
    let (means_mw, _) = service.gaussian_moments().await;
    let caps_mw: Vec<f64> = means_mw.iter().take(3).map(|mean_mw| mean_mw + 2.0).collect();
    let answer = service.caps(gaussian(), question(&caps_mw, &[1.0, 1.0, 0.5, 0.0], &[0.95])).await.unwrap();
    let point = answer.sums[0].points[0];
    assert_near(point.threshold_mw, caps_mw[0] + caps_mw[1] + 0.5 * caps_mw[2], 1e-9);
    assert!(point.from_draws && point.probability == 0.0 && point.expected_mw == 0.0, "{point:?}");
}

#[tokio::test]
async fn with_no_cap_the_margins_are_the_models_own_and_the_curves_follow_the_forecast() {
    let (data, mut service) = (data(), Service::with(&data()).await);
    for as_of in [NOON, NOON + 6 * HOUR] {
        let scope = || data.scope(as_of);
        let served = service.output(scope(), &data.net_load(), as_of).await;
        let answer = service.caps(scope(), question(&[NO_CAP; 3], &data.net_load(), &crate::LEVELS)).await.unwrap();
        for (point, quantile_mw) in answer.sums[0].points.iter().zip(served.quantiles_mw) {
            assert_near(point.threshold_mw, quantile_mw, 1e-6);
        }
        let expected_mw = service.output(scope(), &[1.0, 0.0, 0.0, 0.0], as_of).await.mean_mw;
        let curve = service.caps(scope(), question(&[], &[0.0; 4], &[])).await.unwrap().farms.remove(0).curve;
        assert_near(curve[0].cap_mw.unwrap(), expected_mw, 1e-6);
        assert!(curve.iter().filter_map(|point| point.cap_mw).all(|cap_mw| cap_mw <= CAPACITY_MW));
    }
}

#[tokio::test]
async fn a_bad_question_about_caps_is_refused_with_its_cause() {
    type Spoil = fn(&mut CapQuestion);
    let cases: [(Spoil, Code, &str); 9] = [
        (|it| it.farms.clear(), Code::InvalidArgument, "question.farms: must name at least one"),
        (|it| it.farms[2] = 0, Code::InvalidArgument, "question.farms[2]: 0 is listed twice"),
        (|it| it.farms[1] = 4, Code::InvalidArgument, "question.farms[1]: 4 is not a position"),
        (|it| it.farms.resize(17, 0), Code::ResourceExhausted, "17 is over the limit of 16"),
        (|it| it.caps_mw = vec![1.0], Code::InvalidArgument, "has 1 entries, but there are 3 farms"),
        (|it| it.caps_mw = vec![1.0, f64::NAN, 1.0], Code::InvalidArgument, "caps_mw[1]: NaN"),
        (|it| it.sums[0].levels[0] = 1.0, Code::InvalidArgument, "question.sums[0]: levels[0]: 1 is not"),
        (|it| it.sums[0].weights.push(1.0), Code::InvalidArgument, "has 5 entries, but the scope has 4 sites"),
        (|it| it.sums[0].thresholds_mw.push(1.0), Code::InvalidArgument, "can be asked only with caps_mw"),
    ];
    let mut service = Service::with(&Data { sites: data().sites, ..Default::default() }).await;
    for (spoil, code, words) in cases {
        let mut question = question(&[], &[1.0; 4], &[0.9]);
        spoil(&mut question);
        let refusal = service.caps(data().scope(NOON), question).await.unwrap_err();
        assert!(refusal.code() == code && refusal.message().contains(words), "{refusal:?}");
    }
}
