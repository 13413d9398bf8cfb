//! A difference between two variants, with Student's interval over the pairs that it is made of.

use serde::Serialize;
use statrs::distribution::{ContinuousCDF, StudentsT};

/// What one pair is. Both variants meet the same weather and the same failures in it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Pairing {
    /// The seeds of one period share its weather, so they are averaged and count once.
    Period,
    Seed,
    Day,
}

/// How much more one variant has of something than another, summed over the periods and averaged over the seeds.
#[derive(Clone, Copy, Debug)]
pub(super) struct Estimate {
    pub(super) difference: f64,
    /// Absent with only one pair.
    pub(super) interval: Option<(f64, f64)>,
    pub(super) pairs: usize,
    pub(super) paired_by: Pairing,
}

impl Estimate {
    /// From the difference within each pair, of which there is at least one.
    pub(super) fn new(differences: &[f64], paired_by: Pairing, confidence: f64) -> Self {
        let count = differences.len() as f64;
        let mean = differences.iter().sum::<f64>() / count;
        let variance = differences.iter().map(|each| (each - mean).powi(2)).sum::<f64>() / (count - 1.0);
        let scale = if paired_by == Pairing::Seed { 1.0 } else { count };
        let interval = StudentsT::new(0.0, 1.0, count - 1.0).ok().map(|student| {
            let half_width = student.inverse_cdf(0.5 + confidence / 2.0) * (variance / count).sqrt();
            (scale * (mean - half_width), scale * (mean + half_width))
        });
        Self { difference: scale * mean, interval, pairs: differences.len(), paired_by }
    }

    /// Whether the interval leaves out zero, by more than a solver's rounding.
    pub(super) fn is_significant(&self) -> bool {
        self.interval.is_some_and(|(low, high)| low > 1e-3 || high < -1e-3)
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::StdRng;
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;

    use super::*;

    /// Student's sleep data, for which R's `t.test(paired = TRUE)` gives 1.58, from 0.7001142 to 2.4598858.
    #[test]
    fn students_own_example_gives_the_published_interval() {
        let extra_sleep = [1.2, 2.4, 1.3, 1.3, 0.0, 1.0, 1.8, 0.8, 4.6, 1.4];
        for (pairing, scale) in [(Pairing::Seed, 1.0), (Pairing::Period, 10.0)] {
            let estimate = Estimate::new(&extra_sleep, pairing, 0.95);
            let (low, high) = estimate.interval.unwrap();
            for (found, published) in [(estimate.difference, 1.58), (low, 0.7001142), (high, 2.4598858)] {
                assert!((found / scale - published).abs() < 1e-6, "{found} against {published}");
            }
        }
    }

    #[test]
    fn a_difference_that_is_only_noise_is_significant_one_time_in_ten_at_90_percent() {
        let mut rng = StdRng::seed_from_u64(3);
        let mut noise = || [(); 4].map(|()| rng.sample::<f64, _>(StandardNormal));
        let alarms = (0..2000).filter(|_| Estimate::new(&noise(), Pairing::Period, 0.9).is_significant()).count();
        assert!((160..240).contains(&alarms), "{alarms}");
    }

    #[test]
    fn one_pair_gives_no_interval() {
        let estimate = Estimate::new(&[5.0], Pairing::Day, 0.95);
        assert_eq!((estimate.difference, estimate.interval, estimate.is_significant()), (5.0, None, false));
    }
}
