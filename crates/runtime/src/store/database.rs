//! The logs and values in SQL. Every statement here suits both SQLite and PostgreSQL.

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use jiff::{SignedDuration, Timestamp};
use sqlx::{AnyConnection, AnyPool, Connection};

use super::files::Files;
use super::lease::Fence;
use super::{Log, PAGE_BYTES, Record, StoreError, Write};

/// How long to wait for a connection, and then for an answer.
pub(super) const PATIENCE: Duration = Duration::from_secs(10);
/// The most records of a log that one pruning deletes, so that it never holds up a write for long.
const PRUNE_RECORDS: i64 = 2000;

pub(super) struct Database {
    pub(super) service: &'static str,
    pub(super) readers: AnyPool,
    pub(super) writers: AnyPool,
    pub(super) retention: Option<SignedDuration>,
    /// Absent for PostgreSQL.
    pub(super) files: Option<Arc<Files>>,
}

/// Runs `work` within a time limit. A connection that failed is in an unknown state, so it is never used again.
pub(super) async fn with_connection<T>(
    pool: &AnyPool,
    work: impl for<'c> FnOnce(&'c mut AnyConnection) -> BoxFuture<'c, Result<T, StoreError>>,
) -> Result<T, StoreError> {
    let mut connection = pool.acquire().await?;
    let outcome = tokio::time::timeout(PATIENCE, work(&mut connection)).await;
    let outcome = outcome.unwrap_or_else(|_| Err(StoreError::Failed("the database did not answer in time".into())));
    if matches!(outcome, Err(StoreError::Failed(_))) {
        drop(connection.detach());
    }
    outcome
}

fn signed(number: impl TryInto<i64>) -> i64 {
    number.try_into().unwrap_or(i64::MAX)
}

impl Database {
    pub(super) fn is_postgres(&self) -> bool {
        self.files.is_none()
    }

    pub(super) async fn close(&self) {
        self.readers.close().await;
        self.writers.close().await;
    }

    pub(super) async fn commit(&self, write: Write, fence: Option<Fence>) -> Result<Vec<u64>, StoreError> {
        let (service, writers, files) = (self.service, self.writers.clone(), self.files.clone());
        // A task of its own, so that a caller who gives up cannot leave a transaction half done.
        let commit = tokio::spawn(async move {
            with_connection(&writers, |connection| {
                Box::pin(async move {
                    let sequences = transact(connection, service, write, fence).await?;
                    files.as_deref().map(Files::check_in_place).transpose()?;
                    Ok(sequences)
                })
            })
            .await
        });
        commit.await.unwrap_or_else(|error| Err(StoreError::Failed(error.to_string())))
    }

    pub(super) async fn read(&self, log: Log, after: u64, limit: usize) -> Result<Vec<Record>, StoreError> {
        const PAGE: &str = "
            SELECT sequence, time_us, payload FROM records
            WHERE log = $1 AND sequence > $2 AND sequence <= (
                SELECT max(sequence) FROM (
                    SELECT sequence, sum(size) OVER (ORDER BY sequence) - size AS bytes_before FROM (
                        SELECT sequence, length(payload) AS size FROM records
                        WHERE log = $1 AND sequence > $2 ORDER BY sequence LIMIT $3
                    ) AS sizes
                ) AS totals WHERE bytes_before < $4
            ) ORDER BY sequence";
        // No page of real records is longer, and the sizes of all that might be in it are read.
        let limit = limit.min(1000);
        let query = sqlx::query_as(PAGE).bind(log_name(self.service, log));
        let query = query.bind(signed(after)).bind(signed(limit)).bind(signed(PAGE_BYTES));
        let rows: Vec<(i64, i64, Vec<u8>)> =
            with_connection(&self.readers, |db| Box::pin(async { Ok(query.fetch_all(db).await?) })).await?;
        let record = |(sequence, time_us, payload): (i64, i64, Vec<u8>)| {
            let time = Timestamp::from_microsecond(time_us).map_err(|error| StoreError::Failed(error.to_string()))?;
            Ok(Record { sequence: sequence.unsigned_abs(), time, payload })
        };
        rows.into_iter().map(record).collect()
    }

    pub(super) async fn span(&self, log: Log) -> Result<Option<RangeInclusive<u64>>, StoreError> {
        const SPAN: &str = "SELECT coalesce((SELECT min(sequence) FROM records WHERE log = $1), 0),
                                   coalesce((SELECT max(sequence) FROM records WHERE log = $1), 0)";
        let query = sqlx::query_as(SPAN).bind(log_name(self.service, log));
        let (first, last): (i64, i64) =
            with_connection(&self.readers, |db| Box::pin(async { Ok(query.fetch_one(db).await?) })).await?;
        Ok((first > 0).then(|| first.unsigned_abs()..=last.unsigned_abs()))
    }

    pub(super) async fn first_at(&self, log: Log, time: Timestamp) -> Result<Option<u64>, StoreError> {
        let query =
            sqlx::query_scalar("SELECT coalesce(min(sequence), 0) FROM records WHERE log = $1 AND time_us >= $2");
        let query = query.bind(log_name(self.service, log)).bind(time.as_microsecond());
        let first: i64 =
            with_connection(&self.readers, |db| Box::pin(async { Ok(query.fetch_one(db).await?) })).await?;
        Ok((first > 0).then(|| first.unsigned_abs()))
    }

    pub(super) async fn get(&self, key: &str) -> Result<Option<Vec<u8>>, StoreError> {
        let query = sqlx::query_scalar("SELECT payload FROM states WHERE name = $1");
        let query = query.bind(format!("{}/{key}", self.service));
        with_connection(&self.readers, |db| Box::pin(async { Ok(query.fetch_optional(db).await?) })).await
    }

    /// Deletes the oldest records, up to the first that is within retention. A log's last record always stays.
    pub(super) async fn prune(&self, now: Timestamp) -> Result<(), StoreError> {
        const PRUNE: &str = "
            DELETE FROM records WHERE log = $1 AND sequence < (
                SELECT coalesce(min(CASE WHEN stored_us >= $2 THEN sequence END), max(sequence)) FROM (
                    SELECT sequence, stored_us FROM records WHERE log = $1 ORDER BY sequence LIMIT $3
                ) AS oldest
            )";
        let Some(cutoff) = self.retention.and_then(|retention| now.checked_sub(retention).ok()) else { return Ok(()) };
        for log in [Log::Points, Log::Models, Log::Schedules] {
            let query = sqlx::query(PRUNE).bind(log_name(self.service, log));
            let query = query.bind(cutoff.as_microsecond()).bind(PRUNE_RECORDS);
            with_connection(&self.writers, |db| Box::pin(async { Ok(query.execute(db).await?) })).await?;
        }
        Ok(())
    }
}

fn log_name(service: &str, log: Log) -> String {
    let log = match log {
        Log::Sites => "sites",
        Log::Points => "points",
        Log::Models => "models",
        Log::Schedules => "schedules",
        Log::Inputs => "inputs",
    };
    format!("{service}/{log}")
}

async fn transact(
    connection: &mut AnyConnection,
    service: &str,
    write: Write,
    fence: Option<Fence>,
) -> Result<Vec<u64>, StoreError> {
    // The log's row stays locked until the commit, so records become visible in the order of their numbers.
    const NEXT: &str = "INSERT INTO logs (name, last_sequence) VALUES ($1, 1)
        ON CONFLICT (name) DO UPDATE SET last_sequence = logs.last_sequence + 1 RETURNING last_sequence";
    const APPEND: &str = "INSERT INTO records (log, sequence, time_us, stored_us, payload) VALUES ($1, $2, $3, $4, $5)";
    const PUT: &str = "INSERT INTO states (name, payload) VALUES ($1, $2)
        ON CONFLICT (name) DO UPDATE SET payload = excluded.payload";

    let mut transaction = connection.begin().await?;
    if let Some(fence) = fence {
        fence.hold(&mut transaction, service).await?;
    }
    let mut sequences = Vec::new();
    for append in write.appends {
        let log = log_name(service, append.log);
        let next: i64 = sqlx::query_scalar(NEXT).bind(log.clone()).fetch_one(&mut *transaction).await?;
        sequences.push(append.check(next.unsigned_abs())?);
        let record = sqlx::query(APPEND).bind(log).bind(next).bind(append.time_us);
        record.bind(Timestamp::now().as_microsecond()).bind(append.payload).execute(&mut *transaction).await?;
    }
    for (key, value) in write.puts {
        sqlx::query(PUT).bind(format!("{service}/{key}")).bind(value).execute(&mut *transaction).await?;
    }
    transaction.commit().await?;
    Ok(sequences)
}
