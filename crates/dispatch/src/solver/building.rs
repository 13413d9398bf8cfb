//! Gives up building a model when its time is over.
//!
//! Rows are added deep inside code that cannot fail, so the way out is to unwind to where the deadline was set.

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::time::Instant;

use crate::SolveError;

thread_local! {
    static DEADLINE: Cell<Option<Instant>> = const { Cell::new(None) };
}

struct TimeIsOver;

/// Runs `solve`, and ends it with [`SolveError::OutOfTime`] if it is still building a model at `deadline`. Nothing
/// that `solve` changes may be used after that.
pub(crate) fn building_until<T>(
    deadline: Instant,
    solve: impl FnOnce() -> Result<T, SolveError>,
) -> Result<T, SolveError> {
    let outer = DEADLINE.replace(Some(deadline));
    let outcome = catch_unwind(AssertUnwindSafe(solve));
    DEADLINE.set(outer);
    outcome.unwrap_or_else(
        |cause| if cause.is::<TimeIsOver>() { Err(SolveError::OutOfTime) } else { resume_unwind(cause) },
    )
}

pub(super) fn stop_if_late() {
    if DEADLINE.get().is_some_and(|deadline| Instant::now() >= deadline) {
        resume_unwind(Box::new(TimeIsOver));
    }
}

#[cfg(test)]
mod tests {
    use jiff::Timestamp;

    use super::*;
    use crate::solver::Model;

    #[test]
    fn a_deadline_stops_the_building_but_not_the_rows_that_a_solve_adds() {
        let grow = |is_built| {
            let mut model = Model::default();
            model.is_built = is_built;
            model.scope("unit", Timestamp::UNIX_EPOCH);
            Ok(())
        };
        assert!(matches!(building_until(Instant::now(), || grow(false)), Err(SolveError::OutOfTime)));
        assert!(building_until(Instant::now(), || grow(true)).is_ok());
        assert!(grow(false).is_ok(), "the deadline outlived its solve");
    }
}
