//! The wide stand-in for a site that has no fitted model.

use std::sync::{Arc, LazyLock};

use headroom_proto::v1::Quantity;
use headroom_stats::{Component, Mixture};
use serde::{Deserialize, Serialize};

use crate::time::HOUR;

/// A site without a record is taken to be this much harder to predict than its peers.
const CAUTION: f64 = 1.5;

/// The correlation taken between sites of one quantity where none was measured.
pub(crate) const CORRELATION: f64 = 0.5;

/// A heavy-tailed shape, of variance one.
pub(super) static SHAPE: LazyLock<Arc<Mixture>> = LazyLock::new(|| {
    let parts = [(0.9, 0.7), (0.1, 3.7)];
    let parts = parts.map(|(weight, variance): (f64, f64)| Component { weight, mean: 0.0, deviation: variance.sqrt() });
    Arc::new(Mixture::new(&parts).expect("the components are valid"))
});

/// What fitted sites of the same quantity lend.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Prior {
    /// Their typical error as a share of their size, at rising leads in seconds.
    pub(super) errors: Vec<(i64, f64)>,
    /// Their mean size.
    pub(super) size_mw: Option<f64>,
}

impl Prior {
    /// The standard deviation as a share of the site's size, at a lead in seconds.
    pub(super) fn deviation(&self, quantity: Quantity, lead: i64) -> f64 {
        let day_ahead = match quantity {
            Quantity::Load => 0.06,
            Quantity::Hydro => 0.1,
            _ => 0.25,
        };
        let built_in = day_ahead * (1.0 - (-(lead as f64) / (6 * HOUR) as f64).exp()).sqrt();
        let borrowed = self.errors.iter().find(|(knot, _)| *knot >= lead).or(self.errors.last());
        CAUTION * borrowed.map_or(built_in, |(_, share)| share.max(built_in / 3.0))
    }
}
