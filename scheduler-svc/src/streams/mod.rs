//! Published schedules, for those who follow them or look back.
//!
//! Publishing only notes the newest schedules in the [`Bulletin`]. Each subscriber pulls what it lacks from there,
//! or from storage, so the loop never waits for one and holds no queue for one.

mod filter;
mod listing;
mod posted;
mod subscription;

use std::collections::VecDeque;
use std::sync::Arc;

use headroom_runtime::{Store, StoreError};
use tokio::sync::watch;

pub(crate) use self::filter::{Detail, Filter};
pub(crate) use self::listing::{list_audit_entries, list_schedules};
pub(crate) use self::posted::Posted;
pub(crate) use self::subscription::Subscriptions;

/// How many of the newest schedules are held decoded.
const RECENT: usize = 16;

/// The newest schedules.
#[derive(Default)]
pub(crate) struct Bulletin(watch::Sender<Recent>);

#[derive(Default)]
struct Recent {
    last_sequence: u64,
    schedules: VecDeque<Arc<Posted>>,
    /// Why subscribers should go elsewhere, if they should.
    closed: Option<&'static str>,
}

impl Bulletin {
    pub(crate) fn last_sequence(&self) -> u64 {
        self.0.borrow().last_sequence
    }

    /// Announces a schedule that is stored.
    pub(crate) fn post(&self, posted: Arc<Posted>) {
        self.0.send_modify(|recent| {
            recent.last_sequence = posted.sequence();
            if recent.schedules.len() == RECENT {
                recent.schedules.pop_front();
            }
            recent.schedules.push_back(posted);
        });
    }

    /// Announces what has been stored up to `last_sequence` by another process, or by a write that seemed to fail.
    pub(crate) async fn catch_up(&self, store: &Store, last_sequence: u64) -> Result<(), StoreError> {
        let mut after = self.last_sequence().max(last_sequence.saturating_sub(RECENT as u64));
        while after < last_sequence {
            let Some(posted) = Posted::read(store, after, 1).await?.pop() else { break };
            after = posted.sequence();
            self.post(posted);
        }
        Ok(())
    }

    /// Ends every subscription, and refuses new ones, for as long as a cause is set.
    pub(crate) fn set_closed(&self, cause: Option<&'static str>) {
        self.0.send_if_modified(|recent| std::mem::replace(&mut recent.closed, cause) != cause);
    }
}
