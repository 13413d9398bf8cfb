//! Fits recover what made their synthetic data.

use headroom_stats::{
    Calibrator, Correlation, Coverage, Distribution, EmSettings, Empirical, Examples, Experts, JointComponent,
    JointMixture, LinearFit, Mixture, Nataf, Observations, Rows, SCORES, ScaledBeta, StatsError, StudentT,
    TRACKED_LEVELS, normal,
};
use nalgebra::{DMatrix, DVector};
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use crate::{assert_near, mixture, seeded};

fn gauss(random: &mut impl Rng) -> f64 {
    random.sample(StandardNormal)
}

fn square(entries: &[f64]) -> DMatrix<f64> {
    DMatrix::from_row_slice(entries.len().isqrt(), entries.len().isqrt(), entries)
}

fn two_clusters() -> JointMixture {
    let wide = JointComponent {
        weight: 0.7,
        mean: DVector::from_vec(vec![0.0, 100.0]),
        covariance: square(&[4.0, 30.0, 30.0, 900.0]),
    };
    let tight = JointComponent {
        weight: 0.3,
        mean: DVector::from_vec(vec![7.0, 40.0]),
        covariance: square(&[1.0, -5.0, -5.0, 100.0]),
    };
    JointMixture::new(vec![wide, tight]).unwrap()
}

#[test]
fn em_recovers_the_mixture_that_made_the_data() {
    let rows = two_clusters().sample(20_001, &mut seeded(1));
    let mut found = JointMixture::fit(&rows, EmSettings::new(2)).unwrap().mixture.components().to_vec();
    found.sort_by(|a, b| b.weight.total_cmp(&a.weight));
    for (found, truth) in found.iter().zip(two_clusters().components()) {
        assert_near(found.weight, truth.weight, 0.01);
        assert_near((&found.mean - &truth.mean).amax(), 0.0, 0.6);
        assert_near(found.covariance.component_div(&truth.covariance).add_scalar(-1.0).amax(), 0.0, 0.08);
    }
}

#[test]
fn em_gives_the_same_bits_on_any_number_of_threads() {
    let rows = two_clusters().sample(10_000, &mut seeded(2));
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| JointMixture::fit(&rows, EmSettings::new(5)).unwrap())
    });
    assert_eq!(one.mixture, three.mixture);
    assert!(one.mixture.refit(&rows, EmSettings::new(5)).unwrap().log_likelihood >= one.log_likelihood);
}

#[test]
fn constant_duplicated_and_zero_series_fit_without_a_nan() {
    let (mut rows, mut flat, mut random) = (Rows::new(4), Rows::new(2), seeded(3));
    for _ in 0..500 {
        let x = gauss(&mut random);
        rows.push(&[x, x, 5.0, 0.0]);
        flat.push(&[5.0, 0.0]);
    }
    let fitted = JointMixture::fit(&rows, EmSettings::new(6)).unwrap().mixture;
    assert_near(fitted.given_last(&[0.5, 5.0, 0.0]).unwrap().project(&[1.0]).unwrap().quantile(0.98), 0.5, 0.05);
    let fitted = JointMixture::fit(&flat, EmSettings::new(6)).unwrap().mixture;
    assert_near(fitted.project(&[1.0, 1.0]).unwrap().quantile(0.98), 5.0, 1e-4);
    assert_near(ScaledBeta::fit(&[5.0; 9]).unwrap().quantile(0.98), 5.0, 1e-6);
    assert_near(StudentT::fit(&[5.0; 9]).unwrap().quantile(0.98), 5.0, 1e-6);
    assert!(Correlation::estimate(&rows, 500.0).matrix().cholesky().is_some());
}

#[test]
fn what_is_no_distribution_is_refused() {
    let indefinite = JointComponent {
        weight: 1.0,
        mean: DVector::from_vec(vec![0.0, 0.0]),
        covariance: square(&[1.0, 2.0, 2.0, 1.0]),
    };
    assert_eq!(JointMixture::new(vec![indefinite]), Err(StatsError::NotPositiveSemidefinite("a covariance")));
    assert_eq!(Mixture::new(&[]), Err(StatsError::Empty("a mixture")));
    assert!(matches!(two_clusters().project(&[1.0]), Err(StatsError::Size { found: 1, expected: 2, .. })));
    assert!(Empirical::new(vec![1.0, f64::NAN]).is_err());
    let impossible = square(&[1.0, 0.9, -0.9, 0.9, 1.0, 0.9, -0.9, 0.9, 1.0]);
    assert!(Nataf::new(vec![Mixture::gaussian(0.0, 1.0); 3], &impossible).is_err());
}

#[test]
fn nataf_samples_have_the_marginals_and_the_correlation_asked_for() {
    let skewed = mixture(&[(0.8, 5.0, 8.0), (0.2, -60.0, 50.0)]);
    let marginals = vec![skewed.clone(), skewed.affine(-0.5, 3.0)];
    for asked in [-0.7, 0.0, 0.5] {
        let nataf = Nataf::new(marginals.clone(), &square(&[1.0, asked, asked, 1.0])).unwrap();
        let rows = nataf.sample(60_000, &mut seeded(4));
        let covariance: DMatrix<f64> = rows.moments().1;
        assert_near(covariance[(0, 1)] / (covariance[(0, 0)] * covariance[(1, 1)]).sqrt(), asked, 0.015);
        assert_near(Empirical::new(rows.project(&[1.0, 0.0])).unwrap().cdf(skewed.quantile(0.02)), 0.02, 0.002);
    }
}

#[test]
fn the_t_fit_finds_the_tabulated_quantile() {
    let (mut random, three) = (seeded(5), rand_distr::StudentT::new(3.0).unwrap());
    let draws: Vec<f64> = (0..40_000).map(|_| 10.0 + 2.0 * random.sample::<f64, _>(three)).collect();
    assert_near(StudentT::fit(&draws).unwrap().quantile(0.975), 10.0 + 2.0 * 3.182, 0.15);
}

#[test]
fn regressions_recover_a_mean_and_a_spread() {
    let (mut random, mut inputs, mut outcomes, mut sizes) = (seeded(6), Rows::new(3), Vec::new(), Vec::new());
    for _ in 0..20_000 {
        let (x, idle) = (gauss(&mut random), gauss(&mut random));
        let noise = (0.5 * x).exp() * gauss(&mut random);
        inputs.push(&[1.0, x, idle]);
        outcomes.push(2.0 - 3.0 * x + noise);
        sizes.push(noise.abs() + 1e-9);
    }
    let halves: Vec<bool> = (0..20_000).map(|row| row < 10_000).collect();
    let mean = LinearFit::mean(
        Observations { inputs: &inputs, outcomes: &outcomes, spreads: &[1.0; 20_000], halves: &halves },
        1,
    );
    assert_near(mean.at(&[1.0, 1.0, 2.0]), -1.0, 0.06);
    // The mean size of a standard normal is the root of 2 / π.
    let expected = 0.5 + 0.5 * (2.0 / std::f64::consts::PI).ln();
    assert_near(LinearFit::log_spread(&inputs, &sizes, 0.0).at(&[1.0, 1.0, 2.0]), expected, 0.04);
}

#[test]
fn experts_learn_a_conditional_mixture_and_choose_its_size_on_held_out_data() {
    let truth = |x: f64| mixture(&[((1.5 * x).exp(), 1.5 + 0.3 * x, 0.3), (1.0, -1.0, (0.3 * x - 0.5).exp())]);
    let mut random = seeded(7);
    let [training, held_out] = [20_000, 4_000].map(|count| {
        let mut examples = Examples::new(2);
        for _ in 0..count {
            let x = gauss(&mut random);
            examples.push(&[x, 1.0], truth(x).sample(&mut random));
        }
        examples
    });
    let experts = Experts::fit(&training, &held_out, &[1, 2], 20_000.0);
    assert_eq!(experts.components(), 2);
    for (x, level) in [(-1.0, 0.05), (-1.0, 0.95), (0.0, 0.3), (1.0, 0.05), (1.0, 0.7)] {
        assert_near(truth(x).cdf(experts.predict(&[x, 1.0]).quantile(level)), level, 0.02);
    }
    assert!(experts.refined(&training, 20_000.0).loss(&held_out) < experts.loss(&held_out) + 0.005);
}

#[test]
fn calibration_brings_a_narrow_and_biased_model_to_its_levels() {
    let (mut calibrator, mut random) = (Calibrator::default(), seeded(8));
    let (mut raw, mut corrected) = (Coverage::default(), Coverage::default());
    for _ in 0..60_000 {
        let outcome = 0.2 + 1.25 * gauss(&mut random);
        let quantiles: [f64; SCORES.len()] = calibrator.asked_levels().map(normal::quantile);
        let rank = Mixture::through_quantiles(&quantiles, f64::NEG_INFINITY, f64::INFINITY).cdf(outcome);
        calibrator.observe(rank, 0.008);
        corrected.record(rank);
        raw.record(normal::cdf(outcome));
    }
    assert!(raw.observed()[8] < 0.94, "the model alone misses its 98% level");
    for (observed, level) in corrected.observed().into_iter().zip(TRACKED_LEVELS) {
        assert_near(observed, level, 0.003);
    }
}
