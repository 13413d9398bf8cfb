//! Sums of independent mixtures.

use super::{Component, Mixture};

/// A term with less than this share of the variance is not worth multiplying the components for.
const MINOR_SHARE: f64 = 0.1;
/// Under this share, the minor terms together are taken as Gaussian.
const SLIGHT_SHARE: f64 = 0.01;
const MOST_COMPONENTS: usize = 256;
/// A sum of more parts than this is thinned, since every query then costs less.
const THINNED_FROM: usize = 48;
/// Parts are merged while their means lie within this many deviations of the narrowest of them.
const MERGED_WITHIN: f64 = 0.75;
/// Products of two far tails are left out below this weight.
const NEGLIGIBLE: f64 = 2e-7;

impl Mixture {
    /// The distribution of `mean` plus independent terms, each a scale times a mixture's distance from its own mean.
    ///
    /// The terms with the most variance are convolved. The others are stood in for by two Gaussians with their
    /// variance and close to their skewness and kurtosis. The mean and the variance are exact.
    pub fn sum_about(mean: f64, terms: &[(f64, &Mixture)]) -> Self {
        let variance = |(scale, mixture): &(f64, &Mixture)| scale * scale * mixture.variance;
        let mut terms: Vec<_> = terms.iter().copied().filter(|term| variance(term) > 0.0).collect();
        terms.sort_by(|a, b| variance(b).total_cmp(&variance(a)));
        let whole: f64 = terms.iter().map(variance).sum();

        let mut sum = vec![Part { weight: 1.0, mean: 0.0, variance: 0.0 }];
        let mut minor = Cumulants::default();
        for (rank, term) in terms.iter().enumerate() {
            let is_major = variance(term) >= MINOR_SHARE * whole && sum.len() * term.1.len <= MOST_COMPONENTS;
            if rank == 0 || is_major {
                sum = convolve(&sum, &parts(*term).collect::<Vec<_>>());
            } else {
                minor.add(parts(*term));
            }
        }
        if minor.second > SLIGHT_SHARE * whole && sum.len() <= MOST_COMPONENTS / 2 {
            sum = convolve(&sum, &minor.two_parts());
        } else {
            sum.iter_mut().for_each(|part| part.variance += minor.second);
        }
        with_moments(&thinned(sum), mean, whole)
    }
}

#[derive(Clone, Copy)]
struct Part {
    weight: f64,
    mean: f64,
    variance: f64,
}

fn parts((scale, mixture): (f64, &Mixture)) -> impl Iterator<Item = Part> + '_ {
    mixture.components().map(move |part| Part {
        weight: part.weight,
        mean: scale * (part.mean - mixture.mean),
        variance: (scale * part.deviation).powi(2),
    })
}

fn convolve(left: &[Part], right: &[Part]) -> Vec<Part> {
    let mut sum = Vec::with_capacity(left.len() * right.len());
    for a in left {
        for b in right.iter().filter(|b| a.weight == 1.0 || a.weight * b.weight > NEGLIGIBLE) {
            sum.push(Part { weight: a.weight * b.weight, mean: a.mean + b.mean, variance: a.variance + b.variance });
        }
    }
    sum
}

/// Merges parts that overlap almost wholly, keeping the mean and the variance of each merger.
fn thinned(mut parts: Vec<Part>) -> Vec<Part> {
    if parts.len() <= THINNED_FROM {
        return parts;
    }
    parts.sort_unstable_by(|a, b| a.mean.total_cmp(&b.mean));
    let (mut first_mean, mut least_variance) = (parts[0].mean, parts[0].variance);
    parts.dedup_by(|next, kept| {
        least_variance = least_variance.min(next.variance);
        if (next.mean - first_mean).powi(2) > MERGED_WITHIN.powi(2) * least_variance {
            (first_mean, least_variance) = (next.mean, next.variance);
            return false;
        }
        let (weight, apart) = (kept.weight + next.weight, next.mean - kept.mean);
        let share = next.weight / weight;
        let variance = kept.variance + share * (next.variance - kept.variance + (1.0 - share) * apart * apart);
        *kept = Part { weight, mean: kept.mean + share * apart, variance };
        true
    });
    parts
}

/// Restores the moments that leaving out negligible parts has disturbed.
fn with_moments(parts: &[Part], mean: f64, variance: f64) -> Mixture {
    let weight: f64 = parts.iter().map(|part| part.weight).sum();
    let centre = parts.iter().map(|part| part.weight * part.mean).sum::<f64>() / weight;
    let spread: f64 = parts.iter().map(|part| part.weight * (part.variance + (part.mean - centre).powi(2))).sum();
    let scale = if spread > 0.0 { (variance * weight / spread).sqrt() } else { 0.0 };
    let component = |part: &Part| Component {
        weight: part.weight,
        mean: mean + scale * (part.mean - centre),
        deviation: scale * part.variance.sqrt(),
    };
    Mixture::from_valid(&parts.iter().map(component).collect::<Vec<_>>())
}

/// Cumulants add over independent terms.
#[derive(Default)]
struct Cumulants {
    second: f64,
    third: f64,
    fourth: f64,
}

impl Cumulants {
    fn add(&mut self, centred: impl Iterator<Item = Part>) {
        let (mut second, mut third, mut fourth) = (0.0, 0.0, 0.0);
        for Part { weight, mean, variance } in centred {
            let square = mean * mean;
            second += weight * (square + variance);
            third += weight * mean * (square + 3.0 * variance);
            fourth += weight * (square * square + 6.0 * square * variance + 3.0 * variance * variance);
        }
        self.second += second;
        self.third += third;
        self.fourth += fourth - 3.0 * second * second;
    }

    /// For heavy tails a narrow part and a rare wide one; for light tails two like parts set apart.
    fn two_parts(&self) -> [Part; 2] {
        let (skewness, kurtosis) = (self.third / self.second.powf(1.5), self.fourth / self.second.powi(2));
        let scaled = |weight: f64, mean: f64, variance: f64| Part {
            weight,
            mean: mean * self.second.sqrt(),
            variance: variance * self.second,
        };
        if kurtosis < 1e-6 {
            let offset = (-0.5 * kurtosis).clamp(0.0, 0.9).powf(0.25);
            return [-offset, offset].map(|mean| scaled(0.5, mean, 1.0 - offset * offset));
        }
        let rare = (0.6 / (0.6 + kurtosis)).min(0.25);
        let both = rare * (1.0 - rare);
        let wider = (kurtosis / (3.0 * both)).sqrt();
        let apart = (skewness / (3.0 * both * wider)).clamp(-0.5 * wider.sqrt(), 0.5 * wider.sqrt());
        let narrow = 1.0 - both * apart * apart - rare * wider;
        [scaled(1.0 - rare, -rare * apart, narrow), scaled(rare, (1.0 - rare) * apart, narrow + wider)]
    }
}
