//! Quantiles of mixtures by a bracketed Newton iteration.
//!
//! Yang's plain iteration (37) diverges between separated modes, so every step here stays inside a bracket. It
//! also runs on the logarithm of the nearer tail, which is close to a parabola, and takes Halley's correction.

use rayon::prelude::*;

use super::{Mixture, Side};
use crate::distribution::extremes;
use crate::normal;
use crate::vector::vectorised;

/// Enough halvings to close any bracket.
const MOST_ROUNDS: usize = 200;

impl Mixture {
    /// The quantile of each mixture at its level, on all threads.
    pub fn quantile_batch(queries: &[(&Mixture, f64)]) -> Vec<f64> {
        queries.par_chunks(128).flat_map_iter(|chunk| solve(chunk.iter().copied())).collect()
    }
}

/// Searches take their steps in turn, so that the processor overlaps their independent work.
pub(super) fn solve<'a>(queries: impl Iterator<Item = (&'a Mixture, f64)>) -> Vec<f64> {
    let mut searches: Vec<Search> = queries.map(|(mixture, level)| Search::new(mixture, level)).collect();
    vectorised(
        #[inline(always)]
        || {
            for _ in 0..MOST_ROUNDS {
                let mut any_open = false;
                for search in &mut searches {
                    if search.is_open {
                        search.step();
                        any_open |= search.is_open;
                    }
                }
                if !any_open {
                    break;
                }
            }
        },
    );
    searches.iter().map(|search| search.x).collect()
}

struct Search<'a> {
    mixture: &'a Mixture,
    side: Side,
    /// The mass wanted on `side`.
    tail: f64,
    low: f64,
    high: f64,
    x: f64,
    last_step: f64,
    narrowest: f64,
    is_open: bool,
}

impl<'a> Search<'a> {
    fn new(mixture: &'a Mixture, level: f64) -> Self {
        let (side, tail) = if level <= 0.5 { (Side::Below, level) } else { (Side::Above, 1.0 - level) };
        let z = side.sign() * normal::quantile(tail);
        // The mixture's quantile lies between the least and the greatest of its components'.
        let (low, high) = extremes(mixture.components().map(|part| part.mean + z * part.deviation));
        let narrowest = extremes(mixture.components().map(|part| part.deviation)).0;
        let x = (mixture.mean + z * mixture.variance.sqrt()).max(low).min(high);
        Self { mixture, side, tail, low, high, x, last_step: f64::INFINITY, narrowest, is_open: low < high }
    }

    #[inline(always)]
    fn step(&mut self) {
        let sign = self.side.sign();
        let local = self.mixture.local(self.x, self.side);
        if sign * (local.mass - self.tail) >= 0.0 {
            self.high = self.x
        } else {
            self.low = self.x
        }

        let miss = (local.mass / self.tail).ln();
        let slope = sign * local.density / local.mass;
        let newton = -miss / slope;
        let bend = 0.5 * newton * (local.slope / local.density - slope);
        let step = newton / (1.0 + bend).clamp(0.5, 2.0);
        let next = self.x + step;

        // The error after a step is of the order of its cube, on the scale of the narrowest component.
        if step.abs() <= 1e-3 * self.narrowest || (miss.abs() < 1e-13 && step.abs() < 1e-9 * self.last_step) {
            self.x = next.max(self.low).min(self.high);
            self.is_open = false;
        } else if self.high - self.low <= 1e-14 * (self.x.abs() + self.mixture.variance.sqrt()) {
            self.settle_on_jump();
        } else {
            let is_useful = next > self.low && next < self.high && step.abs() < 0.9 * self.last_step;
            let next = if is_useful { next } else { 0.5 * (self.low + self.high) };
            self.last_step = if is_useful { step.abs() } else { self.high - self.low };
            self.x = next;
        }
    }

    /// The bracket has closed, most likely around a point mass, whose exact place is then the answer.
    fn settle_on_jump(&mut self) {
        let within = self.low..=self.high;
        let point = self.mixture.components().find(|part| part.deviation == 0.0 && within.contains(&part.mean));
        self.x = point.map_or(self.high, |part| part.mean);
        self.is_open = false;
    }
}
