//! Correction of a predictive distribution by how its past predictions fared.

use std::sync::LazyLock;

use serde::{Deserialize, Serialize};

use crate::{SCORES, normal};

const LEVELS: usize = 11;

/// The levels whose coverage is counted and steered.
pub const TRACKED_LEVELS: [f64; LEVELS] = [0.001, 0.005, 0.02, 0.05, 0.2, 0.5, 0.8, 0.95, 0.98, 0.995, 0.999];

static TRACKED_SCORES: LazyLock<[f64; LEVELS]> = LazyLock::new(|| TRACKED_LEVELS.map(normal::quantile));

/// A shift stops here, so that an outage of the data or a mass on a limit cannot wind it up without end.
const LARGEST_SHIFT: f64 = 1.0;
/// Neighbouring levels keep at least this share of their distance.
const LEAST_SPACING: f64 = 0.25;

/// How often outcomes fell under each of [`TRACKED_LEVELS`].
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Coverage {
    outcomes: u64,
    below: [u64; LEVELS],
}

impl Coverage {
    /// Counts an outcome by its rank: the predicted chance of being under it.
    pub fn record(&mut self, rank: f64) {
        self.outcomes += 1;
        for (count, level) in self.below.iter_mut().zip(TRACKED_LEVELS) {
            *count += u64::from(rank < level);
        }
    }

    /// The number of outcomes counted.
    pub fn outcomes(&self) -> u64 {
        self.outcomes
    }

    /// The share of outcomes under each level.
    pub fn observed(&self) -> [f64; LEVELS] {
        self.below.map(|count| count as f64 / self.outcomes.max(1) as f64)
    }
}

/// A rising map from the level wanted to the level to ask of a model, nudged after each outcome.
///
/// The map shifts normal scores, and is linear in them between the tracked levels. A level that is crossed too
/// often drifts outwards until it is not, so the long-run coverage is right whatever the model's faults. As the
/// map rises, the result is still a distribution and its quantiles cannot cross.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Calibrator {
    shifts: [f64; LEVELS],
}

impl Calibrator {
    /// Learns from the rank of an outcome in the corrected distribution. `rate` is the step at a 2% tail.
    pub fn observe(&mut self, rank: f64, rate: f64) {
        let scores = &*TRACKED_SCORES;
        for index in 0..LEVELS {
            // Rare levels see few crossings, so each counts for more.
            let step = rate * (0.25 * (scores[index].powi(2) - scores[2].powi(2))).exp();
            let level = TRACKED_LEVELS[index];
            let shift = self.shifts[index] + step * (level - f64::from(rank < level));
            self.shifts[index] = shift.clamp(-LARGEST_SHIFT, LARGEST_SHIFT);
        }
        let give = |inner: usize, outer: usize| (1.0 - LEAST_SPACING) * (scores[outer] - scores[inner]);
        for outer in LEVELS / 2 + 1..LEVELS {
            self.shifts[outer] = self.shifts[outer].max(self.shifts[outer - 1] - give(outer - 1, outer));
        }
        for outer in (0..LEVELS / 2).rev() {
            self.shifts[outer] = self.shifts[outer].min(self.shifts[outer + 1] - give(outer + 1, outer));
        }
    }

    /// The levels to ask of the model, for the corrected distribution's quantiles at [`SCORES`].
    pub fn asked_levels(&self) -> [f64; SCORES.len()] {
        let scores = &*TRACKED_SCORES;
        SCORES.map(|score| {
            let upper = scores.partition_point(|tracked| *tracked < score).clamp(1, LEVELS - 1);
            let along = ((score - scores[upper - 1]) / (scores[upper] - scores[upper - 1])).clamp(0.0, 1.0);
            normal::cdf(score + (1.0 - along) * self.shifts[upper - 1] + along * self.shifts[upper])
        })
    }
}
