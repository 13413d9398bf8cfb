//! The distribution of a weighted sum under given caps.

use headroom_stats::Distribution;

/// Past the last draw, the map goes on as it ran over this many.
pub(super) const TAIL_DRAWS: usize = 16;

/// The uncapped sum's distribution, carried through the rising map that takes its sorted draws to the capped sum's.
///
/// The draws only say what the caps change. So with no cap this is exactly the model's distribution, far tails
/// included, and a lump that the caps make lies exactly on its value.
pub(crate) struct Capped<'a> {
    pub(super) uncapped: &'a dyn Distribution,
    pub(super) before_mw: &'a [f64],
    pub(super) after_mw: Vec<f64>,
}

impl Capped<'_> {
    /// The map's slopes under the first draw and over the last.
    fn end_slopes(&self) -> [f64; 2] {
        [0, self.before_mw.len() - 1 - TAIL_DRAWS].map(|from| {
            let width_mw = |values: &[f64]| values[from + TAIL_DRAWS] - values[from];
            if width_mw(self.before_mw) > 0.0 {
                (width_mw(&self.after_mw) / width_mw(self.before_mw)).min(1.0)
            } else {
                1.0
            }
        })
    }

    /// What the caps make of a quantile of the uncapped sum.
    pub(super) fn image(&self, uncapped_mw: f64) -> f64 {
        along(self.before_mw, &self.after_mw, self.end_slopes(), uncapped_mw)
    }

    /// The greatest uncapped value whose image is at most this. It may be infinite.
    fn source(&self, capped_mw: f64) -> f64 {
        along(&self.after_mw, self.before_mw, self.end_slopes().map(f64::recip), capped_mw)
    }

    pub(crate) fn exceedance(&self, threshold_mw: f64) -> f64 {
        match self.source(threshold_mw) {
            source_mw if source_mw.is_finite() => self.uncapped.exceedance(source_mw),
            source_mw => f64::from(source_mw < 0.0),
        }
    }

    /// The integral of the exceedance from the threshold up, over ever shorter chords of the map.
    pub(crate) fn expected_excess(&self, threshold_mw: f64) -> f64 {
        let (count, source_mw) = (self.before_mw.len(), self.source(threshold_mw));
        if source_mw == f64::INFINITY {
            return 0.0;
        }
        let (mut before_mw, mut after_mw) = match source_mw.is_finite() {
            true => (source_mw, threshold_mw),
            false => (self.before_mw[0], self.after_mw[0]),
        };
        let (mut total_mw, mut excess_mw) = (after_mw - threshold_mw, self.uncapped.expected_excess(before_mw));
        let mut rank = self.before_mw.partition_point(|draw_mw| *draw_mw <= before_mw);
        while rank < count {
            let (to_mw, image_mw) = (self.before_mw[rank], self.after_mw[rank]);
            if to_mw > before_mw + 1e-9 {
                let left_mw = self.uncapped.expected_excess(to_mw);
                total_mw += (image_mw - after_mw) / (to_mw - before_mw) * (excess_mw - left_mw);
                (before_mw, after_mw, excess_mw) = (to_mw, image_mw, left_mw);
            }
            rank += 1 + (count - 1 - rank).min(rank) / 6;
        }
        total_mw + self.end_slopes()[1] * excess_mw
    }
}

/// Interpolates between sorted points, and goes on past their ends at the given slopes.
fn along(from: &[f64], to: &[f64], [low_slope, high_slope]: [f64; 2], x: f64) -> f64 {
    let (above, last) = (from.partition_point(|point| *point <= x), from.len() - 1);
    match above {
        0 => to[0] + low_slope * (x - from[0]),
        _ if above > last && high_slope.is_infinite() => f64::INFINITY,
        _ if above > last => to[last] + high_slope * (x - from[last]),
        _ => to[above - 1] + (x - from[above - 1]) / (from[above] - from[above - 1]) * (to[above] - to[above - 1]),
    }
}
