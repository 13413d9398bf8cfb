//! The leads and ramp spans at which models are fitted, and how those in between are blended.

use serde::{Deserialize, Serialize};

use super::inputs::rough_log;
use crate::time::{DAY, Grid, HOUR};

/// In intervals. The longest lead is always two days.
const LEADS: [i64; 9] = [1, 2, 3, 6, 12, 24, 48, 96, 288];
const RAMP_SPANS: [i64; 3] = [1, 3, 12];
/// From the origin to a ramp's beginning, in intervals. The longest is always a day.
const RAMP_GAPS: [i64; 3] = [1, 6, 36];

/// What one head of the model predicts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Knot {
    /// Intervals from the origin to the predicted one.
    pub(crate) lead: i64,
    /// Zero for the value itself; else the change over this many intervals, which begins after the origin.
    pub(crate) span: i64,
}

/// Heads with weights that sum to one.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Blend {
    parts: [(usize, f64); 4],
    len: usize,
}

impl Blend {
    fn push(&mut self, head: usize, weight: f64) {
        if weight > 1e-9 {
            self.parts[self.len] = (head, weight);
            self.len += 1;
        }
    }

    pub(super) fn parts(&self) -> &[(usize, f64)] {
        &self.parts[..self.len]
    }

    pub(super) fn heaviest(&self) -> usize {
        self.parts().iter().max_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |part| part.0)
    }
}

/// The knots of one grid: first the leads, then each ramp span at each gap.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Knots {
    leads: Vec<i64>,
    gaps: Vec<i64>,
}

impl Knots {
    pub(super) fn new(grid: Grid) -> Self {
        let up_to = |steps: &[i64], longest: i64| {
            let shorter = steps.iter().copied().filter(|steps| steps * grid.step < longest - HOUR);
            shorter.chain([longest / grid.step]).collect()
        };
        Self { leads: up_to(&LEADS, 2 * DAY), gaps: up_to(&RAMP_GAPS, DAY) }
    }

    pub(super) fn all(&self) -> Vec<Knot> {
        let ramps =
            RAMP_SPANS.iter().flat_map(|&span| self.gaps.iter().map(move |gap| Knot { lead: gap + span, span }));
        self.leads.iter().map(|&lead| Knot { lead, span: 0 }).chain(ramps).collect()
    }

    /// Interpolates in the logarithms, in which a spread grows about linearly. Past the ends the last knot holds.
    pub(super) fn blend(&self, lead: f64, span: i64) -> Blend {
        let mut blend = Blend::default();
        if span == 0 {
            between(&self.leads, lead).into_iter().for_each(|(head, weight)| blend.push(head, weight));
            return blend;
        }
        for (row, across) in between(&RAMP_SPANS, span as f64) {
            for (column, along) in between(&self.gaps, lead - span as f64) {
                blend.push(self.leads.len() + row * self.gaps.len() + column, across * along);
            }
        }
        blend
    }

    /// How much wider a ramp is than the longest fitted one, as for a random walk.
    pub(super) fn stretch(span: i64) -> f64 {
        (span as f64 / RAMP_SPANS[RAMP_SPANS.len() - 1] as f64).max(1.0).sqrt()
    }
}

fn between(knots: &[i64], at: f64) -> [(usize, f64); 2] {
    let upper = knots.partition_point(|&knot| (knot as f64) < at).clamp(1, knots.len() - 1);
    let (low, high) = (knots[upper - 1] as f64, knots[upper] as f64);
    let along = match at {
        _ if at >= high => 1.0,
        _ if at <= low => 0.0,
        _ => (rough_log(at) - rough_log(low)) / (rough_log(high) - rough_log(low)),
    };
    [(upper - 1, 1.0 - along), (upper, along)]
}
