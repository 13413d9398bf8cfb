//! A correction of a distribution's spread, side by side, that needs none of its quantiles.

use serde::{Deserialize, Serialize};

use crate::{Distribution, Mixture};

/// Where each piece begins, in deviations from the mean, and the chance of being beyond the quantile that steers it.
const STARTS: [f64; PIECES] = [0.0, 0.9, 2.4];
const RISKS: [f64; PIECES] = [0.2, 0.02, 0.002];
const PIECES: usize = 3;
/// Rare levels see few crossings, so each counts for more.
const STEPS: [f64; PIECES] = [0.4, 1.5, 6.0];
/// Of the logarithm of a slope, so that a spell of bad data cannot wind it up without end. The middle has least
/// freedom, since a fault in the mean would otherwise bend it far out of shape.
const LARGEST: [f64; PIECES] = [0.2, 0.8, 1.0];

/// A rising, piecewise linear map of the distance from the mean, nudged after each outcome.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Stretch {
    /// The logarithms of the slopes, from the mean outwards: under it, then over it.
    sides: [[f64; PIECES]; 2],
}

impl Stretch {
    /// One that scales each side alike throughout, by factors above zero.
    pub fn of_sides(under: f64, over: f64) -> Self {
        Self { sides: [under, over].map(|factor| [factor.ln(); PIECES]) }
    }

    /// Learns from the rank of an outcome in the stretched distribution. A tail that is passed too often grows.
    pub fn observe(&mut self, rank: f64, rate: f64) {
        for (side, beyond) in self.sides.iter_mut().zip([rank, 1.0 - rank]) {
            for piece in 0..PIECES {
                let surprise = f64::from(beyond < RISKS[piece]) - RISKS[piece];
                side[piece] = (side[piece] + rate * STEPS[piece] * surprise).clamp(-LARGEST[piece], LARGEST[piece]);
            }
        }
    }

    /// A share of it, as in [`Stretch::add`].
    #[must_use]
    pub fn times(&self, share: f64) -> Self {
        let mut product = Self::default();
        product.add(self, share);
        product
    }

    /// Adds a share of another. A negative share takes that of the other's variable with its sign reversed.
    pub fn add(&mut self, other: &Self, share: f64) {
        for side in 0..2 {
            let theirs = other.sides[if share < 0.0 { 1 - side } else { side }];
            self.sides[side].iter_mut().zip(theirs).for_each(|(own, theirs)| *own += share.abs() * theirs);
        }
    }
}

/// A mixture passed through a [`Stretch`], and moved back to its own mean.
#[derive(Clone, Debug)]
pub struct Stretched {
    mixture: Mixture,
    /// Under the mean, then over it.
    sides: [Side; 2],
    /// Where the mixture's mean lands.
    centre: f64,
}

/// Distances are from the mixture's mean before the stretch, and from the centre after it.
#[derive(Clone, Copy, Debug)]
struct Side {
    sign: f64,
    slopes: [f64; PIECES],
    before: [f64; PIECES],
    after: [f64; PIECES],
    /// What the changes of slope beyond each piece add to an expected loss within it.
    outer_losses: [f64; PIECES],
}

impl Side {
    fn new(mixture: &Mixture, sign: f64, logarithms: [f64; PIECES]) -> Self {
        let (slopes, before) = (logarithms.map(f64::exp), STARTS.map(|start| start * mixture.variance().sqrt()));
        let mut side = Self { sign, slopes, before, after: [0.0; PIECES], outer_losses: [0.0; PIECES] };
        for piece in 1..PIECES {
            side.after[piece] = side.after[piece - 1] + slopes[piece - 1] * (before[piece] - before[piece - 1]);
            let added = (slopes[piece] - slopes[piece - 1]) * side.plain_loss(mixture, before[piece]);
            side.outer_losses[..piece].iter_mut().for_each(|loss| *loss += added);
        }
        side
    }

    fn plain_loss(&self, mixture: &Mixture, distance: f64) -> f64 {
        let threshold = mixture.mean() + self.sign * distance;
        if self.sign > 0.0 { mixture.expected_excess(threshold) } else { mixture.expected_shortfall(threshold) }
    }

    /// The piece that a stretched distance lies in, and the distance before the stretch.
    fn undo(&self, distance: f64) -> (usize, f64) {
        let piece = self.after[1..].partition_point(|start| *start < distance);
        (piece, self.before[piece] + (distance - self.after[piece]) / self.slopes[piece])
    }

    /// The expected distance beyond a stretched one.
    fn loss(&self, mixture: &Mixture, distance: f64) -> f64 {
        let (piece, before) = self.undo(distance);
        (self.slopes[piece] * self.plain_loss(mixture, before) + self.outer_losses[piece]).max(0.0)
    }
}

impl Stretched {
    /// The stretched mixture.
    pub fn new(mixture: Mixture, stretch: &Stretch) -> Self {
        let sides = [Side::new(&mixture, -1.0, stretch.sides[0]), Side::new(&mixture, 1.0, stretch.sides[1])];
        let centre = mixture.mean() + sides[0].loss(&mixture, 0.0) - sides[1].loss(&mixture, 0.0);
        Self { mixture, sides, centre }
    }

    fn undo(&self, x: f64) -> f64 {
        let side = &self.sides[usize::from(x >= self.centre)];
        self.mixture.mean() + side.sign * side.undo((x - self.centre).abs()).1
    }

    /// The expected distance beyond `x`, on the side that `sign` gives.
    fn loss(&self, x: f64, sign: f64) -> f64 {
        let side = &self.sides[usize::from(x >= self.centre)];
        let outward = side.loss(&self.mixture, (x - self.centre).abs());
        if side.sign == sign { outward } else { (outward + sign * (self.mean() - x)).max(0.0) }
    }
}

impl Distribution for Stretched {
    fn mean(&self) -> f64 {
        self.mixture.mean()
    }

    /// The variance before the stretch.
    fn variance(&self) -> f64 {
        self.mixture.variance()
    }

    fn cdf(&self, x: f64) -> f64 {
        self.mixture.cdf(self.undo(x))
    }

    fn exceedance(&self, x: f64) -> f64 {
        self.mixture.exceedance(self.undo(x))
    }

    fn quantile(&self, level: f64) -> f64 {
        self.quantiles(&[level])[0]
    }

    fn quantiles(&self, levels: &[f64]) -> Vec<f64> {
        let stretched = |x: f64| {
            let (side, distance) = (&self.sides[usize::from(x >= self.mean())], (x - self.mean()).abs());
            let piece = side.before[1..].partition_point(|start| *start < distance);
            self.centre + side.sign * (side.after[piece] + side.slopes[piece] * (distance - side.before[piece]))
        };
        self.mixture.quantiles(levels).into_iter().map(stretched).collect()
    }

    fn expected_excess(&self, threshold: f64) -> f64 {
        self.loss(threshold, 1.0)
    }

    fn expected_shortfall(&self, threshold: f64) -> f64 {
        self.loss(threshold, -1.0)
    }
}
