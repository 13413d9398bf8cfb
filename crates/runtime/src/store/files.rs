//! A service's SQLite files.

use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use super::StoreError;
use crate::SettingsError;

/// This process's claim on the files. The system lets go of it however the process ends.
pub(super) struct Files {
    database: PathBuf,
    identity: u64,
    /// Once set it stays, because a new connection would make new files and hide the loss.
    is_lost: AtomicBool,
    _lock: File,
}

impl Files {
    /// Claims the files of `service` in `dir`, and makes them if need be.
    pub(super) fn claim(dir: &Path, service: &str) -> anyhow::Result<Self> {
        let claim = || {
            fs::create_dir_all(dir)?;
            let lock = File::create(dir.join(format!("{service}.lock")))?;
            lock.try_lock().map_err(|error| match error {
                TryLockError::Error(error) => error,
                TryLockError::WouldBlock => std::io::Error::other(format!(
                    "another {service} service is using it; replicas need PostgreSQL (--database)"
                )),
            })?;
            let database = std::path::absolute(dir.join(format!("{service}.db")))?;
            let identity = identity(&File::options().create(true).append(true).open(&database)?.metadata()?);
            std::io::Result::Ok(Self { database, identity, is_lost: AtomicBool::new(false), _lock: lock })
        };
        claim().map_err(|error| {
            let message = format!("--state {}: {error}", dir.display());
            // A lock that is held, or a full disk, may pass.
            let may_pass = matches!(error.kind(), std::io::ErrorKind::Other | std::io::ErrorKind::StorageFull);
            if may_pass { anyhow::Error::msg(message) } else { SettingsError(message).into() }
        })
    }

    pub(super) fn database(&self) -> &Path {
        &self.database
    }

    /// SQLite goes on committing to files that have been deleted or replaced, so a commit counts only if this passes
    /// while its connection is still open.
    pub(super) fn check_in_place(&self) -> Result<(), StoreError> {
        let is_same = |file: &PathBuf| fs::metadata(file).is_ok_and(|found| identity(&found) == self.identity);
        let has_journal = |file: PathBuf| {
            let mut journal = file.into_os_string();
            journal.push("-wal");
            Path::new(&journal).exists()
        };
        // The journal lies beside the file itself, and not beside a link to it.
        let is_in_place = fs::canonicalize(&self.database).ok().filter(is_same).is_some_and(has_journal);
        let was_lost = self.is_lost.fetch_or(!is_in_place, Ordering::Relaxed);
        if is_in_place && !was_lost {
            return Ok(());
        }
        Err(StoreError::Failed(format!("{} was deleted or replaced; restore it and restart", self.database.display())))
    }
}

#[cfg(unix)]
fn identity(file: &fs::Metadata) -> u64 {
    std::os::unix::fs::MetadataExt::ino(file)
}

/// Elsewhere, an open file cannot be replaced.
#[cfg(not(unix))]
fn identity(_: &fs::Metadata) -> u64 {
    0
}
