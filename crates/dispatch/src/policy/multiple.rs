//! How many deviations a margin spans, under each of Fang et al.'s assumptions.

use statrs::distribution::{ContinuousCDF, Normal};

use crate::Tuning;

const MOST_STEPS: usize = 60;

/// Where the multiple K of the standard deviation comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Multiple {
    /// The normal distribution (23).
    Gaussian,
    /// The worst symmetric distribution (26).
    Symmetric,
    /// The worst of all distributions (25).
    Robust,
    /// Past errors (27).
    Tuned,
}

impl Multiple {
    /// The K that leaves `risk`. `None` if K is tuned, or the risk is impossible.
    pub(super) fn assumed(self, risk: f64) -> Option<f64> {
        match self {
            _ if !(risk > 0.0 && risk < 1.0) => None,
            Self::Gaussian => Some(Normal::standard().inverse_cdf(1.0 - risk)),
            Self::Symmetric => Some((0.5 / risk).sqrt()),
            Self::Robust => Some(((1.0 - risk) / risk).sqrt()),
            Self::Tuned => None,
        }
    }
}

/// With no history to tune on, or no error to scale it by, `adjusted` falls back on the multiple for symmetric errors.
pub(super) fn tuned_on(tuning: Tuning, errors_mw: impl Iterator<Item = f64>, deviation_mw: f64, risk: f64) -> f64 {
    let errors: Vec<f64> = errors_mw.map(|error_mw| error_mw / deviation_mw).collect();
    if errors.len() as f64 * risk >= 1.0 && deviation_mw > 1e-6 {
        tuned(&errors, risk, tuning)
    } else {
        Multiple::Symmetric.assumed(risk).unwrap_or_default()
    }
}

/// The multiple that past errors, in deviations, passed with frequency `risk`. It starts from the two assumed
/// multiples that bracket the risk, and takes the secant step (27). The tail is convex, so one step overshoots.
fn tuned(errors: &[f64], risk: f64, tuning: Tuning) -> f64 {
    let excess =
        |multiple: f64| errors.iter().filter(|&&error| error > multiple).count() as f64 / errors.len() as f64 - risk;
    let assumed =
        [Multiple::Gaussian, Multiple::Symmetric, Multiple::Robust].map(|rule| rule.assumed(risk).unwrap_or_default());
    let ladder = [0.0, assumed[0], assumed[1], assumed[2]].map(|multiple| (multiple, excess(multiple)));
    let Some(safe) = ladder.iter().position(|&(_, excess)| excess <= 0.0) else { return assumed[2] };
    let (mut low, mut high) = (ladder[safe.saturating_sub(1)], ladder[safe]);
    for step in 0..if safe == 0 { 0 } else { MOST_STEPS } {
        // Halving on every other step keeps the secant from creeping along the flat end of the tail.
        let part = if step % 2 == 0 { low.1 / (low.1 - high.1) } else { 0.5 };
        let multiple = low.0 + part * (high.0 - low.0);
        let reached = (multiple, excess(multiple));
        if tuning == Tuning::OneStep || reached.1.abs() * errors.len() as f64 <= 0.5 {
            return multiple;
        }
        *(if reached.1 > 0.0 { &mut low } else { &mut high }) = reached;
    }
    high.0
}
