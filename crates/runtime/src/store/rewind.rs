//! Notices a database that has lost commits which this process has seen.
//!
//! The process remembers the newest record that it has seen of each log, by its number and the microsecond at which
//! it was stored. A number alone would not do: another process may already have given it to a different record.

use std::collections::HashMap;

use sqlx::AnyConnection;
use tokio::sync::watch;

use super::database::signed;
use super::error::or_damaged;
use super::{Log, StoreError};

/// Identifies one record.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub(super) sequence: u64,
    pub(super) stored_us: i64,
}

/// What this process has seen of the logs.
#[derive(Default)]
pub(super) struct Sightings(watch::Sender<Seen>);

#[derive(Clone, Default)]
struct Seen {
    /// How many rewinds have been accepted. What a call saw before the last of them counts for nothing.
    era: u64,
    newest: HashMap<Log, Mark>,
    rewind: Option<StoreError>,
}

/// One call's check of the logs against what had been seen when it began.
pub(super) struct Check {
    sightings: watch::Sender<Seen>,
    service: &'static str,
    seen: Seen,
}

/// The numbers of a log, as one statement saw them.
pub(super) struct Extent {
    /// Retention has deleted the records before this one.
    pub(super) first_kept: u64,
    /// The lowest number that has a record, or zero.
    pub(super) first_found: u64,
    /// The last number given out, or zero.
    pub(super) last: u64,
}

impl Sightings {
    pub(super) fn begin(&self, service: &'static str) -> Result<Check, StoreError> {
        let seen = self.0.borrow().clone();
        seen.rewind.clone().map_or(Ok(Check { sightings: self.0.clone(), service, seen }), Err)
    }

    pub(super) async fn rewound(&self) {
        self.0.subscribe().wait_for(|seen| seen.rewind.is_some()).await.expect("this holds the sender");
    }

    pub(super) fn accept_rewind(&self) -> bool {
        self.0.send_if_modified(|seen| {
            let is_rewound = seen.rewind.is_some();
            if is_rewound {
                *seen = Seen { era: seen.era + 1, ..Seen::default() };
            }
            is_rewound
        })
    }
}

impl Check {
    /// Fails if any log has gone back.
    pub(super) async fn all_logs(&self, connection: &mut AnyConnection) -> Result<(), StoreError> {
        for &log in self.seen.newest.keys() {
            self.extent(connection, log, 0).await?;
        }
        Ok(())
    }

    /// Reads a log's extent, and fails if it has gone back. Damage is put down to the record that follows `after`.
    pub(super) async fn extent(
        &self,
        connection: &mut AnyConnection,
        log: Log,
        after: u64,
    ) -> Result<Extent, StoreError> {
        const EXTENT: &str = "SELECT
            coalesce((SELECT first_sequence FROM logs WHERE name = $1), 1),
            coalesce((SELECT last_sequence FROM logs WHERE name = $1), 0),
            coalesce((SELECT min(sequence) FROM records WHERE log = $1), 0),
            coalesce((SELECT max(sequence) FROM records WHERE log = $1), 0),
            coalesce((SELECT stored_us FROM records WHERE log = $1 ORDER BY sequence DESC LIMIT 1), 0),
            coalesce((SELECT stored_us FROM records WHERE log = $1 AND sequence = $2), $3)";
        let mark = self.seen.newest.get(&log).copied().unwrap_or(Mark { sequence: 0, stored_us: 0 });
        let query = sqlx::query_as(EXTENT).bind(format!("{}/{}", self.service, log.name()));
        let row = query.bind(signed(mark.sequence)).bind(mark.stored_us).fetch_one(connection).await;
        let (first_kept, last_given, first_found, last_found, last_stored_us, mark_stored_us): (
            i64,
            i64,
            i64,
            i64,
            i64,
            i64,
        ) = row.map_err(|error| or_damaged(error, |cause| log.damaged(after.saturating_add(1), cause)))?;
        let unsigned = |number: i64| number.max(0).unsigned_abs();
        let last = unsigned(last_given.max(last_found));
        // With nothing seen, nothing can have gone. A record numbered zero is damage, which the reader will name.
        if mark.sequence > 0 && (last < mark.sequence || mark_stored_us != mark.stored_us) {
            let rewind = StoreError::Rewound { log, seen: mark.sequence, end: last };
            self.sightings.send_if_modified(|seen| {
                let is_news = seen.era == self.seen.era && seen.rewind.is_none();
                if is_news {
                    seen.rewind = Some(rewind.clone());
                }
                is_news
            });
            return Err(rewind);
        }
        self.note(log, Mark { sequence: unsigned(last_found), stored_us: last_stored_us });
        Ok(Extent { first_kept: unsigned(first_kept).max(1), first_found: unsigned(first_found), last })
    }

    /// Remembers a committed record.
    pub(super) fn note(&self, log: Log, mark: Mark) {
        self.sightings.send_if_modified(|seen| {
            if seen.era == self.seen.era && mark.sequence > seen.newest.get(&log).map_or(0, |mark| mark.sequence) {
                seen.newest.insert(log, mark);
            }
            false
        });
    }
}
