//! The logs and values in SQL, and writes to them. Every statement of the store suits both SQLite and PostgreSQL.

use std::sync::Arc;
use std::time::Duration;

use futures_util::future::BoxFuture;
use jiff::{SignedDuration, Timestamp};
use sqlx::{AnyConnection, AnyPool, Connection};

use super::files::Files;
use super::lease::Fence;
use super::rewind::{Check, Mark, Sightings};
use super::warnings::Warnings;
use super::{Append, Log, StoreError, Write, checksum};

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
    pub(super) files: Option<Files>,
    pub(super) sightings: Sightings,
    pub(super) warnings: Warnings,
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

pub(super) fn signed(number: impl TryInto<i64>) -> i64 {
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

    /// The stored name of one of the service's logs or values.
    pub(super) fn name_of(&self, key: &str) -> String {
        format!("{}/{key}", self.service)
    }

    pub(super) fn check(&self) -> Result<Check, StoreError> {
        self.sightings.begin(self.service)
    }

    /// Passes an outcome on, after raising a warning if it shows that data is lost.
    pub(super) fn reported<T>(&self, outcome: Result<T, StoreError>) -> Result<T, StoreError> {
        if let Err(loss @ (StoreError::Damaged { .. } | StoreError::DamagedValue { .. } | StoreError::Rewound { .. })) =
            &outcome
        {
            self.warnings.raise_loss(self.service, loss.to_string());
        }
        outcome
    }

    pub(super) async fn commit(self: &Arc<Self>, write: Write, fence: Option<Fence>) -> Result<Vec<u64>, StoreError> {
        let (database, writers) = (self.clone(), self.writers.clone());
        // A task of its own, so that a caller who gives up cannot leave a transaction half done.
        let commit = tokio::spawn(async move {
            with_connection(&writers, |db| Box::pin(async move { database.transact(db, write, fence).await })).await
        });
        self.reported(commit.await.unwrap_or_else(|error| Err(StoreError::Failed(error.to_string()))))
    }

    async fn transact(
        &self,
        connection: &mut AnyConnection,
        write: Write,
        fence: Option<Fence>,
    ) -> Result<Vec<u64>, StoreError> {
        const PUT: &str = "INSERT INTO checked_states (name, checksum, payload) VALUES ($1, $2, $3)
            ON CONFLICT (name) DO UPDATE SET checksum = excluded.checksum, payload = excluded.payload";
        let check = self.check()?;
        // SQLite's files are watched instead, and its transactions must begin with a write.
        if self.is_postgres() {
            check.all_logs(connection).await?;
        }
        let mut transaction = connection.begin().await?;
        if let Some(fence) = fence {
            fence.hold(&mut transaction, self.service).await?;
        }
        let mut appended = Vec::new();
        for append in write.appends {
            appended.push((append.log, self.append(&mut transaction, append).await?));
        }
        for (key, value) in write.puts {
            let name = self.name_of(&key);
            sqlx::query("DELETE FROM states WHERE name = $1").bind(name.clone()).execute(&mut *transaction).await?;
            let sum = checksum::of_value(&name, &value);
            sqlx::query(PUT).bind(name).bind(sum).bind(value).execute(&mut *transaction).await?;
        }
        transaction.commit().await?;
        self.files.as_ref().map(Files::check_in_place).transpose()?;
        appended.iter().for_each(|&(log, mark)| check.note(log, mark));
        Ok(appended.into_iter().map(|(_, mark)| mark.sequence).collect())
    }

    async fn append(&self, transaction: &mut AnyConnection, append: Append) -> Result<Mark, StoreError> {
        // The log's row stays locked until the commit, so records become visible in the order of their numbers.
        const NEXT: &str = "INSERT INTO logs (name, last_sequence) VALUES ($1, 1)
            ON CONFLICT (name) DO UPDATE SET last_sequence = logs.last_sequence + 1 RETURNING last_sequence";
        const APPEND: &str = "INSERT INTO records (log, sequence, time_us, stored_us, checksum, payload)
            VALUES ($1, $2, $3, $4, $5, $6) ON CONFLICT DO NOTHING";
        let name = self.name_of(append.log.name());
        let next: i64 = sqlx::query_scalar(NEXT).bind(name.clone()).fetch_one(&mut *transaction).await?;
        let mark = Mark { sequence: append.check(next.unsigned_abs())?, stored_us: Timestamp::now().as_microsecond() };
        let sum = checksum::of_record(&name, next, append.time_us, &append.payload);
        let record = sqlx::query(APPEND).bind(name).bind(next).bind(append.time_us).bind(mark.stored_us).bind(sum);
        match record.bind(append.payload).execute(transaction).await?.rows_affected() {
            0 => Err(append.log.damaged(mark.sequence, "the log's count stops short of it")),
            _ => Ok(mark),
        }
    }

    /// Deletes the oldest records, up to the first that is within retention. A log's last record always stays.
    pub(super) async fn prune(&self, now: Timestamp) -> Result<(), StoreError> {
        const FIRST_KEPT: &str = "
            SELECT coalesce(min(CASE WHEN stored_us >= $2 THEN sequence END), max(sequence), 1) FROM (
                SELECT sequence, stored_us FROM records WHERE log = $1 ORDER BY sequence LIMIT $3
            ) AS oldest";
        // In this order, so that no reader takes a pruned record for a lost one.
        const PRUNE: [&str; 2] = [
            "UPDATE logs SET first_sequence = $2 WHERE name = $1 AND first_sequence < $2",
            "DELETE FROM records WHERE log = $1 AND sequence < $2",
        ];
        let Some(cutoff) = self.retention.and_then(|retention| now.checked_sub(retention).ok()) else { return Ok(()) };
        for log in [Log::Points, Log::Models, Log::Schedules] {
            let name = self.name_of(log.name());
            with_connection(&self.writers, |db| {
                Box::pin(async move {
                    let query = sqlx::query_scalar(FIRST_KEPT).bind(name.clone()).bind(cutoff.as_microsecond());
                    let first_kept: i64 = query.bind(PRUNE_RECORDS).fetch_one(&mut *db).await?;
                    for statement in PRUNE {
                        sqlx::query(statement).bind(name.clone()).bind(first_kept).execute(&mut *db).await?;
                    }
                    Ok(())
                })
            })
            .await?;
        }
        Ok(())
    }
}
