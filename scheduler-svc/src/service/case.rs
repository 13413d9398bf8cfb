//! Single cases, solved apart from the loop.

use std::sync::Arc;

use headroom_convert::{case_from_proto, invalid};
use headroom_dispatch::{CaseOptions, SolveError, check, solve_case};
use headroom_proto::time::optional_duration;
use headroom_proto::{FieldError, required, v1};
use jiff::SignedDuration;
use tokio::sync::{Mutex, oneshot};
use tonic::Status;

use crate::rolling::{checked_message, solver_thread};

/// Solves one case at a time, so that studies leave a core for the loop.
pub(super) struct CaseSolver(Arc<Mutex<()>>);

impl CaseSolver {
    pub(super) fn new() -> Self {
        Self(Arc::default())
    }

    pub(super) async fn solve(&self, request: v1::SolveCaseRequest) -> Result<v1::Schedule, Status> {
        let (options, case) = (options(&request)?, required("case", request.case)?);
        let turn = self.0.clone().lock_owned().await;
        let (reply, answer) = oneshot::channel();
        let work = move || {
            reply.send(solve(case, &options)).ok();
            drop(turn);
        };
        solver_thread(work).map_err(Status::resource_exhausted)?;
        answer.await.unwrap_or_else(|_| Err(Status::internal("the solver crashed")))
    }
}

fn options(request: &v1::SolveCaseRequest) -> Result<CaseOptions, FieldError> {
    let defaults = CaseOptions::default();
    let gap = request.gap.unwrap_or(defaults.gap);
    if !(0.0..1.0).contains(&gap) {
        return Err(FieldError::new("gap", format!("{gap} is outside [0, 1); a 1% gap is 0.01")));
    }
    let time_limit = optional_duration("time_limit", request.time_limit)?.unwrap_or(defaults.time_limit);
    if !time_limit.is_positive() || time_limit > SignedDuration::from_hours(24) {
        return Err(FieldError::new("time_limit", format!("{time_limit:#} must be above zero and at most a day")));
    }
    Ok(CaseOptions { gap, time_limit, n_minus_1: request.n_minus_1 })
}

fn solve(case: v1::Case, options: &CaseOptions) -> Result<v1::Schedule, Status> {
    let case = case_from_proto(case)?;
    let mut schedule = solve_case(&case, options).map_err(|error| match error {
        SolveError::Case(_) | SolveError::Network(_) => invalid("case", error).into(),
        SolveError::Contradictory => Status::failed_precondition(error.to_string()),
        SolveError::OutOfTime => Status::deadline_exceeded(error.to_string()),
        SolveError::Solver(_) => Status::internal(error.to_string()),
    })?;
    let violations = check::case(&case, options, &schedule);
    Ok(checked_message(&mut schedule, &case.system, &violations))
}
