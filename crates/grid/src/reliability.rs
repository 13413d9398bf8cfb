//! How often plant fails, and for how long.

use jiff::SignedDuration;
use serde::{Deserialize, Serialize};

/// An asset's failure and repair times. Both are the means of exponential distributions.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Reliability {
    /// Mean time to failure (MTTF) while running. Above zero.
    pub mttf: SignedDuration,
    /// Mean time to repair (MTTR). Above zero, or absent if it is not known.
    pub mttr: Option<SignedDuration>,
}
