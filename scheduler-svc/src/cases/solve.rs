//! From a request to its checked schedule.

use headroom_convert::{case_from_proto, invalid};
use headroom_dispatch::{CaseOptions, SolveError, check, solve_case};
use headroom_proto::time::optional_duration;
use headroom_proto::{FieldError, required, v1};
use jiff::SignedDuration;
use tonic::Status;

use crate::rolling::checked_message;

pub(super) fn options(request: &v1::SolveCaseRequest) -> Result<CaseOptions, FieldError> {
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

pub(super) fn solve(request: v1::SolveCaseRequest) -> Result<v1::Schedule, Status> {
    let options = options(&request)?;
    let case = case_from_proto(required("case", request.case)?)?;
    let mut schedule = solve_case(&case, &options).map_err(refusal)?;
    let violations = check::case(&case, &options, &schedule);
    Ok(checked_message(&mut schedule, &case.system, &violations))
}

pub(super) fn refusal(error: SolveError) -> Status {
    match error {
        SolveError::Case(_) | SolveError::Network(_) => invalid("case", error).into(),
        SolveError::Contradictory => Status::failed_precondition(error.to_string()),
        SolveError::OutOfTime => Status::deadline_exceeded(error.to_string()),
        SolveError::Solver(_) => Status::internal(error.to_string()),
    }
}
