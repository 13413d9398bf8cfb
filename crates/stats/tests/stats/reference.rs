//! `mixture.json` holds values found by 30-digit numerical integration.

use headroom_stats::{Distribution, JointComponent, JointMixture};
use nalgebra::{DMatrix, DVector};
use serde_json::Value;

use crate::{assert_near, mixture};

const TOLERANCE: f64 = 1e-7;

fn reference() -> Value {
    serde_json::from_str(include_str!("mixture.json")).unwrap()
}

/// Every number in a value, in order.
fn numbers(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(|| vec![value.as_f64().unwrap()], |items| items.iter().flat_map(numbers).collect())
}

#[track_caller]
fn assert_matches(found: &[f64], expected: &Value) {
    assert_eq!(found.len(), numbers(expected).len());
    for (found, expected) in found.iter().zip(numbers(expected)) {
        assert_near(*found, expected, TOLERANCE);
    }
}

#[test]
fn quantiles_losses_and_capped_moments_match_numerical_integration() {
    let cases = reference()["scalar"].as_object().unwrap().clone();
    assert_eq!(cases.len(), 4);
    for case in cases.values() {
        let [weights, means, deviations] = ["weights", "means", "sds"].map(|key| numbers(&case[key]));
        let mixture = mixture(&(0..weights.len()).map(|k| (weights[k], means[k], deviations[k])).collect::<Vec<_>>());
        for point in case["quantiles"].as_array().unwrap() {
            assert_matches(&[mixture.quantile(point["level"].as_f64().unwrap())], &point["value"]);
        }
        for point in case["thresholds"].as_array().unwrap() {
            let threshold = point["threshold"].as_f64().unwrap();
            let (mean, deviation) = mixture.capped_moments(threshold);
            assert_matches(&[mixture.expected_excess(threshold)], &point["expected_excess"]);
            assert_matches(&[mean], &point["capped_mean"]);
            assert_matches(&[deviation], &point["capped_sd"]);
        }
    }
}

#[test]
fn conditioning_matches_the_reference_even_where_densities_underflow() {
    let joint = &reference()["joint"];
    let component = |k: usize| JointComponent {
        weight: joint["weights"][k].as_f64().unwrap(),
        mean: DVector::from_vec(numbers(&joint["means"][k])),
        covariance: DMatrix::from_vec(4, 4, numbers(&joint["covariances"][k])),
    };
    let mixture = JointMixture::new((0..3).map(component).collect()).unwrap();
    for case in [&joint["conditionals"][0], &joint["conditionals"][1]] {
        let given = mixture.given_last(&numbers(&case["given_last_two"])).unwrap();
        for (k, part) in given.components().iter().enumerate() {
            assert_matches(&[part.weight], &case["weights"][k]);
            assert_matches(part.mean.as_slice(), &case["means"][k]);
            assert_matches(part.covariance.as_slice(), &case["covariances"][k]);
        }
    }
}
