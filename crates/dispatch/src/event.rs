//! What happens to the plant, as an operator is told of it.

use headroom_grid::{Asset, System};
use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::schedule::ROUNDING_MW;

/// What happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum EventKind {
    /// An asset that was in use failed.
    Trip,
    /// A unit was ordered on, and stayed off.
    FailedStart,
    /// An asset that was not in use, or whose outage was planned, went out of service.
    Outage,
    /// An asset can be used again.
    ReturnToService,
    /// A unit has stopped following its set point.
    NotFollowing,
    /// Load began to go unserved.
    ShortageStart,
    /// All load is served again.
    ShortageEnd,
}

impl EventKind {
    /// Its name in JSON, CSV files and metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Trip => "trip",
            Self::FailedStart => "failed_start",
            Self::Outage => "outage",
            Self::ReturnToService => "return_to_service",
            Self::NotFollowing => "not_following",
            Self::ShortageStart => "shortage_start",
            Self::ShortageEnd => "shortage_end",
        }
    }
}

/// Something that happened to an asset, or to the whole system.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Event {
    /// When it happened: the start of the interval in which it did.
    pub time: Timestamp,
    /// What happened.
    pub kind: EventKind,
    /// What it happened to. Absent for a shortage.
    pub asset: Option<Asset>,
    /// The power lost by a trip, ordered from a failed start, or not given by a unit that does not follow; the rating
    /// of what goes out or returns; the load unserved at a shortage's start, and the most unserved by its end. Absent
    /// for a line.
    pub mw: Option<f64>,
}

impl Event {
    /// An asset's outage or return, with its rating.
    pub fn with_rating(system: &System, time: Timestamp, kind: EventKind, asset: Asset) -> Self {
        Self { time, kind, asset: Some(asset), mw: rating_mw(system, asset) }
    }

    /// The start or the end of a shortage, if an interval that begins at `time` with this much unserved makes one.
    /// `peak_mw` carries the shortage that is going on from one interval to the next.
    pub fn of_shortage(peak_mw: &mut Option<f64>, time: Timestamp, unserved_mw: f64) -> Option<Self> {
        let before_mw = *peak_mw;
        *peak_mw = (unserved_mw > ROUNDING_MW).then(|| unserved_mw.max(before_mw.unwrap_or_default()));
        match (before_mw, *peak_mw) {
            (None, mw @ Some(_)) => Some(Self { time, kind: EventKind::ShortageStart, asset: None, mw }),
            (mw @ Some(_), None) => Some(Self { time, kind: EventKind::ShortageEnd, asset: None, mw }),
            _ => None,
        }
    }

    /// One sentence for people to read.
    pub fn text(&self, system: &System) -> String {
        let name = self.asset.map_or("", |asset| system.name_of(asset));
        let power = |before: &str, after: &str| {
            let decimals = |mw: f64| usize::from(mw.abs() < 10.0);
            self.mw.map(|mw| format!("{before}{:.*} MW{after}", decimals(mw), mw.abs())).unwrap_or_default()
        };
        match self.kind {
            EventKind::Trip => format!("{name} tripped{}.", power(", losing ", "")),
            EventKind::FailedStart => format!("{name} failed to start{}.", power(", and ", " did not come")),
            EventKind::Outage => format!("{name}{} went out of service.", power(" (", ")")),
            EventKind::ReturnToService => format!("{name}{} returned to service.", power(" (", ")")),
            EventKind::NotFollowing => format!("{name} does not follow its set point{}.", power(", by ", "")),
            EventKind::ShortageStart => format!("A shortage began{}.", power(", with ", " of load unserved")),
            EventKind::ShortageEnd => format!("The shortage ended{}.", power(", with at most ", " unserved")),
        }
    }
}

/// An asset that cannot be used now.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct OutOfService {
    /// The asset.
    pub asset: Asset,
    /// What took it out: a trip, a failed start or an outage.
    pub cause: EventKind,
    /// When that happened.
    pub since: Timestamp,
    /// When it is expected back. Absent for until further notice.
    pub until: Option<Timestamp>,
    /// Its rating. Absent for a line.
    pub rating_mw: Option<f64>,
}

/// What goes out with a dispatch, besides its decisions.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Bulletin {
    /// What has happened since the last dispatch, oldest first.
    pub events: Vec<Event>,
    /// What is out now.
    pub out_of_service: Vec<OutOfService>,
}

/// A reading that is not believed, so that its asset is taken to follow its schedule.
#[derive(Clone, Debug, PartialEq)]
pub struct SuspectReading {
    /// The unit or store.
    pub asset: Asset,
    /// What is wrong with the reading, for people to read.
    pub reason: String,
}

pub(crate) fn rating_mw(system: &System, asset: Asset) -> Option<f64> {
    match asset {
        Asset::Unit(g) => Some(system.units[g].max_mw),
        Asset::Link(k) => Some(system.links[k].max_mw.max(-system.links[k].min_mw)),
        Asset::Storage(s) => Some(system.storage[s].discharge_mw),
        Asset::Tie(k) => Some(system.ties[k].import_mw.max(system.ties[k].export_mw)),
        Asset::Site(s) => system.sites[s].capacity_mw,
        Asset::Line(_) => None,
    }
}
