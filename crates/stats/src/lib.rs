//! Gaussian mixtures, Gaussian processes and calibration.
//!
//! Everything here is pure computation. Whatever draws random numbers takes a seed or a generator, so equal
//! inputs give equal results.

mod baselines;
mod bounded;
mod calibration;
mod correlation;
mod distribution;
mod em;
mod experts;
mod far_tail;
mod gp;
mod joint;
mod mixture;
mod nataf;
pub mod normal;
mod regression;
mod rows;
mod stretch;
mod vector;

pub use baselines::{Empirical, ScaledBeta, StudentT};
pub use bounded::Bounded;
pub use calibration::{Calibrator, Coverage, TRACKED_LEVELS};
pub use correlation::Correlation;
pub use distribution::{Distribution, Shifted};
pub use em::{EmFit, EmSettings};
pub use experts::{Examples, Experts};
pub use far_tail::FarTail;
pub use gp::{Design, Estimate, GaussianProcess, Kernel, space_filling};
pub use joint::{JointComponent, JointMixture};
pub use mixture::{Component, Mixture, SCORES};
pub use nataf::Nataf;
pub use regression::{LinearFit, Observations};
pub use rows::Rows;
pub use stretch::{Stretch, Stretched};

/// Why a distribution could not be built or fitted.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum StatsError {
    /// There was nothing to build from.
    #[error("{0} must not be empty")]
    Empty(&'static str),
    /// A number was NaN, infinite or outside its range.
    #[error("{0}")]
    Invalid(&'static str),
    /// Two inputs disagree in size.
    #[error("{what} has {found} entries, but {expected} are needed")]
    Size {
        /// The input at fault.
        what: &'static str,
        /// Its size.
        found: usize,
        /// The size that it must have.
        expected: usize,
    },
    /// A covariance or correlation matrix is not symmetric, or has a negative eigenvalue.
    #[error("{0} is not symmetric and positive semidefinite")]
    NotPositiveSemidefinite(&'static str),
}

fn require_size(what: &'static str, found: usize, expected: usize) -> Result<(), StatsError> {
    if found == expected { Ok(()) } else { Err(StatsError::Size { what, found, expected }) }
}
