//! Steered tails, fitted far tails and quantile regression, against distributions whose quantiles are known.

use headroom_stats::{Distribution, FarTail, LinearFit, Mixture, Rows, SCORES, Stretch, Stretched, normal};
use rand::RngExt;

use crate::{assert_near, seeded};

#[test]
fn a_steered_gaussian_takes_the_tails_of_a_skewed_outcome() {
    // A Gumbel variable of mean zero.
    let quantile = |level: f64| -(-level.ln()).ln() - 0.5772;
    let (mut random, mut stretch) = (seeded(1), Stretch::default());
    let served = |stretch: &Stretch| Stretched::new(Mixture::gaussian(0.0, 1.2), stretch);
    for _ in 0..200_000 {
        stretch.observe(served(&stretch).cdf(quantile(random.random())), 0.001);
    }
    for level in [0.02, 0.2, 0.8, 0.98] {
        assert_near(served(&stretch).quantile(level), quantile(level), 0.12);
    }
    assert_near(served(&stretch.times(-1.0)).quantile(0.1), -served(&stretch).quantile(0.9), 1e-9);
    let levels: Vec<f64> = (0..20_000).map(|part| (f64::from(part) + 0.5) / 20_000.0).collect();
    let values = served(&stretch).quantiles(&levels);
    for threshold in [-2.0, 0.0, 0.5, 4.0] {
        let excess = values.iter().map(|value| (value - threshold).max(0.0)).sum::<f64>() / 20_000.0;
        assert_near(served(&stretch).expected_excess(threshold), excess, 1e-3);
    }
}

#[test]
fn a_far_tail_finds_its_shape_and_carries_a_pareto_on_exactly() {
    let beyond = |chance: f64, shape: f64| (chance.powf(-shape) - 1.0) / shape;
    let mut random = seeded(2);
    let [lower, upper] = [-0.1, 0.25].map(|shape| (0..20_000).map(|_| beyond(random.random(), shape)).collect());
    let fitted = FarTail::fit(lower, upper, 1.0);
    assert_near(fitted.lower, -0.1, 0.03);
    assert_near(fitted.upper, 0.25, 0.03);

    let exact = SCORES
        .map(|score| if score < 0.0 { -beyond(normal::cdf(score), -0.1) } else { beyond(normal::cdf(-score), 0.25) });
    let mut extended = exact;
    (extended[0], extended[15]) = (0.0, 0.0);
    FarTail { lower: -0.1, upper: 0.25 }.extend(&mut extended);
    extended.into_iter().zip(exact).for_each(|(found, expected)| assert_near(found, expected, 1e-9));
}

#[test]
fn quantile_regression_follows_a_spread_that_grows() {
    let (mut random, mut inputs, mut outcomes) = (seeded(3), Rows::new(2), Vec::new());
    for _ in 0..10_000 {
        let x = random.random::<f64>();
        inputs.push(&[1.0, x]);
        outcomes.push(5.0 * x + (1.0 + 2.0 * x) * random.random::<f64>());
    }
    for (level, x) in [(0.02, 0.1), (0.5, 0.5), (0.95, 0.9)] {
        assert_near(
            LinearFit::quantile(&inputs, &outcomes, level).at(&[1.0, x]),
            5.0 * x + (1.0 + 2.0 * x) * level,
            0.03,
        );
    }
}
