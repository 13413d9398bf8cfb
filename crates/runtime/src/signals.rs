//! The signals that a service heeds. Each is caught from when its function is called.

use std::io;

use futures_util::future::BoxFuture;
use futures_util::stream::{self, BoxStream};
use futures_util::{FutureExt, StreamExt};
#[cfg(unix)]
use tokio::signal::unix::{SignalKind, signal};

/// Ends at the first SIGTERM or SIGINT.
#[cfg(unix)]
pub fn stop() -> io::Result<BoxFuture<'static, ()>> {
    Ok(stream::select(each(SignalKind::terminate())?, each(SignalKind::interrupt())?).into_future().map(drop).boxed())
}

/// Gives an item at each SIGHUP.
#[cfg(unix)]
pub(crate) fn reloads() -> io::Result<BoxStream<'static, ()>> {
    each(SignalKind::hangup())
}

#[cfg(unix)]
fn each(kind: SignalKind) -> io::Result<BoxStream<'static, ()>> {
    let mut signals = signal(kind)?;
    Ok(stream::poll_fn(move |cx| signals.poll_recv(cx)).boxed())
}

/// Ends at the first Ctrl-C.
#[cfg(not(unix))]
pub fn stop() -> io::Result<BoxFuture<'static, ()>> {
    Ok(tokio::signal::ctrl_c().map(drop).boxed())
}

#[cfg(not(unix))]
pub(crate) fn reloads() -> io::Result<BoxStream<'static, ()>> {
    Ok(stream::pending().boxed())
}
