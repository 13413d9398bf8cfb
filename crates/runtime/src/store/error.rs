//! Why a store did not do as asked.

use super::Log;

/// Why a store did not do as asked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum StoreError {
    /// A record was to get a number that is not the next. Nothing was stored.
    #[error("record {sequence} cannot be added to the {log:?} log, whose next number is {next}")]
    Conflict {
        /// The log.
        log: Log,
        /// The number asked for.
        sequence: u64,
        /// The number that is next.
        next: u64,
    },
    /// Another process holds the lease now. Nothing was stored.
    #[error("this process is no longer the leader")]
    Fenced,
    /// The disk is full, or the database is away. A write may have been stored even so: read before going on.
    #[error("storage failed: {0}")]
    Failed(String),
    /// A record is missing, or is not what was stored. Those after it may still be read.
    #[error("record {sequence} of the {} log is damaged: {cause}", log.name())]
    Damaged {
        /// The log.
        log: Log,
        /// The record's number.
        sequence: u64,
        /// What is wrong with it.
        cause: String,
    },
    /// A named value is not what was stored.
    #[error("the record {key:?} is damaged: {cause}")]
    DamagedValue {
        /// The value's name.
        key: String,
        /// What is wrong with it.
        cause: String,
    },
    /// The database has lost commits that this process has seen. Nothing was stored, and every call fails so until
    /// [`Store::accept_rewind`](super::Store::accept_rewind).
    #[error(
        "the database has lost acknowledged writes, as when a lagging standby is promoted: it no longer has record \
         {seen} of the {} log, which now ends at {end}",
        log.name()
    )]
    Rewound {
        /// The log in which it was noticed. Others may have gone back too.
        log: Log,
        /// The newest record of that log that this process has read or written.
        seen: u64,
        /// The log's last number now. Other processes may have given out the lost numbers again.
        end: u64,
    },
}

impl From<sqlx::Error> for StoreError {
    fn from(error: sqlx::Error) -> Self {
        Self::Failed(match error {
            sqlx::Error::PoolTimedOut => "no connection to the database could be had in time".into(),
            other => other.to_string(),
        })
    }
}

impl From<StoreError> for tonic::Status {
    fn from(error: StoreError) -> Self {
        let message = error.to_string();
        match error {
            StoreError::Conflict { .. } => Self::aborted(message),
            StoreError::Fenced | StoreError::Failed(_) | StoreError::Rewound { .. } => Self::unavailable(message),
            StoreError::Damaged { .. } | StoreError::DamagedValue { .. } => Self::data_loss(message),
        }
    }
}

/// Turns a failed read into `damaged` if the stored bytes are at fault, so that trying again cannot help.
pub(super) fn or_damaged(error: sqlx::Error, damaged: impl FnOnce(String) -> StoreError) -> StoreError {
    // SQLite's CORRUPT, CORRUPT_INDEX, TOOBIG and NOTADB; PostgreSQL's data_corrupted and index_corrupted.
    const CODES: [&str; 6] = ["11", "779", "18", "26", "XX001", "XX002"];
    match &error {
        sqlx::Error::Database(fault) if fault.code().is_some_and(|code| CODES.contains(&&*code)) => {
            damaged(fault.message().to_owned())
        }
        sqlx::Error::ColumnDecode { .. } | sqlx::Error::Decode(_) => damaged("a column has the wrong type".into()),
        _ => error.into(),
    }
}

impl Log {
    pub(super) fn damaged(self, sequence: u64, cause: impl Into<String>) -> StoreError {
        StoreError::Damaged { log: self, sequence, cause: cause.into() }
    }
}
