//! One farm's mean and deviation as functions of its cap (Lei, 15 and Algorithm 1).

use std::sync::LazyLock;

use headroom_stats::{Design, Distribution, Estimate, GaussianProcess, Kernel, Rows, StatsError};

use crate::samples::QuantileTable;

const TRAINING_STEPS: u32 = 16;
const CURVE_PIECES: u32 = 12;

static DESIGN: LazyLock<Design> = LazyLock::new(|| {
    let mut slacks = Rows::new(1);
    (0..=TRAINING_STEPS).for_each(|step| slacks.push(&[f64::from(step) / f64::from(TRAINING_STEPS)]));
    Design::new(Kernel::SquaredExponential, slacks).expect("the slacks are finite")
});

/// A farm's output under one cap, which may be infinite.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Moments {
    pub(crate) cap_mw: f64,
    pub(crate) mean: Estimate,
    pub(crate) deviation: Estimate,
}

/// The processes see a cap as its *slack*: 0 at the expected output (Lei, 3i) and 1 for no cap, such that the chance
/// of reaching the cap falls as `(1 - slack)²`. In MW, a heavy tail would take up most of the design.
pub(super) struct Farm {
    pub(super) site: usize,
    pub(super) draws_mw: Vec<f64>,
    available: Available,
    /// The lowest and the highest cap of the curve.
    range_mw: (f64, f64),
    /// How much a cap takes off the mean, and off the deviation.
    losses: [GaussianProcess<'static>; 2],
}

/// The power that the wind offers.
struct Available {
    distribution: Box<dyn Distribution>,
    mean_mw: f64,
    deviation_mw: f64,
    chance_over_mean: f64,
}

impl Available {
    fn cap_mw(&self, slack: f64) -> f64 {
        let chance = (self.chance_over_mean * (1.0 - slack).powi(2)).clamp(1e-9, 1.0 - 1e-9);
        if slack >= 1.0 { f64::INFINITY } else { self.distribution.quantile(1.0 - chance).max(self.mean_mw) }
    }

    /// What a cap takes off the mean and off the deviation.
    fn losses_mw(&self, draws_mw: &[f64], cap_mw: f64) -> [f64; 2] {
        let deviation_mw = |cap_mw: f64| {
            let errors = draws_mw.iter().map(|draw_mw| draw_mw.min(cap_mw) - self.mean_mw);
            let (sum, squares) = errors.fold((0.0, 0.0), |(sum, squares), x| (sum + x, squares + x * x));
            let count = draws_mw.len() as f64;
            (squares / count - (sum / count).powi(2)).max(1e-18).sqrt()
        };
        if cap_mw == f64::INFINITY {
            return [0.0; 2];
        }
        let kept = deviation_mw(cap_mw) / deviation_mw(f64::INFINITY);
        [self.distribution.expected_excess(cap_mw), self.deviation_mw * (1.0 - kept)]
    }
}

impl Farm {
    pub(super) fn train(
        site: usize,
        distribution: Box<dyn Distribution>,
        scores: impl Iterator<Item = f64>,
    ) -> Result<Self, StatsError> {
        let table = QuantileTable::new(distribution.as_ref());
        let draws_mw: Vec<f64> = scores.map(|score| table.at(score)).collect();
        let (mean_mw, deviation_mw) = (distribution.mean(), distribution.variance().sqrt());
        let chance_over_mean = distribution.exceedance(mean_mw).max(1e-9);
        let available = Available { distribution, mean_mw, deviation_mw, chance_over_mean };
        let losses_at = |slack: &[f64]| available.losses_mw(&draws_mw, available.cap_mw(slack[0])).into();
        let (off_mean, off_deviation): (Vec<f64>, Vec<f64>) =
            DESIGN.points().iter().map(losses_at).collect::<Vec<(f64, f64)>>().into_iter().unzip();
        let losses = [DESIGN.fit(&off_mean)?, DESIGN.fit(&off_deviation)?];
        let range_mw = (mean_mw, available.cap_mw(1.0 - 1.0 / f64::from(CURVE_PIECES)));
        Ok(Self { site, draws_mw, available, range_mw, losses })
    }

    /// Negative for a cap under the expected output.
    pub(super) fn slack(&self, cap_mw: f64) -> f64 {
        let chance = if cap_mw == f64::INFINITY { 0.0 } else { self.available.distribution.exceedance(cap_mw) };
        1.0 - (chance.max(0.0) / self.available.chance_over_mean).sqrt()
    }

    /// How far a cap lies under the curve's highest, as a share of the curve's range.
    pub(super) fn depth(&self, cap_mw: f64) -> f64 {
        (self.range_mw.1 - cap_mw).max(0.0) / self.width_mw()
    }

    pub(super) fn width_mw(&self) -> f64 {
        (self.range_mw.1 - self.range_mw.0).max(1e-6)
    }

    pub(super) fn curve(&self) -> Vec<Moments> {
        (0..=CURVE_PIECES).map(|corner| self.at_slack(f64::from(corner) / f64::from(CURVE_PIECES))).collect()
    }

    pub(super) fn uncapped(&self) -> Moments {
        self.at_slack(1.0)
    }

    pub(super) fn at_slack(&self, slack: f64) -> Moments {
        self.moments(self.available.cap_mw(slack), slack)
    }

    pub(super) fn at_cap(&self, cap_mw: f64) -> Moments {
        self.moments(cap_mw, self.slack(cap_mw))
    }

    /// Outside the range that the processes were trained on, the moments are worked out directly.
    fn moments(&self, cap_mw: f64, slack: f64) -> Moments {
        let Available { mean_mw, deviation_mw, .. } = self.available;
        let [off_mean, off_deviation] = if (0.0..1.0).contains(&slack) && cap_mw >= mean_mw {
            self.losses.each_ref().map(|process| process.at(&[slack]))
        } else {
            self.available.losses_mw(&self.draws_mw, cap_mw).map(|mean| Estimate { mean, deviation: 0.0 })
        };
        Moments {
            cap_mw,
            mean: Estimate { mean: (mean_mw - off_mean.mean.max(0.0)).min(cap_mw), ..off_mean },
            deviation: Estimate { mean: (deviation_mw - off_deviation.mean.max(0.0)).max(0.0), ..off_deviation },
        }
    }
}
