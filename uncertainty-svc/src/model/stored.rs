//! The stored form of a version.
//!
//! The encoding has no field names, so what a later format adds follows the version as release 0.1.0 stored it.

use std::sync::Arc;

use headroom_stats::FarTail;
use serde::{Deserialize, Serialize};

use super::steering::Steered;
use super::version::Version;
use crate::history::Combination;

/// The first byte. A version in an unknown format is passed over, and the model is fitted afresh from the points.
const FORMAT: u8 = 2;
/// The version alone.
const FIRST_FORMAT: u8 = 1;

#[derive(Serialize, Deserialize)]
struct Additions {
    /// By group and head.
    far_tails: Vec<Vec<Option<FarTail>>>,
    /// For each state of the inherited calibration.
    steered: Vec<Vec<Steered>>,
    combinations: Vec<(usize, Arc<Combination>)>,
}

impl Version {
    pub(crate) fn encode(&self) -> Vec<u8> {
        let additions = Additions {
            far_tails: self.groups.iter().map(|group| group.heads.iter().map(|head| head.far_tail).collect()).collect(),
            steered: self.inherited.0.iter().map(|(_, state)| state.steered.clone()).collect(),
            combinations: self.combinations.clone(),
        };
        postcard::to_extend(&(self.revision, self, additions), vec![FORMAT])
            .expect("a version has no part that cannot be written")
    }

    pub(crate) fn decode(record: &[u8]) -> Option<Self> {
        let ((revision, mut version), rest): ((u64, Self), _) = match record.split_first()? {
            (&FIRST_FORMAT, bytes) => return postcard::from_bytes(bytes).ok(),
            (&FORMAT, bytes) => postcard::take_from_bytes(bytes).ok()?,
            _ => return None,
        };
        version.revision = revision;
        if !rest.is_empty() {
            let Additions { far_tails, steered, combinations } = postcard::from_bytes(rest).ok()?;
            for (group, far_tails) in version.groups.iter_mut().zip(far_tails) {
                for (head, far_tail) in Arc::make_mut(group).heads.iter_mut().zip(far_tails) {
                    Arc::make_mut(head).far_tail = far_tail;
                }
            }
            for ((_, state), steered) in version.inherited.0.iter_mut().zip(steered) {
                Arc::make_mut(state).steered = steered;
            }
            version.combinations = combinations;
        }
        Some(version)
    }
}
