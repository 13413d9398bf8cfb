//! Checksums, and giving them to what format 1 stored without.
//!
//! A checksum covers where a payload belongs too, so that a damaged index cannot pass one record off as another.

use sqlx::Connection;

use super::database::{Database, with_connection};
use super::{Log, StoreError};

/// How much of a log one upkeep gives checksums to, so that it never holds up a write for long.
const SEAL_BYTES: usize = 4 << 20;

pub(super) const MISMATCH: &str = "it does not match its checksum";

pub(super) fn of_record(log_name: &str, sequence: i64, time_us: i64, payload: &[u8]) -> i64 {
    crc(&[log_name.as_bytes(), &sequence.to_le_bytes(), &time_us.to_le_bytes(), payload])
}

pub(super) fn of_value(name: &str, payload: &[u8]) -> i64 {
    crc(&[name.as_bytes(), &[0], payload])
}

fn crc(parts: &[&[u8]]) -> i64 {
    let mut hasher = crc32fast::Hasher::new();
    parts.iter().for_each(|part| hasher.update(part));
    hasher.finalize().into()
}

impl Database {
    /// Gives checksums to a page of the newest records of `log` that have none. Newest first, since they are the ones
    /// in use.
    pub(super) async fn seal_records(&self, log: Log) -> Result<(), StoreError> {
        const NEWEST: &str = "SELECT sequence, time_us, payload FROM records WHERE log = $1 AND checksum IS NULL
            ORDER BY sequence DESC LIMIT 1";
        const SEAL: &str = "UPDATE records SET checksum = $3 WHERE log = $1 AND sequence = $2";
        const MOST_RECORDS: usize = 500;
        let name = self.name_of(log.name());
        with_connection(&self.writers, |db| {
            Box::pin(async move {
                let (mut transaction, mut bytes) = (db.begin().await?, 0);
                for _ in 0..MOST_RECORDS {
                    let newest = sqlx::query_as(NEWEST).bind(name.clone()).fetch_optional(&mut *transaction).await?;
                    let Some((sequence, time_us, payload)): Option<(i64, i64, Vec<u8>)> = newest else { break };
                    let seal = sqlx::query(SEAL).bind(name.clone()).bind(sequence);
                    seal.bind(of_record(&name, sequence, time_us, &payload)).execute(&mut *transaction).await?;
                    bytes += payload.len();
                    if bytes >= SEAL_BYTES {
                        break;
                    }
                }
                Ok(transaction.commit().await?)
            })
        })
        .await
    }

    /// The service's values that have no checksum, each with its key.
    pub(super) async fn unsealed_values(&self) -> Result<Vec<(String, Vec<u8>)>, StoreError> {
        let prefix = self.name_of("");
        let query = sqlx::query_as("SELECT name, payload FROM states WHERE name LIKE $1").bind(format!("{prefix}%"));
        let values: Vec<(String, Vec<u8>)> =
            with_connection(&self.readers, |db| Box::pin(async { Ok(query.fetch_all(db).await?) })).await?;
        Ok(values.into_iter().filter_map(|(name, value)| Some((name.strip_prefix(&prefix)?.into(), value))).collect())
    }
}
