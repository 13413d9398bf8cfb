//! The time of day. In this crate's tests it follows tokio's clock, so that they can pause it.

use jiff::Timestamp;

#[cfg(not(test))]
pub(crate) fn now() -> Timestamp {
    Timestamp::now()
}

#[cfg(test)]
thread_local! {
    static EPOCH: tokio::time::Instant = tokio::time::Instant::now();
}

/// A test's day begins at the Unix epoch, when it first asks the time.
#[cfg(test)]
pub(crate) fn now() -> Timestamp {
    Timestamp::UNIX_EPOCH + EPOCH.with(tokio::time::Instant::elapsed)
}
