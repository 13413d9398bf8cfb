//! Leadership among the processes that share a PostgreSQL database.
//!
//! Time, by the database's clock, decides only when a standby may take over. Safety rests on the epoch: taking the
//! lease raises it, and each of a leader's writes locks the lease's row and checks it in the same transaction. A
//! random holder number goes with the epoch, since a database that was rewound gives an epoch out twice.

use std::sync::Arc;
use std::time::Duration;

use sqlx::AnyConnection;
use tokio::time::Instant;
use tokio_util::sync::{CancellationToken, DropGuard};

use super::database::{Database, with_connection};
use super::{Store, StoreError, Write};

/// How many times in a term a leader renews, and a standby asks.
const TRIES_PER_TERM: u32 = 5;

/// The right to write as the service's one leader. It renews itself until it is dropped.
pub struct Lease {
    store: Store,
    fence: Fence,
    lost: CancellationToken,
    _stops_renewal: DropGuard,
}

#[derive(Clone, Copy)]
pub(super) struct Fence {
    epoch: i64,
    holder: i64,
    term: Duration,
}

impl Lease {
    pub(super) async fn acquire(store: Store, term: Duration) -> Self {
        let lost = CancellationToken::new();
        let mut fence = Fence { epoch: 1, holder: i64::from_le_bytes(crate::random_bytes()), term };
        if let Some(database) = store.shared() {
            fence.epoch = wait_for_turn(database, fence).await;
            tokio::spawn(lost.clone().run_until_cancelled_owned(keep(database.clone(), fence, lost.clone())));
        }
        let lease = Self { store, fence, _stops_renewal: lost.clone().drop_guard(), lost };
        if let Err(error) = lease.seal_values().await {
            tracing::warn!(%error, "old values could not be given checksums");
        }
        lease
    }

    /// Puts again the values that format 1 stored. Until now, a leader of that format may have needed them as they were.
    async fn seal_values(&self) -> Result<(), StoreError> {
        let Some(database) = self.store.database() else { return Ok(()) };
        match database.unsealed_values().await? {
            puts if puts.is_empty() => Ok(()),
            puts => self.commit(Write { puts, ..Write::new() }).await.map(drop),
        }
    }

    /// A number that rises each time that the lease changes hands.
    pub fn epoch(&self) -> u64 {
        self.fence.epoch.unsigned_abs()
    }

    /// As [`Store::commit`], but refused with [`StoreError::Fenced`] once another process has taken the lease.
    pub async fn commit(&self, write: Write) -> Result<Vec<u64>, StoreError> {
        let Some(database) = self.store.shared() else { return self.store.commit(write).await };
        let outcome = database.commit(write, Some(self.fence)).await;
        if outcome == Err(StoreError::Fenced) {
            self.lost.cancel();
        }
        outcome
    }

    /// Ends when the lease has been taken, or could not be renewed for a whole term.
    pub async fn lost(&self) {
        self.lost.cancelled().await;
    }

    /// Gives the lease up, so that a standby need not wait for it to run out.
    pub async fn release(self) {
        self.lost.cancel();
        let Some(database) = self.store.shared() else { return };
        // Raising the epoch voids a renewal that is still on its way.
        const RELEASE: &str =
            "UPDATE leases SET expires_us = 0, epoch = epoch + 1 WHERE name = $1 AND epoch = $2 AND holder = $3";
        let query = sqlx::query(RELEASE).bind(database.service).bind(self.fence.epoch).bind(self.fence.holder);
        if let Err(error) =
            with_connection(&database.writers, |db| Box::pin(async { Ok(query.execute(db).await?) })).await
        {
            tracing::warn!(%error, "the lease was not released, and will run out by itself");
        }
    }
}

impl Fence {
    /// Keeps the lease from changing hands until `transaction` ends, or fails if it already has.
    pub(super) async fn hold(self, transaction: &mut AnyConnection, service: &str) -> Result<(), StoreError> {
        // If this process is paused while it holds the row, the database ends its session within a term.
        let limit = sqlx::query("SELECT set_config('idle_in_transaction_session_timeout', $1, true)");
        limit.bind(self.term.as_millis().clamp(1, 60_000).to_string()).execute(&mut *transaction).await?;
        let hold = sqlx::query("SELECT epoch FROM leases WHERE name = $1 AND epoch = $2 AND holder = $3 FOR SHARE");
        let hold = hold.bind(service).bind(self.epoch).bind(self.holder);
        hold.fetch_optional(transaction).await?.map(drop).ok_or(StoreError::Fenced)
    }
}

fn microseconds(term: Duration) -> i64 {
    term.min(Duration::from_secs(86_400)).as_micros() as i64
}

async fn wait_for_turn(database: &Database, Fence { holder, term, .. }: Fence) -> i64 {
    const TAKE: &str = "
        INSERT INTO leases (name, epoch, expires_us, holder)
        VALUES ($1, 1, (extract(epoch FROM clock_timestamp()) * 1e6)::bigint + $2, $3)
        ON CONFLICT (name) DO UPDATE SET epoch = leases.epoch + 1, expires_us = excluded.expires_us, holder = $3
        WHERE leases.expires_us < excluded.expires_us - $2
        RETURNING epoch";
    loop {
        let query = sqlx::query_scalar(TAKE).bind(database.service).bind(microseconds(term)).bind(holder);
        match with_connection(&database.writers, |db| Box::pin(async { Ok(query.fetch_optional(db).await?) })).await {
            Ok(Some(epoch)) => return epoch,
            Ok(None) => {}
            Err(error) => tracing::warn!(%error, "cannot ask for the lease"),
        }
        tokio::time::sleep((term / TRIES_PER_TERM).min(Duration::from_secs(1))).await;
    }
}

async fn keep(database: Arc<Database>, fence: Fence, lost: CancellationToken) {
    const RENEW: &str = "UPDATE leases SET expires_us = (extract(epoch FROM clock_timestamp()) * 1e6)::bigint + $3
        WHERE name = $1 AND epoch = $2 AND holder = $4";
    let mut renewed = Instant::now();
    loop {
        tokio::time::sleep(fence.term / TRIES_PER_TERM).await;
        let query = sqlx::query(RENEW).bind(database.service).bind(fence.epoch).bind(microseconds(fence.term));
        let query = query.bind(fence.holder);
        match with_connection(&database.writers, |db| Box::pin(async { Ok(query.execute(db).await?) })).await {
            Ok(done) if done.rows_affected() == 1 => renewed = Instant::now(),
            Err(error) if renewed.elapsed() < fence.term => tracing::warn!(%error, "cannot renew the lease"),
            _ => return lost.cancel(),
        }
    }
}
