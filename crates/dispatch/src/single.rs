//! One deterministic solve of a case.

use headroom_grid::{Case, Faults, NetworkError};
use jiff::SignedDuration;

use crate::Schedule;

/// When a single solve stops.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct CaseOptions {
    /// The relative gap to prove.
    pub gap: f64,
    /// The wall-clock time after which the best schedule so far is returned.
    pub time_limit: SignedDuration,
    /// Whether flows must stay within emergency limits after the loss of any one line.
    pub n_minus_1: bool,
}

impl Default for CaseOptions {
    fn default() -> Self {
        Self { gap: 0.01, time_limit: SignedDuration::from_mins(10), n_minus_1: false }
    }
}

/// Why a solve gave no schedule.
#[derive(Debug, thiserror::Error)]
pub enum SolveError {
    /// The case is not valid.
    #[error(transparent)]
    Case(#[from] Faults),
    /// The network is not valid.
    #[error(transparent)]
    Network(#[from] NetworkError),
    /// The plant's own limits contradict each other, whatever the load.
    #[error("no schedule obeys the units' own limits from their initial state")]
    Contradictory,
    /// The time limit passed before any schedule was found.
    #[error("the time limit passed before any schedule was found")]
    OutOfTime,
    /// A solver gave up.
    #[error("the solver failed: {0}")]
    Solver(String),
}

/// Solves a case once. Balance, reserves and line limits are hard, and reserves cost nothing.
pub fn solve_case(_case: &Case, _options: &CaseOptions) -> Result<Schedule, SolveError> {
    Err(SolveError::Solver("not built yet".into()))
}
