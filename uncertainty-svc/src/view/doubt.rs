//! What a reading in doubt adds to the spread: a small chance that it is true. The mean stays at the prediction.

use std::sync::LazyLock;

use headroom_stats::{Component, Mixture};

/// Above any usual risk, so that a schedule holds room for the whole of a doubted fall.
const CHANCE: f64 = 0.1;

/// Of mean zero, and 1 when the reading is true.
static OUTCOMES: LazyLock<Mixture> = LazyLock::new(|| {
    let outcomes = [(CHANCE, 1.0), (1.0 - CHANCE, -CHANCE / (1.0 - CHANCE))];
    Mixture::new(&outcomes.map(|(weight, mean)| Component { weight, mean, deviation: 0.0 }))
        .expect("the components are valid")
});

/// One site's doubt in one window. It is independent of every other error.
pub(super) struct Unconfirmed {
    pub(super) site: usize,
    /// How far from its mean the site lies if the reading is true.
    pub(super) reach_mw: f64,
}

impl Unconfirmed {
    pub(super) fn variance(&self) -> f64 {
        self.reach_mw.powi(2) * CHANCE / (1.0 - CHANCE)
    }

    /// Its part in a sum that gives the site this weight, as a scale and a shape.
    pub(super) fn term(&self, weight: f64) -> (f64, &'static Mixture) {
        (weight * self.reach_mw, &OUTCOMES)
    }
}
