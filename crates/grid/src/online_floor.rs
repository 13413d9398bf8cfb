//! A floor on what is running.

use serde::{Deserialize, Serialize};

/// A least value for a weighted sum of the units that run: their inertia, say, or simply their number.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct OnlineFloor {
    /// Unique among floors.
    pub name: String,
    /// The units that count, each at most once.
    pub units: Vec<UnitWeight>,
    /// The least sum, in the unit of the weights.
    pub minimum: f64,
}

/// What one unit adds to a floor's sum while it runs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct UnitWeight {
    /// The unit.
    pub unit: usize,
    /// Not negative.
    pub weight: f64,
}

impl OnlineFloor {
    /// The sum of the weights of the units that run.
    pub fn online(&self, is_on: impl Fn(usize) -> bool) -> f64 {
        self.units.iter().filter(|member| is_on(member.unit)).fold(0.0, |sum, member| sum + member.weight)
    }
}
