//! What an operator should know about the stored data, even though the service carries on.

use std::collections::VecDeque;
use std::time::Duration;

use jiff::Timestamp;
use tokio::sync::watch;
use tokio::time::Instant;

/// How many of the newest warnings are kept.
const KEPT: usize = 8;
/// How long the data counts as not intact after a loss or damage was last met: long enough for an alert to be seen.
const ALARM: Duration = Duration::from_secs(3600);

#[derive(Default)]
pub(super) struct Warnings(watch::Sender<Raised>);

#[derive(Default)]
struct Raised {
    texts: VecDeque<(Timestamp, String)>,
    last_loss: Option<Instant>,
}

impl Warnings {
    /// Says that data is lost or damaged.
    pub(super) fn raise_loss(&self, service: &str, text: String) {
        self.raise(service, text);
        let was_intact = self.is_intact();
        self.0.send_if_modified(|raised| {
            raised.last_loss = Some(Instant::now());
            was_intact
        });
    }

    /// Says something once, however often it is found.
    pub(super) fn raise(&self, service: &str, text: String) {
        self.0.send_if_modified(|raised| {
            if raised.texts.iter().all(|(_, said)| *said != text) {
                tracing::error!(service, "{text}");
                if raised.texts.len() == KEPT {
                    raised.texts.pop_front();
                }
                raised.texts.push_back((Timestamp::now(), text));
            }
            false
        });
    }

    pub(super) fn list(&self) -> Vec<String> {
        self.0.borrow().texts.iter().map(|(time, text)| format!("{time:.0}: {text}")).collect()
    }

    pub(super) fn is_intact(&self) -> bool {
        self.0.borrow().is_intact()
    }

    /// Ends when the data is not intact.
    pub(super) async fn loss(&self) {
        self.0.subscribe().wait_for(|raised| !raised.is_intact()).await.expect("this holds the sender");
    }
}

impl Raised {
    fn is_intact(&self) -> bool {
        self.last_loss.is_none_or(|at| at.elapsed() >= ALARM)
    }
}
