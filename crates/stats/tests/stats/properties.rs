//! What must hold of every distribution.

use headroom_stats::{
    Bounded, Calibrator, Distribution, Empirical, JointComponent, JointMixture, Mixture, SCORES, ScaledBeta, Stretch,
    Stretched, StudentT, normal,
};
use nalgebra::{DMatrix, DVector};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::RngExt;

use crate::{assert_near, mixture, seeded};

fn cases(cases: u32) -> ProptestConfig {
    ProptestConfig { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

/// Up to 20 components, from spikes to broad ones, often far apart.
fn mixtures() -> impl Strategy<Value = Mixture> {
    let part = (-6.0..0.0f64, -500.0..500.0, -5.0..5.0f64)
        .prop_map(|(weight, mean, spread)| (weight.exp(), mean, spread.exp()));
    prop::collection::vec(part, 1..20).prop_map(|parts| mixture(&parts))
}

fn levels() -> impl Strategy<Value = f64> {
    (-5.5..5.5).prop_map(normal::cdf)
}

/// The distribution function from its definition, with libm's error function.
fn plain_cdf(mixture: &Mixture, x: f64) -> f64 {
    mixture.components().map(|part| part.weight * normal::cdf((x - part.mean) / part.deviation)).sum()
}

/// A mixture, the same within limits, and each baseline fitted to its draws.
fn every_kind(mixture: &Mixture) -> Vec<Box<dyn Distribution>> {
    let (mut random, mean) = (seeded(1), mixture.mean());
    let draws: Vec<f64> = (0..200).map(|_| mixture.sample(&mut random)).collect();
    let mut stretch = Stretch::default();
    (0..20).for_each(|_| stretch.observe(random.random::<f64>().powi(3), 0.1));
    vec![
        Box::new(mixture.clone()),
        Box::new(Bounded::keeping_mean(Stretched::new(mixture.clone(), &stretch), mean - 900.0, f64::INFINITY)),
        Box::new(Bounded::keeping_mean(mixture.clone(), mean - 30.0, mean + 200.0)),
        Box::new(ScaledBeta::fit(&draws).unwrap()),
        Box::new(StudentT::fit(&draws).unwrap()),
        Box::new(Empirical::new(draws).unwrap()),
    ]
}

proptest! {
    #![proptest_config(cases(2000))]

    #[test]
    fn the_quantile_inverts_the_distribution_function(mixture in mixtures(), level in levels()) {
        assert_near(plain_cdf(&mixture, mixture.quantile(level)), level, 1e-8 * level.min(1.0 - level) + 1e-15);
    }

    #[test]
    fn a_sum_keeps_its_mean_and_variance(terms in prop::collection::vec((-3.0..3.0f64, mixtures()), 0..6)) {
        let sum = Mixture::sum_about(7.0, &terms.iter().map(|(scale, term)| (*scale, term)).collect::<Vec<_>>());
        let variance: f64 = terms.iter().map(|(scale, term)| scale * scale * term.variance()).sum();
        assert_near(sum.mean(), 7.0, 1e-9);
        assert_near(sum.variance(), variance, 1e-9 * variance);
    }
}

proptest! {
    #![proptest_config(cases(150))]

    #[test]
    fn the_slope_of_the_loss_is_the_distribution_function_less_one(mixture in mixtures(), level in 0.001..0.999) {
        for distribution in every_kind(&mixture) {
            // By convexity, a chord's slope lies between the slopes at its ends.
            let (from, width) = (distribution.quantile(level) - 3e-4, 1e-3);
            let slope = (distribution.expected_excess(from + width) - distribution.expected_excess(from)) / width;
            prop_assert!(distribution.cdf(from) - 1.0 - 1e-5 <= slope && slope <= distribution.cdf(from + width) - 1.0 + 1e-5);
            let net = distribution.expected_excess(from) - distribution.expected_shortfall(from);
            assert_near(net, distribution.mean() - from, 1e-5);
        }
    }

    #[test]
    fn every_quantile_is_the_least_point_that_reaches_its_level(mixture in mixtures(), level in 0.001..0.999) {
        for distribution in every_kind(&mixture) {
            let x = distribution.quantile(level);
            prop_assert!(distribution.cdf(x - 1e-6) <= level + 1e-9 && level <= distribution.cdf(x + 1e-6) + 1e-9);
        }
    }

    #[test]
    fn no_run_of_outcomes_makes_calibrated_levels_cross(ranks in prop::collection::vec((0.0..1.0, 1..400usize), 1..8)) {
        let mut calibrator = Calibrator::default();
        for (rank, repeats) in ranks {
            (0..repeats).for_each(|_| calibrator.observe(rank, 0.05));
            let levels = calibrator.asked_levels();
            prop_assert!(levels[0] > 0.0 && levels.is_sorted_by(|a, b| a < b) && levels[15] < 1.0);
        }
    }
}

proptest! {
    #![proptest_config(cases(12))]

    #[test]
    fn conditioning_agrees_with_sampling(seed in any::<u64>(), given in -1.0..1.0f64) {
        let mut random = seeded(seed);
        let component = |_| {
            let root = DMatrix::from_fn(3, 3, |_, _| random.random_range(-1.0..1.0));
            let mean = DVector::from_fn(3, |_, _| random.random_range(-1.5..1.5));
            JointComponent { weight: random.random_range(0.2..1.0), mean, covariance: &root * root.transpose() + DMatrix::identity(3, 3) * 0.3 }
        };
        let joint = JointMixture::new((0..3).map(component).collect()).unwrap();
        let rows = joint.sample(100_000, &mut random);
        let near: Vec<f64> = rows.iter().filter(|row| (row[2] - given).abs() < 0.08).map(|row| row[0] - 2.0 * row[1]).collect();
        let exact = joint.given_last(&[given]).unwrap().project(&[1.0, -2.0]).unwrap();
        for level in [0.05, 0.5, 0.8] {
            let quantile = exact.quantile(level);
            let share = near.iter().filter(|x| **x <= quantile).count() as f64 / near.len() as f64;
            assert_near(share, level, 4.0 * (level * (1.0 - level) / near.len() as f64).sqrt());
        }
    }
}

#[test]
fn a_point_mass_is_found_exactly_and_counts_as_at_or_under() {
    let lumpy = mixture(&[(0.3, 0.0, 0.0), (0.5, 50.0, 10.0), (0.2, 100.0, 0.0)]);
    assert_eq!(lumpy.quantiles(&[0.01, 0.29, 0.81, 0.999]), [0.0, 0.0, 100.0, 100.0]);
    assert_near(lumpy.cdf(0.0), 0.3, 1e-6);
    assert_near(lumpy.cdf(0.0f64.next_down()), 0.0, 1e-6);
    assert_eq!(Mixture::gaussian(4.0, 0.0).expected_excess(1.5), 2.5);
}

#[test]
fn a_mixture_through_quantiles_follows_a_lognormal() {
    let through = Mixture::through_quantiles(&SCORES.map(|score| (0.6 * score).exp()), 0.0, f64::INFINITY);
    assert_near(through.mean(), 0.18f64.exp(), 2e-3);
    for level in [0.001, 0.02, 0.2, 0.5, 0.8, 0.98, 0.999] {
        let reached = through.cdf((0.6 * normal::quantile(level)).exp());
        assert_near(normal::quantile(reached), normal::quantile(level), 0.04);
    }
}

#[test]
fn the_tails_of_a_sum_agree_with_sampling() {
    let heavy = mixture(&[(0.8, 0.0, 1.0), (0.17, 1.0, 2.0), (0.03, -2.0, 5.0)]);
    let steps = mixture(&[(1.0, -1.0, 0.0), (1.0, 0.0, 0.0), (1.0, 1.0, 0.0)]);
    let terms = [(3.0, &heavy), (-2.0, &heavy), (0.8, &heavy), (1.5, &steps)];
    let sum = Mixture::sum_about(terms.iter().map(|(scale, term)| scale * term.mean()).sum(), &terms);
    let mut random = seeded(3);
    let draws = (0..400_000).map(|_| terms.iter().map(|(scale, term)| scale * term.sample(&mut random)).sum());
    let sampled = Empirical::new(draws.collect()).unwrap();
    for level in [0.002, 0.02, 0.5, 0.98, 0.998] {
        assert_near(sampled.cdf(sum.quantile(level)), level, 0.12 * level.min(1.0 - level));
    }
}

#[test]
fn limits_hold_and_leave_the_mean_where_it_was() {
    let bounded = Bounded::keeping_mean(Mixture::gaussian(20.0, 50.0), 0.0, 100.0);
    let levels: Vec<f64> = (0..20_000).map(|step| (f64::from(step) + 0.5) / 20_000.0).collect();
    let quantiles = bounded.quantiles(&levels);
    assert_eq!((quantiles[0], quantiles[19_999]), (0.0, 100.0));
    assert_near(quantiles.iter().sum::<f64>() / 20_000.0, 20.0, 1e-3);
}
