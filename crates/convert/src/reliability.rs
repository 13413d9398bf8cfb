//! Failure and repair times, which units, links and stores share.

use headroom_grid::Reliability;
use headroom_proto::FieldError;
use headroom_proto::time::{optional_duration, to_duration};
use prost_types::Duration;

/// The fields `mttf` and `mttr`.
pub(crate) fn reliability_to_proto(reliability: Option<Reliability>) -> (Option<Duration>, Option<Duration>) {
    reliability.map_or((None, None), |known| (Some(to_duration(known.mttf)), known.mttr.map(to_duration)))
}

pub(crate) fn reliability_from_proto(
    mttf: Option<Duration>,
    mttr: Option<Duration>,
) -> Result<Option<Reliability>, FieldError> {
    match (optional_duration("mttf", mttf)?, optional_duration("mttr", mttr)?) {
        (None, Some(_)) => Err(FieldError::new("mttr", "a time to repair needs an mttf too")),
        (mttf, mttr) => Ok(mttf.map(|mttf| Reliability { mttf, mttr })),
    }
}
