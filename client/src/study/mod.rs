//! The papers' experiments, run on the scheduler's own formulations and policies.

mod commitment;
mod curtailment;
mod files;
mod known;
mod ramping;
mod recorded;
pub(crate) mod result;
mod robust;
mod service;
mod solve;
mod systems;
pub(crate) mod validation;

use std::time::Instant;

use headroom_formats::Series;
use headroom_grid::System;
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;

use self::result::Study;

/// Which paper to follow.
#[derive(Clone, Copy, clap::ValueEnum)]
pub(crate) enum Kind {
    /// Lei et al.: wind caps as decisions
    Curtailment,
    /// Fang et al.: margins of K standard deviations
    Robust,
    /// Yang et al.: commitment with a Gaussian mixture
    Commitment,
    /// Wang et al.: flexible ramping at a chosen risk
    Ramping,
}

/// What the user gave a study.
#[derive(Default)]
pub(crate) struct Inputs {
    /// The paths, for the record.
    pub(crate) data: Vec<String>,
    /// MATPOWER cases: every unit must run, and all load is fixed.
    pub(crate) networks: Vec<System>,
    /// Recorded wind forecasts and actuals.
    pub(crate) wind: Vec<Series>,
    /// How many fresh samples check a schedule.
    pub(crate) samples: usize,
    pub(crate) seed: u64,
}

impl Inputs {
    /// One of the seed's independent generators. Samples that fit and samples that check take different streams.
    fn random(&self, stream: u64) -> Xoshiro256PlusPlus {
        Xoshiro256PlusPlus::seed_from_u64(self.seed ^ stream.rotate_right(16))
    }
}

impl Kind {
    pub(crate) fn takes_wind(self) -> bool {
        matches!(self, Self::Robust | Self::Ramping)
    }

    /// Blocks, on a thread that belongs to a runtime but is not one of its workers.
    pub(crate) fn run(self, inputs: &Inputs) -> anyhow::Result<Study> {
        let began = Instant::now();
        let study = match self {
            Self::Curtailment => curtailment::run(inputs),
            Self::Robust => robust::run(inputs),
            Self::Commitment => commitment::run(inputs),
            Self::Ramping => ramping::run(inputs),
        }?;
        let (data, samples, seed) = (inputs.data.clone(), inputs.samples, inputs.seed);
        Ok(Study { data, samples, seed, run_s: began.elapsed().as_secs_f64(), ..study })
    }
}
