//! What all questions and answers share: windows of time, and checks of an answer's shape and numbers.

use headroom_dispatch::Unavailable;
use headroom_proto::time::{to_duration, to_timestamp};
use headroom_proto::v1;

pub(super) fn failure(what: impl std::fmt::Display) -> Unavailable {
    Unavailable(format!("the uncertainty service {what}"))
}

pub(super) fn expect_count(what: &str, given: usize, asked: usize) -> Result<(), Unavailable> {
    if given == asked { Ok(()) } else { Err(failure(format!("gave {given} {what} where {asked} were asked for"))) }
}

pub(super) fn expect_finite(what: &str, values: impl IntoIterator<Item = f64>) -> Result<(), Unavailable> {
    let bad = values.into_iter().find(|value| !value.is_finite());
    bad.map_or(Ok(()), |value| Err(failure(format!("gave {value} among its {what}"))))
}

pub(super) fn numbers(what: &str, values: Vec<f64>, asked: usize) -> Result<Vec<f64>, Unavailable> {
    expect_count(what, values.len(), asked)?;
    expect_finite(what, values.iter().copied())?;
    Ok(values)
}

pub(super) fn window(start: jiff::Timestamp, duration: jiff::SignedDuration) -> v1::TimeWindow {
    v1::TimeWindow { start: Some(to_timestamp(start)), duration: Some(to_duration(duration)) }
}
