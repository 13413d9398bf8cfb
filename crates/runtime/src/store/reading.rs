//! Reads from the database, and gives out nothing that differs from what was stored.

use std::ops::RangeInclusive;

use jiff::Timestamp;
use sqlx::AnyConnection;

use super::database::{Database, signed, with_connection};
use super::error::or_damaged;
use super::rewind::Extent;
use super::{Log, PAGE_BYTES, Record, StoreError, checksum};

/// No page of real records is longer, and the sizes of all that might be in it are read.
const PAGE_RECORDS: usize = 1000;
/// Stands for the checksum of what format 1 stored without one.
const NO_CHECKSUM: i64 = i64::MIN;

/// A record's number, time, payload and checksum.
type Row = (i64, i64, Vec<u8>, i64);

impl Database {
    pub(super) async fn read(&self, log: Log, after: u64, limit: usize) -> Result<Vec<Record>, StoreError> {
        match self.read_page(log, after, limit.min(PAGE_RECORDS)).await {
            // The database blames no row, and the first of the page may be sound.
            Err(StoreError::Damaged { .. }) if limit > 1 => self.read_page(log, after, 1).await,
            page => page,
        }
    }

    async fn read_page(&self, log: Log, after: u64, limit: usize) -> Result<Vec<Record>, StoreError> {
        let (check, name, is_pruning) = (self.check()?, self.name_of(log.name()), self.retention.is_some());
        with_connection(&self.readers, |db| {
            Box::pin(async move {
                let mut extent = check.extent(db, log, after).await?;
                if after >= extent.last || limit == 0 {
                    return Ok(Vec::new());
                }
                let next = |extent: &Extent| first(extent, is_pruning).max(after + 1);
                let rows = rows(db, &name, after..=extent.last, limit).await;
                let rows = rows.map_err(|error| or_damaged(error, |cause| log.damaged(next(&extent), cause)))?;
                let begins_at = rows.first().map(|row| row.0);
                if begins_at != Some(signed(next(&extent))) {
                    // Retention may have deleted records since the extent was read.
                    extent = check.extent(db, log, after).await?;
                }
                let kept =
                    rows.into_iter().skip_while(|row| (signed(after) + 1..signed(next(&extent))).contains(&row.0));
                let mut records = kept.zip(next(&extent)..).map(|(row, sequence)| verified(log, &name, sequence, row));
                let head = records.next().unwrap_or_else(|| Err(log.damaged(next(&extent), "it is missing")))?;
                Ok([head].into_iter().chain(records.map_while(Result::ok)).collect())
            })
        })
        .await
    }

    pub(super) async fn span(&self, log: Log) -> Result<Option<RangeInclusive<u64>>, StoreError> {
        let check = self.check()?;
        let extent =
            with_connection(&self.readers, |db| Box::pin(async move { check.extent(db, log, 0).await })).await?;
        Ok((extent.last > 0).then(|| first(&extent, self.retention.is_some()).min(extent.last)..=extent.last))
    }

    pub(super) async fn first_at(&self, log: Log, time: Timestamp) -> Result<Option<u64>, StoreError> {
        const FIRST: &str = "SELECT coalesce(min(sequence), 0) FROM records WHERE log = $1 AND time_us >= $2";
        let Some(span) = self.span(log).await? else { return Ok(None) };
        let query = sqlx::query_scalar(FIRST).bind(self.name_of(log.name())).bind(time.as_microsecond());
        let unindexed = move |sequence, cause: &str| log.damaged(sequence, format!("the index by time fails: {cause}"));
        let oldest = *span.start();
        let found: i64 = with_connection(&self.readers, |db| {
            Box::pin(async move {
                query.fetch_one(db).await.map_err(|error| or_damaged(error, |cause| unindexed(oldest, &cause)))
            })
        })
        .await?;
        let found = (found != 0).then_some(found.unsigned_abs());

        // The index has no checksum, so its answer is held against the records on either side.
        let is_late_enough = |record: Record| record.time.as_microsecond() >= time.as_microsecond();
        let before = found.map_or(*span.end(), |found| found - 1);
        if found.is_some() && !self.read(log, before, 1).await?.pop().is_some_and(is_late_enough) {
            return Err(unindexed(before.saturating_add(1).min(*span.end()), "it gives the wrong record"));
        }
        if span.contains(&before) {
            let record = self.read(log, before - 1, 1).await?.pop().filter(|record| record.sequence == before);
            if record.is_some_and(is_late_enough) {
                return Err(unindexed(before, "it passes this record over"));
            }
        }
        Ok(found)
    }

    pub(super) async fn get(&self, key: &str) -> Result<Option<Vec<u8>>, StoreError> {
        const GET: &str = "SELECT payload, checksum, 2 AS format FROM checked_states WHERE name = $1
            UNION ALL SELECT payload, $2, 1 FROM states WHERE name = $1 ORDER BY format LIMIT 1";
        let (check, name, key) = (self.check()?, self.name_of(key), key.to_owned());
        with_connection(&self.readers, |db| {
            Box::pin(async move {
                check.all_logs(db).await?;
                let damaged = |cause| StoreError::DamagedValue { key, cause };
                let row: Result<Option<(Vec<u8>, i64)>, _> =
                    sqlx::query_as(GET).bind(name.clone()).bind(NO_CHECKSUM).fetch_optional(db).await;
                match row {
                    Ok(Some((value, sum))) if sum != NO_CHECKSUM && sum != checksum::of_value(&name, &value) => {
                        Err(damaged(checksum::MISMATCH.into()))
                    }
                    Ok(row) => Ok(row.map(|(value, _)| value)),
                    Err(error) => Err(or_damaged(error, damaged)),
                }
            })
        })
        .await
    }
}

/// The first number that should have a record. Format 1 prunes without a note, and may be running beside this process.
fn first(extent: &Extent, is_pruning: bool) -> u64 {
    match extent.first_found {
        0 => extent.first_kept,
        found if is_pruning => found,
        found => found.min(extent.first_kept),
    }
}

/// A page of the rows that follow the start of `numbers`.
async fn rows(
    connection: &mut AnyConnection,
    name: &str,
    numbers: RangeInclusive<u64>,
    limit: usize,
) -> sqlx::Result<Vec<Row>> {
    const PAGE: &str = "
        SELECT sequence, time_us, payload, coalesce(checksum, $6) FROM records
        WHERE log = $1 AND sequence > $2 AND sequence <= (
            SELECT max(sequence) FROM (
                SELECT sequence, sum(size) OVER (ORDER BY sequence) - size AS bytes_before FROM (
                    SELECT sequence, length(payload) AS size FROM records
                    WHERE log = $1 AND sequence > $2 AND sequence <= $3 ORDER BY sequence LIMIT $4
                ) AS sizes
            ) AS totals WHERE bytes_before < $5
        ) ORDER BY sequence";
    let query = sqlx::query_as(PAGE).bind(name.to_owned()).bind(signed(*numbers.start())).bind(signed(*numbers.end()));
    query.bind(signed(limit)).bind(signed(PAGE_BYTES)).bind(NO_CHECKSUM).fetch_all(connection).await
}

/// The row as record number `sequence`, if that is what it is.
fn verified(log: Log, name: &str, sequence: u64, (found, time_us, payload, sum): Row) -> Result<Record, StoreError> {
    if found != signed(sequence) {
        return Err(log.damaged(sequence, "it is missing"));
    }
    if sum != NO_CHECKSUM && sum != checksum::of_record(name, found, time_us, &payload) {
        return Err(log.damaged(sequence, checksum::MISMATCH));
    }
    let time = Timestamp::from_microsecond(time_us).map_err(|error| log.damaged(sequence, error.to_string()))?;
    Ok(Record { sequence, time, payload })
}
