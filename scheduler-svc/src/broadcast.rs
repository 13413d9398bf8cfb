//! Tells subscribers of new schedules.
//!
//! Publishing only notes the newest schedules in the [`Broadcast`]. Each subscriber pulls what it lacks from there,
//! or from storage, so the loop never waits for one and holds no queue for one.

use std::collections::VecDeque;
use std::sync::Arc;

use headroom_runtime::{Store, StoreError};
use tokio::sync::watch;

use crate::state::PublishedSchedule;

/// How many of the newest schedules are held decoded.
const RECENT: usize = 16;

/// The newest schedules.
#[derive(Default)]
pub(crate) struct Broadcast(watch::Sender<Recent>);

#[derive(Default)]
pub(crate) struct Recent {
    pub(crate) last_sequence: u64,
    pub(crate) schedules: VecDeque<Arc<PublishedSchedule>>,
    /// Why subscribers should go elsewhere, if they should.
    pub(crate) closed: Option<&'static str>,
}

impl Broadcast {
    pub(crate) fn subscribe(&self) -> watch::Receiver<Recent> {
        self.0.subscribe()
    }

    pub(crate) fn last_sequence(&self) -> u64 {
        self.0.borrow().last_sequence
    }

    /// Announces a schedule that is stored.
    pub(crate) fn announce(&self, published: Arc<PublishedSchedule>) {
        self.0.send_modify(|recent| {
            recent.last_sequence = published.sequence();
            if recent.schedules.len() == RECENT {
                recent.schedules.pop_front();
            }
            recent.schedules.push_back(published);
        });
    }

    /// Announces what has been stored up to `last_sequence` by another process, or by a write that seemed to fail.
    pub(crate) async fn catch_up(&self, store: &Store, last_sequence: u64) -> Result<(), StoreError> {
        let after = self.last_sequence().max(last_sequence.saturating_sub(RECENT as u64));
        for sequence in after + 1..=last_sequence {
            match PublishedSchedule::read_if_sound(store, sequence).await? {
                Some(published) => self.announce(published),
                // A subscriber that needs this one is told why by storage.
                None => self.0.send_modify(|recent| recent.last_sequence = sequence),
            }
        }
        Ok(())
    }

    /// The schedules that are held, oldest first.
    pub(crate) fn held(&self) -> Vec<Arc<PublishedSchedule>> {
        self.0.borrow().schedules.iter().cloned().collect()
    }

    /// Forgets every schedule, and ends every subscription.
    pub(crate) fn start_over(&self, cause: &'static str) {
        self.0.send_replace(Recent { closed: Some(cause), ..Recent::default() });
    }

    /// Ends every subscription, and refuses new ones, for as long as a cause is set.
    pub(crate) fn set_closed(&self, cause: Option<&'static str>) {
        self.0.send_if_modified(|recent| std::mem::replace(&mut recent.closed, cause) != cause);
    }
}
