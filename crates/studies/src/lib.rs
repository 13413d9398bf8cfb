//! The papers' experiments, run on the scheduler's own formulations and policies; the scores of a backtest; and
//! the check of a schedule's chance constraints by sampling.

pub mod backtest;
mod commitment;
mod curtailment;
mod files;
mod inputs;
mod known;
mod ramping;
mod recorded;
pub mod result;
mod robust;
mod service;
mod solve;
mod systems;
pub mod validation;

use std::time::Instant;

pub use self::inputs::Inputs;
use self::result::Study;

/// Which paper to follow.
#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Kind {
    /// Lei et al.: wind caps as decisions
    Curtailment,
    /// Fang et al.: margins of K standard deviations
    Robust,
    /// Yang et al.: commitment with a Gaussian mixture
    Commitment,
    /// Wang et al.: flexible ramping at a chosen risk
    Ramping,
}

impl Kind {
    /// Whether the study can run on recorded wind.
    pub fn takes_wind(self) -> bool {
        matches!(self, Self::Robust | Self::Ramping)
    }

    /// Blocks, on a thread that belongs to a runtime but is not one of its workers.
    pub fn run(self, inputs: &Inputs) -> anyhow::Result<Study> {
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
