//! Tells whether the results in a folder are those of a given replay, whatever its files are called.

use headroom_formats::{Role, Series, SeriesKind};
use jiff::{SignedDuration, Timestamp};
use serde::{Deserialize, Serialize};

/// No solve reads data further ahead than this.
const LOOK_AHEAD: SignedDuration = SignedDuration::from_hours(96);

/// A checksum of each thing that decides a replay's results.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    pub(crate) version: u32,
    pub(crate) system: u32,
    pub(crate) data: u32,
    pub(crate) settings: u32,
    /// The intervals, the history before them, and the outage seed.
    pub(crate) period: u32,
}

impl Fingerprint {
    /// What differs between two replays, in words.
    pub(crate) fn differences(&self, other: &Self) -> Vec<&'static str> {
        let parts = [
            ("version of Headroom", self.version == other.version),
            ("system", self.system == other.system),
            ("data", self.data == other.data),
            ("settings", self.settings == other.settings),
            ("period, history or outage seed", self.period == other.period),
        ];
        parts.into_iter().filter(|(_, is_same)| !is_same).map(|(part, _)| part).collect()
    }
}

pub(crate) fn checksum(value: &impl Serialize) -> u32 {
    crc32fast::hash(&serde_json::to_vec(value).expect("no map in a replay's inputs has keys other than text"))
}

/// A checksum of the values that a replay from `from` to `to` can read, so that newer rows in a file change nothing.
pub(crate) fn data_checksum(series: &[Series], from: Timestamp, to: Timestamp) -> u32 {
    let (mut sum, mut bytes) = (crc32fast::Hasher::new(), Vec::new());
    for one in series {
        let span = one.span();
        let period = |time: Timestamp| span.periods_covering(time.duration_since(span.start)).min(span.periods);
        let periods = period(from).saturating_sub(1)..period(to.checked_add(LOOK_AHEAD).unwrap_or(to));
        if periods.is_empty() || span.end() <= from {
            continue;
        }
        let (lead, issued) = match one.kind {
            SeriesKind::Actual => (None, None),
            SeriesKind::Forecast { lead } => (Some(lead), None),
            SeriesKind::Vintage { issued } => (None, Some(issued)),
        };
        let role = (&one.source, one.role.level(), one.role == Role::Availability);
        bytes.clear();
        bytes.extend(checksum(&(&one.site, role, lead, issued, span.time(periods.start), span.step)).to_le_bytes());
        periods.for_each(|t| bytes.extend_from_slice(&one.value_mw(t).unwrap_or(f64::INFINITY).to_le_bytes()));
        sum.update(&bytes);
    }
    sum.finalize()
}
