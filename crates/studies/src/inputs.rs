//! What a study is given.

use headroom_formats::Series;
use headroom_grid::System;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

/// What the user gave a study.
#[derive(Default)]
pub struct Inputs {
    /// The paths, for the record.
    pub data: Vec<String>,
    /// MATPOWER cases: every unit must run, and all load is fixed.
    pub networks: Vec<System>,
    /// Recorded wind forecasts and actuals.
    pub wind: Vec<Series>,
    /// How many fresh samples check a schedule.
    pub samples: usize,
    /// The seed of all synthetic data.
    pub seed: u64,
}

impl Inputs {
    /// One of the seed's independent generators. Samples that fit and samples that check take different streams.
    pub(crate) fn random(&self, stream: u64) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.seed ^ stream.rotate_right(16))
    }
}
